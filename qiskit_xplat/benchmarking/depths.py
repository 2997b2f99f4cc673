"""How often to repeat a cycle: checked if given, and otherwise fitted to a backend's errors."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..core.errors import XplatError
from ..execution.repetition import deciding_errors, listed_depths

_DEEPEST = 256
# A decay tells most about its rate when about 1/e of it is left.
_LAST, _SECOND = 0.8, 0.7


def checked_depths(depths: object, order: int) -> list[int]:
    """Return depths in rising order, each a multiple of the cycle's order."""
    found = listed_depths(depths, [order, 8 * order, 32 * order])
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
    known = deciding_errors(errors, dimension)
    most = max(2, math.floor(min(greatest / order, _DEEPEST)))
    last = min(_LAST / float(np.median(known)), _DEEPEST, order * most)
    second = max(2, math.floor(min(last / 3, _SECOND / max(known)) / order))
    third = min(max(second + 1, round(last / order)), most)
    return [order * copies for copies in sorted({1, second, third})]
