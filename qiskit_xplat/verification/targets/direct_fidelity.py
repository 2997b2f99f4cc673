"""The fidelity with the target that a record's settings were drawn for."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from qiskit.quantum_info import Clifford, PauliList, Statevector
from uncertainties import UFloat

from ...core.arrays import FloatArray
from ...core.errors import XplatError
from ...core.outcomes import OutcomeTable
from ...core.resampling import STEP, estimate, student_factor, unseen_variance
from ...results.diagnostics import Check
from ..bases.target_paulis import TargetPaulis
from ..data.view import View
from ..diagnostics.settings import SETTINGS
from ..diagnostics.shots import TOLERATED_ERROR, precision_check
from ..overlaps.per_setting import overlaps
from ..theory.states import ExactState

_FEWEST_SETTINGS = 30


def stabilizer_signs(clifford: Clifford, paulis: PauliList) -> FloatArray:
    """Return each Pauli's expectation value in the state that a Clifford prepares."""
    images = paulis.evolve(clifford, frame="h")
    return np.asarray(np.where(images.x.any(axis=1), 0.0, 1.0 - images.phase))


def _parities(table: OutcomeTable, drawn: TargetPaulis) -> Callable[[FloatArray], FloatArray]:
    """Return a function from corrections to each setting's mean parity on its Pauli's sites."""
    frequencies = table.frequencies()
    # Where a site is left out, a third value stands for the factor 1.
    codes = np.where(drawn.supports.T[:, table.rows], table.columns, np.uint8(2))

    def means(inverses: FloatArray) -> FloatArray:
        values = frequencies.weights.copy()
        for signs, column in zip(inverses[:, 0] - inverses[:, 1], codes, strict=True):
            values *= np.append(signs, 1)[column]
        return table.row_sums(values)

    return means


def direct_fidelity(
    view: View, table: OutcomeTable, drawn: TargetPaulis, target: Clifford | ExactState
) -> tuple[UFloat, list[Check]]:
    """Return the fidelity, and the checks that the settings and the shots are enough."""
    paulis = drawn.paulis(np.asarray(view.settings.bases))
    if isinstance(target, Clifford):
        expected = stabilizer_signs(target, paulis)
    else:
        vector = Statevector(target.data)
        expected = np.array([vector.expectation_value(pauli).real for pauli in paulis])
    if not np.allclose(expected**2, drawn.squares, rtol=1e-3, atol=1e-9):
        raise XplatError(
            f"The settings of record {view.name!r} were drawn for another target. Give that one, "
            "or measure in MeasurementSettings.for_target of this one."
        )
    if isinstance(target, Clifford) or drawn.squares.min() > 1 - 1e-6:
        parities = _parities(table, drawn)

        def samples(own: View) -> FloatArray:
            return parities(own.corrections) * np.sign(expected)
    else:
        theory = View("target", view.settings, view.sites, target)

        def samples(own: View) -> FloatArray:
            values = overlaps([own, theory], [(0, 1), (1, 1)], False)[..., 0]
            return np.asarray(values[:, 0] / values[:, 1])

    values = samples(view)
    mean, size = float(values.mean()), len(values)
    variance = values.var(ddof=1) / size * student_factor(size) ** 2 if size > 1 else np.nan
    variance += unseen_variance(2 / float(table.totals.sum()))
    readout = 0.0
    if view.calibration is not None:
        for inverses in view.calibration.shifted_inverses(view.sites):
            readout += ((samples(view.with_inverses(inverses)).mean() - mean) / STEP) ** 2
    warning = (
        f"Too few settings: {size} can miss the errors that few of the target's Paulis show. "
        f"Measure {_FEWEST_SETTINGS} or more; many settings of few shots are best."
    )
    check = Check(SETTINGS, warning if size < _FEWEST_SETTINGS else None)
    found = estimate(mean, np.sqrt(variance + readout))
    return found, [check, precision_check("the fidelity", found, TOLERATED_ERROR, readout)]
