"""The path to IBM, through the local stand-in."""

import os

import pytest
from qiskit import QuantumCircuit
from qiskit_aer.noise import depolarizing_error
from qiskit_experiments.framework import BatchExperiment, ParallelExperiment
from qiskit_experiments.library import T1
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.exceptions import IBMRuntimeError
from qiskit_ibm_runtime.fake_provider import FakeManilaV2, FakeSherbrooke, FakeTorino

import qiskit_xplat as xp
from tests.execution.experiments import KINDS, QUTRITS, extrapolation, measurement, tomography
from tests.execution.ibm_stand_in import StandIn
from tests.oracles import assert_near, finished, result


@pytest.mark.parametrize(
    "device", [FakeTorino, FakeSherbrooke, FakeManilaV2], ids=["cz", "ecr", "cx"]
)
def test_all_protocols_on_each_basis(device):
    service = StandIn(device())
    line = xp.best_line(service.backend, 5)
    side = ParallelExperiment(
        [tomography(physical_qubits=line[:2], seed=1), measurement(physical_qubits=line[3:])]
    )
    batch = BatchExperiment([side, extrapolation(physical_qubits=line[:4], seed=1)])
    data = xp.run_experiment(batch, service.backend, shots=1000, rep_delay=3e-4)
    assert result(data, "process_fidelity").n == pytest.approx(1)
    assert_near(result(data, "fidelity_gm"), 1, largest_error=0.01)
    assert_near(result(data, "expectation_value"), QUTRITS.to_statevector().probabilities()[1])
    [job] = service.submitted.values()
    assert '"rep_delay": 0.0003' in job.payload
    assert data.job_ids == ["job-1"]


def composite():
    side = ParallelExperiment([measurement(), T1([3], [1e-6, 2e-6, 4e-6])])
    return BatchExperiment([side, tomography(preparation="ancilla", readout_calibration=True)])


@pytest.mark.parametrize("kind", [*KINDS, composite], ids=lambda kind: kind.__name__)
def test_stated_cost_is_what_is_submitted(kind):
    service, experiment = StandIn(FakeManilaV2(), simulate=False), kind()
    experiment.set_experiment_options(max_circuits=5)
    cost = xp.estimate_cost(experiment, service.backend, shots=100)
    assert not service.submitted
    finished(xp.run_experiment(experiment, service.backend, shots=100, analysis=None))
    jobs = service.submitted.values()
    assert cost.jobs == len(jobs)
    for name in ("circuits", "shots", "two_qubit_gates"):
        assert getattr(cost, name) == sum(getattr(job, name) for job in jobs)
    assert cost.qpu_seconds - 2 * cost.jobs == pytest.approx(0.00035 * cost.shots, rel=0.3)
    if kind is not composite:
        assert experiment.job_info(service.backend)["Total number of jobs"] == len(jobs)


def test_jobs_are_split_at_the_limit_which_the_stand_in_enforces():
    service, experiment = StandIn(FakeManilaV2(), faults={0: "Failed", 1: "Failed"}), measurement()
    experiment.run(service.backend, shots=10**6).block_for_results()
    assert [job.circuits for job in service.submitted.values()] == [10, 2]
    experiment.backend = service.backend
    with pytest.raises(IBMRuntimeError, match="executions"):
        SamplerV2(service.backend).run(experiment._transpiled_circuits(), shots=10**6)
    with pytest.raises(IBMRuntimeError, match="instruction set"):
        SamplerV2(service.backend).run(experiment.circuits())


def test_jobs_are_split_by_the_size_of_their_input(monkeypatch):
    def sizes():
        service = StandIn(FakeManilaV2(), simulate=False)
        experiment = xp.NoiselessOutputExtrapolation(QUTRITS, num_randomizations=200, seed=1)
        finished(experiment.run(service.backend, shots=1, analysis=None))
        return [len(job.payload) for job in service.submitted.values()]

    [whole] = sizes()
    monkeypatch.setattr("qiskit_xplat.execution.platforms.limits.MAX_PAYLOAD_BYTES", whole // 2)
    assert max(sizes()) <= whole // 2


def test_every_job_returns_to_each_skeleton_and_has_calibration():
    service = StandIn(FakeManilaV2(), simulate=False)
    experiment = xp.NoiselessOutputExtrapolation(QUTRITS, num_randomizations=200)
    experiment.set_experiment_options(max_circuits=208)
    data = finished(experiment.run(service.backend, shots=10, analysis=None))
    for job_id, job in service.submitted.items():
        assert max(job.pub_sizes) <= 14
        assert {d["metadata"].get("level") for d in data.data(job_id)} == {None, 0, 1, 2}


def test_what_a_device_cannot_run_is_refused_before_submission():
    service, noisy = StandIn(FakeManilaV2()), QuantumCircuit(1)
    noisy.append(depolarizing_error(0.1, 1), [0])
    foreign = measurement()
    foreign.set_transpile_options(basis_gates=["u", "cz"])
    with pytest.raises(xp.XplatError, match="noise channel"):
        xp.SelectiveProcessTomography(noisy).run(service.backend)
    with (
        pytest.raises(xp.XplatError, match="has no instruction"),
        pytest.warns(UserWarning, match="basis_gates"),
    ):
        foreign.run(service.backend)
    assert not service.attempts


@pytest.mark.skipif(
    "XPLAT_IBM_BACKEND" not in os.environ,
    reason="spends about 5 s of QPU time; set XPLAT_IBM_BACKEND to a device of your saved account",
)
def test_on_a_real_account(tmp_path):
    from qiskit_ibm_runtime import QiskitRuntimeService

    backend = QiskitRuntimeService().backend(os.environ["XPLAT_IBM_BACKEND"])
    experiment = measurement(physical_qubits=xp.best_line(backend, 2))
    xp.submit_experiment(experiment, backend, folder=tmp_path, shots=500)
    assert result(xp.resume_experiment(tmp_path, backend), "fidelity_max").n > 0.7
