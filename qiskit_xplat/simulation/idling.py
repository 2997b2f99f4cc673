"""The relaxation of qubits that wait, which Aer applies only inside a circuit's own delays."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import TYPE_CHECKING, Any

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Delay
from qiskit.circuit.library import IGate
from qiskit.transpiler import PassManager, Target

from ..circuits.structure import names_in, nested, rewritten
from ..circuits.timing import with_waits
from .noise_models import Errors, without_spare_labels

if TYPE_CHECKING:
    from qiskit_aer.noise import NoiseModel


def relaxations(model: NoiseModel | None) -> list[Any]:
    """Return the passes by which a device's model gives each delay an error."""
    from qiskit_aer.noise import RelaxationNoisePass

    passes = [] if model is None else Errors.of(model).passes
    return [own for own in passes if isinstance(own, RelaxationNoisePass) and own._ops == (Delay,)]


def modelled_device(model: NoiseModel | None) -> Target | None:
    """Return the target that a model was made from, if it remembers."""
    return next((getattr(own, "_target", None) for own in relaxations(model)), None)


def as_on_a_device(circuit: QuantumCircuit, given: NoiseModel | None) -> QuantumCircuit:
    """Return a circuit whose labels hide no gate from its error, unless a model is hand-built."""
    return without_spare_labels(circuit, given) if given is None or relaxations(given) else circuit


def scheduled(
    circuit: QuantumCircuit, model: NoiseModel | None, target: Target, split: bool = False
) -> QuantumCircuit:
    """Return a circuit with a delay for each wait, if the model lets qubits relax in those."""
    device = modelled_device(model) or target
    return with_waits(circuit, device, split) if relaxations(model) else circuit


def with_inline_relaxation(circuit: QuantumCircuit, model: NoiseModel | None) -> QuantumCircuit:
    """Return a circuit with each delay replaced by the error that a model gives it."""
    if not relaxations(model) or "delay" not in names_in(circuit):
        return circuit
    noisy = PassManager(relaxations(model)).run(circuit)
    return rewritten(noisy, lambda item: [item] * (item.name != "delay"))


def without_passes(
    circuits: Sequence[QuantumCircuit], model: NoiseModel | None
) -> tuple[list[QuantumCircuit], NoiseModel | None]:
    """Return the same noisy circuits, with each delay as an identity gate that has a local error.

    Aer would build a new error for every delay in every call. Here equal delays share theirs.
    """
    if model is None:
        return list(circuits), None
    errors, relaxing = Errors.of(model), relaxations(model)
    others = PassManager([own for own in errors.passes if own not in relaxing])
    keep = "delay" in errors.default or "delay" in errors.local
    found: dict[str, dict[tuple[int, ...], Any]] = {}

    def labelled(item: CircuitInstruction) -> list[CircuitInstruction]:
        if item.name != "delay":
            return [item]
        return [item] * keep + [item.replace(operation=IGate(label=_label(item)))]

    def changed(circuit: QuantumCircuit) -> QuantumCircuit:
        if not errors.passes or "delay" not in names_in(circuit):
            return circuit
        circuit = others.run(circuit) if len(relaxing) < len(errors.passes) else circuit
        for item, qubits in nested(circuit):
            if item.name == "delay" and qubits not in found.setdefault(_label(item), {}):
                own = [each._func(item.operation, list(qubits)) for each in relaxing]
                if own := [error for error in own if error is not None]:
                    found[_label(item)][qubits] = reduce(lambda a, b: a.compose(b), own)
        return rewritten(circuit, labelled)

    circuits = list(map(changed, circuits))
    return circuits, errors._replace(local=errors.local | found, passes=[]).placed_in(model)


def _label(delay: CircuitInstruction) -> str:
    return f"delay of {delay.params[0]} {delay.operation.unit}"
