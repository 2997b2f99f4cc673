"""Windows on lattices: their design, their bias, the plan, and where fidelity is lost."""

import itertools
import json
import math
import warnings

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, transpile
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import DensityMatrix, Kraus, Statevector, partial_trace
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator

import qiskit_xplat as xp
from qiskit_xplat import MeasurementRecord, MeasurementSettings, XplatError, XplatWarning, cli
from qiskit_xplat.verification.record import record_data
from tests.oracles import assert_near, result
from tests.trials import circuits as c
from tests.trials import faults
from tests.trials.network import Network
from tests.trials.windows import Source, cells_of

LATTICES = {
    "ring": c.ring(14),
    "ladder": c.square(7, 2),
    "tree": c.tree(14),
    "heavy-hex": c.heavy_hex(8, 2),
    "square": c.square(4, 4),
}


def as_circuit(channels, width):
    circuit = QuantumCircuit(width)
    for qubits, kraus in channels:
        if len(kraus) == 1:
            circuit.unitary(kraus[0], qubits[::-1])
        else:
            circuit.append(Kraus(list(kraus)), qubits[::-1])
    return circuit


def measured(channels, settings, shots, seed=1):
    network, rng = Network(channels, settings.num_sites), np.random.default_rng(seed)
    bits = network.shots(settings, shots // len(settings), rng)
    return MeasurementRecord.from_outcomes(settings, bits)


def quietly(*records, **options):
    with warnings.catch_warnings(action="ignore", category=XplatWarning):
        return xp.compare(*records, **options)


def test_the_exact_network_agrees_with_qiskit():
    gates = c.random_graph_state(c.ring(5)) + c.qaoa(c.tree(5))
    channels = faults.usual(gates, 5, 10, end=[faults.decay(1, 0.2)]), faults.noisy(gates)
    a, b = (DensityMatrix(as_circuit(own, 5)) for own in channels)
    assert b.data == pytest.approx(DensityMatrix(c.to_qiskit(gates, 5)).data)
    first, second = (Network(own, 5) for own in channels)
    assert first.overlap(second) == pytest.approx(np.vdot(a.data, b.data).real)
    assert first.overlap(first, sites=[1, 3]) == pytest.approx(partial_trace(a, [0, 2, 4]).purity())
    settings = MeasurementSettings.random(5, 1, seed=1)
    for qubit, unitary in enumerate(settings.unitaries[0]):
        a = a.evolve(unitary, [qubit])
    [bits] = first.shots(settings, 10**5, np.random.default_rng(1))
    assert np.bincount(bits @ 2 ** np.arange(5)) / 1e5 == pytest.approx(a.probabilities(), abs=5e-3)


@pytest.mark.parametrize("lattice", [*LATTICES.values(), c.heavy_hex(16, 8)])
def test_the_design_is_complete_on_every_path_in_any_order(lattice):
    order = np.random.default_rng(1).permutation(lattice.width)
    bonds = order[np.array(lattice.bonds)].tolist()
    settings = MeasurementSettings.complete(lattice.width, window=3, graph=bonds)
    assert len(settings) <= 729
    bases = np.unique(settings.unitaries.reshape(-1, 4).round(6), axis=0, return_inverse=True)[1]
    bases = bases.reshape(len(settings), -1)
    for path in (list({*a, *b}) for a, b in itertools.combinations(bonds, 2) if {*a} & {*b}):
        counts = np.unique(bases[:, path], axis=0, return_counts=True)[1]
        assert list(counts) == [len(settings) // 27] * 27


def test_a_whole_chip_needs_243_settings():
    chip = CouplingMap(c.heavy_hex(16, 8).bonds)
    assert len(MeasurementSettings.complete(156, window=4, graph=chip)) == 243


@pytest.mark.parametrize("name", LATTICES)
@pytest.mark.parametrize("field", [0.3, 0.8, 1.2, np.pi / 2])
def test_the_bias_covers_what_windows_miss_of_exact_states(name, field):
    lattice, window = LATTICES[name], 3 if name in ("square", "ladder") else 4
    gates, width = c.kicked_ising(lattice, 1, field), lattice.width
    channels = faults.noisy(gates, end=[faults.depolarising([q], 0.01) for q in range(width)])
    settings = MeasurementSettings.complete(width, window=window, graph=lattice.bonds)
    circuits = as_circuit(channels, width), c.to_qiskit(gates, width)
    found = quietly(*(MeasurementRecord.from_state(settings, k) for k in circuits), window=window)
    exact = Network(channels, width).overlap(Network(faults.noisy(gates), width))
    assert abs(found.fidelity_max.n - exact) <= 1.5 * found.bias + 1e-4
    assert found.fidelity_max.s == pytest.approx(found.bias)
    if field == 0.3:
        assert found.bias < 0.002
        assert not found.warning


def test_the_order_of_the_qubits_does_not_matter():
    lattice, order = LATTICES["heavy-hex"], np.random.default_rng(2).permutation(18)
    gates = c.kicked_ising(lattice, 1, 0.6)
    faulty = [*gates, c.Gate("rx", (5,), (0.4,))]
    found = []
    for own in (np.arange(18), order):
        circuit = c.to_qiskit(gates, 18, own)
        settings = MeasurementSettings.complete(18, window=4, graph=circuit)
        states = c.to_qiskit(faulty, 18, own), circuit
        pair = [MeasurementRecord.from_state(settings, state) for state in states]
        found.append(xp.compare(*pair, window=4))
    assert found[0].fidelity_max.n == pytest.approx(found[1].fidelity_max.n)
    losses = [np.array([loss.n for loss in own.losses]) for own in found]
    assert losses[1][order] == pytest.approx(losses[0], abs=1e-9)


def test_losses_are_shapley_values():
    lattice = c.tree(5)
    states = [c.random_graph_state(lattice), c.kicked_ising(lattice, 1, 0.3)]
    states = [states[0], [*states[0], *c.kicked_ising(lattice, 1, 0.2, 0.3)]]
    a, b = (Network(faults.noisy(own), 5) for own in states)
    settings = MeasurementSettings.complete(6, window=5, graph=lattice.bonds)
    pair = [MeasurementRecord.from_state(settings, c.to_qiskit(own, 6)) for own in states]
    found = quietly(*pair, window=5)

    def loss(sites):
        return np.log(a.overlap(a, sites=sites) / a.overlap(b, sites=sites))

    expected = np.zeros(6)
    for site, size in itertools.product(range(5), range(5)):
        for others in itertools.combinations({*range(5)} - {site}, size):
            expected[site] += (loss([*others, site]) - loss(others)) / 5 / math.comb(4, size)
    assert [own.n for own in found.losses] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("make", [c.cluster, c.brickwork, lambda own: c.kicked_ising(own, 1, 0.8)])
@pytest.mark.parametrize("pauli", [c.X, c.Y, c.Z])
def test_the_map_never_clears_the_faulty_qubit(make, pauli):
    gates, settings = make(c.line(14)), MeasurementSettings.complete(14, window=5)
    circuits = (
        as_circuit(faults.noisy(gates, end=[faults.flip(6, pauli, 0.1)]), 14),
        c.to_qiskit(gates, 14),
    )
    found = quietly(*(MeasurementRecord.from_state(settings, k) for k in circuits), window=5)
    losses = [own.n for own in found.losses]
    assert losses[6] == pytest.approx(max(losses))
    assert 6 in found.worst_region


def test_machines_that_are_bad_in_opposite_halves():
    gates, settings = c.kicked_ising(c.line(20), 1, 0.4), MeasurementSettings.complete(20, window=3)
    halves = range(10), range(10, 20)
    machines = [
        faults.noisy(gates, end=[faults.depolarising([q], 0.08) for q in h]) for h in halves
    ]
    a, b = (Network(own, 20) for own in machines)
    with pytest.warns(XplatWarning, match="both signs cancel"):
        found = xp.compare(*(measured(own, settings, 10**5) for own in machines), window=3)
    assert_near(found.fidelity_max, a.overlap(b) / max(a.overlap(a), b.overlap(b)), 3, 0.08)
    sites = found.worst_region
    assert 8 <= len(sites) <= 13
    purity = max(own.overlap(own, sites=sites) for own in (a, b))
    assert_near(found.worst_fidelity, a.overlap(b, sites=sites) / purity, 3, 0.04)
    assert found.worst_fidelity.n < 0.8 * found.fidelity_max.n


def test_each_qubit_and_pair_of_a_deep_circuit():
    lattice = c.ring(8)
    circuit = c.to_qiskit(c.kicked_ising(lattice, 5, 0.3), 8)
    faulty, settings = circuit.copy(), MeasurementSettings.complete(8, window=2, graph=circuit)
    faulty.rx(0.7, 7)
    device = xp.measure(faulty, settings, AerSimulator(), shots=4000, seed_simulator=1)
    found = xp.compare_subsystems(device, MeasurementRecord.from_state(settings, circuit), "local")
    assert {*map(frozenset, found)} == {*map(frozenset, [*lattice.bonds, *zip(range(8))])}
    for sites, own in found.items():
        others = [k for k in range(8) if k not in sites]
        a, b = (partial_trace(Statevector(k), others).data for k in (faulty, circuit))
        assert_near(own.overlap, np.vdot(a, b).real, 3.5, 0.01)


@pytest.mark.parametrize("seed", range(6))
def test_joined_gates_do_what_they_did(seed):
    circuit = QuantumCircuit(20)
    own = transpile(
        random_circuit(5, 6, 2, seed=seed),
        basis_gates=["u", "cx", "rzz", "x"],
        optimization_level=0,
    )
    circuit.compose(own, range(5), inplace=True)
    circuit.compose(c.to_qiskit(c.qaoa(c.ring(5)), 5), range(5), inplace=True)
    theory = MeasurementRecord.from_state(MeasurementSettings.complete(20, window=2), circuit)
    expected = Statevector(own).evolve(c.to_qiskit(c.qaoa(c.ring(5)), 5))
    found = record_data(theory).outcomes.reduced([1, 2, 4]).data
    assert found == pytest.approx(partial_trace(expected, [0, 3]).data)


def test_the_plan_follows_what_gates_do_and_not_how_they_are_written():
    circuit = c.to_qiskit(c.qaoa(c.line(40)), 40)
    native = transpile(circuit, basis_gates=["rz", "sx", "x", "ecr"], optimization_level=0)
    plain = QuantumCircuit(40)
    plain.reset(range(40))
    plain.h(range(40))
    plain.rzz(0.7, range(39), range(1, 40))
    plain.rx(0.5, range(40))
    plans = [xp.plan_measurements(own, 0.03) for own in (plain, circuit, native)]
    assert len({(own.window, own.num_settings) for own in plans}) == 1
    assert plans[0].window <= 4
    assert [own.shots for own in plans] == pytest.approx([plans[0].shots] * 3, rel=0.3)


def test_the_plan_takes_the_narrowest_window_whose_bias_fits():
    def plan(gates, error=0.03):
        return xp.plan_measurements(c.to_qiskit(gates, 24), error)

    line = c.line(24)
    assert plan(c.cluster(line), 0.01).window == 6
    assert plan(c.trotter(line, 4)).window <= 4  # Its light cone has 9 sites.
    assert (
        plan(c.kicked_ising(line, 1, 1), 0.1).window < plan(c.kicked_ising(line, 1, 1), 0.01).window
    )
    with pytest.raises(XplatError, match=r"No affordable window.*'local'"):
        plan(c.kicked_ising(line, 4, 1.2))


def test_a_plan_gives_its_settings_and_they_keep_their_graph(tmp_path):
    lattice = LATTICES["heavy-hex"]
    gates = c.kicked_ising(lattice, 1, 0.5)
    plan = xp.plan_measurements(c.to_qiskit(gates, 18), 0.03)
    plan.settings().save(tmp_path / "settings")
    settings = MeasurementSettings.load(tmp_path / "settings")
    assert len(settings) == plan.num_settings
    shots = plan.shots * plan.num_settings
    a, b = (measured(faults.usual(gates, 18), settings, shots, seed) for seed in (1, 2))
    a.save(tmp_path / "a")
    found = xp.compare(MeasurementRecord.load(tmp_path / "a"), b, window=plan.window)
    assert_near(found.fidelity_max, 1, 3, 0.036)
    given = xp.compare(a, b, window=plan.window, graph=lattice.bonds)
    assert given.overlap.n == pytest.approx(found.overlap.n)
    for width in (3, 12):
        plan = xp.plan_measurements(c.to_qiskit(c.brickwork(c.line(width)), width), 0.03)
        assert len(plan.settings()) == plan.num_settings


def test_a_known_circuit_supplies_its_graph_and_its_bias(tmp_path):
    circuit = c.to_qiskit(c.cluster(c.ring(18)), 18)
    settings = MeasurementSettings.complete(18, window=3, graph=circuit)
    faulty = circuit.copy()
    faulty.ry(0.5, 0)
    experiment = xp.RandomizedMeasurement(faulty, settings, reference=circuit)
    with pytest.warns(XplatWarning, match="miscounts"):
        data = experiment.run(AerSimulator(), shots=3000, seed_simulator=1).block_for_results()
    assert_near(result(data, "fidelity_max"), np.cos(0.25) ** 2, 3, 0.2)
    MeasurementRecord.from_experiment_data(data).save(tmp_path / "a")
    assert "prepared_by" in json.loads((tmp_path / "a").read_text())
    record = MeasurementRecord.load(tmp_path / "a")
    assert quietly(record, record, window=3).checks["light cone"] == "passed"


def test_the_command_line_takes_a_circuit_for_the_graph(tmp_path):
    circuit = c.to_qiskit(c.cluster(c.tree(12)), 12)
    qasm2.dump(circuit, tmp_path / "a.qasm")
    arguments = ["--window", "3", "--graph", str(tmp_path / "a.qasm"), "--out", str(tmp_path / "s")]
    assert cli.main(["settings", "12", *arguments]) == 0
    expected = MeasurementSettings.complete(12, window=3, graph=circuit)
    assert MeasurementSettings.load(tmp_path / "s").unitaries == pytest.approx(expected.unitaries)


@pytest.mark.parametrize("graph", ["ring", 3, [(0, 1, 2)], [(0, 9)], [(1, 1)], QuantumCircuit(3)])
def test_a_bad_graph_is_refused(graph):
    with pytest.raises(XplatError):
        MeasurementSettings.complete(6, window=2, graph=graph)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("state", "fault", "size"),
    [
        ("cluster", "depolarising", 1),
        ("cluster, narrow", "depolarising", 10),
        ("Ising h=0.4", "junk shots", 1),
        ("Ising h=0.4", "drift", 1),
        ("product", "drift", 10),
    ],
)
def test_some_trials(state, fault, size):
    assert not [str(cell) for cell in cells_of(state, fault, size, [2], 50_000) if cell.failed]


def test_exact_records_take_their_bias_from_wider_windows():
    """Relaxation is miscounted more than the depolarisation that the bound is made from."""
    line = c.line(16)
    gates = c.kicked_ising(line, 1, 0.8)
    channels = faults.FAULTS["relaxation"](gates, line, 1).variants[0], faults.noisy(gates)
    settings = MeasurementSettings.complete(16, window=4)
    circuits = as_circuit(channels[0], 16), c.to_qiskit(gates, 16)
    found = xp.compare(*(MeasurementRecord.from_state(settings, own) for own in circuits), window=4)
    exact = Network(channels[0], 16).overlap(Network(channels[1], 16))
    assert abs(found.fidelity_max.n - exact) == pytest.approx(found.bias, rel=0.2)


def test_a_plan_holds_both_sites_of_a_gate_however_weak():
    circuit = c.to_qiskit(c.kicked_ising(c.line(40), 1, 0.02), 40)
    assert xp.plan_measurements(circuit, 0.03).window == 2


def test_a_phase_common_to_a_cluster_state_is_noticed_and_sized():
    """It shows in no pair of sites. Its true spread is 0.2 rad."""
    line, settings = c.line(24), MeasurementSettings.complete(24, window=5)
    source = Source(faults.FAULTS["common phase"](c.cluster(line), line, 10), 24, settings)
    record = source.record(200_000, np.random.default_rng(1), "a")
    with pytest.warns(XplatWarning, match=r"common phase that varies by 0\.(1[789]|2[012]?) rad"):
        assert_near(record.purity(window=5), source.overlap(source), 2, 0.2)


@pytest.mark.parametrize(
    ("make", "window", "graph"), [(c.cluster, 5, None), (c.brickwork, 4, c.line(24).bonds)]
)
def test_regions_reach_across_a_site_that_is_left_out(make, window, graph):
    gates, sites = make(c.line(24)), [site for site in range(24) if site != 12]
    settings = MeasurementSettings.complete(24, window=window, graph=graph)
    channels = faults.usual(gates, 24), faults.noisy(gates)
    theory = MeasurementRecord.from_state(settings, c.to_qiskit(gates, 24))
    found = xp.compare(measured(channels[0], settings, 100_000), theory, sites, window=window)
    overlap, purity = (
        Network(own, 24).overlap(Network(channels[1], 24), sites=sites) for own in channels
    )
    assert_near(found.fidelity_max, overlap / purity, 3, 0.03)
    assert_near(found.purity_b, purity, 2, 0.25)
    assert found.purity_b.n > 0.6 * purity


def test_a_small_plan_sees_a_step_and_is_quiet_without_one():
    line = c.line(20)
    gates = c.on_all(line, "h")
    plan = xp.plan_measurements(c.to_qiskit(gates, 20), 0.03)
    settings = plan.settings()
    theory = MeasurementRecord.from_state(settings, c.to_qiskit(gates, 20))
    assert len(settings) == plan.num_settings
    steady = xp.compare(measured(faults.noisy(gates), settings, plan.shots * len(settings)), theory)
    assert 1e-4 < steady.fidelity_max.s < 0.03
    assert min(loss.s for loss in steady.losses) > 1e-5
    variants = [faults.noisy(gates + c.on_all(line, "rz", angle)) for angle in (0, 0.3)]
    source = Source(faults.Machine(variants, lambda time: [time < 0.5, time >= 0.5]), 20, settings)
    record = source.record(plan.shots * len(settings), np.random.default_rng(1), "a")
    found = quietly(record, theory)
    assert "disagree" in found.warning
    assert_near(found.fidelity_max, (1 + np.cos(0.15) ** 40) / 2, 3, 0.2)


def test_data_that_can_show_no_drift_gets_none():
    """In one pass, each stabilizer of a Bell pair has one setting, and all else is zero."""
    channels = faults.usual(c.bell_pairs(c.line(12), 1), 12)
    settings = MeasurementSettings.complete(12, window=2)
    errors = [measured(channels, settings, 20_000, seed).purity(window=2).s for seed in range(20)]
    assert max(errors) < 1.5 * min(errors)


def test_a_stuck_qubit_is_never_the_best_and_an_impossible_purity_warns():
    gates, settings = c.kicked_ising(c.line(18), 1, 0.4), MeasurementSettings.complete(18, window=3)
    rng = np.random.default_rng(1)
    bits = Network(faults.noisy(gates), 18).shots(settings, 2000, rng)
    bits[..., 7] &= rng.random(bits.shape[:2]) < 0.5
    with pytest.warns(XplatWarning, match="outside the possible"):
        MeasurementRecord.from_outcomes(settings, bits).purity(window=3)
    bits[:, 5:, 7] = 0
    theory = MeasurementRecord.from_state(settings, c.to_qiskit(gates, 18))
    found = quietly(MeasurementRecord.from_outcomes(settings, bits), theory, window=3)
    assert found.table(1).splitlines()[1].split()[0] == "7"
    assert np.isnan([loss.n for loss in found.losses]).nonzero()[0].tolist() == [7]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("gates", "window", "left_out"),
    [
        (c.cluster(c.square(7, 2)), 4, [6]),
        (c.kicked_ising(c.square(7, 2), 1, 0.6), 3, []),
        (c.bell_pairs(c.line(14), 1), 2, [6]),
    ],
    ids=["junction", "plaquettes", "half a pair"],
)
def test_purities_from_counts_alone_cover_what_the_window_misses(gates, window, left_out):
    sites = [site for site in range(14) if site not in left_out][::-1]
    settings = MeasurementSettings.complete(14, window=window, graph=c.to_qiskit(gates, 14))
    state = Network(faults.usual(gates, 14), 14)
    a, b = (measured(faults.usual(gates, 14), settings, 200_000, seed) for seed in (1, 2))
    found = quietly(a, b, subsystem=sites)
    assert found.window == window
    assert_near(found.overlap, state.overlap(state, sites=sites), 2, 0.05 if window < 3 else 0.4)
    assert window > 2 or (found.warning is None and found.bias < 0.003)
