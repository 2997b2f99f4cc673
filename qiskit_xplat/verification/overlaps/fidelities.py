"""Fidelities from overlaps and purities, with bootstrap errors and bias correction."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from uncertainties import UFloat, umath

from ...core.arrays import FloatArray
from ...core.resampling import estimate

# A ratio has a bias worth correcting only if its denominator is this many errors from zero.
_RESOLVED = 4


def ratio(kind: str, overlap: FloatArray, a: FloatArray, b: FloatArray) -> FloatArray:
    """Return F_max or F_GM of an overlap and two purities, with no correction of its bias."""
    with np.errstate(all="ignore"):
        found = overlap / (np.maximum(a, b) if kind == "max" else np.sqrt(a) * np.sqrt(b))
    return np.where(np.isfinite(found), found, np.nan)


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
    plain = ratio(kind, *values)
    changes = ratio(kind, *(values[:, None] + deviations)) - plain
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


def fidelities(linear: Sequence[FloatArray], corrected: bool, pure: tuple[Any, Any]) -> FloatArray:
    """Return F_max and F_GM, each as its values and errors, given the arguments of `fidelity`.

    No state is purer than one that is known to be `pure`, whatever the estimates say.
    """
    a, b = (np.asarray(own) for own in pure)
    larger = [np.array([o, np.where(b, q, p), np.where(a & ~b, p, q)]) for o, p, q in linear]
    both = [("max", larger), ("gm", linear)]
    return np.array([fidelity(kind, own[0], own[1], own[2], corrected) for kind, own in both])


def renyi_entropy(purity: UFloat) -> UFloat:
    """Return -log2 of a purity; NaN unless it is positive."""
    return -umath.log(purity, 2) if purity.nominal_value > 0 else estimate(np.nan, np.nan)
