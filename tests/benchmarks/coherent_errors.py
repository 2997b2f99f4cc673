"""Precision, coverage and cost of coherent error tomography: name the parts to run."""

import itertools
import resource
import sys
import time
import warnings

import numpy as np
import rustworkx
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate, CZGate, ECRGate, RZZGate
from qiskit.quantum_info import PTM, Operator, SuperOp, pauli_basis
from qiskit_ibm_runtime.fake_provider import FakeKingston
from scipy.linalg import logm

import qiskit_xplat as xp
from tests.coherent.gates import decoherence, faulty, measured, pulls, usual_machine
from tests.oracles import result
from tests.trials.machine import random_angles, rotation
from tests.trials.tally import attempt


def repeated(name, gate, draws, change=lambda machine, rng: None, size=0.01):
    angles, infidelities, warned = [], [], []
    for seed in range(draws):
        rng = np.random.default_rng(seed)
        machine, truth, infidelity = faulty(gate, rng, size)
        truth = change(machine, rng) or truth
        experiment = xp.CoherentErrorTomography(gate, seed=seed)
        found, messages = attempt(lambda: measured(experiment, machine, rng))  # noqa: B023
        angles.append(pulls(found, truth))
        own = found.infidelities[0, 1]
        infidelities.append([(own.n - infidelity) / own.s, own.s])
        warned.append(bool(messages))
    (misses, errors), (lost, unsure) = np.swapaxes(angles, 0, 1), np.transpose(infidelities)
    silent = (np.abs(misses) > 3) & ~np.array(warned)[:, None]
    print(
        f"{name}, {draws} draws, {len(experiment._transpiled_program())} circuits: the worst "
        f"angle's rms miss {np.sqrt(np.mean((misses * errors) ** 2, axis=0)).max():.5f}; errors "
        f"{np.median(errors):.5f}, at most {errors.max():.5f}, {np.mean(errors > 4e-4):.1%} over "
        f"0.0004; covered {np.mean(np.abs(misses) < 1):.1%}, silent misses {silent.mean():.1%}; "
        f"infidelity's error at most {unsure.max():.5f}, covered {np.mean(np.abs(lost) < 1):.1%}; "
        f"warned {np.mean(warned):.1%}",
        flush=True,
    )


def coverage():
    for gate in (CZGate(), RZZGate(0.7)):
        repeated(gate.name, gate, 200)


def large():
    """The infidelity's figures mean nothing here, since the angles are replaced."""

    def change(machine, rng):
        angles = {k: rng.uniform(-0.3, 0.3) for k in random_angles(2, 1, rng)}
        [errors] = machine.after.values()
        errors[0] = rotation(angles), (0, 1)
        return angles

    for gate in (CZGate(), RZZGate(0.7), CXGate()):
        repeated(f"{gate.name}, all angles up to 0.3", gate, 20, change)


def angles_of(unitary):
    labels = pauli_basis(2).to_labels()[1:]
    return {p: -np.trace(logm(unitary.data) @ Operator.from_label(p).data).imag / 2 for p in labels}


def pulses():
    """The truth is taken in the gauge in which each SX turns about an axis in the XZ plane."""
    for gate, letters in itertools.product((CXGate(), ECRGate()), ("X", "XYZ")):

        def change(machine, rng, gate=gate, letters=letters):
            gauge = QuantumCircuit(2)
            for q in (0, 1):
                turn = rotation({letter: rng.normal(0, 0.01) for letter in letters})
                machine.after["sx", (q,)] = [(turn, [q]), *decoherence([q], 0.0003)]
                gauge.rz(np.angle(1j * (turn @ rotation({"X": np.pi / 2})).data[1, 0]), q)
            ideal, gauge = Operator(gate), Operator(gauge)
            real = machine.after[gate.name, (0, 1)][0][0] @ ideal
            return angles_of(gauge.adjoint() @ real @ gauge @ ideal.adjoint())

        repeated(f"{gate.name}, SX off by 0.01 about {letters}", gate, 15, change)


def correction():
    """A second run with the correction, and cycle benchmarking before and after it."""
    for gate, labels in [(CZGate(), ["IZ", "ZI"]), (RZZGate(0.7), ["IZ", "ZI", "ZZ"])]:
        left = []
        for seed in range(15):
            rng = np.random.default_rng(seed)
            machine = faulty(gate, rng)[0]
            first = measured(xp.CoherentErrorTomography(gate, seed=rng), machine, rng)
            again = measured(
                xp.CoherentErrorTomography(first.corrected_cycle, seed=rng), machine, rng
            )
            left += [(again[(0, 1), p].n, first[(0, 1), p].s, again[(0, 1), p].s) for p in labels]
        values, *errors = np.transpose(left)
        scores = np.abs(values / np.hypot(*errors))
        print(
            f"{gate.name}: {np.sqrt(np.mean(values**2)):.5f} rms is left;",
            f"{np.mean(scores < 1):.0%} within both runs' joint error, at most {scores.max():.1f}",
        )
    rng, angles = np.random.default_rng(0), {"IZ": 0.05, "ZI": -0.04, "ZZ": 0.01, "XI": 0.01}
    errors = [(rotation(angles), (0, 1)), *decoherence((0, 1))]
    machine, fidelities = usual_machine({("cz", (0, 1)): errors}, (0, 1), rng), []
    found = measured(xp.CoherentErrorTomography(CZGate(), seed=rng), machine, rng)
    for cycle in (CZGate(), found.corrected_cycle):
        experiment = xp.CycleBenchmarking(cycle, num_randomizations=100, seed=rng)
        data = xp.analyze_counts(experiment, machine.counts(experiment, 200, rng))
        fidelities.append(result(data, "process_fidelity"))
    print(
        f"predicted gain {found.corrected_fidelity.n - found.process_fidelity.n:.5f};",
        f"cycle benchmarking {fidelities[1] - fidelities[0]:.5f}",
    )


def selective():
    """One pass, with a readout calibration, on the same machines and shots."""
    labels = list(random_angles(2, 1, np.random.default_rng(0)))
    generators = [logm(PTM(rotation({label: 1})).data).real for label in labels]
    for gate in (CZGate(), RZZGate(0.7)):
        biases, scatters = [], []
        for seed in range(10):
            rng, found = np.random.default_rng(seed), []
            machine, truth, _ = faulty(gate, rng)
            experiment = xp.SelectiveProcessTomography(gate, "all", readout_calibration=True)
            experiment.analysis.set_options(plot=False)
            chances = machine.probabilities(experiment, rng)
            for shots in (10**9, 300_000):
                with warnings.catch_warnings(action="ignore"):
                    counts = rng.multinomial(shots // len(chances), chances)
                    chi = result(xp.analyze_counts(experiment, counts), "chi")
                error = PTM(SuperOp(chi.to_chi()) @ SuperOp(Operator(gate).adjoint())).data.real
                found.append(np.tensordot(generators, error, 2) / 8)
            biases.append(found[0] - list(truth.values()))
            scatters.append(found[1] - found[0])
        bias, scatter = (np.sqrt(np.mean(np.square(own))) for own in (biases, scatters))
        print(f"{gate.name}, {len(chances)} circuits: rms error {scatter:.4f}, bias {bias:.4f}")


def speed():
    rng, experiment = np.random.default_rng(0), xp.CoherentErrorTomography(CZGate(), seed=0)
    counts, times = faulty(CZGate(), rng)[0].counts(experiment, 740, rng), []
    experiment.analysis.set_options(plot=False)
    for _ in range(5):
        start = time.perf_counter()
        xp.analyze_counts(experiment, counts)
        times.append(time.perf_counter() - start)
    print(f"one CZ is analysed in {np.median(times):.2f} s, the first time in {times[0]:.2f} s")


def layer():
    backend, rng = FakeKingston(), np.random.default_rng(0)
    graph = rustworkx.PyGraph()
    graph.extend_from_edge_list([k for k, cz in backend.target["cz"].items() if cz.error < 0.1])
    pairs = sorted(tuple(sorted(own)) for own in rustworkx.max_weight_matching(graph))[:60]
    circuit, idle = QuantumCircuit(156), [(q,) for q in range(156) if q not in np.ravel(pairs)]
    circuit.cz(*np.transpose(pairs).tolist())
    experiment = xp.CoherentErrorTomography(circuit, backend=backend, seed=1)
    with warnings.catch_warnings(action="ignore"):
        print(experiment.experiment_options.depths, xp.estimate_cost(experiment), sep="\n")
    experiment = xp.CoherentErrorTomography(
        circuit, depths=experiment.experiment_options.depths, seed=1
    )
    truth = {pair: random_angles(2, 0.01, rng) for pair in pairs}
    after = {("cz", p): [(rotation(own), p), *decoherence(p)] for p, own in truth.items()}
    machine, program = usual_machine(after, range(156), rng), experiment._transpiled_program()
    bits = np.zeros((len(program), 1024, 156), np.uint8)
    for sites in pairs + idle:
        sums = machine.probabilities(experiment, rng, sites, program).cumsum(axis=1)
        outcomes = (rng.random((*bits.shape[:2], 1)) > sums[:, None, :-1]).sum(axis=2)
        bits[..., sites] = outcomes[..., None] >> np.arange(len(sites)) & 1
    counts = [
        dict.fromkeys((shot[::-1].tobytes().decode() for shot in row + 48), 1) for row in bits
    ]
    start = time.perf_counter()
    found = result(xp.analyze_counts(experiment, counts), "coherent_errors")
    seconds, memory = time.perf_counter() - start, resource.getrusage(0).ru_maxrss / 2**20
    misses, errors = np.hstack([pulls(found, own, pair) for pair, own in truth.items()])
    print(
        f"{np.mean(np.abs(misses) < 3):.1%} of {len(misses)} angles within three errors of "
        f"{np.median(errors):.5f}; {seconds:.0f} s, {memory:.2f} GB; {found.conditions.warnings}"
    )


if __name__ == "__main__":
    parts = "coverage large pulses correction selective speed layer"
    for part in sys.argv[1:] or parts.split():
        globals()[part]()
