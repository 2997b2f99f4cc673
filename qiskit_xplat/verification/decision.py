"""Deciding from two records whether more settings or more shots help more."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core import checks
from ..core.errors import XplatError
from .comparison import Comparison, compared
from .ensembles import complete_on
from .record import MeasurementRecord
from .shot_noise import shot_covariances

_LEAST_GROWTH, _MOST_GROWTH = 1.15, 2.0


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
    seed: Any = None,
) -> NextStep:
    """Return the step towards a wanted standard error that gains the most per shot.

    A step at most doubles the data, since the decision rests on noisy variances.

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
    rng = checks.generator(seed)
    results = compared(a, b, None, subsystem, seed=rng)
    [result], views = results.values(), results._views
    counted = [view for view in views if view.counts is not None]
    if not counted:
        raise XplatError("Both records are exact, so there is nothing to measure.")
    size = len(a.settings)
    shots = round(min(np.median(view.shots) / view.rows_per_setting for view in counted))
    error = getattr(result, f"fidelity_{kind}").std_dev
    if error <= wanted and result.warning is None:
        return NextStep(None, 0, 0, result)
    if size < 2:
        return NextStep("settings", 1, shots, result)
    overlap, *purities = (
        getattr(result, n).nominal_value for n in ("overlap", "purity_a", "purity_b")
    )
    if not math.isfinite(error) or min(purities) <= 0:
        return NextStep("shots", size, shots, result)

    # The error splits into a part from settings and parts of order 1/shots and 1/shots^2.
    shares = np.array([0.5, 0.5]) if kind == "gm" else np.eye(2)[np.argmax(purities)]
    gradient = np.array([1, *(-overlap * shares / purities)]) / np.prod(np.power(purities, shares))
    covariances = shot_covariances(views, [(0, 1), (0, 0), (1, 1)], False, rng)
    linear, quadratic = (max(0.0, float(gradient @ part[0] @ gradient)) for part in covariances)
    constant = max(0.0, error**2 - linear - quadratic)
    if complete_on(a.settings, [views[0].sites])[0] or constant < quadratic:
        goal = (wanted / error) ** 2 * (constant + linear + quadratic) - constant
        growth = _MOST_GROWTH
        if goal > 0:
            growth = (linear + math.sqrt(linear**2 + 4 * goal * quadratic)) / (2 * goal)
        return NextStep("shots", size, _added(shots, growth), result)
    return NextStep("settings", _added(size, (error / wanted) ** 2), shots, result)


def _added(present: int, growth: float) -> int:
    return math.ceil(present * (min(max(growth, _LEAST_GROWTH), _MOST_GROWTH) - 1))
