"""Cycle benchmarking of a Clifford gate, a layer of gates, or a qutrit circuit's hard cycles."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from qiskit import QuantumCircuit
from qiskit.providers import Backend
from qiskit.transpiler import CouplingMap
from qiskit_experiments.framework import Options

from ..circuits.reading import QubitsLike
from ..core.checks import SeedLike
from ..execution.cycles import CycleLike, read_cycles
from ..execution.experiment import TemplateExperiment, chosen_qubits
from ..execution.platforms.device import Device
from ..execution.runs.backend_memory import warn_of_export
from ..qutrit.circuit import QutritCircuit
from ..qutrit.rows import qutrit_rows
from .analysis import CycleBenchmarkingAnalysis
from .blocks import qubit_blocks
from .design import CycleDesign


class CycleBenchmarking(TemplateExperiment[CycleDesign]):
    """Repeat a twirled cycle, to find its error rates free of SPAM errors.

    Args:
        cycle: A Clifford gate, or a circuit of parallel ones whose other qubits idle; a box from
            IBM's Estimator; or a list of these. Of a `QutritCircuit`, and of a qubit circuit that
            is not Clifford or joins over four qubits, each distinct layer of two-site gates is
            measured.
        depths: Two or more numbers of copies, each a multiple of the cycle's order: 2 for a CZ, and
            3 for qutrits. By default three, which suit the errors that the backend reports
            when the experiment first meets it. A recalibration does not change them.
        num_randomizations: Circuits for each depth and basis.
        reference: Whether to measure the twirl layers alone too, which gives the gates' own errors.
        crosstalk: Also learn the errors on pairs of sites that share no gate: True for those that
            the backend couples, or pairs of the cycle's qubits or qutrits, numbered from 0.
        backend: Where to run.
        physical_qubits: One for each of the cycle's qubits, or two for each qutrit.
        seed: Of the twirls.

    Example:
        >>> from qiskit.circuit.library import CZGate
        >>> len(CycleBenchmarking(CZGate(), depths=[2, 8], num_randomizations=5).circuits())
        90
    """

    _BACKEND_OPTIONS = ("depths", "crosstalk")

    def __init__(
        self,
        cycle: CycleLike | Sequence[CycleLike] | QutritCircuit,
        *,
        depths: Sequence[int] | None = None,
        num_randomizations: int = 20,
        reference: bool = False,
        crosstalk: bool | Sequence[Sequence[int]] | CouplingMap = False,
        backend: Backend | None = None,
        physical_qubits: QubitsLike | None = None,
        seed: SeedLike = None,
    ) -> None:
        self._cycles: list[QuantumCircuit] | QutritCircuit
        self._stripped = self._either_order = False
        if isinstance(cycle, QutritCircuit):
            self._cycles = cycle.copy()
            stored: object = self._cycles
            qubits = chosen_qubits(physical_qubits, 2 * cycle.num_qutrits, "two for each qutrit")
        else:
            found = read_cycles(cycle, physical_qubits, qubit_blocks)
            self._cycles, qubits, self._stripped = found.circuits, found.qubits, found.stripped
            stored = found.circuits if len(found.circuits) > 1 else found.circuits[0]
        options: dict[str, Any] = {"depths": depths, "num_randomizations": num_randomizations}
        options |= {"reference": reference, "crosstalk": crosstalk, "seed": seed}
        super().__init__(qubits, CycleBenchmarkingAnalysis(), backend, options)
        self._remember(cycle=stored)
        if crosstalk is False:
            # A reader of format version 2 knows no such argument.
            self.__init_kwargs__.pop("crosstalk", None)

    @property
    def _format_version(self) -> int:
        named = "crosstalk" in {*self.__init_kwargs__, *self._set_experiment_options}
        return 3 if named or self._design.needs_version_3 else 2

    def _make_design(self, options: Options) -> CycleDesign:
        return CycleDesign(self._cycles, options, self._either_order)

    def _continue_run(self, metadata: Mapping[str, Any]) -> None:
        if len(metadata["cycles"]) < len(self._design.cycles):
            self._either_order = True
            self._design = self._make_design(self._experiment_options)
        super()._continue_run(metadata)

    def _metadata(self) -> dict[str, Any]:
        return super()._metadata() | ({"stripped": True} if self._stripped else {})

    def _reported_errors(self, device: Device) -> dict[str, object]:
        return self._design.as_compiled(device)

    def qutrit_circuits(self) -> list[QutritCircuit]:
        """Return each of `circuits` in true qutrit gates, for a `QutritCircuit`'s cycles."""
        warn_of_export(self)
        return qutrit_rows(self)
