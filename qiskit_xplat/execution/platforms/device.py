"""Fitting circuits to the chosen qubits of a backend, and to no others."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Barrier
from qiskit.exceptions import QiskitError
from qiskit.transpiler import CouplingMap, PassManager, generate_preset_pass_manager
from qiskit.transpiler.passes import HighLevelSynthesis, SabreSwap, Unroll3qOrMore
from qiskit.transpiler.passes.routing.algorithms import ApproximateTokenSwapper

from ...core.errors import XplatError
from ..circuits.reading import NOISE_NAMES
from .backends import is_aer, is_simulated

_FIXED_OPTIONS = ("coupling_map", "target", "backend", "layout_method", "routing_method")
_NOISE_LABEL = "xplat-noise-"
# A fixed number, as the default follows the machine's cores and would change the circuits.
_ROUTING_TRIALS = 16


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
        wide = QuantumCircuit(len(self.qubits))
        wide.add_bits(circuit.clbits)
        for register in circuit.cregs:
            wide.add_register(register)
        wide.compose(circuit, start, circuit.clbits, inplace=True)
        places = list(range(wide.num_qubits))
        if self.edges is None or not self._uncoupled(wide):
            return wide, start
        hidden, noise = _hide_noise(wide)
        try:
            hidden = PassManager([HighLevelSynthesis(), Unroll3qOrMore()]).run(hidden)
        except QiskitError as error:
            raise XplatError(f"The circuit cannot be put into gates: {error}") from error
        coupling = CouplingMap()
        for place in places:
            coupling.add_physical_qubit(place)
        for edge in sorted(self.edges):
            coupling.add_edge(*edge)
        missing = self._uncoupled(hidden)
        for a, b in missing:
            if not math.isfinite(coupling.distance_matrix[a, b]):
                raise XplatError(
                    f"The circuit couples qubits {self.qubits[a]} and {self.qubits[b]} of "
                    f"{self.backend.name!r}, and routing between them would leave physical_qubits "
                    f"{self.qubits}. Choose connected qubits; best_line finds some."
                )
        if missing:
            seed = self._options["seed_transpiler"]
            manager = PassManager(SabreSwap(coupling, "decay", seed=seed, trials=_ROUTING_TRIALS))
            hidden = manager.run(hidden)
            places = [manager.property_set["final_layout"][qubit] for qubit in hidden.qubits]
        if missing and restore:
            swapper = ApproximateTokenSwapper(coupling.graph.to_undirected(multigraph=False), seed)
            for a, b in swapper.map({end: begin for begin, end in enumerate(places)}):
                hidden.swap(a, b)
            places = sorted(places)
        return _restore_noise(hidden, noise), [places[qubit] for qubit in start]

    def _uncoupled(self, circuit: QuantumCircuit) -> set[tuple[int, ...]]:
        spans = {
            tuple(circuit.find_bit(qubit).index for qubit in item.qubits)
            for item in circuit.data
            if len(item.qubits) > 1 and item.name != "barrier" and item.name not in NOISE_NAMES
        }
        return spans - (self.edges or set())

    def transpile(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Return a routed circuit in the backend's instructions, on its physical qubits."""
        if self.backend is None:
            return self._placed(circuit)
        hidden, noise = _hide_noise(circuit)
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
        return _restore_noise(native, noise)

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


def _hide_noise(circuit: QuantumCircuit) -> tuple[QuantumCircuit, list[Any]]:
    """Put labelled barriers in the place of noise channels, which no pass can then change."""
    if NOISE_NAMES.isdisjoint(circuit.count_ops()):
        return circuit, []
    hidden = circuit.copy()
    noise: list[Any] = []
    for place, item in enumerate(circuit.data):
        if item.name in NOISE_NAMES:
            marker = Barrier(len(item.qubits), label=f"{_NOISE_LABEL}{len(noise)}")
            hidden.data[place] = item.replace(operation=marker)
            noise.append(item.operation)
    return hidden, noise


def _restore_noise(circuit: QuantumCircuit, noise: list[Any]) -> QuantumCircuit:
    for place, item in enumerate(circuit.data if noise else ()):
        if item.name == "barrier" and (item.label or "").startswith(_NOISE_LABEL):
            channel = noise[int(item.label.removeprefix(_NOISE_LABEL))]
            circuit.data[place] = item.replace(operation=channel)
    return circuit
