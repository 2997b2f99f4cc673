"""Turning the data of a randomized measurement into a record."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import all_outcomes
from ..core.errors import XplatError
from ..core.outcomes import OutcomeTable
from ..execution.analysis import description_of
from ..execution.calibration import measured_tables
from ..qutrit.encoding import levels_of, without_leakage
from ..readout.confusion import site_tallies
from ..readout.correlations import correlated_pairs
from .bases.settings_data import SettingsData
from .data.record_data import BackendReport, RecordData
from .formats.circuit_steps import optional_state
from .settings import settings_data
from .theory.postselection import Register

PROTOCOL = "randomized measurement"


def experiment_tables(data: Any) -> tuple[OutcomeTable, OutcomeTable | None]:
    """Return a run's own counts and its calibration's. Any check qubits come after the sites."""
    description = description_of(data, PROTOCOL)
    settings = settings_data(description["settings"])
    dimension, process = settings.dimension, description["kind"] == "process"
    width = settings.num_sites // (2 if process else 1)
    num_rows = len(settings) * (2**width if process else 1)
    bits, further = width * (dimension - 1), len(description.get("postselect", ()))
    table, repeats = measured_tables(data, num_rows, bits + further, dimension, bits)
    if dimension == 3:
        return levels_of(table), None if repeats is None else levels_of(repeats)
    return table, repeats


def _postselected(
    settings: SettingsData, table: OutcomeTable
) -> tuple[SettingsData, OutcomeTable, int]:
    """Return the shots whose checks read 0, with their settings, and the number of the others."""
    kept = table.where(table.digits[:, settings.num_sites :].max(axis=1) == 0).select(
        range(settings.num_sites)
    )
    if not len(kept.weights):
        raise XplatError(
            "In no shot did all the qubits of postselect read 0. Check which they are."
        )
    discarded = round(table.weights.sum() - kept.weights.sum())
    # A check cannot depend on the setting, so those that keep a shot are still a fair sample.
    if len(rows := np.flatnonzero(kept.totals)) < len(settings):
        settings, kept = settings.take(rows), kept.take(rows)
    return settings, kept, discarded


def experiment_record(data: Any) -> RecordData:
    """Return the record in the data of a randomized measurement."""
    table, repeats = experiment_tables(data)
    description = description_of(data, PROTOCOL)
    settings = settings_data(description["settings"])
    dimension, process = settings.dimension, description["kind"] == "process"
    discarded = None
    if description.get("postselect"):
        settings, table, discarded = _postselected(settings, table)
    width, shots = table.num_sites, table.weights.sum()
    if dimension == 3:
        table = without_leakage(table)
        repeats = None if repeats is None else without_leakage(repeats)
    qubits = np.reshape(description["physical_qubits"], (-1, dimension - 1))
    measured = tuple(qubits[description["measured_sites"]].ravel().tolist())
    if process:
        inputs = all_outcomes(width, 2)[table.rows % 2**width]
        table = replace(table, digits=np.hstack([table.digits, inputs]))
    sites, flags = description["measured_sites"], description.get("postselect", [])
    register = Register(description["num_circuit_sites"], sites, flags)
    record = RecordData(
        settings=settings,
        outcomes=table,
        kind=description["kind"],
        backend=description.get("backend") or data.backend_name or None,
        qubits=measured if description.get("placed", True) else None,
        date=description.get("date"),
        circuit=optional_state(description, "prepared_by", settings),
        reported=BackendReport.checked(description),
        light_cone=description.get("light_cone"),
        discarded_shots=discarded,
        register=register if register.width > width and dimension == 2 else None,
        leaked_shots=round(shots - table.weights.sum()),
    )
    if repeats is None:
        return record
    return record.calibrated(site_tallies(repeats, dimension), correlated_pairs(repeats, dimension))
