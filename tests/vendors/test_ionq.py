import pytest

import qiskit_xplat as xp
from tests.execution import experiments
from tests.vendors.ionq_stand_in import Client
from tests.vendors.protocols import PROTOCOLS, assert_overlap, overlap_experiment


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
