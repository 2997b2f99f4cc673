"""The figure of each gate's decays."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..qutrit.weyl_tables import weyl_labels
from ..results.conditions import Conditions
from ..results.figures import COLOURS, MARKERS, Panel, figure_of, figure_text
from .fitting.estimates import BlockEstimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_PANELS, _MAX_NAMED = 4, 9


def plot_decays(found: Sequence[BlockEstimate], conditions: Conditions) -> Figure:
    """Draw the size of each orbit's signal and its fit, for the worst few gates."""
    shown = sorted(found, key=lambda own: (own.is_over, own.logs.values.real.mean()))[:_MAX_PANELS]
    title = "Decays" + f" of the {len(shown)} worst of {len(found)}" * (len(shown) < len(found))
    panels = [Panel(partial(_draw, own), 5.6, 3.4) for own in shown]
    return figure_of(title, panels, conditions, columns=2)


def _draw(found: BlockEstimate, axis: Axes) -> None:
    own, gate = found.decays, found.block.gate
    depths = np.linspace(own.depths[0], own.depths[-1], 50)
    labels = np.array(weyl_labels(gate.width, gate.dimension))
    fastest = 1 + np.argsort(own.logs.values[1:].real, kind="stable")
    for rank, orbit in enumerate(fastest):
        style: dict[str, Any] = {"color": "0.8", "lw": 0.8, "zorder": 1}
        label = f"{len(fastest) - rank} slower" if rank == _MAX_NAMED else None
        if rank < _MAX_NAMED:
            style |= {"color": COLOURS[rank % (len(COLOURS) - 1)], "zorder": 2}
            label = ", ".join(labels[gate.orbits == orbit])
        values, errors = np.abs(own.points.values[:, orbit]), own.points.errors[:, orbit]
        marker = MARKERS[rank % len(MARKERS)]
        label = label and figure_text(label, 20)
        axis.errorbar(own.depths, values, errors, fmt=marker, ms=3, label=label, **style)
        curve = own.fitted[0, orbit] * np.exp((depths - depths[0]) * own.logs.values[orbit])
        axis.plot(depths, np.abs(curve), **style)
    axis.set(title=figure_text(found.block.title, 40), xlabel="Copies of the cycle")
    axis.locator_params(axis="x", integer=True)
    axis.set_ylabel("Size of the expectation value")
    axis.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, frameon=False)
