"""Sending a run's jobs, and finding those that were sent before, so that none is paid twice."""

from __future__ import annotations

import logging
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Protocol, TypeAlias

from qiskit.providers import JobStatus, JobV1

from ...circuits.program import Program
from ...core.digest import digest
from ...core.errors import XplatError, warn
from ...core.progress import progress_bar
from ..platforms.jobs import CountsJob, Row, pooled
from ..platforms.platform import Platform
from ..platforms.retries import status_of
from ..platforms.routes import Part, Route
from .folder import RunFolder, Submission

_LOG = logging.getLogger("qiskit_xplat")
_TAG_LENGTH = 24

Key: TypeAlias = tuple[int, int]
"""The number of a job, and of the piece of its shots."""


class Service(Protocol):
    """Something that has a provider's jobs, such as a ``QiskitRuntimeService``."""

    def job(self, job_id: str) -> JobV1:
        """Return the job of an id."""


def submit_missing(
    route: Route,
    program: Callable[[], Program],
    jobs: Mapping[int, range],
    pieces: Sequence[int],
    folder: RunFolder | None,
    existing: Mapping[Key, CountsJob],
    others_done: bool = False,
) -> dict[int, CountsJob]:
    """Return the jobs by number. After a failed submission the rest count as failed, untried.

    The program is compiled only if a job must be sent, and failing to loses no other job.
    """
    parts = dict(existing)
    missing = [(n, piece) for n in jobs for piece in range(len(pieces)) if (n, piece) not in parts]
    try:
        compiled = cache(program)
        with progress_bar(len(missing), "Submitting", "job") as bar:
            for number, piece in missing:
                part = Part(jobs[number], pieces[piece], piece)
                parts[number, piece] = _submit(route, compiled(), part, folder, number)
                bar.update()
    except BaseException as error:
        if not parts and not others_done:
            raise
        sent = f"The jobs {[job.job_id() for job in parts.values()]} were submitted."
        if not isinstance(error, Exception):
            error.add_note(sent)
            raise
        remedy = f" Finish with resume_experiment({str(folder.path)!r})." if folder else ""
        failure = XplatError(f"Submission stopped: {error} {sent}{remedy}")
        warn(str(failure))
        parts.update({key: CountsJob.failed(failure) for key in missing if key not in parts})
    whole = {n: pooled([parts[n, piece] for piece in range(len(pieces))]) for n in jobs}
    if folder is not None:
        for number, job in whole.items():
            job.on_arrival = partial(_keep, folder, number)
    return whole


def _submit(
    route: Route, program: Program, part: Part, folder: RunFolder | None, number: int
) -> CountsJob:
    if folder is None:
        return route.submit(program, part)
    # The tag is on disk before the job exists, so a crash in between cannot hide a paid job.
    tag = f"xplat-{uuid.uuid4().hex}"[:_TAG_LENGTH]
    attempt = Submission(tag, None, route.platform.local, _instance_digest(route.platform))
    folder.save_submission(number, part.piece, attempt)
    job = route.submit(program, part, attempt.tag)
    try:
        folder.save_submission(number, part.piece, replace(attempt, job_id=job.job_id()))
    except XplatError as error:
        _LOG.warning("Job %s was submitted, but its id is not stored. %s", job.job_id(), error)
    return job


def _instance_digest(platform: Platform) -> str | None:
    return platform.instance and digest(platform.instance)


def _keep(folder: RunFolder, number: int, job_id: str, rows: list[Row]) -> None:
    try:
        folder.save_counts(number, job_id, rows)
    except XplatError as error:
        _LOG.warning("The counts of job %s are in memory, but not stored. %s", job_id, error)


def retrieved(platform: Platform, service: Service | None, job_id: str) -> JobV1 | None:
    """Return a provider's job; None says that it failed."""
    return platform.retrieve(job_id) if service is None else service.job(job_id)


def sent_earlier(
    folder: RunFolder, key: Key, platform: Platform, service: Service | None
) -> JobV1 | None:
    """Return the provider's job if it has counts or may get some, and None if it needs sending."""
    attempt = folder.submission(*key)
    if attempt is None or attempt.local:
        return None
    try:
        if attempt.job_id is not None:
            remote = retrieved(platform, service, attempt.job_id)
        else:
            finder = service or getattr(platform.backend, "service", None)
            if finder is None or not hasattr(finder, "jobs"):
                raise XplatError("its id was never stored")
            if attempt.instance not in (None, _instance_digest(platform)):
                raise XplatError("it was sent to another instance than this backend's")
            where = {"instance": platform.instance} if platform.instance else {}
            remote = next(iter(finder.jobs(job_tags=[attempt.tag], **where)), None)
        if remote is None or status_of(remote) in (JobStatus.ERROR, JobStatus.CANCELLED):
            return None
    except Exception as error:
        raise XplatError(
            f"Cannot tell what became of job {attempt.job_id or attempt.tag} ({error}), so it was "
            f"not sent again. Try later, or delete {str(folder.file('job', *key))!r} to resend."
        ) from error
    return remote
