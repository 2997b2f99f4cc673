"""Noise models, and the rates that they have exactly."""

import itertools

import numpy as np
from qiskit.quantum_info import Kraus, Pauli
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, pauli_error

import qiskit_xplat as xp
from qiskit_xplat.noise.data import BlockNoise, CycleNoise, NoiseData
from qiskit_xplat.qutrit.noise_model import channels_after
from tests.oracles import kron

CZ_RATES = {"IX": 0.0012, "ZX": 0.0003, "ZZ": 0.001, "YI": 0.0006, "IZ": 0.0007, "XY": 0.0002}
NAMES = dict(
    zip(
        itertools.product(range(3), repeat=2),
        ["I", "X", "X2", "Z", "ZX", "ZX2", "Z2", "Z2X", "Z2X2"],
        strict=True,
    )
)


def channel(rates):
    return pauli_error([*rates.items(), ("I" * len(next(iter(rates))), 1 - sum(rates.values()))])


def noisy(rates=CZ_RATES, gate="cz", twirl=None):
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(channel(rates), gate)
    noise.add_all_qubit_readout_error(ReadoutError([[0.98, 0.02], [0.04, 0.96]]))
    if twirl:
        noise.add_all_qubit_quantum_error(channel(twirl), "sx")
    return AerSimulator(noise_model=noise)


def drawn_counts(experiment, rates, shots, rng, preparation=0.01, misread=(0.02, 0.04)):
    """Counts of two qubits with Pauli errors after each CZ, from the angles of the rows."""
    program = experiment._transpiled_program()
    errors = [Pauli(label).to_matrix() for label in rates]
    mixing = (1 - sum(rates.values())) * np.eye(16) + sum(
        p * np.kron(e, e.conj()) for p, e in zip(rates.values(), errors, strict=True)
    )
    cz, sx = np.array([1, 1, 1, -1]), np.array([[1, -1j], [-1j, 1]]) / 2**0.5
    reading = kron([np.array([[1 - misread[0], misread[1]], [misread[0], 1 - misread[1]]])] * 2)
    counts = np.zeros((len(program), 4), dtype=int)
    for pub in program.pubs(range(len(program))):
        turns = np.exp(1j * pub.values.reshape(len(pub.rows), -1, 2, 3, 1, 1) * [[0], [1]])
        gates = (
            turns[:, :, :, 2] * sx @ (turns[:, :, :, 1] * sx) * turns[:, :, :, 0].swapaxes(-1, -2)
        )
        layers = np.einsum("rlab,rlcd->lracbd", gates[:, :, 1], gates[:, :, 0]).reshape(
            -1, len(gates), 4, 4
        )
        state = kron([np.diag([1 - preparation, preparation])] * 2)
        for place, layer in enumerate(layers):
            if place:
                state = ((state * np.outer(cz, cz)).reshape(-1, 16) @ mixing.T).reshape(-1, 4, 4)
            state = layer @ state @ layer.conj().swapaxes(1, 2)
        weights = np.einsum("rii->ri", state).real @ reading.T
        counts[pub.rows] = rng.multinomial(shots, weights / weights.sum(axis=1, keepdims=True))
    return counts


def shift_noise(rate=0.03, control_only=False):
    shift = xp.Weyl([0, 0], [1, 0]) if control_only else xp.Weyl(0, 1)
    return xp.QutritNoiseModel().add_gate_error(xp.QutritChannels.weyl({shift: rate}))


def shift_of_the_control(rate, error=0.0):
    """Learned noise in which X follows a CZ on qutrit 0. It turns each power of Z there."""
    change = np.exp(2j * np.pi / 3 * (np.arange(81) % 9 // 3)) - 1
    block = BlockNoise((0, 1), 1 + rate * change, error * change[None])
    return xp.LearnedNoise(
        NoiseData([CycleNoise(((0, 1, 1),), [block])], (0, 1, 2, 3), None, ordered=False)
    )


def twirled_rates(noise):
    """Each Weyl error's probability after a CZ of qutrits 0 and 1 and the end of its cycle."""
    total = Kraus(np.eye(9), input_dims=(3, 3), output_dims=(3, 3))
    for event in ("cz", "cycle"):
        for own, qutrits in channels_after(noise, event, [0, 1]):
            dims = (3,) * own.width
            total = total.compose(Kraus(list(own.operators), dims, dims), qargs=list(qutrits))
    return {
        f"{NAMES[second]}.{NAMES[first]}": sum(
            abs(np.vdot(xp.Weyl(*zip(first, second, strict=True)).to_matrix(), k)) ** 2
            for k in total.data
        )
        / 81
        for first, second in itertools.product(NAMES, repeat=2)
    }
