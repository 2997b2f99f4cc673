"""The counts in a file of any kind, told apart by its content; or in a folder of files."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from ...core import files
from ...core.checks import shown
from ...core.errors import XplatError
from ...core.tables.cells import label_in
from ...core.tables.columns import find_header, text_sheet
from ...core.tables.sheet import Sheet
from ...core.tables.table import NEEDS_HEADER, read_sheet
from ...core.tables.tally import Reading, Tally, joined
from . import arrays, workbook
from .json_counts import read_json

_T = TypeVar("_T")

_FOREIGN = {
    (b"MATLAB", b"\x89HDF"): f"It is a MATLAB or HDF5 file. {arrays.TO_OUTCOMES}",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        f"It is a pickle, and loading that could run code. {arrays.TO_OUTCOMES}"
    ),
    (b"\xd0\xcf\x11\xe0",): "It is an old or a protected workbook. Save it as .xlsx or CSV.",
    (b"PAR1", b"ARROW1"): "It is a Parquet or Arrow file. Load it with pandas, and pass the table.",
    (b"\x1f\x8b", b"BZh", b"\xfd7zXZ"): "It is compressed. Unpack it first.",
}
_NO_DATA = re.compile(
    r"[.~].*|.*\.(qasm|md|png|pdf|svg)|(read.?me|notes?|info|meta(data)?)(\.\w+)?"
    r"|(eh)?thumbs\.db|desktop\.ini|__macosx|__pycache__|icon\r",
    re.IGNORECASE,
)
_JSON = re.compile(r'[\s\xef\xbb\xbf]*(\{|\[\s*([\[{\]"]|[0-9.]+\s*,))')
SETTINGS_FILE = "settings.json"


def kind_of(content: bytes) -> str:
    """Return "NPY", "NPZ", "workbook", "JSON" or "text". Other kinds are refused."""
    for marks, message in _FOREIGN.items():
        if content.startswith(marks):
            raise XplatError(message)
    if content.startswith(arrays.NPY_MARK):
        return "NPY"
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        names = arrays.members(content)
        if "xl/workbook.xml" in names:
            return "workbook"
        if any(name.endswith(".npy") for name in names):
            return "NPZ"
        raise XplatError("It is an archive or another kind of workbook. Unpack it, or save as CSV.")
    top = files.decoded(content[:4096])
    if b"\0\0\0\0\0\0\0\0" in content[:4096]:
        raise XplatError(f"It is a binary file of an unknown kind. {arrays.TO_OUTCOMES}")
    return "JSON" if _JSON.match(top) else "text"


def tally_in(content: bytes, reading: Reading) -> Tally:
    """Return the counts in a file, where an array is of one setting."""
    kind = kind_of(content)
    if kind == "NPY":
        return arrays.one_setting(arrays.array_in(content), reading)
    if kind == "NPZ":
        found = arrays.arrays_in(content, reading.picked("array", array_names(content)))
        return _of_parts(found, "array", lambda own: arrays.one_setting(own, reading), reading)
    if kind == "JSON":
        return read_json(files.parse(content, lines=True), reading)
    if kind == "workbook":
        return _of_workbook(workbook.sheets_in(content), reading)
    text = files.decoded(content)
    sheet = text_sheet(text)
    if sheet is None and re.fullmatch(r"[0-2\n]*[0-2]\s*", text):
        sheet = Sheet.of_rows(enumerate([line] for line in ["outcome", *text.split("\n")]), "Line")
    if sheet is None and (below := re.search(r"(?m)^\s*[\[{]", text[:4096])):
        line = text.count("\n", 0, below.end()) + 1
        raise XplatError(f"It has text above its JSON, which begins in line {line}. Remove that.")
    if sheet is None:
        first = text.lstrip()[:200].partition("\n")[0]
        found_text = f"It begins with {shown(first)}." if first else "It is empty."
        raise XplatError(f"{found_text} {NEEDS_HEADER}")
    return read_sheet(sheet, reading)


def array_names(content: bytes) -> list[str]:
    """Return the names of an NPZ file's arrays."""
    return [name.removesuffix(".npy") for name in arrays.members(content)]


def _of_workbook(sheets: dict[str, Sheet], reading: Reading) -> Tally:
    sheets = {name: sheets[name] for name in reading.picked("sheet", list(sheets))}
    if not sheets:
        raise XplatError("It is empty.")
    tables = {}
    for name, sheet in sheets.items():
        with _inside("sheet", name):
            found = find_header(sheet)
        if found and (found[1].rank or label_in(name)):
            tables[name] = sheet
    for name in sheets if tables else ():
        if name not in tables:
            _skip("sheet", name, reading)
    return _of_parts(tables or sheets, "sheet", lambda sheet: read_sheet(sheet, reading), reading)


def folder_tally(folder: Path, reading: Reading) -> Tally:
    """Return the counts in a folder's files, each of one setting or of several."""
    if (folder / "run.json").exists():
        raise XplatError(
            "It is the folder of a run. Resume it, and use MeasurementRecord.from_experiment_data."
        )
    names = sorted(path.name for path in folder.iterdir() if path.name != SETTINGS_FILE)
    names = reading.picked("file", names)
    paths = {name: folder / name for name in names if not _NO_DATA.fullmatch(name)}
    paths = {name: path for name, path in paths.items() if path.is_file()}
    for name in names:
        if name not in paths:
            _skip("file", name, reading)
    if not paths:
        raise XplatError("It is a folder with no files of counts.")
    if sum(path.stat().st_size for path in paths.values()) > files.MAX_FILE_BYTES:
        raise XplatError(f"It is larger than the limit of {files.MAX_FILE_BYTES:,} bytes.")
    return _of_parts(paths, "file", lambda p: tally_in(files.read_bytes(p), reading), reading)


def _skip(kind: str, name: str, reading: Reading) -> None:
    if _NO_DATA.fullmatch(name):
        reading.notes.append(f"{kind}s of notes, figures or circuits skipped")
    else:
        reading.warnings.append(
            f"The {kind} {shown(name)} has no table of counts, and was skipped. Remove it if that "
            "is right."
        )


def _of_parts(
    parts: Mapping[str, _T], kind: str, read: Callable[[_T], Tally], reading: Reading
) -> Tally:
    found: dict[str, Any] = {}
    for name, part in parts.items():
        known = len(reading.warnings)
        with _inside(kind, name):
            found[name] = read(part)
        if len(parts) > 1:
            reading.warnings[known:] = [f"In {name!r}: {own}" for own in reading.warnings[known:]]
    return joined(found, kind, reading)


@contextmanager
def _inside(kind: str, name: str) -> Iterator[None]:
    try:
        yield
    except XplatError as error:
        raise XplatError(f"In the {kind} {shown(name)}: {error}") from None
