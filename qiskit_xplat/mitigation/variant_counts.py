"""The counts of all variants, and the errors of anything computed from them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from qiskit_experiments.framework import AnalysisResultData, ExperimentData
from uncertainties import UFloat

from ..core.arrays import FloatArray, IntArray, slices, transform_sites
from ..core.errors import XplatError
from ..core.outcomes import OutcomeTable
from ..core.resampling import (
    ENOUGH_SAMPLES,
    STEP,
    estimate,
    propagate,
    responses,
    shot_fluctuation,
    tail_factor,
)
from ..execution.analysis import result_row, run_source
from ..execution.calibration import measured_tables
from ..qutrit.encoding import ALL_LEAKED, LEAKED, levels_of
from ..qutrit.leakage import leaked_shares, level_inverses, shifted_level_inverses
from ..readout.confusion import site_tallies
from ..results.conditions import CORRECTED, RAW, Conditions
from ..results.diagnostics import Diagnostics

Features = Callable[[OutcomeTable, FloatArray], FloatArray]
"""A linear map from weights, with rows by setting and variant, and from readout inverses."""

CANCELLATION = "probabilistic error cancellation"
_SHOT_DRAWS, _TWIRLED_DRAWS = 200, 64


class MeasuredVariants:
    """Four levels per qutrit, for leakage is an outcome of its own until the last step."""

    def __init__(
        self, data: ExperimentData, description: Mapping[str, Any], corrected: bool
    ) -> None:
        self.width = description["num_qutrits"]
        self.shape = tuple(description["shape"])
        self._twirled = description["twirled"]
        bits, repeats = measured_tables(data, int(np.prod(self.shape)), 2 * self.width, 3)
        self.counts = self._circuits = levels_of(bits)
        self._check_leakage()
        self._frequencies = self.counts.frequencies()
        self.copies: list[int] = description.get("copies", [])
        self._tallies = None
        self._uncorrected: FloatArray = np.tile(np.eye(4)[:3], (self.width, 1, 1))
        self._inverses: FloatArray = self._uncorrected
        if repeats is not None and corrected:
            self._tallies = site_tallies(levels_of(repeats), 3)
            self._inverses = level_inverses(self._tallies)

    def conditions(self, data: ExperimentData, mitigation: str | None = None) -> Conditions:
        """Return those of a result with some mitigation, or with no more than the twirls."""
        shots, readout = self._circuits.totals.sum(), RAW if self._tallies is None else CORRECTED
        plain = "randomized compiling" if self._twirled else "bare circuit"
        return Conditions(mitigation or plain, sources=(run_source(data, shots, readout),))

    def checks(self, data: ExperimentData, error: float) -> Diagnostics:
        """Return the checks of the mitigation, given the largest error of a probability."""
        return Diagnostics()

    def columns(self) -> dict[str, Any]:
        """Return what stands beside a mitigated value."""
        return {}

    def leakage_rows(self, data: ExperimentData) -> list[AnalysisResultData]:
        """Return `leakage` as results."""
        own = self.conditions(data)
        return [
            result_row(name, value, own.with_readout(RAW) if name == "raw_leakage" else own)
            for name, value in self.leakage().items()
        ]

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
        size, pooled = self.shape[0], self._pooled(self._frequencies)
        center = features(pooled, self._inverses)

        def variance(deviations: Iterator[FloatArray]) -> FloatArray:
            return propagate(function, center, deviations)[1] ** 2

        def scatter() -> Iterator[FloatArray]:
            # Randomizations are independent samples, and their scatter includes the shots'.
            for rows in np.arange(self._frequencies.num_rows).reshape(size, -1):
                own = features(self._frequencies.take(rows), self._inverses)
                yield (own - center) / np.sqrt(size * (size - 1))

        def shots(fluctuations: Iterator[OutcomeTable]) -> FloatArray:
            return variance(features(own, self._inverses) for own in fluctuations)

        def others() -> Iterator[FloatArray]:
            if self._tallies is not None and calibrated:
                for inverses in shifted_level_inverses(self._tallies):
                    yield (features(pooled, inverses) - center) / STEP
            yield from self._further_deviations(features)

        if self._twirled and size > 1:
            effects = np.array(list(responses(function, center, scatter())))
            known = shots(self._fluctuations()) if size < ENOUGH_SAMPLES else 0.0
            # A few twirls can agree in one number by chance, but not in all their counts.
            least = known * self._twirl_scatter / (size - 1) ** 2 if size < ENOUGH_SAMPLES else 0.0
            beyond = np.maximum((effects**2).sum(axis=0) - known, least)
            sampling = known + tail_factor(effects, size) ** 2 * beyond
        else:
            sampling = shots(self._pooled_fluctuations())
        values, errors = propagate(function, center, others())
        return list(map(estimate, values, np.maximum(np.sqrt(sampling + errors**2), least_error)))

    @cached_property
    def _twirl_scatter(self) -> float:
        """By how many times their shot noise the counts clearly differ between randomizations."""
        table, size = self.counts, self.shape[0]
        kinds = table.rows % (table.num_rows // size)
        _, outcomes = np.unique(np.column_stack([kinds, table.digits]), axis=0, return_inverse=True)
        totals = table.totals.reshape(size, -1).sum(axis=0)
        shares = np.bincount(outcomes, table.weights)[outcomes] / totals[kinds]
        chi_squared = np.sum(table.weights**2 / shares / table.totals[table.rows]) - totals.sum()
        freedom = (size - 1) * (outcomes.max() + 1 - len(totals))
        clear = chi_squared > freedom + 2 * np.sqrt(2 * freedom) > 0
        return float(chi_squared / freedom - 1) if clear else 0.0

    def _pooled_fluctuations(self) -> Iterator[OutcomeTable]:
        """Yield weights whose covariances add up to the shot noise of equal circuits' mean."""
        rng, counts = np.random.default_rng(0), self._pooled(self.counts).sorted()
        counts = replace(counts, weights=np.rint(counts.weights * self.shape[0]))
        for _ in range(_SHOT_DRAWS):
            own = shot_fluctuation(counts, rng)
            yield replace(own, weights=own.weights / np.sqrt(_SHOT_DRAWS))

    def _fluctuations(self) -> Iterator[OutcomeTable]:
        """Yield the same for circuits that differ, from one randomization at a time."""
        rng, size = np.random.default_rng(0), self.shape[0]
        draws = math.ceil(_TWIRLED_DRAWS / size)
        for rows in np.arange(self._circuits.num_rows).reshape(size, -1):
            # The same counts must meet the same random numbers, however they were listed.
            counts = self._circuits.take(rows).sorted()
            for _ in range(draws):
                own = self._variants(shot_fluctuation(counts, rng), rows)
                yield replace(own, weights=own.weights / size / np.sqrt(draws))

    def _variants(self, weights: OutcomeTable, circuits: IntArray) -> OutcomeTable:
        """Return the variants that the weights of some whole sets of circuits make."""
        return weights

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
