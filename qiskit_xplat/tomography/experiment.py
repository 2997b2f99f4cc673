"""Selective process tomography."""

from __future__ import annotations

from qiskit.providers import Backend
from qiskit_experiments.framework import Options

from ..circuits.reading import ProcessLike, QubitsLike, read_process
from ..core.checks import SeedLike, one_of
from ..core.errors import XplatError
from ..execution.experiment import CountsLeakage, TemplateExperiment, chosen_qubits
from ..execution.platforms.device import Device
from .analysis import SelectiveProcessTomographyAnalysis
from .design import TomographyDesign
from .paulis import ElementsLike
from .planner import MAX_EXACT_QUBITS
from .rotations import reported_rotation_errors


class SelectiveProcessTomography(TemplateExperiment[TomographyDesign], CountsLeakage):
    """Measure chosen elements of a process's chi matrix, and pay only for those.

    Args:
        circuit: A circuit, gate, operator, unitary matrix or, on a simulator, a channel.
        elements: "all", "diagonal", or pairs of Pauli labels such as ``[("XX", "YY")]``.
        preparation: "product" for product eigenstates, or "ancilla" for the paper's mixed inputs.
        readout: "parity" to measure every qubit, or "single" to map each Pauli onto one.
        assume_unital: Halves the circuits with ancillas, and is wrong for a gate that relaxes.
        num_samples: Random terms for each product E_m E_n, one circuit each, in place of all 4^n.
        error_channel: For a Clifford circuit, measure the error that follows its ideal gate.
        readout_calibration: True to add calibration circuits, or how often to repeat them.
            Without them, readout errors count as the gate's.
        backend: Where to run.
        physical_qubits: The circuit's n qubits, followed by n - 1 ancillas if they are used.
        seed: Of the random terms.

    Example:
        >>> from qiskit.circuit.library import SwapGate
        >>> len(SelectiveProcessTomography(SwapGate(), [("XX", "YY")]).circuits())
        36
    """

    def __init__(
        self,
        circuit: ProcessLike,
        elements: ElementsLike = "all",
        *,
        preparation: str = "product",
        readout: str = "parity",
        assume_unital: bool = False,
        num_samples: int | None = None,
        error_channel: bool = False,
        readout_calibration: bool | int = False,
        backend: Backend | None = None,
        physical_qubits: QubitsLike | None = None,
        seed: SeedLike = None,
    ) -> None:
        reading = read_process(circuit)
        self._circuit = reading.circuit
        width = self._circuit.num_qubits
        ancillas = _num_ancillas(preparation, width)
        reason = f"the circuit's {width}" + f", then {ancillas} for ancillas" * bool(ancillas)
        super().__init__(
            chosen_qubits(
                reading.physical_qubits(physical_qubits, ancillas), width + ancillas, reason
            ),
            SelectiveProcessTomographyAnalysis(),
            backend,
            {
                "elements": elements,
                "preparation": preparation,
                "readout": readout,
                "assume_unital": assume_unital,
                "num_samples": num_samples,
                "error_channel": error_channel,
                "readout_calibration": readout_calibration,
                "seed": seed,
            },
        )
        self._remember(circuit=self._circuit)

    def _make_design(self, options: Options) -> TomographyDesign:
        width = self._circuit.num_qubits
        if width + _num_ancillas(options.preparation, width) > self.num_qubits:
            raise XplatError(
                "The experiment has no physical qubits for ancillas. Build a new one with "
                "preparation='ancilla'."
            )
        return TomographyDesign(self._circuit, options)

    @property
    def _analysis_needs_seed(self) -> bool:
        return self._design.samples is not None

    def _reported_errors(self, device: Device) -> dict[str, object]:
        # Routing decides which qubits are read.
        body, places = device.route(self._circuit)
        found: dict[str, object] = {"readout_errors": device.readout_errors(places)}
        found["readout_qubits"] = [device.qubits[place] for place in places]
        found["readout_flips"] = device.readout_flips(places, bool(self._backend_run))
        found["rotation_errors"] = reported_rotation_errors(device, places)
        if len(places) <= MAX_EXACT_QUBITS:
            found["reported_infidelity"] = min(
                1 + 0.5 ** len(places), sum(device.qubit_errors(body).tolist())
            )
        return found


def _num_ancillas(preparation: object, width: int) -> int:
    return (
        width - 1 if one_of(preparation, "preparation", ("product", "ancilla")) == "ancilla" else 0
    )
