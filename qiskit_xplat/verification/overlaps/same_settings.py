"""Means over settings that all records share, with errors from settings, shots and readout."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...core.arrays import FloatArray
from ...core.errors import XplatError
from ...core.resampling import STEP, bootstrap_deviations, matrix_root, student_factor
from ..bases.ensembles import is_complete
from ..data.view import View
from .per_setting import overlaps
from .shot_noise import shot_covariances, variance_floor

SAME_SETTINGS = "same settings"
NUM_RESAMPLES = 400
# A mean over more settings than this is normal, and resampling them would take gigabytes.
_MOST_RESAMPLED = 10_000
_MAX_ALL_SUBSYSTEMS = 2**26


class SameSettings:
    """The overlaps of some pairs of views on some subsystems, named by the first view's sites."""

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
            self.parts = [[view.part(part) for view in views] for part in self.places]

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
        """Return the values, their errors and their deviations; see `Overlaps`."""
        samples, size = self.samples(), len(self.settings)
        values = samples.mean(axis=0)
        if size < 2:
            unknown = np.full((2, *values.shape), np.nan)
            return values, unknown[0], unknown
        samples -= values
        samples *= student_factor(size)
        variances = np.einsum("rps,rps->ps", samples, samples) / (size * (size - 1))
        if size <= _MOST_RESAMPLED:
            deviations = bootstrap_deviations(samples, NUM_RESAMPLES, rng)
        else:
            products = samples.transpose(2, 1, 0) @ samples.transpose(2, 0, 1) / (size * (size - 1))
            deviations = (matrix_root(products) @ normal_draws(len(self.pairs), rng).T).T

        # A complete design is no random sample of settings: only its shots would differ.
        complete = [k for k, own in enumerate(self.subsystems) if is_complete(self.settings, own)]
        if complete:
            covariance = self._shot_covariance(complete, rng)
            variances[:, complete] = np.einsum("spp->ps", covariance)
            normal = normal_draws(len(self.pairs), rng)
            deviations[..., complete] = (matrix_root(covariance) @ normal.T).T

        sizes = np.array([len(part) for part in self.places], dtype=float)
        floors = [variance_floor(self.views[i], self.views[j], sizes) for i, j in self.pairs]
        lacking = np.maximum(floors - variances, 0)
        if lacking.any():
            deviations += normal_draws(len(self.pairs), rng)[..., None] * np.sqrt(lacking)
            variances += lacking

        shifts = np.array([(shifted - values) / STEP for shifted in self._shifted_means()])
        if len(shifts):
            deviations += np.tensordot(normal_draws(len(shifts), rng), shifts, axes=1)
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
            for inverses in calibration.shifted_inverses(calibrated):
                yield self.samples(calibration, inverses).mean(axis=0)


def normal_draws(size: int, rng: np.random.Generator) -> FloatArray:
    """Return (resamples, size) normal draws, each column with mean 0 and variance 1 exactly."""
    draws = rng.standard_normal((NUM_RESAMPLES, size))
    draws -= draws.mean(axis=0)
    return np.asarray(draws / draws.std(axis=0))
