"""How far along a line of sites a circuit can spread an influence."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from qiskit import QuantumCircuit

from ...circuits.reading import is_circuit, read_circuit
from ...circuits.structure import IDLE_NAMES
from ...qutrit.circuit import cycles_of
from .states import as_circuit

_DIAGONAL = {"id", "z", "s", "sdg", "t", "tdg", "rz", "p", "u1"}
_DIAGONAL |= {"cz", "cp", "crz", "rzz", "cs", "csdg", "ccz"}


def _gates(circuit: Any) -> Iterator[tuple[Sequence[object], bool]]:
    """Yield the wires of each gate, and whether it is diagonal."""
    if isinstance(circuit, QuantumCircuit):
        places = {qubit: place for place, qubit in enumerate(circuit.qubits)}
        for item in circuit.data:
            if item.name not in IDLE_NAMES:
                wires = [*(places[qubit] for qubit in item.qubits), *item.clbits]
                yield wires, item.is_standard_gate() and item.name in _DIAGONAL
        return
    cycles = cycles_of(circuit)
    for gates, pairs in zip(cycles.easy, cycles.hard, strict=False):
        for wire, gate in enumerate(gates):
            yield [wire], bool(abs(gate.diagonal()).min() > 1 - 1e-9)
        yield from ((pair[:2], True) for pair in pairs.tolist())


def known_light_cone(state: Any, width: int, sites: Sequence[int]) -> int | None:
    """Return `light_cone_width` of a circuit as a user gives it; None for a state."""
    if is_circuit(state := as_circuit(state)):
        return light_cone_width(read_circuit(state, width).circuit, sites)
    return light_cone_width(state, sites) if hasattr(state, "num_qutrits") else None


def light_cone_width(circuit: Any, sites: Sequence[int]) -> int:
    """Return the longest run of `sites` that one depends on, in a plain or qutrit circuit."""
    cones: dict[object, int] = {wire: 1 << place for place, wire in enumerate(sites)}
    # Diagonal gates commute, so they pass on only what a wire had before the run of them.
    settled = dict(cones)
    for wires, diagonal in _gates(circuit):
        joined = 0
        for wire in wires:
            joined |= (settled if diagonal else cones).get(wire, 0)
        for wire in wires:
            cones[wire] = cones.get(wire, 0) | joined
            if not diagonal:
                settled[wire] = cones[wire]
    spans = (cones[wire].bit_length() - (cones[wire] & -cones[wire]).bit_length() for wire in sites)
    return 1 + max(spans)
