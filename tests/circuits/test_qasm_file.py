import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3
from qiskit.quantum_info import Operator, Statevector

import qiskit_xplat as xp
from qiskit_xplat.circuits.qasm import portable_qasm
from qiskit_xplat.circuits.qasm_file import load_qasm

TWO = 'OPENQASM 2.0; include "qelib1.inc";\n'
THREE = 'OPENQASM 3.0; include "stdgates.inc";\n'
START = "qreg q[2]; ry(0.9) q[0]; rx(0.4) q[1];"


@pytest.fixture
def load(tmp_path):
    def from_text(text):
        (tmp_path / "state.qasm").write_text(text)
        return load_qasm(tmp_path / "state.qasm")

    return from_text


def start():
    circuit = QuantumCircuit(2)
    circuit.ry(0.9, 0)
    circuit.rx(0.4, 1)
    return circuit


@pytest.mark.parametrize(
    ("header", "name"), [(TWO, "rzz"), (TWO, "cp"), (TWO, "delay"), (THREE, "rzz"), (THREE, "rxx")]
)
def test_a_files_own_gate_means_what_the_file_says(header, name, load):
    own = f"gate {name}(t) a, b {{ cx b, a; ry(3*t) a; }}"
    circuit, expected = load(f"{header}{own}\n{START} {name}(0.5) q[0], q[1];"), start()
    expected.cx(1, 0)
    expected.ry(1.5, 0)
    record = xp.MeasurementRecord.from_state(xp.MeasurementSettings.complete(2), circuit)
    assert record.fidelity(Statevector(expected)).n == pytest.approx(1)
    assert Operator(qasm3.loads(portable_qasm(circuit))).equiv(expected)


@pytest.mark.parametrize("header", [TWO, THREE])
def test_a_gates_arguments_go_by_position(header, load):
    names = ", ".join(f"p{k}" for k in range(12))
    own = f"""gate f(z, e) a, b {{ ry(z) a; // gate g(e) a {{}}
    rx(1.e0 * e) b; }}
    gate g({names}) a, b {{ f(p2, p10) a, b; }}
    gate k(e, z) a, b {{ f(e, z) b, a; }}"""
    values = ", ".join(str(k / 10) for k in range(12))
    circuit = load(f"{header}{own}{START} g({values}) q[0], q[1]; k(0.3, 0.7) q[0], q[1];")
    expected = start()
    expected.ry(0.2, 0)
    expected.rx(1.0, 1)
    expected.ry(0.3, 1)
    expected.rx(0.7, 0)
    assert Operator(circuit).equiv(expected)


def test_a_gate_that_is_defined_only_in_a_comment_is_qiskits(load):
    expected = start()
    expected.rzz(0.5, 0, 1)
    circuit = load(f"{TWO}// gate rzz(t) a, b {{ }} qreg r[99999];\n{START} rzz(0.5) q[0], q[1];")
    np.testing.assert_allclose(Operator(circuit), Operator(expected))


def test_a_delay_of_zero_is_exported_as_nothing(load):
    circuit = load(f"{TWO}opaque delay(t) a; {START} delay(0) q[1];")
    assert portable_qasm(circuit) == portable_qasm(start())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TWO + "qreg q[1000000000];", "1,000,000,000 qubits"),
        (TWO + "qreg q[1]; creg c // note\n[20000];", "20,000 bits"),
        (TWO + "".join(f"qreg q{k}[6000];" for k in range(2)), "12,000 qubits"),
        (THREE + "qubit[1000 * 1_000] q;", "1,000,000 qubits"),
        (THREE + "qubit[9 ** 9] q;", "as a number"),
        (THREE + "x $4000000000;", "qubits, past the limit"),
        (
            TWO
            + "gate g0 a { x a; }"
            + "".join(f"gate g{k + 1} a {{ g{k} a; g{k} a; }}" for k in range(40))
            + "qreg q[1]; g40 q[0];",
            "10,000,000 gates",
        ),
    ],
)
def test_what_is_too_large_is_refused_before_it_is_built(text, cause, load):
    with pytest.raises(xp.XplatError, match=cause):
        load(text)


def test_a_file_on_hardware_qubits_has_its_sites_in_the_order_of_its_bits(load):
    text = "bit[2] c; ry(0.9) $1; rx(0.4) $0; c[1] = measure $0; c[0] = measure $1;"
    record = xp.MeasurementRecord.from_state(xp.MeasurementSettings.complete(2), load(THREE + text))
    assert record.fidelity(Statevector(start())).n == pytest.approx(1)
