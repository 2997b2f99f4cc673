"""Figures of fidelities and purities."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from uncertainties import UFloat, unumpy

from ..core.arrays import FloatArray
from ..results.figures import figure_text, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_PLOTTED_SITES = 16
_SYMBOLS = {"max": r"$F_\mathrm{max}$", "gm": r"$F_\mathrm{GM}$"}


def plot_subsystems(
    sizes: Sequence[int],
    reliable: Sequence[bool],
    purities: Sequence[tuple[str, Sequence[UFloat]]],
    fidelities: Sequence[Sequence[UFloat]] = (),
) -> Figure:
    """Draw purities, and F_max and F_GM if given, against the size of the subsystem."""
    named = [(figure_text(name), values) for name, values in purities]
    panels: list[tuple[str, Any, int]] = [("Purity", named, 0)]
    if fidelities:
        panels.insert(0, ("Fidelity", list(zip(_SYMBOLS.values(), fidelities, strict=True)), 2))
    figure, axes = new_figure(4.6 * len(panels), 3.6, 1, len(panels), squeeze=False)
    for axis, (label, series, first_colour) in zip(axes[0], panels, strict=True):
        _draw(axis, np.array(sizes), np.array(reliable), series, first_colour)
        axis.set(xlabel="Sites in the subsystem", ylabel=label)
    if fidelities:
        figure.suptitle(" against ".join(name for name, _ in named))
    return figure


def _draw(axis: Any, sizes: Any, reliable: Any, series: Any, first_colour: int) -> None:
    handles, labels, shown = [], [], [0.0, 1.0]
    for place, (name, estimates) in enumerate(series):
        values, errors = unumpy.nominal_values(estimates), unumpy.std_devs(estimates)
        colour, marker = f"C{first_colour + place}", "os"[place % 2]
        x = sizes + 0.14 * (place - (len(series) - 1) / 2)
        style = {"marker": marker, "color": colour, "capsize": 2, "markersize": 5, "ls": "none"}
        handles.append(axis.errorbar(x[reliable], values[reliable], errors[reliable], **style))
        labels.append(name)
        axis.errorbar(x[~reliable], values[~reliable], errors[~reliable], mfc="white", **style)
        if len(set(sizes)) == len(sizes):
            axis.plot(x, values, color=colour, lw=0.8, alpha=0.6)
        shown += [*(values + errors), *(values - errors)]
    if not reliable.all():
        handles += axis.plot([], [], "o", color="grey", mfc="white")
        labels.append("has a warning")
    axis.axhline(1, color="grey", lw=0.6, ls="--")
    axis.set_ylim(max(np.nanmin(shown), -0.5) - 0.03, min(np.nanmax(shown), 1.6) + 0.05)
    axis.set_xlim(sizes.min() - 0.5, sizes.max() + 0.5)
    axis.locator_params(axis="x", integer=True, min_n_ticks=1)
    # Passing labels keeps those that begin with an underscore, which a legend otherwise hides.
    axis.legend(handles, labels, frameon=False)


def plot_losses(
    sites: Sequence[int],
    losses: Sequence[UFloat],
    qubits: Sequence[tuple[str, Sequence[str]]],
    title: str,
) -> Figure:
    """Draw each site's loss along a line, with the physical qubits of each record under it."""
    values, errors = unumpy.nominal_values(losses), unumpy.std_devs(losses)
    figure, axis = new_figure(9, 3.2 + 0.15 * len(qubits))
    places = np.arange(len(sites))
    axis.bar(places, values, 0.85, yerr=errors, error_kw={"lw": 0.6, "ecolor": "0.25"})
    ticks = places[:: -(-len(sites) // 20)]
    rows = [list(map(str, sites)), *(own for _, own in qubits)]
    axis.set_xticks(ticks, ["\n".join(row[k] for row in rows) for k in ticks], fontsize=8)
    names = ["site", *(f"qubit on {figure_text(name)}" for name, _ in qubits)]
    axis.set(xlabel=" / ".join(names), ylabel="Fidelity lost", xlim=(-1, len(sites)))
    axis.set_title(figure_text(title))
    axis.axhline(0, color="grey", lw=0.6)
    worst = int(np.nan_to_num(values).argmax())
    if values[worst] > np.median(values) + 4 * errors[worst]:
        text = "\n".join(f"{name}: {row[worst]}" for name, row in zip(names, rows, strict=True))
        side = 1 if worst < len(sites) / 2 else -1
        style = {"ha": "left" if side > 0 else "right", "va": "top", "fontsize": 8}
        # An error spreads over a few neighbours, whose bars the text must clear.
        axis.text(worst + side * min(3.0, len(sites) / 8), values[worst], text, **style)
    return figure


def plot_matrix(names: Sequence[str], kind: str, values: FloatArray, errors: FloatArray) -> Figure:
    """Draw a heat map with each value and its error."""
    size = len(names)
    side = 2.2 + 0.75 * size
    figure, axis = new_figure(side + 1, side)
    lowest = min(0.9, max(0, np.floor(10 * np.nanmin([*values.ravel(), 1])) / 10))
    image = axis.imshow(values, vmin=lowest, vmax=1, cmap="viridis")
    labels = [figure_text(name) for name in names]
    axis.set_xticks(range(size), labels, rotation=35, ha="right", rotation_mode="anchor")
    axis.set_yticks(range(size), labels)
    for (row, column), value in np.ndenumerate(values):
        text = "1" if row == column else f"{value:.3f}\n±{errors[row, column]:.3f}"
        colour = "white" if value < (1 + lowest) / 2 else "black"
        axis.text(column, row, text, ha="center", va="center", color=colour, fontsize=9)
    figure.colorbar(image, ax=axis, label=_SYMBOLS[kind], shrink=0.8)
    return figure
