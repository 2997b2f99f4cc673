"""Leakage of qubit pairs to ``11``, told apart from a readout that only reports it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from uncertainties import UFloat

from ..core.arrays import FloatArray
from ..core.outcomes import OutcomeTable
from ..core.resampling import STEP, estimate
from ..readout.confusion import invert_confusion, shifted_confusion, site_tallies


def level_inverses(tallies: FloatArray) -> FloatArray:
    """Return what each reading counts for each level: (qutrits, 4, 3) becomes (qutrits, 3, 4).

    No circuit prepares 11. It is taken to be read as two qubits, each as well as when alone in 1.
    """
    matrices = tallies / tallies.sum(axis=1, keepdims=True)
    invert_confusion(matrices[:, :3])
    low = np.maximum(matrices[:, 1, 1] + matrices[:, 3, 1], 0.5)
    high = np.maximum(matrices[:, 2, 2] + matrices[:, 3, 2], 0.5)
    leaked = [(1 - low) * (1 - high), low * (1 - high), (1 - low) * high, low * high]
    return invert_confusion(np.dstack([matrices, np.transpose(leaked)]))[:, :3]


def shifted_level_inverses(tallies: FloatArray) -> Iterator[FloatArray]:
    """Yield `level_inverses` after `STEP` standard errors in each direction of the calibration."""
    return map(level_inverses, shifted_confusion(tallies, range(len(tallies))))


def leaked_shares(levels: OutcomeTable, inverses: FloatArray) -> FloatArray:
    """Return what each entry counts for in the share of shots in which any qutrit leaked."""
    return np.asarray(1 - levels.products(inverses.sum(axis=1)))


def corrected_leakage(levels: OutcomeTable, calibration: OutcomeTable) -> UFloat:
    """Return the share of shots in which a qutrit leaked before readout. It can be negative.

    Both tables hold counts of four levels, leaked shots included. The rows of `calibration` prepare
    the levels 0, 1 and 2 in turn. The error is that of the shots and of the calibration.
    """
    tallies, shots = site_tallies(calibration, 3), levels.weights.sum()
    shares, weights = leaked_shares(levels, level_inverses(tallies)), levels.weights / shots
    value = weights @ shares
    variance = weights @ (shares - value) ** 2 / shots
    for inverses in shifted_level_inverses(tallies):
        variance += ((weights @ leaked_shares(levels, inverses) - value) / STEP) ** 2
    return estimate(value, max(np.sqrt(variance), 1 / shots))
