"""Readout calibration for sites of any dimension, corrected one site at a time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from uncertainties import UFloat

from ..core.arrays import FloatArray, all_outcomes, slices, transform_sites
from ..core.checks import complex_array, one_of, shown
from ..core.count_formats import counts_list, listed
from ..core.counts import Counts, CountsLike, key_width, read_counts
from ..core.errors import XplatError, warn
from ..core.outcomes import DIGITS, labels
from ..core.resampling import proportion
from ..results.chip import chip_panel
from ..results.conditions import Conditions, Source
from ..results.diagnostics import Diagnostics
from ..results.figures import Panel, Series, site_panel
from ..results.result import Number, Result
from ..results.text import Table, format_estimate, qubit_label
from .confusion import READOUT_CONTRAST, Confusion, dead_warning, site_tallies
from .correlations import INDEPENDENT, correlated_pairs, correlation_warning
from .published import published_tallies

_MAX_DENSE_OUTCOMES = 2**20
_PRINTED_SITES = 12


class ReadoutCalibration(Result):
    """One confusion matrix per site, measured by preparing every site in each level in turn.

    Sites are taken to have independent errors, and preparation errors count as readout errors.
    Build one with :meth:`from_counts`. Its table and figures show each level's readout error.
    A dead or stuck site, whose readout does not tell the levels apart, is left uncorrected.

    Example:
        >>> calibration = ReadoutCalibration.from_counts([{"0": 90, "1": 10}, {"0": 20, "1": 80}])
        >>> {key: round(value, 6) for key, value in calibration.correct({"0": 55, "1": 45}).items()}
        {'0': 0.5, '1': 0.5}
    """

    def __init__(self, tallies: ArrayLike) -> None:
        array = complex_array(tallies, "The calibration").real
        if array.ndim != 3 or not array.size or not 2 <= array.shape[1] == array.shape[2]:
            raise XplatError(
                f"A calibration has shape (sites, measured, prepared), not {array.shape}."
            )
        if (array < 0).any() or (array % 1).any() or not array.sum(axis=1).all():
            raise XplatError(
                "A calibration needs whole, non-negative counts, and shots for every level."
            )
        self._confusion = Confusion(array)
        found, dead = Diagnostics(), self._confusion.dead
        if dead:
            found.add(READOUT_CONTRAST, dead_warning(dead))
        self.conditions = Conditions("counts", found, (Source(shots=round(array[0].sum())),))

    @classmethod
    def from_counts(
        cls,
        counts: CountsLike,
        *,
        bit_order: str | None = None,
        shots: int | None = None,
        dimension: int | None = None,
    ) -> ReadoutCalibration:
        """Build a calibration from ``counts[level]``, taken with every site in that level.

        Args:
            counts: One entry per level. With `shots`, a confusion matrix of probabilities in
                their place: one for each site, site 0 first, or one of all sites together. Its
                rows or its columns are the prepared levels, whichever add up to 1.
            bit_order: "little" if site 0 is the rightmost digit, "big" if the leftmost. By
                default it is what a DataFrame's column of that name says, or else "little".
            shots: For a confusion matrix, the shots of each prepared state.
            dimension: The levels of a site, for a single matrix of more than three rows.
        """
        if shots is not None:
            one_of("little" if bit_order is None else bit_order, "bit_order", ("little", "big"))
            tallies = published_tallies(counts, shots, dimension)
            joint = np.ndim(counts) == 2  # type: ignore[arg-type]
            published = cls(tallies[::-1] if joint and bit_order == "big" else tallies)
            published.conditions.diagnostics.warn()
            return published
        rows, _, bit_order = listed(counts, bit_order)
        if not 2 <= len(rows) <= len(DIGITS):
            raise XplatError(
                f"A calibration needs one dictionary per level, 2 to {len(DIGITS)} of them, "
                f"not {len(rows)}."
            )
        width = key_width(rows, len(rows))
        table = read_counts(rows, width, len(rows), bit_order=bit_order)
        found = calibration_of(site_tallies(table, len(rows)), correlated_pairs(table, len(rows)))
        found.conditions.diagnostics.warn()
        return found

    @property
    def matrices(self) -> FloatArray:
        """The probabilities of each reading, shape (sites, measured, prepared)."""
        return self._confusion.matrices.copy()

    @property
    def num_sites(self) -> int:
        """The number of sites."""
        return self._confusion.num_sites

    @property
    def dimension(self) -> int:
        """The number of levels of a site."""
        return int(self._confusion.tallies.shape[1])

    def correct(self, counts: Counts, *, bit_order: str = "little") -> dict[str, float]:
        """Return the quasi-probabilities before readout. They can be negative, and sum to one.

        Past 2^20 possible outcomes only the observed ones are returned. Each value is still exact,
        but their sum lacks the outcomes left out. Keys come back in the `bit_order` they came in.
        """
        shape = self.num_sites, self.dimension
        table = read_counts(counts_list([counts]), *shape, bit_order=bit_order, whole=False)
        table, inverses = table.frequencies(), self._confusion.inverses
        if self._confusion.dead:
            warn(dead_warning(self._confusion.dead))
        if self.dimension**self.num_sites <= _MAX_DENSE_OUTCOMES:
            values = transform_sites(table.dense(), inverses)[0]
            outcomes = all_outcomes(self.num_sites, self.dimension)[values != 0]
            values = values[values != 0]
        else:
            outcomes = np.unique(table.digits, axis=0)
            values = np.concatenate([
                table.products(inverses[np.arange(self.num_sites), outcomes[part]])
                @ table.weights
                for part in slices(len(outcomes), 2**22 // len(table.weights))
            ])  # fmt: skip
        outcomes = outcomes[:, ::-1] if bit_order == "big" else outcomes
        return dict(zip(labels(outcomes), values.tolist(), strict=True))

    def _errors(self) -> list[list[UFloat]]:
        """Return how often each level of each site is read as another."""
        tallies = self._confusion.tallies
        shots, right = tallies.sum(axis=1), np.diagonal(tallies, axis1=1, axis2=2)
        return [list(map(proportion, *site)) for site in zip(shots - right, shots, strict=True)]

    def _title(self) -> str:
        return "Readout errors"

    def _answer(self) -> str:
        errors = [error for site in self._errors() for error in site]
        return f"mean readout error = {format_estimate(sum(errors) / len(errors))}"

    def _numbers(self) -> Iterator[Number]:
        for site, (qubits, errors) in enumerate(zip(self._qubits(), self._errors(), strict=True)):
            for level, error in enumerate(errors):
                yield Number(
                    "readout_error", error, {"site": site, "qubits": qubits, "level": level}
                )

    def _qubits(self) -> list[tuple[int, ...]]:
        return self.conditions.qubits_by_site(self.num_sites)

    def _tables(self) -> list[Table]:
        rows = [["site", "qubit", *(f"error of level {k}" for k in range(self.dimension))]]
        for site, (qubits, errors) in enumerate(zip(self._qubits(), self._errors(), strict=True)):
            rows.append([str(site), qubit_label(qubits), *map(format_estimate, errors)])
        return [Table(rows, printed=_PRINTED_SITES)]

    def _panels(self) -> list[Panel]:
        levels, warned = zip(*self._errors(), strict=True), bool(self.conditions.warnings)
        series = [Series(f"prepared in {k}", own, warned) for k, own in enumerate(levels)]
        return [site_panel("Readout error", self._qubits(), series)]

    def _chip_panels(self) -> list[Panel]:
        means = 1 - np.trace(self.matrices, axis1=1, axis2=2) / self.dimension
        values = {(q,): mean for own, mean in zip(self._qubits(), means, strict=True) for q in own}
        return [chip_panel(self.conditions.sources[0], "Readout error", values)] if values else []

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ReadoutCalibration) and self._confusion == other._confusion

    def __repr__(self) -> str:
        errors = 1 - np.trace(self.matrices, axis1=1, axis2=2) / self.dimension
        return (
            f"<ReadoutCalibration of dimension {self.dimension}, mean error per site "
            f"{shown(errors.round(4).tolist())}>"
        )

    def __json_encode__(self) -> dict[str, Any]:
        pairs = list(map(list, self._confusion.correlated))
        document = {"tallies": self._confusion.tallies.astype(int).tolist()}
        document["conditions"] = self.conditions.document()
        return document | ({"correlated": pairs} if pairs else {})

    @classmethod
    def __json_decode__(cls, value: dict[str, Any]) -> ReadoutCalibration:
        calibration = calibration_of(value["tallies"], value.get("correlated") or None)
        if "conditions" in value:
            calibration.conditions = Conditions.from_document(value["conditions"])
        return calibration


def calibration_of(
    tallies: ArrayLike, correlated: Iterable[Sequence[int]] | None, source: Source | None = None
) -> ReadoutCalibration:
    """Return a calibration, given the pairs with correlated errors if they were looked for."""
    calibration = ReadoutCalibration(tallies)
    found = calibration.conditions.diagnostics
    pairs = confusion_of(calibration).correlated = sorted({(a, b) for a, b in correlated or ()})
    if correlated is not None:
        found.add(INDEPENDENT, correlation_warning(pairs) if pairs else None)
    [own] = calibration.conditions.sources
    own = replace(source or own, name="", shots=own.shots, readout=None)
    calibration.conditions = Conditions(calibration.conditions.estimator, found, (own,))
    return calibration


def confusion_of(calibration: ReadoutCalibration) -> Confusion:
    """Return a calibration's plain data."""
    return calibration._confusion
