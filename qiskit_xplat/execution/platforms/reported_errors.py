"""What a backend's calibration data says about its qubits."""

from __future__ import annotations

import math
from collections.abc import Iterable

from qiskit import QuantumCircuit
from qiskit.providers import Backend
from qiskit.transpiler import Target

from ...circuits.structure import instruction_counts
from ...core.checks import whole_number
from ...core.errors import XplatError
from .qubit_paths import cheapest_line

BROKEN_ERROR = 0.25
"""IBM reports an error of 1 for a gate it could not calibrate; from here on, little is left."""


def reported_error(target: Target, name: str, qubits: tuple[int, ...]) -> float:
    """Return a reported error. IBM takes a qubit that is out of order out of the target."""
    # A simulator without couplers also runs qubits whose numbers are past its target's width.
    if name not in target or max(qubits, default=0) >= (target.num_qubits or math.inf):
        return 0
    if qubits not in target[name] and None not in target[name]:
        return 1
    return float(getattr(target[name].get(qubits), "error", None) or 0)


def broken_parts(target: Target, circuits: Iterable[QuantumCircuit]) -> dict[str, set[int]]:
    """Return the qubits of each broken gate and readout in the circuits, under its description."""
    used = {own for circuit in circuits for own in instruction_counts(circuit)}
    return {
        f"{name} on {list(qubits)} has error {reported_error(target, name, qubits):.2f}": {*qubits}
        for name, qubits in sorted(used)
        if name in target
        and qubits in target[name]
        and reported_error(target, name, qubits) >= BROKEN_ERROR
    }


def qubit_and_link_errors(target: Target, width: int) -> tuple[list[float], list[dict[int, float]]]:
    """Return each qubit's errors of readout and SX, infinite if it is broken, and its links'.

    Errors are minus the logarithms of fidelities. `width` counts if the target has none.
    """

    def cost(name: str, qubits: tuple[int, ...]) -> float:
        error = reported_error(target, name, qubits)
        return -math.log1p(-error) if error < BROKEN_ERROR else math.inf

    qubits = range(target.num_qubits or width)
    gate = "sx" if "sx" in target else "r"
    own = [cost("measure", (qubit,)) + cost(gate, (qubit,)) for qubit in qubits]
    links: list[dict[int, float]] = [{} for _ in qubits]
    for name in target.operation_names:
        for pair in target[name]:
            if len(pair or ()) == 2 and math.isfinite(
                cost(name, pair) + own[pair[0]] + own[pair[1]]
            ):
                a, b = pair
                links[a][b] = links[b][a] = min(links[a].get(b, math.inf), cost(name, pair))
    return own, links


def best_line(backend: Backend, num_qubits: int) -> list[int]:
    """Return coupled qubits in a row with low errors, for use as ``physical_qubits``.

    The search minimises the error of one readout and one SX gate per qubit and one two-qubit gate
    per link, from the backend's calibration data. What is broken or out of order is left out.

    Example:
        >>> from qiskit_ibm_runtime.fake_provider import FakeManilaV2
        >>> best_line(FakeManilaV2(), 2)
        [3, 4]
    """
    num_qubits = whole_number(num_qubits, "num_qubits")
    target = getattr(backend, "target", None)
    if target is None:
        raise XplatError(f"A backend is needed, not a {type(backend).__name__}.")
    own, links = qubit_and_link_errors(target, num_qubits)
    working = [qubit for qubit, error in enumerate(own) if math.isfinite(error)]
    if target.build_coupling_map() is None and num_qubits <= len(working):
        return working[:num_qubits]
    line = cheapest_line(own, links, num_qubits)
    if line is None:
        raise XplatError(f"Found no line of {num_qubits} working qubits on {backend.name!r}.")
    return min(line, line[::-1])
