"""Putting a circuit into instructions that mean the same to every compiler and simulator.

Compilers and Aer go by an instruction's name, `quantum_info` by its matrix, and the two may differ.
What is left here is standard gates, unitaries, measurements, resets, barriers, delays, noise
channels, control flow that depends on a measurement, and gates that only a backend knows.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache
from numbers import Real

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import (
    AnnotatedOperation,
    Barrier,
    BoxOp,
    CircuitInstruction,
    Clbit,
    ControlFlowOp,
    ControlModifier,
    Delay,
    ForLoopOp,
    Gate,
    Instruction,
    InverseModifier,
    Measure,
    Operation,
    Parameter,
    Qubit,
    Reset,
    Store,
    WhileLoopOp,
)
from qiskit.circuit.classical import expr
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, Kraus, Operator
from qiskit.transpiler.passes import HighLevelSynthesis

from ..core.errors import XplatError
from .control_flow import VARIABLES, taken_block, tested_bits
from .structure import NOISE_NAMES, circuit_of, extend, measured_bits, placed, rewritten

_VENDOR_LABEL = "xplat-vendor-gate"
_JUMPS = ("break_loop", "continue_loop")
_MAX_UNROLLED = 100_000
_standard_gates = cache(get_standard_gate_name_mapping)


def unroll_into(target: QuantumCircuit, source: QuantumCircuit) -> QuantumCircuit:
    """Fill an empty circuit of the same size with the plain form of another, and return it."""
    _Unroller(target, set()).add(source, target.qubits, target.clbits)
    return target


def without_vendor_gates(
    circuit: QuantumCircuit, native: Callable[[Gate], Gate | None] = lambda gate: None
) -> QuantumCircuit:
    """Replace each gate of a class from outside Qiskit: by its `native` twin, or its definition."""

    def change(item: CircuitInstruction) -> list[CircuitInstruction]:
        if item.label != _VENDOR_LABEL:
            return [item]
        twin = native(item.operation)
        if twin is None:
            return placed(item.operation.definition, item.qubits)
        return [item.replace(operation=twin)]

    marked = circuit.has_control_flow_op() or any(i.label == _VENDOR_LABEL for i in circuit.data)
    return rewritten(circuit, change) if marked else circuit


class _Unroller:
    """Appends to `target`, and keeps the bits that may have been `written`; the others are 0."""

    def __init__(self, target: QuantumCircuit, written: set[Clbit]) -> None:
        self._target, self._written = target, written

    def add(self, source: QuantumCircuit, qubits: Sequence[Qubit], clbits: Sequence[Clbit]) -> None:
        wires = dict(zip([*source.qubits, *source.clbits], [*qubits, *clbits], strict=True))
        self._target.global_phase += source.global_phase
        for item in source.data:
            moved = item.replace(
                qubits=[wires[qubit] for qubit in item.qubits],
                clbits=[wires[clbit] for clbit in item.clbits],
            )
            if item.is_control_flow():
                self._add_control_flow(item, source, wires)
            elif item.is_standard_gate():
                self._add_standard_gate(moved)
            else:
                self._add_operation(moved)

    def _add_standard_gate(self, item: CircuitInstruction) -> None:
        if not all(math.isfinite(angle) for angle in item.params if isinstance(angle, float)):
            raise XplatError(f"The gate {item.name!r} has the angles {item.params}. Give numbers.")
        if not item.qubits:
            self._target.global_phase += item.params[0]
        elif len(item.qubits) > 3:
            # A compiler would borrow other qubits for it, and take them to be in 0.
            self.add(item.operation.definition, item.qubits, [])
        else:
            extend(self._target, [item])

    def _add_operation(self, item: CircuitInstruction) -> None:
        operation = item.operation
        if isinstance(operation, Store):
            raise XplatError(VARIABLES)
        if getattr(operation, "_directive", False) and item.name.startswith("save_"):
            return
        kept = _as_kept(operation)
        definition = _definition(operation) if kept is None else None
        if definition is None:
            self._written.update(item.clbits)
            extend(self._target, [item.replace(operation=kept or _as_opaque(operation))])
        elif _may_be_native(operation):
            gate = Gate(item.name, len(item.qubits), list(item.params), label=_VENDOR_LABEL)
            gate.definition = without_vendor_gates(_plain(definition))
            extend(self._target, [item.replace(operation=gate)])
        else:
            self.add(definition, item.qubits, item.clbits)

    def _add_control_flow(
        self, item: CircuitInstruction, source: QuantumCircuit, wires: dict[object, object]
    ) -> None:
        operation = item.operation
        qubits, clbits = ([wires[wire] for wire in part] for part in (item.qubits, item.clbits))
        unwritten = {bit for bit in source.clbits if wires[bit] not in self._written}
        blocks = _static_blocks(item, unwritten)
        if blocks is not None:
            for block in blocks:
                self.add(block, qubits, clbits)
            return
        bodies = [block.copy_empty_like() for block in operation.blocks]
        for body, block in zip(bodies, operation.blocks, strict=True):
            body.global_phase = 0
            _Unroller(body, set(body.clbits)).add(block, body.qubits, body.clbits)
        # `compose` also moves the condition to the new bits.
        holder = QuantumCircuit(source.qubits, source.clbits, *source.cregs)
        extend(holder, [item.replace(operation=operation.replace_blocks(bodies))])
        self._written.update(wires[bit] for bit in measured_bits(holder))
        places = ([wires[wire] for wire in part] for part in (source.qubits, source.clbits))
        self._target.compose(holder, *places, inplace=True)


def _static_blocks(item: CircuitInstruction, unwritten: set[Clbit]) -> list[QuantumCircuit] | None:
    """Return the blocks that run in turn, unless that depends on a measurement."""
    operation = item.operation
    body = operation.blocks[0] if operation.blocks else None
    if body is None or isinstance(operation, BoxOp):
        return list(operation.blocks)
    if isinstance(operation, ForLoopOp):
        values, counter, _ = operation.params
        if _jumps(body) or len(values) * len(body) > _MAX_UNROLLED:
            return None
        if isinstance(counter, Parameter) and counter in body.parameters:
            return [body.assign_parameters({counter: value}) for value in values]
        return [body] * len(values)
    tested = tested_bits(operation)
    if not tested <= unwritten:
        return None
    taken = taken_block(operation, set())
    if taken is None or not isinstance(operation, WhileLoopOp):
        return [] if taken is None else [taken]
    changed = {item.clbits[body.find_bit(bit).index] for bit in measured_bits(body)}
    if tested.isdisjoint(changed) and not _jumps(body):
        raise XplatError("The circuit has a while loop that never ends. Measure its bits in it.")
    return None


def _jumps(body: QuantumCircuit) -> bool:
    """Say whether a loop's body can break or continue that loop."""
    return any(
        item.name in _JUMPS
        or (
            isinstance(item.operation, ControlFlowOp)
            and not isinstance(item.operation, ForLoopOp | WhileLoopOp)
            and any(map(_jumps, item.operation.blocks))
        )
        for item in body.data
    )


def _plain(circuit: QuantumCircuit) -> QuantumCircuit:
    return unroll_into(QuantumCircuit(circuit.num_qubits, circuit.num_clbits), circuit)


def _as_kept(operation: Operation) -> Instruction | None:
    """Return the plain form of an operation, if that is a single instruction."""
    if isinstance(operation, Delay):
        return _fixed_delay(operation)
    if isinstance(operation, Measure | Reset | Barrier | UnitaryGate) or operation.name in _JUMPS:
        return operation.copy() if operation.mutable else operation
    if hasattr(operation, "_quantum_error") or getattr(operation, "label", None) == _VENDOR_LABEL:
        return operation
    if operation.name == "kraus" and not isinstance(operation, Gate) and not operation.definition:
        shapes = {np.shape(matrix) for matrix in operation.params}
        square = shapes == {(2**operation.num_qubits,) * 2}
        if not square or not Kraus(list(operation.params)).is_cptp(atol=1e-6):
            raise XplatError("The circuit has Kraus operators that are no channel on their qubits.")
        return operation.copy()
    # OpenQASM files spell out standard gates, such as ecr, that a device may have.
    twin = _standard_twin(operation)
    if twin is not None and operation.definition is not None:
        own = without_vendor_gates(_plain(operation.definition))
        if all(item.is_standard_gate() for item in own.data) and Operator(own) == Operator(twin):
            return twin
    return None


def _standard_twin(operation: Operation) -> Gate | None:
    """Return the standard gate of the same name, size and angles, if there is one."""
    standard = _standard_gates().get(operation.name)
    if not (isinstance(operation, Gate) and isinstance(standard, Gate)):
        return None
    alike = (operation.num_qubits, len(operation.params)) == (
        standard.num_qubits,
        len(standard.params),
    )
    usable = alike and 0 < standard.num_qubits <= 3 and _has_angles(operation)
    return standard.base_class(*operation.params, label=operation.label) if usable else None


def _has_angles(operation: Instruction) -> bool:
    return all(isinstance(value, Real) for value in operation.params)


def _may_be_native(operation: Operation) -> bool:
    return (
        isinstance(operation, Gate)
        and type(operation).__module__.partition(".")[0] != "qiskit"
        and operation.name not in _standard_gates()
        and operation.name not in NOISE_NAMES
        and 0 < operation.num_qubits <= 2
        and _has_angles(operation)
    )


def _fixed_delay(delay: Delay) -> Delay:
    duration = delay.params[0]
    if not isinstance(duration, expr.Expr):
        return delay.copy()
    if not isinstance(duration, expr.Value):
        raise XplatError(
            "The circuit has a delay of symbolic length, such as a stretch, so its idle time is "
            "not known. Give the delay in seconds or in dt."
        )
    return Delay(duration.value.value(), duration.value.unit())


def _definition(operation: Operation) -> QuantumCircuit | None:
    """Return an operation in terms of others, or None if only a backend can know what it does."""
    if isinstance(operation, AnnotatedOperation):
        return _modified(operation)
    if isinstance(operation, Clifford):
        return operation.to_circuit()
    if not isinstance(operation, Instruction) and hasattr(operation, "to_instruction"):
        return circuit_of(operation.to_instruction())
    if getattr(operation, "definition", None) is not None:
        return operation.definition
    if type(operation).__module__.startswith("qiskit.circuit.library"):
        synthesis = HighLevelSynthesis(qubits_initially_zero=False)
        synthesised = synthesis(circuit_of(operation))
        if operation.name not in synthesised.count_ops():
            return synthesised
    if hasattr(operation, "__array__"):
        try:
            return circuit_of(UnitaryGate(np.array(operation, dtype=complex)))
        except ValueError:
            raise XplatError(f"The matrix of the gate {operation.name!r} is no unitary.") from None
    return None


def _modified(operation: AnnotatedOperation) -> QuantumCircuit:
    circuit = without_vendor_gates(_plain(circuit_of(operation.base_op)))
    try:
        for modifier in operation.modifiers:
            if isinstance(modifier, InverseModifier):
                circuit = circuit.inverse()
            elif isinstance(modifier, ControlModifier):
                circuit = _plain(circuit_of(_controlled(circuit, modifier)))
            elif float(modifier.power).is_integer():
                base = circuit.inverse() if modifier.power < 0 else circuit
                circuit = QuantumCircuit(base.num_qubits)
                for _ in range(abs(int(modifier.power))):
                    circuit.compose(base, inplace=True)
            else:
                circuit = circuit_of(UnitaryGate(Operator(circuit).power(float(modifier.power))))
    except QiskitError as error:
        raise XplatError(f"A controlled, inverted or powered gate is no unitary: {error}") from None
    return circuit


def _controlled(circuit: QuantumCircuit, modifier: ControlModifier) -> Gate:
    single = len(circuit) == 1 and not circuit.global_phase
    in_order = single and list(circuit.data[0].qubits) == circuit.qubits
    gate = circuit.data[0].operation if in_order else circuit.to_gate()
    return gate.control(modifier.num_ctrl_qubits, ctrl_state=modifier.ctrl_state, annotated=False)


def _as_opaque(operation: Operation) -> Instruction:
    """Return an instruction of which nothing is known but its name."""
    twin = _standard_twin(operation)
    if twin is not None:
        return twin
    if not isinstance(operation, Instruction) or operation.name in _standard_gates():
        raise XplatError(
            f"The instruction {operation.name!r} has neither a definition nor a matrix."
        )
    return operation.copy()
