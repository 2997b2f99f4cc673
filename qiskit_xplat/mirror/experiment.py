"""The fidelity of a whole circuit, of any width and depth."""

from __future__ import annotations

from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import Backend
from qiskit_experiments.framework import Options

from ..circuits.layers import read_as_it_runs
from ..circuits.native import without_first_resets
from ..circuits.reading import ProcessLike, QubitsLike, read_process
from ..core import checks
from ..execution.experiment import TemplateExperiment, chosen_qubits
from ..execution.platforms.device import Device
from ..noise.learned import LearnedNoise
from .analysis import MirrorFidelityAnalysis
from .design import MirrorDesign
from .layered import share_as_written
from .prediction import (
    as_fidelity,
    expected_error,
    learned_fidelity,
    polarization_after,
    reported_losses,
)


class MirrorFidelity(TemplateExperiment[MirrorDesign]):
    """Follow a circuit with its twirled inverse, to find its process fidelity free of SPAM errors.

    Args:
        circuit: A unitary circuit, gate or operator. First resets and final measurements are left
            out. One that was transpiled runs as it is, on all the qubits that it uses. Without a
            layout, its idle qubits are left out if they are the majority.
        num_randomizations: Each takes about three circuits, which come in groups of 20 or 22.
        noise: What `CycleBenchmarking` learned of the circuit's layers, to predict the fidelity.
        backend: Where to run.
        physical_qubits: One for each qubit that the circuit uses, or else for each that it has.
        seed: Of the inputs and the twirls.

    Example:
        >>> from qiskit.circuit.library import QFTGate
        >>> len(MirrorFidelity(QFTGate(3), num_randomizations=40).circuits())
        132
    """

    _format_version = 3

    def __init__(
        self,
        circuit: ProcessLike,
        *,
        num_randomizations: int = 100,
        noise: LearnedNoise | None = None,
        backend: Backend | None = None,
        physical_qubits: QubitsLike | None = None,
        seed: checks.SeedLike = None,
    ) -> None:
        if isinstance(circuit, QuantumCircuit):
            plain, given = read_as_it_runs(circuit, physical_qubits)
        else:
            reading = read_process(circuit)
            plain, given = reading.circuit, reading.physical_qubits(physical_qubits)
        self._circuit = without_first_resets(plain)
        qubits = chosen_qubits(given, plain.num_qubits, "one for each that the circuit uses")
        options = {"num_randomizations": num_randomizations, "noise": noise, "seed": seed}
        super().__init__(qubits, MirrorFidelityAnalysis(), backend, options)
        self._remember(circuit=self._circuit)

    def _make_design(self, options: Options) -> MirrorDesign:
        design, learned = MirrorDesign(self._circuit, options), None
        if options.noise is not None:
            noise = checks.instance(options.noise, "noise", LearnedNoise)
            learned = learned_fidelity(noise, self._circuit, self.physical_qubits)
        self._learned = learned and [learned.n, learned.s]
        return design

    def _metadata(self) -> dict[str, Any]:
        return super()._metadata() | {"learned_fidelity": self._learned}

    def _reported_errors(self, device: Device) -> dict[str, Any]:
        body, twirled = self._design.halves(device)
        losses = reported_losses(device, body, twirled)
        return {
            "reported_losses": losses if any(losses) else None,
            "share_as_written": share_as_written(body),
        }

    def _forecast(self, shots: int) -> tuple[float, float] | None:
        if not (losses := self._backend_description().get("reported_losses")):
            return None
        width = self.num_qubits
        readout = np.array(self._device().readout_errors(range(width)) or [0] * width)
        fidelity = as_fidelity(polarization_after(losses[0], width), width)
        return fidelity, expected_error(losses, readout, shots)
