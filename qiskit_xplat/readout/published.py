"""Confusion matrices as papers and vendors publish them."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..core import checks
from ..core.arrays import FloatArray, all_outcomes
from ..core.errors import XplatError

# Each entry may be rounded to two digits.
_ROUNDING = 0.005


def published_tallies(matrices: Any, shots: object, dimension: int | None) -> FloatArray:
    """Return (sites, measured, prepared) counts from one matrix per site, or one of all sites."""
    total = checks.amount(shots, "shots")
    array = checks.complex_array(matrices, "A confusion matrix").real
    if array.ndim not in (2, 3) or array.shape[-1] != array.shape[-2] or (array < 0).any():
        raise XplatError(
            "With shots, give a square matrix of probabilities, or one for each site, not an "
            f"array of shape {array.shape} or with negative entries."
        )
    size = array.shape[-1]
    columns = _by_prepared_column(array.reshape(-1, size, size), total)
    if array.ndim == 2 and size > 3 and dimension != size:
        return np.rint(total * _site_sums(columns[0], dimension))
    return np.rint(total * columns)


def _by_prepared_column(matrices: FloatArray, shots: int) -> FloatArray:
    """Return the matrices with columns that add up to one. Percentages and counts will do."""
    scale = min((1, 100, shots), key=lambda unit: abs(matrices.sum(axis=1).mean() / unit - 1))
    matrices = matrices / scale
    columns, rows = (np.abs(matrices.sum(axis=axis) - 1).max() for axis in (1, 2))
    if min(columns, rows) > _ROUNDING * matrices.shape[-1]:
        raise XplatError(
            "Neither the rows nor the columns of the confusion matrix add up to 1. Give the "
            "probability of each reading for each prepared level."
        )
    skew = np.abs(matrices - matrices.swapaxes(1, 2)).max()
    if max(columns, rows) <= 2 * min(columns, rows) + 1e-9 and skew > 1e-9:
        raise XplatError(
            "Both the rows and the columns of the confusion matrix add up to about 1, so it is not "
            "known which are the prepared levels. Give one dictionary of counts per level."
        )
    oriented = matrices if columns < rows else matrices.swapaxes(1, 2)
    return np.asarray(oriented / oriented.sum(axis=1, keepdims=True))


def _site_sums(matrix: FloatArray, dimension: int | None) -> FloatArray:
    if dimension is None:
        raise XplatError(
            f"A confusion matrix of size {len(matrix)} can be of one site or of several. Pass "
            "dimension=2 if it is of qubits, or else the levels of a site."
        )
    width = round(np.log(len(matrix)) / np.log(checks.whole_number(dimension, "dimension", 2)))
    if dimension**width != len(matrix):
        raise XplatError(
            f"A matrix of size {len(matrix)} is not of sites of dimension {dimension}."
        )
    marks = np.eye(dimension)[all_outcomes(width, dimension).T]
    return np.asarray(marks.swapaxes(1, 2) @ matrix @ marks)
