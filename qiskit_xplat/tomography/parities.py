"""The values that outcomes give to Pauli operators, with and without readout correction."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..core.arrays import FloatArray, IntArray, all_outcomes, tensor_product
from ..readout.calibration import ReadoutCalibration, confusion_of
from .paulis import index_of

# What the levels 0, 1 and 2 count for in I and in Z. A leaked shot is lost to both.
_EIGENVALUES = np.array([[1.0, 1], [1, -1], [0, 0]])


@dataclass(frozen=True)
class Basis:
    """The rows of one output basis, and the Paulis that it measures.

    Attributes:
        values: What each outcome counts for, shape (variants, outcomes, Paulis).
    """

    rows: IntArray
    paulis: IntArray
    values: FloatArray


def level_values(
    calibration: ReadoutCalibration | None, num_qubits: int, num_levels: int = 2
) -> FloatArray:
    """Return what each reading counts for in I and Z, shape (variants, qubits, levels, 2).

    The first variant is the estimate. In each other, the calibration is moved by `STEP` standard
    errors in one direction.
    """
    if calibration is None:
        return np.tile(_EIGENVALUES[:num_levels], (1, num_qubits, 1, 1))
    confusion, size = confusion_of(calibration), calibration.dimension
    confusion.refuse_dead_sites()
    inverses = np.array([confusion.inverses, *confusion.shifted_inverses(range(num_qubits))])
    values = np.zeros((len(inverses), num_qubits, num_levels, 2))
    values[:, :, :size] = inverses.swapaxes(2, 3) @ _EIGENVALUES[:size]
    return values


def bases_of(outputs: IntArray, values: FloatArray, single: bool) -> Iterator[Basis]:
    """Group rows by their basis, given `level_values`. With a third level, I is measured too."""
    codes = index_of(outputs)
    order = np.argsort(codes, kind="stable")
    subsets, first = all_outcomes(outputs.shape[1], 2), int(values.shape[2] == 2)
    parities = np.array([tensor_product(variant) for variant in values])
    columns = cache(lambda kept: parities[..., list(kept)])
    for members in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
        basis = outputs[members[0]]
        kept = np.flatnonzero(((subsets == 0) | (basis != 0)).all(axis=1))[first:]
        if single:
            yield Basis(members, codes[members[:1]], values[:, (basis != 0).argmax(), :, 1:])
        elif len(kept):
            yield Basis(members, index_of(subsets[kept] * basis), columns(tuple(kept)))
