"""Confusion matrices as plain data, with their inverses and their uncertainty."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..core.arrays import FloatArray, read_only
from ..core.errors import XplatError
from ..core.outcomes import OutcomeTable
from ..core.resampling import STEP, matrix_root

_MAX_DIRECTIONS = 64
_SMALLEST_SINGULAR_VALUE = 1e-6


class Confusion:
    """The plain data beneath a `ReadoutCalibration`.

    Attributes:
        tallies: Counts of shape (sites, measured, prepared).
        correlated: The pairs of sites whose joint counts show correlated errors.
    """

    def __init__(self, tallies: FloatArray) -> None:
        self.tallies, self.num_sites = read_only(tallies), len(tallies)
        self.correlated: list[tuple[int, int]] = []
        self.matrices = read_only(tallies / tallies.sum(axis=1, keepdims=True))
        self.inverses = invert_confusion(self.matrices)

    def shifted_inverses(self, sites: Sequence[int]) -> Iterator[FloatArray]:
        """Yield all inverses, after `STEP` standard errors in each direction of some sites."""
        return map(np.linalg.inv, shifted_confusion(self.tallies, sites))

    def site_errors(self, site: int) -> FloatArray:
        """Return what one error in each direction does to a site's corrected outcomes."""
        tallies = self.tallies[site : site + 1]
        shifted = np.reshape([*shifted_confusion(tallies, [0])], (-1, *tallies.shape[1:]))
        return np.asarray(self.inverses[site] @ (self.matrices[site] - shifted) / STEP)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Confusion) and np.array_equal(self.tallies, other.tallies)


def site_tallies(table: OutcomeTable, num_levels: int) -> FloatArray:
    """Count each site's readings, shape (sites, measured, prepared).

    The rows of `table` prepare the levels 0 to ``num_levels - 1`` in turn, any number of times.
    """
    prepared = table.rows % num_levels
    size = table.dimension * num_levels
    tallies = [
        np.bincount(column.astype(int) * num_levels + prepared, table.weights, size)
        for column in table.digits.T
    ]
    return np.reshape(tallies, (table.num_sites, table.dimension, num_levels)).astype(float)


def invert_confusion(matrices: FloatArray) -> FloatArray:
    """Return the inverse of each site's confusion matrix."""
    smallest = np.linalg.svd(matrices, compute_uv=False)[:, -1]
    if smallest.min() < _SMALLEST_SINGULAR_VALUE:
        site = int(smallest.argmin())
        raise XplatError(
            f"The confusion matrix of site {site} is singular: {matrices[site].round(3).tolist()}. "
            "Its readout does not tell the levels apart; use another site."
        )
    return np.linalg.inv(matrices)


def shifted_confusion(tallies: FloatArray, sites: Sequence[int]) -> Iterator[FloatArray]:
    """Yield the confusion matrices, moved by `STEP` standard errors in independent directions.

    The squared changes that these cause in an estimate add up to its variance from calibration.
    Where the directions are many, a fixed number of random combinations stands in for them.
    """
    shots = tallies.sum(axis=1, keepdims=True)
    matrices = tallies / shots
    directions = []
    for site in sites:
        for level in range(tallies.shape[2]):
            column = matrices[site, :, level]
            covariance = (np.diag(column) - np.outer(column, column)) / shots[site, 0, level]
            for vector in matrix_root(covariance).T[1:]:
                if vector.any():
                    direction = np.zeros_like(matrices)
                    direction[site, :, level] = vector
                    directions.append(direction)
    if len(directions) > _MAX_DIRECTIONS:
        signs = np.random.default_rng(0).choice([-1, 1], (_MAX_DIRECTIONS, len(directions)))
        directions = list(np.tensordot(signs / np.sqrt(_MAX_DIRECTIONS), directions, axes=1))
    for direction in directions:
        yield matrices + STEP * direction
