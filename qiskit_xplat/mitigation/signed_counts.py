"""The counts of error cancellation, and the uncertainty that the learned noise leaves in them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from qiskit_experiments.framework import ExperimentData

from ..core.arrays import (
    ComplexArray,
    FloatArray,
    IntArray,
    all_outcomes,
    place_values,
    transform_sites,
)
from ..core.outcomes import OutcomeTable
from ..noise.data import BlockNoise
from ..qutrit.cycles import Cycles
from ..qutrit.weyl_tables import rates_of, weyl_matrices
from ..results.diagnostics import Diagnostics
from .cancellation import Inverse
from .variant_counts import Features, MeasuredVariants

_MAX_SIMULATED = 2**25
_TOLERATED, _FRESH = 0.05, timedelta(days=1)


def measured_variants(
    data: ExperimentData, description: Mapping[str, Any], corrected: bool
) -> MeasuredVariants:
    """Return the counts of an experiment with or without error cancellation."""
    kind = CancelledVariants if "cancellation" in description else MeasuredVariants
    return kind(data, description, corrected)


class CancelledVariants(MeasuredVariants):
    """Two variants, as for NOX: the plain circuit, and the plain one less what cancellation adds.

    The second is to first order the circuit with its noise doubled, so that extrapolating the two
    linearly gives exactly the signed sum of all circuits.
    """

    def __init__(
        self, data: ExperimentData, description: Mapping[str, Any], corrected: bool
    ) -> None:
        super().__init__(data, description, corrected)
        own = description["cancellation"]
        self._cycles = Cycles(own["easy"], own["hard"])
        self._rotations = own["bases"][own["settings"]]
        self._inverse = Inverse(own["noise"], own["hard"], self.width)
        self._required = own.get("required_randomizations", 0)
        self._learned = own["noise"].conditions.sources[0]
        # The weights sum to 1 on average. The plain circuit makes up what a set's own signs lack,
        # for dividing by their sum would bias the result.
        self._signed = np.array(own["weights"]).reshape(-1, self.shape[2])
        self._signed[:, 0] += 1 - self._signed.sum(axis=1)
        size, settings, variants = self.shape
        table = self._variants(self._frequencies, np.arange(self._signed.size))
        if max(81, 16 * size) * settings * 3**self.width <= _MAX_SIMULATED:
            control = self._control_variate(self._operators(own), own["weights"])
            sets, outcomes = np.nonzero(np.abs(control) > 1e-12)
            added = all_outcomes(self.width, 3)[outcomes], control[sets, outcomes], 2 * sets + 1
            table = self._joined([(table.digits, table.weights, table.rows), added], table.num_rows)
        self._frequencies = table
        self.counts = self.counts.take(np.repeat(np.arange(size * settings) * variants, 2))
        self.shape, self.copies = (size, settings, 2), [2]

    def _operators(self, stored: Mapping[str, Any]) -> list[IntArray]:
        """Return each place's drawn operators. Format version 2 kept them site by site."""
        if "operators" in stored:
            return list(np.moveaxis(stored["operators"], -1, 0))
        return [
            place_values([stored["insertions"][:, :, cycle, site] for site in block.sites], 9)
            for cycle, block in self._inverse.places
        ]

    def checks(self, data: ExperimentData, error: float) -> Diagnostics:
        """Check the learned noise, and whether the randomizations were enough for it."""
        found, size = Diagnostics(self._inverse.diagnostics), self.shape[0]
        few = (
            f"{size} randomizations are too few to cancel this much noise, and leave an error of "
            f"{error:.2g}. Take {self._required:,}, or fewer hard cycles."
        )
        found.add("randomizations", few if size < self._required and error > _TOLERATED else None)
        dates = self._learned.date, data.metadata.get("date")
        if all(dates) and not self._learned.simulated:
            learned, run = map(datetime.fromisoformat, map(str, dates))
            stale = (
                f"The noise was learned on {learned:%Y-%m-%d %H:%M}, over a day from this run, and "
                "devices drift. Run CycleBenchmarking again."
            )
            found.add("age of the noise", stale if abs(run - learned) > _FRESH else None)
        return found

    def columns(self) -> dict[str, Any]:
        """Return what stands beside a cancelled value."""
        return {"sampling_overhead": self._inverse.overhead, "noise_date": self._learned.date}

    def _variants(self, weights: OutcomeTable, circuits: IntArray) -> OutcomeTable:
        per_set = self._signed.shape[1]
        sets, variant = np.divmod(weights.rows, per_set)
        plain = variant == 0
        doubled = weights.weights * (2 * plain - self._signed.ravel()[circuits][weights.rows])
        parts = [
            (weights.digits[plain], weights.weights[plain], 2 * sets[plain]),
            (weights.digits, doubled, 2 * sets + 1),
        ]
        return self._joined(parts, 2 * len(circuits) // per_set)

    def _joined(
        self, parts: Sequence[tuple[IntArray, FloatArray, IntArray]], num_rows: int
    ) -> OutcomeTable:
        """Return the table of several lists of digits, weights and rows."""
        digits, weights, rows = map(np.concatenate, zip(*parts, strict=True))
        return OutcomeTable.from_entries(digits, weights, rows, num_rows, self.counts.dimension)

    def _control_variate(self, numbers: Sequence[IntArray], weights: FloatArray) -> FloatArray:
        """Return what each set's single insertions add to the ideal outcomes, beyond their mean.

        Its own mean is zero whatever the device does, so taking it off adds no bias. It is scaled
        by about the share of shots with no error, in which the device follows the ideal circuit.
        """
        (size, settings, _), places = self.shape, self._inverse.places
        alone = np.count_nonzero(numbers, axis=0) == 1
        control = np.zeros((size, settings, 3**self.width))
        for (cycle, block), own, mean in zip(
            places, numbers, self._inverse.single_weights(), strict=True
        ):
            excess = np.tile(-mean, (size * settings, 1))
            np.add.at(excess, (np.arange(len(own))[:, None], own), weights * alone * (own > 0))
            outcomes = self._with_errors(block, cycle).reshape(len(mean), settings, -1)
            outcomes -= outcomes[0]
            control += np.einsum("rse,eso->rso", excess.reshape(size, settings, -1), outcomes)
        return np.asarray(control.reshape(size * settings, -1) * self._inverse.overhead**-0.25)

    def _further_deviations(self, features: Features) -> Iterator[FloatArray]:
        """Yield what one error of the learned noise does, in each of its directions.

        To first order that is the ideal circuit with the difference as its noise.
        """
        blocks: dict[int, tuple[BlockNoise, list[int]]] = {}
        for cycle, block in self._inverse.places:
            blocks.setdefault(id(block), (block, []))[1].append(cycle)
        if 81 * self.shape[1] * 3**self.width > _MAX_SIMULATED:
            yield self._rough_deviation(features, blocks)
            return
        digits = np.tile(all_outcomes(self.width, 3), (self.shape[1], 1))
        offsets = np.arange(2 * self.shape[1] + 1) // 2 * 3**self.width
        pattern = OutcomeTable(digits, np.zeros(len(digits)), offsets, self.counts.dimension)
        for block, cycles in blocks.values():
            outcomes = sum(self._with_errors(block, cycle) for cycle in cycles)
            for change in rates_of(block.deviations / block.eigenvalues, 3):
                yield features(replace(pattern, weights=change @ outcomes), self._uncorrected)

    def _with_errors(self, block: BlockNoise, cycle: int) -> FloatArray:
        """Return the ideal outcomes after each Weyl error: (errors, settings x outcomes)."""
        levels = all_outcomes(self.width, 3).astype(int)
        states: ComplexArray = np.eye(1, len(levels), dtype=complex)
        for place, (gates, (a, b, power)) in enumerate(
            zip(self._cycles.easy, (own.T for own in self._cycles.hard), strict=False)
        ):
            phases = np.exp(2j * np.pi / 3 * (levels[:, a] * levels[:, b] @ power))
            states = transform_sites(states, gates) * phases
            for site in block.sites if place == cycle else ():
                tensor = states.reshape(1, len(states), -1, 3, 3**site)
                states = (weyl_matrices(1, 3)[:, None, None] @ tensor).reshape(-1, len(levels))
        final = (transform_sites(states, own @ self._cycles.easy[-1]) for own in self._rotations)
        return np.hstack([np.abs(amplitudes) ** 2 for amplitudes in final])

    def _rough_deviation(
        self, features: Features, blocks: Mapping[int, tuple[BlockNoise, list[int]]]
    ) -> FloatArray:
        """Take each uncertain rate to spoil the result as an average error does."""
        variance = sum(
            len(cycles) ** 2 * np.sum(rates_of(block.deviations / block.eigenvalues, 3) ** 2)
            for block, cycles in blocks.values()
        )
        pooled = self._pooled(self._frequencies)
        # The doubled variant less the plain one is what an error does, times how likely one is.
        plain = pooled.take(np.repeat(np.arange(0, pooled.num_rows, 2), 2))
        effect = features(pooled, self._inverses) - features(plain, self._inverses)
        chance = max(np.log(self._inverse.overhead) / 4, np.sqrt(variance), 1e-12)
        return np.asarray(effect * np.sqrt(variance) / chance)
