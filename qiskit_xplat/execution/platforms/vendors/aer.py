"""Aer's simulators, and the fake devices that run on them."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence, Set
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Instruction
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2
from qiskit.transpiler import CouplingMap

from ....circuits.program import Program
from ....circuits.structure import NOISE_NAMES, names_in, nested
from ....core.errors import XplatError, warn
from ....simulation.idling import as_on_a_device, relaxations, scheduled, with_inline_relaxation
from ....simulation.noise_models import (
    Errors,
    Used,
    noise_digest,
    noise_figure,
    noise_from_target,
    readout_matrix,
    restricted,
)
from ....simulation.simulator import Simulation
from ....simulation.unused_noise import warn_of_unused
from ....simulation.wide.choice import check_unaided
from ..platform import Platform, Seeding
from ..request import Request
from ..samplers import DEVICE_OPTIONS, sampler_option
from .ibm import IbmRules

if TYPE_CHECKING:
    from qiskit_aer.noise import NoiseModel

_STANDARD_NAMES = frozenset({*get_standard_gate_name_mapping(), "barrier", *NOISE_NAMES})


def _run_options(request: Request) -> dict[str, Any]:
    """Return what a sampler of Aer's or Qiskit's passes to its backend's ``run``."""
    own = sampler_option(request.sampler, "run_options")
    return own if isinstance(own, dict) else {}


class FakeDevice(IbmRules):
    """A target with errors, simulated by Aer. Its jobs and cost are those of an IBM device."""

    local = runs_on_aer = takes_channels = reports_all_errors = True
    seeding = Seeding.BY_JOB

    def request(
        self, run_options: Mapping[str, Any], sampler: BaseSamplerV2 | None, backend_run: bool
    ) -> Request:
        """Also refuse what a run folder has in place of a noise model."""
        if isinstance(run_options.get("noise_model"), str | Mapping):
            raise XplatError(
                "The run option noise_model must be a NoiseModel, which a run folder does not "
                "keep. Pass the model again, as in resume_experiment(..., noise_model=model)."
            )
        return super().request(run_options, sampler, backend_run)

    def simulation(self, request: Request) -> Simulation | None:
        """Return the direct way, unless a subclass has a ``run`` that may do anything."""
        stock = type(self.backend).run.__module__.split(".")[0].startswith("qiskit")
        options = {k: value for k, value in request.options.items() if k not in DEVICE_OPTIONS}
        arguments = request.shots, request.seed, options, request.backend_run
        return Simulation(self, *arguments) if stock else None

    def check_sampled(self, program: Program, request: Request) -> None:
        """Refuse what is too wide for Aer, which a sampler hands each circuit as it is."""
        options = self.aer_options() | _run_options(request)
        if not self.has_qutrits:
            check_unaided(program, lambda qubits: self.noise_on(qubits, False), options)
        self.check_noise(program, self._given_model(request))

    def _given_model(self, request: Request) -> NoiseModel | None:
        """Return the noise model that a sampler runs, unless it is a fake device's own."""
        return (
            request.options.get("noise_model")
            or sampler_option(request.sampler, "simulator.noise_model")
            or (self.aer_options() | _run_options(request)).get("noise_model")
        )

    def noise_figures(self, qubits: Set[int], request: Request) -> list[float]:
        """Return those of the model that acts, and of the backend's, which decides its gates."""
        models = self._given_model(request), self.aer_options().get("noise_model")
        return [noise_figure(restricted(model, qubits)) for model in models]

    def check_noise(self, program: Program, model: NoiseModel | None) -> None:
        """Warn of noise that never acts, in the backend's model or in one that replaces it."""
        from ....simulation.twirling import check_twirled

        model = model or self.aer_options().get("noise_model")
        check_twirled(self.name, model)
        warn_of_unused(program.skeletons, model, self.target)

    def with_all_noise(self, program: Program, request: Request) -> Program:
        """Add delays where qubits wait, and drop labels that would hide a gate's error from Aer."""
        given = self._given_model(request)
        # Even the noise of no qubits has the passes that act on delays.
        model = given or self.noise_on(set(), False)
        circuits = [as_on_a_device(circuit, given) for circuit in program.skeletons]
        # To decouple them, a sampler schedules the circuits again.
        timed = [scheduled(circuit, model, self.target, split=True) for circuit in circuits]
        return replace(program, skeletons=timed)

    def aer_options(self) -> dict[str, Any]:
        """Return the options that the backend sets on Aer."""
        return {}

    def noise_on(self, qubits: Set[int], backend_run: bool, used: Used = None) -> NoiseModel | None:
        """Return the noise that the stock route would simulate on some qubits."""
        return noise_from_target(self.target, qubits, used)

    def readout_flips(self, qubits: Sequence[int], backend_run: bool) -> list[list[float]] | None:
        """Return equal rates, as they are simulated from a target."""
        return [[error, error] for error in self.readout_errors(qubits)]

    def lowered(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Return a circuit with the backend's custom operations as Aer's own."""
        return circuit


class FakeIbmDevice(FakeDevice):
    """A snapshot of an IBM device."""

    def check_noise(self, program: Program, model: NoiseModel | None) -> None:
        """Also warn of a model among the backend's options, where it keeps only its own."""
        super().check_noise(program, model)
        attached, simulator = self.backend.options.get("noise_model"), self.backend.sim
        if attached is not None and attached is not (simulator and simulator.options.noise_model):
            warn(
                f"{self.name!r} ignores a noise model that is set among its options. Pass it as "
                "the run option noise_model, or use AerSimulator.from_backend."
            )

    def with_all_noise(self, program: Program, request: Request) -> Program:
        """Keep delays from its own ``run``, which fails on them where T2 is over twice T1."""
        program = super().with_all_noise(program, request)
        own_run = request.backend_run or isinstance(request.sampler, BackendSamplerV2)
        if not own_run or self._given_model(request):
            return program
        model = self.noise_on(set(), False)
        skeletons = [with_inline_relaxation(circuit, model) for circuit in program.skeletons]
        return replace(program, skeletons=skeletons)

    def noise_on(self, qubits: Set[int], backend_run: bool, used: Used = None) -> NoiseModel | None:
        """Its own model has asymmetric readout errors, which its target lacks."""
        if not backend_run:
            return super().noise_on(qubits, backend_run, used)
        if self.backend.sim is None:
            self.backend._setup_sim()
        model = restricted(self.backend.sim.options.noise_model, qubits)
        # Its own passes are missing if any qubit has no T1, and fail where T2 is over twice T1.
        passes = relaxations(noise_from_target(self.target, set()))
        return model and Errors.of(model)._replace(passes=passes).placed_in(model)

    def readout_flips(self, qubits: Sequence[int], backend_run: bool) -> list[list[float]] | None:
        """Return those of the model that `noise_on` gives."""
        return (IbmRules if backend_run else FakeDevice).readout_flips(self, qubits, backend_run)


class Aer(FakeDevice):
    """One of Aer's simulators."""

    quarter_turn_gates = ()
    pulses = None

    @cached_property
    def coupling(self) -> CouplingMap | None:
        """The target's couplings, or those given as an option."""
        coupling, listed = (
            self.target.build_coupling_map(),
            self.backend.configuration().coupling_map,
        )
        return CouplingMap(listed) if coupling is None and listed else coupling

    @property
    def numbers_qubits(self) -> bool:  # type: ignore[override]
        """Only couplings give a qubit's number a meaning."""
        return self.coupling is not None

    def with_room_for(self, num_qubits: int) -> Platform:
        """Lift the width that Aer declares for a method; the simulation tells what fits."""
        from qiskit_aer import AerSimulator

        width = self.target.num_qubits
        if not width or num_qubits <= width or self.numbers_qubits or self.backend._from_backend:
            return self
        if width != AerSimulator(method=self.backend.options.method).num_qubits:
            return self
        wider = copy.copy(self.backend)
        wider._configuration = copy.copy(wider._configuration)
        wider._options_configuration = dict(wider._options_configuration)
        wider.set_max_qubits(num_qubits)
        return type(self)(wider)

    def transpiler_arguments(self) -> dict[str, object]:
        """Return the backend, and couplings that its target lacks."""
        extra = self.coupling is not None and self.target.build_coupling_map() is None
        if self.coupling is not None and "ccx" in self.target:
            # Qiskit refuses a backend that has both couplings and three-qubit gates.
            return {"target": self.target}
        return {"backend": self.backend, **({"coupling_map": self.coupling} if extra else {})}

    def native(self, gate: Gate) -> Gate | None:
        """Return None: Aer would take a foreign gate for its own of that name."""
        return None

    def supports(self, name: str, qubits: tuple[int, ...]) -> bool:
        """Say whether an instruction can run; it then can on any qubits."""
        return bool(self.target.instruction_supported(name))

    def check(self, circuit: QuantumCircuit) -> None:
        """Also refuse what has the name of one of Aer's instructions but not its data."""
        super().check(circuit)
        special = names_in(circuit) - _STANDARD_NAMES
        for item, _ in nested(circuit) if special else ():
            bare = item.name in special and type(item.operation) in (Gate, Instruction)
            if bare and not item.name.startswith(("save_", "set_", "qutrit_")):
                raise XplatError(
                    f"The instruction {item.name!r} has only the name of one of Aer's, and could "
                    "crash it. Decompose it, or give it another name and a definition."
                )

    def readout_errors(self, qubits: Sequence[int]) -> list[float]:
        """Return those of the noise model, for a simulator ignores the errors in its target."""
        matrices = (readout_matrix(self.backend.options.noise_model, qubit) for qubit in qubits)
        return [max(0.0, float(1 - np.trace(matrix) / 2)) for matrix in matrices]

    def readout_flips(self, qubits: Sequence[int], backend_run: bool) -> list[list[float]] | None:
        """Return those of the noise model, with its errors just before a measurement."""
        matrices = (readout_matrix(self.backend.options.noise_model, qubit) for qubit in qubits)
        return [matrix[[0, 1], [1, 0]].clip(0, 1).tolist() for matrix in matrices]

    @property
    def default_shots(self) -> int:
        """The simulator's option."""
        return self.backend.options.shots or super().default_shots

    def max_seconds(self, request: Request) -> float | None:
        """Return None: idle time costs a simulator nothing."""
        return None

    def noise_name(self, qubits: Set[int]) -> list[str]:
        """Return a hash of the noise."""
        return [noise_digest(self.noise_on(qubits, False))]

    def aer_options(self) -> dict[str, Any]:
        """Return the simulator's options."""
        return dict(self.backend.options.items())

    def noise_on(self, qubits: Set[int], backend_run: bool, used: Used = None) -> NoiseModel | None:
        """Return the simulator's noise model on some qubits."""
        return restricted(self.backend.options.noise_model, qubits)
