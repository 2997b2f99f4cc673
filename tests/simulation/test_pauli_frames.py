import pickle
from functools import reduce
from itertools import product

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import DensityMatrix, SuperOp, random_clifford
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import (
    NoiseModel,
    PauliLindbladError,
    amplitude_damping_error,
    depolarizing_error,
    pauli_error,
    reset_error,
)

import qiskit_xplat as xp
from qiskit_xplat.simulation.wide.groups import separate
from qiskit_xplat.simulation.wide.parts import JointCall, Part
from qiskit_xplat.simulation.wide.pauli_frames import pauli_frames_of
from tests.simulation.test_trajectories import READOUT, couplers_of, shuffled
from tests.simulation.test_wide_simulation import (
    assert_drawn_from,
    graph_state,
    mean_stabilizer,
    methods,  # noqa: F401
    noisy,
    tally,
)


def sampled(circuit, model, values, shots, seed=1):
    [group] = separate(circuit, model)
    part = Part(group, "stim", pauli_frames_of(group, lambda: values), 0, 1)
    call = JointCall([part], values, shots, circuit.num_clbits, seed)
    return pickle.loads(pickle.dumps(call)).counts()


def test_every_quarter_turn_has_the_distribution_of_the_density_matrix():
    a, b, c = map(Parameter, "abc")
    errors = {
        "cy": pauli_error([("XI", 0.1), ("YZ", 0.05), ("II", 0.85)]),
        "rx": pauli_error([("Y", 0.06), ("Z", 0.02), ("I", 0.92)]),
        "wide": PauliLindbladError(["XIZ", "IYY"], [0.05, 0.1]).to_quantum_error(),
    }
    model, circuit = NoiseModel(), QuantumCircuit(3)
    for name, error in errors.items():
        model.add_all_qubit_quantum_error(error, name)
    model.add_all_qubit_readout_error(READOUT)
    circuit.rx(a, 0)
    circuit.ry(b, 1)
    circuit.sxdg(2)
    circuit.cy(2, 0)
    circuit.rz(c + np.pi / 2, 0)
    circuit.ecr(0, 1)
    circuit.append(pauli_error([("XZ", 0.2), ("II", 0.8)]), [2, 1])
    circuit.u(b, c, a, 2)
    circuit.rzz(-np.pi / 2, 1, 2)
    circuit.reset(1)
    circuit.pauli("XY", [0, 1])
    circuit.unitary(random_clifford(3, seed=4).to_operator(), [1, 2, 0], label="wide")
    circuit.ry(a, 0)
    values = np.pi / 2 * np.array([*product(range(4), range(-1, 3), (0, 1, 6))])[::2]
    expected = []
    for row in values:
        state = DensityMatrix.from_label("000")
        for item in circuit.assign_parameters(row).data:
            qubits = [circuit.find_bit(qubit).index for qubit in item.qubits]
            state = state.evolve(SuperOp(item.operation), qubits)
            if error := errors.get(item.label or item.name):
                state = state.evolve(SuperOp(error), qubits)
        expected.append(state.probabilities() @ reduce(np.kron, [np.array(READOUT)] * 3))
    circuit.measure_all()
    found = sampled(circuit, model, values, 20_000)
    assert_drawn_from([tally(counts, range(3)) for counts in found], expected)
    assert sampled(circuit, model, values, 9) == sampled(circuit, model, values, 9)
    assert sampled(circuit, model, values, 9) != sampled(circuit, model, values, 9, seed=2)


def test_measurements_midway_and_overwritten_bits():
    angle, model, circuit = Parameter("angle"), NoiseModel(), QuantumCircuit(2, 3)
    model.add_quantum_error(pauli_error([("X", 0.1), ("I", 0.9)]), "measure", [0])
    circuit.rx(angle, 0)
    circuit.cx(0, 1)
    circuit.measure([0, 0], [2, 0])
    circuit.h(0)
    circuit.measure(0, 1)
    circuit.measure(1, 2)
    values = np.pi / 2 * np.array([[0], [1], [2]])
    expected = [
        np.einsum("a,ac,b->abc", [1 - one, one], [[0.82, 0.18], [0.18, 0.82]], [0.5, 0.5]).ravel()
        for one in (0, 0.5, 1)
    ]
    found = sampled(circuit, model, values, 10_000)
    assert_drawn_from([tally(counts, range(3)) for counts in found], expected)


def test_nothing_is_rounded_to_a_clifford_or_a_pauli():
    for change in (
        lambda circuit: circuit.rz(np.pi / 2 + 1e-6, 0),
        lambda circuit: circuit.rz(Parameter("angle"), 0),
        lambda circuit: circuit.append(amplitude_damping_error(1e-6), [0]),
    ):
        circuit = QuantumCircuit(1, 1)
        change(circuit)
        circuit.measure(0, 0)
        [group] = separate(circuit, None)
        assert pauli_frames_of(group, lambda: np.array([[np.pi], [1e-6]])) is None


def test_resets_as_errors_are_left_to_aer(methods):  # noqa: F811
    edges = np.argwhere(np.triu(np.random.default_rng(1).random((34, 34)) < 0.25, 1))
    error = reset_error(1e-9).tensor(depolarizing_error(1e-9, 1))
    assert (mean_stabilizer(graph_state(edges.tolist(), 34), noisy(error), 1) == 1).all()
    assert methods == {("stabilizer", 34)}


def test_a_noisy_hundred_qubit_grid_has_each_stabilizers_decay(methods):  # noqa: F811
    edges = shuffled(couplers_of(CouplingMap.from_grid(10, 10)))
    circuit = graph_state(edges, 100)
    assert (mean_stabilizer(circuit, AerSimulator(), 5) == 1).all()
    means = mean_stabilizer(circuit, noisy(pauli_error([("IZ", 0.06), ("II", 0.94)])), 300)
    assert methods == {("stim", 100)}
    # A Z on a gate's first qubit flips that qubit's stabilizer only.
    expected = 0.88 ** np.bincount(np.array(edges)[:, 0], minlength=100)
    assert ((means - expected) ** 2 / (1.0001 - expected**2)).mean() * 300 < 1.5


@pytest.mark.slow
def test_a_deep_clifford_circuit_on_a_device_runs_once_it_is_twirled(methods):  # noqa: F811
    grid = CouplingMap.from_grid(7, 7)
    backend = GenericBackendV2(49, ["rz", "sx", "x", "cz"], coupling_map=grid, seed=1)
    circuit = reduce(QuantumCircuit.compose, [graph_state(shuffled(couplers_of(grid)), 49)] * 6)
    with pytest.raises(xp.XplatError, match=r"pauli_twirled\(backend\)"):
        mean_stabilizer(circuit, backend, 1)
    means = mean_stabilizer(circuit, xp.pauli_twirled(backend), 2000)
    assert methods == {("stim", 49)}
    assert 0.05 < means.mean() < 0.9
