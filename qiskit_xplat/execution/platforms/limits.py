"""Splitting a program into jobs that stay within IBM's documented limits."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit

from ...core.errors import XplatError
from ..circuits.program import Program

MAX_EXECUTIONS = 10_000_000
MAX_CONTROL_INSTRUCTIONS = 26_800_000
MAX_TWO_QUBIT_GATES = 5_000_000
MAX_PAYLOAD_BYTES = 50_000_000
# Not IBM's limit: its client holds a job's bits one per byte while it decodes them.
MAX_RESULT_BITS = 2**28

NUM_BLOCKS = 8
"""How often a job on hardware returns to each skeleton, so that drift affects them alike."""

_INSTRUCTION_WEIGHTS = {"barrier": 0, "rz": 1, "delay": 1, "measure": 10, "reset": 17}
_INITIALISATION_WEIGHT = 50
_BYTES_PER_ANGLE = 11
_BYTES_PER_INSTRUCTION = 20


def two_qubit_gates(circuit: QuantumCircuit) -> int:
    """Count a circuit's gates on two qubits."""
    return sum(len(item.qubits) == 2 and item.is_standard_gate() for item in circuit.data)


def _control_instructions(circuit: QuantumCircuit) -> int:
    load: Counter[object] = Counter()
    for item in circuit.data:
        weight = _INSTRUCTION_WEIGHTS.get(item.name, 2 if len(item.qubits) == 1 else 5)
        for qubit in item.qubits:
            load[qubit] += weight
    return _INITIALISATION_WEIGHT + max(load.values(), default=0)


def split_into_jobs(
    program: Program, shots: int, max_circuits: int | None, boundaries: Sequence[int] = ()
) -> list[range]:
    """Return the rows of each job: consecutive, as many as fit, and across no boundary."""
    if shots > MAX_EXECUTIONS:
        raise XplatError(
            f"{shots:,} shots are more than the {MAX_EXECUTIONS:,} that one job may take. "
            "Use fewer shots and more circuits."
        )
    skeletons, kinds = program.skeletons, program.skeleton_of_row
    for circuit in skeletons:
        if len(circuit) > MAX_TWO_QUBIT_GATES and two_qubit_gates(circuit) > MAX_TWO_QUBIT_GATES:
            raise XplatError(f"A circuit has over {MAX_TWO_QUBIT_GATES:,} two-qubit gates.")
    # IBM does not say whether each row of a PUB counts towards the instruction limit; here it does.
    shares = np.array([
        [
            shots / MAX_EXECUTIONS,
            1 / max_circuits if max_circuits else 0,
            shots * circuit.num_clbits / MAX_RESULT_BITS,
            _control_instructions(circuit) / MAX_CONTROL_INSTRUCTIONS,
            _BYTES_PER_ANGLE * circuit.num_parameters / MAX_PAYLOAD_BYTES,
        ]
        for circuit in skeletons
    ])  # fmt: skip
    pub_shares = [_BYTES_PER_INSTRUCTION * len(c) / MAX_PAYLOAD_BYTES for c in skeletons]
    jobs, start = [], 0
    window = MAX_EXECUTIONS // shots
    while start < len(kinds):
        stops = [start + window, start + (max_circuits or window), *boundaries]
        candidates = kinds[start : min(stop for stop in stops if stop > start)]
        loads = shares[candidates]
        # A skeleton is sent once in each block that has a row of it.
        sent: Counter[int] = Counter()
        for place, kind in enumerate(candidates.tolist()):
            if sent[kind] < NUM_BLOCKS:
                sent[kind] += 1
                loads[place, -1] += pub_shares[kind]
        size = max(1, int((loads.cumsum(axis=0).max(axis=1) <= 1 + 1e-9).sum()))
        jobs.append(range(start, start + size))
        start += size
    return jobs
