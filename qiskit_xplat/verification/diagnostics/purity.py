"""Whether a purity is one that a state can have."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...core.arrays import FloatArray, IntArray
from ..data.view import View

_IMPOSSIBLE = 4


def purity_warnings(
    view: View, sizes: IntArray, values: FloatArray, errors: FloatArray
) -> Iterator[tuple[int, str]]:
    """Yield the place and a warning of each purity that is impossible by several errors."""
    lowest, slack = float(view.settings.dimension) ** -sizes, _IMPOSSIBLE * errors + 1e-6
    impossible = ((values > 1 + slack) | (values < lowest - slack)) & (view.counts is not None)
    remedy = "Check that the counts belong to these settings, in this order."
    if view.calibration is not None:
        remedy = (
            "The calibration corrects too much: it may be stale, or hold errors of preparation. "
            "Quote the uncorrected value beside it."
        )
    for k in np.flatnonzero(impossible).tolist():
        found = f"Record {view.name!r} has a purity of {values[k]:.3g} +/- {errors[k]:.2g}"
        yield k, f"{found}, outside the possible {lowest[k]:.3g} to 1. {remedy}"
