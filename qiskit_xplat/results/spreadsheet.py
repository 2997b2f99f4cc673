"""A table as a file whose text a spreadsheet does not take for formulas."""

from __future__ import annotations

import csv
from typing import TYPE_CHECKING

from ..core.files import PathLike, atomic_file, save_text
from .text import plain

if TYPE_CHECKING:
    from pandas import DataFrame


def _cell(value: object) -> object:
    if isinstance(value, tuple):
        return " ".join(map(str, value))
    if not isinstance(value, str):
        return value
    text = plain(value.replace("\n", " "))
    return "'" * text.lstrip().startswith(tuple("=+-@\uff1d\uff0b\uff0d\uff20")) + text


def save_csv(table: DataFrame, path: PathLike) -> None:
    """Write a table atomically. Text that begins as a formula does gets an apostrophe."""
    text = table.map(_cell).to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    # Excel takes a file for UTF-8 only if it begins with this mark.
    save_text(path, "\ufeff" * (not text.isascii()) + text)


def save_workbook(table: DataFrame, path: PathLike) -> None:
    """Write a table as .xlsx, like `save_csv`."""
    with atomic_file(path) as file:
        table.map(_cell).to_excel(file, index=False, engine="openpyxl", freeze_panes=(1, 0))
