"""Numbers and outcomes as they stand in the cells of a spreadsheet."""

from __future__ import annotations

import re
from collections.abc import Mapping

from ..checks import shown
from ..errors import XplatError
from ..outcomes import DIGITS

# A spreadsheet keeps this many digits of a number, and turns the rest into zeros.
_KEPT_DIGITS = 15
_ZERO_DECIMALS = re.compile(r"[.,](?:0{1,2}|0{4,})$")


def cleaned(cell: str) -> str:
    """Return a cell without padding, or the marks that keep a spreadsheet from reading a number."""
    return cell.strip().lstrip("='").strip("\"'").replace("\u2212", "-")


def whole_number(cell: str, line: int, what: str, signed: bool = False) -> int:
    """Return the number in a cell."""
    text = _ZERO_DECIMALS.sub("", cell)
    if re.fullmatch(r"[0-9]{1,3}(?:[\s'][0-9]{3})+|[0-9]{1,3}(?:[.,][0-9]{3}){2,}", text):
        text = re.sub(r"[^0-9]", "", text)
    if re.fullmatch(r"[+-]?[0-9]{1,15}" if signed else r"\+?[0-9]{1,15}", text):
        return int(text)
    cause = "Give a whole number that is not negative."
    if power := re.fullmatch(r"(-?[0-9])(?:[.,]([0-9]*))?[eE]\+?0?([0-9])", text):
        decimals, size = power[2] or "", int(power[3])
        if len(decimals) >= size >= len(decimals.rstrip("0")) and (signed or power[1][0] != "-"):
            return int(power[1] + decimals[:size])
        cause = "With an exponent it may have been rounded. Save all its digits."
    if re.fullmatch(r"[0-9]{1,3}[.,][0-9]{3}", text):
        cause = "Its mark can be a decimal or a thousands separator. Save numbers without either."
    raise XplatError(f"Line {line} has {shown(cell)} as its {what}. {cause}")


def outcome_keys(lines: Mapping[str, int], width: int, dimension: int) -> dict[str, str]:
    """Return the key of each outcome cell, given the line on which each first stands.

    Leading zeros are restored where the whole column shows that a spreadsheet dropped them.
    """
    keys = {cell: _ZERO_DECIMALS.sub("", cell).lower() for cell in lines}
    if any(re.search("^0[xb]|^[+-]|[ ,]-", key) for key in keys.values()):
        return keys
    keys = {cell: "".join(key.split()) for cell, key in keys.items()}
    for cell, key in keys.items():
        if not key or not set(key) <= set(DIGITS[:dimension]) or len(key) > width:
            cause = f"Give {width} of the digits {DIGITS[:dimension]!r}."
            if re.fullmatch(r"[0-9.,]+e\+?[0-9]+", key):
                cause = "A spreadsheet rounded it to a number. Save the column as text."
            raise XplatError(f"Line {lines[cell]} has the outcome {shown(cell)}. {cause}")
    short = [cell for cell, key in keys.items() if len(key) < width]
    kept_zeros = any(len(key) > 1 and key[0] == "0" for key in keys.values())
    if short and (kept_zeros or len(short) == len(keys) or width > _KEPT_DIGITS):
        cause = (
            f"A spreadsheet keeps only {_KEPT_DIGITS} digits of a number"
            if width > _KEPT_DIGITS and not kept_zeros
            else "It is not clear that only leading zeros are missing"
        )
        raise XplatError(
            f"Line {lines[short[0]]} has the outcome {shown(short[0])}, where {width} digits are "
            f"needed. {cause}: check the settings, and save the column as text."
        )
    return {cell: key.zfill(width) for cell, key in keys.items()}
