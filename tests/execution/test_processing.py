"""What IBM's sampler would send, decoded, against what each design asked for."""

import warnings
from functools import cache

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_experiments.framework import BatchExperiment, ParallelExperiment
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qiskit_xplat as xp
from qiskit_xplat.execution.platforms.samplers import _paths, sampler_option, with_options
from qiskit_xplat.execution.runs.folder import RunFolder
from tests.execution import experiments
from tests.execution.ibm_stand_in import StandIn, instructions
from tests.oracles import complete_settings, finished, result_rows

DEVICE = FakeManilaV2()
SWITCHES = {
    "gate twirling": "twirling.enable_gates",
    "readout twirling": "twirling.enable_measure",
    "dynamical decoupling": "dynamical_decoupling.enable",
}
HARMLESS = {
    experiments.measurement: set(SWITCHES),
    experiments.compiling: {"dynamical decoupling"},
    experiments.extrapolation: {"dynamical decoupling"},
    experiments.state_tomography: {"dynamical decoupling"},
    experiments.calibration: {"dynamical decoupling"},
    experiments.mirror: {"dynamical decoupling"},
}


def sampler_with(service, *names, **changes):
    single = {"twirling.shots_per_randomization": 1} if "twirling" in "".join(names) else {}
    switches = {SWITCHES[name]: True for name in names}
    return with_options(SamplerV2(service.backend), switches | single | changes)


def sent(experiment, folder, *names, **changes):
    """Return the decoded circuits with their angles, and the warnings."""
    service = StandIn(DEVICE, simulate=False)
    with warnings.catch_warnings(record=True, action="always") as caught:
        sampler = sampler_with(service, *names, **changes)
        xp.submit_experiment(experiment, sampler=sampler, folder=folder, shots=64)
    found = [
        ([*instructions(item.circuit)], np.ravel(getattr(item, "circuit_arguments", [])).tolist())
        for item in service.items()
    ]
    return found, " ".join(str(w.message) for w in caught if w.category is xp.XplatWarning)


@cache
def built(kind):
    return kind()


def recorded(folder):
    return RunFolder.open(folder).metadata.get("processing")


QUICK = experiments.measurement, experiments.tomography


@pytest.mark.parametrize(
    "kind",
    [pytest.param(k, marks=[pytest.mark.slow] * (k not in QUICK)) for k in experiments.KINDS],
)
def test_every_experiment_under_every_switch(kind, tmp_path):
    plain, warned = sent(built(kind), tmp_path / "plain")
    assert not warned
    assert recorded(tmp_path / "plain") is None
    for name in SWITCHES:
        found, warned = sent(built(kind), tmp_path / name, name)
        if name in HARMLESS.get(kind, ()):
            assert (found != plain, warned, recorded(tmp_path / name)) == (True, "", name)
        else:
            assert (found, recorded(tmp_path / name)) == (plain, None)
            assert f"sent without {name}" in warned


@pytest.mark.parametrize(
    ("name", "each", "variants", "remedy"),
    [
        ("readout twirling", "auto", "auto", "to 4, from 64"),
        ("readout twirling", "auto", 15, "to 4, from 5"),
        ("readout twirling", "auto", 16, None),
        ("gate twirling", 2, "auto", "to 1, from 2"),
    ],
)
def test_twirling_is_kept_only_with_few_shots_of_a_variant(name, each, variants, remedy, tmp_path):
    changes = {"twirling.shots_per_randomization": each, "twirling.num_randomizations": variants}
    _, warned = sent(as_state(QuantumCircuit(1)), tmp_path, name, **changes)
    assert recorded(tmp_path) == (None if remedy else name)
    assert f"too small. Set twirling.shots_per_randomization {remedy}" in warned or not remedy
    assert bool(warned) == bool(remedy)


OTHER_OPTIONS = {
    "default_shots": 10,
    "dynamical_decoupling.sequence_type": "XY4",
    "dynamical_decoupling.extra_slack_distribution": "edges",
    "dynamical_decoupling.scheduling_method": "asap",
    "dynamical_decoupling.skip_reset_qubits": True,
    "execution.init_qubits": False,
    "execution.rep_delay": 4e-4,
    "execution.scheduler_timing": True,
    "execution.stretch_values": True,
    "experimental": {"some": 1},
    "max_execution_time": 1000,
    "twirling.group": "local_c1",
    "twirling.num_randomizations": 7,
    "twirling.shots_per_randomization": 7,
    "twirling.strategy": "all",
}


def test_no_other_option_changes_a_circuit(tmp_path):
    known = {*SWITCHES.values(), *OTHER_OPTIONS, "execution.meas_type"}
    paths = _paths(SamplerV2(DEVICE).options)
    assert {p for p in paths if not p.startswith(("environment.", "simulator."))} == known
    experiment = built(experiments.tomography)
    assert sent(experiment, tmp_path / "a", **OTHER_OPTIONS) == sent(experiment, tmp_path / "b")
    assert recorded(tmp_path / "a") == "experimental sampler options, no reset between shots"


def hundred_flips():
    circuit = QuantumCircuit(1)
    for _ in range(100):
        circuit.x(0)
    return circuit


def waiting():
    circuit = QuantumCircuit(1)
    circuit.h(0)
    circuit.delay(90_000, 0)
    return circuit


def as_state(circuit):
    return xp.RandomizedMeasurement(circuit, complete_settings(1))


@pytest.mark.parametrize("measure", [xp.SelectiveProcessTomography, as_state])
def test_repeated_gates_and_delays_are_sent_as_written(measure, tmp_path):
    for circuit, name, flips in [
        (hundred_flips(), "readout twirling", 100),
        (waiting(), "dynamical decoupling", 0),
    ]:
        found, warned = sent(measure(circuit), tmp_path / name, name)
        assert {items.count(("x", (0,))) for items, _ in found} == {flips}
        assert name in warned


def test_decoupling_is_among_the_conditions_of_results_and_records(tmp_path):
    service, experiment = StandIn(DEVICE), experiments.measurement()
    experiment.analysis.set_options(plot=False)
    data = experiment.run(sampler=sampler_with(service, "dynamical decoupling"))
    assert set(result_rows(data, "fidelity_max").processing) == {"dynamical decoupling"}
    again = xp.recover_experiment(experiment, data.job_ids, service.backend)
    xp.MeasurementRecord.from_experiment_data(again).save(tmp_path / "record.json")
    record = xp.MeasurementRecord.load(tmp_path / "record.json")
    theory = xp.MeasurementRecord.from_state(
        record.settings, experiment.experiment_options.reference
    )
    assert "with dynamical decoupling;" in repr(xp.compare(record, theory).conditions)
    plain = xp.MeasurementRecord.from_experiment_data(experiment.run(service.backend, shots=999))
    merged = record.merge(plain, more="shots")
    assert "decoupling in part of the shots" in repr(xp.compare(merged, theory).conditions)


def test_twirled_readout_is_reported_as_symmetric():
    service = StandIn(DEVICE, faults={0: "Failed", 1: "Failed"})
    plain, twirled = (
        experiments.measurement().run(sampler=sampler_with(service, *names), analysis=None).metadata
        for names in ([], ["readout twirling"])
    )
    assert np.ptp(plain["readout_flips"], axis=1).min() > 0.01
    np.testing.assert_allclose(twirled["readout_flips"], np.outer(plain["readout_errors"], [1, 1]))


@pytest.mark.parametrize("composite", [BatchExperiment, ParallelExperiment])
def test_one_child_decides_for_a_composite(composite, tmp_path):
    both = composite([experiments.measurement(), xp.SelectiveProcessTomography(
        hundred_flips(), "diagonal", physical_qubits=[3]
    )])  # fmt: skip
    found, warned = sent(both, tmp_path, "readout twirling")
    assert max(items.count(("x", (3,))) for items, _ in found) == 100
    assert "falsifies this SelectiveProcessTomography" in warned
    service = StandIn(DEVICE)
    with pytest.raises(xp.XplatError, match=r"readout twirling.*run_experiment"):
        both.run(sampler=sampler_with(service, "readout twirling"))
    assert not service.attempts


def test_a_composites_own_run_records_what_is_harmless_and_children_switch_off():
    service = StandIn(DEVICE, simulate=False)
    sampler = sampler_with(service, "dynamical decoupling")
    batch = BatchExperiment([as_state(QuantumCircuit(1)), as_state(waiting())])
    batch.set_experiment_options(separate_jobs=True)
    with pytest.warns(xp.XplatWarning, match="sent without dynamical decoupling"):
        data = finished(batch.run(sampler=sampler, analysis=None, shots=10))
    noted = [own.get("processing") for own in data.metadata["component_metadata"]]
    assert noted == ["dynamical decoupling", None]
    assert "x" not in service.items()[-1].circuit.count_ops()
    assert sampler_option(sampler, "dynamical_decoupling.enable")


@pytest.mark.filterwarnings("ignore:This run is sent without")
def test_a_job_is_sent_again_with_the_clash_switched_off(tmp_path):
    service = StandIn(DEVICE, faults={0: "Failed"})
    sampler = sampler_with(service, "readout twirling")
    experiment = xp.SelectiveProcessTomography(hundred_flips(), "diagonal")
    experiment.analysis = None
    xp.submit_experiment(experiment, sampler=sampler, folder=tmp_path)
    finished(xp.resume_experiment(tmp_path, sampler=sampler))
    assert len(service.submitted) == 2
    assert {item.circuit.count_ops()["x"] for item in service.items()} == {100}


def test_a_twirled_job_stays_within_the_size_of_the_input(monkeypatch, tmp_path):
    monkeypatch.setattr("qiskit_xplat.execution.platforms.limits.MAX_PAYLOAD_BYTES", 70_000)
    service = StandIn(DEVICE)
    sampler = sampler_with(service, "gate twirling")
    xp.submit_experiment(experiments.measurement(), sampler=sampler, folder=tmp_path, shots=64)
    sizes = [len(job.payload) for job in service.submitted.values()]
    assert 35_000 < max(sizes) <= 70_000 < sum(sizes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"execution.meas_type": "kerneled"}, "returns no bits"),
        ({"environment.job_tags": list("abcde")}, "5 job_tags.*at most 4"),
    ],
)
def test_options_that_would_waste_a_job_are_refused(changes, message, tmp_path):
    with pytest.raises(xp.XplatError, match=message):
        sent(experiments.measurement(), tmp_path, **changes)
    assert not any(tmp_path.iterdir())
