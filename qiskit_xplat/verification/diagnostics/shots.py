"""Whether the shots are enough for a result, and how many would be."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...core.arrays import FloatArray
from ...results.diagnostics import Check
from ..data.view import View
from ..overlaps.components import POOLED
from ..overlaps.same_settings import SAME_SETTINGS

SHOTS = "shots"
_WANTED_ERROR = 0.05
TOLERATED_ERROR = 0.1
"""The error from shots, relative to the purity, past which they count as too few."""

_ABSURD_SHOTS = 10**6
WIDE_REMEDY = (
    "Choose a smaller subsystem; or for a shallow circuit give a window; or for "
    "a known pure state measure in MeasurementSettings.for_target."
)


def shots_check(
    views: Sequence[View],
    size: int,
    error: float,
    purities: FloatArray,
    errors: FloatArray,
    estimator: str,
) -> Check:
    """Check a result's relative `error`, given its purities and their errors."""
    if error <= TOLERATED_ERROR or len(views[0].settings) < 2:
        return Check(SHOTS)
    view = min(views, key=lambda view: view.shots.min())
    lowest = float(view.settings.dimension) ** -min(size, 150)
    guesses = np.clip(np.fmax(purities, errors), lowest, 1)
    # Near a zero denominator a ratio's error is erratic; the purities' own errors are not.
    error = min(error, max(1.25 * float(np.max(errors / guesses)), 2 * TOLERATED_ERROR))
    if estimator != SAME_SETTINGS and view.counts is not None:
        growth = math.ceil((2 * error / TOLERATED_ERROR) ** 2)
        pooled = estimator.endswith(POOLED)
        more = "shots" if pooled else "settings"
        warning = (
            f"Too few shots for {size} site{'s' * (size > 1)}: {view.shots.sum():,.0f} in all "
            f"leave the result unreliable. Take up to {growth:,} times the {more}, or a smaller "
            "subsystem."
        )
        return Check(
            SHOTS, warning, None, math.ceil(growth * view.shots.mean()) if pooled else None
        )
    needed = shots_needed(view, size, error, float(np.exp(np.log(guesses).mean())))
    if needed is None:
        return Check(SHOTS)
    warning = (
        f"Too few shots for {size} site{'s' * (size > 1)}: {np.median(view.shots):,.0f} per "
        f"setting leave the result unreliable. Take about {needed:,}, or a smaller subsystem."
    )
    if needed > _ABSURD_SHOTS:
        warning = f"Too few shots for {size} sites, whose cost grows exponentially. {WIDE_REMEDY}"
    return Check(SHOTS, warning, None, needed)


def shots_needed(view: View, size: int, error: float, purity: float) -> int | None:
    """Return the shots per setting that a subsystem needs, or None if there were enough.

    Args:
        view: The data with the fewest shots.
        size: The sites of the subsystem.
        error: The error found for the result, relative to the purity.
        purity: The best guess of the purity.
    """
    if view.counts is None:
        return None
    shots = float(1 / np.mean(1 / view.shots))
    # A pure product state has the most shot noise. An error above that is down to the settings.
    dimension, size = view.settings.dimension, min(size, 150)
    linear = 4 * (3 * dimension / (dimension + 2)) ** size
    quadratic = 2 * (2.0 * dimension - 1) ** size
    if view.settings.is_global:
        linear, quadratic = 8.0, 4 * 2.0**size
    variance = linear / shots + quadratic / shots**2
    ceiling = math.sqrt(variance / len(view.settings)) / purity
    error = min(ceiling, error)
    if error <= TOLERATED_ERROR:
        return None
    wanted = variance * (_WANTED_ERROR / error) ** 2
    needed = (linear + math.sqrt(linear**2 + 4 * wanted * quadratic)) / (2 * wanted)
    unit = 10 ** max(0, math.floor(math.log10(needed)) - 1)
    return int(math.ceil(needed / unit) * unit)
