import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Choi, DensityMatrix, Kraus, random_quantum_channel, random_unitary
from qiskit_aer.noise import NoiseModel
from scipy.stats import chisquare

from qiskit_xplat import (
    QutritChannels,
    QutritCircuit,
    QutritNoiseModel,
    QutritSimulator,
    RandomizedCompiling,
    Weyl,
    XplatError,
    XplatWarning,
)
from tests.oracles import kron
from tests.qutrit.circuits import CZ, CirqChannel, cirq_gate, code_space, wires


def kraus(width, seed):
    return Kraus(random_quantum_channel(3**width, rank=2, seed=seed)).data


@pytest.mark.parametrize("spectator", [False, True])
def test_circuit_and_noise_agree_with_cirq(spectator):
    confusion = np.array([[0.9, 0.2, 0.0], [0.1, 0.7, 0.3], [0.0, 0.1, 0.7]])
    pair, wide, idle = kraus(2, 1), kraus(3, 2), kraus(1, 3)
    single = [0.9**0.5 * np.eye(3), 0.1**0.5 * random_unitary(3, 4).data]
    noise = QutritNoiseModel().add_gate_error(pair, "cz", qutrits=[1, 0])
    if spectator:
        noise.add_gate_error(wide, "cz_dagger", qutrits=[1, 2], spectators=[0])
    noise.add_cycle_error(idle, qutrits=[2]).add_gate_error(single, "single", qutrits=[1])
    noise.add_readout_error(confusion, qutrits=[0])

    circuit, gates, q = QutritCircuit(3), [], wires(3)[::-1]
    for layer in range(3):
        for qutrit in range(3):
            matrix = random_unitary(3, 10 * layer + qutrit).data
            circuit.unitary(matrix, qutrit)
            gates.append(cirq_gate(matrix, qutrit))
        gates.append(CirqChannel(single).on(q[1]))
        if layer == 0:
            circuit.cz(0, 1).barrier()
            gates += [cirq_gate(CZ, 0, 1), CirqChannel(pair).on(q[0], q[1])]
        elif layer == 1:
            circuit.cz_dagger(1, 2).barrier()
            gates.append(cirq_gate(CZ.conj(), 1, 2))
            gates += [CirqChannel(wide).on(q[0], q[2], q[1])] * spectator
        gates += [CirqChannel(idle).on(q[2])] * (layer < 2)
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    state = simulator.simulate(cirq.Circuit(gates), qubit_order=wires(3)).final_density_matrix
    expected = kron([confusion, np.eye(3), np.eye(3)]) @ np.diag(state).real

    shots = 10_000 if spectator else 200_000
    counts = QutritSimulator(3, noise=noise).run(circuit, shots=shots, seed_simulator=1).result()
    observed = [counts.get_counts().get(f"{code:06b}", 0) for code in code_space(3)]
    assert chisquare(observed, shots * expected).pvalue > 1e-3


def test_channels_do_what_they_say():
    state = DensityMatrix(np.full((3, 3), 1 / 3))
    relaxed = state.evolve(QutritChannels.relaxation(0.3, 0.6))
    np.testing.assert_allclose(relaxed.probabilities(), np.array([1.3, 1.3, 0.4]) / 3)
    for channel in (QutritChannels.dephasing(0.25), QutritChannels.depolarizing(0.25)):
        np.testing.assert_allclose(state.evolve(channel).data, 0.75 * state.data + np.eye(3) / 12)
    shifted = DensityMatrix.from_int(0, 3).evolve(QutritChannels.weyl({Weyl(0, 2): 0.1}))
    np.testing.assert_allclose(shifted.probabilities(), [0.9, 0, 0.1])
    # Level 1 of the first qutrit with level 2 of the second.
    [phases] = QutritChannels.cross_kerr([[0.1, 0.2], [0.3, 0.4]]).data
    assert np.angle(phases[7, 7]) == pytest.approx(0.2)


def test_noise_is_never_dropped_silently():
    noise = QutritNoiseModel()
    simulator = QutritSimulator(2, noise=noise)
    noise.add_cycle_error(Weyl(0, 1).to_matrix(), qutrits=[1])
    assert simulator.run(QutritCircuit(2).cz(0, 1), shots=3).result().get_counts() == {"0100": 3}
    plain = QuantumCircuit(4)
    plain.x(0)
    with pytest.warns(XplatWarning, match="no effect"):
        simulator.run(plain.measure_all(inplace=False))
    noise.add_readout_error(np.eye(3), qutrits=[5])
    with pytest.raises(XplatError, match="qutrit 5"):
        simulator.run(QutritCircuit(2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda noise: noise.add_gate_error([0.9 * np.eye(9)]), "not CPTP"),
        (lambda noise: noise.add_cycle_error(Choi(np.diag([2.0, -1, 0] * 3))), "not CPTP"),
        (lambda noise: noise.add_gate_error(np.eye(4)), "shape"),
        (lambda noise: noise.add_gate_error(np.eye(9), "cx"), "must be one of"),
        (lambda noise: noise.add_cycle_error(np.eye(9)), "Name its qutrits"),
        (lambda noise: noise.add_readout_error([[1, 0, 0], [1, 0, 0], [0, 0, 1]]), "column"),
        (lambda _: QutritSimulator(2, noise=NoiseModel()), "QutritNoiseModel"),
    ],
)
def test_bad_noise_is_refused(call, message):
    with pytest.raises(XplatError, match=message):
        call(QutritNoiseModel())


def test_a_negative_memory_limit_is_none_as_in_aer():
    job = QutritSimulator(1, max_memory_mb=-1).run(QutritCircuit(1).x(0), shots=3)
    assert job.result().get_counts() == {"01": 3}


def test_a_simulation_too_large_for_memory_is_refused():
    simulator = QutritSimulator(12, noise=QutritNoiseModel.transmon())
    with pytest.raises(XplatError, match=r"12 qutrits with noise.*memory"):
        RandomizedCompiling(QutritCircuit.ghz(12)).run(simulator)
