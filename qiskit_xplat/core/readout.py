"""Readout calibration for sites of any dimension, corrected one site at a time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import FloatArray, all_outcomes, read_only, slices, transform_sites
from .checks import complex_array, one_of, shown
from .confusion import published_tallies
from .count_formats import counts_list
from .counts import Counts, CountsLike, key_width, read_counts
from .crosstalk import correlated_pairs, correlation_warning
from .errors import XplatError, warn
from .outcomes import DIGITS, OutcomeTable, labels
from .resampling import STEP, matrix_root

_MAX_DENSE_OUTCOMES = 2**20
_MAX_DIRECTIONS = 64
_SMALLEST_SINGULAR_VALUE = 1e-6


class ReadoutCalibration:
    """One confusion matrix per site, measured by preparing every site in each level in turn.

    Sites are taken to be misread independently, and preparation errors count as readout errors.
    Build one with :meth:`from_counts`.

    Example:
        >>> calibration = ReadoutCalibration.from_counts([{"0": 90, "1": 10}, {"0": 20, "1": 80}])
        >>> {key: round(value, 6) for key, value in calibration.correct({"0": 55, "1": 45}).items()}
        {'0': 0.5, '1': 0.5}
    """

    # Two sites that the calibration's joint counts showed to be misread together.
    _correlated: tuple[tuple[int, int], ...] = ()

    def __init__(self, tallies: ArrayLike) -> None:
        array = complex_array(tallies, "The calibration").real
        if array.ndim != 3 or not array.size or not 2 <= array.shape[1] == array.shape[2]:
            raise XplatError(
                f"A calibration has shape (sites, measured, prepared), not {array.shape}."
            )
        if (array < 0).any() or (array % 1).any() or not array.sum(axis=1).all():
            raise XplatError(
                "A calibration needs whole, non-negative counts, and shots for every level."
            )
        self._tallies = read_only(array)
        self._inverses = invert_confusion(self.matrices)

    @classmethod
    def from_counts(
        cls,
        counts: CountsLike,
        *,
        bit_order: str = "little",
        shots: int | None = None,
        dimension: int | None = None,
    ) -> ReadoutCalibration:
        """Build a calibration from ``counts[level]``, taken with every site in that level.

        Args:
            counts: One entry per level. With `shots`, a confusion matrix of probabilities in
                their place: one for each site, site 0 first, or one of all sites together. Its
                rows or its columns are the prepared levels, whichever add up to 1.
            bit_order: "little" if site 0 is the rightmost digit, "big" if the leftmost.
            shots: For a confusion matrix, the shots of each prepared state.
            dimension: The levels of a site, for a single matrix of more than three rows.
        """
        one_of(bit_order, "bit_order", ("little", "big"))
        if shots is not None:
            tallies = published_tallies(counts, shots, dimension)
            joint = np.ndim(counts) == 2  # type: ignore[arg-type]
            return cls(tallies[::-1] if joint and bit_order == "big" else tallies)
        rows = counts_list(counts)
        if not 2 <= len(rows) <= len(DIGITS):
            raise XplatError(
                f"A calibration needs one dictionary per level, 2 to {len(DIGITS)} of them, "
                f"not {len(rows)}."
            )
        width = key_width(rows, len(rows))
        calibration = cls._from_table(read_counts(rows, width, len(rows), bit_order=bit_order))
        if calibration._correlated:
            warn(correlation_warning(calibration._correlated))
        return calibration

    @classmethod
    def _from_table(cls, table: OutcomeTable) -> ReadoutCalibration:
        """Take rows that prepare each level in turn, any number of times."""
        pairs = correlated_pairs(table, table.dimension)
        return cls(site_tallies(table, table.dimension))._noting(pairs)

    def _noting(self, correlated: Iterable[Sequence[int]]) -> ReadoutCalibration:
        self._correlated = tuple(sorted({(first, second) for first, second in correlated}))
        return self

    @property
    def matrices(self) -> FloatArray:
        """The probabilities of each reading, shape (sites, measured, prepared)."""
        return np.asarray(self._tallies / self._tallies.sum(axis=1, keepdims=True))

    @property
    def num_sites(self) -> int:
        """The number of sites."""
        return len(self._tallies)

    @property
    def dimension(self) -> int:
        """The number of levels of a site."""
        return int(self._tallies.shape[1])

    def correct(self, counts: Counts, *, bit_order: str = "little") -> dict[str, float]:
        """Return the quasi-probabilities before readout. They can be negative, and sum to one.

        Past 2^20 possible outcomes only the observed ones are returned. Each value is still exact,
        but their sum lacks the outcomes left out. Keys come back in the `bit_order` they came in.
        """
        shape = self.num_sites, self.dimension
        table = read_counts(counts_list([counts]), *shape, bit_order=bit_order, whole=False)
        table = table.frequencies()
        if self.dimension**self.num_sites <= _MAX_DENSE_OUTCOMES:
            values = transform_sites(table.dense(), self._inverses)[0]
            outcomes = all_outcomes(self.num_sites, self.dimension)[values != 0]
            values = values[values != 0]
        else:
            outcomes = np.unique(table.digits, axis=0)
            values = np.concatenate([
                table.products(self._inverses[np.arange(self.num_sites), outcomes[part]])
                @ table.weights
                for part in slices(len(outcomes), 2**22 // len(table.weights))
            ])  # fmt: skip
        outcomes = outcomes[:, ::-1] if bit_order == "big" else outcomes
        return dict(zip(labels(outcomes), values.tolist(), strict=True))

    def _shifted_inverses(self, sites: Sequence[int]) -> Iterator[FloatArray]:
        """Yield all inverses, after `STEP` standard errors in each direction of some sites."""
        for shifted in shifted_confusion(self._tallies, sites):
            yield np.linalg.inv(shifted)

    def _site_errors(self, site: int) -> FloatArray:
        """Return what one error in each direction does to a site's corrected outcomes."""
        tallies = self._tallies[site : site + 1]
        shifted = np.reshape([*shifted_confusion(tallies, [0])], (-1, *tallies.shape[1:]))
        return np.asarray(self._inverses[site] @ (tallies / tallies.sum(axis=1) - shifted) / STEP)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ReadoutCalibration) and np.array_equal(
            self._tallies, other._tallies
        )

    def __repr__(self) -> str:
        errors = 1 - np.trace(self.matrices, axis1=1, axis2=2) / self.dimension
        return (
            f"<ReadoutCalibration of dimension {self.dimension}, mean error per site "
            f"{shown(errors.round(4).tolist())}>"
        )

    def __json_encode__(self) -> dict[str, Any]:
        correlated = {"correlated": list(map(list, self._correlated))} if self._correlated else {}
        return {"tallies": self._tallies.astype(int).tolist(), **correlated}

    @classmethod
    def __json_decode__(cls, value: dict[str, Any]) -> ReadoutCalibration:
        return cls(value["tallies"])._noting(value.get("correlated", ()))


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
