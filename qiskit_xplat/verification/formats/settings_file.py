"""Reading the fields of a settings file that are written as text."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford

from ...core import files
from ...core.arrays import Array, IntArray
from ...core.counts import plain_digits
from ...core.errors import XplatError


def read_bases(rows: list[Any], dimension: int) -> IntArray:
    """Return the field "bases" with shape (settings, sites)."""
    width = len(rows[0]) if rows and isinstance(rows[0], str) else 0
    bases = plain_digits(rows, width, dimension + 1) if width else None
    if bases is None:
        raise XplatError(f"The field 'bases' must list strings of one length, of 0 to {dimension}.")
    return bases[:, ::-1]


def read_tableaus(cliffords: list[Any]) -> Array:
    """Return the field "cliffords" with shape (settings, 2n, 2n + 1)."""
    tableaus: list[Array] = []
    for place, entry in enumerate(cliffords):
        if not isinstance(entry, dict):
            raise XplatError(f"Clifford {place} must be an object.")
        halves = [files.field(entry, key, list) for key in ("destabilizer", "stabilizer")]
        width = len(tableaus[0]) // 2 if tableaus else len(halves[0])
        pattern = re.compile(f"[+-][IXYZ]{{{width}}}")
        for labels in halves:
            valid = all(isinstance(label, str) and pattern.fullmatch(label) for label in labels)
            if not (valid and 0 < len(labels) == width):
                raise XplatError(f"Clifford {place} must list {width} signed Pauli labels twice.")
        try:
            tableaus.append(Clifford(Clifford.from_dict(entry).tableau, validate=True).tableau)
        except QiskitError:
            raise XplatError(f"The labels of Clifford {place} belong to no unitary.") from None
    if not tableaus:
        raise XplatError("The field 'cliffords' is empty.")
    return np.array(tableaus)
