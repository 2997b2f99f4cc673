"""One-qubit gates of fixed shape, so that their noise does not depend on their angles."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Parameter, ParameterVector

from ..core.arrays import ComplexArray, FloatArray
from .structure import extend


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
    # A wide skeleton has some 10^5 of these, and the circuit's own methods take twice as long.
    turn, pulse = (item.replace(qubits=(circuit.qubits[qubit],)) for item in _rz_and_sx())
    first, second, third = (turn.replace(params=(next(angles),)) for _ in range(3))
    extend(circuit, (first, pulse, second, pulse, third))


@cache
def _rz_and_sx() -> list[CircuitInstruction]:
    """Return instructions that hold no Python gate, whose angle `replace` would leave as it was."""
    circuit = QuantumCircuit(1)
    circuit.rz(0, 0)
    circuit.sx(0)
    return list(circuit.data)
