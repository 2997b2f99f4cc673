"""A qutrit circuit as alternating easy and hard cycles, and its skeleton on a device."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction

from ..circuits.rotations import new_angles
from ..core.arrays import ComplexArray, FloatArray, IntArray
from ..core.digest import digest
from ..core.errors import XplatError
from ..execution.platforms.device import Device
from .encoding import ANGLES_PER_GATE, append_cz, append_gate, gate_angles
from .weyl import clock_shift

GATE, CYCLE_END, READOUT = "qutrit_gate", "qutrit_cycle", "qutrit_readout"
CZ_NAMES = {1: "qutrit_cz", -1: "qutrit_cz_dagger"}
CZ_LABELS = {1: "CZ", -1: "CZ†"}


def cz_matrix(power: int) -> ComplexArray:
    """Return the gate that multiplies levels (j, k) by w^(power jk)."""
    return np.diag(np.exp(2j * np.pi / 3 * power * np.outer(range(3), range(3)).ravel()))


@dataclass(frozen=True, eq=False)
class Cycles:
    """One-qutrit gates before, between and after cycles of parallel CZ gates.

    Attributes:
        easy: Shape (hard cycles + 1, qutrits, 3, 3).
        hard: For each hard cycle, rows of two qutrits and the power of their CZ, 1 or -1.
    """

    easy: ComplexArray
    hard: Sequence[IntArray]

    @property
    def name(self) -> str:
        """A hash of the gates."""
        return digest(self.easy.round(8) + 0.0, [cycle.tolist() for cycle in self.hard])


class MatrixDevice(Device):
    """True qutrits whose gates are given by their entries, real and imaginary, not by angles."""

    def __init__(self, num_qutrits: int) -> None:
        super().__init__(range(2 * num_qutrits))
        self.has_qutrits = True


class QutritDevice:
    """Qutrits on a device's qubit pairs, or as a `QutritSimulator`'s custom operations."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self._custom = device.has_qutrits
        self._entries = isinstance(device, MatrixDevice)
        self.angles_per_gate = 18 if self._entries else ANGLES_PER_GATE
        self.num_qutrits = len(device.qubits) // 2
        for qutrit in range(self.num_qutrits):
            low, high = device.qubits[2 * qutrit : 2 * qutrit + 2]
            if self._custom and (low % 2 or high != low + 1):
                raise XplatError(
                    f"Qutrit k of a QutritSimulator is qubits 2k and 2k + 1, not {low} and {high}."
                )
            if device.edges is not None and (2 * qutrit, 2 * qutrit + 1) not in device.edges:
                raise XplatError(
                    f"Qutrit {qutrit} is on qubits {low} and {high}, which {device.name!r} "
                    "does not couple. Choose physical_qubits in a line; best_line finds some."
                )

    def angles(self, gates: ComplexArray) -> FloatArray:
        """Return the angles of one-qutrit gates: shape (..., 3, 3) to (..., angles_per_gate)."""
        if self._entries:
            return np.stack([gates.real, gates.imag], axis=-1).reshape(*gates.shape[:-2], -1)
        flat = gate_angles(gates.reshape(-1, 3, 3), native=not self._custom)
        return flat.reshape(*gates.shape[:-2], ANGLES_PER_GATE)

    def level_angles(self) -> FloatArray:
        """Return the angles with which a skeleton of no hard cycle prepares each level."""
        shifts = np.array([clock_shift(0, level, 3) for level in range(3)])
        return np.tile(self.angles(shifts), self.num_qutrits)

    def skeleton(self, hard: Sequence[IntArray | None], measured: Sequence[int]) -> QuantumCircuit:
        """Return hard cycles between easy ones whose angles go by cycle, then by qutrit.

        Where a hard cycle is None, two easy ones follow each other.
        """
        circuit = QuantumCircuit(2 * self.num_qutrits, 2 * len(measured))
        angles = new_angles((len(hard) + 1) * self.num_qutrits * self.angles_per_gate)
        for cycle in [*hard, None]:
            for pair in np.arange(2 * self.num_qutrits).reshape(-1, 2).tolist():
                if self._custom:
                    own = [next(angles) for _ in range(self.angles_per_gate)]
                    circuit.append(Instruction(GATE, 2, 0, own), pair, copy=False)
                else:
                    append_gate(circuit, pair, angles)
            # Barriers keep every optimization level from cancelling twirls and folds.
            circuit.barrier()
            if cycle is not None:
                self._append_hard_cycle(circuit, cycle)
                circuit.barrier()
        for place, qutrit in enumerate(measured):
            pair = [2 * qutrit, 2 * qutrit + 1]
            if self._custom:
                circuit.append(Instruction(READOUT, 2, 0, []), pair)
            circuit.measure(pair, [2 * place, 2 * place + 1])
        return circuit

    def _append_hard_cycle(self, circuit: QuantumCircuit, cycle: IntArray) -> None:
        for a, b, power in cycle.tolist():
            qubits = [2 * a, 2 * a + 1, 2 * b, 2 * b + 1]
            if self._custom:
                circuit.append(Instruction(CZ_NAMES[power], 4, 0, []), qubits)
            elif not append_cz(circuit, a, b, power, self._device.edges):
                raise XplatError(
                    f"Qutrits {a} and {b} share a gate, but {self._device.name!r} does not "
                    f"couple their pairs of qubits, {[self._device.qubits[q] for q in qubits]}. "
                    "Choose physical_qubits in which they are neighbours."
                )
        if self._custom:
            circuit.append(Instruction(CYCLE_END, circuit.num_qubits, 0, []), circuit.qubits)
