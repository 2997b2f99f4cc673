"""Shots that leak and return, which make the share of unleaked ones level off."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ...core.arrays import FloatArray
from ...core.outcomes import OutcomeTable
from ...qutrit.encoding import LEAKED
from ..sequences import Series
from .decays import pooled
from .measured import Measured

# The rates of levelling off that are tried, times the greatest depth.
_RATES = np.linspace(-1.02, 8, 452)
_STEP = 1e-6


def returned(
    tables: Mapping[Series, OutcomeTable],
    sites: Sequence[int],
    depths: Sequence[int],
    num_settings: int,
) -> Measured | None:
    """Return at each depth the logarithm of the unleaked shots over those that never leaked.

    The tables have three depths or more. If no shot leaked, there is nothing to return.
    """
    points = []
    for series, table in tables.items():
        kept = table.row_sums(table.weights * (table.digits[:, sites] != LEAKED).all(axis=1))
        shares = (kept / table.totals).reshape(-1, series.size, 1)
        points.append(pooled(shares, np.zeros((series.size, 1), int), num_settings)[0])
    found = Measured.stacked(points).map(np.real)
    if found.values.min() > 1 - 1e-12 or found.values.min() < 0.05:
        return None
    measured = np.array([series.depth for series in tables], dtype=float)
    shots = np.array([table.totals.sum() for table in tables.values()])
    weights = np.sqrt(shots / (1 - found.values + 1 / shots))

    def curve(parameters: FloatArray, at: FloatArray) -> FloatArray:
        start, slope, rate = parameters
        return np.asarray(start + slope * np.expm1(-rate * at / measured.max()) / rate)

    def excess(parameters: FloatArray) -> FloatArray:
        none, one, *own = np.log(np.maximum(curve(parameters, np.array([0, 1, *depths])), 1e-3))
        return np.asarray(own - none - (one - none) * np.array(depths))

    rates = _RATES[np.abs(_RATES) > 1e-3]
    shapes = np.array([curve(np.array([0, 1, rate]), measured) for rate in rates])
    designs = np.stack([np.ones_like(shapes), shapes], axis=-1) * weights[:, None]
    solved = np.linalg.pinv(designs) @ (found.values * weights)
    misses = np.einsum("kdp,kp->kd", designs, solved) - found.values * weights
    place = np.linalg.norm(misses, axis=1).argmin()
    best = np.append(solved[place], rates[place])
    steps = best + _STEP * np.eye(3)
    slopes = np.array([curve(own, measured) - curve(best, measured) for own in steps]) / _STEP
    changes = np.array([excess(own) - excess(best) for own in steps]) / _STEP
    response = weights[:, None] * np.linalg.pinv(slopes * weights) @ changes
    return Measured(excess(best), found.effects @ response, found.samples)
