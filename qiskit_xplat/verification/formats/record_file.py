"""A record as a JSON document. The format is described in docs/file-formats.md."""

from __future__ import annotations

import json
from dataclasses import asdict
from typing import Any

from ...core import checks, files
from ...core.errors import XplatError
from ..data import tables
from ..data.record_data import BackendReport, RecordData
from ..theory.postselection import Register
from ..theory.states import ExactState
from ..theory.wide_state import WideState
from . import circuit_steps, settings_file

_STATE_FIELDS = {1: "statevector", 2: "density_matrix"}


def document_of(record: RecordData) -> dict[str, Any]:
    """Return a record's document."""
    calibration = {} if record.calibration is None else record.calibration.__json_encode__()
    settings = settings_file.document_of(record.settings)
    document = {
        **files.header("record", settings["version"]),
        "name": record.name,
        "kind": record.kind,
        "backend": record.backend,
        "qubits": None if record.qubits is None else list(record.qubits),
        "date": record.date,
        "leaked_shots": record.leaked_shots,
        "merged_from": sorted(record.merged_from),
        "calibration": calibration.get("tallies"),
        "settings": settings,
    }
    if record.readout_bias:
        document["readout_bias_ppm"] = round(1e6 * record.readout_bias)
    if record.discarded_shots is not None:
        document |= {"version": 3, "discarded_shots": record.discarded_shots}
    if record.last_date is not None:
        document["last_date"] = record.last_date
    if record.read_as is not None:
        document |= {"read_as": record.read_as, "file_warnings": list(record.file_warnings)}
    if "correlated" in calibration:
        document["correlated_readout"] = calibration["correlated"]
    if record.reported != BackendReport():
        document["reported"] = json.loads(json.dumps(asdict(record.reported)))
    if record.circuit is not None:
        document["prepared_by"] = circuit_steps.document_of(record.circuit)
    if record.register is not None:
        document["register"] = asdict(record.register)
    if record.light_cone is not None:
        document["light_cone"] = record.light_cone
    if isinstance(record.outcomes, WideState):
        return {
            **document,
            **files.header("record", max(2, settings["version"])),
            "circuit": circuit_steps.document_of(record.outcomes),
        }
    if isinstance(record.outcomes, ExactState):
        state = record.outcomes.data
        return {**document, _STATE_FIELDS[state.ndim]: files.encode_complex(state)}
    return {**document, "counts": record.counts()}


def record_of(document: Any) -> RecordData:
    """Return the record in a document."""
    files.check_header(document, "record")
    settings = settings_file.settings_of(files.field(document, "settings", dict))
    kind = files.optional_field(document, "kind", str)
    kind = checks.one_of("state" if kind is None else kind, "kind", ("state", "process"))
    if kind == "process":
        tables.check_process_settings(settings)
    forms = "counts", *_STATE_FIELDS.values(), "circuit"
    present = [key for key in forms if document.get(key) is not None]
    # Version 1 knew no such field, and ignored it.
    present = [key for key in present if key != "circuit" or document["version"] > 1]
    if len(present) != 1:
        raise XplatError(f"It needs just one of the fields {', '.join(forms)}.")
    values: Any = files.field(document, present[0], dict if present == ["circuit"] else list)
    tallies = files.optional_field(document, "calibration", list)
    data: Any
    left_out = 0
    if present == ["counts"]:
        bit_order = files.optional_field(document, "bit_order", str)
        data = tables.counts_table(settings, values, "little" if bit_order is None else bit_order)
        data, left_out = tables.with_levels(data, settings.dimension)
        data = tables.by_input(data) if kind == "process" else data
    elif tallies is not None:
        raise XplatError("Exact probabilities have no readout, and so no calibration.")
    elif present == ["circuit"]:
        data = circuit_steps.state_of(values, settings.num_sites, settings.dimension)
    else:
        state = files.decode_complex(values, present[0])
        data = ExactState.checked(state, settings.num_sites, settings.dimension)
    qubits = files.optional_field(document, "qubits", list)
    leaked = files.optional_field(document, "leaked_shots", int) or 0
    # Earlier versions knew no such field, and ignored it.
    discarded = (
        files.optional_field(document, "discarded_shots", int) if document["version"] > 2 else None
    )
    bias = files.optional_field(document, "readout_bias_ppm", int) or 0
    pairs = files.pairs_field(document, "correlated_readout", settings.num_sites)
    record = RecordData(
        settings=settings,
        outcomes=data,
        name=files.optional_field(document, "name", str) or "",
        kind=kind,
        backend=files.optional_field(document, "backend", str),
        qubits=None if qubits is None else checks.indices(map(files.whole, qubits), "qubits"),
        date=files.optional_field(document, "date", str),
        circuit=circuit_steps.optional_state(document, "prepared_by", settings),
        last_date=files.optional_field(document, "last_date", str),
        reported=BackendReport.checked(files.optional_field(document, "reported", dict) or {}),
        readout_bias=min(checks.whole_number(bias, "readout_bias_ppm", 0), 10**9) / 1e6,
        leaked_shots=checks.whole_number(leaked, "leaked_shots", 0) + left_out,
        discarded_shots=discarded and checks.whole_number(discarded, "discarded_shots"),
        register=_register(document, settings.num_sites),
        light_cone=files.optional_field(document, "light_cone", int),
        merged_from=frozenset(_texts(document, "merged_from")),
        read_as=files.optional_field(document, "read_as", str),
        file_warnings=_texts(document, "file_warnings"),
    )
    return record if tallies is None else record.calibrated(tallies, pairs or None)


def _register(document: Any, num_sites: int) -> Register | None:
    if (fields := files.optional_field(document, "register", dict)) is None:
        return None
    width = files.field(fields, "width", int)
    sites, flags = (
        list(map(files.whole, files.field(fields, key, list))) for key in ("sites", "checks")
    )
    checks.indices(sites + flags, "The field 'register'", width)
    if len(sites) != num_sites:
        raise XplatError(f"Its register has {len(sites)} sites, but its settings have {num_sites}.")
    return Register(width, sites, flags)


def _texts(document: Any, key: str) -> tuple[str, ...]:
    values = files.optional_field(document, key, list) or ()
    return tuple(checks.instance(value, f"Each of {key!r}", str) for value in values)
