"""The fidelity with a GHZ state, from populations and from parities on the equator."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from uncertainties import UFloat

from ...core.arrays import BoolArray, FloatArray
from ...core.checks import TOLERANCE
from ...core.errors import XplatError
from ...core.outcomes import OutcomeTable
from ...core.resampling import estimate, unseen_variance, variance_of_mean
from ...results.diagnostics import Check
from ..bases.settings_data import SettingsData
from ..data.view import View
from ..diagnostics.overcorrection import with_overcorrection
from ..diagnostics.settings import SETTINGS
from ..diagnostics.shots import TOLERATED_ERROR, precision_check
from ..theory.stabilizers import Stabilizers, stabilizers_of
from ..theory.states import ExactState, pure_state
from .products import IN_LEVEL, IN_PARITY, Products

ESTIMATOR = "populations and parities"
_ROUNDING, _FEWEST_SAMPLED, _FAIR_SCORE, _LARGEST_WEIGHTS = 100 * TOLERANCE, 30, 5.5, 10
_MOST_AMPLITUDES = 2**22


@dataclass(frozen=True, eq=False)
class GhzState:
    """The state sqrt(p) |x> + exp(i phase) sqrt(1 - p) |not x>, for some `bits` x."""

    bits: BoolArray
    p: float
    phase: float


def _of_stabilizers(state: Stabilizers) -> GhzState | None:
    width = len(state.last_gates)
    # Where each site's X, Y and Z go, and so which of them becomes Z.
    paulis = SettingsData.from_bases(np.tile(np.arange(3)[:, None], width), 2)
    images = paulis.axes(state.last_gates.conj().swapaxes(1, 2))
    poles, sites = np.abs(images[..., 2]).argmax(axis=0), np.arange(width)
    signs = images[poles, sites, 2]
    letters = np.vstack([np.tile(poles, (width - 1, 1)), *[(poles + 1) % 3] * 2])
    letters[-1, 0] = (poles[0] + 2) % 3
    used = np.ones_like(letters, bool)
    used[:-2] = (sites == 0) | np.eye(width, dtype=bool)[1:]
    *joint, first, second = state.means(used & (letters < 2), used & (letters > 0))
    if np.abs(signs).min() < 1 - _ROUNDING or not all(joint) or not (first or second):
        return None
    spins = np.rint(np.array([1, *joint]) * signs * signs[0])
    azimuths = np.angle(images[letters[-2 if first else -1], sites] @ [1, 1j, 0])
    return GhzState(spins < 0, 0.5, spins @ azimuths + np.pi * (first + second < 0))


def ghz_state(state: ExactState) -> GhzState | None:
    """Return a target of qubits as a GHZ state, if it is one."""
    if (known := stabilizers_of(state)) is not None:
        return _of_stabilizers(known)
    if 2**state.num_sites > _MOST_AMPLITUDES:
        return None
    try:
        vector = pure_state(state).data
    except XplatError:
        return None
    index = int(np.abs(vector).argmax())
    own, other = vector[index], vector[-1 - index]
    if abs(own) ** 2 + abs(other) ** 2 < 1 - 10 * TOLERANCE or abs(other) < _ROUNDING:
        return None
    bits = index >> np.arange(state.num_sites) & 1 > 0
    return GhzState(bits, float(abs(own) ** 2), float(np.angle(other / own)))


def has_populations_and_parities(settings: SettingsData) -> bool:
    """Say whether some settings are along Z on all sites, and the others on the equator on all."""
    if settings.ensemble not in ("pauli", "explicit") or settings.dimension != 2:
        return False
    # The first few settings turn most designs away.
    for own in (settings.take(slice(10)), settings):
        heights = np.abs(own.axes()[..., 2])
        polar = heights[:, :1] > 0.5
        if np.abs(heights - polar).max() > _ROUNDING:
            return False
    return bool(settings.num_sites > 1 and polar.any() and not polar.all())


def coherence_weights(settings: SettingsData, target: GhzState) -> tuple[FloatArray, bool] | None:
    """Return what each parity counts for in the coherence, and whether they are a random sample.

    They are either at angles that are common to all sites, or are the target's random stabilizers.
    None means that they do not determine the coherence.
    """
    axes, width = settings.axes(), settings.num_sites
    axes = axes[np.abs(axes[:, 0, 2]) < 0.5]
    angles = np.angle(axes @ [1, 1j, 0]) * np.where(target.bits, -1, 1)
    common = (angles - angles[0])[:, :1]
    signs = np.cos(angles - angles[0] - common)
    if np.abs(signs).min() > 1 - _ROUNDING**2:
        # A parity is a sum of harmonics in the common angle, and the coherence is the highest.
        waves = (
            np.exp(1j * common * np.arange(width, -1, -2)) * np.sign(signs).prod(axis=1)[:, None]
        )
        wanted = np.eye(1, waves.shape[1])[0] * np.exp(1j * (target.phase - angles[0].sum()))
        matrix, wanted = np.hstack([waves.real, waves.imag]).T, np.r_[wanted.real, wanted.imag]
        weights = np.linalg.lstsq(matrix, wanted, 1e-3)[0]
        exact = np.abs(matrix @ weights - wanted).max() < 1e-3
        return (weights, False) if exact and np.abs(weights).sum() < _LARGEST_WEIGHTS else None
    ideal, doubled = np.cos(angles.sum(axis=1) - target.phase), np.exp(2j * angles)
    alike = np.abs(doubled.T @ doubled.conj() - len(angles) * np.eye(width)).max()
    fair = alike < _ROUNDING * len(angles) or (
        len(angles) >= _FEWEST_SAMPLED
        and alike < min(_FAIR_SCORE * len(angles) ** 0.5, 0.9 * len(angles))
    )
    return (
        (np.sign(ideal) / len(ideal), True)
        if fair and np.abs(ideal).min() > 1 - _ROUNDING
        else None
    )


def undetermined(width: int) -> str:
    """Say which parities give a GHZ state's coherence."""
    return (
        "The parities do not determine the target's coherence. For a target of phase p, measure "
        f"all sites at the {width} angles (p + k pi) / {width}; the {2 * width + 2} angles "
        f"k pi / {width + 1} serve any phase. Reverse the angle on the sites whose bit differs "
        "from the first's."
    )


def ghz_fidelity(view: View, table: OutcomeTable, target: GhzState) -> tuple[UFloat, list[Check]]:
    """Return the fidelity, and the checks of the settings, the shots and the calibration."""
    if (found := coherence_weights(view.settings, target)) is None:
        return estimate(np.nan, np.nan), [Check(SETTINGS, undetermined(len(view.sites)))]
    heights = view.settings.axes()[..., 2]
    polar = np.abs(heights[:, 0]) > 0.5
    rows, levels = np.flatnonzero(polar), (heights[polar] < 0) ^ target.bits
    shots, size = table.totals[rows], (target.p * (1 - target.p)) ** 0.5
    parities = table.take(np.flatnonzero(~polar))
    coherence = Products(view, parities, np.full((parities.num_rows, len(view.sites)), IN_PARITY))
    # Each setting along Z comes twice: for x, and for its opposite.
    both = Products(view, table.take(np.tile(rows, 2)), IN_LEVEL + np.vstack([levels, ~levels]))
    weights, shares = size * found[0], np.outer([target.p, 1 - target.p], shots / shots.sum())
    populations = both.means.reshape(2, -1)
    pooled = (populations * shares).sum(axis=1)
    # A shot cannot count for both, which makes the two populations' errors cancel in part.
    variance = max(0, shares.ravel() ** 2 @ both.variances - 2 * pooled.prod() / shots.sum())
    if len(rows) > 2:
        variance = max(variance, variance_of_mean([target.p, 1 - target.p] @ populations))
    if found[1]:
        variance += variance_of_mean(weights * coherence.means * len(weights))
    else:
        variance += weights**2 @ coherence.variances
    variance += unseen_variance(0.5 / shots.sum()) + unseen_variance(
        2 * size / parities.totals.sum()
    )
    # One calibration corrects both, so that their errors go the same way.
    parts = both.calibration_variance(shares.ravel()), coherence.calibration_variance(weights)
    readout = float(np.sqrt(parts).sum() ** 2)
    value = estimate(pooled.sum() + weights @ coherence.means, np.sqrt(variance + readout))
    checks = [Check(SETTINGS), precision_check("the fidelity", value, TOLERATED_ERROR, readout)]
    if view.calibration is None:
        return value, checks
    value, check = with_overcorrection(value, table.take(rows), levels, view.calibration.tallies)
    return value, [*checks, check]
