"""Whether a calibration has more readout errors than a GHZ state's populations allow.

Take the shots along Z in which all other sites read one of the two right patterns. Whatever the
state, a site then differs from that pattern at least as often as it is misread. If it differs less
often than in the calibration, the corrected probability of that single flip is negative.
"""

from __future__ import annotations

import numpy as np
from scipy import special
from uncertainties import UFloat

from ...core.arrays import BoolArray, FloatArray
from ...core.outcomes import OutcomeTable
from ...core.resampling import estimate
from ...readout.raw import RESOLVED
from ...results.diagnostics import Check
from ...results.text import format_estimate

OVERCORRECTION = "readout overcorrection"
_FALSE_ALARMS = 0.005
# A site with this many standard errors of real flips says nothing about its calibration.
_REAL_FLIPS = 2


def _single_flips(table: OutcomeTable, patterns: BoolArray) -> tuple[FloatArray, FloatArray]:
    """Return how often each site alone was wrong, and how often none was; shape (sites, level)."""
    alone, none = np.zeros((2, table.num_sites, 2))
    wrong = table.digits != patterns[table.rows]
    distances = np.count_nonzero(wrong, axis=1)
    for opposite, own in enumerate([distances, table.num_sites - distances]):
        entries = np.flatnonzero(own == 1)
        flipped = (wrong[entries] != opposite).argmax(axis=1)
        np.add.at(alone, (flipped, 1 - table.digits[entries, flipped]), table.weights[entries])
        right = table.row_sums(table.weights * (own == 0))
        np.add.at(none, (np.arange(table.num_sites), patterns ^ opposite), right[:, None])
    return alone, none


def _scores(flips: FloatArray, misread: FloatArray, share: FloatArray) -> FloatArray:
    """Return the normal scores of mid-p values, if flips should be some share of both counts."""
    flips, both = np.rint([flips, flips + misread]).astype(int)
    fewer = np.where(flips > 0, special.bdtr((flips - 1).clip(0), both, share), 0)
    middle = (fewer + special.bdtr(flips, both, share)) / 2
    return np.asarray(special.ndtri(middle.clip(1e-15, 1 - 1e-15)))


def _p_value(scores: FloatArray) -> float:
    """Return the chance of such negative scores (chi-bar-squared), whatever the others are."""
    size = np.count_nonzero(scores < _REAL_FLIPS)
    negative = np.arange(1, size + 1)
    chances = np.diff(special.bdtr(np.arange(size + 1), size, 0.5))
    return float(chances @ special.chdtrc(negative, np.sum(scores.clip(max=0) ** 2)))


def with_overcorrection(
    fidelity: UFloat, table: OutcomeTable, patterns: BoolArray, tallies: FloatArray
) -> tuple[UFloat, Check]:
    """Return a corrected GHZ fidelity, its error widened by any clear bias, and the check.

    Args:
        fidelity: With its statistical error.
        table: The counts of the settings along Z.
        patterns: One of the two right readings of each, shape (settings, sites).
        tallies: The calibration's counts, shape (sites, measured, prepared).
    """
    flips, right = _single_flips(table, patterns)
    shots, misread, calibrated = flips + right, tallies[:, [1, 0], [0, 1]], tallies.sum(axis=1)
    if not shots.any():
        return fidelity, Check(OVERCORRECTION, not_made="no shot is near a right pattern")
    scores = _scores(flips, misread, shots / (shots + calibrated)).sum(axis=1) / np.sqrt(2)
    above_one = fidelity.n - RESOLVED * fidelity.s > 1
    if scores.min() >= 0 or not (above_one or _p_value(scores) < _FALSE_ALARMS):
        return fidelity, Check(OVERCORRECTION)
    rates, low = misread / calibrated, scores < 0
    excess = max(0, (rates * shots - flips)[low].sum() / shots[low].sum())
    # Real flips hide the excess on other sites, such as a tree's leaves, so all are given it.
    # An excess e raises the populations by a share of e, and the coherence by 2e.
    kept = np.prod(1 - np.minimum(excess, rates.mean(axis=1))) ** 1.5
    widened = estimate(fidelity.n, np.hypot(fidelity.s, fidelity.n * (1 - kept)))
    return widened, Check(
        OVERCORRECTION,
        f"The calibration overstates the readout errors, by about {excess:.2%} a qubit, as with "
        "thermal population or a drifted readout: single bit flips get negative probabilities. "
        f"The corrected fidelity is too high, so its error is widened: {format_estimate(widened)}. "
        "Rely on raw_fidelity (readout_correction=False), or improve the reset and recalibrate.",
    )
