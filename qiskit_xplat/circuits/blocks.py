"""A cycle as independent blocks: each gate with the sites that it joins, and each idle site."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from qiskit import QuantumCircuit
from scipy.cluster.hierarchy import DisjointSet

from ..core.errors import XplatError
from .corrected import intended
from .exact import ideal_gates


@dataclass(frozen=True)
class CircuitBlock:
    """The ideal gates on some sites, which are in rising order.

    Attributes:
        order: The sites as the gate names them, control first; empty if several gates join them.
    """

    sites: tuple[int, ...]
    name: str
    circuit: QuantumCircuit
    order: tuple[int, ...]


def blocks_of(circuit: QuantumCircuit, most_qubits: int) -> Iterator[CircuitBlock]:
    """Yield the blocks of a plain circuit, by their lowest sites."""
    ideal, joined = ideal_gates(intended(circuit)), DisjointSet(range(circuit.num_qubits))
    wires = [[ideal.find_bit(qubit).index for qubit in item.qubits] for item in ideal.data]
    for own in wires:
        for wire in own:
            joined.merge(own[0], wire)
    items = defaultdict(list)
    for item, own in zip(ideal.data, wires, strict=True):
        if own:
            items[joined[own[0]]].append((item.operation, own))
    for sites in sorted(map(sorted, joined.subsets())):
        if len(sites) > most_qubits:
            raise XplatError(
                f"The cycle's gates join the {len(sites)} qubits {sites}, past the limit of "
                f"{most_qubits}. Measure each layer of parallel gates on its own."
            )
        part = QuantumCircuit(len(sites))
        for operation, own in items[joined[sites[0]]]:
            part.append(operation, [sites.index(wire) for wire in own])
        gates = (f"{n}*" * (n > 1) + gate for gate, n in part.count_ops().items())
        joining = [own for _, own in items[joined[sites[0]]] if len(own) == len(sites)]
        order = tuple(joining[0]) if len(joining) == 1 else ()
        yield CircuitBlock(tuple(sites), "+".join(gates) or "idle", part, order)
