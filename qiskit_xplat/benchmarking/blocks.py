"""The Clifford blocks of a cycle, and how each moves Pauli or Weyl operators."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from qiskit import QuantumCircuit

from ..circuits.blocks import blocks_of
from ..circuits.exact import unitary_of
from ..core.arrays import ComplexArray, FloatArray, IntArray, all_outcomes, tensor_product
from ..core.errors import XplatError
from ..core.unbiased_bases import unbiased_bases
from ..noise.data import CZ_NAMES, CycleKey, cycle_key
from ..qutrit.cycles import cz_matrix
from ..qutrit.weyl import clock_shift
from ..qutrit.weyl_tables import weyl_matrices, weyl_numbers

_MAX_BLOCK_QUBITS = 4


class Gate:
    """How a Clifford unitary moves Weyl operators, and what product bases see of it.

    Attributes:
        images: For each operator W, the number of G W G^dagger.
        orbits: For each operator, the number of its orbit. The identity's is 0.
        order: After this many copies, every operator is back in place.
    """

    def __init__(self, unitary: ComplexArray, dimension: int, images: IntArray) -> None:
        self.unitary, self.dimension, self.images = unitary, dimension, images
        self.width = round(np.log(len(unitary)) / np.log(dimension))
        lowest, moved, self.order = np.arange(len(images)), images, 1
        while (moved != np.arange(len(images))).any():
            lowest, moved, self.order = np.minimum(lowest, moved), images[moved], self.order + 1
        self.orbits = np.unique(lowest, return_inverse=True)[1]
        sites = all_outcomes(self.width, dimension + 1)
        self.bases = np.array([tensor_product(unbiased_bases(dimension)[row]) for row in sites])

    @cached_property
    def orbit_members(self) -> list[list[int]]:
        """The operators in each orbit."""
        return [np.flatnonzero(self.orbits == k).tolist() for k in range(self.orbits.max() + 1)]

    @cached_property
    def orbit_mean(self) -> FloatArray:
        """The matrix that gives each operator the mean of its orbit."""
        same = self.orbits[:, None] == self.orbits
        return np.asarray(same / same.sum(axis=0))

    @cached_property
    def characters(self) -> ComplexArray:
        """The value of each power of Z (row) on each outcome (column)."""
        powers = np.diag(clock_shift(1, 0, self.dimension)) ** np.arange(self.dimension)[:, None]
        return tensor_product([powers] * self.width)

    @cached_property
    def measured(self) -> IntArray:
        """The operator that each power of Z is in each basis, shape (bases, powers)."""
        observables = np.einsum("bsi,js,bsk->bjik", self.bases.conj(), self.characters, self.bases)
        found = weyl_numbers(
            observables.reshape(-1, *self.unitary.shape), self.width, self.dimension
        )
        return np.asarray(found).reshape(len(self.bases), -1)

    def ideal(self, depth: int, inputs: IntArray, outputs: IntArray) -> ComplexArray:
        """Return each power of Z's mean, of size 0 or 1, for some pairs of bases."""
        power = np.linalg.matrix_power(self.unitary, depth)
        states = self.bases[outputs] @ power @ self.bases[inputs, 0, :, None].conj()
        return np.asarray(np.abs(states[..., 0]) ** 2 @ self.characters.T)

    @cached_property
    def single_passes(self) -> IntArray:
        """Pairs of an input and an output basis that follow every operator through one copy."""
        pairs = all_outcomes(2, len(self.bases)).astype(int)
        seen = np.zeros((len(pairs), len(self.images)), dtype=bool)
        known = np.abs(self.ideal(1, pairs[:, 0], pairs[:, 1])) > 0.5
        np.put_along_axis(seen, self.measured[pairs[:, 1]], known, axis=1)
        chosen = []
        while seen.any():
            chosen.append(int(seen.sum(axis=1).argmax()))
            seen[:, seen[chosen[-1]].copy()] = False
        return pairs[chosen]


@lru_cache(maxsize=64)
def _gate(entries: bytes, size: int, dimension: int) -> Gate | None:
    """Return the tables of a unitary, given as bytes for the cache, if it is Clifford."""
    unitary = np.frombuffer(entries, dtype=complex).reshape(size, size)
    width = round(np.log(size) / np.log(dimension))
    moved = unitary @ weyl_matrices(width, dimension) @ unitary.conj().T
    images = weyl_numbers(moved, width, dimension)
    return None if images is None else Gate(unitary, dimension, images)


@dataclass(frozen=True)
class Block:
    """A gate on some sites, the first of which is its fastest index.

    Attributes:
        order: The sites as the gate names them, control first, if not in the order of `sites`.
        title: How messages and figures call it.
    """

    sites: tuple[int, ...]
    name: str
    gate: Gate
    order: tuple[int, ...] = ()
    title: str = ""

    @classmethod
    def of(cls, sites: Sequence[int], name: str, unitary: ComplexArray, dimension: int) -> Block:
        """Return the block of a unitary, which must be Clifford."""
        gate = _gate(np.asarray(unitary, dtype=complex).tobytes(), len(unitary), dimension)
        if gate is None:
            raise XplatError(
                f"The cycle is not Clifford: see its {name!r} on {list(sites)}. Cycle benchmarking "
                "needs gates such as CZ, CX or ECR. Transpile a circuit to those first, or use "
                "CoherentErrorTomography or SelectiveProcessTomography for the gate itself."
            )
        return cls(tuple(sites), name, gate)

    def fields(self) -> dict[str, object]:
        """Return the arguments of `of`, but for the dimension."""
        return {"sites": list(self.sites), "name": self.name, "unitary": self.gate.unitary}

    def idle(self) -> Block:
        """Return the block with the identity for its gate."""
        identity = np.eye(len(self.gate.unitary)) + 0j
        return replace(self, gate=self.of(self.sites, "", identity, self.gate.dimension).gate)


def qubit_blocks(circuit: QuantumCircuit) -> list[Block]:
    """Return the blocks of a plain circuit."""
    return [
        replace(Block.of(own.sites, own.name, unitary_of(own.circuit), 2), order=own.order)
        for own in blocks_of(circuit, _MAX_BLOCK_QUBITS)
    ]


def qutrit_blocks(key: CycleKey, width: int) -> list[Block]:
    """Return the blocks of a hard cycle."""
    blocks = [
        replace(Block.of(sorted((a, b)), CZ_NAMES[p], cz_matrix(p), 3), order=(a, b))
        for a, b, p in key
    ]
    idle = set(range(width)).difference(*(block.sites for block in blocks))
    blocks += [Block.of([site], "idle", np.eye(3) + 0j, 3) for site in idle]
    return sorted(blocks, key=lambda block: block.sites)


def key_of(blocks: Sequence[Block]) -> CycleKey:
    """Return what tells a cycle from others."""
    powers = {name: power for power, name in CZ_NAMES.items() if blocks[0].gate.dimension == 3}
    gates = (block for block in blocks if block.name != "idle")
    return cycle_key((*(b.order or b.sites), powers.get(b.name, b.name)) for b in gates)
