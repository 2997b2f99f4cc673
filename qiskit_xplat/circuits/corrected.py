"""Circuits whose angles are offset against a device's errors, and the gates that they stand for."""

from __future__ import annotations

from collections.abc import Iterable

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction

from ..core.errors import warn
from .structure import extend

CORRECTED = "xplat-corrected"
"""In a circuit's metadata: the written and the intended angle of each gate that is `ADJUSTABLE`."""

ADJUSTABLE = frozenset({"rz", "rzz", "rxx", "ryy", "rzx", "cp"})


def with_angle(item: CircuitInstruction, angle: float) -> CircuitInstruction:
    """Return an adjustable gate with another angle."""
    return item.replace(operation=item.operation.base_class(float(angle), label=item.label))


def with_intentions(circuit: QuantumCircuit) -> list[tuple[CircuitInstruction, float | None]]:
    """Return each instruction, and if it is adjustable the angle that it stands for."""
    written = [item.params[0] for item in circuit.data if item.name in ADJUSTABLE]
    known = circuit.metadata.get(CORRECTED)
    if known is not None and [own for own, _ in known] != written:
        warn(
            "The corrected cycle was edited or transpiled, so its errors are taken against its "
            "gates as they are written, corrections included. Give corrected_cycle as it is."
        )
    elif known is not None:
        written = [own for _, own in known]
    angles = iter(written)
    return [(item, next(angles) if item.name in ADJUSTABLE else None) for item in circuit.data]


def corrected(
    like: QuantumCircuit, items: Iterable[tuple[CircuitInstruction, float | None]]
) -> QuantumCircuit:
    """Undo `with_intentions`."""
    circuit, items = like.copy_empty_like(), list(items)
    extend(circuit, [item for item, _ in items])
    circuit.metadata = {CORRECTED: [[i.params[0], own] for i, own in items if own is not None]}
    return circuit


def intended(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return a circuit without its corrections."""
    if CORRECTED not in circuit.metadata:
        return circuit
    result = QuantumCircuit(*circuit.qregs, *circuit.cregs)
    for item, angle in with_intentions(circuit):
        if item.name != "rz" or angle:
            extend(result, [item if angle is None else with_angle(item, angle)])
    return result
