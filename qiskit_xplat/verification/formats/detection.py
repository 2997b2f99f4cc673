"""A record from any file that we know, with an account of what was read as what."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

from ...core import checks, files
from ...core.arrays import all_outcomes
from ...core.count_formats import is_frame, listed
from ...core.errors import XplatError, warn
from ...core.outcomes import labels
from ...core.tables.cells import label_in
from ...core.tables.columns import text_sheet
from ...core.tables.sheet import Sheet, check_cells
from ...core.tables.table import Listed, read_frame, read_sheet
from ...core.tables.tally import Reading, Tally, pick_one
from ...readout.calibration import ReadoutCalibration
from ..bases.settings_data import SettingsData
from ..data.record_data import RecordData
from ..data.tables import counted_record, counts_table
from . import arrays, containers, npz, record_file, settings_file, shadow_text
from .json_counts import read_json
from .matching import calibration_of_tally, record_of_tally
from .whole_arrays import record_of_array, record_of_shadow

_KINDS = {"NPY": "an array", "NPZ": "arrays", "workbook": "a workbook", "text": "a table"}
_MOST_WARNINGS = 8


def record_in(
    source: Any,
    settings: SettingsData | None,
    bit_order: str | None,
    shots: int | None = None,
    where: Mapping[str, object] | None = None,
    calibration: Any = None,
) -> RecordData:
    """Return the record in a file, a folder or a DataFrame."""
    reading = Reading.checked(bit_order, shots, where)
    if is_frame(source):
        tally = read_frame(source, reading)
        found = _accounted(record_of_tally(tally, settings, reading), "a DataFrame", reading)
    else:
        with files.reading(source):
            found = _accounted(*_read(Path(source), settings, reading), reading)
    if isinstance(calibration, str | os.PathLike) or is_frame(calibration):
        own = Reading.checked(reading.facts.get("bit_order"))
        own.where = reading.where
        calibration = _calibration_in(calibration, found, own)
    return found if calibration is None else replace(found, calibration=calibration)


def record_of_counts(
    settings: SettingsData, counts: Any, bit_order: str | None, shots: Any
) -> RecordData:
    """Return the record of counts in any form that Python holds."""
    if is_frame(counts):
        return record_in(counts, settings, bit_order, shots)
    if isinstance(counts, Mapping) and any(isinstance(own, Mapping) for own in counts.values()):
        reading = Reading.checked(bit_order, shots)
        found = record_of_tally(read_json(counts, reading), settings, reading)
        return _accounted(found, "a dictionary", reading)
    name = getattr(counts, "backend_name", None)
    given = listed(counts, bit_order)
    table = counts_table(settings, _by_setting(given), given.bit_order, shots)
    return counted_record(settings, table, backend=(isinstance(name, str) and name) or None)


def _by_setting(given: Listed) -> list[Mapping[Any, Any]]:
    """Return counts in the order of the settings' numbers, if their circuits have those."""
    numbers: list[Any] = [label.get("setting") for label in given.labels]
    if len({str(label["design"]) for label in given.labels if "design" in label}) > 1:
        warn("The results are of several experiments. Check that all had these settings.")
    if not all(isinstance(number, Integral) for number in numbers) or len(set(numbers)) < 2:
        return given.rows
    order, first = sorted(range(len(numbers)), key=numbers.__getitem__), min(*numbers, 1)
    if sorted(numbers) == list(range(first, first + len(numbers))):
        return [given.rows[place] for place in order]
    if numbers != sorted(set(numbers)):
        warn(
            f"The results were taken in their order, but are labelled as the settings "
            f"{checks.shown(numbers)}. Give one for each setting, or else plain counts."
        )
    return given.rows


def _read(path: Path, settings: SettingsData | None, reading: Reading) -> tuple[RecordData, str]:
    """Return a record, and what kind of file it is from; no kind if it is our own."""
    if path.is_dir():
        tally = containers.folder_tally(path, reading)
        if settings is None and (own := path / containers.SETTINGS_FILE).exists():
            settings = files.load_document(own, settings_file.settings_of)
        return record_of_tally(tally, settings, reading), "a folder"
    content = files.read_bytes(path)
    kind = containers.kind_of(content)
    found: RecordData | Tally | None = None
    if kind == "JSON":
        document = files.parse(content, lines=True)
        del content
        if isinstance(document, dict) and "qiskit-xplat" in str(document.get("format")):
            return _own_record(document, settings, reading), ""
        found = read_json(document, reading)
    elif kind == "NPY":
        found = record_of_array(arrays.array_in(content), settings, reading)
    elif kind == "NPZ":
        found = _from_npz(content, settings, reading)
    elif kind == "text":
        text = files.decoded(content)
        if shadow_text.recognised(text) and text_sheet(text[: 2**16], sure=True) is None:
            _check_fixed_order(settings, reading)
            return RecordData(*shadow_text.read(text)), "shadow text, with site 0 first"
        del text
    found = containers.tally_in(content, reading) if found is None else found
    found = record_of_tally(found, settings, reading) if isinstance(found, Tally) else found
    return found, _KINDS.get(kind, kind)


def _from_npz(content: bytes, settings: SettingsData | None, reading: Reading) -> RecordData | None:
    """Return the record of an NPZ file, unless it has an array for each setting."""
    names = reading.picked("array", containers.array_names(content))
    if {"measurement_results", "measurement_settings"} & set(names):
        _check_fixed_order(settings, reading)
        reading.notes.append("RandomMeas.jl's format, with 1 for a unitary's first row")
        return RecordData(*npz.parse(content, (1, 0)))
    if sorted(names) == ["bits", "recipes"]:
        _check_fixed_order(settings, reading)
        found = arrays.arrays_in(content, names)
        return record_of_shadow(found["bits"], found["recipes"], reading)
    if len(names) == 1:
        return record_of_array(arrays.arrays_in(content, names)[names[0]], settings, reading)
    if all(map(label_in, names)):
        return None
    raise XplatError(
        f"It has the arrays {checks.shown(names)}, which are no settings. "
        f"{pick_one('array', names[0])}. {arrays.TO_OUTCOMES.replace('Load', 'Or load')}"
    )


def _check_fixed_order(settings: object, reading: Reading) -> None:
    if settings is not None or reading.facts.get("bit_order") == "little":
        raise XplatError("Its format has its own settings, and site 0 first. Give neither.")


def _own_record(document: Any, settings: SettingsData | None, reading: Reading) -> RecordData:
    if "bit_order" in reading.facts:
        reading.state("bit_order", document.setdefault("bit_order", reading.facts["bit_order"]))
    record = record_file.record_of(document)
    if settings is not None and settings != record.settings:
        raise XplatError("It has other settings than those given. Leave them out.")
    return record


def _accounted(record: RecordData, kind: str, reading: Reading) -> RecordData:
    """Return a record with the account of its reading, and issue the warnings in that."""
    if missing := sorted(reading.where.keys() - reading.applied):
        raise XplatError(f"It has no column {missing[0]!r} to pick rows by.")
    if not kind:
        return record
    notes, warnings = "; ".join(dict.fromkeys(reading.notes)), _issued(reading)
    notes += f"; with {checks.several(len(warnings), 'warning')}" * bool(warnings)
    backend, date = reading.facts.get("backend"), reading.facts.get("date")
    read_as = f"{kind}: {notes}" if notes else kind
    return replace(record, backend=backend, date=date, read_as=read_as, file_warnings=warnings)


def _issued(reading: Reading) -> tuple[str, ...]:
    found = list(dict.fromkeys(reading.warnings))
    if len(found) > _MOST_WARNINGS:
        found[_MOST_WARNINGS:] = [f"Reading gave {len(found) - _MOST_WARNINGS:,} more warnings."]
    for message in found:
        warn(message)
    return tuple(found)


def _calibration_tally(source: Any, measured: SettingsData, reading: Reading) -> Tally:
    if is_frame(source):
        return read_frame(source, reading)
    if Path(source).is_dir():
        return containers.folder_tally(Path(source), reading)
    content, width, levels = files.read_bytes(source), measured.num_sites, measured.dimension
    if containers.kind_of(content) != "NPY":
        return containers.tally_in(content, reading)
    matrix = arrays.array_in(content)
    if matrix.shape != (levels**width,) * 2:
        raise XplatError(
            f"Its array has the shape {matrix.shape}, where a calibration's counts have "
            f"({levels}^{width}, {levels}^{width}). Give that, or a table."
        )
    check_cells(matrix.size)
    states = labels(all_outcomes(width, levels))
    rows = ([state, *map(str, row.tolist())] for state, row in zip(states, matrix, strict=True))
    return read_sheet(Sheet.of_rows(enumerate([["prepared", *states], *rows], -1), "Row"), reading)


def _calibration_in(source: Any, record: RecordData, reading: Reading) -> ReadoutCalibration:
    measured = record.settings
    if record.kind == "process":
        measured = measured.select(range(measured.num_sites // 2))
    with nullcontext() if is_frame(source) else files.reading(source):
        tally = _calibration_tally(source, measured, reading)
        order = [label for label in tally.rows if label.calibration] or list(tally.rows)
        found = calibration_of_tally(tally, order, measured, reading)
        if record.backend:
            reading.state("backend", record.backend)
    reading.warnings[:] = [f"In the calibration: {message}" for message in reading.warnings]
    _issued(reading)
    return found
