"""What was asked of a reader, and what it found, before either is matched with any settings."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..checks import amount, one_of, shown
from ..errors import XplatError
from .cells import Label, label_in, outcome_keys, plain_name, plain_value

_MAX_DIGITS = 2**29


@dataclass
class Reading:
    """One reading of a file: the user's choices, and the account of what was read as what.

    Attributes:
        where: The values to keep, under the plain name of their column.
        applied: The names in `where` that some column had.
        facts: What the file says of all its counts: the "backend", "date" and "bit_order".
        angles: What it says of its U gates: each one's circuit, site, theta and lambda.
    """

    shots: int | None = None
    where: dict[str, set[str]] = field(default_factory=dict)
    applied: set[str] = field(default_factory=set)
    facts: dict[str, str] = field(default_factory=dict)
    angles: list[tuple[Label, int, float, float]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def checked(cls, bit_order: str | None, shots: object = None, where: object = None) -> Reading:
        """Take a user's arguments."""
        if not isinstance(where, Mapping | None):
            raise XplatError(f"where must be such as {{'device': 'ions'}}, not {shown(where)}.")
        found = cls(None if shots is None else amount(shots, "shots"))
        for name, values in (where or {}).items():
            many = isinstance(values, Iterable) and not isinstance(values, str)
            own = set(map(plain_value, values if many else [values]))
            found.where[plain_name(str(name))] = own
        if bit_order is not None:
            found.facts["bit_order"] = one_of(bit_order, "bit_order", ("little", "big"))
        return found

    def picked(self, column: str, values: Sequence[str]) -> list[str]:
        """Return those of a column's values that are to be read."""
        wanted = self.where.get(plain_name(column))
        if wanted is None:
            return list(values)
        self.applied.add(plain_name(column))
        kept = [value for value in values if plain_value(value) in wanted]
        if missing := sorted(wanted - set(map(plain_value, kept))):
            raise XplatError(f"It has no {column} {missing[0]!r}, only {shown(list(values))}.")
        self.notes.append(f"only {column} {', '.join(map(shown, kept))}")
        return kept

    def state(self, name: str, value: str) -> None:
        """Take a fact that must hold for all the counts."""
        if (known := self.facts.setdefault(name, value)) != value:
            raise XplatError(
                f"It states the {name.replace('_', ' ')} {shown(value)}, not {shown(known)}. Give "
                "data that agree."
            )


def pick_one(column: str, value: str) -> str:
    """Return the remedy for data of several machines or runs."""
    return f"Pick one with where={{{column!r}: {value!r}}}"


@dataclass(frozen=True)
class Tally:
    """Counts as a file spells them.

    Attributes:
        rows: The count of each outcome cell, for each circuit.
        place: Gives the place of an outcome cell, for a message.
        sites_first: Whether outcomes have site 0 first, whatever the bit order.
        bases_first: Likewise for Pauli labels.
        column_order: The bit order in which the sites' own columns stand, if they have any.
        dense: The entries of each row, if it has one for every outcome and no names for them.
    """

    rows: dict[Label, dict[str, int]]
    place: Callable[[str], str]
    sites_first: bool = False
    bases_first: bool = False
    column_order: str | None = None
    dense: frozenset[int] = frozenset()

    def counts(
        self, labels: Sequence[Label], width: int | None, dimension: int, reading: Reading
    ) -> list[dict[Any, int]]:
        """Return the counts of some circuits, with keys that `read_counts` takes."""
        if width and (odd := self.dense - {dimension**width}):
            raise XplatError(
                f"It has a list of {min(odd)} numbers, but {width} sites have {dimension}^{width} "
                "outcomes. For single shots, use MeasurementRecord.from_outcomes."
            )
        cells = dict.fromkeys(cell for label in labels for cell in self.rows[label])
        check_digits(sum(len(self.rows[label]) for label in labels) * (width or 1))
        keys = outcome_keys(cells, self.place, width, dimension)
        if any(isinstance(key, int) for key in keys.values()):
            reading.notes.append("outcomes as decimal integers")
        elif any(cell.isdigit() and len(cell) < len(str(key)) for cell, key in keys.items()):
            reading.notes.append("leading zeros restored")
        found: list[dict[Any, int]] = [{} for _ in labels]
        for own, label in zip(found, labels, strict=True):
            for cell, count in self.rows[label].items():
                own[keys[cell]] = own.get(keys[cell], 0) + count
            if not any(own.values()):
                raise XplatError(f"It has no shots for {label}. Every circuit needs one.")
            if len(own) < len(self.rows[label]) and max(self.rows[label].values()) > 1:
                reading.warnings.append(
                    "One outcome is spelled in two ways within a setting, and its counts were "
                    "added. Check that no rows are there twice."
                )
        return found


def check_digits(digits: int) -> None:
    """Refuse outcomes before they are spelled out."""
    if digits > _MAX_DIGITS:
        raise XplatError(
            f"Its outcomes have {digits:,} digits in all, past the limit of {_MAX_DIGITS:,}. Split "
            "the settings over several files."
        )


def joined(parts: Mapping[str, Tally], kind: str, reading: Reading) -> Tally:
    """Return the counts of several files, sheets or arrays, whose names may be their settings."""
    rows: dict[Label, dict[str, int]] = {}
    homes: dict[Label, str] = {}
    first = next(iter(parts.values()))
    for name, part in parts.items():
        if replace(part, rows=first.rows, place=first.place, dense=first.dense) != first:
            raise XplatError(f"The {kind} {name!r} has another layout than the first. Use one.")
        for label, counts in part.rows.items():
            if label == Label() and len(parts) > 1:
                label = _named(name, kind)
                reading.notes.append(f"the setting from each {kind}'s name")
            elif plain_name(name).startswith("calibration") and len(parts) > 1:
                label = Label(label.number, "", True)
            if homes.setdefault(label, name) != name:
                raise XplatError(
                    f"The {kind}s {homes[label]!r} and {name!r} both have counts of {label}. "
                    f"{pick_one(kind, name)}."
                )
            rows[label] = counts

    def place(cell: str) -> str:
        name = next(homes[label] for label, counts in rows.items() if cell in counts)
        return f"In the {kind} {name!r}, {parts[name].place(cell).lower()}"

    dense = frozenset().union(*(part.dense for part in parts.values()))
    return replace(first, rows=rows, place=place, dense=dense)


def _named(name: str, kind: str) -> Label:
    label = label_in(name)
    if label is None:
        raise XplatError(
            f"The {kind} {name!r} does not say which setting it is of. Name it such as "
            f"'setting-0003' or 'XZ'. Or if they are alternatives: {pick_one(kind, name)}."
        )
    return label
