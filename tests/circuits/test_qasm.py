"""The exported text as Qiskit reads it; tests/vendors/test_tools.py has the other tools."""

import subprocess
import sys

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3, transpile
from qiskit.circuit import Gate, Parameter
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Kraus, Operator, Statevector, random_clifford, random_unitary
from qiskit_aer import AerSimulator

import qiskit_xplat as xp
from qiskit_xplat.circuits.qasm import portable_qasm
from tests.oracles import lopsided_circuit


def test_every_gate_keeps_its_unitary():
    rng, circuit = np.random.default_rng(1), QuantumCircuit(5)
    for gate in get_standard_gate_name_mapping().values():
        if isinstance(gate, Gate) and gate.num_qubits <= 3:
            angles = rng.uniform(-3, 3, len(gate.params))
            circuit.append(gate.base_class(*angles), rng.permutation(4)[: gate.num_qubits].tolist())
    circuit.unitary(random_unitary(2, 1), [1])
    circuit.unitary(random_unitary(4, 2), [3, 0])
    circuit.append(random_clifford(2, 3), [2, 1])
    loaded = qasm3.loads(portable_qasm(circuit))
    assert set(loaded.count_ops()) == {"rx", "ry", "rz", "cx", "cz"}
    assert Operator(loaded).equiv(circuit)


def test_first_resets_go_and_barriers_and_readout_stay():
    state, circuit = Statevector(lopsided_circuit(2)), QuantumCircuit(3, 2)
    circuit.initialize(state, [0, 1])
    circuit.barrier()
    circuit.measure([2, 0], [0, 1])
    loaded = qasm3.loads(portable_qasm(circuit))
    read = [[loaded.find_bit(w).index for w in item.qubits + item.clbits] for item in loaded[-2:]]
    assert (loaded[-3].name, read) == ("barrier", [[2, 0], [0, 1]])
    loaded.remove_final_measurements()
    assert Statevector(loaded).equiv(state.expand([1, 0]))


@pytest.mark.parametrize("level", [None, 3])
def test_settings_still_run_in_qiskit(level):
    [text], simulator = xp.MeasurementSettings.from_paulis(["ZYX"]).to_qasm3(), AerSimulator()
    circuit = qasm3.loads(text)
    for gate, qubit in [("s", 1), ("h", 1), ("h", 0), ("x", 0)]:
        first = QuantumCircuit(3)
        getattr(first, gate)(qubit)
        circuit.compose(first, front=True, inplace=True)
    if level is not None:
        circuit = transpile(circuit, basis_gates=["rz", "sx", "cz"], optimization_level=level)
    assert simulator.run(circuit, shots=50).result().get_counts() == {"001": 50}


def branch(circuit):
    circuit.measure(1, 0)
    with circuit.if_test((0, 1)):
        circuit.x(0)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda c: c.reset(0), "'reset'"),
        (lambda c: c.delay(16, 0), "'delay'"),
        (lambda c: c.append(Kraus([np.diag([1, 0]), np.diag([0, 1])]), [0]), "'kraus'"),
        (lambda c: c.append(Gate("mine", 1, []), [0]), "'mine'"),
        (lambda c: (c.measure(0, 0), c.x(0)), "before its end"),
        (lambda c: c.measure([0, 1], [0, 0]), "twice"),
        (lambda c: c.measure(0, 1), "no gap"),
        (lambda c: c.rx(Parameter("t"), 0), "unbound"),
        (branch, "'if_else'"),
    ],
)
def test_what_a_tool_would_drop_is_refused(spoil, message):
    circuit = QuantumCircuit(2, 2)
    circuit.h([0, 1])
    spoil(circuit)
    with pytest.raises(xp.XplatError, match=message):
        portable_qasm(circuit, tool="braket")


def test_an_unknown_tool_is_refused():
    with pytest.raises(xp.XplatError, match="'pennylane'"):
        xp.SelectiveProcessTomography(np.eye(2)).to_qasm("quil")


@pytest.mark.slow
def test_the_export_loads_no_heavy_library():
    code = "import sys, qiskit_xplat.circuits.qasm; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"matplotlib", "qiskit_experiments"}.isdisjoint(loaded)
