"""Running programs on Aer with shot noise that is reproducible and independent.

Aer seeds circuit k of a run with ``seed + 2113 k``, and, where it simulates shot by shot, that
circuit's shot j with j more. So every run here has a seed of its own, derived from what it
simulates, and runs that go shot by shot take fewer than 2113 shots.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from qiskit import QuantumCircuit

from ...core.arrays import FloatArray, slices
from ...core.digest import digest
from ...core.display import progress_bar
from ...core.errors import XplatError
from ..circuits.program import Program
from ..circuits.structure import (
    active_qubits,
    circuit_digest,
    is_stochastic,
    measures_midway,
    names_in,
)
from .jobs import Counts
from .noise import noise_digest, restricted
from .request import Request
from .samplers import DEVICE_OPTIONS

if TYPE_CHECKING:
    from .vendors.aer import FakeDevice

MAX_INDEPENDENT_SHOTS = 2112
_MAX_DENSITY_MATRIX_QUBITS = 12
_MAX_CHUNK_ROWS = 1024
_CHUNK_WORK = 2**31
_CHUNK_BYTES = 2**27
_BYTES_PER_INSTRUCTION = 600
_OWN_OPTIONS = ("executor", "max_job_size", "max_shot_size", "memory", "seed_simulator", "shots")


def derived_seed(seed: int, *context: Any) -> int:
    """Return a seed unrelated to that of any other context."""
    return int(digest(seed, *context), 16) >> 4


def shot_pieces(shots: int) -> list[int]:
    """Split shots so that no two circuits of a run share any."""
    return [part.stop - part.start for part in slices(shots, MAX_INDEPENDENT_SHOTS)]


@dataclass(frozen=True)
class _Chunk:
    """One call of Aer; it can be sent to another process."""

    rows: list[int]
    pubs: list[tuple[QuantumCircuit, FloatArray]]
    runs: list[tuple[int, int]]
    options: dict[str, Any]


class Simulation:
    """The simulation of a program's rows on an Aer simulator or a fake device."""

    def __init__(self, platform: FakeDevice, request: Request) -> None:
        self._platform = platform
        self._backend_run = request.backend_run
        seed = request.seed
        self._seed = int(np.random.default_rng().integers(2**62)) if seed is None else seed
        options = {k: value for k, value in request.options.items() if k not in DEVICE_OPTIONS}
        defaults = _defaults()
        unknown = sorted(set(options) - set(defaults))
        if unknown:
            raise XplatError(f"Aer has no run option {unknown[0]!r}.")
        given: dict[str, Any] = platform.aer_options() | options
        self._executor = given.get("executor")
        self._noise_model = options.get("noise_model")
        self._options = {
            name: value
            for name, value in given.items()
            if name not in (*_OWN_OPTIONS, "noise_model") and value != defaults.get(name)
        }
        self._noise: dict[frozenset[int], tuple[Any, str]] = {}

    def check(self, program: Program) -> None:
        """Refuse what the simulator's custom operations cannot do."""
        for circuit in program.skeletons:
            self._platform.lowered(circuit)

    def counts(
        self, program: Program, rows: range, shots: int, cancelled: threading.Event, piece: int
    ) -> dict[int, Counts]:
        """Return the counts of some rows, for one piece of their shots."""
        seed = derived_seed(self._seed, piece) if piece else self._seed
        chunks: Any = self._chunks(program, rows, shots, seed)
        if self._executor is None:
            outputs = map(_simulate, chunks)
        else:
            futures = [self._executor.submit(_simulate, chunk) for chunk in chunks]
            outputs = map(lambda future: future.result(), futures)  # noqa: C417
        counts: dict[int, Counts] = {}
        with progress_bar(len(rows), f"Simulating {self._platform.name}", "circuit") as bar:
            while len(counts) < len(rows):
                if cancelled.is_set():
                    raise CancelledError
                output = next(outputs)
                counts.update(output)
                bar.update(len(output))
        return counts

    def _chunks(self, program: Program, rows: range, shots: int, base: int) -> Iterator[_Chunk]:
        families: dict[frozenset[int], list[tuple[int, Any, QuantumCircuit]]] = {}
        for skeleton, members in program.groups(rows):
            circuit = self._platform.lowered(program.skeletons[skeleton])
            family = families.setdefault(frozenset(active_qubits(circuit)), [])
            family.append((skeleton, members, circuit))
        for qubits, family in families.items():
            circuits = [circuit for _, _, circuit in family]
            if qubits not in self._noise:
                model = self._noise_on(qubits)
                self._noise[qubits] = model, noise_digest(model)
            model, noise_name = self._noise[qubits]
            options, by_shot, size = self._plan(circuits, len(qubits), model, shots)
            names = [circuit_digest(circuit) for circuit in circuits]
            owners = np.repeat(np.arange(len(family)), [len(item[1]) for item in family])
            ordered = np.concatenate([members for _, members, _ in family])
            for part in slices(len(ordered), size):
                pubs = []
                context: list[Any] = []
                for owner in np.unique(owners[part]).tolist():
                    values = program.values(family[owner][0], ordered[part][owners[part] == owner])
                    pubs.append((circuits[owner], values))
                    context.append([names[owner], values.round(8) + 0.0])
                chunk_rows = ordered[part].tolist()
                context += [self._platform.name, noise_name, shots, chunk_rows]
                seed = derived_seed(base, context, program.metadata(chunk_rows[0]))
                pieces = shot_pieces(shots) if by_shot else [shots]
                runs = [(piece, derived_seed(seed, place)) for place, piece in enumerate(pieces)]
                yield _Chunk(chunk_rows, pubs, runs, options)

    def _noise_on(self, qubits: frozenset[int]) -> Any:
        if self._noise_model is not None:
            return restricted(self._noise_model, qubits)
        return self._platform.noise_on(qubits, self._backend_run)

    def _plan(
        self, circuits: Sequence[QuantumCircuit], width: int, model: Any, shots: int
    ) -> tuple[dict[str, Any], bool, int]:
        """Return Aer's options, whether it may go shot by shot, and the rows per call."""
        options = {**self._options, "noise_model": model}
        if self._platform.has_qutrits:
            options["method"] = self._platform.aer_options()["method"]
        noisy = model is not None or any(map(is_stochastic, circuits))
        names = {name for circuit in circuits for name in names_in(circuit)}
        small = width <= _MAX_DENSITY_MATRIX_QUBITS and 2**width <= 8 * shots
        if noisy and small and names <= _density_matrix_instructions():
            options.setdefault("method", "density_matrix")
        mixed = options.get("method") == "density_matrix"
        by_shot = any(map(measures_midway, circuits)) or (noisy and not mixed)
        amplitudes = 4**width if mixed else min(2**width, 2**20)
        if amplitudes <= 2**16 or options.get("method") == "stabilizer":
            options.setdefault("max_parallel_experiments", 0)
        work = max(map(len, circuits)) * amplitudes * (shots if by_shot else 1)
        if options.get("method") == "stabilizer":
            work = max(map(len, circuits)) * width * shots
        # Aer copies a circuit, with its matrices, for each row.
        size = min(_CHUNK_WORK // max(work, 1), _CHUNK_BYTES // max(map(_bytes, circuits)))
        return options, by_shot, min(max(size, 8), _MAX_CHUNK_ROWS)


def _bytes(circuit: QuantumCircuit) -> int:
    matrices = sum(getattr(value, "nbytes", 0) for item in circuit.data for value in item.params)
    return int(matrices + _BYTES_PER_INSTRUCTION * (len(circuit) + 1))


@cache
def aer_binds_angles() -> bool:
    """Say whether Aer may be given parameters. Before 0.18 it binds them after moving gates."""
    from qiskit_aer import __version__

    return tuple(map(int, __version__.split(".")[:2])) >= (0, 18)


@cache
def _defaults() -> dict[str, Any]:
    from qiskit_aer import AerSimulator

    return dict(AerSimulator().options.items())


@cache
def _density_matrix_instructions() -> frozenset[str]:
    from qiskit_aer import AerSimulator

    gates = AerSimulator(method="density_matrix").configuration().basis_gates
    return frozenset([*gates, "barrier", "measure", "reset", "delay"])


def _simulate(chunk: _Chunk) -> dict[int, Counts]:
    from qiskit_aer import AerSimulator

    circuits, binds, widths = [], [], []
    for circuit, values in chunk.pubs:
        if values.size and aer_binds_angles():
            circuits.append(circuit)
            binds.append(dict(zip(circuit.parameters, values.T.tolist(), strict=True)))
        else:
            circuits += [
                circuit.assign_parameters(row) if row else circuit for row in values.tolist()
            ]
            binds += [{}] * len(values)
        widths += [circuit.num_clbits] * len(values)
    # Rows share their key strings, which are most of the memory that counts take.
    spell = cache(lambda key, width: format(int(key, 16), f"0{width}b"))
    counts: list[Counts] = [{} for _ in chunk.rows]
    for shots, seed in chunk.runs:
        job = AerSimulator().run(
            circuits,
            binds if any(binds) else None,
            shots=shots,
            seed_simulator=seed,
            **chunk.options,
        )
        result = job.result()
        if not result.success:
            raise XplatError(f"The simulation failed: {result.status}")
        for total, width, row in zip(counts, widths, result.results, strict=True):
            for key, count in getattr(row.data, "counts", {}).items():
                bits = spell(key, width)
                total[bits] = total.get(bits, 0) + count
    return dict(zip(chunk.rows, counts, strict=True))
