"""Means of products over the sites, such as parities, with the readout corrected."""

from __future__ import annotations

import numpy as np

from ...core.arrays import FloatArray, IntArray
from ...core.outcomes import OutcomeTable
from ...core.resampling import STEP
from ..data.view import View

FACTORS: FloatArray = np.array([[1.0, 1], [1, -1], [1, 0], [0, 1]])
"""What a site's two levels count for, if it is left out, is in a parity, or must be 0 or 1."""

IN_PARITY, IN_LEVEL = 1, 2
# In the place of a factor of zero, so that the product of the others can be had by dividing.
_TINY = 1e-30


class Products:
    """Each setting's product of `FACTORS`, given their places with shape (settings, sites).

    Attributes:
        means: Of each setting.
        variances: Of those means, from their shots.
    """

    def __init__(self, view: View, table: OutcomeTable, kinds: IntArray) -> None:
        self._view, self._table, self._kinds = view, table, kinds.astype(np.uint8)
        self._factors = (FACTORS @ view.corrections).reshape(len(view.sites), -1)
        self._factors[self._factors == 0] = _TINY
        values = np.ones(len(table.weights))
        for site, factors in enumerate(self._factors):
            values *= factors[self._codes(site)]
        self._terms = values * table.weights / table.totals[table.rows]
        self.means = table.row_sums(self._terms)
        scatter = (table.row_sums(self._terms * values) - self.means**2).clip(0)
        # A setting of one shot has no scatter, and its square stands in.
        self.variances = np.where(
            table.totals > 1, scatter / (table.totals - 1).clip(1), self.means**2
        )

    def _codes(self, site: int) -> IntArray:
        return np.asarray(
            2 * self._kinds[:, site].repeat(np.diff(self._table.offsets))
            + self._table.columns[site]
        )

    def calibration_variance(self, weights: FloatArray) -> float:
        """Return the variance that the calibration's shots give a weighted sum of the means."""
        view, terms = self._view, self._terms * weights[self._table.rows]
        if view.calibration is None:
            return 0.0
        sums = [np.bincount(self._codes(k), terms, FACTORS.size) for k in range(len(view.sites))]
        slopes = FACTORS.T @ (sums / self._factors).reshape(-1, *FACTORS.shape)
        shifted = view.calibration.shifted_inverses(view.sites)
        changes = (
            own[list(view.sites)] - view.calibration.inverses[list(view.sites)] for own in shifted
        )
        return float(sum((np.sum(slopes * own) / STEP) ** 2 for own in changes))
