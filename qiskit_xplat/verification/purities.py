"""The purities of one record."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from uncertainties import UFloat

from ..core.resampling import estimate
from ..results.conditions import Conditions
from .data.record_data import RecordData
from .data.view import View
from .diagnostics.estimates import overlap_checks
from .diagnostics.readout import waived_checks
from .diagnostics.settings import SETTINGS, skew_warning
from .diagnostics.shots import shots_check
from .overlaps.choice import estimate_overlaps, subsystem_list
from .overlaps.same_settings import SAME_SETTINGS
from .windows.choice import used_window, windows_of
from .windows.estimate import WindowEstimate, absolute_bias

_RAW = "a raw purity includes all readout errors"


@dataclass(frozen=True)
class Purity:
    """A purity, with its conditions."""

    value: UFloat
    conditions: Conditions


def estimate_purity(view: View, window: object, graph: Any = None) -> Purity:
    """Return the purity of all sites in view, through windows if one is given."""
    width = used_window(window, [view], graph)
    if width is None:
        return _purities(view, [view.sites])[view.sites]
    found = WindowEstimate([view], width, graph)
    values, errors, _ = found.overlaps(width, np.random.default_rng(0))
    # A purity of many sites is small, and its logarithm is what counts.
    relative = np.nan_to_num(errors[0] / values[0] / max(1, -np.log(values[0])))
    checks = found.diagnostics
    checks.append(shots_check([view], len(view.sites), relative, values, errors, found.estimator))
    bias = absolute_bias(values[0], found.log_biases()[0])
    checks.append(found.bias_check("the purity", values[0], errors[0], bias))
    checks += waived_checks([view], _RAW)
    conditions = Conditions(found.estimator, checks, (view.source_of(),))
    return Purity(estimate(values[0], np.hypot(errors[0], bias)), conditions)


def subsystem_purities(
    record: RecordData, subsystems: Any, sites: Any, corrected: bool
) -> dict[tuple[int, ...], Purity]:
    """Return the purities of the "chain", of "all" or of listed subsystems among some sites."""
    chosen = subsystem_list(subsystems, record.view(sites).sites)
    used = dict.fromkeys(site for part in chosen for site in part)
    view = record.view(used, corrected)
    found = {part: estimate_purity(own, None) for part, [own] in windows_of([view], chosen).items()}
    if rest := [part for part in chosen if part not in found]:
        found |= _purities(view, rest)
    return {part: found[part] for part in chosen}


def _purities(view: View, subsystems: list[tuple[int, ...]]) -> dict[tuple[int, ...], Purity]:
    found = estimate_overlaps([view], subsystems, np.random.default_rng(0))
    results = {}
    for place, (sites, checks) in enumerate(zip(subsystems, overlap_checks(found), strict=True)):
        values, errors = found.values[:, place], found.errors[:, place]
        relative = errors[0] / min(values[0], 1) if values[0] > 0 else np.inf
        estimator = found.methods[place].estimator
        if estimator == SAME_SETTINGS and not checks.failed(SETTINGS):
            checks.add(SETTINGS, skew_warning(view, len(sites), relative))
        checks.append(shots_check([view], len(sites), relative, values, errors, estimator))
        checks += waived_checks([view], _RAW)
        conditions = Conditions(estimator, checks, (view.source_of(found.places[place]),))
        results[sites] = Purity(estimate(values[0], errors[0]), conditions)
    return results
