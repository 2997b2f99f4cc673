"""RandomMeas.jl's NPZ files, read without pickles."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core import checks, files
from ...core.errors import XplatError, warn
from ...core.outcomes import OutcomeTable
from ..bases.settings_data import SettingsData
from ..data.tables import outcomes_table
from ..data.view import View
from .arrays import arrays_in

_ARRAYS = "measurement_results", "measurement_settings", "N", "NU", "NM"


def read(path: files.PathLike, stored_as: Any) -> tuple[SettingsData, OutcomeTable]:
    """Return the settings and the shots of a file."""
    stored_as = _checked(stored_as)
    with files.reading(path):
        return parse(files.read_bytes(path), stored_as)


def parse(content: bytes, stored_as: tuple[int, ...]) -> tuple[SettingsData, OutcomeTable]:
    """Return the settings and the shots in a file's content."""
    arrays = arrays_in(content, _ARRAYS)
    for name in _ARRAYS:
        if name not in arrays:
            raise XplatError(f"It lacks the array {name!r}.")
    settings = SettingsData.from_unitaries(arrays["measurement_settings"])
    if settings.dimension != 2:
        raise XplatError("Its settings must be 2 x 2 matrices.")
    results = arrays["measurement_results"]
    # Julia counts from one, so its own arrays have a 2 for the second row.
    if stored_as == (1, 0) and (results == 2).any():
        stored_as = (1, 2)
    if not np.isin(results, stored_as).all():
        raise XplatError(f"Its results must all be {stored_as[0]} or {stored_as[1]}.")
    if results.ndim != 3:
        raise XplatError("Its results must have the shape (settings, shots, sites).")
    table = outcomes_table(settings, results == stored_as[1])
    for name, size in zip(("NU", "NM", "N"), results.shape, strict=True):
        if arrays[name].ravel().tolist() != [size]:
            stated = checks.shown(arrays[name].tolist())
            raise XplatError(f"Its {name} is {stated}, but its results have {size}.")
    return settings, table


def _checked(stored_as: Any) -> tuple[int, ...]:
    values = checks.indices(stored_as, "stored_as")
    return checks.one_of(values, "stored_as", [(1, 0), (0, 1), (1, 2)])


def write(path: files.PathLike, view: View, stored_as: Any) -> None:
    """Write a record's settings and shots."""
    stored_as = _checked(stored_as)
    settings, counts = view.settings, view.counts
    if settings.target is not None:
        raise XplatError(
            "This format would pass settings for a target off as random ones. Use save instead."
        )
    if counts is None or settings.is_global or settings.dimension != 2 or view.rows_per_setting > 1:
        raise XplatError("The NPZ format holds only shots of a state of qubits in local settings.")
    if np.ptp(counts.totals):
        raise XplatError("The NPZ format needs the same shots in every setting. Use save instead.")
    if view.calibration is not None:
        warn("The NPZ format has no place for the readout calibration; the file holds raw shots.")
    shots = np.repeat(counts.digits, counts.weights.astype(int), axis=0)
    shots = shots.reshape(len(settings), -1, settings.num_sites)
    # Counts list equal shots together, which would bias a tool that splits shots into batches.
    rng = np.random.default_rng(0)
    results = np.array(stored_as)[np.array([rng.permutation(row) for row in shots])]
    with files.atomic_file(path) as file:
        np.savez_compressed(
            file,
            measurement_results=results,
            measurement_settings=settings.array,
            N=settings.num_sites,
            NU=len(settings),
            NM=results.shape[1],
        )
