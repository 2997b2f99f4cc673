"""The subcommands that make the files which labs exchange."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import Any

from qiskit import QuantumCircuit

from ..circuits.qasm import portable_qasm
from ..circuits.qasm_file import load_qasm
from ..circuits.reading import read_preparation
from ..core import files
from ..core.errors import XplatError
from ..results.spreadsheet import save_csv, save_workbook
from ..results.text import plain
from ..verification.diagnostics.settings import settings_needed
from ..verification.formats.blank_table import blank_table
from ..verification.record import MeasurementRecord
from ..verification.settings import MeasurementSettings, settings_data

_DEFAULT_COUNT, _MOST_DEFAULT = 100, 5000


def draw_settings(options: Namespace) -> str:
    """Write a settings file."""
    designed = any(own is not None for own in (options.window, options.repeats, options.graph))
    ensemble = options.ensemble or ("complete" if designed else "haar")
    if options.target and (designed or options.ensemble or options.dimension != 2):
        raise XplatError(
            "--target chooses the bases of qubits itself. Give only --count and --seed."
        )
    if options.sites is None and not options.target:
        raise XplatError("Give the number of sites, or a --target.")
    if designed if ensemble != "complete" else options.count is not None:
        raise XplatError(
            "--count is for random settings; --window, --graph and --repeats for complete ones."
        )
    # Counts are of no use without the very settings in which they were measured.
    if Path(options.out).exists():
        raise XplatError(f"{options.out!r} exists, and data may rest on it. Give another --out.")
    if options.target:
        target = load_qasm(options.target)
        count = _DEFAULT_COUNT if options.count is None else options.count
        settings = MeasurementSettings.for_target(target, count, seed=options.seed)
        if options.sites not in (None, settings.num_sites):
            raise XplatError(f"The target has {settings.num_sites} qubits, not {options.sites}.")
    elif ensemble == "complete":
        repeats = 1 if options.repeats is None else options.repeats
        settings = MeasurementSettings.complete(
            options.sites,
            window=options.window,
            repeats=repeats,
            dimension=options.dimension,
            graph=options.graph and load_qasm(options.graph),
        )
    else:
        count = options.count
        if count is None:
            needed = settings_needed(ensemble, max(options.sites, 1), max(options.dimension, 2))
            count = min(max(_DEFAULT_COUNT, needed), _MOST_DEFAULT)
        settings = MeasurementSettings.random(
            options.sites, count, ensemble=ensemble, dimension=options.dimension, seed=options.seed
        )
    settings.save(options.out)
    return f"Wrote {len(settings)} settings on {settings.num_sites} sites to {options.out}."


def export(options: Namespace) -> str:
    """Write one program per setting, or a table to fill in."""
    if options.table is not None:
        return _export_table(options)
    settings, folder = _settings(options.settings), Path(options.out)
    width = settings.num_sites
    state = QuantumCircuit(width)
    if options.circuit:
        state = read_preparation(load_qasm(options.circuit), width).circuit
        if state.num_qubits != width:
            raise XplatError(
                f"The circuit has {state.num_qubits} qubits, but the settings {width}."
            )
        state.barrier()
    digits = max(4, len(str(len(settings) - 1)))
    measurements = map(settings_data(settings).circuit, range(len(settings)))
    programs = {
        f"setting-{row:0{digits}}.qasm": own.compose(state, front=True)
        for row, own in enumerate(measurements)
    }
    for level in range(2 * options.calibration):
        circuit = programs[f"calibration-{level}.qasm"] = QuantumCircuit(width, width)
        for qubit in range(width * level):
            circuit.x(qubit)
        circuit.measure(circuit.qubits, circuit.clbits)
    texts = {name: portable_qasm(circuit, tool=options.tool) for name, circuit in programs.items()}
    files.made_folder(folder)
    if stale := sorted({path.name for path in folder.glob("setting-*.qasm")} - texts.keys()):
        raise XplatError(f"{str(folder)!r} holds {stale[0]} of other settings. Give another --out.")
    for name, text in texts.items():
        files.save_text(folder / name, text)
    return f"Wrote {len(texts)} circuits to {folder}. Qubit k is measured into bit k."


def _export_table(options: Namespace) -> str:
    if options.circuit or options.tool:
        raise XplatError("--table writes only the bases. Export the circuits in a call without it.")
    path = Path(options.table or options.out)
    if not (options.table or path.suffix):
        path = files.made_folder(path) / "counts.csv"
    files.check_path(path, "--table", ".csv", ".xlsx")
    if path.exists():
        raise XplatError(f"{str(path)!r} exists, and may be filled in. Name another --table.")
    table = blank_table(settings_data(_settings(options.settings)), options.calibration)
    (save_csv if path.suffix.lower() == ".csv" else save_workbook)(table, path)
    task = "Fill in each count" if table["q0"].notna().all() else "Copy a row for each outcome"
    return f"Wrote {len(table):,} rows to {path}. {task}; outcome 0 is the eigenvalue +1."


def import_data(options: Namespace) -> str:
    """Write a lab's data as a record."""
    files.check_apart(options.out, options.data, options.settings, options.calibration)
    where: dict[str, list[str]] = {}
    for choice in options.where or ():
        column, equals, value = choice.partition("=")
        if not equals:
            raise XplatError(f"--where takes a choice such as device=ions, not {choice!r}.")
        where.setdefault(column, []).append(value)
    record = MeasurementRecord.from_file(
        options.data,
        settings=_settings(options.settings) if options.settings else None,
        bit_order=options.bit_order,
        name=options.name,
        calibration=options.calibration,
        shots=options.shots,
        where=where,
    )
    record.save(options.out)
    read_as = record.conditions.sources[0].read_as
    account = f"Read from {plain(read_as)}.\n" if read_as else ""
    return f"{account}Wrote {record!r} to {options.out}."


def theory(options: Namespace) -> str:
    """Write the record of a circuit's exact state."""
    files.check_apart(options.out, options.settings, options.circuit)
    settings, circuit = _settings(options.settings), load_qasm(options.circuit)
    record = MeasurementRecord.from_state(settings, circuit, name=options.name)
    record.save(options.out)
    return f"Wrote {record!r} to {options.out}."


def _settings(path: str) -> MeasurementSettings:
    def build(document: Any) -> MeasurementSettings:
        inner = document.get("settings", document) if isinstance(document, dict) else document
        return MeasurementSettings.__json_decode__(inner)

    return files.load_document(path, build)
