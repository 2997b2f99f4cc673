"""What a comparison returns."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

from uncertainties import UFloat

from ..results.conditions import CORRECTED, RAW, Conditions, listed
from ..results.diagnostics import Check, Diagnostics
from ..results.figures import Panel, Series, figure_text, listed_panel
from ..results.result import Number, Result
from ..results.text import Table, format_estimate
from .overlaps.fidelities import renyi_entropy

_ComparisonT = TypeVar("_ComparisonT", bound="Comparison")
MEANING = (
    "F_max is the overlap Tr[ab] of two states over the larger purity Tr[aa] or Tr[bb], and is 1 "
    "only if they are equal. F_GM divides by the purities' geometric mean, and so hardly sees "
    "noise that only mixes a state. Estimates scatter, and can pass 1."
)
QUANTITIES = ("overlap", "purity_a", "purity_b", "fidelity_max", "fidelity_gm")


@dataclass(frozen=True, repr=False)
class Comparison(Result):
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
        conditions: Each side's backend, qubits, date, shots and readout, and the checks made.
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

    _MEANING = MEANING

    @property
    def renyi_entropy_a(self) -> UFloat:
        """The first state's Renyi-2 entropy in bits."""
        return renyi_entropy(self.purity_a)

    @property
    def renyi_entropy_b(self) -> UFloat:
        """The second state's Renyi-2 entropy in bits."""
        return renyi_entropy(self.purity_b)

    def _title(self) -> str:
        return " against ".join(self.names)

    def _answer(self) -> str:
        raw = "" if self.raw is None else f" (raw: {format_estimate(self.raw.fidelity_max)})"
        return f"F_max = {format_estimate(self.fidelity_max)}{raw}"

    def _numbers(self) -> Iterator[Number]:
        return comparison_numbers(self)

    def _columns(self) -> tuple[list[str], dict[str, list[UFloat]]]:
        """Return the names of the quantities, and their values with and without correction."""
        a, b = self.names
        corrected = [s.name for s in self.conditions.sources if s.readout == CORRECTED]
        mixed = corrected and any(s.readout == RAW for s in self.conditions.sources)
        first = f"only {corrected[0]} corrected" if mixed else "readout corrected"
        results = {"": self} if self.raw is None else {first: self, "raw": self.raw}
        columns = {key: [getattr(own, name) for name in QUANTITIES] for key, own in results.items()}
        return ["overlap", f"purity of {a}", f"purity of {b}", "F_max", "F_GM"], columns

    def _tables(self) -> list[Table]:
        names, columns = self._columns()
        rows = [["", *(key or "value" for key in columns)]]
        rows += [
            [n, *map(format_estimate, v)] for n, *v in zip(names, *columns.values(), strict=True)
        ]
        return [Table(rows, f"{self._title()}, sites {sites_label(self.subsystem)}")]

    def _panels(self) -> list[Panel]:
        names, columns = self._columns()
        series = [Series(figure_text(key), own, bool(self.warning)) for key, own in columns.items()]
        return [listed_panel("Value (1 for equal pure states)", names, series, mark=1)]


def sites_label(sites: Sequence[int]) -> str:
    """Return a subsystem as text."""
    is_run = len(sites) > 6 and tuple(sites) == tuple(range(sites[0], sites[-1] + 1))
    return f"{sites[0]} to {sites[-1]}" if is_run else listed(sites, 16)


def comparison_numbers(found: Comparison) -> Iterator[Number]:
    """Yield a comparison's `QUANTITIES`, and then the raw ones."""
    for prefix, own in [("", found), ("raw_", found.raw)]:
        if own is not None:
            labels = {"sites": own.subsystem}
            yield from (
                Number(prefix + n, getattr(own, n), labels, own.conditions) for n in QUANTITIES
            )


def with_checks(found: _ComparisonT, checks: Iterable[Check]) -> _ComparisonT:
    """Return a comparison with some further checks."""
    own = Diagnostics([*found.conditions.diagnostics, *checks])
    return replace(
        found, warning=own.warning, conditions=replace(found.conditions, diagnostics=own)
    )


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
