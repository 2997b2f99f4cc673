from itertools import permutations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import Operator, random_hermitian
from scipy.linalg import expm

from qiskit_xplat import QutritCircuit, Weyl, XplatError
from tests.oracles import json_copy
from tests.qutrit.circuits import H, assert_same_on_code_space, random_circuits


@given(st.integers(2, 3), st.integers(0, 10**6))
def test_operator_state_and_qubit_circuit_agree_with_cirq(width, seed):
    circuit, unitary = random_circuits(width, seed)
    np.testing.assert_allclose(json_copy(circuit).to_operator().data, unitary, atol=1e-10)
    np.testing.assert_allclose(circuit.to_statevector().data, unitary[:, 0], atol=1e-10)
    assert_same_on_code_space(Operator(circuit.to_qubit_circuit()).data, unitary)


def test_degenerate_one_qutrit_gates_take_two_cz_gates():
    weyls = [Weyl(p, q).to_matrix() for p, q in product(range(3), repeat=2)]
    small = [expm(1j * 10.0**-k * random_hermitian(3, seed=k).data) for k in range(2, 13)]
    swaps = [np.eye(3)[list(order)] for order in permutations(range(3))]
    for weyl, gate in product(weyls, [H, H.round(6), *swaps, *small]):
        circuit = QutritCircuit(1).unitary(weyl @ gate, 0)
        qubits = circuit.to_qubit_circuit()
        assert qubits.num_nonlocal_gates() <= 2
        assert_same_on_code_space(Operator(qubits).data, circuit.to_operator().data, 1e-5)


def test_parallel_gates_share_a_cycle_unless_a_barrier_parts_them():
    assert QutritCircuit(4).cz(0, 1).h(2).csum(2, 3).num_hard_cycles == 1
    assert QutritCircuit(4).cz(0, 1).barrier().csum(2, 3).num_hard_cycles == 2
    assert QutritCircuit.random(5, 7, seed=1).num_hard_cycles == 7
    assert QutritCircuit(2).cz(0, 1).to_qubit_circuit().num_nonlocal_gates() == 6


def test_ghz():
    expected = np.zeros(27)
    expected[[0, 13, 26]] = 3**-0.5
    np.testing.assert_allclose(QutritCircuit.ghz(3).to_statevector().data, expected, atol=1e-12)
    assert str(QutritCircuit.ghz(3)).count("CZ†") == 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: c.unitary(np.eye(2), 0), "3 x 3"),
        (lambda c: c.unitary(np.ones((3, 3)), 0), "not unitary"),
        (lambda c: c.h(2), "out of range"),
        (lambda c: c.x(-1), "at least 0"),
        (lambda c: c.cz(1, 1), "repeat"),
        (lambda c: c.weyl(0.5, 1, 0), "integer"),
    ],
)
def test_bad_gates_are_refused_and_leave_no_trace(call, message):
    circuit = QutritCircuit(2)
    with pytest.raises(XplatError, match=message):
        call(circuit)
    assert circuit == QutritCircuit(2)
