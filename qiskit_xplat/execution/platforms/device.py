"""Fitting circuits to the chosen qubits of a backend, and to no others."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.equivalence_library import SessionEquivalenceLibrary
from qiskit.exceptions import QiskitError
from qiskit.providers import BackendV2
from qiskit.transpiler import PassManager, generate_preset_pass_manager
from qiskit.transpiler.passes import BasisTranslator

from ...circuits.layouts import without_renaming
from ...circuits.native import in_quarter_turns, with_rz_and_sx, without_first_resets
from ...circuits.program import Program
from ...circuits.pulses import as_pulses
from ...circuits.routing import Unreachable, hide_noise, restore_noise, routed
from ...circuits.structure import names_in, with_bits
from ...circuits.timing import on_grid, with_waits
from ...circuits.unrolling import without_vendor_gates
from ...core.arrays import FloatArray
from ...core.errors import XplatError
from .gate_errors import instruction_errors, qubit_errors
from .lookup import platform_of
from .platform import Platform
from .reported_errors import reported_error

_FIXED_OPTIONS = ("coupling_map", "target", "backend", "layout_method", "routing_method")

# Transpile options that mean the same beside a target as beside a backend.
_BESIDE_A_TARGET = {"optimization_level", "routing_method", "seed_transpiler"}


class Device:
    """Some qubits of a backend, numbered from zero. With no backend, all are coupled.

    Circuits are routed on `couplers`, if given: those that the backend had when a run began.
    """

    def __init__(
        self,
        physical_qubits: Sequence[int],
        backend: BackendV2 | None = None,
        options: Mapping[str, Any] | None = None,
        couplers: Sequence[Sequence[int]] | None = None,
    ) -> None:
        self._couplers = couplers
        self._manager: PassManager | None = None
        self.qubits = list(physical_qubits)
        self._options = {"optimization_level": 0, "seed_transpiler": 0, **(options or {})}
        for name in _FIXED_OPTIONS:
            if self._options.pop(name, None) is not None:
                raise XplatError(
                    f"The transpile option {name!r} is not supported: the backend and "
                    "physical_qubits decide where circuits run."
                )
        platform = None if backend is None else platform_of(backend).with_room_for(len(self.qubits))
        self._platform = platform
        self._coupling = None if platform is None else platform.coupling
        self.name = "" if platform is None else platform.name
        self.has_qutrits = platform is not None and platform.has_qutrits
        if platform is not None:
            needed = max(self.qubits) + 1 if platform.numbers_qubits else len(self.qubits)
            width = platform.target.num_qubits or platform.backend.num_qubits
            if width and needed > width:
                raise XplatError(
                    f"The experiment needs {needed} qubits, but {self.name!r} has {width}. "
                    "Choose other physical_qubits, or a larger backend."
                )

    @cached_property
    def edges(self) -> set[tuple[int, int]] | None:
        """The coupled pairs, in both directions; None if all pairs are."""
        if self._coupling is None:
            return None
        index = {qubit: place for place, qubit in enumerate(self.qubits)}
        coupled = self._couplers or self._coupling
        pairs = {(index[a], index[b]) for a, b in coupled if a in index and b in index}
        return pairs | {(b, a) for a, b in pairs}

    def route(
        self, circuit: QuantumCircuit, start: Sequence[int] | None = None, *, restore: bool = False
    ) -> tuple[QuantumCircuit, list[int]]:
        """Return a circuit on all qubits with the swaps it needs, and where its qubits end.

        They begin on `start`, by default the first qubits, and return there if `restore` is set.
        """
        start = list(range(circuit.num_qubits) if start is None else start)
        native = [] if self._platform is None else [self._platform.native]
        circuit, order = without_renaming(without_vendor_gates(circuit, *native))
        wide = with_bits(QuantumCircuit(len(self.qubits)), circuit)
        wide.compose(circuit, start, circuit.clbits, inplace=True)
        try:
            wide, places = routed(wide, self.edges, self._options["seed_transpiler"], restore)
        except Unreachable as error:
            a, b = (self.qubits[place] for place in error.args)
            raise XplatError(
                f"The circuit couples qubits {a} and {b} of {self.name!r}, and routing "
                f"between them would leave physical_qubits {self.qubits}. Choose connected "
                "qubits; best_line finds some."
            ) from None
        return wide, [places[start[wire]] for wire in order]

    def description(self) -> dict[str, Any]:
        """Return what results keep of the backend, so that an analysis need not ask it."""
        if self._platform is None:
            return {}
        pairs = {(min(pair), max(pair)) for pair in self._coupling or ()}
        # A chip on which all pairs are coupled has no layout.
        width = len({qubit for pair in pairs for qubit in pair})
        couplers = sorted(pairs) if len(pairs) < max(width * (width - 1) // 2, 4) else []
        return {"simulated": self._platform.simulated, "couplers": list(map(list, couplers))}

    def readout_errors(self, places: Sequence[int]) -> list[float] | None:
        """Return the readout errors that the backend reports for some qubits, if it does."""
        if self._platform is None:
            return None
        errors = self._platform.readout_errors([self.qubits[place] for place in places])
        return errors if any(errors) or self._platform.reports_all_errors else None

    def readout_flips(self, places: Sequence[int], backend_run: bool) -> list[list[float]] | None:
        """Return how often the backend misreads 0 and 1 on some qubits, if it reports both."""
        if self._platform is None or self.readout_errors(places) is None:
            return None
        return self._platform.readout_flips([self.qubits[place] for place in places], backend_run)

    def qubit_errors(self, circuit: QuantumCircuit) -> FloatArray:
        """Return each qubit's share of a routed circuit's errors, by the backend's own figures."""
        if self._platform is None:
            return np.zeros(len(self.qubits))
        return qubit_errors(self._platform, self._compiled(circuit))[self.qubits]

    def total_error(self, circuit: QuantumCircuit) -> float:
        """Return minus the log of a routed circuit's fidelity by those figures, with its waits."""
        if self._platform is None:
            return 0.0
        # All qubits hold a state from the start to the end, which empty delays mark.
        compiled = self._compiled(circuit)
        held = compiled.copy_empty_like()
        for part in (compiled, compiled.copy_empty_like()):
            held.barrier(self.qubits)
            held.delay(0, self.qubits)
            held.barrier(self.qubits)
            held.compose(part, inplace=True)
        timed = with_waits(held, self._platform.target)
        errors = instruction_errors(self._platform, timed, coherence_limited=True)
        return -sum(math.log(max(1 - error, 1e-3)) for error, _ in errors)

    def entangler(self, a: int, b: int) -> tuple[str, int, int]:
        """Return a pair's native CZ, ECR or CX with its qubits; a CZ if it has none of them."""
        for name, pair in product(("cz", "ecr", "cx"), ((a, b), (b, a))):
            physical = tuple(self.qubits[k] for k in pair)
            if self._platform and self._platform.supports(name, physical):
                return name, *pair
        return "cz", a, b

    def native_gates(self, circuit: QuantumCircuit) -> dict[str, int]:
        """Return how often each instruction stands in a routed circuit once it is compiled."""
        return dict(self._compiled(circuit).count_ops())

    def greatest_depth(self, skeleton: Callable[[int], QuantumCircuit]) -> float:
        """Return the most layers that the backend takes, given a routed circuit of any depth."""
        if self._platform is None or not self._platform.circuit_shares(QuantumCircuit()):
            return math.inf
        one, two = (self._platform.circuit_shares(self._compiled(skeleton(n))) for n in (1, 2))
        room = ((1 - one[name]) / (two[name] - one[name]) for name in one if two[name] > one[name])
        return 1 + min(room, default=math.inf)

    @property
    def identity(self) -> list[str]:
        """What tells the backend from others, and outlasts a calibration."""
        noise = [] if self._platform is None else self._platform.noise_name(set(self.qubits))
        return [self.name, *noise]

    def _compiled(self, circuit: QuantumCircuit) -> QuantumCircuit:
        program = Program(
            [circuit],
            np.zeros(1, int),
            lambda _, rows: np.zeros((len(rows), circuit.num_parameters)),
            lambda _: {},
        )
        return self.compile(program).skeletons[0]

    def compile(self, program: Program) -> Program:
        """Return a routed program in the backend's instructions, on its physical qubits."""
        platform = self._platform
        if platform is None:
            return replace(program, skeletons=list(map(self._placed, program.skeletons)))
        manager = self._manager = self._manager or self._pass_manager(platform)
        skeletons = [self._transpiled(c, platform, manager) for c in program.skeletons]
        program = replace(program, skeletons=skeletons)
        if platform.pulses is not None:
            program = as_pulses(program, platform.pulses)
        for circuit in program.skeletons:
            platform.check(circuit)
        return program

    def _transpiled(
        self, circuit: QuantumCircuit, platform: Platform, manager: PassManager
    ) -> QuantumCircuit:
        if "reset" not in platform.target:
            circuit = without_first_resets(circuit)
        hidden, noise = hide_noise(on_grid(circuit, platform.target, self.name))
        if noise and not platform.takes_channels:
            raise XplatError(
                f"The circuit contains a noise channel, which {self.name!r} cannot run. "
                "Remove it, or use one of Aer's simulators."
            )
        try:
            native = manager.run(hidden)
            if names_in(native).intersection(platform.quarter_turn_gates):
                native = in_quarter_turns(native, platform.quarter_turn_gates)
                if platform.pulses is None:
                    translator = BasisTranslator(SessionEquivalenceLibrary, None, platform.target)
                    native = translator(native)
        except QiskitError as error:
            dead = [q for q in self.qubits if reported_error(platform.target, "measure", (q,)) == 1]
            if dead:
                raise XplatError(
                    f"The qubits {dead} of {self.name!r} are out of order. Wait for their return, "
                    "or choose other physical_qubits; best_line finds some."
                ) from error
            raise XplatError(
                f"The circuit cannot be transpiled for qubits {self.qubits} of "
                f"{self.name!r}: {error}"
            ) from error
        if self._coupling is None:
            native = self._placed(native)
        elif "delay" in native.count_ops():
            # Scheduling pads the whole device, which a simulator would then have to hold.
            own = {native.qubits[qubit] for qubit in self.qubits}
            native.data = [item for item in native.data if own.issuperset(item.qubits)]
        return restore_noise(native, noise)

    def _pass_manager(self, platform: Platform) -> PassManager:
        options = dict(self._options, routing_method="none")
        if self._coupling is not None:
            options["initial_layout"] = self.qubits
        if platform.pulses is not None:
            options["target"] = with_rz_and_sx(platform.target)
        elif platform.coupling is None and options.keys() <= _BESIDE_A_TARGET:
            # Given Aer itself, Qiskit would have it build its target anew for each of its gates.
            options["target"] = platform.target
        else:
            options |= platform.transpiler_arguments()
        try:
            return generate_preset_pass_manager(**options)
        except (TypeError, ValueError) as error:
            raise XplatError(f"The transpile options are not valid: {error}.") from error

    def _placed(self, circuit: QuantumCircuit) -> QuantumCircuit:
        if self.qubits == list(range(circuit.num_qubits)):
            return circuit
        placed = with_bits(QuantumCircuit(max(self.qubits) + 1, name=circuit.name), circuit)
        return placed.compose(circuit, self.qubits, circuit.clbits)
