"""Small rewrites that let a circuit run on a device with fewer instructions or angles."""

from __future__ import annotations

import math
from collections.abc import Collection

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Gate, Parameter, Qubit
from qiskit.circuit.library import RZGate, SXGate, XGate
from qiskit.transpiler import Target

from .structure import IDLE_NAMES, extend, rewritten


def in_quarter_turns(circuit: QuantumCircuit, names: Collection[str]) -> QuantumCircuit:
    """Return a circuit whose RZZ or RXX gates turn by 0 to pi/2, with Paulis making up the rest."""

    def change(item: CircuitInstruction) -> list[CircuitInstruction]:
        if item.name not in names or item.is_parameterized() or 0 <= item.params[0] <= math.pi / 2:
            return [item]
        half_turns = round(item.params[0] / math.pi)
        angle = item.params[0] - half_turns * math.pi
        own, other = (RZGate(math.pi), XGate())[:: 1 if item.name == "rzz" else -1]
        paulis = [CircuitInstruction(own, [qubit]) for qubit in item.qubits if half_turns % 2]
        flip = [CircuitInstruction(other, item.qubits[:1])] if angle < 0 else []
        gate = item.replace(operation=item.operation.base_class(min(abs(angle), math.pi / 2)))
        return [*paulis, *flip, gate, *flip]

    return rewritten(circuit, change)


def without_first_resets(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return a whole circuit without the resets of qubits that are still in 0."""
    result = circuit.copy_empty_like()
    used: set[Qubit] = set()
    for item in circuit.data:
        if item.name != "reset" or item.qubits[0] in used:
            extend(result, [item])
            used.update(() if item.name in IDLE_NAMES else item.qubits)
    return result


def with_rz_and_sx(target: Target) -> Target:
    """Return a target that also has the gates which `as_pulses` will merge."""
    result = Target(num_qubits=target.num_qubits, dt=target.dt)
    for name in sorted(target.operation_names):
        operation = target.operation_from_name(name)
        if isinstance(operation, type):
            result.add_instruction(operation, name=name)
        elif name != "rz":
            result.add_instruction(operation, dict(target[name]), name=name)
    coupled = target.build_coupling_map() is not None
    places = [(qubit,) for qubit in range(target.num_qubits)] if coupled else [None]
    gates: list[Gate] = [RZGate(Parameter("angle")), SXGate(), XGate()]
    for gate in gates:
        if gate.name not in result:
            result.add_instruction(gate, dict.fromkeys(places))
    return result
