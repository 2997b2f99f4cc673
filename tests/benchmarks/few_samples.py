"""Error bars that rest on the scatter of a few randomizations or terms."""

import warnings

import numpy as np
from qiskit.circuit.library import CZGate

import qiskit_xplat as xp
from tests.benchmarking import models
from tests.benchmarks.measure import main
from tests.oracles import result

SIZES = 2, 4, 8, 20


def report(name, found):
    """The last axis holds quantities. The mean of all repeats stands for the truth."""
    values, errors = np.vectorize(lambda x: (x.n, x.s))(np.array(found))
    pulls = np.abs(values - values.mean(axis=0)) / errors
    print(
        f"{name}: {np.mean(pulls <= 1):.0%} within one error, {np.mean(pulls > 3):.1%} beyond "
        f"three; least error {(errors / values.std(axis=0)).min():.2f} of the scatter",
        flush=True,
    )


def _extrapolated(noise, size, seed):
    circuit = xp.QutritCircuit.random(2, 1, seed=1)
    experiment = xp.NoiselessOutputExtrapolation(
        circuit, num_randomizations=size, readout_calibration=False, seed=seed
    )
    experiment.analysis.set_options(plot=False)
    data = experiment.run(xp.QutritSimulator(2, noise=noise), shots=2000, seed_simulator=seed)
    return list(result(data, "probabilities").values())


def extrapolation():
    coherent = xp.QutritChannels.cross_kerr([[0, 0.3], [0.5, 0]])
    for name, noise in [
        ("no noise", None),
        ("coherent", xp.QutritNoiseModel().add_gate_error(coherent)),
    ]:
        for size in SIZES:
            report(f"{name}, {size}", [_extrapolated(noise, size, seed) for seed in range(200)])


def cycle_benchmarking():
    for size in SIZES:
        experiment = xp.CycleBenchmarking(
            CZGate(), depths=[2, 66, 200], num_randomizations=size, seed=1
        )
        experiment.analysis.set_options(plot=False)
        found = []
        for seed in range(200):
            counts = models.drawn_counts(
                experiment, models.CZ_RATES, 300, np.random.default_rng(seed)
            )
            with warnings.catch_warnings(action="ignore"):
                rates = result(xp.analyze_counts(experiment, counts), "error_rates")
            found.append([rates.infidelities[0, 1], *(rates[key] for key in rates)])
        report(size, found)


def sampled_tomography():
    backend = models.noisy({"IX": 0.04, "ZZ": 0.02})
    for size in (2, 4, 10, 20):
        found = []
        for seed in range(200):
            experiment = xp.SelectiveProcessTomography(
                CZGate(), "diagonal", error_channel=True, num_samples=size, seed=seed
            )
            experiment.analysis.set_options(plot=False)
            with warnings.catch_warnings(action="ignore"):
                data = experiment.run(backend, shots=200, seed_simulator=seed)
                found.append([result(data, "process_fidelity")])
        report(size, found)


if __name__ == "__main__":
    main(extrapolation, cycle_benchmarking, sampled_tomography)
