"""Running an experiment: at once, or submitted now and analysed by another process."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from qiskit.primitives import BaseSamplerV2
from qiskit.providers import Backend
from qiskit_experiments.framework import BaseAnalysis, BaseExperiment, ExperimentData

from ...core.errors import XplatError
from ...core.files import PathLike
from ..platforms.jobs import CountsJob
from ..platforms.lookup import platform_of
from ..platforms.platform import Platform
from ..platforms.request import Request
from ..platforms.routes import ProviderRoute, Route, SamplerRoute, choose_route
from ..platforms.samplers import as_first_sent, check_sampler
from .backend_memory import memory_of, read_note, remember_run, run_note
from .clashes import as_processed, warn_of_clashes, without_clashes
from .composite import analyse, program_to_read, program_to_send
from .folder import RunFolder, rows_digest
from .plan import Plan, chosen_backend, empty_data, finalized, make_plan
from .submission import Service, retrieved, sent_earlier, submit_missing

if TYPE_CHECKING:
    from qiskit_aer.noise import NoiseModel

AnalysisChoice: TypeAlias = BaseAnalysis | Literal["default"] | None

_NOISE_TOLERANCE = 1e-7


def run_experiment(
    experiment: BaseExperiment,
    backend: Backend | None = None,
    *,
    sampler: BaseSamplerV2 | None = None,
    folder: PathLike | None = None,
    analysis: AnalysisChoice = "default",
    timeout: float | None = None,
    backend_run: bool | None = None,
    **run_options: object,
) -> ExperimentData:
    """Run any experiment as this package runs its own; use it for composite experiments.

    Skeletons are transpiled once and sent with their angles, jobs stay within the backend's limits,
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
        run_options: Such as ``shots`` and ``seed_simulator``. With ``dry_run=True``, IBM or IonQ
            checks the jobs and runs none: the data has their status, but no counts or results,
            and the folder is not written.
    """
    data, jobs, plan = _start(
        experiment, backend, sampler, folder, analysis, backend_run, run_options
    )
    return collect(data, jobs, bool(analysis) and not plan.request.dry_run, timeout)


def submit_experiment(
    experiment: BaseExperiment,
    backend: Backend | None = None,
    *,
    folder: PathLike,
    sampler: BaseSamplerV2 | None = None,
    **run_options: object,
) -> list[str]:
    """Submit an experiment's jobs and return their ids; the process may then end.

    `resume_experiment` fetches and analyses them. A simulation ends with its process, so on a
    simulator this waits for the counts.
    """
    if folder is None:
        raise XplatError("submit_experiment needs a folder to keep the run in.")
    backend_run = bool(run_options.pop("backend_run", None)) or None
    _, jobs, plan = _start(
        experiment, backend, sampler, folder, "default", backend_run, run_options
    )
    for job in jobs:
        if plan.platform.local or job.error_message():
            job.result()
    return [job.job_id() for job in jobs]


def _start(
    experiment: BaseExperiment,
    backend: Backend | None,
    sampler: BaseSamplerV2 | None,
    folder: PathLike | None,
    analysis: AnalysisChoice,
    backend_run: bool | None,
    run_options: Mapping[str, Any],
) -> tuple[ExperimentData, list[CountsJob], Plan]:
    """Do everything that can fail, then submit."""
    plan = make_plan(experiment, backend, sampler, run_options, backend_run)
    if isinstance(analysis, BaseAnalysis):
        plan.experiment.analysis = analysis
    data, dry_run = empty_data(plan.experiment), plan.request.dry_run
    plan = replace(plan, request=replace(plan.request, note=run_note(plan.experiment, dry_run)))
    route = choose_route(plan.platform, plan.request)
    route.check(plan.program)
    check_sampler(plan.request.sampler, folder is not None and not plan.platform.local)
    stored = None
    if not dry_run:
        if folder is not None:
            stored = RunFolder.create(folder, plan, data.metadata, route.request.seed)
        remember_run(experiment, plan.experiment)
    rows = dict(enumerate(plan.jobs))
    jobs = submit_missing(route, lambda: plan.program, rows, plan.pieces, stored, {})
    return data, list(jobs.values()), plan


def resume_experiment(
    folder: PathLike,
    backend: Backend | None = None,
    *,
    sampler: BaseSamplerV2 | None = None,
    service: Service | None = None,
    noise_model: NoiseModel | None = None,
) -> ExperimentData:
    """Finish and analyse the run kept in a folder.

    Counts in the folder are read, jobs that the provider has are awaited and fetched, and only
    jobs that failed, were cancelled or were never sent are submitted. Use a folder from one
    process at a time, and only one that you trust: it names the classes to rebuild.

    Args:
        folder: As given to `run_experiment` or `submit_experiment`.
        backend: The run's backend. Not needed once all counts are in the folder.
        sampler: A sampler for what has to be submitted. It is given the first run's options, and
            refused if it has others.
        service: Has ``job(id)``. By default jobs are asked of the backend or its service.
        noise_model: The run option of that name, if a simulation began with it. A folder does
            not keep the model, and refuses to go on with other noise.
    """
    stored = RunFolder.open(folder)
    if noise_model is not None:
        stored.experiment.set_run_options(noise_model=noise_model)
    found = ((number, stored.counts(number)) for number in range(len(stored.jobs)))
    jobs = {number: CountsJob.finished(*counts) for number, counts in found if counts is not None}
    missing = {number: rows for number, rows in enumerate(stored.jobs) if number not in jobs}
    if missing and backend is None and sampler is None:
        raise XplatError(
            f"{len(missing)} of the run's {len(stored.jobs)} jobs have no counts "
            f"yet. Pass its backend, {stored.backend_name!r}, to fetch or submit them."
        )
    if missing:
        platform = platform_of(chosen_backend(stored.experiment, backend, sampler))
        jobs |= _finish(stored, missing, platform, sampler, service)
    data = ExperimentData(experiment=stored.experiment)
    # What the backend reports today does not stand in for what an earlier release did not store.
    data.metadata.clear()
    data.metadata.update(stored.metadata)
    # Nor did the run begin today.
    date = stored.metadata.get("date")
    data.start_datetime = date and datetime.fromisoformat(date)
    data._db_data.backend = stored.backend_name
    return collect(data, [jobs[number] for number in sorted(jobs)])


def _finish(
    stored: RunFolder,
    missing: Mapping[int, range],
    platform: Platform,
    sampler: BaseSamplerV2 | None,
    service: Service | None,
) -> dict[int, CountsJob]:
    """Return the jobs that have no counts: those of the provider, or new ones."""
    experiment = stored.experiment
    if platform.name != stored.backend_name:
        raise XplatError(f"The run is on {stored.backend_name!r}, not on {platform.name!r}.")
    program = program_to_read(finalized(experiment, platform))
    for leaf, _, report in read_note(stored.note, experiment):
        memory_of(leaf).report = report
    if rows_digest(program) != stored.rows_digest:
        raise XplatError(
            "The experiment no longer gives the circuits that it gave when the run began. "
            "Resume with the versions of this package, Qiskit and NumPy that began it."
        )
    options = dict(experiment.run_options.items(), shots=sum(stored.pieces))
    options["seed_simulator"] = stored.seed
    request = platform.request(options, sampler, stored.backend_run)
    route = choose_route(platform, request)
    keys = list(product(missing, range(len(stored.pieces))))
    existing = {}
    for key in keys:
        remote = sent_earlier(stored, key, platform, service)
        if remote is not None:
            if not isinstance(route, ProviderRoute):
                raise XplatError("A simulation cannot fetch a job that was sent to a device.")
            existing[key] = route.attach(remote, program, missing[key[0]])
    if len(existing) < len(keys):
        route = _as_begun(stored, platform, request, service)
    others_done = len(missing) < len(stored.jobs)
    compiled = partial(program_to_send, experiment, platform)
    return submit_missing(route, compiled, missing, stored.pieces, stored, existing, others_done)


def _as_begun(
    stored: RunFolder, platform: Platform, request: Request, service: Service | None
) -> Route:
    """Return a route on which circuits fare as the run's first ones did."""
    experiment = stored.experiment
    figures = zip(
        stored.noise or (),
        platform.noise_figures(set(experiment.physical_qubits), request),
        strict=False,
    )
    if any(abs(first - now) > _NOISE_TOLERANCE for first, now in figures):
        raise XplatError(
            f"The run began with other noise than {platform.name!r} would now simulate. Give it "
            "the first noise model, in the same way as then, or start again in a new folder."
        )
    if stored.note is None:
        # The release that began the run switched nothing off.
        route = _as_first_sent(choose_route(platform, request), stored, service)
        warn_of_clashes(experiment, platform, route.request)
        return route
    request = replace(without_clashes(experiment, platform, request), note=stored.note)
    route = _as_first_sent(choose_route(platform, request), stored, service)
    check_sampler(route.request.sampler, not platform.local)
    now = as_processed({}, platform.processing(route.request)).get("processing")
    for _, _, report in read_note(stored.note, experiment):
        if report and report.get("processing") != now:
            raise XplatError(
                f"The run began with {report.get('processing') or 'no processing'}, but would go "
                f"on with {now or 'none'}. Give the backend or the sampler its first options."
            )
    return route


def _as_first_sent(route: Route, stored: RunFolder, service: Service | None) -> Route:
    """Return a route whose sampler has the options with which the run began."""
    if not isinstance(route, SamplerRoute):
        return route
    first = stored.sampler_options
    if first is None and not route.platform.local:
        with suppress(Exception):
            attempt = stored.submission(0, 0)
            if attempt is not None and attempt.job_id is not None:
                job = retrieved(route.platform, service, attempt.job_id)
                first = route.platform.first_sampler_options(job)
        if first is None:
            logging.getLogger("qiskit_xplat").warning(
                "Neither the folder nor the provider has the options of the run's first sampler. "
                "If it had any, the jobs sent now lack them; pass such a sampler to keep them."
            )
    if first is None:
        return route
    overruled = [f"execution.{name}" for name in route.request.options]
    sampler = as_first_sent(route.sampler, first, overruled)
    return SamplerRoute(route.platform, replace(route.request, sampler=sampler), sampler)


def collect(
    data: ExperimentData,
    jobs: Iterable[CountsJob],
    analysed: bool = True,
    timeout: float | None = None,
) -> ExperimentData:
    """Give data its jobs, and start its analysis."""
    data.add_jobs(list(jobs), timeout=timeout)
    analysis = data.experiment.analysis
    return analyse(analysis, data) if analysed and analysis else data
