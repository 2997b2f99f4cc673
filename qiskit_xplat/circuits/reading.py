"""The one reading of a user's circuit, which the run, the theory and the run folder all use."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit import Clbit, ForLoopOp, Operation, Qubit
from qiskit.circuit.library import StatePreparation
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import DensityMatrix, Kraus, Operator, Pauli, StabilizerState, Statevector
from qiskit.quantum_info.operators.base_operator import BaseOperator

from ..core import checks
from ..core.errors import XplatError, warn
from .layouts import placement_of, relabelled
from .storage import restored
from .structure import IDLE_NAMES, circuit_of, extend, nested, registers_like
from .unrolling import unroll_into

ProcessLike: TypeAlias = QuantumCircuit | Operation | BaseOperator | ArrayLike
"""A circuit, a gate, an operator, a channel or a unitary matrix."""

StateLike: TypeAlias = ProcessLike | Statevector | DensityMatrix | StabilizerState
"""A state, its array, or a circuit, gate or operator that prepares it from all qubits in 0."""

QubitsLike: TypeAlias = Sequence[int | Qubit | QuantumRegister] | QuantumRegister
"""Qubits by number, or those of the circuit one by one or as registers."""

_MAX_CHECKED_QUBITS = 10
_AS_STORED = ContextVar("as_stored", default=False)


@dataclass(frozen=True)
class Reading:
    """A circuit made plain, and what that says of the circuit that was given.

    Attributes:
        circuit: Bound and unrolled, without final measurements. Wire k is the user's qubit k.
        qubits: The objects by which the user knows these qubits.
        wires: The wire of the given circuit on which each of them begins.
        num_measurements: On how many qubits final measurements were dropped.
    """

    circuit: QuantumCircuit
    qubits: Sequence[Qubit]
    wires: Sequence[int]
    num_measurements: int = 0

    def numbered(self, qubits: QubitsLike | None, name: str) -> tuple[int, ...] | None:
        """Return the numbers of some qubits, which may be given as objects or registers."""
        if qubits is None:
            return None
        index = {qubit: place for place, qubit in enumerate(self.qubits)}
        listed: object = qubits
        if isinstance(qubits, Iterable | QuantumRegister) and not isinstance(qubits, str):
            flat = [qubit for part in qubits for qubit in _members(part)]
            if any(isinstance(qubit, Qubit) and qubit not in index for qubit in flat):
                raise XplatError(f"{name} has a qubit that is not one of the circuit's.")
            listed = [index[qubit] if isinstance(qubit, Qubit) else qubit for qubit in flat]
        return checks.indices(listed, name)

    def physical_qubits(self, given: QubitsLike | None, further: int = 0) -> tuple[int, ...]:
        """Return where the qubits and some further ones run; `given` goes by the given wires."""
        size = len(self.wires)
        chosen = self.numbered(given, "physical_qubits")
        if chosen is None:
            return (*self.wires, *range(max(self.wires) + 1, max(self.wires) + 1 + further))
        if sorted(self.wires) == list(range(size)) and len(chosen) >= size:
            return (*(chosen[wire] for wire in self.wires), *chosen[size:])
        return chosen


def _members(value: object) -> list[object]:
    return list(value) if isinstance(value, QuantumRegister) else [value]


@contextmanager
def as_stored() -> Iterator[None]:
    """Take circuits as they are. A run must end with the circuits that it began with."""
    token = _AS_STORED.set(True)
    try:
        yield
    finally:
        _AS_STORED.reset(token)


def is_circuit(value: object) -> bool:
    """Say whether a value is read as a circuit; a state or an operator is taken as it is."""
    is_error = isinstance(value, BaseOperator) and hasattr(value, "to_quantumchannel")
    is_gate = isinstance(value, Operation) and not isinstance(value, BaseOperator)
    return isinstance(value, QuantumCircuit) or is_gate or is_error


def read_circuit(value: ProcessLike, width: int | None = None, *, by_bits: bool = True) -> Reading:
    """Make a circuit, gate, operator or channel plain.

    Hardware qubits that a circuit skips are left out, unless it has the expected `width` with them.
    Without `by_bits`, the order of the final measurements neither places qubits nor is warned of.
    """
    given = restored(_as_circuit(value))
    if not given.num_qubits:
        raise XplatError("The circuit has no qubits.")
    if _AS_STORED.get() and isinstance(value, QuantumCircuit) and given.layout is None:
        return Reading(given.copy(), given.qubits, range(given.num_qubits))
    loops = [item.operation for item, _ in nested(given) if item.name == "for_loop"]
    _check_bound(given, {loop.params[1] for loop in loops if isinstance(loop, ForLoopOp)})
    try:
        plain = QuantumCircuit(QuantumRegister(given.num_qubits, "q"), *registers_like(given))
        unroll_into(plain, given)
    except XplatError:
        raise
    except QiskitError as error:
        raise XplatError(f"The circuit cannot be put into gates: {error}") from error
    if plain.parameters:
        raise XplatError(
            "The circuit has a loop that uses its counter and cannot be unrolled, since it is too "
            "long or can end early. Write the loop out."
        )
    plain, measured = without_final_measurements(plain)
    placement = placement_of(given, width, measured if by_bits else [])
    return Reading(relabelled(plain, placement), placement.qubits, placement.starts, len(measured))


def read_process(value: ProcessLike, width: int | None = None) -> Reading:
    """Read a circuit that is measured as a process, of which a measurement could be a part."""
    if isinstance(value, Statevector | DensityMatrix | StabilizerState):
        raise XplatError(f"A {type(value).__name__} is no process. Give a circuit or an operator.")
    reading = read_circuit(value, width)
    if reading.num_measurements:
        warn(
            "The circuit's final measurements are no part of the process that is measured. Remove "
            "them, or to measure a measurement itself, follow it with an id gate."
        )
    return reading


def read_preparation(value: StateLike, width: int | None = None) -> Reading:
    """Read what prepares a state: a circuit as `read_circuit` takes it, or a pure state."""
    if isinstance(value, StabilizerState):
        return read_circuit(value.clifford)
    if isinstance(value, DensityMatrix):
        try:
            value = value.to_statevector()
        except QiskitError:
            raise XplatError("Gates cannot prepare a mixed state. Give a circuit.") from None
    if isinstance(value, np.ndarray | list | tuple):
        array = checks.complex_array(value, "The state")
        value = Statevector(array) if array.ndim == 1 and array.size else array
    if not isinstance(value, Statevector):
        return read_circuit(value, width)
    if not value.num_qubits or not value.is_valid(atol=10 * checks.TOLERANCE):
        raise XplatError("The state to prepare must be a normalised vector of qubits.")
    reading = read_circuit(StatePreparation(value.data, normalize=True))
    checked = value.num_qubits <= _MAX_CHECKED_QUBITS
    if checked and abs(Statevector(reading.circuit).inner(value)) < 1 - 100 * checks.TOLERANCE:
        raise XplatError("Qiskit's synthesis does not reach this state. Give a circuit for it.")
    return reading


def _as_circuit(value: object) -> QuantumCircuit:
    if isinstance(value, QuantumCircuit):
        return value
    if isinstance(value, np.ndarray | list | tuple):
        matrix = checks.complex_array(value, "The unitary")
        if matrix.ndim != 2:
            raise XplatError(f"A unitary is a square matrix, not of shape {matrix.shape}.")
        value = Operator(matrix)
    if isinstance(value, BaseOperator) and not isinstance(value, Operation):
        value = _instruction_of(value)
    if not isinstance(value, Operation):
        raise XplatError(f"A QuantumCircuit is needed, not a {type(value).__name__}.")
    return circuit_of(value)


def _instruction_of(operator: BaseOperator) -> Operation:
    if hasattr(operator, "to_quantumchannel") or isinstance(operator, Pauli):
        return operator.to_instruction()
    try:
        if hasattr(operator, "is_cptp"):
            return Kraus(operator).to_instruction()
        if operator.num_qubits and Operator(operator).is_unitary():
            return Operator(operator).to_instruction()
    except QiskitError as error:
        raise XplatError(f"The {type(operator).__name__} cannot be run: {error}") from None
    raise XplatError("The operator is not a unitary on qubits. Give a unitary or a CPTP channel.")


def _check_bound(circuit: QuantumCircuit, counters: set[object]) -> None:
    names = [parameter.name for parameter in circuit.parameters if parameter not in counters]
    if names:
        raise XplatError(
            f"The circuit has unbound parameters {checks.shown(names)}. Use assign_parameters."
        )


def without_final_measurements(circuit: QuantumCircuit) -> tuple[QuantumCircuit, list[int]]:
    """Drop measurements that nothing follows or reads, with the padding after them.

    Also return their wires, in the order of their bits.
    """
    final: dict[int, Qubit] = {}
    busy: set[Qubit] = set()
    read: set[Clbit] = set()
    for place in reversed(range(len(circuit))):
        item = circuit.data[place]
        if item.name == "measure" and item.qubits[0] not in busy and item.clbits[0] not in read:
            final[place] = item.qubits[0]
        elif item.name not in IDLE_NAMES:
            busy.update(item.qubits)
            read.update(item.clbits if item.is_control_flow() else ())
    kept, ended = [], set()
    for place, item in enumerate(circuit.data):
        if place in final:
            ended.add(final[place])
        elif item.name != "delay" or item.qubits[0] not in ended:
            kept.append(item)
    while kept and kept[-1].name == "barrier":
        kept.pop()
    if any(item.clbits for item in kept):
        result = circuit.copy_empty_like()
    else:
        result = QuantumCircuit(*circuit.qregs, global_phase=circuit.global_phase)
    extend(result, kept)
    by_bit = sorted(final, key=lambda place: circuit.find_bit(circuit.data[place].clbits[0]).index)
    return result, list(dict.fromkeys(circuit.find_bit(final[place]).index for place in by_bit))
