"""Pieces of three-qubit circuits, from Qiskit's library and of each kind of instruction."""

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm2
from qiskit.circuit import CASE_DEFAULT, Gate, library
from qiskit.circuit.classical import expr
from qiskit.quantum_info import (
    Kraus,
    SparsePauliOp,
    random_clifford,
    random_statevector,
    random_unitary,
)
from qiskit.synthesis import SuzukiTrotter
from qiskit_aer import noise

from tests.oracles import lopsided_circuit

HAMILTONIAN = SparsePauliOp(["XXI", "ZIY", "IYZ"], [1, 0.8, 0.5])
STANDARD = [
    gate
    for gate in library.get_standard_gate_name_mapping().values()
    if isinstance(gate, Gate) and gate.num_qubits <= 3
]


class MatrixOnly(Gate):
    def __init__(self, name, matrix):
        super().__init__(name, len(matrix).bit_length() - 1, [])
        self._matrix = matrix

    def __array__(self, dtype=None, copy=None):
        return self._matrix


def named(name, num_qubits, seed=0):
    """A user's own gate."""
    gate = Gate(name, num_qubits, [])
    gate.definition = lopsided_circuit(num_qubits, seed)
    return gate


def standard(rng):
    gate = STANDARD[rng.integers(len(STANDARD))]
    return gate.base_class(*rng.uniform(-4, 4, len(gate.params)))


UNITARY = {
    "standard": standard,
    "open control": lambda rng: library.RYGate(0.9).control(2, ctrl_state=1, annotated=False),
    "annotated": lambda rng: named("x", 2).inverse(annotated=True).control(annotated=True),
    "power": lambda rng: named("h", 2).power(rng.choice([-2, 0.3]), annotated=True),
    "trotter": lambda rng: library.PauliEvolutionGate(HAMILTONIAN, rng.uniform(0.5, 2)),
    "suzuki": lambda rng: library.PauliEvolutionGate(HAMILTONIAN, 2, synthesis=SuzukiTrotter()),
    "inverse trotter": lambda rng: library.PauliEvolutionGate(HAMILTONIAN, 1.2).inverse(),
    "hamiltonian": lambda rng: library.HamiltonianGate(HAMILTONIAN.to_matrix(), 0.7),
    "qft": lambda rng: library.QFTGate(3).inverse(),
    "permutation": lambda rng: library.PermutationGate([1, 2, 0]),
    "linear": lambda rng: library.LinearFunction([[1, 1], [0, 1]]),
    "diagonal": lambda rng: library.DiagonalGate(np.exp(1j * rng.normal(size=8))).inverse(),
    "multiplexer": lambda rng: library.UCGate([random_unitary(2, k).data for k in (1, 2)]),
    "inverse multiplexer": lambda rng: UNITARY["multiplexer"](rng).inverse(),
    "preparation": lambda rng: library.StatePreparation(random_statevector(4, rng)),
    "unpreparation": lambda rng: library.StatePreparation(random_statevector(8, rng)).inverse(),
    "unitary": lambda rng: library.UnitaryGate(random_unitary(rng.choice([2, 4, 8]), rng)),
    "clifford": lambda rng: random_clifford(3, rng),
    "pauli": lambda rng: library.PauliGate("XYZ"),
    "mcmt": lambda rng: library.MCMTGate(library.HGate(), 1, 2),
    "adder": lambda rng: library.HalfAdderGate(1),
    "own name": lambda rng: named(rng.choice(["cx", "swap", "unitary", "diagonal", "kraus"]), 2),
    "own matrix": lambda rng: MatrixOnly(rng.choice(["ecr", "mine"]), random_unitary(4, rng).data),
    "subcircuit": lambda rng: lopsided_circuit(2, 3).to_instruction(),
    "openqasm 2": lambda rng: (
        qasm2.loads(
            'include "qelib1.inc"; gate rzz(t) a, b { ry(t) a; cx b, a; }'
            " qreg q[2]; rzz(1) q[0], q[1];"
        )
        .data[0]
        .operation
    ),
}
CHANNELS = {
    "initialize": lambda rng: library.Initialize(random_statevector(4, rng)),
    "reset": lambda rng: library.Reset(),
    "damping": lambda rng: noise.amplitude_damping_error(0.3),
    "relaxation": lambda rng: noise.thermal_relaxation_error(2, 1, 0.5),
    "kraus": lambda rng: Kraus(noise.depolarizing_error(0.2, 2)),
    "pauli error": lambda rng: noise.PauliError(["II", "XY"], [0.7, 0.3]),
    "pauli rates": lambda rng: noise.PauliLindbladError(["ZX"], [0.2]),
}


def box(circuit, rng):
    with circuit.box():
        circuit.append(named("cz", 2), [2, 0])


def loop(circuit, rng):
    with circuit.for_loop(range(1, 3)) as count:
        circuit.ry(0.4 * count, 1)
        circuit.cx(1, 2)


def early_end(circuit, rng):
    with circuit.for_loop(range(3)):
        circuit.h(0)
        circuit.measure(0, 0)
        with circuit.if_test((0, 1)):
            circuit.break_loop()


def condition(circuit, rng):
    with circuit.if_test((circuit.cregs[1], int(rng.integers(2)))) as otherwise:
        circuit.append(named("swap", 2), [0, 2])
    with otherwise:
        circuit.ry(1.2, 1)


def feed_forward(circuit, rng):
    circuit.measure([0, 1], [1, 0])
    with circuit.if_test(expr.bit_xor(circuit.clbits[0], circuit.clbits[1])):
        circuit.cry(2, 2, 0)
    condition(circuit, rng)


def switch(circuit, rng):
    circuit.measure([2, 0], circuit.cregs[1])
    with circuit.switch(circuit.cregs[1]) as case:
        with case(1):
            circuit.x(1)
        with case(CASE_DEFAULT):
            circuit.sx(2)


def stretch(circuit, rng):
    circuit.delay(circuit.add_stretch(f"gap{len(circuit)}"), 0)


def variable(circuit, rng):
    circuit.add_var(f"flag{len(circuit)}", True)


STEPS = {
    "box": box,
    "loop": loop,
    "condition": condition,
    "feed forward": feed_forward,
    "switch": switch,
    "measure": lambda circuit, rng: circuit.measure(int(rng.integers(3)), int(rng.integers(3))),
    "delay": lambda circuit, rng: circuit.delay(rng.uniform(1, 9), unit="us"),
    "barrier": lambda circuit, rng: circuit.barrier(0, 2),
}
REFUSED = {
    "early end": early_end,
    "stretch": stretch,
    "variable": variable,
    "opaque": lambda circuit, rng: circuit.append(Gate("secret", 1, []), [0]),
}
PIECES = [*UNITARY, *CHANNELS, *STEPS, *REFUSED]


def circuit_of(pieces, seed):
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(
        QuantumRegister(3), ClassicalRegister(1, "shape"), ClassicalRegister(2, "xplat")
    )
    circuit.compose(lopsided_circuit(3, seed), inplace=True)
    for piece in pieces:
        if piece in STEPS | REFUSED:
            (STEPS | REFUSED)[piece](circuit, rng)
        else:
            operation = (UNITARY | CHANNELS)[piece](rng)
            circuit.append(operation, rng.permutation(3)[: operation.num_qubits].tolist())
    return circuit
