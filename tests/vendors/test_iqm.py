import pytest
from iqm.qiskit_iqm import IQMFakeAdonis
from iqm.qiskit_iqm.fake_backends.fake_aphrodite import IQMFakeAphrodite
from iqm.qiskit_iqm.fake_backends.fake_deneb import IQMFakeDeneb
from qiskit import transpile
from qiskit.circuit.library import CZGate
from qiskit_aer.noise import NoiseModel

import qiskit_xplat as xp
from tests.execution import experiments
from tests.oracles import assert_near, result
from tests.vendors.protocols import DEFAULTS, PROTOCOLS, overlap_experiment, with_defaults


def noiseless(backend):
    backend.noise_model = NoiseModel(backend.noise_model.basis_gates)
    return backend


@pytest.mark.parametrize("device", [IQMFakeAphrodite, IQMFakeDeneb])
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_protocols(protocol, device):
    backend = noiseless(device())
    protocol(backend, xp.best_line(backend, 4))


@pytest.mark.parametrize(
    "kind", [experiments.tomography, experiments.measurement, experiments.process_measurement]
)
def test_pulses_are_as_few_as_iqms_own(kind):
    backend = IQMFakeAdonis()
    experiment = kind(physical_qubits=[0, 2], backend=backend)
    theirs = transpile(experiment.circuits(), backend, initial_layout=[0, 2], seed_transpiler=1)
    ours, theirs = (
        sum(circuit.count_ops().get("r", 0) for circuit in circuits)
        for circuits in (experiment._transpiled_circuits(), theirs)
    )
    assert 0 < ours <= 1.25 * theirs


def test_a_cz_reads_as_after_iqms_own_transpile():
    backend = IQMFakeAdonis()
    experiment = xp.SelectiveProcessTomography(
        CZGate(), physical_qubits=[0, 2], readout_calibration=4
    )
    ours = result(experiment.run(backend, shots=20_000), "process_fidelity")
    circuits = transpile(experiment.circuits(), backend, initial_layout=[0, 2], seed_transpiler=1)
    data = experiment._initialize_experiment_data()
    counts = backend.run(circuits, shots=20_000).result().get_counts()
    data.add_data(
        [{"counts": n, "metadata": c.metadata} for n, c in zip(counts, circuits, strict=True)]
    )
    theirs = result(experiment.analysis.run(data), "process_fidelity")
    assert_near(ours - theirs, 0, largest_error=0.004)


def test_a_seed_is_reported():
    with pytest.warns(xp.XplatWarning, match="ignores seeds"):
        overlap_experiment(physical_qubits=[0, 2]).run(IQMFakeAdonis(), seed_simulator=1)


@pytest.mark.parametrize("kind", DEFAULTS)
def test_defaults(kind):
    with_defaults(kind, noiseless(IQMFakeDeneb()))
