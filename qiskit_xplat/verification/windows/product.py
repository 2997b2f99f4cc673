"""Estimating the overlaps of a whole lattice from counts, one region after another."""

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
from .expansion import Clusters, Expansion, reciprocals
from .regions import Lattice, Region
from .same_settings import SettingOverlaps

# Wider windows than the one asked for are tried up to this many cells of bases and outcomes.
_MOST_EXTRA_CELLS = 6**7
_MOST_EXTRA_SITES = 2
MAX_OUTCOMES = 2**14

Engine = ComponentOverlaps | SettingOverlaps


@dataclass(frozen=True)
class WindowOverlaps:
    """The overlaps of a lattice, for windows of 1, 2, ... sites.

    Attributes:
        expansion: With their logarithms.
        covariance: Of those, with shape (windows, pairs, windows, pairs).
        site_variances: Shape (2, sites): of each site's share of ln(purity / overlap), with the
            first view's purity and with the second's, in the window asked for.
        region_variances: Shape (2, regions): the same of what each region adds.
        method: Of all regions together.
    """

    expansion: Expansion
    covariance: FloatArray
    site_variances: FloatArray
    region_variances: FloatArray
    method: Method


def is_covered(view: View, regions: Sequence[Region]) -> bool:
    """Say whether each region has two shots or more in every product of Pauli bases."""
    for region in regions:
        sites = [view.sites[place] for place in region]
        counts = basis_counts(view.settings, sites)
        if counts is None or not counts.all():
            return False
        if counts.min() < 2 and view.shots.min() < 2:
            bases = [frame.bases for frame in frames_of(view.settings, sites) or []]
            if np.bincount(place_values(bases, view.settings.dimension + 1), view.shots).min() < 2:
                return False
    return True


class _Estimator:
    """Chooses one estimator for all regions, so that their common parts cancel exactly."""

    def __init__(self, aligned: AlignedViews, lattice: Lattice, window: int) -> None:
        self.aligned, self.lattice = aligned, lattice
        dimension, regions = aligned.views[0].settings.dimension, lattice.regions(window)
        largest = max(regions, key=len)
        if dimension ** len(largest) > MAX_OUTCOMES:
            raise XplatError(
                f"A window of {window} has regions of {len(largest)} sites, which is too wide. "
                "Give a narrower one."
            )

        def pooled(view: View) -> bool:
            covered = not aligned.shares_shots and is_covered(view, regions)
            return covered and Pool.of(view.part(largest)) is not None

        self.pooled = [view.counts is not None and pooled(view) for view in aligned.views]
        self._complete = sum(self.pooled) == sum(own.counts is not None for own in aligned.views)
        self.within_settings = not self._complete and aligned.pairs_within_settings(len(largest))
        self.widest = window
        while len(lattice.regions(self.widest)) > 1 and self._supports(self.widest + 1, window):
            self.widest += 1
        sampled = [not own and not self.within_settings for own in self.pooled]
        self.units = shadow_units(aligned.views, sampled)

    def _supports(self, wider: int, window: int) -> bool:
        views, regions = self.aligned.views, self.lattice.regions(wider)
        dimension, largest = views[0].settings.dimension, max(regions, key=len)
        if (dimension * (dimension + 1)) ** max(len(largest), wider) > _MOST_EXTRA_CELLS:
            return False
        pooled = [view for view, own in zip(views, self.pooled, strict=True) if own]
        if not self.within_settings and not all(is_covered(view, regions) for view in pooled):
            return False
        if self._complete and pooled:
            return True
        own = self.aligned.on(largest)
        fits = self.within_settings or all(len(largest) <= shadows.size_limit(v) for v in own)
        if not fits or wider > window + _MOST_EXTRA_SITES:
            return False
        return self._complete or not sample_warning(random_samples(own, None))

    def engines(self) -> Iterator[tuple[Engine, list[Sample]]]:
        """Yield the overlaps on all subsets of each widest region, and their `random_samples`."""
        regions, pairs = self.lattice.regions(self.widest), self.aligned.pairs
        for region in regions:
            views, masks = self.aligned.on(region), range(2 ** len(region))
            if self.within_settings:
                yield SettingOverlaps(views, pairs), random_samples(views, None)
                continue
            pools = [Pool.of(v) if own else None for v, own in zip(views, self.pooled, strict=True)]
            for view, pool, own in zip(views, pools, self.pooled, strict=True):
                if pool is None and own:
                    raise XplatError(
                        f"Record {view.name!r} renumbers outcomes on some sites, and so cannot "
                        "be pooled with a calibration. Pass readout_correction=False."
                    )
                if pool is None:
                    shadows.check_size(view)
            engine = ComponentOverlaps(views, pools, pairs, masks, len(regions), self.units)
            yield engine, random_samples(views, pools)


def window_overlaps(aligned: AlignedViews, lattice: Lattice, window: int) -> WindowOverlaps:
    """Estimate the overlaps of views on a lattice, for each window that they support."""
    estimator, num_pairs = _Estimator(aligned, lattice, window), len(aligned.pairs)
    clusters = Clusters(lattice, estimator.widest)
    expansion = Expansion(clusters, num_pairs, aligned.views[0].settings.dimension)
    noise, each = Covariance(expansion.logs.size), np.eye(num_pairs)
    ratios = each[np.diag(aligned.index)] - each[aligned.index[0, -1]]
    by_site, by_region = np.zeros((2, lattice.size)), np.zeros((2, len(clusters.regions)))
    samples: list[Sample] = []
    drift: dict[int, str] | None = None
    for place, (engine, sampled) in enumerate(estimator.engines()):
        samples += sampled
        drift = drift if engine.drift is None else engine.drift | (drift or {})
        # Each pair gets outputs of its own.
        slopes = each[:, :, None] * expansion.add(place, engine.values)[:, None]
        engine.add_to(noise, slopes.reshape(-1, *engine.values.shape), shared=True)
        if ratios.any():
            # The terms of different sets are nearly uncorrelated, so regions' variances add.
            shares = clusters.shares(place, window)[:, None] * reciprocals(engine.values)
            local = Covariance(2 * len(shares))
            engine.add_to(local, np.concatenate([shares * own[:, None] for own in ratios]))
            blocks = np.einsum("aiaj->aij", local.matrix().reshape(2, len(shares), 2, -1))
            by_site[:, clusters.regions[place]] += np.einsum("aii->ai", blocks)
            by_region[:, place] = np.maximum(blocks.sum(axis=(1, 2)), 0)
    method = Method(f"windows of {window} on {engine.estimator}", samples, drift)
    covariance = noise.matrix().reshape(*expansion.logs.shape, *expansion.logs.shape)
    return WindowOverlaps(expansion, covariance, by_site, by_region, method)
