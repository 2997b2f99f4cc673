"""The counts of all variants, and the errors of anything computed from them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit_experiments.framework import ExperimentData
from uncertainties import UFloat

from ..core.arrays import FloatArray, slices, transform_sites
from ..core.errors import XplatError
from ..core.outcomes import OutcomeTable
from ..core.readout import site_tallies
from ..core.resampling import STEP, estimate, propagate, shot_fluctuation, student_factor
from ..execution.calibration import measured_tables
from ..qutrit.encoding import ALL_LEAKED, LEAKED, levels_of
from ..qutrit.leakage import leaked_shares, level_inverses, shifted_level_inverses

Features = Callable[[OutcomeTable, FloatArray], FloatArray]
"""A linear map from weights, with rows by setting and variant, and from readout inverses."""

_SHOT_DRAWS = 200


class MeasuredVariants:
    """Four levels per qutrit, for leakage is an outcome of its own until the last step."""

    def __init__(
        self, data: ExperimentData, description: Mapping[str, Any], corrected: bool
    ) -> None:
        self.width = description["num_qutrits"]
        self.shape = tuple(description["shape"])
        self._twirled = description["twirled"]
        bits, repeats = measured_tables(data, int(np.prod(self.shape)), 2 * self.width, 3)
        self.counts = levels_of(bits)
        self._check_leakage()
        self._frequencies = self.counts.frequencies()
        self.copies: list[int] = description.get("copies", [])
        self._tallies = None
        self._uncorrected: FloatArray = np.tile(np.eye(4)[:3], (self.width, 1, 1))
        self._inverses: FloatArray = self._uncorrected
        if repeats is not None and corrected:
            self._tallies = site_tallies(levels_of(repeats), 3)
            self._inverses = level_inverses(self._tallies)

    @property
    def shots(self) -> FloatArray:
        """The shots of each setting, in the circuits that are not amplified."""
        return np.asarray(self.counts.totals.reshape(self.shape)[..., 0].sum(axis=0))

    def _check_leakage(self) -> None:
        kept = self.counts.row_sums(
            self.counts.weights * (self.counts.digits != LEAKED).all(axis=1)
        )
        if not kept.reshape(self.shape).sum(axis=0).all():
            raise XplatError(ALL_LEAKED)

    def _pooled(self, weights: OutcomeTable) -> OutcomeTable:
        """Return the mean over randomizations."""
        size = self.shape[0]
        return weights.take(np.arange(weights.num_rows).reshape(size, -1).T.ravel()).averaged(size)

    def estimates(
        self,
        features: Features,
        function: Callable[[FloatArray], FloatArray],
        least_error: float | FloatArray,
        calibrated: bool = True,
    ) -> list[UFloat]:
        """Return a function of the mean features, with errors of shots, twirls and calibration.

        No error is below `least_error`, the weight of one shot: that all shots agree does not show
        that the next one would.
        """
        frequencies = self._frequencies
        pooled = self._pooled(frequencies)
        center = features(pooled, self._inverses)

        def deviations() -> Iterator[FloatArray]:
            size, rows = self.shape[0], pooled.num_rows
            if self._twirled and size > 1:
                # Randomizations are independent samples, and their scatter includes the shots'.
                scale = student_factor(size) / np.sqrt(size * (size - 1))
                for first in range(0, size * rows, rows):
                    own = frequencies.take(np.arange(first, first + rows))
                    yield scale * (features(own, self._inverses) - center)
            else:
                rng, draws = np.random.default_rng(0), _SHOT_DRAWS
                counts = self._pooled(self.counts)
                counts = replace(counts, weights=np.rint(counts.weights * size))
                for _ in range(draws):
                    yield features(shot_fluctuation(counts, rng), self._inverses) / np.sqrt(draws)
            if self._tallies is not None and calibrated:
                for inverses in shifted_level_inverses(self._tallies):
                    yield (features(pooled, inverses) - center) / STEP
            yield from self._further_deviations(features)

        values, errors = propagate(function, center, deviations())
        return list(map(estimate, values, np.maximum(errors, least_error)))

    def _further_deviations(self, features: Features) -> Iterator[FloatArray]:
        yield from ()

    def mean(self, features: Features) -> FloatArray:
        """Return the mean features."""
        return features(self._pooled(self._frequencies), self._inverses)

    def distributions(self, weights: OutcomeTable, inverses: FloatArray) -> FloatArray:
        """Return the features (settings, variants, 3^n): corrected weights of unleaked outcomes."""
        parts = slices(weights.num_rows, 2**20 // 4**self.width)
        values = np.concatenate([transform_sites(weights.dense(part), inverses) for part in parts])
        return values.reshape(-1, self.shape[2], 3**self.width)

    def leakage(self) -> dict[str, UFloat]:
        """Return the share of shots in which any qutrit leaked, without amplified circuits.

        Where readout is corrected, the share that was read as leaked is ``raw_leakage``.
        """

        def leaked(weights: OutcomeTable, inverses: FloatArray) -> FloatArray:
            sums = weights.row_sums(weights.weights * leaked_shares(weights, inverses))
            return np.array([sums.reshape(self.shape[1:])[:, 0].mean()])

        least = 1 / self.shots.sum()
        found = {"leakage": self.estimates(leaked, np.array, least)[0]}
        if self._tallies is not None:
            [found["raw_leakage"]] = self.estimates(
                lambda weights, _: leaked(weights, self._uncorrected), np.array, least, False
            )
        return found
