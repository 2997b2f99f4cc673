"""Means over settings, with their errors from settings, shots and readout calibration."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, combinations_with_replacement
from typing import Any

import numpy as np

from ...core import checks
from ...core.arrays import FloatArray
from ...core.errors import XplatError, warn
from ...core.resampling import STEP, bootstrap_deviations, matrix_root, student_factor
from .ensembles import complete_on, unfair_sites
from .overlaps import overlaps
from .shot_noise import shot_covariances, variance_floor
from .view import View

NUM_RESAMPLES = 400
_MAX_ALL_SUBSYSTEMS = 2**26


@dataclass(frozen=True)
class Overlaps:
    """The overlaps of all pairs of some views, on some subsystems.

    Attributes:
        index: Shape (views, views): where a pair is on the axis "pairs".
        values: Shape (pairs, subsystems).
        errors: Their standard errors.
        deviations: Shape (resamples, pairs, subsystems): how repeats would scatter.
    """

    index: Any
    values: FloatArray
    errors: FloatArray
    deviations: FloatArray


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


def estimate_overlaps(
    views: Sequence[View], subsystems: Sequence[tuple[int, ...]], rng: np.random.Generator
) -> Overlaps:
    """Estimate overlaps on subsystems, named by the first view's sites."""
    first = views[0]
    unfair = unfair_sites(first.settings, first.sites)
    if unfair:
        warn(
            f"The settings on sites {unfair} are not uniform and independent, so their mean is no "
            "overlap. Use MeasurementSettings.random, or all Pauli bases equally often."
        )
    first.settings._checked_sites(min(subsystems, key=len))
    owners = [next(i for i, seen in enumerate(views) if _alike(seen, view)) for view in views]
    distinct = sorted(set(owners))
    pairs = list(combinations_with_replacement(range(len(distinct)), 2))
    index = np.zeros((len(distinct), len(distinct)), dtype=int)
    index[tuple(np.transpose(pairs))] = index.T[tuple(np.transpose(pairs))] = range(len(pairs))
    ranks = [distinct.index(owner) for owner in owners]
    problem = _Problem([views[owner] for owner in distinct], pairs, subsystems)
    return Overlaps(index[np.ix_(ranks, ranks)], *problem.solve(rng))


def _alike(a: View, b: View) -> bool:
    same_data = a.data is b.data or a.shares_shots(b)
    return a is b or (a.sites == b.sites and same_data and a.calibration == b.calibration)


class _Problem:
    def __init__(
        self,
        views: Sequence[View],
        pairs: Sequence[tuple[int, int]],
        subsystems: Sequence[tuple[int, ...]],
    ) -> None:
        self.views, self.pairs, self.subsystems = views, pairs, subsystems
        self.settings = views[0].settings
        sites = views[0].sites
        places = {site: place for place, site in enumerate(sites)}
        self.places = [[places[site] for site in subsystem] for subsystem in subsystems]
        self.every = len(subsystems) > 3 and 2 * len(subsystems) >= 2 ** len(sites)
        if self.every:
            self.masks = np.array([sum(1 << place for place in part) for part in self.places])
            if len(self.settings) * self.settings.dimension ** len(sites) > _MAX_ALL_SUBSYSTEMS:
                raise XplatError(
                    f"All subsystems of {len(sites)} sites in {len(self.settings)} settings are "
                    "too many. Choose fewer sites, or list the subsystems."
                )
        else:
            self.parts = [[_part(view, part) for view in views] for part in self.places]

    def samples(self, calibration: Any = None, inverses: Any = None) -> FloatArray:
        """Return (settings, pairs, subsystems), with other inverses for one calibration."""

        def adjusted(views: Sequence[View]) -> list[View]:
            return [
                v.with_inverses(inverses) if calibration and v.calibration == calibration else v
                for v in views
            ]

        if self.every:
            return overlaps(adjusted(self.views), self.pairs, True).take(self.masks, axis=2)
        return np.dstack([overlaps(adjusted(views), self.pairs, False) for views in self.parts])

    def solve(self, rng: np.random.Generator) -> tuple[FloatArray, FloatArray, FloatArray]:
        samples, size = self.samples(), len(self.settings)
        values = samples.mean(axis=0)
        if size < 2:
            unknown = np.full((2, *values.shape), np.nan)
            return values, unknown[0], unknown
        samples -= values
        samples *= student_factor(size)
        variances = np.einsum("rps,rps->ps", samples, samples) / (size * (size - 1))
        deviations = bootstrap_deviations(samples, NUM_RESAMPLES, rng)

        # A complete design is no random sample of settings: only its shots would differ.
        complete = np.flatnonzero(complete_on(self.settings, self.subsystems))
        if len(complete):
            covariance = self._shot_covariance(complete.tolist(), rng)
            variances[:, complete] = np.einsum("spp->ps", covariance)
            normal = _normal(len(self.pairs), rng)
            deviations[..., complete] = (matrix_root(covariance) @ normal.T).T

        sizes = np.array([len(part) for part in self.places], dtype=float)
        floors = [variance_floor(self.views[i], self.views[j], sizes) for i, j in self.pairs]
        lacking = np.maximum(floors - variances, 0)
        if lacking.any():
            deviations += _normal(len(self.pairs), rng)[..., None] * np.sqrt(lacking)
            variances += lacking

        shifts = np.array([(shifted - values) / STEP for shifted in self._shifted_means()])
        if len(shifts):
            deviations += np.tensordot(_normal(len(shifts), rng), shifts, axes=1)
            variances += (shifts**2).sum(axis=0)
        return values, np.sqrt(variances), deviations

    def _shot_covariance(self, chosen: list[int], rng: np.random.Generator) -> FloatArray:
        if self.every:
            both = np.array(shot_covariances(self.views, self.pairs, True, rng))
            both = both[:, self.masks[chosen]]
        else:
            found = [shot_covariances(self.parts[k], self.pairs, False, rng) for k in chosen]
            both = np.concatenate(found, axis=1)
        root = matrix_root(both[0])
        return np.asarray(root @ root.swapaxes(1, 2) + both[1])

    def _shifted_means(self) -> Iterator[FloatArray]:
        """Yield the means with each calibration moved along each of its uncertain directions."""
        done = []
        for view in self.views:
            calibration = view.calibration
            if calibration is None or calibration in done:
                continue
            done.append(calibration)
            users = [other for other in self.views if other.calibration == calibration]
            sites = {user.sites[k] for user in users for part in self.places for k in part}
            calibrated = sorted(site for site in sites if site < calibration.num_sites)
            for inverses in calibration._shifted_inverses(calibrated):
                yield self.samples(calibration, inverses).mean(axis=0)


def _part(view: View, places: Sequence[int]) -> View:
    sites = tuple(view.sites[place] for place in places)
    return view if sites == view.sites else replace(view, sites=sites)


def _normal(size: int, rng: np.random.Generator) -> FloatArray:
    """Return (resamples, size) normal draws, each column with mean 0 and variance 1 exactly."""
    draws = rng.standard_normal((NUM_RESAMPLES, size))
    draws -= draws.mean(axis=0)
    return np.asarray(draws / draws.std(axis=0))
