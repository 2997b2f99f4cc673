"""Numbers, outcomes and the names of settings, as they stand in the cells of a spreadsheet."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Collection
from typing import NamedTuple

from ..checks import shown
from ..errors import XplatError
from ..files import MAX_SITES
from ..outcomes import DIGITS

# A spreadsheet keeps this many digits of a number, and turns the rest into zeros.
_KEPT_DIGITS = 15
_ZERO_DECIMALS = re.compile(r"[.,](?:0{1,2}|0{4,})$")
_MISSING = frozenset({"nan", "NaN", "NaT", "None", "null", "NULL", "<NA>", "NA"})
# The minus sign, and the full-width forms of East Asian keyboards.
_TO_ASCII = {0x2212: ord("-")} | {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_BRACKETS = "()[]|>\u27e9"
_PREFIXED = re.compile("0x[0-9a-f]+|0b[01]+")
_OUTCOME = re.compile(r"0x[0-9a-f]+|0b[01]+|[(\[|]?[0-9+-][0-9+\-, ]*(?:\.0+)?[)\]>\u27e9]?", re.I)


class Label(NamedTuple):
    """What a file calls a circuit: a number, a Pauli label, or both.

    Attributes:
        calibration: Whether the circuit is one of a readout calibration, numbered by its level.
    """

    number: int | None = None
    basis: str = ""
    calibration: bool = False

    def __str__(self) -> str:
        kind = "calibration" if self.calibration else "setting"
        return f"{kind} {self.basis if self.number is None else self.number}".strip()


def cleaned(cell: str) -> str:
    """Return a cell without padding, or the marks that keep a spreadsheet from reading a number."""
    text = cell if cell.isascii() else unicodedata.normalize("NFC", cell).translate(_TO_ASCII)
    text = text.strip().lstrip("='").strip("\"'").strip()
    return "" if text in _MISSING else text


def plain_name(cell: str) -> str:
    """Return a column's name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", cell.lower())


def plain_value(value: object) -> str:
    """Return a cell or a user's value in one spelling, in which 2.0 is 2."""
    return _ZERO_DECIMALS.sub("", cleaned(str(value)))


def whole_number(cell: str, place: str, what: str, signed: bool = False) -> int:
    """Return the number in a cell."""
    text = _ZERO_DECIMALS.sub("", cell)
    if re.fullmatch(r"[0-9]{1,3}(?:[\s'][0-9]{3})+|[0-9]{1,3}(?:[.,][0-9]{3}){2,}", text):
        text = re.sub(r"[^0-9]", "", text)
    if re.fullmatch(r"[+-]?[0-9]{1,15}" if signed else r"\+?[0-9]{1,15}", text):
        return int(text)
    cause = "Give a level, or +1 or -1." if signed else "Give a whole number that is not negative."
    if power := re.fullmatch(r"(-?[0-9])(?:[.,]([0-9]*))?[eE]\+?0?([0-9])", text):
        decimals, size = power[2] or "", int(power[3])
        if len(decimals) >= size >= len(decimals.rstrip("0")) and (signed or power[1][0] != "-"):
            return int(power[1] + decimals[:size])
        cause = "With an exponent it may have been rounded. Save all its digits."
    if re.fullmatch(r"[1-9][0-9]{0,2}[.,][0-9]{3}", text):
        cause = "Its mark can be a decimal or a thousands separator. Save numbers without either."
    elif re.fullmatch(r"\+?[0-9]{16,}|[0-9.,]+[eE]\+?[1-9][0-9]+", text):
        cause = f"That is too large: the limit is {_KEPT_DIGITS} digits. Check the column."
    elif what == "count" and re.fullmatch(r"0?[.,][0-9]+|.*(%|[eE]-[0-9]+)", text):
        cause = "Give a whole number. For probabilities, add a column 'shots', or give the shots."
    raise XplatError(f"{place} has {shown(cell)} as its {what}. {cause}")


def fraction(cell: str) -> tuple[float, float] | None:
    """Return a number that is not negative, and the unit of its last digit."""
    pattern = r"\+?([0-9]{0,20})(?:[.,]([0-9]{0,40}))?(?:[eE]([+-]?[0-9]{1,2}))?\s*(%)?"
    found = re.fullmatch(pattern, cell)
    if not found or not (found[1] or found[2]):
        return None
    decimals = found[2] or ""
    unit = 10.0 ** (int(found[3] or 0) - len(decimals) - 2 * bool(found[4]))
    return int(found[1] + decimals) * unit, unit


def is_outcome(cell: str) -> bool:
    """Say whether a cell is spelled as outcomes are."""
    return _OUTCOME.fullmatch(cell) is not None


def basis_in(cell: str) -> str:
    """Return the Pauli label that a cell is, or else nothing."""
    letters = re.sub(r"[\s,'\"()\[\]]", "", cell.upper())
    return "" if letters.strip("XYZ") else letters


def label_in(name: str) -> Label | None:
    """Return the circuit that a name stands for, such as 3, XZ or circuits/setting-0003.qasm."""
    if letters := basis_in(name):
        return Label(None, letters)
    stem = re.sub(r"(\.[a-z][a-z0-9]*)+$", "", re.split(r"[/\\]", name.lower())[-1])
    if own := re.search(r"(setting|calibration|(?<![a-z])cal)[-_ ]?([0-9]{1,15})(?![0-9])", stem):
        return Label(int(own[2]), "", own[1] != "setting")
    numbers = re.findall("[0-9]+", stem)
    bases = [word.upper() for word in re.findall("[a-z]+", stem) if not word.strip("xyz")]
    numbers = numbers if len(numbers) == 1 else []
    if len(bases) > 1 or not (numbers or bases) or len("".join(numbers)) > 15:
        return None
    return Label(int(numbers[0]) if numbers else None, "".join(bases))


def label_of(cell: str, place: str) -> Label:
    """Return the circuit that a cell names."""
    if re.fullmatch(r"[+-]?[IXYZ\s]+", cell, re.IGNORECASE) and not basis_in(cell):
        raise XplatError(f"{place} has the basis {shown(cell)}. Give a letter X, Y or Z per site.")
    # Not an exponent, nor an error such as #DIV/0!.
    found = label_in(cell) if re.match(r"(?!#).*[A-DF-Za-df-z]", cell) else None
    return found or Label(whole_number(cell, place, "setting"))


def outcome_keys(
    cells: Collection[str], place: Callable[[str], str], width: int | None, dimension: int
) -> dict[str, str | int]:
    """Return the key of each outcome cell, which is an integer if the cells are decimal numbers.

    Leading zeros are restored where the whole column shows that a spreadsheet dropped them.
    Qutrits may have two bits each. With no `width`, the longest outcome has all its digits.
    """
    longest, digits = max(map(len, cells)), DIGITS[:dimension]
    if longest > 4 * MAX_SITES:
        raise XplatError(
            f"{place(max(cells, key=len))} has an outcome of {longest:,} characters, past the "
            f"limit of {MAX_SITES:,} sites. Check that line."
        )
    if set(map(len, cells)) == {width} and set("".join(cells)) <= set(digits):
        return {cell: cell for cell in cells}
    keys = {cell: _ZERO_DECIMALS.sub("", cell).lower().strip(_BRACKETS) for cell in cells}
    if any(re.search("[-+]", key) and "e" not in key for key in keys.values()):
        return {cell: key.strip(",") for cell, key in keys.items()}
    # Commas part the digits of a tuple, and group those of a number.
    keys = {cell: re.sub(r"[\s,_]", "", key) for cell, key in keys.items()}
    numbers = {cell: int(key, 0) for cell, key in keys.items() if _PREFIXED.fullmatch(key)}
    if numbers and dimension < 4:
        if width is None:
            return dict(keys)
        keys |= _as_bits(numbers, place, width * (dimension - 1))
    used, longest = set("".join(keys.values())), max(map(len, keys.values()))
    kept_zeros = any(len(key) > 1 and key[0] == "0" for key in keys.values())
    decimal = used <= set(DIGITS[:10]) and all(keys.values()) and longest <= _KEPT_DIGITS
    decimal &= not kept_zeros and not used <= set(digits)
    if decimal and (width is None or max(map(int, keys.values())) < dimension**width):
        return {cell: int(key) for cell, key in keys.items()}
    if width is None:
        width = longest
    elif dimension == 3 and used <= {"0", "1"} and longest > width:
        width *= 2
    for cell, key in keys.items():
        if not key or not set(key) <= set(digits) or len(key) > width:
            cause = f"Give {width} of the digits {digits!r}."
            if re.fullmatch(r"[0-9.]+e\+?[0-9]+", key):
                cause = "A spreadsheet rounded it to a number. Save the column as text."
            raise XplatError(f"{place(cell)} has the outcome {shown(cell)}. {cause}")
    short = [cell for cell, key in keys.items() if len(key) < width]
    if short and (kept_zeros or len(short) == len(keys) or width > _KEPT_DIGITS):
        cause = (
            f"A spreadsheet keeps only {_KEPT_DIGITS} digits of a number"
            if width > _KEPT_DIGITS and not kept_zeros
            else "It is not clear that only leading zeros are missing"
        )
        raise XplatError(
            f"{place(short[0])} has the outcome {shown(short[0])}, where {width} digits are "
            f"needed. {cause}: check the settings, and save the column as text."
        )
    return {cell: key.zfill(width) for cell, key in keys.items()}


def _as_bits(numbers: dict[str, int], place: Callable[[str], str], bits: int) -> dict[str, str]:
    widest = max(numbers, key=numbers.__getitem__)
    if numbers[widest].bit_length() > bits:
        raise XplatError(
            f"{place(widest)} has the outcome {shown(widest)} of {numbers[widest].bit_length():,} "
            f"bits, where {bits} were measured. Check the settings, and drop other registers."
        )
    return {cell: f"{number:0{bits}b}" for cell, number in numbers.items()}
