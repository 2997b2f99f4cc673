"""The comparison of two lines through windows, and where along them the fidelity is lost."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from uncertainties import UFloat

from ..core.resampling import estimate
from ..results.conditions import Conditions
from ..results.text import format_estimate, format_table
from .data.view import View
from .diagnostics.bit_order import bit_order_check
from .diagnostics.shots import shots_check
from .overlaps.fidelities import fidelity
from .plots import plot_losses
from .result import Comparison, comparison_of
from .windows.estimate import WindowEstimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LISTED_SITES = 3
# A wrong bit order spoils every site, and so costs far more than noise does.
_SUSPECT_LOSS = 0.02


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
) -> WindowedComparison:
    """Return the comparison of two views, given their records' physical qubits."""
    line = WindowEstimate(views, window, tested)
    order, names = line.index[[0, 0, 1], [1, 0, 1]], (views[0].name, views[1].name)
    found = {}
    for width in range(1, len(line.found.logs) + 1):
        values, errors, deviations = (part[order] for part in line.overlaps(width, rng))
        ratios = [fidelity(k, values, errors, deviations, bias_correction) for k in ("max", "gm")]
        found[width] = list(map(estimate, *np.hstack([[values, errors], np.transpose(ratios)])))
    values, errors = (part[order] for part in line.overlaps(window, rng)[:2])
    weights = np.zeros(line.found.logs.shape[1])
    np.add.at(weights, [order[0], order[1 + int(values[2] > values[1])]], [-1, 1])
    # The two ways share most of their shots, so their errors are taken to add.
    deviations = np.sqrt(np.maximum(line.found.step_covariances @ weights @ weights, 0))
    losses = (line.found.steps @ weights).mean(axis=0)
    checks, sites = line.diagnostics, views[0].sites
    if tested:
        a, b = (view.part(range(min(window, 4))) for view in views)
        fit = float(np.median(losses) < _SUSPECT_LOSS)
        checks.insert(1, bit_order_check(a, b, fit, line.estimator))
    worst = np.nan_to_num(max(ratio.std_dev for ratio in found[window][3:]))
    checks.append(shots_check(views, len(sites), worst, values[1:], errors[1:], line.estimator))
    by_window = {
        width: comparison_of(
            names, sites, own, Conditions(line.estimator.replace(str(window), str(width)))
        )
        for width, own in found.items()
    }
    first, second = map(_qubit_names, views, qubits)
    return WindowedComparison(
        **vars(comparison_of(names, sites, found[window], Conditions(line.estimator, checks))),
        window=window,
        by_window=by_window,
        checks=line.assumption,
        losses=tuple(map(estimate, losses, deviations.mean(axis=0))),
        qubits=(first, second),
    )


def _qubit_names(view: View, qubits: Sequence[int] | None) -> tuple[str, ...] | None:
    if not qubits or len(qubits) % view.settings.num_sites:
        return None
    groups = np.reshape(qubits, (view.settings.num_sites, -1))
    return tuple("+".join(map(str, groups[site])) for site in view.sites)
