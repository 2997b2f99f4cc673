"""Telling whether Aer's stabilizer method can run a circuit, with its noise as it is."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from qiskit.circuit import CircuitInstruction, Parameter
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, Operator

from ...circuits.program import Program
from ...circuits.structure import nested, placed, rewritten
from ...core.arrays import FloatArray
from ..aer_calls import instructions_of
from ..noise_models import error_instructions, error_of
from .groups import Group

NOISE_OBSTACLE = "its noise is no mixture of Clifford gates and resets"
_TOLERANCE = 1e-10
_MAX_GATE_QUBITS = 3


def all_values(program: Program, skeleton: int) -> FloatArray:
    """Return the angles of all the rows of a skeleton."""
    rows = np.flatnonzero(program.skeleton_of_row == skeleton)
    width = program.skeletons[skeleton].num_parameters
    return program.values(skeleton, rows) if len(rows) else np.zeros((0, width))


def quarter_turns(angles: FloatArray) -> FloatArray:
    """Return the nearest multiples of pi/2, from 0 to 3 pi/2."""
    return np.asarray(np.round(angles / (np.pi / 2)) % 4 * (np.pi / 2))


def are_quarter_turns(angles: FloatArray | float) -> bool:
    """Say whether all angles are multiples of pi/2."""
    return bool(np.all(np.abs(angles - np.round(angles / (np.pi / 2)) * (np.pi / 2)) < _TOLERANCE))


def obstacle(group: Group, values: Callable[[], FloatArray]) -> str | None:
    """Say what keeps the stabilizer method from running a group as it is; None if nothing."""
    known = instructions_of("stabilizer")
    for item, _ in nested(group.circuit):
        angle = item.params[0] if item.name == "rz" else 0.0
        free = isinstance(angle, Parameter)
        if item.name not in known or not (free or _is_fixed_quarter_turn(angle)):
            return f"it has the instruction {item.name!r}, which is no Clifford gate"
    if not are_quarter_turns(values()[:, group.columns]):
        return "its settings or twirls are not Clifford gates"
    names = {name for name, _ in error_instructions(group.circuit, group.model)}
    if not names <= known - {"rz"}:
        return NOISE_OBSTACLE
    return None


def _is_fixed_quarter_turn(angle: object) -> bool:
    return isinstance(angle, int | float) and are_quarter_turns(angle)


def in_stabilizer_gates(group: Group) -> Group:
    """Return a group with Clifford gates such as RY(pi/2) spelled as Aer needs, if noiseless."""
    circuit, known = group.circuit, instructions_of("stabilizer")
    if circuit.has_control_flow_op():
        return group
    failed = False

    def spelled(item: CircuitInstruction) -> list[CircuitInstruction]:
        nonlocal failed
        if failed or item.name in known or item.is_parameterized():
            return [item]
        qubits = tuple(circuit.find_bit(qubit).index for qubit in item.qubits)
        noisy = error_of(group.model, item, qubits) is not None
        clifford = None if noisy else clifford_of(item)
        failed = clifford is None
        if clifford is None:
            return [item]
        # The label keeps off the errors that the model has for the new gates.
        new = placed(clifford.to_circuit(), item.qubits)
        return [own.replace(operation=own.operation.base_class(label="ideal")) for own in new]

    return replace(group, circuit=rewritten(circuit, spelled))


def clifford_of(item: CircuitInstruction) -> Clifford | None:
    """Return the Clifford that a small gate with no free parameters is, if it is one."""
    gate = item.is_standard_gate() or item.name in ("unitary", "pauli")
    if not gate or len(item.qubits) > _MAX_GATE_QUBITS:
        return None
    matrix = Operator(item.operation)
    try:
        clifford = Clifford.from_operator(matrix)
    except QiskitError:
        return None
    return clifford if matrix.equiv(clifford.to_operator(), 0, _TOLERANCE) else None
