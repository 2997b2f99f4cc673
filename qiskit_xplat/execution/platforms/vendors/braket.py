"""Amazon Braket's devices and its local simulator."""

from __future__ import annotations

from qiskit.providers import BackendV2

from ....circuits.program import Program
from ..platform import Platform, Seeding
from ..request import Request


class Braket(Platform):
    """A backend of Braket's provider."""

    seeding = Seeding.IGNORED

    def __init__(self, backend: BackendV2) -> None:
        super().__init__(backend)
        self.local = not hasattr(backend, "retrieve_job")

    def transpiler_arguments(self) -> dict[str, object]:
        """Return the target alone; the backend has no coupling map of its own to offer."""
        return {"target": self.target}

    def barrier_remedy(self, request: Request) -> str | None:
        """Braket compiles what is not sent verbatim."""
        exact = self.local or request.options.get("verbatim") or request.options.get("native")
        return None if exact else "Pass verbatim=True, if the device allows it."

    @property
    def max_shots(self) -> int | None:
        """The end of the range in the device's properties."""
        service = getattr(self.backend._device.properties, "service", None)
        bounds = getattr(service, "shotsRange", None)
        return None if self.local or not bounds else int(bounds[1])

    def max_circuits(self, program: Program) -> int | None:
        """Return 1: each circuit is a task, which is billed and can fail on its own."""
        return 1
