import pickle

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm2, qasm3, transpile
from qiskit.circuit import Duration, Instruction, Parameter
from qiskit.circuit.classical import expr
from qiskit.circuit.library import CXGate, MCXGate, PauliEvolutionGate
from qiskit.quantum_info import (
    DensityMatrix,
    Operator,
    Pauli,
    PauliList,
    SparsePauliOp,
    StabilizerState,
    Statevector,
    SuperOp,
    partial_trace,
    process_fidelity,
    random_clifford,
    random_statevector,
    random_unitary,
)
from qiskit_aer import AerSimulator
from qiskit_aer.noise import pauli_error
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qiskit_xplat as xp
from tests.devices import depolarizing_simulator, ideal_line
from tests.execution.experiments import KINDS
from tests.oracles import (
    assert_near,
    complete_settings,
    finished,
    json_copy,
    lopsided_circuit,
    measure,
    result,
)

RUN = {"shots": 1e3, "seed_simulator": 1}


def assert_prepares(circuit, state, backend=None, **options):
    settings = complete_settings(state.num_qubits)
    experiment = xp.RandomizedMeasurement(circuit, settings, reference=state, **options)
    data = experiment.run(backend or AerSimulator(), **RUN)
    assert_near(result(data, "fidelity_max"), 1, largest_error=0.03)
    return experiment


def assert_theory(circuit, state):
    settings = complete_settings(state.num_qubits)
    records = [xp.MeasurementRecord.from_state(settings, side) for side in (circuit, state)]
    assert xp.compare(*records).fidelity_max.n == pytest.approx(1)


def test_padding_after_final_measurements_goes_with_them():
    padded = lopsided_circuit(2).measure_all(inplace=False)
    padded.delay(160)
    padded.barrier()
    padded.delay(expr.lift(Duration.ns(40)), 0)
    assert_prepares(padded, Statevector(lopsided_circuit(2)))


def test_a_gate_is_read_as_it_runs_and_an_operator_as_it_is():
    gate = PauliEvolutionGate(SparsePauliOp(["XX", "ZI", "IY"], [1, 0.8, 0.5]), 1)
    experiment = xp.SelectiveProcessTomography(gate)
    data = experiment.run(AerSimulator(), **RUN)
    trotter_error = process_fidelity(Operator(gate.definition), Operator(gate.to_matrix()))
    assert trotter_error < 0.8
    assert_near(result(data, "process_fidelity"), 1, largest_error=0.01)
    for target, fidelity in [(gate, 1), (gate.to_matrix(), trotter_error)]:
        experiment.analysis.set_options(target=target, plot=False)
        again = json_copy(experiment.analysis).run(data, replace_results=True)
        assert_near(result(again, "process_fidelity"), fidelity, largest_error=0.01)


def test_a_wide_gate_does_not_borrow_qubits_that_may_be_in_use():
    circuit = QuantumCircuit(5)
    circuit.append(MCXGate(3), [0, 1, 2, 4])
    experiment = xp.SelectiveProcessTomography(circuit, "diagonal", num_samples=300, seed=1)
    chi = result(experiment.run(ideal_line(5), shots=20, seed_simulator=1), "chi")
    assert (
        abs(chi["IIIII", "IIIII"] - (7 / 8) ** 2) < 4 * chi.std_error("IIIII", "IIIII").real < 0.1
    )


def teleportation():
    z, x = ClassicalRegister(1, "z"), ClassicalRegister(1, "x")
    circuit = QuantumCircuit(QuantumRegister(3), z, x)
    circuit.compose(lopsided_circuit(1), inplace=True)
    circuit.h(1)
    circuit.cx([1, 0], [2, 1])
    circuit.h(0)
    circuit.measure([0, 1], [0, 1])
    with circuit.if_test((x, 1)):
        circuit.x(2)
    with circuit.if_test((z, 1)):
        circuit.z(2)
    return circuit


def test_theory_averages_over_what_is_measured_midway():
    assert_theory(teleportation(), DensityMatrix(lopsided_circuit(1)).tensor(np.eye(4) / 4))
    dephasing = QuantumCircuit(1, 1)
    dephasing.measure(0, 0)
    dephasing.ry(0.7, 0)
    turn = QuantumCircuit(1)
    turn.ry(0.7, 0)
    channel = SuperOp(pauli_error([("I", 0.5), ("Z", 0.5)])).compose(SuperOp(turn))
    records = [
        xp.MeasurementRecord.from_channel(complete_settings(2), c) for c in (dephasing, channel)
    ]
    assert xp.compare(*records).fidelity_max.n == pytest.approx(1)


def test_tomography_says_what_it_drops_and_why_it_has_no_target():
    circuit = QuantumCircuit(1, 1)
    circuit.measure(0, 0)
    with pytest.warns(xp.XplatWarning, match="final measurements"):
        xp.SelectiveProcessTomography(circuit)
    circuit.id(0)
    with pytest.warns(xp.XplatWarning, match="'measure' instruction.*option target"):
        chi = result(xp.SelectiveProcessTomography(circuit).run(AerSimulator(), **RUN), "chi")
    assert chi["Z", "Z"].real == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(("first", "second"), [(0, 1), (2, 3)])
def test_hardware_qubits_are_where_the_circuit_runs(first, second):
    text = f'include "stdgates.inc"; ry(1.1) ${first}; rx(0.7) ${second}; cx ${first}, ${second};'
    loaded, same = qasm3.loads(text), QuantumCircuit(2)
    same.ry(1.1, 0)
    same.rx(0.7, 1)
    same.cx(0, 1)
    experiment = assert_prepares(loaded, Statevector(same), ideal_line(4))
    assert experiment.physical_qubits == json_copy(experiment).physical_qubits == (first, second)
    assert_prepares(loaded, Statevector(same).reverse_qargs(), measured_qubits=[second, first])
    assert_theory(loaded, Statevector(same))


@pytest.mark.parametrize("language", [qasm2, qasm3])
def test_final_measurements_say_where_the_qubits_of_openqasm_went(language):
    circuit = lopsided_circuit(3)
    circuit.cx(0, 2)
    measured = circuit.measure_all(inplace=False)
    routed = transpile(measured, FakeManilaV2(), initial_layout=[3, 2, 1], seed_transpiler=1)
    options = {"custom_instructions": qasm2.LEGACY_CUSTOM_INSTRUCTIONS} if language is qasm2 else {}
    loaded = language.loads(language.dumps(routed), **options)
    experiment = assert_prepares(loaded, Statevector(circuit), ideal_line(4))
    assert list(experiment.physical_qubits) == routed.layout.final_index_layout()
    assert_theory(loaded, Statevector(circuit))


def test_final_measurements_that_may_be_a_choice_of_bits_only_warn():
    circuit = lopsided_circuit(2)
    state = Statevector(circuit)
    circuit.add_register(ClassicalRegister(2))
    circuit.measure([1, 0], [0, 1])
    with pytest.warns(xp.XplatWarning, match=r"in the order \[1, 0\].* before transpilation"):
        assert_theory(circuit, state)


@pytest.mark.parametrize("layout", [[0, 1, 2], [1, 2, 0]])
def test_a_transpiled_circuit_is_followed_with_no_added_gate(layout):
    circuit, backend = lopsided_circuit(3), ideal_line(3)
    circuit.cx(0, 2)
    circuit.cry(0.8, 1, 2)
    done = transpile(
        circuit, backend, initial_layout=layout, optimization_level=1, seed_transpiler=1
    )
    assert done.layout.final_index_layout() != layout
    experiment = assert_prepares(done, Statevector(circuit), backend)
    assert list(experiment.physical_qubits) == layout
    cost = xp.estimate_cost(json_copy(experiment), backend)
    assert cost.two_qubit_gates == 27 * done.count_ops()["cx"]
    assert_theory(done, Statevector(circuit))
    tomography = xp.SelectiveProcessTomography(done)
    tomography.analysis.set_options(target=Operator(circuit), plot=False)
    data = tomography.run(backend, shots=50, seed_simulator=1)
    assert_near(result(data, "process_fidelity"), 1, largest_error=0.02)


def test_states_and_matrices_in_the_place_of_circuits():
    state, unitary, clifford = random_statevector(4, 1), random_unitary(4, 1), random_clifford(2, 1)
    for given in (state, state.data, DensityMatrix(state)):
        assert_prepares(given, state)
    assert_prepares(unitary.data, Statevector(unitary.data[:, 0]))
    assert_prepares(StabilizerState(clifford), Statevector(clifford.to_circuit()))
    data = xp.SelectiveProcessTomography(unitary.data).run(AerSimulator(), **RUN)
    assert process_fidelity(result(data, "state"), unitary) > 0.95


def test_registers_and_paulis_in_the_place_of_numbers_and_labels():
    a, b = QuantumRegister(1, "a"), QuantumRegister(2, "b")
    circuit = QuantumCircuit(a, b).compose(lopsided_circuit(3))
    state = partial_trace(Statevector(circuit), [0])
    experiment = assert_prepares(circuit, state, measured_qubits=b, physical_qubits=[b, a])
    assert experiment.physical_qubits == (1, 2, 0)
    experiment.set_experiment_options(measured_qubits=[b[1], a])
    assert json_copy(experiment).experiment_options.measured_qubits == [2, 0]
    labels = ["XY", "ZX"]
    assert xp.MeasurementSettings.from_paulis(PauliList(labels)) == (
        xp.MeasurementSettings.from_paulis(labels)
    )
    tomography = xp.SelectiveProcessTomography(CXGate(), [(Pauli("IZ"), Pauli("XZ"))])
    chi = result(tomography.run(AerSimulator(), **RUN), "chi")
    assert chi[Pauli("IZ"), Pauli("XZ")] == pytest.approx(-0.25, abs=0.02)


def test_a_stored_pauli_error_still_suits_the_stabilizer_method():
    circuit = QuantumCircuit(30)
    circuit.append(pauli_error([("I" * 30, 0.75), ("X" * 30, 0.25)]), range(30))
    settings = xp.MeasurementSettings.from_paulis(["Z" * 30])
    experiment = json_copy(xp.RandomizedMeasurement(circuit, settings))
    data = experiment.run(AerSimulator(method="stabilizer"), analysis=None, **RUN)
    assert 190 < xp.MeasurementRecord.from_experiment_data(data).counts[0]["1" * 30] < 310


def test_what_cannot_be_read_is_refused_with_its_reason():
    def holding(change):
        circuit = QuantumCircuit(2, 1)
        change(circuit)
        return circuit

    def endless(circuit):
        with circuit.while_loop((0, 0)):
            circuit.x(0)

    for circuit, message in [
        (holding(lambda c: c.delay(Parameter("t"), 0)), "unbound"),
        (holding(lambda c: c.rx(np.nan, 0)), "angles"),
        (holding(lambda c: c.append(Instruction("kraus", 2, 0, [np.eye(2)]), [0, 1])), "Kraus"),
        (holding(lambda c: c.append(Instruction("cx", 1, 0, []), [0])), "neither a definition"),
        (holding(endless), "never ends"),
        (DensityMatrix(np.eye(4) / 4), "mixed state"),
        (np.ones(4), "normalised"),
        (np.ones((4, 4)), "not a unitary"),
    ]:
        with pytest.raises(xp.XplatError, match=message):
            xp.RandomizedMeasurement(circuit, complete_settings(2))
    with pytest.raises(xp.XplatError, match="not one of the circuit's"):
        xp.RandomizedMeasurement(CXGate(), complete_settings(1), measured_qubits=QuantumRegister(1))
    with pytest.raises(xp.XplatError, match="no process"):
        xp.SelectiveProcessTomography(random_statevector(2))
    with pytest.raises(xp.XplatError, match="letters"):
        xp.SelectiveProcessTomography(CXGate(), [(Pauli("-XX"), "XX")])


@pytest.mark.filterwarnings("ignore:Too few")
@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_experiment_data_pickles(kind):
    experiment = kind()
    experiment.analysis.set_options(plot=False)
    data = finished(experiment.run(depolarizing_simulator(0.01), shots=200))
    table = data.analysis_results(dataframe=True)
    copy = pickle.loads(pickle.dumps(data)).analysis_results(dataframe=True)
    assert list(map(str, copy.value)) == list(map(str, table.value))


def test_results_pickle():
    settings, circuit = xp.MeasurementSettings.random(2, 40, seed=1), lopsided_circuit(2)
    measured = measure(settings, Statevector(circuit), 500, np.random.default_rng(1))
    theory = xp.MeasurementRecord.from_state(settings, circuit)
    experiment = xp.RandomizedMeasurement(circuit, settings, reference=circuit)
    for found in [
        xp.compare(measured, theory),
        xp.compare_subsystems(measured, theory),
        xp.fidelity_matrix([measured, theory]),
        xp.next_step(measured, theory, 0.01),
        xp.plan_measurements(2, 0.1),
        xp.estimate_cost(experiment, AerSimulator()),
        xp.run_adaptive([experiment], [AerSimulator()], std_error=0.2, max_shots=1e5),
        xp.XplatError("Two words"),
    ]:
        assert str(pickle.loads(pickle.dumps(found))) == str(found)


@pytest.mark.parametrize("length", [50, 50.5])
def test_idle_time_off_the_grid_and_out_of_storage(length):
    backend, idle = FakeManilaV2(), QuantumCircuit(1)
    idle.delay(length, 0, unit="us")
    experiment = json_copy(xp.SelectiveProcessTomography(idle, readout_calibration=4))
    data = experiment.run(backend, shots=4000, seed_simulator=1)
    qubit = backend.qubit_properties(0)
    decays = np.exp(-length * 1e-6 / np.array([np.inf, qubit.t1, qubit.t2, qubit.t2]))
    assert_near(result(data, "process_fidelity"), decays.mean(), largest_error=0.01)


def test_a_delay_that_the_grid_changes_much_gives_a_warning():
    idle = QuantumCircuit(1)
    idle.delay(5, 0, unit="ns")
    with pytest.warns(xp.XplatWarning, match="runs as 3.56e-09 s"):
        xp.estimate_cost(xp.SelectiveProcessTomography(idle), FakeManilaV2())
