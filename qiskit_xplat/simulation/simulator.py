"""Simulating programs with shot noise that is reproducible and independent.

Every chunk of rows has a seed of its own, derived from what it simulates.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator, Mapping, Sequence, Set
from concurrent.futures import CancelledError
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any, Protocol

import numpy as np
from qiskit import QuantumCircuit

from ..circuits.program import Program
from ..circuits.structure import active_qubits, circuit_digest, nested
from ..core.arrays import IntArray, slices
from ..core.counts import BitCounts, add_counts
from ..core.digest import derived_seed
from ..core.errors import XplatError
from ..core.progress import progress_bar
from .aer_calls import AerCall, call_options, default_options, shot_pieces
from .noise_models import Used, noise_digest, noise_key, restricted, warn_of_joint_readout
from .wide.bonds import warn_of_truncation
from .wide.choice import check_duration, parts_of
from .wide.cliffords import all_values
from .wide.parts import JointCall, Part, call_sizes

_OWN_OPTIONS = ("executor", "max_job_size", "max_shot_size", "memory", "seed_simulator", "shots")
# Beyond this, deriving errors for gates that no circuit has would take seconds.
_TRIMMED_QUBITS = 24


class SimulatedDevice(Protocol):
    """What a simulation asks of a backend."""

    name: str
    has_qutrits: bool

    def aer_options(self) -> dict[str, Any]:
        """Return the options that the backend sets on Aer."""

    def noise_on(self, qubits: Set[int], backend_run: bool, used: Used = None) -> Any:
        """Return the noise model of some qubits."""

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
    """A circuit as Aer takes it, with its `parts` unless Aer is to simulate it whole."""

    circuit: QuantumCircuit
    qubits: frozenset[int]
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
        self._noise_model = options.get("noise_model")
        self._options = {
            name: value
            for name, value in given.items()
            if name not in (*_OWN_OPTIONS, "noise_model") and value != defaults.get(name)
        }
        if platform.has_qutrits:
            self._options["method"] = platform.aer_options()["method"]
        self._noise: dict[frozenset[int], tuple[Any, str]] = {}
        self._used: Used = None
        self._read: tuple[Program, list[_Skeleton]] | None = None

    def check(self, program: Program) -> None:
        """Refuse what cannot be simulated, and warn of what would be approximate or slow."""
        skeletons = self._skeletons(program)
        rows = np.bincount(program.skeleton_of_row, minlength=len(skeletons)).tolist()
        work = [(own.parts, count) for own, count in zip(skeletons, rows, strict=True) if own.parts]
        check_duration(work, self._shots, self._options)
        warn_of_joint_readout(self._noise_on(own.qubits)[0] for own in skeletons)
        warn_of_truncation(self._matrix_products(skeletons), self._options)

    def _matrix_products(
        self, skeletons: Sequence[_Skeleton]
    ) -> Iterator[tuple[QuantumCircuit, Any]]:
        """Yield the circuits that Aer runs as matrix product states, each with its noise."""
        for own in skeletons:
            if own.parts is None and self._options.get("method") == "matrix_product_state":
                yield own.circuit, self._noise_on(own.qubits)[0]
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
            outputs = map(_simulate, chunks)
        else:
            futures = [self._executor.submit(_simulate, chunk) for chunk in chunks]
            outputs = map(lambda future: future.result(), futures)  # noqa: C417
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
            wide = [c for c in program.skeletons if c.num_qubits > _TRIMMED_QUBITS]
            self._used = {
                (name, qubits)
                for circuit in wide
                if len(active_qubits(circuit)) > _TRIMMED_QUBITS
                for item, qubits in nested(circuit)
                for name in (item.name, noise_key(item))
            }
            self._noise = {}
            self._read = program, [self._planned(program, k) for k in range(len(program.skeletons))]
        return self._read[1]

    def _planned(self, program: Program, skeleton: int) -> _Skeleton:
        circuit = self._platform.lowered(program.skeletons[skeleton])
        qubits = frozenset(active_qubits(circuit))
        if self._platform.has_qutrits:
            return _Skeleton(circuit, qubits, None)
        options = {**self._options, "noise_model": self._noise_on(qubits)[0]}
        rows = int(np.count_nonzero(program.skeleton_of_row == skeleton))
        values = partial(all_values, program, skeleton)
        parts = parts_of(circuit, values, rows, self._shots, options)
        return _Skeleton(circuit, qubits, parts)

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
        model, noise_name = self._noise_on(qubits)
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
        names = [circuit_digest(own.circuit), self._platform.name, self._noise_on(own.qubits)[1]]
        num_rows, num_shots = call_sizes(parts, shots, width)
        for block in slices(len(members), num_rows):
            rows, values = members[block].tolist(), program.values(skeleton, members[block])
            context = [names, values.round(8) + 0.0, shots, rows, program.metadata(rows[0])]
            for piece in slices(shots, num_shots):
                seed, taken = derived_seed(base, context, piece.start), piece.stop - piece.start
                yield _Chunk(rows, taken, JointCall(parts, values, taken, width, seed))

    def _noise_on(self, qubits: frozenset[int]) -> tuple[Any, str]:
        """Return the noise model of some qubits, and its hash."""
        if qubits not in self._noise:
            if self._noise_model is not None:
                model = restricted(self._noise_model, qubits)
            else:
                used = self._used if len(qubits) > _TRIMMED_QUBITS else None
                model = self._platform.noise_on(qubits, self._backend_run, used)
            self._noise[qubits] = model, noise_digest(model)
        return self._noise[qubits]


def _simulate(chunk: _Chunk) -> tuple[dict[int, BitCounts], int]:
    """Return the counts by row, and the shots of them all."""
    return dict(zip(chunk.rows, chunk.call.counts(), strict=True)), chunk.shots * len(chunk.rows)
