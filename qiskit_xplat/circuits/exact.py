"""What a plain circuit does without shots: its state, its channel, and its ideal gates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit import Clbit, Gate, Qubit
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Choi, DensityMatrix, Operator, Statevector

from ..core.arrays import ComplexArray
from ..core.errors import XplatError
from .control_flow import taken_block
from .structure import IDLE_NAMES, NOISE_NAMES, extend, is_stochastic, nested, with_bits
from .unrolling import without_vendor_gates

MAX_ENTRIES = 2**26
_MAX_BRANCHES = 256
_PROJECTORS = [Operator(np.diag([1, 0])), Operator(np.diag([0, 1]))]

_Branches: TypeAlias = dict[frozenset[Clbit], DensityMatrix]
"""For each set of bits that are 1, the state times the probability of these outcomes."""


def check_entries(entries: int) -> None:
    """Refuse an exact state that is too large to hold."""
    if entries > MAX_ENTRIES:
        raise XplatError(
            f"The exact state would have {entries:.3g} entries, past the limit of "
            f"{MAX_ENTRIES:,}. Give the state of a subsystem, with settings.select(subsystem)."
        )


def ideal_gates(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return a circuit without its noise and idle times. The error says why it has no unitary."""
    ideal = QuantumCircuit(*circuit.qregs)
    for item in without_vendor_gates(circuit).data:
        if item.name in NOISE_NAMES or item.name in IDLE_NAMES:
            continue
        if not (isinstance(item.operation, Gate | Operator) or hasattr(item.operation, "tableau")):
            raise XplatError(f"The circuit has a {item.name!r} instruction, and so no unitary.")
        extend(ideal, [item])
    return ideal


def unitary_of(circuit: QuantumCircuit) -> ComplexArray:
    """Return the matrix of a circuit's ideal gates."""
    ideal = ideal_gates(circuit)
    _check_known(ideal, "unitary")
    return np.asarray(Operator(ideal).data)


def light_cone(circuit: QuantumCircuit, keep: Sequence[int]) -> tuple[QuantumCircuit, list[int]]:
    """Return the part of a circuit that can affect some qubits, and their places in it."""
    cone: set[Qubit | Clbit] = {circuit.qubits[qubit] for qubit in keep}
    kept = []
    for item in reversed(without_vendor_gates(circuit).data):
        wires = (*item.qubits, *item.clbits)
        if item.name not in IDLE_NAMES and not cone.isdisjoint(wires):
            cone.update(wires)
            kept.append(item)
    part = with_bits(QuantumCircuit([qubit for qubit in circuit.qubits if qubit in cone]), circuit)
    extend(part, reversed(kept))
    return part, [part.find_bit(circuit.qubits[qubit]).index for qubit in keep]


def state_of(circuit: QuantumCircuit) -> Statevector | DensityMatrix:
    """Return the state that a `light_cone` prepares, averaged over what it measures midway."""
    _check_known(circuit, "exact state")
    measures = any(item.clbits or item.is_control_flow() for item in circuit.data)
    # A Statevector would draw one outcome of each reset, and so be another state each time.
    mixed = measures or not _stays_pure(circuit)
    check_entries((4 if mixed else 2) ** circuit.num_qubits)
    try:
        if not measures:
            return (DensityMatrix if mixed else Statevector)(circuit)
        start = {frozenset[Clbit](): DensityMatrix.from_int(0, (2,) * circuit.num_qubits)}
        bits = {bit: bit for bit in circuit.clbits}
        branches = _evolved(start, circuit, range(circuit.num_qubits), bits, set())
    except XplatError:
        raise
    except QiskitError as error:
        raise XplatError(f"The circuit's exact state cannot be found: {error}") from error
    return DensityMatrix(sum(state.data for state in branches.values()))


def choi_state_of(circuit: QuantumCircuit) -> ComplexArray:
    """Return a circuit's Choi matrix with trace 1: outputs on the first qubits, then inputs."""
    width = circuit.num_qubits
    check_entries(16**width)
    bare, _ = light_cone(circuit, range(width))
    if not (bare.num_clbits or bare.has_control_flow_op()):
        _check_known(bare, "exact channel")
        try:
            return np.asarray(Choi(bare).data / 2**width)
        except QiskitError as error:
            raise XplatError(f"The circuit's channel cannot be found: {error}") from error
    paired = with_bits(QuantumCircuit(QuantumRegister(2 * width)), bare)
    paired.h(range(width))
    paired.cx(range(width), range(width, 2 * width))
    paired.compose(bare, range(width), bare.clbits, inplace=True)
    return np.asarray(DensityMatrix(state_of(paired)).data)


def _check_known(circuit: QuantumCircuit, what: str) -> None:
    for item, _ in nested(circuit):
        if item.name in ("while_loop", "for_loop"):
            raise XplatError(
                f"The circuit has a loop that cannot be unrolled, so its {what} is not found here. "
                "Give the state or the operator itself."
            )
        known = item.is_standard_gate() or item.is_control_flow()
        if known or item.name in {*IDLE_NAMES, "measure", "reset", "kraus", "unitary"}:
            continue
        operation = item.operation
        if getattr(operation, "definition", True) is None and not hasattr(operation, "__array__"):
            raise XplatError(
                f"The instruction {item.name!r} has neither a definition nor a matrix, so the "
                f"circuit's {what} is not known. Give the state or the operator itself."
            )


def _stays_pure(circuit: QuantumCircuit) -> bool:
    rest = circuit.copy_empty_like()
    used: set[Qubit] = set()
    for item in circuit.data:
        if item.name not in ("initialize", "reset") or not used.isdisjoint(item.qubits):
            extend(rest, [item])
        if item.name != "reset":
            used.update(item.qubits)
    return not is_stochastic(rest)


def _evolved(
    branches: _Branches,
    circuit: QuantumCircuit,
    places: Sequence[int],
    bits: Mapping[Clbit, Clbit],
    needed: set[Clbit],
) -> _Branches:
    """Apply a circuit on some `places`. Outcomes are kept apart while a condition can need them."""
    index = dict(zip(circuit.qubits, places, strict=True))
    last_read = {
        bits[bit]: step
        for step, item in enumerate(circuit.data)
        if item.is_control_flow()
        for bit in item.clbits
    }
    for step, item in enumerate(circuit.data):
        qubits, own = [index[qubit] for qubit in item.qubits], [bits[bit] for bit in item.clbits]
        later = needed | {bit for bit, last in last_read.items() if last > step}
        found: list[tuple[frozenset[Clbit], DensityMatrix]] = []
        for ones, state in branches.items():
            if item.name == "measure":
                outcomes = (state.evolve(projector, qubits) for projector in _PROJECTORS)
                found += zip([ones - {*own}, ones | {*own}], outcomes, strict=True)
            elif not item.is_control_flow():
                idle = item.name in IDLE_NAMES
                found.append((ones, state if idle else state.evolve(item.operation, qubits)))
            elif block := taken_block(item.operation, {b for b in bits if bits[b] in ones}):
                inner = dict(zip(block.clbits, own, strict=True))
                found += _evolved({ones: state}, block, qubits, inner, later).items()
            else:
                found.append((ones, state))
        branches = {}
        for ones, state in found:
            if state.trace().real > 1e-14:
                key = ones & later
                branches[key] = branches[key] + state if key in branches else state
        if len(branches) > _MAX_BRANCHES:
            raise XplatError(
                f"The circuit's conditions depend on more than {_MAX_BRANCHES} outcomes at once, "
                "too many for its exact state. Give the state itself."
            )
    return branches
