"""A rough guess of a circuit's errors, from what a backend or its noise model reports."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.quantum_info import Kraus
from qiskit.transpiler import Target

from ...circuits.structure import inline_error, nested
from ...circuits.timing import delay_seconds
from ...core.arrays import FloatArray
from ...simulation.noise_models import error_of
from .platform import Platform
from .reported_errors import reported_error

_MAX_CHANNEL_QUBITS = 6


def qubit_errors(platform: Platform, circuit: QuantumCircuit) -> FloatArray:
    """Return each qubit's share of the infidelities of a compiled circuit's instructions."""
    errors = platform.custom_errors(circuit)
    for error, qubits in instruction_errors(platform, circuit):
        errors[list(qubits)] += error / len(qubits)
    return errors


def instruction_errors(
    platform: Platform, circuit: QuantumCircuit, *, coherence_limited: bool = False
) -> Iterator[tuple[float, tuple[int, ...]]]:
    """Yield the process infidelity of each of a compiled circuit's gates, with its qubits.

    If `coherence_limited`, a reported error is at least the relaxation during the gate.
    """
    target = platform.target
    model = getattr(platform.backend.options, "noise_model", None)
    model = model if hasattr(model, "noise_instructions") else None  # IonQ's is only a name.

    def error_in(item: CircuitInstruction, qubits: tuple[int, ...]) -> float:
        error = _infidelity(item, error_of(model, item, qubits))
        if not error and item.name in target and isinstance(target[item.name], dict):
            # A target's error is averaged over states, which is a little less.
            error = reported_error(target, item.name, qubits) * (1 + 0.5 ** len(qubits))
            seconds = getattr(target[item.name].get(qubits), "duration", None)
            if coherence_limited and seconds:
                kept = math.prod(1 - _relaxation(seconds, qubit, target) for qubit in qubits)
                error = max(error, 1 - kept)
        if not error and item.name == "delay":
            error = _relaxation(delay_seconds(item, target), qubits[0], target)
        return min(error, 1 + 0.5 ** len(qubits))

    known: dict[object, float] = {}
    for item, qubits in nested(circuit):
        if item.name not in ("barrier", "measure") and 0 < len(qubits) <= _MAX_CHANNEL_QUBITS:
            key = item.name, item.label, qubits
            if key not in known or not item.is_standard_gate():
                known[key] = error_in(item, qubits)
            yield known[key], qubits


def _relaxation(seconds: float, qubit: int, target: Target) -> float:
    own = target.qubit_properties[qubit] if qubit < len(target.qubit_properties or ()) else None
    if own is None or not (own.t1 and own.t2):
        return 0.0
    left = np.exp(-seconds / np.array([own.t1, min(own.t2, 2 * own.t1)]))
    return float((3 - left @ [1, 2]) / 4)


def _infidelity(item: CircuitInstruction, attached: Any) -> float:
    """Return that of the error which a model attaches to an instruction, or of a channel itself."""
    error = inline_error(item.operation) if item.name == "quantum_channel" else attached
    if error is None and item.name != "kraus":
        return 0.0
    channel = Kraus(item.params if error is None else error.to_quantumchannel())
    traces = np.trace(channel.data, axis1=1, axis2=2)
    return float(1 - (np.abs(traces) ** 2).sum() / channel.dim[0] ** 2)
