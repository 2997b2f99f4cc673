"""Choosing the quickest exact method for each group of qubits, or refusing before any runs.

The times are rough fits to one core. They are constants, so that a seed gives the same counts on
a busy machine as on an idle one.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import psutil
from qiskit import QuantumCircuit

from ...circuits.program import Program
from ...circuits.structure import active_qubits, is_stochastic, measures_midway, names_in
from ...core.arrays import FloatArray
from ...core.errors import XplatError, warn
from ..aer_calls import MAX_DENSITY_MATRIX_QUBITS, call_options, instructions_of
from ..noise_models import quantum_errors
from .blocks import Blocks, blocks_of
from .bonds import MAX_BOND, bonds_of, in_line, stays_within, warn_of_truncation
from .cliffords import NOISE_OBSTACLE, all_values, in_stabilizer_gates, obstacle
from .groups import Group, separate, whole
from .parts import Part
from .pauli_frames import pauli_frames_of
from .sweep import sweep_of
from .trajectories import MAX_FRONTIER, trajectories_of

if TYPE_CHECKING:
    from qiskit_aer.noise import NoiseModel

_MPS = "matrix_product_state"
_DENSE = ("statevector", "density_matrix")
_NARROW_QUBITS = 3
_UNCHECKED_STABILIZER_QUBITS = 8
_NEGLIGIBLE_SECONDS = 0.05
_PLANNING_SECONDS = 5e-5
_KERNEL_LOADING_SECONDS = 0.4
_MARGIN = 1.25
_AUTOMATIC_BOND = 64
_PROBED_BOND = 64
_WARNING_SECONDS = 1800
_REFUSAL_SECONDS = 6 * 3600
_SMALLER = "Use fewer layers of two-qubit gates, or fewer qubits"
_TWIRL = "On pauli_twirled(backend), which has Pauli errors instead, the circuit runs as it is. "


def parts_of(
    circuit: QuantumCircuit,
    values: Callable[[], FloatArray],
    rows: int,
    shots: int,
    options: Mapping[str, Any],
    share: float,
) -> list[Part] | None:
    """Return how to simulate a skeleton, or None if Aer is to take it as it is.

    Args:
        circuit: The skeleton.
        values: Returns the angles of all its rows.
        rows: How many they are.
        shots: Those of each row.
        options: Aer's options that the user set, and the noise model.
        share: The fraction of the run's rows that are this skeleton's.
    """
    method, values = options.get("method", "automatic"), cache(values)
    group = whole(circuit, options["noise_model"])
    if method == "stabilizer" and group.width > _UNCHECKED_STABILIZER_QUBITS:
        for own in separate(circuit, group.model):
            if reason := obstacle(own, values):
                raise XplatError(
                    f"The method 'stabilizer' cannot run this circuit: {reason}. Leave the method "
                    "on 'automatic'."
                )
    if method not in ("automatic", _MPS, *_DENSE) or _has_other_memory(options):
        return None
    if group.width <= (MAX_DENSITY_MATRIX_QUBITS if method == _MPS else _NARROW_QUBITS):
        return None
    dense = None if method == _MPS else _dense(group, shots, options)
    unsplit = float("inf") if dense is None else rows * dense.seconds(shots)
    if unsplit <= share * _NEGLIGIBLE_SECONDS + _PLANNING_SECONDS * len(circuit):
        return None
    parts = [_part(own, values, rows, shots, options) for own in separate(circuit, group.model)]
    quicker = _MARGIN * rows * sum(part.seconds(shots) for part in parts) < unsplit
    return parts if parts and quicker else None


def _has_other_memory(options: Mapping[str, Any]) -> bool:
    return options.get("device", "CPU") != "CPU" or bool(options.get("blocking_enable"))


def _part(
    group: Group,
    values: Callable[[], FloatArray],
    rows: int,
    shots: int,
    options: Mapping[str, Any],
) -> Part:
    method = options.get("method", "automatic")
    if method == _MPS:
        return _chosen_matrix_product(in_line(group), values, options)
    if method in _DENSE:
        part = _dense(group, shots, options)
        if part is None:
            raise XplatError(
                f"{_lack_of_memory(group.width, method, options)} Leave the method on 'automatic', "
                "which finds one that fits a shallow or Clifford circuit."
            )
        return part
    best, blocks = None, blocks_of(group)
    for part in _candidates(group, blocks, values, shots, options):
        if part is not None and (best is None or part.seconds(shots) < best.seconds(shots)):
            best = part
        # None of Aer's methods takes less than this to read the instructions and the qubits.
        if best and best.seconds(shots) < 3e-6 * len(group.circuit) + 1e-7 * shots * group.width:
            break
    if blocks is not None and "superop" not in names_in(group.circuit):
        best = _quicker_trajectories(group, blocks, rows, shots, best) or best
    if best is None:
        frontier = f"a sweep would hold over {MAX_FRONTIER} qubits at a time, " if blocks else ""
        reason = obstacle(in_stabilizer_gates(group), values)
        raise XplatError(
            f"{group.width} connected qubits cannot be simulated. A state vector does not fit in "
            f"memory, {frontier}the circuit is too deep for a matrix product state, and the "
            f"stabilizer method does not apply: {reason}. {_TWIRL * (reason == NOISE_OBSTACLE)}"
            f"{_SMALLER}. If the state has little entanglement despite its depth, pass "
            f"method={_MPS!r}."
        )
    return best


def _quicker_trajectories(
    group: Group, blocks: Blocks, rows: int, shots: int, rival: Part | None
) -> Part | None:
    """Return trajectories if they clearly repay the search for an order and their loading."""
    beaten = float("inf") if rival is None else rows * rival.seconds(shots)
    limit = (beaten - _KERNEL_LOADING_SECONDS) / _MARGIN
    own = trajectories_of(blocks, rows * shots, limit) if limit > 0 else None
    if own is None:
        return None
    part = Part(group, "trajectories", own, own.row_seconds, own.shot_seconds)
    return part if rows * part.seconds(shots) < limit else None


def _candidates(
    group: Group,
    blocks: Blocks | None,
    values: Callable[[], FloatArray],
    shots: int,
    options: Mapping[str, Any],
) -> Iterator[Part | None]:
    sweep = None if blocks is None else sweep_of(blocks, shots)
    if sweep is not None:
        yield Part(group, "sweep", sweep, sweep.row_seconds, sweep.shot_seconds)
    yield _dense(group, shots, options)
    if frames := pauli_frames_of(group, values):
        yield Part(group, "stim", frames, frames.row_seconds, frames.shot_seconds)
        return
    clifford = in_stabilizer_gates(group)
    if obstacle(clifford, values) is None:
        yield _stabilizer(clifford, options)
    if group.width > MAX_DENSITY_MATRIX_QUBITS and _suits_matrix_products(group):
        line = in_line(group)
        if bonds_of(line.circuit).largest <= _AUTOMATIC_BOND:
            yield _matrix_product(line, options)


def _suits_matrix_products(group: Group) -> bool:
    return names_in(group.circuit) <= instructions_of(_MPS)


def _is_noisy(group: Group) -> bool:
    """Say whether a pure state must be simulated anew for each shot."""
    return is_stochastic(group.circuit) or bool(quantum_errors(group.model))


def _on_aer(
    group: Group, method: str, options: Mapping[str, Any], run: float, sample: float, anew: bool
) -> Part:
    """Return a part, given the seconds to run its circuit once and to draw a shot from that."""
    own = {name: value for name, value in options.items() if name != "noise_model"}
    reading = 3e-6 * len(group.circuit) + 1e-4
    times = (reading, run + sample) if anew else (reading + run, sample)
    return Part(group, method, own, *times, by_shot=anew or group.model is not None)


def _dense(group: Group, shots: int, options: Mapping[str, Any]) -> Part | None:
    given = {**options, "noise_model": group.model}
    options = call_options([group.circuit], group.width, shots, given)[0]
    method = options.get("method", "statevector")
    if not _fits(group.width, method, options):
        return None
    mixed = method == "density_matrix"
    anew = measures_midway(group.circuit) if mixed else _is_noisy(group)
    call, amplitude = (2.5e-6, 1.2e-8 if mixed else 5e-9) if _is_noisy(group) else (5e-7, 2e-9)
    run = len(group.circuit) * (call + amplitude * (4 if mixed else 2) ** group.width)
    sample = (2e-7 if group.model is None else 5e-7) * group.width
    return _on_aer(group, method, options, run, sample, anew)


def _stabilizer(group: Group, options: Mapping[str, Any]) -> Part:
    run = 1e-8 * group.width * len(group.circuit)
    sample = 1e-7 * group.width**2 * (1 + group.width / 100)
    own = {"max_parallel_experiments": 0, **options}
    return _on_aer(group, "stabilizer", own, run, sample, _is_noisy(group))


def _matrix_product(group: Group, options: Mapping[str, Any], cap: int | None = None) -> Part:
    bonds, anew = bonds_of(group.circuit, cap=cap), _is_noisy(group)
    run = 2e-5 * len(group.circuit) + 4e-8 * bonds.cubes
    sample = 3e-4 + 5e-6 * bonds.final**3 if anew else 6e-6 + 4e-8 * bonds.final**2
    return _on_aer(group, _MPS, options, run, float(sample.sum()), anew)


def _chosen_matrix_product(
    group: Group, values: Callable[[], FloatArray], options: Mapping[str, Any]
) -> Part:
    cap = options.get(MAX_BOND)
    needed = 32 * float((bonds_of(group.circuit, cap=cap).final ** 2).sum())
    if needed <= _available(options):
        return _matrix_product(group, options, cap)
    if not stays_within(group, values()[:1, group.columns].ravel(), _PROBED_BOND):
        raise XplatError(
            f"The circuit entangles {group.width} qubits too strongly for the method {_MPS!r}: "
            f"its bonds pass {_PROBED_BOND}, and may outgrow the memory. {_SMALLER}, or accept "
            f"an approximation by setting {MAX_BOND} to a few hundred at most."
        )
    return _matrix_product(group, options, _PROBED_BOND)


def _needed(width: int, method: str, options: Mapping[str, Any]) -> int:
    size = 8 if options.get("precision") == "single" else 16
    return size << (2 * width if method == "density_matrix" else width)


def _available(options: Mapping[str, Any]) -> float:
    """Return the bytes that Aer allows itself."""
    limit = options.get("max_memory_mb") or 0
    return float("inf") if limit < 0 else float(limit * 2**20 or psutil.virtual_memory().total)


def _lack_of_memory(width: int, method: str, options: Mapping[str, Any]) -> str:
    exponent = _needed(width, method, options).bit_length() - 31
    needed = f"{2.0**exponent:,.6g}" if exponent < 20 else f"2^{exponent}"
    return (
        f"The method {method!r} needs {needed} GiB of memory for {width} qubits, and "
        f"{_available(options) / 2**30:.3g} GiB can be used."
    )


def check_duration(
    work: Sequence[tuple[Sequence[Part], int]], shots: int, options: Mapping[str, Any]
) -> None:
    """Warn of a long simulation, and refuse an endless one; `work` has parts and their rows."""
    costs = [(rows * part.seconds(shots), part) for parts, rows in work for part in parts]
    seconds = sum(cost for cost, _ in costs)
    if seconds <= _WARNING_SECONDS:
        return
    slowest = max(costs, key=lambda item: item[0])[1]
    lattice = (
        "On a lattice, gates listed row by row are the quickest; on pauli_twirled(backend), gates "
        "that commute are as quick in any order. "
    )
    problem = (
        f"The simulation would take roughly {float(f'{seconds / 3600:.2g}'):,.10g} hours on one "
        f"core, with the method {slowest.method!r} for {slowest.group.width} connected qubits. "
        f"{lattice if slowest.method == 'trajectories' else ''}{_SMALLER}, shots or circuits"
    )
    if "method" in options:
        warn(f"{problem}, or leave the method on 'automatic', which picks the quickest.")
    elif seconds <= _REFUSAL_SECONDS or _fits(slowest.group.width, "statevector", options):
        warn(f"{problem}.")
    else:
        raise XplatError(f"{problem}. To run it all the same, set the method yourself.")


def _fits(width: int, method: str, options: Mapping[str, Any]) -> bool:
    return _needed(width, method, options) <= _available(options)


def check_unaided(
    program: Program, noise_on: Callable[[Set[int]], NoiseModel | None], options: Mapping[str, Any]
) -> None:
    """Refuse a program for which Aer, given each circuit as it is, has no room."""
    method = options.get("method") or "automatic"
    if method == _MPS:
        warn_of_truncation(((c, noise_on(active_qubits(c))) for c in program.skeletons), options)
    if method not in ("automatic", *_DENSE) or _has_other_memory(options):
        return
    dense = "statevector" if method == "automatic" else method
    for skeleton, circuit in enumerate(program.skeletons):
        qubits = active_qubits(circuit)
        if _fits(len(qubits), dense, options):
            continue
        values = partial(all_values, program, skeleton)
        if method in _DENSE or obstacle(whole(circuit, noise_on(qubits)), values):
            raise XplatError(
                f"{_lack_of_memory(len(qubits), dense, options)} Pass the backend in place of the "
                "sampler, with the method on 'automatic': one that fits is then found for a "
                "shallow or Clifford circuit."
            )
