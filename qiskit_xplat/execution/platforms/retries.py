"""Trying again where a provider is busy or out of reach, and no harm can come of it."""

from __future__ import annotations

import logging
import re
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import TypeVar

from qiskit.providers import JobStatus, JobV1
from qiskit.providers.jobstatus import JOB_FINAL_STATES

from ...core.errors import XplatError

_T = TypeVar("_T")
_LOG = logging.getLogger("qiskit_xplat")

_RATE_LIMIT = re.compile(r"\b429\b|too many requests|rate.?limit", re.IGNORECASE)
_NETWORK = re.compile(r"connect|time.?out|timed out|request|unavailable|\b50[0-4]\b", re.IGNORECASE)
_SUBMISSION_SECONDS = 900
_NETWORK_SECONDS = 120
_OTHER_SECONDS = 1
_LONGEST_PAUSE = 30


def status_of(job: JobV1) -> JobStatus:
    """Return a provider's status, which IBM gives as a string."""
    status = job.status()
    return JobStatus[status] if isinstance(status, str) else status


def _pauses(first: float) -> Iterator[float]:
    while True:
        yield first
        first = min(2 * first, _LONGEST_PAUSE)


def when_allowed(submit: Callable[[], _T]) -> _T:
    """Submit a job, waiting out a rate limit. After any other error, the job may exist."""
    waited, pauses = 0.0, _pauses(1)
    while True:
        try:
            return submit()
        except Exception as error:
            limited = getattr(error, "status_code", None) == 429 or _RATE_LIMIT.search(str(error))
            if not limited or waited > _SUBMISSION_SECONDS:
                raise
        pause = next(pauses)
        _LOG.info("The provider limits the rate of submissions. Trying again in %g s.", pause)
        time.sleep(pause)
        waited += pause


def despite_faults(fetch: Callable[[], _T], job: JobV1, cancelled: threading.Event) -> _T:
    """Fetch a job's result, until the job is known to have failed or one outage lasts too long."""
    waited, pauses, last = 0.0, _pauses(0.25), None
    while True:
        try:
            # A fetch polls out of sight, so only a question of our own shows an outage's end.
            status = _status_unless_offline(job) if waited else None
            if status is not None and (status != last or status not in JOB_FINAL_STATES):
                waited, last = 0, status
            return fetch()
        except (XplatError, CancelledError):
            raise
        except Exception as error:
            if known_status(job) in (JobStatus.ERROR, JobStatus.CANCELLED):
                raise
            described = f"{type(error).__name__}: {error}"
            if waited > (_NETWORK_SECONDS if _is_of_network(error) else _OTHER_SECONDS):
                raise XplatError(
                    f"The result of job {job.job_id()} could not be fetched ({described}). The job "
                    "is not lost: use resume_experiment, or without a folder recover_experiment."
                ) from error
            pause = next(pauses)
            _LOG.info("Job %s: %s. Trying again in %g s.", job.job_id(), described, pause)
            if cancelled.wait(pause):
                raise CancelledError from error
            waited += pause


def _is_of_network(error: Exception) -> bool:
    return isinstance(error, OSError) or bool(_NETWORK.search(f"{type(error).__name__}: {error}"))


def _status_unless_offline(job: JobV1) -> JobStatus | None:
    """Return a job's status, or None if it has none to give. A network's fault is raised."""
    try:
        return status_of(job)
    except Exception as error:
        if _is_of_network(error):
            raise
        return None


def known_status(job: JobV1) -> JobStatus | None:
    """Return a job's status, or None if the provider cannot be asked."""
    try:
        return status_of(job)
    except Exception:
        return None
