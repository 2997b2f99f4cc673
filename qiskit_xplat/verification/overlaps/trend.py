"""The bias of a design whose bases each have their own part of a run that drifts.

A complete design in counting order keeps one site in X for the first third of the run and in Z for
the last. A drift that no single Pauli shows then biases the result. So one model is fitted to all
Paulis together: each fades in proportion to its weight, linearly and quadratically in time.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.arrays import FloatArray

# Steady data exceeds this chi-squared of the two rates about once in 100 times.
_SIGNIFICANT = 9
_FEWEST_SETTINGS = 9
# A prior on the rates, per site. Without it, data that can show no drift would give huge ones.
_USUAL_RATE = 0.03


def shapes(num_settings: int) -> FloatArray:
    """Return the two courses in time, at each setting: shape (2, settings)."""
    times = (2 * np.arange(num_settings) + 1) / num_settings - 1
    return np.array([times, 1.5 * times**2 - 0.5])


@dataclass(frozen=True)
class Trend:
    """What one or more regions show of a drift. Those of the same settings add up.

    Attributes:
        scores: Shape (settings,): by how much each setting's Paulis are larger than their means.
        expected: Shape (2, settings): the scores at a unit rate of each shape.
        shifts: Shape (2, outputs): the bias of some outputs at those rates.
    """

    scores: FloatArray
    expected: FloatArray
    shifts: FloatArray

    def __add__(self, other: Trend) -> Trend:
        return Trend(
            self.scores + other.scores, self.expected + other.expected, self.shifts + other.shifts
        )

    def bias(self) -> FloatArray | None:
        """Return the outputs' bias at the fitted rates, if these are clearly not zero."""
        courses = shapes(len(self.scores))
        sums, information = courses @ self.scores, courses @ self.expected.T
        if len(self.scores) < _FEWEST_SETTINGS:
            return None
        rates = np.linalg.solve(information + np.eye(2) / _USUAL_RATE**2, sums)
        # Paulis that share shots scatter more than the information says, as the residuals show.
        noise = courses * (self.scores - rates @ self.expected)
        chi_squared = min(sums @ rates, sums @ np.linalg.pinv(noise @ noise.T) @ sums)
        return np.asarray(rates @ self.shifts) if chi_squared > _SIGNIFICANT else None
