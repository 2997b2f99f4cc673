"""Following the layout of a circuit that was transpiled, or written on hardware qubits."""

from __future__ import annotations

from dataclasses import dataclass

from qiskit import QuantumCircuit
from qiskit.circuit import Qubit
from qiskit.circuit.library import SwapGate

from ..core.checks import shown
from ..core.errors import XplatError, warn
from .structure import active_qubits, extend

FROM_FILE = "xplat-from-file"
"""In the metadata of a circuit that the package read from OpenQASM itself."""

_RENAMING = "xplat-renaming"


@dataclass(frozen=True)
class Placement:
    """Where the qubits that a user means are among a circuit's wires.

    Attributes:
        qubits: The objects by which the user knows them.
        starts: The wire on which each begins.
        ends: The wire on which each ends.
    """

    qubits: list[Qubit]
    starts: list[int]
    ends: list[int]


def input_width(circuit: QuantumCircuit) -> int | None:
    """Return a circuit's number of qubits before transpilation, if its layout tells that."""
    # Qiskit has no public way to tell OpenQASM's hardware qubits from a transpiler's layout.
    return getattr(circuit.layout, "_input_qubit_count", None)


def placement_of(circuit: QuantumCircuit, width: int | None, measured: list[int]) -> Placement:
    """Return a circuit's placement. Hardware qubits that it skips count only to make its `width`.

    `measured` has the wires of its final measurements, in the order of their bits. That is all
    that OpenQASM keeps of a layout, but on a register it may also be a mere choice of bits.
    """
    layout, wires = circuit.layout, list(range(circuit.num_qubits))
    size = input_width(circuit)
    if size is None:
        active, hardware = sorted(active_qubits(circuit)), layout is not None
        if width != len(wires) and (hardware or width == len(measured) == len(active)):
            wires = active or wires
        on_device = len(wires) < circuit.num_qubits or (hardware and FROM_FILE in circuit.metadata)
        if on_device and sorted(measured) == wires:
            wires = measured
        elif measured != sorted(measured):
            warn(
                f"The circuit ends by measuring its qubits in the order {shown(measured)}, but "
                "they are taken in their own order. If it was transpiled, that permutes them: give "
                "the circuit from before transpilation. Otherwise remove the final measurements."
            )
        return Placement([circuit.qubits[wire] for wire in wires], wires, wires)
    starts = layout.initial_index_layout(filter_ancillas=False)[:size]
    ends = layout.final_index_layout(filter_ancillas=False)[:size]
    if sorted(starts) != wires:
        raise XplatError(
            f"The circuit is already transpiled to a device: its {size} qubits end on "
            f"{shown(ends)} of {circuit.num_qubits}. Give the circuit from before "
            "transpilation, and choose its qubits with physical_qubits."
        )
    virtual = sorted(layout.input_qubit_mapping, key=layout.input_qubit_mapping.__getitem__)
    return Placement(virtual, starts, ends)


def relabelled(circuit: QuantumCircuit, placement: Placement) -> QuantumCircuit:
    """Return a plain circuit whose wire k is the user's qubit k, at its start and at its end.

    Marked swaps bring the qubits back. Theory applies them, and a run reads other qubits instead.
    """
    if placement.starts == placement.ends == list(range(circuit.num_qubits)):
        return circuit
    result = QuantumCircuit(len(placement.starts), global_phase=circuit.global_phase)
    for register in circuit.cregs:
        result.add_register(register)
    wires = {circuit.qubits[start]: result.qubits[k] for k, start in enumerate(placement.starts)}
    for item in circuit.data:
        qubits = [wires[qubit] for qubit in item.qubits if qubit in wires]
        if item.name != "barrier":
            extend(result, [item.replace(qubits=qubits)])
        elif qubits:
            result.barrier(qubits, label=item.label)
    held = [placement.ends.index(start) for start in placement.starts]
    for wire in range(len(held)):
        other = held.index(wire)
        if other != wire:
            result.append(SwapGate(label=_RENAMING), [wire, other])
            held[wire], held[other] = held[other], held[wire]
    return result


def without_renaming(circuit: QuantumCircuit) -> tuple[QuantumCircuit, list[int]]:
    """Return a circuit without the marked swaps, and the wire on which each qubit then ends."""
    ends, size = list(range(circuit.num_qubits)), len(circuit)
    while size and circuit.data[size - 1].label == _RENAMING:
        size -= 1
    for item in circuit.data[size:]:
        a, b = (circuit.find_bit(qubit).index for qubit in item.qubits)
        ends[a], ends[b] = ends[b], ends[a]
    if size < len(circuit):
        circuit = circuit.copy()
        del circuit.data[size:]
    return circuit, ends
