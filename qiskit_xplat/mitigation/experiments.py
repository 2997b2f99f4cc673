"""The qutrit experiments. Each runs on a `QutritSimulator` or on any backend's qubit pairs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeVar

from qiskit.providers import Backend
from qiskit_experiments.framework import BaseAnalysis, Options

from ..core.checks import SeedLike, fixed_seed, instance, whole_number
from ..core.errors import XplatError
from ..execution.experiment import Design, TemplateExperiment, chosen_qubits
from ..qutrit.circuit import QutritCircuit, qutrit_circuit
from ..qutrit.learned import LearnedNoise
from ..qutrit.rows import qutrit_rows
from .analysis import (
    NoiselessOutputExtrapolationAnalysis,
    QutritReadoutCalibrationAnalysis,
    RandomizedCompilingAnalysis,
)
from .design import CalibrationDesign, ExpectationDesign, StateDesign
from .observables import Observable
from .state_analysis import QutritStateTomographyAnalysis

_PAIRS = "the low and the high qubit of each qutrit, in turn"
_DesignT = TypeVar("_DesignT", bound=Design)
_Variants = TypeVar("_Variants", ExpectationDesign, StateDesign)


class _QutritExperiment(TemplateExperiment[_DesignT]):
    _has_qutrits = True

    def qutrit_circuits(self) -> list[QutritCircuit]:
        """Return each of `circuits` in true qutrit gates, calibration circuits included.

        Run each with its barriers kept, measure all qutrits, and give `analyze_counts` the counts.
        """
        return qutrit_rows(self)


class _CircuitExperiment(_QutritExperiment[ExpectationDesign | StateDesign]):
    def __init__(
        self,
        circuit: QutritCircuit,
        analysis: BaseAnalysis,
        backend: Backend | None,
        physical_qubits: Sequence[int] | None,
        **options: Any,
    ) -> None:
        self._circuit = qutrit_circuit(circuit)
        qubits = chosen_qubits(physical_qubits, 2 * circuit.num_qutrits, _PAIRS)
        super().__init__(qubits, analysis, backend, options)
        self._remember(circuit=self._circuit)


class RandomizedCompiling(_CircuitExperiment):
    """Run a circuit with random Weyl twirls, which turn coherent errors into stochastic ones.

    The twirls are merged into the easy cycles, so the depth stays the same.

    Args:
        circuit: What to run.
        observables: A list. Each is a `Weyl` string, an outcome such as "012" for its projector,
            or a Hermitian matrix; or a pair of one of these and the qutrits that it acts on.
        num_randomizations: Circuits for each basis.
        twirl: False repeats the bare circuit instead, as a baseline with the same shots.
        readout_calibration: Whether to add calibration circuits, or how often to repeat them.
        backend: Where to run.
        physical_qubits: The low and the high qubit of each qutrit, in turn.
        seed: Of the twirls.

    Example:
        >>> len(RandomizedCompiling(QutritCircuit.ghz(3), num_randomizations=10).circuits())
        13
    """

    def __init__(
        self,
        circuit: QutritCircuit,
        *,
        observables: Observable | Sequence[Observable] | None = None,
        num_randomizations: int = 20,
        twirl: bool = True,
        readout_calibration: bool | int = True,
        backend: Backend | None = None,
        physical_qubits: Sequence[int] | None = None,
        seed: SeedLike = None,
    ) -> None:
        super().__init__(
            circuit,
            RandomizedCompilingAnalysis(),
            backend,
            physical_qubits,
            observables=observables,
            num_randomizations=num_randomizations,
            twirl=twirl,
            readout_calibration=readout_calibration,
            seed=seed,
        )

    def _make_design(self, options: Options) -> ExpectationDesign:
        return ExpectationDesign(self._circuit, options, fold=False)


class NoiselessOutputExtrapolation(_CircuitExperiment):
    """Amplify each hard cycle's noise in turn, under randomized compiling, and extrapolate to none.

    Other arguments are as in `RandomizedCompiling`.

    Args:
        circuit: What to run.
        num_identities: For all hard cycles or for each: k makes a cycle stand 3k + 1 times.
        extrapolation: Of observables: "linear", or "exponential" for those that decay towards
            their value in the fully mixed state.

    Example:
        >>> len(NoiselessOutputExtrapolation(QutritCircuit.ghz(3)).circuits())
        63
    """

    def __init__(
        self,
        circuit: QutritCircuit,
        *,
        observables: Observable | Sequence[Observable] | None = None,
        num_randomizations: int = 20,
        num_identities: int | Sequence[int] = 1,
        extrapolation: str = "linear",
        readout_calibration: bool | int = True,
        backend: Backend | None = None,
        physical_qubits: Sequence[int] | None = None,
        seed: SeedLike = None,
    ) -> None:
        super().__init__(
            circuit,
            NoiselessOutputExtrapolationAnalysis(),
            backend,
            physical_qubits,
            observables=observables,
            num_randomizations=num_randomizations,
            num_identities=num_identities,
            extrapolation=extrapolation,
            readout_calibration=readout_calibration,
            seed=seed,
        )

    def _make_design(self, options: Options) -> ExpectationDesign:
        return ExpectationDesign(self._circuit, options, fold=True)


class QutritStateTomography(_CircuitExperiment):
    """Reconstruct the state that a circuit prepares.

    Other arguments are as in `NoiselessOutputExtrapolation`.

    Args:
        circuit: What to run, on at most five qutrits.
        mitigation: "nox" for RC and NOX, "rc", or None for one bare circuit per setting.
        bases: "mub" for 4^n mutually unbiased settings, or "gell-mann" for 9^n as in the paper.
        purify: Also report the nearest pure state, which assumes that the true state is pure.

    Example:
        >>> experiment = QutritStateTomography(QutritCircuit.ghz(2), mitigation=None)
        >>> len(experiment.circuits())
        19
    """

    def __init__(
        self,
        circuit: QutritCircuit,
        *,
        mitigation: str | None = "nox",
        bases: str = "mub",
        num_randomizations: int = 20,
        num_identities: int | Sequence[int] = 1,
        purify: bool = False,
        readout_calibration: bool | int = True,
        backend: Backend | None = None,
        physical_qubits: Sequence[int] | None = None,
        seed: SeedLike = None,
    ) -> None:
        super().__init__(
            circuit,
            QutritStateTomographyAnalysis(),
            backend,
            physical_qubits,
            mitigation=mitigation,
            bases=bases,
            num_randomizations=num_randomizations,
            num_identities=num_identities,
            purify=purify,
            readout_calibration=readout_calibration,
            seed=seed,
        )

    def _make_design(self, options: Options) -> StateDesign:
        return StateDesign(self._circuit, options)


class QutritReadoutCalibration(_QutritExperiment[CalibrationDesign]):
    """Measure each qutrit's confusion matrix, with three circuits.

    Args:
        num_qutrits: How many.
        backend: Where to run.
        physical_qubits: The low and the high qubit of each qutrit, in turn.
        seed: Taken as by the other experiments; nothing here is random.

    Example:
        >>> len(QutritReadoutCalibration(5).circuits())
        3
    """

    def __init__(
        self,
        num_qutrits: int,
        *,
        backend: Backend | None = None,
        physical_qubits: Sequence[int] | None = None,
        seed: SeedLike = None,
    ) -> None:
        qubits = chosen_qubits(
            physical_qubits, 2 * whole_number(num_qutrits, "num_qutrits"), _PAIRS
        )
        super().__init__(qubits, QutritReadoutCalibrationAnalysis(), backend, {})
        self._remember(seed=fixed_seed(seed))

    def _make_design(self, options: Options) -> CalibrationDesign:
        return CalibrationDesign(self.num_qubits // 2)
