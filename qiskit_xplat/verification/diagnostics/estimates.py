"""The checks that every estimate of overlaps gets."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import cache

import numpy as np

from ...results.diagnostics import Diagnostics
from ..overlaps.choice import Method, Overlaps, Sample, random_samples
from ..overlaps.same_settings import SAME_SETTINGS
from .purity import purity_warnings
from .readout import readout_checks
from .settings import SETTINGS, settings_warning

DRIFT = "drift"


def sample_warning(samples: Iterable[Sample]) -> str | None:
    """Return the first reason why some settings are no fair sample."""
    return next(filter(None, (settings_warning(*sample) for sample in samples)), None)


def method_checks(method: Method) -> Diagnostics:
    """Check the settings, and whether those that measure the same Pauli agree."""
    found = Diagnostics()
    found.add(SETTINGS, sample_warning(method.samples))
    if method.drift is None:
        found.skip(DRIFT, "needs repeated Pauli settings")
    else:
        found.add(DRIFT, *method.drift.values())
    return found


def overlap_checks(found: Overlaps) -> list[Diagnostics]:
    """Return the checks of each subsystem, but for those of its shots and bit order."""
    results = list(map(Diagnostics, map(cache(method_checks), found.methods)))
    sizes = np.array(list(map(len, found.places)))
    for view, own in zip(found.views, np.unique(np.diag(found.index)), strict=True):
        warnings = dict(purity_warnings(view, sizes, found.values[own], found.errors[own]))
        for place, (result, part) in enumerate(zip(results, found.places, strict=True)):
            result.add("purity range", warnings.get(place))
            result += readout_checks(view, [view.sites[k] for k in part])
    return results


def record_checks(found: Overlaps, member: int) -> Diagnostics:
    """Return those of the first subsystem's `overlap_checks` that concern one view."""
    method, own = found.methods[0], found.index[member, member]
    # A view that was given twice is estimated once.
    place = int(np.searchsorted(np.unique(np.diag(found.index)), own))
    view, shared = found.views[place], method.estimator == SAME_SETTINGS
    samples = [one for one in method.samples if shared or one in random_samples([view], [None])]
    drift = method.drift and {k: text for k, text in method.drift.items() if k == place}
    results = method_checks(replace(method, samples=samples, drift=drift))
    sizes = np.array(list(map(len, found.places)))
    warnings = dict(purity_warnings(view, sizes, found.values[own], found.errors[own]))
    results.add("purity range", warnings.get(0))
    results += readout_checks(view, [view.sites[k] for k in found.places[0]])
    return results


def of_largest(results: Iterable[tuple[tuple[int, ...], Diagnostics]]) -> Diagnostics:
    """Return each check of the largest of some subsystems that failed it, or else that had it."""
    by_size = sorted(results, key=lambda item: len(item[0]))
    last = {check.name: own for _, own in by_size for check in own}
    last |= {check.name: own for _, own in by_size for check in own if check.warning}
    return Diagnostics(check for name, own in last.items() for check in own if check.name == name)
