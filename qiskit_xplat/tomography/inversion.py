"""From the expectation values of one output Pauli to the transfer-matrix entries R[k, i]."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..core.arrays import BoolArray, FloatArray, IntArray, all_outcomes
from ..core.errors import XplatError
from .paulis import index_of
from .planner import Method

_MAX_SOLVED_QUBITS = 5


class Inversion:
    """Weighted least squares for ``<E_k> = sum over i of Tr[rho E_i] R[k, i]``.

    Args:
        inputs: The Pauli codes of distinct input states, shape (states, qubits).
        flips: Their eigenvalues, as in `Rows`.
        shots: How much each state was measured.
        method: Says what kind the states are, and whether R[k, I] is known to be zero.
    """

    def __init__(
        self, inputs: IntArray, flips: IntArray, shots: FloatArray, method: Method
    ) -> None:
        self._inputs, self._signs, self._method = inputs, 1.0 - 2 * flips, method
        self._width = inputs.shape[1]
        _, bases, sizes = np.unique(index_of(inputs), return_inverse=True, return_counts=True)
        whole = (sizes == (2 if method.ancilla else 2**self._width)).all()
        # Whole eigenbases, weighted evenly within each, make the equations orthogonal.
        self._orthogonal = bool(whole or (method.ancilla and method.unital))
        even = (sizes / np.bincount(bases, 1 / shots))[bases]
        self._weights = even if self._orthogonal else shots
        if not self._orthogonal and self._width > _MAX_SOLVED_QUBITS:
            raise XplatError(
                f"Past {_MAX_SOLVED_QUBITS} qubits, the inputs must be whole eigenbases: every "
                "eigenstate of each Pauli string that is used."
            )

    def _traces(self, paulis: IntArray) -> FloatArray:
        """Return Tr[rho E], shape (states, Paulis)."""
        identity = ~paulis.any(axis=1)
        if self._method.ancilla:
            own = index_of(self._inputs)[:, None] == index_of(paulis)
            traces = own * self._signs.prod(axis=1, keepdims=True) + identity
        else:
            traces = np.ones((len(self._inputs), len(paulis)))
            for codes, signs, wanted in zip(self._inputs.T, self._signs.T, paulis.T, strict=True):
                traces *= (wanted == 0) + (codes[:, None] == wanted) * signs[:, None]
        return np.asarray(traces * ~(identity & self._method.unital))

    @cached_property
    def _solution(self) -> tuple[FloatArray, BoolArray]:
        root = np.sqrt(self._weights / self._weights.max())
        equations = root[:, None] * self._traces(all_outcomes(self._width, 4))
        inverse = np.linalg.pinv(equations, rtol=1e-10)
        determined = np.einsum("is,si->i", inverse, equations) > 1 - 1e-7
        return inverse.T * root[:, None], determined

    def coefficients(self, paulis: IntArray) -> tuple[FloatArray, BoolArray]:
        """Return each state's share in R[k, i], (states, Paulis), and which i are determined."""
        known = ~paulis.any(axis=1) & self._method.unital
        if not self._orthogonal:
            shares, determined = self._solution
            return shares[:, index_of(paulis)], determined[index_of(paulis)] | known
        traces = self._traces(paulis)
        norms = self._weights @ traces**2
        return traces * self._weights[:, None] / np.where(norms, norms, 1), (norms > 0) | known
