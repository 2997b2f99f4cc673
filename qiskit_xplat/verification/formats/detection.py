"""Reading a record from any file that we know, told apart by its content."""

from __future__ import annotations

import re
from typing import Any

from ...core import checks, files
from ...core.errors import XplatError
from ..bases.settings_data import SettingsData
from ..data.record_data import RecordData
from ..data.tables import counts_table
from . import npz, record_file, shadow_text, table


def record_in(
    path: files.PathLike, settings: SettingsData | None, bit_order: str | None
) -> RecordData:
    """Return the record in a file."""
    if bit_order is not None:
        checks.one_of(bit_order, "bit_order", ("little", "big"))
    with files.reading(path):
        content = files.read_bytes(path)
        if content.startswith((b"PK", b"\xd0\xcf\x11\xe0")):
            if not content.startswith(b"PK") or re.search(b"xl/workbook|opendocument", content):
                raise XplatError("It is a spreadsheet's own file. Save it as CSV.")
            return _in_fixed_order(npz.parse(content, (1, 0)), settings, bit_order)
        text = files.decoded(content)
        if re.match(r"\s*(\{|\[\s*[\[{])", text):
            del text
            return _from_json(files.parse(content), settings, bit_order)
        if header := table.find_header(text):
            return RecordData(*table.read(text, header, settings, bit_order or "little"))
        if shadow_text.recognised(text):
            return _in_fixed_order(shadow_text.read(text), settings, bit_order)
        raise XplatError(
            ("It is empty." if not text.strip() else "It is no record, NPZ file or shadow text.")
            + " A table needs a header such as 'setting,outcome,count' or 'basis,outcome'."
        )


def _in_fixed_order(
    found: tuple[SettingsData, Any], settings: object, bit_order: str | None
) -> RecordData:
    if settings is not None or bit_order == "little":
        raise XplatError("Its format has its own settings, and site 0 first. Give neither.")
    return RecordData(*found)


def _from_json(document: Any, settings: SettingsData | None, bit_order: str | None) -> RecordData:
    if isinstance(document, list):
        if settings is None:
            raise XplatError("It is a list of counts. Give the settings too.")
        return RecordData(settings, counts_table(settings, document, bit_order or "little"))
    if bit_order is not None and document.setdefault("bit_order", bit_order) != bit_order:
        stated = checks.shown(document["bit_order"])
        raise XplatError(f"It states the bit order {stated}, not {bit_order!r}.")
    record = record_file.record_of(document)
    if settings is not None and settings != record.settings:
        raise XplatError("It has other settings than those given. Leave them out.")
    return record
