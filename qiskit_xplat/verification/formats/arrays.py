"""NumPy's files, read without pickles, and measured before they are unpacked."""

from __future__ import annotations

import io
import math
import zipfile
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import IO

import numpy as np

from ...core import files
from ...core.arrays import Array
from ...core.errors import XplatError
from ...core.tables.cells import Label
from ...core.tables.table import spelled
from ...core.tables.tally import Reading, Tally

NPY_MARK = b"\x93NUMPY"
MAX_ENTRIES = 2**28
TO_OUTCOMES = (
    "Load it yourself, and pass an array of shape (settings, shots, sites) to "
    "MeasurementRecord.from_outcomes."
)


@contextmanager
def unpacking(kind: str) -> Iterator[None]:
    """Report a library's failure as damage to the file."""
    try:
        yield
    except (XplatError, MemoryError):
        raise
    except Exception as error:  # The readers of ZIP, NPY and XML raise a dozen kinds.
        raise XplatError(f"It is truncated or no {kind} ({error}).") from None


def members(content: bytes) -> dict[str, int]:
    """Return the unpacked size of each file in a ZIP archive."""
    with unpacking("NPZ file or workbook"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {member.filename: member.file_size for member in archive.infolist()}


def arrays_in(content: bytes, wanted: Collection[str]) -> dict[str, Array]:
    """Return those of the wanted arrays that an NPZ file has."""
    sizes = {n: size for n, size in members(content).items() if n.removesuffix(".npy") in wanted}
    if sum(sizes.values()) > files.MAX_FILE_BYTES:
        raise XplatError(f"It unpacks to over the limit of {files.MAX_FILE_BYTES:,} bytes.")
    with unpacking("NPZ file"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(entries(archive.open(name), size) for name, size in sizes.items()) > MAX_ENTRIES:
            raise _too_large()
        return {
            name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name))
            for name in sizes
        }


def array_in(content: bytes) -> Array:
    """Return the array of an NPY file."""
    with unpacking("NPY file"):
        entries(io.BytesIO(content), len(content))
        return np.asarray(np.lib.format.read_array(io.BytesIO(content), allow_pickle=False))


def entries(stream: IO[bytes], size: int) -> int:
    """Return the size of an array by its header, unless it is not to be loaded."""
    old = np.lib.format.read_magic(stream) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(stream)
    if dtype.kind not in "biufc":
        raise XplatError(
            f"It holds objects or text, not numbers. No pickle is loaded. {TO_OUTCOMES}"
        )
    if math.prod(shape) * dtype.itemsize > size:
        raise XplatError("An array in it is shorter than its shape says. Get a complete copy.")
    if math.prod(max(length, 1) for length in shape) > MAX_ENTRIES:
        raise _too_large()
    return math.prod(shape)


def _too_large() -> XplatError:
    return XplatError(f"It holds more than the limit of {MAX_ENTRIES:,} numbers. Give counts.")


def one_setting(shots: Array, reading: Reading) -> Tally:
    """Return the counts in an array of shape (shots, sites)."""
    if shots.ndim != 2 or not shots.size or shots.dtype.kind == "c":
        raise XplatError(f"It has the shape {shots.shape}, not (shots, sites). {TO_OUTCOMES}")
    counts = dict(Counter(spelled(site_0_first(shots, "shots, sites", reading))))
    return Tally({Label(): counts}, lambda _: "A shot", sites_first=True)


def site_0_first(shots: Array, axes: str, reading: Reading) -> Array:
    """Return an array of shots whose last axis begins with site 0."""
    last = reading.facts.get("bit_order") == "little"
    reading.notes.append(f"shape ({axes}), with site 0 {'last' if last else 'first'}")
    return shots[..., ::-1] if last else shots
