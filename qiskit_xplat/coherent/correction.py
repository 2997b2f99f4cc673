"""The changes that cost nothing and undo most of a gate's coherent error."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import RZGate

from ..circuits.blocks import CircuitBlock
from ..circuits.corrected import ADJUSTABLE, corrected, with_angle, with_intentions
from ..circuits.exact import unitary_of
from ..core.arrays import FloatArray
from .model import with_slopes
from .transfer_matrices import angles_in, rotation, side_by_side, transfer_matrix

# Changes that all but cancel each other would have to be large to do anything.
_WEAKEST_EFFECT = 0.2


@dataclass(frozen=True, eq=False)
class Adjustments:
    """A block's free changes: a Z rotation after each site, one before it, and the gate's angle."""

    block: CircuitBlock
    pulsed: tuple[bool, ...]

    @cached_property
    def _place(self) -> int | None:
        """Of the block's one adjustable gate on two qubits."""
        items = enumerate(self.block.circuit.data)
        places = [k for k, item in items if item.name in ADJUSTABLE - {"rz"}]
        return places[0] if len(places) == 1 else None

    def _gate(self, change: float) -> FloatArray:
        circuit = self.block.circuit.copy()
        if self._place is not None:
            item = circuit.data[self._place]
            circuit.data[self._place] = with_angle(item, item.params[0] + change)
        return transfer_matrix(unitary_of(circuit))

    def around(self, changes: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the transfer matrices that some changes put after and before the error channel."""
        after, before = side_by_side(rotation(changes[:-1].reshape(2, -1, 1) * [0, 0, 1]))
        return after, self._gate(changes[-1]) @ before @ self._gate(0).T

    def best(self, angles: FloatArray) -> FloatArray:
        """Return the changes that leave the least of some angles."""
        # A Z rotation passes through a site without pulses, and so is needed only after it.
        free = np.array([*[True] * len(self.pulsed), *self.pulsed, self._place is not None])

        def effects(rows: FloatArray) -> FloatArray:
            return angles_in(np.array([np.matmul(*self.around(row * free)) for row in rows]))

        slopes = with_slopes(effects, np.zeros(len(free)))[1]
        changes = -np.linalg.lstsq(slopes.T, angles, _WEAKEST_EFFECT)[0] * free
        if self._place is not None:
            # Past a quarter turn, a device would run the gate between further pulses.
            item = self.block.circuit.data[self._place]
            if item.name in ("rzz", "rxx") and abs(angle := item.params[0]) <= np.pi / 2:
                changes[-1] = np.clip(angle + changes[-1], -np.pi / 2, np.pi / 2) - angle
        return np.asarray(changes)


def corrected_cycle(
    cycle: QuantumCircuit, changes: Mapping[tuple[int, ...], FloatArray]
) -> QuantumCircuit:
    """Return a cycle with the changes of each block, under its sites."""
    rotations: list[list[tuple[CircuitInstruction, float | None]]] = [[], []]
    for sites, own in changes.items():
        for listed, angles in zip(rotations, own[:-1].reshape(2, -1).tolist(), strict=True):
            turned = ((cycle.qubits[site], a) for site, a in zip(sites, angles, strict=True) if a)
            listed += [(CircuitInstruction(RZGate(angle), [qubit]), 0.0) for qubit, angle in turned]
    items = []
    for item, intention in with_intentions(cycle):
        sites = tuple(sorted(cycle.find_bit(qubit).index for qubit in item.qubits))
        if intention is not None and len(sites) == 2 and sites in changes:
            item = with_angle(item, item.params[0] + changes[sites][-1])
        items.append((item, intention))
    return corrected(cycle, [*rotations[1], *items, *rotations[0]])
