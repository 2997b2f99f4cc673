"""Fidelities from overlaps and purities, with bootstrap errors and bias correction."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from uncertainties import UFloat, umath

from ...core.arrays import FloatArray
from ...core.resampling import estimate
from .components import POOLED
from .same_settings import SAME_SETTINGS
from .shot_noise import TOLERATED_ERROR, shots_needed
from .view import View

# A ratio has a bias worth correcting only if its denominator is this many errors from zero.
_RESOLVED = 4
_ABSURD_SHOTS = 10**6
WIDE_REMEDY = (
    "Choose a smaller subsystem; or for a shallow circuit give a window of twice its depth; or for "
    "a known pure state measure in MeasurementSettings.for_target."
)


def _ratio(kind: str, overlap: FloatArray, a: FloatArray, b: FloatArray) -> FloatArray:
    with np.errstate(all="ignore"):
        ratio = overlap / (np.maximum(a, b) if kind == "max" else np.sqrt(a) * np.sqrt(b))
    return np.where(np.isfinite(ratio), ratio, np.nan)


def _choice_error(purities: FloatArray, deviations: FloatArray) -> FloatArray:
    """Return the relative error from taking the larger of two purities that may be equal.

    If they are, their maximum is too high by half their gap. Resamples, which are centred on the
    measured gap, do not show this. The weight of that case is set by simulation, so that intervals
    cover at any true gap, and also after a run that stops once its error is small.
    """
    gap = np.abs(purities[0] - purities[1])
    with np.errstate(all="ignore"):
        weight = np.exp(-(gap**2) / (3 * (deviations[0] - deviations[1]).var(axis=0))) / 2
        error = np.sqrt(weight) * gap / (2 * purities.max(axis=0))
    return np.where(np.isfinite(error), error, 0)


def fidelity(
    kind: str, values: FloatArray, errors: FloatArray, deviations: FloatArray, corrected: bool
) -> tuple[FloatArray, FloatArray]:
    """Return F_max or F_GM and its error; F_GM is NaN unless both purities are positive.

    The first axis of each array holds the overlap and the two purities; `deviations` has the
    resamples on its second.
    """
    plain = _ratio(kind, *values)
    changes = _ratio(kind, *(values[:, None] + deviations)) - plain
    defined = ~np.isnan(changes)
    changes[~defined] = 0
    with np.errstate(all="ignore"):
        bias = changes.sum(axis=0) / defined.sum(axis=0)
        error = np.sqrt((changes**2).sum(axis=0) / defined.sum(axis=0))
    if kind == "max":
        error = np.hypot(error, plain * _choice_error(values[1:], deviations[1:]))
    resolved = values[1:] > _RESOLVED * errors[1:]
    larger = np.where(values[1] > values[2], resolved[0], resolved[1])
    usable = larger if kind == "max" else resolved[0] & resolved[1]
    return np.where(usable & corrected, plain - bias, plain), error


def renyi_entropy(purity: UFloat) -> UFloat:
    """Return -log2 of a purity; NaN unless it is positive."""
    return -umath.log(purity, 2) if purity.nominal_value > 0 else estimate(np.nan, np.nan)


def shortage(
    views: Sequence[View],
    size: int,
    error: float,
    purities: FloatArray,
    errors: FloatArray,
    estimator: str,
) -> tuple[str | None, int | None]:
    """Return a warning and the shots to take, if the error is down to too few of them."""
    if error <= TOLERATED_ERROR or len(views[0].settings) < 2:
        return None, None
    view = min(views, key=lambda view: view.shots.min())
    lowest = float(view.settings.dimension) ** -min(size, 150)
    guesses = np.clip(np.fmax(purities, errors), lowest, 1)
    # Near a zero denominator a ratio's error is erratic; the purities' own errors are not.
    error = min(error, max(1.25 * float(np.max(errors / guesses)), 2 * TOLERATED_ERROR))
    if estimator != SAME_SETTINGS and view.counts is not None:
        growth = math.ceil((2 * error / TOLERATED_ERROR) ** 2)
        pooled = estimator.endswith(POOLED)
        more = "shots" if pooled else "settings"
        return (
            f"Too few shots for {size} site{'s' * (size > 1)}: {view.shots.sum():,.0f} in all "
            f"leave the result unreliable. Take up to {growth:,} times the {more}, or a smaller "
            "subsystem.",
            math.ceil(growth * view.shots.mean()) if pooled else None,
        )
    needed = shots_needed(view, size, error, float(np.exp(np.log(guesses).mean())))
    if needed is None:
        return None, None
    if needed > _ABSURD_SHOTS:
        return (
            f"Too few shots for {size} sites, whose cost grows exponentially. {WIDE_REMEDY}",
            needed,
        )
    return (
        f"Too few shots for {size} site{'s' * (size > 1)}: {np.median(view.shots):,.0f} per "
        f"setting leave the result unreliable. Take about {needed:,}, or a smaller subsystem.",
        needed,
    )
