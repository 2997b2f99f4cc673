"""A mirror circuit's skeleton, and the angles of its random Pauli twirls."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Clifford

from ..circuits.rotations import append_rotation, new_angles, rotation_angles
from ..core.arrays import ComplexArray, FloatArray, IntArray
from ..core.unbiased_bases import unbiased_bases
from .layered import Gate, LayeredCircuit


@cache
def _propagation(name: str) -> IntArray:
    """Return how the X and Z bits of a gate's two qubits give each one's after it: (2, 4, 2)."""
    order = [0, 2, 1, 3]
    matrix = Clifford(get_standard_gate_name_mapping()[name]).symplectic_matrix[order][:, order]
    return np.asarray(matrix.reshape(4, 2, 2).swapaxes(0, 1), dtype=np.uint8)


_UNCHANGED = np.eye(4, 2, dtype=np.uint8)


class MirrorCircuit:
    """Random inputs, a first half, the twirled inverse, and the rotation back.

    Each one-qubit gate ends in a random Pauli, and begins by undoing what the earlier ones have
    become. The first half is the circuit `as_written`, or else its twirled form.
    """

    def __init__(
        self, circuit: LayeredCircuit, empty: QuantumCircuit, as_written: QuantumCircuit | None
    ) -> None:
        width, self._twirls_first = circuit.width, as_written is None
        self._outer, inner = circuit.unitaries[:width], circuit.unitaries[width:]
        self.skeleton, self._width = empty, width
        self._parameters = new_angles(3 * (2 * width + len(inner) * (1 + self._twirls_first)))
        # For each rotation, and each qubit's next: the two whose Paulis it undoes, and how.
        self._links: list[tuple[int, int, IntArray]] = []
        self._pending = [(0, 0, _UNCHANGED)] * width
        self._rotate(range(width))
        empty.barrier()
        if as_written is not None:
            empty.compose(as_written, inplace=True)
            empty.barrier()
        qubits = [[qubit for gate in layer for qubit in gate[1:]] for layer in circuit.layers]
        layers = list(zip(circuit.layers, qubits, strict=True))
        for layer, own in layers * self._twirls_first:
            self._entangle(layer)
            self._rotate(own)
            empty.barrier()
        for layer, own in reversed(layers):
            self._rotate(own)
            self._entangle(layer)
            empty.barrier()
        self._rotate(range(width))
        empty.barrier()
        empty.measure(range(width), range(width))
        backwards = np.split(_inverses(inner), np.cumsum(list(map(len, qubits)), dtype=int))[::-1]
        self._angles = rotation_angles(np.concatenate([inner] * self._twirls_first + backwards))
        *sources, rules = zip(*self._links, strict=True)
        self._sources = np.array(sources)
        self._masks = np.array([1, 2, 4, 8], np.uint8) @ np.array(rules)

    def _rotate(self, qubits: Iterable[int]) -> None:
        for qubit in qubits:
            append_rotation(self.skeleton, qubit, self._parameters)
            place = len(self._links)
            self._links.append(self._pending[qubit])
            self._pending[qubit] = place, place, _UNCHANGED

    def _entangle(self, layer: Iterable[Gate]) -> None:
        for name, a, b in layer:
            getattr(self.skeleton, name)(a, b)
            sources = self._pending[a][0], self._pending[b][0]
            self._pending[a], self._pending[b] = ((*sources, own) for own in _propagation(name))

    def angles(
        self, bases: IntArray, inputs: IntArray, outcomes: IntArray, rng: np.random.Generator
    ) -> FloatArray:
        """Return the angles that take some bits, through some bases, to others without errors."""
        width, onto_z = self._width, unbiased_bases(2)[bases]
        first = self._outer @ _inverses(onto_z) if self._twirls_first else _inverses(onto_z)
        last = onto_z @ _inverses(self._outer)
        angles = np.vstack([rotation_angles(first), self._angles, rotation_angles(last)])
        bits = rng.integers(2, size=(len(angles), 3), dtype=np.uint8)
        after, turned = bits[:, :2], bits[:, 2]
        after[:width] *= self._twirls_first
        after[-width:, 0] = inputs ^ outcomes
        codes = (after[:, 0] | after[:, 1] << 1).take(self._sources)
        before = np.bitwise_count((codes[0] | codes[1] << 2)[:, None] & self._masks) & 1
        before[:width, 0] = inputs
        # A Pauli changes the angles' signs and adds half turns. `turned` picks the other set of
        # Euler angles, without which an error between the two SX pulses would never change sign.
        (x_in, z_in), (x_out, z_out) = before.T, after.T
        signs = 1 - 2 * np.c_[x_in, turned, x_out].view(np.int8)
        turns = np.c_[x_in ^ z_in ^ turned, x_in ^ x_out, x_out ^ z_out ^ turned]
        return np.asarray(signs * angles + np.pi * turns).ravel()


def _inverses(unitaries: ComplexArray) -> ComplexArray:
    return unitaries.conj().swapaxes(-1, -2)
