"""Analysing a run that kept no folder, from its experiment and the ids of its jobs."""

from __future__ import annotations

import threading
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC
from itertools import accumulate

from qiskit.providers import Backend, JobV1
from qiskit_experiments.framework import BaseExperiment, ExperimentData

from ...circuits.program import Program
from ...core.checks import instance, shown
from ...core.errors import XplatError
from ..platforms.jobs import ID_JOINER, CountsJob, Row, pooled
from ..platforms.lookup import platform_of
from ..platforms.retries import despite_faults
from ..platforms.routes import ProviderRoute, choose_route, label
from .composite import program_to_send
from .plan import chosen_backend, dated, empty_data, finalized
from .running import collect
from .submission import Service, retrieved


def recover_experiment(
    experiment: BaseExperiment,
    job_ids: str | Iterable[str],
    backend: Backend | None = None,
    *,
    service: Service | None = None,
) -> ExperimentData:
    """Wait for the jobs of a run, and analyse them. Nothing is submitted.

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
    program = program_to_send(finalized(experiment, platform), platform)
    found: dict[range, dict[str, CountsJob]] = {}
    rows, dates = range(0), []
    for joined in dict.fromkeys([job_ids] if isinstance(job_ids, str) else job_ids):
        start = rows.stop
        for job_id in instance(joined, "Each job id", str).split(ID_JOINER):
            try:
                remote = retrieved(platform, service, job_id)
                rows, counts = _fetched(remote, route, program, start)
            except Exception as error:
                raise XplatError(f"Job {job_id} cannot be recovered: {error}") from error
            with suppress(Exception):  # Not every provider says when a job was made.
                dates.append(remote.creation_date.astimezone(UTC))  # type: ignore[union-attr]
            found.setdefault(rows, {})[job_id] = CountsJob.finished(job_id, counts)
    missing = sorted(set(range(len(program))).difference(*found))
    if missing:
        raise XplatError(
            f"The jobs lack {len(missing)} of the experiment's {len(program)} circuits: "
            f"{shown(missing)}. Give the ids of all its jobs."
        )
    jobs = [pooled(list(pieces.values())) for pieces in found.values()]
    return collect(dated(empty_data(experiment), min(dates, default=None)), jobs)


def _fetched(
    remote: JobV1 | None, route: ProviderRoute, program: Program, start: int
) -> tuple[range, list[Row]]:
    """Return a job's rows and their counts. A job without labels begins at `start`."""
    if remote is None:
        raise XplatError("it failed.")
    result = despite_faults(remote.result, remote, threading.Event())
    names, sizes = zip(*route.labels(result), strict=True)
    labelled = all(name and name.startswith("xplat_") for name in names)
    start = int(names[0].split("_")[1]) if labelled else start
    rows = range(start, start + sum(sizes))
    order = route.order(program, rows) if rows.stop <= len(program) else None
    firsts = [0, *accumulate(sizes[:-1])]
    if order is None or (
        labelled and [*names] != [label(program, rows, int(order[k])) for k in firsts]
    ):
        raise XplatError(
            "it ran another experiment. Build this one with the same arguments and seed, or "
            "from the first one's config()."
        )
    counts = dict(zip(order.tolist(), route.read(result, program, order), strict=True))
    return rows, [{"counts": counts[row], "metadata": program.metadata(row)} for row in rows]
