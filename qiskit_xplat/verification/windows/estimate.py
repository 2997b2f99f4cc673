"""Windowed estimates of one or two records, with their bias and their checks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core import checks
from ...core.arrays import FloatArray
from ...core.resampling import matrix_root
from ...results.diagnostics import Check, Diagnostics
from ..data.view import View
from ..diagnostics.estimates import method_checks
from ..diagnostics.purity import purity_warnings
from ..diagnostics.readout import readout_checks
from ..diagnostics.shots import SHOTS
from ..overlaps.choice import AlignedViews, one_shot_variance
from ..overlaps.same_settings import SAME_SETTINGS, normal_draws
from .assumptions import REMEDY, wider_gaps, window_checks
from .bias import (
    MOST_SIMULATED,
    TYPICAL,
    Miscount,
    across_gaps,
    around_plaquettes,
    exact_expansion,
    exact_extra,
    fault_shares,
    junk_response,
    miscount,
)
from .choice import lattice_of
from .expansion import Clusters
from .joint_errors import joint_errors
from .product import window_overlaps

LIGHT_CONE, BIAS, JOINT_ERRORS = "light cone", "window bias", "joint errors"
# A logarithm with a larger error than this is not described by its slope.
_UNRESOLVED = 0.25
MOST_MISSED_ENTROPY = 0.1
# A bias dominates from this many statistical errors on, unless it is a smaller share than this.
_DOMINANT, _NEGLIGIBLE = 1.5, 0.02
# A fault of which a window misses this share is too faint to size a bias by.
_HIDDEN = 0.75
_CLEAR, _SIGNIFICANT = 3, 3.3
# Where all shots agree, this many may have been missed.
_ODD_SHOTS = 3


class WindowEstimate:
    """The overlaps of a lattice.

    Attributes:
        index: Shape (views, views): each pair's place on the axis "pairs".
        pure: The place of the purity of a view that is known to be pure, if there is one.
        found: The logarithms.
        least: The variance that each has even if all shots agree.
        miscount: What the window gets wrong of local errors.
        unseen: How far correlations beyond the window may move each log, shape (pairs,).
        diagnostics: All checks, but for those of the shots, the bit order and the bias.
    """

    def __init__(self, views: Sequence[View], window: int, graph: Any, tested: bool = True) -> None:
        aligned, self.window = AlignedViews(views), window
        self.lattice = lattice_of(views, graph, window)
        self.index, self.found = aligned.index, window_overlaps(aligned, self.lattice, window)
        self._views, self._pairs = aligned.views, aligned.pairs
        least = [
            _ODD_SHOTS**2 * one_shot_variance(self._views[i], self._views[j])
            for i, j in self._pairs
        ]
        self.least = np.array(least)
        self._own = [self._pairs.index((rank, rank)) for rank in range(len(self._views))]
        known = zip(self._views, self._own, strict=True)
        self.pure = next((pair for view, pair in known if view.is_pure), None)
        self.estimator, self.unseen = self.found.method.estimator, np.zeros(len(self._pairs))
        self.miscount, light_cone = self._miscount()
        self.unseen += abs(self.miscount.entropy or 0) * (light_cone.warning is not None)
        self.diagnostics = Diagnostics([light_cone])
        if tested:
            self.diagnostics += window_checks(self._views, self._pairs, self.found, window)
            if light_cone.warning:
                self.diagnostics.skip(JOINT_ERRORS, "the state itself joins distant sites")
            else:
                self._check_joint_errors()
        self.assumption = {k: text for k, text in self.diagnostics.outcomes.items() if k != SHOTS}
        self.diagnostics[:0] = method_checks(self.found.method) if tested else []
        self.diagnostics += [check for view in self._views for check in readout_checks(view)]
        self._check_resolution(views[0].sites)
        self._check_purities()

    def _miscount(self) -> tuple[Miscount, Check]:
        """Take the miscount from a pure state if one is known, which must be seen as pure."""
        window, expansion = self.window, self.found.expansion
        purities = np.nan_to_num(expansion.logs[window - 1, self._own], nan=-np.inf)
        counted = miscount(expansion, self._own[int(purities.argmax())], window, pure=False)
        ideals = [(v, v.ideal_state) for v in sorted(self._views, key=lambda v: not v.is_pure)]
        view, state = next(((view, own) for view, own in ideals if own is not None), (None, None))
        if view is None or state is None:
            return self._miscount_of_part(counted)
        regions = [[view.sites[k] for k in own] for own in self.lattice.regions(window)]
        if self.pure is not None and not self.estimator.endswith(SAME_SETTINGS):
            found = miscount(expansion, self.pure, window, pure=True)
        elif state.cost(regions) > MOST_SIMULATED:
            warning = f"The circuit of {view.name!r} has light cones far wider than the window."
            return counted, Check(LIGHT_CONE, f"{warning} {REMEDY}")
        else:
            exact = exact_expansion(state, view.sites, Clusters(self.lattice, window))
            found = miscount(exact, 0, window, pure=True)
        missed = found.entropy or 0
        warning = (
            f"The ideal state of {view.name!r} is pure, but a window of {window} gives it a purity "
            f"of {np.exp(-missed):.3g}: its light cone is wider than the window, which misses "
            f"what is correlated further. {REMEDY}"
        )
        return found, Check(LIGHT_CONE, warning if abs(missed) > MOST_MISSED_ENTROPY else None)

    def _miscount_of_part(self, counted: Miscount) -> tuple[Miscount, Check]:
        """Take the miscount beside sites that are left out from a pure state, if one is known."""
        states = ((view, view.whole_ideal_state) for view in self._views)
        view, state = next(((view, own) for view, own in states if own is not None), (None, None))
        check = self._check_light_cone()
        # Only a fidelity has losses by site; a purity's bias allows for the gaps as a whole.
        if view is None or state is None or len(self._views) < 2 or not self.lattice.gaps:
            return counted, check
        extra = exact_extra(state, view.sites, Clusters(self.lattice, self.window))
        if extra is None:
            return counted, check
        if hidden := np.array(view.sites)[extra < -_HIDDEN].tolist():
            check = Check(
                LIGHT_CONE,
                f"A window of {self.window} can miss a fault on the sites {checks.shown(hidden)} "
                f"altogether. In the state of {view.name!r}, the sites that are left out correlate "
                f"them further than it reaches. {REMEDY}",
            )
        return replace(counted, by_site=fault_shares(extra, self.lattice, self.window)), check

    def _check_light_cone(self) -> Check:
        """Judge a circuit whose state is not at hand by its light cone's width on a line."""
        widths = {view.name: view.light_cone_width for view in self._views}
        known = {name: width for name, width in widths.items() if width is not None}
        if not known or not self.lattice.is_line:
            return Check(LIGHT_CONE, not_made="no circuit of just these sites is known")
        name = max(known, key=known.__getitem__)
        warning = (
            f"The circuit of {name!r} has a light cone of {known[name]} sites, wider than the "
            f"window of {self.window}, which misses what is correlated further. {REMEDY}"
        )
        return Check(LIGHT_CONE, warning if known[name] > self.window else None)

    def _check_joint_errors(self) -> None:
        expansion, window = self.found.expansion, self.window
        for rank, (view, pair) in enumerate(zip(self._views, self._own, strict=True)):
            if view.counts is None:
                continue
            found = joint_errors(view, view.counts, self.lattice, window)
            if found is None:
                self.diagnostics.skip(JOINT_ERRORS, "too few sites, or shots in each basis")
                continue
            # If the loss varies between shots with a variance V, the product is too low by V / 2.
            response = junk_response(expansion, pair, window) ** 2
            clear = found.sizes > _SIGNIFICANT * found.errors
            share, phase_variance = found.sizes * clear
            # A phase t takes up to t^2 / 4 from each qubit, and is taken to be normal.
            junk, phase = share * response, 2 * (phase_variance * self.lattice.size / 4) ** 2
            loss = abs(np.nan_to_num(expansion.logs[window - 1, pair]))
            bias = min(junk + phase, loss) / 2
            # Where it is measured as well as the purity is, a joint error counts without proof.
            error = np.sqrt(abs(self.found.covariance[window - 1, pair, window - 1, pair]))
            likely = max(
                bias, min(found.likely_share(error / (response or 1)) * response, loss) / 2
            )
            self.unseen += [likely * own.count(rank) for own in self._pairs]
            cause = (
                f"all qubits had a common phase that varies by {phase_variance**0.5:.2g} rad"
                if phase > junk
                else f"{share:.2%} of the shots were random"
            )
            warning = (
                f"In record {view.name!r}, distant sites go wrong in the same shots, as they would "
                f"with crosstalk on couplers that the graph lacks, or if {cause}. Windows count "
                "such an error more than once, so overlaps and purities read too low. For "
                "crosstalk, measure in MeasurementSettings.complete with the chip's coupling map "
                "as the graph and a wider window; otherwise look for drift, bursts or failed "
                "resets. For a known pure state, MeasurementSettings.for_target is not affected."
            )
            self.diagnostics.add(JOINT_ERRORS, warning if bias > _NEGLIGIBLE else None)

    def _check_purities(self) -> None:
        values, errors, _ = self.overlaps(self.window, np.random.default_rng(0))
        # A window's bias can lift a purity past 1 with nothing wrong in the data.
        errors = np.hypot(errors, values * self.log_biases())
        for view, pair in zip(self._views, self._own, strict=True):
            found = purity_warnings(
                view, np.array([len(view.sites)]), values[[pair]], errors[[pair]]
            )
            self.diagnostics.add("purity range", *(text for _, text in found))

    def _check_resolution(self, sites: Sequence[int]) -> None:
        undefined = np.isnan(self.found.expansion.by_site(self.window)).any(axis=1)
        unclear = self.found.site_variances.min(axis=0) > _UNRESOLVED**2
        if np.isnan(self.found.expansion.logs[self.window - 1]).any():
            unclear |= undefined
        warning = (
            "An overlap or a purity near the sites "
            f"{checks.shown(np.array(sites)[unclear].tolist())} is not resolved from "
            "zero, so the product over windows is unreliable. The states are nearly orthogonal "
            "there, or the shots are too few: compare those sites on their own."
        )
        self.diagnostics.add("windows resolved", warning if unclear.any() else None)

    def logs(self, window: int) -> tuple[FloatArray, FloatArray]:
        """Return one window's logarithms, (pairs,), and their covariance.

        They are taken relative to the purity of a pure view. That takes out what the window does
        to the ideal state, and much of what the choice of settings does.
        """
        logs, change = self.found.expansion.logs[window - 1], np.eye(len(self._pairs))
        covariance = self.found.covariance[window - 1, :, window - 1] + np.diag(self.least)
        if self.pure is not None:
            logs, change = logs - logs[self.pure], change - change[self.pure]
        return logs, change @ covariance @ change.T

    def overlaps(
        self, window: int, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return one window's values (pairs,), their errors, and deviations (pairs, resamples)."""
        logs, covariance = self.logs(window)
        values = np.exp(logs)
        draws = matrix_root(covariance) @ normal_draws(len(values), rng).T
        with np.errstate(over="ignore", invalid="ignore"):
            errors = values * np.sqrt(np.maximum(np.diag(covariance), 0))
            return values, errors, values[:, None] * np.expm1(draws)

    def log_biases(self) -> FloatArray:
        """Return by how much each of the window's `logs` may be off, statistics aside."""
        logs, covariance = self.logs(self.window)
        missed = (self.miscount.entropy or 0) * (self.pure is None)
        losses = np.abs(logs + missed) + np.sqrt(np.maximum(np.diag(covariance), 0))
        local = np.maximum(
            TYPICAL * self.miscount.share * losses, list(map(self.change, np.eye(len(logs))))
        )
        local += across_gaps(self.found.expansion, self._own[0])
        if self.miscount.entropy is None:
            local += around_plaquettes(self.found.expansion, self._own[0], self.window)
        return np.asarray(local + np.maximum(abs(missed), self.unseen))

    def change(self, weights: FloatArray) -> float:
        """Return by how much wider windows clearly change a sum of `logs`, if the data has any."""
        if self.pure is not None:
            weights = weights - weights.sum() * (np.arange(len(weights)) == self.pure)
        gaps = (gap for _, *gap in wider_gaps(self.found, self.window, weights))
        return max([0.0, *(abs(gap) for gap, error in gaps if abs(gap) > _CLEAR * error)])

    def bias_check(self, what: str, value: float, error: float, bias: float) -> Check:
        """Check that a value's statistical error is not dominated by its bias."""
        if self.diagnostics.failed(JOINT_ERRORS):
            return Check(BIAS, not_made="joint errors cause one of their own")
        warning = (
            f"A window of {self.window} miscounts the errors of this state, so {what} = "
            f"{value:.3g} may be off by {bias:.2g}, which is most of its error. More shots do "
            f"not help. {REMEDY}"
        )
        warning += " Leaving sites out can need a wider window than a plan's." * bool(
            self.lattice.gaps
        )
        return Check(
            BIAS, warning if bias > max(_DOMINANT * error, _NEGLIGIBLE * abs(value)) else None
        )


def absolute_bias(value: float, log_bias: float) -> float:
    """Return how far a value from 0 to 1 can be from one whose logarithm differs by some bias."""
    return float(min(abs(value) * np.expm1(min(log_bias, 700)), 1))
