"""The experiment class that the package's experiments derive from."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import cached_property
from typing import Any, ClassVar, Generic, Protocol, TypeVar, cast

from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import Backend
from qiskit_experiments.framework import (
    BaseAnalysis,
    BaseExperiment,
    ExperimentConfig,
    ExperimentData,
    Options,
)

from ..circuits.program import Program
from ..circuits.qasm import Tool, portable_qasm
from ..circuits.storage import storable
from ..core.checks import indices
from ..core.errors import XplatError
from ..core.files import PathLike
from .platforms.alterations import Alteration
from .platforms.device import Device
from .platforms.limits import split_run
from .platforms.lookup import platform_of
from .platforms.routes import choose_route
from .platforms.samplers import check_sampler
from .runs.backend_memory import (
    BackendMemory,
    fix_defaults,
    is_open,
    spelled,
    take_defaults,
    warn_of_config,
    warn_of_export,
)
from .runs.clashes import as_processed, processing_in_stock_run, without_clashes
from .runs.composite import program_to_send
from .runs.plan import make_plan
from .runs.running import AnalysisChoice, run_experiment
from .runs.stock_run import check_run_options, for_stock_run
from .runs.submission import submit_missing


class Design(Protocol):
    """The circuits that an experiment's options call for."""

    name: str
    """A hash that differs between designs, so that their counts cannot be mixed up."""

    @property
    def cannot_bear(self) -> Alteration:
        """What would falsify the result if a sampler or a service did it to the circuits."""

    def program(self, device: Device) -> Program:
        """Return the circuits, routed on the device but not yet in its instructions."""

    def description(self) -> dict[str, Any]:
        """Return all that the analysis needs besides the counts."""


class CountsLeakage:
    """Marks an experiment on qubits whose analysis takes shots in a third level."""


_DesignT = TypeVar("_DesignT", bound=Design)


class TemplateExperiment(BaseExperiment, Generic[_DesignT]):
    """An experiment made of a few skeleton circuits and many rows of angles."""

    # Options that a backend decides if they are None or True. The design's `options_on(device)`
    # gives them, and its `description` has them under the same names.
    _BACKEND_OPTIONS: ClassVar[tuple[str, ...]] = ()

    # A seed that was drawn here and has not left the experiment, in circuits or in a copy.
    _private_seed: int | None = None

    def __init__(
        self,
        physical_qubits: Sequence[int],
        analysis: BaseAnalysis,
        backend: Backend | None,
        options: dict[str, Any],
    ) -> None:
        if backend is not None and not isinstance(backend, Backend):
            raise XplatError(f"backend must be a Qiskit backend, not a {type(backend).__name__}.")
        super().__init__(physical_qubits, analysis=analysis, backend=backend)
        self._experiment_options.update_options(**options)
        self._design = self._make_design(self._experiment_options)
        self._remember(physical_qubits=list(physical_qubits), **self._checked_options(options))
        self._fit_defaults()

    @abstractmethod
    def _make_design(self, options: Options) -> _DesignT:
        """Check some experiment options and return their design."""

    def _checked_options(self, options: dict[str, Any]) -> dict[str, Any]:
        """Keep the design's checked copy of each option, which later edits cannot reach."""
        checked = {name: getattr(self._design, name, value) for name, value in options.items()}
        self._experiment_options.update_options(**checked)
        if "seed" in options and options["seed"] is None:
            self._private_seed = checked["seed"]
        return checked

    @cached_property
    def _memory(self) -> BackendMemory:
        options = self._experiment_options
        return BackendMemory(tuple(n for n in self._BACKEND_OPTIONS if is_open(options[n])))

    def _device(self) -> Device:
        options, report = dict(self.transpile_options.items()), self._memory.report or {}
        return Device(self.physical_qubits, self.backend, options, report.get("couplers"))

    def _set_backend(self, backend: Backend) -> None:
        super()._set_backend(backend)
        if hasattr(self, "_design"):
            self._forget_run()
            self._fit_defaults()

    def _finalize(self) -> None:
        self._forget_run()

    def _forget_run(self) -> None:
        self._memory.report, self._memory.processing = None, ()

    def _fit_defaults(self) -> None:
        """Take the options that were left open from the backend, unless it has given them."""
        if not self._memory.open_options or self.backend is None:
            return
        # What cannot run here is refused by the run. Its earlier counts must still be analysed.
        with suppress(XplatError):
            device, design = self._device(), cast(Any, self._design)
            if device.identity != self._memory.origin:
                take_defaults(self, design.options_on(device), device.identity)

    def _remember(self, **arguments: Any) -> None:
        """Replace constructor arguments in `config`, such as a seed by the one that was drawn."""
        for name, value in arguments.items():
            for stored in (self.__init_args__, self.__init_kwargs__):
                if name in stored:
                    stored[name] = value

    def config(self) -> ExperimentConfig:
        """Return the configuration, with each circuit as it was read and in a form that stores."""
        self._private_seed = None
        warn_of_config(self)
        config = super().config()
        named = {
            field: {name: storable(value) for name, value in getattr(config, field).items()}
            for field in ("kwargs", "experiment_options")
        }
        # Built with a backend, a copy would otherwise ask it again.
        named["kwargs"] |= {n: v for n, v in self._memory.defaults.items() if n in config.kwargs}
        return replace(config, args=tuple(map(storable, config.args)), **named)

    def __getstate__(self) -> object:
        self._private_seed = None
        return {**vars(self), "_memory": replace(self._memory)}

    def _continue_run(self, metadata: Mapping[str, Any]) -> None:
        """Take a stored run's defaults, and its name: storing a circuit can change its hash."""
        fix_defaults(self, metadata)
        if isinstance(getattr(self._design, "circuit", None), QuantumCircuit):
            self._design.name = metadata["design"]

    def set_experiment_options(self, **fields: object) -> None:
        """Set experiment options. If they are refused, the experiment stays as it was."""
        known = dict(self._experiment_options.items())
        for name in fields:
            if name not in known:
                raise XplatError(f"{name!r} is not an option of {type(self).__name__}: {[*known]}.")
        self._design = self._make_design(Options(**{**known, **fields}))
        super().set_experiment_options(**self._checked_options(fields))
        self._memory.report = None
        if self._memory.set_by_user({n: fields[n] for n in self._BACKEND_OPTIONS if n in fields}):
            self._fit_defaults()

    def circuits(self) -> list[QuantumCircuit]:
        """Return new bound circuits, one for each row."""
        warn_of_export(self)
        return self._memory.exported(self._labelled(Device(self.physical_qubits)))

    def to_qasm(self, tool: Tool | None = None) -> list[str]:
        """Return each of `circuits` as OpenQASM 3, for `analyze_counts` to take the counts back.

        Args:
            tool: "cirq", "pytket", "braket" or "pennylane" for text which that tool loads as it
                is. By default it is standard OpenQASM 3, as Qiskit reads it.
        """
        defaults = self._memory.defaults
        comment = f"// {self.experiment_type} with {spelled(defaults)}\n" * bool(defaults)
        texts = (portable_qasm(circuit, tool=tool) for circuit in self.circuits())
        return [text.replace("\n", f"\n{comment}", 1) for text in texts]

    @property
    def _has_qutrits(self) -> bool:
        """Whether the qubits stand for qutrits, pair by pair."""
        return hasattr(getattr(self._design, "circuit", None), "num_qutrits")

    @property
    def _analysis_needs_seed(self) -> bool:
        """Whether counts of circuits from another seed would give wrong results."""
        return True

    def _check_circuits_are_known(self) -> None:
        """Refuse counts from outside if nobody can have run this experiment's circuits."""
        private = self._private_seed is not None and self._analysis_needs_seed
        if private and self._private_seed == self._experiment_options.seed:
            raise XplatError(
                "The experiment was built without a seed and has not handed out its circuits, so "
                "the counts are of other random ones. Build it with the seed of the experiment "
                "that was run, its experiment_options.seed, or restore that from its config()."
            )

    def _labelled(self, device: Device) -> Program:
        self._private_seed = None
        self._memory.hand_out(self._memory.defaults)
        program, name = self._design.program(device), self._design.name
        return replace(
            program, metadata=lambda row: {"design": name, "row": row, **program.metadata(row)}
        )

    def _transpiled_program(self) -> Program:
        device = self._device()
        return device.compile(self._labelled(device))

    def _transpiled_circuits(self) -> list[QuantumCircuit]:
        if self.backend is None:
            return self._memory.exported(self._transpiled_program())
        check_run_options(self)
        self._memory.processing = processing_in_stock_run(self) or self._memory.processing
        platform = platform_of(self.backend)
        return self._memory.exported(for_stock_run(self, program_to_send(self, platform), platform))

    def _metadata(self) -> dict[str, Any]:
        memory = self._memory
        if memory.report is None:
            memory.report = as_processed(self._backend_description(), memory.processing)
        return {
            **super()._metadata(),
            **self._design.description(),
            "design": self._design.name,
            "backend": None if self.backend is None else self.backend.name,
            "date": datetime.now(UTC).isoformat(timespec="milliseconds"),
            **(memory.report if self.backend is not None else {}),
        }

    def _backend_description(self) -> dict[str, Any]:
        if self.backend is None:
            return {}
        device = self._device()
        if self._has_qutrits:
            # The errors of qubits say nothing of the qutrits' levels, unless there are none.
            errors = device.readout_errors(range(len(device.qubits)))
            reported: dict[str, Any] = {} if any(errors or ()) else {"readout_errors": errors}
        else:
            reported = self._reported_errors(device)
        if self.run_options.get("noise_model") is not None:
            # Such a model takes the place of the errors that the backend reports.
            reported = {"readout_qubits": reported.get("readout_qubits")}
        return device.description() | {key: own for key, own in reported.items() if own is not None}

    def _reported_errors(self, device: Device) -> dict[str, Any]:
        """Return the backend's own figures that the analysis holds its results against."""
        return {}

    def _forecast(self, shots: int) -> tuple[float, float] | None:
        """Return the fidelity and the error to expect from some shots in all, if they are known."""
        return None

    def run(
        self,
        backend: Backend | None = None,
        sampler: BaseSamplerV2 | None = None,
        analysis: AnalysisChoice = "default",
        timeout: float | None = None,
        backend_run: bool | None = None,
        folder: PathLike | None = None,
        **run_options: object,
    ) -> ExperimentData:
        """Run the experiment through `run_experiment`."""
        return run_experiment(
            self,
            backend,
            sampler=sampler,
            analysis=analysis,
            timeout=timeout,
            folder=folder,
            backend_run=backend_run,
            **run_options,
        )

    def job_info(self, backend: Backend | None = None) -> dict[str, int]:
        """Return the numbers of circuits and jobs; `estimate_cost` tells more."""
        plan = make_plan(self, backend, None, {})
        return {
            "Total number of circuits in the experiment": len(plan.program),
            "Maximum number of circuits per job": max(map(len, plan.jobs)),
            "Total number of jobs": len(plan.jobs) * len(plan.pieces),
        }

    def _run_jobs(
        self,
        circuits: list[QuantumCircuit],
        sampler: BaseSamplerV2 | None = None,
        **run_options: Any,
    ) -> list[Any]:
        """Submit this experiment's share of a `BatchExperiment` with ``separate_jobs=True``."""
        platform = platform_of(self.backend)
        program = program_to_send(self, platform)
        if len(program) == len(circuits):
            wrapped = [circuit.metadata for circuit in circuits]
            program = replace(program, metadata=lambda row: dict(wrapped[row]))
        else:
            program = Program.from_circuits(circuits)
        request = platform.request(run_options, sampler, bool(self._backend_run))
        request = without_clashes(self, platform, request)
        check_sampler(request.sampler, False)
        route = choose_route(platform, request)
        route.check(program)
        limit = self.experiment_options.max_circuits
        pieces, rows = split_run(program, platform, request, limit)
        jobs = dict(enumerate(rows))
        return list(submit_missing(route, lambda: program, jobs, pieces, None, {}).values())


def has_qutrits(experiment: BaseExperiment) -> bool:
    """Say whether an experiment's qubits stand for qutrits, pair by pair."""
    return isinstance(experiment, TemplateExperiment) and experiment._has_qutrits


def chosen_qubits(physical_qubits: Any, num_qubits: int, reason: str) -> tuple[int, ...]:
    """Return an experiment's physical qubits: those given, or else the first ones."""
    if physical_qubits is None:
        return tuple(range(num_qubits))
    qubits = indices(physical_qubits, "physical_qubits")
    if len(qubits) != num_qubits:
        raise XplatError(
            f"physical_qubits has {len(qubits)} qubits, but {num_qubits} are needed: {reason}."
        )
    return qubits
