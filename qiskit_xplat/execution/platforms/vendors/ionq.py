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
from ..alterations import Processing, by_run_options, debiasing, unseen_barriers
from ..platform import Platform, Seeding, count_gates
from ..request import Request

_MAX_CIRCUITS, _MAX_GATES, _MAX_BYTES = 5000, 150_000, 10_000_000
# Upper bounds on the provider's JSON, in which an angle has up to 23 characters.
_BYTES_PER_GATE = {"barrier": 0, "measure": 10, "gpi": 66, "gpi2": 67, "ms": 130}
_BYTES_OF_OTHER_GATES, _BYTES_PER_CIRCUIT = 90, 400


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

    has_dry_run = True

    @cached_property
    def pulses(self) -> Pulses | None:
        """The native pulses. IonQ compiles abstract gates itself."""
        return _NativePulses(has_rz=False) if self.backend.gateset() == "native" else None

    def processing(self, request: Request) -> list[Processing]:
        """Abstract gates are compiled, and by default debiased."""
        from qiskit_ionq import ErrorMitigation

        abstract = self.backend.gateset() != "native"
        found = [unseen_barriers("Get the backend with gateset='native'.")] * abstract
        asked = self._debiasing(request)
        if not self.simulated and (abstract if asked is None else asked):
            off = by_run_options(error_mitigation=ErrorMitigation.NO_DEBIASING)
            found.append(debiasing(off, bool(asked)))
        return found

    def _debiasing(self, request: Request) -> bool | None:
        """Return what the options say of debiasing, in the provider's order of precedence."""
        options = {**dict(self.backend.options.items()), **request.options}
        settings = (options.get("job_settings") or {}).get("error_mitigation") or {}
        choice = getattr(options.get("error_mitigation"), "value", {})
        asked: bool | None = {**settings, **choice}.get("debiasing")
        return asked

    def circuit_shares(self, circuit: QuantumCircuit) -> dict[str, float]:
        """A circuit must fit into a job."""
        counts = circuit.count_ops()
        size = sum(
            _BYTES_PER_GATE.get(name, _BYTES_OF_OTHER_GATES) * counts[name] for name in counts
        )
        return {
            f"{_MAX_GATES:,} gates": count_gates(circuit) / _MAX_GATES,
            f"{_MAX_BYTES:,} bytes": (size + _BYTES_PER_CIRCUIT) / _MAX_BYTES,
        }

    def job_shares(self, circuit: QuantumCircuit, shots: int) -> dict[str, float]:
        """A job is limited in its circuits, its gates and its bytes."""
        return {"circuits": 1 / _MAX_CIRCUITS, **self.circuit_shares(circuit)}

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
