import pytest
from braket.aws import AwsQuantumTask, AwsSession
from braket.error_mitigation import Debias
from qiskit.circuit.library import XGate
from qiskit_braket_provider import BraketLocalBackend

import qiskit_xplat as xp
from tests.execution import experiments
from tests.execution.ibm_stand_in import instructions
from tests.oracles import finished
from tests.vendors.braket_stand_in import LABELS, Service, parsed
from tests.vendors.protocols import (
    DEFAULTS,
    PROTOCOLS,
    assert_overlap,
    overlap_experiment,
    with_defaults,
)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_protocols(protocol):
    protocol(BraketLocalBackend(), [1, 0, 4, 2])


def test_each_circuit_is_a_task_and_a_seed_is_reported():
    backend, experiment = BraketLocalBackend(), overlap_experiment()
    cost = xp.estimate_cost(experiment, backend)
    assert (cost.jobs, cost.qpu_seconds) == (9, None)
    with pytest.warns(xp.XplatWarning, match="ignores seeds"):
        assert_overlap(experiment.run(backend, seed_simulator=1))


@pytest.mark.parametrize("kind", DEFAULTS)
def test_defaults(kind):
    service = Service()
    experiment = with_defaults(kind, service.backend)
    assert len(service.tasks) == xp.estimate_cost(experiment, service.backend).jobs


def by_qubit(gates):
    return [[gate for gate in gates if label in gate[1]] for label in LABELS]


@pytest.mark.parametrize("kind", experiments.KINDS)
def test_payloads_are_verbatim_on_the_chosen_qubits(kind, tmp_path):
    service = Service()
    experiment = kind(backend=service.backend)
    xp.submit_experiment(experiment, folder=tmp_path, shots=10)
    sources = [source for job in service.sources() for source in job]
    for source, circuit in zip(sources, experiment._transpiled_circuits(), strict=True):
        asked = [
            ({"r": "prx"}.get(name, name), [LABELS[qubit] for qubit in qubits])
            for name, qubits in instructions(circuit)
            if name != "measure"
        ]
        assert "#pragma braket verbatim" in source
        sent = [(name, qubits) for name, _, qubits in parsed(source)[0]]
        assert by_qubit(sent) == by_qubit(asked)


@pytest.mark.parametrize(
    "options", [{"verbatim": False}, {"native": True, "optimization_level": 2}]
)
def test_compilation_that_is_asked_for_stays_only_where_it_is_harmless(options, tmp_path):
    service = Service()
    with pytest.warns(xp.XplatWarning, match="This run is sent without"):
        xp.submit_experiment(experiments.tomography(), service.backend, folder=tmp_path, **options)
    assert all("verbatim" in source for source in service.sources()[0])
    data = overlap_experiment().run(service.backend, **options)
    assert_overlap(data)
    assert ("verbatim" in service.sources()[1][0]) == ("native" in options)
    assert (data.metadata["placed"], bool(data.metadata["processing"])) == (False, True)


def test_debiasing_is_switched_off_and_missing_barriers_are_recorded():
    service = Service(barriers=False)
    options = {"device_parameters": {"errorMitigation": Debias()}, "analysis": None, "shots": 10}
    with pytest.warns(xp.XplatWarning, match="sent without debiasing"):
        data = finished(experiments.tomography().run(service.backend, **options))
    assert data.metadata["processing"] == "verbatim gates but no barriers"
    assert "barrier" not in service.sources()[0][0]


def test_a_device_without_verbatim_circuits_is_reported():
    with pytest.warns(xp.XplatWarning, match="takes no verbatim circuits"):
        xp.estimate_cost(experiments.tomography(), Service(verbatim=False).backend)


@pytest.mark.parametrize(
    ("executables", "shots", "sizes"),
    [(100, 1000, [9]), (4, 1000, [4, 4, 1]), (100, 20_000, [5, 4]), (None, 1000, [1] * 9)],
)
def test_program_sets_are_sent_and_fetched(executables, shots, sizes, tmp_path, monkeypatch):
    service, experiment = Service(executables), overlap_experiment(physical_qubits=[3, 2])
    # For single tasks, the SDK and the provider make sessions of their own.
    monkeypatch.setattr(AwsSession, "copy_session", lambda session, **_: session)
    monkeypatch.setattr(AwsQuantumTask, "_aws_session_for_task_arn", lambda task_arn: service)
    ids = xp.submit_experiment(experiment, service.backend, folder=tmp_path, shots=shots)
    assert_overlap(xp.resume_experiment(tmp_path, service.backend))
    assert_overlap(xp.recover_experiment(experiment, ids, service.backend))
    assert list(map(len, service.sources())) == sizes


def test_default_depths_cannot_be_confirmed_from_tasks():
    def build():
        return xp.CycleBenchmarking(XGate(), num_randomizations=2, seed=1)

    service, experiment = Service(), build()
    first = finished(experiment.run(service.backend, shots=20))
    finished(xp.recover_experiment(experiment, first.job_ids, service.backend))
    with pytest.warns(xp.XplatWarning, match="Pass the depths"):
        finished(xp.recover_experiment(build(), first.job_ids, service.backend))
