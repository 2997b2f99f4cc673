"""The fidelity with the target that a record's settings were drawn for."""

from __future__ import annotations

import numpy as np
from qiskit.quantum_info import Statevector
from uncertainties import UFloat

from ...circuits.exact import MAX_ENTRIES
from ...core.arrays import FloatArray
from ...core.checks import TOLERANCE
from ...core.errors import XplatError
from ...core.outcomes import OutcomeTable
from ...core.resampling import STEP, estimate, unseen_variance, variance_of_mean
from ...results.diagnostics import Check
from ..bases.settings_data import SettingsData
from ..bases.target_paulis import TargetPaulis
from ..data.view import View
from ..diagnostics.settings import SETTINGS
from ..diagnostics.shots import TOLERATED_ERROR, precision_check
from ..overlaps.per_setting import overlaps
from ..theory.stabilizers import stabilizers_of
from ..theory.states import ExactState, pure_state
from .products import IN_PARITY, Products

_FEWEST_SETTINGS = 30


def target_means(
    settings: SettingsData, drawn: TargetPaulis, state: ExactState
) -> tuple[FloatArray, ExactState | None]:
    """Return the target's mean of each drawn Pauli, and its vector if that was needed for them."""
    expected, vector = np.full(len(settings), np.nan), None
    if (known := stabilizers_of(state)) is not None:
        axes = settings.axes(known.last_gates) * drawn.supports[..., None]
        if np.abs(axes - np.rint(axes)).max() < 10 * TOLERANCE:
            x, y, z = np.abs(axes).transpose(2, 0, 1) > 0.5
            signs = np.where(drawn.supports, np.rint(axes.sum(axis=-1)), 1).prod(axis=1)
            expected = signs * known.means(x | y, y | z)
    fits = known is None or 2**settings.num_sites <= MAX_ENTRIES
    if np.isnan(expected).any() and settings.bases is not None and fits:
        vector = pure_state(state)
        means = map(Statevector(vector.data).expectation_value, drawn.paulis(settings.bases))
        expected = np.array(list(means)).real
    if not np.allclose(expected**2, drawn.squares, rtol=1e-3, atol=1e-9):
        raise XplatError(
            "The settings were drawn for another target. Give that one, or measure in "
            "MeasurementSettings.for_target of this one."
        )
    return expected, vector


def direct_fidelity(
    view: View, table: OutcomeTable, drawn: TargetPaulis, target: ExactState
) -> tuple[UFloat, list[Check]]:
    """Return the fidelity, and the checks that the settings and the shots are enough."""
    expected, vector = target_means(view.settings, drawn, target)
    if vector is None or drawn.squares.min() > 1 - 1e-6:
        parities = Products(view, table, IN_PARITY * drawn.supports)
        values = parities.means * np.sign(expected)
        readout = parities.calibration_variance(np.sign(expected) / len(values))
    else:
        theory = View("target", view.settings, view.sites, vector)

        def samples(own: View) -> FloatArray:
            values = overlaps([own, theory], [(0, 1), (1, 1)], False)[..., 0]
            return np.asarray(values[:, 0] / values[:, 1])

        values = samples(view)
        shifted = view.calibration.shifted_inverses(view.sites) if view.calibration else ()
        changes = (np.mean(samples(view.with_inverses(own)) - values) / STEP for own in shifted)
        readout = float(sum(change**2 for change in changes))
    mean, size = float(values.mean()), len(values)
    variance = variance_of_mean(values) + unseen_variance(2 / float(table.totals.sum()))
    warning = (
        f"Too few settings: {size} can miss the errors that few of the target's Paulis show. "
        f"Measure {_FEWEST_SETTINGS} or more; many settings of few shots are best."
    )
    check = Check(SETTINGS, warning if size < _FEWEST_SETTINGS else None)
    found = estimate(mean, np.sqrt(variance + readout))
    return found, [check, precision_check("the fidelity", found, TOLERATED_ERROR, readout)]
