"""Random channels, their chi from Qiskit, and their outcome probabilities."""

from itertools import product

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import (
    Chi,
    DensityMatrix,
    Kraus,
    Operator,
    SuperOp,
    pauli_basis,
    random_quantum_channel,
)
from qiskit_aer import AerSimulator
from qiskit_aer.noise import pauli_error
from qiskit_experiments.framework import ExperimentData

from tests.oracles import kron

ROTATIONS = {"X": [[1, 1], [1, -1]], "Y": [[1, -1j], [1, 1j]], "Z": np.sqrt(2) * np.eye(2)}


def random_channel(num_qubits, seed=1):
    """Not unital, and of no symmetry."""
    return Kraus(random_quantum_channel(2**num_qubits, rank=2, seed=seed))


def exact_chi(channel):
    labels = pauli_basis(channel.num_qubits).to_labels()
    values = Chi(channel).data / 2**channel.num_qubits
    return dict(zip(product(labels, repeat=2), values.ravel(), strict=True))


def distribution(channel, preparation, basis):
    state = DensityMatrix.from_label(preparation).evolve(channel)
    rotation = kron(np.array(ROTATIONS[letter]) / np.sqrt(2) for letter in reversed(basis))
    return state.evolve(Operator(rotation)).probabilities_dict()


def exact_data(experiment, circuits=None):
    """The data that an experiment's own circuits give with no shot noise."""
    circuits, bare = circuits or experiment.circuits(), []
    for circuit in circuits:
        reads = circuit.get_instructions("measure")
        own = QuantumCircuit(*circuit.qregs)
        own.data = [item for item in circuit.data if item.name != "measure"]
        own.save_probabilities([item.qubits[0] for item in reads])
        bare.append(own)
    outcome = AerSimulator(method="density_matrix").run(bare, shots=1).result()
    data = ExperimentData(experiment=experiment)
    for place, circuit in enumerate(circuits):
        values = outcome.data(place)["probabilities"]
        counts = {f"{k:0{circuit.num_clbits}b}": round(1e12 * p) for k, p in enumerate(values)}
        data.add_data({"counts": counts, "metadata": circuit.metadata})
    return data


def thermal_data(experiment, population):
    """Exact data of qubits that each start in 1 with some probability."""
    circuits = experiment.circuits()
    flip = Kraus(pauli_error([("X", population), ("I", 1 - population)]))
    for circuit in circuits:
        for qubit in circuit.qubits:
            circuit.compose(flip.to_instruction(), [qubit], front=True, inplace=True)
    return exact_data(experiment, circuits)


def resampled(data, shots, rng):
    """New counts from exact data."""
    drawn = ExperimentData(experiment=data.experiment)
    for datum in data.data():
        weights = np.array(list(datum["counts"].values()), dtype=float)
        counts = rng.multinomial(shots, weights / weights.sum()).tolist()
        drawn.add_data(
            {**datum, "shots": shots, "counts": dict(zip(datum["counts"], counts, strict=True))}
        )
    return drawn


def pulls(chi, truth):
    """Deviations in standard errors, of real and imaginary parts that can vary."""
    found = []
    for pair in chi:
        deviation, error = chi[pair] - truth[pair], chi.std_error(*pair)
        found += [deviation.real / error.real]
        found += [deviation.imag / error.imag] if pair[0] != pair[1] else []
    return np.abs(found)


def exact_triples(channel, states="01+r"):
    """Every input and basis, with an array of its probabilities. Lost trace is left out."""
    width, found = channel.num_qubits, []
    for preparation in map("".join, product(states, repeat=width)):
        state = DensityMatrix.from_label(preparation).evolve(channel).data
        for basis in map("".join, product("XYZ", repeat=width)):
            turn = kron(np.array(ROTATIONS[letter]) / np.sqrt(2) for letter in reversed(basis))
            found.append((preparation, basis, np.diag(turn @ state @ turn.conj().T).real.clip(0)))
    return found


def leaky(channel, chances):
    """A channel, before which level 1 of each qubit leaks with its own chance."""
    return SuperOp(Kraus([kron(np.diag([1, np.sqrt(1 - p)]) for p in chances)])).compose(channel)


def in_three_levels(probabilities):
    """Probabilities of bits as those of trits, with all that is missing in qubit 0's level 2."""
    width = len(probabilities).bit_length() - 1
    levels = np.zeros((3,) * width)
    levels[(slice(2),) * width] = probabilities.reshape((2,) * width)
    levels.flat[2] = max(1 - probabilities.sum(), 0)
    return levels.ravel()


def drawn(triples, shots, rng):
    """Counts of exact triples, with the same shots for all or a number for each."""
    each = np.broadcast_to(shots, len(triples))
    return [
        (preparation, basis, rng.multinomial(number, exact / exact.sum()))
        for (preparation, basis, exact), number in zip(triples, each, strict=True)
    ]


def drifting(first, second, strength, rng):
    """Exact triples, each of its own mixture of two channels. On average the mixture is even."""
    weights = 0.5 + strength * rng.uniform(-0.5, 0.5, len(first))
    return [
        (preparation, basis, w * a + (1 - w) * b)
        for (preparation, basis, a), (_, _, b), w in zip(first, second, weights, strict=True)
    ]


def overlap(channel, target):
    """The process fidelity of a channel that need not keep the trace."""
    return np.vdot(SuperOp(Operator(target)).data, SuperOp(channel).data).real / channel.dim[0] ** 2
