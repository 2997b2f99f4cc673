"""The values that outcomes give to Pauli operators, with and without readout correction."""

from __future__ import annotations

import numpy as np

from ..core.arrays import FloatArray
from ..readout.calibration import ReadoutCalibration, confusion_of


def bit_values(calibration: ReadoutCalibration | None, num_qubits: int) -> FloatArray:
    """Return what each bit counts for in an estimate of Z, shape (variants, qubits, 2).

    The first variant is the estimate. In each other, the calibration is moved by `STEP` standard
    errors in one direction.
    """
    inverses: list[FloatArray] = [np.tile(np.eye(2), (num_qubits, 1, 1))]
    if calibration is not None:
        confusion = confusion_of(calibration)
        confusion.refuse_dead_sites()
        inverses = [confusion.inverses, *confusion.shifted_inverses(range(num_qubits))]
    return np.asarray(np.array([1.0, -1.0]) @ np.array(inverses))
