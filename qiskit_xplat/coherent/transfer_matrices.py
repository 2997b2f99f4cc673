"""Pauli transfer matrices of one or two qubits. Paulis go I, X, Y, Z, with site 0 the fastest."""

from __future__ import annotations

from functools import cache

import numpy as np
from qiskit.quantum_info import pauli_basis
from scipy.linalg import null_space

from ..core.arrays import Array, ComplexArray, FloatArray, read_only


@cache
def pauli_labels(width: int) -> tuple[str, ...]:
    """Return the labels of all Paulis but the identity."""
    return tuple(pauli_basis(width).to_labels()[1:])


@cache
def _paulis(width: int) -> ComplexArray:
    return np.array([pauli.to_matrix() for pauli in pauli_basis(width)])


def side_by_side(matrices: Array) -> Array:
    """Return the tensor product over the third axis from the end, which has one or two sites."""
    if matrices.shape[-3] == 1:
        return matrices[..., 0, :, :]
    product = matrices[..., 1, :, None, :, None] * matrices[..., 0, None, :, None, :]
    return np.asarray(product.reshape(*matrices.shape[:-3], matrices.shape[-2] ** 2, -1))


def transfer_matrix(unitaries: ComplexArray) -> FloatArray:
    """Return the transfer matrix of each unitary in a stack."""
    size = unitaries.shape[-1]
    paulis = _paulis(size // 2).reshape(size**2, -1)
    both = side_by_side(np.stack([unitaries.conj(), unitaries], axis=-3))
    return np.asarray((paulis.conj() @ both @ paulis.T).real / size)


def rotation(angles: FloatArray) -> FloatArray:
    """Return the transfer matrix of exp(-i sum of t P / 2), for each row of 3 or 15 angles t."""
    paulis = _paulis(1 if angles.shape[-1] == 3 else 2)[1:]
    energies, vectors = np.linalg.eigh(np.tensordot(angles / 2, paulis, 1))
    turned = vectors * np.exp(-1j * energies)[..., None, :]
    return transfer_matrix(turned @ vectors.conj().swapaxes(-1, -2))


@cache
def generators(width: int) -> FloatArray:
    """Return the derivative of `rotation` by each angle, at zero."""
    paulis = _paulis(width)
    return read_only(np.einsum("aij,pjk,bki->pab", paulis, paulis[1:], paulis).imag / 2**width)


def angles_in(change: FloatArray) -> FloatArray:
    """Return the angles in a small change of the identity's transfer matrix."""
    own = generators(change.shape[-1] // 8 or 1)
    return np.asarray(np.tensordot(change, own, ([-2, -1], [1, 2])) / np.sum(own[0] ** 2))


@cache
def dissipators(width: int) -> FloatArray:
    """Return an orthonormal basis of the trace-preserving changes that hold no rotation."""
    size = 4**width
    others = np.vstack([generators(width).reshape(size - 1, -1), np.eye(size, size**2)])
    return read_only(null_space(others).T.reshape(-1, size, size))


@cache
def local_dissipators(width: int) -> FloatArray:
    """Return the one-qubit `dissipators` of each site."""
    single = dissipators(1)
    if width == 1:
        return single
    return np.vstack([np.kron(np.eye(4), single), np.kron(single, np.eye(4))])


@cache
def chi_weights(width: int) -> ComplexArray:
    """Return what each element of a transfer matrix adds to each chi[I, P]."""
    paulis = _paulis(width)
    return read_only(np.einsum("aij,pjk,bki->pab", paulis, paulis[1:], paulis) / 8**width)
