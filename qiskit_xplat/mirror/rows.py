"""Which kind, input and right outcome each mirror circuit has."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.arrays import IntArray

KINDS = "as written", "twirled", "empty", "doubled"
WRITTEN, TWIRLED, EMPTY, DOUBLED = range(4)

GROUP: IntArray = np.array([0, 1, 0, 0, 1, 0, 2, 0, 1, 0, 0, 1, 0, 0, 1, 0, 2, 0, 1, 0])
"""The kinds of the circuits that run together, in the shares that make the error least."""

WITH_DOUBLED: IntArray = np.insert(GROUP, [4, 14], DOUBLED)
"""A group that also has the twirled mirror twice in a row."""


@dataclass(frozen=True, eq=False)
class Rows:
    """Each qubit's Pauli basis, the bit that is prepared in it, and the bit that it should read.

    These have the shape (circuits, qubits). `group` is the order of kinds, which is repeated.
    """

    bases: IntArray
    inputs: IntArray
    outcomes: IntArray
    group: IntArray

    @property
    def kinds(self) -> IntArray:
        """Shape (circuits,)."""
        return np.tile(self.group, len(self.bases) // len(self.group))


def drawn_rows(group: IntArray, num_groups: int, width: int, rng: np.random.Generator) -> Rows:
    """Draw independent groups, in each of which a qubit has all its inputs and outcomes alike.

    Dephasing and unequal readout errors then add nothing to the scatter between the groups.
    """
    states, outcomes = np.zeros((2, num_groups, len(group), width), np.uint8)
    for kind in np.unique(group):
        own = group == kind
        evenly = np.broadcast_to(np.arange(own.sum())[:, None], (num_groups, own.sum(), width))
        offsets = rng.integers(6, size=(num_groups, 1, width))
        states[:, own] = (rng.permuted(evenly, axis=1) + offsets) % 6
        outcomes[:, own] = rng.permuted(evenly, axis=1) % 2
    bases, inputs = np.divmod(states.reshape(-1, width), 2)
    return Rows(bases, inputs, outcomes.reshape(-1, width), group)
