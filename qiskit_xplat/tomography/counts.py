"""Reading the counts of tomography: a third level, repeated circuits, and frequencies."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from qiskit_experiments.framework import ExperimentData

from ..core import checks
from ..core.arrays import IntArray
from ..core.counts import levels_read, read_counts
from ..core.errors import XplatError
from ..core.outcomes import OutcomeTable
from ..execution.calibration import measured_tables
from ..readout.calibration import ReadoutCalibration
from ..readout.confusion import site_tallies


def given_counts(
    rows: Sequence[Mapping[Any, Any]], width: int, bit_order: str, shots: Any
) -> tuple[OutcomeTable, bool]:
    """Return the table of a user's numbers, and whether it holds counts."""
    table = read_counts(rows, width, levels_read(rows, width), bit_order=bit_order, whole=False)
    if shots is not None:
        return _scaled(table, shots), True
    whole = np.rint(table.weights)
    if np.abs(table.weights - whole).max() > 1e-6 or not table.row_sums(whole).all():
        return table, False
    # The probabilities of certain outcomes look like single shots, but for their type.
    if table.totals.max() < 1.5 and not all(
        isinstance(value, Integral) for row in rows for value in row.values()
    ):
        return table, False
    return replace(table, weights=whole), True


def _scaled(table: OutcomeTable, shots: Any) -> OutcomeTable:
    """Return the counts behind probabilities or percentages."""
    wanted = [shots] * table.num_rows if np.ndim(shots) == 0 else list(shots)
    if len(wanted) != table.num_rows:
        raise XplatError(
            f"There are {table.num_rows} triples, but shots has {len(wanted)} entries. Give one "
            "number for all, or one for each."
        )
    totals = np.array([checks.amount(number, "shots") for number in wanted])
    factors = np.where(table.totals < 10, totals, totals / 100)
    scaled = table.weights * np.where(np.isclose(table.totals, totals), 1, factors)[table.rows]
    rounded = replace(table, weights=np.rint(scaled))
    uneven = table.row_sums(np.abs(scaled - rounded.weights) > 0.25) > 0
    if (wrong := uneven | (rounded.totals != totals)).any():
        if (coarse := _in_last_digits(table, totals)) is not None:
            return coarse
        raise XplatError(
            f"The numbers of triple {wrong.argmax()} cannot come from {totals[wrong.argmax()]} "
            "shots. Give probabilities or percentages of all shots, unmitigated and to more digits."
        )
    return rounded


def _in_last_digits(table: OutcomeTable, shots: IntArray) -> OutcomeTable | None:
    """Return coarsely rounded numbers as fewer shots, one for each unit of their last digit."""
    fractions = table.weights / np.where(table.totals < 10, 1, 100)[table.rows]
    for size in 10 ** np.arange(2, len(str(shots.min()))):
        counted = replace(table, weights=np.rint(fractions * size))
        complete = np.abs(counted.totals - size) <= np.diff(table.offsets) / 2
        if complete.all() and np.allclose(counted.weights, fractions * size):
            return counted
    return None


def run_counts(
    data: ExperimentData, num_rows: int, num_bits: int, width: int, correct: bool
) -> tuple[OutcomeTable, ReadoutCalibration | None]:
    """Return a run's counts, and its calibration if it has one and is to be corrected."""
    levels = levels_read([datum.get("counts", {}) for datum in data.data()], 0)
    table, repeats = measured_tables(data, num_rows, num_bits, 2, width, dimension=levels)
    if repeats is None or not correct:
        return table, None
    tallies = np.zeros((width, levels, levels))
    tallies[..., :2] = site_tallies(repeats, 2)
    # No circuit prepares the third level, so it is taken to be read as itself.
    tallies[:, 2:, 2:] = tallies[0, :, 0].sum()
    return table, ReadoutCalibration(tallies)


def separate_repeats(data: ExperimentData, pooled: OutcomeTable) -> tuple[OutcomeTable, IntArray]:
    """Return the counts of each time that a circuit ran, and its row of `pooled`."""
    # One job added twice brings no new shots.
    runs = {
        (datum.get("job_id") or place, datum["metadata"]["row"]): datum["counts"]
        for place, datum in enumerate(data.data())
        if "basis" in datum["metadata"]
    }
    distinct, rows = np.unique([row for _, row in runs], return_inverse=True)
    if not len(runs) > len(distinct) == pooled.num_rows:
        return pooled, np.arange(pooled.num_rows)
    num_bits = pooled.num_sites + data.metadata.get("own_bits", 0)
    table = read_counts(list(runs.values()), num_bits, pooled.dimension)
    return table.select(range(pooled.num_sites)), rows
