"""Cycle benchmarking of a Clifford gate, a layer of gates, or a qutrit circuit's hard cycles."""

from __future__ import annotations

from collections.abc import Sequence

from qiskit import QuantumCircuit
from qiskit.providers import Backend
from qiskit_experiments.framework import Options

from ..circuits.reading import ProcessLike, QubitsLike, read_process
from ..core.checks import SeedLike
from ..execution.experiment import TemplateExperiment, chosen_qubits
from ..execution.platforms.device import Device
from ..execution.runs.backend_memory import warn_of_export
from ..qutrit.circuit import QutritCircuit
from ..qutrit.rows import qutrit_rows
from .analysis import CycleBenchmarkingAnalysis
from .design import CycleDesign


class CycleBenchmarking(TemplateExperiment[CycleDesign]):
    """Repeat a twirled cycle, to find its error rates free of SPAM errors.

    Args:
        cycle: A Clifford gate; a circuit of parallel ones, whose other qubits idle; or a
            `QutritCircuit`, whose distinct hard cycles are each measured.
        depths: Two or more numbers of copies, each a multiple of the cycle's order: 2 for a CZ, and
            3 for qutrits. By default three, which suit the errors that the backend reports
            when the experiment first meets it. A recalibration does not change them.
        num_randomizations: Circuits for each depth and basis.
        reference: Whether to measure the twirl layers alone too, which gives the gates' own errors.
        backend: Where to run.
        physical_qubits: One for each of the cycle's qubits, or two for each qutrit.
        seed: Of the twirls.

    Example:
        >>> from qiskit.circuit.library import CZGate
        >>> len(CycleBenchmarking(CZGate(), depths=[2, 8], num_randomizations=5).circuits())
        90
    """

    _format_version = 2
    _BACKEND_OPTIONS = ("depths",)

    def __init__(
        self,
        cycle: ProcessLike | QutritCircuit,
        *,
        depths: Sequence[int] | None = None,
        num_randomizations: int = 20,
        reference: bool = False,
        backend: Backend | None = None,
        physical_qubits: QubitsLike | None = None,
        seed: SeedLike = None,
    ) -> None:
        self._circuit: QuantumCircuit | QutritCircuit
        if isinstance(cycle, QutritCircuit):
            self._circuit = cycle.copy()
            qubits = chosen_qubits(physical_qubits, 2 * cycle.num_qutrits, "two for each qutrit")
        else:
            reading = read_process(cycle)
            self._circuit = reading.circuit
            given = reading.physical_qubits(physical_qubits)
            qubits = chosen_qubits(given, len(reading.qubits), "one for each of the cycle's")
        options = {"num_randomizations": num_randomizations, "reference": reference, "seed": seed}
        super().__init__(
            qubits, CycleBenchmarkingAnalysis(), backend, {"depths": depths, **options}
        )
        self._remember(cycle=self._circuit)

    def _make_design(self, options: Options) -> CycleDesign:
        return CycleDesign(self._circuit, options)

    def _reported_errors(self, device: Device) -> dict[str, object]:
        return {"reported_infidelities": self._design.reported_infidelities(device)}

    def qutrit_circuits(self) -> list[QutritCircuit]:
        """Return each of `circuits` in true qutrit gates, for a `QutritCircuit`'s cycles."""
        warn_of_export(self)
        return qutrit_rows(self)
