"""Mirror circuits, against process fidelities from transfer matrices and from closed forms."""

import json

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, transpile
from qiskit.circuit.random import random_circuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Clifford, Statevector
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error, pauli_error
from qiskit_experiments.framework import BatchExperiment, ExperimentDecoder, ExperimentEncoder
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qiskit_xplat as xp
from qiskit_xplat.cli import main
from tests.execution.ibm_stand_in import StandIn
from tests.oracles import assert_near, lopsided_circuit, result
from tests.trials.machine import rotation
from tests.trials.mirror import CIRCUITS, Device, devices_with, native, qft, trotter


def measured(circuit, device, shots=1000, **options):
    experiment = xp.MirrorFidelity(circuit, seed=1, **options)
    experiment.analysis.set_options(plot=False)
    chances = device.probabilities(experiment._transpiled_program(), circuit.num_qubits)
    return xp.analyze_counts(experiment, np.random.default_rng(1).multinomial(shots, chances))


@pytest.mark.parametrize("level", [0, 3])
@pytest.mark.parametrize("gate", ["cz", "cx", "ecr"])
def test_each_routed_circuit_has_the_one_outcome_that_the_analysis_expects(gate, level):
    line = CouplingMap.from_line(4, bidirectional=gate == "cz")
    backend = GenericBackendV2(4, [gate, "rz", "sx", "x"], coupling_map=line, noise_info=False)
    circuit = random_circuit(4, 4, 3, seed=2)
    circuit.swap(0, 2)
    circuit.rzz(-np.pi / 2, 1, 2)
    options = {"num_randomizations": 1, "physical_qubits": [2, 0, 1, 3], "seed": 1}
    experiment = xp.MirrorFidelity(circuit, backend=backend, **options)
    experiment.set_transpile_options(optimization_level=level)
    outcomes = experiment._metadata()["rows"]["outcomes"]
    for own, right in list(zip(experiment._transpiled_circuits(), outcomes, strict=True))[:8]:
        state = Statevector(own.remove_final_measurements(False))
        assert state.probabilities([2, 0, 1, 3])[right @ 2 ** np.arange(4)] > 1 - 1e-9
        assert (gate in own.count_ops()) == (own.metadata["kind"] != "empty")


@pytest.mark.parametrize(
    ("name", "fault", "size", "largest_error"),
    [
        ("QFT, 3", "misreading", 10, 0.02),
        ("small Trotter steps, 3", "over-rotation", 1, 0.02),
        ("small Trotter steps, 3", "detuned pulses", 10, 0.02),
        ("small Trotter steps, 3", "bad qubit", 10, 0.05),
        ("QAOA, 4", "relaxation", 1, 0.02),
    ],
)
def test_the_fidelity_is_that_of_the_circuit_as_written(name, fault, size, largest_error):
    circuit = native(CIRCUITS[name]())
    [device], _ = devices_with(fault, circuit.num_qubits, size)
    found = result(measured(circuit, device), "process_fidelity")
    assert_near(found, device.fidelity(circuit), largest_error=largest_error)


def test_the_phase_error_of_the_inputs_pulse_widens_the_error():
    circuit, turn = native(trotter(3, 2, 0.3, -np.pi / 2)), rotation({"Z": 0.08})
    device = Device(lambda name, qubits: [(turn, qubits)] * (name == "sx"))
    found = result(measured(circuit, device, num_randomizations=300), "process_fidelity")
    assert abs(found.n - device.fidelity(circuit)) < 2.5 * found.s < 0.04


def test_a_gate_that_is_off_by_half_a_turn_is_not_passed_as_perfect():
    noise = NoiseModel(["rz", "sx", "cz"])
    noise.add_all_qubit_quantum_error(pauli_error([("ZI", 1)]), "cz")
    with pytest.warns(xp.XplatWarning, match="far better than the backend reports"):
        xp.MirrorFidelity(clifford_layers(2, 1), seed=1).run(
            AerSimulator(noise_model=noise), shots=50
        ).block_for_results()


def test_a_circuit_without_entangling_gates_and_a_long_wait():
    circuit, backend = QuantumCircuit(1), FakeManilaV2()
    circuit.delay(100, 0, "us")
    found = result(
        xp.MirrorFidelity(circuit, seed=1).run(backend, seed_simulator=1), "circuit_fidelity"
    )
    times = backend.target.qubit_properties[0]
    truth = (1 + np.exp(-1e-4 / times.t1) + 2 * np.exp(-1e-4 / times.t2)) / 4
    assert_near(found.process_fidelity, truth, largest_error=0.01)
    assert found.predictions["reported errors"].n == pytest.approx(truth, abs=0.05)


def test_a_small_clifford_circuit_is_predicted_as_the_one_cycle_that_it_was_learned_as():
    circuit = clifford_layers(2, 1)
    learning = xp.CycleBenchmarking(circuit, num_randomizations=4, seed=1)
    noise = result(learning.run(with_noise(0.004), shots=100, seed_simulator=1), "noise")
    assert xp.MirrorFidelity(circuit, noise=noise)._metadata()["learned_fidelity"][
        0
    ] == pytest.approx(0.996, abs=0.001)


def dephasing(qubit, p):
    error = pauli_error([("Z", p), ("I", 1 - p)]).to_quantumchannel()
    return Device(lambda name, qubits: [(error, [qubit])] * (name == "cz"))


def test_errors_that_cancel_between_the_halves_are_counted_and_their_qubit_is_named():
    circuit = QuantumCircuit(3)
    circuit.t(range(3))
    circuit.cz([0] * 8, [1] * 8)
    found = result(measured(circuit, dephasing(1, 0.03)), "circuit_fidelity")
    truth = (1 + 0.94**8) / 2
    # The root of the mirror's own fidelity would be this.
    assert np.sqrt((1 + 0.94**16) / 2) - truth > 0.02
    assert abs(found.process_fidelity.n - truth) < 0.008
    assert [own.n > 0.1 for own in found.qubit_infidelities] == [False, True, False]


@pytest.mark.parametrize("angle", [0, 0.4], ids=["Clifford", "generic"])
def test_one_error_that_spreads_over_all_qubits_and_cancels_is_counted(angle):
    circuit = QuantumCircuit(4)
    for qubit in range(3):
        circuit.ry(angle, range(4))
        circuit.cx(qubit, qubit + 1)
    error = pauli_error([("Z", 0.2), ("I", 0.8)]).to_quantumchannel()
    device = Device(lambda name, qubits: [(error, [3])] * (qubits == (2, 3)))
    circuit.ry(angle, range(4))
    found = result(measured(native(circuit), device), "process_fidelity")
    # The root of the mirror's own fidelity would be 0.825.
    assert abs(found.n - device.fidelity(native(circuit))) < 0.015
    assert found.s < 0.025


@pytest.mark.parametrize("gates", [["rzz"], ["cz"]], ids=["native RZZ", "in CZ"])
def test_a_coupler_with_one_large_error_widens_the_errors_enough(gates):
    circuit = transpile(trotter(3, 2, 0.6, 0.5), basis_gates=["rz", "sx", *gates])
    error = pauli_error([("ZZ", 0.15), ("II", 0.85)]).to_quantumchannel()
    device = Device(lambda name, qubits: [(error, qubits)] * (set(qubits) == {1, 2}))
    found = result(measured(circuit, device), "process_fidelity")
    assert_near(found, device.fidelity(circuit), sigmas=2.5, largest_error=0.1)


def test_a_qubits_error_allows_for_errors_that_cancel():
    circuit, error = trotter(2, 1, 0, 0.5), pauli_error([("ZZ", 0.1), ("II", 0.9)])
    device = Device(lambda name, qubits: [(error.to_quantumchannel(), qubits)] * (len(qubits) == 2))
    for own in result(measured(circuit, device), "circuit_fidelity").qubit_infidelities:
        assert_near(own, 0.1, sigmas=2.5, largest_error=0.025)


def test_idle_qubits_are_left_out_if_the_others_are_placed():
    circuit = QuantumCircuit(5)
    circuit.cx([2, 3], [3, 4])
    assert xp.MirrorFidelity(circuit, physical_qubits=[2, 3, 4]).physical_qubits == (2, 3, 4)


def test_the_bound_allows_for_twirls_that_are_far_noisier_than_the_circuit():
    circuit, noise = QuantumCircuit(12), NoiseModel(["rz", "sx", "cz"])
    for layer in range(20):
        circuit.cz(range(layer % 2, 11, 2), range(layer % 2 + 1, 12, 2))
    noise.add_all_qubit_quantum_error(depolarizing_error(0.014, 1), "sx")
    noise.add_all_qubit_quantum_error(depolarizing_error(0.0016, 2), "cz")
    experiment = xp.MirrorFidelity(circuit, num_randomizations=40, seed=1)
    with pytest.warns(xp.XplatWarning, match="if the twirled inverse has at most"):
        data = experiment.run(AerSimulator(noise_model=noise), shots=300).block_for_results()
    assert 0.9985**110 < result(data, "circuit_fidelity").upper_bound < 0.99


def test_a_lost_signal_gives_a_bound_and_the_shots_that_it_takes():
    circuit = native(CIRCUITS["random, 3"]())
    [device], _ = devices_with("depolarising", 3, 20)
    with pytest.warns(xp.XplatWarning, match="only known to be below"):
        data = measured(circuit, device, 30)
    row = data.analysis_results("process_fidelity", dataframe=True).iloc[0]
    assert np.isnan(row.value.n)
    assert device.fidelity(circuit) < row.upper_bound < 0.6
    assert row.suggested_shots > 100


def test_a_dead_qubit_a_step_and_cancelled_halves_warn():
    circuit = native(trotter(2, 12, 0.3, 0.4))
    with pytest.warns(xp.XplatWarning, match=r"qubits \[0\] read wrong"):
        measured(circuit, devices_with("stuck qubit", 2, 1)[0][0])
    with pytest.warns(xp.XplatWarning, match="cancelled their two halves"):
        measured(circuit, Device(lambda name, qubits: [], misread=(0.001, 0.001)), 10_000)
    experiment = xp.MirrorFidelity(circuit, seed=1)
    program = experiment._transpiled_program()
    early, late = (own.probabilities(program, 2) for own in devices_with("step", 2, 3)[0])
    counts = np.random.default_rng(1).multinomial(1000, np.vstack([early[:154], late[154:]]))
    with pytest.warns(xp.XplatWarning, match="changed during the run"):
        xp.analyze_counts(experiment, counts)


def clifford_layers(width, depth):
    circuit = QuantumCircuit(width)
    for layer in range(depth):
        circuit.sx(range(width))
        circuit.s(range(layer % 2, width, 3))
        for qubit in range(layer % 2, width - 1, 2):
            circuit.cz(qubit, qubit + 1)
        circuit.barrier()
    return circuit


def with_noise(p):
    noise = NoiseModel(["rz", "sx", "cz"])
    noise.add_all_qubit_quantum_error(
        pauli_error([("XZ", p / 2), ("IY", p / 2), ("II", 1 - p)]), "cz"
    )
    noise.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.03, 0.97]]))
    return AerSimulator(noise_model=noise)


def test_a_wide_clifford_circuit_stays_clifford_and_its_error_is_foreseen():
    circuit, backend = clifford_layers(40, 6), with_noise(0.004)
    experiment = xp.MirrorFidelity(circuit, num_randomizations=60, backend=backend, seed=1)
    experiment.analysis.set_options(plot=False)
    assert Clifford(
        experiment._transpiled_program().circuits(range(2))[1].remove_final_measurements(False)
    )
    cost = xp.estimate_cost(experiment, shots=200)
    found = result(experiment.run(shots=200, seed_simulator=1), "circuit_fidelity")
    truth = 0.996 ** circuit.count_ops()["cz"]
    assert_near(found.process_fidelity, truth, largest_error=0.04)
    assert cost.expected_fidelity == pytest.approx(truth)
    assert 0.5 < cost.expected_error / found.process_fidelity.s < 2
    assert found.verdicts == {"reported errors": "agrees"}


def test_learned_noise_predicts_the_run_that_it_was_learned_on_and_no_worse_one():
    circuit = clifford_layers(3, 10)
    circuit.t(0)
    learning = xp.CycleBenchmarking(circuit, depths=[2, 30], num_randomizations=4, seed=1)
    noise = result(learning.run(with_noise(0.01), shots=300, seed_simulator=1), "noise")
    experiment = xp.MirrorFidelity(circuit, noise=noise, num_randomizations=40, seed=1)
    for p, verdict in [(0.01, "agrees"), (0.03, "worse")]:
        found = result(
            experiment.run(with_noise(p), shots=300, seed_simulator=1), "circuit_fidelity"
        )
        assert found.verdicts["learned noise"] == verdict
    assert_near(found.predictions["learned noise"], 0.99**10, largest_error=0.004)
    with pytest.raises(xp.XplatError, match="not among the learned"):
        xp.MirrorFidelity(qft(3), noise=noise)


def test_transpiled_circuits_run_as_they_are_and_layouts_are_ranked():
    backend, circuit = FakeManilaV2(), QuantumCircuit(2)
    circuit.reset([0, 1])
    circuit.compose(trotter(2, 6, 0.3, 0.4), inplace=True)
    circuit.measure_all()
    options = {"scheduling_method": "alap", "seed_transpiler": 1}
    layouts = [
        transpile(circuit, backend, initial_layout=own, **options) for own in ([0, 3], [4, 3])
    ]
    parts = [xp.MirrorFidelity(own, num_randomizations=30, seed=1) for own in layouts]
    assert [own.physical_qubits for own in parts] == [(0, 1, 2, 3), (3, 4)]
    assert parts[0]._circuit.count_ops()["cx"] == layouts[0].count_ops()["cx"]
    data = xp.run_experiment(BatchExperiment(parts), backend, shots=200, seed_simulator=1)
    ranking = xp.rank_fidelities(data)
    assert ranking.ranks == {"fake_manila on 3,4": 1, "fake_manila on 0,1,2,3": 2}
    assert str(
        json.loads(json.dumps(ranking, cls=ExperimentEncoder), cls=ExperimentDecoder)
    ) == str(ranking)
    for own in ranking.values():
        assert own.verdicts == {"reported errors": "agrees"}
        assert str(
            json.loads(json.dumps(own, cls=ExperimentEncoder), cls=ExperimentDecoder)
        ) == str(own)


def test_what_has_no_inverse_is_refused():
    circuit = lopsided_circuit(2)
    circuit.reset(0)
    with pytest.raises(xp.XplatError, match="no unitary"):
        xp.MirrorFidelity(circuit)
    with pytest.raises(xp.XplatError, match="cannot be ranked"):
        xp.rank_fidelities([0.9])


@pytest.mark.slow
def test_the_command_ranks_fake_devices_returned_counts_and_an_account(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    qasm2.dump(clifford_layers(2, 8), "circuit.qasm")
    command = ["rank", "circuit.qasm", "--randomizations", "30", "--shots", "100"]
    assert main([*command, "--export", "sent"]) == 0
    circuits = [qasm3.loads(path.read_text()) for path in sorted(tmp_path.glob("sent/*.qasm"))]
    backend = with_noise(0.1)
    counts = backend.run(transpile(circuits, backend, optimization_level=0), seed_simulator=1)
    (tmp_path / "lab.json").write_text(json.dumps(counts.result().get_counts()))
    service = StandIn(FakeManilaV2())
    account = type("Account", (), {"backend": lambda self, name: service.backend})
    monkeypatch.setattr("qiskit_ibm_runtime.QiskitRuntimeService", account)
    command += ["--counts", "lab.json", "--backend", "fake_manila:3,4", "--backend", "ibm_manila"]
    assert main(command) == 0
    assert "Nothing was submitted" in capsys.readouterr().out
    assert not service.submitted
    for _ in range(2):
        assert main([*command, "--yes", "--csv", "ranks.csv"]) == 0
        assert capsys.readouterr().out.splitlines()[3].split()[:2] == ["3", "lab"]
    assert len(service.submitted) == 1
    assert "fake_manila:3,4" in (tmp_path / "ranks.csv").read_text()
