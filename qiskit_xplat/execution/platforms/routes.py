"""The three ways to a backend: Aer directly, a sampler, or the backend's own `run`."""

from __future__ import annotations

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ...core.arrays import IntArray
from ...core.checks import amount, whole_number
from ...core.errors import XplatError
from ..circuits.program import Program, Pub
from ..circuits.structure import active_qubits, circuit_digest, is_stochastic
from .backends import is_aer, is_ibm, is_simulated
from .jobs import Counts, CountsJob, Row
from .limits import NUM_BLOCKS
from .noise import noise_digest, noise_on
from .samplers import (
    DEVICE_OPTIONS,
    configured,
    is_runtime_sampler,
    pub_counts,
    sampler_seed,
    sampler_shots,
)
from .simulation import MAX_INDEPENDENT_SHOTS, Simulation, derived_seed, shot_pieces

DEFAULT_SHOTS = 1024


def requested_shots(backend: Any, sampler: Any, options: Mapping[str, Any]) -> int:
    """Return the shots per circuit: the run option, else the sampler's or simulator's default."""
    shots = options.get("shots")
    if shots is None and sampler is not None:
        shots = sampler_shots(sampler)
    if shots is None and is_aer(backend):
        shots = backend.options.shots
    return DEFAULT_SHOTS if shots is None else amount(shots, "shots")


def choose_route(
    backend: Any, sampler: Any, backend_run: bool, run_options: Mapping[str, Any]
) -> Route:
    """Return the route for some run options, having checked that it can honour each of them."""
    options = {name: value for name, value in run_options.items() if value is not None}
    if options.pop("meas_level", 2) != 2 or options.pop("memory", False):
        raise XplatError("These experiments take counts only. Use meas_level=2 and no memory.")
    options.pop("meas_return", None)
    options.pop("shots", None)
    seed = options.pop("seed_simulator", None)
    if seed is None and sampler is not None:
        seed = sampler_seed(sampler)
    if seed is None:
        seed = getattr(backend.options, "seed_simulator", None)
    seed = None if seed is None else whole_number(seed, "seed_simulator", 0)
    shots = requested_shots(backend, sampler, run_options)
    if sampler is not None and not backend_run:
        return SamplerRoute(backend, shots, seed, options, sampler)
    if is_ibm(backend):
        if backend_run:
            raise XplatError("IBM's devices run only through a sampler. Leave out backend_run.")
        from qiskit_ibm_runtime import SamplerV2

        return SamplerRoute(backend, shots, None, options, SamplerV2(backend))
    # A subclass with a `run` of its own may do anything there, so it must be called.
    stock = type(backend).run.__module__.split(".")[0].startswith("qiskit")
    if is_simulated(backend) and stock:
        return AerRoute(backend, shots, seed, options, backend_run)
    return BackendRoute(backend, shots, seed, options)


class Route(ABC):
    """Submits rows of a program as one job."""

    def __init__(
        self, backend: Any, shots: int, seed: int | None, options: Mapping[str, Any]
    ) -> None:
        self.backend = backend
        self.shots = shots
        self.local = is_simulated(backend)
        self.seed = seed
        self._options = dict(options)

    def check(self, program: Program) -> None:  # noqa: B027
        """Refuse a program that is known to fail, before any of it is submitted."""

    @abstractmethod
    def submit(self, program: Program, rows: range, tag: str | None = None) -> CountsJob:
        """Submit one job. IBM keeps the tag, by which the job can be found if its id is lost."""

    def attach(self, remote: Any, program: Program, rows: range) -> CountsJob:
        """Return the job for what `submit` sent earlier."""
        raise XplatError("A simulation cannot fetch a job that was sent to a device.")

    def _job_seed(self, program: Program, rows: range) -> int | None:
        if self.seed is None:
            return None
        pubs = list(program.pubs(rows))
        context = [[circuit_digest(pub.circuit), pub.values.round(8) + 0.0] for pub in pubs]
        if is_aer(self.backend):
            qubits = set().union(*(active_qubits(pub.circuit) for pub in pubs))
            context.append([noise_digest(noise_on(self.backend, qubits, None, False))])
        start = [rows.start, program.metadata(rows.start)]
        return derived_seed(self.seed, self.backend.name, self.shots, start, context)

    def _shot_pieces(self, program: Program, rows: range) -> list[int]:
        """Split the shots wherever Aer could give neighbouring circuits the same ones."""
        if self.local and self.shots > MAX_INDEPENDENT_SHOTS:
            method = getattr(self.backend.options, "method", None) or "automatic"
            noisy = not is_aer(self.backend) or self.backend.options.noise_model is not None
            for skeleton, _ in program.groups(rows):
                circuit = program.skeletons[skeleton]
                mixed = method == "density_matrix" or (
                    method == "automatic" and 2 ** len(active_qubits(circuit)) < self.shots
                )
                if is_stochastic(circuit) or (noisy and not mixed):
                    return shot_pieces(self.shots)
        return [self.shots]


def _job(
    program: Program,
    rows: range,
    remotes: Sequence[tuple[Any, IntArray]],
    read: Callable[[Any], list[Counts]],
) -> CountsJob:
    """Return the job that adds up what some provider's jobs measured, each for its rows."""

    def fetch(_: threading.Event) -> list[Row]:
        totals: dict[int, Counts] = {}
        for remote, members in remotes:
            found = read(remote.result())
            if len(found) != len(members):
                raise XplatError(
                    f"Job {remote.job_id()} returned {len(found)} circuits of {len(members)}."
                )
            for row, counts in zip(members.tolist(), found, strict=True):
                total = totals.setdefault(row, counts)
                if total is not counts:
                    total.update({key: total.get(key, 0) + count for key, count in counts.items()})
        return _rows(program, rows, totals)

    return CountsJob(fetch, remotes[0][0])


def _rows(program: Program, rows: range, counts: Mapping[int, Counts]) -> list[Row]:
    return [{"counts": counts[row], "metadata": program.metadata(row)} for row in rows]


class AerRoute(Route):
    """Hands skeletons and angles to Aer, with the noise of the qubits in use."""

    def __init__(
        self,
        backend: Any,
        shots: int,
        seed: int | None,
        options: Mapping[str, Any],
        backend_run: bool,
    ) -> None:
        super().__init__(backend, shots, seed, options)
        own = {name: value for name, value in options.items() if name not in DEVICE_OPTIONS}
        self._simulation = Simulation(backend, own, seed, backend_run)

    def check(self, program: Program) -> None:
        """Refuse what the simulator's custom operations cannot do."""
        for circuit in program.skeletons:
            self._simulation.lowered(circuit)

    def submit(self, program: Program, rows: range, tag: str | None = None) -> CountsJob:
        """Return a job that simulates once its result is asked for."""

        def fetch(cancelled: threading.Event) -> list[Row]:
            counts = self._simulation.counts(program, rows, self.shots, cancelled)
            return _rows(program, rows, counts)

        return CountsJob(fetch)


class SamplerRoute(Route):
    """Submits parametrised PUBs."""

    def __init__(
        self, backend: Any, shots: int, seed: int | None, options: Mapping[str, Any], sampler: Any
    ) -> None:
        super().__init__(backend, shots, seed if is_simulated(backend) else None, options)
        self._sampler = sampler
        self._blocks = 1 if self.local else NUM_BLOCKS
        for name in options:
            if name not in DEVICE_OPTIONS or not is_runtime_sampler(sampler):
                raise XplatError(
                    f"The run option {name!r} cannot be passed to a sampler. Set it on a sampler "
                    "or a backend of your own."
                )

    def submit(self, program: Program, rows: range, tag: str | None = None) -> CountsJob:
        """Submit one job, or several simulations where seeds demand it."""
        pubs = list(program.pubs(rows, self._blocks))
        seed = self._job_seed(program, rows)
        # Seeded, IBM's local mode gives every PUB of a job the same random numbers.
        apart = seed is not None and is_runtime_sampler(self._sampler)
        remotes: list[tuple[Any, IntArray]] = []
        for shots in self._shot_pieces(program, rows):
            for group in [[pub] for pub in pubs] if apart else [pubs]:
                own = None if seed is None else derived_seed(seed, len(remotes)) % 2**31
                sampler = configured(self._sampler, self._options, own, None if self.local else tag)
                remote = sampler.run([_sampler_input(pub) for pub in group], shots=shots)
                remotes.append((remote, np.concatenate([pub.rows for pub in group])))
        return _job(program, rows, remotes, _read_pubs)

    def attach(self, remote: Any, program: Program, rows: range) -> CountsJob:
        """Return the job for what `submit` sent earlier."""
        order = np.concatenate([members for _, members in program.groups(rows, self._blocks)])
        return _job(program, rows, [(remote, order)], _read_pubs)


def _sampler_input(pub: Pub) -> tuple[Any, ...]:
    return (pub.circuit, pub.values) if pub.values.size or len(pub.rows) > 1 else (pub.circuit,)


def _read_pubs(result: Any) -> list[Counts]:
    return [counts for pub in result for counts in pub_counts(pub)]


class BackendRoute(Route):
    """Submits bound circuits, which is all that other providers' backends take."""

    def submit(self, program: Program, rows: range, tag: str | None = None) -> CountsJob:
        """Submit one job."""
        circuits, seed = program.circuits(rows), self._job_seed(program, rows)
        remotes: list[tuple[Any, IntArray]] = []
        for shots in self._shot_pieces(program, rows):
            options = dict(self._options, shots=shots)
            if seed is not None:
                options["seed_simulator"] = derived_seed(seed, len(remotes)) % 2**31
            remotes.append((self.backend.run(circuits, **options), np.array(rows)))
        return _job(program, rows, remotes, _read_result)

    def attach(self, remote: Any, program: Program, rows: range) -> CountsJob:
        """Return the job for what `submit` sent earlier."""
        return _job(program, rows, [(remote, np.array(rows))], _read_result)


def _read_result(result: Any) -> list[Counts]:
    return [
        {key.replace(" ", ""): int(count) for key, count in result.get_counts(place).items()}
        for place in range(len(result.results))
    ]
