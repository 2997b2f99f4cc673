"""Whether readout errors, or their correction, distort a result."""

from __future__ import annotations

from ...core.crosstalk import correlation_warning
from ..data.view import View


def readout_doubt(view: View) -> str | None:
    """Say that the correction cannot hold, if sites in view are misread together."""
    known = () if view.calibration is None else view.calibration._correlated
    pairs = [pair for pair in known if set(pair) <= set(view.sites)]
    return f"Record {view.name!r}: {correlation_warning(pairs)}" if pairs else None
