"""How often to repeat a cycle: checked if given, and otherwise fitted to a backend's errors."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ..core import checks
from ..core.errors import XplatError

_UNKNOWN_ERROR = {2: 0.005, 3: 0.08}
_DEEPEST, _OUT_OF_ORDER = 256, 0.5
# A decay tells most about its rate when about 1/e of it is left.
_LAST, _SECOND = 0.8, 0.7


def checked_depths(depths: object, order: int) -> list[int]:
    """Return depths in rising order, each a multiple of the cycle's order."""
    if not isinstance(depths, Iterable) or isinstance(depths, str):
        raise XplatError(f"depths must be a list such as [{order}, {8 * order}, {32 * order}].")
    found = sorted({checks.amount(depth, "Each depth") for depth in depths})
    if len(found) < 2:
        raise XplatError(
            f"The depths {found} are too few. A decay needs two different ones, and a third to "
            "test that it is exponential."
        )
    if any(depth % order for depth in found):
        raise XplatError(
            f"The depths {found} must be multiples of {order}, since it takes {order} copies of "
            "the cycle to bring every error back to itself."
        )
    return found


def default_depths(
    errors: Sequence[float], order: int, dimension: int, greatest: float = math.inf
) -> list[int]:
    """Return three depths for gates with some errors per cycle, 0 where none is reported.

    None is past `greatest`, which a backend takes. If that leaves room for only two, there are two.
    """
    known = [error for error in errors if error > 0] or [_UNKNOWN_ERROR[dimension]]
    # No depth resolves a gate that is out of order, so the others decide.
    known = [error for error in known if error < _OUT_OF_ORDER] or known
    most = max(2, math.floor(min(greatest / order, _DEEPEST)))
    last = min(_LAST / float(np.median(known)), _DEEPEST, order * most)
    second = max(2, math.floor(min(last / 3, _SECOND / max(known)) / order))
    third = min(max(second + 1, round(last / order)), most)
    return [order * copies for copies in sorted({1, second, third})]
