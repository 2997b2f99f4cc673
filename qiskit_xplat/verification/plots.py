"""Panels of fidelities and purities."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from uncertainties import UFloat, unumpy

from ..core.arrays import FloatArray
from ..results.conditions import listed
from ..results.figures import COLOURS, Panel, Series, draw_series, figure_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_PLOTTED_SITES, _MOST_NAMED = 16, 24
SYMBOLS = {"max": r"$F_\mathrm{max}$", "gm": r"$F_\mathrm{GM}$"}


def size_panel(label: str, subsystems: Sequence[Sequence[int]], series: Sequence[Series]) -> Panel:
    """Return a panel of values against the subsystem's size, or its sites if sizes recur."""
    sizes = list(map(len, subsystems))
    distinct = len(set(sizes)) == len(sizes)
    named = not distinct and len(sizes) <= _MOST_NAMED
    places = list(range(len(sizes))) if named else sizes

    def draw(axis: Axes) -> None:
        draw_series(axis, places, series, lines=distinct and sizes == sorted(sizes))
        # A value that warned can be absurd, and must not flatten the others.
        low, high = axis.get_ylim()
        if low < 1.6 and high > -0.5:
            axis.set_ylim(max(low, -0.5), min(high, 1.6))
        axis.axhline(1, color="grey", lw=0.6, ls="--")
        axis.set(xlabel="Sites in the subsystem", ylabel=label)
        axis.set_xlim(min(places) - 0.5, max(places) + 0.5)
        axis.locator_params(axis="x", integer=True, min_n_ticks=1)
        if named:
            ticks = [listed(own, 6) for own in subsystems]
            axis.set_xticks(places, ticks, rotation=90 * (len("".join(ticks)) > 24), fontsize=8)

    return Panel(draw, 4.6, 3.4 + 0.14 * sum(own.name.count("\n") for own in series))


def loss_panel(
    sites: Sequence[int],
    losses: Sequence[UFloat],
    qubits: Sequence[tuple[str, Sequence[str]]],
    title: str,
    warned: bool,
) -> Panel:
    """Return a panel of each site's loss, with the physical qubits of each record under it."""
    values, errors = unumpy.nominal_values(losses), unumpy.std_devs(losses)
    rows = [list(map(str, sites)), *(own for _, own in qubits)]
    names = ["site", *(f"qubit on {name}" for name, _ in qubits)]

    def draw(axis: Axes) -> None:
        places, face = np.arange(len(sites)), "white" if warned else COLOURS[0]
        bars = {"lw": 0.6, "ecolor": "0.25"}
        axis.bar(places, values, 0.8, yerr=errors, fc=face, ec=COLOURS[0], lw=0.6, error_kw=bars)
        ticks = places[:: -(-len(sites) // 20)]
        axis.set_xticks(ticks, ["\n".join(row[k] for row in rows) for k in ticks], fontsize=8)
        label = figure_text(" / ".join(names), 70)
        axis.set(xlabel=label, ylabel="Loss of fidelity", xlim=(-1, len(sites)))
        axis.set_title(title, fontsize=10)
        axis.axhline(0, color="grey", lw=0.6)
        worst = int(np.nan_to_num(values).argmax())
        if values[worst] > np.median(values) + 4 * errors[worst]:
            lines = (
                figure_text(f"{n}: {row[worst]}", 40) for n, row in zip(names, rows, strict=True)
            )
            side = 1 if worst < len(sites) / 2 else -1
            # An error spreads over a few neighbours, whose bars the text must clear.
            x, align = (
                worst + side * max(0.5, min(3, len(sites) / 8)),
                "left" if side > 0 else "right",
            )
            axis.text(x, values[worst], "\n".join(lines), ha=align, va="top", fontsize=8)

    return Panel(draw, 8 if len(sites) > 12 else 6, 3.2 + 0.15 * len(qubits))


def matrix_panel(names: Sequence[str], kind: str, values: FloatArray, errors: FloatArray) -> Panel:
    """Return a heat map with each value and its error."""
    labels = [figure_text(name) for name in names]
    parts = [label.splitlines() or [""] for label in labels]
    margin = 0.085 * max(len(line) for lines in parts for line in lines)
    side = len(names) * max(0.8, 0.17 * max(map(len, parts)))

    def draw(axis: Axes) -> None:
        lowest = min(0.9, max(0, np.floor(10 * np.nanmin([*values.ravel(), 1])) / 10))
        image = axis.imshow(values, vmin=lowest, vmax=1, cmap="viridis", aspect="auto")
        axis.set_xticks(range(len(names)), labels, rotation=90 * (margin > 0.75), fontsize=9)
        axis.set_yticks(range(len(names)), labels, fontsize=9)
        for (row, column), value in np.ndenumerate(values):
            text = "1" if row == column else f"{value:.3f}\n±{errors[row, column]:.3f}"
            colour = "white" if value < (1 + lowest) / 2 else "black"
            axis.text(column, row, text, ha="center", va="center", color=colour, fontsize=9)
        axis.figure.colorbar(image, ax=axis, label=SYMBOLS[kind], shrink=0.8)

    return Panel(draw, side + margin + 1.6, max(side, 2.2) + margin * (margin > 0.75) + 0.6)
