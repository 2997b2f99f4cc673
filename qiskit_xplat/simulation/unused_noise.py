"""Warnings of errors that a noise model holds and a run never meets.

A model may well hold more than one run needs, such as errors of other qubits or of further gates.
That alone is no reason to warn.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import TYPE_CHECKING

from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.transpiler import Target

from ..circuits.structure import active_qubits, nested
from ..core.errors import warn
from .idling import as_on_a_device, modelled_device, relaxations
from .noise_models import Errors, error_of, noise_key

if TYPE_CHECKING:
    from qiskit_aer.noise import NoiseModel

_STANDARD = get_standard_gate_name_mapping()
_NO_GATES = ("measure", "reset", "delay")
_LABELLED = (
    "Write the gate as UnitaryGate(gate, label={0!r}), add 'unitary' to the model's basis_gates, "
    "and leave optimization_level at 0 or 1"
)


def warn_of_unused(
    circuits: Sequence[QuantumCircuit], model: NoiseModel | None, target: Target
) -> None:
    """Warn of the first sign that some of a model's noise misses the transpiled circuits."""
    if model is None:
        return
    circuits = [as_on_a_device(circuit, model) for circuit in circuits]
    if problem := next(_problems(circuits, model, target), None):
        warn(f"{problem}, or remove the error if it is not meant to act.")
    elif problem := next(_hidden_by_labels(circuits, model), None):
        warn(problem)
    if relaxations(model) and modelled_device(model) is None:
        timed = any(getattr(own, "duration", 0) for name in target for own in target[name].values())
        if not timed and any(len(active_qubits(circuit)) > 1 for circuit in circuits):
            warn(
                "The noise model relaxes qubits in delays, but neither it nor the simulator has "
                "the gates' durations, so qubits that wait for others do not relax. Use "
                "NoiseModel.from_backend, or AerSimulator.from_backend(backend, noise_model=model)."
            )


def _hidden_by_labels(circuits: Sequence[QuantumCircuit], model: NoiseModel) -> Iterator[str]:
    for item, qubits in chain.from_iterable(map(nested, circuits)):
        if item.label and isinstance(item.operation, Gate) and not error_of(model, item, qubits):
            errors = Errors.of(model)
            if item.name in errors.default or qubits in errors.local.get(item.name, ()):
                yield (
                    f"The gate labelled {item.label!r} on qubits {list(qubits)} runs without the "
                    f"noise model's error on {item.name!r}, for Aer looks it up by its label. "
                    "Unless it is meant to be noiseless, drop the label or add an error for it."
                )


def _problems(
    circuits: Sequence[QuantumCircuit], model: NoiseModel, target: Target
) -> Iterator[str]:
    errors, in_use = Errors.of(model), set().union(*map(active_qubits, circuits))
    for qubits in errors.readout:
        if len(qubits) > 1 and in_use.issuperset(qubits):
            yield (
                f"The noise model has a joint readout error on qubits {list(qubits)}, which Aer "
                "does not apply. Give each qubit its own, end the circuit with a channel on them"
            )
    gates = sorted(
        {
            (noise_key(item), qubits)
            for circuit in circuits
            for item, qubits in nested(circuit)
            if item.is_standard_gate() or isinstance(item.operation, Gate)
        }
    )
    noisy = {(k, q) for k, q in gates if k in errors.default or q in errors.local.get(k, ())}
    widths = {key: len(next(iter(own))) for key, own in errors.local.items() if own}
    widths |= {key: error.num_qubits for key, error in errors.default.items()}
    widths = {key: width for key, width in sorted(widths.items()) if key not in _NO_GATES}
    present, device = {key for key, _ in gates}, modelled_device(model)

    for key in widths:
        near = key in errors.default or any(map(in_use.issuperset, errors.local[key]))
        if key in present or key in target or not near:
            continue
        if key not in _STANDARD and key not in model.basis_gates:
            yield (
                f"The noise model has an error for the label {key!r}, which no transpiled gate "
                f"has, so it never acts. {_LABELLED.format(key)}"
            )
        elif key in _STANDARD:
            yield (
                f"The noise model has an error on {key!r}, which the simulator runs as other "
                f"gates, so it never acts. Put it on those. Or: {_LABELLED.format(key)}"
            )
    for key, qubits in gates:
        if len(qubits) < 2 or (key, qubits) in noisy:
            continue
        if qubits[::-1] in errors.local.get(key, ()) and (key, qubits[::-1]) not in noisy:
            yield (
                f"The noise model has an error on {key!r} for qubits {list(qubits[::-1])}, which "
                f"never acts, for the gate runs on {list(qubits)}. Give the qubits in that order"
            )
        elif device and key in errors.local and not device.instruction_supported(key, qubits):
            yield (
                f"The noise model is of a device that has no {key!r} on qubits {list(qubits)}, so "
                "that gate runs without error. Run on the device's own backend, choose coupled "
                "physical_qubits"
            )
    for width in sorted(set(widths.values())):
        own = [(key, qubits) for key, qubits in gates if len(qubits) == width]
        if own and noisy.isdisjoint(own):
            attached = [key for key in widths if widths[key] == width]
            yield (
                f"None of the noise model's {width}-qubit errors, on {attached}, ever acts: the "
                f"transpiled circuits have {sorted({key for key, _ in own})}, on qubits "
                f"{sorted({q for _, qubits in own for q in qubits})}. Put errors on those"
            )
