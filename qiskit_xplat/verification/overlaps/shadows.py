"""Classical shadows: a state's components from any local settings, even with one shot each."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ...core.arrays import FloatArray, IntArray, slices
from ...core.errors import XplatError
from ...core.outcomes import OutcomeTable
from ..data.view import View
from .kernel import Signal, kernel_sums
from .operators import contrast_vectors, contrasts

MAX_COMPONENTS = 4**10
_MAX_WORK = 2**39
_CHUNK_ENTRIES = 2**20


def size_limit(view: View) -> int:
    """Return the most sites on which a view's shadows are paired."""
    entries = 1 if view.counts is None else len(view.counts.weights)
    components = min(MAX_COMPONENTS, _MAX_WORK // entries)
    return int(np.log(components + 0.5) / np.log(view.settings.dimension**2))


def check_size(view: View) -> None:
    """Refuse a subsystem whose components would not fit."""
    if len(view.sites) > size_limit(view):
        raise XplatError(
            f"With one shot per setting, or settings that the records do not share, record "
            f"{view.name!r} allows subsystems of at most {size_limit(view)} sites, not "
            f"{len(view.sites)}. Choose fewer, give a window, or run one settings file in both "
            "labs with two or more shots per setting."
        )


def shadow_factors(view: View) -> FloatArray:
    """Return the matrices from each site's outcomes to a shadow's contrasts: (sites, d, d)."""
    dimension = view.settings.dimension
    scales = np.array([1] + [dimension + 1] * (dimension - 1))
    return np.asarray(scales[:, None] * contrasts(dimension) @ view.corrections)


class Shadows:
    """The shadows of a view's settings. Rows with the same number in `units` count as one.

    Attributes:
        units: The distinct numbers, in order.
        table: The frequencies of each unit's outcomes.
        means: The components of the mean shadow.
        variances: Of the means, from shots.
    """

    def __init__(self, view: View, counts: OutcomeTable, units: IntArray) -> None:
        self.view = view
        self.units, self._settings, ranks = np.unique(units, return_index=True, return_inverse=True)
        if len(self.units) < 2:
            raise XplatError(
                f"Record {view.name!r} has one setting, and shadows need at least two."
            )
        rows = ranks[counts.rows // view.rows_per_setting]
        weights = (
            counts.weights * (view.shots.repeat(view.rows_per_setting) / counts.totals)[counts.rows]
        )
        digits = counts.columns[list(view.sites)].T
        table = OutcomeTable.from_entries(digits, weights, rows, len(self.units), counts.dimension)
        self.table = table.frequencies()
        self.factors = shadow_factors(view)
        shares = self.table.weights / len(self.units)
        squares = shares * view.rows_per_setting / table.totals[table.rows] / len(self.units)
        sums = sum(
            np.array([(high.T * shares[part]) @ low, (high.T**2 * squares[part]) @ low**2])
            for part, low, high in self._halves()
        )
        self.means, second = np.reshape(sums, (2, -1))
        self.variances = np.maximum(second - self.means**2 * squares.sum(), 0)

    @cached_property
    def vectors(self) -> list[FloatArray]:
        """For each site, the components of each unit's contrasts."""
        unitaries = self.view.settings.site_unitaries(self.view.sites)[self._settings]
        return list(contrast_vectors(unitaries.swapaxes(0, 1)))

    def _halves(self) -> Iterator[tuple[slice, FloatArray, FloatArray]]:
        """Yield entries' shadows on the first and the last sites; their product is never formed."""
        table, width = self.table, len(self.view.sites)
        maps = [f.T @ vectors for f, vectors in zip(self.factors, self.vectors, strict=True)]
        step = _CHUNK_ENTRIES // table.dimension ** (width + width % 2)
        for part in slices(len(table.weights), step):
            halves = []
            for sites in (range(width // 2), range(width // 2, width)):
                product = np.ones((part.stop - part.start, 1))
                for site in sites:
                    own = maps[site][table.rows[part], table.digits[part, site]]
                    product = (own[:, :, None] * product[:, None, :]).reshape(len(product), -1)
                halves.append(product)
            yield part, halves[0], halves[1]

    def projections(self, gradients: FloatArray) -> FloatArray:
        """Return each unit's shadow times some vectors of components: (units, vectors)."""
        values = np.empty((len(gradients), len(self.table.weights)))
        for part, low, high in self._halves():
            for row, gradient in zip(values, gradients, strict=True):
                row[part] = np.einsum("el,el->e", high @ gradient.reshape(high.shape[1], -1), low)
        return np.transpose([self.table.row_sums(row * self.table.weights) for row in values])

    def coincidences(self, other: Shadows, masks: Sequence[int]) -> tuple[IntArray, FloatArray]:
        """Return the units of both views, and the overlap of their two shadows on each mask."""
        units, *places = np.intersect1d(self.units, other.units, return_indices=True)
        if not len(units):
            return units, np.zeros((0, len(masks)))
        pair = zip((self, other), places, strict=True)
        signals = [Signal(side.table.take(rows), side.factors) for side, rows in pair]
        every = list(masks) != [2 ** len(self.view.sites) - 1]
        values = kernel_sums(signals, [(0, 1)], len(units), every)[:, 0]
        return units, values[:, masks] if every else values
