"""The qutrit experiments. Each runs on a `QutritSimulator` or on any backend's qubit pairs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from qiskit.providers import Backend
from qiskit_experiments.framework import BaseAnalysis, Options

from ..core.checks import SeedLike, fixed_seed, instance, whole_number
from ..core.errors import XplatError
from ..execution.experiment import Design, TemplateExperiment, chosen_qubits
from ..noise.learned import LearnedNoise
from ..qutrit.circuit import QutritCircuit, qutrit_circuit
from ..qutrit.rows import qutrit_rows
from .analysis import (
    NoiselessOutputExtrapolationAnalysis,
    ProbabilisticErrorCancellationAnalysis,
    QutritReadoutCalibrationAnalysis,
    RandomizedCompilingAnalysis,
)
from .design import CalibrationDesign, ExpectationDesign, StateDesign
from .observables import Observable
from .state_analysis import QutritStateTomographyAnalysis

_PAIRS = "the low and the high qubit of each qutrit, in turn"
_NO_OPTIONS = "self", "__class__", "circuit", "backend", "physical_qubits"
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
    def __init__(self, analysis: BaseAnalysis, arguments: Mapping[str, Any]) -> None:
        """Take a subclass's ``locals()``, which but for `_NO_OPTIONS` are its options."""
        circuit, physical_qubits = arguments["circuit"], arguments["physical_qubits"]
        options = {name: value for name, value in arguments.items() if name not in _NO_OPTIONS}
        self._circuit = qutrit_circuit(circuit)
        noise = options.get("noise")
        if (
            physical_qubits is None
            and isinstance(noise, LearnedNoise)
            and len(noise.physical_qubits) == 2 * circuit.num_qutrits
        ):
            physical_qubits = noise.physical_qubits
        qubits = chosen_qubits(physical_qubits, 2 * circuit.num_qutrits, _PAIRS)
        super().__init__(qubits, analysis, arguments["backend"], options)
        self._remember(circuit=self._circuit)

    @property
    def _analysis_needs_seed(self) -> bool:
        # A circuit undoes its own twirls. What is drawn from a model of the noise is not undone.
        return self._experiment_options.get("noise") is not None

    def _on_own_qubits(self, design: _Variants) -> _Variants:
        """Return a design, unless its noise was learned elsewhere."""
        learned = None if design.inverse is None else design.noise.physical_qubits
        if learned is not None and learned != tuple(self.physical_qubits):
            raise XplatError(
                f"The noise was learned on the qubits {list(learned)}, not on "
                f"{list(self.physical_qubits)}. Use those, or run CycleBenchmarking on these."
            )
        return design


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
        super().__init__(RandomizedCompilingAnalysis(), locals())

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
        super().__init__(NoiselessOutputExtrapolationAnalysis(), locals())

    def _make_design(self, options: Options) -> ExpectationDesign:
        return ExpectationDesign(self._circuit, options, fold=True)


class ProbabilisticErrorCancellation(_CircuitExperiment):
    """Undo the noise that `CycleBenchmarking` learned, by random Weyl operators with signs.

    They are merged into the twirls, so no gate is added. Other arguments are as in
    `RandomizedCompiling`.

    Args:
        circuit: What to run.
        noise: The result ``noise`` of cycle benchmarking, for this circuit's hard cycles.
        num_randomizations: Sets of six circuits for each basis: one plain, five with insertions.
            By default `required_randomizations`, and at least 20.
        physical_qubits: By default those on which the noise was learned; no others will do.
    """

    def __init__(
        self,
        circuit: QutritCircuit,
        noise: LearnedNoise,
        *,
        observables: Observable | Sequence[Observable] | None = None,
        num_randomizations: int | None = None,
        readout_calibration: bool | int = True,
        backend: Backend | None = None,
        physical_qubits: Sequence[int] | None = None,
        seed: SeedLike = None,
    ) -> None:
        super().__init__(ProbabilisticErrorCancellationAnalysis(), locals())

    def _make_design(self, options: Options) -> ExpectationDesign:
        instance(options.noise, "noise, the result of CycleBenchmarking,", LearnedNoise)
        return self._on_own_qubits(ExpectationDesign(self._circuit, options, fold=False))

    @property
    def sampling_overhead(self) -> float:
        """About how many times the shots of an unmitigated run give the same error."""
        return 1.0 if self._design.inverse is None else self._design.inverse.overhead

    @property
    def required_randomizations(self) -> int:
        """How many keep the scatter of the insertions in a probability to about 0.05."""
        return self._design.required


class QutritStateTomography(_CircuitExperiment):
    """Reconstruct the state that a circuit prepares.

    Other arguments are as in `NoiselessOutputExtrapolation`.

    Args:
        circuit: What to run, on at most five qutrits.
        mitigation: "nox" for RC and NOX, "pec" for error cancellation, "rc", or None for one bare
            circuit per setting. "auto" is "pec" if there is `noise`, and otherwise "nox".
        noise: As in `ProbabilisticErrorCancellation`.
        num_randomizations: By default 20. For error cancellation, 12 of six circuits each, or
            more if the noise requires it.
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
        mitigation: str | None = "auto",
        noise: LearnedNoise | None = None,
        bases: str = "mub",
        num_randomizations: int | None = None,
        num_identities: int | Sequence[int] = 1,
        purify: bool = False,
        readout_calibration: bool | int = True,
        backend: Backend | None = None,
        physical_qubits: Sequence[int] | None = None,
        seed: SeedLike = None,
    ) -> None:
        if mitigation == "auto":
            mitigation = "nox" if noise is None else "pec"
        if num_randomizations is None and noise is None:
            num_randomizations = 20
        super().__init__(QutritStateTomographyAnalysis(), locals())
        if noise is None:
            # A reader of format version 1 knows no such argument.
            self.__init_kwargs__.pop("noise", None)

    def _make_design(self, options: Options) -> StateDesign:
        return self._on_own_qubits(StateDesign(self._circuit, options))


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
