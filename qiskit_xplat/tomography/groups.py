"""The 4^n elements that share a product E_m E_n, and so the same data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.arrays import ComplexArray, FloatArray, IntArray
from ..core.resampling import STEP
from .paulis import COMMUTATION, index_of, product_phase


@dataclass(frozen=True, eq=False)
class ExactGroup:
    """Values and errors, indexed by the left Pauli."""

    values: ComplexArray
    errors: ComplexArray

    def element(self, left: IntArray, right: IntArray) -> tuple[complex, complex]:
        """Return an element and the errors of its real and imaginary part."""
        return complex(self.values[index_of(left)]), complex(self.errors[index_of(left)])


@dataclass(frozen=True, eq=False)
class SampledGroup:
    """Random terms, from which an element is found when it is asked for.

    Attributes:
        outputs: The Pauli codes of each sample's E_k, never the identity.
        terms: Its R[k, i], shape (variants of the calibration, samples).
        least_error: The weight of one shot.
    """

    outputs: IntArray
    terms: FloatArray
    least_error: float

    def element(self, left: IntArray, right: IntArray) -> tuple[complex, complex]:
        """Return an element and the errors of its real and imaginary part."""
        product, size = left ^ right, len(self.outputs)
        signs = COMMUTATION[left, self.outputs].prod(axis=1)
        share = 0.25 ** len(left)
        if product.any():
            phases = product_phase(left, right) * product_phase(self.outputs, product)
            samples = (1 - share) * phases * signs * self.terms
        elif left.any():
            # The signs sum to -1 over all terms. Using that leaves only the terms' scatter.
            centred = (self.terms - self.terms.mean(axis=1, keepdims=True)) * (signs - signs.mean())
            samples = share * (1 - self.terms) + (1 - share) * centred * size / (size - 1) + 0j
        else:
            samples = share + (1 - share) * self.terms + 0j
        parts = np.array([samples.real, samples.imag])
        means = parts.mean(axis=2)
        variances = parts[:, 0].var(axis=1, ddof=1) / size
        variances += (((means - means[:, :1]) / STEP) ** 2).sum(axis=1)
        errors = np.maximum(np.sqrt(variances), self.least_error) * [1, product.any()]
        return complex(*means[:, 0]), complex(*errors)
