"""Conditions say where the data came from, and no more than is known."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_experiments.framework import BatchExperiment
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qiskit_xplat as xp
from tests.oracles import finished, lopsided_circuit, result
from tests.results.test_report import written

Record, Settings = xp.MeasurementRecord, xp.MeasurementSettings
CIRCUIT, SETTINGS = lopsided_circuit(2), Settings.complete(2)
pytestmark = pytest.mark.filterwarnings("ignore:Readout errors count")


def test_routed_sites_are_named_by_the_qubits_that_were_read(tmp_path):
    circuit, settings, backend = QuantumCircuit(3), Settings.complete(3), FakeManilaV2()
    circuit.x(0)
    circuit.cx(0, 2)
    record = xp.measure(circuit, settings, backend, physical_qubits=[1, 2, 3], shots=1000)
    theory = Record.from_state(settings, circuit)
    found = xp.compare_subsystems(record, theory, [[0], [1], [2]])
    table = found.to_dataframe().query("quantity == 'fidelity_max'")
    worst = table.loc[table.value.idxmin()]
    # Qubit 2 has by far the worst readout.
    assert worst.physical_qubits == (2,) != worst.routed_from
    assert record.qubits == (1, 2, 3)
    assert "routed there from 1,2,3" in str(found)
    assert xp.compare(record, theory, window=3).qubits[0][worst.sites[0]] == "2"

    read = record.conditions.sources[0].physical_qubits
    part = xp.RandomizedMeasurement(
        circuit, SETTINGS, physical_qubits=[1, 2, 3], measured_qubits=[0, 2]
    )
    data = finished(part.run(backend, shots=200, noise_model=NoiseModel()))
    assert f"qubits {read[0]},{read[2]}; routed there from 1,3" in written(data, tmp_path).text


def test_a_merged_record_has_the_conditions_that_all_its_shots_share(tmp_path):
    early, late = (
        replace(xp.measure(CIRCUIT, SETTINGS, FakeManilaV2(), shots=500), date=date)
        for date in ["2026-01-02T01:00+05:00", "2026-01-01T22:00+00:00"]
    )
    imported = Record.from_counts(SETTINGS, late.counts)
    for merged in (early.merge(imported), imported.merge(early)):
        assert "backend, qubits, date not recorded" in str(merged.conditions)
        assert "simulated" not in str(merged.conditions)
        found = xp.compare(merged, Record.from_state(SETTINGS, CIRCUIT))
        assert found.conditions.checks["raw readout"].startswith("not made")
    assert early.merge(late).conditions == late.merge(early).conditions
    late.merge(early).save(tmp_path / "a.json")
    text = str(Record.load(tmp_path / "a.json").conditions)
    assert "fake_manila (simulated): qubits 0,1; 9,000 shots; 2026-01-02 01:00" in text
    assert "to 2026-01-01 22:00 UTC" in text


@pytest.mark.parametrize("batch", [False, True])
def test_counts_from_elsewhere_are_not_the_builders_backends(batch):
    options = {"depths": [2, 4], "num_randomizations": 2, "seed": 1, "backend": FakeManilaV2()}
    cycles = xp.CycleBenchmarking(CXGate(), **options)
    cycles.analysis.set_options(plot=False)
    experiment = BatchExperiment([cycles]) if batch else cycles
    found = AerSimulator().run(experiment.circuits(), shots=50).result()
    for counts, backend in [(found.get_counts(), None), (found, "aer_simulator")]:
        rates = result(xp.analyze_counts(experiment, counts), "error_rates")
        assert rates.conditions.sources[0].backend == backend
        assert set(rates.to_dataframe().backend) == {backend}
        assert "reported_gate_error" not in rates.to_dataframe()
    assert cycles.backend.name == "fake_manila"


def test_records_of_one_name_are_told_apart():
    a, b = (xp.measure(CIRCUIT, SETTINGS, AerSimulator(), shots=300) for _ in range(2))
    found = xp.compare(a, b)
    assert found.names == ("aer_simulator #1", "aer_simulator #2")
    assert "\naer_simulator #2 (simulated): qubits" in str(found)
    matrix = xp.fidelity_matrix([a, b, replace(a, name="aer_simulator #2"), replace(b, name="c")])
    assert (len(set(matrix.names)), matrix.names[3]) == (4, "c")


@pytest.mark.filterwarnings("ignore::qiskit_xplat.XplatWarning")
@pytest.mark.parametrize("window", [None, 2])
def test_a_row_of_a_matrix_has_its_own_pairs_checks(window):
    circuit, settings = lopsided_circuit(3), Settings.complete(3)
    records = [
        xp.measure(circuit, settings, FakeManilaV2(), name=n, shots=k, readout_calibration=n < "r")
        for n, k in [("a", 1000), ("b", 1000), ("raw", 1000), ("few", 3)]
    ]
    records.append(Record.from_state(settings, circuit, name="theory"))
    table = xp.fidelity_matrix(records, window=window).to_dataframe()
    for row, pair in zip(table.itertuples(), combinations(records, 2), strict=True):
        checks = dict(entry.split(": ", 1) for entry in row.checks.split("; "))
        assert checks == xp.compare(*pair, window=window).conditions.checks
        assert not any(repr(own.name) in str(row.warning) for own in records if own not in pair)
    assert table.checks.nunique() > 2


@pytest.mark.parametrize("qubits", [None, (4,)])
def test_counts_from_elsewhere_have_only_the_qubits_that_were_named(qubits):
    settings, counts = xp.MeasurementSettings.complete(1), [{"0": 510, "1": 490}] * 3
    experiment = xp.RandomizedMeasurement(QuantumCircuit(1), settings, physical_qubits=qubits)
    record = xp.MeasurementRecord.from_experiment_data(xp.analyze_counts(experiment, counts))
    assert record.qubits == record.conditions.sources[0].physical_qubits == qubits


def test_a_comparison_says_that_leaked_shots_are_left_out():
    settings = xp.MeasurementSettings.complete(1, dimension=3)
    experiment = xp.RandomizedMeasurement(xp.QutritCircuit(1), settings)
    counts = [{"00": 310, "01": 300, "10": 290, "11": 100}] * 4
    record = xp.MeasurementRecord.from_experiment_data(xp.analyze_counts(experiment, counts))
    found = xp.compare(record, xp.MeasurementRecord.from_state(settings, np.eye(3) / 3))
    assert "3,600 shots; 400 more leaked" in str(found)
    assert set(found.to_dataframe().leaked_shots) == {400}
