"""Reading Aer's noise models, and cutting them down; a whole device's costs seconds per run."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Set
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Instruction, Measure
from qiskit.quantum_info import SuperOp
from qiskit.transpiler import Target

from ..circuits.structure import NOISE_NAMES, inline_error, names_in, nested, rewritten
from ..core.arrays import FloatArray
from ..core.digest import digest

if TYPE_CHECKING:
    from qiskit_aer.noise import NoiseModel, QuantumError

Used: TypeAlias = Set[tuple[str, tuple[int, ...]]] | None
"""The instructions, by name and qubits, whose errors are needed; None for all."""


# Aer has no public way to read or replace what a model holds.
_ATTRIBUTES = (
    "_default_quantum_errors",
    "_local_quantum_errors",
    "_default_readout_error",
    "_local_readout_errors",
    "_custom_noise_passes",
)


class Errors(NamedTuple):
    """What a noise model holds. Gates' errors are by name or label, and local ones by qubits."""

    default: dict[str, Any]
    local: dict[str, dict[tuple[int, ...], Any]]
    default_readout: Any
    readout: dict[tuple[int, ...], Any]
    passes: list[Any]

    @classmethod
    def of(cls, model: NoiseModel) -> Errors:
        """Return a model's own tables."""
        return cls(*[getattr(model, name) for name in _ATTRIBUTES])

    def placed_in(self, model: NoiseModel) -> NoiseModel | None:
        """Return a copy of a model with these errors; None if it is ideal."""
        own = copy.copy(model)
        vars(own).update(zip(_ATTRIBUTES, self, strict=True))
        return None if own.is_ideal() else own


def restricted(model: NoiseModel | None, qubits: Set[int]) -> NoiseModel | None:
    """Return a model without the errors of other qubits; None if it is ideal."""
    if model is None:
        return None

    def kept(errors: Mapping[tuple[int, ...], Any]) -> dict[tuple[int, ...], Any]:
        return {places: error for places, error in errors.items() if qubits >= set(places)}

    errors = Errors.of(model)
    local = {name: near for name, own in errors.local.items() if (near := kept(own))}
    return errors._replace(local=local, readout=kept(errors.readout)).placed_in(model)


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


def readout_matrix(model: NoiseModel | None, qubit: int) -> FloatArray:
    """Return a qubit's `assignment_matrix`, with the model's error just before a measurement."""
    error = error_of(model, CircuitInstruction(Measure()), (qubit,))
    before = np.eye(2) if error is None else SuperOp(error).data[::3, ::3].real
    return np.asarray(before.T @ assignment_matrix(model, qubit))


def noise_digest(model: NoiseModel | None) -> str:
    """Return a hash that tells apart simulators of the same name."""
    errors = [] if model is None else model.to_dict()["errors"]
    return digest(sorted(digest({**error, "id": None}) for error in errors))


def noise_figure(model: NoiseModel | None) -> float:
    """Return a number that tells models apart and, unlike a hash, survives another processor.

    Rounding changes it little, and another choice of a channel's Kraus operators not at all.
    """
    if model is None:
        return 0.0
    total = float(len(Errors.of(model).passes))
    for error in model.to_dict()["errors"]:
        place = error["operations"], error.get("gate_qubits")
        terms = error.get("instructions")
        chances = error["rates" if "rates" in error else "probabilities"]
        for k, chance in enumerate(np.ravel(chances).tolist()):
            steps = [step_figure(place, *own) for own in enumerate(terms[k])] if terms else []
            total += chance * (sum(steps) if terms else _weight(place, k))
    return total


def _weight(*names: Any) -> float:
    return 1 + int(digest(*names), 16) / 2**64


def step_figure(place: Any, number: int, step: Mapping[str, Any]) -> float:
    """Return an instruction's part in a `noise_figure`, given where its error acts."""
    params = step.get("params", [])
    words = [own for own in params if isinstance(own, str)]
    figure = _weight(place, number, step["name"], step["qubits"], words)
    for k, own in enumerate(params):
        if np.ndim(own) == 2:
            angles = np.arange(1.0, np.size(own) + 1) ** 2
            probe = (np.sin(angles) + 1j * np.sin(3 * angles + 1)) / len(own)
            figure += abs(probe @ np.ravel(own)) ** 2 * _weight(place, number, step["qubits"])
        elif isinstance(own, float | int):
            figure += own * _weight(place, number, k)
    return float(figure)


def noise_key(item: CircuitInstruction) -> str:
    """Return the name under which Aer looks up an instruction's error. A label replaces it."""
    if item.name == "pauli":
        return str(item.params[0])
    return str(item.name if item.name in ("measure", "reset") else item.label or item.name)


def without_spare_labels(circuit: QuantumCircuit, model: NoiseModel | None) -> QuantumCircuit:
    """Return a circuit whose standard gates keep only the labels that a model has errors for."""
    known = set() if model is None else {*Errors.of(model).default, *Errors.of(model).local}

    def is_spare(item: CircuitInstruction) -> bool:
        return bool(item.label) and item.is_standard_gate() and item.label not in known

    def change(item: CircuitInstruction) -> list[CircuitInstruction]:
        if not is_spare(item):
            return [item]
        gate = item.operation.to_mutable()
        gate.label = None
        return [item.replace(operation=gate)]

    spare = any(is_spare(item) for item, _ in nested(circuit))
    return rewritten(circuit, change) if spare else circuit


def error_of(
    model: NoiseModel | None, item: CircuitInstruction, qubits: tuple[int, ...]
) -> QuantumError | None:
    """Return the error that Aer applies after an instruction, or before a measurement."""
    if model is None or item.name in NOISE_NAMES or item.name == "barrier":
        return None
    key, errors = noise_key(item), Errors.of(model)
    return errors.local.get(key, {}).get(qubits, errors.default.get(key))


def assignment_matrix(model: NoiseModel | None, qubit: int) -> FloatArray:
    """Return the probability of reading each bit (column) from each level (row) of a qubit."""
    errors = model and Errors.of(model)
    error = errors and errors.readout.get((qubit,), errors.default_readout)
    return np.eye(2) if error is None else np.asarray(error.probabilities, float)


def quantum_errors(model: NoiseModel | None) -> list[QuantumError]:
    """Return a model's errors, but for those of readout and of its passes."""
    if model is None:
        return []
    default, local, *_ = Errors.of(model)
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


def renumbered(
    model: NoiseModel | None, places: Mapping[int, int], keys: Set[str]
) -> NoiseModel | None:
    """Return the errors of some instructions on some qubits, with the qubits in new places."""
    model = restricted(model, set(places))
    if model is None:
        return None

    def moved(errors: Mapping[tuple[int, ...], Any]) -> dict[tuple[int, ...], Any]:
        return {tuple(places[q] for q in qubits): error for qubits, error in errors.items()}

    errors = Errors.of(model)
    default = {key: own for key, own in errors.default.items() if key in keys}
    local = {key: moved(own) for key, own in errors.local.items() if key in keys}
    errors = errors._replace(default=default, local=local, readout=moved(errors.readout))
    return errors.placed_in(model)
