"""A circuit rewritten for randomized compiling: layers of Clifford gates between one-qubit ones.

No Pauli twirl reverses the over-rotation of a gate such as RZZ, which would then cancel against
that of its inverse, unseen. So each two-qubit gate is spelled with the device's Clifford one.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import count

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import CZGate, HGate, RXGate, RZGate, YGate
from qiskit.exceptions import QiskitError

from ..circuits.exact import ideal_gates
from ..circuits.structure import names_in, nested, rewritten
from ..core.arrays import ComplexArray
from ..core.errors import XplatError

_NONE, _H = np.eye(2, dtype=complex), HGate().to_matrix()
_BEFORE_ECR = (
    YGate().to_matrix() @ RZGate(-np.pi / 2).to_matrix(),
    RXGate(np.pi / 2).to_matrix() @ _H,
)
# For each of a gate's qubits, what stands before and after it in a CZ.
_AS_CZ = {
    "cz": [(_NONE, _NONE), (_NONE, _NONE)],
    "cx": [(_NONE, _NONE), (_H, _H)],
    "ecr": [(_BEFORE_ECR[0], _NONE), (_BEFORE_ECR[1], _H)],
}
_PLAIN = ["cz", "u", "rx", "ry", "rz", "sx", "x", "h", "id"]

Gate = tuple[str, int, int]


@dataclass(frozen=True, eq=False)
class LayeredCircuit:
    """One-qubit gates on all qubits, and then layers whose gates are each followed by two more.

    Attributes:
        layers: The name and the qubits of each two-qubit gate.
        unitaries: Shape (qubits + 2 x gates, 2, 2), in the order in which they act.
    """

    width: int
    layers: list[list[Gate]]
    unitaries: ComplexArray

    def with_inverse(self) -> LayeredCircuit:
        """Return the circuit and then its inverse, in twice as many gates of each kind."""
        latest, earlier = list(range(self.width)), list[list[int]]()
        places = count(self.width)
        for layer in self.layers:
            earlier.append([])
            for qubit in (qubit for gate in layer for qubit in gate[1:]):
                earlier[-1].append(latest[qubit])
                latest[qubit] = next(places)
        there = self.unitaries.copy()
        # Each qubit's last gate meets its own inverse.
        there[latest] = _NONE
        back = self.unitaries[[place for own in earlier[::-1] for place in own]]
        unitaries = np.concatenate([there, back.conj().swapaxes(1, 2)])
        return LayeredCircuit(self.width, self.layers + self.layers[::-1], unitaries)


def _with_one_cz(item: CircuitInstruction) -> list[CircuitInstruction]:
    """Spell an RZZ of an odd number of quarter turns, for which Qiskit would take two gates."""
    if item.name != "rzz" or abs(math.cos(item.params[0])) > 1e-12:
        return [item]
    turn = RZGate(math.copysign(np.pi / 2, math.sin(item.params[0])))
    return [
        item.replace(operation=CZGate(), params=[]),
        *(CircuitInstruction(turn, [q]) for q in item.qubits),
    ]


def share_as_written(circuit: QuantumCircuit) -> float:
    """Return about the share of the layered form's two-qubit gates that a circuit has itself."""
    total = circuit.num_nonlocal_gates()
    same = sum(circuit.count_ops().get(name, 0) for name in _AS_CZ)
    return float(same / (2 * total - same)) if total else 1.0


def layered(circuit: QuantumCircuit, entangler: Callable[[int, int], Gate]) -> LayeredCircuit:
    """Return a routed circuit's ideal gates, with the `entangler` of each pair in a CZ's place."""
    ideal, entangler = ideal_gates(circuit), cache(entangler)
    if not names_in(ideal).issubset(_PLAIN):
        try:
            ideal = transpile(
                rewritten(ideal, _with_one_cz), basis_gates=_PLAIN, optimization_level=0
            )
        except QiskitError as error:
            raise XplatError(f"The circuit cannot be inverted: {error}") from error
    first = [[_NONE] for _ in ideal.qubits]
    # Each qubit's latest one-qubit gate, in a list of its own so that it can still be changed.
    latest, reached = list(first), [0] * len(first)
    layers: list[list[Gate]] = []
    following: list[list[list[ComplexArray]]] = []
    for item, qubits in nested(ideal):
        if len(qubits) == 1:
            latest[qubits[0]][0] = item.matrix @ latest[qubits[0]][0]
            continue
        gate, place = entangler(*qubits), max(reached[qubit] for qubit in qubits)
        if place == len(layers):
            layers.append([])
            following.append([])
        layers[place].append(gate)
        for qubit, (before, after) in zip(gate[1:], _AS_CZ[gate[0]], strict=True):
            latest[qubit][0] = before @ latest[qubit][0]
            latest[qubit], reached[qubit] = [after], place + 1
            following[place].append(latest[qubit])
    unitaries = [own for part in (first, *following) for [own] in part]
    return LayeredCircuit(len(first), layers, np.array(unitaries))
