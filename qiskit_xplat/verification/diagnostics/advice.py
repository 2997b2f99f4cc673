"""All that a user should be told about one subsystem's result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ...core.arrays import FloatArray
from ...core.errors import warn
from ..data.view import View
from ..overlaps.choice import Verdict
from .shots import shortage


@dataclass(frozen=True)
class Advice:
    """A verdict on a subsystem of `size` sites, with the `shots` to take if there is a shortage."""

    verdict: Verdict
    size: int
    shortage: str | None
    shots: int | None

    @property
    def estimator(self) -> str:
        """The estimator's name."""
        return self.verdict.estimator

    @property
    def warnings(self) -> list[str]:
        """Each reason to distrust the result."""
        return [*self.verdict.warnings, *filter(None, [self.shortage])]

    @property
    def warning(self) -> str | None:
        """All reasons, one to a line."""
        return "\n".join(self.warnings) or None

    @property
    def label(self) -> str:
        """A few words for a table."""
        if self.verdict.warnings:
            return "poor settings" if self.verdict.design else "see its warning"
        return "too few shots" if self.shortage else ""


def advice_on(
    verdict: Verdict,
    views: Sequence[View],
    size: int,
    error: float,
    purities: FloatArray,
    errors: FloatArray,
) -> Advice:
    """Return the advice for a result with some relative error, and some purities."""
    return Advice(verdict, size, *shortage(views, size, error, purities, errors, verdict.estimator))


def warn_of(advice: Sequence[Advice]) -> None:
    """Warn of the largest subsystem that has a doubt, and of the largest with too few shots."""
    by_size = sorted(advice, key=lambda item: item.size)
    doubts = [item.verdict.warnings for item in by_size if item.verdict.warnings]
    shortages = [item.shortage for item in by_size if item.shortage]
    for message in [*(doubts[-1] if doubts else []), *shortages[-1:]]:
        warn(message)
