"""The sheets of an Excel workbook. No formula or macro is run."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time
from itertools import repeat
from typing import Any

from ...core.errors import XplatError
from ...core.tables.sheet import Sheet, check_cells
from .arrays import members, unpacking

MAX_UNPACKED_BYTES = 2**27
MAX_WORKBOOK_CELLS = 2**22
_MAX_ROWS = 2**20
_NO_VALUE = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")


def sheets_in(content: bytes) -> dict[str, Sheet]:
    """Return the sheets that are not empty, by name."""
    sizes = members(content)
    if sum(sizes.values()) > MAX_UNPACKED_BYTES:
        raise XplatError(
            f"It unpacks to over the limit of {MAX_UNPACKED_BYTES:,} bytes. Save it as CSV."
        )
    from openpyxl import load_workbook

    # openpyxl warns of styles and extensions that it leaves out, which hold no cells.
    with unpacking("workbook"), warnings.catch_warnings(action="ignore"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            texts = [archive.read(name) for name in sizes if "worksheets/" in name]
        check_cells(sum(text.count(b"<c") for text in texts), MAX_WORKBOOK_CELLS)
        # A formula that was never calculated is no empty cell, so its text is read instead.
        modes = [True] + [False] * any(map(_NO_VALUE.search, texts))
        del texts
        books = [load_workbook(io.BytesIO(content), read_only=True, data_only=m) for m in modes]
        found = {
            pages[0].title: Sheet.of_rows(_rows(*pages), "Row")
            for pages in zip(*(book.worksheets for book in books), strict=True)
        }
    return {name: sheet for name, sheet in found.items() if len(sheet)}


def _rows(values: Any, formulas: Any = None) -> Iterator[tuple[int, list[str]]]:
    for page in filter(None, [values, formulas]):
        page.reset_dimensions()  # A sheet's stated size is often wrong.
    texts = formulas.iter_rows(values_only=True) if formulas else repeat(())
    cells = 0
    for line, (row, own) in enumerate(
        zip(values.iter_rows(values_only=True), texts, strict=False), 1
    ):
        cells += len(row)
        check_cells(cells if line <= _MAX_ROWS else MAX_WORKBOOK_CELLS + 1, MAX_WORKBOOK_CELLS)
        if own:
            row = [f"formula {b}" if a is None and b else a for a, b in zip(row, own, strict=True)]
        if row:
            yield line, list(map(_text, row))


def _text(value: object) -> str:
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    if isinstance(value, date):
        return value.isoformat()
    return "" if value is None else str(value)
