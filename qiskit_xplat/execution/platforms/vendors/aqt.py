"""AQT's ion traps."""

from __future__ import annotations

import logging

from qiskit import QuantumCircuit
from qiskit.providers import JobV1

from ....circuits.program import Program
from ....circuits.structure import extend, measures_midway
from ....core.errors import XplatError
from ..alterations import Processing, unseen_barriers
from ..platform import Platform, Seeding, count_gates
from ..request import Request

_MAX_OPERATIONS = 2000


class Aqt(Platform):
    """A device in AQT's cloud."""

    quarter_turn_gates = ("rxx",)
    seeding = Seeding.IGNORED

    def finished(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Put all measurements last, as the ions are read together."""
        if measures_midway(circuit):
            raise XplatError(f"{self.name!r} measures only at the end. Remove the measurements.")
        result = circuit.copy_empty_like()
        extend(result, sorted(circuit.data, key=lambda item: item.name == "measure"))
        return result

    def processing(self, request: Request) -> list[Processing]:
        """The payload has no barriers, but an offline simulator runs the gates as they are."""
        remedy = "Ask AQT whether the device runs the gates as they are sent."
        return [] if self.local else [unseen_barriers(remedy)]

    def circuit_shares(self, circuit: QuantumCircuit) -> dict[str, float]:
        """All measurements together count as one operation."""
        return {f"{_MAX_OPERATIONS:,} operations": (count_gates(circuit) + 1) / _MAX_OPERATIONS}

    def run(self, circuits: list[QuantumCircuit], seed: int | None, **options: object) -> JobV1:
        """Submit a job, and let the provider keep what it needs to read the result later."""
        job = super().run(circuits[0] if len(circuits) == 1 else circuits, seed, **options)
        try:
            if hasattr(job, "persist"):
                job.persist()
        except Exception as error:
            message = "Job %s was submitted, but another process cannot fetch it. %s"
            logging.getLogger("qiskit_xplat").warning(message, job.job_id(), error)
        return job

    def retrieve(self, job_id: str) -> JobV1 | None:
        """Return a job that was sent from this computer."""
        return self.backend.restore_job(job_id)


class AqtDirect(Aqt):
    """A device on the lab's own network."""

    def max_circuits(self, program: Program) -> int | None:
        """Return 1: a list of circuits is sent one by one, and has no id to fetch it by."""
        return 1


class AqtOffline(Aqt):
    """One of AQT's offline simulators."""

    local = runs_on_aer = True
    seeding = Seeding.BY_JOB
