"""Finding a cheap path of given length in a graph of qubits."""

from __future__ import annotations

import heapq
import math
import random
from collections.abc import Mapping, Sequence
from itertools import pairwise

_BEAM_WIDTH = 2000
_WALK_STEPS = 400_000


def cheapest_line(
    own: Sequence[float], links: Sequence[Mapping[int, float]], size: int
) -> list[int] | None:
    """Return a path whose qubits and links cost little in all, or None if none is found."""
    if size > sum(map(math.isfinite, own)):
        return None
    lines = [(cost, (qubit,)) for qubit, cost in enumerate(own) if math.isfinite(cost)]
    best: list[tuple[float, tuple[int, ...]]] = list(lines)
    for _ in range(size - 1):
        longer = [
            (total + link + own[neighbour], (*line, neighbour))
            for total, line in best
            for neighbour, link in links[line[-1]].items()
            if neighbour not in line
        ]
        if not longer:
            # The cheap paths have all walled themselves in, which a long one may avoid.
            return _walked(list(min(best)[1]), own, links, size)
        best = heapq.nsmallest(_BEAM_WIDTH, longer)
    return list(min(best)[1])


def _walked(
    line: list[int], own: Sequence[float], links: Sequence[Mapping[int, float]], size: int
) -> list[int] | None:
    """Let a path grow, shrink and fold back on itself at random; keep the best of full length."""
    rng = random.Random(0)
    used = set(line)
    best: tuple[float, list[int]] | None = None
    for _ in range(_WALK_STEPS if len(line) > 1 else 0):
        if rng.random() < 0.1:
            line.reverse()
        neighbour = rng.choice(list(links[line[-1]]))
        if neighbour not in used:
            line.append(neighbour)
            used.add(neighbour)
            if len(line) > size:
                used.remove(line.pop(0))
        elif neighbour != line[-2]:
            cut = line.index(neighbour) + 1
            line[cut:] = line[cut:][::-1]
        elif len(line) > 2 and rng.random() < 0.5:
            used.remove(line.pop())
        if len(line) == size:
            cost = sum(own[qubit] for qubit in line) + sum(links[a][b] for a, b in pairwise(line))
            best = (cost, list(line)) if best is None or cost < best[0] else best
    return None if best is None else best[1]
