"""What a run will submit, fixed before anything is."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from qiskit.primitives import BaseSamplerV2
from qiskit.providers import Backend
from qiskit_experiments.framework import BaseExperiment, ExperimentData

from ...circuits.program import Program
from ...core.checks import instance, whole_number
from ...core.errors import XplatError, warn
from ..platforms.limits import split_run
from ..platforms.lookup import platform_of
from ..platforms.platform import Platform
from ..platforms.reported_errors import best_line, broken_parts
from ..platforms.request import Request
from ..platforms.samplers import sampler_backend
from .backend_memory import memory_of
from .clashes import without_clashes
from .composite import job_boundaries, leaves, program_to_send, set_options_for


@dataclass(frozen=True)
class Plan:
    """A private copy of an experiment with its backend set, its rows, and their jobs.

    Each job is sent once for each of the `pieces` into which the shots are split.
    """

    experiment: BaseExperiment
    platform: Platform
    request: Request
    program: Program
    pieces: list[int]
    jobs: list[range]


def make_plan(
    experiment: BaseExperiment,
    backend: Backend | None,
    sampler: BaseSamplerV2 | None,
    run_options: Mapping[str, Any],
    backend_run: bool | None = None,
    *,
    fit_to_shots: bool = True,
) -> Plan:
    """Transpile an experiment's skeletons and split its rows into jobs."""
    experiment = instance(experiment, "experiment", BaseExperiment).copy()
    platform = platform_of(chosen_backend(experiment, backend, sampler))
    experiment.backend = platform.backend
    if run_options:
        experiment.set_run_options(**run_options)
    if backend_run is not None:
        experiment._backend_run = backend_run
    options = dict(finalized(experiment).run_options.items())
    request = platform.request(options, sampler, bool(experiment._backend_run))
    request = without_clashes(experiment, platform, request)
    for leaf in leaves(experiment):
        memory = memory_of(leaf)
        memory.processing, memory.handed_out = platform.processing(request), ()
    if fit_to_shots:
        set_options_for(experiment, request.shots)
    program = program_to_send(experiment, platform)
    limit = experiment.experiment_options.max_circuits
    if limit is not None:
        whole_number(limit, "max_circuits")
    boundaries = job_boundaries(experiment, program)
    pieces, jobs = split_run(program, platform, request, limit, boundaries)
    plan = Plan(experiment, platform, request, program, pieces, jobs)
    _warn_of_the_device(plan)
    return plan


def finalized(experiment: BaseExperiment, platform: Platform | None = None) -> BaseExperiment:
    """Complete an experiment's options, as its own ``run`` would on a backend, and return it."""
    if platform is not None:
        experiment.backend = platform.backend
    experiment._finalize()
    return experiment


def empty_data(experiment: BaseExperiment) -> ExperimentData:
    """Return an experiment's data before any counts."""
    return experiment._initialize_experiment_data()


def dated(data: ExperimentData, date: datetime | None) -> ExperimentData:
    """Give the data of an earlier run that run's date, or none, in place of today's."""
    data.start_datetime = date
    for metadata in own_metadata(data):
        metadata["date"] = date and date.isoformat(timespec="milliseconds")
    return data


def own_metadata(data: ExperimentData) -> list[dict[str, Any]]:
    """Return the metadata of each of this package's experiments in some data."""
    found = [data.metadata]
    for metadata in found:
        found += metadata.get("component_metadata", [])
    return [metadata for metadata in found if "design" in metadata]


def _warn_of_the_device(plan: Plan) -> None:
    platform = plan.platform
    broken = broken_parts(platform.target, plan.program.skeletons)
    if broken:
        line = ""
        with suppress(XplatError):
            qubits = best_line(platform.backend, plan.experiment.num_qubits)
            # A coupler counts as working if any of its gates does.
            if not any(own.issubset(qubits) for own in broken.values()):
                line = f" A good line of qubits is {qubits}."
        warn(f"{platform.name!r} reports broken parts: {'; '.join(broken)}.{line}")


def chosen_backend(
    experiment: BaseExperiment, backend: Backend | None, sampler: BaseSamplerV2 | None
) -> Backend:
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


def _same_backend(wanted: Backend, own: Backend) -> bool:
    if own.name == f"aer_simulator_from({wanted.name})":
        return True
    noisy = getattr(wanted.options, "noise_model", None) is not None
    lost = (
        noisy and type(wanted).__name__ == "AerSimulator" and own.options.get("noise_model") is None
    )
    return bool(wanted.name == own.name) and not lost
