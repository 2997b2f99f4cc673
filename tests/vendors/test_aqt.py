import pytest
from qiskit_aqt_provider import AQTProvider

import qiskit_xplat as xp
from tests.oracles import complete_settings, lopsided_circuit
from tests.vendors.protocols import PROTOCOLS, assert_overlap, overlap_experiment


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
