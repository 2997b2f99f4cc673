"""Linear inversion for product measurements of qutrits, one site at a time."""

from __future__ import annotations

import numpy as np
from scipy.linalg import expm

from ..core.arrays import Array, ComplexArray, FloatArray, transform_sites
from ..core.unbiased_bases import unbiased_bases


def tomography_bases(name: str) -> ComplexArray:
    """Return the four mutually unbiased rotations, or nine made of pulses between two levels."""
    if name == "mub":
        return unbiased_bases(3)

    def pulse(lower: int, axis: complex, turns: float) -> ComplexArray:
        generator = np.zeros((3, 3), dtype=complex)
        generator[lower + 1, lower] = axis
        return np.asarray(expm(-1j * np.pi * turns * (generator + generator.conj().T)))

    swap = pulse(0, 1, 0.5)
    upper = [pulse(1, 1, 0.25), pulse(1, 1j, 0.25)]
    lower = [np.eye(3), pulse(0, 1, 0.25), pulse(0, 1j, 0.25), swap]
    return np.array([*lower, *upper, *(gate @ swap for gate in [*upper, pulse(1, 1, 0.5)])])


def dual_frame(bases: ComplexArray) -> ComplexArray:
    """Return the matrix that each outcome's probability multiplies in rho, (bases x 3, 3, 3)."""
    effects = (bases[..., :, None] * bases.conj()[..., None, :]).reshape(-1, 9)
    return np.linalg.pinv(effects).T.reshape(-1, 3, 3)


def _paired(array: Array, first: int, second: int, width: int) -> Array:
    """Reorder (first^n, second^n) so that each site's two indices are neighbours."""
    order = np.arange(2 * width).reshape(2, -1).T.ravel()
    return array.reshape((first,) * width + (second,) * width).transpose(order).reshape(1, -1)


def _parted(array: Array, first: int, second: int, width: int) -> Array:
    """Undo `_paired`."""
    order = np.arange(2 * width).reshape(-1, 2).T.ravel()
    return array.reshape((first, second) * width).transpose(order).reshape(first**width, -1)


def linear_state(probabilities: FloatArray, duals: ComplexArray, width: int) -> ComplexArray:
    """Return the density matrix of probabilities (settings, outcomes), site 0 fastest in both."""
    paired = _paired(probabilities, len(duals) // 3, 3, width)
    return _parted(transform_sites(paired, [duals.reshape(-1, 9).T] * width), 3, 3, width)


def outcome_weights(operator: ComplexArray, duals: ComplexArray, width: int) -> FloatArray:
    """Return the weights (settings, outcomes) whose sum with probabilities is Tr[operator rho]."""
    paired = _paired(operator.T, 3, 3, width)
    weights = transform_sites(paired, [duals.reshape(-1, 9)] * width)
    return np.ascontiguousarray(_parted(weights, len(duals) // 3, 3, width).real)
