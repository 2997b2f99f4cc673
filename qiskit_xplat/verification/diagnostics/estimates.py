"""The checks that every estimate of overlaps gets."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache

import numpy as np

from ...results.diagnostics import Diagnostics
from ..overlaps.choice import Method, Overlaps, Sample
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


def of_largest(results: Iterable[tuple[tuple[int, ...], Diagnostics]]) -> Diagnostics:
    """Return each check of the largest of some subsystems that failed it, or else that had it."""
    by_size = sorted(results, key=lambda item: len(item[0]))
    last = {check.name: own for _, own in by_size for check in own}
    last |= {check.name: own for _, own in by_size for check in own if check.warning}
    return Diagnostics(check for name, own in last.items() for check in own if check.name == name)
