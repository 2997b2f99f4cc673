"""Estimates, tables and names from files, as text."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from uncertainties import UFloat

_HIDDEN_CATEGORIES = {"Cc", "Cs", "Zl", "Zp"}
_DIRECTION_OVERRIDES = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}


def plain(name: str) -> str:
    """Return a name with the characters escaped that would act on a terminal or a layout."""
    return "".join(
        ascii(character)[1:-1]
        if unicodedata.category(character) in _HIDDEN_CATEGORIES
        or unicodedata.bidirectional(character) in _DIRECTION_OVERRIDES
        else character
        for character in name
    )


def format_estimate(value: UFloat) -> str:
    """Return a value and its error, to two digits of the error."""
    if math.isnan(value.nominal_value):
        return "undefined"
    size = abs(value.nominal_value)
    if size / 1e4 < value.std_dev < min(size, 1e-6) and size < 1e-4:
        return f"{value.nominal_value:.2e} +/- {value.std_dev:.1e}"
    if not 1e-9 < value.std_dev < math.inf:
        return f"{value.nominal_value:.4f}" + ("" if value.std_dev <= 1e-9 else " +/- unknown")
    decimals = max(0, 1 - math.floor(math.log10(value.std_dev)))
    return f"{value.nominal_value:.{decimals}f} +/- {value.std_dev:.{decimals}f}"


def distinct_names(names: Sequence[str]) -> list[str]:
    """Return names in which those that recur are numbered by their places, from 1."""
    found = [f"{name} #{k}" if names.count(name) > 1 else name for k, name in enumerate(names, 1)]
    return found if len(set(found)) == len(found) else distinct_names(found)


def qubit_label(qubits: Sequence[int]) -> str:
    """Return the physical qubit of a site, or the pair that holds a qutrit."""
    return "+".join(map(str, qubits)) or "?"


def on_qubits(label: str, qubits: Sequence[Sequence[int]]) -> str:
    """Spell a Pauli as "X7 Z9", given the qubit of each of its sites from the right."""
    return " ".join(f"{p}{q}" for p, (q,) in zip(label[::-1], qubits, strict=True) if p != "I")


def largest_first(value: float) -> float:
    """Return a key for sorting, which puts what is undefined last."""
    return math.inf if math.isnan(value) else -value


def gate_title(name: str, sites: Sequence[int], qubits: Sequence[Sequence[int]]) -> str:
    """Return a gate with its physical qubits, given those of every site."""
    own = [qubits[site] for site in sites]
    numbers, labels = ",".join(map(str, sites)), ",".join(map(qubit_label, own))
    if not own[0]:
        return f"{name} on site{'s' * (len(own) > 1)} {numbers}"
    return f"{name} {labels}" if len(own[0]) == 1 else f"{name} {numbers} (qubits {labels})"


def format_table(rows: Sequence[Sequence[str]]) -> str:
    """Return cells in aligned columns."""
    cells = [[plain(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join(
            cell + " " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)
        ).rstrip()
        for row in cells
    )


@dataclass(frozen=True)
class Table:
    """Cells under a header. Past the first `printed` rows, text ends and a page folds."""

    rows: Sequence[Sequence[str]]
    caption: str = ""
    printed: int | None = None

    def __str__(self) -> str:
        shown = self.rows if self.printed is None else self.rows[: self.printed + 1]
        rest = len(self.rows) - len(shown)
        more = f"and {rest} more; see to_dataframe()" * bool(rest)
        return "\n".join(filter(None, [plain(self.caption), format_table(shown), more]))


def _width(text: str) -> int:
    return sum(
        2 if unicodedata.east_asian_width(character) in "WF" else 1
        for character in text
        if unicodedata.category(character) not in ("Mn", "Me", "Cf")
    )
