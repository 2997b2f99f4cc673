"""The changes that cost nothing and undo most of a gate's coherent error."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction

from ..circuits.blocks import CircuitBlock
from ..circuits.corrected import ADJUSTABLE, correction, turned_further
from ..circuits.exact import unitary_of
from ..circuits.structure import extend, nested
from ..core.arrays import FloatArray
from .model import with_slopes
from .transfer_matrices import angles_in, rotation, side_by_side, transfer_matrix

# Changes that all but cancel each other would have to be large to do anything.
_WEAKEST_EFFECT = 0.2
_DIGITS = 6


@dataclass(frozen=True, eq=False)
class Adjustments:
    """A block's free changes: a Z rotation after each site, one before it, and the gate's angle."""

    block: CircuitBlock
    pulsed: tuple[bool, ...]
    written: CircuitInstruction | None

    @cached_property
    def _place(self) -> int | None:
        """Of the block's one adjustable gate on two qubits."""
        items = enumerate(self.block.circuit.data)
        places = [k for k, item in items if item.name in ADJUSTABLE]
        return places[0] if len(places) == 1 else None

    def _gate(self, change: float) -> FloatArray:
        circuit = self.block.circuit.copy()
        if self._place is not None:
            circuit.data[self._place] = turned_further(circuit.data[self._place], change)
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
        if self.written is not None and self.written.name in ("rzz", "rxx"):
            # In another quarter turn, a device would run the gate between other pulses.
            angle = self.written.params[0]
            top = max(1, np.ceil(abs(angle) / (np.pi / 2) - 1e-12)) * np.pi / 2
            ends = np.copysign([top - np.pi / 2 + 10**-_DIGITS, top], angle) - angle
            changes[-1] = np.clip(changes[-1], *sorted(ends))
        return np.asarray(np.trunc(changes * 10**_DIGITS) / 10**_DIGITS)


def adjustable_gates(cycle: QuantumCircuit) -> dict[tuple[int, ...], CircuitInstruction]:
    """Return the gates whose angle can be changed, as they are written, under their sites."""
    return {tuple(sorted(own)): item for item, own in nested(cycle) if item.name in ADJUSTABLE}


def corrected_cycle(
    cycle: QuantumCircuit, changes: Mapping[tuple[int, ...], FloatArray]
) -> QuantumCircuit:
    """Return a cycle with the changes of each block, under its sites."""
    first, last = [], []
    for sites, own in changes.items():
        *turns, change = own.tolist()
        for site, after, before in zip(sites, turns, turns[len(sites) :], strict=False):
            first += [correction(before, cycle.qubits[site])] * bool(before)
            last += [correction(after, cycle.qubits[site], change)] * bool(after or change)
            change = 0
    circuit = cycle.copy_empty_like()
    extend(circuit, first)
    for item, qubits in nested(cycle):
        changed = item.name in ADJUSTABLE and (sites := tuple(sorted(qubits))) in changes
        extend(circuit, [turned_further(item, changes[sites][-1]) if changed else item])
    extend(circuit, last)
    return circuit
