"""Random qutrit circuits, and the same gates in Cirq as an independent simulator."""

import cirq
import numpy as np
from qiskit.quantum_info import random_unitary

from qiskit_xplat import QutritCircuit

OMEGA = np.exp(2j * np.pi / 3)
X, Z = np.roll(np.eye(3), 1, axis=0), np.diag(OMEGA ** np.arange(3))
H = OMEGA ** np.outer(range(3), range(3)) / np.sqrt(3)
CZ = np.diag(OMEGA ** np.outer(range(3), range(3)).ravel())
CSUM = np.eye(9)[:, [3 * c + (c + t) % 3 for c in range(3) for t in range(3)]]


def cirq_gate(matrix, *qutrits):
    """The first qutrit is the slowest index, as Cirq has it."""
    wires = [cirq.LineQid(qutrit, 3) for qutrit in qutrits]
    return cirq.MatrixGate(matrix, qid_shape=(3,) * len(wires)).on(*wires)


class CirqChannel(cirq.Gate):
    def __init__(self, operators):
        self.operators = operators

    def _qid_shape_(self):
        return (3,) * round(np.log(len(self.operators[0])) / np.log(3))

    def _kraus_(self):
        return self.operators


def wires(width):
    """In the order that gives Qiskit's indices."""
    return cirq.LineQid.range(width, dimension=3)[::-1]


def random_circuits(width, seed, length=10, line=False):
    """Return a QutritCircuit of all kinds of gate, and its unitary from Cirq."""
    rng, circuit, gates = np.random.default_rng(seed), QutritCircuit(width), []
    for kind in rng.integers(9, size=length):
        a, b = rng.permutation(2) + rng.integers(width - 1) if line else rng.permutation(width)[:2]
        p, q = rng.integers(3, size=2)
        weyl = OMEGA ** (-2 * p * q) * np.linalg.matrix_power(Z, p) @ np.linalg.matrix_power(X, q)
        haar = random_unitary(3, rng).data
        name, arguments, matrix, qutrits = [
            ("h", [], H, [a]),
            ("x", [], X, [a]),
            ("z", [], Z, [a]),
            ("weyl", [p, q], weyl, [a]),
            ("unitary", [haar], haar, [a]),
            ("unitary", [haar], haar, [b]),
            ("cz", [], CZ, [a, b]),
            ("cz_dagger", [], CZ.conj(), [a, b]),
            ("csum", [], CSUM, [a, b]),
        ][kind]
        getattr(circuit, name)(*arguments, *qutrits)
        gates.append(cirq_gate(matrix, *qutrits))
    return circuit, cirq.Circuit(gates).unitary(wires(width))


def code_space(width):
    digits = np.arange(3**width)[:, None] // 3 ** np.arange(width) % 3
    return digits @ 4 ** np.arange(width)


def assert_same_on_code_space(matrix, unitary, tolerance=1e-7):
    code = code_space(round(np.log(len(unitary)) / np.log(3)))
    block = matrix[np.ix_(code, code)]
    np.testing.assert_allclose(block, unitary * np.vdot(unitary, block) / len(code), 0, tolerance)
    assert abs(np.vdot(unitary, block)) > len(code) - 1e-6
