"""Figures made of panels. They need neither pyplot nor a display, so threads can draw them."""

from __future__ import annotations

import textwrap
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from uncertainties import UFloat

from ..core.errors import XplatError
from ..core.files import PathLike, atomic_file
from .conditions import Conditions
from .text import plain, qubit_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

AxesLike: TypeAlias = "Axes | Iterable[Axes] | None"

# Okabe and Ito's colours, which stay apart in the common kinds of colour blindness.
COLOURS = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000", "#999999"
MARKERS = "os^Dv"
_WARNED = "#a33b00"
_CAPTION_POINTS, _FITTING_STEPS = 7, 4
# The widest that an average letter is, as a share of the font's size.
_LETTER = 0.64
# Text is this much larger at some resolutions than at others.
_TEXT_SLACK = 0.12


@dataclass(frozen=True)
class Panel:
    """What to draw on one pair of axes, and the inches that it needs."""

    draw: Callable[[Axes], object]
    width: float = 4.8
    height: float = 3.6


def figure_of(
    title: str,
    panels: Sequence[Panel],
    conditions: Conditions | None,
    ax: AxesLike = None,
    columns: int = 3,
) -> Figure:
    """Draw panels on a new figure, or on a user's axes, with the conditions under them."""
    if ax is not None:
        return _on_axes(panels, conditions, ax)
    from .notebook_figure import NotebookFigure

    columns = min(columns, len(panels))
    rows = -(-len(panels) // columns)
    widths = [max(panel.width for panel in panels[k::columns]) for k in range(columns)]
    width, height = max(sum(widths), 4.8), rows * max(panel.height for panel in panels)
    name, title, caption = title, _fitted([title], width, 11), _caption(conditions, width)
    height += 0.2 * len(title.splitlines()) + 0.125 * len(caption["s"].splitlines())
    figure = NotebookFigure(figsize=(width, height), layout="constrained")
    figure.set_label(name)
    grid = figure.add_gridspec(rows, columns, width_ratios=widths)
    # All axes come first, so that no colour bar stands between them in `figure.axes`.
    for panel, axis in [(own, figure.add_subplot(grid[k])) for k, own in enumerate(panels)]:
        panel.draw(axis)
    if title:
        figure.suptitle(title, fontsize=11)
    if caption["s"]:
        figure.supxlabel(caption.pop("s"), x=0.01, ha="left", **caption)
    return figure


def _on_axes(panels: Sequence[Panel], conditions: Conditions | None, given: Any) -> Figure:
    from matplotlib.axes import Axes
    from matplotlib.layout_engine import ConstrainedLayoutEngine, TightLayoutEngine

    axes = list(np.ravel(np.array(given, dtype=object)))
    if len(axes) != len(panels) or not all(isinstance(axis, Axes) for axis in axes):
        raise XplatError(
            f"This plot has {len(panels)} panel{'s' * (len(panels) > 1)}. Pass as many of "
            f"Matplotlib's Axes, as from plt.subplots(1, {len(panels)})."
        )
    for panel, axis in zip(panels, axes, strict=True):
        panel.draw(axis)
    first, dpi = axes[0], axes[0].figure.dpi
    figure: Figure = first.figure.figure
    managed = isinstance(figure.get_layout_engine(), ConstrainedLayoutEngine | TightLayoutEngine)
    own = [] if managed else axes
    _make_room(own)
    # Where the axes' place is settled, the caption can begin under their labels.
    labels = 0 if managed else (first.bbox.x0 - first.get_tightbbox().x0) / dpi
    caption = _caption(conditions, first.bbox.width / dpi + labels)
    place = {"xycoords": (first, first.xaxis.label), "textcoords": "offset points", "va": "top"}
    first.annotate(caption.pop("s"), (0, 0), (-72 * labels, -4), **place, **caption)
    _make_room(own)
    return figure


def _make_room(axes: Sequence[Axes]) -> None:
    """Shrink axes until their texts fit beside their neighbours."""
    from matplotlib.transforms import Bbox

    for axis in axes:
        canvas, in_layout = axis.figure, axis.get_in_layout()
        frame = np.array(axis.get_position(original=True).transformed(canvas.transSubfigure))
        (low, high), least = np.array(canvas.bbox.padded(-3)), (frame[1] - frame[0]) / 4
        for other in canvas.axes:
            start, end = np.array(other.bbox)
            # Each keeps to its half of the gap between two frames that face each other.
            facing = ((start < frame[1]) & (end > frame[0]))[::-1]
            low = np.where(facing & (end <= frame[0]), np.maximum(low, (end + frame[0]) / 2), low)
            above = facing & (start >= frame[1])
            high = np.where(above, np.minimum(high, (start + frame[1]) / 2), high)
        # Ticks change with the size, and axes of a fixed aspect move within their frame.
        for _ in range(_FITTING_STEPS):
            whole = np.array(axis.get_tightbbox())
            start, end = whole + _TEXT_SLACK * (whole - np.array(axis.bbox))
            frame[0] += (low - start).clip(0).clip(max=(frame[1] - frame[0] - least).clip(0))
            frame[1] -= (end - high).clip(0).clip(max=(frame[1] - frame[0] - least).clip(0))
            axis.set_position(Bbox(frame).transformed(canvas.transSubfigure.inverted()))
        axis.set_in_layout(in_layout)


def _caption(conditions: Conditions | None, inches: float) -> dict[str, Any]:
    conditions = conditions or Conditions()
    lines = ["\N{WARNING SIGN} This result has a warning"] * bool(conditions.warnings)
    text = _fitted(lines + conditions.lines(most_qubits=8), inches, _CAPTION_POINTS)
    return {"s": text, "fontsize": _CAPTION_POINTS, "color": _WARNED if lines else "0.3"}


def _fitted(lines: Iterable[str], inches: float, points: float) -> str:
    width = max(20, int(72 * inches / (_LETTER * points)))
    return "\n".join(figure_text(line, width) for line in lines)


def figure_text(name: str, width: int = 28) -> str:
    """Return a name in lines of some letters, which Matplotlib does not take for mathematics."""
    text, lines = plain(name), []
    for letters in range(width, width // 2 - 1, -1):
        lines = textwrap.wrap(text, letters, break_on_hyphens=False)
        if all(sum(map(_breadth, line)) <= width for line in lines):
            break
    return "\n".join(lines).replace("$", r"\$")


def _breadth(letter: str) -> float:
    wide = letter in "MWmw@%" or unicodedata.east_asian_width(letter) in "WF"
    return 1.6 if wide else 1.15 if letter.isupper() else 0.95


@dataclass(frozen=True)
class Series:
    """Estimates under a name in the legend. Those of results that warned are drawn hollow."""

    name: str
    values: Sequence[UFloat]
    warned: bool | Sequence[bool] = False


def draw_series(
    axis: Axes, places: Any, series: Sequence[Series], *, across: bool = False, lines: bool = False
) -> None:
    """Draw points with error bars, side by side at some places on the x axis or `across`."""
    handles: dict[str, Any] = {}
    places, hollow = np.asarray(places, dtype=float), False
    for number, own in enumerate(series):
        values, errors = (np.array([getattr(v, part) for v in own.values]) for part in "ns")
        at = places + min(0.2, 0.6 / len(series)) * (number - (len(series) - 1) / 2)
        warned = np.broadcast_to(own.warned, places.shape)
        style: dict[str, Any] = {"color": COLOURS[number % len(COLOURS)], "ls": "none", "lw": 1}
        style |= {"marker": MARKERS[number % len(MARKERS)], "ms": 4 if len(at) < 40 else 2}
        for chosen, face in [(warned, "white"), (~warned, style["color"])]:
            x, y = (values[chosen], at[chosen]) if across else (at[chosen], values[chosen])
            bars: dict[str, Any] = {"xerr" if across else "yerr": errors[chosen]}
            handles[own.name] = axis.errorbar(x, y, **bars, mfc=face, capsize=2, **style)
        if lines:
            axis.plot(at, values, color=style["color"], lw=0.8, alpha=0.6)
        hollow |= bool(warned.any())
    handles = {name: handle for name, handle in handles.items() if name}
    if hollow:
        [handles["has a warning"]] = axis.plot([], [], "o", color="grey", mfc="white", ms=4)
    # Within the axes, a legend's markers would pass for data.
    place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
    place["ncols"] = 3 if len("".join(handles)) < 45 else 1
    if handles:
        # Passing labels keeps those that begin with an underscore, which a legend otherwise hides.
        axis.legend(handles.values(), list(handles), fontsize=8, edgecolor="none", **place)


def listed_panel(
    label: str, names: Sequence[str], series: Sequence[Series], mark: float = 0
) -> Panel:
    """Return a panel with a row of points for each name, and a line at the ideal value."""
    texts = [figure_text(name, 32) for name in names]
    sizes = [list(map(len, text.splitlines() or [""])) for text in texts] or [[0]]

    def draw(axis: Axes) -> None:
        draw_series(axis, range(len(texts)), series, across=True)
        axis.set_yticks(range(len(texts)), texts, fontsize=9)
        axis.set(xlabel=figure_text(label, 42), ylim=(max(len(texts), 1) - 0.4, -0.6))
        axis.axvline(mark, color="grey", lw=0.6, ls="--")
        axis.locator_params(axis="x", nbins=5)
        axis.grid(axis="y", color="0.92")

    row = 0.1 + 0.13 * max(len(series), *map(len, sizes))
    return Panel(draw, 3.8 + 0.075 * max(map(max, sizes)), max(2, 1.2 + row * len(texts)))


def site_panel(label: str, qubits: Sequence[Sequence[int]], series: Sequence[Series]) -> Panel:
    """Return a panel with a point for each site, named by its physical qubits if it has any."""

    def draw(axis: Axes) -> None:
        draw_series(axis, range(len(qubits)), series)
        ticks = range(0, len(qubits), -(-len(qubits) // 16))
        axis.set_xticks(ticks, [qubit_label(qubits[k] or [k]) for k in ticks], fontsize=8)
        axis.set(
            xlabel="Qubit" if qubits[0] else "Site", ylabel=label, xlim=(-0.7, len(qubits) - 0.3)
        )
        axis.axhline(0, color="grey", lw=0.6)

    return Panel(draw, 4.8 if len(qubits) < 10 else 7.5)


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write a figure atomically, in the format of the path's suffix."""
    suffix = Path(path).suffix.lstrip(".").lower() or "png"
    if suffix not in ("png", "pdf", "svg", "jpg", "jpeg", "eps"):
        raise XplatError(f"Cannot draw a {suffix!r} file. End the name in .png, .pdf or .svg.")
    with atomic_file(path) as file:
        figure.savefig(file, format=suffix, dpi=150)
