"""Checking and inspecting the circuits that users bring."""

from __future__ import annotations

from typing import Any

from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import ControlFlowOp, Gate, Instruction
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, Kraus, Operator, Pauli
from qiskit.quantum_info.operators.base_operator import BaseOperator

from ...core.checks import shown
from ...core.digest import digest
from ...core.errors import XplatError

NOISE_NAMES = frozenset({"kraus", "superop", "quantum_channel", "qerror_loc"})
_IDLE_NAMES = ("barrier", "delay")


def as_circuit(value: Any) -> QuantumCircuit:
    """Return a bound copy of a circuit, gate, operator or channel, less its final measurements."""
    if isinstance(value, BaseOperator):
        value = _instruction_of(value)
    if isinstance(value, Instruction):
        circuit = QuantumCircuit(value.num_qubits, value.num_clbits)
        circuit.append(value, circuit.qubits, circuit.clbits)
        value = circuit
    if not isinstance(value, QuantumCircuit):
        raise XplatError(f"A QuantumCircuit is needed, not a {type(value).__name__}.")
    if not value.num_qubits:
        raise XplatError("The circuit has no qubits.")
    if value.parameters:
        names = [parameter.name for parameter in value.parameters]
        raise XplatError(
            f"The circuit has unbound parameters {shown(names)}. Use assign_parameters first."
        )
    _check_layout(value)
    circuit = QuantumCircuit(value.num_qubits, value.num_clbits, global_phase=value.global_phase)
    _flatten(value, circuit, list(range(value.num_qubits)), list(range(value.num_clbits)))
    return _without_final_measurements(circuit)


def _instruction_of(operator: BaseOperator) -> Any:
    if isinstance(operator, Clifford):
        return operator.to_circuit()
    if hasattr(operator, "circuits") or isinstance(operator, Pauli):
        return operator.to_instruction()
    try:
        if hasattr(operator, "is_cptp"):
            return Kraus(operator).to_instruction()
        if operator.num_qubits and Operator(operator).is_unitary():
            return Operator(operator).to_instruction()
    except QiskitError as error:
        raise XplatError(f"The {type(operator).__name__} cannot be run: {error}") from None
    raise XplatError("The operator is not a unitary on qubits. Give a unitary or a CPTP channel.")


def _check_layout(circuit: QuantumCircuit) -> None:
    layout = circuit.layout
    if layout is None:
        return
    places = layout.final_index_layout(filter_ancillas=True)
    if places != list(range(circuit.num_qubits)):
        raise XplatError(
            f"The circuit is already transpiled to a device: its {len(places)} qubits end on "
            f"{shown(places)} of {circuit.num_qubits}. Give the circuit from before "
            "transpilation, and choose its qubits with physical_qubits."
        )


def _flatten(
    source: QuantumCircuit, target: QuantumCircuit, qubits: list[int], clbits: list[int]
) -> None:
    """Copy instructions, opening sub-circuits so that noise and measurements in them show."""
    if any(isinstance(item.operation, ControlFlowOp) for item in source.data):
        target.compose(source, qubits, clbits, inplace=True)
        return
    for item in source.data:
        operation = item.operation
        if not isinstance(operation, Instruction) and hasattr(operation, "to_instruction"):
            operation = operation.to_instruction()
        places = [qubits[source.find_bit(qubit).index] for qubit in item.qubits]
        bits = [clbits[source.find_bit(clbit).index] for clbit in item.clbits]
        if type(operation) is Instruction and operation.definition is not None:
            target.global_phase += operation.definition.global_phase
            _flatten(operation.definition, target, places, bits)
        else:
            target.append(operation, places, bits)


def _without_final_measurements(circuit: QuantumCircuit) -> QuantumCircuit:
    kept = []
    busy: set[Any] = set()
    for item in reversed(circuit.data):
        wires = {*item.qubits, *item.clbits}
        if item.name == "measure" and busy.isdisjoint(wires):
            continue
        if item.name != "barrier":
            busy |= wires
        if busy & wires:
            kept.append(item)
    if any(item.clbits for item in kept):
        result = circuit.copy_empty_like()
    else:
        result = QuantumCircuit(*circuit.qregs, global_phase=circuit.global_phase)
    for item in reversed(kept):
        result.append(item)
    return result


def empty_like(circuit: QuantumCircuit, num_bits: int) -> QuantumCircuit:
    """Return a circuit's wires, with a register for an experiment's bits before its own."""
    empty = QuantumCircuit(*circuit.qregs, ClassicalRegister(num_bits, "xplat"))
    empty.add_bits(circuit.clbits)
    for register in circuit.cregs:
        empty.add_register(register)
    return empty


def without_noise(circuit: QuantumCircuit) -> QuantumCircuit | None:
    """Return the gates of a circuit, or None if it resets or measures and so has no unitary."""
    ideal = QuantumCircuit(*circuit.qregs)
    for item in circuit.data:
        if item.name in NOISE_NAMES or item.name in _IDLE_NAMES:
            continue
        if isinstance(item.operation, Instruction) and not isinstance(item.operation, Gate):
            return None
        ideal.append(item)
    return ideal


def active_qubits(circuit: QuantumCircuit) -> set[int]:
    """Return the qubits on which a circuit does anything."""
    used = {qubit for item in circuit.data if item.name != "barrier" for qubit in item.qubits}
    return {circuit.find_bit(qubit).index for qubit in used}


def is_stochastic(circuit: QuantumCircuit) -> bool:
    """Say whether a state vector must be simulated anew for each shot."""
    names = circuit.count_ops()
    return measures_midway(circuit) or not {*NOISE_NAMES, "reset", "initialize"}.isdisjoint(names)


def measures_midway(circuit: QuantumCircuit) -> bool:
    """Say whether anything follows a measurement on its qubit, or depends on one."""
    measured: set[Any] = set()
    for item in circuit.data:
        if item.is_control_flow():
            return True
        if measured and item.name != "barrier" and not measured.isdisjoint(item.qubits):
            return True
        if item.name == "measure":
            measured.update(item.qubits)
    return False


def circuit_digest(circuit: QuantumCircuit) -> str:
    """Return a hash of what a circuit does, free of the names that Qiskit makes up."""
    index = {qubit: place for place, qubit in enumerate(circuit.qubits)}
    items = []
    for item in circuit.data:
        content: Any = [item.name, item.params]
        if item.is_control_flow():
            content = [item.name, [circuit_digest(block) for block in item.operation.blocks]]
        elif not item.is_standard_gate() and not item.params:
            error = getattr(item.operation, "_quantum_error", None)
            if error is not None:
                content = [item.name, getattr(error, "probabilities", None)]
            elif getattr(item.operation, "definition", None) is not None:
                content = circuit_digest(item.operation.definition)
        items.append([content, [index[qubit] for qubit in item.qubits]])
    return digest(items)
