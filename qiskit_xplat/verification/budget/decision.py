"""Deciding from two records whether more settings or more shots help more."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core import checks
from ...core.checks import SeedLike
from ...core.errors import XplatError
from ..bases.ensembles import is_complete
from ..diagnostics.estimates import DRIFT
from ..diagnostics.settings import SETTINGS, settings_needed
from ..diagnostics.shots import SHOTS
from ..overlaps.choice import AlignedViews
from ..overlaps.components import SHADOWS
from ..overlaps.per_setting import overlaps
from ..overlaps.same_settings import SAME_SETTINGS
from ..overlaps.shot_noise import shot_covariances
from ..pair import CompareOptions, compare_directly
from ..record import MeasurementRecord, record_data
from ..result import Comparison

_LEAST_GROWTH, _MOST_GROWTH = 1.1, 2.0
_LEAST_SHOTS = 10
_NOISE_SAMPLES = 400


@dataclass(frozen=True)
class NextStep:
    """What both labs should measure next.

    Attributes:
        more: "shots" of the same settings, new "settings", or None once the error is reached.
            It is also the argument with which to merge the new records.
        num_settings: How many settings to run.
        shots: Of each of them.
        comparison: The result so far.
    """

    more: str | None
    num_settings: int
    shots: int
    comparison: Comparison


def next_step(
    a: MeasurementRecord,
    b: MeasurementRecord,
    std_error: float,
    subsystem: Sequence[int] | None = None,
    *,
    kind: str = "max",
    seed: SeedLike = None,
) -> NextStep:
    """Return the step towards a wanted standard error that gains the most per shot.

    A step at most doubles the data, since the decision rests on noisy variances. Settings that may
    miss part of the state are never enough: the comparison's warning then says what to add.

    Args:
        a: A record.
        b: Another of the same settings, or theory.
        std_error: The wanted standard error of the fidelity.
        subsystem: The sites to compare; by default all.
        kind: "max" for F_max, "gm" for F_GM.
        seed: Makes the decision repeatable.
    """
    wanted = checks.real_number(std_error, "std_error", 1e-9)
    checks.one_of(kind, "kind", ("max", "gm"))
    rng = checks.generator(0 if seed is None else seed)
    options = CompareOptions(True, True, rng)
    found = compare_directly(record_data(a), record_data(b), options, None, subsystem)
    result, views = found.comparison(*found.places), found.views
    failed = result.conditions.diagnostics.failed
    counted = [view for view in views if view.counts is not None]
    if not counted:
        raise XplatError("Both records are exact, so there is nothing to measure.")
    view = min(counted, key=lambda view: view.shots.sum())
    size, error = len(view.settings), getattr(result, f"fidelity_{kind}").std_dev
    each = view.shots / view.rows_per_setting
    shots = round(each.mean())
    if size < 2:
        return NextStep("settings", 1, shots, result)
    if failed(SETTINGS):
        needed = settings_needed(view.settings.ensemble, len(view.sites), view.settings.dimension)
        return NextStep("settings", min(max(needed - size, size // 4, 1), 4 * size), shots, result)
    if not (math.isfinite(error) and result.purity_a.n > 0 and result.purity_b.n > 0):
        return NextStep("settings" if result.estimator == SHADOWS else "shots", size, shots, result)
    if result.estimator == SAME_SETTINGS:
        constant, linear, quadratic = _variance_parts(AlignedViews(views), result, kind, rng)
    else:
        constant, linear, quadratic = 0.0, 0.0, 0.0
    variance = max(error**2, constant + linear + quadratic if constant else 0)
    if variance <= wanted**2 and not failed(SHOTS):
        return NextStep(None, 0, 0, result)
    # This is all that it takes where the variance falls as 1/shots^2, and half the way otherwise.
    growth = min(max(math.sqrt(variance) / wanted, _LEAST_GROWTH), _MOST_GROWTH)
    # More shots of the same circuits do nothing against a state that varies between circuits.
    if result.estimator == SHADOWS or failed(DRIFT):
        return NextStep("settings", math.ceil(size * (growth - 1)), shots, result)
    if constant <= quadratic:
        return NextStep("shots", size, math.ceil(shots * (growth - 1)), result)
    # A setting's variance times its shots is least where the first and last parts are equal.
    best = math.sqrt(quadratic / constant / np.mean(each**-2.0))
    best = max(round(best), _LEAST_SHOTS, shots // 3)
    return NextStep("settings", math.ceil(size * (growth - 1)), best, result)


def _variance_parts(
    aligned: AlignedViews, result: Comparison, kind: str, rng: np.random.Generator
) -> tuple[float, float, float]:
    """Split a fidelity's variance: from the settings, of order 1/shots and of order 1/shots^2."""
    views = aligned.views if len(aligned.views) == 2 else aligned.views * 2
    size, pairs = len(views[0].settings), [(0, 1), (0, 0), (1, 1)]
    overlap, purities = result.overlap.n, np.array([result.purity_a.n, result.purity_b.n])
    shares = np.array([0.5, 0.5]) if kind == "gm" else np.eye(2)[purities.argmax()]
    gradient = np.array([1, *(-overlap * shares / purities)]) / np.prod(purities**shares)
    covariances = shot_covariances(views, pairs, False, rng, _NOISE_SAMPLES)
    linear, quadratic = (max(0.0, float(gradient @ part[0] @ gradient)) for part in covariances)
    if is_complete(views[0].settings, views[0].sites):
        return 0.0, linear, quadratic
    # Measured, the settings' part is a small difference of noisy numbers: only what is sure counts.
    samples = overlaps(views, pairs, False)[..., 0]
    squares = (samples @ gradient) ** 2 / (size - 1)
    measured = squares.mean() - squares.std() / math.sqrt(size) - linear - quadratic
    # A few settings miss the rare ones that carry this part. As in Eq. C9, it is expected to grow
    # with 1 - F^2, and with how much the purities vary from setting to setting.
    spread = np.cov(samples[:, 1], samples[:, 2])[0, 1] / purities.prod()
    mismatch = 1 - min(1, result.fidelity_gm.n + result.fidelity_gm.s) ** 2
    expected = mismatch * (overlap * gradient[0]) ** 2 * spread / (2 * size)
    return max(0.0, measured, expected), linear, quadratic
