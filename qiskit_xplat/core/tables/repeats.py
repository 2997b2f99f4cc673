"""Entries that stand twice where they should not, or never where they should."""

from __future__ import annotations

import numpy as np

from ..arrays import IntArray
from .sheet import Sheet, groups
from .tally import Reading

# Where this many pairs of shots should agree, none does less than once in 100,000 tables.
_EXPECTED_PAIRS = 12


def check_repeats(
    sheet: Sheet, circuits: IntArray, outcomes: IntArray, counts: IntArray | None, reading: Reading
) -> None:
    """Warn of entries that stand twice within one run of a circuit."""
    firsts, entries = groups(circuits.ravel(), outcomes.ravel())
    if counts is not None and counts.max() > 1:
        if len(firsts) < len(entries):
            again = int((firsts[entries] != np.arange(len(entries))).argmax())
            rows = [k // circuits.shape[1] for k in (again, int(firsts[entries[again]]))]
            reading.warnings.append(
                f"{sheet.place(rows[0])} repeats the setting and outcome of "
                f"{sheet.place(rows[1]).lower()}, and their counts were added "
                f"({len(entries) - len(firsts):,} repeats in all). Delete rows that are there "
                "twice, and tell machines or runs apart by a column."
            )
        return
    half = len(entries) // 2
    # So many outcomes in so few settings are no chance.
    if len(firsts) > circuits.max() + 8 and np.array_equal(entries[:half], entries[half:]):
        reading.warnings.append(
            f"From {sheet.place(len(sheet) // 2).lower()} on it repeats its first half, and all "
            "shots were used. Delete shots that are there twice."
        )


def check_single_shots(
    circuits: IntArray, outcomes: IntArray, cells: list[str], reading: Reading
) -> None:
    """Warn if rows that pass for shots look like a list of outcomes that has lost its counts."""
    sizes = np.bincount(circuits.ravel()).astype(float)
    possible = max(len(set("".join(cells))), 2) ** min(max(map(len, cells)), 64)
    distinct = len(groups(circuits.ravel(), outcomes.ravel())[0]) == circuits.size
    if distinct and sizes @ (sizes - 1) / 2 > _EXPECTED_PAIRS * possible:
        reading.warnings.append(
            "Each row was read as one shot, but no outcome comes twice in any setting. Check that "
            "no column 'count' is missing."
        )
