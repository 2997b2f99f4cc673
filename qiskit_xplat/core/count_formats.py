"""Taking results in the forms that Qiskit and other tools give them, as one mapping per circuit."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from numbers import Real
from typing import Any

import numpy as np
from qiskit.primitives import BitArray, PrimitiveResult

from .checks import one_of, shown
from .errors import XplatError
from .tables.table import Listed, frame_counts

_SIGNS = re.compile(r"[+\- ]*[+-][+\- ]*")
_SIGNED_ONES = re.compile(r"[\s,]*(?:[+-]?1[\s,]+|[+-]1)*[+-]?1[\s,]*")


class TableRow(dict[int, Any]):
    """A row of a table of settings by outcomes, which has an entry for every outcome."""


def is_frame(value: object) -> bool:
    """Say whether something is a DataFrame, without importing pandas."""
    return hasattr(value, "iloc") and hasattr(value, "columns")


def counts_list(counts: Any) -> list[Mapping[Any, Any]]:
    """Return one mapping per circuit, whose keys are strings of digits or integers."""
    return listed(counts).rows


def listed(counts: Any, bit_order: str | None = None) -> Listed:
    """Return `counts_list` with each circuit's label, and the bit order that is given or stated."""
    if is_frame(counts):
        found = frame_counts(counts, bit_order)
        return found._replace(rows=with_plain_keys(found.rows))
    order = one_of("little" if bit_order is None else bit_order, "bit_order", ("little", "big"))
    if _is_result(counts) or isinstance(counts, BitArray) or hasattr(counts, "join_data"):
        counts = [counts]
    if isinstance(counts, Mapping | str | bytes) or not isinstance(counts, Iterable):
        raise XplatError(f"Counts must be a list with one entry per circuit, not {shown(counts)}.")
    rows: list[Mapping[Any, Any]] = []
    labels: list[Any] = []
    for row in chain.from_iterable(
        own if isinstance(own, PrimitiveResult) else [own] for own in counts
    ):
        if _is_result(row):
            rows += map(row.get_counts, range(len(row.results)))
            labels += (_label(getattr(own, "header", None)) for own in row.results)
        elif isinstance(row, BitArray) or hasattr(row, "join_data"):
            each = _each_circuit(_bits(row, len(rows)))
            label = getattr(row, "metadata", {}).get("circuit_metadata")
            rows += each
            labels += [label] if len(each) == 1 else [None] * len(each)
        else:
            rows.append(_mapping(row, len(rows)))
            labels.append(None)
    labels = [label if isinstance(label, Mapping) else {} for label in labels]
    return Listed(with_plain_keys(rows), labels, order)


def _is_result(value: object) -> bool:
    return hasattr(value, "results") and hasattr(value, "get_counts")


def _label(header: object) -> object:
    """Return a circuit's metadata, or else the setting in the name of an exported one."""
    if not isinstance(header, Mapping):
        return None
    named = re.fullmatch(r"setting-([0-9]+)(\.qasm)?", str(header.get("name")))
    return header.get("metadata") or (named and {"setting": int(named[1])})


def _each_circuit(bits: BitArray) -> list[Mapping[Any, Any]]:
    return [bits.get_counts(index) for index in np.ndindex(bits.shape)]


def _bits(result: Any, place: int) -> BitArray:
    if isinstance(result, BitArray):
        return result
    names = [name for name, bits in result.data.items() if getattr(bits, "num_bits", 0)]
    if len(names) != 1:
        raise XplatError(
            f"Result {place} has the registers {names}, and which holds the sites is not known. "
            "Pass that one of each result, such as [pub.data.meas for pub in result]."
        )
    return result.data[names[0]]


def _mapping(row: Any, place: int) -> Mapping[Any, Any]:
    if isinstance(row, Mapping):
        return row
    found: Any = None
    if hasattr(row, "measurement_counts"):  # Braket
        found = row.measurement_counts
    elif hasattr(row, "get_counts"):  # Qiskit and pytket
        found = row.get_counts()
    elif isinstance(getattr(row, "measurements", None), Mapping):  # Cirq
        found = _by_key(row.measurements, place)
    elif isinstance(row, Sequence | np.ndarray) and not isinstance(row, str | bytes):
        if not all(isinstance(value, Real) for value in row):
            raise XplatError(
                f"Counts {place} are neither a dictionary nor one number per outcome. For arrays "
                "of single shots, use MeasurementRecord.from_outcomes."
            )
        found = TableRow(enumerate(row))
    if not isinstance(found, Mapping):
        raise XplatError(
            f"Counts {place} must be a dictionary from outcomes to counts, not {shown(row)}."
        )
    return found


def _by_key(measurements: Mapping[str, Any], place: int) -> Counter[tuple[int, ...]]:
    """Count Cirq's shots, with keys such as c_0, c_1 and c_10 in that order from the left."""
    parts = [re.fullmatch(r"(.*?)(\d*)\)?", key) for key in measurements]
    numbered = sorted((part[1], int(part[2] or -1), part[0]) for part in parts if part)
    if len({name for name, _, _ in numbered}) != 1:
        raise XplatError(
            f"Result {place} has the measurement keys {shown(list(measurements))}, and their order "
            "is not known. Measure under one key, or under numbered ones such as c_0 and c_1."
        )
    shots = np.hstack([measurements[key] for _, _, key in numbered]).astype(int)
    return Counter(map(tuple, shots.tolist()))


def with_plain_keys(rows: list[Mapping[Any, Any]]) -> list[Mapping[Any, Any]]:
    """Spell keys that are tuples, or eigenvalues +1 and -1, as strings in the same order."""
    firsts = [next(iter(row)) for row in rows if row]
    if all(isinstance(key, str) for key in firsts):
        if any("0" in key for key in firsts):
            return rows
        try:
            text = "".join(map("".join, rows))
            if "+" not in text and "-" not in text:
                return rows
        except TypeError:
            pass
    keys = {key for row in rows for key in row}
    if all(isinstance(key, int | np.integer) and key >= 0 for key in keys):
        return rows
    entries = {key: _entries(key) for key in keys}
    values = {value for own in entries.values() for value in own or ()}
    signed = -1 in values or any(isinstance(key, str) and "+" in key for key in keys)
    if signed and not values <= {1, -1}:
        raise XplatError(
            f"The outcomes mix -1 with {shown(sorted(values - {1, -1}))}. Give either levels such "
            "as 0 and 1, or the eigenvalues +1 and -1."
        )
    if values == {1} and not signed and all(isinstance(key, tuple) for key in keys):
        raise XplatError(
            "Every outcome is 1, which can be level 1 or the eigenvalue +1. Give strings such as "
            "'11' for the level, or '++' for the eigenvalue."
        )
    names = {
        key: "".join(np.base_repr((1 - v) // 2 if signed else v, 36).lower() for v in own)
        for key, own in entries.items()
        if own is not None and (signed or isinstance(key, tuple))
    }
    renamed: list[Mapping[Any, Any]] = []
    for place, row in enumerate(rows):
        renamed.append({names.get(key, key): value for key, value in row.items()})
        if len(renamed[-1]) < len(row):
            raise XplatError(f"Counts {place} spell one outcome in two ways. Use one form of key.")
    return renamed


def _entries(key: Any) -> list[int] | None:
    """Return the numbers that a tuple, a number or a string of signs stands for."""
    if isinstance(key, str):
        if _SIGNS.fullmatch(key) or _SIGNED_ONES.fullmatch(key):
            return [-1 if "-" in part else 1 for part in re.findall(r"[+-]?1|[+-]", key)]
        if key and not key.strip("1"):
            return [1] * len(key)
        return [0] if "0" in key and not key.startswith("0x") else None
    values = key if isinstance(key, tuple) else (key,)
    if all(isinstance(v, Real | np.bool_) and v in range(-1, 36) for v in values):
        return list(map(int, values))
    return None
