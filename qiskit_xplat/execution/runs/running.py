"""Running an experiment: at once, or submitted now and analysed by another process."""

from __future__ import annotations

import logging
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from qiskit.providers import JobStatus
from qiskit_experiments.framework import BaseAnalysis, BaseExperiment, ExperimentData

from ...core.display import progress_bar
from ...core.errors import XplatError, warn
from ...core.files import PathLike
from ..circuits.program import Program
from ..platforms.jobs import CountsJob, Row, status_of
from ..platforms.routes import Route, choose_route
from .composite import analyse, program_of
from .folder import RunFolder, Submission, rows_digest
from .plan import Plan, chosen_backend, make_plan

_LOG = logging.getLogger("qiskit_xplat")


def run_experiment(
    experiment: BaseExperiment,
    backend: Any = None,
    *,
    sampler: Any = None,
    folder: PathLike | None = None,
    analysis: Any = "default",
    timeout: float | None = None,
    backend_run: bool | None = None,
    **run_options: Any,
) -> ExperimentData:
    """Run any experiment as this package runs its own; use it for composite experiments.

    Skeletons are transpiled once and sent with their angles, jobs stay within IBM's limits,
    seeded simulations have independent shot noise, and if the analysis of a composite's child
    fails, the status is ERROR. Only counts are kept.

    Args:
        experiment: One of this package's, a stock experiment, or a composite of them.
        backend: Where to run, unless the experiment or the sampler says.
        sampler: A sampler to submit through, such as one in an IBM ``Batch``.
        folder: Keeps the run as it goes, for `resume_experiment`.
        analysis: As in ``BaseExperiment.run``.
        timeout: As in ``BaseExperiment.run``.
        backend_run: As in ``BaseExperiment.run``.
        run_options: Such as ``shots`` and ``seed_simulator``.
    """
    data, route, plan, stored = _prepare(
        experiment, backend, sampler, folder, analysis, backend_run, run_options
    )
    jobs = _submit_missing({}, route, plan.program, plan.jobs, stored)
    return _collect(data, jobs, bool(analysis), timeout)


def submit_experiment(
    experiment: BaseExperiment,
    backend: Any = None,
    *,
    folder: PathLike,
    sampler: Any = None,
    **run_options: Any,
) -> list[str]:
    """Submit an experiment's jobs and return their ids; the process may then end.

    `resume_experiment` fetches and analyses them. A simulation ends with its process, so on a
    simulator this waits for the counts.
    """
    if folder is None:
        raise XplatError("submit_experiment needs a folder to keep the run in.")
    backend_run = run_options.pop("backend_run", None)
    _, route, plan, stored = _prepare(
        experiment, backend, sampler, folder, "default", backend_run, run_options
    )
    jobs = _submit_missing({}, route, plan.program, plan.jobs, stored)
    for job in jobs:
        if route.local or job.error_message():
            job.result()
    return [job.job_id() for job in jobs]


def resume_experiment(
    folder: PathLike, backend: Any = None, *, sampler: Any = None, service: Any = None
) -> ExperimentData:
    """Finish and analyse the run kept in a folder.

    Counts in the folder are read, jobs that the provider has are awaited and fetched, and only
    jobs that failed, were cancelled or were never sent are submitted. Use a folder from one
    process at a time, and only one that you trust: it names the classes to rebuild.

    Args:
        folder: As given to `run_experiment` or `submit_experiment`.
        backend: The run's backend. Not needed once all counts are in the folder.
        sampler: A sampler for what has to be submitted.
        service: Has ``job(id)``. By default the backend's, such as a ``QiskitRuntimeService``.
    """
    stored = RunFolder.open(folder)
    experiment = stored.experiment
    jobs = {}
    for number in range(len(stored.jobs)):
        found = stored.counts(number)
        if found is not None:
            jobs[number] = CountsJob.finished(*found)
    if len(jobs) == len(stored.jobs):
        ordered = list(jobs.values())
    elif backend is None and sampler is None:
        raise XplatError(
            f"{len(stored.jobs) - len(jobs)} of the run's {len(stored.jobs)} jobs have no counts "
            f"yet. Pass its backend, {stored.backend_name!r}, to fetch or submit them."
        )
    else:
        backend = chosen_backend(experiment, backend, sampler)
        if backend.name != stored.backend_name:
            raise XplatError(f"The run is on {stored.backend_name!r}, not on {backend.name!r}.")
        experiment._set_backend(backend)
        experiment._finalize()
        program = program_of(experiment)
        if rows_digest(program) != stored.rows_digest:
            raise XplatError(
                "The experiment no longer gives the circuits that it gave when the run began. "
                "Resume with the versions of this package, Qiskit and NumPy that began it."
            )
        options = dict(experiment.run_options.items(), shots=stored.shots)
        options["seed_simulator"] = stored.seed
        route = choose_route(backend, sampler, stored.backend_run, options)
        service = getattr(backend, "service", None) if service is None else service
        for number, rows in enumerate(stored.jobs):
            remote = None if number in jobs else _sent_earlier(stored, number, service)
            if remote is not None:
                jobs[number] = route.attach(remote, program, rows)
                jobs[number].on_arrival = partial(_keep, stored, number)
        ordered = _submit_missing(jobs, route, program, stored.jobs, stored)
    data = ExperimentData(experiment=experiment)
    data.metadata.update(stored.metadata)
    data._db_data.backend = stored.backend_name
    return _collect(data, ordered, True, None)


def _prepare(
    experiment: BaseExperiment,
    backend: Any,
    sampler: Any,
    folder: PathLike | None,
    analysis: Any,
    backend_run: bool | None,
    run_options: Mapping[str, Any],
) -> tuple[ExperimentData, Route, Plan, RunFolder | None]:
    """Do everything that can fail before the first job is submitted."""
    plan = make_plan(experiment, backend, sampler, run_options)
    own = plan.experiment
    if backend_run is not None:
        own._backend_run = backend_run
    if isinstance(analysis, BaseAnalysis):
        own.analysis = analysis
    route = choose_route(own.backend, sampler, own._backend_run, dict(own.run_options.items()))
    route.check(plan.program)
    data = own._initialize_experiment_data()
    stored = None if folder is None else RunFolder.create(folder, plan, data.metadata, route.seed)
    return data, route, plan, stored


def _submit_missing(
    existing: Mapping[int, CountsJob],
    route: Route,
    program: Program,
    job_rows: Sequence[range],
    folder: RunFolder | None,
) -> list[CountsJob]:
    """Return every job. After a failed submission the rest are not tried, and count as failed."""
    jobs = dict(existing)
    missing = [number for number in range(len(job_rows)) if number not in jobs]
    try:
        with progress_bar(len(missing), "Submitting", "job") as bar:
            for number in missing:
                jobs[number] = _submit(route, program, job_rows[number], folder, number)
                bar.update()
    except BaseException as error:
        if not jobs:
            raise
        sent = f"The jobs {[job.job_id() for job in jobs.values()]} were submitted."
        if not isinstance(error, Exception):
            error.add_note(sent)
            raise
        advice = f" Finish with resume_experiment({str(folder.path)!r})." if folder else ""
        failure = XplatError(f"Submission stopped: {error} {sent}{advice}")
        warn(str(failure))
        jobs.update({number: CountsJob.failed(failure) for number in missing if number not in jobs})
    return [jobs[number] for number in range(len(job_rows))]


def _submit(
    route: Route, program: Program, rows: range, folder: RunFolder | None, number: int
) -> CountsJob:
    if folder is None:
        return route.submit(program, rows)
    # The tag is on disk before the job exists, so a crash in between cannot hide a paid job.
    attempt = Submission(f"xplat-{uuid.uuid4().hex}", None, route.local)
    folder.save_submission(number, attempt)
    job = route.submit(program, rows, attempt.tag)
    job.on_arrival = partial(_keep, folder, number)
    try:
        folder.save_submission(number, replace(attempt, job_id=job.job_id()))
    except XplatError as error:
        _LOG.warning("Job %s was submitted, but its id is not stored. %s", job.job_id(), error)
    return job


def _keep(folder: RunFolder, number: int, job_id: str, rows: list[Row]) -> None:
    try:
        folder.save_counts(number, job_id, rows)
    except XplatError as error:
        _LOG.warning("The counts of job %s are in memory, but not stored. %s", job_id, error)


def _sent_earlier(folder: RunFolder, number: int, service: Any) -> Any:
    """Return the provider's job if it has counts or may get some, and None if it needs sending."""
    attempt = folder.submission(number)
    if attempt is None or attempt.local:
        return None
    try:
        if service is None:
            raise XplatError("there is no service to ask; pass service=")
        if attempt.job_id is not None:
            remote = service.job(attempt.job_id)
        else:
            remote = next(iter(service.jobs(job_tags=[attempt.tag])), None)
        if remote is None or status_of(remote) in (JobStatus.ERROR, JobStatus.CANCELLED):
            return None
    except Exception as error:
        raise XplatError(
            f"Cannot tell what became of job {attempt.job_id or attempt.tag} ({error}), so it was "
            f"not sent again. Try later, or delete {str(folder.file('job', number))!r} to resend."
        ) from error
    return remote


def _collect(
    data: ExperimentData, jobs: Sequence[CountsJob], analysed: bool, timeout: float | None
) -> ExperimentData:
    data.add_jobs(list(jobs), timeout=timeout)
    analysis = data.experiment.analysis
    return analyse(analysis, data) if analysed and analysis else data
