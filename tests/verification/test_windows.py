"""Wide, shallow states through windows, against a matrix-product sampler."""

import json
import pickle
import warnings
from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import (
    DensityMatrix,
    SparsePauliOp,
    Statevector,
    partial_trace,
    random_unitary,
)
from qiskit_aer import AerSimulator
from qiskit_aer.noise import amplitude_damping_error

import qiskit_xplat as xp
from qiskit_xplat import MeasurementRecord, MeasurementSettings, XplatError, XplatWarning
from qiskit_xplat.verification.record import record_data
from tests import oracles
from tests.oracles import assert_near, result, result_rows
from tests.verification import awkward, chain
from tests.verification.test_targets import ghz_circuit

WIDTH = 12
COMPLETE = MeasurementSettings.complete(WIDTH, window=4)
STATES = chain.two_devices(WIDTH, 2)


def pair(settings, shots, states=STATES, seed=1, **options):
    rng = np.random.default_rng(seed)
    return [chain.measured(state, settings, shots, rng, **options) for state in states]


def quietly(*records, window):
    with warnings.catch_warnings(action="ignore", category=XplatWarning):
        return xp.compare(*records, window=window)


def test_the_sampler_agrees_with_qiskit():
    layers = chain.gates(4, 3), chain.gates(4, 3, 0.5)
    vectors = [Statevector(chain.circuit_of(own)) for own in layers]
    assert chain.exact(*map(chain.state_of, layers)) == pytest.approx(oracles.exact(*vectors))
    settings = MeasurementSettings.random(4, 2, seed=1)
    bits = chain.shots_of(
        chain.state_of(layers[0]), settings.unitaries, 10**5, np.random.default_rng(1)
    )
    seen = [np.bincount(row @ 2 ** np.arange(4), minlength=16) / 10**5 for row in bits]
    assert seen == pytest.approx(oracles.probabilities(settings, vectors[0]), abs=0.006)


def test_value_is_the_product_over_windows():
    records = pair(COMPLETE, 500)
    found = xp.compare(*records, window=4)

    def product(size, first):
        runs = [range(k, k + size) for k in range(first, WIDTH - 3)]
        return np.prod([r.overlap.n for r in xp.compare_subsystems(*records, runs).values()])

    assert found.overlap.n == pytest.approx(product(4, 0) / product(3, 1))
    assert records[0].purity(window=4).n == pytest.approx(found.purity_a.n)
    assert xp.fidelity_matrix(records, window=4).values[0, 1] == found.fidelity_max.n
    assert list(found.by_window) == [1, 2, 3, 4]
    assert sum(loss.n for loss in found.losses) == pytest.approx(
        -np.log(found.overlap.n / max(found.purity_a.n, found.purity_b.n))
    )
    assert found.checks["correlations"] == "passed"
    assert found.checks["wider windows"].startswith("not made")
    assert "This assumes" in str(pickle.loads(pickle.dumps(found)))
    assert xp.compare(*records, [0, 1], window=4).estimator == "pooled Paulis"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "shots", "estimator"),
    [
        (COMPLETE, 600, "pooled Paulis"),
        (MeasurementSettings.random(WIDTH, 200, seed=1), 250, "same settings"),
        (MeasurementSettings.random(WIDTH, 30000, ensemble="pauli", seed=1), 1, "pooled Paulis"),
    ],
)
def test_any_local_settings_with_readout_errors(settings, shots, estimator):
    errors = np.random.default_rng(2).uniform(0.01, 0.03, (WIDTH, 2))
    found = xp.compare(*pair(settings, shots, errors=errors, calibration_shots=10**4), window=4)
    assert found.estimator == f"windows of 4 on {estimator}"
    for name, value in chain.exact(*STATES).items():
        assert_near(getattr(found, name), value, 3.5, 0.11)
    assert found.raw.overlap.n < 0.6


@pytest.mark.slow
def test_one_sigma_covers():
    results = [quietly(*pair(COMPLETE, 200, seed=seed), window=4) for seed in range(200)]
    for name in ("fidelity_max", "purity_b"):
        estimates = [getattr(found, name) for found in results]
        assert 0.60 <= oracles.coverage(estimates, chain.exact(*STATES)[name]) <= 0.76
    assert np.mean([bool(found.warning) for found in results]) <= 0.05


def test_the_map_finds_a_bad_qubit_and_names_it():
    layers = chain.gates(WIDTH, 2)
    layers[-1, 7] = chain.turn([0, 0.5, 0]) @ layers[-1, 7]
    a, b = pair(COMPLETE, 2000, [STATES[0], chain.state_of(layers, 0.004)])
    b = replace(b, name="lab", qubits=tuple(range(50, 50 + WIDTH)))
    found = xp.compare(a, b, window=4)
    header, first = found.table(1).splitlines()
    assert "qubit on lab" in header
    assert first.split()[:2] == ["7", "57"]
    assert "57" in found.plot().axes[0].texts[0].get_text()


@pytest.mark.parametrize("settings", [COMPLETE, MeasurementSettings.random(WIDTH, 60, seed=1)])
def test_opposite_ghz_states_never_pass_in_silence(settings):
    records = pair(settings, 50, [chain.ghz(WIDTH, sign) for sign in (1, -1)])
    assert quietly(*records, window=4).checks["correlations"] == "failed"
    vectors = [np.r_[1, np.zeros(2**WIDTH - 2), sign] / 2**0.5 for sign in (1, -1)]
    exact = [MeasurementRecord.from_state(settings, vector) for vector in vectors]
    found = quietly(*exact, window=4)
    assert "gives it a purity of 0.5" in found.warning
    assert found.fidelity_max.s > 0.9


def test_each_check_notices_a_window_that_is_too_narrow():
    circuit = chain.circuit_of(chain.gates(WIDTH, 2))
    found = quietly(
        pair(COMPLETE, 500)[0], MeasurementRecord.from_state(COMPLETE, circuit), window=1
    )
    for name in ("light cone", "correlations", "wider windows", "entropy", "window bias"):
        assert found.checks[name] == "failed"


def test_a_mixed_theory_is_held_against_its_exact_purity():
    state = 0.9 * DensityMatrix(ghz_circuit(6)).data + 0.1 * np.eye(64) / 64
    theory = MeasurementRecord.from_state(MeasurementSettings.complete(6, window=3), state)
    assert "exact one is 0.813" in quietly(theory, theory, window=3).warning


def test_commuting_gates_do_not_widen_the_light_cone():
    cluster = QuantumCircuit(40)
    cluster.h(range(40))
    cluster.cz(range(39), range(1, 40))
    theory = MeasurementRecord.from_state(MeasurementSettings.complete(40, window=3), cluster)
    assert theory.purity(window=3).n == pytest.approx(1)


def test_orthogonal_sites_and_a_wrong_bit_order_are_named():
    layers = np.array([[np.eye(2)] * WIDTH])
    other = layers.copy()
    other[0, 5] = [[0, 1], [1, 0]]
    records = pair(COMPLETE, 100, map(chain.state_of, (layers, other)))
    assert "5" in quietly(*records, window=2).warning.split("not resolved")[0]
    a, b = pair(COMPLETE, 300)
    turned = MeasurementRecord.from_counts(COMPLETE, b.counts, bit_order="big")
    assert "reverse order" in quietly(a, turned, window=4).warning


def test_theory_of_a_wide_noisy_circuit_is_saved_as_matrices(tmp_path):
    def circuit(width):
        own = chain.circuit_of(chain.gates(60, 2)[:, :width])
        own.append(amplitude_damping_error(0.3), [1])
        own.cx(2, 1)
        return own

    settings = MeasurementSettings.complete(60, window=4)
    MeasurementRecord.from_state(settings, circuit(60)).save(tmp_path / "a")
    document = json.loads((tmp_path / "a").read_text())
    assert (document["version"], document["light_cone"]) == (2, 4)
    theory = MeasurementRecord.load(tmp_path / "a")
    expected = partial_trace(DensityMatrix(circuit(8)), [0, 4, 5, 6, 7]).reverse_qargs()
    assert record_data(theory).outcomes.reduced([3, 2, 1]).data == pytest.approx(expected.data)
    with pytest.raises(XplatError, match="window"):
        record_data(theory).outcomes.reduced(range(30))
    chained = record_data(MeasurementRecord.from_state(settings, ghz_circuit(60))).outcomes
    assert chained.reduced([58, 59]).data == pytest.approx(np.diag([0.5, 0, 0, 0.5]))
    document["circuit"]["steps"][0]["kraus"][0][0][0] = [2, 0]
    (tmp_path / "a").write_text(json.dumps(document))
    with pytest.raises(XplatError, match="neither a unitary"):
        MeasurementRecord.load(tmp_path / "a")


def test_qutrits():
    circuit = xp.QutritCircuit(14)
    for k in range(14):
        circuit.unitary(random_unitary(3, k), k)
    for k in range(0, 14, 2):
        circuit.cz(k, k + 1)
    settings = MeasurementSettings.complete(14, window=2, dimension=3)
    wide = MeasurementRecord.from_state(settings, circuit)
    assert wide.purity(window=2).n == pytest.approx(1)
    small = xp.QutritCircuit(4)
    for k in range(4):
        small.unitary(random_unitary(3, k), k)
    state = small.cz(0, 1).cz(2, 3).to_statevector()
    record = oracles.measure(settings.select(range(4)), state, 3000, np.random.default_rng(1))
    assert_near(xp.compare(record, wide, range(4), window=2).fidelity_max, 1, largest_error=0.02)


def test_the_plan_reaches_its_error():
    layers = chain.gates(20, 2)
    plan = xp.plan_measurements(chain.circuit_of(layers), 0.04)
    assert (plan.window, plan.num_settings) == (4, 81)
    records = pair(
        MeasurementSettings.complete(20, window=4), plan.shots, [chain.state_of(layers)] * 2
    )
    assert 0.02 < xp.compare(*records, window=4).fidelity_max.s < 0.04


def test_the_analysis_takes_the_window_of_its_settings():
    circuit = chain.circuit_of(chain.gates(8, 1))
    settings = MeasurementSettings.complete(8, window=2)
    experiment = xp.RandomizedMeasurement(
        circuit, settings, reference=circuit, readout_calibration=True
    )
    data = experiment.run(AerSimulator(), shots=4000, seed_simulator=1)
    assert_near(result(data, "fidelity_max"), 1, largest_error=0.03)
    assert list(result_rows(data, "raw_purity").estimator) == ["windows of 2 on pooled Paulis"]
    assert len(data.figure_names) == 1


@pytest.mark.filterwarnings("ignore:Too few shots for 40 sites")
def test_the_analysis_of_a_wide_register_says_what_to_ask_for():
    circuit = ghz_circuit(40)
    experiment = xp.RandomizedMeasurement(circuit, MeasurementSettings.random(40, 20, seed=1))
    counts = [{"0" * 40: 5, "1" * 40: 5}] * 20
    [row] = result_rows(xp.analyze_counts(experiment, counts), "purity").iloc
    assert np.isnan(row.value.n)
    assert "window" in row.warning


def test_a_wide_theory_gives_means_and_agreeing_shots_leave_an_error():
    circuit = QuantumCircuit(40)
    circuit.ry(0.7, 3)
    circuit.cx(3, 4)
    circuit.rx(0.5, 39)
    settings = MeasurementSettings.complete(40, window=2)
    terms = [("XX", [3, 4], 2), ("YZ", [39, 3], 1), ("", [], 0.5)]
    found = MeasurementRecord.from_state(settings, circuit).expectation_value(
        SparsePauliOp.from_sparse_list(terms, 40)
    )
    assert found.n == pytest.approx(2 * np.sin(0.7) - np.sin(0.5) * np.cos(0.7) + 0.5)
    settings, zero = MeasurementSettings.complete(4, window=2), QuantumCircuit(4)
    record = awkward.measured(settings, np.eye(16)[0], 500, np.random.default_rng(1))
    overlap = xp.compare(record, MeasurementRecord.from_state(settings, zero), window=2).overlap
    assert overlap.s == pytest.approx(3 / 4500)
