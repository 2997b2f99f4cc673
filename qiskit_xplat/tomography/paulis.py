"""Pauli strings as arrays of the codes I, X, Y, Z = 0, 1, 2, 3, so that XOR multiplies them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from qiskit.quantum_info import Clifford, Pauli, PauliList

from ..core.arrays import Array, ComplexArray, FloatArray, IntArray, all_outcomes
from ..core.checks import one_of, pauli_label, shown
from ..core.errors import XplatError

ElementsLike: TypeAlias = str | Iterable[Sequence[str | Pauli]]
"""Either "all", "diagonal", or pairs of Pauli labels."""

LETTERS = "IXYZ"
COMMUTATION = np.array([[1.0, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]])
# E_a E_b is i to this power times E_(a XOR b).
_POWERS = np.array([[0, 0, 0, 0], [0, 0, 1, 3], [0, 3, 0, 1], [0, 1, 3, 0]])


def codes_of(label: object, num_qubits: int) -> IntArray:
    """Return a label's codes, qubit 0 first."""
    label = pauli_label(label)
    if not isinstance(label, str) or not re.fullmatch(f"[IXYZ]{{{num_qubits}}}", label):
        raise XplatError(
            f"The Pauli label {shown(label)} must have {num_qubits} letters from I, X, Y and Z."
        )
    return np.array([LETTERS.index(letter) for letter in reversed(label)], dtype=np.uint8)


def label_of(codes: Iterable[int]) -> str:
    """Return the label of some codes, qubit 0 on the right."""
    return "".join(LETTERS[code] for code in codes)[::-1]


def index_of(codes: IntArray) -> IntArray:
    """Return the place of Paulis in Qiskit's basis. XOR of places multiplies them too."""
    return np.asarray(codes @ 4 ** np.arange(codes.shape[-1]))


def product_phase(a: IntArray, b: IntArray) -> ComplexArray:
    """Return the phase of E_a E_b."""
    return np.asarray(np.array([1, 1j, -1, -1j])[_POWERS[a, b].sum(axis=-1) % 4])


def pulled_back(codes: IntArray, tableau: Array | None) -> tuple[IntArray, FloatArray]:
    """Return U^dagger E U, as codes and signs, for a Clifford U; None stands for the identity."""
    if tableau is None:
        return codes, np.ones(len(codes))
    paulis = PauliList.from_symplectic(codes >= 2, (codes == 1) | (codes == 2))
    moved = paulis.evolve(Clifford(tableau, validate=False), frame="h")
    return np.where(moved.z, 3 - moved.x, moved.x).astype(np.uint8), 1.0 - moved.phase


def checked_elements(elements: Any, num_qubits: int) -> str | list[tuple[str, str]]:
    """Return "all", "diagonal", or distinct pairs of labels."""
    if isinstance(elements, str):
        return one_of(elements, "elements, unless a list of pairs,", ("all", "diagonal"))
    pairs = list(elements) if isinstance(elements, Iterable) else []
    if not pairs:
        raise XplatError("There are no elements. Give 'all', 'diagonal' or [('XX', 'YY'), ...].")
    return list(dict.fromkeys(checked_pair(pair, num_qubits) for pair in pairs))


def checked_pair(pair: Any, num_qubits: int) -> tuple[str, str]:
    """Return the two labels of an element."""
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise XplatError(f"An element is a pair of labels such as ('XX', 'YY'), not {shown(pair)}.")
    left, right = (label_of(codes_of(label, num_qubits)) for label in pair)
    return left, right


def products_of(elements: str | list[tuple[str, str]], num_qubits: int) -> IntArray:
    """Return the distinct products E_m E_n of some elements; each decides what is measured."""
    if elements == "all":
        return all_outcomes(num_qubits, 4)
    pairs = [("I" * num_qubits,) * 2] if isinstance(elements, str) else elements
    return np.unique([codes_of(m, num_qubits) ^ codes_of(n, num_qubits) for m, n in pairs], axis=0)
