"""Jobs whose result is the counts of each row, in the form that `ExperimentData` takes."""

from __future__ import annotations

import threading
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from datetime import UTC, datetime
from typing import Any, TypeAlias

from qiskit.providers import JobStatus
from qiskit.result import Result
from qiskit.result.models import ExperimentResult, ExperimentResultData

from .backends import is_instance

Counts: TypeAlias = dict[str, int]
Row: TypeAlias = dict[str, Any]
"""The ``counts`` and the ``metadata`` of one circuit."""

# Simulations use every core, and decoding a device's result holds all its shots in memory.
# One thread does both in turn, which also lets each job reuse the last one's memory.
_WORKER = ThreadPoolExecutor(1, "qiskit-xplat")


def status_of(job: Any) -> JobStatus:
    """Return a provider's status, which IBM gives as a string."""
    status = job.status()
    return JobStatus[status] if isinstance(status, str) else status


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
    """

    def __init__(
        self,
        fetch: Callable[[threading.Event], list[Row]],
        remote: Any = None,
        job_id: str | None = None,
    ) -> None:
        self._id = job_id or (str(uuid.uuid4()) if remote is None else remote.job_id())
        self._fetch: Callable[[threading.Event], list[Row]] | None = fetch
        self._remote = remote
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

    def job_id(self) -> str:
        """Return the provider's id, or one made up for a simulation."""
        return str(self._id)

    def result(self) -> CountsResult:
        """Wait for the counts."""
        with self._lock:
            if self._fetch is not None:
                self._collect(self._fetch)
        if self._error is not None:
            raise self._error
        return CountsResult(self._id, self._rows)

    def _collect(self, fetch: Callable[[threading.Event], list[Row]]) -> None:
        try:
            self._rows = self._in_turn(fetch)
        except Exception as error:
            self._error, self._status = error, JobStatus.ERROR
            if isinstance(error, CancelledError) or self._remote_is_cancelled():
                self._status = JobStatus.CANCELLED
        else:
            self._status, self._finished = JobStatus.DONE, datetime.now(UTC)
            self.on_arrival(self._id, self._rows)
        # A provider's job may hold every shot.
        self._fetch = self._remote = None

    def _in_turn(self, fetch: Callable[[threading.Event], list[Row]]) -> list[Row]:
        if is_instance(self._remote, "qiskit_ibm_runtime", "RuntimeJobV2"):
            self._remote.wait_for_final_state()
        elif self._remote is not None:
            return fetch(self._cancelled)
        try:
            future = _WORKER.submit(fetch, self._cancelled)
        except RuntimeError:  # The program is ending, but its counts are still worth keeping.
            return fetch(self._cancelled)
        return future.result()

    def _remote_is_cancelled(self) -> bool:
        try:
            return self._remote is not None and status_of(self._remote) == JobStatus.CANCELLED
        except Exception:
            return False

    def status(self) -> JobStatus:
        """Return the provider's status until the counts are here."""
        remote = self._remote
        if remote is None or self._status != JobStatus.RUNNING:
            return self._status
        status = status_of(remote)
        return JobStatus.RUNNING if status == JobStatus.DONE else status

    def cancel(self) -> None:
        """Cancel the provider's job, or stop simulating."""
        self._cancelled.set()
        remote = self._remote
        if remote is not None:
            remote.cancel()

    def error_message(self) -> str:
        """Say why the job failed."""
        return "" if self._error is None else f"{type(self._error).__name__}: {self._error}"

    def time_per_step(self) -> dict[str, datetime]:
        """Say when the counts arrived."""
        return {"COMPLETED": self._finished} if self._finished else {}
