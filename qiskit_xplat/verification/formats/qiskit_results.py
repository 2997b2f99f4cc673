"""Results as Qiskit and IBM's runtime save them. Their own decoders would import and run code."""

from __future__ import annotations

import base64
import re
import zlib
from collections import Counter
from typing import Any

import numpy as np
from qiskit.primitives import BitArray

from ...core import checks, files
from ...core.errors import XplatError
from ...core.tables.tally import check_digits
from .arrays import array_in, unpacking

_MAX_UNPACKED_BYTES = 2**28
_PUBS = "SamplerPubResult", "PubResult"


def is_result(node: dict[str, Any]) -> bool:
    """Say whether an object is a saved result."""
    results = node.get("results")
    first = results[0] if isinstance(results, list) and results else None
    return "__type__" in node or (isinstance(first, dict) and isinstance(first.get("data"), dict))


class ResultReader:
    """Turns results into plain lists of counts, and limits what a whole file unpacks to."""

    def __init__(self) -> None:
        self._room = _MAX_UNPACKED_BYTES

    def plain(self, node: dict[str, Any]) -> dict[str, Any]:
        """Return an object with the `counts` of each circuit, and the backend if it is named."""
        kind, value = node.get("__type__"), node.get("__value__", node)
        if kind not in (None, "Result", "PrimitiveResult", "BitArray", *_PUBS):
            raise XplatError(f"It holds a {checks.shown(kind)}. Save a sampler's result instead.")
        checks.instance(value, "A result", dict)
        if kind == "BitArray":
            return {"counts": self._bits(value)}
        key = "pub_results" if kind == "PrimitiveResult" else "results"
        parts = [value] if kind in _PUBS else files.field(value, key, list)
        rows = [row for k, part in enumerate(parts) for row in self._circuits(_inner(part), k)]
        date = value.get("date")
        date = date.get("__value__") if isinstance(date, dict) else date
        return {"backend": value.get("backend_name"), "date": date, "counts": rows}

    def _circuits(self, part: dict[str, Any], place: int) -> list[Any]:
        if part.get("success") is False:
            raise XplatError(f"Its result {place} is of a circuit that failed. Run that again.")
        data = _inner(part.get("data"))
        if isinstance(data.get("counts"), dict) and "num_bits" not in data["counts"]:
            header = files.optional_field(part, "header", dict) or {}
            counts = _spelled(data["counts"], files.optional_field(header, "memory_slots", int))
            name = str(header.get("name"))
            own = re.fullmatch(r"(setting|calibration)-[0-9]+(\.qasm)?", name)
            named = {"setting": name} if own else {"name": header.get("name")}
            return [named | _with_metadata(counts, header.get("metadata"))]
        fields = _inner(data.get("fields", data))
        registers = {name: _inner(own) for name, own in fields.items() if isinstance(own, dict)}
        names = [name for name, own in registers.items() if own.get("num_bits")]
        if len(names) != 1:
            raise XplatError(
                f"Its result {place} has the registers {checks.shown(names)}, where one is needed. "
                "Save the counts of the one that holds the sites."
            )
        metadata = (files.optional_field(part, "metadata", dict) or {}).get("circuit_metadata")
        return [_with_metadata(counts, metadata) for counts in self._bits(registers[names[0]])]

    def _bits(self, register: dict[str, Any]) -> list[Any]:
        width = files.field(register, "num_bits", int)
        _check_width(width)
        if "samples" in register:
            return [_spelled(Counter(map(str, files.field(register, "samples", list))), width)]
        with unpacking("saved result"):
            packed = base64.standard_b64decode(register["array"]["__value__"])
            content = zlib.decompressobj().decompress(packed, self._room + 1)
            self._room -= len(content)
            if self._room < 0:
                raise XplatError(f"It unpacks to over the limit of {_MAX_UNPACKED_BYTES:,} bytes.")
            bits = BitArray(array_in(content), width)
        check_digits(bits.array.size * 8)
        return [_counted(bits.array[index], width) for index in np.ndindex(bits.shape)]


def _with_metadata(counts: dict[str, Any], metadata: object) -> dict[str, Any]:
    return {"counts": counts} | ({"metadata": metadata} if metadata else {})


def _inner(node: object) -> dict[str, Any]:
    own = checks.instance(node, "Each part of a result", dict)
    return checks.instance(own.get("__value__", own), "Each part of a result", dict)


def _check_width(width: int) -> None:
    if not 0 < width <= files.MAX_SITES:
        raise XplatError(f"It has a register of {width:,} bits; the limit is {files.MAX_SITES:,}.")


def _spelled(counts: dict[str, Any], width: int | None) -> dict[str, Any]:
    """Return counts with all the bits of their register, so that a wrong width shows."""
    if not width or not all(re.fullmatch("0x[0-9a-fA-F]+", key) for key in counts):
        return counts
    _check_width(width)
    check_digits(width * len(counts))
    found = {f"{int(key, 0):0{width}b}": count for key, count in counts.items()}
    return found if len(found) == len(counts) else counts


def _counted(shots: Any, width: int) -> dict[str, int]:
    size = shots.shape[-1]
    rows, counts = np.unique(np.ascontiguousarray(shots).view(f"V{size}"), return_counts=True)
    found: Counter[str] = Counter()
    for row, count in zip(rows.tolist(), counts.tolist(), strict=True):
        found[f"{int.from_bytes(row):0{width}b}"[-width:]] += count
    return found
