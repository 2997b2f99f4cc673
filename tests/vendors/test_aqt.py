import pytest
from qiskit import QuantumCircuit
from qiskit_aqt_provider import AQTProvider
from qiskit_aqt_provider._transformers import qiskit_to_aqt_circuit

import qiskit_xplat as xp
from tests.oracles import complete_settings, lopsided_circuit
from tests.vendors.protocols import (
    DEFAULTS,
    PROTOCOLS,
    assert_overlap,
    overlap_experiment,
    with_defaults,
)


@pytest.fixture
def backend():
    return AQTProvider().offline.ideal()


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_protocols(protocol, backend):
    protocol(backend, [1, 0, 4, 2])


def test_shots_and_circuits_are_split_at_the_limits(backend, tmp_path):
    experiment = overlap_experiment()
    cost = xp.estimate_cost(experiment, backend, shots=4500)
    assert (cost.jobs, cost.shots, cost.two_qubit_gates, cost.qpu_seconds) == (3, 40500, 9, None)
    data = experiment.run(backend, shots=4500, folder=tmp_path)
    assert_overlap(data)
    assert {datum["shots"] for datum in data.data()} == {4500}
    (tmp_path / "counts-0000.json").unlink()
    assert_overlap(xp.resume_experiment(tmp_path, backend))
    wide = xp.RandomizedMeasurement(lopsided_circuit(4), complete_settings(4))
    assert xp.estimate_cost(wide, backend).jobs == 2
    assert xp.estimate_cost(wide, backend).shots == 81 * backend.options.shots


@pytest.mark.parametrize("kind", DEFAULTS)
def test_defaults(kind, backend):
    with_defaults(kind, backend)


def test_default_depths_fit_a_circuits_operations_and_deeper_ones_are_refused(backend):
    layer = QuantumCircuit(8)
    layer.cz([0, 2, 4, 6], [1, 3, 5, 7])
    experiment = xp.CycleBenchmarking(layer, num_randomizations=2, backend=backend, seed=1)
    longest = max(experiment._transpiled_circuits(), key=len)
    assert 1500 < len(qiskit_to_aqt_circuit(longest).root) <= 2000
    assert len(experiment.experiment_options.depths) == 3
    experiment.set_experiment_options(depths=[2, 160])
    with pytest.raises(xp.XplatError, match="2,000 operations"):
        xp.estimate_cost(experiment)
