"""Walking through circuits, control flow included, and telling what is in them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from operator import attrgetter
from typing import Any

from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import CircuitInstruction, Clbit, Operation, Qubit

from ..core.digest import digest

NOISE_NAMES = frozenset({"kraus", "superop", "quantum_channel", "qerror_loc"})
IDLE_NAMES = frozenset({"barrier", "delay"})


def nested(
    circuit: QuantumCircuit, places: Sequence[int] | None = None
) -> Iterator[tuple[CircuitInstruction, tuple[int, ...]]]:
    """Yield each instruction with the numbers of its qubits, and after it those in its blocks."""
    index = dict(zip(circuit.qubits, places or range(circuit.num_qubits), strict=True))
    for item in circuit.data:
        qubits = tuple([index[qubit] for qubit in item.qubits])
        yield item, qubits
        if item.is_control_flow():
            for block in item.operation.blocks:
                yield from nested(block, qubits)


def instruction_counts(circuit: QuantumCircuit) -> Counter[tuple[str, tuple[int, ...]]]:
    """Count the instructions of each name on each qubits, those inside control flow too."""
    if circuit.has_control_flow_op():
        return Counter((item.name, qubits) for item, qubits in nested(circuit))
    index = {qubit: place for place, qubit in enumerate(circuit.qubits)}
    found = Counter(map(attrgetter("name", "qubits"), circuit.data)).items()
    return Counter({(name, tuple(index[q] for q in qubits)): n for (name, qubits), n in found})


def names_in(circuit: QuantumCircuit) -> set[str]:
    """Return the names of all instructions, those inside control flow too."""
    if circuit.has_control_flow_op():
        return {item.name for item, _ in nested(circuit)}
    return set(circuit.count_ops())


def extend(circuit: QuantumCircuit, items: Iterable[CircuitInstruction]) -> None:
    """Append instructions that are on the circuit's own wires, without Qiskit's slow checks."""
    for item in items:
        circuit._append(item)


def inline_error(operation: Any) -> Any:
    """Return the ``QuantumError`` that an instruction holds, if it is one of Aer's channels."""
    return getattr(operation, "_quantum_error", None)


def rewritten(
    circuit: QuantumCircuit, change: Callable[[CircuitInstruction], Iterable[CircuitInstruction]]
) -> QuantumCircuit:
    """Return a circuit with each instruction replaced by others, inside control flow too."""
    result = circuit.copy_empty_like()
    for item in circuit.data:
        if item.is_control_flow():
            blocks = [rewritten(block, change) for block in item.operation.blocks]
            extend(result, [item.replace(operation=item.operation.replace_blocks(blocks))])
        else:
            extend(result, change(item))
    return result


def placed(circuit: QuantumCircuit, qubits: Sequence[Qubit]) -> list[CircuitInstruction]:
    """Return the instructions of a circuit without classical bits, on other qubits."""
    wires = dict(zip(circuit.qubits, qubits, strict=True))
    return [item.replace(qubits=[wires[qubit] for qubit in item.qubits]) for item in circuit.data]


def circuit_of(operation: Operation) -> QuantumCircuit:
    """Return a circuit that holds one operation and nothing else."""
    circuit = QuantumCircuit(operation.num_qubits, operation.num_clbits)
    circuit.append(operation, circuit.qubits, circuit.clbits)
    return circuit


def with_bits(circuit: QuantumCircuit, source: QuantumCircuit) -> QuantumCircuit:
    """Add another circuit's classical bits and registers to a circuit, and return it."""
    circuit.add_bits(source.clbits)
    for register in source.cregs:
        circuit.add_register(register)
    return circuit


def empty_like(circuit: QuantumCircuit, num_bits: int) -> QuantumCircuit:
    """Return a circuit's wires, with a register for an experiment's bits before its own."""
    return with_bits(QuantumCircuit(*circuit.qregs, ClassicalRegister(num_bits, "xplat")), circuit)


def registers_like(circuit: QuantumCircuit, prefix: str = "c") -> list[ClassicalRegister]:
    """Return new registers that hold each bit once and in order, and end where the circuit's do.

    A condition on a register then needs no second register over the same bits. The names are made
    up, since a user's may be one that a sampler cannot return, such as "shape".
    """
    cuts = {0, circuit.num_clbits}
    for register in circuit.cregs if circuit.has_control_flow_op() else ():
        places = [circuit.find_bit(bit).index for bit in register]
        if places and places == list(range(places[0], places[-1] + 1)):
            cuts |= {places[0], places[-1] + 1}
    return [
        ClassicalRegister(end - start, f"{prefix}_{start}" if start else prefix)
        for start, end in pairwise(sorted(cuts))
    ]


def active_qubits(circuit: QuantumCircuit) -> set[int]:
    """Return the qubits on which a circuit does anything."""
    used = {qubit for item in circuit.data if item.name != "barrier" for qubit in item.qubits}
    return {circuit.find_bit(qubit).index for qubit in used}


def measured_bits(circuit: QuantumCircuit) -> set[Clbit]:
    """Return the bits that a circuit can write."""
    bits: set[Clbit] = set()
    for item in circuit.data:
        if not item.is_control_flow():
            bits.update(item.clbits)
            continue
        for block in item.operation.blocks:
            bits.update(item.clbits[block.find_bit(bit).index] for bit in measured_bits(block))
    return bits


def is_stochastic(circuit: QuantumCircuit) -> bool:
    """Say whether a state vector must be simulated anew for each shot."""
    names = circuit.count_ops()
    return measures_midway(circuit) or not {*NOISE_NAMES, "reset", "initialize"}.isdisjoint(names)


def measures_midway(circuit: QuantumCircuit) -> bool:
    """Say whether anything follows a measurement on its qubit, or depends on one."""
    measured: set[Qubit] = set()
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
        content: object = [item.name, item.params]
        if item.is_control_flow():
            content = [item.name, [circuit_digest(block) for block in item.operation.blocks]]
        elif not item.is_standard_gate() and not item.params:
            error = inline_error(item.operation)
            if error is not None:
                content = [item.name, getattr(error, "probabilities", None)]
            elif getattr(item.operation, "definition", None) is not None:
                content = circuit_digest(item.operation.definition)
        items.append([content, [index[qubit] for qubit in item.qubits]])
    return digest(items)
