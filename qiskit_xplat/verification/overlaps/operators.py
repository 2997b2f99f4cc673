"""States as real vectors of d^2 components per site, whose scalar product is Tr[rho sigma].

A site's first component belongs to the identity. For qubits the others are X, Y and Z.
"""

from __future__ import annotations

from functools import cache, lru_cache

import numpy as np
from scipy.linalg import helmert, null_space

from ...core.arrays import ComplexArray, FloatArray, IntArray, all_outcomes, transform_sites
from ...core.unbiased_bases import is_prime, unbiased_bases
from ..theory.states import ExactState


@cache
def contrasts(dimension: int) -> FloatArray:
    """Return an orthogonal matrix from outcomes to their sum and d - 1 differences."""
    return np.asarray(helmert(dimension, full=True))


def _observables(unitaries: ComplexArray) -> ComplexArray:
    """Return the operators whose means are the contrasts of a basis: (..., contrast, d, d)."""
    weights = contrasts(unitaries.shape[-1])
    return np.asarray(np.einsum("cs,...si,...sj->...cij", weights, unitaries.conj(), unitaries))


@cache
def operator_basis(dimension: int) -> ComplexArray:
    """Return orthonormal Hermitian matrices, shape (d^2, d, d)."""
    identity = np.eye(dimension)[None] / np.sqrt(dimension)
    if is_prime(dimension):
        others = _observables(unbiased_bases(dimension))[:, 1:].reshape(-1, dimension, dimension)
    else:
        real = null_space(identity.reshape(1, -1)).T.reshape(-1, dimension, dimension)
        others = ((1 + 1j) * real + (1 - 1j) * real.swapaxes(1, 2)) / 2
    return np.concatenate([identity, others])


def contrast_vectors(unitaries: ComplexArray) -> FloatArray:
    """Return the components of what each basis measures: (..., contrast, d^2)."""
    dimension = unitaries.shape[-1]
    basis = operator_basis(dimension).reshape(dimension**2, -1)
    flat = _observables(unitaries).reshape(-1, dimension**2)
    return np.asarray((flat @ basis.conj().T).real).reshape(*unitaries.shape[:-1], -1)


def components_of(state: ExactState) -> FloatArray:
    """Return the d^2n components of an exact state."""
    dimension, width, data = state.dimension, state.num_sites, state.data
    matrix = np.outer(data, data.conj()) if data.ndim == 1 else data
    order = np.arange(2 * width).reshape(2, -1).T.ravel()
    paired = matrix.reshape((dimension,) * 2 * width).transpose(order).reshape(1, -1)
    basis = operator_basis(dimension).reshape(dimension**2, -1).conj()
    return np.asarray(transform_sites(paired, [basis] * width)[0].real)


@lru_cache(maxsize=16)
def supports(width: int, dimension: int) -> IntArray:
    """Return the sites on which each component is not the identity, as a bit mask."""
    masks = np.zeros(1, dtype=np.intp)
    for site in range(width):
        masks = np.concatenate([masks, np.tile(masks + (1 << site), dimension**2 - 1)])
    return masks


@lru_cache(maxsize=16)
def measured_components(width: int, dimension: int) -> IntArray:
    """Return the component that each contrast of each product of Pauli bases measures."""
    basis, contrast = np.ogrid[: dimension + 1, :dimension]
    own = np.where(contrast == 0, 0, basis * (dimension - 1) + contrast).astype(np.int32)
    bases, outcomes = all_outcomes(width, dimension + 1), all_outcomes(width, dimension)
    index = np.zeros((len(bases), len(outcomes)), dtype=np.int32)
    for site in range(width):
        index += (own * dimension ** (2 * site))[:, outcomes[:, site]][bases[:, site]]
    return index
