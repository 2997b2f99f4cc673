"""The variance of a windowed fidelity, worked out from a circuit before it is run."""

from __future__ import annotations

import numpy as np

from ...core.arrays import all_outcomes
from ...core.outcomes import OutcomeTable
from ..bases.settings_data import SettingsData
from ..data.view import View
from ..overlaps.components import ComponentOverlaps
from ..overlaps.covariance import Covariance
from ..overlaps.pooled import Pool
from ..theory.states import ExactState

_MOST_WINDOWS = 24
_SHOTS = 1e6


def _expected(state: ExactState, sites: range, settings: SettingsData) -> View:
    """Return a view with exactly the counts that a window's state leads one to expect."""
    weights = state.reduced(sites).probabilities(settings, range(len(sites)))(slice(None))
    digits = np.tile(all_outcomes(len(sites), state.dimension), (len(settings), 1))
    offsets = np.arange(len(settings) + 1) * weights.shape[1]
    table = OutcomeTable(digits, _SHOTS * np.maximum(weights, 0).ravel(), offsets, state.dimension)
    return View("", settings, tuple(range(len(sites))), table)


def window_variances(first: ExactState, second: ExactState, window: int) -> tuple[float, float]:
    """Return V1 and V2: with M shots per setting, F_max has the variance V1 / M + V2 / M^2.

    Each site's step of ln F is taken to be independent of the others', and a sample stands for all.
    """
    length = first.num_sites
    settings = SettingsData.from_bases(all_outcomes(window, first.dimension + 1), first.dimension)
    starts = np.unique(np.linspace(0, length - window, _MOST_WINDOWS).round().astype(int))
    found = []
    for start in starts.tolist():
        views = [
            _expected(state, range(start, start + window), settings) for state in (first, second)
        ]
        pools, masks = list(map(Pool.of, views)), [2**window - 1, 2**window - 2]
        overlaps = ComponentOverlaps(views, pools, [(0, 1), (0, 0)], masks)
        signs, values = np.array([[1, -1], [-1, 1]]), np.maximum(overlaps.values, 1e-9)
        noise = Covariance(1)
        overlaps.add_to(noise, (signs / values)[None])
        quadratic = (noise.quadratic + noise.excess)[0, 0]
        found.append(
            [noise.linear()[0, 0] * _SHOTS, quadratic * _SHOTS**2, np.sum(signs * np.log(values))]
        )
    linear, quadratic, log = length * np.mean(found, axis=0)
    square = min(float(np.exp(2 * log)), 1)
    return linear * square, quadratic * square
