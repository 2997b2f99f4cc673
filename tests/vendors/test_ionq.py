import warnings
from contextlib import nullcontext

import pytest
from qiskit.circuit.library import CZGate, XGate
from qiskit_ionq import ErrorMitigation

import qiskit_xplat as xp
from tests.execution import experiments
from tests.execution.ibm_stand_in import instructions
from tests.oracles import finished, result_rows
from tests.vendors.ionq_stand_in import Client
from tests.vendors.protocols import (
    DEFAULTS,
    PROTOCOLS,
    assert_overlap,
    overlap_experiment,
    with_defaults,
)


@pytest.mark.parametrize("name", ["ionq_qpu.aria-1", "ionq_qpu.forte-1"])
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_protocols_in_native_gates(protocol, name):
    protocol(Client("native", name).backend, [1, 0, 4, 2])


@pytest.mark.filterwarnings("ignore:.*is not sent the barriers")
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_protocols_in_abstract_gates(protocol):
    client = Client("qis")
    protocol(client.backend, [1, 0, 4, 2])
    assert max(job["input"]["qubits"] for job in client.jobs.values()) <= 5


def test_a_compiler_that_may_undo_folds_is_reported():
    with pytest.warns(xp.XplatWarning, match="undo twirls and folds.*gateset='native'"):
        xp.estimate_cost(experiments.extrapolation(), Client("qis").backend)


def test_only_the_failed_share_of_the_shots_is_sent_again(tmp_path):
    client, experiment = Client("qis", failing=[1]), overlap_experiment()
    data = experiment.run(client.backend, shots=25_000, folder=tmp_path).block_for_results()
    assert data.status().name == "ERROR"
    data = xp.resume_experiment(tmp_path, client.backend)
    assert_overlap(data)
    assert [job["shots"] for job in client.jobs.values()] == [8334, 8333, 8333, 8333]
    assert_overlap(xp.recover_experiment(experiment, data.job_ids, client.backend))


@pytest.mark.filterwarnings("ignore:.*is not sent the barriers")
@pytest.mark.parametrize("gateset", ["native", "qis"])
@pytest.mark.parametrize("kind", DEFAULTS)
def test_defaults(kind, gateset):
    refused = (kind, gateset) == ("MirrorFidelity", "qis")
    with pytest.raises(xp.XplatError, match="gateset='native'") if refused else nullcontext():
        with_defaults(kind, Client(gateset, "ionq_qpu.forte-1").backend)


def payloads(experiment, client, folder, **options):
    xp.submit_experiment(experiment, client.backend, folder=folder, **options)
    return list(client.jobs.values())


def debiased(job):
    """IonQ's rule, where the job does not say."""
    default = job["input"]["gateset"] == "qis" and job["shots"] >= 500
    return job.get("settings", {}).get("error_mitigation", {}).get("debiasing", default)


@pytest.mark.parametrize("kind", experiments.KINDS)
def test_native_payloads_hold_the_designs_pulses(kind, tmp_path):
    client = Client("native", "ionq_qpu.forte-1")
    experiment = kind(backend=client.backend)
    [job] = payloads(experiment, client, tmp_path)
    assert not debiased(job)
    for entry, circuit in zip(
        job["input"]["circuits"], experiment._transpiled_circuits(), strict=True
    ):
        asked = [own for own in instructions(circuit) if own[0] not in ("barrier", "measure")]
        sent = [(g["gate"], tuple(g.get("targets", [g.get("target")]))) for g in entry["circuit"]]
        assert sent == asked


@pytest.mark.parametrize("asked", [False, True])
@pytest.mark.parametrize("kind", [k for k in experiments.KINDS if k is not experiments.mirror])
def test_debiasing_stays_only_where_it_is_asked_for_and_harmless(kind, asked, tmp_path):
    client = Client("qis")
    if asked:
        client.backend.set_options(error_mitigation=ErrorMitigation.DEBIASING)
    with warnings.catch_warnings(record=True, action="always") as caught:
        [job] = payloads(kind(), client, tmp_path)
    warned, harmless = " ".join(str(w.message) for w in caught), kind is experiments.measurement
    assert debiased(job) == (asked and harmless)
    assert ("sent without debiasing" in warned) == (asked and not harmless)
    unmerged = experiments.measurement, experiments.state_tomography, experiments.calibration
    assert ("not sent the barriers" in warned) == (kind not in unmerged)


def test_debiased_results_name_no_qubits_and_resume_only_as_they_began(tmp_path):
    client, experiment = Client("qis", failing=[0]), overlap_experiment()
    client.backend.set_options(job_settings={"error_mitigation": {"debiasing": True}})
    payloads(experiment, client, tmp_path)
    client.backend.set_options(job_settings=None)
    with pytest.raises(xp.XplatError, match=r"began with .*debiasing"):
        xp.resume_experiment(tmp_path, client.backend)
    client.backend.set_options(error_mitigation=ErrorMitigation.DEBIASING)
    row = result_rows(xp.resume_experiment(tmp_path, client.backend), "overlap").iloc[0]
    assert row.processing == "compilation without barriers, debiasing"
    assert not isinstance(row.get("physical_qubits"), tuple)


def test_jobs_carry_their_default_depths(monkeypatch):
    client = Client("native")
    experiment = xp.CycleBenchmarking(XGate(), num_randomizations=2, seed=1)
    with monkeypatch.context() as patch:
        patch.setattr("qiskit_xplat.execution.platforms.vendors.ionq._MAX_GATES", 100)
        first = finished(experiment.copy().run(client.backend, shots=50))
    again = finished(xp.recover_experiment(experiment, first.job_ids, client.backend))
    assert again.metadata["depths"] == first.metadata["depths"]
    assert 10 < first.metadata["depths"][-1] < 34


def test_a_circuit_past_a_jobs_gates_is_refused(monkeypatch):
    monkeypatch.setattr("qiskit_xplat.execution.platforms.vendors.ionq._MAX_GATES", 1000)
    experiment = xp.CycleBenchmarking(CZGate(), depths=[2, 160], num_randomizations=2)
    with pytest.raises(xp.XplatError, match="1,000 gates"):
        xp.estimate_cost(experiment, Client("native").backend)


def test_a_dry_run():
    client = Client("native")
    data = overlap_experiment().run(client.backend, dry_run=True).block_for_results()
    assert (data.status().name, data.data(), client.jobs["0"]["dry_run"]) == ("DONE", [], True)
