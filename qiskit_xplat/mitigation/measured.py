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
from ..core.readout import invert_confusion, shifted_confusion, site_tallies
from ..core.resampling import STEP, estimate, propagate, shot_fluctuation, student_factor
from ..execution.calibration import measured_tables
from ..qutrit.encoding import ALL_LEAKED, LEAKED, levels_of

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
        self._tallies = None
        self._inverses: FloatArray = np.tile(np.eye(4)[:3], (self.width, 1, 1))
        if repeats is not None and corrected:
            self._tallies = site_tallies(levels_of(repeats), 3)
            self._inverses = _inverses(self._tallies / self._tallies.sum(axis=1, keepdims=True))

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
        calibrated: bool = True,
    ) -> list[UFloat]:
        """Return a function of the mean features, with errors of shots, twirls and calibration."""
        frequencies = self.counts.frequencies()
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
                for matrices in shifted_confusion(self._tallies, range(self.width)):
                    yield (features(pooled, _inverses(matrices)) - center) / STEP

        return list(map(estimate, *propagate(function, center, deviations())))

    def mean(self, features: Features) -> FloatArray:
        """Return the mean features."""
        return features(self._pooled(self.counts.frequencies()), self._inverses)

    def distributions(self, weights: OutcomeTable, inverses: FloatArray) -> FloatArray:
        """Return the features (settings, variants, 3^n): corrected weights of unleaked outcomes."""
        parts = slices(weights.num_rows, 2**20 // 4**self.width)
        values = np.concatenate([transform_sites(weights.dense(part), inverses) for part in parts])
        return values.reshape(-1, self.shape[2], 3**self.width)

    def leakage(self) -> UFloat:
        """Return the fraction of shots with any qutrit read as 11, without amplified circuits."""

        def leaked(weights: OutcomeTable, _: FloatArray) -> FloatArray:
            sums = weights.row_sums(weights.weights * (weights.digits == LEAKED).any(axis=1))
            return np.array([sums.reshape(self.shape[1:])[:, 0].mean()])

        return self.estimates(leaked, np.array, calibrated=False)[0]


def _inverses(matrices: FloatArray) -> FloatArray:
    """Return the rows of the three levels in the inverse of each 4 x 4 confusion matrix.

    No circuit prepares 11. It is taken to be read as two qubits, each as well as when alone in 1.
    """
    invert_confusion(matrices[:, :3])
    low = np.maximum(matrices[:, 1, 1] + matrices[:, 3, 1], 0.5)
    high = np.maximum(matrices[:, 2, 2] + matrices[:, 3, 2], 0.5)
    leaked = [(1 - low) * (1 - high), low * (1 - high), (1 - low) * high, low * high]
    return invert_confusion(np.dstack([matrices, np.transpose(leaked)]))[:, :3]
