"""Errors in common, which let a product of signals decay more slowly than its factors."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np

from ...core.arrays import Array, FloatArray, IntArray
from ...core.outcomes import OutcomeTable
from ..blocks import Block
from .decays import block_outcomes, by_unit
from .estimates import Tables
from .measured import Measured

_RESOLVED = 4
# Stands in for the variance of a shot that correlated errors themselves bring.
_LEAST_VARIANCE = 0.01
_TILE = 256


def connected_slopes(
    depths: IntArray, joint: Measured, single: Measured, members: IntArray, shots: FloatArray
) -> Measured:
    """Return the slope with depth of ln <product> less the sum of ln <factor>.

    The slope is free of preparation and readout errors, correlated ones too. The factors come from
    the same shots as their product, so most of the noise cancels.

    Args:
        depths: In rising order.
        joint: The products' means, shape (depths, products).
        single: The factors' means, shape (depths, factors). The last factor is 1.
        members: The factors of each product, shape (products, most factors).
        shots: At each depth.
    """
    sizes = np.maximum(np.abs(single.values), 1e-3)
    factors = np.where(sizes > 1e-3, single.values, 1e-3)
    expected = factors[:, members].prod(axis=-1)
    # The mean of a product that is lost in its noise can have any sign.
    ratio = joint.values / np.where(np.abs(expected) > 1e-100, expected, 1e-100)
    ratio = np.where(ratio.real > 0.05, ratio, 0.05)
    of_joint = joint.effects / np.where(np.abs(expected) > 1e-100, ratio * expected, 1e-100)
    of_single = single.effects / factors
    effects = of_joint - sum(of_single[..., column] for column in members.T)
    # The logarithm of a noisy mean is too low by half its relative variance.
    bias = np.einsum("udk,udk->dk", of_joint, of_joint)
    bias -= (of_single**2).sum(axis=0)[:, members].sum(axis=-1)
    logs = np.log(ratio) + bias / 2 / np.maximum(1, 4 * np.abs(bias))

    noise = np.maximum(sizes**-2.0 - 1, 0)[:, members]
    with np.errstate(over="ignore"):
        variances = (1 + noise).prod(axis=-1) - 1 - noise.sum(axis=-1) + _LEAST_VARIANCE
    resolved = (sizes > _RESOLVED * single.errors)[:, members].all(axis=-1)
    resolved &= np.abs(expected) > _RESOLVED * joint.errors
    resolved[:2] = True
    weights = resolved * shots[:, None] / np.minimum(variances, 1e30)
    steps = depths[:, None] - depths @ weights / weights.sum(axis=0)
    response = weights * steps / (weights * steps**2).sum(axis=0)
    effects = np.einsum("udk,dk->uk", effects, response)
    return Measured((response * logs).sum(axis=0), effects, joint.samples)


class BlockCorrelations:
    """The connected slopes between the outcomes of different blocks, in each setting.

    A factor is one power of Z on one block, other than the identity. Blocks whose factors lie in
    the same tile are all paired, and others only if asked for, which keeps the cost linear.

    Attributes:
        pairs: Of blocks, each with the slice of its products; the first block's power is slowest.
        triples: Of sites, each with the place of its product and of the three pairs within it.
    """

    def __init__(
        self,
        blocks: Sequence[Block],
        tables: Tables,
        wanted: Sequence[tuple[int, int]],
        triples: Sequence[tuple[int, int, int]],
    ) -> None:
        self._blocks = blocks
        counts = [len(block.gate.unitary) - 1 for block in blocks]
        starts = np.cumsum([0, *counts]).tolist()
        self._owners = np.repeat(np.arange(len(blocks)), counts)
        self._values = np.zeros((starts[-1], max(counts) + 2), dtype=np.complex64)
        for block, start, size in zip(blocks, starts, counts, strict=False):
            self._values[start : start + size, : size + 1] = block.gate.characters[1:]
        if blocks[0].gate.dimension == 2:
            self._values = self._values.real
        tiles = np.array(starts[:-1]) // _TILE
        together = np.argwhere(np.triu(tiles[:, None] == tiles, 1)).tolist()
        self.pairs: dict[tuple[int, int], slice] = {}
        members: list[tuple[int, int, int]] = []
        for a, b in sorted({*map(tuple, together), *wanted}):
            self.pairs[a, b] = slice(len(members), len(members) + counts[a] * counts[b])
            members += product(
                range(starts[a], starts[a + 1]), range(starts[b], starts[b + 1]), [-1]
            )
        self._num_paired = len(members)
        factor = {
            site: start + block.gate.dimension**place - 1
            for block, start in zip(blocks, starts, strict=False)
            for place, site in enumerate(block.sites)
        }
        known = {own: k for k, own in enumerate(members)} if triples else {}
        self.triples: dict[tuple[int, int, int], list[int]] = {}
        for sites in triples:
            a, b, c = sorted(factor[site] for site in sites)
            self.triples[sites] = [len(members), known[a, b, -1], known[a, c, -1], known[b, c, -1]]
            members.append((a, b, c))
        self._members = np.array(members)
        self._fit(tables)

    def _fit(self, tables: Tables) -> None:
        depths, settings = np.array([series.depth for series in tables]), next(iter(tables)).size
        outcomes = [
            np.column_stack([block_outcomes(table, block) for block in self._blocks]).astype("u1")
            for table in tables.values()
        ]
        first, second = self._members[: self._num_paired, :2].T
        codes = first // _TILE * len(self._values) + second // _TILE
        self._tiles = []
        for code in np.unique(codes).tolist():
            own, (i, j) = np.flatnonzero(codes == code), divmod(code, len(self._values))
            self._tiles.append((i * _TILE, j * _TILE, own, first[own] % _TILE, second[own] % _TILE))
        slopes = []
        for setting in range(settings):
            rows = [range(setting, table.num_rows, settings) for table in tables.values()]
            means = [
                [self._means(table, found, row) for row in own]
                for table, found, own in zip(tables.values(), outcomes, rows, strict=True)
            ]
            both = Measured.mean_of(np.swapaxes(means, 0, 1))
            shots = np.array([t.totals[setting::settings].sum() for t in tables.values()])
            joint, single = both[: len(self._members)], both[len(self._members) :]
            members = self._members[:, : 3 if self.triples else 2]
            slopes.append(connected_slopes(depths, joint, single, members, shots))
        self._slopes = Measured.stacked(slopes)

    def _means(self, table: OutcomeTable, outcomes: IntArray, row: int) -> Array:
        """Return one circuit's mean of each product, of each factor, and of 1."""
        entries = slice(*table.offsets[row : row + 2])
        cells = outcomes[entries][:, self._owners] + self._values.shape[1] * np.arange(
            len(self._owners), dtype=np.int32
        )
        values = self._values.take(cells)
        weighted = values * table.weights[entries, None].astype(np.float32)
        sums = np.empty(len(self._members), dtype=np.result_type(values, float))
        for i, j, places, first, second in self._tiles:
            gram = weighted[:, i : i + _TILE].T @ values[:, j : j + _TILE]
            sums[places] = gram[first, second]
        a, b, c = self._members[self._num_paired :].T
        sums[self._num_paired :] = (weighted[:, a] * values[:, b] * values[:, c]).sum(axis=0)
        shots = table.totals[[row]]
        return np.asarray(np.concatenate([sums, weighted.sum(axis=0), shots]) / shots)

    def summed(self, weights: Array, places: slice | Sequence[int], units: int) -> Measured:
        """Return sums of some slopes, given weights of shape (settings, places, sums)."""
        own = self._slopes[places]
        effects = (own.effects.swapaxes(0, 1) @ weights).swapaxes(0, 1)
        values = np.tensordot(own.values, weights, 2)
        return Measured(values, by_unit(effects, units), own.samples).map(np.real)

    def joint_rates(self, units: int) -> Measured:
        """Return for each pair how often one error changes the outcomes of both its blocks."""
        sizes = np.array([len(block.gate.unitary) for block in self._blocks])
        scale = sizes[np.array([*self.pairs])].prod(axis=1) * len(self._slopes.values)
        starts = [own.start for own in self.pairs.values()]
        paired = self._slopes[: self._num_paired]
        each = paired.map(lambda own: np.add.reduceat(own.real, starts, axis=-1) / scale)
        return Measured(each.values.sum(axis=0), by_unit(each.effects, units), each.samples)
