"""Whether a mitigated value is one that a state can have."""

from __future__ import annotations

from collections.abc import Sequence

from uncertainties import UFloat

from ..results.diagnostics import Check
from ..results.text import format_estimate

_IMPOSSIBLE = 3
_CANCELLED = (
    "More was cancelled than there is: the noise has changed since it was learned, or the readout "
    "correction removes errors of preparation too. Run CycleBenchmarking again."
)
_EXTRAPOLATED = (
    "Extrapolation has overshot, as it does for noise that folding does not amplify. Use "
    "ProbabilisticErrorCancellation."
)


def range_check(
    quantity: str, value: UFloat, limits: Sequence[float], cancelled: bool, further: float = 0
) -> Check:
    """Check that a value is within three errors, and some `further` ones, of its limits."""
    low, high = limits
    slack = (_IMPOSSIBLE + further) * value.s + 1e-9
    warning = (
        f"{quantity} is {format_estimate(value)}, outside the possible {round(low, 9) + 0:.3g} to "
        f"{high:.3g}. {_CANCELLED if cancelled else _EXTRAPOLATED}"
    )
    return Check("possible range", None if low - slack <= value.n <= high + slack else warning)
