"""Mutually unbiased bases, the Pauli bases of a site of prime dimension."""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from .arrays import ComplexArray, read_only
from .errors import XplatError


def is_prime(number: int) -> bool:
    """Say whether a number is prime."""
    return number > 1 and all(number % factor for factor in range(2, math.isqrt(number) + 1))


@cache
def unbiased_bases(dimension: int) -> ComplexArray:
    """Return the d + 1 unitaries that turn each basis into the computational one, which is last.

    For a qubit they measure X, Y and Z, with outcome 0 for eigenvalue +1.
    """
    if not is_prime(dimension):
        raise XplatError(f"Pauli bases need a prime dimension, not {dimension}. Use 'haar'.")
    if dimension == 2:
        bases = np.array([[[1, 1], [1, -1]], [[1, -1j], [1, 1j]]])
    else:
        basis, outcome, level = np.ogrid[:dimension, :dimension, :dimension]
        bases = np.exp(-2j * np.pi * ((basis * level + outcome) * level % dimension) / dimension)
    return read_only(np.concatenate([bases / np.sqrt(dimension), np.eye(dimension)[None]]))
