"""The experiments inside qiskit-experiments: configurations, JSON and composites."""

import numpy as np
import pytest
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2
from qiskit_experiments.framework import BatchExperiment, ExperimentData, ParallelExperiment
from qiskit_experiments.library import T1, LocalReadoutError
from qiskit_ibm_runtime.fake_provider import FakeTorino

import qiskit_xplat as xp
from tests.devices import depolarizing_simulator
from tests.execution.experiments import KINDS, extrapolation, measurement, tomography
from tests.oracles import finished, json_copy, result, result_rows

pytestmark = pytest.mark.filterwarnings("ignore:Too few")
each_kind = pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)


def assert_agree(a, b):
    assert abs(a.n - b.n) <= 4 * np.hypot(a.s, b.s) + 1e-9 < 0.6


@each_kind
def test_unseeded_experiments_survive_config_and_json(kind):
    experiment = kind()
    circuits = experiment.circuits()
    for twin in (experiment.copy(), json_copy(experiment), experiment.config().experiment()):
        for ours, theirs in zip(circuits, twin.circuits(), strict=True):
            assert (ours.data, ours.metadata) == (theirs.data, theirs.metadata)
    data = finished(experiment.run(depolarizing_simulator(0.01)))
    value, restored = result(data, KINDS[kind]), json_copy(data)
    assert result(restored, KINDS[kind]).n == value.n
    # With no experiment attached, and in another order of arrival.
    bare = ExperimentData()
    bare.metadata.update(restored.metadata)
    bare.add_data(restored.data()[::-1])
    again = result(restored.experiment.analysis.run(bare, plot=False), KINDS[kind])
    assert (again.n, again.s) == pytest.approx((value.n, value.s))


def test_options_change_the_circuits_and_are_checked():
    experiment = extrapolation()
    experiment.set_experiment_options(num_randomizations=2, readout_calibration=False)
    with pytest.raises(xp.XplatError, match="num_identities"):
        experiment.set_experiment_options(num_identities=0)
    assert len(json_copy(experiment).circuits()) == 4


@pytest.mark.slow
@each_kind
@pytest.mark.parametrize("composite", [BatchExperiment, ParallelExperiment])
def test_each_runs_in_a_stock_composite_beside_a_stock_experiment(kind, composite):
    experiment, backend = kind(), depolarizing_simulator(0.01)
    if hasattr(experiment.experiment_options, "seed"):
        experiment.set_experiment_options(seed=1)
    experiment.analysis.set_options(plot=False)
    alone = result(experiment.run(backend, seed_simulator=1), KINDS[kind])
    stock = LocalReadoutError([4])
    joint = composite([stock, experiment], backend=backend)
    data = joint.run(sampler=SamplerV2.from_backend(backend, seed=1))
    assert_agree(result(data, KINDS[kind]), alone)
    assert result(data, "Local Readout Mitigator").qubits == [4]


@pytest.mark.parametrize("stock_route", [False, True])
def test_qutrit_noise_survives_composites(stock_route):
    noise = xp.QutritNoiseModel().add_gate_error(
        xp.QutritChannels.depolarizing(0.5, 2), qutrits=[2, 3]
    )
    options = {
        "observables": "00",
        "num_randomizations": 2,
        "readout_calibration": False,
        "seed": 1,
    }
    children = [
        xp.RandomizedCompiling(xp.QutritCircuit(2).cz(0, 1), physical_qubits=qubits, **options)
        for qubits in (range(4), range(4, 8))
    ]
    joint = ParallelExperiment(children, backend=xp.QutritSimulator(4, noise=noise))
    data = joint.run(shots=4096) if stock_route else xp.run_experiment(joint, seed_simulator=1)
    values = [value.n for value in result_rows(data, "expectation_value").value]
    assert values == pytest.approx([1, 0.5 + 0.5 / 9], abs=0.06)


def nested():
    side = ParallelExperiment([tomography(physical_qubits=[3, 4], seed=1), LocalReadoutError([0])])
    return BatchExperiment([measurement(physical_qubits=[1, 2]), side], backend=AerSimulator())


def test_fast_route_builds_the_composites_own_circuits():
    from qiskit_xplat.execution.runs.composite import program_of

    def content(circuit):
        gates = [
            (i.name, i.params, [circuit.find_bit(b).index for b in i.qubits + i.clbits])
            for i in circuit.data
        ]
        return gates, circuit.metadata

    experiment = nested()
    ours, stock = program_of(experiment).circuits(), experiment._transpiled_circuits()
    assert list(map(content, ours)) == list(map(content, stock))


@pytest.mark.parametrize("stock_route", [False, True])
def test_separate_jobs(stock_route):
    experiment = nested()
    experiment.set_experiment_options(separate_jobs=True)
    data = experiment.run() if stock_route else xp.run_experiment(experiment)
    assert result(data, "process_fidelity").n == pytest.approx(1)
    assert len(data.jobs()) == 2


@pytest.mark.parametrize("flatten", [False, True])
def test_a_failed_child_analysis_is_visible_and_spares_the_others(flatten):
    broken = measurement()
    broken.analysis.set_options(subsystems=[[7]])
    inner = BatchExperiment([broken], flatten_results=flatten)
    joint = BatchExperiment([inner, tomography()], flatten_results=flatten)
    data = xp.run_experiment(joint, AerSimulator()).block_for_results()
    assert data.status().name == "ERROR"
    assert "RandomizedMeasurement on qubits [0, 1] failed" in data.errors()
    kept = data if flatten else data.child_data(1)
    assert len(kept.analysis_results("chi", dataframe=True)) == 1


@pytest.mark.filterwarnings("ignore:Readout errors count")
def test_a_batch_on_a_large_device_agrees_with_each_run_alone():
    backend = FakeTorino()
    line = xp.best_line(backend, 4)
    children = {
        "fidelity_max": measurement(physical_qubits=line[:2]),
        "process_fidelity": tomography(physical_qubits=line[2:], readout_calibration=True, seed=1),
        "expectation_value": extrapolation(physical_qubits=line, seed=1),
        "T1": T1(line[:1], np.linspace(1e-6, 5e-4, 8)),
    }
    data = xp.run_experiment(BatchExperiment([*children.values()]), backend, seed_simulator=1)
    for name, child in children.items():
        assert_agree(
            result(data, name), result(xp.run_experiment(child, backend, seed_simulator=2), name)
        )
    t1 = result(data, "T1")
    assert abs(t1.n - backend.target.qubit_properties[line[0]].t1) < 4 * t1.s
