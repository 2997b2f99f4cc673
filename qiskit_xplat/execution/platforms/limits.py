"""Splitting a program into jobs that stay within a platform's limits, and IBM's documented ones."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate

from ...circuits.program import Program, Pub
from ...circuits.structure import instruction_counts
from ...circuits.timing import passes
from ...core.arrays import FloatArray
from ...core.errors import XplatError
from .platform import Platform
from .request import Request

MAX_EXECUTIONS = 10_000_000
MAX_CONTROL_INSTRUCTIONS = 26_800_000
MAX_TWO_QUBIT_GATES = 5_000_000
MAX_PAYLOAD_BYTES = 50_000_000
# Not IBM's limit: its client holds a job's bits one per byte while it decodes them.
MAX_RESULT_BITS = 2**28
SECONDS_PER_JOB = 2.0

NUM_BLOCKS = 8
"""How often a job on hardware returns to each skeleton, so that drift affects them alike."""

_INSTRUCTION_WEIGHTS = {"barrier": 0, "rz": 1, "delay": 1, "measure": 10, "reset": 17}
_INITIALISATION_WEIGHT = 50
_BYTES_PER_ANGLE = 11
_BYTES_PER_INSTRUCTION = 20


def two_qubit_gates(circuit: QuantumCircuit) -> int:
    """Count a circuit's gates on two qubits, with the longest branch of each condition."""
    total = 0
    for item in circuit.data:
        if item.is_control_flow():
            total += passes(item) * max(map(two_qubit_gates, item.operation.blocks))
        elif len(item.qubits) == 2:
            total += item.is_standard_gate() or isinstance(item.operation, Gate)
    return total


def _control_instructions(circuit: QuantumCircuit) -> int:
    load: Counter[int] = Counter()
    for (name, qubits), number in instruction_counts(circuit).items():
        weight = number * _INSTRUCTION_WEIGHTS.get(name, 2 if len(qubits) == 1 else 5)
        for qubit in qubits:
            load[qubit] += weight
    return _INITIALISATION_WEIGHT + max(load.values(), default=0)


def _time_shares(program: Program, platform: Platform, request: Request) -> FloatArray:
    """Return the share of a job's time that one shot of each skeleton takes."""
    limit = platform.max_seconds(request)
    if limit is None:
        return np.zeros(len(program.skeletons))
    return np.array([(platform.shot_seconds(c, request) or 0) / limit for c in program.skeletons])


def split_run(
    program: Program,
    platform: Platform,
    request: Request,
    max_circuits: int | None = None,
    boundaries: Sequence[int] = (),
) -> tuple[list[int], list[range]]:
    """Return the pieces of a circuit's shots, and the rows of each job."""
    times = _time_shares(program, platform, request)
    pieces = _split_shots(float(times.max()), platform, request)
    jobs = _split_rows(program, times, platform, request, pieces[0], max_circuits, boundaries)
    return pieces, jobs


def _split_shots(share: float, platform: Platform, request: Request) -> list[int]:
    """Return the shots of each of the provider's jobs that together run a circuit."""
    shots, most = request.shots, platform.max_shots or request.shots
    if request.executed(min(shots, most))[1] > MAX_EXECUTIONS:
        raise XplatError(
            f"{request.executed(shots)[1]:,} shots are more than the {MAX_EXECUTIONS:,} that one "
            "job may take. Use fewer shots and more circuits."
        )
    while request.executed(most)[1] * share > 1:
        fewer = min(most - 1, int(1 / share))
        if not fewer or request.executed(1)[1] * share > 1:
            raise XplatError(
                f"One circuit would run past the {platform.max_seconds(request):,.0f} s that are "
                "safe for a job. Shorten it, or ask the sampler's twirling for fewer shots."
            )
        most = fewer
    count = -(-shots // most)
    return [shots // count + (piece < shots % count) for piece in range(count)]


def _check_lengths(program: Program, platform: Platform) -> None:
    """Refuse a circuit that is too long for the platform, however the run is split."""
    for kind, rows in program.groups(range(len(program))):
        skeleton = program.skeletons[kind]
        if len(skeleton) > MAX_TWO_QUBIT_GATES and two_qubit_gates(skeleton) > MAX_TWO_QUBIT_GATES:
            raise XplatError(f"A circuit has over {MAX_TWO_QUBIT_GATES:,} two-qubit gates.")
        if max(platform.circuit_shares(skeleton).values(), default=0) <= 1:
            continue
        # A row leaves out the pulses that it turns by zero, so it may still fit.
        for circuit in Pub(skeleton, rows, program.values(kind, rows)).bound():
            for limit, share in platform.circuit_shares(circuit).items():
                if share > 1:
                    raise XplatError(
                        f"A circuit takes {share:.0%} of the {limit} that {platform.name!r} "
                        "allows. Use a shorter circuit, lower depths, or fewer qubits at once."
                    )


def _split_rows(
    program: Program,
    times: FloatArray,
    platform: Platform,
    request: Request,
    shots: int,
    max_circuits: int | None,
    boundaries: Sequence[int],
) -> list[range]:
    """Return the rows of each job: consecutive, as many as fit, and across no boundary."""
    skeletons, kinds = program.skeletons, program.skeleton_of_row
    variants, executed = request.executed(shots)
    _check_lengths(program, platform)
    sent = [
        platform.as_encoded(c, request) or (c, _BYTES_PER_INSTRUCTION * len(c)) for c in skeletons
    ]
    alone = platform.needs_job_per_circuit(request)
    limits = [1 if alone else None, max_circuits, platform.max_circuits(program)]
    window = min([MAX_EXECUTIONS // executed, *filter(None, limits)])
    # IBM does not say whether each row of a PUB counts towards the instruction limit; here it does.
    shares = np.array([
        [
            *platform.job_shares(circuit, shots).values(),
            executed * time,
            executed * circuit.num_clbits / MAX_RESULT_BITS,
            variants * _control_instructions(rewritten) / MAX_CONTROL_INSTRUCTIONS,
            _BYTES_PER_ANGLE * circuit.num_parameters / MAX_PAYLOAD_BYTES,
        ]
        for circuit, (rewritten, _), time in zip(skeletons, sent, times, strict=True)
    ])  # fmt: skip
    pub_shares = np.array([size / MAX_PAYLOAD_BYTES for _, size in sent])
    jobs, start = [], 0
    while start < len(kinds):
        stops = [start + window, *boundaries]
        candidates = kinds[start : min(stop for stop in stops if stop > start)]
        loads = shares[candidates]
        # A skeleton is sent once in each block that has a row of it.
        order = np.argsort(candidates, kind="stable")
        earlier = np.arange(len(order)) - np.searchsorted(candidates[order], candidates[order])
        first = order[earlier < NUM_BLOCKS]
        loads[first, -1] += pub_shares[candidates[first]]
        size = max(1, int((loads.cumsum(axis=0).max(axis=1) <= 1 + 1e-9).sum()))
        jobs.append(range(start, start + size))
        start += size
    return jobs
