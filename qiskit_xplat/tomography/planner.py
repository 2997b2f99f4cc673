"""Choosing the circuits that measure some elements of chi.

With R[k, i] = Tr[E_k L(E_i)] / D, an element is chi_mn = D^-2 sum over k of a phase times
R[k, i], where E_i is E_k E_m E_n up to that phase. So the product E_m E_n alone decides which
terms are needed. Trace preservation fixes the term k = I.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array, IntArray, all_outcomes
from ..core.errors import XplatError
from .paulis import index_of, products_of, pulled_back

MAX_CIRCUITS = 100_000
MAX_EXACT_QUBITS = 6
_MAX_MERGED_TERMS = 40_000
_Z = 3


@dataclass(frozen=True, eq=False)
class Rows:
    """Circuits, as arrays of shape (rows, qubits).

    Attributes:
        inputs: Pauli codes. A product input is an eigenstate of each; with ancillas the input is
            (I + E) / D or (I - E) / D.
        flips: 1 where the eigenvalue is -1. With ancillas, the first qubit of E carries its sign.
        outputs: The Pauli codes that are measured.
    """

    inputs: IntArray
    flips: IntArray
    outputs: IntArray

    def take(self, rows: IntArray) -> Rows:
        """Return some of the circuits, in any order and number."""
        return Rows(self.inputs[rows], self.flips[rows], self.outputs[rows])


@dataclass(frozen=True)
class Method:
    """How inputs are prepared and outputs read.

    Attributes:
        ancilla: Mixed inputs made with ancillas, not product states.
        single: A Pauli is read from one qubit, not from the parity of all.
        unital: R[k, I] is taken to be zero.
        tableau: Of the Clifford gate whose error is wanted, if it is.
    """

    ancilla: bool = False
    single: bool = False
    unital: bool = False
    tableau: Array | None = None


def _refuse(log_circuits: float, num_qubits: int) -> XplatError:
    exponent = math.floor(log_circuits)
    cost = f"{10 ** (log_circuits - exponent):.1f}e{exponent}"
    cost = f"{round(10**log_circuits):,}" if exponent < 10 else cost
    return XplatError(
        f"These elements of {num_qubits} qubits take {cost} circuits or more; the limits are "
        f"{MAX_CIRCUITS:,} circuits and, without sampling, {MAX_EXACT_QUBITS} qubits. Ask for "
        "fewer elements, or for 'diagonal' or a list with num_samples=1000."
    )


def exact_rows(elements: Any, num_qubits: int, method: Method) -> Rows:
    """Return circuits that measure each term of some elements once."""
    # The least that the request can take, so that it is refused before any large array is made.
    bases = 4 if method.single else 3
    least = 4 * bases if elements == "all" else 4 if method.ancilla else 2 * bases
    if num_qubits > MAX_EXACT_QUBITS or least**num_qubits > MAX_CIRCUITS:
        raise _refuse(num_qubits * math.log10(least), num_qubits)
    products = products_of(elements, num_qubits)
    paulis = all_outcomes(num_qubits, 4)[1:]
    num_terms = len(products) * len(paulis)
    if not method.ancilla and (elements == "all" or num_terms > _MAX_MERGED_TERMS):
        return _full_design(num_qubits, method)
    if num_terms > MAX_CIRCUITS:
        raise _refuse(math.log10(MAX_CIRCUITS), num_qubits)
    outputs = np.tile(paulis, (len(products), 1))
    inputs, _ = pulled_back(outputs ^ np.repeat(products, len(paulis), axis=0), method.tableau)
    if method.unital:
        inputs, outputs = inputs[inputs.any(axis=1)], outputs[inputs.any(axis=1)]
    inputs, outputs = _merged(inputs, outputs, method)
    if method.ancilla:
        inputs[~inputs.any(axis=1), 0] = _Z
        signs = np.arange(1 if method.unital else 2, dtype=np.uint8)
        flips = (_first_qubit(inputs)[:, None] * signs[:, None]).reshape(-1, num_qubits)
    else:
        if 2**num_qubits * len(inputs) >= (4 * bases) ** num_qubits - method.single * 4**num_qubits:
            return _full_design(num_qubits, method)
        inputs[inputs == 0] = _Z
        flips = np.tile(all_outcomes(num_qubits, 2), (len(inputs), 1))
    if len(flips) > MAX_CIRCUITS:
        raise _refuse(math.log10(len(flips)), num_qubits)
    if not method.single:
        outputs[outputs == 0] = _Z
    copies = len(flips) // len(inputs)
    return Rows(np.repeat(inputs, copies, axis=0), flips, np.repeat(outputs, copies, axis=0))


def _full_design(num_qubits: int, method: Method) -> Rows:
    """Return the inputs 0, 1, + and r with every output, the fewest circuits for all of chi."""
    states = all_outcomes(num_qubits, 4)
    outputs = states[1:] if method.single else all_outcomes(num_qubits, 3) + np.uint8(1)
    if len(states) * len(outputs) > MAX_CIRCUITS:
        raise _refuse(math.log10(len(states) * len(outputs)), num_qubits)
    states = np.tile(states, (len(outputs), 1))
    inputs = np.array([_Z, _Z, 1, 2], dtype=np.uint8)[states]
    return Rows(inputs, (states == 1).astype(np.uint8), np.repeat(outputs, 4**num_qubits, axis=0))


def _first_qubit(codes: IntArray) -> IntArray:
    return np.asarray(np.eye(codes.shape[1], dtype=np.uint8)[(codes != 0).argmax(axis=1)])


def _merged(inputs: IntArray, outputs: IntArray, method: Method) -> tuple[IntArray, IntArray]:
    """Put each term, heaviest first, into the first setting that agrees with it on every qubit."""
    width = inputs.shape[1]
    terms = np.hstack([inputs, outputs])
    fixed = terms != 0
    # A mixed input is of one Pauli, or of the identity for nothing; a single qubit reads one Pauli.
    if method.ancilla:
        fixed[:, :width] = inputs.any(axis=1, keepdims=True)
    if method.single:
        fixed[:, width:] = True
    order = np.argsort(-fixed.sum(axis=1), kind="stable")
    codes, masks = index_of(terms)[order], index_of(3 * fixed)[order]
    found = np.zeros((2, len(terms)), dtype=np.int64)
    count = 0
    for code, mask in zip(codes.tolist(), masks.tolist(), strict=True):
        clashes = (found[0, : count + 1] ^ code) & found[1, : count + 1] & mask
        place = int(clashes.argmin())
        found[:, place] |= code, mask
        count = max(count, place + 1)
        if count * (1 if method.ancilla else 2**width) > MAX_CIRCUITS:
            raise _refuse(math.log10(MAX_CIRCUITS), width)
    settings = (found[0, :count, None] >> 2 * np.arange(2 * width) & 3).astype(np.uint8)
    return settings[:, :width], settings[:, width:]


def sampled_rows(
    elements: Any, num_qubits: int, method: Method, num_samples: int, rng: np.random.Generator
) -> tuple[Rows, IntArray, Array]:
    """Return one circuit per random term, the products that they serve in turn, and their signs.

    A circuit's expectation value times its sign has the mean R[k, i] over the random eigenstate.
    """
    size = math.log10(num_samples) + (num_qubits * math.log10(4) if elements == "all" else 0)
    if size > math.log10(MAX_CIRCUITS):
        raise _refuse(size, num_qubits)
    products = products_of(elements, num_qubits)
    shape = num_samples * len(products), num_qubits
    if shape[0] > MAX_CIRCUITS:
        raise _refuse(math.log10(shape[0]), num_qubits)
    outputs = np.zeros(shape, dtype=np.uint8)
    while (blank := ~outputs.any(axis=1)).any():
        outputs[blank] = rng.integers(4, size=(blank.sum(), num_qubits))
    terms, signs = pulled_back(outputs ^ np.tile(products, (num_samples, 1)), method.tableau)
    identity = ~terms.any(axis=1)
    inputs, flips = terms.copy(), rng.integers(2, size=shape, dtype=np.uint8)
    if method.ancilla:
        inputs[identity, 0] = _Z
        flips *= _first_qubit(inputs) * np.uint8(not method.unital)
    else:
        inputs[terms == 0] = _Z
    signs = signs * (-1.0) ** (flips * (terms != 0)).sum(axis=1)
    return Rows(inputs, flips, outputs), products, np.where(identity & method.unital, 0, signs)
