"""Merging one-qubit gates into the pulses of a device that drives about any axis in the plane.

Qiskit would turn each RZ and SX into pulses of its own. Here the gates between two other
instructions become one pulse, and Z rotations become the phases of later pulses. Nothing is merged
across a barrier, so processes, twirls and folds stay as they are.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Gate, ParameterExpression, ParameterVector, Qubit
from qiskit.circuit.library import RGate, RZGate, UGate
from qiskit.quantum_info import Operator

from ..core.arrays import ComplexArray, FloatArray, IntArray
from .program import Program
from .rotations import euler_angles
from .structure import extend

Pulse: TypeAlias = tuple[Callable[..., Gate], list[FloatArray]]
"""A gate's class, and each of its angles with shape (rows,)."""

_COMMUTE_WITH_Z = frozenset({"barrier", "delay", "id", "cz", "rzz", "zz", "measure", "reset"})
_IDENTITY = np.eye(2, dtype=complex)[None]
_GENERIC = UGate(1, 1, 1).to_matrix()[None]
_NEGLIGIBLE = 1e-9


class Pulses:
    """R gates with theta from 0 to pi and phi from 0 to 2 pi. Unitaries have shape (rows, 2, 2)."""

    def __init__(self, has_rz: bool) -> None:
        self._has_rz = has_rz

    def up_to_phase(self, unitaries: ComplexArray) -> tuple[list[Pulse], ComplexArray]:
        """Return pulses, and the Z rotation that must follow them."""
        theta, phi, lam = euler_angles(unitaries).T
        theta = np.where(theta < _NEGLIGIBLE, 0, theta)
        return [(RGate, [theta, (np.pi / 2 - lam) % (2 * np.pi)])], _z_rotations(phi + lam)

    def exactly(self, unitaries: ComplexArray) -> list[Pulse]:
        """Return pulses that leave nothing to follow."""
        pulses, rest = self.up_to_phase(unitaries)
        turn = np.angle(rest[:, 1, 1] / rest[:, 0, 0])
        if np.abs(turn).max() < _NEGLIGIBLE:
            return pulses
        if self._has_rz:
            return [*pulses, (RZGate, [turn])]
        # A half turn about this axis leaves a rotation whose own axis is in the plane.
        axis = np.angle(1j * np.sqrt(np.linalg.det(unitaries)) * unitaries[:, 0, 1].conj())
        half = np.zeros_like(unitaries)
        half[:, 0, 1], half[:, 1, 0] = np.exp(-1j * axis), np.exp(1j * axis)
        first: Pulse = (RGate, [np.full(len(axis), np.pi), axis % (2 * np.pi)])
        rest = unitaries @ half / np.sqrt(np.linalg.det(unitaries @ half))[:, None, None]
        sine = 1j * rest[:, 1, 0] * np.where(rest[:, 1, 1].real < 0, -1, 1)
        theta = 2 * np.arctan2(np.abs(sine), np.abs(rest[:, 1, 1]))
        return [first, (RGate, [theta, np.angle(sine) % (2 * np.pi)])]


def _z_rotations(angles: FloatArray) -> ComplexArray:
    return np.asarray(np.exp(0.5j * np.multiply.outer(angles, [-1, 1]))[:, :, None] * np.eye(2))


def as_pulses(program: Program, pulses: Pulses) -> Program:
    """Return a program in pulses. Its skeletons may have parameters in RZ gates only."""

    def angles(kind: int, rows: IntArray) -> FloatArray:
        steps = _steps(program.skeletons[kind], program.angles(kind, rows), pulses)
        columns = [column for _, own in steps for column in own]
        return np.array(columns).reshape(-1, len(rows)).T

    skeletons = []
    for circuit in program.skeletons:
        size = max((parameter.index + 1 for parameter in circuit.parameters), default=0)
        skeletons.append(_merged(circuit, np.zeros((1, size)), pulses))
    return replace(program, skeletons=skeletons, angles=angles)


def _merged(
    circuit: QuantumCircuit, values: FloatArray, pulses: Pulses, block: bool = False
) -> QuantumCircuit:
    steps = list(_steps(circuit, values, pulses, block))
    vector = iter(ParameterVector("pulse", sum(len(own) for _, own in steps)))
    result = circuit.copy_empty_like()
    result.global_phase = 0
    for build, own in steps:
        extend(result, [build(*(next(vector) for _ in own))])
    return result


_Step: TypeAlias = tuple[Callable[..., CircuitInstruction], Sequence[FloatArray]]
"""What builds an instruction from the angles that differ between rows, and these angles."""


def _steps(
    circuit: QuantumCircuit, values: FloatArray, pulses: Pulses, block: bool = False
) -> Iterator[_Step]:
    """Yield the same steps whatever the values; at the end of a block no phase is left over."""
    wires = {qubit: _Wire(qubit, pulses) for qubit in circuit.qubits}
    for item in circuit.data:
        if _is_rotation(item):
            wires[item.qubits[0]].add(item, values)
            continue
        for qubit in item.qubits:
            yield from wires[qubit].flush(exactly=item.name not in _COMMUTE_WITH_Z)
            if item.name in ("measure", "reset"):
                wires[qubit] = _Wire(qubit, pulses)
        if item.is_control_flow():
            blocks = [_merged(body, values, pulses, True) for body in item.operation.blocks]
            item = item.replace(operation=item.operation.replace_blocks(blocks))
        yield (lambda item=item: item), []
    for wire in wires.values():
        yield from wire.flush(exactly=block)


def _is_rotation(item: CircuitInstruction) -> bool:
    if len(item.qubits) != 1 or item.name == "id":
        return False
    return bool(item.is_standard_gate() or hasattr(item.operation, "__array__"))


class _Wire:
    """The gates on one qubit that are not yet pulses."""

    def __init__(self, qubit: Qubit, pulses: Pulses) -> None:
        self._qubit, self._pulses = qubit, pulses
        self._pending = _IDENTITY
        self._varies = self._driven = False

    def add(self, item: CircuitInstruction, values: FloatArray) -> None:
        if item.is_parameterized():
            matrix, self._varies = _z_rotations(_evaluated(item.params[0], values)), True
        else:
            matrix = item.matrix if item.is_standard_gate() else Operator(item.operation).data
            self._driven |= bool(abs(matrix[0, 1]) > _NEGLIGIBLE)
        self._pending = matrix @ self._pending

    def flush(self, exactly: bool) -> Iterator[_Step]:
        """Yield the pulses, and keep a Z rotation for later unless they must be exact."""
        if not (self._driven or exactly):
            return
        first = self._pending[0]
        if not self._varies and np.abs(first - first[0, 0] * np.eye(2)).max() < _NEGLIGIBLE:
            self._driven = False
            return
        # A generic row among the others keeps the shape from depending on their angles.
        unitaries = np.vstack([self._pending, _GENERIC]) if self._varies else self._pending
        if exactly:
            found, rest = self._pulses.exactly(unitaries), _IDENTITY
        else:
            found, rest = self._pulses.up_to_phase(unitaries)
        for gate, angles in found:
            if self._varies:
                yield partial(self._instruction, gate), [own[:-1] for own in angles]
            elif gate is not RGate or angles[0][0]:
                yield partial(self._instruction, gate, *(float(own[0]) for own in angles)), []
        self._varies &= len(rest) > 1
        self._pending, self._driven = rest[:-1] if self._varies else rest, False

    def _instruction(self, gate: Callable[..., Gate], *angles: object) -> CircuitInstruction:
        return CircuitInstruction(gate(*angles), [self._qubit])


def _evaluated(angle: ParameterExpression, values: FloatArray) -> FloatArray:
    if hasattr(angle, "index"):
        return values[:, angle.index]
    bound = (angle.bind({own: row[own.index] for own in angle.parameters}) for row in values)
    return np.array([float(value) for value in bound])
