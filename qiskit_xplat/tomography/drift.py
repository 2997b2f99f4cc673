"""Whether circuits that measure one Pauli on one input agree, and the error if they do not."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special

from ..core.arrays import FloatArray, IntArray
from ..core.outcomes import OutcomeTable
from ..core.resampling import STEP, student_factor
from .parities import Basis

_FALSE_ALARMS = 2e-3
# Scatter too weak for a warning can still spoil an error bar, so it counts from this chance on.
_SUSPECT = 0.3
# One value alone earns a warning if it scatters by twice its shot noise. Wider errors cover less.
_LARGE_RATIO = 4
# A chi-squared needs about five shots of the rarer outcome; fewer are taken as that many.
_LEAST_VARIANCE = 20
# All rows share one calibration, whose error does not average out. Two of its errors are allowed.
_SHARED = 4


class Scatter:
    """A chi-squared test of each expectation value over the circuits that measure it.

    Args:
        bases: The rows of each output basis.
        table: The counts of all rows.
        inputs: A number for each row's input state.

    Attributes:
        freedom: What shot noise alone makes of `chi_squared`, on average.
        tested: Whether any value was measured twice.
        chance: That shot noise alone scatters as much, in all values together or in the worst.
    """

    def __init__(self, bases: Sequence[Basis], table: OutcomeTable, inputs: IntArray) -> None:
        # One entry for each row and each Pauli that it measures.
        rows = np.concatenate([np.repeat(b.rows, len(b.paulis)) for b in bases])
        paulis = np.concatenate([np.tile(b.paulis, len(b.rows)) for b in bases])
        self._starts = np.cumsum([0, *(len(b.rows) * len(b.paulis) for b in bases)])
        _, groups = np.unique(inputs[rows] * (paulis.max() + 1) + paulis, return_inverse=True)
        sizes = np.bincount(groups)
        self.tested, self.chance, self.chi_squared, self.freedom = sizes.max() > 1, 1.0, 0.0, 0.0
        self._failed = False
        if not self.tested:
            return
        values, squares, *moved = np.hstack([_powers(basis, table) for basis in bases])
        shots = table.totals[rows]
        share = shots / np.bincount(groups, shots)[groups]
        means, moments = (np.bincount(groups, share * own)[groups] for own in (values, squares))
        variances = np.maximum(moments - means**2, 0)
        noise = np.maximum(variances, np.minimum(1, _LEAST_VARIANCE / shots))
        # A calibration's error need not be the same in all bases, and is no drift.
        for effects in (np.reshape(moved, (-1, len(values))) - values) / STEP:
            own = shots * (effects - np.bincount(groups, share * effects)[groups]) ** 2
            noise, variances = noise + _SHARED * own, variances + _SHARED * own
        terms = np.bincount(groups, shots * (values - means) ** 2 / noise).astype(float)
        expected = (1 - share) * variances / noise
        # Where few outcomes are likely, the Paulis of a row move together, and count as fewer.
        together = 1 + np.bincount(rows, means**2 * (paulis > 0))[rows]
        self._test(terms[sizes > 1], sizes[sizes > 1] - 1, expected, together)

        self._alone = sizes[groups] == 1
        # A circuit pulls the mean towards itself, which hides this much of its deviation.
        self._residuals = (values - means) / np.sqrt(np.maximum(1 - share, 1e-12)) * ~self._alone
        excess = (self._residuals**2 - variances / shots)[~self._alone]
        # Drift may turn the output state, which moves any value, or shrink it, which moves the
        # large ones. A few circuits say little of their scatter and one says nothing, so each
        # value also gets the weight of one circuit that varies as the worse of the two predicts.
        large = means[~self._alone] ** 2
        shrinking = excess @ large / max(large @ large, 1)
        self._typical = np.maximum(max(excess.mean(), 0), shrinking * means**2) / sizes[groups]
        # Any one number rests on about a third of the bases, and so on that part of the repeats.
        self._widening = student_factor(max(2, 1 + int((sizes - 1).sum()) // 3)) ** 2

    def _test(
        self, terms: FloatArray, freedoms: IntArray, expected: FloatArray, together: FloatArray
    ) -> None:
        self.chi_squared, self.freedom = float(terms.sum()), max(float(expected.sum()), 1)
        scale = max(float(expected @ together) / self.freedom, 1)
        overall = special.chdtrc(max(self.freedom / scale, 1), self.chi_squared / scale)
        chances = special.chdtrc(freedoms, terms)
        self.chance = float(2 * min(overall, chances.min() * len(terms)))
        self._failed = overall < _FALSE_ALARMS / 2
        chances[terms < _LARGE_RATIO * freedoms] = 1
        if not self._failed and chances.min() * len(terms) < _FALSE_ALARMS / 2:
            place, self._failed = chances.argmin(), True
            self.chi_squared, self.freedom = float(terms[place]), float(freedoms[place])

    @property
    def suspect(self) -> bool:
        """Whether errors should allow for the scatter."""
        return self.chance < _SUSPECT

    def covariance(self, place: int, shot_noise: FloatArray) -> FloatArray:
        """Return what takes the place of a basis's shot noise, shape (rows, Paulis, Paulis)."""
        residuals, alone, typical = (
            own[self._starts[place] : self._starts[place + 1]].reshape(len(shot_noise), -1, 1)
            for own in (self._residuals, self._alone, self._typical)
        )
        seen = residuals * residuals.swapaxes(1, 2) + typical * np.eye(typical.shape[1])
        return np.asarray(self._widening * seen + shot_noise * alone * alone.swapaxes(1, 2))

    def warning(self) -> str | None:
        """Say what is wrong and what to do, if the scatter is beyond chance."""
        if not self._failed:
            return None
        return (
            "Circuits that measure the same Pauli on the same input disagree beyond shot noise "
            f"(chi-squared {self.chi_squared:,.0f} on {self.freedom:,.0f}): the gate or the "
            "readout varies between circuits, or the bit order is wrong. Results are of the "
            "average process, with wider errors. Run all settings in turn, four times or more, so "
            "that drift affects them alike."
        )


def _powers(basis: Basis, table: OutcomeTable) -> FloatArray:
    """Return the mean of each row's Paulis, their mean square, and each further variant's mean."""
    frequencies = table.take(basis.rows).frequencies().dense()
    first, *others = basis.values
    return np.array([(frequencies @ own).ravel() for own in (first, first**2, *others)])
