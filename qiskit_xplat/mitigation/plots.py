"""Figures of qutrit states, distributions and distances."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from uncertainties import unumpy

from ..core import checks
from ..core.arrays import ComplexArray, FloatArray, all_outcomes
from ..core.errors import XplatError
from ..core.outcomes import labels
from ..results.figures import figure_text, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_LABELS = 27


def plot_distributions(
    series: Mapping[str, Mapping[str, Any]], ideal: Mapping[str, float] | None
) -> Figure:
    """Draw bars for the likeliest outcomes of the last distribution, and the ideal as lines."""
    final = list(series.values())[-1]
    keys = sorted(sorted(final, key=lambda key: -final[key].nominal_value)[:_MAX_LABELS])
    figure, axis = new_figure(max(5.5, 1.5 + 0.35 * len(keys)), 3.8)
    x, width = np.arange(len(keys)), 0.8 / len(series)
    for place, (name, distribution) in enumerate(series.items()):
        values = [distribution.get(key, 0) for key in keys]
        errors = unumpy.std_devs(values)
        heights, offset = unumpy.nominal_values(values), (place + 0.5) * width - 0.4
        axis.bar(x + offset, heights, width, yerr=errors if errors.any() else None, label=name)
    if ideal is not None:
        axis.hlines([ideal[key] for key in keys], x - 0.45, x + 0.45, "black", lw=1, label="ideal")
    axis.set_xticks(x, keys, rotation=90 if len(keys) > 9 else 0, family="monospace")
    some = f", the {len(keys)} likeliest" if len(keys) < len(final) else ""
    axis.set(xlabel=f"Outcome{some}", ylabel="Probability")
    figure.legend(loc="outside upper center", ncols=len(series) + 1, frameon=False)
    return figure


def plot_states(states: Mapping[str, ComplexArray], num_qutrits: int) -> Figure:
    """Draw the absolute values of density matrices side by side."""
    names = labels(all_outcomes(num_qutrits, 3))
    ticks = range(0, len(names), max(1, len(names) // _MAX_LABELS))
    limit = max(np.abs(state).max() for state in states.values())
    figure, axes = new_figure(3.9 * len(states) + 0.8, 4.2, 1, len(states), squeeze=False)
    for axis, (title, state) in zip(axes[0], states.items(), strict=True):
        image = axis.imshow(np.abs(state), cmap="Blues", vmin=0, vmax=limit)
        style = {"labels": [names[tick] for tick in ticks], "family": "monospace", "fontsize": 7}
        axis.set_xticks(ticks, rotation=90, **style)
        axis.set_yticks(ticks, **style)
        axis.set_title(title)
    figure.colorbar(image, ax=axes, label=r"$|\rho|$", shrink=0.8)
    return figure


def plot_confusion(matrices: FloatArray) -> Figure:
    """Draw how often each level of each qutrit is misread."""
    figure, axis = new_figure(max(4.5, 1.5 + 0.4 * len(matrices)), 3.4)
    x = np.arange(len(matrices))
    for level in range(3):
        axis.bar(
            x + 0.27 * (level - 1), 1 - matrices[:, level, level], 0.27, label=f"level {level}"
        )
    axis.set(xticks=x, xlabel="Qutrit", ylabel="Readout error")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


def plot_variation_distances(depths: Sequence[int], distances: Mapping[str, ArrayLike]) -> Figure:
    """Draw variation distances against depth: each instance, and their mean with its error.

    Args:
        depths: The numbers of hard cycles.
        distances: For each method's name, an array of shape (depths, instances).
    """
    x = checks.complex_array(depths, "depths").real
    figure, axis = new_figure(5.2, 3.8)
    handles = []
    for place, (name, given) in enumerate(checks.instance(distances, "distances", dict).items()):
        values = checks.complex_array(given, f"The distances of {name!r}").real
        if values.ndim not in (1, 2) or values.shape[:1] != x.shape or not values.size:
            raise XplatError(f"The distances of {name!r} must have shape ({x.size}, instances).")
        values, colour = values.reshape(len(x), -1), f"C{place}"
        size, shifted = values.shape[1], x + 0.08 * (place - (len(distances) - 1) / 2)
        errors = values.std(axis=1, ddof=1) / np.sqrt(size) if size > 1 else None
        axis.plot(shifted, values, ".", color=colour, alpha=0.25, markersize=4)
        handles.append(axis.errorbar(shifted, values.mean(axis=1), errors, fmt="o-", color=colour))
    axis.set(xticks=x, xlabel="Hard cycles", ylabel="Variation distance", ylim=(0, None))
    axis.legend(handles, [figure_text(str(name)) for name in distances], frameon=False)
    return figure
