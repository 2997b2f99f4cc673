"""Readout calibration circuits, repeated and spread among an experiment's own rows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit_experiments.framework import ExperimentData

from ..circuits.program import Program
from ..circuits.rotations import append_rotation, new_angles, rotation_angles
from ..core.arrays import FloatArray, IntArray
from ..core.checks import whole_number
from ..core.counts import read_counts
from ..core.outcomes import OutcomeTable
from .analysis import counts_by_row


def calibration_repeats(option: object, num_rows: int) -> int:
    """Return how often the calibration runs. True scales it with the experiment's precision."""
    if isinstance(option, bool | np.bool_):
        return max(1, math.isqrt(num_rows) // 4) if option else 0
    return whole_number(option, "readout_calibration, unless True or False,", 0)


def repeats_for_shots(num_rows: int, num_sites: int, shots: int) -> int:
    """Return how often the calibration must run for rows of some shots, if it is to keep up.

    Its errors add over the sites, so each level gets 3 sqrt(sites x all shots), but at most a
    quarter of all shots. Shots count as the nearest power of two, so that `recover_experiment`
    has few designs to try.
    """
    needed = 3 * math.sqrt(num_rows * num_sites / 2 ** round(math.log2(shots)))
    return max(calibration_repeats(True, num_rows), round(min(num_rows / 4, needed)))


def _order(num_rows: int, num_levels: int, repeats: int) -> IntArray:
    """Return the rows in the order in which they run; calibration rows count from `num_rows`."""
    places = ((np.arange(repeats) + 0.5) * num_rows / max(repeats, 1)).astype(int)
    further = num_rows + np.arange(repeats * num_levels)
    return np.insert(np.arange(num_rows), np.repeat(places, num_levels), further)


def qubit_calibration(
    circuit: QuantumCircuit, qubits: Sequence[int]
) -> tuple[QuantumCircuit, FloatArray]:
    """Fill an empty circuit to prepare and read some qubits; return it and each level's angles."""
    angles = new_angles(3 * len(qubits))
    for qubit in qubits:
        append_rotation(circuit, qubit, angles)
    circuit.barrier()
    circuit.measure(qubits, range(len(qubits)))
    return circuit, np.tile(
        rotation_angles(np.array([np.eye(2), np.eye(2)[::-1]]) + 0j), len(qubits)
    )


def with_calibration(
    program: Program, skeleton: QuantumCircuit, levels: FloatArray, repeats: int
) -> Program:
    """Return a program with calibration rows; `levels` has the angles that prepare each level."""
    if not repeats:
        return program
    size, own = len(program), len(program.skeletons)
    order = _order(size, len(levels), repeats)
    kinds = np.concatenate([program.skeleton_of_row, np.full(len(order) - size, own)])

    def angles(kind: int, rows: IntArray) -> FloatArray:
        if kind == own:
            return np.asarray(levels[(order[rows] - size) % len(levels)])
        return program.angles(kind, order[rows])

    def metadata(row: int) -> dict[str, Any]:
        place = int(order[row])
        return program.metadata(place) if place < size else {"level": (place - size) % len(levels)}

    return Program([*program.skeletons, skeleton], kinds[order], angles, metadata)


def measured_tables(
    data: ExperimentData,
    num_rows: int,
    num_bits: int,
    num_levels: int,
    calibrated: int = 0,
    dimension: int = 2,
) -> tuple[OutcomeTable, OutcomeTable | None]:
    """Return the bits of an experiment's own rows, and those of its calibration if it has one.

    Calibration circuits have `calibrated` bits, if that differs. A circuit's own bits are dropped.
    """
    order = _order(num_rows, num_levels, data.metadata["calibration_repeats"])
    counts = counts_by_row(data, len(order))
    ordered = [counts[row] for row in np.argsort(order)]

    def table(rows: list[Any], width: int) -> OutcomeTable:
        size = width + data.metadata.get("own_bits", 0)
        return read_counts(rows, size, dimension).select(range(width))

    further = ordered[num_rows:]
    calibration = table(further, calibrated or num_bits) if further else None
    return table(ordered[:num_rows], num_bits), calibration
