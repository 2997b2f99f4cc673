"""A qutrit on two qubits: level = low bit + 2 x high bit, and ``11`` is leakage."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import permutations, product

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.synthesis import TwoQubitWeylDecomposition

from ..circuits.rotations import append_rotation, euler_angles, rotation_angles
from ..core.arrays import ComplexArray, FloatArray
from ..core.errors import XplatError
from ..core.outcomes import OutcomeTable

LEAKED = 3
ALL_LEAKED = "Every shot of a circuit leaked to 11. Take more shots, better qubits or fewer gates."
ANGLES_PER_GATE = 14

_HADAMARD = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
_Y_TO_Z = np.array([[1, -1j], [-1j, 1]]) / np.sqrt(2)
# CX networks on the qubits (a0, a1, b0, b1) of two qutrits. Each passes through enough parities
# for any phase on the nine code states. The second needs only the line a0 - a1 - b0 - b1.
_NETWORKS = (
    ((0, 2), (2, 1), (3, 1), (2, 1), (0, 2), (3, 1)),
    ((1, 2), (0, 1), (1, 2), (3, 2), (1, 2), (0, 1), (3, 2), (1, 2)),
)


def gate_angles(gates: ComplexArray, native: bool = True) -> FloatArray:
    """Return the angles of one-qutrit gates as two CZ gates: shape (gates, 3, 3) to (gates, 14).

    They are for `append_gate`, or with ``native=False`` for `append_ideal_gate`.
    """
    # Two CZ gates suffice if Tr[U YY U^T YY] is real for U in SU(4). The phase of 11 makes it so.
    # Very near a product gate that trace is of third order, so amplitudes can be off by up to 1e-5.
    root = np.sqrt(np.linalg.det(gates))
    corner = gates[:, 0, 0] / root
    middle = (gates[:, 1, 1] * gates[:, 2, 2] + gates[:, 1, 2] * gates[:, 2, 1]) / root
    embedded = np.zeros((len(gates), 4, 4), dtype=complex)
    embedded[:, :3, :3] = gates
    embedded[:, 3, 3] = np.exp(2j * np.arctan2((corner + middle).imag, (middle - corner).real))
    parts = [TwoQubitWeylDecomposition(matrix, fidelity=None) for matrix in embedded]
    # exp(i a XX + i b YY) is CZ (exp(i a X), exp(i b X)) CZ between these one-qubit gates.
    frames = np.array([_Y_TO_Z, _HADAMARD @ _Y_TO_Z])
    before = frames @ np.array([[part.K2r, part.K2l] for part in parts])
    after = np.array([[part.K1r, part.K1l] for part in parts]) @ frames.conj().swapaxes(1, 2)
    turns = -2 * np.array([[part.a, part.b] for part in parts]) + (np.pi if native else 0)
    angles = rotation_angles if native else euler_angles
    return np.hstack([angles(before).reshape(-1, 6), turns, angles(after).reshape(-1, 6)])


def append_gate(circuit: QuantumCircuit, pair: Sequence[int], angles: Iterator[Parameter]) -> None:
    """Append any one-qutrit gate in one fixed shape, so its noise does not depend on a twirl."""
    for qubit in pair:
        append_rotation(circuit, qubit, angles)
    circuit.cz(*pair)
    for qubit in pair:
        append_rotation(circuit, qubit, iter([np.pi / 2, next(angles), np.pi / 2]))
    circuit.cz(*pair)
    for qubit in pair:
        append_rotation(circuit, qubit, angles)


def append_ideal_gate(
    circuit: QuantumCircuit, pair: Sequence[int], angles: Iterator[Parameter]
) -> None:
    """Append the same gate in the fewest instructions, for a simulator."""
    for stage in range(3):
        if stage:
            circuit.cz(*pair)
        for qubit in pair:
            if stage == 1:
                circuit.rx(next(angles), qubit)
            else:
                circuit.u(next(angles), next(angles), next(angles), qubit)


def append_cz(
    circuit: QuantumCircuit, a: int, b: int, power: int, edges: set[tuple[int, int]] | None
) -> bool:
    """Append a power of the qutrit CZ in the fewest CX gates, unless `edges` allow none."""
    orders = product(permutations((2 * a, 2 * a + 1)), permutations((2 * b, 2 * b + 1)))
    for network, (left, right) in product(_NETWORKS, orders):
        qubits = [*left, *right]
        if edges is None or all((qubits[c], qubits[t]) in edges for c, t in network):
            # Swapping a qutrit's qubits swaps its levels 1 and 2, which inverts the gate.
            sign = (left[1] - left[0]) * (right[1] - right[0])
            circuit.compose(_cz_network(network, sign * power), qubits, inplace=True)
            return True
    return False


@cache
def _cz_network(network: tuple[tuple[int, int], ...], power: int) -> QuantumCircuit:
    levels = np.array(list(product(range(3), repeat=2)))
    bits = [levels[:, 0] & 1, levels[:, 0] >> 1, levels[:, 1] & 1, levels[:, 1] >> 1]
    wanted = 2 * np.pi / 3 * power * (bits[0] - bits[1]) * (bits[2] - bits[3])
    parities = list(bits)
    for control, target in network:
        bits[target] = bits[target] ^ bits[control]
        parities.append(bits[target])
    phases = iter(np.linalg.lstsq(np.transpose(parities), wanted)[0])
    circuit = QuantumCircuit(4)
    for qubit in range(4):
        circuit.p(next(phases), qubit)
    for control, target in network:
        circuit.cx(control, target)
        circuit.p(next(phases), target)
    return circuit


def levels_of(bits: OutcomeTable) -> OutcomeTable:
    """Return the outcomes of qubit pairs as four levels each."""
    return replace(bits, digits=bits.digits[:, ::2] + 2 * bits.digits[:, 1::2], dimension=4)


def without_leakage(levels: OutcomeTable) -> OutcomeTable:
    """Return the shots in which no qutrit leaked."""
    kept = replace(levels.where((levels.digits != LEAKED).all(axis=1)), dimension=3)
    if not kept.totals.all():
        raise XplatError(ALL_LEAKED)
    return kept
