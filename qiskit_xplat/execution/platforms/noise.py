"""Aer noise models cut down to the qubits in use; a whole device's costs seconds per run."""

from __future__ import annotations

import copy
from collections.abc import Sequence, Set
from types import SimpleNamespace
from typing import TYPE_CHECKING

from qiskit.circuit import Instruction
from qiskit.transpiler import Target

from ...core.digest import digest

if TYPE_CHECKING:
    from qiskit_aer.noise import NoiseModel


def restricted(model: NoiseModel | None, qubits: Set[int]) -> NoiseModel | None:
    """Return a model without the errors of other qubits; None if it is ideal."""
    if model is None or model.is_ideal():
        return None
    model = copy.copy(model)
    model._local_quantum_errors = {
        name: {places: error for places, error in errors.items() if qubits >= set(places)}
        for name, errors in model._local_quantum_errors.items()
    }
    model._local_readout_errors = {
        places: error
        for places, error in model._local_readout_errors.items()
        if qubits >= set(places)
    }
    return model


def noise_from_target(full: Target, qubits: Set[int]) -> NoiseModel | None:
    """Return the noise that Aer derives from a target, on some qubits."""
    from qiskit_aer.noise import NoiseModel

    target = Target(num_qubits=full.num_qubits, dt=full.dt, qubit_properties=full.qubit_properties)
    for name in sorted(full.operation_names):
        operation = full.operation_from_name(name)
        kept = {
            places: properties
            for places, properties in sorted(full[name].items())
            if places is not None and qubits >= set(places)
        }
        if kept and isinstance(operation, Instruction):
            target.add_instruction(operation, kept, name=name)
    if not full.qubit_properties and not any(any(target[name].values()) for name in target):
        return None
    part = SimpleNamespace(version=2, operation_names=list(target), target=target, dt=full.dt)
    return NoiseModel.from_backend(part)


def readout_errors(model: NoiseModel | None, qubits: Sequence[int]) -> list[float]:
    """Return how often a model misreads each qubit, on average over 0 and 1."""
    if model is None:
        return [0.0] * len(qubits)
    errors = [model._local_readout_errors.get((q,), model._default_readout_error) for q in qubits]
    return [
        0.0 if error is None else float(1 - error.probabilities.trace() / 2) for error in errors
    ]


def noise_digest(model: NoiseModel | None) -> str:
    """Return a hash that tells apart simulators of the same name."""
    errors = [] if model is None else model.to_dict()["errors"]
    return digest(sorted(digest({**error, "id": None}) for error in errors))
