"""A table's counts: as they stand, or from probabilities; and checked against its totals."""

from __future__ import annotations

import numpy as np

from ..arrays import FloatArray, IntArray
from ..checks import shown
from ..errors import XplatError
from .cells import fraction, whole_number
from .columns import Header
from .sheet import Sheet, groups
from .tally import Reading

# Rounding may add this share to the variance from the shots, and pass without a warning.
_NEGLIGIBLE = 0.1
_SLACK = 1e-6


def counts_of(
    sheet: Sheet, header: Header, circuits: IntArray, outcomes: IntArray, reading: Reading
) -> IntArray | None:
    """Return each entry's count, or None if each row is one shot.

    `circuits` and `outcomes` have shape (rows, entries in a row), and number each entry's run of a
    circuit, and its outcome.
    """
    totals = header.columns("shots", "total")
    counts = list(header.wide) or header.columns("count")
    shares = header.columns("probability")
    if (
        not counts
        and "shots" in header.roles
        and _shots_are_counts(sheet, header, circuits, outcomes)
    ):
        counts = [totals.pop(0)]
    totals = [column for column in totals if sheet.codes[:, column].any()]
    if header.wide and "outcome" in header.roles:
        _check_across(sheet, header, totals, reading)
        totals = []
    beside_counts = counts and not header.wide and header.roles.get("total") in totals
    if beside_counts and _runs_on(sheet, header, circuits, counts, reading):
        totals.pop()
    stated = [_stated(sheet, header, column, circuits) for column in totals]
    if reading.shots:
        stated.append(np.full(circuits.max() + 1, reading.shots))
    found: IntArray | None = None
    if counts or shares:
        columns = counts or shares
        # Counts of 100 shots add up as percentages do.
        if stated and (not counts or _are_fractions(sheet, counts, bool(header.wide))):
            found = _from_shares(sheet, columns, circuits, stated[0], reading)
        if found is None and not counts:
            raise _unfit_shares(sheet, header, circuits, bool(stated))
        name = "the cells" if header.wide else shown(header.cells[columns[0]])
        reading.notes.append(f"{name} as {'counts' if found is None else 'probabilities'}")
        if empty := np.sum(sheet.codes[:, columns] == 0):
            reading.notes.append(f"empty cells as 0 ({empty:,})")
        if found is None:
            found = _whole(sheet, header, counts, reading)
            if shares:
                _check_shares(sheet, header, circuits, found, reading)
    sums = np.bincount(circuits.ravel(), None if found is None else found.ravel())
    names = [shown(header.cells[column]) for column in totals] + ["the given shots"]
    for name, own in zip(names, stated, strict=False):
        reading.notes.append(f"{name} as each setting's total")
        if (wrong := (own != sums) & (own != sums.sum()) & (own > 0)).any():
            row = int(wrong[circuits].any(axis=1).argmax())
            reading.warnings.append(
                f"The counts of the setting in {sheet.place(row).lower()} add up to "
                f"{sums[wrong][0]:,.0f}, but its total by {name} is {own[wrong][0]:,}. The counts "
                "were used: check that no rows are missing or there twice."
            )
    return found


def _are_fractions(sheet: Sheet, columns: list[int], wide: bool) -> bool:
    values = sheet.mapped(columns, _number)
    certain = wide and values.max() <= 1
    return bool(certain or (np.abs(values - np.rint(values)) > _SLACK).any())


def _shots_are_counts(sheet: Sheet, header: Header, circuits: IntArray, outcomes: IntArray) -> bool:
    """Say whether a column "shots" has each outcome's count, and not its setting's total."""
    column = header.roles["shots"]
    filled = sheet.codes[:, column] > 0
    firsts, _ = groups(circuits[filled, 0], sheet.codes[filled, column])
    if len(firsts) > circuits.max() + 1:
        return True
    if "probability" in header.roles:
        return False
    sizes = np.bincount(circuits[:, 0])
    shots = sheet.mapped([column], lambda cell, place: whole_number(cell or "0", place, "count"))
    repeats = len(groups(circuits[:, 0], outcomes[:, 0])[0]) < len(sheet)
    if repeats and (shots == sizes[circuits]).all():
        return False
    for other in header.others if sizes.max() > 1 else ():
        if header.kind(other) is None and all(map(fraction, sheet.values(other))):
            raise XplatError(
                f"Its column {shown(header.cells[column])} is the same throughout each setting, as "
                f"a total is. Rename {shown(header.cells[other])} to 'count' or 'probability' if "
                "it is one, and otherwise remove it."
            )
    return True


def _runs_on(
    sheet: Sheet, header: Header, circuits: IntArray, counts: list[int], reading: Reading
) -> bool:
    """Say whether the column of totals changes within a setting, and if so account for it."""
    column = header.roles["total"]
    codes, name = sheet.codes[:, column], shown(header.cells[column])
    if len(groups(circuits[codes > 0, 0], codes[codes > 0])[0]) <= circuits.max() + 1:
        return False
    total, own = sheet.mapped([column, *counts], _number).T
    if ((total == own) | (np.diff(total, prepend=0) == own)).all():
        reading.notes.append(f"{name} as a running total")
    else:
        reading.warnings.append(
            f"The column {name} is no total of the counts, and was not used. Check that no rows "
            "are missing, or remove it."
        )
    return True


def _stated(sheet: Sheet, header: Header, column: int, circuits: IntArray) -> IntArray:
    """Return each circuit's total, which may stand in just one of its rows; 0 if in none."""
    own = sheet.mapped([column], lambda cell, place: whole_number(cell or "0", place, "total"))
    totals = np.zeros(circuits.max() + 1, dtype=np.int64)
    np.maximum.at(totals, circuits[:, 0], own[:, 0])
    if (odd := (own > 0) & (own != totals[circuits[:, :1]])).any():
        raise XplatError(
            f"{sheet.place(int(odd.argmax()))} has another {shown(header.cells[column])} than the "
            "other rows of its setting, so that is no total. Keep one column of counts."
        )
    return totals


def _whole(sheet: Sheet, header: Header, columns: list[int], reading: Reading) -> IntArray:
    filled = sheet.codes[:, columns] > 0
    if not (header.wide or filled.all()):
        reading.warnings.append(
            f"{sheet.place(int(filled.argmin()))} has no count, which was read as 0 "
            f"({np.sum(~filled):,} in all). Write 0 if the outcome never came."
        )
    return sheet.mapped(columns, lambda cell, place: whole_number(cell or "0", place, "count"))


def _shares(
    sheet: Sheet, columns: list[int], circuits: IntArray
) -> tuple[FloatArray, FloatArray] | None:
    """Return probabilities and the unit of each one's last digit, if they add up to 1 or 100."""
    parsed = sheet.mapped(columns, lambda cell, _: fraction(cell or "0") or (np.nan, 1))
    values, unit = parsed[..., 0], parsed[..., 1]
    # Trailing zeros are often dropped, so each has as many decimals, or digits, as the longest.
    digits = np.max(values / unit)
    unit = np.minimum(unit, np.maximum(unit.min(), 10 * values / max(digits, 1)))
    sums, slack = (np.bincount(circuits.ravel(), own.ravel()) for own in (values, unit / 2))
    for scale in (1, 100):
        if (np.abs(sums - scale) <= np.minimum(slack, 0.1 * scale) + _SLACK * scale).all():
            return values / scale, unit / scale
    return None


def _from_shares(
    sheet: Sheet, columns: list[int], circuits: IntArray, totals: IntArray, reading: Reading
) -> IntArray | None:
    """Return the counts that some probabilities come from, if that is what the cells are."""
    parsed = _shares(sheet, columns, circuits) if totals.all() else None
    if parsed is None:
        return None
    shots = totals[circuits]
    scaled, spread = parsed[0] * shots, parsed[1] * shots
    if (odd := np.abs(scaled - np.rint(scaled)) > np.maximum(spread / 2, 0.25) + _SLACK).any():
        row = int(odd.any(axis=1).argmax())
        raise XplatError(
            f"{sheet.place(row)} has a probability that cannot come from {shots[odd][0]:,} shots. "
            "Check the shots, and give the probabilities unmitigated."
        )
    counts: IntArray = np.rint(scaled).astype(np.int64)
    sums = np.bincount(circuits.ravel(), counts.ravel())
    if (sums == totals).all() and (spread.max() <= 1 + _SLACK or np.allclose(scaled, counts)):
        return counts
    reading.notes.append("counts rounded to whole numbers")
    # An outcome's count has a variance of about its mean, and rounding adds spread^2 / 12.
    if np.sum(spread**2 / 12) > _NEGLIGIBLE * totals.sum():
        reading.warnings.append(
            "The probabilities have too few digits for their shots, so the error bars are too "
            "small. Give counts, or more digits."
        )
    # Rounding the running sum keeps each circuit's total.
    order = np.argsort(circuits.ravel(), kind="stable")
    fitted = scaled * (totals / np.bincount(circuits.ravel(), scaled.ravel()))[circuits]
    counts.flat[order] = np.diff(np.rint(np.cumsum(fitted.flat[order])), prepend=0)
    return counts


def _number(cell: str, place: str) -> float:
    return (fraction(cell or "0") or (np.nan,))[0]


def _unfit_shares(sheet: Sheet, header: Header, circuits: IntArray, shots: bool) -> XplatError:
    if not shots:
        return XplatError(
            "It has probabilities but no numbers of shots, without which there are no unbiased "
            "estimates or error bars. Add a column 'shots', or give the shots."
        )
    values = sheet.mapped(header.columns("probability"), _number)[:, 0]
    if np.isnan(values).any():
        row = int(np.isnan(values).argmax())
        cell = shown(sheet.words[sheet.codes[row, header.roles["probability"]]])
        return XplatError(f"{sheet.place(row)} has the probability {cell}. Give it unmitigated.")
    sums = np.bincount(circuits[:, 0], values)[circuits[:, 0]]
    row = int(np.abs(sums / (100 if np.median(sums) > 10 else 1) - 1).argmax())
    return XplatError(
        f"The probabilities of the setting in {sheet.place(row).lower()} add up to "
        f"{sums[row]:.4g}. Give every outcome once, and every setting's shots."
    )


def _check_shares(
    sheet: Sheet, header: Header, circuits: IntArray, counts: IntArray, reading: Reading
) -> None:
    column = header.roles["probability"]
    parsed, name = _shares(sheet, [column], circuits), shown(header.cells[column])
    own = counts / np.maximum(np.bincount(circuits.ravel(), counts.ravel()), 1)[circuits]
    if parsed is not None and (np.abs(parsed[0] - own) <= parsed[1] + _SLACK).all():
        reading.notes.append(f"{name} agrees with the counts")
    else:
        reading.warnings.append(
            f"The column {name} does not agree with the counts, and was not used. Remove it if "
            "the counts are right."
        )


def _check_across(sheet: Sheet, header: Header, totals: list[int], reading: Reading) -> None:
    """Compare the totals of a table with a column for each setting with the sums of its rows."""
    sums = sheet.mapped(list(header.wide), _number).sum(axis=1) if totals else 0
    for column in totals:
        name = shown(header.cells[column])
        if np.allclose(sheet.mapped([column], _number)[:, 0], sums):
            reading.notes.append(f"{name} as each row's total")
        else:
            reading.warnings.append(
                f"The column {name} is not the sum of its rows, and was not used. Check that no "
                "column is missing."
            )
