"""Plain circuits in the form that QPY, and so a run folder, keeps whole."""

from __future__ import annotations

import io
from typing import TypeVar

import numpy as np
from qiskit import QuantumCircuit, qpy
from qiskit.circuit import CircuitInstruction, Delay, Instruction
from qiskit.quantum_info import PauliList

from .structure import inline_error, names_in, placed, rewritten

_T = TypeVar("_T")
_MIXTURE, _PAULI_MIXTURE, _PAULI_RATES = "xplat_mixture", "xplat_paulis", "xplat_pauli_rates"

_DELAY = "xplat_delay_"


def storable(value: _T) -> _T:
    """Return a circuit with stand-ins for what QPY would spoil, and any other value as it is.

    QPY reads every delay back in dt. Of Aer's errors it keeps only the Kraus operators, which are
    large and no use to a stabilizer simulator.
    """
    if isinstance(value, list) and any(isinstance(own, QuantumCircuit) for own in value):
        return list(map(storable, value))  # type: ignore[return-value]
    if isinstance(value, QuantumCircuit) and names_in(value) & {"quantum_channel", "delay"}:
        return rewritten(value, _packed)  # type: ignore[no-any-return]
    return value


def has_stand_ins(circuit: QuantumCircuit) -> bool:
    """Say whether `storable` has put anything into a circuit."""
    return any(
        name.startswith((_MIXTURE, _PAULI_MIXTURE, _PAULI_RATES, _DELAY))
        for name in names_in(circuit)
    )


def restored(circuit: QuantumCircuit) -> QuantumCircuit:
    """Undo `storable`."""
    if not has_stand_ins(circuit) and "quantum_channel" not in names_in(circuit):
        return circuit
    result = rewritten(circuit, _unpacked)
    result._layout = circuit.layout
    return result


def _packed(item: CircuitInstruction) -> list[CircuitInstruction]:
    if item.name == "delay" and item.operation.unit != "dt":
        return [
            item.replace(operation=Instruction(_DELAY + item.operation.unit, 1, 0, item.params))
        ]
    error = inline_error(item.operation)
    if error is None:
        return [item]
    if hasattr(error, "generators"):
        name, arrays = _PAULI_RATES, [error.rates, error.generators.z, error.generators.x]
    elif hasattr(error, "paulis"):
        name, arrays = _PAULI_MIXTURE, [error.probabilities, error.paulis.z, error.paulis.x]
    else:
        buffer = io.BytesIO()
        qpy.dump(list(error.circuits), buffer)
        name, arrays = _MIXTURE, [error.probabilities, np.frombuffer(buffer.getvalue(), np.uint8)]
    packed = Instruction(name, len(item.qubits), 0, [np.array(array) for array in arrays])
    return [item.replace(operation=packed)]


def _unpacked(item: CircuitInstruction) -> list[CircuitInstruction]:
    operation = item.operation
    if item.name.startswith(_DELAY):
        return [item.replace(operation=Delay(item.params[0], item.name.removeprefix(_DELAY)))]
    if item.name == "quantum_channel" and inline_error(operation) is None:
        return placed(operation.definition, item.qubits) if operation.definition else [item]
    if item.name not in (_MIXTURE, _PAULI_MIXTURE, _PAULI_RATES):
        return [item]
    from qiskit_aer import noise

    weights, *arrays = operation.params
    if item.name == _MIXTURE:
        branches = qpy.load(io.BytesIO(arrays[0].tobytes()))
        error = noise.QuantumError(list(zip(branches, weights.tolist(), strict=True)))
    else:
        kind = noise.PauliError if item.name == _PAULI_MIXTURE else noise.PauliLindbladError
        error = kind(PauliList.from_symplectic(*arrays), weights)
    return [item.replace(operation=error.to_instruction())]
