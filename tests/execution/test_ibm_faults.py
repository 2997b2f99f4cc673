"""What IBM's service may do to a run, through the local stand-in."""

import json
import pickle
import time

import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit_experiments.framework import BatchExperiment, ParallelExperiment
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qiskit_xplat as xp
from qiskit_xplat.execution.platforms.retries import despite_faults
from tests.execution.experiments import measurement, tomography
from tests.execution.ibm_stand_in import StandIn
from tests.execution.test_resume import DEVICE, outcome, three_jobs, uninterrupted
from tests.oracles import assert_near, complete_settings, json_copy, result, result_rows


def teleportation(qubits):
    z, x = ClassicalRegister(1, "z"), ClassicalRegister(1, "a")
    circuit, sent = QuantumCircuit(QuantumRegister(3), z, x), QuantumCircuit(1)
    sent.u(1, 0.4, 0, 0)
    circuit.compose(sent, inplace=True)
    circuit.h(1), circuit.cx(1, 2), circuit.cx(0, 1), circuit.h(0)
    circuit.measure(0, z), circuit.measure(1, x)
    with circuit.if_test((x, 1)):
        circuit.x(2)
    with circuit.if_test((z, 1)):
        circuit.z(2)
    return xp.RandomizedMeasurement(
        circuit, complete_settings(1), reference=sent, measured_qubits=[2], physical_qubits=qubits
    )


@pytest.mark.parametrize("order", [list, sorted, reversed])
def test_registers_in_any_order(order):
    both = ParallelExperiment([teleportation([0, 1, 2]), measurement(physical_qubits=[3, 4])])
    data = xp.run_experiment(both, StandIn(FakeManilaV2(), order=order).backend, shots=2000)
    values = result_rows(data, "fidelity_gm").value
    assert len(values) == 2
    for value in values:
        assert_near(value, 1, largest_error=0.02)


@pytest.mark.parametrize("drops", [(1,), (2, 3), (4, 5, 7, 9)])
def test_dropped_connections_lose_nothing(drops):
    service = StandIn(DEVICE, drops=drops)
    assert outcome(three_jobs().run(service.backend)) == uninterrupted()
    assert service.requests > max(drops)
    assert service.paid() == 12


def test_a_rate_limit_is_waited_out(monkeypatch):
    pauses, sleep = [], time.sleep
    monkeypatch.setattr(time, "sleep", lambda s: pauses.append(s) if s >= 1 else sleep(s))
    service = StandIn(DEVICE, faults=dict.fromkeys([1, 2, 3], "Limited"))
    assert outcome(three_jobs().run(service.backend)) == uninterrupted()
    assert (pauses, service.paid()) == ([1, 2, 4], 12)


@pytest.mark.parametrize("kind", [three_jobs, lambda: tomography(readout_calibration=True)])
def test_the_experiment_and_the_job_ids_are_enough(kind):
    service, experiment = StandIn(DEVICE), kind()
    experiment.set_experiment_options(max_circuits=5)
    first = experiment.run(service.backend).block_for_results()
    ids, paid = first.job_ids, service.paid()
    data = xp.recover_experiment(json_copy(experiment), ids[::-1], service.backend)
    name = "fidelity_max" if kind is three_jobs else "process_fidelity"
    assert repr(result(data, name)) == repr(result(first, name))
    assert repr(result(pickle.loads(pickle.dumps(data)), name)) == repr(result(first, name))
    assert service.paid() == paid
    with pytest.raises(xp.XplatError, match="ids of all its jobs"):
        xp.recover_experiment(experiment, ids[1:], service.backend)
    with pytest.raises(xp.XplatError, match="another experiment"):
        xp.recover_experiment(tomography(seed=5), ids, service.backend)


OPTIONS = {"execution": {"rep_delay": 4e-4}, "dynamical_decoupling": {"enable": True}}


@pytest.mark.parametrize("in_folder", [True, False], ids=["folder", "version 1"])
def test_a_job_is_sent_again_with_the_first_samplers_options(in_folder, tmp_path):
    service = StandIn(DEVICE, faults={1: "Failed"})
    sampler = SamplerV2(service.backend, OPTIONS)
    xp.submit_experiment(three_jobs(), sampler=sampler, folder=tmp_path)
    stored = json.loads((tmp_path / "run.json").read_text())
    assert stored["version"] == 2
    if not in_folder:
        del stored["sampler_options"], stored["note"]
        (tmp_path / "run.json").write_text(json.dumps(stored | {"version": 1}))
    other = SamplerV2(service.backend, {"execution": {"rep_delay": 3e-4}})
    with pytest.raises(xp.XplatError, match=r"rep_delay = 0.0003, but the run began with 0.0004"):
        xp.resume_experiment(tmp_path, sampler=other)
    assert_near(result(xp.resume_experiment(tmp_path, service.backend), "fidelity_gm"), 1)
    failed, again = (json.loads(service.submitted[f"job-{k}"].payload) for k in (2, 4))
    assert again["options"] == failed["options"]
    for payload in (failed, again):
        options = payload["quantum_program"]["passthrough_data"]["post_processor"]["options"]
        assert options["execution"]["rep_delay"] == 4e-4
        assert options["dynamical_decoupling"]["enable"]
    assert service.paid() == 12


@pytest.mark.filterwarnings("ignore:Submission stopped")
def test_a_lost_job_is_sought_in_its_own_instance(tmp_path):
    service = StandIn(DEVICE, faults={1: "Lost"}, instance="crn:paid")
    sampler = SamplerV2(service.backend, {"environment": {"job_tags": list("abcd")}})
    three_jobs().run(sampler=sampler, folder=tmp_path, shots=1024).block_for_results()
    with pytest.raises(xp.XplatError, match="another instance"):
        xp.resume_experiment(tmp_path, StandIn(DEVICE, instance="crn:open").backend)
    assert outcome(xp.resume_experiment(tmp_path, service.backend)) == uninterrupted()
    assert service.paid() == 12
    assert not any("crn:" in path.read_text() for path in tmp_path.iterdir())


class QueuedJob:
    """It waits for ten hours. Each begins with an outage, and a fetch polls until the next."""

    def __init__(self, outage):
        self.outage, self.now = outage, 0

    def wait(self, seconds):
        self.now += seconds

    def job_id(self):
        return "queued"

    def status(self):
        if self.now % 3600 < self.outage:
            raise ConnectionError("Network is unreachable")
        return "QUEUED" if self.now < 36_000 else "DONE"

    def result(self):
        while self.status() != "DONE":
            self.now += 5
        return "counts"


def test_only_an_unbroken_outage_ends_a_wait():
    job = QueuedJob(outage=100)
    assert despite_faults(job.result, job, job) == "counts"
    job = QueuedJob(outage=200)
    with pytest.raises(xp.XplatError, match="not lost"):
        despite_faults(job.result, job, job)
    assert 120 < job.now < 200


def test_an_option_that_would_be_dropped_is_refused_before_any_job(tmp_path):
    service, own = StandIn(DEVICE, simulate=False), measurement()
    backend, separate = service.backend, BatchExperiment([own])
    separate.set_experiment_options(separate_jobs=True)
    for composite, option, others in [
        (BatchExperiment([own]), {"dry_run": True}, {}),
        (separate, {"dry_run": True}, {}),
        (ParallelExperiment([own]), {"folder": tmp_path}, {}),
        (ParallelExperiment([own]), {"init_qubits": False}, {"sampler": SamplerV2(backend)}),
    ]:
        with pytest.raises(xp.XplatError, match=f"{next(iter(option))}.*run_experiment"):
            composite.run(backend, **option, **others)
    with pytest.raises(xp.XplatError, match="dry_run has no counts"):
        xp.measure(QuantumCircuit(1), complete_settings(1), backend, dry_run=True)
    with pytest.raises(xp.XplatError, match="dry_run has no counts"):
        xp.run_adaptive([own], [backend], std_error=0.1, max_shots=10_000, dry_run=True)
    assert not service.attempts
    with pytest.warns(xp.XplatWarning, match="without the run option 'method'") as caught:
        BatchExperiment([own]).run(
            backend, analysis=None, shots=2, dry_run=False, rep_delay=4e-4, method="statevector"
        ).block_for_results()
    assert ([w.category for w in caught].count(xp.XplatWarning), service.paid()) == (1, 12)


def test_a_dry_run_gives_a_status_and_no_numbers(tmp_path):
    service = StandIn(DEVICE, faults={3: "Failed"})
    data = three_jobs().run(service.backend, folder=tmp_path, dry_run=True).block_for_results()
    assert (data.status().name, data.data(), len(data.job_ids)) == ("DONE", [], 3)
    assert data.analysis_results(dataframe=True).empty
    assert (service.paid(), [*tmp_path.iterdir()]) == (0, [])
    with pytest.raises(xp.XplatError, match="dry run"):
        xp.recover_experiment(three_jobs(), data.job_ids, service.backend)
    refused = three_jobs().run(service.backend, dry_run=True).block_for_results()
    assert refused.status().name == "ERROR"
    assert "had a fault" in refused.errors()
    with pytest.raises(xp.XplatError, match="has no dry_run"):
        three_jobs().run(DEVICE, dry_run=True)
    assert outcome(three_jobs().run(service.backend, dry_run=False)) == uninterrupted()
