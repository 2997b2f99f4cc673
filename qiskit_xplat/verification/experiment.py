"""Randomized measurements of a state or of a process."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qiskit_experiments.framework import Options

from ..execution.circuits.reading import as_circuit
from ..execution.experiment import TemplateExperiment, chosen_qubits
from .analysis import RandomizedMeasurementAnalysis, RandomizedProcessMeasurementAnalysis
from .design import MeasurementDesign, register_of
from .settings import MeasurementSettings


class RandomizedMeasurement(TemplateExperiment[MeasurementDesign]):
    """Prepare a state and measure it in each of the settings.

    Args:
        circuit: A ``QuantumCircuit``, whose final measurements are ignored, or a `QutritCircuit`.
        settings: One site for each measured qubit or qutrit.
        reference: A record, a state or a circuit to compare with.
        measured_qubits: The circuit's qubits or qutrits that are the sites; by default all.
        readout_calibration: True to add calibration circuits, or how often to repeat them.
        backend: Where to run.
        physical_qubits: One for each of the circuit's qubits, or two for each qutrit.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> circuit = QuantumCircuit(2)
        >>> len(RandomizedMeasurement(circuit, MeasurementSettings.random(2, 50)).circuits())
        50
    """

    def __init__(
        self,
        circuit: Any,
        settings: MeasurementSettings,
        *,
        reference: Any = None,
        measured_qubits: Sequence[int] | None = None,
        readout_calibration: bool | int = False,
        backend: Any = None,
        physical_qubits: Sequence[int] | None = None,
    ) -> None:
        self._circuit, width, dimension = register_of(circuit)
        reason = "one for each of the circuit's" if dimension == 2 else "two for each qutrit"
        super().__init__(
            chosen_qubits(physical_qubits, width * (dimension - 1), reason),
            RandomizedMeasurementAnalysis(),
            backend,
            {
                "settings": settings,
                "reference": reference,
                "measured_qubits": measured_qubits,
                "readout_calibration": readout_calibration,
            },
        )
        self._remember(circuit=self._circuit)

    def _make_design(self, options: Options) -> MeasurementDesign:
        return MeasurementDesign(self._circuit, "state", options)


class RandomizedProcessMeasurement(TemplateExperiment[MeasurementDesign]):
    """Measure a process's Choi state, with random product inputs in place of ancillas.

    Each setting takes 2^n circuits, one for each input of its basis.

    Args:
        circuit: A circuit, a gate, an operator or, on a simulator, a channel on n qubits.
        settings: Local settings on 2n sites: the outputs, then the inputs.
        reference: A record of a process, or a circuit, gate, operator or channel to compare with.
        readout_calibration: True to add calibration circuits, or how often to repeat them.
        backend: Where to run.
        physical_qubits: One for each of the circuit's qubits.

    Example:
        >>> from qiskit.circuit.library import CXGate
        >>> settings = MeasurementSettings.random(4, 50)
        >>> len(RandomizedProcessMeasurement(CXGate(), settings).circuits())
        200
    """

    def __init__(
        self,
        circuit: Any,
        settings: MeasurementSettings,
        *,
        reference: Any = None,
        readout_calibration: bool | int = False,
        backend: Any = None,
        physical_qubits: Sequence[int] | None = None,
    ) -> None:
        self._circuit = as_circuit(circuit)
        super().__init__(
            chosen_qubits(
                physical_qubits, self._circuit.num_qubits, "one for each of the circuit's"
            ),
            RandomizedProcessMeasurementAnalysis(),
            backend,
            {
                "settings": settings,
                "reference": reference,
                "readout_calibration": readout_calibration,
            },
        )
        self._remember(circuit=self._circuit)

    def _make_design(self, options: Options) -> MeasurementDesign:
        return MeasurementDesign(self._circuit, "process", options)
