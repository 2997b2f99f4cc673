"""Precision, coverage and speed of mirror circuits, and wide GHZ states: name the parts to run.

The parts `speed` and `agreement` need pygsti.
"""

import resource
import sys
import time
import warnings
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO

import numpy as np
import stim
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Operator, random_clifford
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error
from qiskit_ibm_runtime.fake_provider import FakeKingston

import qiskit_xplat as xp
from qiskit_xplat.execution.runs.plan import make_plan
from tests.oracles import result
from tests.trials.layers import Layer
from tests.trials.mirror import Device, brickwork, qaoa, qft, trotter

QUIET = {"plot": False}


def with_random_cliffords(width, layers, rng):
    cliffords = (random_clifford(1, seed).to_circuit() for seed in range(60))
    gates = [transpile(own, basis_gates=["rz", "sx", "x"]) for own in cliffords]
    circuit = QuantumCircuit(width)
    for layer in layers:
        for qubit in range(width):
            circuit.compose(gates[rng.integers(len(gates))], [qubit], inplace=True)
        circuit.cz(*zip(*layer, strict=True))
        circuit.barrier()
    return circuit


def simulator(error, basis=("rz", "sx", "x", "cz")):
    noise = NoiseModel(list(basis))
    noise.add_all_qubit_quantum_error(depolarizing_error(16 / 15 * error, 2), "cz")
    noise.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.01, 0.99]]))
    return AerSimulator(noise_model=noise)


def brick_layers(depth):
    return [[(q, q + 1) for q in range(k % 2, 99, 2)] for k in range(depth)]


class Depolarised(Layer):
    """Any layers of CZ gates, each of which fails with the probability `rates`."""

    def with_noise(self, gates):
        qubits = " ".join(map(str, np.ravel(gates)))
        return stim.Circuit(f"CZ {qubits}\nDEPOLARIZE2({self.rates}) {qubits}")


def coverage(depth=12, randomizations=200, repeats=60):
    """Each depth has the gate error that leaves a fidelity of 0.3."""
    layers, error = brick_layers(depth), 0.024 / depth
    circuit, found = with_random_cliffords(100, layers, np.random.default_rng(0)), []
    backend, truth = simulator(error), (1 - error) ** sum(map(len, layers))
    shots, machine = 100_000 // randomizations, Depolarised(100, [], [], error)
    for seed in range(repeats):
        experiment = xp.MirrorFidelity(circuit, num_randomizations=randomizations, seed=seed)
        experiment.analysis.set_options(**QUIET)
        rng = np.random.default_rng([1, seed])
        counts = machine.counts(experiment._transpiled_program(), shots, rng)
        data = xp.analyze_counts(experiment, counts)
        found.append([(own := result(data, "process_fidelity")).n, own.s])
        values, errors = np.transpose(found)
        if seed % 10 == 9 or not seed:
            print(
                f"{seed + 1} runs: {values.mean():.4f} for {truth:.4f}, scatter {values.std():.4f}",
                f"error {np.median(errors):.4f}",
                f"covered {np.mean(abs(values - truth) < errors):.0%}",
                flush=True,
            )
    print(xp.estimate_cost(experiment, backend, shots=shots))


def deep():
    coverage(depth=48, randomizations=400, repeats=10)


def shot_limit():
    """The paper's estimator on the circuits of `coverage` and `deep`, with Stim alone."""
    rng, gates = np.random.default_rng(0), ["I", "H", "SQRT_X", "S", "C_XYZ", "C_ZYX"]

    def weights(layers):
        def rotations():
            return stim.Circuit("\n".join(f"{rng.choice(gates)} {q}" for q in range(100)))

        circuit, inverse = (first := rotations()).copy(), first.inverse()
        for layer in layers:
            entangling, turns = stim.Circuit(), rotations()
            entangling.append("CZ", np.ravel(layer))
            entangling.append("DEPOLARIZE2", np.ravel(layer), 0.024 / len(layers))
            circuit, inverse = circuit + entangling + turns, turns.inverse() + entangling + inverse
        circuit += inverse
        circuit.append("M", range(100), 0.01)
        return (-0.5) ** circuit.compile_sampler(seed=rng.integers(2**31)).sample(50_000).sum(1)

    for depth in (12, 48):
        both = [np.hstack([weights(own) for _ in range(20)]) for own in (brick_layers(depth), [])]
        fidelity = np.sqrt(both[0].mean() / both[1].mean())
        mirror, empty = (fidelity * own.std() / own.mean() for own in both)
        parts = np.array([mirror, mirror / 2, empty / 2]) / np.sqrt(300_000)
        equal = 3**0.5 * np.linalg.norm(parts)
        print(
            f"{depth} layers: {fidelity:.3f}, with an error of {equal:.4f}",
            f"in equal shares of the shots, and {parts.sum():.4f} in the best",
        )


def crosstalk():
    """Six copies of a layer of 60 CZ. The gates' own errors are all but the ZZ between them."""
    layer, rng = Layer.on(FakeKingston().coupling_map, 60), np.random.default_rng(0)
    learning = xp.CycleBenchmarking(
        layer.circuit(), depths=[2, 32, 64], crosstalk=layer.gates + layer.others, seed=1
    )
    learning.analysis.set_options(**QUIET)
    noise = result(
        xp.analyze_counts(learning, layer.counts(learning._transpiled_program(), 400, rng)), "noise"
    )
    copies = 6
    circuit = with_random_cliffords(layer.width, [layer.gates] * copies, rng)
    experiment = xp.MirrorFidelity(circuit, num_randomizations=200, noise=noise, seed=1)
    experiment.analysis.set_options(**QUIET)
    program = experiment._transpiled_program()
    print(
        result(xp.analyze_counts(experiment, layer.counts(program, 2500, rng)), "circuit_fidelity")
    )
    own = Layer(
        layer.width,
        layer.gates,
        [],
        {k: r for k, r in layer.rates.items() if k[0] not in layer.others},
    )
    print(
        f"exact {layer.fidelity**copies:.4f}; by the gates' own errors {own.fidelity**copies:.4f}"
    )


def in_u_and_cz(circuit):
    return transpile(circuit, basis_gates=["u3", "cz"], optimization_level=1)


def scarab(circuit, size):
    from pygsti.protocols.scarab import lowlevel_mirror_benchmark

    options = {"num_mcs_per_circ": size, "num_ref_per_qubit_subset": size}
    with (
        warnings.catch_warnings(action="ignore"),
        redirect_stderr(StringIO()),
        redirect_stdout(StringIO()),
    ):
        return lowlevel_mirror_benchmark(
            [circuit], options | {"rand_state": np.random.RandomState(0)}
        )


def speed():
    backend = FakeKingston()
    qubits, each = xp.best_line(backend, 100), {}
    # The first run warms up the imports, as a small one does for the peer.
    for depth in (2, 25, 100, 50):
        circuit, start = in_u_and_cz(brickwork(100, depth)), time.perf_counter()
        experiment = xp.MirrorFidelity(circuit, physical_qubits=qubits, seed=1)
        plan = make_plan(experiment, backend, None, {})
        plan.experiment._metadata()
        rows = sum(len(pub.values) for job in plan.jobs for pub in plan.program.pubs(job, 8))
        each[depth] = (time.perf_counter() - start) / rows
        print(f"depth {depth}: {1e3 * each[depth]:.1f} ms for each of {rows} circuits", flush=True)
    print(f"{resource.getrusage(0).ru_maxrss / 2**20:.2f} GB")
    scarab(in_u_and_cz(brickwork(2, 2)), 1)
    start = time.perf_counter()
    scarab(circuit, 100)
    theirs = (time.perf_counter() - start) / 300
    print(f"scarab: {1e3 * theirs:.0f} ms a circuit, {theirs / each[50]:.1f} times as long")


def agreement():
    from pygsti.data import DataSet
    from pygsti.protocols import ProtocolData
    from pygsti.protocols.scarab import calculate_mirror_benchmark_results

    backend = simulator(0.01, ["u3", "rz", "sx", "cz"])
    error = depolarizing_error(16 / 15 * 0.01, 2).to_quantumchannel()
    exact = Device(lambda name, qubits: [(error, qubits)] * (name == "cz"))
    for circuit in map(
        in_u_and_cz, [trotter(4, 4, 0.3, 0.4), qaoa(4, 2), qft(3), brickwork(5, 10)]
    ):
        (design, mirrors), counts = scarab(circuit, 100), DataSet()
        for own in mirrors.all_circuits_needing_data:
            sent = QuantumCircuit(circuit.num_qubits)
            for gate in (gate for layer in own for gate in layer.components):
                wires = [own.line_labels.index(qubit) for qubit in gate.qubits]
                if gate.name == "Gu3":
                    sent.u(*map(float, gate.args), *wires)
                elif gate.name != "Gi":
                    {"Gcphase": sent.cz}[gate.name](*wires)
            sent.measure_all()
            seen = backend.run(sent, shots=1000).result().get_counts()
            counts.add_count_dict(own, {key[::-1]: number for key, number in seen.items()})
        counts.done_adding_data()
        theirs = calculate_mirror_benchmark_results(
            design, ProtocolData(mirrors, counts)
        ).dataframe.iloc[0]
        ours = result(
            xp.MirrorFidelity(circuit, seed=1).run(backend, shots=1000), "process_fidelity"
        )
        print(
            f"exact {exact.fidelity(circuit):.4f}; ours {ours:.4f}; scarab",
            theirs.filter(like="Process Fidelity").to_dict(),
            flush=True,
        )


def exact_ghz(experiment, backend, shots=400_000):
    """Return the share of shots that pass the checks, and the share of those with no net error.

    Each gate's and each wait's Pauli error is carried to the end in Stim.
    """
    from qiskit.quantum_info import Chi

    from qiskit_xplat.simulation.idling import scheduled, with_inline_relaxation
    from qiskit_xplat.simulation.noise_models import assignment_matrix, error_of

    model, qubits = backend.options.noise_model, list(experiment.physical_qubits)
    width = experiment.experiment_options.settings.num_sites
    whole = experiment._transpiled_program().circuits(range(1))[0]
    whole = with_inline_relaxation(scheduled(whole, model, backend.target), model)
    end = [item.name for item in whole.data].index("barrier")
    # A wait across the barrier is one delay, which stands after it.
    waits = [item for item in whole.data[end:] if item.name == "quantum_channel"]
    first = {item.qubits[0]: item for item in whole.data[:end:-1] if item.name != "barrier"}
    circuit = stim.Circuit()
    for item in [*whole.data[:end], *(own for own in first.values() if own in waits)]:
        physical = tuple(whole.find_bit(qubit).index for qubit in item.qubits)
        wires, error = (
            [qubits.index(q) for q in physical],
            getattr(item.operation, "_quantum_error", None),
        )
        if error is None:
            tableau = stim.Tableau.from_unitary_matrix(
                Operator(item.operation).data, endian="little"
            )
            for gate in tableau.to_circuit():
                circuit.append(gate.name, [wires[own.value] for own in gate.targets_copy()])
            error = error_of(model, item, physical)
        if error is not None:
            rates = np.diag(Chi(error.to_quantumchannel()).data).real[1:] / 2 ** len(wires)
            circuit.append(f"PAULI_CHANNEL_{len(wires)}", wires[::-1], rates.clip(0))
    frames = stim.FlipSimulator(batch_size=shots, disable_stabilizer_randomization=True, seed=1)
    frames.do(circuit)
    x, z = frames.to_numpy(output_xs=True, output_zs=True)[:2]
    kept = np.ones(shots)
    for flipped, qubit in zip(x[width:], qubits[width:], strict=True):
        kept *= assignment_matrix(model, qubit)[flipped * 1, 0]
    right = (x[:width] == x[0]).all(axis=0) & (z[:width].sum(axis=0) % 2 == 0)
    return kept.mean(), kept @ right / kept.sum()


def ghz():
    backend = xp.pauli_twirled(FakeKingston())
    for checks in (0, 4, 8):
        experiment = xp.ghz_experiment(backend, 120, num_checks=checks, seed=1)
        seconds = xp.estimate_cost(experiment, FakeKingston()).qpu_seconds
        kept, truth = exact_ghz(experiment, backend)
        rows = experiment.run(seed_simulator=1).analysis_results(dataframe=True).set_index("name")
        print(f"{checks} checks, {seconds:.0f} s: exact {truth:.3f}, keeping {kept:.3f}")
        print(rows[["value", "lower_bound", "entangled"]], flush=True)


def bounds(repeats=400):
    backend = xp.pauli_twirled(FakeKingston())
    experiment = xp.ghz_experiment(backend, 40, num_checks=3, seed=1)
    truth, found = exact_ghz(experiment, backend, 2_000_000)[1], []
    for seed in range(repeats):
        data = experiment.run(shots=50, seed_simulator=seed)
        row = data.analysis_results("fidelity", dataframe=True).iloc[0]
        found.append([row.value.n, row.value.s, row.lower_bound])
        values, errors, lowest = np.transpose(found)
        if seed % 50 == 49:
            print(
                f"{seed + 1} runs: {values.mean():.4f} for {truth:.4f}; covered "
                f"{np.mean(abs(values - truth) < errors):.0%}",
                f"bound too high {np.mean(lowest > truth):.1%}",
                flush=True,
            )


if __name__ == "__main__":
    parts = "coverage deep shot_limit crosstalk speed agreement ghz bounds"
    for part in sys.argv[1:] or parts.split():
        globals()[part]()
