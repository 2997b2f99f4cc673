"""IBM's devices, and their rules, which simulators of them share."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from contextlib import suppress
from numbers import Real
from typing import Any

from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import JobV1

from ....circuits.structure import names_in, nested
from ....circuits.timing import duration
from ....core.checks import real_number
from ....core.errors import XplatError, warn
from ..limits import SECONDS_PER_JOB
from ..platform import DEFAULT_SHOTS, Platform, Seeding
from ..request import Request
from ..samplers import device_options, sampler_option

_USUAL_REP_DELAY = 250e-6
_MAX_SECONDS = 3 * 3600
# The formula is an estimate, and a job that runs over is cancelled with its time spent.
_MARGIN = 0.8
_CURRENT_RUNTIME = (0, 50)


class IbmRules(Platform):
    """The limits and the billed time of IBM's devices."""

    quarter_turn_gates: tuple[str, ...] = ("rzz",)

    def check(self, circuit: QuantumCircuit) -> None:
        """Also refuse the fractional gates of a stock experiment that are out of range."""
        super().check(circuit)
        limited = names_in(circuit).intersection(self.quarter_turn_gates)
        for item, _ in nested(circuit) if limited else ():
            fixed = item.name in limited and not item.is_parameterized()
            if fixed and not 0 <= item.params[0] <= math.pi / 2 + 1e-10:
                raise XplatError(
                    f"The circuit has an rzz gate of angle {item.params[0]}, outside the range 0 "
                    "to pi/2 of IBM's devices. Use a backend without fractional gates."
                )

    def readout_flips(self, qubits: Sequence[int], backend_run: bool) -> list[list[float]] | None:
        """Return those in the device's properties, for its target has only their mean."""
        with suppress(Exception):  # Not every device has these, and a run needs none.
            known = self.backend.properties().qubit_property
            names = "prob_meas1_prep0", "prob_meas0_prep1"
            flips = [[float(known(qubit, name)[0]) for name in names] for qubit in qubits]
            return flips if all(0 <= rate <= 1 for own in flips for rate in own) else None
        return None

    @property
    def default_shots(self) -> int:
        """Qiskit's usual number."""
        return DEFAULT_SHOTS

    @property
    def max_shots(self) -> int | None:
        """None: IBM limits a job's executions, not a circuit's shots."""
        return None

    def _rep_delay(self, request: Request) -> float:
        if request.rep_delay is None:
            return getattr(self.backend, "default_rep_delay", None) or _USUAL_REP_DELAY
        low, high = getattr(self.backend, "rep_delay_range", None) or (0, math.inf)
        # The range comes from microseconds, so its ends can be off in the last digit.
        name = f"rep_delay on {self.name!r}, in seconds,"
        return real_number(request.rep_delay, name, round(low, 12), round(high, 12))

    def shot_seconds(self, circuit: QuantumCircuit, request: Request) -> float | None:
        """Return the repetition delay and the circuit, after a reset of its qubits."""
        resets = self.target["reset"].values() if "reset" in self.target else ()
        reset = max((getattr(known, "duration", None) or 0 for known in resets), default=0)
        return self._rep_delay(request) + reset + duration(circuit, self.target)

    def max_seconds(self, request: Request) -> float | None:
        """Return three hours or the sampler's own limit, less a margin."""
        names = ("max_execution_time", "environment.max_execution_time")
        own = [sampler_option(request.sampler, name) for name in names]
        limit = min([_MAX_SECONDS, *(float(value) for value in own if isinstance(value, Real))])
        return _MARGIN * max(limit - SECONDS_PER_JOB, limit / 2)


class IbmDevice(IbmRules):
    """A device behind IBM's service."""

    seeding = Seeding.IGNORED
    has_dry_run = True

    @property
    def instance(self) -> str | None:
        """The one that the backend was got from, which need not be the service's active one."""
        return getattr(self.backend, "_instance", None)

    def as_encoded(
        self, circuit: QuantumCircuit, request: Request
    ) -> tuple[QuantumCircuit, int] | None:
        """Ask IBM's client: the graph that twirls are drawn from can dwarf the circuit."""
        sampler = request.sampler
        altered = any(own.alters for own in self.processing(request))
        if sampler is None or not altered or not hasattr(sampler, "finalize_options"):
            return None
        from qiskit_ibm_runtime.executor_sampler.prepare import prepare
        from qiskit_ibm_runtime.quantum_program import params_converters

        pub = circuit, [0.0] * circuit.num_parameters
        try:
            program, options = prepare([pub], sampler.options, request.shots, backend=self.backend)
        except Exception as error:
            raise XplatError(
                f"The sampler cannot twirl or decouple the circuit: {error} Leave the option out."
            ) from error
        converters = params_converters.QUANTUM_PROGRAM_PARAMS_CONVERTERS
        encoded = converters[max(converters)].encoder(program, options)
        return program.items[0].circuit, len(json.dumps(encoded.model_dump(mode="json")))

    def sampler(self, request: Request) -> BaseSamplerV2:
        """Return the user's sampler, or a new one."""
        import qiskit_ibm_runtime as runtime

        if request.backend_run:
            raise XplatError("IBM's devices run only through a sampler. Leave out backend_run.")
        if tuple(map(int, runtime.__version__.split(".")[:2])) < _CURRENT_RUNTIME:
            warn(
                f"qiskit-ibm-runtime {runtime.__version__} submits through a sampler that IBM has "
                "deprecated, and its devices may refuse the jobs. Install version 0.52 or later, "
                "in an environment of its own if another vendor's provider rules that out."
            )
        return runtime.SamplerV2(self.backend) if request.sampler is None else request.sampler

    def first_sampler_options(self, job: JobV1) -> dict[str, Any] | None:
        """Read the options from a job's inputs."""
        from qiskit_ibm_runtime import SamplerV2

        try:
            program = job.inputs["quantum_program"]
            kept = (program if isinstance(program, dict) else vars(program))["passthrough_data"]
            return device_options(SamplerV2(self.backend, kept["post_processor"]["options"]))
        except Exception:
            return None
