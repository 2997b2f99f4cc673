"""Jobs whose result is the counts of each row, in the form that `ExperimentData` takes."""

from __future__ import annotations

import threading
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from datetime import UTC, datetime
from functools import partial, reduce
from typing import Any, TypeAlias

from qiskit.providers import JobStatus, JobV1
from qiskit.result import Result
from qiskit.result.models import ExperimentResult, ExperimentResultData

from ...core.counts import add_counts
from ...core.errors import XplatError
from .retries import despite_faults, known_status

Row: TypeAlias = dict[str, Any]
"""The ``counts`` and the ``metadata`` of one circuit."""

ID_JOINER = "+"
"""Stands between the ids of the jobs over which one circuit's shots are split."""

# Simulations use every core, and decoding a device's result holds all its shots in memory.
# One thread does both in turn, which also lets each job reuse the last one's memory.
_WORKER = ThreadPoolExecutor(1, "qiskit-xplat")


class CountsResult(Result):
    """A result that hands out its counts as they are, with no copy."""

    def __init__(self, job_id: str, rows: Sequence[Row]) -> None:
        results = [
            ExperimentResult(
                shots=sum(row["counts"].values()),
                success=True,
                data=ExperimentResultData(counts=row["counts"]),
                header={"metadata": row["metadata"]},
            )
            for row in rows
        ]
        super().__init__(
            backend_name="", backend_version="", job_id=job_id, success=True, results=results
        )

    def get_counts(self, experiment: int | None = None) -> Any:
        """Return the counts of one row, or a list of all."""
        if experiment is None:
            return [result.data.counts for result in self.results]
        return self.results[experiment].data.counts


class CountsJob:
    """A job that fetches or simulates its rows when its result is first asked for.

    Args:
        fetch: Returns the rows. It is given an event that is set once the job is cancelled.
        remote: The provider's job, if there is one.
        job_id: Needed only if there is no provider's job and the id is known.
        retry: Whether a failure to fetch may be the network's, and not the job's.
    """

    def __init__(
        self,
        fetch: Callable[[threading.Event], list[Row]],
        remote: JobV1 | None = None,
        job_id: str | None = None,
        retry: bool = False,
    ) -> None:
        self._id = job_id or (str(uuid.uuid4()) if remote is None else remote.job_id())
        self._fetch: Callable[[threading.Event], list[Row]] | None = fetch
        self._remote, self._retry = remote, retry
        self._rows: list[Row] = []
        self._status = JobStatus.RUNNING
        self._error: BaseException | None = None
        self._finished: datetime | None = None
        self._cancelled = threading.Event()
        self._lock = threading.Lock()
        self.on_arrival: Callable[[str, list[Row]], None] = lambda job_id, rows: None

    @classmethod
    def finished(cls, job_id: str, rows: list[Row]) -> CountsJob:
        """Return a job whose counts are at hand."""
        return cls(lambda _: rows, job_id=job_id)

    @classmethod
    def failed(cls, error: BaseException) -> CountsJob:
        """Return the stand-in for a job that could not be submitted."""
        job = cls(lambda _: [], job_id=f"not-submitted-{uuid.uuid4()}")
        job._fetch, job._error, job._status = None, error, JobStatus.ERROR
        return job

    def __reduce__(self) -> tuple[object, ...]:
        if self._error is not None:
            return CountsJob.failed, (XplatError(self.error_message()),)
        return CountsJob.finished, (self._id, self.rows())

    def job_id(self) -> str:
        """Return the provider's id, or one made up for a simulation."""
        return str(self._id)

    def rows(self) -> list[Row]:
        """Wait for the rows. If the provider was out of reach, a further call asks again."""
        with self._lock:
            if self._fetch is not None:
                self._collect(self._fetch)
            if self._error is not None:
                raise self._error
        return self._rows

    def result(self) -> CountsResult:
        """Wait for the counts."""
        return CountsResult(self._id, self.rows())

    def _collect(self, fetch: Callable[[threading.Event], list[Row]]) -> None:
        attempt = partial(self._in_turn, fetch)
        try:
            retried = self._retry and self._remote is not None
            self._rows = (
                despite_faults(attempt, self._remote, self._cancelled) if retried else attempt()
            )
        except Exception as error:
            status = None if self._remote is None else known_status(self._remote)
            cancelled = isinstance(error, CancelledError) or status == JobStatus.CANCELLED
            self._error, self._status = error, JobStatus.CANCELLED if cancelled else JobStatus.ERROR
            if self._retry and not cancelled and status != JobStatus.ERROR:
                return
        else:
            self._error, self._status, self._finished = None, JobStatus.DONE, datetime.now(UTC)
            self.on_arrival(self._id, self._rows)
        # A provider's job may hold every shot.
        self._fetch = self._remote = None

    def _in_turn(self, fetch: Callable[[threading.Event], list[Row]]) -> list[Row]:
        if self._remote is not None:
            if not type(self._remote).__module__.startswith("qiskit_ibm_runtime.runtime_job"):
                return fetch(self._cancelled)
            self._remote.wait_for_final_state()
        try:
            future = _WORKER.submit(fetch, self._cancelled)
        except RuntimeError:  # The program is ending, but its counts are still worth keeping.
            return fetch(self._cancelled)
        return future.result()

    def status(self) -> JobStatus:
        """Return the provider's status until the counts are here."""
        remote = self._remote
        if remote is None or self._status != JobStatus.RUNNING:
            return self._status
        status = known_status(remote)
        return JobStatus.RUNNING if status in (None, JobStatus.DONE) else status

    def cancel(self) -> None:
        """Cancel the provider's job, or stop simulating."""
        self._cancelled.set()
        remote = self._remote
        if remote is not None and hasattr(remote, "cancel"):
            remote.cancel()

    def error_message(self) -> str:
        """Say why the job failed."""
        return "" if self._error is None else f"{type(self._error).__name__}: {self._error}"

    def time_per_step(self) -> dict[str, datetime]:
        """Say when the counts arrived."""
        return {"COMPLETED": self._finished} if self._finished else {}


class _Pooled(CountsJob):
    """The jobs over which the shots of the same rows were split."""

    def __init__(self, pieces: Sequence[CountsJob]) -> None:
        self._pieces = pieces
        joined = ID_JOINER.join(piece.job_id() for piece in pieces)
        super().__init__(lambda _: [], job_id=joined, retry=True)

    def _in_turn(self, fetch: Callable[[threading.Event], list[Row]]) -> list[Row]:
        return [
            {**rows[0], "counts": reduce(add_counts, (row["counts"] for row in rows))}
            for rows in zip(*(piece.rows() for piece in self._pieces), strict=True)
        ]

    def status(self) -> JobStatus:
        if self._status != JobStatus.RUNNING:
            return self._status
        statuses = (piece.status() for piece in self._pieces)
        return next((status for status in statuses if status != JobStatus.DONE), self._status)

    def cancel(self) -> None:
        for piece in self._pieces:
            piece.cancel()

    def error_message(self) -> str:
        return next(filter(None, (piece.error_message() for piece in self._pieces)), "")


def pooled(pieces: Sequence[CountsJob]) -> CountsJob:
    """Return one job for several that ran the same rows."""
    return pieces[0] if len(pieces) == 1 else _Pooled(pieces)
