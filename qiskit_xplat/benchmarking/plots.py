"""Figures of decays and of error rates."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from uncertainties import UFloat, unumpy

from ..results.figures import figure_text, new_figure
from .decays import Decays

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_PANELS, _MAX_RATES, _MAX_GATES = 6, 12, 40


def plot_decays(decays: Mapping[str, Decays]) -> Figure:
    """Draw the size of each orbit's signal and its fit, for the first few gates."""
    shown = list(decays.items())[:_MAX_PANELS]
    columns = min(len(shown), 3)
    rows = -(-len(shown) // columns)
    figure, axes = new_figure(
        1 + 3.4 * columns, 3.2 * rows, rows, columns, squeeze=False, sharey=True
    )
    for axis, (title, own) in zip(axes.flat, shown, strict=False):
        depths = np.linspace(own.depths[0], own.depths[-1], 50)
        for orbit in range(1, own.fitted.shape[1]):
            style = {"color": f"C{(orbit - 1) % 10}", "lw": 0.8}
            values, errors = own.points.values[:, orbit], own.points.errors[:, orbit]
            axis.errorbar(own.depths, np.abs(values), errors, fmt="o", markersize=3, **style)
            curve = own.fitted[0, orbit] * np.exp((depths - depths[0]) * own.logs.values[orbit])
            axis.plot(depths, np.abs(curve), **style)
        axis.set(title=figure_text(title), xlabel="Copies of the cycle", ylim=(0, 1.05))
    for axis in axes.flat[len(shown) :]:
        axis.set_axis_off()
    for axis in axes[:, 0]:
        axis.set_ylabel("Signal left, one curve per orbit")
    if len(decays) > len(shown):
        figure.suptitle(f"The {len(shown)} worst of {len(decays)}")
    return figure


def plot_rates(gates: Mapping[str, UFloat], rates: Mapping[str, UFloat], scope: str) -> Figure:
    """Draw the largest infidelities, if there are several, and the first rates."""
    worst = sorted(gates.items(), key=lambda item: -item[1].nominal_value)[:_MAX_GATES]
    panels = [("Infidelity", worst)] * (len(gates) > 1) + [("Rate", [*rates.items()][:_MAX_RATES])]
    height = 1.2 + 0.22 * max(len(items) for _, items in panels)
    figure, axes = new_figure(5.5 * len(panels), height, 1, len(panels), squeeze=False)
    for axis, (label, items) in zip(axes[0], panels, strict=True):
        names, values = zip(*items, strict=True)
        axis.barh(range(len(names)), unumpy.nominal_values(values), xerr=unumpy.std_devs(values))
        axis.set_yticks(range(len(names)), list(map(figure_text, names)), fontsize=8)
        axis.set(xlabel=f"{label}, {scope}", ylim=(len(names) - 0.4, -0.6))
        axis.locator_params(axis="x", nbins=5)
    return figure
