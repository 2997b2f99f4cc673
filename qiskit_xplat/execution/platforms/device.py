"""Fitting circuits to the chosen qubits of a backend, and to no others."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.transpiler import CouplingMap, generate_preset_pass_manager

from ...core.errors import XplatError
from ..circuits.layouts import without_renaming
from ..circuits.routing import Unreachable, hide_noise, restore_noise, routed
from ..circuits.structure import NOISE_NAMES, with_bits
from ..circuits.timing import on_grid
from ..circuits.unrolling import without_vendor_gates
from .backends import is_aer, is_simulated

_FIXED_OPTIONS = ("coupling_map", "target", "backend", "layout_method", "routing_method")


class Device:
    """Some qubits of a backend, numbered from zero. With no backend, all are coupled."""

    def __init__(
        self,
        physical_qubits: Sequence[int],
        backend: Any = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self.qubits = list(physical_qubits)
        self.backend = backend
        self._options = {"optimization_level": 0, "seed_transpiler": 0, **(options or {})}
        for name in _FIXED_OPTIONS:
            if self._options.pop(name, None) is not None:
                raise XplatError(
                    f"The transpile option {name!r} is not supported: the backend and "
                    "physical_qubits decide where circuits run."
                )
        self._target = None if backend is None else backend.target
        self._coupling = None if self._target is None else self._target.build_coupling_map()
        if self._coupling is None and is_aer(backend) and backend.configuration().coupling_map:
            self._coupling = CouplingMap(backend.configuration().coupling_map)
        # A simulator's width limits how many qubits are used, not their numbers.
        unnumbered = self._coupling is None and is_aer(backend) and not hasattr(backend, "_lowered")
        needed = len(self.qubits) if unnumbered else max(self.qubits) + 1
        if backend is not None and backend.num_qubits and needed > backend.num_qubits:
            raise XplatError(
                f"The experiment needs {needed} qubits, but {backend.name!r} has "
                f"{backend.num_qubits}. Choose other physical_qubits, or a larger backend."
            )

    @cached_property
    def edges(self) -> set[tuple[int, int]] | None:
        """The coupled pairs, in both directions; None if all pairs are."""
        if self._coupling is None:
            return None
        index = {qubit: place for place, qubit in enumerate(self.qubits)}
        pairs = {(index[a], index[b]) for a, b in self._coupling if a in index and b in index}
        return pairs | {(b, a) for a, b in pairs}

    def route(
        self, circuit: QuantumCircuit, start: Sequence[int] | None = None, *, restore: bool = False
    ) -> tuple[QuantumCircuit, list[int]]:
        """Return a circuit on all qubits with the swaps it needs, and where its qubits end.

        They begin on `start`, by default the first qubits, and return there if `restore` is set.
        """
        start = list(range(circuit.num_qubits) if start is None else start)
        circuit, order = without_renaming(without_vendor_gates(circuit))
        wide = with_bits(QuantumCircuit(len(self.qubits)), circuit)
        wide.compose(circuit, start, circuit.clbits, inplace=True)
        try:
            wide, places = routed(wide, self.edges, self._options["seed_transpiler"], restore)
        except Unreachable as error:
            a, b = (self.qubits[place] for place in error.args)
            raise XplatError(
                f"The circuit couples qubits {a} and {b} of {self.backend.name!r}, and routing "
                f"between them would leave physical_qubits {self.qubits}. Choose connected "
                "qubits; best_line finds some."
            ) from None
        return wide, [places[start[wire]] for wire in order]

    def transpile(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Return a routed circuit in the backend's instructions, on its physical qubits."""
        if self.backend is None:
            return self._placed(circuit)
        hidden, noise = hide_noise(on_grid(circuit, self._target, self.backend.name))
        if noise and not is_simulated(self.backend):
            raise XplatError(
                f"The circuit contains a noise channel, which {self.backend.name!r} cannot run. "
                "Remove it, or use a simulator."
            )
        try:
            native = self._pass_manager.run(hidden)
        except QiskitError as error:
            raise XplatError(
                f"The circuit cannot be transpiled for qubits {self.qubits} of "
                f"{self.backend.name!r}: {error}"
            ) from error
        if self._coupling is None:
            native = self._placed(native)
        elif "delay" in native.count_ops():
            # Scheduling pads the whole device, which a simulator would then have to hold.
            own = {native.qubits[qubit] for qubit in self.qubits}
            native.data = [item for item in native.data if own.issuperset(item.qubits)]
        check_instructions(native, self.backend, self._target)
        return restore_noise(native, noise)

    @cached_property
    def _pass_manager(self) -> Any:
        options = dict(self._options, routing_method="none")
        if self._coupling is not None:
            options["initial_layout"] = self.qubits
            if self._target is not None and self._target.build_coupling_map() is None:
                options["coupling_map"] = self._coupling
        try:
            return generate_preset_pass_manager(backend=self.backend, **options)
        except (TypeError, ValueError) as error:
            raise XplatError(f"The transpile options are not valid: {error}.") from error

    def _placed(self, circuit: QuantumCircuit) -> QuantumCircuit:
        if self.qubits == list(range(circuit.num_qubits)):
            return circuit
        placed = QuantumCircuit(max(self.qubits) + 1, name=circuit.name)
        placed.add_bits(circuit.clbits)
        for register in circuit.cregs:
            placed.add_register(register)
        return placed.compose(circuit, self.qubits, circuit.clbits)


def check_instructions(circuit: QuantumCircuit, backend: Any, target: Any) -> None:
    """Check that a backend has every instruction of a circuit; IBM's sampler does not."""
    index = {qubit: place for place, qubit in enumerate(circuit.qubits)}
    aer = is_aer(backend)
    for name, qubits in {(item.name, item.qubits) for item in circuit.data}:
        places = tuple(index[qubit] for qubit in qubits)
        exempt = name == "barrier" or (name in NOISE_NAMES and is_simulated(backend))
        if not exempt and not target.instruction_supported(name, None if aer else places):
            raise XplatError(
                f"{backend.name!r} has no instruction {name!r} on qubits {list(places)}. "
                "Check the transpile options and physical_qubits."
            )
    if not aer and "rzz" in target:
        for item in circuit.get_instructions("rzz"):
            if not item.is_parameterized() and not 0 <= item.params[0] <= math.pi / 2 + 1e-10:
                raise XplatError(
                    f"The circuit has an rzz gate of angle {item.params[0]}, outside the range 0 "
                    "to pi/2 of IBM's devices. Use a backend without fractional gates."
                )
