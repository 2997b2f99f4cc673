"""The comparison of two lines through windows, and where along them the fidelity is lost."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from uncertainties import UFloat

from ..core.resampling import estimate
from ..results.text import format_estimate, format_table
from .data.view import View
from .diagnostics.advice import Advice, advice_on
from .overlaps.fidelities import fidelity
from .plots import plot_losses
from .result import QUANTITIES, Comparison
from .windows.estimate import LineEstimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LISTED_SITES = 3


@dataclass(frozen=True, repr=False)
class WindowedComparison(Comparison):
    """A `Comparison` of whole lines, which holds if nothing is correlated beyond a window.

    Attributes:
        window: The sites in a window.
        by_window: The comparison for each window that the settings support.
        checks: For each test of the assumption, "passed", "failed", or why it was not made.
        losses: What each site of `subsystem` takes from ln F_max: about its own infidelity.
        qubits: For each record that knows them, the physical qubits of each of these sites.
    """

    window: int = 0
    by_window: dict[int, Comparison] = field(default_factory=dict)
    checks: dict[str, str] = field(default_factory=dict)
    losses: tuple[UFloat, ...] = ()
    qubits: tuple[tuple[str, ...] | None, tuple[str, ...] | None] = (None, None)

    def _named_qubits(self) -> list[tuple[str, Sequence[str]]]:
        return [(name, own) for name, own in zip(self.names, self.qubits, strict=True) if own]

    def table(self, limit: int | None = None) -> str:
        """Return each site's loss and its share of the whole loss, the largest first."""
        values = np.array([loss.nominal_value for loss in self.losses])
        resolved = 1 - self.fidelity_max.nominal_value > 3 * self.fidelity_max.std_dev
        qubits = self._named_qubits()
        rows = [["site", *(f"qubit on {name}" for name, _ in qubits), "loss", "share"]]
        for place in np.argsort(-np.nan_to_num(values, nan=np.inf), kind="stable")[:limit]:
            share = f"{values[place] / values.sum():.1%}" if resolved else "-"
            cells = [str(self.subsystem[place]), *(own[place] for _, own in qubits)]
            rows.append([*cells, format_estimate(self.losses[place]), share])
        return format_table(rows)

    def plot(self) -> Figure:
        """Return a figure of each site's loss."""
        title = (
            f"{self.names[0]} against {self.names[1]}: F_max = {format_estimate(self.fidelity_max)}"
        )
        return plot_losses(self.subsystem, self.losses, self._named_qubits(), title)

    def _details(self) -> list[str]:
        shown = {width: r for width, r in self.by_window.items() if width >= self.window - 2}
        rows = [["window", *map(str, shown)]]
        rows.append(["F_max", *(format_estimate(r.fidelity_max) for r in shown.values())])
        return [
            format_table(rows),
            self.table(_LISTED_SITES),
            f"This assumes that sites {self.window} or more apart are not correlated. Checks:",
            format_table([[f"  {name}", outcome] for name, outcome in self.checks.items()]),
        ]


def windowed(
    views: Sequence[View],
    qubits: Sequence[Sequence[int] | None],
    window: int,
    bias_correction: bool,
    rng: np.random.Generator,
    tested: bool = True,
) -> tuple[WindowedComparison, Advice]:
    """Return the comparison of two views, given their records' physical qubits, and its advice."""
    line = LineEstimate(views, window, tested)
    order, names = line.index[[0, 0, 1], [1, 0, 1]], (views[0].name, views[1].name)
    by_window = {}
    for width in range(1, len(line.found.logs) + 1):
        values, errors, deviations = (part[order] for part in line.overlaps(width, rng))
        found = list(map(estimate, values, errors))
        for kind in ("max", "gm"):
            ratio, error = fidelity(kind, values, errors, deviations, bias_correction)
            found.append(estimate(float(ratio), float(error)))
        by_window[width] = Comparison(
            names,
            views[0].sites,
            **dict(zip(QUANTITIES, found, strict=True)),
            estimator=line.verdict.estimator.replace(str(window), str(width)),
        )
    result = by_window[window]
    values, errors = (part[order] for part in line.overlaps(window, rng)[:2])
    worst = max(result.fidelity_max.std_dev, result.fidelity_gm.std_dev)
    advice = advice_on(
        line.verdict, views, len(views[0].sites), np.nan_to_num(worst), values[1:], errors[1:]
    )
    weights = np.zeros(line.found.logs.shape[1])
    np.add.at(weights, [order[0], order[1 + int(values[2] > values[1])]], [-1, 1])
    # The two ways share most of their shots, so their errors are taken to add.
    deviations = np.sqrt(np.maximum(line.found.step_covariances @ weights @ weights, 0))
    losses = map(estimate, (line.found.steps @ weights).mean(axis=0), deviations.mean(axis=0))
    first, second = map(_qubit_names, views, qubits)
    return WindowedComparison(
        **vars(replace(result, warning=advice.warning, suggested_shots=advice.shots)),
        window=window,
        by_window=by_window,
        checks=line.checks,
        losses=tuple(losses),
        qubits=(first, second),
    ), advice


def _qubit_names(view: View, qubits: Sequence[int] | None) -> tuple[str, ...] | None:
    if not qubits or len(qubits) % view.settings.num_sites:
        return None
    groups = np.reshape(qubits, (view.settings.num_sites, -1))
    return tuple("+".join(map(str, groups[site])) for site in view.sites)
