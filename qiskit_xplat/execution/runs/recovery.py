"""Analysing a run that kept no folder, from its experiment and the ids of its jobs."""

from __future__ import annotations

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC
from itertools import accumulate, groupby
from typing import Any

from qiskit.providers import Backend
from qiskit_experiments.framework import BaseExperiment, ExperimentData

from ...circuits.program import Program
from ...core.checks import instance, shown
from ...core.errors import XplatError
from ..platforms.jobs import ID_JOINER, CountsJob, Row, pooled
from ..platforms.lookup import platform_of
from ..platforms.platform import Platform
from ..platforms.retries import despite_faults
from ..platforms.routes import ProviderRoute, choose_route, label
from .backend_memory import fix_defaults, memory_of, read_note, uncertain_defaults, warn_of_defaults
from .composite import leaves, options_for, program_to_read, set_options_for
from .plan import chosen_backend, dated, empty_data, finalized
from .running import collect
from .submission import Service, retrieved

# Past 2^24 shots of each circuit, no option depends on them.
_POWERS_OF_SHOTS = 25


class _OtherExperimentError(XplatError):
    """A job is not of the rows that were tried."""


def recover_experiment(
    experiment: BaseExperiment,
    job_ids: str | Iterable[str],
    backend: Backend | None = None,
    *,
    service: Service | None = None,
) -> ExperimentData:
    """Wait for the jobs of a run, and analyse them. Nothing is submitted.

    What the run took from the backend, such as default depths, is read from the jobs.

    Args:
        experiment: The experiment that ran, or one built in the same way with the same ``seed``.
        job_ids: All of the run's, as in ``data.job_ids``. Keep their order: where a provider
            returns neither a circuit's name nor its metadata, nothing else tells them apart.
        backend: The run's backend, unless the experiment has it.
        service: Has ``job(id)``. By default jobs are asked of the backend or its service.
    """
    experiment = instance(experiment, "experiment", BaseExperiment).copy()
    platform = platform_of(chosen_backend(experiment, backend, None))
    route = choose_route(platform, platform.request({}, None, False))
    if platform.local or not isinstance(route, ProviderRoute):
        raise XplatError(f"The jobs of {platform.name!r} end with their process. Run it again.")
    results, dates = [], []
    for joined in dict.fromkeys([job_ids] if isinstance(job_ids, str) else job_ids):
        pieces = {}
        for job_id in instance(joined, "Each job id", str).split(ID_JOINER):
            with _naming(job_id):
                remote = retrieved(platform, service, job_id)
                if remote is None:
                    raise XplatError("it failed.")
                pieces[job_id] = despite_faults(remote.result, remote, threading.Event())
            with suppress(Exception):  # Not every provider says when a job was made.
                dates.append(remote.creation_date.astimezone(UTC))
        results.append(pieces)
    every = [result for pieces in results for result in pieces.values()]
    reports = _restore(experiment, next(filter(None, map(route.note, every)), None), platform)
    refusals = []
    for own, fits in _as_it_may_have_run(finalized(experiment, platform)):
        try:
            jobs = _jobs(results, route, program_to_read(own.copy()), fits)
        except XplatError as error:
            refusals.append(error)
            continue
        if not all(_is_labelled(route, result) for result in every):
            for leaf in uncertain_defaults(own):
                warn_of_defaults(leaf)
        for leaf, report in zip(leaves(own), reports, strict=True):
            memory_of(leaf).report = report
        return collect(dated(empty_data(own), min(dates, default=None)), jobs)
    raise min(refusals, key=lambda error: isinstance(error.__cause__, _OtherExperimentError))


def _restore(
    experiment: BaseExperiment, note: str | None, platform: Platform
) -> list[dict[str, Any]]:
    """Give an experiment its run's defaults. Return its reports, for which today's cannot stand."""
    reports = []
    for leaf, defaults, report in read_note(note, experiment):
        fix_defaults(leaf, defaults)
        # Where the jobs have no note, the very experiment that ran may still know.
        own = (
            memory_of(leaf).report if getattr(leaf.backend, "name", None) == platform.name else None
        )
        reports.append(report or own or {"simulated": platform.simulated})
    return reports


@contextmanager
def _naming(job_id: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise XplatError(f"Job {job_id} cannot be recovered: {error}") from error


def _as_it_may_have_run(experiment: BaseExperiment) -> Iterator[tuple[BaseExperiment, range]]:
    """Yield an experiment as it is, and then as runs change it, with about their shots."""
    yield experiment, range(2**63)
    powers = range(_POWERS_OF_SHOTS)
    for changes, group in groupby(powers, lambda power: options_for(experiment, 2**power)):
        own = [2**power for power in group]
        if any(changes):
            yield set_options_for(experiment.copy(), own[0]), range(own[0] // 2, 2 * own[-1] + 1)


def _jobs(
    results: list[dict[str, Any]], route: ProviderRoute, program: Program, shots: range
) -> list[CountsJob]:
    """Return the jobs of all a program's rows, from the results of each job's pieces."""
    found: dict[range, dict[str, list[Row]]] = {}
    rows = range(0)
    for pieces in results:
        start = rows.stop
        for job_id, result in pieces.items():
            with _naming(job_id):
                rows, counts = _read(result, route, program, start)
            found.setdefault(rows, {})[job_id] = counts
    missing = sorted(set(range(len(program))).difference(*found))
    if missing:
        raise XplatError(
            f"The jobs lack {len(missing)} of the experiment's {len(program)} circuits: "
            f"{shown(missing)}. Give the ids of all its jobs."
        )
    # Without labels, some of a run's jobs could pass for all those of a run with more shots.
    taken = sum(sum(own[0]["counts"].values()) for own in found[rows].values())
    if not _is_labelled(route, result) and int(taken) not in shots:
        raise XplatError("The jobs lack some of the run's circuits. Give the ids of all its jobs.")
    return [pooled([CountsJob.finished(*own) for own in job.items()]) for job in found.values()]


def _is_labelled(route: ProviderRoute, result: Any) -> bool:
    return all(name and name.startswith("xplat_") for name, _ in route.labels(result))


def _read(
    result: Any, route: ProviderRoute, program: Program, start: int
) -> tuple[range, list[Row]]:
    """Return a job's rows and their counts. A job without labels begins at `start`."""
    names, sizes = zip(*route.labels(result), strict=True)
    labelled = _is_labelled(route, result)
    start = int(names[0].split("_")[1]) if labelled else start
    rows = range(start, start + sum(sizes))
    order = route.order(program, rows) if rows.stop <= len(program) else None
    firsts = [0, *accumulate(sizes[:-1])]
    if order is None or (
        labelled and [*names] != [label(program, rows, int(order[k])) for k in firsts]
    ):
        raise _OtherExperimentError(
            "it ran another experiment. Build this one with the same arguments and seed, or "
            "from the first one's config(). If it has depths, give those of the run."
        )
    counts = dict(zip(order.tolist(), route.read(result, program, order), strict=True))
    return rows, [{"counts": counts[row], "metadata": program.metadata(row)} for row in rows]
