import pickle
from functools import reduce
from itertools import pairwise

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import CZGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import (
    Clifford,
    DensityMatrix,
    Kraus,
    Pauli,
    Statevector,
    SuperOp,
    random_quantum_channel,
    random_unitary,
)
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import (
    NoiseModel,
    PauliLindbladError,
    amplitude_damping_error,
    coherent_unitary_error,
    pauli_error,
    thermal_relaxation_error,
)
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_experiments.framework import ParallelExperiment
from qiskit_ibm_runtime.fake_provider import FakeTorino
from scipy.stats import chi2

import qiskit_xplat as xp
from qiskit_xplat import MeasurementRecord, MeasurementSettings, XplatError, XplatWarning
from qiskit_xplat.simulation import simulator
from qiskit_xplat.simulation.wide.blocks import blocks_of
from qiskit_xplat.simulation.wide.bonds import bonds_of, in_line
from qiskit_xplat.simulation.wide.groups import separate
from qiskit_xplat.simulation.wide.parts import JointCall, Part
from qiskit_xplat.simulation.wide.sweep import sweep_of
from qiskit_xplat.simulation.wide.trajectories import trajectories_of
from tests.oracles import finished

MPS = "matrix_product_state"
MAX_BOND = "matrix_product_state_max_bond_dimension"


def brickwork(width, depth, seed=0):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(width)
    for layer in range(depth):
        for qubit in range(width):
            circuit.u(*rng.uniform(0, 2 * np.pi, 3), qubit)
        for qubit in range(layer % 2, width - 1, 2):
            circuit.cz(qubit, qubit + 1)
    return circuit


def haar(width, count=2):
    return MeasurementSettings.random(width, count, seed=1)


def measure(circuit, settings, backend, shots, qubits=None, **options):
    experiment = xp.RandomizedMeasurement(circuit, settings, physical_qubits=qubits)
    options = {"seed_simulator": 1, **options}
    data = finished(experiment.run(backend, analysis=None, shots=shots, **options))
    return MeasurementRecord.from_experiment_data(data)


def tally(counts, sites):
    """The counts of some sites' outcomes, the first site being the lowest bit."""
    found = np.zeros(2 ** len(sites))
    for key, count in counts.items():
        found[sum(int(key[-1 - site]) << place for place, site in enumerate(sites))] += count
    return found


def assert_drawn_from(found, probabilities):
    found = np.array(found, ndmin=2)
    expected = np.array(probabilities, ndmin=2) * found.sum(axis=1, keepdims=True)
    assert not found[expected < 1e-9].any()
    common = expected > 3
    statistic = ((found - expected)[common] ** 2 / expected[common]).sum()
    assert chi2.sf(statistic, common.sum()) > 1e-4


def light_cone(circuit, sites):
    """The gates that some sites can see, and their qubits."""
    qubits, kept = set(sites), []
    for item in reversed(circuit.data):
        own = [circuit.find_bit(qubit).index for qubit in item.qubits]
        if qubits.intersection(own):
            qubits.update(own)
            kept.append((item.operation, own))
    return kept[::-1], sorted(qubits)


def assert_brickwork(record, circuit, sites, cz_error=None, readout=((1, 0), (0, 1))):
    gates, qubits = light_cone(circuit, sites)
    state = (DensityMatrix if cz_error else Statevector).from_label("0" * len(qubits))
    for gate, own in gates:
        places = [qubits.index(qubit) for qubit in own]
        state = state.evolve(gate, places)
        if cz_error and gate.name == "cz":
            state = state.evolve(SuperOp(cz_error), places)
    expected = []
    for unitaries in record.settings.unitaries:
        turned = state
        for site in sites:
            turned = turned.evolve(unitaries[site], [qubits.index(site)])
        exact = turned.probabilities([qubits.index(site) for site in sites])
        expected.append(exact @ reduce(np.kron, [np.array(readout)] * len(sites)))
    assert_drawn_from([tally(counts, sites) for counts in record.counts], expected)


def noisy(cz_error, readout=None, **options):
    model = NoiseModel(["rz", "sx", "h", "s", "cz"])
    model.add_all_qubit_quantum_error(cz_error, "cz")
    if readout:
        model.add_all_qubit_readout_error(readout)
    return AerSimulator(noise_model=model, **options)


@pytest.fixture
def methods(monkeypatch):
    """The methods that ran, each with the width of its group."""
    seen, sample = set(), Part.sample

    def watched(part, *arguments):
        seen.add((part.method, part.group.width))
        sample(part, *arguments)

    monkeypatch.setattr(Part, "sample", watched)
    return seen


def test_a_hundred_noisy_qubits_have_the_right_counts():
    error = pauli_error([("II", 0.8), ("XI", 0.15), ("YZ", 0.05)]).compose(
        amplitude_damping_error(0.15), [0]
    )
    circuit, readout = brickwork(100, 3), [[0.98, 0.02], [0.1, 0.9]]
    record = measure(circuit, haar(100), noisy(error, readout), 3000)
    for sites in ([0, 1, 2, 3], [52, 53], [97, 98, 99]):
        assert_brickwork(record, circuit, sites, error, readout)


def awkward():
    """Five qubits with every kind of instruction and error that a sweep reads."""
    first, second = Parameter("a"), Parameter("b")
    circuit = QuantumCircuit(5, 4)
    circuit.compose(brickwork(5, 1), inplace=True)
    circuit.ry(first, 1)
    circuit.ecr(2, 1)
    circuit.cx(1, 2)
    circuit.append(CZGate(label="slow"), [3, 4])
    circuit.rzx(0.5 * second + first, 4, 0)
    circuit.reset(3)
    circuit.sx(3)
    circuit.rz(second, 3)
    circuit.delay(8, 3)
    circuit.unitary(random_unitary(4, seed=1), [3, 1], label="slow")
    circuit.append(Kraus(random_quantum_channel(2, rank=2, seed=2)), [4])
    circuit.append(pauli_error([("XI", 0.2), ("II", 0.8)]), [2, 0])
    circuit.pauli("XY", [0, 3])
    circuit.ccx(4, 0, 2)
    circuit.sx(range(5))
    circuit.measure([3, 0, 4, 2], range(4))
    model = NoiseModel()
    model.add_all_qubit_quantum_error(pauli_error([("IX", 0.2), ("II", 0.8)]), "cz")
    model.add_all_qubit_quantum_error(coherent_unitary_error(random_unitary(4, seed=3)), "slow")
    model.add_all_qubit_quantum_error(thermal_relaxation_error(1, 0.7, 0.2), ["sx", "delay"])
    model.add_quantum_error(amplitude_damping_error(0.3), "sx", [0], warnings=False)
    model.add_quantum_error(PauliLindbladError(["XZ", "IY"], [0.1, 0.2]), "cx", [1, 2])
    model.add_quantum_error(pauli_error([("YY", 1)]), "ecr", [1, 2])
    model.add_quantum_error(amplitude_damping_error(0.3), "measure", [4])
    model.add_quantum_error(pauli_error([("X", 0.3), ("I", 0.7)]), "reset", [3])
    model.add_all_qubit_readout_error([[0.97, 0.03], [0.1, 0.9]])
    model.add_readout_error([[0.8, 0.2], [0.0, 1.0]], [2], warnings=False)
    return circuit, model


@pytest.mark.parametrize(
    ("planned", "planned_shots"), [(sweep_of, 1), (sweep_of, 10**6), (trajectories_of, 10**6)]
)
def test_a_sweep_applies_noise_as_aer_does(planned, planned_shots):
    (circuit, model), values = awkward(), np.array([[0.4, 2.1], [1.9, -0.8]])
    [group] = separate(circuit, model)
    part = Part(group, "sweep", planned(blocks_of(group), planned_shots), 0, 1)
    ours = pickle.loads(pickle.dumps(JointCall([part], values, 20_000, 4, 1))).counts()
    bound = [circuit.assign_parameters(row) for row in values]
    aer = AerSimulator(method="density_matrix", noise_model=model, seed_simulator=1)
    theirs = aer.run(bound, shots=200_000).result().get_counts()
    expected = [tally(counts, range(4)) / 200_000 for counts in theirs]
    assert_drawn_from([tally(counts, range(4)) for counts in ours], expected)


def scrambled_device():
    """A line of 26 qubits whose numbers are out of order, with relaxation during gates."""
    line = np.random.default_rng(1).permutation(26).tolist()
    links = CouplingMap(list(pairwise(line)))
    backend = GenericBackendV2(26, ["rz", "sx", "x", "cz"], coupling_map=links, seed=1)
    for place, gate in enumerate(backend.target["cz"].values()):
        gate.error, gate.duration = 0.02 * (place % 7), 90_000 * backend.dt
    return backend, line


def assert_as_on_the_device(backend, line, circuit, regions, shots):
    """Compare some sites of a wide run with their light cones, as Qiskit schedules and Aer runs."""
    settings = haar(len(line))
    record = measure(circuit, settings, backend, shots, line)
    experiment = xp.RandomizedMeasurement(circuit, settings, physical_qubits=line, backend=backend)
    experiment.set_transpile_options(scheduling_method="alap")
    cones = []
    for scheduled in experiment._transpiled_circuits():
        scheduled.data = [item for item in scheduled.data if item.name != "barrier"]
        for sites in regions:
            qubits = [line[site] for site in sites]
            cones.append(QuantumCircuit(scheduled.num_qubits, len(sites)))
            for gate, own in light_cone(scheduled, qubits)[0]:
                if gate.name != "measure":
                    cones[-1].append(gate, own)
            cones[-1].measure(qubits, range(len(sites)))
    stock = AerSimulator.from_backend(backend, method="density_matrix")
    theirs = iter(stock.run(cones, shots=20 * shots).result().get_counts())
    for counts in record.counts:
        for sites in regions:
            expected = tally(next(theirs), range(len(sites))) / (20 * shots)
            assert_drawn_from(tally(counts, sites), expected)


def test_a_fake_device_keeps_each_qubits_gate_and_delay_noise(methods):
    circuit = brickwork(26, 2)
    circuit.delay(100, 12, "us")
    assert_as_on_the_device(*scrambled_device(), circuit, [[11, 12, 13]], 4000)
    assert methods == {("sweep", 26)}


@pytest.mark.slow
def test_forty_qubits_of_torino():
    backend = FakeTorino()
    assert_as_on_the_device(
        backend, xp.best_line(backend, 40), brickwork(40, 2), [[19, 20]], 30_000
    )


def test_matrix_products_follow_the_line_and_keep_the_noise():
    line, circuit = [7, 2, 12, 0, 9, 4, 13, 1, 6, 11, 3, 8, 5, 10], brickwork(14, 2)
    placed = QuantumCircuit(14).compose(circuit, line)
    placed.measure_all()
    model, error = NoiseModel(["u", "cz"]), pauli_error([("XI", 0.5), ("II", 0.5)])
    model.add_quantum_error(error, "cz", line[:2])
    [group] = separate(placed, model)
    assert bonds_of(group.circuit).largest > 8
    assert bonds_of(in_line(group).circuit).largest == 2
    backend = AerSimulator(method=MPS, noise_model=model)
    record = measure(circuit, haar(14, 1), backend, 400, line)
    circuit.data.insert(15, circuit.data[14].replace(operation=error.to_instruction()))
    small = DensityMatrix.from_label("0000")
    for gate, own in light_cone(circuit, [0, 1])[0]:
        small = small.evolve(SuperOp(gate), own)
    for site in (0, 1):
        small = small.evolve(record.settings.unitaries[0, site], [site])
    assert_drawn_from(tally(record.counts[0], [0, 1]), small.probabilities([0, 1]))


def test_a_deeper_noiseless_circuit_runs_as_a_matrix_product(methods):
    circuit = brickwork(36, 7)
    record = measure(circuit, haar(36), AerSimulator(), 500)
    assert methods == {(MPS, 36)}
    assert_brickwork(record, circuit, [0, 1, 2])
    assert_brickwork(record, circuit, [34, 35])


def graph_state(edges, width):
    circuit = QuantumCircuit(width)
    circuit.h(range(width))
    for edge in edges:
        circuit.cz(*edge)
    circuit.s(range(0, width, 3))
    return circuit


def mean_stabilizer(circuit, backend, shots):
    """The signed parity of each of a state's stabilizer generators."""
    labels = Clifford(circuit).to_labels(mode="S")
    settings = MeasurementSettings.from_paulis([label[1:].replace("I", "Z") for label in labels])
    means = []
    for label, counts in zip(
        labels, measure(circuit, settings, backend, shots).counts, strict=True
    ):
        mask = int("".join("0" if letter == "I" else "1" for letter in label[1:]), 2)
        total = sum(n * (-1) ** (int(key, 2) & mask).bit_count() for key, n in counts.items())
        means.append(total / shots * (-1 if label[0] == "-" else 1))
    return np.array(means)


def test_a_wide_ghz_state_keeps_its_phase():
    circuit = QuantumCircuit(100)
    circuit.h(0)
    circuit.sdg(0)
    circuit.cx(range(99), range(1, 100))
    assert Pauli(Clifford(circuit).to_labels(mode="S")[0]).x.all()
    assert (mean_stabilizer(circuit, AerSimulator(), 2) == 1).all()


def test_a_dense_graph_state_runs_on_stim_with_its_noise(methods):
    edges = np.argwhere(np.triu(np.random.default_rng(1).random((34, 34)) < 0.25, 1))
    circuit = graph_state(edges.tolist(), 34)
    turned = circuit.copy()
    turned.ry(np.pi / 2, 5)
    assert (mean_stabilizer(turned, AerSimulator(), 2) == 1).all()
    means = mean_stabilizer(circuit, noisy(pauli_error([("IZ", 0.06), ("II", 0.94)])), 40)
    assert methods == {("stim", 34)}
    # A Z on a gate's first qubit flips that qubit's stabilizer only.
    expected = 0.88 ** np.bincount(edges[:, 0], minlength=34)
    assert (means[expected == 1] == 1).all()
    assert ((means - expected) ** 2 / (1.001 - expected**2)).mean() * 40 < 2
    with pytest.raises(XplatError, match="noise is no mixture of Clifford gates"):
        mean_stabilizer(
            circuit, noisy(amplitude_damping_error(0.1).tensor(pauli_error([("I", 1)]))), 1
        )


@pytest.mark.parametrize("method", ["automatic", "statevector"])
def test_separate_groups_are_independent(method, methods):
    circuit = QuantumCircuit(40)
    for pair in range(20):
        circuit.compose(brickwork(2, 5, seed=pair), [pair, 39 - pair], inplace=True)
    record = measure(circuit, haar(40), AerSimulator(method=method), 2000)
    assert {width for _, width in methods} == {2}
    assert method == "automatic" or methods == {(method, 2)}
    assert_brickwork(record, circuit, [3, 36, 4, 35])


def test_a_measurement_midway_is_simulated():
    circuit = QuantumCircuit(40, 1)
    circuit.h(0)
    circuit.measure(0, 0)
    with circuit.if_test((circuit.clbits[0], 1)):
        circuit.x(39)
    circuit.cx(range(38), range(1, 39))
    [counts] = measure(
        circuit, MeasurementSettings.from_paulis(["Z" * 40]), AerSimulator(), 30
    ).counts
    assert set(counts) == {"0" * 40, "1" * 40}


def test_what_cannot_fit_is_refused_before_it_starts(tmp_path):
    deep, shallow, damping = brickwork(40, 20), brickwork(40, 2), amplitude_damping_error(0.1)
    for circuit, options, message in [
        (deep, {"backend": AerSimulator()}, "40 connected qubits .* too deep.* fewer layers"),
        (shallow, {"backend": AerSimulator(method="statevector")}, "16,384 GiB .* 'automatic'"),
        (shallow, {"backend": AerSimulator(), "method": "density_matrix"}, r"2\^54 GiB"),
        (shallow, {"backend": AerSimulator(), "method": "stabilizer"}, "'u', which is no Clifford"),
        (graph_state([], 40), {"backend": AerSimulator(method="stabilizer")}, "settings .* not"),
        (shallow, {"sampler": AerSampler()}, "in place of the sampler"),
        (shallow, {"backend": AerSimulator(n_qubits=35)}, "needs 40 qubits"),
        (brickwork(40, 18), {"backend": noisy(damping.tensor(damping)), "shots": 10**5}, "hours"),
    ]:
        with pytest.raises(XplatError, match=message):
            xp.RandomizedMeasurement(circuit, haar(40)).run(folder=tmp_path / "run", **options)
        assert not (tmp_path / "run").exists()


@pytest.mark.slow
def test_a_chosen_matrix_product_runs_unless_its_bonds_really_grow():
    backend, layers = AerSimulator(method=MPS, max_memory_mb=100), brickwork(40, 2)
    with pytest.raises(XplatError, match="too strongly"):
        measure(brickwork(40, 30), haar(40), backend, 10)
    echoes = reduce(QuantumCircuit.compose, [layers, layers.inverse()] * 10)
    assert_brickwork(measure(echoes.compose(layers), haar(40), backend, 500), layers, [20, 21])


@pytest.mark.parametrize("width", [6, 70])
def test_truncation_is_never_silent(width):
    circuit, settings = brickwork(width, 3), haar(width, 1)
    measure(circuit, settings, AerSimulator(method=MPS, **{MAX_BOND: 4}), 1)
    for option in [{MAX_BOND: 3}, {"matrix_product_state_truncation_threshold": 1e-3}]:
        with pytest.warns(XplatWarning, match=f"{next(iter(option))}.*approximate"):
            measure(circuit, settings, AerSimulator(method=MPS, **option), 1)


def test_a_readout_error_that_aer_ignores_gives_a_warning():
    model = NoiseModel()
    model.add_readout_error(np.eye(4)[::-1], [0, 1])
    with pytest.warns(XplatWarning, match="joint readout error on qubits .0, 1."):
        measure(brickwork(2, 1), haar(2), AerSimulator(noise_model=model), 1)


def test_wide_shots_are_repeatable_and_independent():
    circuit, settings = brickwork(40, 2), MeasurementSettings.from_paulis(["Z" * 40] * 3)
    runs = [measure(circuit, settings, AerSimulator(), 5, seed_simulator=s) for s in (1, 1, 2)]
    runs.append(measure(circuit, settings, noisy(pauli_error([("XX", 1e-9), ("II", 1 - 1e-9)])), 5))
    assert runs[0].counts == runs[1].counts
    assert len({key for run in runs for counts in run.counts for key in counts}) == 45


def test_the_whole_runs_cost_chooses_the_method(methods):
    backend = noisy(pauli_error([("XX", 0.1), ("II", 0.9)]))
    measure(brickwork(7, 2), haar(7), backend, 4)
    measure(brickwork(7, 12), haar(7, 30), AerSimulator(), 1000)
    assert not methods
    measure(brickwork(7, 2), haar(7, 100), backend, 4)
    assert methods == {("sweep", 7)}


def test_progress_moves_within_one_long_circuit(monkeypatch):
    steps, bar = [], simulator.progress_bar

    def watched(total, *labels):
        own = bar(total, *labels)
        own.update = steps.append
        return own

    monkeypatch.setattr(simulator, "progress_bar", watched)
    monkeypatch.setattr("qiskit_xplat.simulation.wide.parts._CALL_SECONDS", 1e-3)
    [counts] = measure(brickwork(40, 2), haar(40, 1), AerSimulator(), 3000).counts
    assert len(steps) > 2
    assert sum(steps) == sum(counts.values()) == 3000


def test_calibration_folders_composites_and_cost(tmp_path):
    backend = noisy(pauli_error([("XX", 0.1), ("II", 0.9)]), [[1, 0], [0.25, 0.75]])
    circuit = brickwork(36, 2)
    wide = xp.RandomizedMeasurement(circuit, haar(36), readout_calibration=True)
    assert xp.estimate_cost(wide, backend, shots=200).shots == 800
    data = finished(
        wide.run(backend, analysis=None, shots=200, folder=tmp_path / "run", seed_simulator=1)
    )
    levels = {row["metadata"].get("level"): row["counts"] for row in data.data()}
    assert levels[0] == {"0" * 36: 200}
    ones = sum(key.count("1") * count for key, count in levels[1].items())
    assert abs(ones / 7200 - 0.75) < 0.03
    [file] = (tmp_path / "run").rglob("counts*")
    file.unlink()
    again = xp.resume_experiment(tmp_path / "run", backend).block_for_results()
    assert [row["counts"] for row in again.data()] == [row["counts"] for row in data.data()]

    small = xp.RandomizedMeasurement(brickwork(2, 2), haar(2), physical_qubits=[41, 40])
    both = ParallelExperiment([xp.RandomizedMeasurement(circuit, haar(36)), small])
    data = finished(xp.run_experiment(both, AerSimulator(), analysis=None, seed_simulator=1))
    gates = Statevector(brickwork(2, 2))
    expected = [gates.evolve(np.kron(b, a)).probabilities() for a, b in haar(2).unitaries]
    assert_drawn_from([tally(row["counts"], [36, 37]) for row in data.data()], expected)
