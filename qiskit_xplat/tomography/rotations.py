"""What the one-qubit gates that prepare inputs and choose bases add to a process's errors."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit

from ..circuits.rotations import append_rotation, new_angles
from ..core.arrays import FloatArray, IntArray
from ..execution.platforms.device import Device


def reported_rotation_errors(device: Device, places: Sequence[int]) -> list[list[float]] | None:
    """Return each qubit's infidelity in the rotation before a process, and in that after it.

    The qubits begin as the device's first, and end on `places`. None if no error is reported.
    """
    circuit, used = QuantumCircuit(len(device.qubits)), sorted({*range(len(places)), *places})
    angles = new_angles(3 * len(used))
    for qubit in used:
        append_rotation(circuit, qubit, angles)
    errors = device.qubit_errors(circuit)
    found = [errors[: len(places)].tolist(), errors[list(places)].tolist()]
    return found if errors.any() else None


def uncorrected_errors(reported: Sequence[Sequence[float]], calibrated: bool) -> FloatArray:
    """Return the rotations' errors that count as the gate's, shape (before and after, qubits)."""
    # A calibration circuit has one rotation, so correcting the readout removes the second.
    return np.asarray(np.array(reported, dtype=float) * [[1], [not calibrated]])


def rotation_loss(errors: FloatArray) -> float:
    """Return the infidelity that `uncorrected_errors` give a perfect gate."""
    return float(1 - np.prod(1 - np.minimum(errors, 1)))


def relative_bias(errors: FloatArray, inputs: IntArray, outputs: IntArray) -> FloatArray:
    """Return the share by which terms R[output, input] would be larger with perfect rotations.

    The errors are taken as depolarising. The Paulis are codes, of shape (..., qubits).
    """
    # The limit keeps a qubit that is reported as broken from giving infinite errors.
    before, after = -np.log(np.maximum(1 - 4 / 3 * errors, 0.5))
    return np.asarray(np.expm1((inputs != 0) @ before + (outputs != 0) @ after))
