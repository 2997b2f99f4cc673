"""How long circuits take, and delays of a length that a device can time."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Delay, ForLoopOp
from qiskit.transpiler import Target
from qiskit.utils import apply_prefix

from ..core.errors import warn
from .structure import names_in, rewritten

_NOTABLE_ROUNDING = 0.1


def delay_seconds(delay: CircuitInstruction, target: Target) -> float:
    """Return how long a delay lasts."""
    length, unit = delay.params[0], delay.operation.unit
    return float(length * (target.dt or 0) if unit == "dt" else apply_prefix(length, unit))


def on_grid(circuit: QuantumCircuit, target: Target, backend_name: str) -> QuantumCircuit:
    """Return a circuit whose delays end where a pulse or a measurement may begin."""
    if not target.dt or "delay" not in names_in(circuit):
        return circuit
    step = math.lcm(target.pulse_alignment, target.acquire_alignment)

    def change(item: CircuitInstruction) -> list[CircuitInstruction]:
        if item.name != "delay":
            return [item]
        wanted = delay_seconds(item, target) / target.dt
        length = step * round(wanted / step)
        if abs(length - wanted) > _NOTABLE_ROUNDING * wanted:
            warn(
                f"A delay of {wanted * target.dt:.3g} s runs as {length * target.dt:.3g} s. "
                f"Use a multiple of {step * target.dt:.4g} s, the grid of {backend_name!r}."
            )
        return [item.replace(operation=Delay(length, "dt"))]

    return rewritten(circuit, change)


def duration(circuit: QuantumCircuit, target: Target, places: Sequence[int] | None = None) -> float:
    """Return a circuit's seconds, with the longest branch of each condition.

    What the target gives no length for counts as instant, and a while loop as one pass.
    """
    index = dict(zip(circuit.qubits, places or range(circuit.num_qubits), strict=True))
    clock: dict[object, float] = defaultdict(float)
    for item in circuit.data:
        qubits = tuple(index[qubit] for qubit in item.qubits)
        if item.is_control_flow():
            blocks = item.operation.blocks
            length = passes(item) * max(duration(block, target, qubits) for block in blocks)
        elif item.name == "delay":
            length = delay_seconds(item, target)
        else:
            properties = target[item.name].get(qubits) if item.name in target else None
            length = getattr(properties, "duration", None) or 0
        wires = (*item.qubits, *item.clbits)
        clock.update(dict.fromkeys(wires, length + max((clock[w] for w in wires), default=0)))
    return max(clock.values(), default=0)


def passes(item: CircuitInstruction) -> int:
    """Return how often the block of a control-flow instruction is counted."""
    return len(item.operation.params[0]) if isinstance(item.operation, ForLoopOp) else 1
