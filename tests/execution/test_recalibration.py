"""A run is submitted; then the device is recalibrated, and loses a qubit."""

import copy
import json
import pickle
import re

import pytest
from qiskit import QuantumCircuit, qasm3
from qiskit.circuit.library import CXGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import InstructionProperties
from qiskit_experiments.framework import BatchExperiment, ParallelExperiment
from qiskit_experiments.library import T1
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from qiskit_ibm_runtime.utils.backend_converter import convert_to_target

import qiskit_xplat as xp
from tests.benchmarking import models
from tests.execution import experiments
from tests.execution.experiments import default_benchmarking, numbers, quiet
from tests.execution.ibm_stand_in import StandIn, Submitted
from tests.oracles import complete_settings, finished, json_copy, result, result_rows
from tests.test_samples import assert_as_released, unpacked

DEVICE = FakeManilaV2()


def later(service, lost=None):
    """Return the service's backend with doubled errors, and a qubit out of order."""
    properties = DEVICE.properties().to_dict()
    if lost is not None:
        entry = {"name": "operational", "unit": "", "value": 0}
        properties["qubits"][lost].append(properties["qubits"][lost][0] | entry)
    properties = type(DEVICE.properties()).from_dict(properties)
    target = convert_to_target(DEVICE.configuration(), properties)
    for name in ("cx", "sx", "measure"):
        for qubits, old in list(target[name].items()):
            new = InstructionProperties(old.duration, 2 * old.error)
            target.update_instruction_properties(name, qubits, new)
    return service.backend_with(target)


def conditions(data, name):
    columns = ["checks", "warning", "physical_qubits", "reported_gate_error"]
    return result_rows(data, name).filter(columns).astype(str).to_dict("list")


def counts_in_order(data):
    return [own["counts"] for own in sorted(data.data(), key=lambda own: own["metadata"]["row"])]


KINDS = experiments.KINDS | {default_benchmarking: "process_fidelity"}
UNSEEDED = experiments.measurement, experiments.process_measurement
QUICK = experiments.measurement, experiments.tomography


# The stand-in reports a device's errors, but runs without them.
@pytest.mark.filterwarnings("ignore:The circuit ran far better")
@pytest.mark.filterwarnings("ignore:Too few settings")
@pytest.mark.parametrize(
    "kind", [pytest.param(k, marks=[pytest.mark.slow] * (k not in QUICK)) for k in KINDS]
)
def test_every_way_back_gives_the_first_result(kind, tmp_path):
    def build(**options):
        return quiet(kind(**options, **({} if kind in UNSEEDED else {"seed": 1})))

    service, experiment, name = StandIn(DEVICE), build(), KINDS[kind]
    first = finished(experiment.run(service.backend, folder=tmp_path, shots=200))
    (tmp_path / "counts-0000.json").unlink()
    paid, today = service.paid(), later(service, lost=1)
    with pytest.raises(xp.XplatError):
        xp.estimate_cost(build(), today)
    for data in (
        xp.resume_experiment(tmp_path, today),
        xp.recover_experiment(experiment, first.job_ids, today),
        xp.recover_experiment(build(backend=today), first.job_ids),
        xp.recover_experiment(build(), first.job_ids, later(service)),
    ):
        assert numbers(data, name) == numbers(first, name)
        assert conditions(data, name) == conditions(first, name)
    experiment.backend = today
    for own in (experiment, first.experiment, quiet(json_copy(experiment))):
        # Plain counts are of no known backend, whose reported errors widen tomography's errors.
        found = result_rows(xp.analyze_counts(own, counts_in_order(first)), name).value
        assert [value.n for value in found] == [value for value, _ in numbers(first, name)]
    assert (service.paid(), len(service.submitted)) == (paid, 1)


def test_a_composite_with_a_stock_experiment_and_default_depths(tmp_path):
    def build():
        side = ParallelExperiment([default_benchmarking(seed=1), T1([3], [1.6e-6, 3.2e-6, 1e-5])])
        return BatchExperiment([side, experiments.measurement()])

    service = StandIn(DEVICE, simulate=False)
    first = finished(xp.run_experiment(build(), service.backend, analysis=None, shots=5))
    again = xp.recover_experiment(without_analysis(build()), first.job_ids, later(service, lost=3))
    assert finished(again).data() == first.data()
    stored = json_copy(first.experiment).component_experiment(0).component_experiment(0)
    assert stored.experiment_options.depths == depths_on(service.backend)


def without_analysis(experiment):
    experiment.analysis = None
    return experiment


def depths_on(backend):
    return default_benchmarking(backend=backend).experiment_options.depths


def test_finished_jobs_are_kept_while_the_rest_cannot_be_sent(tmp_path):
    service, experiment = StandIn(DEVICE, faults={1: "Failed"}), quiet(experiments.measurement())
    experiment.set_experiment_options(max_circuits=6)
    xp.submit_experiment(experiment, service.backend, folder=tmp_path)
    with pytest.warns(
        xp.XplatWarning, match=r"Submission stopped: The qubits \[1\] .* out of order"
    ):
        data = xp.resume_experiment(tmp_path, later(service, lost=1)).block_for_results()
    assert (data.status().name, len(data.data())) == ("ERROR", 6)
    assert (tmp_path / "counts-0000.json").exists()
    data = finished(xp.resume_experiment(tmp_path, later(service)))
    again = xp.recover_experiment(experiment, data.job_ids[::-1], later(service, lost=1))
    assert conditions(again, "fidelity_max") == conditions(data, "fidelity_max")
    assert service.paid() == 12


def test_a_job_that_is_sent_again_takes_the_first_route(tmp_path):
    circuit, service = QuantumCircuit(3), StandIn(DEVICE, faults={0: "Failed"}, simulate=False)
    circuit.cx(0, 2)
    experiment = without_analysis(xp.RandomizedMeasurement(circuit, complete_settings(3)))
    xp.submit_experiment(experiment, service.backend, folder=tmp_path, shots=5)
    first, target = service.items(), copy.deepcopy(DEVICE.target)
    for pair in [(0, 2), (2, 0)]:
        target["cx"][pair] = InstructionProperties(1e-7, 0.01)
    today = type(target)(num_qubits=5, dt=target.dt)
    for name in ("cx", "rz", "sx", "x", "measure"):
        today.add_instruction(target.operation_from_name(name), dict(target[name]))
    finished(xp.resume_experiment(tmp_path, service.backend_with(today)))
    assert [item.circuit.count_ops()["cx"] for item in service.items()] == [4] * 2 * len(first)


@pytest.mark.slow
def test_a_released_composite_resumes_with_its_own_depths(tmp_path):
    folder = unpacked("default_depths 1bc3f7b", tmp_path)
    service = StandIn(DEVICE, attempts=2)
    jobs = json.loads((folder / "service.json").read_text())
    service.submitted = {job_id: Submitted(**fields) for job_id, fields in jobs.items()}
    data = xp.resume_experiment(folder / "ibm", later(service))
    assert_as_released(data, "default_depths 1bc3f7b", same_shots=False)
    assert service.paid() == 54


def reporting(error, name="one"):
    backend = GenericBackendV2(2, seed=1)
    backend.name = name
    for properties in backend.target["cx"].values():
        properties.error = error
    return backend


def test_depths_outlast_a_calibration_but_not_a_change_of_device():
    experiment = default_benchmarking(backend=reporting(0.02))
    first = experiment.experiment_options.depths
    assert first != depths_on(reporting(0.04))
    for same in (experiment.copy(), pickle.loads(pickle.dumps(experiment))):
        same.backend = reporting(0.04)
        assert same.experiment_options.depths == first
        same.backend = reporting(0.04, "other")
        assert same.experiment_options.depths == depths_on(reporting(0.04))
    assert experiment.config().experiment().experiment_options.depths == first
    experiment.backend = reporting(0.04)
    experiment.set_experiment_options(depths=None)
    assert experiment.experiment_options.depths == depths_on(reporting(0.04))
    experiment.set_experiment_options(depths=[2, 4])
    experiment.backend = reporting(0.01, "other")
    assert experiment.experiment_options.depths == [2, 4]


def test_counts_of_a_rebuilt_design():
    def build(error, **options):
        backend = reporting(error)
        experiment = xp.CycleBenchmarking(
            CXGate(), num_randomizations=3, backend=backend, seed=1, **options
        )
        return quiet(experiment)

    first, device = build(0.04), models.noisy({"XZ": 0.04}, "cx")
    depths = first.experiment_options.depths
    with pytest.warns(xp.XplatWarning, match=re.escape(f"have depths={depths}, from")):
        labelled = device.run(first.circuits(), shots=500).result()
    counts = labelled.get_counts()
    right = result(xp.analyze_counts(first, counts), "process_fidelity")
    assert abs(right.n - 0.96) < 4 * right.s < 0.008
    for experiment, given in [(build(0.06), labelled), (build(0.06, depths=depths), counts)]:
        assert result(xp.analyze_counts(experiment, given), "process_fidelity").n == right.n
    rebuilt = build(0.05)
    for experiment in (rebuilt, BatchExperiment([rebuilt])):
        with pytest.warns(xp.XplatWarning, match="Pass the depths"):
            xp.analyze_counts(experiment, counts)
    with pytest.warns(xp.XplatWarning, match="counts that you already have"):
        rebuilt.to_qasm()
    build(0.05, depths=depths).circuits()
    text = first.to_qasm()[0]
    assert text.splitlines()[1] == f"// CycleBenchmarking with depths={depths}"
    assert qasm3.loads(text).num_qubits == 2


def test_an_experiment_that_was_used_with_two_sets_of_depths_says_so():
    experiment = quiet(default_benchmarking(seed=1))
    exported = [circuit.metadata for circuit in experiment.circuits()]
    device = models.noisy({"XZ": 0.04}, "cx")
    data = finished(experiment.run(device, analysis=None, shots=200))
    assert [circuit.metadata for circuit in experiment.circuits()] == exported
    xp.analyze_counts(data.experiment, counts_in_order(data))
    with pytest.warns(xp.XplatWarning, match="Pass the depths"):
        xp.analyze_counts(experiment, counts_in_order(data))


def test_an_experiment_has_the_depths_of_its_last_run():
    experiment, found = default_benchmarking(seed=1), []
    for error in (0.1, 0.2):
        data = finished(experiment.run(models.noisy({"XZ": error}, "cx"), analysis=None, shots=1))
        found.append(sorted({row["metadata"]["depth"] for row in data.data()}))
        assert experiment.experiment_options.depths == found[-1]
    assert found[0] != found[1]
    with pytest.warns(xp.XplatWarning, match="other depths than its configuration"):
        assert experiment.config().experiment().experiment_options.depths == found[1]
    assert data.experiment.config().experiment().experiment_options.depths == found[1]
