"""The cycles of qubits that a user means: a gate, a layer, boxes, or a whole circuit's layers."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Operation

from ..circuits.layers import (
    box_layer,
    box_qubits,
    laid_out_qubits,
    layer_label,
    layers_of,
    read_as_it_runs,
)
from ..circuits.reading import ProcessLike, read_process
from ..circuits.structure import names_in
from ..core.errors import XplatError, XplatWarning, warn
from .experiment import chosen_qubits

CycleLike: TypeAlias = ProcessLike | CircuitInstruction


@dataclass(frozen=True)
class QubitCycles:
    """Cycles on the same physical qubits.

    Attributes:
        stripped: Whether one-qubit gates or delays of the user's circuit were left out.
    """

    circuits: list[QuantumCircuit]
    qubits: tuple[int, ...]
    stripped: bool = False


def read_cycles(
    value: Any,
    physical_qubits: Any,
    check: Callable[[QuantumCircuit], object],
    *,
    whole: bool = False,
) -> QubitCycles:
    """Return a value's cycles. A circuit is taken apart only if `check` refuses it as one.

    One that is transpiled onto a larger device always is, unless it is wanted `whole`.
    """
    listed = value if isinstance(value, list | tuple) else [value]
    if listed and all(isinstance(own, CircuitInstruction) for own in listed):
        if physical_qubits is not None:
            raise XplatError("Boxes name their own qubits. Leave out physical_qubits.")
        qubits = tuple(sorted({qubit for box in listed for qubit in box_qubits(box)}))
        return QubitCycles(_distinct([box_layer(box, qubits) for box in listed]), qubits)
    if listed is value and listed and isinstance(listed[0], QuantumCircuit | Operation):
        parts = [read_cycles(own, physical_qubits, check, whole=whole) for own in listed]
        if len({own.qubits for own in parts}) > 1:
            raise XplatError(
                "The cycles must be on the same qubits. Give circuits of one width and layout, or "
                "boxes."
            )
        circuits = [circuit for own in parts for circuit in own.circuits]
        stripped = any(own.stripped for own in parts)
        # Cycles that are listed one by one keep their places.
        if stripped or len(circuits) > len(parts):
            circuits = _distinct(circuits)
        return QubitCycles(circuits, parts[0].qubits, stripped)
    try:
        # What a process is warned of does not concern a circuit's layers.
        with warnings.catch_warnings(record=True, action="always", category=XplatWarning) as held:
            reading = read_process(value)
            check(reading.circuit)
    except XplatError:
        if whole and isinstance(value, QuantumCircuit) and value.layout is not None:
            return read_cycles(*read_as_it_runs(value, physical_qubits), check)
        if not isinstance(value, QuantumCircuit) or not (layers := layers_of(value)):
            raise
    else:
        for item in held:
            if issubclass(item.category, XplatWarning):
                warn(str(item.message))
        given = reading.physical_qubits(physical_qubits)
        return QubitCycles([reading.circuit], _placed(given, len(reading.qubits)))
    wires = laid_out_qubits(value)
    qubits = _placed(wires if physical_qubits is None else physical_qubits, len(wires))
    kept = {name for layer in layers for name in layer.count_ops()} | {"barrier", "measure"}
    return QubitCycles(_distinct(layers), qubits, not kept >= names_in(value) - {"box"})


def _placed(qubits: Any, size: int) -> tuple[int, ...]:
    return chosen_qubits(qubits, size, "one for each of the cycle's")


def _distinct(layers: Sequence[QuantumCircuit]) -> list[QuantumCircuit]:
    found: dict[str, QuantumCircuit] = {}
    for layer in layers:
        found.setdefault(layer_label(layer), layer)
    return list(found.values())
