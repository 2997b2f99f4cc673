"""Unbiased estimates of Tr[rho sigma] from each setting, purities included."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.arrays import FloatArray
from ...core.errors import XplatError
from ..data.view import View
from .kernel import diagonal_sums, kernel_sums, signal_of, site_kernels


def overlaps(views: Sequence[View], pairs: Sequence[tuple[int, int]], every: bool) -> FloatArray:
    """Return each setting's estimate for pairs of views, shape (settings, pairs, subsystems)."""
    settings = views[0].settings
    values = kernel_sums(list(map(signal_of, views)), pairs, len(settings), every)
    for place, (i, j) in enumerate(pairs):
        if views[i].shares_shots(views[j]):
            values[:, place] -= _self_pairing(views[i], views[j], values[:, place], every)
    if settings.is_global:
        return (2.0**settings.num_sites + 1) * values - 1
    return values


def _self_pairing(a: View, b: View, plain: FloatArray, every: bool) -> FloatArray:
    """Return the bias from pairing each shot with itself, shape (settings, subsystems)."""
    counts, strata = a.counts, a.rows_per_setting
    if counts is None:
        return np.zeros_like(plain)
    if counts.totals.min() < 2:
        raise XplatError(
            f"Record {a.name!r} has one shot in setting {int(counts.totals.argmin()) // strata}. "
            "A purity pairs different shots, so every setting needs at least two."
        )
    signals = [signal_of(a, by_row=True), signal_of(b, by_row=True)]
    within = plain if strata == 1 else kernel_sums(signals, [(0, 1)], counts.num_rows, every)[:, 0]
    width = len(a.sites)
    if a.sites == b.sites and all(signal.is_plain for signal in signals):
        sizes = np.bitwise_count(np.arange(2**width)) if every else np.array([width])
        diagonal = float(counts.dimension) ** sizes.astype(float)
    else:
        digits = counts.digits[:, a.sites], counts.digits[:, b.sites]
        values = site_kernels(*signals)[np.arange(width), *digits]
        diagonal = diagonal_sums(counts.frequencies(), values, every)
    bias = (diagonal - within) / (counts.totals[:, None] - 1)
    return np.asarray(bias.reshape(len(plain), strata, -1).sum(axis=1) / strata**2)
