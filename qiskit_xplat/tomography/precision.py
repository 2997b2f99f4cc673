"""Whether the shots are known, and enough for an estimate to mean something."""

from __future__ import annotations

import math
from collections.abc import Mapping

from uncertainties import UFloat

from ..results.diagnostics import Check
from ..results.text import format_estimate
from .data import TomographyData

SHOTS = "shots"
_TOLERATED_ERROR, _WANTED_ERROR = 0.1, 0.05


def shots_check(data: TomographyData, estimates: Mapping[str, UFloat]) -> Check:
    """Check the least precise of some named numbers, each of which is at most 1 in truth."""
    if not data.counted:
        return Check(
            SHOTS,
            "The numbers are not counts, so the errors are unknown and nothing was checked. For "
            "probabilities or percentages, give shots=; in place of mitigated counts, give the "
            "raw ones and calibration=.",
        )
    name = max(estimates, key=lambda name: estimates[name].std_dev)
    if estimates[name].std_dev <= _TOLERATED_ERROR:
        return Check(SHOTS)
    growth = math.ceil((estimates[name].std_dev / _WANTED_ERROR) ** 2)
    what = "shots" if data.samples is None else "samples"
    warning = (
        f"Too few {what}: {name} is {format_estimate(estimates[name])}, which says little. Take up "
        f"to {growth:,} times the {what}"
        + ", and as many times the calibration's shots"
        * (data.calibration is not None)
    )
    shots = None if data.samples else math.ceil(growth * data.table.totals.mean())
    return Check(SHOTS, f"{warning}.", suggested_shots=shots)
