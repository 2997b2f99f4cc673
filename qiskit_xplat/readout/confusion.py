"""Confusion matrices as plain data, with their inverses and their uncertainty."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..core.arrays import BoolArray, FloatArray, read_only
from ..core.errors import XplatError
from ..core.outcomes import OutcomeTable
from ..core.resampling import STEP, matrix_root

READOUT_CONTRAST = "readout contrast"
_MAX_DIRECTIONS = 64
_SMALLEST_SINGULAR_VALUE = 1e-6
# A contrast of fewer standard errors than this may be none at all.
_RESOLVED = 3.5


class Confusion:
    """The plain data beneath a `ReadoutCalibration`.

    Attributes:
        tallies: Counts of shape (sites, measured, prepared).
        correlated: The pairs of sites whose joint counts show correlated errors.
        dead: The sites whose readout does not tell the levels apart. They are left uncorrected.
    """

    def __init__(self, tallies: FloatArray) -> None:
        self.tallies, self.num_sites = read_only(tallies), len(tallies)
        self.correlated: list[tuple[int, int]] = []
        self.matrices = read_only(tallies / tallies.sum(axis=1, keepdims=True))
        self.dead: list[int] = np.flatnonzero(_lacks_contrast(tallies)).tolist()
        self.inverses = self._inverted(self.matrices)

    def _inverted(self, matrices: FloatArray) -> FloatArray:
        usable = matrices.copy()
        usable[self.dead] = np.eye(matrices.shape[1])
        return np.linalg.inv(usable)

    def refuse_dead_sites(self) -> None:
        """Refuse a dead site, on behalf of a result that needs them all."""
        if self.dead:
            raise _singular(self.matrices, self.dead[0])

    def shifted_inverses(self, sites: Sequence[int]) -> Iterator[FloatArray]:
        """Yield all inverses, after `STEP` standard errors in each direction of some sites."""
        return map(self._inverted, shifted_confusion(self.tallies, sites))

    def site_errors(self, site: int) -> FloatArray:
        """Return what one error in each direction does to a site's corrected outcomes."""
        tallies = self.tallies[site : site + 1]
        shifted = np.reshape([*shifted_confusion(tallies, [0])], (-1, *tallies.shape[1:]))
        errors = self.inverses[site] @ (self.matrices[site] - shifted) / STEP
        return np.asarray(errors * (site not in self.dead))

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


def _lacks_contrast(tallies: FloatArray) -> BoolArray:
    """Say for each site whether its confusion matrix is singular, within its shot noise."""
    shots = tallies.sum(axis=1)
    matrices = tallies / shots[:, None]
    left, values, right = np.linalg.svd(matrices)
    readings = left[:, :, -1:]
    spread = (readings**2 * matrices).sum(axis=1) - (readings * matrices).sum(axis=1) ** 2
    errors = np.sqrt((right[:, -1] ** 2 * np.maximum(spread, 0) / shots).sum(axis=1))
    return np.asarray(values[:, -1] < np.maximum(_RESOLVED * errors, _SMALLEST_SINGULAR_VALUE))


def dead_warning(sites: Sequence[int], qubits: Sequence[int] = ()) -> str:
    """Return the warning for some dead sites, and their physical qubits if these are known."""
    named = f"site{'s' * (len(sites) > 1)} {', '.join(map(str, sites))}"
    if qubits:
        named += f" (qubit{'s' * (len(qubits) > 1)} {', '.join(map(str, qubits))})"
    return (
        f"The readout of {named} does not tell the levels apart, as if dead or stuck. It is left "
        "uncorrected, and a result that includes it does not describe the state. Take a subsystem "
        "without it, or use other qubits."
    )


def _singular(matrices: FloatArray, site: int) -> XplatError:
    return XplatError(
        f"The confusion matrix of site {site} is singular: {matrices[site].round(3).tolist()}. "
        "Its readout does not tell the levels apart; use another site."
    )


def invert_confusion(matrices: FloatArray) -> FloatArray:
    """Return the inverse of each site's confusion matrix."""
    smallest = np.linalg.svd(matrices, compute_uv=False)[:, -1]
    if smallest.min() < _SMALLEST_SINGULAR_VALUE:
        raise _singular(matrices, int(smallest.argmin()))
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
            # That a reading never occurred does not show that it cannot: it counts as seen once.
            column = np.maximum(tallies[site, :, level], 1)
            column = column / column.sum()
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
