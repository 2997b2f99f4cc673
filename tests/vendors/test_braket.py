import pytest
from qiskit_braket_provider import BraketLocalBackend

import qiskit_xplat as xp
from tests.vendors.protocols import PROTOCOLS, assert_overlap, overlap_experiment


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_protocols(protocol):
    protocol(BraketLocalBackend(), [1, 0, 4, 2])


def test_each_circuit_is_a_task_and_a_seed_is_reported():
    backend, experiment = BraketLocalBackend(), overlap_experiment()
    cost = xp.estimate_cost(experiment, backend)
    assert (cost.jobs, cost.qpu_seconds) == (9, None)
    with pytest.warns(xp.XplatWarning, match="ignores seeds"):
        assert_overlap(experiment.run(backend, seed_simulator=1))
