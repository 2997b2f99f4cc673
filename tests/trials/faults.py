"""The faults of the trials: each turns gates into the channels of one or more noisy machines."""

import itertools
from typing import NamedTuple

import numpy as np

from tests.trials.circuits import PAULIS, X, Z, rotation


class Channel(NamedTuple):
    qubits: tuple
    kraus: np.ndarray


class Machine(NamedTuple):
    """Variants of a circuit, each a list of channels, and how likely each is at a time from 0 to 1.

    `readout` has each qubit's probabilities of a reading (row) given its level (column), and
    `steady` says whether every circuit prepares the same state.
    """

    variants: list
    weights: object = lambda time: [1.0]
    readout: np.ndarray | None = None
    steady: bool = True

    def mean_weights(self, num_settings):
        times = (np.arange(num_settings) + 0.5) / num_settings
        return np.mean([self.weights(time) for time in times], axis=0)


def unitary(qubits, matrix):
    return Channel(tuple(qubits), np.array([matrix]))


def depolarising(qubits, chance):
    paulis = (
        PAULIS if len(qubits) == 1 else [np.kron(*p) for p in itertools.product(PAULIS, PAULIS)]
    )
    weights = np.full(len(paulis), chance / len(paulis))
    weights[0] += 1 - chance
    return Channel(tuple(qubits), np.sqrt(weights)[:, None, None] * paulis)


def flip(qubit, pauli, chance):
    return Channel((qubit,), np.array([np.sqrt(1 - chance) * np.eye(2), np.sqrt(chance) * pauli]))


def decay(qubit, chance):
    kraus = [np.diag([1, np.sqrt(1 - chance)]), [[0, np.sqrt(chance)], [0, 0]]]
    return Channel((qubit,), np.array(kraus, dtype=complex))


def noisy(gates, after_pair=lambda gate: [], after=lambda gate: [], start=(), end=()):
    """Return gates as channels, with more after each two-qubit gate, each gate, and the ends."""
    channels = list(start)
    for gate in gates:
        channels += [unitary(gate.qubits, gate.matrix), *after(gate)]
        channels += after_pair(gate) if len(gate.qubits) == 2 else []
    return [*channels, *end]


def usual(gates, width, size=1.0, worse=lambda qubits: 1, **more):
    """Depolarise by 0.5% after each two-qubit gate, and each qubit by 0.4% at the end."""
    end = [depolarising([q], 0.004 * size * worse((q,))) for q in range(width)]
    end += more.pop("end", [])

    def after_pair(gate):
        return [depolarising(gate.qubits, 0.005 * size * worse(gate.qubits))]

    return noisy(gates, after_pair, end=end, **more)


def _on_each(make):
    def fault(gates, lattice, size):
        channels = noisy(
            gates,
            lambda gate: [make(qubit, 0.002 * size) for qubit in gate.qubits],
            end=[make(qubit, 0.002 * size) for qubit in range(lattice.width)],
        )
        return Machine([channels])

    return fault


def _bad_coupler(gates, lattice, size):
    bad = set(lattice.bonds[len(lattice.bonds) // 4])
    return Machine([usual(gates, lattice.width, size, lambda own: 10 if set(own) == bad else 1)])


def _over_rotation(gates, lattice, size):
    def after(gate):
        pauli = X if len(gate.qubits) == 1 else np.kron(Z, Z)
        return [unitary(gate.qubits, rotation(pauli, 0.02 * size))]

    return Machine([noisy(gates, after=after)])


def _detuned(gates, lattice, size):
    turn = unitary([lattice.width // 2], rotation(Z, 0.1 * size))
    return Machine([noisy(gates, end=[turn])])


def _crosstalk(gates, lattice, size):
    pairs = [(k, k + 2) for k in range(0, lattice.width - 2, 3)]
    return Machine(
        [noisy(gates, end=[unitary(p, rotation(np.kron(Z, Z), 0.03 * size)) for p in pairs])]
    )


def _junk(gates, lattice, size):
    junk = [depolarising([qubit], 1) for qubit in range(lattice.width)]
    return Machine([noisy(gates), junk], lambda time: [1 - 0.02 * size, 0.02 * size])


def _turned(gates, lattice, angle):
    return noisy(gates, end=[unitary([q], rotation(Z, angle)) for q in range(lattice.width)])


def _common_phase(gates, lattice, size):
    variants = [_turned(gates, lattice, sign * 0.035 * size) for sign in (-1, 0, 1)]
    return Machine(variants, lambda time: [1 / 6, 2 / 3, 1 / 6])


def _in_time(share):
    def fault(gates, lattice, size):
        variants = [usual(gates, lattice.width, own) for own in (0.5, 0.5 + size)]
        return Machine(variants, lambda time: [1 - share(time), share(time)], steady=False)

    return fault


def _unequal_readout(gates, lattice, size):
    up, down = np.random.default_rng(4).uniform(0.5, 1.5, (2, lattice.width)) * [[0.005], [0.015]]
    up, down = up * size, down * size
    return Machine(
        [usual(gates, lattice.width)], readout=np.moveaxis([[1 - up, down], [up, 1 - down]], 2, 0)
    )


FAULTS = {
    "none": lambda gates, lattice, size: Machine([noisy(gates)]),
    "depolarising": lambda gates, lattice, size: Machine([usual(gates, lattice.width, size)]),
    "dephasing": _on_each(lambda qubit, chance: flip(qubit, Z, chance)),
    "relaxation": _on_each(lambda qubit, chance: decay(qubit, 2 * chance)),
    "bad coupler": _bad_coupler,
    "thermal population": lambda gates, lattice, size: Machine(
        [noisy(gates, start=[flip(qubit, X, 0.005 * size) for qubit in range(lattice.width)])]
    ),
    "over-rotation": _over_rotation,
    "detuned qubit": _detuned,
    "crosstalk": _crosstalk,
    "junk shots": _junk,
    "common phase": _common_phase,
    "drift": _in_time(lambda time: time),
    "step": _in_time(lambda time: float(time > 0.5)),
    "burst": _in_time(lambda time: float(0.45 < time < 0.55)),
    "unequal readout": _unequal_readout,
}
"""Each takes gates, their lattice and a size, which is 1 for today's devices."""
