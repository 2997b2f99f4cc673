"""Whether readout errors, or their correction, distort a result."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import FloatArray
from ...core.resampling import estimate
from ...readout.correlations import INDEPENDENT, correlation_warning
from ...readout.raw import (
    MERGED_READOUT,
    NOTABLE_BIAS,
    RAW_READOUT,
    RESOLVED,
    UNREPORTED,
    WAIVED,
    explains_much,
)
from ...results.diagnostics import Check
from ...results.text import format_estimate
from ..data.view import View
from ..overlaps.fidelities import ratio
from .dead_sites import dead_site_checks

SAME_CORRECTION = "same correction"
_WORST_ERROR = 0.45
_ONLY_MEANS = "it depends on whether 0 or 1 is misread more, which was not reported"
_NAMES = {"max": "F_max", "gm": "F_GM", "pure": "the fidelity"}


def readout_checks(view: View, sites: Sequence[int] | None = None) -> list[Check]:
    """Check that no site is dead, and that a correction can hold: errors must be independent."""
    dead = dead_site_checks(view, sites or view.sites)
    if view.calibration is None:
        return dead
    if view.readout_bias > NOTABLE_BIAS:
        dead.append(Check("merged readout", f"Record {view.name!r}: {MERGED_READOUT}"))
    pairs = [pair for pair in view.calibration.correlated if set(pair) <= set(sites or view.sites)]
    warning = f"Record {view.name!r}: {correlation_warning(pairs)}" if pairs else None
    return [*dead, Check(INDEPENDENT, warning)]


def _raw(views: Sequence[View]) -> list[View]:
    """Return the views that may have readout errors, and have no correction for them."""
    counted = (view for view in views if view.counts is not None and view.calibration is None)
    return [view for view in counted if any(view.reported_errors or [True])]


def same_correction_checks(views: Sequence[View]) -> list[Check]:
    """Check that all measured views are corrected, if there are several and any is."""
    corrected = [view.name for view in views if view.calibration is not None]
    if not corrected or sum(view.counts is not None for view in views) < 2:
        return []
    raw = [view.name for view in _raw(views)]
    warning = (
        f"Readout is corrected in {', '.join(map(repr, corrected))}, but not in "
        f"{', '.join(map(repr, raw))}, whose readout errors therefore count as a difference "
        "between the states. Measure all with readout_calibration=True, or pass "
        "readout_correction=False to compare them raw."
    )
    return [Check(SAME_CORRECTION, warning if raw else None)]


def waived_checks(views: Sequence[View], reason: str = WAIVED) -> list[Check]:
    """Return what stands for `raw_readout_checks` where they are not made."""
    return [Check(RAW_READOUT, not_made=reason)] if _raw(views) else []


def raw_readout_checks(
    views: Sequence[View],
    kind: str,
    found: tuple[FloatArray, FloatArray, FloatArray],
    estimated: Callable[[Sequence[View]], FloatArray],
) -> list[list[Check]]:
    """Check for each of some fidelities whether it is much due to readout that nothing corrects.

    Args:
        views: With the calibrations that their records have.
        kind: "max", "gm", or "pure" for the fidelity with a pure target.
        found: The fidelities, their errors, and their overlaps and purities, shape (3, fidelities).
        estimated: Returns the overlaps and purities of other views.
    """
    values, errors, linear = found
    if mixed := same_correction_checks(views):
        return [mixed] * len(values)
    raw = _raw(views)
    if not raw:
        return [[]] * len(values)
    if any(view.reported_errors is None for view in raw):
        return [[Check(RAW_READOUT, not_made=UNREPORTED)]] * len(values)
    # A rate e on one site changes an overlap by a share of 2e at most, and a purity by 4e.
    most = 4 * sum(_flips(view, 1).max(axis=1).sum() for view in raw)
    if all(not most > max(e, (1 - v) / 4) for v, e in zip(values, errors, strict=True)):
        return [[Check(RAW_READOUT)]] * len(values)

    # In a sample of settings, the purity of a pure state stands for 1.
    pure = [own for view, own in zip(views, linear[1:, 0], strict=False) if view.is_pure]
    one = pure[0] if pure and len(values) == 1 else 1

    def without(skew: float) -> FloatArray:
        others = [_as_reported(view, skew) if view in raw else view for view in views]
        overlap, *purities = estimated(others)
        # Figures that overstate the errors give purities above 1, which show no difference.
        capped = np.minimum(purities, np.maximum(linear[1:].max(axis=0), one))
        # The overlap is overstated with them, by the root of each one's excess.
        overlap = overlap * np.sqrt(np.prod(capped.clip(one) / np.maximum(purities, one), axis=0))
        own = values + ratio(kind, overlap, *capped) - ratio(kind, *linear)
        return np.asarray(np.minimum(own, np.maximum(values, 1)))

    skews = [0] if all(view.reported_flips for view in raw) else [0, -1, 1]
    quantity = f"{_NAMES[kind]} of {' against '.join(repr(view.name) for view in views)}"
    rows = zip(values, errors, np.transpose(list(map(without, skews))), strict=True)
    return [[_check(quantity, *own)] for own in rows]


def _flips(view: View, skew: float) -> FloatArray:
    """Return the rates of 0 and 1. Of a mean alone, skew -1 gives all to 0, and +1 all to 1."""
    if view.reported_flips:
        return np.array(view.reported_flips)
    return np.outer(view.reported_errors or (), [1 - skew, 1 + skew])


def _as_reported(view: View, skew: float) -> View:
    """Return a view that is corrected by the backend's own figures."""
    flips = _flips(view, skew)
    flips /= np.maximum(flips.mean(axis=1, keepdims=True) / _WORST_ERROR, 1)
    matrices = np.eye(2) + flips[:, None, :] * np.array([[-1, 1], [1, -1]])
    return replace(view, inverses=np.linalg.inv(matrices))


def _effect(value: float, error: float, without: float) -> str | None:
    # Readout errors draw both states towards the fully mixed one, and so can hide a difference too.
    if explains_much(value - without, 1 - without, error) and value - without > RESOLVED * error:
        return "hide much of a difference"
    explains = explains_much(without - value, 1 - value, error)
    return "explain much of the difference" if explains else None


def _check(quantity: str, value: float, error: float, without: FloatArray) -> Check:
    """Judge a fidelity by its values without readout errors: the likeliest, then extremes."""
    effect, *extremes = (_effect(value, error, own) for own in without)
    if effect is None:
        return Check(RAW_READOUT, not_made=_ONLY_MEANS if any(extremes) else None)
    likeliest, low, high = (
        format_estimate(estimate(min(float(own), 1), error)).partition(" ")[0]
        for own in (without[0], np.nanmin(without), np.nanmax(without))
    )
    span = f" ({low} to {high} if 0 and 1 are misread unequally)" * (low != high)
    return Check(
        RAW_READOUT,
        f"Readout errors count as the state's here. By the backend's own figures they {effect}: "
        f"{quantity} is {format_estimate(estimate(value, error))}, and would be about "
        f"{likeliest} without them{span}. Measure with readout_calibration=True, or pass "
        "readout_correction=False if they are meant to count.",
    )
