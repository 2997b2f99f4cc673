"""Arrays that hold the shots or the counts of all settings."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array
from ...core.errors import XplatError
from ...core.tables.tally import Reading
from ..bases.settings_data import SettingsData
from ..data.record_data import RecordData
from ..data.tables import counted_record, counts_table, outcomes_table
from .arrays import TO_OUTCOMES, site_0_first


def record_of_array(array: Array, settings: SettingsData | None, reading: Reading) -> RecordData:
    """Return the record of single shots, or of a table of settings by outcomes."""
    if settings is None:
        raise XplatError(f"It is an array of shape {array.shape}. Give the settings too.")
    size, width, dimension = len(settings), settings.num_sites, settings.dimension
    if array.shape == (size, dimension**width):
        order = reading.facts.get("bit_order", "little")
        digit = "lowest" if order == "little" else "highest"
        reading.notes.append(f"shape (settings, outcomes), with site 0 as the {digit} digit")
        return counted_record(settings, counts_table(settings, array, order, reading.shots))
    widths = (width, 2 * width) if dimension == 3 else (width,)
    if array.ndim not in (2, 3) or len(array) != size or array.shape[-1] not in widths:
        raise XplatError(
            f"Its array has the shape {array.shape}, where ({size}, shots, {width}) or "
            f"({size}, {dimension}^{width}) is needed. {TO_OUTCOMES}"
        )
    shots = site_0_first(array, "settings, shots, sites", reading)
    return counted_record(settings, outcomes_table(settings, shots))


def record_of_shadow(bits: Array, recipes: Array, reading: Reading) -> RecordData:
    """Return the record of PennyLane's classical shadow."""
    if bits.shape != recipes.shape or bits.ndim != 2 or not bits.size:
        raise XplatError(f"Its 'bits' and 'recipes' must both be (shots, sites). {TO_OUTCOMES}")
    if not np.isin(recipes, (0, 1, 2)).all():
        raise XplatError("Its 'recipes' must be 0, 1 and 2, for X, Y and Z.")
    reading.notes.append("'recipes' as the bases X, Y and Z; 'bits' as outcomes, with site 0 first")
    settings = SettingsData.from_bases(recipes.real, 2)
    return RecordData(settings, outcomes_table(settings, bits))
