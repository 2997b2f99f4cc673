"""What a comparison returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from uncertainties import UFloat

from ..core import checks
from ..results.conditions import Conditions
from ..results.text import format_estimate, format_table
from .overlaps.fidelities import renyi_entropy

QUANTITIES = ("overlap", "purity_a", "purity_b", "fidelity_max", "fidelity_gm")


@dataclass(frozen=True)
class Comparison:
    """How far two states agree. No value is clipped to [0, 1].

    Attributes:
        names: Of the two records.
        subsystem: The first record's sites.
        overlap: Tr[rho_a rho_b].
        purity_a: Tr[rho_a^2].
        purity_b: Tr[rho_b^2].
        fidelity_max: The overlap over the larger purity.
        fidelity_gm: The overlap over the purities' geometric mean; NaN unless both are positive.
        warning: Set if the result is not to be trusted; says why, and what to do.
        suggested_shots: Per setting, if they are too few.
        raw: The comparison without readout correction, if this one has any.
        estimator: The one that the data allowed: "same settings", "pooled Paulis" or "shadows",
            or windows on one of them.
    """

    names: tuple[str, str]
    subsystem: tuple[int, ...]
    overlap: UFloat
    purity_a: UFloat
    purity_b: UFloat
    fidelity_max: UFloat
    fidelity_gm: UFloat
    warning: str | None = None
    suggested_shots: int | None = None
    raw: Comparison | None = None
    estimator: str = "same settings"
    conditions: Conditions = field(default=Conditions(), kw_only=True, compare=False)

    @property
    def renyi_entropy_a(self) -> UFloat:
        """The first state's Renyi-2 entropy in bits."""
        return renyi_entropy(self.purity_a)

    @property
    def renyi_entropy_b(self) -> UFloat:
        """The second state's Renyi-2 entropy in bits."""
        return renyi_entropy(self.purity_b)

    def __repr__(self) -> str:
        a, b = self.names
        labels = ["overlap", f"purity of {a}", f"purity of {b}", "F_max", "F_GM"]
        columns = [self] if self.raw is None else [self, self.raw]
        rows = [
            [label, *(format_estimate(getattr(column, name)) for column in columns)]
            for label, name in zip(labels, QUANTITIES, strict=True)
        ]
        if self.raw is not None:
            rows.insert(0, ["", "readout corrected", "raw"])
        first, last = self.subsystem[0], self.subsystem[-1]
        is_run = last > first + 5 and self.subsystem == tuple(range(first, last + 1))
        sites = f"{first} to {last}" if is_run else checks.shown(list(self.subsystem))
        title = format_table([[f"{a} against {b}, sites {sites}, by {self.estimator}"]])
        return "\n".join(filter(None, [title, format_table(rows), *self._details(), self.warning]))

    def _details(self) -> list[str]:
        return []


def comparison_of(
    names: tuple[str, str],
    subsystem: tuple[int, ...],
    estimates: Sequence[UFloat],
    conditions: Conditions,
    raw: Comparison | None = None,
) -> Comparison:
    """Return the comparison that has these `QUANTITIES`."""
    return Comparison(
        names,
        subsystem,
        **dict(zip(QUANTITIES, estimates, strict=True)),
        warning=conditions.diagnostics.warning,
        suggested_shots=conditions.diagnostics.suggested_shots,
        raw=raw,
        estimator=conditions.estimator,
        conditions=conditions,
    )
