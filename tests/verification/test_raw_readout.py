"""A difference that is the readout's is not passed off as the states'."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, state_fidelity
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error, pauli_error
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qiskit_xplat as xp
from tests.execution.ibm_stand_in import StandIn
from tests.oracles import assert_near, finished, lopsided_circuit

CIRCUIT, SETTINGS = lopsided_circuit(3), xp.MeasurementSettings.complete(3)


def device(*errors, before=False):
    model = NoiseModel()
    for qubit, e in enumerate(errors):
        if before:
            model.add_quantum_error(pauli_error([("X", e), ("I", 1 - e)]), "measure", [qubit])
        else:
            model.add_readout_error(ReadoutError([[1 - e, e], [e, 1 - e]]), [qubit])
    return AerSimulator(noise_model=model)


@cache
def record(*errors, turn=0.0, calibrated=False, before=False):
    circuit = CIRCUIT.copy()
    circuit.ry(turn, 1)
    options = {"shots": 2000, "seed_simulator": 1, "readout_calibration": calibrated}
    return xp.measure(circuit, SETTINGS, device(*errors, before=before), **options)


def promised(caught):
    [warning] = caught
    return float(re.search(r"would be about ([\d.]+\d)", str(warning.message))[1])


@pytest.mark.parametrize("before", [False, True])
def test_readout_that_explains_a_difference(before):
    good, bad = record(0.001, 0, 0.002), record(0.01, 0.08, 0.03, turn=0.3, before=before)
    turned = CIRCUIT.copy()
    turned.ry(0.3, 1)
    exact = state_fidelity(DensityMatrix(CIRCUIT), DensityMatrix(turned))
    theory = xp.MeasurementRecord.from_state(SETTINGS, CIRCUIT)
    for call in [
        lambda **raw: xp.compare(good, bad, **raw),
        lambda **raw: xp.compare(bad, theory, **raw),
        lambda **raw: xp.compare(good, bad, window=3, **raw),
        lambda **raw: xp.compare_subsystems(good, bad, **raw),
        lambda **raw: xp.fidelity_matrix([good, bad], **raw),
        lambda **raw: bad.fidelity(CIRCUIT, **raw),
    ]:
        with pytest.warns(xp.XplatWarning, match="explain much of the difference") as caught:
            call()
        assert promised(caught) == pytest.approx(exact, abs=0.025)
        call(readout_correction=False)


def test_through_windows_and_in_the_analysis():
    pair = lopsided_circuit(2)
    circuit, settings = pair.tensor(pair).tensor(pair), xp.MeasurementSettings.complete(6, window=2)
    experiment = xp.RandomizedMeasurement(circuit, settings, reference=circuit)
    with pytest.warns(xp.XplatWarning, match="explain much") as caught:
        data = finished(experiment.run(device(*[0.03] * 6), shots=4000, seed_simulator=1))
    assert promised(caught) > 0.95
    [row] = data.analysis_results("fidelity_max", dataframe=True).itertuples()
    assert (row.quality, row.readout, row.readout_b) == ("bad", "raw", "exact")
    assert row.value.n < 0.85


def test_readout_that_hides_a_difference():
    turned = QuantumCircuit(1)
    turned.h(0)
    settings, backend = xp.MeasurementSettings.complete(1), device(0.2)
    a, b = (xp.measure(c, settings, backend, shots=4000) for c in (QuantumCircuit(1), turned))
    with pytest.warns(xp.XplatWarning, match="hide much of a difference") as caught:
        assert xp.compare(a, b).fidelity_max.n > 0.7
    assert promised(caught) == pytest.approx(0.5, abs=0.05)


def test_quiet_where_readout_is_not_the_cause():
    ideal, small = record(), record(0.004, 0.004, 0.004, turn=1.2)
    assert xp.compare(ideal, small).conditions.checks["raw readout"] == "passed"
    alike = record(0.05, 0.05, 0.05), record(0.05, 0.05, 0.0501)
    assert xp.compare(*alike).conditions.checks["raw readout"] == "passed"
    assert xp.compare(ideal, record(0, 0.1, 0), [0, 2]).warning is None
    imported = xp.MeasurementRecord.from_counts(SETTINGS, small.counts)
    assert xp.compare(ideal, imported).conditions.checks["raw readout"].startswith("not made")


def test_figures_that_overstate_the_errors_raise_no_alarm():
    backend = StandIn(FakeManilaV2()).backend  # It reports errors, and makes none.
    theory = xp.MeasurementRecord.from_state(SETTINGS, CIRCUIT)
    found = xp.compare(xp.measure(CIRCUIT, SETTINGS, backend, shots=2000), theory)
    assert found.conditions.checks["raw readout"] == "passed"
    assert found.conditions.sources[0].simulated is False
    turned = CIRCUIT.copy()
    turned.ry(0.5, 1)
    found = xp.compare(xp.measure(turned, SETTINGS, backend, shots=2000), theory)
    assert found.fidelity_max.n < 0.97
    assert found.warning is None


def test_one_side_corrected():
    corrected, raw = record(0.05, 0.05, 0.05, calibrated=True), record(0.05, 0.05, 0.0501)
    corrected = replace(corrected, name="a")
    unknown = xp.MeasurementRecord.from_counts(SETTINGS, raw.counts, name="b")
    for other in (replace(raw, name="b"), unknown):
        with pytest.warns(xp.XplatWarning, match="corrected in 'a', but not in 'b'"):
            found = xp.compare(other, corrected)
        assert "only a corrected" in str(found)
        assert found.raw.warning is None
        with pytest.warns(xp.XplatWarning, match="corrected in 'a', but not in 'b'"):
            xp.fidelity_matrix([corrected, other])
    theory = xp.MeasurementRecord.from_state(SETTINGS, CIRCUIT)
    for other in (theory, record()):
        assert np.isclose(xp.compare(corrected, other).fidelity_max.n, 1, atol=0.05)


def test_a_window_that_holds_every_site_changes_no_number():
    a, b = record(), record(turn=0.5)
    plain, whole = xp.compare(a, b), xp.compare(a, b, window=5)
    assert (whole.fidelity_max.n, whole.estimator) == (plain.fidelity_max.n, plain.estimator)
    assert sum(whole.losses).n == pytest.approx(-np.log(plain.fidelity_max.n), abs=0.01)
    assert whole.table(1).splitlines()[1].startswith("1 ")
    assert "assumes" not in str(whole)


def test_measure_says_why_a_run_failed(monkeypatch):
    def fail(*args, **options):
        raise RuntimeError("the fridge is warm")

    with pytest.raises(xp.XplatError, match="name must be a str"):
        xp.measure(CIRCUIT, SETTINGS, AerSimulator(), name=3)
    monkeypatch.setattr("qiskit_xplat.simulation.simulator._simulate", fail)
    with pytest.raises(xp.XplatError, match="the fridge is warm"):
        xp.measure(CIRCUIT, SETTINGS, AerSimulator())


def lopsided_readout(flips, depolarised=0.0):
    """Return a record of |11>, the same with only mean errors, and theory."""
    model, (zero, one) = NoiseModel(), flips
    model.add_all_qubit_readout_error(ReadoutError([[1 - zero, zero], [one, 1 - one]]))
    model.add_all_qubit_quantum_error(depolarizing_error(depolarised, 2), "cx")
    circuit, settings = QuantumCircuit(2), xp.MeasurementSettings.complete(2)
    circuit.x(0)
    circuit.cx(0, 1)
    both = xp.measure(circuit, settings, AerSimulator(noise_model=model), shots=10_000)
    document, decoded = both.__json_encode__(), xp.MeasurementRecord.__json_decode__
    both = decoded(document)
    assert np.allclose(document["reported"].pop("readout_flips"), [flips] * 2)
    return both, decoded(document), xp.MeasurementRecord.from_state(settings, circuit)


def test_unequal_misreading():
    both, mean, theory = lopsided_readout([0.005, 0.06], 0.25)
    with pytest.warns(xp.XplatWarning, match=r"is 0\.\d{4} .* about 0\.\d{4} without") as caught:
        xp.compare(both, theory)
    assert promised(caught) == pytest.approx(0.8125, abs=0.01)
    assert xp.compare(mean, theory).conditions.checks["raw readout"].startswith("not made: it dep")

    both, mean, theory = lopsided_readout([0, 0.12])
    with pytest.warns(xp.XplatWarning, match="explain much") as caught:
        xp.compare(both, theory)
    assert promised(caught) == pytest.approx(1, abs=0.01)
    with pytest.warns(xp.XplatWarning, match=r"to (0\.99|1\.00)\d+ if 0 and 1 are misread"):
        xp.compare(mean, theory)


def test_an_ibm_device_reports_both_rates():
    fake, circuit = FakeManilaV2(), QuantumCircuit(1)
    known = fake.properties().qubit_property(2)
    rates = [known["prob_meas1_prep0"][0], known["prob_meas0_prep1"][0]]
    for backend, options, expected in [
        (StandIn(fake).backend, {}, rates),
        (fake, {"backend_run": True}, rates),
        (fake, {}, [np.mean(rates)] * 2),
    ]:
        experiment = xp.RandomizedMeasurement(
            circuit, xp.MeasurementSettings.complete(1), physical_qubits=[2]
        )
        data = finished(experiment.run(backend, analysis=None, shots=5, **options))
        assert data.metadata["readout_flips"] == [pytest.approx(expected)]


def test_qutrits_that_are_read_without_error_need_no_correction():
    circuit = xp.QutritCircuit(1).h(0)
    settings = xp.MeasurementSettings.complete(1, dimension=3)
    a = xp.measure(circuit, settings, xp.QutritSimulator(1), readout_calibration=True)
    b = xp.measure(circuit, settings, xp.QutritSimulator(1))
    assert xp.compare(a, b).conditions.checks["same correction"] == "passed"
    noisy = xp.QutritSimulator(1, noise=xp.QutritNoiseModel.transmon())
    with pytest.warns(xp.XplatWarning, match="Readout is corrected in"):
        xp.compare(a, xp.measure(circuit, settings, noisy))


@pytest.mark.filterwarnings("ignore:.*window")
def test_a_check_that_is_waived_says_so():
    a, b, raw = record(), record(0.05, 0.05, 0.05), {"readout_correction": False}
    matrix = xp.fidelity_matrix([a, b], **raw)
    for found in (xp.compare(a, b, **raw), xp.compare(a, b, window=2, **raw), matrix):
        assert found.conditions.checks["raw readout"] == "not made: raw results were asked for"


def test_a_raw_purity_says_that_readout_is_in_it():
    experiment = xp.RandomizedMeasurement(CIRCUIT, SETTINGS)
    data = finished(experiment.run(device(0.03, 0.03, 0.03), shots=500, seed_simulator=1))
    [checks] = data.analysis_results("purity", dataframe=True).checks
    assert "raw readout: not made: a raw purity includes all readout errors" in checks


@pytest.mark.parametrize("errors", [(0.01, 0.04), (0.04, 0.01)])
@pytest.mark.slow
def test_merged_runs_with_different_readout(errors):
    def run(size, shots, error):
        settings = xp.MeasurementSettings.random(3, size, seed=size)
        options = {"shots": shots, "seed_simulator": size, "readout_calibration": True}
        return xp.measure(CIRCUIT, settings, device(*[error] * 3), **options)

    both = run(50, 4000, errors[0]).merge(run(250, 200, errors[1]), more="settings")
    found = xp.compare(both, xp.MeasurementRecord.from_state(both.settings, CIRCUIT))
    assert_near(found.fidelity_max, 1, 3, 0.015)


def test_readout_too_different_to_merge(tmp_path):
    a, b, c = (record(*[error] * 3, calibrated=True) for error in (0.01, 0.035, 0.06))
    both = a.merge(b, more="shots")
    with pytest.warns(xp.XplatWarning, match="no one calibration corrects both"):
        both.merge(c, more="shots").save(tmp_path / "a")
    with pytest.warns(xp.XplatWarning, match="no one calibration corrects both"):
        found = xp.compare(xp.MeasurementRecord.load(tmp_path / "a"), record(calibrated=True))
    assert found.conditions.checks["merged readout"] == "failed"
