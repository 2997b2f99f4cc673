"""A sparse table of the outcomes of many circuits."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .arrays import Array, BoolArray, FloatArray, IntArray, slices

DIGITS = "0123456789abcdefghijklmnopqrstuvwxyz"


@dataclass(frozen=True, eq=False)
class OutcomeTable:
    """Weighted outcomes in rows, one row per circuit. An outcome may repeat within its row.

    Attributes:
        digits: Shape (entries, sites), site 0 first.
        weights: Shape (entries,): counts, frequencies or signed fluctuations.
        offsets: Shape (rows + 1,). Row r has the entries ``offsets[r]:offsets[r + 1]``.
        dimension: The number of values that a digit can take.
    """

    digits: IntArray
    weights: FloatArray
    offsets: IntArray
    dimension: int

    @classmethod
    def from_entries(
        cls, digits: IntArray, weights: FloatArray, rows: IntArray, num_rows: int, dimension: int
    ) -> OutcomeTable:
        """Build a table from entries in any order, each with its row."""
        order = np.argsort(rows, kind="stable")
        offsets = np.searchsorted(rows[order], np.arange(num_rows + 1))
        return cls(digits[order], weights[order], offsets, dimension)

    @property
    def num_rows(self) -> int:
        """The number of rows."""
        return len(self.offsets) - 1

    @property
    def num_sites(self) -> int:
        """The number of digits of an outcome."""
        return int(self.digits.shape[1])

    @cached_property
    def rows(self) -> IntArray:
        """The row of each entry."""
        return np.repeat(np.arange(self.num_rows), np.diff(self.offsets))

    @cached_property
    def totals(self) -> FloatArray:
        """The summed weight of each row; for counts, its shots."""
        return self.row_sums(self.weights)

    @cached_property
    def indices(self) -> IntArray:
        """The number of each entry's outcome."""
        # Floats are multiplied fastest, and hold these integers exactly.
        kind: type[np.floating] = (
            np.float32 if self.dimension**self.num_sites <= 2**24 else np.float64
        )
        powers = (self.dimension ** np.arange(self.num_sites)).astype(kind)
        return np.asarray(self.digits.astype(kind) @ powers, dtype=np.int64)

    @cached_property
    def columns(self) -> IntArray:
        """The digits with shape (sites, entries), so that one site's are read quickly."""
        columns = np.empty(self.digits.shape[::-1], dtype=self.digits.dtype)
        for part in slices(len(self.digits), 1024):
            columns[:, part] = self.digits[part].T
        return columns

    @cached_property
    def shot_range(self) -> tuple[float, float]:
        """The fewest and the most shots of a row."""
        return float(self.totals.min()), float(self.totals.max())

    @cached_property
    def level_shares(self) -> FloatArray:
        """Shape (sites, levels): how much of the whole weight has each digit."""
        sums = np.zeros((self.dimension, self.num_sites))
        for part in slices(len(self.digits), 4096):
            weights = self.weights[part].astype(np.float32)
            sums[1:] += [weights @ (self.digits[part] == k) for k in range(1, self.dimension)]
        sums[0] = self.totals.sum() - sums.sum(axis=0)
        return np.asarray(sums.T / self.totals.sum())

    def row_sums(self, values: Array) -> FloatArray:
        """Sum one value per entry within each row."""
        return np.asarray(np.bincount(self.rows, values, self.num_rows), dtype=float)

    def frequencies(self) -> OutcomeTable:
        """Return the table with each row normalised."""
        return replace(self, weights=self.weights / self.totals[self.rows])

    def select(self, sites: Sequence[int]) -> OutcomeTable:
        """Return the marginal on some sites, in their order. Entries stay aligned with these."""
        if list(sites) == list(range(self.num_sites)):
            return self
        return replace(self, digits=self.digits[:, list(sites)])

    def where(self, keep: BoolArray) -> OutcomeTable:
        """Return the table with only some of its entries."""
        offsets = np.concatenate([[0], np.cumsum(keep)])[self.offsets]
        return OutcomeTable(self.digits[keep], self.weights[keep], offsets, self.dimension)

    def take(self, rows: IntArray) -> OutcomeTable:
        """Return the table of some rows, in their order."""
        sizes = np.diff(self.offsets)[rows]
        offsets = np.concatenate([[0], np.cumsum(sizes)])
        entries = np.arange(offsets[-1]) + np.repeat(self.offsets[rows] - offsets[:-1], sizes)
        return OutcomeTable(self.digits[entries], self.weights[entries], offsets, self.dimension)

    def sorted(self) -> OutcomeTable:
        """Return the table with each row's outcomes in rising order."""
        order = np.lexsort([*self.columns, self.rows])
        return replace(self, digits=self.digits[order], weights=self.weights[order])

    def averaged(self, size: int) -> OutcomeTable:
        """Return the mean of each `size` consecutive rows."""
        if size == 1:
            return self
        return replace(self, weights=self.weights / size, offsets=self.offsets[::size])

    def dense(self, rows: slice = slice(None)) -> FloatArray:
        """Return the weights of consecutive rows as an array of shape (rows, d^n)."""
        start, stop, _ = rows.indices(self.num_rows)
        size = self.dimension**self.num_sites
        entries = slice(self.offsets[start], self.offsets[stop])
        index = (self.rows[entries] - start) * size + self.indices[entries]
        flat = np.bincount(index, self.weights[entries], (stop - start) * size)
        return np.asarray(flat, dtype=float).reshape(-1, size)

    def products(self, factors: Array) -> Array:
        """Return the product over sites of ``factors[..., site, digit]``: (..., entries)."""
        product = np.ones((*factors.shape[:-2], len(self.digits)), dtype=factors.dtype)
        for site in range(self.num_sites):
            product *= factors[..., site, :][..., self.digits[:, site]]
        return product

    def to_counts(self) -> list[dict[str, int]]:
        """Return one dictionary per row, with site 0 as the rightmost character."""
        counts: list[dict[str, int]] = [{} for _ in range(self.num_rows)]
        entries = zip(self.rows.tolist(), labels(self.digits), self.weights.tolist(), strict=True)
        for row, label, weight in entries:
            counts[row][label] = counts[row].get(label, 0) + round(weight)
        return counts

    def has_counts_of(self, other: OutcomeTable) -> bool:
        """Say whether two tables differ at most in the order of entries within a row."""
        if not np.array_equal(self.totals, other.totals):
            return False
        # One site tells most tables apart, and is much quicker than the hash.
        alike = math.isclose(self.first_site_sum, other.first_site_sum, rel_tol=1e-12)
        return alike and self.fingerprint == other.fingerprint

    @cached_property
    def first_site_sum(self) -> float:
        """The sum of site 0's digits over all shots."""
        return float(self.weights @ self.digits[:, 0])

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the counts that does not depend on the order of entries within a row."""
        keys = np.zeros(len(self.digits), dtype=np.uint64)
        for column in self.digits.T:
            keys = (keys + column.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
            keys ^= keys >> np.uint64(29)
        sums = np.zeros(self.num_rows, dtype="<u8")
        np.add.at(sums, self.rows, keys * self.weights.astype(np.uint64))
        return hashlib.sha256(sums.tobytes()).hexdigest()[:16]


def labels(digits: IntArray) -> list[str]:
    """Return the string of each row of digits, with site 0 on the right."""
    characters = np.frombuffer(DIGITS.encode(), dtype=np.uint8)[digits[:, ::-1]]
    text, width = characters.tobytes().decode(), digits.shape[1]
    return [text[start : start + width] for start in range(0, len(text), width)]
