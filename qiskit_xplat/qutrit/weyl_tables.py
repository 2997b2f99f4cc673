"""The Weyl operators of a few sites by number, for qubits and qutrits alike.

Z^p X^q on one site has the number d p + q, and site 0 is the fastest digit of a product's number.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from ..core.arrays import (
    Array,
    ComplexArray,
    IntArray,
    all_outcomes,
    tensor_product,
    transform_sites,
)
from .weyl import clock_shift

_NAMES = {2: ["I", "X", "Z", "Y"], 3: ["I", "X", "X2", "Z", "ZX", "ZX2", "Z2", "Z2X", "Z2X2"]}


@cache
def weyl_matrices(width: int, dimension: int) -> ComplexArray:
    """Return all matrices, shape (d^2k, d^k, d^k)."""
    single = np.array([clock_shift(*divmod(k, dimension), dimension) for k in range(dimension**2)])
    return np.array([tensor_product(single[row]) for row in all_outcomes(width, dimension**2)])


def weyl_numbers(matrices: ComplexArray, width: int, dimension: int) -> IntArray | None:
    """Return the number of each matrix, up to a phase; None unless all are Weyl operators."""
    known = weyl_matrices(width, dimension).reshape(dimension ** (2 * width), -1)
    sizes = np.abs(matrices.reshape(len(matrices), -1) @ known.conj().T) / dimension**width
    return np.asarray(sizes.argmax(axis=1)) if sizes.max(axis=1).min() > 1 - 1e-9 else None


def weyl_labels(width: int, dimension: int) -> list[str]:
    """Return each operator's name, site 0 on the right. Qutrits are set apart by dots."""
    names, joint = _NAMES[dimension], "" if dimension == 2 else "."
    rows = all_outcomes(width, dimension**2)
    return [joint.join(names[k] for k in row[::-1]) for row in rows]


def combined(first: IntArray, second: IntArray, sign: int, dimension: int) -> IntArray:
    """Return one site's number of the first operator times the second to the power `sign`."""
    (p, q), (r, s) = (np.divmod(part.astype(np.int16), dimension) for part in (first, second))
    return np.asarray((p + sign * r) % dimension * dimension + (q + sign * s) % dimension)


def commutators(dimension: int) -> ComplexArray:
    """Return what the error (column) multiplies the mean of the observable (row) by."""
    p, q = np.divmod(np.arange(dimension**2), dimension)
    return np.asarray(np.exp(2j * np.pi / dimension * (np.outer(p, q) - np.outer(q, p))))


def rates_of(eigenvalues: Array, dimension: int) -> Array:
    """Return the weight of each operator in the Weyl channel with these eigenvalues (last axis)."""
    matrix = commutators(dimension).conj().T / dimension**2
    width = round(np.log(eigenvalues.shape[-1]) / np.log(len(matrix)))
    flat = eigenvalues.reshape(-1, eigenvalues.shape[-1])
    return transform_sites(flat, [matrix] * width).reshape(eigenvalues.shape).real


def two_site_errors(dimension: int) -> IntArray:
    """Return the numbers of the operators on two sites that are the identity on neither."""
    return np.flatnonzero(all_outcomes(2, dimension**2).all(axis=1))
