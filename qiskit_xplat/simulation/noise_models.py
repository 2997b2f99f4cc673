"""Reading Aer's noise models, and cutting them down; a whole device's costs seconds per run."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence, Set
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Instruction, Measure
from qiskit.quantum_info import SuperOp
from qiskit.transpiler import Target

from ..circuits.structure import NOISE_NAMES, inline_error, names_in, nested
from ..core.arrays import FloatArray
from ..core.digest import digest
from ..core.errors import warn

if TYPE_CHECKING:
    from qiskit_aer.noise import NoiseModel, QuantumError

Used: TypeAlias = Set[tuple[str, tuple[int, ...]]] | None
"""The instructions, by name and qubits, whose errors are needed; None for all."""


class _Errors(NamedTuple):
    """What a noise model holds. Aer has no public way to read or replace it."""

    default: dict[str, Any]
    local: dict[str, dict[tuple[int, ...], Any]]
    readout: dict[tuple[int, ...], Any]

    @classmethod
    def of(cls, model: NoiseModel) -> _Errors:
        return cls(
            model._default_quantum_errors, model._local_quantum_errors, model._local_readout_errors
        )

    def placed_in(self, model: NoiseModel) -> NoiseModel:
        own = copy.copy(model)
        own._default_quantum_errors, own._local_quantum_errors, own._local_readout_errors = self
        return own


def restricted(model: NoiseModel | None, qubits: Set[int]) -> NoiseModel | None:
    """Return a model without the errors of other qubits; None if it is ideal."""
    if model is None or model.is_ideal():
        return None

    def kept(errors: Mapping[tuple[int, ...], Any]) -> dict[tuple[int, ...], Any]:
        return {places: error for places, error in errors.items() if qubits >= set(places)}

    default, local, readout = _Errors.of(model)
    local = {name: kept(own) for name, own in local.items()}
    return _Errors(default, local, kept(readout)).placed_in(model)


def noise_from_target(full: Target, qubits: Set[int], used: Used = None) -> NoiseModel | None:
    """Return the noise that Aer derives from a target, on some qubits."""
    from qiskit_aer.noise import NoiseModel

    target = Target(num_qubits=full.num_qubits, dt=full.dt, qubit_properties=full.qubit_properties)
    for name in sorted(full.operation_names):
        operation = full.operation_from_name(name)
        kept = {
            places: properties
            for places, properties in sorted(full[name].items())
            if places is not None and qubits >= set(places) and (not used or (name, places) in used)
        }
        if kept and isinstance(operation, Instruction):
            target.add_instruction(operation, kept, name=name)
    if not full.qubit_properties and not any(any(target[name].values()) for name in target):
        return None
    part = SimpleNamespace(version=2, operation_names=list(target), target=target, dt=full.dt)
    return NoiseModel.from_backend(part)


def readout_errors(model: NoiseModel | None, qubits: Sequence[int]) -> list[float]:
    """Return each qubit's readout error in a model, on average over 0 and 1."""
    found = []
    for qubit in qubits:
        error = error_of(model, CircuitInstruction(Measure()), (qubit,))
        before = np.eye(2) if error is None else SuperOp(error).data[::3, ::3].real
        found.append(max(0.0, float(1 - np.trace(before.T @ assignment_matrix(model, qubit)) / 2)))
    return found


def noise_digest(model: NoiseModel | None) -> str:
    """Return a hash that tells apart simulators of the same name."""
    errors = [] if model is None else model.to_dict()["errors"]
    return digest(sorted(digest({**error, "id": None}) for error in errors))


def noise_key(item: CircuitInstruction) -> str:
    """Return the name under which Aer looks up an instruction's error. A label replaces it."""
    if item.name == "pauli":
        return str(item.params[0])
    return str(item.name if item.name in ("measure", "reset") else item.label or item.name)


def error_of(
    model: NoiseModel | None, item: CircuitInstruction, qubits: tuple[int, ...]
) -> QuantumError | None:
    """Return the error that Aer applies after an instruction, or before a measurement."""
    if model is None or item.name in NOISE_NAMES or item.name == "barrier":
        return None
    key, errors = noise_key(item), _Errors.of(model)
    return errors.local.get(key, {}).get(qubits, errors.default.get(key))


def assignment_matrix(model: NoiseModel | None, qubit: int) -> FloatArray:
    """Return the probability of reading each bit (column) from each level (row) of a qubit."""
    error = model and _Errors.of(model).readout.get((qubit,), model._default_readout_error)
    return np.eye(2) if error is None else np.asarray(error.probabilities, float)


def quantum_errors(model: NoiseModel | None) -> list[QuantumError]:
    """Return a model's errors, but for those of readout and of delays."""
    if model is None:
        return []
    default, local, _ = _Errors.of(model)
    return [*default.values(), *(error for own in local.values() for error in own.values())]


def error_instructions(circuit: QuantumCircuit, model: NoiseModel | None) -> set[tuple[str, int]]:
    """Return the name and width of each instruction that a circuit's errors are made of."""
    errors = quantum_errors(model)
    if "quantum_channel" in names_in(circuit):
        inline = [item for item, _ in nested(circuit) if item.name == "quantum_channel"]
        errors += [inline_error(item.operation) for item in inline]
    distinct = {id(error): error for error in errors}.values()
    terms = (term for error in distinct for term in error.to_dict()["instructions"])
    return {(item["name"], len(item["qubits"])) for term in terms for item in term}


def with_delay_noise(circuit: QuantumCircuit, model: NoiseModel | None) -> QuantumCircuit:
    """Return a circuit with the errors that Aer has a model's passes insert."""
    manager = model._pass_manager() if model is not None and "delay" in names_in(circuit) else None
    return circuit if manager is None else manager.run(circuit)


def renumbered(
    model: NoiseModel | None, places: Mapping[int, int], keys: Set[str]
) -> NoiseModel | None:
    """Return the errors of some instructions on some qubits, with the qubits in new places.

    The model's passes are left out, so it is for circuits that have been `with_delay_noise`.
    """
    model = restricted(model, set(places))
    if model is None:
        return None

    def moved(errors: Mapping[tuple[int, ...], Any]) -> dict[tuple[int, ...], Any]:
        return {tuple(places[q] for q in qubits): error for qubits, error in errors.items()}

    default, local, readout = _Errors.of(model)
    default = {key: default[key] for key in default if key in keys}
    local = {key: moved(own) for key, own in local.items() if own and key in keys}
    model = _Errors(default, local, moved(readout)).placed_in(model)
    model._custom_noise_passes = []
    return None if model.is_ideal() else model


def warn_of_joint_readout(models: Iterable[NoiseModel | None]) -> None:
    """Warn of readout errors on several qubits, which Aer accepts and never applies."""
    for model in filter(None, models):
        for qubits in _Errors.of(model).readout:
            if len(qubits) > 1:
                warn(
                    f"The noise model has a joint readout error on qubits {list(qubits)}, which "
                    "Aer does not apply. Give each qubit its own, or end the circuit with a "
                    "channel on them."
                )
                return
