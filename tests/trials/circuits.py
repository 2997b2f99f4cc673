"""The lattices and circuits of the trials, as plain lists of gates with their own matrices.

Nothing in this folder's exact answers uses the package. A matrix has its first qubit as the most
significant index.
"""

import itertools
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit

PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
I, X, Y, Z = PAULIS  # noqa: E741


def rotation(pauli, angle):
    return np.cos(angle / 2) * np.eye(len(pauli)) - 1j * np.sin(angle / 2) * pauli


MATRICES = {
    "h": lambda: (X + Z) / np.sqrt(2),
    "rx": lambda t: rotation(X, t),
    "ry": lambda t: rotation(Y, t),
    "rz": lambda t: rotation(Z, t),
    "u": lambda t, p, q: rotation(Z, p) @ rotation(Y, t) @ rotation(Z, q),
    "cz": lambda: np.diag([1, 1, 1, -1 + 0j]),
    "cx": lambda: np.eye(4, dtype=complex)[[0, 1, 3, 2]],
    "rzz": lambda t: rotation(np.kron(Z, Z), t),
}


class Gate(NamedTuple):
    name: str
    qubits: tuple
    angles: tuple = ()

    @property
    def matrix(self):
        return MATRICES[self.name](*self.angles)


class Lattice(NamedTuple):
    width: int
    bonds: list


def line(width):
    return Lattice(width, [(k, k + 1) for start in (0, 1) for k in range(start, width - 1, 2)])


def ring(width):
    return Lattice(width, [*line(width).bonds, (width - 1, 0)])


def square(columns, rows):
    """Numbered column by column, so two rows make a ladder that is swept along its length."""
    down = [(k, k + 1) for k in range(columns * rows) if (k + 1) % rows]
    return Lattice(columns * rows, down + [(k, k + rows) for k in range((columns - 1) * rows)])


def tree(width):
    """A comb: a line of every other qubit, with a leaf on each."""
    return Lattice(width, [(k - 2 + k % 2, k) for k in range(1, width)])


def _heavy_hex_numbers(columns, rows):
    places = [(x, 2 * y) for x in range(columns) for y in range(rows)]
    places += [(x, 2 * y + 1) for y in range(rows - 1) for x in range(3 - 2 * (y % 2), columns, 4)]
    return {place: k for k, place in enumerate(sorted(places))}


def heavy_hex_rows(columns, rows):
    """Return the qubits row by row, the order in which the fewest bonds are cut."""
    number = _heavy_hex_numbers(columns, rows)
    return [number[x, y] for x, y in sorted(number, key=lambda own: (own[1] // 2, *own))]


def heavy_hex(columns, rows):
    """Rows of qubits joined at every fourth, numbered column by column. 16 by 8 are 156 qubits."""
    number = _heavy_hex_numbers(columns, rows)
    steps = [((x, y), (x + 1, y)) for x, y in number if y % 2 == 0]
    steps += [((x, y), (x, y + 1)) for x, y in number]
    return Lattice(len(number), [(number[a], number[b]) for a, b in steps if b in number])


def on_all(lattice, name, *angles):
    return [Gate(name, (qubit,), angles) for qubit in range(lattice.width)]


def on_bonds(lattice, name, *angles):
    return [Gate(name, bond, angles) for bond in lattice.bonds]


def random_layer(lattice, rng):
    angles = np.arccos(rng.uniform(-1, 1, lattice.width)), *rng.uniform(0, 6.28, (2, lattice.width))
    return [Gate("u", (qubit,), tuple(own)) for qubit, own in enumerate(zip(*angles, strict=True))]


def product(lattice):
    return random_layer(lattice, np.random.default_rng(1))


def ghz(lattice):
    return [Gate("h", (0,)), *(Gate("cx", (k, k + 1)) for k in range(lattice.width - 1))]


def w_state(lattice):
    gates = [Gate("rx", (0,), (np.pi,))]
    for k in range(lattice.width - 1):
        angle = np.arccos((lattice.width - k) ** -0.5)
        gates += [Gate("ry", (k + 1,), (-angle,)), Gate("cz", (k, k + 1))]
        gates += [Gate("ry", (k + 1,), (angle,)), Gate("cx", (k + 1, k))]
    return gates


def cluster(lattice):
    return on_all(lattice, "h") + on_bonds(lattice, "cz")


def random_graph_state(lattice):
    return product(lattice) + on_bonds(lattice, "cz")


def kicked_ising(lattice, steps, field, coupling=-np.pi / 2):
    return steps * (on_all(lattice, "rx", field) + on_bonds(lattice, "rzz", coupling))


def trotter(lattice, steps=3):
    return kicked_ising(lattice, steps, 0.2, 0.2)


def qaoa(lattice):
    """One layer, with each ZZ rotation written as CX, RZ and CX."""
    pairs = (
        [Gate("cx", b), Gate("rz", b[1:], (0.7,)), Gate("cx", b)] for b in sorted(lattice.bonds)
    )
    return [*on_all(lattice, "h"), *itertools.chain(*pairs), *on_all(lattice, "rx", 0.5)]


def efficient_su2(lattice):
    rng = np.random.default_rng(2)
    return random_layer(lattice, rng) + on_bonds(lattice, "cx") + random_layer(lattice, rng)


def brickwork(lattice, layers=2):
    rng, gates = np.random.default_rng(3), []
    for layer in range(layers):
        gates += random_layer(lattice, rng)
        gates += [Gate("cz", (k, k + 1)) for k in range(layer % 2, lattice.width - 1, 2)]
    return gates


def bell_pairs(lattice, distance):
    firsts = [k for k in range(lattice.width - distance) if k // distance % 2 == 0]
    return [gate for k in firsts for gate in (Gate("h", (k,)), Gate("cx", (k, k + distance)))]


def to_qiskit(gates, width, order=None):
    """Return the circuit that a user would give, with qubit k as `order[k]`."""
    circuit = QuantumCircuit(width)
    for gate in gates:
        qubits = [int(order[qubit]) if order is not None else qubit for qubit in gate.qubits]
        getattr(circuit, gate.name)(*gate.angles, *qubits)
    return circuit
