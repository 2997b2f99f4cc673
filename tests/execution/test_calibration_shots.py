"""A run fits its readout calibration to its shots, and all that rebuilds the run follows."""

import json

import pytest
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import BatchExperiment, ParallelExperiment
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qiskit_xplat as xp
from tests.execution.ibm_stand_in import StandIn
from tests.oracles import finished, lopsided_circuit


def experiment(calibration=True, **options):
    settings = xp.MeasurementSettings.complete(2, repeats=4)
    own = xp.RandomizedMeasurement(
        lopsided_circuit(2), settings, readout_calibration=calibration, **options
    )
    own.analysis = None
    return own


def record_of(data):
    return xp.MeasurementRecord.from_experiment_data(data)


def calibration_shots(data):
    """Those of each level."""
    return record_of(data).calibration.conditions.sources[0].shots // 2


@pytest.mark.parametrize(
    ("option", "shots", "each"), [(True, 8, 72), (True, 1000, 1000), (2, 8, 16)]
)
def test_the_shots_of_each_level(option, shots, each):
    own = experiment(option)
    data = finished(own.run(AerSimulator(), shots=shots, seed_simulator=1))
    assert calibration_shots(data) == each
    assert xp.estimate_cost(own, AerSimulator(), shots=shots).shots == 36 * shots + 2 * each
    assert len(own.circuits()) == 36 + 2 * option


def test_counts_of_a_run_and_of_the_circuits_both_fit():
    own = experiment()
    data = finished(own.run(AerSimulator(), shots=8, seed_simulator=1))
    again = xp.analyze_counts(own, [row["counts"] for row in data.data()])
    assert (record_of(again).counts, calibration_shots(again)) == (record_of(data).counts, 72)
    result = AerSimulator().run(own.circuits(), shots=8, seed_simulator=1).result()
    assert calibration_shots(xp.analyze_counts(own, result)) == 8


@pytest.mark.parametrize("ran", [True, 1], ids=["fitted", "the rows of circuits()"])
def test_recovery(ran):
    service, own = StandIn(FakeManilaV2()), experiment(ran)
    own.set_experiment_options(max_circuits=19)
    first = finished(own.run(service.backend, shots=8))
    data = xp.recover_experiment(experiment(), first.job_ids, service.backend)
    assert record_of(data).counts == record_of(first).counts
    assert record_of(data).calibration == record_of(first).calibration
    with pytest.raises(xp.XplatError, match="ids of all its jobs"):
        xp.recover_experiment(experiment(), first.job_ids[:-1], service.backend)


@pytest.mark.parametrize("kind", [None, BatchExperiment, ParallelExperiment])
def test_a_folder_resumes_with_the_same_rows(kind, tmp_path):
    own = experiment()
    if kind:
        parts = [
            xp.RandomizedMeasurement(
                *own.config().args, readout_calibration=True, physical_qubits=q
            )
            for q in [(0, 1), (2, 3)]
        ]
        for part in parts:
            part.analysis.set_options(plot=False)
        own = kind(parts, flatten_results=False)
    own.set_experiment_options(max_circuits=30)
    xp.submit_experiment(own, AerSimulator(), shots=64, folder=tmp_path, seed_simulator=1)
    assert json.loads((tmp_path / "run.json").read_text())["version"] == 1
    (tmp_path / "counts-0001.json").unlink()
    data = finished(xp.resume_experiment(tmp_path, AerSimulator()))
    assert len(data.data()) == xp.estimate_cost(own, AerSimulator(), shots=64).circuits
    assert {calibration_shots(part) for part in data.child_data() or [data]} == {3 * 64}
    assert len(own.circuits()) == 38 * (1 + (kind is BatchExperiment))
