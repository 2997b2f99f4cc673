"""Cutting a circuit into groups of qubits that nothing connects.

An error acts on the qubits of its instruction only, so the groups' outcomes are independent.
The models here are `without_passes`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import rustworkx
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Clbit, Qubit

from ...circuits.structure import active_qubits, extend
from ..noise_models import noise_key, renumbered

if TYPE_CHECKING:
    from qiskit_aer.noise import NoiseModel


@dataclass(frozen=True)
class Group:
    """Some qubits of a skeleton, as a circuit of their own that keeps all classical bits.

    Attributes:
        circuit: Their instructions.
        model: Their noise, by their numbers in `circuit`.
        width: How many they are.
        columns: For each parameter of `circuit`, its place among the skeleton's.
    """

    circuit: QuantumCircuit
    model: NoiseModel | None
    width: int
    columns: list[int]

    def reordered(self, qubits: Sequence[int]) -> Group:
        """Return the group with its qubits in another order."""
        circuit, model = _alone(self.circuit, self.circuit.data, qubits, self.model)
        return replace(self, circuit=circuit, model=model)


def is_dynamic(circuit: QuantumCircuit) -> bool:
    """Say whether a circuit computes with its bits. It then keeps its qubits as they are."""
    return circuit.has_control_flow_op() or "store" in circuit.count_ops()


def whole(circuit: QuantumCircuit, model: NoiseModel | None) -> Group:
    """Return a skeleton as one group."""
    return Group(circuit, model, len(active_qubits(circuit)), list(range(circuit.num_parameters)))


def separate(circuit: QuantumCircuit, model: NoiseModel | None) -> list[Group]:
    """Return the groups that are measured. Conditions tie a whole circuit together."""
    if is_dynamic(circuit):
        return [whole(circuit, model)]
    columns = {parameter: place for place, parameter in enumerate(circuit.parameters)}
    items = [item for item in circuit.data if item.name != "barrier"]
    wires: dict[Qubit | Clbit, int] = {
        wire: place for place, wire in enumerate([*circuit.qubits, *circuit.clbits])
    }
    graph = rustworkx.PyGraph(multigraph=False)
    graph.add_nodes_from(range(len(wires)))
    for item in items:
        for wire in (*item.qubits[1:], *item.clbits):
            graph.add_edge(wires[item.qubits[0]], wires[wire], None)
    components = sorted(map(sorted, rustworkx.connected_components(graph)))
    owner = {wire: place for place, component in enumerate(components) for wire in component}
    shares: list[list[CircuitInstruction]] = [[] for _ in components]
    for item in items:
        if item.qubits:
            shares[owner[wires[item.qubits[0]]]].append(item)
    groups = []
    for component, share in zip(components, shares, strict=True):
        qubits = [wire for wire in component if wire < circuit.num_qubits]
        if 0 < len(qubits) < len(component):
            own, noise = _alone(circuit, share, qubits, model)
            groups.append(Group(own, noise, len(qubits), [columns[p] for p in own.parameters]))
    return groups


def _alone(
    source: QuantumCircuit,
    items: Sequence[CircuitInstruction],
    qubits: Sequence[int],
    model: NoiseModel | None,
) -> tuple[QuantumCircuit, NoiseModel | None]:
    circuit = QuantumCircuit(len(qubits))
    circuit.add_bits(source.clbits)
    wires = {source.qubits[old]: new for old, new in zip(qubits, circuit.qubits, strict=True)}
    for item in items:
        extend(circuit, [item.replace(qubits=[wires[qubit] for qubit in item.qubits])])
    places = {old: new for new, old in enumerate(qubits)}
    return circuit, renumbered(model, places, set(map(noise_key, items)))
