"""The common text format of classical shadows: the number of qubits, then lines of ``X 1 Z -1``."""

from __future__ import annotations

import re

import numpy as np

from ...core.checks import shown
from ...core.errors import XplatError
from ...core.files import MAX_SITES
from ...core.outcomes import OutcomeTable
from ..bases.settings_data import SettingsData

_SHOT = re.compile(r'(?im)^[ \t"]*[XYZ][ \t,;"]+[+\u2212-]?[01](?![0-9])')
_SEPARATORS = b' \t,;"'
_CODES = np.full(256, 255, dtype=np.uint8)
_CODES[list(b"XYZ")], _CODES[list(b"pm")] = [0, 1, 2], [4, 5]


def recognised(text: str) -> bool:
    """Say whether a text has a line near its top that begins as a shot does."""
    return _SHOT.search(text, 0, 10_000) is not None


def read(text: str) -> tuple[SettingsData, OutcomeTable]:
    """Return one setting for each shot. Site 0 is first on its line."""
    first = _SHOT.search(text)
    start = first.start() if first else 0
    above = text[:start].split("\n")[:-1]
    content = text[start:].replace("\u2212", "-").replace("\xa0", " ").encode().upper()
    content = re.sub(rb"#[^\n]*", b"", content) if b"#" in content else content
    content = re.sub(rb"1[.,]0+\b", b"1", content) if re.search(rb"1[.,]0", content) else content
    for old, new in [(b"-1", b"m"), (b"+1", b"p"), (b"1", b"p")]:
        content = content.replace(old, new)
    lines = content.translate(None, _SEPARATORS).split(b"\n")
    numbers = [number for number, line in enumerate(lines) if line]
    stated = [line.strip(_SEPARATORS.decode()) for line in above]
    stated = [line for line in stated if line and not line.startswith("#")]
    counted = re.fullmatch(r"([0-9]+)(?:[.,]0+)?", stated[-1]) if stated else None
    width = float(counted[1]) if counted else len(lines[0]) // 2
    if width > MAX_SITES:
        raise XplatError(f"It has {width:,.15g} sites, past the limit of {MAX_SITES:,}.")
    width = int(width)
    # A first shot that lacks its basis or its outcome must not pass for a title.
    for title in stated[:-1] if counted else stated:
        if re.fullmatch(r"[IXYZ0-9\s,;\"+-]+", title, re.IGNORECASE):
            raise XplatError(f"It has {shown(title)} above its first shot. Mend or remove that.")

    def refusal(row: int) -> XplatError:
        number = len(above) + numbers[row]
        found = shown(text.split("\n", number + 1)[number])
        return XplatError(
            f"Line {number + 1} is {found}, where {width} pairs of a basis X, Y or Z and an "
            "outcome 1 or -1 are needed, such as 'X 1 Z -1'."
        )

    shots = [lines[number] for number in numbers]
    for row, shot in enumerate(shots):
        if len(shot) != 2 * width:
            raise refusal(row)
    codes = _CODES[np.frombuffer(b"".join(shots), dtype=np.uint8)].reshape(len(shots), width, 2)
    bases, digits = codes[..., 0], codes[..., 1] - np.uint8(4)
    wrong = ((bases > 2) | (digits > 1)).any(axis=1)
    if wrong.any():
        raise refusal(int(wrong.argmax()))
    table = OutcomeTable(digits, np.ones(len(shots)), np.arange(len(shots) + 1), 2)
    return SettingsData.from_bases(bases, 2), table
