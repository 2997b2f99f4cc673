"""The rows of cycle benchmarking: which cycle is repeated how often, between which bases."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import IntArray, all_outcomes, place_values
from ..qutrit.weyl_tables import combined
from .blocks import Block

DECAY, REFERENCE, SINGLE = "decay", "reference", "single pass"


@dataclass(frozen=True, eq=False)
class Series:
    """One cycle at one depth, in all its settings.

    Attributes:
        cycle: Its place among the distinct cycles.
        kind: "decay"; "reference" for twirl layers alone; or "single pass" at depth 0 or 1.
        depth: The copies of the cycle.
        blocks: What stands between the twirls.
        table: Each site's basis in each setting. Without it, each block goes through its own.
    """

    cycle: int
    kind: str
    depth: int
    blocks: Sequence[Block]
    table: IntArray | None = None

    def _own_bases(self, block: Block) -> IntArray:
        if self.kind == SINGLE:
            return block.gate.single_passes[:, [1 - self.depth, 1]]
        numbers = np.arange(len(block.gate.bases))
        if self.table is not None:
            numbers = self.table[:, block.sites] @ (block.gate.dimension + 1) ** np.arange(
                len(block.sites)
            )
        return numbers[:, None].repeat(2, axis=1)

    @cached_property
    def size(self) -> int:
        """The number of settings: as many as the largest block needs."""
        return max(len(self._own_bases(block)) for block in self.blocks)

    def bases(self, block: Block) -> IntArray:
        """Return a block's input and output basis in each setting, shape (settings, 2)."""
        own = self._own_bases(block)
        return own[np.arange(self.size) % len(own)]

    def site_bases(self) -> IntArray:
        """Return each site's input and output basis, shape (settings, 2, sites)."""
        found = np.zeros((self.size, 2, sum(len(b.sites) for b in self.blocks)), dtype=int)
        for block in self.blocks:
            digits = all_outcomes(len(block.sites), block.gate.dimension + 1)
            found[..., list(block.sites)] = digits[self.bases(block)]
        return found

    def layers(self, twirls: IntArray) -> IntArray:
        """Return the Weyl operators around the copies, which undo one twirl and apply the next.

        The twirls' shape (rows, depth, sites) becomes (rows, depth + 1, sites).
        """
        dimension, moved = self.blocks[0].gate.dimension, np.empty_like(twirls)
        for block in self.blocks:
            numbers = place_values([twirls[..., site] for site in block.sites], dimension**2)
            images = all_outcomes(len(block.sites), dimension**2)[block.gate.images]
            moved[..., list(block.sites)] = images[numbers]
        none = np.zeros((len(twirls), 1, twirls.shape[2]), dtype=twirls.dtype)
        return combined(np.hstack([twirls, none]), np.hstack([none, moved]), -1, dimension)


def all_series(
    cycles: Sequence[Sequence[Block]],
    depths: Sequence[int],
    reference: bool,
    tables: Sequence[IntArray] | None,
) -> list[Series]:
    """Return the series of one randomization, in the order in which they run."""
    series = []
    for place, blocks in enumerate(cycles):
        table = None if tables is None else tables[place]
        series += [Series(place, DECAY, depth, blocks, table) for depth in depths]
        if reference:
            idle = [block.idle() for block in blocks]
            series += [Series(place, REFERENCE, depth, idle, table) for depth in depths]
        if blocks[0].gate.dimension == 3:
            series += [Series(place, SINGLE, depth, blocks) for depth in (0, 1)]
    return series
