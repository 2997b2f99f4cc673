"""One call of Aer: its options, and its counts.

Aer seeds circuit k of a call with ``seed + 2113 k``, and, where it simulates shot by shot, that
circuit's shot j with j more. So calls that go shot by shot take fewer than 2113 shots.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from qiskit import QuantumCircuit

from ..circuits.structure import is_stochastic, measures_midway, names_in
from ..core.arrays import FloatArray, slices
from ..core.counts import BitCounts
from ..core.errors import XplatError

MAX_INDEPENDENT_SHOTS = 2112
MAX_DENSITY_MATRIX_QUBITS = 12
_MAX_CALL_ROWS = 1024
_CALL_WORK = 2**31
_CALL_BYTES = 2**27
_BYTES_PER_INSTRUCTION = 600


def shot_pieces(shots: int) -> list[int]:
    """Split shots so that no two circuits of a call share any."""
    return [part.stop - part.start for part in slices(shots, MAX_INDEPENDENT_SHOTS)]


@dataclass(frozen=True)
class AerCall:
    """Circuits with their rows of angles, and the shots and seed of each run of them."""

    pubs: list[tuple[QuantumCircuit, FloatArray]]
    runs: list[tuple[int, int]]
    options: dict[str, Any]

    def counts(self) -> list[BitCounts]:
        """Return the counts of each row."""
        from qiskit_aer import AerSimulator

        circuits, binds, widths = [], [], []
        for circuit, values in self.pubs:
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
        counts: list[BitCounts] = [{} for _ in widths]
        for shots, seed in self.runs:
            job = AerSimulator().run(
                circuits,
                binds if any(binds) else None,
                shots=shots,
                seed_simulator=seed,
                **self.options,
            )
            result = job.result()
            if not result.success:
                raise XplatError(f"The simulation failed: {result.status}")
            for total, width, row in zip(counts, widths, result.results, strict=True):
                for key, count in getattr(row.data, "counts", {}).items():
                    bits = spell(key, width)
                    total[bits] = total.get(bits, 0) + count
        return counts


def call_options(
    circuits: Sequence[QuantumCircuit], width: int, shots: int, given: Mapping[str, Any]
) -> tuple[dict[str, Any], bool, int]:
    """Return Aer's options, whether it may go shot by shot, and the rows per call."""
    options = dict(given)
    noisy = options["noise_model"] is not None or any(map(is_stochastic, circuits))
    names = {name for circuit in circuits for name in names_in(circuit)}
    small = width <= MAX_DENSITY_MATRIX_QUBITS and 2**width <= 8 * shots
    if noisy and small and names <= instructions_of("density_matrix"):
        options.setdefault("method", "density_matrix")
    mixed = options.get("method") == "density_matrix"
    by_shot = any(map(measures_midway, circuits)) or (noisy and not mixed)
    amplitudes = 4**width if mixed else min(2**width, 2**20)
    if amplitudes <= 2**16 or options.get("method") == "stabilizer":
        options.setdefault("max_parallel_experiments", 0)
    work = max(map(len, circuits)) * amplitudes * (shots if by_shot else 1)
    if options.get("method") == "stabilizer":
        work = max(map(len, circuits)) * width * shots
    size = min(_CALL_WORK // max(work, 1), *map(rows_in_memory, circuits))
    return options, by_shot, min(max(size, 8), _MAX_CALL_ROWS)


def rows_in_memory(circuit: QuantumCircuit) -> int:
    """Return how many rows a call can hold; Aer copies a circuit, with its matrices, for each."""
    matrices = sum(getattr(value, "nbytes", 0) for item in circuit.data for value in item.params)
    return _CALL_BYTES // int(matrices + _BYTES_PER_INSTRUCTION * (len(circuit) + 1))


@cache
def aer_binds_angles() -> bool:
    """Say whether Aer may be given parameters. Before 0.18 it binds them after moving gates."""
    from qiskit_aer import __version__

    return tuple(map(int, __version__.split(".")[:2])) >= (0, 18)


@cache
def default_options() -> dict[str, Any]:
    """Return the options of a new simulator."""
    from qiskit_aer import AerSimulator

    return dict(AerSimulator().options.items())


@cache
def instructions_of(method: str) -> frozenset[str]:
    """Return the names of the instructions that one of Aer's methods takes."""
    from qiskit_aer import AerSimulator

    gates = AerSimulator(method=method).configuration().basis_gates
    return frozenset([*gates, "barrier", "measure", "reset", "delay"])
