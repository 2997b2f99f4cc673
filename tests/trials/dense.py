"""Exact density matrices of a few qubits, and counts drawn from them, with NumPy alone.

Qubit 0 is the least significant bit of a state's index and of an outcome.
"""

from functools import reduce

import numpy as np

from tests.trials.circuits import PAULIS


def _applied(matrix, axes, tensor):
    gate = matrix.reshape((2,) * 2 * len(axes))
    moved = np.tensordot(gate, tensor, (range(len(axes), 2 * len(axes)), axes))
    return np.moveaxis(moved, range(len(axes)), axes)


def density(channels, width):
    """Return the state that some channels make of all zeros."""
    state = np.zeros((2,) * 2 * width, dtype=complex)
    state.flat[0] = 1
    for qubits, kraus in channels:
        rows = [width - 1 - qubit for qubit in qubits]
        columns = [width + row for row in rows]
        state = sum(_applied(k.conj(), columns, _applied(k, rows, state)) for k in kraus)
    return state.reshape(2**width, -1)


def without_last_qubit(state):
    half = len(state) // 2
    return state[:half, :half] + state[half:, half:]


def overlap(a, b):
    return np.vdot(a, b).real


def fidelity_max(a, b):
    return overlap(a, b) / max(overlap(a, a), overlap(b, b))


def pauli(label):
    return reduce(np.kron, [PAULIS["IXYZ".index(letter)] for letter in label])


def joined(matrices):
    """Return matrices of whole registers, given one for each qubit: (registers, qubits, 2, 2)."""
    whole = matrices[:, 0]
    for own in matrices.swapaxes(0, 1)[1:]:
        whole = np.einsum("rab,rcd->racbd", own, whole).reshape(len(own), 2 * whole.shape[1], -1)
    return whole


def _drawn(probabilities, readout, shots, rng):
    if readout is not None:
        probabilities = probabilities @ joined(readout[None])[0].T
    probabilities = np.maximum(probabilities, 0)
    return rng.multinomial(shots, probabilities / probabilities.sum(axis=1, keepdims=True))


def counts(machine, states, unitaries, shots, rng):
    """Return a table of settings by outcomes. `states` has one for each of a machine's variants."""
    unitaries = unitaries if unitaries.ndim == 3 else joined(unitaries)
    times = (np.arange(len(unitaries)) + 0.5) / len(unitaries)
    weights = np.array([machine.weights(time) for time in times])
    each = [((unitaries @ state) * unitaries.conj()).sum(axis=2).real for state in states]
    return _drawn(np.einsum("rv,vrs->rs", weights, each), machine.readout, shots, rng)


def calibration_counts(readout, shots, rng):
    """Return the counts of all zeros and of all ones, as two dictionaries."""
    width = len(readout)
    table = _drawn(np.eye(2**width)[[0, -1]], readout, shots, rng)
    return [{f"{k:0{width}b}": int(row[k]) for k in np.flatnonzero(row)} for row in table]
