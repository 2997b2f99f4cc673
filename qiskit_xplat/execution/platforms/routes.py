"""The three ways to a backend: Aer directly, a sampler, or the backend's own `run`."""

from __future__ import annotations

import inspect
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count, repeat
from typing import Any

import numpy as np
from qiskit.primitives import BaseSamplerV2, PrimitiveResult
from qiskit.providers import JobStatus, JobV1
from qiskit.result import Result

from ...circuits.program import Program, Pub
from ...circuits.structure import active_qubits, circuit_digest, is_stochastic
from ...core.arrays import IntArray
from ...core.counts import BitCounts, add_counts
from ...core.digest import derived_seed, digest
from ...core.errors import XplatError, warn
from ...simulation.aer_calls import MAX_INDEPENDENT_SHOTS, aer_binds_angles, shot_pieces
from ...simulation.simulator import Simulation
from .jobs import CountsJob, Row
from .limits import NUM_BLOCKS
from .platform import Platform, Seeding
from .request import Request
from .retries import status_of, when_allowed
from .returned_counts import circuit_counts, pub_counts
from .samplers import DEVICE_OPTIONS, configured, is_runtime_sampler

_NOTE_KEY = "xplat_run"


@dataclass(frozen=True)
class Part:
    """What one of the provider's jobs runs: the `piece`-th share of some rows' shots."""

    rows: range
    shots: int
    piece: int = 0


def choose_route(platform: Platform, request: Request) -> Route:
    """Return the route for a request, having checked that it can honour each run option."""
    options = dict(request.options)
    if options.pop("meas_level", 2) != 2 or options.pop("memory", False):
        raise XplatError("These experiments take counts only. Use meas_level=2 and no memory.")
    options.pop("meas_return", None)
    request = replace(request, options=options)
    if request.seed is not None and platform.seeding in (Seeding.IGNORED, Seeding.UNDECLARED):
        warn(
            f"{platform.name!r} {platform.seeding.value}, so the run cannot be repeated. "
            "Leave out seed_simulator."
        )
    if platform.seeding is Seeding.IGNORED:
        request = replace(request, seed=None)
    sampler = platform.sampler(request)
    if sampler is not None:
        return SamplerRoute(platform, request, sampler)
    simulation = platform.simulation(request)
    if simulation is not None:
        return AerRoute(platform, request, simulation)
    return BackendRoute(platform, request)


def label(program: Program, rows: range, row: int) -> str:
    """Return the name by which a circuit tells where its job begins and what it belongs to."""
    return f"xplat_{rows.start}_{digest(len(program), program.metadata(row))}"


def _note_in(metadata: Iterable[object]) -> str | None:
    notes = (own.get(_NOTE_KEY) for own in metadata if isinstance(own, Mapping))
    return next((note for note in notes if isinstance(note, str)), None)


class Route(ABC):
    """Submits rows of a program as one job."""

    def __init__(self, platform: Platform, request: Request) -> None:
        self.platform, self.request = platform, request

    def check(self, program: Program) -> None:  # noqa: B027
        """Refuse a program that is known to fail, before any of it is submitted."""

    @abstractmethod
    def submit(self, program: Program, part: Part, tag: str | None = None) -> CountsJob:
        """Submit one job. IBM keeps the tag, by which the job can be found if its id is lost."""


def _rows(program: Program, rows: range, counts: Mapping[int, BitCounts]) -> list[Row]:
    return [{"counts": counts[row], "metadata": program.metadata(row)} for row in rows]


class AerRoute(Route):
    """Hands skeletons and angles to Aer, with the noise of the qubits in use."""

    def __init__(self, platform: Platform, request: Request, simulation: Simulation) -> None:
        super().__init__(platform, request)
        self._simulation = simulation

    def check(self, program: Program) -> None:
        """Refuse what the simulator cannot do."""
        self._simulation.check(program)

    def submit(self, program: Program, part: Part, tag: str | None = None) -> CountsJob:
        """Return a job that simulates once its result is asked for."""

        def fetch(cancelled: threading.Event) -> list[Row]:
            counts = self._simulation.counts(program, part.rows, part.shots, cancelled, part.piece)
            return _rows(program, part.rows, counts)

        return CountsJob(fetch)


class ProviderRoute(Route):
    """A route whose jobs are a provider's."""

    @abstractmethod
    def _calls(
        self,
        program: Program,
        rows: range,
        shots: int,
        seeds: Iterator[int | None],
        tag: str | None,
    ) -> Iterator[tuple[JobV1, IntArray]]:
        """Submit some rows, in several calls if seeds demand it; yield each job and its rows."""

    @abstractmethod
    def order(self, program: Program, rows: range) -> IntArray:
        """Return some rows in the order in which one call sends them."""

    @abstractmethod
    def read(self, result: Any, program: Program, order: IntArray) -> list[BitCounts]:
        """Return the counts of each row of a call."""

    @abstractmethod
    def labels(self, result: Any) -> list[tuple[str | None, int]]:
        """Return the `label` of each entry of a result, if it has one, and its number of rows."""

    @abstractmethod
    def note(self, result: Any) -> str | None:
        """Return the request's note, if the provider has returned it."""

    @property
    def _noted(self) -> dict[str, str]:
        """What the first circuit of a job has in its metadata."""
        note = self.request.note
        return {_NOTE_KEY: note} if note and not self.platform.local else {}

    def submit(self, program: Program, part: Part, tag: str | None = None) -> CountsJob:
        """Submit one job, or several simulations where seeds demand it."""
        seeds = self._seeds(program, part)
        calls = [
            call
            for shots in self._shot_pieces(program, part)
            for call in self._calls(program, part.rows, shots, seeds, tag)
        ]
        return self._job(program, part.rows, calls)

    def attach(self, remote: JobV1, program: Program, rows: range) -> CountsJob:
        """Return the job for what `submit` sent earlier."""
        return self._job(program, rows, [(remote, self.order(program, rows))])

    def _job(
        self, program: Program, rows: range, calls: Sequence[tuple[JobV1, IntArray]]
    ) -> CountsJob:
        def fetch(_: threading.Event) -> list[Row]:
            if self.request.dry_run:
                calls[0][0].wait_for_final_state()
                if status_of(calls[0][0]) != JobStatus.DONE:
                    calls[0][0].result()  # Raises the service's reason.
                return []
            totals: dict[int, BitCounts] = {}
            for remote, order in calls:
                result = remote.result()
                size = sum(size for _, size in self.labels(result))
                if size != len(order):
                    raise XplatError(
                        f"Job {remote.job_id()} returned {size} circuits of {len(order)}."
                    )
                for row, counts in zip(
                    order.tolist(), self.read(result, program, order), strict=True
                ):
                    totals[row] = add_counts(totals[row], counts) if row in totals else counts
            return _rows(program, rows, totals)

        return CountsJob(fetch, calls[0][0], retry=not self.platform.local)

    def _seeds(self, program: Program, part: Part) -> Iterator[int | None]:
        """Yield a seed for each call, unrelated to that of any other call, job or backend."""
        seed, rows = self.request.seed, part.rows
        if seed is None:
            yield from repeat(None)
            return
        pubs = list(program.pubs(rows))
        context = [[circuit_digest(pub.circuit), pub.values.round(8) + 0.0] for pub in pubs]
        noise = self.platform.noise_name(set().union(*(active_qubits(p.circuit) for p in pubs)))
        start = [rows.start, program.metadata(rows.start), *([part.piece] if part.piece else [])]
        seed = derived_seed(
            seed, self.platform.name, part.shots, start, context + [noise] * bool(noise)
        )
        yield from (derived_seed(seed, call) % 2**31 for call in count())

    def _shot_pieces(self, program: Program, part: Part) -> list[int]:
        """Split the shots wherever Aer could give neighbouring circuits the same ones."""
        if self.platform.runs_on_aer and part.shots > MAX_INDEPENDENT_SHOTS:
            options = self.platform.backend.options
            method = getattr(options, "method", None) or "automatic"
            noisy = not hasattr(options, "method") or options.noise_model is not None
            for skeleton, _ in program.groups(part.rows):
                circuit = program.skeletons[skeleton]
                mixed = method == "density_matrix" or (
                    method == "automatic" and 2 ** len(active_qubits(circuit)) < part.shots
                )
                if is_stochastic(circuit) or (noisy and not mixed):
                    return shot_pieces(part.shots)
        return [part.shots]

    def _one_by_one(self, rows: range) -> list[range]:
        alone = self.platform.needs_job_per_circuit(self.request)
        return [range(row, row + 1) for row in rows] if alone else [rows]


class SamplerRoute(ProviderRoute):
    """Submits parametrised PUBs."""

    def __init__(self, platform: Platform, request: Request, sampler: BaseSamplerV2) -> None:
        super().__init__(platform, request)
        self.sampler = sampler
        self._options = {k: value for k, value in request.options.items() if k != "dry_run"}
        self._dry = {"dry_run": True} if request.dry_run else {}
        if self._dry and "dry_run" not in inspect.signature(sampler.run).parameters:
            raise XplatError("The sampler has no dry_run. Use that of qiskit-ibm-runtime 0.52.")
        self._blocks = 1 if platform.local else NUM_BLOCKS
        for name in request.options:
            if name not in (*DEVICE_OPTIONS, "dry_run") or not is_runtime_sampler(sampler):
                raise XplatError(
                    f"The run option {name!r} cannot be passed to a sampler. Set it on a sampler "
                    "or a backend of your own."
                )

    def check(self, program: Program) -> None:
        """Refuse what a sampler's simulator has no room for."""
        self.platform.check_sampled(program, self.request)

    def _calls(
        self,
        program: Program,
        rows: range,
        shots: int,
        seeds: Iterator[int | None],
        tag: str | None,
    ) -> Iterator[tuple[JobV1, IntArray]]:
        program = self.platform.with_all_noise(program, self.request)
        # Seeded, IBM's local mode gives every PUB of a job the same random numbers.
        apart = self.request.seed is not None and is_runtime_sampler(self.sampler)
        for own in self._one_by_one(rows):
            pubs = list(program.pubs(own, self._blocks))
            for group in [[pub] for pub in pubs] if apart else [pubs]:
                kept = None if self.platform.local else tag
                sampler = configured(self.sampler, self._options, next(seeds), kept)
                inputs = [self._input(program, own, pub) for pub in group]
                if self.platform.runs_on_aer and not aer_binds_angles():
                    inputs = [(circuit,) for pub in group for circuit in pub.bound()]
                remote = when_allowed(partial(sampler.run, inputs, shots=shots, **self._dry))
                yield remote, np.concatenate([pub.rows for pub in group])

    def _input(self, program: Program, rows: range, pub: Pub) -> tuple[object, ...]:
        circuit = pub.circuit
        if not self.platform.local:
            circuit = circuit.copy()
            circuit.metadata = {"xplat": label(program, rows, int(pub.rows[0]))}
            circuit.metadata |= self._noted if pub.rows[0] == rows.start else {}
        return (circuit, pub.values) if pub.values.size or len(pub.rows) > 1 else (circuit,)

    def order(self, program: Program, rows: range) -> IntArray:
        """Return the rows block by block, and skeleton by skeleton."""
        return np.concatenate([members for _, members in program.groups(rows, self._blocks)])

    def read(self, result: PrimitiveResult, program: Program, order: IntArray) -> list[BitCounts]:
        """Return the counts of each row of each PUB."""
        counts: list[BitCounts] = []
        for pub in result:
            counts += pub_counts(
                pub, program.skeletons[program.skeleton_of_row[order[len(counts)]]]
            )
        return counts

    def labels(self, result: PrimitiveResult) -> list[tuple[str | None, int]]:
        """Read the labels from the circuits' metadata."""
        return [
            ((pub.metadata.get("circuit_metadata") or {}).get("xplat"), pub.data.size)
            for pub in result
        ]

    def note(self, result: PrimitiveResult) -> str | None:
        """Read the note from the circuits' metadata."""
        return _note_in(pub.metadata.get("circuit_metadata") for pub in result)


class BackendRoute(ProviderRoute):
    """Submits bound circuits, which is all that other providers' backends take."""

    def _calls(
        self,
        program: Program,
        rows: range,
        shots: int,
        seeds: Iterator[int | None],
        tag: str | None,
    ) -> Iterator[tuple[JobV1, IntArray]]:
        for own in self._one_by_one(rows):
            circuits = program.circuits(own)
            for row, circuit in zip(own, circuits, strict=True):
                circuit.name = f"{label(program, own, row)}_{row}"
            circuits[0].metadata |= self._noted
            options = {**self.request.options, "shots": shots}
            yield (
                when_allowed(partial(self.platform.run, circuits, next(seeds), **options)),
                np.array(own),
            )

    def order(self, program: Program, rows: range) -> IntArray:
        """Return the rows as they are."""
        return np.array(rows)

    def read(self, result: Result, program: Program, order: IntArray) -> list[BitCounts]:
        """Return the counts of each circuit."""
        circuits = [program.skeletons[kind] for kind in program.skeleton_of_row[order]]
        return list(map(circuit_counts, result.results, circuits))

    def labels(self, result: Result) -> list[tuple[str | None, int]]:
        """Read the labels from the circuits' names."""
        if not result.success:
            raise XplatError(f"Job {result.job_id} failed: {result.status}.")
        return [((name or "").rpartition("_")[0] or None, 1) for name in _headers(result, "name")]

    def note(self, result: Result) -> str | None:
        """Read the note from the circuits' metadata."""
        return _note_in(_headers(result, "metadata"))


def _headers(result: Result, key: str) -> list[Any]:
    headers = [getattr(entry, "header", None) for entry in result.results]
    return [own.get(key) if isinstance(own, dict) else None for own in headers]
