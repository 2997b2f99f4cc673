"""Picking the best estimator that the data allows, for each subsystem."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, combinations_with_replacement
from typing import Any

import numpy as np

from ...core import checks
from ...core.arrays import FloatArray, IntArray
from ...core.errors import XplatError
from ...core.resampling import matrix_root
from ..bases.ensembles import difference, has_all_bases, unfair_sites
from ..bases.fairness import is_hand_picked
from ..bases.settings_data import SettingsData
from ..data.view import View
from . import shadows
from .alignment import setting_units
from .components import ComponentOverlaps
from .covariance import Covariance
from .pooled import Pool
from .same_settings import NUM_RESAMPLES, SAME_SETTINGS, SameSettings, normal_draws
from .shot_noise import product_moments, rare_shot_variance

Sample = tuple[SettingsData, tuple[int, ...]]
OVERLAP_AND_PURITIES = [0, 0, 1], [1, 0, 1]
"""Picks Tr[ab], Tr[aa] and Tr[bb] from the `index` of two views."""


@dataclass(frozen=True, eq=False)
class Method:
    """How a subsystem was estimated.

    Attributes:
        estimator: Its name.
        samples: The settings, each with its sites, that it takes for a random sample.
        drift: A warning for each view whose settings disagree; None if none could show that.
    """

    estimator: str
    samples: Sequence[Sample]
    drift: dict[int, str] | None = None


@dataclass(frozen=True)
class Overlaps:
    """The overlaps of all pairs of some views, on some subsystems.

    Attributes:
        index: Shape (views, views): where a pair is on the axis "pairs".
        values: Shape (pairs, subsystems).
        errors: Their standard errors.
        deviations: Shape (resamples, pairs, subsystems): how repeats would scatter.
        views: The distinct ones.
        places: Where each subsystem's sites are in a view.
        methods: One for each subsystem.
    """

    index: IntArray
    values: FloatArray
    errors: FloatArray
    deviations: FloatArray
    views: list[View]
    places: list[list[int]]
    methods: list[Method]


def subsystem_list(subsystems: Any, sites: Sequence[int]) -> list[tuple[int, ...]]:
    """Return the subsystems that "chain", "all" or a list names among some sites."""
    if not isinstance(subsystems, str):
        if not isinstance(subsystems, Sequence) or not subsystems:
            raise XplatError("subsystems must be 'chain', 'all' or a list such as [[0], [0, 1]].")
        chosen = list(dict.fromkeys(checks.indices(part, "subsystem") for part in subsystems))
        for part in chosen:
            if not set(part) <= set(sites):
                raise XplatError(f"subsystem {list(part)} is out of range. Use {list(sites)}.")
        return chosen
    sizes = range(1, len(sites) + 1)
    if checks.one_of(subsystems, "subsystems", ("chain", "all")) == "chain":
        return [tuple(sites[:size]) for size in sizes]
    if len(sites) > 16:
        raise XplatError(f"{len(sites)} sites have too many subsystems. Choose at most 16 sites.")
    return [part for size in sizes for part in combinations(sites, size)]


class AlignedViews:
    """Some views, with copies of one view taken as one.

    Attributes:
        views: The distinct ones, in one order of settings if they can be.
        pairs: All pairs of those.
        index: Shape (given views, given views): each pair's place among `pairs`.
        shared: Whether all have the same settings.
        shares_shots: Whether two of them are of the same shots.
    """

    def __init__(self, views: Sequence[View]) -> None:
        for view in views:
            if view.settings.target is not None and view.counts is not None:
                raise XplatError(
                    f"The settings of record {view.name!r} were drawn for a target, and give no "
                    "purity or overlap. Use record.fidelity(target), or measure in "
                    "MeasurementSettings.complete with a window."
                )
        owners = [next(i for i, seen in enumerate(views) if _alike(seen, view)) for view in views]
        distinct = sorted(set(owners))
        self.pairs = list(combinations_with_replacement(range(len(distinct)), 2))
        index = np.zeros((len(distinct), len(distinct)), dtype=int)
        places = tuple(np.transpose(self.pairs))
        index[places] = index.T[places] = range(len(self.pairs))
        ranks = [distinct.index(owner) for owner in owners]
        self.index = index[np.ix_(ranks, ranks)]
        self.views = [views[owner] for owner in distinct]
        self.shares_shots = any(a.shares_shots(b) for a, b in combinations(self.views, 2))
        lead = next((view for view in self.views if view.counts is not None), views[0])
        ordered = [view if self.shares_shots else _aligned(lead, view) for view in self.views]
        self.shared = not any(differing(lead, view) for view in ordered)
        if self.shared:
            self.views = ordered

    @cached_property
    def sites_alike(self) -> bool:
        """Whether no site has Pauli or unfair bases, so that only a subsystem's size matters."""
        if any(view.settings.frame(site) for view in self.views for site in view.sites):
            return False
        return not unfair_sites(self.views[0].settings, self.views[0].sites)

    def on(self, places: Sequence[int]) -> list[View]:
        """Return the views of the sites at some places."""
        return [view.part(places) for view in self.views]

    def pairs_within_settings(self, width: int) -> bool:
        """Say whether the same-settings estimator beats shadows on some number of sites."""
        return self.shared and not any(map(_suits_shadows, self.on(range(width))))

    def pools(self, views: Sequence[View]) -> list[Pool | None] | None:
        """Return the pool of each view that has one; None if shared settings serve better."""
        if views[0].settings.is_global:
            return None
        pools = [None if self.shares_shots else Pool.of(view) for view in views]
        counted = [pool for pool, view in zip(pools, views, strict=True) if view.counts is not None]
        if counted and all(counted):
            return pools
        small = len(views[0].sites) <= shadows.size_limit(views[0])
        if not counted and small and has_all_bases(views[0].settings, views[0].sites):
            return pools
        if self.pairs_within_settings(len(views[0].sites)):
            return None
        for view, pool in zip(views, pools, strict=True):
            if pool is None:
                shadows.check_size(view)
        return pools


def differing(a: View, b: View) -> str | None:
    """Describe how the settings of two views differ, if they do."""
    return difference(a.settings, a.sites, b.settings, b.sites)


def _alike(a: View, b: View) -> bool:
    same_data = a.data is b.data or a.shares_shots(b)
    same = a.sites == b.sites and same_data and a.calibration == b.calibration
    return a is b or (same and not differing(a, b))


def _aligned(first: View, view: View) -> View:
    """Return a view with the settings of the first, if it is theory or has them reordered."""
    if first.settings.is_global or not differing(first, view):
        return view
    if view.counts is None and (view.sites, view.settings.num_sites) == (
        first.sites,
        first.settings.num_sites,
    ):
        return replace(view, settings=first.settings)
    if len(first.settings) != len(view.settings):
        return view
    theirs, own = setting_units([first, view])
    order = np.empty(len(own), dtype=np.intp)
    order[np.argsort(theirs, kind="stable")] = np.argsort(own, kind="stable")
    return view.reordered(order) if np.array_equal(own[order], theirs) else view


def _suits_shadows(view: View) -> bool:
    """Say whether pairing shots within settings is impossible, or has twice the variance."""
    if view.counts is None:
        return False
    if view.counts.shot_range[0] < 2:
        return True
    width, dimension, size = len(view.sites), view.settings.dimension, len(view.settings)
    shots = view.counts.shot_range[1] * view.rows_per_setting
    if width > 10 or shots**2 > (2 * dimension - 1) ** width * 4 or size < 100:
        return False
    settings, linear, quadratic = product_moments(dimension) ** width
    within = settings - 1 + 4 * linear / shots + 2 * quadratic / (shots * (shots - 1))
    pairs = float(dimension) ** width + float(dimension**2 + 2 * dimension - 1) ** width / shots**2
    across = 4 * (settings - 1 + linear / shots) + 2 * pairs / size
    return bool(2 * across < within) and width <= shadows.size_limit(view)


def estimate_overlaps(
    views: Sequence[View], subsystems: Sequence[tuple[int, ...]], rng: np.random.Generator
) -> Overlaps:
    """Estimate overlaps on subsystems, named by the first view's sites."""
    views[0].settings.checked_sites(min(subsystems, key=len))
    aligned = AlignedViews(views)
    pairs, where = aligned.pairs, {site: place for place, site in enumerate(views[0].sites)}
    values: FloatArray
    errors: FloatArray
    values, errors = np.zeros((2, len(pairs), len(subsystems)))
    deviations: FloatArray = np.zeros((NUM_RESAMPLES, len(pairs), len(subsystems)))
    methods: dict[int, Method] = {}
    places = [[where[site] for site in subsystem] for subsystem in subsystems]
    by_width: dict[int, Method] = {}
    draws = None
    # The largest goes first, so that one that is too large is refused at once.
    for place in sorted(range(len(places)), key=lambda place: -len(places[place])):
        if len(places[place]) in by_width:
            methods[place] = by_width[len(places[place])]
            continue
        own = aligned.on(places[place])
        pools = aligned.pools(own)
        if pools is None:
            methods[place] = Method(SAME_SETTINGS, random_samples(own, None))
            if len(places) > 1 and aligned.sites_alike:
                by_width[len(places[place])] = methods[place]
            continue
        found = ComponentOverlaps(own, pools, pairs, [2 ** len(own[0].sites) - 1], len(places))
        noise = Covariance(len(pairs))
        found.add_to(noise, np.eye(len(pairs))[..., None])
        covariance = noise.matrix() + np.diag([one_shot_variance(own[i], own[j]) for i, j in pairs])
        for k, (i, j) in enumerate(pairs):
            covariance[k, k] += rare_shot_variance(own[i], own[j], found.values[k, 0])
        draws = normal_draws(len(pairs), rng) if draws is None else draws
        values[:, place], errors[:, place] = found.values[:, 0], np.sqrt(np.diag(covariance))
        deviations[..., place] = draws @ matrix_root(covariance).T
        methods[place] = Method(found.estimator, random_samples(own, pools), found.drift)

    rest = [k for k in range(len(places)) if methods[k].estimator == SAME_SETTINGS]
    if rest:
        solved = SameSettings(aligned.views, pairs, [subsystems[k] for k in rest]).solve(rng)
        if len(rest) == len(places):
            values, errors, deviations = solved
        else:
            values[:, rest], errors[:, rest], deviations[..., rest] = solved
    in_order = [methods[place] for place in range(len(places))]
    undetermined = {m for m in set(in_order) if any(is_hand_picked(*own) for own in m.samples)}
    lost = [place for place, method in methods.items() if method in undetermined]
    values[:, lost] = errors[:, lost] = np.nan
    return Overlaps(aligned.index, values, errors, deviations, aligned.views, places, in_order)


def random_samples(views: Sequence[View], pools: Sequence[Pool | None] | None) -> list[Sample]:
    """Return the settings that an estimate takes for a random sample. Pooling needs none."""
    if pools is None:
        return [(views[0].settings, views[0].sites)]
    pairs = zip(views, pools, strict=True)
    return [(_draws(v), v.sites) for v, pool in pairs if pool is None and v.counts is not None]


def _draws(view: View) -> SettingsData:
    """Return a view's settings without those that were run again, which shadows take as one."""
    if view.settings.ensemble != "explicit":
        return view.settings
    return view.settings.take(np.unique(setting_units([view])[0], return_index=True)[1])


def one_shot_variance(a: View, b: View) -> float:
    """Return the variance of one odd shot, which is all that is known where all shots agree."""
    return sum(float(v.counts.totals.sum()) ** -2 for v in (a, b) if v.counts is not None)
