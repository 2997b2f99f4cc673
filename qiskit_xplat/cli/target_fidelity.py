"""What ``compare`` gives for a record in settings for a target, and that target's theory."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from uncertainties import UFloat

from ..core.errors import XplatError
from ..results.conditions import Conditions
from ..results.figures import Panel
from ..results.result import Number, Result
from ..results.text import Table, format_estimate
from ..verification.data.record_data import RecordData
from ..verification.targets.fidelity import fidelity_with
from ..verification.theory.states import ExactState


@dataclass(frozen=True, repr=False)
class TargetFidelity(Result):
    """A direct fidelity estimate."""

    fidelity: UFloat
    warning: str | None
    conditions: Conditions = field(default_factory=Conditions)

    def _title(self) -> str:
        return "Fidelity with the target"

    def _answer(self) -> str:
        return f"fidelity = {format_estimate(self.fidelity)}"

    def _numbers(self) -> Iterator[Number]:
        yield Number("fidelity", self.fidelity)

    def _tables(self) -> list[Table]:
        return [Table([["quantity", "value"], ["fidelity", format_estimate(self.fidelity)]])]

    def _panels(self) -> list[Panel]:
        return []


def target_fidelity(records: Sequence[RecordData], corrected: bool) -> TargetFidelity:
    """Return the fidelity of one measured record with one exact one."""
    exact = [own.outcomes for own in records if isinstance(own.outcomes, ExactState)]
    measured = [own for own in records if not isinstance(own.outcomes, ExactState)]
    if len(exact) != 1 or len(measured) != 1:
        raise XplatError(
            "Settings for a target give only the fidelity with it. Compare one record with the "
            "one that 'theory' makes of the target."
        )
    if exact[0].num_sites != measured[0].settings.num_sites:
        raise XplatError("The records differ in their sites. Make the theory from these settings.")
    fidelity, conditions = fidelity_with(measured[0], exact[0], corrected)
    return TargetFidelity(fidelity, conditions.diagnostics.warning, conditions)
