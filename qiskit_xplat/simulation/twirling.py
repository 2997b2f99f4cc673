"""A backend's noise as Pauli errors, under which Clifford circuits of any size can be simulated."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit.circuit import Instruction
from qiskit.providers import BackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, PauliError, PauliLindbladError, RelaxationNoisePass

from ..core.checks import instance
from ..core.errors import XplatError
from .idling import relaxations
from .noise_models import Errors, noise_from_target, quantum_errors
from .wide.channels import MAX_GATE_QUBITS, Reader, Unsupported, pauli_probabilities

_NAME = "pauli_twirled_from"


def pauli_twirled(backend: BackendV2) -> AerSimulator:
    """Return a simulator of a backend in which each error is replaced by its Pauli twirl.

    Clifford circuits then run at any width and depth. Every error keeps its process fidelity, but
    relaxation no longer favours 0, and coherent errors no longer add up. Readout errors stay as
    they are. The simulator's name, which results and records carry, says that it is twirled.

    Args:
        backend: A device, real or fake, that reports its errors, or an ``AerSimulator`` with a
            noise model. It is not changed, and nothing runs on it.

    Example:
        >>> from qiskit_ibm_runtime.fake_provider import FakeManilaV2
        >>> pauli_twirled(FakeManilaV2()).name
        'pauli_twirled_from(fake_manila)'
    """
    simulator = isinstance(instance(backend, "backend", BackendV2), AerSimulator)
    qubits = set(range(backend.num_qubits))
    model = backend.options.noise_model if simulator else noise_from_target(backend.target, qubits)
    if model is None or model.is_ideal():
        raise XplatError(
            f"{backend.name!r} has no noise on qubits to twirl. Pass a device that reports its "
            "errors, or an AerSimulator with a noise_model."
        )
    errors = Errors.of(model)
    if len(relaxations(model)) < len(errors.passes):
        raise XplatError("The noise model has a pass of its own, which cannot be twirled.")
    model = errors._replace(
        default={key: _twirled(error) for key, error in errors.default.items()},
        local={
            key: {qubits: _twirled(error) for qubits, error in own.items()}
            for key, own in errors.local.items()
        },
        passes=list(map(_TwirledRelaxation, errors.passes)),
    ).placed_in(model)
    if simulator:
        # The copy gets the new model in place of the old, and shares an executor.
        old, executor = backend.options.noise_model, backend.options.executor
        twirled = copy.deepcopy(backend, {id(old): model, id(executor): executor})
    else:
        twirled = AerSimulator.from_backend(backend, noise_model=model)
    # Aer renames a simulator when its method is set, unless the name has "from" in it.
    twirled.name = f"{_NAME}({backend.name})"
    return twirled


def check_twirled(name: str, model: NoiseModel | None) -> None:
    """Refuse a model that is not twirled on a simulator whose name says that it is."""
    if model is None or not name.startswith(_NAME):
        return
    paulis = all(isinstance(own, PauliError | PauliLindbladError) for own in quantum_errors(model))
    if not (paulis and all(isinstance(p, _TwirledRelaxation) for p in Errors.of(model).passes)):
        raise XplatError(
            f"{name!r} was given another noise_model, which would run untwirled under that name. "
            "Use pauli_twirled(AerSimulator.from_backend(backend, noise_model=model))."
        )


class _TwirledRelaxation(RelaxationNoisePass):
    """Gives each delay the twirl of the error that another pass gives it."""

    def __init__(self, original: RelaxationNoisePass) -> None:
        self.__dict__.update(vars(original))
        self._original, self._func = self._func, self._twirl  # type: ignore[has-type]

    def _twirl(self, delay: Instruction, qubits: Sequence[int]) -> Any:
        error = self._original(delay, qubits)
        return None if error is None else _twirled(error)


def _twirled(error: Any) -> Any:
    if isinstance(error, PauliError | PauliLindbladError):
        return error
    try:
        channel = Reader([]).error(error, tuple(range(error.num_qubits)))
    except Unsupported:
        raise XplatError(
            f"An error on {error.num_qubits} qubits cannot be twirled. Use channels on at most "
            f"{MAX_GATE_QUBITS} qubits, or give it as a PauliError."
        ) from None
    probabilities = pauli_probabilities(channel.matrices(np.zeros((1, 0)))[0])
    return PauliError(list(probabilities), list(probabilities.values()))
