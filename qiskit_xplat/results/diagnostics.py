"""The checks of a result's assumptions, as every protocol keeps them and warns of them."""

from __future__ import annotations

from dataclasses import dataclass

from ..core.errors import warn

PASSED, FAILED, NOT_MADE = "passed", "failed", "not made"


@dataclass(frozen=True)
class Check:
    """One test of an assumption: failed with a `warning`, `not_made` for a reason, or passed."""

    name: str
    warning: str | None = None
    not_made: str | None = None
    suggested_shots: int | None = None


class Diagnostics(list[Check]):
    """The checks of one result. A name can recur, as when each of two records is checked."""

    def add(self, name: str, *warnings: str | None) -> None:
        """Note a check that was made. It passed unless there is a warning."""
        self.extend(Check(name, warning) for warning in warnings or [None])

    def skip(self, name: str, reason: str) -> None:
        """Note a check that the data does not allow."""
        self.append(Check(name, not_made=reason))

    def failed(self, *names: str) -> bool:
        """Say whether any of some checks failed."""
        return any(check.warning for check in self if check.name in names)

    @property
    def warnings(self) -> list[str]:
        """Each warning, once."""
        return list(dict.fromkeys(check.warning for check in self if check.warning))

    @property
    def warning(self) -> str | None:
        """All warnings, one to a line."""
        return "\n".join(self.warnings) or None

    @property
    def suggested_shots(self) -> int | None:
        """The shots of each circuit that would be enough, if there were too few."""
        return max((check.suggested_shots or 0 for check in self), default=0) or None

    @property
    def outcomes(self) -> dict[str, str]:
        """The worst outcome under each name."""
        found = {check.name: PASSED for check in self}
        found |= {check.name: f"{NOT_MADE}: {check.not_made}" for check in self if check.not_made}
        return found | {check.name: FAILED for check in self if check.warning}

    def warn(self) -> None:
        """Issue each warning."""
        for text in self.warnings:
            warn(text)
