"""Extrapolation to zero noise. Axis 1 of each array holds the circuit, then its amplifications."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Array, FloatArray
from ..core.errors import XplatError


def linear(values: Array, copies: Sequence[int]) -> Array:
    """Return E + sum over j of (E - E_j) / (copies_j - 1). The paper's Eq. 9 has the other sign."""
    steps = 1 / (np.array(copies, dtype=float) - 1)
    return np.asarray(np.tensordot(values, [1 + steps.sum(), *-steps], axes=(1, 0)))


def exponential(values: FloatArray, copies: Sequence[int]) -> FloatArray:
    """Return E prod (E / E_j)^(1 / (copies_j - 1)), for values of one sign."""
    with np.errstate(all="ignore"):
        return np.asarray(np.sign(values[:, 0]) * np.exp(linear(np.log(np.abs(values)), copies)))


def conditioned(values: Array, unleaked: FloatArray) -> Array:
    """Return values given that no qutrit leaked."""
    if not (unleaked > 0).all():
        raise XplatError(
            "After correction, no probability is left outside leakage. Take more shots, better "
            "qubits or fewer gates."
        )
    return np.asarray(values / unleaked)


def distributions(weights: FloatArray, copies: Sequence[int]) -> FloatArray:
    """Return each setting's extrapolated and plain distribution, shape (2, settings, outcomes)."""
    both = np.array([linear(weights, copies), weights[:, 0]])
    return conditioned(both, both.sum(axis=-1, keepdims=True))
