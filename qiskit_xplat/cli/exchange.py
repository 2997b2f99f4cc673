"""The subcommands that make the files which labs exchange."""

from __future__ import annotations

import re
from argparse import Namespace
from pathlib import Path
from typing import Any

from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.utils.optionals import HAS_QASM3_IMPORT

from ..circuits.qasm import portable_qasm
from ..circuits.reading import read_preparation
from ..core import files
from ..core.errors import XplatError
from ..readout.calibration import ReadoutCalibration
from ..verification.diagnostics.settings import settings_needed
from ..verification.record import MeasurementRecord
from ..verification.settings import MeasurementSettings, settings_data

_DEFAULT_COUNT, _MOST_DEFAULT = 100, 5000


def draw_settings(options: Namespace) -> str:
    """Write a settings file."""
    designed = any(own is not None for own in (options.window, options.repeats, options.graph))
    ensemble = options.ensemble or ("complete" if designed else "haar")
    if designed if ensemble != "complete" else options.count is not None:
        raise XplatError(
            "--count is for random settings; --window, --graph and --repeats for complete ones."
        )
    # Counts are of no use without the very settings in which they were measured.
    if Path(options.out).exists():
        raise XplatError(f"{options.out!r} exists, and data may rest on it. Give another --out.")
    if ensemble == "complete":
        repeats = 1 if options.repeats is None else options.repeats
        settings = MeasurementSettings.complete(
            options.sites,
            window=options.window,
            repeats=repeats,
            dimension=options.dimension,
            graph=options.graph and _circuit(options.graph),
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
    """Write one program per setting."""
    settings, folder = _settings(options.settings), Path(options.out)
    width = settings.num_sites
    state = QuantumCircuit(width)
    if options.circuit:
        state = read_preparation(_circuit(options.circuit), width).circuit
        if state.num_qubits != width:
            raise XplatError(
                f"The circuit has {state.num_qubits} qubits, but the settings {width}."
            )
        state.barrier()
    digits = max(4, len(str(len(settings) - 1)))
    programs = {
        f"setting-{row:0{digits}}.qasm": settings_data(settings)
        .circuit(row)
        .compose(state, front=True)
        for row in range(len(settings))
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
        with files.atomic_file(folder / name) as file:
            file.write(text.encode())
    return f"Wrote {len(texts)} circuits to {folder}. Qubit k is measured into bit k."


def import_data(options: Namespace) -> str:
    """Write a lab's data as a record."""
    files.check_apart(options.out, options.data, options.settings, options.calibration)
    calibration = None
    if options.calibration:
        order = options.bit_order or "little"
        calibration = files.load_document(
            options.calibration,
            lambda counts: ReadoutCalibration.from_counts(counts, bit_order=order),
        )
    record = MeasurementRecord.from_file(
        options.data,
        settings=_settings(options.settings) if options.settings else None,
        bit_order=options.bit_order,
        name=options.name,
        calibration=calibration,
    )
    record.save(options.out)
    return f"Wrote {record!r} to {options.out}."


def theory(options: Namespace) -> str:
    """Write the record of a circuit's exact state."""
    files.check_apart(options.out, options.settings, options.circuit)
    settings, circuit = _settings(options.settings), _circuit(options.circuit)
    record = MeasurementRecord.from_state(settings, circuit, name=options.name)
    record.save(options.out)
    return f"Wrote {record!r} to {options.out}."


def _settings(path: str) -> MeasurementSettings:
    def build(document: Any) -> MeasurementSettings:
        inner = document.get("settings", document) if isinstance(document, dict) else document
        return MeasurementSettings.__json_decode__(inner)

    return files.load_document(path, build)


def _circuit(path: str) -> QuantumCircuit:
    with files.reading(path):
        text = files.decoded(files.read_bytes(path))
        try:
            if re.search(r"(?m)^\s*OPENQASM\s+2", text):
                known = qasm2.LEGACY_CUSTOM_INSTRUCTIONS
                return qasm2.loads(text, include_path=(), custom_instructions=known)
            return qasm3.loads(text) if HAS_QASM3_IMPORT else qasm3.loads_experimental(text)
        except Exception as error:  # The parsers raise many kinds.
            more = "" if HAS_QASM3_IMPORT else " Installing qiskit-qasm3-import reads more of it."
            cause = str(error) or "a syntax error"
            raise XplatError(f"It is no OpenQASM that Qiskit reads: {cause}.{more}") from None
