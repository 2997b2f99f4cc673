"""What a backend's calibration data says about its qubits."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable
from typing import Any

from qiskit import QuantumCircuit

from ...core.checks import whole_number
from ...core.errors import XplatError

BROKEN_ERROR = 0.25
"""IBM reports an error of 1 for a gate it could not calibrate; from here on, little is left."""

_BEAM_WIDTH = 2000


def _error(target: Any, name: str, qubits: tuple[int, ...]) -> float:
    properties = target[name].get(qubits) if name in target else None
    return float(getattr(properties, "error", None) or 0)


def broken_parts(backend: Any, circuits: Iterable[QuantumCircuit]) -> list[str]:
    """Describe each gate and readout that the circuits use and the backend reports as broken."""
    used = {
        (name, tuple(circuit.find_bit(qubit).index for qubit in qubits))
        for circuit in circuits
        for name, qubits in {(item.name, item.qubits) for item in circuit.data}
    }
    target = backend.target
    return [
        f"{name} on {list(qubits)} has error {_error(target, name, qubits):.2f}"
        for name, qubits in sorted(used)
        if _error(target, name, qubits) >= BROKEN_ERROR
    ]


def best_line(backend: Any, num_qubits: int) -> list[int]:
    """Return coupled qubits in a row with low errors, for use as ``physical_qubits``.

    A beam search minimises the error of one readout and one SX gate per qubit and one two-qubit
    gate per link, from the backend's calibration data. Broken qubits and links are left out.

    Example:
        >>> from qiskit_ibm_runtime.fake_provider import FakeManilaV2
        >>> best_line(FakeManilaV2(), 2)
        [3, 4]
    """
    num_qubits = whole_number(num_qubits, "num_qubits")
    target = getattr(backend, "target", None)
    if target is None:
        raise XplatError(f"A backend is needed, not a {type(backend).__name__}.")

    def cost(name: str, qubits: tuple[int, ...]) -> float:
        error = _error(target, name, qubits)
        return -math.log1p(-error) if error < BROKEN_ERROR else math.inf

    qubits = range(target.num_qubits or num_qubits)
    if target.build_coupling_map() is None and num_qubits <= len(qubits):
        return list(range(num_qubits))
    own = [cost("measure", (qubit,)) + cost("sx", (qubit,)) for qubit in qubits]
    links: list[dict[int, float]] = [{} for _ in qubits]
    for name in target.operation_names:
        for pair in target[name]:
            if pair is not None and len(pair) == 2:
                a, b = pair
                links[a][b] = links[b][a] = min(links[a].get(b, math.inf), cost(name, pair))
    lines: list[tuple[float, tuple[int, ...]]] = [(own[qubit], (qubit,)) for qubit in qubits]
    for _ in range(num_qubits - 1):
        longer = (
            (total + link + own[neighbour], (*line, neighbour))
            for total, line in lines
            for neighbour, link in links[line[-1]].items()
            if neighbour not in line and math.isfinite(total)
        )
        lines = heapq.nsmallest(_BEAM_WIDTH, longer)
    total, line = min(lines, default=(math.inf, ()))
    if not math.isfinite(total):
        raise XplatError(f"Found no line of {num_qubits} working qubits on {backend.name!r}.")
    return list(min(line, line[::-1]))
