"""The purities of one record."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from uncertainties import UFloat

from ..core.resampling import estimate
from .data.record_data import RecordData
from .data.view import View
from .diagnostics.advice import Advice, advice_on
from .diagnostics.settings import skew_doubt
from .overlaps.choice import estimate_overlaps, subsystem_list
from .overlaps.same_settings import SAME_SETTINGS
from .windows.estimate import LineEstimate, used_window


@dataclass(frozen=True)
class Purity:
    """A purity, with what is to be said about it."""

    value: UFloat
    advice: Advice


def estimate_purity(view: View, window: object) -> Purity:
    """Return the purity of all sites in view, through windows if one is given."""
    width = used_window(window, view)
    if width is None:
        return estimate_purities(view, [view.sites])[view.sites]
    line = LineEstimate([view], width)
    values, errors, _ = line.overlaps(width, np.random.default_rng(0))
    # A purity of many sites is small, and its logarithm is what counts.
    relative = np.nan_to_num(errors[0] / values[0] / max(1, -np.log(values[0])))
    advice = advice_on(line.verdict, [view], len(view.sites), relative, values, errors)
    return Purity(estimate(values[0], errors[0]), advice)


def subsystem_purities(
    record: RecordData, subsystems: Any, sites: Any, corrected: bool
) -> dict[tuple[int, ...], Purity]:
    """Return the purities of the "chain", of "all" or of listed subsystems among some sites."""
    chosen = subsystem_list(subsystems, record.view(sites).sites)
    used = dict.fromkeys(site for part in chosen for site in part)
    return estimate_purities(record.view(used, corrected), chosen)


def estimate_purities(
    view: View, subsystems: Sequence[tuple[int, ...]]
) -> dict[tuple[int, ...], Purity]:
    """Return the purity of each subsystem."""
    found = estimate_overlaps([view], subsystems, np.random.default_rng(0))
    results = {}
    for place, subsystem in enumerate(subsystems):
        values, errors = found.values[:, place], found.errors[:, place]
        relative = errors[0] / min(values[0], 1) if values[0] > 0 else np.inf
        verdict = found.verdicts[place]
        if verdict.estimator == SAME_SETTINGS and not verdict.design:
            verdict.design = skew_doubt(view, len(subsystem), relative)
        advice = advice_on(verdict, [view], len(subsystem), relative, values, errors)
        results[subsystem] = Purity(estimate(values[0], errors[0]), advice)
    return results
