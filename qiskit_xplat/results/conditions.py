"""Under what conditions a result was taken."""

from __future__ import annotations

from dataclasses import dataclass, field

from .diagnostics import Diagnostics


@dataclass(frozen=True)
class Conditions:
    """The estimator that gave a result, and the checks of its assumptions."""

    estimator: str = ""
    diagnostics: Diagnostics = field(default_factory=Diagnostics)
