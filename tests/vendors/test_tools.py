"""Exported files in Cirq, Braket, PennyLane and pytket, and their results brought back."""

import warnings

import cirq
import numpy as np
import pennylane as qml
import pytest
from braket.circuits import Circuit
from braket.devices import LocalSimulator
from braket.ir.openqasm import Program
from cirq.contrib.qasm_import import circuit_from_qasm
from pytket.extensions.qulacs import QulacsBackend
from pytket.qasm import circuit_from_qasm_str
from qiskit import QuantumCircuit
from qiskit.circuit.library import XGate
from qiskit.quantum_info import Operator, Statevector
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qiskit_xplat as xp
from qiskit_xplat.circuits.qasm import portable_qasm
from tests.oracles import assert_near, lopsided_circuit, result
from tests.test_docs import ROOT, run_page

STATE = lopsided_circuit(3)
SETTINGS = xp.MeasurementSettings.random(3, 60, seed=1)


def in_cirq(text, shots, seed):
    return cirq.Simulator(seed=seed).run(circuit_from_qasm(text), repetitions=shots)


def in_braket(text, shots, seed):
    # Braket's simulator takes no seed.
    return LocalSimulator().run(Program(source=text), shots=shots).result()


def in_pennylane(text, shots, seed):
    @qml.qnode(qml.device("default.qubit", seed=seed), shots=shots, mcm_method="tree-traversal")
    def run():
        loaded = qml.from_qasm3(text)()
        return qml.counts(loaded if "output" in text else loaded["vars"]["c"].val)

    return run()


def in_pytket(text, shots, seed):
    backend = QulacsBackend()
    circuit = backend.get_compiled_circuit(circuit_from_qasm_str(text), optimisation_level=0)
    return backend.run_circuit(circuit, n_shots=shots, seed=seed)


TOOLS = {"cirq": in_cirq, "braket": in_braket, "pennylane": in_pennylane, "pytket": in_pytket}


def run_all(tool, texts, shots):
    return [TOOLS[tool](text, shots, seed) for seed, text in enumerate(texts)]


def outcomes(found, num_sites):
    settings = xp.MeasurementSettings.from_paulis(["Z" * num_sites])
    return xp.MeasurementRecord.from_counts(settings, found, bit_order="big").counts


@pytest.mark.parametrize("tool", TOOLS)
def test_a_state_from_files_has_fidelity_one_and_the_wrong_order_warns(tool, tmp_path):
    experiment = xp.RandomizedMeasurement(STATE, SETTINGS, reference=STATE)
    for place, text in enumerate(experiment.to_qasm(tool)):
        (tmp_path / f"{place:03}.qasm").write_text(text)
    results = run_all(tool, [path.read_text() for path in sorted(tmp_path.iterdir())], 500)
    data = xp.analyze_counts(experiment, results, bit_order="big")
    assert_near(result(data, "fidelity_max"), 1, largest_error=0.03)
    theory = xp.MeasurementRecord.from_state(SETTINGS, STATE)
    record = xp.MeasurementRecord.from_counts(SETTINGS, results, bit_order="big")
    assert_near(xp.compare(record, theory).fidelity_max, 1, largest_error=0.03)
    with pytest.warns(xp.XplatWarning, match="reverse order"):
        xp.compare(xp.MeasurementRecord.from_counts(SETTINGS, results), theory)
    with pytest.warns(xp.XplatWarning) as caught:
        xp.analyze_counts(experiment, results)
    assert any("reverse order" in str(item.message) for item in caught)


def test_the_right_order_seldom_warns():
    texts = xp.RandomizedMeasurement(STATE, SETTINGS).to_qasm("cirq")
    wires = [cirq.NamedQubit(f"q_{k}") for k in range(3)]
    circuits = [cirq.drop_terminal_measurements(circuit_from_qasm(text)) for text in texts]
    exact = np.abs([circuit.final_state_vector(qubit_order=wires) for circuit in circuits]) ** 2
    theory, rng = xp.MeasurementRecord.from_state(SETTINGS, STATE), np.random.default_rng(1)
    # Noise takes the fidelity below the value at which the order is looked into at all.
    noisy = 0.7 * exact / exact.sum(axis=1, keepdims=True) + 0.3 / 8
    with warnings.catch_warnings(record=True, action="always") as caught:
        for _ in range(300):
            table = rng.multinomial(200, noisy)
            xp.compare(xp.MeasurementRecord.from_counts(SETTINGS, table, bit_order="big"), theory)
    assert len(caught) <= 3


@pytest.mark.parametrize("tool", TOOLS)
def test_a_process_read_from_one_qubit_at_a_time(tool):
    gate = lopsided_circuit(2)
    experiment = xp.SelectiveProcessTomography(gate, "diagonal", readout="single")
    results = run_all(tool, experiment.to_qasm(tool), 300)
    chi = result(xp.analyze_counts(experiment, results, bit_order="big"), "chi")
    for label in ("IY", "YI", "XZ", "ZX"):
        pauli = Operator.from_label(label)
        exact = abs(np.trace(pauli.data @ Operator(gate).data) / 4) ** 2
        assert_near(chi.process_fidelity(pauli), exact, largest_error=0.02)


@pytest.mark.parametrize("tool", TOOLS)
def test_twelve_qubits_some_unused_in_any_order_of_readout(tool):
    for read in (list(range(12)), [10, 0, 11, 2, 5, 3, 4, 1, 6, 7, 8]):
        circuit = QuantumCircuit(12, len(read))
        circuit.x([0, 2])
        circuit.rz(1e-7, 0)
        circuit.barrier()
        circuit.cx(2, 10)
        circuit.measure(read, circuit.clbits)
        expected = "".join("01"[qubit in (0, 2, 10)] for qubit in reversed(read))
        found = run_all(tool, [portable_qasm(circuit, tool=tool)], 5)
        assert outcomes(found, len(read)) == [{expected: 5}]


@pytest.mark.parametrize("tool", TOOLS)
def test_local_settings_are_one_text_for_all(tool):
    flips = np.tile(np.eye(2), (2, 11, 1, 1))
    flips[1, [1, 2, 10]] = [[0, 1], [1, 0]]
    found = run_all(tool, xp.MeasurementSettings.from_unitaries(flips).to_qasm3(), 5)
    assert [outcomes([one], 11) for one in found] == [[{"0" * 11: 5}], [{"10000000110": 5}]]


@pytest.mark.parametrize("tool", TOOLS)
@pytest.mark.filterwarnings("ignore:The circuits of this CycleBenchmarking have depths")
def test_the_comment_with_default_depths_loads(tool):
    experiment = xp.CycleBenchmarking(XGate(), num_randomizations=2, backend=FakeManilaV2(), seed=1)
    text = experiment.to_qasm(tool)[0]
    assert "depths=[" in text
    bare = experiment.circuits()[0].remove_final_measurements(inplace=False)
    expected = str(np.argmax(Statevector(bare).probabilities()))
    assert outcomes(run_all(tool, [text], 5), 1) == [{expected: 5}]


def unitary_in(tool, text):
    """Return the unitary before the measurements, with qubit 0 as the slowest index."""
    if tool == "cirq":
        return circuit_from_qasm(text).unitary()
    if tool == "braket":
        return Circuit.from_ir(text).to_unitary()
    if tool == "pytket":
        return circuit_from_qasm_str(text[: text.index("creg")] + gates_of(text)).get_unitary()
    tape = qml.tape.make_qscript(qml.from_qasm3(text))()
    gates = qml.tape.QuantumScript([op for op in tape.operations if op.has_matrix])
    return qml.matrix(gates, wire_order=sorted(tape.wires))


def gates_of(text):
    return text[text.index(";", text.index("creg")) + 1 : text.index("measure")]


@pytest.mark.parametrize("tool", TOOLS)
@pytest.mark.parametrize("ensemble", ["haar", "pauli", "global"])
def test_settings_keep_their_unitaries(tool, ensemble):
    settings = xp.MeasurementSettings.random(2, 4, ensemble=ensemble, seed=3)
    texts = settings.to_qasm3(tool=tool if ensemble == "global" else None)
    for text, unitary in zip(texts, settings.unitaries, strict=True):
        expected = Operator(unitary if ensemble == "global" else np.kron(*unitary[::-1]))
        assert Operator(unitary_in(tool, text)).reverse_qargs().equiv(expected, atol=1e-6)


def test_the_manuals_examples(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run_page(ROOT / "docs" / "other-tools.md", {}, capsys, "QiskitRuntimeService")
