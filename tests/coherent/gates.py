"""Gates with known coherent errors, among the usual faults of preparation and readout."""

import numpy as np
from qiskit.quantum_info import Operator, SuperOp, process_fidelity

import qiskit_xplat as xp
from tests.trials.cycles import paulis, relaxation
from tests.trials.machine import Machine, random_angles, rotation, tilt


def decoherence(qubits, infidelity=0.004):
    """Return relaxation and dephasing, in equal shares of an infidelity."""
    each = infidelity / len(qubits)
    return [(channel, [q]) for q in qubits for channel in (relaxation(each), paulis(Z=each / 2))]


def infidelity_of(errors, qubits):
    total = SuperOp(Operator(np.eye(2 ** len(qubits))))
    for channel, own in errors:
        total = total.compose(SuperOp(channel), [list(qubits).index(q) for q in own])
    return 1 - process_fidelity(total)


def usual_machine(after, qubits, rng):
    """Add 1% of thermal population, tilts of 0.03 rad and 3% of readout error."""
    first, last = ([(tilt(0.03, rng), [q]) for q in qubits] for _ in range(2))
    return Machine(after, first, last, thermal=0.01, misread=(0.02, 0.04))


def faulty(gate, rng, size=0.01, infidelity=0.004):
    """Return a machine on which a gate has random angles, these angles, and its infidelity."""
    qubits = tuple(range(gate.num_qubits))
    angles = random_angles(len(qubits), size, rng)
    errors = [(rotation(angles), qubits), *decoherence(qubits, infidelity)]
    machine = usual_machine({(gate.name, qubits): errors}, qubits, rng)
    return machine, angles, infidelity_of(errors, qubits)


def measured(experiment, machine, rng, shots=300_000):
    """Return the coherent errors that a machine gives, from some shots in all."""
    experiment.analysis.set_options(plot=False)
    chances = machine.probabilities(experiment, rng)
    data = xp.analyze_counts(experiment, rng.multinomial(shots // len(chances), chances))
    return data.analysis_results("coherent_errors", dataframe=True).value.iloc[0]


def pulls(found, angles, sites=None):
    """Return by how many standard errors each angle is off, and the errors."""
    sites = sites or tuple(range(len(next(iter(angles)))))
    own = [(found[sites, label], angle) for label, angle in angles.items()]
    return np.array([[(value.n - angle) / value.s, value.s] for value, angle in own]).T
