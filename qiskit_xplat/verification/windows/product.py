"""The overlaps of a whole line, as products over sliding windows (Vermersch et al., 2024).

With O(I) an overlap or a purity on the sites I, the line's is the product of O over all windows,
divided by that over the intersections of neighbouring windows.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import FloatArray, place_values
from ...core.errors import XplatError
from ..bases.ensembles import basis_counts, frames_of
from ..data.view import View
from ..diagnostics.estimates import sample_warning
from ..overlaps import shadows
from ..overlaps.choice import AlignedViews, Method, Sample, random_samples
from ..overlaps.components import ComponentOverlaps, shadow_units
from ..overlaps.covariance import Covariance
from ..overlaps.pooled import Pool
from .same_settings import SettingOverlaps

# Wider windows than the one asked for are tried up to this many cells of bases and outcomes.
_MOST_EXTRA_CELLS = 6**7
_MOST_EXTRA_SITES = 2
_MAX_OUTCOMES = 2**14

Engine = ComponentOverlaps | SettingOverlaps


@dataclass(frozen=True)
class WindowOverlaps:
    """The logarithms of a line's overlaps, NaN where a window's is not positive.

    Attributes:
        logs: Shape (windows, pairs), for windows of 1, 2, ... sites.
        covariance: Of `logs`, with shape (windows, pairs, windows, pairs).
        steps: Shape (2, sites, pairs): what each site adds to the log of the window asked for,
            when the line is built up from its start and from its end.
        step_covariances: Shape (2, sites, pairs, pairs).
        method: Of all windows together.
    """

    logs: FloatArray
    covariance: FloatArray
    steps: FloatArray
    step_covariances: FloatArray
    method: Method


def is_covered(view: View, width: int) -> bool:
    """Say whether every run of `width` sites is measured in all products of Pauli bases."""
    for start in range(len(view.sites) - width + 1):
        sites = view.sites[start : start + width]
        counts = basis_counts(view.settings, sites)
        if counts is None or not counts.all():
            return False
        if counts.min() < 2 and view.shots.min() < 2:
            codes = place_values(
                [f.bases for f in frames_of(view.settings, sites) or []],
                view.settings.dimension + 1,
            )
            if np.bincount(codes, view.shots).min() < 2:
                return False
    return True


class _Windows:
    """Chooses one estimator for all windows, so that their common parts cancel exactly."""

    def __init__(self, aligned: AlignedViews, window: int) -> None:
        self.aligned, self.length = aligned, len(aligned.views[0].sites)
        dimension = aligned.views[0].settings.dimension
        counted = [view for view in aligned.views if view.counts is not None]
        if dimension**window > _MAX_OUTCOMES:
            raise XplatError(f"A window of {window} sites is too wide. Give a narrower one.")

        def pooled(view: View, width: int) -> bool:
            covered = not aligned.shares_shots and is_covered(view, width)
            return covered and Pool.of(view.part(range(width))) is not None

        self.pooled = [view.counts is not None and pooled(view, window) for view in aligned.views]
        complete = sum(self.pooled) == len(counted)
        self.within_settings = not complete and aligned.pairs_within_settings(window)
        self.widest = window
        while self.widest < self.length and self._supports(self.widest + 1, window, complete):
            self.widest += 1
        sampled = [not own and not self.within_settings for own in self.pooled]
        self.units = shadow_units(aligned.views, sampled)

    def _supports(self, width: int, window: int, complete: bool) -> bool:
        views, dimension = self.aligned.views, self.aligned.views[0].settings.dimension
        if (dimension * (dimension + 1)) ** width > _MOST_EXTRA_CELLS:
            return False
        pooled = [view for view, own in zip(views, self.pooled, strict=True) if own]
        if not self.within_settings and not all(is_covered(view, width) for view in pooled):
            return False
        if complete and pooled:
            return True
        own = self.aligned.on(range(width))
        fits = self.within_settings or all(width <= shadows.size_limit(view) for view in own)
        return (
            fits
            and width <= window + _MOST_EXTRA_SITES
            and (complete or not sample_warning(random_samples(own, None)))
        )

    def engines(self, masks: Sequence[int]) -> Iterator[tuple[Engine, list[Sample]]]:
        """Yield the overlaps within each widest window, and their `random_samples`."""
        count, pairs = self.length - self.widest + 1, self.aligned.pairs
        for start in range(count):
            views = self.aligned.on(range(start, start + self.widest))
            engine: Engine
            pools: list[Pool | None] | None = None
            if self.within_settings:
                engine = SettingOverlaps(views, pairs, masks)
            else:
                pools = [
                    Pool.of(v) if own else None for v, own in zip(views, self.pooled, strict=True)
                ]
                for view, pool, own in zip(views, pools, self.pooled, strict=True):
                    if pool is None and own:
                        raise XplatError(
                            f"Record {view.name!r} renumbers outcomes on some sites, and so cannot "
                            "be pooled with a calibration. Pass readout_correction=False."
                        )
                    if pool is None:
                        shadows.check_size(view)
                engine = ComponentOverlaps(views, pools, pairs, masks, count, self.units)
            yield engine, random_samples(views, pools)


def window_overlaps(aligned: AlignedViews, window: int) -> WindowOverlaps:
    """Estimate the overlaps of views whose sites form a line, for each window that they support."""
    windows = _Windows(aligned, window)
    length, widest, num_pairs = windows.length, windows.widest, len(aligned.pairs)
    dimension = aligned.views[0].settings.dimension
    runs = [(0, 0), *((a, size) for size in range(1, widest + 1) for a in range(widest - size + 1))]
    masks = [(2**size - 1) << start for start, size in runs]
    place = {run: k for k, run in enumerate(runs)} | {(a, 0): 0 for a in range(widest + 2)}
    # Indexed by a run's first site and its size.
    values = np.ones((length + 1, widest + 1, num_pairs))
    noise = Covariance(widest * num_pairs)
    samples: list[Sample] = []
    drift: dict[int, str] | None = None
    steps, step_covariances = (
        np.zeros((2, length, num_pairs)),
        np.zeros((2, length, num_pairs, num_pairs)),
    )
    for start, (engine, sampled) in enumerate(windows.engines(masks)):
        samples += sampled
        drift = drift if engine.drift is None else engine.drift | (drift or {})
        for k, (offset, size) in enumerate(runs[1:], 1):
            values[start + offset, size] = np.where(
                engine.values[:, k] > 0, engine.values[:, k], np.nan
            )
        last = start == length - widest
        weights = np.zeros((widest, num_pairs, len(masks)))
        for offset, size in runs[1:]:
            if offset == 0 or last:
                # Each component is counted once, in the window at which its span begins.
                slopes = np.nan_to_num(_slopes(values, start + offset, size, dimension))
                for shift, shorter, sign in [(0, 0, 1), (1, 1, -1), (0, 1, -1), (1, 2, 1)]:
                    if shorter <= size and (size > 1 or (shift, shorter) != (1, 1)):
                        scale = sign * float(dimension) ** (size - shorter)
                        weights[..., place[offset + shift, size - shorter]] += scale * slopes
        engine.add_to(noise, _for_each_pair(weights), shared=True)
        own = list(_steps_within(start, widest, window, length))
        local, weights = (
            Covariance(len(own) * num_pairs),
            np.zeros((len(own), num_pairs, len(masks))),
        )
        for row, (way, site, whole, part) in zip(weights, own, strict=True):
            steps[way, site] = np.log(values[whole] / values[part])
            for (first, size), sign in [(whole, 1), (part, -1)]:
                row[:, place[first - start, size]] += np.nan_to_num(sign / values[first, size])
        engine.add_to(local, _for_each_pair(weights))
        blocks = local.matrix().reshape(len(own), num_pairs, len(own), num_pairs)
        for k, (way, site, _, _) in enumerate(own):
            step_covariances[way, site] = blocks[k, :, k]
    logs = [
        np.log(values[: length - size + 1, size]).sum(axis=0)
        - np.log(values[1 : length - size + 1, size - 1]).sum(axis=0)
        for size in range(1, widest + 1)
    ]
    covariance = noise.matrix().reshape(widest, num_pairs, widest, num_pairs)
    method = Method(f"windows of {window} on {engine.estimator}", samples, drift)
    return WindowOverlaps(np.array(logs), covariance, steps, step_covariances, method)


def _slopes(values: FloatArray, first: int, span: int, dimension: int) -> FloatArray:
    """Return how each window's log changes with the components that span exactly some sites."""
    length, widest = len(values) - 1, values.shape[1] - 1
    slopes = np.zeros((widest, values.shape[2]))
    for window in range(span, widest + 1):
        for size, lowest, sign in [(window, 0, 1), (window - 1, 1, -1)]:
            starts = slice(max(lowest, first + span - size), min(first, length - window) + 1)
            slopes[window - 1] += sign * (1 / values[starts, size]).sum(axis=0) / dimension**size
    return slopes


def _for_each_pair(weights: FloatArray) -> FloatArray:
    """Give each pair outputs of its own: (k, pairs, masks) to (k * pairs, pairs, masks)."""
    spread_out = np.eye(weights.shape[1])[:, :, None] * weights[:, None]
    return np.asarray(spread_out.reshape(-1, *weights.shape[1:]))


def _steps_within(
    start: int, widest: int, window: int, length: int
) -> Iterator[tuple[int, int, tuple[int, int], tuple[int, int]]]:
    """Yield the way, the site, and the runs with and without it, of a widest window's steps."""
    for site in range(start, start + widest):
        first, size = max(site - window + 1, 0), min(window, length - site)
        if min(first, length - widest) == start:
            yield 0, site, (first, site - first + 1), (first, site - first)
        if min(site, length - widest) == start:
            yield 1, site, (site, size), (site + 1, size - 1)
