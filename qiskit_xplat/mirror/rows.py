"""Which kind, input and right outcome each mirror circuit has."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.arrays import IntArray

KINDS = "as written", "twirled", "empty"
WRITTEN, TWIRLED, EMPTY = range(3)

GROUP: IntArray = np.array([0, 1, 0, 0, 1, 0, 2, 0, 1, 0, 0, 1, 0, 0, 1, 0, 2, 0, 1, 0])
"""The kinds of the circuits that run together, in the shares that make the error least."""


@dataclass(frozen=True, eq=False)
class Rows:
    """Each qubit's Pauli basis, the bit that is prepared in it, and the bit that it should read.

    All have the shape (circuits, qubits).
    """

    bases: IntArray
    inputs: IntArray
    outcomes: IntArray

    @property
    def kinds(self) -> IntArray:
        """Shape (circuits,)."""
        return np.tile(GROUP, len(self.bases) // len(GROUP))


def drawn_rows(num_groups: int, width: int, rng: np.random.Generator) -> Rows:
    """Draw independent groups, in each of which a qubit has all its inputs and outcomes alike.

    Dephasing and unequal readout errors then add nothing to the scatter between the groups.
    """
    states, outcomes = np.zeros((2, num_groups, len(GROUP), width), np.uint8)
    for kind in range(len(KINDS)):
        own = np.equal(GROUP, kind)
        evenly = np.broadcast_to(np.arange(own.sum())[:, None], (num_groups, own.sum(), width))
        offsets = rng.integers(6, size=(num_groups, 1, width))
        states[:, own] = (rng.permuted(evenly, axis=1) + offsets) % 6
        outcomes[:, own] = rng.permuted(evenly, axis=1) % 2
    return Rows(*(own.reshape(-1, width) for own in (*np.divmod(states, 2), outcomes)))
