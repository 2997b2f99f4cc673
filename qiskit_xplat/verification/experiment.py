"""Randomized measurements of a state or of a process."""

from __future__ import annotations

from collections.abc import Sized

from qiskit import QuantumCircuit
from qiskit.providers import Backend
from qiskit_experiments.framework import Options

from ..circuits.reading import ProcessLike, QubitsLike, StateLike, read_preparation, read_process
from ..execution.experiment import TemplateExperiment, chosen_qubits
from ..execution.platforms.device import Device
from ..qutrit.circuit import QutritCircuit
from .analysis import RandomizedMeasurementAnalysis, RandomizedProcessMeasurementAnalysis
from .design import MeasurementDesign
from .record import MeasurementRecord
from .settings import MeasurementSettings

_EACH = "one for each of the circuit's"


class RandomizedMeasurement(TemplateExperiment[MeasurementDesign]):
    """Prepare a state and measure it in each of the settings.

    Args:
        circuit: A ``QuantumCircuit``, whose final measurements are ignored; a gate, a unitary or a
            pure state to prepare; or a `QutritCircuit`.
        settings: One site for each measured qubit or qutrit.
        reference: A record, a state or a circuit to compare with.
        measured_qubits: The circuit's qubits or qutrits that are the sites; by default all others
            than those of `postselect`.
        postselect: Check qubits. They are read along Z, and only the shots in which all read 0 are
            kept. Results are of the state that this heralds, and give the ``kept_fraction``.
        readout_calibration: True to add as many calibration circuits as the run's shots call for,
            or how often to repeat them.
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
        circuit: StateLike | QutritCircuit,
        settings: MeasurementSettings,
        *,
        reference: MeasurementRecord | StateLike | QutritCircuit | None = None,
        measured_qubits: QubitsLike | None = None,
        postselect: QubitsLike | None = None,
        readout_calibration: bool | int = False,
        backend: Backend | None = None,
        physical_qubits: QubitsLike | None = None,
    ) -> None:
        self._circuit: QuantumCircuit | QutritCircuit
        self._reading = None
        postselect = None if isinstance(postselect, Sized) and not len(postselect) else postselect
        if isinstance(circuit, QutritCircuit):
            self._circuit = circuit.copy()
            qubits = chosen_qubits(physical_qubits, 2 * circuit.num_qutrits, "two for each qutrit")
        else:
            sized = settings if measured_qubits is None and postselect is None else circuit
            width = getattr(sized, "num_sites", getattr(sized, "num_qubits", None))
            self._reading = reading = read_preparation(circuit, width)
            self._circuit = reading.circuit
            qubits = chosen_qubits(
                reading.physical_qubits(physical_qubits), len(reading.qubits), _EACH
            )
            measured_qubits = reading.numbered(measured_qubits, "measured_qubits")
            postselect = reading.numbered(postselect, "postselect")
        super().__init__(
            qubits,
            RandomizedMeasurementAnalysis(),
            backend,
            {
                "settings": settings,
                "reference": reference,
                "measured_qubits": measured_qubits,
                "postselect": postselect,
                "readout_calibration": readout_calibration,
            },
        )
        self._remember(circuit=self._circuit)
        if postselect is None:
            # A reader of format version 2 knows no such argument.
            self.__init_kwargs__.pop("postselect", None)

    @property
    def _format_version(self) -> int:
        return 3 if "postselect" in {*self.__init_kwargs__, *self._set_experiment_options} else 1

    def set_experiment_options(self, **fields: object) -> None:
        """Set experiment options. If they are refused, the experiment stays as it was."""
        for name in {"measured_qubits", "postselect"} & fields.keys():
            if self._reading is not None:
                fields[name] = self._reading.numbered(fields[name], name)
        super().set_experiment_options(**fields)

    def _make_design(self, options: Options) -> MeasurementDesign:
        return MeasurementDesign(self._circuit, "state", options)

    def _reported_errors(self, device: Device) -> dict[str, object]:
        return self._design.reported_readout(device, bool(self._backend_run))


class RandomizedProcessMeasurement(TemplateExperiment[MeasurementDesign]):
    """Measure a process's Choi state, with random product inputs in place of ancillas.

    Each setting takes 2^n circuits, one for each input of its basis.

    Args:
        circuit: A circuit, a gate, an operator or, on a simulator, a channel on n qubits.
        settings: Local settings on 2n sites: the outputs, then the inputs.
        reference: A record of a process, or a circuit, gate, operator or channel to compare with.
        readout_calibration: True to add as many calibration circuits as the run's shots call for,
            or how often to repeat them.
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
        circuit: ProcessLike,
        settings: MeasurementSettings,
        *,
        reference: MeasurementRecord | ProcessLike | None = None,
        readout_calibration: bool | int = False,
        backend: Backend | None = None,
        physical_qubits: QubitsLike | None = None,
    ) -> None:
        reading = read_process(circuit, getattr(settings, "num_sites", 0) // 2)
        self._circuit = reading.circuit
        super().__init__(
            chosen_qubits(reading.physical_qubits(physical_qubits), len(reading.qubits), _EACH),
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

    def _reported_errors(self, device: Device) -> dict[str, object]:
        return self._design.reported_readout(device, bool(self._backend_run))
