"""Turning counts, outcomes and experiment data into the table of a record."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..core import checks
from ..core.arrays import all_outcomes
from ..core.counts import counts_list, read_counts
from ..core.errors import XplatError
from ..core.outcomes import OutcomeTable
from ..core.readout import ReadoutCalibration
from ..execution.analysis import description_of
from ..execution.calibration import measured_tables
from ..qutrit.encoding import levels_of, without_leakage
from .settings import MeasurementSettings

PROTOCOL = "randomized measurement"


def _check_length(found: int, settings: MeasurementSettings, what: str) -> None:
    if found != len(settings):
        raise XplatError(
            f"There are {what} for {found} settings, but {len(settings)} settings. "
            "Give them for every setting, in order."
        )


def counts_table(
    settings: MeasurementSettings, counts: Any, bit_order: str = "little", shots: Any = None
) -> OutcomeTable:
    """Return the table of one dictionary per setting; with `shots`, of frequencies."""
    rows = counts_list(counts)
    _check_length(len(rows), settings, "counts")
    table = read_counts(
        rows, settings.num_sites, settings.dimension, bit_order=bit_order, whole=shots is None
    )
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


def outcomes_table(settings: MeasurementSettings, outcomes: Any) -> OutcomeTable:
    """Return the table of one array (shots, sites) per setting."""
    needed = f"outcomes must be integers of shape (settings, shots, {settings.num_sites})"
    try:
        rows = [np.asarray(row) for row in outcomes]
    except (TypeError, ValueError):
        raise XplatError(f"{needed}.") from None
    _check_length(len(rows), settings, "outcomes")
    for place, row in enumerate(rows):
        if row.ndim != 2 or row.shape[1] != settings.num_sites or not len(row):
            raise XplatError(f"{needed}, but setting {place} has shape {row.shape}.")
        in_range = row.dtype.kind in "biuf" and 0 <= row.min() <= row.max() < settings.dimension
        if not in_range or (row.dtype.kind == "f" and (row % 1).any()):
            raise XplatError(
                f"The outcomes of setting {place} must be levels from 0 to "
                f"{settings.dimension - 1}, not {checks.shown(sorted(set(map(str, row.flat))))}."
            )
    digits = np.concatenate(rows, dtype=np.uint8, casting="unsafe")
    offsets = np.cumsum([0, *map(len, rows)])
    return OutcomeTable(digits, np.ones(len(digits)), offsets, settings.dimension)


def check_process_settings(settings: MeasurementSettings) -> None:
    """Check that some settings can be the outputs and inputs of a process."""
    if settings._is_global or settings.dimension != 2 or settings.num_sites % 2:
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


def experiment_tables(data: Any) -> tuple[OutcomeTable, OutcomeTable | None]:
    """Return a run's own counts and its calibration's. Qutrits have leakage as a fourth level."""
    description = description_of(data, PROTOCOL)
    settings: MeasurementSettings = description["settings"]
    dimension, process = settings.dimension, description["kind"] == "process"
    width = settings.num_sites // (2 if process else 1)
    num_rows = len(settings) * (2**width if process else 1)
    table, repeats = measured_tables(data, num_rows, width * (dimension - 1), dimension)
    if dimension == 3:
        return levels_of(table), None if repeats is None else levels_of(repeats)
    return table, repeats


def experiment_fields(data: Any) -> dict[str, Any]:
    """Return a record's fields from the data of a randomized measurement."""
    table, repeats = experiment_tables(data)
    description = description_of(data, PROTOCOL)
    settings: MeasurementSettings = description["settings"]
    dimension, process = settings.dimension, description["kind"] == "process"
    width, shots = table.num_sites, table.weights.sum()
    if dimension == 3:
        table = without_leakage(table)
        repeats = None if repeats is None else without_leakage(repeats)
    calibration = None if repeats is None else ReadoutCalibration._from_table(repeats)
    qubits = np.reshape(description["physical_qubits"], (-1, dimension - 1))
    if process:
        inputs = all_outcomes(width, 2)[table.rows % 2**width]
        table = replace(table, digits=np.hstack([table.digits, inputs]))
    return {
        "settings": settings,
        "_data": table,
        "kind": description["kind"],
        "backend": description.get("backend") or data.backend_name or None,
        "qubits": tuple(qubits[description["measured_sites"]].ravel().tolist()),
        "date": description.get("date"),
        "calibration": calibration,
        "leaked_shots": round(shots - table.weights.sum()),
    }
