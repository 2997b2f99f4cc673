"""A grid of cells, from whatever holds a table. Each distinct cell is cleaned and read once."""

from __future__ import annotations

from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, count
from typing import Any

import numpy as np

from ..arrays import Array, BoolArray, IntArray
from ..errors import XplatError
from .cells import cleaned

MAX_CELLS = 2**27


def check_cells(cells: int, limit: int = MAX_CELLS) -> None:
    """Refuse a table before it is built."""
    if cells > limit:
        raise XplatError(
            f"Its table spans more than the limit of {limit:,} cells. Delete stray cells, and "
            "give counts in place of single shots."
        )


@dataclass(frozen=True)
class Sheet:
    """Cells as numbers.

    Attributes:
        words: The distinct cells; the first is the empty one.
        codes: Indices into `words`, shape (rows, columns).
        lines: The number of each row in its source.
        unit: What a row is called there.
    """

    words: list[str]
    codes: IntArray
    lines: IntArray
    unit: str

    @classmethod
    def of_rows(cls, rows: Iterable[tuple[int, Iterable[str]]], unit: str) -> Sheet:
        """Take numbered rows of any lengths. Empty ones are left out."""
        raw: defaultdict[str, int] = defaultdict(count().__next__)
        flat, ends, lines = array("i"), array("q", [0]), array("q")
        for line, cells in rows:
            flat.extend(map(raw.__getitem__, cells))
            ends.append(len(flat))
            lines.append(line)
        sizes = np.diff(ends)
        width = int(sizes.max(initial=1))
        check_cells(len(sizes) * width)
        words: defaultdict[str, int] = defaultdict(count(1).__next__, {"": 0})
        merged = np.array([words[cleaned(cell)] for cell in raw], dtype=np.int32)
        codes = np.zeros((len(sizes), width), dtype=np.int32)
        codes[np.arange(width) < sizes[:, None]] = merged[np.frombuffer(flat, dtype=np.intc)]
        return cls(list(words), codes, np.array(lines), unit).take(
            np.flatnonzero(codes.any(axis=1))
        )

    @classmethod
    def of_frame(cls, frame: Any) -> Sheet:
        """Take a DataFrame, with its index in the first columns."""
        check_cells(frame.size)
        names = ["" if name is None else name for name in frame.index.names]
        columns = [frame.index.get_level_values(k) for k in range(len(names))]
        columns += [frame.iloc[:, k] for k in range(frame.shape[1])]
        rows = chain([[*names, *frame.columns]], zip(*(c.tolist() for c in columns), strict=True))
        return cls.of_rows(enumerate((map(str, row) for row in rows), -1), "Row")

    def __len__(self) -> int:
        return len(self.codes)

    def take(self, rows: Array | slice) -> Sheet:
        """Return some of the rows."""
        return replace(self, codes=self.codes[rows], lines=self.lines[rows])

    def cells(self, row: int) -> list[str]:
        """Return a row, without the empty cells at its end."""
        return [self.words[code] for code in np.trim_zeros(self.codes[row], "b")]

    def place(self, row: int) -> str:
        """Return how a message calls a row."""
        return f"{self.unit} {self.lines[row]}"

    def values(self, column: int) -> list[str]:
        """Return the distinct cells of a column, in their order."""
        return [self.words[code] for code in dict.fromkeys(self.codes[:, column].tolist())]

    def mapped(self, columns: Sequence[int], parse: Callable[[str, str], Any]) -> Array:
        """Return what each cell of some columns parses to, given the cell and its place."""
        codes = self.codes[:, list(columns)]
        firsts, indices = groups(codes.ravel())
        cells = zip(codes.flat[firsts].tolist(), (firsts // len(columns)).tolist(), strict=True)
        found = [parse(self.words[code], self.place(row)) for code, row in cells]
        return np.asarray(np.array(found)[indices.reshape(codes.shape)])

    def matching(self, columns: Sequence[int], test: Callable[[str], object]) -> BoolArray:
        """Return the rows in which a cell of some columns passes a test."""
        codes = self.codes[:, list(columns)]
        passed = np.zeros(len(self.words), dtype=bool)
        passed[codes] = True
        used = np.flatnonzero(passed)
        passed[used] = [bool(test(self.words[code])) for code in used.tolist()]
        return np.asarray(passed[codes].any(axis=1))


def groups(*columns: IntArray) -> tuple[IntArray, IntArray]:
    """Return the first row of each distinct combination, in order, and each row's combination."""
    indices = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        keys = indices * (int(column.max(initial=0)) + 1) + column
        _, firsts, indices = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(firsts)
    return firsts[order], np.argsort(order)[indices]
