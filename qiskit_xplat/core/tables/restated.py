"""Columns that say again what a row is of: its setting's name or angles, or its sites' outcomes.

Each function returns the columns that it has accounted for.
"""

from __future__ import annotations

import re

import numpy as np

from ..arrays import IntArray
from ..checks import shown
from .cells import Label, basis_in, fraction, label_in, plain_name
from .columns import SITE, Header
from .sheet import Sheet, groups
from .tally import Reading


def take_own_names(
    sheet: Sheet, header: Header, labels: list[Label], named: IntArray, reading: Reading
) -> list[int]:
    """Rename `labels`, which are only positions, as a column names the rows' settings."""
    firsts, doubts = groups(named)[0], []
    places = np.array([label.number for label in labels])
    for column in header.others:
        name, codes = header.cells[column], sheet.codes[:, column]
        cells = [sheet.words[code] for code in codes[firsts].tolist()]
        own = [label for label in map(label_in, cells) if label]
        if len(set(own)) < 2 or not len(own) == len(labels) == len(groups(named, codes)[0]):
            continue
        bases, numbers = [k.basis for k in own], np.array([k.number or 0 for k in own])
        if all(map(basis_in, cells)) or min(map(len, bases)) > 1:
            # Bases that recur can only confirm the positions.
            recur = len(set(bases)) < len(bases)
            own = [Label(k if recur else None, bases[at]) for at, k in enumerate(places.tolist())]
        elif len(set(own)) < len(own) or not (
            name == "metadata.setting" or "setting" in "".join(cells).lower()
        ):
            counting = numbers.min() < 2 and np.ptp(numbers) + 1 == len(set(numbers)) == len(own)
            doubts += [name] * bool(counting and np.ptp(numbers - places))
            continue
        labels[:] = own
        reading.notes.append(f"{shown(name)} as each setting's name, in place of its position")
        return [column]
    reading.warnings += [
        f"The settings were taken in the order of their rows, but {shown(name)} numbers them in "
        "another. Rename it to 'setting' if it is that, and otherwise remove it."
        for name in doubts
    ]
    return []


def take_angles(
    sheet: Sheet, header: Header, labels: list[Label], named: IntArray, reading: Reading
) -> list[int]:
    """Keep the angles of each setting's U gates, to be checked once the settings are known."""
    found = {plain_name(header.cells[column]): column for column in header.others}
    used: list[int] = []
    for site in range(len(found)):
        columns = [found.get(f"{angle}q{site}", -1) for angle in ("theta", "lambda")]
        if min(columns) < 0:
            break
        used += columns + [found[name] for name in [f"phiq{site}"] if name in found]
        rows = groups(named, *sheet.codes[:, columns].T)[0]
        angles = sheet.take(rows).mapped(columns, _signed).tolist()
        for label, (theta, lam) in zip(named[rows].tolist(), angles, strict=True):
            reading.angles.append((labels[label], site, theta, lam))
    return used


def _signed(cell: str, place: str) -> float:
    return (fraction(cell.removeprefix("-")) or (np.nan,))[0] * (-1 if cell[:1] == "-" else 1)


def check_sites(sheet: Sheet, header: Header, reading: Reading) -> list[int]:
    """Compare a column for each site with the whole outcomes beside them."""
    matches = ((k, re.fullmatch(SITE, plain_name(header.cells[k]))) for k in header.others)
    sites = [column for _, column in sorted((int(m[1]), k) for k, m in matches if m)]
    if "outcome" not in header.roles or all(len(sheet.values(k)) == 1 for k in sites):
        return []
    order = reading.facts.get("bit_order", "little")
    codes = sheet.codes[:, [header.roles["outcome"], *sites[:: 1 if order == "big" else -1]]]
    for row in groups(*codes.T)[0].tolist():
        whole, *digits = (sheet.words[code] for code in codes[row].tolist())
        if whole.replace(" ", "").lstrip("0") != "".join(digits).lstrip("0"):
            reading.warnings.append(
                f"In {sheet.place(row).lower()}, the sites' columns do not spell the outcome "
                f"{shown(whole)} with bit_order={order!r}, and were not used. Check the bit order."
            )
            return sites
    reading.notes.append("the sites' columns agree with the outcomes")
    return sites
