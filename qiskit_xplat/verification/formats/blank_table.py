"""The settings as a table for a lab to fill in. Every site has its own columns, so no order."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.arrays import all_outcomes
from ...core.errors import XplatError
from ..bases.settings_data import SettingsData
from .matching import pauli_labels

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_LISTED_SITES, _MOST_ROWS = 6, 10**5


def blank_table(settings: SettingsData, calibration: bool) -> DataFrame:
    """Return a row for each setting and outcome; or, if those are too many, for each setting."""
    from pandas import DataFrame, concat

    if settings.is_global or settings.dimension != 2:
        raise XplatError("A table can name only local settings on qubits. Send the settings file.")
    width, labels = settings.num_sites, pauli_labels(settings)
    columns: dict[str, Any] = {"setting": np.arange(len(settings))}
    angles = None if labels else settings.angles()
    for site in range(width):
        if angles is None:
            columns[f"basis_q{site}"] = [label[-1 - site] for label in labels or ()]
        else:
            names = (f"{name}_q{site}" for name in ("theta", "phi", "lambda"))
            columns |= dict(zip(names, angles[:, site].T, strict=True))
    table = DataFrame(columns)
    if calibration:
        unrotated = dict.fromkeys(columns, "Z" if labels else 0.0)
        levels = [unrotated | {"setting": f"calibration-{level}"} for level in range(2)]
        table = concat([table, DataFrame(levels)])
    listed = width <= _MOST_LISTED_SITES and len(table) << width <= _MOST_ROWS
    outcomes = all_outcomes(width, 2) if listed else [[None] * width]
    sites = DataFrame(outcomes, columns=[f"q{site}" for site in range(width)])
    return table.merge(sites, how="cross").assign(count=None)
