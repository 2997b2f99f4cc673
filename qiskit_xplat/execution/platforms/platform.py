"""All that the package needs to know of a backend. A vendor's subclass says where it differs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence, Set
from enum import Enum
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.exceptions import QiskitError
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2, JobV1
from qiskit.quantum_info import Operator
from qiskit.transpiler import CouplingMap, Target

from ...circuits.program import Program
from ...circuits.pulses import Pulses
from ...circuits.structure import NOISE_NAMES, instruction_counts
from ...core.arrays import FloatArray
from ...core.checks import amount, whole_number
from ...core.errors import XplatError
from ...simulation.simulator import Simulation
from .alterations import Processing, sampler_processing
from .reported_errors import reported_error
from .request import Request
from .samplers import sampler_seed, sampler_shots

DEFAULT_SHOTS = 1024


def count_gates(circuit: QuantumCircuit) -> int:
    """Count a circuit's instructions as vendors do, without barriers and measurements."""
    return int(sum(n for op, n in circuit.count_ops().items() if op not in ("barrier", "measure")))


class Seeding(Enum):
    """What a backend does with a seed."""

    BY_JOB = "gives each circuit of a job other random numbers"
    BY_CIRCUIT = "may give all circuits of a job the same random numbers"
    UNDECLARED = "has no seed among its options, and may ignore or reuse one"
    IGNORED = "ignores seeds"


class Platform:
    """A backend that takes bound circuits in its target's gates, and of which no more is known."""

    local = False
    """Whether jobs run in this process, and so end with it."""

    runs_on_aer = False
    """Whether Aer may give neighbouring circuits the same shots."""

    takes_channels = False
    """Whether circuits may hold noise channels."""

    has_qutrits = False
    """Whether qutrit gates are instructions of their own."""

    numbers_qubits = True
    """False if the width limits only how many qubits are used, whatever their numbers."""

    reports_all_errors = False
    """Whether readout errors of zero mean that there are none, and not that they are unknown."""

    has_dry_run = False
    """Whether the service can check a job without running it."""

    quarter_turn_gates: tuple[str, ...] = ()
    """Two-qubit rotations whose angle must be from 0 to pi/2."""

    def __init__(self, backend: BackendV2) -> None:
        self.backend = backend
        self.name: str = backend.name

    @property
    def simulated(self) -> bool:
        """Whether the backend is a simulator, here or in a vendor's cloud."""
        return self.local or "simulator" in self.name.lower()

    # Native gates

    @cached_property
    def target(self) -> Target:
        """The backend's target, which some build anew each time that they are asked."""
        return self.backend.target

    @cached_property
    def coupling(self) -> CouplingMap | None:
        """The coupled pairs; None if all are."""
        return self.target.build_coupling_map()

    @cached_property
    def pulses(self) -> Pulses | None:
        """How one-qubit gates are driven, if not as Z rotations around SX gates."""
        if "r" in self.target and "sx" not in self.target:
            return Pulses(has_rz="rz" in self.target)
        return None

    def transpiler_arguments(self) -> dict[str, object]:
        """Return what tells Qiskit's transpiler about the backend."""
        # With no couplings in its target, a backend's own map would widen every circuit.
        return {"target": self.target} if self.coupling is None else {"backend": self.backend}

    def native(self, gate: Gate) -> Gate | None:
        """Return the backend's own gate of this name, if it does the same."""
        if gate.name not in self.target:
            return None
        try:
            twin = self.target.operation_from_name(gate.name).base_class(*gate.params)
            return twin if Operator(twin).equiv(Operator(gate.definition)) else None
        except (AttributeError, TypeError, QiskitError):
            return None

    def supports(self, name: str, qubits: tuple[int, ...]) -> bool:
        """Say whether an instruction can run on some qubits."""
        return bool(self.target.instruction_supported(name, qubits))

    def check(self, circuit: QuantumCircuit) -> None:
        """Refuse a transpiled circuit that cannot run; IBM's sampler would send it."""
        for name, qubits in sorted(instruction_counts(circuit)):
            exempt = name == "barrier" or (name in NOISE_NAMES and self.takes_channels)
            if not exempt and not self.supports(name, qubits):
                raise XplatError(
                    f"{self.name!r} has no instruction {name!r} on qubits {list(qubits)}. "
                    "Check the circuit, the transpile options and physical_qubits."
                )

    def finished(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Return a whole circuit as it is sent, once parallel experiments have been joined."""
        return circuit

    def processing(self, request: Request) -> list[Processing]:
        """Return all that will be done to the circuits once they are sent."""
        return sampler_processing(request)

    def custom_errors(self, circuit: QuantumCircuit) -> FloatArray:
        """Return each qubit's share of errors that neither a target nor Aer's noise model holds."""
        return np.zeros(circuit.num_qubits)

    def readout_errors(self, qubits: Sequence[int]) -> list[float]:
        """Return the readout error that the backend reports for each qubit, or else zero."""
        return [reported_error(self.target, "measure", (qubit,)) for qubit in qubits]

    def readout_flips(self, qubits: Sequence[int], backend_run: bool) -> list[list[float]] | None:
        """Return how often each qubit's 0 and its 1 are misread, unless only the mean is known."""
        return None

    # Limits and time

    @property
    def default_shots(self) -> int:
        """The shots of a run that asks for no number."""
        shots = getattr(self.backend.options, "shots", None)
        return shots if isinstance(shots, int) else DEFAULT_SHOTS

    @property
    def max_shots(self) -> int | None:
        """The most shots that one job takes of a circuit."""
        bounds = getattr(self.backend.options, "validator", {}).get("shots")
        limits = [getattr(self.backend, name, None) for name in ("max_shots", "MAX_SHOTS")]
        limits.append(bounds[1] if isinstance(bounds, tuple) else None)
        return min((limit for limit in limits if isinstance(limit, int) and limit), default=None)

    def with_room_for(self, num_qubits: int) -> Platform:
        """Return the platform to transpile for, which is wider if its width is no real limit."""
        return self

    def check_sampled(self, program: Program, request: Request) -> None:
        """Refuse a program that cannot run through a sampler, though it can run without."""

    def with_all_noise(self, program: Program, request: Request) -> Program:
        """Return a program for a sampler or a composite's own run, such that no noise misses it."""
        return program

    def max_circuits(self, program: Program) -> int | None:
        """Return the most circuits that one job takes."""
        return self.backend.max_circuits or None

    def job_shares(self, circuit: QuantumCircuit, shots: int) -> dict[str, float]:
        """Return the share that a circuit takes of each of the vendor's limits on a job."""
        return {}

    def circuit_shares(self, circuit: QuantumCircuit) -> dict[str, float]:
        """Return the share that a circuit's length takes of each limit that one must meet."""
        return {}

    def as_encoded(
        self, circuit: QuantumCircuit, request: Request
    ) -> tuple[QuantumCircuit, int] | None:
        """Return a skeleton as a sampler's client rewrites it, and its bytes; None if as it is."""
        return None

    def shot_seconds(self, circuit: QuantumCircuit, request: Request) -> float | None:
        """Return the billed time of one shot, if the vendor says how to find it."""
        return None

    def max_seconds(self, request: Request) -> float | None:
        """Return the longest that the shots of one job may take."""
        return None

    # Seeds

    @property
    def seeding(self) -> Seeding:
        """What the backend does with a seed."""
        declared = hasattr(self.backend.options, "seed_simulator")
        return Seeding.BY_CIRCUIT if declared else Seeding.UNDECLARED

    def needs_job_per_circuit(self, request: Request) -> bool:
        """Say whether a seed could give the circuits of one job the same random numbers."""
        return request.seed is not None and self.seeding in (Seeding.BY_CIRCUIT, Seeding.UNDECLARED)

    @property
    def own_seed(self) -> int | None:
        """The seed that is set on the backend."""
        return getattr(self.backend.options, "seed_simulator", None)

    def noise_name(self, qubits: Set[int]) -> list[str]:
        """Return what tells apart simulators of one name, so that their shots differ."""
        return []

    def noise_figures(self, qubits: Set[int], request: Request) -> list[float]:
        """Return numbers that differ beyond rounding if a simulator is given other noise."""
        return []

    # Submission and retrieval

    def request(
        self, run_options: Mapping[str, Any], sampler: BaseSamplerV2 | None, backend_run: bool
    ) -> Request:
        """Return what some run options ask for, with the defaults of the sampler or backend."""
        options = {name: value for name, value in run_options.items() if value is not None}
        if not options.get("dry_run"):
            options.pop("dry_run", None)
        elif not self.has_dry_run:
            raise XplatError(
                f"{self.name!r} has no dry_run. Use estimate_cost, which checks a run and submits "
                "nothing."
            )
        shots = options.pop("shots", sampler_shots(sampler) or self.default_shots)
        seeds = (options.pop("seed_simulator", None), sampler_seed(sampler), self.own_seed)
        seed = next((whole_number(s, "seed_simulator", 0) for s in seeds if s is not None), None)
        own = None if backend_run else sampler
        return Request(amount(shots, "shots"), seed, options, own, backend_run)

    def sampler(self, request: Request) -> BaseSamplerV2 | None:
        """Return the sampler to submit through, if any."""
        return request.sampler

    def simulation(self, request: Request) -> Simulation | None:
        """Return a way to simulate skeletons directly, if there is one."""
        return None

    def run(self, circuits: list[QuantumCircuit], seed: int | None, **options: object) -> JobV1:
        """Submit bound circuits as one job."""
        seeded = {} if seed is None else {"seed_simulator": seed}
        return self.backend.run(circuits, **options, **seeded)

    def retrieve(self, job_id: str) -> JobV1 | None:
        """Return a job that was sent earlier; None says that it failed."""
        if hasattr(self.backend, "retrieve_job"):
            return self.backend.retrieve_job(job_id)
        if getattr(self.backend, "service", None) is None:
            raise XplatError(f"{self.name!r} has no service to ask; pass service=")
        return self.backend.service.job(job_id)

    @property
    def instance(self) -> str | None:
        """The part of the user's account that is sent the jobs, if it has several."""
        return None

    def first_sampler_options(self, job: JobV1) -> dict[str, Any] | None:
        """Return the `device_options` with which a job was sent, if the provider keeps them."""
        return None
