"""The decays of groups of qubits that were twirled by Clifford gates, alone and together.

Such a twirl leaves a group one decay, that of its polarization: (2^k [all k bits right] - 1) /
(2^k - 1). A product of polarizations decays with the mean eigenvalue of the Paulis on those groups.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from ...core.arrays import Array, BoolArray, FloatArray, IntArray, all_outcomes, slices
from ...core.outcomes import OutcomeTable
from .correlations import connected_slopes
from .measured import Measured

_UNITS = 40
# How far unequal readout errors may move a polarization, before the data says otherwise.
_OFFSET = 0.05
_MOST_LISTED, _NUM_DRAWN, _MEAN_DRAWN = 10, 1024, 15


@dataclass(frozen=True)
class GroupDecay:
    """One group's fit of A f^m + B.

    Attributes:
        log: ln f.
        offset: B, where the expected bits are 0.
        offset_error: What that leaves of ln f's error.
        assumed: The part of it that no run measured, which is alike for all groups.
        scale: By how many times their errors the points miss the curve, and at least 1.
        is_over: Whether the signal has gone by the second depth.
        is_bent: Whether it is clearly no exponential.
    """

    log: Measured
    offset: float
    offset_error: float
    assumed: float
    scale: float
    is_over: bool
    is_bent: bool


class GroupRuns:
    """The runs of some groups. `wrong` has a 1 for each bit that differs from the expected one.

    Attributes:
        weights: For each group, the share of its Paulis that are not the identity.
        is_pooled: Whether some depth has one run only, so that sequences cannot be compared.
    """

    def __init__(
        self,
        depths: IntArray,
        expected: IntArray,
        wrong: OutcomeTable,
        groups: Sequence[Sequence[int]],
    ) -> None:
        self.depths, self._places, runs = np.unique(depths, return_inverse=True, return_counts=True)
        self._table, self.is_pooled = wrong, bool(runs.min() < 2)
        self._samples = _UNITS if runs.max() < 2 else int(max(2, np.median(runs)))
        self.shots = np.bincount(self._places, wrong.totals).astype(float)
        self._runs, sizes = runs, 2.0 ** np.array(list(map(len, groups)))
        self.weights = 1 - sizes**-2
        right = np.column_stack([~wrong.columns[list(own)].any(axis=0) for own in groups])
        self._values = np.where(right, np.float32(1), (-1 / (sizes - 1)).astype(np.float32))
        self._is_constant = np.ptp(expected, axis=0) + wrong.columns.any(axis=1) == 0
        self._groups = groups
        self._signs = np.column_stack([1 - 2 * expected[:, own].mean(axis=1) for own in groups])

    @cached_property
    def stuck(self) -> list[int]:
        """The groups with a site that only ever read one value, unless all sites did."""
        telling = self.shots.sum() >= 1000 and not self._is_constant.all()
        return [
            k for k, own in enumerate(self._groups) if telling and self._is_constant[[*own]].any()
        ]

    def _means(self, sums: Callable[[Array, Array], Array], offsets: FloatArray) -> Measured:
        """Return each depth's means, given a function's sums over the shots of some parts."""
        table, rng, unit, found = self._table, np.random.default_rng(0), 0, []
        for place, total in enumerate(self.shots):
            parts: dict[int, Array] = {}
            for row in np.flatnonzero(self._places == place):
                entries = slice(*table.offsets[row : row + 2])
                values = self._values[entries] - (offsets * self._signs[row]).astype(np.float32)
                dealt: Array = table.weights[entries, None]
                if self._runs[place] == 1:
                    dealt = rng.multinomial(dealt[:, 0].astype(int), [1 / _UNITS] * _UNITS)
                totals = np.column_stack([sums(values, dealt.T.astype("f4")), dealt.sum(axis=0)])
                for both in totals / total:
                    unit = (unit + 1) % _UNITS
                    parts[unit] = parts.get(unit, 0) + both
            each = np.array([*parts.values()])
            mean, effects = each[:, :-1].sum(axis=0), np.zeros((_UNITS, each.shape[1] - 1))
            effects[[*parts]] = (each[:, :-1] - each[:, -1:] * mean) / np.sqrt(1 - 1 / len(each))
            found.append(Measured(mean, effects, self._samples))
        return Measured.stacked(found)

    def decays(self) -> list[GroupDecay]:
        """Fit each group by itself."""
        offsets, widths = self._offsets()
        found = self._means(lambda values, shots: shots @ values, offsets)
        share = (self._places == np.arange(len(self.depths))[:, None]) * self._table.totals
        signs = share @ self._signs / self.shots[:, None]
        return [self._decay(found[k], own, offsets[k], widths[k]) for k, own in enumerate(signs.T)]

    def _offsets(self) -> tuple[FloatArray, FloatArray]:
        """Return each B and its error, from runs of one depth whose expected bits differ."""
        table, same = self._table, self._places[:, None] == np.arange(len(self.depths))
        sums = np.add.reduceat(self._values * table.weights[:, None], table.offsets[:-1])
        means, signs = (
            own - (same.T @ own / self._runs[:, None])[self._places]
            for own in (sums / table.totals[:, None], self._signs)
        )
        squares, freedom = (signs**2).sum(axis=0), len(means) - len(self.depths) - 1
        slopes = (means * signs).sum(axis=0) / np.maximum(squares, 1e-9)
        scatter = ((means - slopes * signs) ** 2).sum(axis=0) / max(freedom, 1)
        known = (freedom > 3) * squares / np.maximum(scatter, 0.1 / table.totals.mean())
        return slopes * known / (known + _OFFSET**-2), (known + _OFFSET**-2) ** -0.5

    def _decay(self, points: Measured, signs: FloatArray, known: float, width: float) -> GroupDecay:
        values, steps = points.values, self.depths - self.depths[0]
        spread = np.maximum(1 - values**2, 0) + 4 / self.shots
        # Each depth's own scatter would favour those at which it happened to be small.
        shape = spread**2 / self._runs
        beyond = max(np.sum(points.errors**2 - spread / self.shots), 0) / shape.sum()
        errors = np.sqrt(spread / self.shots + beyond * shape)

        def misses(parameters: FloatArray, errors: FloatArray, width: float) -> FloatArray:
            start, log, offset = parameters
            curve = start * np.exp(np.minimum(log * steps, 5)) + offset * signs
            return np.append((curve - values) / errors, offset / width)

        last = max(1, int(np.cumprod(values > 0.3 * values[0]).sum()) - 1)
        best = [values[0], np.log(max(values[last], 0.01) / max(values[0], 0.01)) / steps[last], 0]
        freedom, scale = len(values) - 2, 1.0
        # Points that miss the curve say less of the offset, too.
        for _ in range(3):
            weights = 1 / (scale * errors)
            fit = least_squares(
                misses, best, x_scale=[1, 1 / steps[last], 1], args=[1 / weights, width]
            )
            # A qubit can be read far worse than the usual.
            best, width = fit.x, max(width, 2 * abs(fit.x[2]))
            scale = max(1, scale * np.sqrt(2 * fit.cost / freedom)) if freedom else 1
        response = np.linalg.pinv(fit.jac)[1]
        effects = points.effects @ (response[:-1] * weights) * scale
        bent = np.abs(fit.fun[:-1] / weights) > np.maximum(5 * errors, 0.04 * abs(values[0]))
        over = min(values[:2]) < max(4 * errors[:2].max(), 2 * _OFFSET)
        log = Measured(fit.x[1], effects, points.samples)
        offset, error = known + fit.x[2], abs(response[-1])
        return GroupDecay(
            log, offset, error, error * min(width / _OFFSET, 1), scale, bool(over), bool(bent.any())
        )

    def joint_errors(
        self, working: Sequence[int], offsets: FloatArray
    ) -> tuple[Measured, Measured, float, bool]:
        """Return how often each two of some groups err together, and what errors on more add.

        The second value is their part in the logarithm of the fidelity, and the third its error
        from the choice of products. The last says whether it holds for errors on over three groups.
        """
        size, weights = len(working), self.weights[working]
        pairs = np.array(list(combinations(range(size), 2)))
        sets, shares, thinning = _products(weights)
        holding = sets.T.astype("f4")

        def sums(values: Array, shots: Array) -> Array:
            own, grams = values[:, working], []
            logs, products = np.log(np.abs(own) + np.float32(1e-30)), 0
            for block in slices(len(own), 4096):
                odd = ((own[block] < 0).astype("f4") @ holding).astype("i1") & 1
                products += shots[:, block] @ (np.exp(logs[block] @ holding) * (1 - 2 * odd))
            for part in shots:
                seen = own[part > 0]
                grams.append((seen.T * part[part > 0] @ seen)[pairs[:, 0], pairs[:, 1]])
            found: list[Any] = [grams, products, shots @ own, shots.sum(axis=1)]
            return np.column_stack(found)

        found = self._means(sums, offsets)
        single, members = found[-size - 1 :], np.sort(np.where(sets, range(size), size), axis=1)
        of_pairs, of_sets = (
            connected_slopes(self.depths, found[part], single, own, self.shots)
            for part, own in [
                (slice(len(pairs)), pairs),
                (slice(len(pairs), -size - 1), members[:, : max(sets.sum(axis=1).max(), 1)]),
            ]
        )
        expected = of_pairs @ (sets[:, pairs[:, 0]] & sets[:, pairs[:, 1]]).T
        rates = of_pairs.map(lambda own: own * weights[pairs].prod(axis=1))
        # The pairs' part, whose mean over all sets is known, is a control variate for drawn sets.
        share = 1.0
        if size > _MOST_LISTED and thinning == 1:
            covariance = np.cov(of_sets.values, expected.values)
            share = covariance[0, 1] / max(covariance[1, 1], 1e-30)
        left = of_sets - expected.map(lambda own: share * own)
        wider = left @ (shares / thinning**3) + rates @ np.full(len(pairs), share - 1)
        drawn = left.values.std() / np.sqrt(len(sets)) / thinning**3 * (size > _MOST_LISTED)
        return rates, wider, float(drawn), thinning == 1


def _products(weights: FloatArray) -> tuple[BoolArray, FloatArray, float]:
    """Return sets of groups as a random Pauli has them, their shares, and how they were thinned.

    The product of too many polarizations would leave no signal.
    """
    if len(weights) <= _MOST_LISTED:
        sets = all_outcomes(len(weights), 2) > 0
        return sets, np.where(sets, weights, 1 - weights).prod(axis=1), 1.0
    thinning = min(1.0, _MEAN_DRAWN / weights.sum())
    sets = np.random.default_rng(0).random((_NUM_DRAWN, len(weights))) < thinning * weights
    return sets, np.full(_NUM_DRAWN, 1 / _NUM_DRAWN), thinning
