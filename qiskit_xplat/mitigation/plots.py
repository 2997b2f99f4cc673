"""Figures of qutrit states, distributions and distances."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from uncertainties import unumpy

from ..core import checks
from ..core.arrays import ComplexArray, all_outcomes
from ..core.errors import XplatError
from ..core.outcomes import labels
from ..results.conditions import Conditions
from ..results.figures import COLOURS, MARKERS, AxesLike, Panel, figure_of, figure_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_LABELS = 27


def plot_distributions(
    series: Mapping[str, Mapping[str, Any]],
    ideal: Mapping[str, float] | None,
    conditions: Conditions,
) -> Figure:
    """Draw bars for the likeliest outcomes of the last distribution, and the ideal as lines."""
    final = list(series.values())[-1]
    keys = sorted(sorted(final, key=lambda key: -final[key].nominal_value)[:_MAX_LABELS])
    x, width = np.arange(len(keys)), 0.8 / len(series)

    def draw(axis: Axes) -> None:
        for place, (name, distribution) in enumerate(series.items()):
            values = [distribution.get(key, 0) for key in keys]
            errors, at = unumpy.std_devs(values), x + (place + 0.5) * width - 0.4
            heights, bars = unumpy.nominal_values(values), errors if errors.any() else None
            axis.bar(at, heights, width, yerr=bars, label=name, color=COLOURS[place])
        if ideal is not None:
            axis.hlines([ideal[key] for key in keys], x - 0.45, x + 0.45, "k", lw=1, label="ideal")
        axis.set_xticks(x, keys, rotation=90 if len(keys) > 9 else 0, family="monospace")
        some = f", the {len(keys)} likeliest" if len(keys) < len(final) else ""
        axis.set(xlabel=f"Outcome{some}", ylabel="Probability")
        axis.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, fontsize=8, frameon=False)

    return figure_of("", [Panel(draw, max(5.5, 1.5 + 0.3 * len(keys)), 3.8)], conditions)


def plot_states(states: Mapping[str, ComplexArray], width: int, conditions: Conditions) -> Figure:
    """Draw the absolute values of density matrices side by side."""
    names = labels(all_outcomes(width, 3))
    ticks = range(0, len(names), max(1, len(names) // _MAX_LABELS))
    limit = max(np.abs(state).max() for state in states.values())

    def draw(title: str, axis: Axes) -> None:
        image = axis.imshow(np.abs(states[title]), cmap="Blues", vmin=0, vmax=limit)
        shown = [names[tick] for tick in ticks]
        axis.set_xticks(ticks, shown, rotation=90, family="monospace", fontsize=7)
        axis.set_yticks(ticks, shown, family="monospace", fontsize=7)
        axis.set_title(title, fontsize=10)
        if title == [*states][-1]:
            axis.figure.colorbar(image, ax=axis, label=r"$|\rho|$", shrink=0.8)

    return figure_of("", [Panel(partial(draw, title), 4.1, 4.1) for title in states], conditions)


def plot_variation_distances(
    depths: Sequence[int], distances: Mapping[str, ArrayLike], *, ax: AxesLike = None
) -> Figure:
    """Draw variation distances against depth: each instance, and their mean with its error.

    Args:
        depths: The numbers of hard cycles.
        distances: For each method's name, an array of shape (depths, instances).
        ax: Matplotlib's axes to draw on. By default a figure is made.
    """
    x, arrays = checks.complex_array(depths, "depths").real, []
    for name, given in checks.instance(distances, "distances", dict).items():
        values = checks.complex_array(given, f"The distances of {name!r}").real
        if values.ndim not in (1, 2) or values.shape[:1] != x.shape or not values.size:
            raise XplatError(f"The distances of {name!r} must have shape ({x.size}, instances).")
        arrays.append(values.reshape(len(x), -1))

    def draw(axis: Axes) -> None:
        handles = []
        for place, values in enumerate(arrays):
            colour, style = COLOURS[place % len(COLOURS)], MARKERS[place % len(MARKERS)] + "-"
            size, at = values.shape[1], x + 0.08 * (place - (len(arrays) - 1) / 2)
            errors = values.std(axis=1, ddof=1) / np.sqrt(size) if size > 1 else None
            axis.plot(at, values, ".", color=colour, alpha=0.25, markersize=4)
            handles.append(axis.errorbar(at, values.mean(axis=1), errors, fmt=style, color=colour))
        axis.set(xticks=x, xlabel="Hard cycles", ylabel="Variation distance", ylim=(0, None))
        axis.legend(handles, [figure_text(str(name)) for name in distances], frameon=False)

    return figure_of("", [Panel(draw, 5.2, 3.8)], None, ax)
