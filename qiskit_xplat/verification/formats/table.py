"""CSV tables of shots or of counts. The layouts are described in docs/file-formats.md."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

from ...core.checks import shown
from ...core.errors import XplatError
from ...core.outcomes import OutcomeTable
from ...core.tables.cells import cleaned, outcome_keys, whole_number
from ..bases.ensembles import difference
from ..bases.settings_data import SettingsData
from ..data.tables import counts_table

_ROLES = {
    "setting": r"(setting|circuit)s?(index|number|id|no)?",
    "basis": r"(pauli|measurement)?bas[ie]s|paulis?|labels?",
    "outcome": r"outcomes?|bitstrings?|bits|results?",
    "count": r"counts?|shots|frequency|occurrences",
}
_NO_COUNT = r"|(shot|row)?(index|id)|shot(number|no)?|time(stamp)?|date|notes?|comments?|unnamed0"
_MAX_TITLE_LINES = 50


@dataclass(frozen=True)
class Header:
    """Which column holds what.

    Attributes:
        cells: The header's own.
        line: Its number.
        delimiter: Between the cells.
        roles: The column of each of `_ROLES` that is there.
        sites: The column of each site, if outcomes have one for each.
        outcomes: The column of each outcome, if each has one for its count.
    """

    cells: list[str]
    line: int
    delimiter: str
    roles: dict[str, int]
    sites: list[int]
    outcomes: list[int]


def find_header(text: str) -> Header | None:
    """Return the first line that names the settings and the outcomes, if there is one."""
    for line, content in enumerate(islice(io.StringIO(text[: 2**20]), _MAX_TITLE_LINES), 1):
        for delimiter in ",;\t|":
            try:
                cells = list(map(cleaned, next(csv.reader([content], delimiter=delimiter), [])))
            except csv.Error:
                continue
            if header := _header(cells, line, delimiter):
                return header
    return None


def _header(cells: list[str], line: int, delimiter: str) -> Header | None:
    names = [re.sub(r"[\W_]", "", cell.lower()) for cell in cells]
    columns = {
        role: [place for place, name in enumerate(names) if re.fullmatch(pattern, name)]
        for role, pattern in _ROLES.items()
    }
    matches = (re.fullmatch("(?:q|qubit|qutrit|site|bit|c)([0-9]{1,6})", name) for name in names)
    sites = sorted((int(match[1]), place) for place, match in enumerate(matches) if match)
    outcomes = [place for place, name in enumerate(names) if re.fullmatch("[0-9]+", name)]
    if not (columns["setting"] or columns["basis"]) or not (
        columns["outcome"] or sites or outcomes
    ):
        return None
    for role, places in columns.items():
        if len(places) > 1:
            found = shown([cells[place] for place in places])
            raise XplatError(f"Line {line} has the columns {found} for the {role}. Keep one.")
    if columns["outcome"]:
        sites, outcomes = [], []
    numbers = [number - sites[0][0] for number, _ in sites]
    if sites and (numbers != list(range(len(sites))) or sites[0][0] > 1):
        raise XplatError(f"Line {line} must number its sites' columns 0, 1, 2 and so on.")
    known = {*chain(*columns.values()), *(place for _, place in sites), *outcomes}
    for place, name in enumerate(names):
        if not (columns["count"] or outcomes or place in known or re.fullmatch(_NO_COUNT, name)):
            raise XplatError(
                f"Line {line} has the column {shown(cells[place])}, and none called 'count'. "
                "Rename it if it holds counts, and remove it if each row is one shot."
            )
    roles = {role: places[0] for role, places in columns.items() if places}
    return Header(cells, line, delimiter, roles, [p for _, p in sites], [] if sites else outcomes)


def _rows(text: str, header: Header) -> Iterator[tuple[int, list[str]]]:
    stream = io.StringIO(text)
    for _ in range(header.line):
        stream.readline()
    reader, size = csv.reader(stream, delimiter=header.delimiter), len(header.cells)
    try:
        for row in reader:
            cells, line = list(map(cleaned, row)), header.line + reader.line_num
            first = next(filter(None, cells), "#").lower()
            # An error such as #REF! is no comment.
            comment = first.startswith("#") and not re.fullmatch(r"#[a-z/0]+[!?]|#n/a|##+", first)
            if comment or first in ("total", "sum") or cells == header.cells:
                continue
            if any(cells[size:]):
                raise XplatError(
                    f"Line {line} has {len(cells)} cells, but the header has {size}. Quote any "
                    f"cell that holds a {header.delimiter!r}."
                )
            yield line, cells + [""] * (size - len(cells))
    except csv.Error as error:
        raise XplatError(f"Line {header.line + reader.line_num} is no CSV: {error}.") from None


def read(
    text: str, header: Header, settings: SettingsData | None, bit_order: str
) -> tuple[SettingsData, OutcomeTable]:
    """Return the settings and the counts of a table."""
    counts: defaultdict[tuple[int | None, str], Counter[Any]] = defaultdict(Counter)
    lines = {header.cells[place]: header.line for place in header.outcomes}
    roles = header.roles
    for line, cells in _rows(text, header):
        own = counts[_setting(cells, roles, line)]
        for place in header.outcomes:
            own[header.cells[place]] += whole_number(cells[place] or "0", line, "count")
        if header.outcomes:
            continue
        count = whole_number(cells[roles["count"]], line, "count") if "count" in roles else 1
        if header.sites:
            own[tuple(whole_number(cells[k], line, "outcome", True) for k in header.sites)] += count
        else:
            own[cells[roles["outcome"]]] += count
            lines.setdefault(cells[roles["outcome"]], line)
    if not counts:
        raise XplatError("It has a header, but no rows.")
    order = sorted(counts, key=lambda key: key[0] or 0)
    settings = _settings(order, settings, bit_order)
    if header.sites:
        return settings, counts_table(settings, [counts[key] for key in order], "big")
    keys = outcome_keys(lines, settings.num_sites, settings.dimension)
    rows: list[Counter[str]] = [Counter() for _ in order]
    for row, key in zip(rows, order, strict=True):
        for cell, count in counts[key].items():
            row[keys[cell]] += count
    return settings, counts_table(settings, rows, bit_order)


def _setting(cells: Sequence[str], roles: dict[str, int], line: int) -> tuple[int | None, str]:
    number = cells[roles["setting"]] if "setting" in roles else None
    label = cells[roles["basis"]] if "basis" in roles else None
    if label is None and number and number[0] in "XYZxyz":
        number, label = None, number
    if label is not None and not re.fullmatch("[XYZ]+", label := "".join(label.upper().split())):
        raise XplatError(
            f"Line {line} has the basis {shown(label)}. Give a letter X, Y or Z per site."
        )
    return None if number is None else whole_number(number, line, "setting"), label or ""


def _settings(
    order: Sequence[tuple[int | None, str]], given: SettingsData | None, bit_order: str
) -> SettingsData:
    """Return the settings that the rows' numbers and labels stand for."""
    numbers = [number for number, _ in order if number is not None]
    twice = [number for number, times in Counter(numbers).items() if times > 1]
    if twice:
        raise XplatError(f"Setting {twice[0]} has several bases. Give each its own number.")
    if any(label for _, label in order):
        step = -1 if bit_order == "big" else 1
        own = SettingsData.from_paulis(label[::step] for _, label in order)
        sites = range(own.num_sites)
        if given is not None and (
            given.num_sites != own.num_sites or (numbers and difference(given, sites, own, sites))
        ):
            raise XplatError(
                f"Its bases are not those of {given!r}. Check bit_order, or leave the settings out."
            )
        return own
    if given is None:
        raise XplatError(
            "It numbers its settings, but has no column 'basis'. Give the settings too."
        )
    # Numbers can begin at 0 or at 1, since every setting must be there.
    if numbers not in (list(range(len(given))), list(range(1, len(given) + 1))):
        odd = sorted(set(numbers) ^ set(range(len(given))))
        raise XplatError(
            f"It has {len(numbers)} settings numbered {numbers[0]} to {numbers[-1]}, but 0 to "
            f"{len(given) - 1} are needed. These are missing or unknown: {shown(odd)}."
        )
    return given
