"""One-qubit gates of fixed shape, so that their noise does not depend on their angles."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector

from ..core.arrays import ComplexArray, FloatArray


def new_angles(size: int) -> Iterator[Parameter]:
    """Return the parameters of one skeleton, to be taken in the order of its columns."""
    return iter(list(ParameterVector("angle", size)))


def euler_angles(unitaries: ComplexArray) -> FloatArray:
    """Return theta, phi and lambda of Qiskit's U gate, up to a phase: (..., 2, 2) to (..., 3)."""
    special = unitaries / np.sqrt(np.linalg.det(unitaries))[..., None, None]
    diagonal, lower = special[..., 1, 1], special[..., 1, 0]
    total, difference = np.angle(diagonal), np.angle(lower)
    # Where one phase is free, this choice keeps a Clifford gate's angles multiples of pi/2.
    difference = np.where(np.abs(lower) < 1e-12, total, difference)
    total = np.where(np.abs(diagonal) < 1e-12, difference, total)
    theta = 2 * np.arctan2(np.abs(lower), np.abs(diagonal))
    return np.stack([theta, total + difference, total - difference], axis=-1)


def rotation_angles(unitaries: ComplexArray) -> FloatArray:
    """Return the three angles that `append_rotation` needs for each unitary."""
    return np.asarray(euler_angles(unitaries)[..., [2, 0, 1]] + np.array([0, np.pi, np.pi]))


def append_rotation(circuit: QuantumCircuit, qubit: int, angles: Iterator[Parameter]) -> None:
    """Append any one-qubit gate as RZ SX RZ SX RZ, taking the next three angles."""
    for _ in range(2):
        circuit.rz(next(angles), qubit)
        circuit.sx(qubit)
    circuit.rz(next(angles), qubit)
