"""The rows of a table that hold no data: titles, comments, repeated headers and totals."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import BoolArray, IntArray
from ..checks import several, shown
from ..errors import XplatError
from .cells import basis_in, fraction, is_outcome, label_in, plain_name
from .columns import Header
from .sheet import Sheet, groups
from .tally import Reading

_TOTAL = re.compile(r"(\S+ )?(sub|grand )?(totals?|sum)( \S+)?:?|all", re.IGNORECASE)
_UNIT = re.compile(r"|[-%\u2013]|[(\[]?[a-w%#-][a-z ]*[)\]]?")
# An error such as #REF! is no comment.
_COMMENT = re.compile(r"#(?![a-z/0]+[!?]$|n/a$|#+$)", re.IGNORECASE)


@dataclass(frozen=True)
class Body:
    """A table's rows of data.

    Attributes:
        tables: For each row, how many repeats of the header are above it.
    """

    sheet: Sheet
    tables: IntArray


def body_of(sheet: Sheet, top: int, header: Header, reading: Reading) -> Body:
    """Return the chosen rows of data below the header in row `top`, and account for the others."""
    _account_for_titles(sheet, top, header, reading)
    heads = (sheet.codes[top + 1 :] == sheet.codes[top]).all(axis=1)
    sheet, width = sheet.take(slice(top + 1, None)), len(header.cells)
    firsts = sheet.codes[np.arange(len(sheet)), (sheet.codes > 0).argmax(axis=1)]
    leading = replace(sheet, codes=firsts[:, None])
    comments = leading.matching([0], _COMMENT.match) & ~heads
    keys = [*header.columns("setting", "basis", "outcome"), *header.bases[:1], *header.sites[:1]]
    totals = sheet.matching(keys, _TOTAL.fullmatch)
    totals |= leading.matching([0], _TOTAL.fullmatch) & ~sheet.codes[:, keys].all(axis=1)
    totals &= ~(heads | comments)
    data = ~(heads | comments | totals)
    _drop_footer(sheet, header, data, reading)
    if len(sheet) > 1 and width > 1 and data[0] and all(map(_UNIT.fullmatch, sheet.cells(0))):
        data[0] = False
        reading.notes.append("a row of units skipped")
    if (long := data & sheet.codes[:, width:].any(axis=1)).any():
        row = int(long.argmax())
        raise XplatError(
            f"{sheet.place(row)} has {len(sheet.cells(row))} cells, but the header has {width}. "
            "Name every column, and quote any cell that holds the separator."
        )
    titles = data[:-1] & heads[1:] & ((sheet.codes[:-1] > 0).sum(axis=1) == 1) & (width > 1)
    if titles.any():
        row = int(titles.argmax())
        raise XplatError(
            f"{sheet.place(row)} has the title {shown(sheet.cells(row)[-1])} of a second table. "
            "Save the tables apart, or tell them apart by a column such as 'device' or 'run'."
        )
    if comments.any():
        reading.notes.append(f"{several(int(comments.sum()), 'comment')} skipped")
    if not data.any():
        raise XplatError("It has a header, but no rows.")
    _check_totals(sheet, header, data, totals, reading)
    sheet, tables = sheet.take(data), np.cumsum(heads)[data]
    _fill_down(sheet, header, reading)
    for column, name in enumerate(header.cells if reading.where else ()):
        values = sheet.values(column)
        if len(picked := set(reading.picked(name, values))) < len(values):
            kept = sheet.matching([column], picked.__contains__)
            if (empty := ~kept & (sheet.codes[:, column] == 0)).any():
                reading.warnings.append(
                    f"{sheet.place(int(empty.argmax()))} has no {shown(name)}, and was left out "
                    f"({empty.sum():,} in all). Fill in that column in every row."
                )
            sheet, tables = sheet.take(kept), tables[kept]
    return Body(sheet, tables)


def _account_for_titles(sheet: Sheet, top: int, header: Header, reading: Reading) -> None:
    if top:
        reading.notes.append(f"{several(top, 'title line')} skipped")
    for row in range(top):
        cells = sheet.cells(row)
        if sum(map(bool, map(fraction, cells))) >= max(2, len(header.cells) - 1):
            reading.warnings.append(
                f"{sheet.place(row)} is above the header and was skipped, but looks like data. "
                "Move the header to the top."
            )
            return


def _drop_footer(sheet: Sheet, header: Header, data: BoolArray, reading: Reading) -> None:
    """Take the last rows out of `data`, while each is one cell of prose."""
    for row in np.flatnonzero(data)[:-20:-1].tolist() if len(header.cells) > 1 else ():
        cells = [cell for cell in sheet.cells(row) if cell]
        if len(cells) > 1 or is_outcome(cells[0]) or (label_in(cells[0]) and " " not in cells[0]):
            return
        data[row] = False
        reading.notes.append(f"the footer {shown(cells[0])} skipped")


def _check_totals(
    sheet: Sheet, header: Header, data: BoolArray, totals: BoolArray, reading: Reading
) -> None:
    """A total is of the whole table, of the rows since the last total, or of one setting."""
    if not totals.any():
        return
    reading.notes.append(f"{several(int(totals.sum()), 'row')} of totals skipped")
    columns = list(header.wide) or header.columns("count", "shots")[:1]
    if not columns:
        return
    values = sheet.mapped(columns, lambda cell, _: (fraction(cell) or (0,))[0]).sum(axis=1)
    running = np.cumsum(values * data)[totals]
    keys = header.columns("setting", "basis") + header.bases
    labels = groups(np.zeros(len(sheet), dtype=int), *sheet.codes[:, keys].T)[1]
    sums = np.concatenate([np.bincount(labels, values * data), [0, values @ data]])
    stated = values[totals]
    fits = np.isin(stated.round(2), sums.round(2)) | np.isclose(stated, running)
    fits |= np.isclose(stated, np.diff(running, prepend=0))
    if not fits.all():
        row = int(np.flatnonzero(totals)[fits.argmin()])
        reading.warnings.append(
            f"{sheet.place(row)} gives a total of {values[row]:,.0f}, which the rows do not add up "
            "to. Check that none are missing or there twice."
        )


def _fill_down(sheet: Sheet, header: Header, reading: Reading) -> None:
    """Repeat what is named only in the first row of a block, as in merged cells."""
    labels = [] if header.wide else header.columns("setting", "basis")
    keys = sheet.codes[:, labels]
    begins = (keys[1:] != keys[:-1]).any(axis=1) & keys[1:].any(axis=1)
    for column in header.others + labels:
        codes, wanted = sheet.codes[:, column], reading.where.get(plain_name(header.cells[column]))
        named = codes[codes > 0]
        if len(named) in (0, len(codes)) or "" in (wanted or ()):
            continue
        # Any other column may just mark some rows, unless it is picked by and names blocks.
        known = column in labels or header.kind(column) in ("backend", "time")
        if not (known or (wanted and codes[0] and np.ptp(named))):
            continue
        if ((codes[1:] == codes[:-1]) & (codes[1:] > 0) & ~begins).any():
            continue
        # A few empty cells may be a mistake, unless a gap in the settings' numbers would show it.
        numbered = column == header.roles.get("setting") and not basis_in(sheet.words[named[0]])
        if numbered or len(codes) >= 1.5 * len(named):
            codes[:] = codes[np.maximum.accumulate(np.arange(len(codes)) * (codes > 0))]
            reading.notes.append(f"{shown(header.cells[column])} filled down")
