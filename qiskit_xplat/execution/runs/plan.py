"""What a run will submit, fixed before anything is, and what that costs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import Backend
from qiskit.utils import apply_prefix
from qiskit_experiments.framework import BaseExperiment

from ...core.checks import instance, whole_number
from ...core.display import format_table
from ...core.errors import XplatError, warn
from ..circuits.program import Program
from ..platforms.health import best_line, broken_parts
from ..platforms.limits import split_into_jobs, two_qubit_gates
from ..platforms.routes import requested_shots
from ..platforms.samplers import sampler_backend
from .composite import job_boundaries, program_of

_SECONDS_PER_JOB = 2.0
_SECONDS_PER_SHOT = 0.00035
_DEFAULT_REP_DELAY = 0.00025


@dataclass(frozen=True)
class Plan:
    """A private copy of an experiment with its backend set, its rows, and their jobs."""

    experiment: BaseExperiment
    program: Program
    shots: int
    jobs: list[range]


def make_plan(
    experiment: BaseExperiment, backend: Any, sampler: Any, run_options: Mapping[str, Any]
) -> Plan:
    """Transpile an experiment's skeletons and split its rows into jobs."""
    experiment = instance(experiment, "experiment", BaseExperiment).copy()
    backend = chosen_backend(experiment, backend, sampler)
    experiment._set_backend(backend)
    if run_options:
        experiment.set_run_options(**run_options)
    experiment._finalize()
    shots = requested_shots(backend, sampler, dict(experiment.run_options.items()))
    program = program_of(experiment)
    limit = experiment.experiment_options.max_circuits
    if limit is not None:
        whole_number(limit, "max_circuits")
    boundaries = job_boundaries(experiment, program)
    jobs = split_into_jobs(program, shots, experiment._max_circuits(backend), boundaries)
    broken = broken_parts(backend, program.skeletons)
    if broken:
        advice = ""
        with suppress(XplatError):
            advice = f" A good line of qubits is {best_line(backend, experiment.num_qubits)}."
        warn(f"{backend.name!r} reports broken parts: {'; '.join(broken)}.{advice}")
    return Plan(experiment, program, shots, jobs)


def chosen_backend(experiment: BaseExperiment, backend: Any, sampler: Any) -> Any:
    """Return the backend that circuits will run on; a sampler ignores any but its own."""
    if backend is not None and not isinstance(backend, Backend):
        raise XplatError(f"backend must be a Qiskit backend, not a {type(backend).__name__}.")
    wanted = experiment.backend if backend is None else backend
    if sampler is None:
        if wanted is None:
            raise XplatError("The experiment has no backend. Pass backend= or sampler=.")
        return wanted
    own = sampler_backend(sampler)
    if wanted is not None and not _same_backend(wanted, own):
        problem = f"The sampler runs on its own backend, {own.name!r}, not on {wanted.name!r}."
        if backend is not None:
            raise XplatError(f"{problem} Pass only one of the two.")
        warn(problem)
    return own


def _same_backend(wanted: Any, own: Any) -> bool:
    if own.name == f"aer_simulator_from({wanted.name})":
        return True
    noisy = getattr(wanted.options, "noise_model", None) is not None
    lost = (
        noisy and type(wanted).__name__ == "AerSimulator" and own.options.get("noise_model") is None
    )
    return bool(wanted.name == own.name) and not lost


@dataclass(frozen=True)
class RunCost:
    """What a run submits.

    Attributes:
        circuits: Circuits, counting each row of angles.
        shots: Shots of all circuits together.
        jobs: Jobs.
        two_qubit_gates: Native two-qubit gates of all circuits together, for one shot of each.
        qpu_seconds: IBM's rule of thumb for the time that is billed.
    """

    circuits: int
    shots: int
    jobs: int
    two_qubit_gates: int
    qpu_seconds: float

    def __str__(self) -> str:
        return format_table([
            ["circuits", f"{self.circuits:,}"],
            ["shots", f"{self.shots:,}"],
            ["jobs", f"{self.jobs:,}"],
            ["two-qubit gates", f"{self.two_qubit_gates:,}"],
            ["QPU time", f"about {self.qpu_seconds:,.0f} s"],
        ])  # fmt: skip


def estimate_cost(
    experiment: BaseExperiment, backend: Any = None, *, sampler: Any = None, **run_options: Any
) -> RunCost:
    """Return what `run_experiment` would submit with the same arguments, submitting nothing.

    It warns of broken qubits as the run would.

    Example:
        >>> from qiskit.circuit.library import CXGate
        >>> from qiskit_ibm_runtime.fake_provider import FakeManilaV2
        >>> from qiskit_xplat import SelectiveProcessTomography
        >>> experiment = SelectiveProcessTomography(CXGate(), "diagonal")
        >>> cost = estimate_cost(experiment, FakeManilaV2(), shots=1000)
        >>> cost.circuits, cost.shots, cost.jobs
        (36, 36000, 1)
    """
    run_options.pop("backend_run", None)
    plan = make_plan(experiment, backend, sampler, run_options)
    program, target = plan.program, plan.experiment.backend.target
    repeats = np.bincount(program.skeleton_of_row, minlength=len(program.skeletons))
    delay = plan.experiment.run_options.get("rep_delay") or _DEFAULT_REP_DELAY
    seconds = [max(_SECONDS_PER_SHOT, delay + _duration(c, target)) for c in program.skeletons]
    return RunCost(
        circuits=len(program),
        shots=len(program) * plan.shots,
        jobs=len(plan.jobs),
        two_qubit_gates=int(repeats @ [two_qubit_gates(c) for c in program.skeletons]),
        qpu_seconds=float(_SECONDS_PER_JOB * len(plan.jobs) + plan.shots * (repeats @ seconds)),
    )


def _duration(circuit: QuantumCircuit, target: Any) -> float:
    """Return a circuit's seconds, counting as instant what the target gives no length for."""
    clock: dict[int, float] = defaultdict(float)
    for item in circuit.data:
        qubits = tuple(circuit.find_bit(qubit).index for qubit in item.qubits)
        if item.name == "delay":
            length, unit = item.params[0], item.operation.unit
            length = length * (target.dt or 0) if unit == "dt" else apply_prefix(length, unit)
        else:
            properties = target[item.name].get(qubits) if item.name in target else None
            length = getattr(properties, "duration", None) or 0
        clock.update(dict.fromkeys(qubits, length + max((clock[q] for q in qubits), default=0)))
    return max(clock.values(), default=0)
