"""Sampling the Paulis of a pure state, for direct fidelity estimation (Flammia and Liu, 2011)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, PauliList, StabilizerState, Statevector

from ...circuits.exact import light_cone, state_of
from ...circuits.reading import is_circuit, read_circuit
from ...core import checks
from ...core.arrays import BoolArray, ComplexArray, IntArray, transform_sites
from ...core.errors import XplatError

_HADAMARD = np.array([[1.0, 1], [1, -1]])


@dataclass(frozen=True, eq=False)
class TargetPaulis:
    """The Pauli that each setting was drawn for.

    Attributes:
        supports: Shape (settings, sites): where it is not the identity.
        squares: Shape (settings,): its squared expectation value in the target.
    """

    supports: BoolArray
    squares: np.ndarray

    def take(self, rows: slice | IntArray) -> TargetPaulis:
        """Return those of some settings."""
        return TargetPaulis(self.supports[rows], self.squares[rows])

    def paulis(self, bases: IntArray) -> PauliList:
        """Return the Paulis, given each site's basis."""
        return PauliList.from_symplectic(self.supports & (bases > 0), self.supports & (bases < 2))


def drawn_settings(
    state: Any, size: int, rng: np.random.Generator
) -> tuple[IntArray, TargetPaulis]:
    """Return each site's basis and the Paulis. A Pauli's identity sites get random bases."""
    target = _clifford_or_vector(state)
    if isinstance(target, Clifford):
        return stabilizer_settings(target.stab_x, target.stab_z, size, rng)
    return _with_bases(*_drawn_paulis(target, size, rng), rng)


def stabilizer_settings(
    x: BoolArray, z: BoolArray, size: int, rng: np.random.Generator
) -> tuple[IntArray, TargetPaulis]:
    """Return the `drawn_settings` of the stabilizer state that has some generators."""
    chosen = rng.integers(2, size=(size, len(x))).astype(float)
    return _with_bases(chosen @ x % 2 > 0, chosen @ z % 2 > 0, np.ones(size), rng)


def _with_bases(
    x: BoolArray, z: BoolArray, squares: np.ndarray, rng: np.random.Generator
) -> tuple[IntArray, TargetPaulis]:
    bases = np.where(x, z, np.where(z, 2, rng.integers(3, size=x.shape)))
    return bases, TargetPaulis(x | z, squares)


def _clifford(circuit: QuantumCircuit) -> Clifford | None:
    try:
        return Clifford(light_cone(circuit, range(circuit.num_qubits))[0])
    except QiskitError:
        return None


def is_clifford(circuit: QuantumCircuit) -> bool:
    """Say whether each of a plain circuit's gates is a Clifford gate."""
    return _clifford(circuit) is not None


def _clifford_or_vector(state: Any) -> Clifford | ComplexArray:
    if isinstance(state, StabilizerState | Clifford):
        return getattr(state, "clifford", state)
    if is_circuit(state):
        circuit = read_circuit(state).circuit
        if (clifford := _clifford(circuit)) is not None:
            return clifford
        try:
            state = state_of(light_cone(circuit, range(circuit.num_qubits))[0])
        except XplatError as error:
            raise XplatError(
                "The circuit prepares no pure stabilizer state, up to a last gate on each qubit, "
                f"and its state is out of reach. {error} For a shallow circuit, use "
                "MeasurementSettings.complete with a window."
            ) from None
    if hasattr(state, "num_qutrits"):
        raise XplatError(
            "Settings for a target are for qubits only. Use MeasurementSettings.complete."
        )
    vector = checks.complex_array(
        getattr(state, "data", state) if hasattr(state, "dims") else state, "The target"
    )
    if (
        vector.ndim == 2
        and len(vector) == vector.shape[1]
        and abs(np.vdot(vector, vector) - 1) < 1e-4
    ):
        vector = vector[:, np.diag(vector).real.argmax()]
        vector = vector / np.linalg.norm(vector)
    size = len(vector) if vector.ndim == 1 else 0
    if size < 2 or size & (size - 1) or not Statevector(vector).is_valid(10 * checks.TOLERANCE):
        raise XplatError("The target must be a circuit or a normalised pure state of qubits.")
    return vector


def _drawn_paulis(
    vector: ComplexArray, size: int, rng: np.random.Generator
) -> tuple[BoolArray, BoolArray, np.ndarray]:
    """Draw X^x Z^z with probability <P>^2 / 2^n, without listing all 4^n."""
    width, index = len(vector).bit_length() - 1, np.arange(len(vector))
    weights = np.abs(vector) ** 2
    # Summed over z, the probability of x is that of two shots that differ by x.
    x = np.bitwise_xor(*rng.choice(index, (2, size), p=weights / weights.sum()))
    z, squares = np.zeros_like(x), np.zeros(size)
    for value in np.unique(x):
        means = transform_sites((vector[index ^ value].conj() * vector)[None], [_HADAMARD] * width)
        weights, rows = np.abs(means[0]) ** 2, x == value
        z[rows] = rng.choice(index, int(rows.sum()), p=weights / weights.sum())
        squares[rows] = weights[z[rows]]
    bits = 1 << np.arange(width)
    return x[:, None] & bits > 0, z[:, None] & bits > 0, squares
