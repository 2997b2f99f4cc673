"""What a user asks of a run, gathered from the run options, the sampler and the backend."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from qiskit.primitives import BaseSamplerV2

from .samplers import sampler_option, twirled_shots


@dataclass(frozen=True)
class Request:
    """How each circuit is to be run.

    Attributes:
        shots: Shots of each circuit.
        seed: The simulator's seed, wherever it was set.
        options: The other run options.
        sampler: The user's sampler, unless `backend_run` rules it out.
        backend_run: Whether the backend's own ``run`` was asked for.
        note: Text that each of a provider's jobs carries, and returns with its counts.
    """

    shots: int
    seed: int | None
    options: Mapping[str, object]
    sampler: BaseSamplerV2 | None
    backend_run: bool
    note: str = ""

    @property
    def dry_run(self) -> bool:
        """Whether the service is only to check the jobs."""
        return bool(self.options.get("dry_run"))

    @property
    def rep_delay(self) -> object:
        """The wait between shots that was asked for, or None."""
        return self.options.get("rep_delay", sampler_option(self.sampler, "execution.rep_delay"))

    def executed(self, shots: int) -> tuple[int, int]:
        """Return the variants of a circuit that the sampler makes, and the shots of them all."""
        variants, each = twirled_shots(self.sampler, shots)
        return variants, variants * each
