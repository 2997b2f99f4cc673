"""Reading the counts in a table, in any of the layouts of docs/file-formats.md."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, IntArray
from ..checks import shown
from ..errors import XplatError, warn
from ..outcomes import DIGITS
from .amounts import counts_of
from .cells import Label, basis_in, is_outcome, label_in, label_of, plain_name, whole_number
from .columns import ROLES, Header, find_header, is_label_column
from .other_columns import parting_columns
from .repeats import check_repeats, check_single_shots
from .restated import check_sites, take_angles, take_own_names
from .rows import body_of
from .sheet import Sheet, groups
from .tally import Reading, Tally

NEEDS_HEADER = "A table needs a header such as 'setting,outcome,count' or 'basis,outcome'."
BASIS = "xplat_basis"
"""The key of a circuit's Pauli letters, site 0 first, in `Listed.labels`."""

_TRUTHS = {"false": "0", "true": "1"}


def read_sheet(sheet: Sheet, reading: Reading, by_position: bool = False) -> Tally:
    """Return the counts of a table, whose column "setting" may be made `by_position`."""
    found = find_header(sheet)
    if found is None:
        first = f"Its first row is {shown(sheet.cells(0))}." if len(sheet) else "It is empty."
        raise XplatError(f"{first} {NEEDS_HEADER}")
    body = body_of(sheet, *found, reading)
    sheet, header = body.sheet, _without_titles(body.sheet, _oriented(body.sheet, found[1]))
    labels, named = _labels(sheet, header, reading)
    cells, outcomes = _outcomes(sheet, header, reading)
    across = bool(header.wide) and "outcome" in header.roles
    keys = (outcomes if across else named)[:, 0]
    used = check_sites(sheet, header, reading)
    if not across:
        by_position |= bool(header.wide) and all(
            header.kind(column) == "index" for column in header.columns("setting")
        )
        if by_position and all(label == Label(label.number or 0) for label in labels):
            used += take_own_names(sheet, header, labels, keys, reading)
        used += take_angles(sheet, header, labels, keys, reading)
    parting = parting_columns(sheet, header, keys, used, reading)
    runs = groups(body.tables, *sheet.codes[:, parting].T)[1]
    if body.tables.max() > body.tables.min():
        if len(groups(keys, runs)[0]) == len(groups(keys, *sheet.codes[:, parting].T)[0]):
            reading.notes.append("repeats of the header skipped")
        else:
            reading.warnings.append(
                f"A second table begins above {sheet.place(int(body.tables.argmax())).lower()}, "
                "and the counts of the settings that they share were added. Save the tables "
                "apart, or tell them apart by a column such as 'device' or 'run'."
            )
    named, outcomes, runs = np.broadcast_arrays(named, outcomes, runs[:, None])
    circuits = groups(named.ravel(), runs.ravel())[1].reshape(named.shape)
    counts = counts_of(sheet, header, circuits, outcomes, reading)
    if counts is None:
        reading.notes.append("each row as one shot")
        check_single_shots(circuits, outcomes, cells, reading)
    check_repeats(sheet, circuits, outcomes, counts, reading)
    firsts, entries = groups(named.ravel(), outcomes.ravel())
    sums = np.bincount(entries, None if counts is None else counts.ravel()).astype(np.int64)
    rows: list[dict[str, int]] = [{} for _ in labels]
    pairs = zip(named.flat[firsts].tolist(), outcomes.flat[firsts].tolist(), strict=True)
    for (label, outcome), count in zip(pairs, sums.tolist(), strict=True):
        rows[label][cells[outcome]] = count

    def place(cell: str) -> str:
        if header.wide and not across:
            return "The header"
        return sheet.place(int((outcomes[:, 0] == cells.index(cell)).argmax()))

    sites = header.sites
    order = ("big" if sites[0] < sites[-1] else "little") if sites else None
    found_rows = dict(zip(labels, rows, strict=True))
    return Tally(found_rows, place, bool(sites), bool(header.bases), order)


def read_frame(frame: Any, reading: Reading) -> Tally:
    """Return the counts of a DataFrame, which may have a dictionary of them in each row."""
    for name, cells in frame.items():
        counted = re.fullmatch(ROLES["count"][0], plain_name(str(name)))
        if counted and all(isinstance(cell, Mapping) for cell in cells):
            names = map(str, [*frame.index.names, *frame.columns])
            if frame.index.nlevels == 1 and not any(map(is_label_column, names)):
                frame = frame.rename_axis("setting")
            outcomes, counts = [[*own] for own in cells], [[*own.values()] for own in cells]
            frame = frame.drop(columns=name).assign(outcome=outcomes, count=counts)
            frame = frame.explode(["outcome", "count"])
            break
    return read_sheet(Sheet.of_frame(frame), reading)


class Listed(NamedTuple):
    """One mapping of counts for each circuit, and what else their source says.

    Attributes:
        labels: The metadata of each circuit, or what a table calls its `BASIS`.
    """

    rows: list[Mapping[Any, Any]]
    labels: list[Mapping[str, Any]]
    bit_order: str


def frame_counts(frame: Any, bit_order: str | None) -> Listed:
    """Return the counts of a DataFrame whose circuits are numbered, in their order."""
    reading = Reading.checked(bit_order)
    tally = read_frame(frame, reading)
    labels = sorted(tally.rows, key=lambda label: label.number or 0)
    first = min(labels[0].number or 0, 1)
    numbered = [label.number for label in labels] == list(range(first, first + len(labels)))
    if tally.sites_first or not (numbered or labels == [Label()]):
        raise XplatError(
            "The DataFrame must number its circuits from 0 or from 1, without gaps, and have "
            "whole outcomes. For Pauli bases or a column for each site, use MeasurementRecord."
        )
    rows = tally.counts(labels, None, 3, reading)
    for message in reading.warnings:
        warn(message)
    order = reading.facts.get("bit_order", "little")
    step = 1 if tally.bases_first or order == "big" else -1
    return Listed([*rows], [{BASIS: label.basis[::step]} for label in labels], order)


def outcomes_lead(first: Sequence[str], second: Sequence[str]) -> bool:
    """Say whether a grid's first axis has the outcomes and its second the settings."""

    def look(cells: Sequence[str]) -> int:
        """Return 1 for what can only be outcomes, and -1 for what can only be settings."""
        if not all(map(is_outcome, cells)):
            return -all(map(label_in, cells))
        plain = all(re.fullmatch("[0-9]{1,9}", cell) for cell in cells)
        numbers = sorted(set(map(int, cells))) if plain else []
        counting = plain and numbers[0] < 2 and numbers[-1] - numbers[0] == len(numbers) - 1
        padded = any(len(cell) > 1 and cell[0] == "0" for cell in cells)
        return int(not counting or (padded and numbers[-1] < 3))

    return look(first) > look(second) and all(map(is_outcome, first))


def _oriented(sheet: Sheet, header: Header) -> Header:
    """Return the header of a grid with a nameless index, whose rows may be the outcomes."""
    index = header.roles.get("setting")
    if not header.wide or index is None or header.kind(index) != "index":
        return header
    if not outcomes_lead(sheet.values(index), list(header.wide.values())):
        return header
    roles = {"outcome" if role == "setting" else role: own for role, own in header.roles.items()}
    return replace(header, roles=roles)


def _without_titles(sheet: Sheet, header: Header) -> Header:
    """Return a header in which a "circuit" or "label" that only names the state has no role."""
    for role, other in permutations(("setting", "basis")):
        if {role, other} <= header.roles.keys():
            first, *more = sheet.values(header.roles[role])
            if not more and not label_in(first):
                return replace(header, roles={k: v for k, v in header.roles.items() if k != role})
    return header


def _labels(sheet: Sheet, header: Header, reading: Reading) -> tuple[list[Label], IntArray]:
    """Return the distinct circuits, and that of each row or each column."""
    columns = header.columns("setting", "basis")
    if header.wide and "outcome" in header.roles:
        reading.notes.append("a column for each setting")
        found = [label_of(cell, "The header") for cell in header.wide.values()]
        return _distinct(found, np.arange(len(found))[None])
    if not (columns or header.bases):
        found = [Label(row) for row in range(len(sheet))] if header.wide else [Label()]
        reading.notes += ["a row for each setting"] * bool(header.wide)
        return found, np.arange(len(sheet))[:, None] % len(found)
    for role in ("setting", "basis"):
        for column in header.columns(role):
            name = shown(header.cells[column]) if header.cells[column] else "the index"
            reading.notes.append(f"{name} as the {role}")
    reading.notes += ["a column for each site's basis"] * bool(header.bases)
    firsts, indices = groups(*sheet.codes[:, columns + header.bases].T)
    found = []
    spellings: dict[Label, str] = {}
    for row in firsts.tolist():
        cells = [sheet.words[code] for code in sheet.codes[row, columns + header.bases].tolist()]
        found.append(_label(cells[: len(columns)], cells[len(columns) :], sheet.place(row)))
        known = spellings.setdefault(found[-1], cells[0])
        if known != cells[0] and _words(known) != _words(cells[0]):
            raise XplatError(
                f"{sheet.place(row)} has {shown(cells[0])}, which names {found[-1]} as "
                f"{shown(known)} does. Use one name, and a column for what else differs."
            )
    return _distinct(found, indices[:, None])


def _words(name: str) -> str:
    """Return what a setting's name says beside its number."""
    return re.sub(r"[\W\d_]", "", name.lower())


def _label(names: list[str], letters: list[str], place: str) -> Label:
    """Return the circuit of a row, given its setting and its basis, as far as it has them."""
    if letters and (names[1:] or set(map(len, letters)) != {1}):
        raise XplatError(f"{place} needs one letter in each site's basis, and no label beside.")
    names = names + ["".join(letters)] * bool(letters)
    first = label_of(names[0], place) if names[1:] or not letters else Label()
    if first.calibration or not (names[1:] or letters):
        return first
    basis = basis_in(names[-1])
    if not basis or first.basis not in ("", basis):
        found = shown(names[-1])
        raise XplatError(f"{place} has the basis {found}. Give a letter X, Y or Z per site.")
    return Label(first.number, basis)


def _distinct(found: list[Any], indices: IntArray) -> tuple[list[Any], IntArray]:
    numbers = {own: number for number, own in enumerate(dict.fromkeys(found))}
    return list(numbers), np.array([numbers[own] for own in found])[indices]


def _outcomes(sheet: Sheet, header: Header, reading: Reading) -> tuple[list[str], IntArray]:
    """Return the distinct outcomes, and that of each row or each column."""
    if "outcome" in header.roles:
        column = header.roles["outcome"]
        name = shown(header.cells[column]) if header.cells[column] else "the index"
        reading.notes.append(f"{name} as the outcome")
        firsts, indices = groups(sheet.codes[:, column])
        return [sheet.words[k] for k in sheet.codes[firsts, column].tolist()], indices[:, None]
    if header.wide:
        reading.notes.append("a column for each outcome")
        return _distinct(list(header.wide.values()), np.arange(len(header.wide))[None])
    reading.notes.append(f"{shown(header.cells[header.sites[0]])} as site 0")
    values = sheet.mapped(header.sites, _level)
    return _distinct(spelled(values), np.arange(len(sheet))[:, None])


def _level(cell: str, place: str) -> int:
    return whole_number(_TRUTHS.get(cell.lower(), cell), place, "outcome", True)


def spelled(shots: Array) -> list[str]:
    """Return an outcome cell for each row of levels, or of +1 and -1."""
    values = shots.astype(np.int64)
    signed = values.min() < 0
    if (values != shots).any() or (np.abs(values) != 1 if signed else values >= len(DIGITS)).any():
        raise XplatError(
            f"The outcomes have the values {shown(np.unique(shots).tolist())}. Give either levels "
            "such as 0 and 1, or the eigenvalues +1 and -1."
        )
    if (values == 1).all():
        # Whether that is a level or an eigenvalue, only other settings can show.
        return [" ".join("1" * values.shape[1])] * len(values)
    letters = np.frombuffer(b"+-" if signed else DIGITS.encode(), dtype=np.uint8)
    text, width = letters[(values < 0) * 1 if signed else values].tobytes().decode(), shots.shape[1]
    return [text[start : start + width] for start in range(0, len(text), width)]
