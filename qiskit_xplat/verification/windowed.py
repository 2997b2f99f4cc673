"""The comparison of two wide registers through windows, and where the fidelity is lost."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from uncertainties import UFloat

from ..core.resampling import estimate
from ..results.chip import chip_panel
from ..results.conditions import Conditions
from ..results.diagnostics import Check, Diagnostics
from ..results.figures import Panel
from ..results.result import Number
from ..results.text import Table, format_estimate, format_table, qubit_label
from .data.view import View
from .diagnostics.bit_order import bit_order_check
from .diagnostics.dead_sites import dead_sites
from .diagnostics.shots import fidelity_error, shots_check
from .overlaps.fidelities import fidelities
from .plots import loss_panel
from .result import Comparison, comparison_numbers, comparison_of, sites_label
from .windows.estimate import WindowEstimate, absolute_bias
from .windows.ratio import WindowRatio

_LISTED_SITES = 3
# A wrong bit order spoils every site, and so costs far more than noise does.
_SUSPECT_LOSS = 0.02
_NOTABLE = 0.2


@dataclass(frozen=True, repr=False)
class WindowedComparison(Comparison):
    """A `Comparison` of whole registers, assembled from regions of neighbouring sites.

    Attributes:
        window: The sites of the longest paths that regions hold.
        by_window: The comparison for each window that the settings support, with statistical
            errors only.
        checks: For each test of the assumption, "passed", "failed", or why it was not made.
        losses: What each site of `subsystem` takes from ln F_max. Neighbours share the loss of
            an entangled site, whose own share is the largest. A dead site's is NaN.
        qubits: For each record that knows them, the physical qubits of each of these sites.
        bias: The part of F_max's standard error that is not statistical, but the window's.
        worst_region: The part of the register whose F_max is most clearly below 1, if any is.
        worst_fidelity: Its F_max.
    """

    window: int = 0
    by_window: dict[int, Comparison] = field(default_factory=dict)
    checks: dict[str, str] = field(default_factory=dict)
    losses: tuple[UFloat, ...] = ()
    qubits: tuple[tuple[str, ...] | None, tuple[str, ...] | None] = (None, None)
    bias: float = 0.0
    worst_region: tuple[int, ...] = ()
    worst_fidelity: UFloat | None = None

    def _named_qubits(self) -> list[tuple[str, Sequence[str]]]:
        return [(name, own) for name, own in zip(self.names, self.qubits, strict=True) if own]

    def _loss_rows(self) -> list[list[str]]:
        values = np.array([loss.nominal_value for loss in self.losses])
        resolved = 1 - self.fidelity_max.nominal_value > 3 * self.fidelity_max.std_dev
        qubits = self._named_qubits()
        rows = [["site", *(f"qubit on {name}" for name, _ in qubits), "loss", "share"]]
        for place in np.argsort(-np.nan_to_num(values, nan=np.inf), kind="stable"):
            share = (
                f"{values[place] / np.nansum(values):.1%}"
                if resolved and np.isfinite(values[place])
                else "-"
            )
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
        if self.worst_fidelity is not None:
            yield Number("worst_fidelity", self.worst_fidelity, {"sites": self.worst_region})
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
        assumed = (
            f"This assumes that sites {self.window} or more apart are hardly correlated. F_max's "
            f"error includes a bias of {self.bias:.2g}."
        )
        worst = ""
        if self.worst_fidelity is not None:
            sites = sites_label(self.worst_region)
            worst = (
                f" (worst region: F_max = {format_estimate(self.worst_fidelity)} on sites {sites})"
            )
        return [
            *super()._tables(),
            Table(rows, assumed * (self.window < len(self.subsystem) or bool(self.checks))),
            Table(self._loss_rows(), f"Where fidelity is lost{worst}", _LISTED_SITES),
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
            losses = {(q,): x for own, x in zip(qubits, self.losses, strict=False) for q in own}
            values, errors = ({k: getattr(x, part) for k, x in losses.items()} for part in "ns")
            panels += [chip_panel(source, "Loss of fidelity", values, errors)] if values else []
        return panels


def windowed(
    views: Sequence[View],
    window: int,
    graph: Any,
    bias_correction: bool,
    rng: np.random.Generator,
    tested: bool = False,
) -> WindowedComparison:
    """Return the comparison of two views; with `tested`, also the checks of the window."""
    found = WindowEstimate(views, window, graph, tested)
    ratio, names, sites = WindowRatio(found), (views[0].name, views[1].name), views[0].sites
    sources, pure = tuple(view.source_of() for view in views), (views[0].is_pure, views[1].is_pure)
    by_window, numbers = {}, {}
    for width in range(1, len(found.found.expansion.logs) + 1):
        linear = [part[ratio.order] for part in found.overlaps(width, rng)]
        numbers[width] = np.hstack([linear[:2], fidelities(linear, bias_correction, pure).T])
        own = Conditions(found.estimator.replace(str(window), str(width)), sources=sources)
        by_window[width] = comparison_of(names, sites, list(map(estimate, *numbers[width])), own)
    values, errors = numbers[window]
    of_ratios = ratio.log_bias((1 - ratio.purer, ratio.purer)), ratio.log_bias((0.5, 0.5))
    biases = list(map(absolute_bias, values, [*found.log_biases()[ratio.order], *of_ratios]))
    estimates = list(map(estimate, values, np.hypot(errors, biases)))
    checks, worst = found.diagnostics, ratio.worst_region()
    bias = found.bias_check("F_max", values[3], errors[3], biases[3])
    if tested:
        a, b = (view.part(found.lattice.regions(min(window, 4))[0][:4]) for view in views)
        fit = float(np.median(ratio.losses) < _SUSPECT_LOSS)
        checks.insert(1, bit_order_check(a, b, fit, found.estimator))
    region = () if worst is None else tuple(sites[place] for place in worst[0])
    checks.append(bias)
    if not any(pure):
        checks.append(_cancellation_check(estimates[3], region, worst and worst[1]))
    dead = np.any([np.isin(own.sites, dead_sites(own, own.sites)) for own in views], axis=0)
    losses = np.where(dead, np.nan, [ratio.losses, ratio.errors])
    error = np.nan_to_num(errors[3] if any(pure) else fidelity_error(*errors[3:]))
    checks.append(shots_check(views, len(sites), error, values[1:3], errors[1:3], found.estimator))
    first, second = map(_qubit_names, views)
    return WindowedComparison(
        **vars(
            comparison_of(names, sites, estimates, Conditions(found.estimator, checks, sources))
        ),
        window=window,
        by_window=by_window,
        checks=found.assumption | Diagnostics([bias]).outcomes,
        losses=tuple(map(estimate, *losses)),
        qubits=(first, second),
        bias=biases[3],
        worst_region=region,
        worst_fidelity=worst and worst[1],
    )


def _cancellation_check(whole: UFloat, region: tuple[int, ...], part: UFloat | None) -> Check:
    """Check that F_max does not hide a part of the register that is far worse."""
    if part is None or not whole.n - part.n > max(
        _NOTABLE * whole.n, 4 * np.hypot(whole.s, part.s)
    ):
        return Check("losses add up")
    return Check(
        "losses add up",
        f"Losses of both signs cancel: F_max is {format_estimate(whole)} as a whole, but "
        f"{format_estimate(part)} on the sites {sites_label(region)}. Each machine is the noisier "
        "one somewhere. Quote both values, and see plot_chip() or table() for where.",
    )


def _qubit_names(view: View) -> tuple[str, ...] | None:
    qubits = list(map(view.qubits_of, view.sites))
    return tuple(map(qubit_label, qubits)) if all(qubits) else None
