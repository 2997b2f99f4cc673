"""Checking counts, and turning them into a table."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import chain
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from qiskit.primitives import BitArray
from qiskit.result import Result

from .arrays import FloatArray, IntArray
from .checks import one_of, shown
from .count_formats import TableRow, with_plain_keys
from .errors import XplatError, warn
from .outcomes import DIGITS, OutcomeTable

BitCounts: TypeAlias = dict[str, int]

Counts: TypeAlias = Mapping[str, float] | Mapping[int, float] | Mapping[tuple[int, ...], float]
"""The outcomes of one circuit."""

CountsLike: TypeAlias = Iterable[Counts | BitArray | ArrayLike | object] | BitArray | Result
"""The outcomes of several circuits: dictionaries, rows of a table, or a tool's own results."""

_DIGIT_VALUES = np.full(256, 255, dtype=np.uint8)
_DIGIT_VALUES[list(DIGITS.encode())] = np.arange(len(DIGITS))
_MAX_COUNT = 2**53


def key_width(counts: Sequence[Mapping[Any, Any]], dimension: int = 2) -> int:
    """Return the number of sites, for a table or for counts whose keys spell out every digit."""
    if counts and isinstance(counts[0], TableRow):
        return max(1, round(np.log(max(len(counts[0]), 1)) / np.log(dimension)))
    for key in chain.from_iterable(counts):
        if isinstance(key, str) and key.strip() and not key.startswith(("0x", "0b")):
            return len(key.replace(" ", ""))
    raise XplatError(
        "The counts do not show how many sites were measured. Use keys such as '010', not "
        "integers or hexadecimal."
    )


def levels_read(counts: Sequence[Mapping[Any, Any]], num_qubits: int) -> int:
    """Return 3 if counts of qubits name a third level, if only with no shots; otherwise 2."""
    if any(isinstance(row, TableRow) and len(row) == 3**num_qubits for row in counts):
        return 3
    for key in set(chain.from_iterable(counts)):
        # Of several qubits, the number 2 stands for the bits 10.
        spelled = isinstance(key, str) and not key.startswith("0x")
        if "2" in key if spelled else key == 2 and num_qubits == 1:
            return 3
    return 2


def read_counts(
    counts: Sequence[Mapping[Any, Any]],
    num_sites: int,
    dimension: int,
    *,
    bit_order: str = "little",
    whole: bool = True,
) -> OutcomeTable:
    """Check one dictionary per circuit and return them as a table.

    With ``whole=False`` the values may be any non-negative numbers.
    """
    one_of(bit_order, "bit_order", ("little", "big"))
    _check_integer_keys(counts, num_sites, dimension, bit_order)
    offsets = np.concatenate([[0], np.cumsum([len(row) for row in counts], dtype=np.int64)])
    keys = list(chain.from_iterable(counts))
    digits = plain_digits(keys, num_sites, dimension)
    if digits is None:
        spelled = [
            _spelled_out(key, num_sites, dimension, index)
            for index, row in enumerate(counts)
            for key in row
        ]
        digits = plain_digits(spelled, num_sites, dimension)
    if digits is None:
        raise XplatError("The counts are empty. Every circuit needs at least one shot.")
    if bit_order == "little":
        digits = digits[:, ::-1]
    table = OutcomeTable(np.ascontiguousarray(digits), _weights(counts, whole), offsets, dimension)
    if not table.totals.all():
        raise XplatError(
            f"Counts {int(np.argmin(table.totals))} are empty. Every circuit needs a shot."
        )
    return table if table.weights.all() else table.where(table.weights > 0)


def _check_integer_keys(
    counts: Sequence[Mapping[Any, Any]], num_sites: int, dimension: int, bit_order: str
) -> None:
    for place, row in enumerate(counts):
        if isinstance(row, TableRow) and len(row) != dimension**num_sites:
            raise XplatError(
                f"Row {place} of the table has {len(row)} entries, but {num_sites} sites have "
                f"{dimension}^{num_sites} outcomes. For single shots, use from_outcomes."
            )
    if dimension == 3 and bit_order == "big" and num_sites > 1:
        keys = set(chain.from_iterable(counts))
        if (
            keys
            and all(isinstance(key, Integral) for key in keys)
            and max(keys) < 2 ** (num_sites + 1) - 1
        ):
            warn(
                "The outcomes are small integers, which are read in base 3. Cirq's histogram() "
                "folds qutrits in base 2, and loses outcomes: pass its result itself instead."
            )


def spelled_alike(distributions: Sequence[Mapping[Any, Any]]) -> list[dict[Any, Any]]:
    """Return distributions with one form of key, so that their outcomes can be matched."""
    rows = with_plain_keys(list(distributions))
    keys = list(chain.from_iterable(rows))
    spelled = [k.replace(" ", "") for k in keys if isinstance(k, str) and k[:2] not in ("0x", "0b")]
    if not spelled:
        try:
            return [{int(k, 0) if isinstance(k, str) else k: v for k, v in r.items()} for r in rows]
        except ValueError as error:
            raise XplatError(f"An outcome is no number: {error}.") from None
    numbered = len(spelled) < len(keys)
    if numbered and (
        set("".join(spelled)) - {"0", "1"} or not all(isinstance(k, str) for k in keys)
    ):
        raise XplatError(
            "The outcomes mix numbers with strings of digits, and the numbers' base is not known. "
            "Use strings of one length."
        )
    if len(set(map(len, spelled))) > 1:
        raise XplatError("The outcomes differ in width. Use strings of one length.")
    found: list[dict[Any, Any]] = [{} for _ in rows]
    for place, (own, row) in enumerate(zip(found, rows, strict=True)):
        for key, value in row.items():
            name = (
                _spelled_out(key, len(spelled[0]), 2, place) if numbered else key.replace(" ", "")
            )
            own[name] = own.get(name, 0) + value
    return found


def plain_digits(keys: list[Any], num_sites: int, dimension: int) -> IntArray | None:
    """Return the digits from left to right, if every key is a string of exactly these digits."""
    try:
        text = ("\n".join(keys) + "\n").encode("ascii")
    except (TypeError, UnicodeEncodeError):
        return None
    if len(text) != len(keys) * (num_sites + 1):
        return None
    # With no line break among the digits, all of them are in the last column: each key is as wide.
    characters = np.frombuffer(text, dtype=np.uint8).reshape(len(keys), -1)[:, :-1]
    digits = characters - np.uint8(ord("0")) if dimension <= 10 else _DIGIT_VALUES[characters]
    return digits if digits.max() < dimension else None


def _spelled_out(key: Any, num_sites: int, dimension: int, row: int) -> str:
    if isinstance(key, str) and dimension == 2 and key.startswith(("0x", "0b")):
        with suppress(ValueError):
            key = int(key, 0)
    if isinstance(key, Integral) and not isinstance(key, bool):
        if not 0 <= int(key) < dimension**num_sites:
            name = int(key) if int(key).bit_length() < 200 else hex(key)
            raise XplatError(
                f"Counts {row} have the outcome {shown(name)}, out of range for {num_sites} sites "
                f"of dimension {dimension}. Check which sites were measured."
            )
        return np.base_repr(int(key), dimension).lower().zfill(num_sites)
    if not isinstance(key, str) or not set(key) <= {" ", *DIGITS[:dimension]}:
        raise XplatError(
            f"Counts {row} have the outcome {shown(key)}. Use strings of the digits "
            f"{DIGITS[:dimension]!r}, or integers."
        )
    text = key.replace(" ", "")
    if len(text) != num_sites:
        raise XplatError(
            f"Counts {row} have the outcome {shown(key)} of width {len(text)}, where {num_sites} "
            "sites were expected. Keep leading zeros and drop other registers."
        )
    return text


def _weights(counts: Sequence[Mapping[Any, Any]], whole: bool) -> FloatArray:
    values = list(chain.from_iterable(row.values() for row in counts))
    kinds = set(map(type, values))
    if bool not in kinds and all(issubclass(kind, Real) for kind in kinds):
        with suppress(OverflowError):
            weights = np.fromiter(values, dtype=float, count=len(values))
            in_range = ((weights >= 0) & (weights <= _MAX_COUNT)).all()
            if in_range and not (whole and (weights != np.rint(weights)).any()):
                return weights
    for index, row in enumerate(counts):
        for key, value in row.items():
            place = f"Counts {index} have {shown(value)} for the outcome {shown(key)}"
            if isinstance(value, bool) or not isinstance(value, Real):
                raise XplatError(f"{place}. A count must be a number.")
            if _MAX_COUNT < value < np.inf:  # type: ignore[operator]
                raise XplatError(f"{place}. That is too large: the limit is 2^53.")
            if not (value >= 0 and value <= _MAX_COUNT):  # type: ignore[operator]
                raise XplatError(f"{place}. A count must be finite and not negative.")
            if whole and value % 1:
                raise XplatError(
                    f"{place}. Give whole numbers of shots: frequencies without shot numbers "
                    "allow neither unbiased estimates nor error bars."
                )
    raise XplatError("The counts could not be read as numbers.")


def add_counts(first: BitCounts, second: BitCounts) -> BitCounts:
    """Return the counts of two runs of a circuit together."""
    return first | {key: first.get(key, 0) + count for key, count in second.items()}
