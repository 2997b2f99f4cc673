"""Rare events, hand-picked settings and dead qubits: a result is right, or says that it is not."""

import json
import warnings

import numpy as np
import pytest
from qiskit.quantum_info import Pauli, Statevector, random_statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from scipy import stats

import qiskit_xplat as xp
from qiskit_xplat import MeasurementRecord, MeasurementSettings, ReadoutCalibration, XplatWarning
from tests.oracles import assert_near, measure
from tests.trials import circuits, dense, faults
from tests.trials.tally import attempt

STATE = random_statevector(8, seed=3)
GHZ = Statevector(circuits.to_qiskit(circuits.ghz(circuits.line(3)), 3))


def measured(settings, state=STATE, shots=500, readout=None, calibrated=False):
    rng, machine = np.random.default_rng(1), faults.Machine([], readout=readout)
    matrix = np.outer(state.data, state.data.conj())
    counts, calibration = dense.counts(machine, [matrix], settings.unitaries, shots, rng), None
    if calibrated:
        with pytest.warns(XplatWarning, match="readout of site 2 "):
            calibration = ReadoutCalibration.from_counts(
                dense.calibration_counts(readout, 2000, rng)
            )
    return MeasurementRecord.from_counts(settings, counts, calibration=calibration)


@pytest.mark.parametrize("expected", [0.5, 2, 3.5, 5, 9])
def test_three_errors_cover_however_rare_the_other_outcome(expected):
    settings, missed = MeasurementSettings.from_paulis(["Z"]), 0
    for ones in range(30):
        record = MeasurementRecord.from_counts(settings, [{"0": 1000 - ones, "1": ones}])
        found = record.expectation_value("Z")
        wrong = abs(found.n - (1 - expected / 500)) > 3 * found.s
        missed += wrong * stats.binom.pmf(ones, 1000, expected / 1000)
    assert missed < 0.03


def test_a_calibration_without_a_misreading_is_not_exact():
    calibration = ReadoutCalibration.from_counts([{"0": 40}, {"1": 40}])
    record = MeasurementRecord.from_counts(
        MeasurementSettings.from_paulis(["Z"]), [{"0": 98_000, "1": 2_000}], calibration=calibration
    )
    # With 2% of misreadings, nearly half of such calibrations see none in this level.
    assert_near(record.expectation_value("Z"), 1, 1)


def test_a_small_calibration_is_named_as_the_cause():
    settings = MeasurementSettings.for_target(GHZ, 50, seed=1)
    calibration = ReadoutCalibration.from_counts([{"000": 5}, {"111": 5}])
    counts = measured(settings, GHZ).counts
    with pytest.warns(XplatWarning, match="readout calibration's"):
        MeasurementRecord.from_counts(settings, counts, calibration=calibration).fidelity(GHZ)


def test_shots_that_all_agree_leave_an_error_and_no_warning():
    record = measured(MeasurementSettings.complete(3, repeats=3), GHZ, 777)
    for label in ("IZZ", "ZIZ", "XXX"):
        found = record.expectation_value(label)
        assert found.n == pytest.approx(1)
        assert found.s > 0
    record = measured(MeasurementSettings.random(3, 60, ensemble="global", seed=2), GHZ, 1)
    assert record.fidelity(GHZ).s > 2 / 60


def test_a_rare_error_of_a_stabilizer_state_is_covered():
    settings, rng = MeasurementSettings.complete(3), np.random.default_rng(2)
    pure = np.outer(GHZ.data, GHZ.data)
    mixed = 0.94 * pure + 0.06 * dense.pauli("IIZ") @ pure @ dense.pauli("IIZ")
    theory, missed = MeasurementRecord.from_state(settings, GHZ), []
    for _ in range(60):
        counts = dense.counts(faults.Machine([]), [mixed], settings.unitaries, 10, rng)
        record = MeasurementRecord.from_counts(settings, counts)
        overlap, _ = attempt(lambda record=record: xp.compare(record, theory).overlap)
        missed += [abs(own.n - 0.94) > 3 * own.s for own in (record.fidelity(GHZ), overlap)]
    assert np.mean(missed) < 0.03


def test_drift_that_only_other_paulis_show_is_warned_of():
    settings, rng = MeasurementSettings.complete(3), np.random.default_rng(1)
    machine = faults.Machine([], lambda time: [1 - time / 2, time / 2])
    states = [np.outer(STATE.data, STATE.data.conj()), np.eye(8) / 8]
    counts = dense.counts(machine, states, settings.unitaries, 5000, rng)
    with pytest.warns(XplatWarning, match="disagree"):
        MeasurementRecord.from_counts(settings, counts).expectation_value("ZZZ")


def test_a_drift_too_weak_for_any_one_pauli_widens_the_error():
    """The last qubit is in X for the first third of the run only, and fades with the others."""
    settings, rng = MeasurementSettings.complete(4), np.random.default_rng(2)
    gates = circuits.on_all(circuits.line(4), "h")
    states = [dense.density(faults.usual(gates, 4, size), 4) for size in (0, 12)]
    target, errors = np.full(16, 0.25), []
    for weights in (lambda time: [0.5, 0.5], lambda time: [1 - time, time]):
        machine, truth = faults.Machine([], weights), np.mean(states, axis=0)
        counts = dense.counts(machine, states, settings.unitaries, 1000, rng)
        record = MeasurementRecord.from_counts(settings, counts)
        with warnings.catch_warnings(action="ignore"):
            found = record.fidelity(target), record.expectation_value("XIII")
        assert_near(found[0], dense.overlap(truth, np.outer(target, target)), 2.5)
        assert_near(found[1], dense.overlap(truth, dense.pauli("XIII")), 2.5)
        errors.append(found[1].s)
    assert errors[1] > 3 * errors[0]


def test_an_error_that_leaves_a_mean_meaningless_is_warned_of():
    record = measured(MeasurementSettings.random(3, 30, seed=1), shots=1)
    for call in (lambda: record.expectation_value("XYZ"), lambda: record.fidelity(STATE)):
        with pytest.warns(XplatWarning, match="Too few shots"):
            call()


def test_a_pauli_is_read_from_the_settings_that_measure_it():
    direct = MeasurementSettings.from_paulis(["YZX"]).unitaries
    # Swapping a site's rows measures the opposite sign.
    flipped = np.concatenate([direct[:, :1, ::-1], direct[:, 1:]], axis=1)
    others = MeasurementSettings.random(3, 25, seed=1).unitaries
    record = measured(MeasurementSettings.from_unitaries(np.vstack([others, direct, flipped])))
    for label in ("YZX", "YIX", "IZI"):
        assert_near(record.expectation_value(label), STATE.expectation_value(Pauli(label)), 3, 0.04)


def turned_alike():
    turns = [[circuits.rotation(circuits.Y, angle)] * 3 for angle in np.arange(5) / 2]
    return MeasurementSettings.from_unitaries(turns)


def repeated_cliffords(path):
    MeasurementSettings.random(3, 3, ensemble="global", seed=5).save(path)
    document = json.loads(path.read_text())
    path.write_text(json.dumps(document | {"cliffords": document["cliffords"] * 12}))
    return MeasurementSettings.load(path)


@pytest.mark.parametrize("kind", ["turned alike", "Paulis", "global"])
def test_what_hand_picked_settings_cannot_determine_is_nan(kind, tmp_path):
    settings = {
        "turned alike": turned_alike,
        "Paulis": lambda: MeasurementSettings.from_paulis(["XXX", "ZZZ"]),
        "global": lambda: repeated_cliffords(tmp_path / "settings.json"),
    }[kind]()
    record, theory = measured(settings), MeasurementRecord.from_state(settings, STATE)
    calls = [
        record.purity,
        lambda: record.fidelity(STATE),
        lambda: xp.compare(record, theory).fidelity_max,
    ]
    calls += [lambda: record.expectation_value("YZX")] * (kind != "global")
    for call in calls:
        with pytest.warns(XplatWarning, match="setting"):
            assert np.isnan(call().n)


def test_hand_picked_settings_that_hold_all_of_a_target_give_its_fidelity():
    settings = MeasurementSettings.from_paulis(["ZZZ", "XXX", "XYY", "YXY", "YYX"] * 20)
    record = measure(settings, STATE.data, 100, np.random.default_rng(1))
    assert_near(record.fidelity(GHZ), abs(GHZ.inner(STATE)) ** 2, 3, 0.01)


@pytest.mark.parametrize(
    ("broken", "calibrated"),
    [([[1, 1], [0, 0]], True), ([[0, 0], [1, 1]], False), ([[0.6, 0.6], [0.4, 0.4]], True)],
    ids=["stuck", "stuck, without a calibration", "dead"],
)
def test_a_dead_qubit_costs_only_the_results_that_hold_it(broken, calibrated, tmp_path):
    readout = np.array([[[0.97, 0.08], [0.03, 0.92]] if calibrated else np.eye(2)] * 2 + [broken])
    settings = MeasurementSettings.complete(3)
    measured(settings, readout=readout, calibrated=calibrated).save(tmp_path / "record.json")
    record = MeasurementRecord.load(tmp_path / "record.json")
    theory = MeasurementRecord.from_state(settings, STATE)
    assert_near(xp.compare(record, theory, [0, 1]).fidelity_max, 1, 3, 0.03)
    assert_near(record.expectation_value("IXY"), STATE.expectation_value(Pauli("IXY")), 3)
    for call in [
        lambda: xp.compare(record, theory, [2, 0]),
        record.purity,
        lambda: record.fidelity(STATE),
        lambda: record.expectation_value("ZIX"),
    ]:
        with pytest.warns(XplatWarning) as caught:
            call()
        assert any("readout of site 2 " in str(own.message) for own in caught)


def test_a_qubit_that_is_always_measured_in_its_own_basis_is_not_stuck():
    settings = MeasurementSettings.from_paulis(["ZX", "ZY", "ZZ"])
    assert measured(settings, Statevector.from_label("0+")).expectation_value("ZX").n == 1


def test_a_stuck_qubit_in_a_run_is_named_and_spares_the_other_windows():
    noise, circuit = NoiseModel(), circuits.to_qiskit(circuits.product(circuits.line(6)), 6)
    noise.add_readout_error(ReadoutError([[1, 0], [1, 0]]), [7])
    settings = MeasurementSettings.complete(6, window=2)
    options = {"physical_qubits": range(2, 8), "readout_calibration": True, "seed_simulator": 1}
    record = xp.measure(circuit, settings, AerSimulator(noise_model=noise), shots=2000, **options)
    theory = MeasurementRecord.from_state(settings, circuit)
    assert_near(xp.compare(record, theory, range(5), window=2).fidelity_max, 1, 3, 0.05)
    _, messages = attempt(lambda: xp.compare(record, theory, window=2))
    assert any("site 5 (qubit 7)" in message for message in messages)
