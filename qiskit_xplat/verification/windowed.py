"""The comparison of two lines through windows, and where along them the fidelity is lost."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from uncertainties import UFloat

from ..core.resampling import estimate
from ..results.chip import chip_panel
from ..results.conditions import Conditions
from ..results.figures import Panel
from ..results.result import Number
from ..results.text import Table, format_estimate, format_table, qubit_label
from .data.view import View
from .diagnostics.bit_order import bit_order_check
from .diagnostics.shots import shots_check
from .overlaps.fidelities import fidelity
from .plots import loss_panel
from .result import Comparison, comparison_numbers, comparison_of
from .windows.estimate import WindowEstimate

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

    def _loss_rows(self) -> list[list[str]]:
        values = np.array([loss.nominal_value for loss in self.losses])
        resolved = 1 - self.fidelity_max.nominal_value > 3 * self.fidelity_max.std_dev
        qubits = self._named_qubits()
        rows = [["site", *(f"qubit on {name}" for name, _ in qubits), "loss", "share"]]
        for place in np.argsort(-np.nan_to_num(values, nan=np.inf), kind="stable"):
            share = f"{values[place] / values.sum():.1%}" if resolved else "-"
            cells = [str(self.subsystem[place]), *(own[place] for _, own in qubits)]
            rows.append([*cells, format_estimate(self.losses[place]), share])
        return rows

    def table(self, limit: int | None = None) -> str:
        """Return each site's loss and its share of the whole loss, the largest first."""
        header, *rows = self._loss_rows()
        return format_table([header, *rows[:limit]])

    def _site_qubits(self) -> list[list[tuple[int, ...]]]:
        sides = range(len(self.conditions.sources))
        return [self.conditions.qubits_by_site(len(self.subsystem), side) for side in sides]

    def _numbers(self) -> Iterator[Number]:
        yield from comparison_numbers(self)
        for width, own in self.by_window.items():
            labels = {"sites": self.subsystem, "window": width}
            yield Number("fidelity_max_by_window", own.fidelity_max, labels)
        sides = dict(zip(("qubits", "qubits_b"), self._site_qubits(), strict=False))
        for place, (site, loss) in enumerate(zip(self.subsystem, self.losses, strict=False)):
            yield Number(
                "loss", loss, {"sites": (site,)} | {k: own[place] for k, own in sides.items()}
            )

    def _tables(self) -> list[Table]:
        rows = [["window", "F_max"]]
        rows += [[str(k), format_estimate(own.fidelity_max)] for k, own in self.by_window.items()]
        assumed = f"This assumes that sites {self.window} or more apart are not correlated."
        return [
            *super()._tables(),
            Table(rows, assumed * (self.window < len(self.subsystem))),
            Table(self._loss_rows(), "Where fidelity is lost", _LISTED_SITES),
        ]

    def _panels(self) -> list[Panel]:
        if not self.losses:
            return super()._panels()
        return [
            loss_panel(
                self.subsystem,
                self.losses,
                self._named_qubits(),
                self._answer(),
                bool(self.warning),
            )
        ]

    def _chip_panels(self) -> list[Panel]:
        panels = []
        for source, qubits in zip(self.conditions.sources, self._site_qubits(), strict=True):
            values = {
                (q,): loss.n for own, loss in zip(qubits, self.losses, strict=False) for q in own
            }
            panels += [chip_panel(source, "Loss of fidelity", values)] if values else []
        return panels


def windowed(
    views: Sequence[View],
    window: int,
    bias_correction: bool,
    rng: np.random.Generator,
    tested: bool = False,
) -> WindowedComparison:
    """Return the comparison of two views; with `tested`, also the checks of the window."""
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
    sources = tuple(view.source_of() for view in views)
    conditions, by_window = Conditions(line.estimator, checks, sources), {}
    for width, own in found.items():
        estimator = line.estimator.replace(str(window), str(width))
        by_window[width] = comparison_of(names, sites, own, Conditions(estimator, sources=sources))
    first, second = map(_qubit_names, views)
    return WindowedComparison(
        **vars(comparison_of(names, sites, found[window], conditions)),
        window=window,
        by_window=by_window,
        checks=line.assumption,
        losses=tuple(map(estimate, losses, deviations.mean(axis=0))),
        qubits=(first, second),
    )


def _qubit_names(view: View) -> tuple[str, ...] | None:
    qubits = list(map(view.qubits_of, view.sites))
    return tuple(map(qubit_label, qubits)) if all(qubits) else None
