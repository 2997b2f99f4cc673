from functools import reduce
from itertools import permutations

import numpy as np
import pytest
import rustworkx
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import (
    CCZGate,
    CRZGate,
    CZGate,
    HGate,
    RXGate,
    RYGate,
    RZZGate,
    SXGate,
    XGate,
)
from qiskit.quantum_info import DensityMatrix, Kraus, SuperOp, pauli_basis, random_quantum_channel
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error, pauli_error, thermal_relaxation_error
from qiskit_ibm_runtime.fake_provider import FakeKingston

import qiskit_xplat as xp
from qiskit_xplat.simulation.wide.blocks import blocks_of
from qiskit_xplat.simulation.wide.commuting import Commuted
from qiskit_xplat.simulation.wide.groups import separate
from qiskit_xplat.simulation.wide.order import LightCones
from qiskit_xplat.simulation.wide.parts import JointCall, Part
from qiskit_xplat.simulation.wide.trajectories import trajectories_of
from tests.simulation.test_wide_simulation import (
    assert_as_on_the_device,
    assert_brickwork,
    assert_drawn_from,
    haar,
    light_cone,
    measure,
    methods,  # noqa: F401
    noisy,
    tally,
)

GRAPHS = {
    "ring": [(q, (q + 1) % 6) for q in range(6)],
    "ladder": [(0, 1), (1, 2), (3, 4), (4, 5), (0, 3), (1, 4), (2, 5)],
    "tree": [(0, 1), (0, 2), (0, 3), (3, 4), (3, 5)],
}
READOUT = [[0.98, 0.02], [0.1, 0.9]]


def kicked_ising(width, couplers, angle, steps=1, kick=0.9):
    circuit = QuantumCircuit(width)
    for _ in range(steps):
        circuit.rx(kick, range(width))
        for coupler in couplers:
            circuit.rzz(angle, *coupler)
    return circuit


def random_cz(width, couplers):
    rng, circuit = np.random.default_rng(1), QuantumCircuit(width)
    for qubit in range(width):
        circuit.u(*rng.uniform(0, 2 * np.pi, 3), qubit)
    for coupler in couplers:
        circuit.cz(*coupler)
    return circuit


def shuffled(couplers, seed=1):
    return [couplers[k] for k in np.random.default_rng(seed).permutation(len(couplers))]


def couplers_of(coupling_map):
    return sorted({tuple(sorted(pair)) for pair in coupling_map})


def coupler_orders(backend):
    couplers, graph = couplers_of(backend.coupling_map), rustworkx.PyGraph()
    graph.extend_from_edge_list(couplers)
    colours = rustworkx.graph_bipartite_edge_color(graph)
    return {
        "sorted": couplers,
        "in layers": [couplers[k] for k in sorted(range(len(couplers)), key=colours.__getitem__)],
        "shuffled": shuffled(couplers),
        "working": [pair for pair in shuffled(couplers) if backend.target["cz"][pair].error < 1],
    }


def lopsided_error(strength):
    relaxation = thermal_relaxation_error(1, 1.5, 2 * strength, 0.1)
    other = thermal_relaxation_error(1, 0.4, strength / 2)
    return depolarizing_error(strength, 2).compose(relaxation.expand(other))


def density_matrix(circuit):
    state = DensityMatrix.from_label("0" * circuit.num_qubits)
    for gate, own in light_cone(circuit, range(circuit.num_qubits))[0]:
        state = state.evolve(SuperOp(gate), own)
    return state


def sampled(circuit, model, values, shots, seed=1):
    [group] = separate(circuit, model)
    part = Part(group, "trajectories", trajectories_of(blocks_of(group), 10**9), 0, 1)
    return JointCall([part], np.array(values), shots, circuit.num_clbits, seed).counts()


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize("commuting", [False, True])
def test_trajectories_have_the_distribution_of_the_density_matrix(graph, commuting):
    rng, angle, values = np.random.default_rng(2), Parameter("angle"), [[0.7], [-np.pi / 2]]
    names, circuit = rng.permutation(6).tolist(), random_cz(6, [])
    for place, (a, b) in enumerate(shuffled(GRAPHS[graph])):
        pair = [names[a], names[b]]
        if commuting and place != 2:
            circuit.crz(1.1 + place, *pair)
            circuit.append(pauli_error([("IZ", 0.1), ("II", 0.9)]), pair)
        else:
            circuit.rzz(angle if place % 2 else 1.1, *pair)
            circuit.append(lopsided_error(0.03 * (1 + place)), pair)
        if place == 3:
            circuit.ry(0.8, pair[0])
    circuit.append(Kraus(random_quantum_channel(4, rank=2, seed=1)), names[:2])
    circuit.compose(random_cz(6, []), names, inplace=True)
    circuit.rx(angle, range(6))
    model = NoiseModel()
    model.add_all_qubit_readout_error(READOUT)
    states = [density_matrix(circuit.assign_parameters(row)) for row in values]
    expected = [own.probabilities() @ reduce(np.kron, [np.array(READOUT)] * 6) for own in states]
    circuit.measure_all()
    found = sampled(circuit, model, values, 100_000)
    assert_drawn_from([tally(counts, range(6)) for counts in found], expected)


def pauli_noise(rng, width):
    """Strong errors with no symmetry."""
    weights = 0.25 * rng.dirichlet(np.full(4**width, 0.3)) + 0.75 * np.eye(4**width)[0]
    return pauli_error(list(zip(pauli_basis(width), weights, strict=True)))


@pytest.mark.parametrize("seed", [3, *(pytest.param(k, marks=pytest.mark.slow) for k in range(3))])
def test_gates_pass_each_other_with_their_pauli_errors(seed):
    rng, angle, values = np.random.default_rng(seed), Parameter("angle"), [[0.7], [-2.0]]
    circuit = random_cz(5, [])
    circuit.rx(angle, 1)

    def add(gate, *qubits):
        circuit.append(gate, qubits)
        circuit.append(pauli_noise(rng, len(qubits)), qubits)

    pairs = shuffled([*permutations(range(5), 2)], seed)[:9]
    for place, (a, b) in enumerate(pairs):
        if place % 3 == 0:
            add(CRZGate(1.1 + place), a, b)
        elif place % 3 == 1:
            # RZZ as a device runs it, so that errors come in the middle and in another basis.
            turn = (HGate(), SXGate())[seed % 2]
            add(turn, b)
            add(CZGate(), a, b)
            add((RXGate, RYGate)[seed % 2](0.6 + place), b)
            add(CZGate(), a, b)
            add(turn.inverse(), b)
        else:
            add(RZZGate(0.5 * place), a, b)
            add(XGate(), a)
        if place == 4:
            circuit.ry(0.8 if seed < 2 else angle, a)
    add(CCZGate(), 4, 0, 2)
    circuit.append(lopsided_error(0.1), [seed, seed + 1])
    circuit.compose(random_cz(5, []), inplace=True)
    expected = [density_matrix(circuit.assign_parameters(row)).probabilities() for row in values]
    circuit.measure_all()
    assert len(Commuted(blocks_of(*separate(circuit, None)).blocks).diagonal) >= 6
    found = sampled(circuit, None, values, 30_000)
    assert_drawn_from([tally(counts, range(5)) for counts in found], expected)


def test_a_lattice_with_pauli_errors_is_as_narrow_in_any_order(methods):  # noqa: F811
    couplers = shuffled(couplers_of(CouplingMap.from_grid(8, 8)))
    circuit, error = random_cz(64, couplers), pauli_error([("XI", 0.1), ("YX", 0.1), ("II", 0.8)])
    assert LightCones(couplers, range(64)).order(11, 128) is None
    record = measure(circuit, haar(64), noisy(error), 1000)
    assert methods == {("trajectories", 64)}
    pair = min(couplers, key=lambda sites: len(light_cone(circuit, sites)[1]))
    assert_brickwork(record, circuit, pair, error)
    circuit.measure_all()
    [group] = separate(circuit, noisy(error).options.noise_model)
    assert trajectories_of(blocks_of(group), 10**5)._largest <= 2**10


def test_shots_are_repeatable_and_independent():
    circuit = random_cz(40, [(q, (q + 1) % 40) for q in range(40)])
    circuit.h(range(40))
    circuit.measure_all()
    runs = [sampled(circuit, None, [[], []], 20, seed) for seed in (1, 1, 2)]
    assert runs[0] == runs[1]
    assert len({key for run in runs for counts in run for key in counts}) == 80


def test_a_broader_search_finds_a_frontier_that_the_greedy_one_misses():
    couplers = shuffled(couplers_of(CouplingMap.from_grid(8, 8)))
    cones = LightCones(couplers, range(64))
    assert cones.order(64, 128).work < cones.order(64).work / 2
    assert cones.order(8, 128) is None


def test_a_noisy_lattice_has_the_right_marginals(methods):  # noqa: F811
    names = np.random.default_rng(1).permutation(64).tolist()
    couplers = [(names[a], names[b]) for a, b in couplers_of(CouplingMap.from_grid(8, 8))]
    circuit, error = random_cz(64, couplers), lopsided_error(0.1)
    record = measure(circuit, haar(64), noisy(error, READOUT), 3000)
    assert methods == {("trajectories", 64)}
    assert_brickwork(record, circuit, [names[0], names[1]], error, READOUT)


def test_gates_that_commute_may_come_in_any_order(methods):  # noqa: F811
    couplers = shuffled(couplers_of(CouplingMap.from_grid(12, 10)))
    circuit = kicked_ising(120, couplers, 0.7)
    assert LightCones(couplers, range(120)).order(14, 16) is None
    record = measure(circuit, haar(120), AerSimulator(), 200)
    assert methods == {("trajectories", 120)}
    for sites in ([0, 1], [54, 64], [118, 119]):
        near = [pair for pair in couplers if set(pair) & set(sites)]
        assert_brickwork(record, kicked_ising(120, near, 0.7), sites)


def test_a_lattice_out_of_reach_is_refused():
    circuit = kicked_ising(120, shuffled(couplers_of(CouplingMap.from_grid(12, 10))), 0.7, steps=2)
    with pytest.raises(xp.XplatError, match=r"120 connected .* over 20 qubits at a time"):
        measure(circuit, haar(120), AerSimulator(), 10)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::qiskit_xplat.XplatWarning")
def test_all_of_kingston_has_the_marginals_of_its_light_cones(methods):  # noqa: F811
    backend = FakeKingston()
    couplers = coupler_orders(backend)["in layers"]
    circuit = kicked_ising(156, couplers, 0.7)
    small = [pair for pair in couplers if len(light_cone(circuit, pair)[1]) <= 8]
    broken = [pair for pair in small if backend.target["cz"][pair].error == 1]
    assert broken
    assert_as_on_the_device(backend, range(156), circuit, small[::12] + broken, 20_000)
    assert methods == {("trajectories", 156)}
