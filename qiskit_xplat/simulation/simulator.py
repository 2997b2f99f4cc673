"""Simulating programs with shot noise that is reproducible and independent.

Every chunk of rows has a seed of its own, derived from what it simulates.
"""

from __future__ import annotations

import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from concurrent.futures import CancelledError
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any, Protocol

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from ..circuits.program import Program
from ..circuits.structure import active_qubits, circuit_digest, nested
from ..core.arrays import IntArray, slices
from ..core.counts import BitCounts, add_counts
from ..core.digest import derived_seed
from ..core.errors import XplatError
from ..core.progress import progress_bar
from .aer_calls import AerCall, call_options, default_options, shot_pieces
from .idling import as_on_a_device, scheduled, without_passes
from .noise_models import Used, noise_digest, noise_key, restricted
from .wide.bonds import warn_of_truncation
from .wide.choice import check_duration, parts_of
from .wide.cliffords import all_values
from .wide.parts import JointCall, Part, call_sizes

_OWN_OPTIONS = ("executor", "max_job_size", "max_shot_size", "memory", "seed_simulator", "shots")


class SimulatedDevice(Protocol):
    """What a simulation asks of a backend."""

    name: str
    has_qutrits: bool

    @property
    def target(self) -> Target:
        """Its instructions, with their durations."""

    def aer_options(self) -> dict[str, Any]:
        """Return the options that the backend sets on Aer."""

    def noise_on(self, qubits: Set[int], backend_run: bool, used: Used = None) -> Any:
        """Return the noise model of some qubits."""

    def check_noise(self, program: Program, model: Any) -> None:
        """Warn of noise that never acts, in the backend's model or in one that replaces it."""

    def lowered(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Return a circuit with the backend's custom operations as Aer's own."""


@dataclass(frozen=True)
class _Chunk:
    """Some shots of some rows; it can be sent to another process."""

    rows: list[int]
    shots: int
    call: AerCall | JointCall


@dataclass(frozen=True)
class _Skeleton:
    """A circuit as Aer takes it, with its `parts` unless Aer is to simulate it whole.

    Skeletons on the same `qubits` share their noise `model`, whose hash is `noise_name`.
    """

    circuit: QuantumCircuit
    qubits: frozenset[int]
    model: Any
    noise_name: str
    parts: list[Part] | None


class Simulation:
    """The simulation of a program's rows on an Aer simulator or a fake device."""

    def __init__(
        self,
        platform: SimulatedDevice,
        shots: int,
        seed: int | None,
        options: Mapping[str, Any],
        backend_run: bool,
    ) -> None:
        self._platform, self._backend_run, self._shots = platform, backend_run, shots
        self._seed = int(np.random.default_rng().integers(2**62)) if seed is None else seed
        defaults = default_options()
        unknown = sorted(set(options) - set(defaults))
        if unknown:
            raise XplatError(f"Aer has no run option {unknown[0]!r}.")
        given = {**platform.aer_options(), **options}
        self._executor = given.get("executor")
        self._noise_model, self._given_model = options.get("noise_model"), given.get("noise_model")
        self._options = {
            name: value
            for name, value in given.items()
            if name not in (*_OWN_OPTIONS, "noise_model") and value != defaults.get(name)
        }
        if platform.has_qutrits:
            self._options["method"] = platform.aer_options()["method"]
        self._read: tuple[Program, list[_Skeleton]] | None = None

    def check(self, program: Program) -> None:
        """Refuse what cannot be simulated, and warn of what would be approximate or slow."""
        skeletons = self._skeletons(program)
        rows = np.bincount(program.skeleton_of_row, minlength=len(skeletons)).tolist()
        work = [(own.parts, count) for own, count in zip(skeletons, rows, strict=True) if own.parts]
        check_duration(work, self._shots, self._options)
        self._platform.check_noise(program, self._noise_model)
        warn_of_truncation(self._matrix_products(skeletons), self._options)

    def _matrix_products(
        self, skeletons: Sequence[_Skeleton]
    ) -> Iterator[tuple[QuantumCircuit, Any]]:
        """Yield the circuits that Aer runs as matrix product states, each with its noise."""
        for own in skeletons:
            if own.parts is None and self._options.get("method") == "matrix_product_state":
                yield own.circuit, own.model
            for part in own.parts or ():
                if part.method == "matrix_product_state":
                    yield part.group.circuit, part.group.model

    def counts(
        self, program: Program, rows: range, shots: int, cancelled: threading.Event, piece: int
    ) -> dict[int, BitCounts]:
        """Return the counts of some rows, for one piece of their shots."""
        seed = derived_seed(self._seed, piece) if piece else self._seed
        chunks = self._chunks(program, rows, shots, seed)
        if self._executor is None:
            outputs = (_simulate(chunk) for chunk in chunks)
        else:
            futures = [self._executor.submit(_simulate, chunk) for chunk in chunks]
            outputs = (future.result() for future in futures)
        counts: dict[int, BitCounts] = {}
        left = len(rows) * shots
        with progress_bar(left, f"Simulating {self._platform.name}", "shot") as bar:
            while left:
                if cancelled.is_set():
                    raise CancelledError
                output, taken = next(outputs)
                for row, own in output.items():
                    counts[row] = add_counts(counts[row], own) if row in counts else own
                left -= taken
                bar.update(taken)
        return counts

    def _skeletons(self, program: Program) -> list[_Skeleton]:
        if self._read is None or self._read[0] is not program:
            lowered = map(self._platform.lowered, program.skeletons)
            circuits = [as_on_a_device(circuit, self._given_model) for circuit in lowered]
            families: dict[frozenset[int], dict[int, QuantumCircuit]] = {}
            for place, circuit in enumerate(circuits):
                families.setdefault(frozenset(active_qubits(circuit)), {})[place] = circuit
            planned = dict(chain(*(self._planned(program, *own) for own in families.items())))
            self._read = program, [planned[place] for place in range(len(circuits))]
        return self._read[1]

    def _planned(
        self, program: Program, qubits: frozenset[int], family: Mapping[int, QuantumCircuit]
    ) -> Iterator[tuple[int, _Skeleton]]:
        """Yield the skeletons that use some qubits, each after its number."""
        model = self._noise_on(qubits, family.values())
        name, target = noise_digest(model), self._platform.target
        timed = [scheduled(circuit, model, target) for circuit in family.values()]
        circuits, model = without_passes(timed, model)
        for place, circuit in zip(family, circuits, strict=True):
            parts = None
            if not self._platform.has_qutrits:
                rows = int(np.count_nonzero(program.skeleton_of_row == place))
                values = partial(all_values, program, place)
                options = {**self._options, "noise_model": model}
                parts = parts_of(circuit, values, rows, self._shots, options, rows / len(program))
            yield place, _Skeleton(circuit, qubits, model, name, parts)

    def _chunks(self, program: Program, rows: range, shots: int, base: int) -> Iterator[_Chunk]:
        skeletons = self._skeletons(program)
        families: dict[frozenset[int], list[tuple[int, IntArray]]] = {}
        wide = []
        for skeleton, members in program.groups(rows):
            if skeletons[skeleton].parts is None:
                families.setdefault(skeletons[skeleton].qubits, []).append((skeleton, members))
            else:
                wide.append(self._in_parts(program, skeleton, members, shots, base))
        return chain(*(self._whole(program, own, shots, base) for own in families.values()), *wide)

    def _whole(
        self, program: Program, family: Sequence[tuple[int, IntArray]], shots: int, base: int
    ) -> Iterator[_Chunk]:
        """Yield the calls of Aer for the rows of skeletons that use the same qubits."""
        skeletons = [self._skeletons(program)[skeleton] for skeleton, _ in family]
        circuits, qubits = [own.circuit for own in skeletons], skeletons[0].qubits
        model, noise_name = skeletons[0].model, skeletons[0].noise_name
        given = {**self._options, "noise_model": model}
        options, by_shot, size = call_options(circuits, len(qubits), shots, given)
        names = [circuit_digest(circuit) for circuit in circuits]
        owners = np.repeat(np.arange(len(family)), [len(members) for _, members in family])
        ordered = np.concatenate([members for _, members in family])
        for part in slices(len(ordered), size):
            pubs = []
            context: list[Any] = []
            for owner in np.unique(owners[part]).tolist():
                values = program.values(family[owner][0], ordered[part][owners[part] == owner])
                pubs.append((circuits[owner], values))
                context.append([names[owner], values.round(8) + 0.0])
            rows = ordered[part].tolist()
            context += [self._platform.name, noise_name, shots, rows]
            seed = derived_seed(base, context, program.metadata(rows[0]))
            pieces = shot_pieces(shots) if by_shot else [shots]
            runs = [(piece, derived_seed(seed, place)) for place, piece in enumerate(pieces)]
            yield _Chunk(rows, shots, AerCall(pubs, runs, options))

    def _in_parts(
        self, program: Program, skeleton: int, members: IntArray, shots: int, base: int
    ) -> Iterator[_Chunk]:
        own = self._skeletons(program)[skeleton]
        parts, width = own.parts or [], own.circuit.num_clbits
        names = [circuit_digest(own.circuit), self._platform.name, own.noise_name]
        num_rows, num_shots = call_sizes(parts, shots, width)
        for block in slices(len(members), num_rows):
            rows, values = members[block].tolist(), program.values(skeleton, members[block])
            context = [names, values.round(8) + 0.0, shots, rows, program.metadata(rows[0])]
            for piece in slices(shots, num_shots):
                seed, taken = derived_seed(base, context, piece.start), piece.stop - piece.start
                yield _Chunk(rows, taken, JointCall(parts, values, taken, width, seed))

    def _noise_on(self, qubits: frozenset[int], circuits: Iterable[QuantumCircuit]) -> Any:
        """Return the noise model of some circuits, which use these qubits."""
        if self._noise_model is not None:
            return restricted(self._noise_model, qubits)
        items = chain.from_iterable(map(nested, circuits))
        used = {(name, places) for item, places in items for name in (item.name, noise_key(item))}
        return self._platform.noise_on(qubits, self._backend_run, used)


def _simulate(chunk: _Chunk) -> tuple[dict[int, BitCounts], int]:
    """Return the counts by row, and the shots of them all."""
    return dict(zip(chunk.rows, chunk.call.counts(), strict=True)), chunk.shots * len(chunk.rows)
