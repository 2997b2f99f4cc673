"""Extrapolation to zero noise. Axis 1 of each array holds the circuit, then its amplifications."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..core.arrays import Array, FloatArray
from ..core.errors import XplatError


def linear(values: Array, copies: Sequence[int]) -> Array:
    """Return E + sum over j of (E - E_j) / (copies_j - 1). The paper's Eq. 9 has the other sign."""
    steps = 1 / (np.array(copies, dtype=float) - 1)
    return np.asarray(np.tensordot(values, [1 + steps.sum(), *-steps], axes=(1, 0)))


def exponential(values: FloatArray, copies: Sequence[int], mixed: FloatArray) -> FloatArray:
    """Return mixed + D prod (D / D_j)^(1 / (copies_j - 1)), for distances D of one sign.

    Noise draws a value towards `mixed`, that of the fully mixed state, so D = E - mixed decays.
    """
    distances = values - mixed[:, None]
    with np.errstate(all="ignore"):
        size = np.exp(linear(np.log(np.abs(distances)), copies))
    return np.asarray(mixed + np.sign(distances[:, 0]) * size)


def second_order(
    distances: Callable[[FloatArray], FloatArray], features: FloatArray, copies: Sequence[int]
) -> FloatArray:
    """Return the rough size of the second order in the noise that `linear` leaves, per quantity.

    If each cycle shrinks a distance D by a factor, and undoing cycle j to first order adds c_j, a
    line misses by ((sum of c_j)^2 + sum of (copies_j - 1) c_j^2) / 2D. But the parts of D decay at
    different rates, and one amplification does not show their spread. It is taken to equal their
    mean, which doubles the miss. Sizes are summed over a quantity's components.

    Args:
        distances: From one variant's features to how far each quantity is from its fully mixed
            value, shape (quantities, components).
        features: Of all variants.
        copies: Of each hard cycle, when amplified.
    """
    plain = distances(features[:, 0])
    total, squares, scale = np.zeros_like(plain), 0.0, np.abs(plain).sum(axis=1)
    for cycle, number in enumerate(copies, 1):
        step = distances(linear(features[:, [0, cycle]], [number])) - plain
        total, squares = total + step, squares + (number - 1) * np.abs(step).sum(axis=1) ** 2
        # A distance that noise brings about must not be divided by what little there is of it.
        scale = np.maximum(scale, np.abs(plain - (number - 1) * step).sum(axis=1))
    return np.asarray((np.abs(total).sum(axis=1) ** 2 + squares) / np.where(scale, scale, 1))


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
