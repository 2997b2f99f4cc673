"""Drawing values of qubits and couplers on a chip's layout, which its couplers alone give."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import FloatArray
from .conditions import Source
from .figures import Panel, figure_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARGIN, _SMOOTHING_STEPS = 2.1, 300
_LEAST_ERRORS = 5
_WITHOUT_VALUE = 0.72, 0.72, 0.72, 1.0


def chip_layout(
    couplers: Sequence[tuple[int, int]], qubits: Sequence[int]
) -> dict[int, FloatArray]:
    """Return a point for each qubit, about one apart. Without couplers, they stand in rows."""
    nodes = sorted({*qubits, *(qubit for pair in couplers for qubit in pair)})
    if not couplers:
        side = max(8, math.ceil(math.sqrt(len(nodes))))
        return {qubit: np.array(divmod(k, side)[::-1], float) for k, qubit in enumerate(nodes)}
    return _in_rows(couplers, nodes) or _by_distances(couplers, nodes)


def _in_rows(couplers: Sequence[tuple[int, int]], nodes: list[int]) -> dict[int, FloatArray] | None:
    """Lay out a lattice that is numbered row by row, as IBM's are; None if this one is not."""
    steps = defaultdict(list)
    for low, high in map(sorted, couplers):
        step = np.array([1.0, 0] if high == low + 1 else [0, 1.0])
        steps[low].append((high, step))
        steps[high].append((low, -step))
    points: dict[int, FloatArray] = {}
    for first in nodes:
        if first in points:
            continue
        # A qubit whose couplers are all out of order stands in a row below the chip.
        bottom = max((point[1] for point in points.values()), default=-1)
        points[first], waiting = np.array([0.0, bottom + 1]), [first]
        for qubit in waiting:
            for other, step in steps[qubit]:
                if other not in points:
                    points[other] = points[qubit] + step
                    waiting.append(other)
                elif (points[other] != points[qubit] + step).any():
                    return None
    return points if len(set(map(tuple, points.values()))) == len(points) else None


def _by_distances(couplers: Sequence[tuple[int, int]], nodes: list[int]) -> dict[int, FloatArray]:
    """Fit distances in the plane to those along couplers, by stress majorization."""
    from scipy.sparse.csgraph import shortest_path

    links = np.zeros((len(nodes), len(nodes)))
    links[tuple(np.searchsorted(nodes, couplers).T)] = 1
    wanted = shortest_path(links, directed=False)
    wanted[np.isinf(wanted)] = wanted[np.isfinite(wanted)].max() + 1
    centring = np.eye(len(nodes)) - 1 / len(nodes)
    sizes, axes = np.linalg.eigh(-centring @ wanted**2 @ centring / 2)
    points = axes[:, :-3:-1] * np.sqrt(np.abs(sizes[:-3:-1]))
    # Qubits with the same neighbours begin at one point.
    points += np.random.default_rng(0).normal(0, 0.05, points.shape)
    weights = (wanted > 0) / np.maximum(wanted, 1) ** 2
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, 1e-10)
    for _ in range(_SMOOTHING_STEPS):
        apart = np.linalg.norm(points[:, None] - points, axis=2)
        pull = weights * wanted / np.maximum(apart, 1e-9)
        points = inverse @ (np.diag(pull.sum(axis=1)) - pull) @ points
    apart = np.linalg.norm(points[:, None] - points, axis=2)[wanted > 0]
    return dict(zip(nodes, points / max(apart.min(), 0.3), strict=True))


def chip_places(source: Source, sites: Sequence[tuple[int, ...]]) -> list[tuple[int, ...]]:
    """Return where a value of one site or of two is drawn, given each one's qubits."""
    if len(sites) not in (1, 2) or not all(sites):
        return []
    if len(sites) == 1:
        return [*dict.fromkeys([sites[0], *((qubit,) for qubit in sites[0])])]
    links = list(product(*sites))
    coupled: list[tuple[int, ...]] = [link for link in links if _coupled(source, link)]
    return coupled or [min(links, key=lambda link: abs(link[0] - link[1]))]


def _coupled(source: Source, pair: tuple[int, ...]) -> bool:
    return pair in source.couplers or pair[::-1] in source.couplers


@dataclass(frozen=True)
class ChipPanel(Panel):
    """A map, whose `draw` also takes the values that its colours span."""

    draw: Callable[..., object]
    values: Sequence[float] = ()


def on_one_scale(panels: Sequence[Panel]) -> list[Panel]:
    """Return maps in all of which a colour means the same."""
    span = [value for own in panels if isinstance(own, ChipPanel) for value in own.values]
    return [
        replace(own, draw=partial(own.draw, span=span)) if isinstance(own, ChipPanel) else own
        for own in panels
    ]


def _least_top(values: Mapping[Any, float], errors: Mapping[Any, float]) -> float:
    """Return how far a colour scale must reach for values within their errors to be pale."""
    known = {key: own for key, own in errors.items() if math.isfinite(own + values[key])}
    if not known:
        return 0
    # One huge error beside a small value must not make all the other values pale.
    unresolved = max(min(own, abs(values[key])) for key, own in known.items())
    return _LEAST_ERRORS * max(float(np.median([*known.values()])), unresolved)


def chip_panel(
    source: Source,
    label: str,
    values: Mapping[Any, float],
    errors: Mapping[Any, float] | None = None,
) -> Panel:
    """Return a map of the values under tuples of one physical qubit, or of several in a row.

    With standard errors under the same keys, the colours span at least a few of them.
    """
    spanned = [*values.values(), _least_top(values, errors or {})]
    used = {qubit for key in values for qubit in key}.union(source.physical_qubits or ())
    points = chip_layout(source.couplers, sorted(used))
    own = np.array([points[qubit] for qubit in used])
    low, high = own.min(axis=0) - _MARGIN, own.max(axis=0) + _MARGIN
    near = {q: point for q, point in points.items() if ((low <= point) & (point <= high)).all()}
    low, high = np.min([*near.values()], axis=0) - 0.75, np.max([*near.values()], axis=0) + 0.6
    inches = min(0.5, 6 / max(high - low))
    apart = {key for key in values if len(key) == 2 and not _coupled(source, key)}
    notes = ["grey: measured, with no value of its own"] * any((q,) not in values for q in used)
    notes += ["black: undefined, as for a dead qubit"] * any(map(math.isnan, values.values()))
    notes += ["thin arc: a pair that is not coupled"] * bool(apart and source.couplers)

    def draw(axis: Axes, span: Iterable[float] = spanned) -> None:
        from matplotlib import cm, colormaps, colors
        from matplotlib.collections import LineCollection
        from matplotlib.patches import Circle

        finite = [value for value in span if math.isfinite(value)] or [0]
        top = max(map(abs, finite)) or 1
        signed = min(finite) < -top / 10
        scale = colors.Normalize(-top if signed else 0, top)
        palette = colormaps["RdBu_r" if signed else "YlOrRd"].with_extremes(bad="black")
        lines = [[points[qubit] for qubit in pair] for pair in source.couplers]
        axis.add_collection(LineCollection(lines, colors="0.8", linewidths=1, zorder=1))
        size = 72 * min(inches, *(np.array(axis.bbox.size) / axis.figure.dpi / (high - low)))
        for key, value in values.items():
            path, thick = [points[qubit] for qubit in key], size
            if key in apart and source.couplers:
                path, thick = _arc(*path), 0.4 * size
            elif key in apart and np.linalg.norm(path[1] - path[0]) > 1.5:
                path = _arc(*path)
            chain = np.transpose(path)
            for width, colour in [(0.3, "0.3"), (0.25, palette(scale(value)))] * (len(key) > 1):
                axis.plot(*chain, color=colour, lw=width * thick, solid_capstyle="butt", zorder=2)
        for qubit, (x, y) in near.items():
            face = _WITHOUT_VALUE if qubit in used else (1.0, 1.0, 1.0, 1.0)
            face = palette(scale(values[qubit,])) if (qubit,) in values else face
            ink = "0.6" if qubit not in used else "black" if sum(face[:3]) > 1.3 else "white"
            edge = "0.3" if qubit in used else "0.8"
            axis.add_patch(Circle((x, y), 0.33, fc=face, ec=edge, lw=0.6, zorder=3))
            axis.text(x, y, str(qubit), ha="center", va="center", color=ink, fontsize=0.27 * size)
        axis.set(xlim=(low[0], high[0]), ylim=(high[1], low[1]), aspect="equal")
        axis.set(xticks=[], yticks=[], frame_on=False)
        axis.set_xlabel("\n".join(notes), fontsize=8, color="0.3")
        axis.set_title(figure_text(source.title, 36), fontsize=10)
        bar = cm.ScalarMappable(scale, palette)
        axis.figure.colorbar(bar, ax=axis, label=figure_text(label, 30), shrink=0.7)

    width, height = inches * (high - low)
    return ChipPanel(draw, max(width, 3.4) + 1.3, max(height, 2.6) + 0.6, spanned)


def _arc(start: FloatArray, end: FloatArray) -> list[FloatArray]:
    """Return a line that arches over the qubits between two, upwards or else to the left."""
    step = end - start
    length = float(np.linalg.norm(step))
    side = step[::-1] * [1, -1] / length
    # Longer arcs are higher, so that those along one row stay apart.
    side *= (0.72 - 0.4 / max(length, 1)) * (1 if (side[1], side[0]) < (0, 0) else -1)
    return [start + t * step + 4 * t * (1 - t) * side for t in np.linspace(0, 1, 20)]
