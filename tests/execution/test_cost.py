"""The stated cost, and the limits that depend on a sampler's options."""

import pytest
from qiskit import QuantumCircuit
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeKingston, FakeManilaV2, FakeMiami

import qiskit_xplat as xp
from tests.execution.experiments import measurement
from tests.execution.ibm_stand_in import StandIn


@pytest.mark.parametrize(("device", "delay"), [(FakeKingston, 250e-6), (FakeMiami, 4e-3)])
def test_time_is_ibms_formula(device, delay):
    backend = device()
    experiment = measurement(physical_qubits=xp.best_line(backend, 2), backend=backend)
    lengths = [c.estimate_duration(backend.target) for c in experiment._transpiled_circuits()]
    formula = 2 + 100_000 * sum(delay + length for length in lengths)
    assert xp.estimate_cost(experiment, shots=100_000).qpu_seconds == pytest.approx(
        formula, rel=0.03
    )


def test_the_samplers_delay_counts_and_must_be_in_range():
    backend = StandIn(FakeManilaV2()).backend
    usual = xp.estimate_cost(measurement(), backend, shots=1000).qpu_seconds
    sampler = SamplerV2(backend, {"execution": {"rep_delay": 5e-4}})
    slow = xp.estimate_cost(measurement(), sampler=sampler, shots=1000).qpu_seconds
    assert slow - usual == pytest.approx(12_000 * 250e-6)
    with pytest.raises(xp.XplatError, match=r"rep_delay.*0.0005"):
        xp.estimate_cost(measurement(), backend, rep_delay=250)


def test_no_job_passes_three_hours(tmp_path):
    service = StandIn(FakeMiami())
    experiment = measurement(physical_qubits=xp.best_line(service.backend, 2))
    xp.submit_experiment(experiment, service.backend, folder=tmp_path, shots=500_000)
    assert [job.circuits for job in service.submitted.values()] == [4, 4, 4]


@pytest.mark.parametrize(
    ("twirling", "shots", "jobs"),
    [({}, 101, 1), ({"num_randomizations": 250_000}, 1000, 12)],
)
def test_twirling_changes_the_shots(twirling, shots, jobs, tmp_path):
    service = StandIn(FakeManilaV2())
    twirling = {"enable_measure": True, "shots_per_randomization": 4, **twirling}
    sampler = SamplerV2(service.backend, {"twirling": twirling})
    cost = xp.estimate_cost(measurement(), sampler=sampler, shots=shots)
    xp.submit_experiment(measurement(), sampler=sampler, folder=tmp_path, shots=shots)
    assert cost.jobs == len(service.submitted) == jobs
    assert cost.shots == sum(job.shots for job in service.submitted.values()) > 12 * shots


def test_gates_inside_control_flow_count():
    circuit = QuantumCircuit(2, 1)
    circuit.h(0), circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.cx(0, 1), circuit.cx(1, 0)
    experiment = xp.RandomizedMeasurement(circuit, xp.MeasurementSettings.random(2, 5))
    assert xp.estimate_cost(experiment, FakeManilaV2()).two_qubit_gates == 10
