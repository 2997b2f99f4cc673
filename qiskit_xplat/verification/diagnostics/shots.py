"""Whether the shots are enough for a result, and how many would be."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from uncertainties import UFloat

from ...core.arrays import FloatArray
from ...core.checks import several
from ...results.diagnostics import Check
from ...results.text import format_estimate
from ..data.view import View
from ..overlaps.components import POOLED
from ..overlaps.same_settings import SAME_SETTINGS
from ..overlaps.shot_noise import product_moments, shots_for_variance

SHOTS = "shots"
_WANTED_ERROR = 0.05
TOLERATED_ERROR = 0.1
"""The error from shots, relative to the purity, past which they count as too few."""

MEANINGLESS_ERROR = 0.25
"""The error, relative to a result's largest possible size, that is warned of whatever its cause."""

_ABSURD_SHOTS = 10**6
WIDE_REMEDY = (
    "Choose a smaller subsystem; or for a shallow circuit give a window; or for "
    "a known pure state measure in MeasurementSettings.for_target."
)


def fidelity_error(of_max: float, of_gm: float) -> float:
    """Return the error that a comparison is judged by: F_max's, unless F_GM's means nothing."""
    return float(np.max([of_max, of_gm * (not of_gm <= MEANINGLESS_ERROR)]))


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
    if np.isnan(purities).all():
        return Check(SHOTS, not_made="the purities are undefined")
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
            f"Too few shots for {several(size, 'site')}: {view.shots.sum():,.0f} in all "
            f"leave the result unreliable. Take up to {growth:,} times the {more}, or a smaller "
            "subsystem."
        )
        return Check(
            SHOTS, warning, None, math.ceil(growth * view.shots.mean()) if pooled else None
        )
    needed = shots_needed(view, size, error, float(np.exp(np.log(guesses).mean())))
    if needed is None:
        if view.counts is None or error <= MEANINGLESS_ERROR:
            return Check(SHOTS)
        calibrated = any(own.calibration is not None for own in views)
        return Check(
            SHOTS,
            f"The error of the result on {several(size, 'site')} is too large for it to mean "
            "much, and more shots of these settings will not do. Measure more settings"
            f"{', or calibrate the readout with more shots' * calibrated}.",
        )
    warning = (
        f"Too few shots for {several(size, 'site')}: {np.median(view.shots):,.0f} per "
        f"setting leave the result unreliable. Take about {needed:,}, or a smaller subsystem."
    )
    if needed > _ABSURD_SHOTS:
        warning = f"Too few shots for {size} sites, whose cost grows exponentially. {WIDE_REMEDY}"
    return Check(SHOTS, warning, None, needed)


def precision_check(
    quantity: str, found: UFloat, tolerated: float, from_calibration: float = 0
) -> Check:
    """Check that a mean's error is at most `tolerated`, given the variance of its calibration."""
    if not found.s > tolerated:
        return Check(SHOTS)
    growth = math.ceil(min(2 * found.s / tolerated, 1e6) ** 2)
    remedy = f"Take up to {growth:,} times the shots, best in further settings."
    if from_calibration > found.s**2 / 2:
        remedy = f"Most of it is the readout calibration's: give that {growth:,} times the shots."
    value = format_estimate(found)
    return Check(
        SHOTS, f"Too few shots for {quantity}: the error of {value} leaves it unreliable. {remedy}"
    )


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
    size = min(size, 150)
    linear, quadratic = (product_moments(view.settings.dimension)[1:] ** size * [4, 2]).tolist()
    if view.settings.is_global:
        linear, quadratic = 8.0, 4 * 2.0**size
    variance = linear / shots + quadratic / shots**2
    ceiling = math.sqrt(variance / len(view.settings)) / purity
    error = min(ceiling, error)
    if error <= TOLERATED_ERROR:
        return None
    needed = shots_for_variance(linear, quadratic, variance * (_WANTED_ERROR / error) ** 2)
    unit = 10 ** max(0, math.floor(math.log10(needed)) - 1)
    return int(math.ceil(needed / unit) * unit)
