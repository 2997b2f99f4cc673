"""OpenQASM 3 that other tools load as it is.

No one text serves them all. Cirq knows a two-qubit gate by a standard name only after an
``include``, which Braket and PennyLane refuse; Cirq and PennyLane have no barrier; pytket reads
only the older form of declarations; and PennyLane cannot measure one qubit of a register.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Instruction
from qiskit.quantum_info import Operator

from ..core.checks import one_of, shown
from ..core.errors import XplatError
from .rotations import euler_angles
from .unrolling import unroll_into, without_vendor_gates

Tool: TypeAlias = Literal["braket", "cirq", "pennylane", "pytket"]
TOOLS = ("braket", "cirq", "pennylane", "pytket")

_DEFINITIONS = {
    "rx": "gate rx(angle0) a { U(angle0, -pi/2, pi/2) a; }",
    "ry": "gate ry(angle0) a { U(angle0, 0, 0) a; }",
    "rz": "gate rz(angle0) a { U(0, 0, angle0) a; }",
}
_REMEDY = "Remove it, or write the circuit with qiskit.qasm3.dumps for a tool that can run it."


class _Step(NamedTuple):
    name: str
    qubits: tuple[int, ...]
    angle: float | None = None


def portable_qasm(circuit: QuantumCircuit, *, tool: Tool | None = None) -> str:
    """Return a circuit of gates and final measurements in rx, ry, rz, cx and cz.

    With no `tool` the text is standard OpenQASM 3. All four tools load that if the circuit has only
    one-qubit gates and measures each qubit k to bit k. Gates are never merged or cancelled.
    """
    one_of(tool, "tool", (*TOOLS, None))
    if circuit.parameters:
        names = [parameter.name for parameter in circuit.parameters]
        raise XplatError(f"The circuit has unbound parameters {shown(names)}. Bind them first.")
    steps, measured = _gates_and_readout(circuit)
    if tool in ("cirq", "pennylane"):
        steps = [step for step in steps if step.name != "barrier"]
    # Tools leave out a qubit that has no gate, and its digit with it.
    used = {qubit for step in steps if step.name != "barrier" for qubit in step.qubits}
    width = circuit.num_qubits
    steps = [*(_Step("rz", (k,), 0.0) for k in range(width) if k not in used), *steps]
    if tool == "pennylane":
        lines = _with_outputs(steps, width, measured)
    else:
        lines = _with_registers(steps, width, measured, tool)
    return "\n".join(["OPENQASM 3.0;", *lines, ""])


def _with_registers(
    steps: Sequence[_Step], width: int, measured: Sequence[int], tool: Tool | None
) -> Iterator[str]:
    names = {step.name for step in steps}
    if tool is None and names <= _DEFINITIONS.keys():
        yield from (_DEFINITIONS[name] for name in sorted(names))
    elif tool in (None, "cirq"):
        yield 'include "stdgates.inc";'
    yield f"qreg q[{width}];"
    if measured:
        yield f"creg c[{len(measured)}];"
    for step in steps:
        braket_cx = tool == "braket" and step.name == "cx"
        yield _statement(step._replace(name="cnot") if braket_cx else step, "q[{}]")
    if list(measured) == list(range(width)):
        yield "measure q -> c;"
    else:
        yield from (f"measure q[{qubit}] -> c[{bit}];" for bit, qubit in enumerate(measured))


def _with_outputs(steps: Sequence[_Step], width: int, measured: Sequence[int]) -> Iterator[str]:
    """PennyLane's function returns a program's outputs, ready to be counted."""
    yield from (f"qubit q{qubit};" for qubit in range(width))
    yield from (f"output bit c{bit};" for bit in range(len(measured)))
    yield from (_statement(step, "q{}") for step in steps)
    yield from (f"measure q{qubit} -> c{bit};" for bit, qubit in enumerate(measured))


def _statement(step: _Step, wire: str) -> str:
    angle = "" if step.angle is None else f"({step.angle!r})"
    return f"{step.name}{angle} {', '.join(map(wire.format, step.qubits))};"


def _gates_and_readout(circuit: QuantumCircuit) -> tuple[list[_Step], list[int]]:
    """Return the gates and barriers, and the qubit that is read into each bit."""
    steps: list[_Step] = []
    read: dict[int, int] = {}
    used: set[int] = set()
    circuit = without_vendor_gates(unroll_into(circuit.copy_empty_like(), circuit))
    for item in circuit.data:
        qubits = tuple(circuit.find_bit(qubit).index for qubit in item.qubits)
        if item.name != "barrier" and read and not set(qubits).isdisjoint(read.values()):
            raise XplatError(
                f"The circuit has a measurement before its end, which cannot be exported. {_REMEDY}"
            )
        if item.name == "measure":
            bit = circuit.find_bit(item.clbits[0]).index
            if bit in read:
                raise XplatError(f"The circuit measures into bit {bit} twice. Use a bit once.")
            read[bit] = qubits[0]
            continue
        for step in _steps(item.operation, qubits):
            if step.name != "reset":
                steps.append(step)
                used.update(() if step.name == "barrier" else step.qubits)
            elif step.qubits[0] in used:
                raise XplatError(f"The circuit has a 'reset', which cannot be exported. {_REMEDY}")
    if sorted(read) != list(range(len(read))):
        raise XplatError(f"The circuit measures into the bits {shown(sorted(read))}. Leave no gap.")
    return steps, [read[bit] for bit in range(len(read))]


def _steps(operation: Instruction, qubits: tuple[int, ...]) -> Iterator[_Step]:
    name = operation.name
    if name in ("barrier", "reset", "cx", "cz"):
        yield _Step(name, qubits)
    elif name in _DEFINITIONS:
        yield _Step(name, qubits, float(operation.params[0]))
    elif name == "delay" and not operation.params[0]:
        return
    elif name == "sx":
        yield _Step("rx", qubits, math.pi / 2)
    elif len(qubits) == 1 and isinstance(operation, Gate) and hasattr(operation, "__array__"):
        theta, phi, lam = euler_angles(np.asarray(Operator(operation).data)).tolist()
        turns = [("rz", lam), ("ry", theta), ("rz", phi)] if theta else [("rz", phi + lam)]
        yield from (_Step(axis, qubits, angle) for axis, angle in turns if angle or not theta)
    elif operation.num_clbits or getattr(operation, "definition", None) is None:
        raise XplatError(f"The circuit has a {name!r}, which cannot be exported. {_REMEDY}")
    else:
        body = operation.definition
        for item in body.data:
            own = tuple(qubits[body.find_bit(qubit).index] for qubit in item.qubits)
            yield from _steps(item.operation, own)
