"""Turning counts and outcomes into the table of a record."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from ...core import checks
from ...core.count_formats import counts_list
from ...core.counts import read_counts
from ...core.errors import XplatError
from ...core.outcomes import OutcomeTable
from ...qutrit.encoding import levels_of, without_leakage
from ..bases.settings_data import SettingsData
from .record_data import RecordData


def _check_length(found: int, settings: SettingsData, what: str) -> None:
    if found != len(settings):
        raise XplatError(
            f"There are {what} for {found} settings, but {len(settings)} settings. "
            "Give them for every setting, in order."
        )


def key_shape(rows: Sequence[Mapping[Any, Any]], sites: int, dimension: int) -> tuple[int, int]:
    """Return the number and the base of the outcomes' digits: a qutrit can be a pair of bits."""
    key = next(chain.from_iterable(rows), None)
    bits = key.replace(" ", "") if isinstance(key, str) else ""
    paired = dimension == 3 and len(bits) == 2 * sites and not bits.strip("01")
    return (2 * sites, 2) if paired else (sites, dimension)


def with_levels(table: OutcomeTable, dimension: int) -> tuple[OutcomeTable, int]:
    """Return a table with a digit for each site, and the shots in which a pair of bits leaked."""
    if table.dimension == dimension:
        return table, 0
    kept = without_leakage(levels_of(table))
    return kept, round(table.weights.sum() - kept.weights.sum())


def counted_record(settings: SettingsData, table: OutcomeTable, **attributes: Any) -> RecordData:
    """Return the record of what `counts_table` or `outcomes_table` gave."""
    table, leaked = with_levels(table, settings.dimension)
    return RecordData(settings, table, leaked_shots=leaked, **attributes)


def counts_table(
    settings: SettingsData, counts: Any, bit_order: str, shots: Any = None
) -> OutcomeTable:
    """Return the table of one dictionary per setting; with `shots`, of frequencies.

    Qutrits that are given as pairs of bits stay so, until `with_levels`.
    """
    rows = counts_list(counts)
    _check_length(len(rows), settings, "counts")
    shape = key_shape(rows, settings.num_sites, settings.dimension)
    table = read_counts(rows, *shape, bit_order=bit_order, whole=shots is None)
    if shots is None:
        return table
    wanted = [shots] * len(rows) if np.ndim(shots) == 0 else list(shots)
    _check_length(len(wanted), settings, "shots")
    totals = np.array([checks.amount(number, "shots") for number in wanted])
    scaled = table.weights * np.where(table.totals == totals, 1, totals)[table.rows]
    rounded = replace(table, weights=np.rint(scaled))
    wrong = (rounded.totals != totals) | (
        table.row_sums(np.abs(scaled - rounded.weights) > 0.25) > 0
    )
    if wrong.any():
        raise XplatError(
            f"The frequencies of setting {wrong.argmax()} cannot come from "
            f"{totals[wrong.argmax()]} shots. Give them unmitigated and to more digits."
        )
    return rounded.where(rounded.weights > 0)


def outcomes_table(settings: SettingsData, outcomes: Any) -> OutcomeTable:
    """Return the table of one array (shots, sites) per setting."""
    needed = f"outcomes must be integers of shape (settings, shots, {settings.num_sites})"
    try:
        rows = [np.asarray(row) for row in outcomes]
    except (TypeError, ValueError):
        raise XplatError(f"{needed}.") from None
    _check_length(len(rows), settings, "outcomes")
    rows = [row[None] if row.ndim == 1 else row for row in rows]
    width, dimension = settings.num_sites, settings.dimension
    if dimension == 3 and rows[0].shape[1:] == (2 * width,):
        width, dimension = 2 * width, 2
    if dimension == 2 and any(row.dtype.kind in "if" and (row == -1).any() for row in rows):
        if not all((np.abs(row) == 1).all() for row in rows):
            raise XplatError("The outcomes mix -1 with levels. Give 0 and 1, or +1 and -1.")
        rows = [row < 0 for row in rows]
    for place, row in enumerate(rows):
        if row.ndim != 2 or row.shape[1] != width or not len(row):
            raise XplatError(f"{needed}, but setting {place} has shape {row.shape}.")
        in_range = row.dtype.kind in "biuf" and 0 <= row.min() <= row.max() < dimension
        if not in_range or (row.dtype.kind == "f" and (row % 1).any()):
            raise XplatError(
                f"The outcomes of setting {place} must be levels from 0 to "
                f"{dimension - 1}, not {checks.shown(sorted(set(map(str, row.flat[: 10**5]))))}."
            )
    digits = np.concatenate(rows, dtype=np.uint8, casting="unsafe")
    offsets = np.cumsum([0, *map(len, rows)])
    return OutcomeTable(digits, np.ones(len(digits)), offsets, dimension)


def check_process_settings(settings: SettingsData) -> None:
    """Check that some settings can be the outputs and inputs of a process."""
    if (
        settings.ensemble in ("global", "target")
        or settings.dimension != 2
        or settings.num_sites % 2
    ):
        raise XplatError(
            f"A process on n qubits needs local settings on 2n qubits, not {settings!r}."
        )


def by_input(table: OutcomeTable) -> OutcomeTable:
    """Split each setting of a process into one row per input, which is in the last sites."""
    width = table.num_sites // 2
    if 2**width * table.num_rows <= len(table.weights):
        rows = table.rows * 2**width + table.digits[:, width:] @ 2 ** np.arange(width)
        split = OutcomeTable.from_entries(
            table.digits, table.weights, rows, table.num_rows * 2**width, 2
        )
        if split.totals.all():
            return split
    raise XplatError("A process needs shots for every input of every setting.")
