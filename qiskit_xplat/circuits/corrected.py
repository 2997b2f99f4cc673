"""Circuits whose angles are offset against a device's errors, and the gates that they stand for.

A correction is an RZ with a label, which survives composing and storing. The label can also say
how far the angle of the two-qubit gate before it was changed, since one on that gate itself would
hide it from a noise model.
"""

from __future__ import annotations

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Qubit
from qiskit.circuit.library import RZGate

from .structure import extend

ADJUSTABLE = frozenset({"rzz", "rxx", "ryy", "rzx", "cp"})
_LABEL, _CHANGED = "correction", " with angle "


def turned_further(item: CircuitInstruction, change: float) -> CircuitInstruction:
    """Return an adjustable gate with its angle changed."""
    angle = float(item.params[0] + change)
    return item.replace(operation=item.operation.base_class(angle, label=item.label))


def correction(angle: float, qubit: Qubit, change: float = 0) -> CircuitInstruction:
    """Return a marked RZ. `change` is what was added to the angle of the gate before it."""
    label = _LABEL + f"{_CHANGED}{change:+}" * bool(change)
    return CircuitInstruction(RZGate(angle, label=label), [qubit])


def intended(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return a circuit without its corrections."""
    items: list[CircuitInstruction] = []
    latest: dict[Qubit, int] = {}
    for item in circuit.data:
        name, _, change = (item.label or "").partition(_CHANGED)
        if (item.name, name) != ("rz", _LABEL):
            latest |= dict.fromkeys(item.qubits if item.name in ADJUSTABLE else (), len(items))
            items.append(item)
        elif change and (place := latest.get(item.qubits[0])) is not None:
            items[place] = turned_further(items[place], -float(change))
    result = circuit.copy_empty_like()
    extend(result, items)
    return result
