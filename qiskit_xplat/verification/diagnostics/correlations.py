"""Correlations between sites further apart than a window reaches."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ...core.arrays import FloatArray, IntArray, slices
from ...core.outcomes import OutcomeTable
from ..data.view import View
from ..overlaps.operators import contrast_vectors, contrasts

# Each site is tested against the rest of its block and the next one, so the cost is linear.
BLOCK = 64
_MOST_SHOTS = 200_000
_FALSE_ALARMS = 2e-3
# Neighbouring pairs' scores are not independent, so this is in effect about half as many errors.
_CHI_SQUARED_ERRORS = 9


@dataclass(frozen=True)
class Correlation:
    """The strongest connected correlation found, in standard errors, and its two sites."""

    sites: tuple[int, int]
    score: float


class _Shots:
    """Some of a view's shots. Thinning counts at random keeps their distribution."""

    def __init__(self, view: View, table: OutcomeTable) -> None:
        self.view, self.table = view, table
        share = min(1.0, _MOST_SHOTS / table.totals.sum())
        counts = np.random.default_rng(0).binomial(table.weights.astype(np.int64), share)
        self.entries = np.repeat(np.arange(len(counts)), counts)
        self.settings, self.rows, self.shots = np.unique(
            table.rows[self.entries], return_inverse=True, return_counts=True
        )

    def residuals(self, site: int) -> tuple[FloatArray, FloatArray]:
        """Return a site's components less their mean: (components, shots), and their variances.

        The variances, (components, settings), are those that the settings' directions imply.
        """
        settings, dimension = self.view.settings, self.table.dimension
        frame = settings.frame(site)
        if frame is not None and frame.outcomes is None:
            vectors = contrast_vectors(frame.unitaries)[frame.bases[self.settings], 1:, 1:]
        else:
            vectors = contrast_vectors(settings.array[self.settings, site])[:, 1:, 1:]
        cells = self.rows * dimension + self.table.columns[site][self.entries]
        tally = np.bincount(cells, minlength=len(vectors) * dimension).reshape(-1, dimension)
        values = contrasts(dimension)[1:].T
        # With any readout error, a mean outcome is a linear function of what is measured.
        inputs = np.hstack([np.ones((len(vectors), 1)), vectors.reshape(len(vectors), -1)])
        normal = inputs.T @ (inputs * self.shots[:, None])
        means = inputs @ np.linalg.lstsq(normal, inputs.T @ tally @ values, rcond=1e-10)[0]
        table = ((values - means[:, None]) @ vectors).reshape(tally.size, -1)
        directions = (vectors**2).sum(axis=1)
        scale = tally.ravel() @ table**2 / np.maximum(self.shots @ directions, 1e-30)
        return table.T.astype(np.float32).take(cells, axis=1), (directions * scale).T

    def block(self, sites: tuple[int, ...]) -> tuple[FloatArray, FloatArray]:
        """Return `residuals` of some sites, one site's components after another's."""
        size = self.table.dimension**2 - 1
        values = np.empty((size * len(sites), len(self.entries)), dtype=np.float32)
        variances = np.empty((size * len(sites), len(self.settings)), dtype=np.float32)
        for part, site in zip(slices(len(values), size), sites, strict=True):
            values[part], variances[part] = self.residuals(site)
        return values, variances


def _scores(
    left: tuple[FloatArray, FloatArray], right: tuple[FloatArray, FloatArray], shots: IntArray
) -> FloatArray:
    """Return each pair of components' summed product over its error; NaN if never measured."""
    sums, seen = np.zeros((2, len(left[0]), len(right[0])))
    for part in slices(left[0].shape[1], 2**13):
        a = left[0][:, part]
        b = a if right is left else right[0][:, part]
        sums += a @ b.T
        squares = a**2
        seen += squares @ (squares if right is left else b**2).T
    # The variance seen is too small if rare outcomes never coincided, the other if they did.
    expected = (left[1] * shots.astype(np.float32)) @ right[1].T
    variance = np.maximum(seen, expected)
    return np.asarray(sums / np.sqrt(np.where(expected > 1e-6, variance, np.nan)))


def distant_correlation(
    view: View,
    table: OutcomeTable,
    window: int,
    order: Sequence[int],
    distances_from: Callable[[Sequence[int], int], FloatArray],
) -> Correlation | None:
    """Return the strongest correlation across a window or more, if there clearly are some.

    The places in view are swept in some `order`, and `distances_from` is that of their lattice.
    """
    sites = tuple(view.sites[place] for place in order)
    shots, size = _Shots(view, table), table.dimension**2 - 1
    best, num_tests, chi_squared, freedom = Correlation((0, 0), 0), 0, 0.0, 0
    earlier: list[tuple[slice, tuple[FloatArray, FloatArray]]] = []
    for part in slices(len(view.sites), BLOCK * 3 // size or 1):
        earlier = [*earlier[-1:]]
        earlier.append((part, shots.block(sites[part])))
        apart = np.minimum(distances_from(order[part], window + 1), window + 2)[:, order]
        for other, block in earlier:
            first, second = (np.arange(own.start, own.stop).repeat(size) for own in (other, part))
            distances = apart[np.ix_(second - part.start, first)].T * (second > first[:, None])
            scores = np.abs(_scores(block, earlier[-1][1], shots.shots))
            tested = (distances >= window) & np.isfinite(scores)
            near = scores[tested & (distances <= window + 1)]
            num_tests += int(tested.sum())
            chi_squared, freedom = chi_squared + near @ near, freedom + len(near)
            i, j = np.unravel_index(np.where(tested, scores, 0).argmax(), scores.shape)
            if tested[i, j] and scores[i, j] > best.score:
                best = Correlation((sites[first[i]], sites[second[j]]), scores[i, j])
    single = 2 * special.ndtr(-best.score) * num_tests < _FALSE_ALARMS
    overall = chi_squared > freedom + _CHI_SQUARED_ERRORS * np.sqrt(2 * freedom)
    return best if num_tests and (single or overall) else None
