"""IonQ's ion traps and its cloud simulator."""

from __future__ import annotations

import copy
from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import JobV1

from ....circuits.program import Program
from ....circuits.pulses import Pulse, Pulses
from ....circuits.rotations import euler_angles
from ....circuits.structure import is_stochastic
from ....core.arrays import ComplexArray
from ..platform import Platform, Seeding
from ..request import Request


class _NativePulses(Pulses):
    """Half and quarter turns about any axis in the plane, whose phases are given in turns."""

    def exactly(self, unitaries: ComplexArray) -> list[Pulse]:
        from qiskit_ionq import GPI2Gate, GPIGate

        theta, phi, lam = euler_angles(unitaries).T / (2 * np.pi)
        phases = [0.5 - lam, (theta + phi - lam) / 2, 0.5 + phi]
        gates = [GPI2Gate, GPIGate, GPI2Gate]
        return [(gate, [phase % 1]) for gate, phase in zip(gates, phases, strict=True)]

    def up_to_phase(self, unitaries: ComplexArray) -> tuple[list[Pulse], ComplexArray]:
        return self.exactly(unitaries), np.eye(2, dtype=complex)[None]


class IonQ(Platform):
    """A backend of IonQ's provider, with its abstract gates or its native ones."""

    @cached_property
    def pulses(self) -> Pulses | None:
        """The native pulses. IonQ compiles abstract gates itself."""
        return _NativePulses(has_rz=False) if self.backend.gateset() == "native" else None

    def barrier_remedy(self, request: Request) -> str | None:
        """Only native gates run as they are sent."""
        native = self.backend.gateset() == "native"
        return None if native else "Get the backend with gateset='native'."

    @property
    def max_shots(self) -> int | None:
        """The declared limit. The simulator declares 1, and takes any number."""
        limit = self.backend._max_shots
        return None if limit == 1 else limit

    def max_circuits(self, program: Program) -> int | None:
        """Return 1 where a circuit resets or measures midway."""
        return 1 if any(map(is_stochastic, program.skeletons)) else super().max_circuits(program)

    @property
    def seeding(self) -> Seeding:
        """The simulator draws each circuit's shots from the seed anew."""
        return Seeding.BY_CIRCUIT if self.backend._simulator else Seeding.IGNORED

    @property
    def own_seed(self) -> int | None:
        """IonQ's name for the seed."""
        seed: int | None = self.backend.options.sampler_seed
        return seed

    def run(self, circuits: list[QuantumCircuit], seed: int | None, **options: object) -> JobV1:
        """Submit a job. The seed of the noise is read from the backend, not from the call."""
        backend = self.backend
        if seed is not None:
            backend = copy.copy(backend)
            backend._client, backend._options = self.backend.client, copy.copy(backend.options)
            backend.options.sampler_seed = options["sampler_seed"] = seed
        return backend.run(circuits[0] if len(circuits) == 1 else circuits, **options)

    def retrieve(self, job_id: str) -> JobV1 | None:
        """Return a job; the provider raises an error for one that failed."""
        from qiskit_ionq.exceptions import IonQJobFailureError

        try:
            return super().retrieve(job_id)
        except IonQJobFailureError:
            return None
