"""When readout errors that nothing corrects are worth a warning."""

from __future__ import annotations

RAW_READOUT = "raw readout"
UNREPORTED = "no readout errors were reported"
WAIVED = "raw results were asked for"
MERGED_READOUT = (
    "the merged runs had readout errors so different that no one calibration corrects both, so "
    "corrected results are biased. Analyse the runs apart."
)
NOTABLE_BIAS = 0.02
RESOLVED = 3
_LARGE_PART = 0.25


def explains_much(part: float, infidelity: float, std_error: float) -> bool:
    """Say whether a part of an infidelity is large, and both are resolved."""
    return infidelity > RESOLVED * std_error and part > max(_LARGE_PART * infidelity, std_error)
