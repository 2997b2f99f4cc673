"""The 4^n elements that share a product E_m E_n, and so the same data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.arrays import ComplexArray, FloatArray, IntArray
from ..core.resampling import STEP
from .paulis import COMMUTATION, index_of, product_phase

UNSEEN = 2
"""The rare events that each variance allows for beyond those seen.

A count that is low by chance also has a small error. With two more, it is three errors too low in
at most 1.5% of runs, and no error is zero.
"""


def variance_of_mean(samples: FloatArray, terms: FloatArray) -> FloatArray:
    """Return the variance of the mean over the last axis, for samples made of random `terms`."""
    size = samples.shape[-1]
    # Where a few samples make up the scatter, it is taken as at least that of four such.
    largest = 4 * ((samples - samples.mean(axis=-1, keepdims=True)) ** 2).max(axis=-1)
    # A few terms can carry all the weight, as for a Clifford gate, and a draw can miss them. Only
    # terms near 1 rule that out.
    missed = max(1 - abs(terms.mean()), 0) ** 2
    least = np.maximum(largest, UNSEEN * missed) / size**2
    return np.asarray(np.maximum(samples.var(axis=-1, ddof=1) / size, least))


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
        terms: Its R[k, i], shape (variants of the calibration and the rotations, samples).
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
        variances = variance_of_mean(parts[:, 0], self.terms[0])
        variances += (((means - means[:, :1]) / STEP) ** 2).sum(axis=1)
        # A wrong shot turns +1 into -1.
        errors = np.sqrt(variances + UNSEEN * (2 * self.least_error) ** 2) * [1, product.any()]
        return complex(*means[:, 0]), complex(*errors)
