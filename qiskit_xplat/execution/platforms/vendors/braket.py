"""Amazon Braket's devices and its local simulator."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2, JobV1

from ....circuits.program import Program
from ..alterations import Alteration, Processing, by_run_options, debiasing
from ..platform import Platform, Seeding
from ..request import Request

_PROGRAM, _PROGRAM_SET = "braket.ir.openqasm.program", "braket.ir.openqasm.program_set"


class Braket(Platform):
    """A backend of Braket's provider."""

    seeding = Seeding.IGNORED

    def __init__(self, backend: BackendV2) -> None:
        super().__init__(backend)
        self.local = not hasattr(backend, "retrieve_job")
        self._device = backend._device

    def transpiler_arguments(self) -> dict[str, object]:
        """Return the target alone; the backend has no coupling map of its own to offer."""
        return {"target": self.target}

    def processing(self, request: Request) -> list[Processing]:
        """Unless a circuit is sent verbatim, Braket compiles it and chooses its qubits."""
        if self.simulated:
            return []
        found = self._compilation(request.options)
        if not found and "barrier" not in self.target:
            # No gate of a verbatim circuit is merged, but layers may overlap in time.
            found = [Processing("verbatim gates but no barriers", Alteration.NONE)]
        parameters = request.options.get("device_parameters")
        if isinstance(parameters, Mapping) and parameters.get("errorMitigation"):
            rest = {name: own for name, own in parameters.items() if name != "errorMitigation"}
            found.append(debiasing(by_run_options(device_parameters=rest), asked=True))
        return found

    def _compilation(self, options: Mapping[str, object]) -> list[Processing]:
        if options.get("verbatim"):
            return []
        alters, verbatim = Alteration.MERGING | Alteration.MOVING, by_run_options(verbatim=True)
        # With these options the provider transpiles again, and sends the outcome verbatim.
        native = options.get("native")
        if options.get("pass_manager") or (native and options.get("optimization_level")):
            return [Processing("the provider's transpilation", alters, verbatim, asked=True)]
        if native:
            return []
        name = "Braket's compilation and rewiring"
        if "verbatim" in getattr(self._action(_PROGRAM), "supportedPragmas", ()):
            return [Processing(name, alters, verbatim, asked="verbatim" in options)]
        warning = (
            "takes no verbatim circuits, so Braket may merge their gates and move each to other "
            "qubits. Use a device that takes them."
        )
        return [Processing(name, alters, warning=warning)]

    @property
    def simulated(self) -> bool:
        """The managed simulators have names such as SV1."""
        return self.local or getattr(self._device, "type", None) == "SIMULATOR"

    def _action(self, kind: str) -> Any:
        """Return what the device says of a kind of task, if it takes that."""
        return None if self.local else getattr(self._device.properties, "action", {}).get(kind)

    @property
    def max_shots(self) -> int | None:
        """The end of the range in the device's properties."""
        service = getattr(self._device.properties, "service", None)
        bounds = getattr(service, "shotsRange", None)
        return None if self.local or not bounds else int(bounds[1])

    def max_circuits(self, program: Program) -> int | None:
        """Return those of a program set. Without one, each circuit is a task that is billed."""
        return getattr(self._action(_PROGRAM_SET), "maximumExecutables", None) or 1

    def job_shares(self, circuit: QuantumCircuit, shots: int) -> dict[str, float]:
        """A program set is limited in the shots of all its circuits."""
        most = getattr(self._action(_PROGRAM_SET), "maximumTotalShots", None)
        return {"shots": shots / most} if most else {}

    def retrieve(self, job_id: str) -> JobV1 | None:
        """Return a task. The provider's own method would read a program set as one circuit."""
        if self._action(_PROGRAM_SET) is None:
            return super().retrieve(job_id)
        from braket.aws import AwsQuantumTask
        from qiskit_braket_provider import BraketQuantumTask

        task = AwsQuantumTask(job_id, self._device.aws_session)
        is_set = task.metadata().get("actionMetadata", {}).get("actionType") == _PROGRAM_SET
        return BraketQuantumTask(job_id, self.backend, task if is_set else [task])
