import pickle
from functools import reduce

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CZGate
from qiskit.primitives import BackendSamplerV2
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import DensityMatrix, Kraus, SuperOp, pauli_basis, process_fidelity
from qiskit.transpiler import CouplingMap, PassManager, QubitProperties
from qiskit.transpiler.passes import ALAPScheduleAnalysis, PadDelay
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, QuantumError, pauli_error
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_experiments.framework import BatchExperiment
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeKingston, FakeManilaV2, FakeOslo

import qiskit_xplat as xp
from qiskit_xplat.simulation import simulator
from qiskit_xplat.simulation.wide.blocks import blocks_of
from qiskit_xplat.simulation.wide.groups import separate
from qiskit_xplat.simulation.wide.parts import Part
from qiskit_xplat.simulation.wide.pauli_frames import pauli_frames_of
from qiskit_xplat.simulation.wide.sweep import sweep_of
from qiskit_xplat.simulation.wide.trajectories import trajectories_of
from tests.oracles import finished, result
from tests.simulation.test_wide_simulation import assert_drawn_from, measure, tally

QUBITS = [1, 2, 3, 4]
SETTINGS = xp.MeasurementSettings.from_paulis(["ZZZZ", "XYXX", "YXZY"])


def slow_device():
    """A line whose couplers take a tenth of T1 and more, with T2 both above and below T1."""
    backend = GenericBackendV2(
        5, ["rz", "sx", "x", "cz"], coupling_map=CouplingMap.from_line(5), seed=1
    )
    backend.target.qubit_properties = [
        QubitProperties(t1=1e-4 * (1 + q / 4), t2=1e-4 * (0.6, 2.1)[q % 2]) for q in range(5)
    ]
    for pair, gate in backend.target["cz"].items():
        gate.error, gate.duration = 0.01, backend.dt * 20_000 * (2 + min(pair))
    return backend


def staircase():
    """A Clifford circuit in which qubits wait, on both sides of a barrier too."""
    circuit = QuantumCircuit(4)
    circuit.h(0)
    circuit.x(3)
    circuit.cx([0, 1], [1, 2])
    circuit.barrier(0, 1, 3)
    circuit.s(0)
    circuit.cx(2, 3)
    circuit.delay(30_000, 1)
    return circuit


def relaxation(qubit, seconds):
    damping = 1 - np.exp(-seconds / qubit.t1)
    flip = (1 - np.exp(seconds / (2 * qubit.t1) - seconds / qubit.t2)) / 2
    decay = Kraus([np.diag([1, np.sqrt(1 - damping)]), [[0, np.sqrt(damping)], [0, 0]]])
    return decay.compose(Kraus([np.sqrt(1 - flip) * np.eye(2), np.sqrt(flip) * np.diag([1, -1])]))


def twirl(channel):
    paulis = [SuperOp(own.to_instruction()) for own in pauli_basis(channel.num_qubits)]
    return reduce(SuperOp.__add__, [p & SuperOp(channel) & p for p in paulis]) / len(paulis)


def exact(backend, change=SuperOp, waits=True):
    """The outcomes' probabilities, by Qiskit's own schedule and a density matrix."""
    target, errors = backend.target, {}
    for own in NoiseModel.from_backend(backend)._local_quantum_errors.items():
        errors |= {(own[0], qubits): error for qubits, error in own[1].items()}
    errors = {key: change(QuantumError.to_quantumchannel(error)) for key, error in errors.items()}
    passes = [ALAPScheduleAnalysis(target=target), PadDelay(target=target)] * waits
    flips = [target["measure"][(qubit,)].error for qubit in QUBITS[::-1]]
    readout = reduce(np.kron, [np.array([[1 - p, p], [p, 1 - p]]) for p in flips])
    found = []
    for circuit in experiment(backend)._transpiled_circuits():
        state, read = DensityMatrix.from_label("00000"), set()
        for item in PassManager(passes).run(circuit).data:
            qubits = [circuit.find_bit(qubit).index for qubit in item.qubits]
            if item.name == "measure":
                read.update(qubits)
            elif item.name == "delay" and qubits[0] not in read:
                # Before its first gate a qubit is in 0, which a twirled wait would flip.
                fresh = state.probabilities(qubits)[1] == 0
                error = relaxation(target.qubit_properties[qubits[0]], item.params[0] * target.dt)
                state = state if fresh else state.evolve(change(error), qubits)
            elif item.is_standard_gate():
                state = state.evolve(item.operation, qubits)
                if (item.name, tuple(qubits)) in errors:
                    state = state.evolve(errors[item.name, tuple(qubits)], qubits)
        found.append(state.probabilities(QUBITS) @ readout)
    return np.array(found)


def experiment(backend):
    return xp.RandomizedMeasurement(staircase(), SETTINGS, physical_qubits=QUBITS, backend=backend)


def tallies(data):
    return [tally(row["counts"], range(4)) for row in finished(data).data()]


@pytest.fixture(scope="module")
def device():
    backend = slow_device()
    expected = exact(backend)
    assert np.abs(expected - exact(backend, waits=False)).sum(axis=1).max() > 0.2
    return backend, expected


def force(monkeypatch, method):
    engines = {
        "sweep": lambda group, _: sweep_of(blocks_of(group), 10**4),
        "trajectories": lambda group, _: trajectories_of(blocks_of(group), 10**4),
        "stim": pauli_frames_of,
        "stabilizer": lambda *_: {},
    }

    def parts_of(circuit, values, rows, shots, options, share):
        [group] = separate(circuit, options["noise_model"])
        return [Part(group, method, engines[method](group, values), 0, 1e-6, by_shot=True)]

    monkeypatch.setattr(simulator, "parts_of", parts_of)


@pytest.mark.parametrize("method", ["density_matrix", "statevector", "matrix_product_state"])
def test_waiting_qubits_relax_in_aers_methods(device, method):
    shots = 20_000 if method == "density_matrix" else 500
    data = experiment(device[0]).run(analysis=None, shots=shots, method=method)
    assert_drawn_from(tallies(data), device[1])


@pytest.mark.parametrize("method", ["sweep", "trajectories"])
def test_waiting_qubits_relax_in_our_methods(device, method, monkeypatch):
    force(monkeypatch, method)
    assert_drawn_from(tallies(experiment(device[0]).run(analysis=None, shots=20_000)), device[1])


def test_every_way_to_a_devices_noise_has_the_waits(device):
    backend, expected = device
    model, options = NoiseModel.from_backend(backend), {"analysis": None, "shots": 4000}
    own, ideal = {"run_options": {"noise_model": model}}, AerSimulator(target=backend.target)
    for data in [
        experiment(None).run(sampler=AerSampler.from_backend(ideal, options=own), **options),
        experiment(None).run(sampler=BackendSamplerV2(backend=ideal, options=own), **options),
        experiment(AerSimulator.from_backend(backend)).run(**options),
        experiment(AerSimulator(noise_model=model)).run(**options),
        experiment(backend).run(noise_model=model, **options),
        experiment(backend).run(sampler=AerSampler.from_backend(backend), **options),
        experiment(backend).run(sampler=SamplerV2(backend), **options),
        BatchExperiment([experiment(backend)]).run(backend, **options),
    ]:
        assert_drawn_from(tallies(data), expected)


def test_a_schedule_of_the_users_is_kept(device):
    backend, expected = device
    late, early = experiment(backend), experiment(backend)
    late.set_transpile_options(scheduling_method="alap")
    early.set_transpile_options(scheduling_method="asap")
    assert_drawn_from(tallies(late.run(analysis=None, shots=4000)), expected)
    found = np.array(tallies(early.run(analysis=None, shots=4000))) / 4000
    assert np.abs(found - expected).sum(axis=1).max() > 0.12


def test_a_sampler_that_schedules_again_finds_the_same_times(monkeypatch):
    sent, run = [], AerSimulator.run

    def spy(simulator, circuits, *arguments, **options):
        sent.extend(circuits)
        return run(simulator, circuits, *arguments, **options)

    monkeypatch.setattr(AerSimulator, "run", spy)
    backend, circuit = FakeManilaV2(), QuantumCircuit(3)
    circuit.h(range(3))
    for pair in [(0, 1), (1, 2), (0, 1)]:
        circuit.barrier()
        circuit.cx(*pair)
    own = xp.RandomizedMeasurement(
        circuit, xp.MeasurementSettings.from_paulis(["XYZ"]), backend=backend
    )
    sampler = SamplerV2(backend, {"dynamical_decoupling": {"enable": True}})
    finished(own.run(sampler=sampler, analysis=None, shots=5))
    seconds = own._transpiled_program().skeletons[0].estimate_duration(backend.target)
    assert [c.estimate_duration(backend.target) for c in sent] == [pytest.approx(seconds)]


def test_a_devices_model_without_durations_warns():
    backend = FakeManilaV2()
    model = NoiseModel.from_backend_properties(backend.properties(), dt=backend.dt)
    with pytest.warns(xp.XplatWarning, match="wait for others do not relax"):
        finished(experiment(AerSimulator(noise_model=model)).run(analysis=None, shots=1))
    timed = AerSimulator.from_backend(backend, noise_model=model)
    finished(experiment(timed).run(analysis=None, shots=1))


def test_a_qubit_waits_for_a_measurement_that_it_depends_on():
    backend = GenericBackendV2(2, ["rz", "sx", "x", "cz"], control_flow=True, seed=1)
    backend.target["measure"][(0,)].duration = seconds = backend.target.qubit_properties[1].t1
    backend.target["measure"][(1,)].duration = seconds
    circuit = QuantumCircuit(2, 1)
    circuit.x(1)
    circuit.barrier()
    circuit.measure(0, 0)
    with circuit.if_test((circuit.clbits[0], 0)):
        circuit.z(1)
    [counts] = measure(circuit, xp.MeasurementSettings.from_paulis(["ZZ"]), backend, 1000).counts
    assert abs(tally(counts, [1])[1] / 1000 - np.exp(-1)) < 0.06


def test_a_fake_devices_own_run_has_the_waits():
    backend, circuit = FakeManilaV2(), QuantumCircuit(2)
    circuit.x(0)
    circuit.barrier()
    circuit.delay(backend.qubit_properties(0).t1, 1, "s")
    settings = xp.MeasurementSettings.from_paulis(["ZZ"])
    [counts] = measure(circuit, settings, backend, 4000, backend_run=True).counts
    known = backend.properties().qubit_property(0)
    up, down = known["prob_meas1_prep0"][0], known["prob_meas0_prep1"][0]
    assert abs(tally(counts, [0])[1] / 4000 - up - (1 - up - down) / np.e) < 0.03


def test_a_fake_devices_own_run_takes_a_qubit_whose_t2_is_over_twice_its_t1():
    backend, circuit, settings = (
        FakeOslo(),
        QuantumCircuit(2),
        xp.MeasurementSettings.from_paulis(["ZZ"]),
    )
    known = {name: own for name, (own, _) in backend.properties().qubit_property(6).items()}
    assert known["T2"] > 2 * known["T1"]
    circuit.x(0)
    circuit.barrier()
    circuit.delay(known["T1"], 1, "s")
    own = xp.RandomizedMeasurement(circuit, settings, physical_qubits=[6, 5])
    up, down = known["prob_meas1_prep0"], known["prob_meas0_prep1"]
    for data in [
        own.run(sampler=BackendSamplerV2(backend=backend), analysis=None, shots=4000),
        BatchExperiment([own]).run(backend, backend_run=True, analysis=None, shots=4000),
    ]:
        excited = tally(finished(data).data(0)["counts"], [0])[1] / 4000
        assert abs(excited - up - (1 - up - down) / np.e) < 0.035


def test_a_twirled_simulator_refuses_an_untwirled_model(device):
    twirled, model = xp.pauli_twirled(device[0]), NoiseModel.from_backend(device[0])
    with pytest.raises(xp.XplatError, match="would run untwirled"):
        experiment(twirled).run(noise_model=model)
    twirled.set_options(noise_model=model)
    with pytest.raises(xp.XplatError, match="would run untwirled"):
        experiment(twirled).run(sampler=AerSampler.from_backend(twirled))


def test_a_model_of_the_users_gets_no_waits():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(pauli_error([("X", 1)]), "delay")
    circuit = QuantumCircuit(2)
    circuit.x(0)
    circuit.barrier()
    circuit.delay(16, 1)
    settings = xp.MeasurementSettings.from_paulis(["ZZ"])
    backend = AerSimulator.from_backend(slow_device(), noise_model=model)
    assert measure(circuit, settings, backend, 10).counts == [{"11": 10}]


@pytest.mark.parametrize(
    "method", ["stim", "sweep", pytest.param("stabilizer", marks=pytest.mark.slow)]
)
def test_a_twirled_device_has_the_twirl_of_each_error_and_wait(device, method, monkeypatch):
    force(monkeypatch, method)
    backend, expected = xp.pauli_twirled(device[0]), exact(device[0], twirl)
    assert np.abs(expected - device[1]).sum(axis=1).max() > 0.1
    shots = 2000 if method == "stabilizer" else 40_000
    assert_drawn_from(tallies(experiment(backend).run(analysis=None, shots=shots)), expected)


def test_a_twirled_simulator_is_named_so_and_keeps_its_options(device):
    plain = AerSimulator.from_backend(device[0], shots=77)
    model, name = plain.options.noise_model, plain.name
    twirled = pickle.loads(pickle.dumps(xp.pauli_twirled(plain)))
    twirled.set_options(method="density_matrix")
    record = xp.measure(staircase(), SETTINGS, twirled)
    assert record.backend == f"pauli_twirled_from({name})"
    assert list(record.shots) == [77] * 3
    assert (plain.name, plain.options.method) == (name, "automatic")
    assert plain.options.noise_model is model
    for backend in (AerSimulator(), xp.QutritSimulator(1), "fake_manila"):
        with pytest.raises(xp.XplatError, match=r"no noise on qubits to twirl|must be a BackendV2"):
            xp.pauli_twirled(backend)


@pytest.mark.slow
def test_twirling_keeps_a_cycles_fidelity(device):
    benchmark = xp.CycleBenchmarking(CZGate(), depths=[2, 4, 8], seed=1)
    error = NoiseModel.from_backend(device[0])._local_quantum_errors["cz"][0, 1]
    exact = process_fidelity(error.to_quantumchannel())
    for backend in (device[0], xp.pauli_twirled(device[0])):
        found = result(benchmark.run(backend, shots=1000), "process_fidelity")
        assert abs(found.n - exact) < 0.005 < 1 - exact


@pytest.mark.slow
def test_twenty_qubits_of_kingston_read_as_when_qiskit_schedules_them():
    circuit, backend = QuantumCircuit(20), FakeKingston()
    circuit.h(0)
    circuit.cx(range(19), range(1, 20))
    settings, line = (
        xp.MeasurementSettings.for_target(circuit, 200, seed=1),
        xp.best_line(backend, 20),
    )
    found = []
    for options in ({}, {"scheduling_method": "alap"}):
        own = xp.RandomizedMeasurement(
            circuit, settings, reference=circuit, physical_qubits=line, readout_calibration=True
        )
        own.set_transpile_options(**options)
        found.append(result(own.run(backend, shots=500), "fidelity"))
    assert abs(found[0].n - found[1].n) < 3 * found[1].s
    assert found[0].n < 0.85
