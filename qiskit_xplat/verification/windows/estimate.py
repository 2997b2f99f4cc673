"""Windowed estimates of one or two records, with their checks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core import checks
from ...core.arrays import FloatArray
from ...core.errors import XplatError
from ...core.resampling import matrix_root
from ...results.diagnostics import Diagnostics
from ..bases.ensembles import difference
from ..data.view import View
from ..diagnostics.estimates import method_checks
from ..diagnostics.readout import readout_checks
from ..diagnostics.shots import SHOTS, TOLERATED_ERROR
from ..overlaps.choice import AlignedViews, one_shot_variance
from ..overlaps.same_settings import normal_draws
from ..overlaps.shadows import size_limit
from ..overlaps.shot_noise import variance_floor
from .assumptions import window_checks
from .product import is_covered, window_overlaps

# A logarithm with a larger error than this is not described by its slope.
_UNRESOLVED = 0.25
_MOST_OUTCOMES, _WIDEST_DEFAULT = 2**16, 8


def used_window(window: object, view: View) -> int | None:
    """Return a window, unless there is none or it holds all sites in view."""
    if window is None:
        return None
    width = checks.whole_number(window, "window")
    if view.settings.is_global or view.rows_per_setting > 1:
        raise XplatError("Windows need local settings, and a state on a line of sites.")
    return width if width < len(view.sites) else None


def is_too_wide(view: View) -> bool:
    """Say whether a view's shots can tell nothing of all its sites together."""
    width, settings = len(view.sites), view.settings
    if settings.is_global or view.counts is None:
        return False
    if view.counts.shot_range[0] < 2:
        return width > size_limit(view)
    floor = variance_floor(view, view, np.array([float(width)]))[0]
    return settings.dimension**width > _MOST_OUTCOMES and bool(floor > TOLERATED_ERROR**2)


def default_window(view: View) -> int | None:
    """Return the window that the settings were made for, or else one that a wide circuit suits."""
    settings, width = view.settings, len(view.sites)
    if settings.is_global or view.rows_per_setting > 1:
        return None
    for window in range(1, min(width, _WIDEST_DEFAULT + 1)):
        repeats = (
            not difference(settings, view.sites[window:], settings, view.sites[:-window])
            if settings.ensemble == "pauli"
            else False
        )
        if repeats and is_covered(view, window):
            return window
    suits = (
        view.light_cone is not None and settings.dimension**view.light_cone <= 2**_WIDEST_DEFAULT
    )
    return view.light_cone if suits and is_too_wide(view) else None


class WindowEstimate:
    """The overlaps of a line.

    Attributes:
        index: Shape (views, views): each pair's place on the axis "pairs".
        found: The logarithms.
        assumption: The outcome of each check that nothing is correlated beyond the window.
        diagnostics: Those checks and all others, but for that of the shots.
    """

    def __init__(self, views: Sequence[View], window: int, tested: bool = True) -> None:
        aligned = AlignedViews(views)
        self.index, self.found = aligned.index, window_overlaps(aligned, window)
        self._least = [
            one_shot_variance(aligned.views[i], aligned.views[j]) for i, j in aligned.pairs
        ]
        self.estimator, self.diagnostics = self.found.method.estimator, Diagnostics()
        self.assumption: dict[str, str] = {}
        if tested:
            own = window_checks(aligned.views, aligned.pairs, self.found, window)
            self.assumption = {name: text for name, text in own.outcomes.items() if name != SHOTS}
            self.diagnostics += method_checks(self.found.method) + own
        self.diagnostics += [check for view in aligned.views for check in readout_checks(view)]
        variances = np.einsum("wspp->wsp", self.found.step_covariances)
        unclear = (
            (np.isnan(self.found.steps) | (variances > _UNRESOLVED**2)).any(axis=2).all(axis=0)
        )
        unclear = unclear if unclear.any() else np.isnan(self.found.steps).any(axis=(0, 2))
        sites = checks.shown([views[0].sites[k] for k in np.flatnonzero(unclear)])
        warning = (
            f"An overlap or a purity near the sites {sites} is not resolved from zero, so the "
            "product over windows is unreliable. The states are nearly orthogonal there, or the "
            "shots are too few: compare those sites on their own."
        )
        self.diagnostics.add("windows resolved", warning if unclear.any() else None)

    def overlaps(
        self, window: int, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return one window's values (pairs,), their errors, and deviations (pairs, resamples)."""
        values = np.exp(self.found.logs[window - 1])
        covariance = self.found.covariance[window - 1, :, window - 1]
        draws = matrix_root(covariance) @ normal_draws(len(values), rng).T
        with np.errstate(over="ignore", invalid="ignore"):
            errors = np.sqrt(values**2 * np.diag(covariance) + self._least)
            return values, errors, values[:, None] * np.expm1(draws)
