from itertools import pairwise

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.quantum_info import Kraus
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, pauli_error
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_ibm_runtime import Batch, SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeKingston, FakeManilaV2, FakeMarrakesh, FakeTorino

from qiskit_xplat import (
    MeasurementRecord,
    MeasurementSettings,
    RandomizedMeasurement,
    XplatError,
    XplatWarning,
    best_line,
    estimate_cost,
)
from tests.devices import depolarizing_simulator
from tests.execution.experiments import measurement
from tests.oracles import assert_near, finished, result

ROUTES = {
    "aer": lambda: {"backend": AerSimulator(), "seed_simulator": 1},
    "seeded aer": lambda: {"backend": AerSimulator(seed_simulator=1)},
    "aer sampler": lambda: {"sampler": AerSampler(seed=1)},
    "backend sampler": lambda: {
        "sampler": BackendSamplerV2(backend=AerSimulator()),
        "seed_simulator": 1,
    },
    "runtime sampler": lambda: {
        "sampler": SamplerV2(AerSimulator(), {"simulator": {"seed_simulator": 1}})
    },
    "batch": lambda: {"sampler": SamplerV2(Batch(AerSimulator())), "seed_simulator": 1},
    "backend_run": lambda: {"backend": AerSimulator(), "backend_run": True, "seed_simulator": 1},
    "other provider": lambda: {"backend": BasicSimulator(), "seed_simulator": 1},
}


def coin(circuits, channel=None):
    """The same fair coin, tossed in several circuits."""
    circuit = QuantumCircuit(1)
    circuit.append(channel, [0]) if channel else circuit.h(0)
    return RandomizedMeasurement(circuit, MeasurementSettings.from_paulis(["Z"] * circuits))


def heads(experiment, **options):
    record = MeasurementRecord.from_experiment_data(experiment.run(analysis=None, **options))
    assert set(record.shots) == {options["shots"]}
    return np.array([counts["1"] for counts in record.counts])


@pytest.mark.parametrize("route", ROUTES)
def test_each_route_gives_the_right_counts_and_no_memory(route):
    data = measurement().run(shots=500, **ROUTES[route]())
    assert_near(result(data, "fidelity_gm"), 1, largest_error=0.01)
    assert [(d["shots"], "memory" in d) for d in data.data()] == [(500, False)] * 12


@pytest.mark.parametrize("route", ROUTES)
def test_seeded_noise_is_repeatable_and_independent_between_circuits_and_jobs(route):
    experiment = coin(40)
    experiment.set_experiment_options(max_circuits=10)
    first, second = (heads(experiment, shots=400, **ROUTES[route]()) for _ in range(2))
    np.testing.assert_array_equal(first, second)
    assert len({tuple(job) for job in first.reshape(4, 10)}) == 4
    assert 0.6 < first.reshape(4, 10).std(axis=1, ddof=1).mean() / 10 < 1.4


def test_seeds_and_backends_do_not_share_noise():
    backends = [AerSimulator(), depolarizing_simulator(0.1), depolarizing_simulator(0.2)]
    runs = [
        heads(coin(200), backend=b, shots=400, seed_simulator=s) for b in backends for s in (1, 2)
    ]
    runs += [heads(coin(200), backend=backends[0], shots=400) for _ in range(2)]
    assert np.abs(np.corrcoef(runs) - np.eye(len(runs))).max() < 0.35


@pytest.mark.parametrize("sampled", [False, True])
@pytest.mark.slow
def test_shot_by_shot_simulation_does_not_share_shots_between_circuits(sampled):
    backend = AerSimulator(method="statevector")
    route = {"sampler": BackendSamplerV2(backend=backend)} if sampled else {"backend": backend}
    experiment = coin(30, Kraus(pauli_error([("I", 0.5), ("X", 0.5)])))
    found = heads(experiment, shots=12_000, seed_simulator=1, **route)
    # Aer's own seeding would give neighbours 82% of the same shots, and a ratio of 0.42.
    assert np.diff(found).std() / np.sqrt(2 * 3000) > 0.7


@pytest.mark.parametrize("backend_run", [False, True])
def test_trimmed_noise_is_the_devices_own(backend_run):
    backend, circuit = FakeManilaV2(), QuantumCircuit(2)
    circuit.x(0)
    circuit.cx(0, 1)
    circuit.delay(40_000, 0)
    experiment = RandomizedMeasurement(
        circuit, MeasurementSettings.from_paulis(["ZZ"]), physical_qubits=[2, 1], backend=backend
    )
    data = experiment.run(analysis=None, shots=10**5, seed_simulator=1, backend_run=backend_run)
    [counts] = MeasurementRecord.from_experiment_data(data).counts
    stock = backend if backend_run else AerSimulator.from_backend(backend)
    # Qubit 1 waits out the delay, and on the stock route decays only if that is written out.
    experiment.set_transpile_options(scheduling_method="alap")
    job = stock.run(experiment._transpiled_circuits(), shots=10**5, seed_simulator=1)
    for key, count in job.result().get_counts().items():
        assert abs(counts[key] - count) < 4 * np.sqrt(2 * count)


def test_noise_model_as_a_run_option():
    noise = NoiseModel()
    noise.add_readout_error([[0, 1], [0, 1]], [0])
    assert list(heads(coin(2), backend=AerSimulator(), shots=9, noise_model=noise)) == [9, 9]


def test_scheduling_does_not_widen_the_simulation():
    experiment = measurement(physical_qubits=[80, 81])
    experiment.set_transpile_options(scheduling_method="alap")
    experiment.analysis.set_options(readout_correction=False)
    assert result(experiment.run(FakeTorino(), seed_simulator=1), "fidelity_gm").n > 0.98


@pytest.mark.slow
def test_dask_cluster_gives_the_same_counts():
    from distributed import Client, LocalCluster

    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster) as client:
        runs = [
            heads(
                coin(1500),
                backend=depolarizing_simulator(0.1, executor=executor),
                shots=50,
                seed_simulator=1,
            )
            for executor in (None, client)
        ]
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(executed.values()) == 2
    np.testing.assert_array_equal(*runs)


def test_what_would_be_ignored_is_refused():
    experiment, aer = measurement(), AerSimulator()
    for options, message in [
        ({"backend": FakeManilaV2(), "sampler": AerSampler()}, "its own backend"),
        ({"backend": depolarizing_simulator(0.1), "sampler": AerSampler()}, "its own backend"),
        ({"sampler": StatevectorSampler()}, "no backend"),
        ({"sampler": AerSampler(), "noise_model": NoiseModel()}, "cannot be passed"),
        ({"backend": aer, "shot": 5}, "no run option"),
        ({"backend": aer, "meas_level": 1}, "counts only"),
        ({"backend": aer, "shots": 0}, "at least 1"),
        ({"backend": aer, "shots": 10**8}, "one job"),
    ]:
        with pytest.raises(XplatError, match=message):
            experiment.run(**options)
    with pytest.raises(XplatError, match="not an option"):
        experiment.analysis.set_options(subsystem=[0])


def test_missing_or_foreign_counts_are_never_analysed():
    data = finished(measurement().run(AerSimulator(), analysis=None))
    del data._result_data._container[3]
    with pytest.raises(XplatError, match=r"1 of 12 circuits are missing: \[3\]"):
        MeasurementRecord.from_experiment_data(data)
    data.add_data(finished(coin(12).run(AerSimulator(), analysis=None)).data())
    with pytest.raises(XplatError, match="another experiment"):
        MeasurementRecord.from_experiment_data(data)


def test_broken_gates_give_a_warning_and_a_better_line():
    backend = FakeTorino()
    pair = next(pair for pair, gate in backend.target["cz"].items() if gate.error == 1)
    with pytest.warns(XplatWarning, match="cz on .* has error 1.00.*good line"):
        estimate_cost(measurement(physical_qubits=pair), backend)
    line = best_line(backend, 20)
    assert len(set(line)) == 20
    assert max(backend.target["cz"][link].error for link in pairwise(line)) < 0.02
    with pytest.raises(XplatError, match="no line of 6"):
        best_line(FakeManilaV2(), 6)


@pytest.mark.parametrize("device", [FakeKingston, FakeMarrakesh])
def test_a_line_of_a_hundred_working_qubits(device):
    backend = device()
    line, target = best_line(backend, 100), backend.target
    assert len(set(line)) == 100
    assert max(target["cz"][link].error for link in pairwise(line)) < 0.25
    assert max(target["measure"][(qubit,)].error for qubit in line) < 0.25


def test_a_qubit_that_is_out_of_order_is_never_picked():
    backend = FakeManilaV2()
    [best] = best_line(backend, 1)
    for name in ("measure", "sx"):
        del backend.target[name][(best,)]
    assert best not in best_line(backend, 1) + best_line(backend, 2)
