"""Whether readout errors, or their correction, distort a result."""

from __future__ import annotations

from collections.abc import Sequence

from ...readout.correlations import correlation_warning
from ...results.diagnostics import Check
from ..data.view import View


def readout_checks(view: View, sites: Sequence[int] | None = None) -> list[Check]:
    """Check that a correction can hold: it cannot if sites have correlated readout errors."""
    if view.calibration is None:
        return []
    pairs = [pair for pair in view.calibration.correlated if set(pair) <= set(sites or view.sites)]
    warning = f"Record {view.name!r}: {correlation_warning(pairs)}" if pairs else None
    return [Check("independent readout", warning)]
