"""Coherent error tomography of a gate, or of a layer of gates."""

from __future__ import annotations

from collections.abc import Sequence

from qiskit.providers import Backend
from qiskit_experiments.framework import Options

from ..circuits.blocks import blocks_of
from ..circuits.reading import QubitsLike
from ..core.checks import SeedLike
from ..core.errors import XplatError
from ..execution.cycles import CycleLike, read_cycles
from ..execution.experiment import TemplateExperiment
from ..execution.platforms.device import Device
from .analysis import CoherentErrorTomographyAnalysis
from .design import CoherentDesign
from .frames import framed


class CoherentErrorTomography(TemplateExperiment[CoherentDesign]):
    """Repeat a cycle between Z rotations, to find by which angles each of its gates is off.

    Args:
        cycle: A gate, a circuit of parallel gates whose other qubits idle, or a box from IBM's
            Estimator. It takes any one-qubit gate, and those on two qubits that one-qubit gates
            make diagonal, such as CZ, RZZ, controlled phases, CX, ECR and RXX.
        depths: Numbers of copies, to which 1 is added. By default up to four, which suit the errors
            that the backend reports when the experiment first meets it.
        backend: Where to run.
        physical_qubits: One for each of the cycle's qubits.
        seed: Of the circuits' order, and of the signs of their inputs and bases.

    Example:
        >>> from qiskit.circuit.library import RZZGate
        >>> len(CoherentErrorTomography(RZZGate(0.7), depths=[1, 8, 64]).circuits())
        405
    """

    _BACKEND_OPTIONS = ("depths",)
    _format_version = 3

    def __init__(
        self,
        cycle: CycleLike,
        *,
        depths: Sequence[int] | None = None,
        backend: Backend | None = None,
        physical_qubits: QubitsLike | None = None,
        seed: SeedLike = None,
    ) -> None:
        if getattr(cycle, "num_parameters", 0):
            raise XplatError("The cycle has unbound parameters. Use assign_parameters.")
        found = read_cycles(
            cycle, physical_qubits, lambda own: [*map(framed, blocks_of(own, 2))], whole=True
        )
        if found.stripped or len(found.circuits) > 1:
            raise XplatError(
                "The cycle is no single layer of gates that can be made diagonal, such as CZ, CX "
                "or RZZ. Give each layer of parallel gates an experiment of its own."
            )
        [self._cycle] = found.circuits
        options = {"depths": depths, "seed": seed}
        super().__init__(found.qubits, CoherentErrorTomographyAnalysis(), backend, options)
        self._remember(cycle=self._cycle)

    def _make_design(self, options: Options) -> CoherentDesign:
        return CoherentDesign(self._cycle, options)

    def _reported_errors(self, device: Device) -> dict[str, object]:
        return self._design.as_compiled(device)
