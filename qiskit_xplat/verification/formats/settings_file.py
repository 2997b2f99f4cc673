"""Settings as a JSON document. The format is described in docs/file-formats.md."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford

from ...core import checks, files
from ...core.arrays import Array, IntArray
from ...core.counts import plain_digits
from ...core.errors import XplatError
from ...core.outcomes import DIGITS, labels
from ..bases.settings_data import SettingsData, checked_dimension
from ..bases.target_paulis import TargetPaulis
from ..windows.regions import Lattice

# More Pauli bases than this are stored by number; as matrices they take 100 bytes each.
_MAX_SPELLED_OUT = 2**20
_ENSEMBLES = "haar", "pauli", "global", "target", "explicit"


def document_of(settings: SettingsData) -> dict[str, Any]:
    """Return the document of some settings."""
    document = {**files.header("settings"), "ensemble": settings.ensemble}
    if settings.graph is not None:
        document |= {"window": settings.window, "graph": list(map(list, settings.graph))}
    if settings.is_global:
        return {**document, "cliffords": [Clifford(row).to_dict() for row in settings.array]}
    large = len(settings) * settings.num_sites > _MAX_SPELLED_OUT
    target, dimension = settings.target, settings.dimension
    if settings.bases is None or not (target or (large and dimension < len(DIGITS))):
        document |= {
            "version": 3 if target else 1,
            "unitaries": files.encode_complex(settings.array),
        }
    else:
        document |= {"version": 2, "dimension": dimension, "bases": labels(settings.bases)}
    if target is not None:
        document["supports"] = labels(target.supports.astype(np.uint8))
        document["squares"] = target.squares.tolist()
    return document


def settings_of(document: Any) -> SettingsData:
    """Return the settings in a document."""
    files.check_header(document, "settings")
    found = _measurements(document)
    if document.get("graph") is None:
        return found
    window = checks.whole_number(files.field(document, "window", int), "window")
    lattice = Lattice(found.num_sites, files.pairs_field(document, "graph", found.num_sites))
    return replace(found, window=window, graph=lattice.bonds)


def _measurements(document: Any) -> SettingsData:
    ensemble = files.field(document, "ensemble", str)
    if checks.one_of(ensemble, "The field 'ensemble'", _ENSEMBLES) == "global":
        return SettingsData.from_array(
            _tableaus(files.field(document, "cliffords", list)), ensemble
        )
    turned = ensemble == "target" and document["version"] > 2 and "unitaries" in document
    if turned or (ensemble != "target" and not (ensemble == "pauli" and "bases" in document)):
        unitaries = files.decode_complex(files.field(document, "unitaries", list), "unitaries")
        found = SettingsData.from_unitaries(unitaries, ensemble)
    else:
        dimension = checked_dimension(files.field(document, "dimension", int))
        found = SettingsData.from_bases(
            _bases(files.field(document, "bases", list), dimension), dimension
        )
    if ensemble != "target":
        return found
    supports = plain_digits(files.field(document, "supports", list), found.num_sites, 2)
    squares = checks.complex_array(files.field(document, "squares", list), "squares").real
    if supports is None or len(supports) != len(found) or squares.shape != (len(found),):
        raise XplatError("The fields 'supports' and 'squares' need one entry for each setting.")
    checks.one_of(found.dimension, "The dimension", [2])
    return replace(found, ensemble=ensemble, target=TargetPaulis(supports[:, ::-1] > 0, squares))


def _bases(rows: list[Any], dimension: int) -> IntArray:
    """Return the field "bases" with shape (settings, sites)."""
    width = len(rows[0]) if rows and isinstance(rows[0], str) else 0
    bases = plain_digits(rows, width, dimension + 1) if width else None
    if bases is None:
        raise XplatError(f"The field 'bases' must list strings of one length, of 0 to {dimension}.")
    return bases[:, ::-1]


def _tableaus(cliffords: list[Any]) -> Array:
    """Return the field "cliffords" with shape (settings, 2n, 2n + 1)."""
    tableaus: list[Array] = []
    for place, entry in enumerate(cliffords):
        if not isinstance(entry, dict):
            raise XplatError(f"Clifford {place} must be an object.")
        halves = [files.field(entry, key, list) for key in ("destabilizer", "stabilizer")]
        width = len(tableaus[0]) // 2 if tableaus else len(halves[0])
        pattern = re.compile(f"[+-][IXYZ]{{{width}}}")
        for half in halves:
            valid = all(isinstance(label, str) and pattern.fullmatch(label) for label in half)
            if not (valid and 0 < len(half) == width):
                raise XplatError(f"Clifford {place} must list {width} signed Pauli labels twice.")
        try:
            tableaus.append(Clifford(Clifford.from_dict(entry).tableau, validate=True).tableau)
        except QiskitError:
            raise XplatError(f"The labels of Clifford {place} belong to no unitary.") from None
    if not tableaus:
        raise XplatError("The field 'cliffords' is empty.")
    return np.array(tableaus)
