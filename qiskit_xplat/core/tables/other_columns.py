"""The columns that hold no counts: facts of the run, harmless ones, and those that part runs."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import datetime

from ..arrays import IntArray
from ..checks import shown
from ..errors import XplatError
from .cells import fraction, plain_name
from .columns import MACHINES, Header, column_kind
from .sheet import Sheet, groups
from .tally import Reading, pick_one

# A run has several settings, whereas a clock's reading has about one.
_SETTINGS_OF_A_RUN = 1.5


def parting_columns(
    sheet: Sheet, header: Header, labels: IntArray, used: list[int], reading: Reading
) -> list[int]:
    """Account for each column without a role, and return those that part a setting's rows.

    `labels` numbers the setting of each row. The `used` columns are accounted for already.
    """
    parting, ignored, settings = [], [], len(groups(labels)[0])
    counted = header.wide or header.columns("count", "probability", "shots")
    machines = [header.cells[k] for k in header.others if header.kind(k) == "backend"]
    backend = [name for own in MACHINES[:-1] for name in machines if own in name.lower()][:1]
    for column in sorted(set(header.others) - set(used)):
        name, kind = header.cells[column], header.kind(column)
        values = sheet.values(column)
        filled = [value for value in values if value]
        if not filled:
            continue
        pairs = len(groups(labels, sheet.codes[:, column])[0])
        if plain_name(name) in reading.where:
            parting += [column] * (pairs > settings)
            if len(values) == 1:
                _take_fact(name, filled[0], backend, reading)
        elif header.wide and name[:1].isdigit():
            raise XplatError(
                f"It has the column {shown(name)}, which is no outcome or setting. A spreadsheet "
                "may have made it a number: save the header as text."
            )
        elif kind is None and not counted and all(map(fraction, filled)):
            raise XplatError(
                f"It has the column {shown(name)}, and none called 'count'. Rename it if it holds "
                "counts, and remove it if each row is one shot."
            )
        elif len(values) == 1 and kind != "index":
            ignored += [name] * (not _take_fact(name, filled[0], backend, reading))
        elif kind in ("backend", "bit_order") and len(filled) > 1:
            raise XplatError(
                f"Its column {shown(name)} has {shown(filled)}, whose counts must not be added. "
                f"{pick_one(name, filled[0])}."
            )
        elif kind in ("harmless", "index") or (kind == "time" and pairs == settings):
            ignored.append(name)
            if kind == "index" and not counted and pairs < len(sheet):
                reading.warnings.append(
                    f"The numbers in the column {shown(name)} repeat within a setting, and all "
                    "rows were added. Check that no shots are there twice, or of another run."
                )
        elif kind == "time" and _is_a_clock(len(values), pairs, settings, len(sheet)):
            ignored.append(name)
        elif pairs > settings and len(values) < len(sheet) and not _is_a_measure(filled, kind):
            parting.append(column)
            reading.warnings.append(
                f"Rows of one setting differ in the column {shown(name)}, which has "
                f"{shown(values)}, and were added. {pick_one(name, filled[0])}, or list all that "
                "belong together."
            )
        else:
            reading.warnings.append(
                f"The column {shown(name)} varies, and was not used. Remove it if that is right."
            )
    if ignored:
        reading.notes.append(
            f"ignored {', '.join(shown(n) if n else 'the index' for n in ignored)}"
        )
    return parting


def _is_a_clock(values: int, pairs: int, settings: int, rows: int) -> bool:
    return values == rows or pairs < min(_SETTINGS_OF_A_RUN, settings) * values


def _is_a_measure(values: list[str], kind: str | None) -> bool:
    """Say whether a column has many numbers, as a measured quantity does and a parameter not."""
    return kind is None and len(values) > 12 and all(fraction(v.lstrip("-")) for v in values)


def _take_fact(name: str, value: str, backend: list[str], reading: Reading) -> bool:
    """Keep what a constant column says of the run, if it is of use."""
    if column_kind(name) == "bit_order":
        if order := re.fullmatch("(little|big)(endian)?", plain_name(value)):
            reading.state("bit_order", order[1])
            return True
        if "bit_order" not in reading.facts:
            reading.warnings.append(
                f"Its {shown(name)} is {shown(value)}, which was not understood. Give "
                "bit_order='little' if site 0 is on the right, or else 'big'."
            )
    if name in backend:
        reading.state("backend", value)
        reading.notes.append(f"{shown(name)} as the backend")
        return True
    if plain_name(name) in ("date", "datetime", "timestamp") and "-" in value:
        with suppress(ValueError):
            datetime.fromisoformat(value)
            reading.facts["date"] = min(value, reading.facts.get("date", value))
            reading.notes.append(f"{shown(name)} as the date")
            return True
    return False
