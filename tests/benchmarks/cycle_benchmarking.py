"""Cycle benchmarking and error cancellation."""

import warnings

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import CZGate
from qiskit.quantum_info import process_fidelity
from qiskit_aer.noise import NoiseModel
from qiskit_experiments.library import InterleavedRB
from qiskit_ibm_runtime.fake_provider import FakeKingston

import qiskit_xplat as xp
from tests.benchmarking import models
from tests.benchmarking.test_cycle_benchmarking import of_cz
from tests.benchmarks.measure import main, timed
from tests.mitigation.exact import ideal_distribution
from tests.oracles import coverage, finished, result, result_rows


def one_cz():
    runs = [of_cz(seed) for seed in range(200)]
    found = [result(data, "error_rates") for data in runs]
    fidelities = [rates.infidelities[0, 1] for rates in found]
    print(
        f"infidelity {fidelities[0]}, scatter {np.std([f.n for f in fidelities]):.6f}",
        coverage(fidelities, 0.004),
    )
    for key in found[0]:
        own, truth = [r[key] for r in found], sum(models.CZ_RATES.get(p, 0) for p in key[1])
        print(key[1], f"{np.median([r.s for r in own]):.6f}", coverage(own, truth))
    print(
        "warned",
        np.mean([result_rows(data, "error_rates").quality.iloc[0] == "bad" for data in runs]),
    )


def other_methods():
    """The same CZ and 150,000 shots, with readout errors but perfect preparation."""
    backend = models.noisy()
    experiment = xp.SelectiveProcessTomography(
        CZGate(), "diagonal", error_channel=True, readout_calibration=True
    )
    data = experiment.run(backend, shots=150_000 // len(experiment.circuits()), seed_simulator=1)
    print("tomography", 1 - result(data, "process_fidelity"))
    for seed in range(1, 6):
        lengths = [1, 20, 50, 100, 150]
        experiment = InterleavedRB(CZGate(), [0, 1], lengths, num_samples=20, seed=seed)
        experiment.set_transpile_options(basis_gates=["cz", "rz", "sx", "x"])
        # Unseeded, for the stock route would give all circuits the same random numbers.
        print("InterleavedRB", 1.25 * result(experiment.run(backend, shots=750), "EPC"), flush=True)


def parallel_layer():
    backend = FakeKingston()
    line, model = xp.best_line(backend, 40), NoiseModel.from_backend(backend)
    times = []
    for count in (1, 20):
        layer = QuantumCircuit(2 * count)
        layer.cz(range(0, 2 * count, 2), range(1, 2 * count, 2))
        options = {"depths": [2, 32, 128], "num_randomizations": 8, "seed": 1}
        experiment = xp.CycleBenchmarking(layer, physical_qubits=line[: 2 * count], **options)
        seconds, data = timed(lambda e=experiment: finished(e.run(backend, seed_simulator=1)))
        times.append(seconds)
        print(count, "gates:", len(data.data()), f"circuits, {seconds:.1f} s", flush=True)

    def exact(name, *qubits):
        error = model._local_quantum_errors[name].get(qubits)
        return 1 if error is None else process_fidelity(error.to_quantumchannel())

    pulls = []
    for (a, b), found in result(data, "error_rates").infidelities.items():
        truth = (
            1 - exact("cz", line[a], line[b]) * (exact("sx", line[a]) * exact("sx", line[b])) ** 2
        )
        pulls.append((found.n - truth) / found.s)
    print(
        f"{times[1] / times[0]:.1f} times; off by", np.round(pulls, 1), "errors; the last is", found
    )


def qutrit_rates():
    for noise in (models.shift_noise(), xp.QutritNoiseModel.transmon()):
        exact, pulls, warned = models.twirled_rates(noise), [], 0
        for seed in range(40):
            experiment = xp.CycleBenchmarking(xp.QutritCircuit(2).csum(0, 1), seed=seed)
            data = experiment.run(xp.QutritSimulator(2, noise=noise), seed_simulator=seed)
            rates = result(data, "error_rates").items()
            pulls += [(r.n - sum(exact[label] for label in key[1])) / r.s for key, r in rates]
            warned += result_rows(data, "error_rates").quality.iloc[0] == "bad"
        print(result(data, "process_fidelity"), end=" ")
        print(
            f"exactly {exact['I.I']:.4f}; one sigma holds {np.mean(np.abs(pulls) < 1):.0%}", end=""
        )
        print(f", the worst is off by {np.abs(pulls).max():.1f}; {warned} warn", flush=True)


def _learned(circuit, backend, shots=1024, **options):
    data = xp.CycleBenchmarking(circuit, seed=1, **options).run(
        backend, shots=shots, seed_simulator=1
    )
    return result(data, "noise"), data


def csum():
    circuit = xp.QutritCircuit(2).csum(0, 1)
    backend = xp.QutritSimulator(2, noise=models.shift_noise(control_only=True))
    options = {"observables": [("0", [1])], "seed": 1}
    for experiment in (
        xp.NoiselessOutputExtrapolation(circuit, **options),
        xp.ProbabilisticErrorCancellation(circuit, _learned(circuit, backend)[0], **options),
    ):
        print(result(experiment.run(backend, seed_simulator=1), "expectation_value"))


def random_circuits(total=10**7):
    """Each circuit pays for learning the noise anew, with half of its shots."""
    backend, distances = xp.QutritSimulator(2, noise=models.shift_noise()), []
    for seed in range(20):
        circuit = xp.QutritCircuit.random(2, 3, seed=seed)

        def run(experiment, shots, seed=seed):
            each = shots // len(experiment._transpiled_program())
            experiment.analysis.set_options(plot=False)
            return experiment.run(backend, shots=each, seed_simulator=seed)

        noise = result(
            run(xp.CycleBenchmarking(circuit, num_randomizations=4, seed=seed), total // 2), "noise"
        )
        options = {"num_randomizations": 60, "seed": seed}
        cancelled = run(xp.ProbabilisticErrorCancellation(circuit, noise, **options), total // 2)
        folded = run(xp.NoiselessOutputExtrapolation(circuit, **options), total)
        found = [
            (folded, "rc_probabilities"),
            (folded, "probabilities"),
            (cancelled, "probabilities"),
        ]
        distances.append(
            [xp.variation_distance(result(*own), ideal_distribution(circuit)) for own in found]
        )
    print("RC, NOX, cancellation:", np.mean(distances, axis=0).round(4))


def ghz():
    circuit, backend = (
        xp.QutritCircuit.ghz(3),
        xp.QutritSimulator(3, noise=xp.QutritNoiseModel.transmon()),
    )
    noise, data = _learned(circuit, backend)
    print(len(data.data()), "circuits to learn", noise)
    for seed in range(1, 5):
        data = xp.QutritStateTomography(circuit, noise=noise, seed=seed).run(
            backend, seed_simulator=seed
        )
        print(result(data, "state_fidelity"), "from", len(data.data()), "circuits", flush=True)


def qubit_pairs():
    circuit, backend = xp.QutritCircuit.ghz(2), FakeKingston()
    qubits = xp.best_line(backend, 4)
    noise, data = _learned(circuit, backend, num_randomizations=6, physical_qubits=qubits)
    print(data.metadata["depths"], result(data, "process_fidelity"), result(data, "leakage"))
    print(result_rows(data, "error_rates").get("warning"))
    for options in ({"noise": noise}, {"physical_qubits": qubits}):
        data = xp.QutritStateTomography(circuit, seed=1, **options).run(backend, seed_simulator=1)
        print(result(data, "rc_state_fidelity"), result(data, "state_fidelity"), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", xp.XplatWarning)
    main(
        one_cz, other_methods, parallel_layer, qutrit_rates, csum, random_circuits, ghz, qubit_pairs
    )
