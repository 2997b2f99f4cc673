"""The part of an overlap's error that comes from shots, measured and bounded."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...core.arrays import FloatArray
from ...core.outcomes import OutcomeTable
from ...core.resampling import shot_fluctuation, unseen_variance
from ..data.view import View
from .kernel import kernel_sums, signal_of

_MIN_DRAWS, _MAX_DRAWS = 8, 200
# Of the variance that uniform outcomes give, no state has less than this share.
_FLOOR_SHARE = 0.4


def shot_covariances(
    views: Sequence[View],
    pairs: Sequence[tuple[int, int]],
    every: bool,
    rng: np.random.Generator,
    num_samples: int = 2000,
) -> tuple[FloatArray, FloatArray]:
    """Return the covariances of order 1/shots and 1/shots^2 of the means over settings.

    Each has shape (subsystems, pairs, pairs). The first is an estimate that can be indefinite.
    Fluctuations are drawn for about `num_samples` settings in all.
    """
    settings = views[0].settings
    size = len(settings)
    counted = [place for place, view in enumerate(views) if view.counts is not None]
    index = {place: len(views) + rank for rank, place in enumerate(counted)}
    terms = [
        (order, place, (left, right))
        for place, (i, j) in enumerate(pairs)
        for order, left, right in [
            (0, index.get(i), j),
            (0, i, index.get(j)),
            (1, index.get(i), index.get(j)),
        ]
        if left is not None and right is not None
    ]
    num_subsystems = 2 ** len(views[0].sites) if every else 1
    products = np.zeros((2, num_subsystems, len(pairs), len(pairs)))
    if not terms:
        return products[0], products[1]
    signals = list(map(signal_of, views))
    owners = [next(k for k in counted if views[k].shares_shots(views[i])) for i in counted]
    draws = min(max(_MIN_DRAWS, num_samples // size), _MAX_DRAWS)
    sums = np.zeros((2, num_subsystems, len(pairs), size))
    for _ in range(draws):
        noise: dict[int, OutcomeTable] = {
            owner: shot_fluctuation(counts, rng)
            for owner in sorted(set(owners))
            if (counts := views[owner].counts) is not None
        }
        changes = [signal_of(views[i], noise[k]) for i, k in zip(counted, owners, strict=True)]
        values = kernel_sums([*signals, *changes], [pair for _, _, pair in terms], size, every)
        draw = np.zeros_like(sums)
        for column, (order, place, _) in enumerate(terms):
            draw[order, :, place] += values[:, column].T
        sums += draw
        products += draw @ draw.swapaxes(-1, -2)
    scale = (2.0**settings.num_sites + 1 if settings.is_global else 1) / size
    linear, quadratic = (products - sums @ sums.swapaxes(-1, -2) / draws) * scale**2 / (draws - 1)
    # The linear terms were taken at the measured frequencies, whose own noise adds this much.
    return linear - 2 * quadratic, quadratic


def variance_floor(a: View, b: View, sizes: FloatArray) -> FloatArray:
    """Return the least variance that shots leave in an overlap, for subsystems of some sizes.

    With few shots on many sites the rare pairs that carry the variance are never seen, and
    resampling reports a small error for a wrong value.
    """
    dimension = a.settings.dimension
    growth = 2.0 if a.settings.is_global else (dimension**2 + dimension - 1) / dimension
    pairings = 2 if a.shares_shots(b) else 1
    per_pair = np.mean(1 / (a.shots * b.shots)) / len(a.settings)
    return np.asarray(_FLOOR_SHARE * pairings * per_pair * growth ** np.minimum(sizes, 150))


def rare_shot_variance(a: View, b: View, overlap: float) -> float:
    """Return what shots too rare to be seen add to the variance of an overlap with theory.

    All shots can agree with a stabilizer state. One that did not would change the sign of a Pauli,
    which is 1/d^n of the overlap and may be measured in only one of (d + 1)^n bases.
    """
    counted = [view.counts for view in (a, b) if view.counts is not None]
    if len(counted) != 1:
        return 0
    growth = (1 + 1 / a.settings.dimension) ** len(a.sites)
    return unseen_variance(2 * overlap * growth / counted[0].totals.sum())


def shots_for_variance(linear: float, quadratic: float, variance: float) -> float:
    """Return the shots M at which linear / M + quadratic / M^2 falls to a variance."""
    return (linear + math.sqrt(linear**2 + 4 * variance * quadratic)) / (2 * variance)


def product_moments(d: int) -> FloatArray:
    """Return how a pure product state's variances grow per site: of order 1, 1/M and 1/M^2."""
    return np.array([(d + 1) * (4 * d + 20) / ((d + 2) * (d + 3)) - 3, 3 * d / (d + 2), 2 * d - 1])
