"""GHZ states, post-selection, and targets with resets, helpers and last gates."""

import json

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import RYGate, RZGate
from qiskit.quantum_info import DensityMatrix, Statevector, random_density_matrix
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, pauli_error
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2, FakeManilaV2

import qiskit_xplat as xp
from tests.oracles import assert_near, lopsided_circuit, result


def ghz(width, extra=0):
    circuit = QuantumCircuit(width + extra)
    circuit.h(0)
    circuit.cx(range(width - 1), range(1, width))
    return circuit


def parity_settings(width, angles, populations=3):
    turns = [RYGate(-np.pi / 2).to_matrix() @ RZGate(-angle).to_matrix() for angle in angles]
    return xp.MeasurementSettings.from_unitaries(
        [[u] * width for u in [np.eye(2)] * populations + turns]
    )


def misreading(zero, one):
    noise = NoiseModel()
    noise.add_all_qubit_readout_error(ReadoutError([[1 - zero, zero], [one, 1 - one]]))
    return noise


@pytest.mark.parametrize(
    ("angles", "phase", "weight"),
    [(np.arange(1, 5) * np.pi / 4, 0, 0.5), (np.arange(10) * np.pi / 5, 0.9, 0.3)],
)
def test_populations_and_parities_give_the_fidelity_of_any_state(angles, phase, weight):
    target = np.zeros(16, complex)
    target[[0, -1]] = weight**0.5, np.exp(1j * phase) * (1 - weight) ** 0.5
    state = DensityMatrix(
        0.6 * random_density_matrix(16, 1, seed=1).data + 0.4 * DensityMatrix(ghz(4)).data
    )
    settings, rng = parity_settings(4, angles), np.random.default_rng(1)
    turned = (state.evolve(np.kron(np.kron(u, u), np.kron(u, u))) for u in settings.unitaries[:, 0])
    counts = [rng.multinomial(100_000, own.probabilities()) for own in turned]
    found = xp.MeasurementRecord.from_counts(settings, counts).fidelity(target)
    assert_near(
        found, state.expectation_value(np.outer(target, target.conj())).real, largest_error=0.001
    )


def test_the_usual_design_works_at_any_width_with_a_phase_and_a_calibration():
    target, state = ghz(30), ghz(30)
    target.p(0.6, 7)
    state.p(1.6, 29)
    settings = parity_settings(30, (0.6 + np.pi * np.arange(30)) / 30)
    experiment = xp.RandomizedMeasurement(state, settings, reference=target, readout_calibration=4)
    data = experiment.run(
        AerSimulator(noise_model=misreading(0.005, 0.02)), shots=500, seed_simulator=1
    )
    rows = data.analysis_results(dataframe=True).set_index("name")
    assert_near(rows.value["fidelity"], np.cos(0.5) ** 2, largest_error=0.03)
    assert rows.entangled.to_dict() == {"fidelity": True, "raw_fidelity": False}
    with pytest.raises(xp.XplatError, match="do not determine"):
        xp.RandomizedMeasurement(state, settings, reference=ghz(30))
    with pytest.warns(xp.XplatWarning, match="do not determine"):
        assert np.isnan(xp.MeasurementRecord.from_experiment_data(data).fidelity(ghz(30)).n)


def test_parities_that_a_product_state_would_pass_are_not_enough():
    settings = xp.MeasurementSettings.from_paulis(
        ["Z" * 10] + ["X" * 10] * 20 + ["YY" + "X" * 8] * 20
    )
    with pytest.raises(xp.XplatError, match="do not determine"):
        xp.RandomizedMeasurement(ghz(10), settings, reference=ghz(10))


def test_a_wide_target_may_have_resets_helpers_and_any_last_gates(tmp_path):
    target = QuantumCircuit(30)
    target.reset(range(30))
    target.compose(ghz(30), inplace=True)
    target.s(3)
    target.cz(3, 20)
    for qubit in range(30):
        target.u(0.1 * qubit, 0.4, 0.3 * qubit, qubit)
    flagged = QuantumCircuit(31).compose(target, range(30))
    flagged.h(30)
    xp.MeasurementSettings.for_target(target, 60, seed=1).save(tmp_path / "settings.json")
    settings = xp.MeasurementSettings.load(tmp_path / "settings.json")
    options = {"measured_qubits": range(30), "shots": 2, "seed_simulator": 1}
    record = xp.measure(flagged, settings, AerSimulator(), **options)
    assert record.fidelity(target).n == record.fidelity(flagged).n == pytest.approx(1)
    with pytest.raises(xp.XplatError, match="another target"):
        xp.RandomizedMeasurement(target, settings, reference=ghz(30))
    settings = xp.MeasurementSettings.for_target(ghz(4), 40, seed=1)
    with pytest.raises(xp.XplatError, match="must be pure"):
        xp.RandomizedMeasurement(ghz(5), settings, reference=ghz(5), measured_qubits=range(4))


def test_results_are_of_the_heralded_state_with_its_readout_corrected(tmp_path):
    circuit, settings = lopsided_circuit(3), xp.MeasurementSettings.complete(2)
    amplitudes = Statevector(circuit).data.reshape(2, 2, 2)
    # The check is qubit 1. It reads 0 for 98% of its zeros and for 10% of its ones.
    parts = [
        p * DensityMatrix(amplitudes[:, bit].ravel()).data for bit, p in enumerate([0.98, 0.1])
    ]
    kept, ideal = np.trace(sum(parts)).real, parts[0] / np.trace(parts[0])
    experiment = xp.RandomizedMeasurement(
        circuit, settings, reference=circuit, postselect=[1], readout_calibration=True
    )
    backend = AerSimulator(noise_model=misreading(0.02, 0.1))
    data = experiment.run(backend, shots=20_000, seed_simulator=1, folder=tmp_path / "run")
    assert_near(result(data, "kept_fraction"), kept, largest_error=0.002)
    assert_near(result(data, "overlap"), np.vdot(ideal, sum(parts)).real / kept, largest_error=0.01)
    assert np.allclose(
        data.analysis_results(dataframe=True).kept_fraction.tolist(), kept, atol=0.005
    )
    xp.MeasurementRecord.from_experiment_data(xp.resume_experiment(tmp_path / "run")).save(
        tmp_path / "a.json"
    )
    record = xp.MeasurementRecord.load(tmp_path / "a.json")
    assert record.kept_fraction == pytest.approx(result(data, "kept_fraction").n)
    assert f"{record.kept_fraction:.1%} kept" in str(
        xp.compare(record, xp.MeasurementRecord.from_state(settings, ideal))
    )
    for path in ("a.json", "run/run.json"):
        assert json.loads((tmp_path / path).read_text())["version"] == 3


def test_a_record_reads_the_measured_circuit_as_it_was_measured(tmp_path):
    circuit, settings = QuantumCircuit(3), xp.MeasurementSettings.complete(2)
    circuit.h([1, 2])
    circuit.cx([1, 2], 0)
    xp.measure(circuit, settings, AerSimulator(), postselect=[0]).save(tmp_path / "record.json")
    record = xp.MeasurementRecord.load(tmp_path / "record.json")
    assert_near(record.fidelity(circuit), 1, largest_error=0.01)
    imported = xp.MeasurementRecord.from_counts(settings, record.counts)
    assert_near(imported.fidelity(ghz(2, 1)), 1, largest_error=0.01)
    with pytest.raises(xp.XplatError, match="come last and end in 0"):
        imported.fidelity(circuit)


def test_a_phase_may_stand_wherever_it_commutes_to():
    early, late = QuantumCircuit(40), ghz(40)
    early.h(0)
    early.p(0.5, 0)
    early.cx(range(39), range(1, 40))
    late.rz(0.5, 17)
    moved = transpile(late, basis_gates=["rz", "sx", "cz"], optimization_level=2)
    settings = xp.MeasurementSettings.for_target(moved, 30, seed=1)
    assert xp.measure(early, settings, AerSimulator(), shots=2).fidelity(moved).n == pytest.approx(
        1
    )
    settings = parity_settings(40, (0.5 + np.pi * np.arange(40)) / 40)
    assert_near(xp.measure(late, settings, AerSimulator(), shots=50).fidelity(early), 1)


def test_an_adaptive_run_sizes_its_rounds_by_the_shots_that_are_kept():
    circuit = ghz(2, 1)
    circuit.ry(2.2, 2)
    circuit.append(pauli_error([("X", 0.1), ("I", 0.9)]), [0])
    experiment = xp.RandomizedMeasurement(
        circuit, xp.MeasurementSettings.complete(2), reference=ghz(2), postselect=[2]
    )
    found = xp.run_adaptive(
        [experiment],
        [AerSimulator()],
        std_error=0.02,
        max_shots=10**5,
        seed_simulator=1,
    )
    assert len(found.rounds) < 12
    assert_near(found.comparison.fidelity_max, 0.9, largest_error=0.02)


def test_settings_that_keep_no_shot_are_left_out():
    circuit = ghz(3, 1)
    circuit.h(3)
    settings = xp.MeasurementSettings.for_target(ghz(3), 200, seed=1)
    record = xp.measure(
        circuit, settings, AerSimulator(), postselect=[3], shots=1, seed_simulator=1
    )
    assert 70 < len(record.settings) == 200 * record.kept_fraction < 130
    other = xp.measure(circuit, settings, AerSimulator(), postselect=[3], shots=1, seed_simulator=2)
    both = record.merge(other)
    assert len(record.settings) < len(both.settings) < both.shots.sum()
    assert record.fidelity(ghz(3)).n == both.fidelity(ghz(3)).n == pytest.approx(1)
    circuit.h(3)
    circuit.x(3)
    with pytest.raises(xp.XplatError, match="In no shot"):
        xp.measure(circuit, settings, AerSimulator(), postselect=[3], shots=1)
    with pytest.raises(xp.XplatError, match="never all read 0"):
        xp.RandomizedMeasurement(circuit, settings, reference=circuit, postselect=[3])


@pytest.mark.parametrize(("width", "checks"), [(2, 0), (3, 1), (11, 3)])
def test_the_tree_prepares_a_ghz_state_on_coupled_qubits_with_its_checks_in_zero(width, checks):
    backend = FakeGuadalupeV2()
    experiment = xp.ghz_experiment(backend, width, num_checks=checks, seed=1)
    assert Statevector(experiment._circuit).equiv(Statevector(ghz(width, checks)))
    assert xp.estimate_cost(experiment).two_qubit_gates == 240 * (width - 1 + 2 * checks)


def test_checks_catch_flips_and_a_tree_of_free_couplings_doubles_at_each_step():
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(pauli_error([("XI", 0.03), ("II", 0.97)]), "cx")
    backend, found = AerSimulator(noise_model=noise), []
    for checks in (0, 4):
        experiment = xp.ghz_experiment(backend, 16, num_checks=checks, seed=1)
        assert checks or experiment._circuit.depth() == 5
        found.append(result(experiment.run(seed_simulator=1), "fidelity"))
    assert_near(found[0], 0.97**15, largest_error=0.02)
    assert (found[1] - found[0]).n > 0.1
    with pytest.raises(xp.XplatError, match="no room"):
        xp.ghz_experiment(FakeManilaV2(), 5, num_checks=1)


def chain_record(thermal, misread, last_flip=0.0, width=8, shots=20_000):
    """Draw the shots of a chain of CX gates from thermal qubits; return them and the fidelity.

    An excited first qubit flips the phase, and any other flips all bits from its own on.
    """
    rng, settings = np.random.default_rng(1), parity_settings(width, np.arange(8) * np.pi / 8, 1)
    pattern, outcomes = np.arange(width) % 3 == 1, []
    for angle in [None, *np.arange(8) * np.pi / 8]:
        excited = rng.random((shots, width)) < thermal
        flips = np.cumsum(excited * (np.arange(width) > 0), axis=1) % 2
        flips[:, -1] ^= rng.random(shots) < last_flip
        bits = rng.integers(2, size=(shots, width))
        if angle is None:
            bits = flips ^ bits[:, :1] ^ pattern
        else:
            parity = np.cos(angle * (1 - 2 * flips).sum(axis=1)) * (1 - 2 * excited[:, 0])
            bits[:, 0] ^= bits.sum(axis=1) % 2 ^ (2 * rng.random(shots) > 1 + parity)
        outcomes.append(bits ^ (rng.random(bits.shape) < np.array(misread)[bits]))
    target, turns = ghz(width), settings.unitaries.copy()
    target.x(np.flatnonzero(pattern).tolist())
    turns[1:, pattern] = turns[1:, pattern][..., ::-1]
    errors = np.rint(shots * (np.array(misread) + thermal * (1 - sum(misread))))
    tallies = np.diag(shots - errors) + np.diag(errors)[::-1]
    record = xp.MeasurementRecord.from_outcomes(
        xp.MeasurementSettings.from_unitaries(turns),
        outcomes,
        calibration=xp.ReadoutCalibration([tallies] * width),
    )
    right = (1 - thermal) * (1 - last_flip) + thermal * last_flip
    return record, target, (1 - thermal) ** (width - 1) * right


@pytest.mark.parametrize("last_flip", [0, 0.2])
def test_thermal_population_widens_the_corrected_error_whatever_flips_a_leaf(last_flip):
    record, target, exact = chain_record(0.015, (0.005, 0.04), last_flip)
    with pytest.warns(xp.XplatWarning, match="overstates the readout errors.*raw_fidelity"):
        found = record.fidelity(target)
    assert 0.7 * found.s < found.n - exact < 1.4 * found.s
    assert record.fidelity(target, readout_correction=False).n < exact
    record, target, exact = chain_record(0, (0.005, 0.04), last_flip)
    assert_near(record.fidelity(target), exact, largest_error=0.01)


def test_the_default_shots_allow_for_the_calibration_also_in_exported_circuits():
    backend = xp.pauli_twirled(FakeGuadalupeV2())
    experiment = xp.ghz_experiment(backend, 6, seed=1)
    assert result(experiment.run(seed_simulator=1), "fidelity").s < 0.0065
    assert len(experiment.circuits()) == xp.estimate_cost(experiment).circuits


def test_a_wide_target_that_its_checks_change_is_refused_with_advice_that_works():
    circuit, settings = ghz(31), xp.MeasurementSettings.for_target(ghz(30), 30, seed=1)
    circuit.h(30)
    record = xp.measure(
        circuit, settings, AerSimulator(), postselect=[30], shots=30, seed_simulator=1
    )
    with pytest.raises(xp.XplatError, match="circuit of 30 qubits that prepares that state"):
        record.fidelity(circuit)
    assert record.fidelity(ghz(30)).n == pytest.approx(1)
