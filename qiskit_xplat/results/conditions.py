"""Under what conditions a result was taken: as text, as columns of a table, and as stored."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from typing import Any

from .diagnostics import FAILED, NOT_MADE, PASSED, Check, Diagnostics
from .text import plain

CORRECTED, RAW, CANCELS, EXACT = "corrected", "raw", "cancels", "exact"

_READOUT = {
    CORRECTED: "readout corrected",
    RAW: "raw readout",
    CANCELS: "readout errors cancel in the fit",
}
_SOURCE_COLUMNS: tuple[str, ...]
_SOURCE_COLUMNS = "backend", "simulated", "physical_qubits", "date", "shots", "readout"
# Columns only of the rows that have them.
_RARE_COLUMNS = "routed_from", "last_date", "leaked_shots", "read_as", "processing", "kept_fraction"
_SOURCE_COLUMNS += _RARE_COLUMNS
_IN_PART = " in part of the shots"
_SUFFIXES = "", "_b"
COLUMNS = {name + suffix for name in ("record", *_SOURCE_COLUMNS) for suffix in _SUFFIXES}
COLUMNS |= {"estimator", "checks", "warning"}


@dataclass(frozen=True)
class Source:
    """One run's data, or an exact state. What is not known is None.

    Attributes:
        name: Of the record, if it is one.
        backend: The backend's name.
        simulated: Whether that is a simulator.
        physical_qubits: Where the result's sites were read; two for each qutrit.
        date: When the run began, in ISO 8601.
        shots: Of all circuits, but for those of a readout calibration.
        readout: "corrected"; "raw"; "cancels" if the method needs no correction; or "exact".
        couplers: The pairs of qubits that the whole chip couples.
        routed_from: Where the sites began, if routing moved any of them.
        last_date: When the last run began, if several were merged; `date` is then the first's.
        leaked_shots: Those that left the sites' levels, which are not among `shots`.
        read_as: What was read as what, if the counts come from another lab's file.
        processing: What a sampler or a service did to the circuits, such as dynamical decoupling.
        kept_fraction: What `shots` is of all shots, if they were post-selected.
    """

    name: str = ""
    backend: str | None = None
    simulated: bool | None = None
    physical_qubits: tuple[int, ...] | None = None
    date: str | None = None
    shots: int | None = None
    readout: str | None = None
    couplers: tuple[tuple[int, int], ...] = field(default=(), repr=False)
    routed_from: tuple[int, ...] | None = None
    last_date: str | None = None
    leaked_shots: int | None = None
    read_as: str | None = None
    processing: str | None = None
    kept_fraction: float | None = None

    @property
    def title(self) -> str:
        """The record's name and the backend's, as far as they are known and differ."""
        if self.backend and self.name.startswith(
            tuple(self.backend + s for s in (" #", " on ", ":"))
        ):
            return self.name
        return " on ".join(dict.fromkeys(filter(None, [self.name, self.backend])))

    def described(self, most_qubits: int | None = None) -> str:
        """Return one line of text."""
        if self.readout == EXACT:
            return f"{self.name or 'theory'}: exact, without shots"
        qubits, dates = self.physical_qubits, filter(None, [self.date, self.last_date])
        date = " to ".join(dict.fromkeys(map(_to_the_minute, dates)))
        parts = [
            qubits and f"qubit{'s' * (len(qubits) > 1)} {listed(qubits, most_qubits)}",
            self.routed_from and f"routed there from {listed(self.routed_from, most_qubits)}",
            self.shots and f"{self.shots:,} shots",
            self.kept_fraction and f"post-selected, with {self.kept_fraction:.1%} kept",
            self.leaked_shots and f"{self.leaked_shots:,} more leaked, and are left out",
            self.processing and f"with {self.processing}",
            date,
            _READOUT.get(self.readout or ""),
        ]
        known = {"backend": self.backend, "qubits": qubits, "date": date}
        if unknown := [name for name, value in known.items() if not value]:
            parts.append(f"{', '.join(unknown)} not recorded")
        title = (self.title or "data") + " (simulated)" * bool(self.simulated)
        return f"{title}: {'; '.join(str(part) for part in parts if part)}"


@dataclass(frozen=True)
class Conditions:
    """What a result's numbers are of, how they were estimated, and what was checked.

    Attributes:
        estimator: Its name.
        sources: One for each run or record.
    """

    estimator: str = ""
    diagnostics: Diagnostics = field(default_factory=Diagnostics)
    sources: tuple[Source, ...] = ()
    # In a matrix, the checks of each two sources alone, under their places.
    _by_pair: Mapping[tuple[int, int], Diagnostics] = field(default_factory=dict, compare=False)

    @property
    def checks(self) -> dict[str, str]:
        """For each check, "passed", "failed", or "not made" and why."""
        return self.diagnostics.outcomes

    @property
    def warnings(self) -> list[str]:
        """What each failed check found, and what to do."""
        return self.diagnostics.warnings

    def with_readout(self, readout: str) -> Conditions:
        """Return the conditions of the same shots, with another treatment of the readout."""
        own = (s if s.readout == EXACT else replace(s, readout=readout) for s in self.sources)
        return replace(self, sources=tuple(own))

    def reworded(self, change: Callable[[str], str]) -> Conditions:
        """Return the conditions with their warnings in other words."""

        def changed(found: Diagnostics) -> Diagnostics:
            return Diagnostics(replace(c, warning=c.warning and change(c.warning)) for c in found)

        by_pair = {pair: changed(own) for pair, own in self._by_pair.items()}
        return replace(self, diagnostics=changed(self.diagnostics), _by_pair=by_pair)

    def of_pair(self, first: int, second: int) -> Conditions:
        """Return the conditions of two of a matrix's sources, with their own checks alone."""
        sources = self.sources[first : second + 1 : second - first]
        return Conditions(
            self.estimator, self._by_pair.get((first, second), self.diagnostics), sources
        )

    def qubits_by_site(self, num_sites: int, source: int = 0) -> list[tuple[int, ...]]:
        """Return each site's physical qubits, which are none if they are not known."""
        qubits = (self.sources[source].physical_qubits or ()) if self.sources else ()
        size = 0 if len(qubits) % num_sites else len(qubits) // num_sites
        return [qubits[size * site : size * (site + 1)] for site in range(num_sites)]

    def lines(self, most_qubits: int | None = None) -> list[str]:
        """Return everything but the warnings as text."""
        lines = [source.described(most_qubits) for source in self.sources]
        lines += [f"{s.title or 'data'} read from {s.read_as}" for s in self.sources if s.read_as]
        lines += [f"estimator: {self.estimator}"] * bool(self.estimator)
        for outcome in (FAILED, PASSED, NOT_MADE):
            names = [
                name + f" ({text.partition(': ')[2]})" * (outcome == NOT_MADE)
                for name, text in self.checks.items()
                if text.startswith(outcome)
            ]
            lines += [f"checks {outcome}: {', '.join(names)}"] * bool(names)
        return lines + ["checks: none"] * bool(self.estimator and not self.checks)

    def __repr__(self) -> str:
        lines = [*self.lines(most_qubits=12), *(f"warning: {text}" for text in self.warnings)]
        return "\n".join(map(plain, lines))

    def columns(self) -> dict[str, Any]:
        """Return the cells of a table's row. Those of a second source end in "_b"."""
        cells: dict[str, Any] = {}
        for source, suffix in zip(self.sources, _SUFFIXES, strict=False):
            cells[f"record{suffix}"] = source.name or None
            names = (n for n in _SOURCE_COLUMNS if n not in _RARE_COLUMNS or getattr(source, n))
            cells |= {name + suffix: getattr(source, name) for name in names}
        checks = "; ".join(f"{name}: {outcome}" for name, outcome in self.checks.items())
        warning = self.diagnostics.warning
        return cells | {"estimator": self.estimator or None, "checks": checks, "warning": warning}

    @classmethod
    def from_columns(cls, cells: Mapping[str, Any]) -> Conditions:
        """Undo `columns`, whose empty cells may be left out."""
        sources = []
        for suffix in _SUFFIXES:
            own = {name: cells[name + suffix] for name in _SOURCE_COLUMNS if name + suffix in cells}
            own |= {name: int(own[name]) for name in ("shots", "leaked_shots") if name in own}
            sources += [source_of(own | {"name": cells.get(f"record{suffix}", "")})] * bool(own)
        found = Diagnostics()
        warnings = cells.get("warning", "").splitlines()
        for entry in (cells.get("checks") or "unnamed: failed" * bool(warnings)).split("; "):
            name, _, outcome = entry.partition(": ")
            if outcome.startswith(NOT_MADE):
                found.skip(name, outcome.partition(": ")[2])
            elif name:
                found.add(name, *(warnings if outcome == FAILED else ()))
        return cls(cells.get("estimator", ""), found, tuple(sources))

    def document(self) -> dict[str, Any]:
        """Return plain values that JSON holds."""
        sources, checks = list(map(asdict, self.sources)), list(map(asdict, self.diagnostics))
        return {"estimator": self.estimator, "checks": checks, "sources": sources}

    @classmethod
    def from_document(cls, document: Mapping[str, Any] | None) -> Conditions:
        """Undo `document`. Results that earlier releases stored have none."""
        if document is None:
            return cls()
        checks = Diagnostics(Check(**_known(check, Check)) for check in document["checks"])
        sources = (source_of(_known(source, Source)) for source in document["sources"])
        return cls(document["estimator"], checks, tuple(sources))


def _known(stored: Mapping[str, Any], kind: type) -> dict[str, Any]:
    return {name: value for name, value in stored.items() if name in kind.__annotations__}


def _to_the_minute(date: str) -> str:
    with suppress(ValueError):
        return f"{datetime.fromisoformat(date):%Y-%m-%d %H:%M %Z}".strip()
    return date


def common_source(a: Source, b: Source) -> Source:
    """Return the backend, qubits and dates of two sources' data together, as far as they agree."""
    found = Source()
    for names in [("backend",), ("simulated",), ("couplers",), ("physical_qubits", "routed_from")]:
        if all(getattr(a, name) == getattr(b, name) for name in names):
            found = replace(found, **{name: getattr(a, name) for name in names})
    if a.processing != b.processing:
        parts = " and ".join(filter(None, [a.processing, b.processing]))
        found = replace(found, processing=f"{parts.replace(_IN_PART, '')}{_IN_PART}")
    else:
        found = replace(found, processing=a.processing)
    if a.date and b.date:
        dates = [*{a.date, b.date, a.last_date or a.date, b.last_date or b.date}]
        with suppress(ValueError, OverflowError):
            if len(dates) > 1:
                dates.sort(key=lambda date: (datetime.fromisoformat(date).timestamp(), date))
            found = replace(found, date=dates[0], last_date=dates[-1] if dates[1:] else None)
    return found


def source_of(fields: Mapping[str, Any]) -> Source:
    """Return a source, given lists in place of its tuples."""
    tuples: dict[str, Any] = {"couplers": tuple(map(tuple, fields.get("couplers") or ()))}
    tuples |= {n: tuple(fields.get(n) or ()) or None for n in ("physical_qubits", "routed_from")}
    return Source(**{**fields, **tuples})


def listed(numbers: Sequence[int], most: int | None = None) -> str:
    """Return numbers with commas between; past `most` of them, only the first and the last."""
    if most is None or len(numbers) <= most:
        return ",".join(map(str, numbers))
    return f"{listed(numbers[: most // 2])},...,{numbers[-1]} ({len(numbers)} in all)"
