"""How long circuits take, where their qubits wait, and delays that a device can time."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Delay, ForLoopOp
from qiskit.exceptions import QiskitError
from qiskit.transpiler import Target
from qiskit.utils import apply_prefix

from ..core.errors import warn
from .structure import extend, names_in, rewritten

_NOTABLE_ROUNDING = 0.1
_SHORTEST_WAIT = 1e-12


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
    if places is None and not circuit.has_control_flow_op() and "delay" not in circuit.count_ops():
        # Qiskit's own sum is many times faster, but needs a length for every instruction.
        with suppress(QiskitError):
            return float(circuit.estimate_duration(target))
    clock: dict[object, float] = defaultdict(float)
    for item, length in _timed(circuit, target, places):
        wires = (*item.qubits, *item.clbits)
        clock.update(dict.fromkeys(wires, length + max((clock[w] for w in wires), default=0)))
    return max(clock.values(), default=0)


def with_waits(circuit: QuantumCircuit, target: Target, split: bool = False) -> QuantumCircuit:
    """Return a circuit with delays where qubits wait, if all runs as late as possible.

    A qubit waits only between two of its instructions, and not inside control flow. A wait across
    barriers is one delay, which is cheaper to simulate, unless it is `split` at them: only then
    does a scheduler find the same times again.
    """
    timed = list(enumerate(_timed(circuit, target)))[::-1]
    first = {q: place for place, (item, _) in timed if item.name != "barrier" for q in item.qubits}
    # Both count seconds back from the end. A barrier moves the second only to split a wait.
    free: dict[object, float] = defaultdict(float)
    needed: dict[object, float] = {}
    items = []
    for place, (item, length) in timed:
        wires = (*item.qubits, *item.clbits)
        end = max((free[wire] for wire in wires), default=0)
        free.update(dict.fromkeys(wires, end + length))
        for qubit in item.qubits:
            if item.name == "barrier" and not (split and qubit in needed and first[qubit] < place):
                continue
            wait, needed[qubit] = end - needed.get(qubit, end), end + length
            if wait > _SHORTEST_WAIT:
                delay = Delay(round(wait / target.dt)) if target.dt else Delay(round(wait, 12), "s")
                items.append(CircuitInstruction(delay, [qubit]))
        items.append(item)
    if len(items) == len(circuit):
        return circuit
    result = circuit.copy_empty_like()
    extend(result, reversed(items))
    return result


def _timed(
    circuit: QuantumCircuit, target: Target, places: Sequence[int] | None = None
) -> Iterator[tuple[CircuitInstruction, float]]:
    """Yield each instruction with its seconds."""
    index = dict(zip(circuit.qubits, places or range(circuit.num_qubits), strict=True))
    for item in circuit.data:
        qubits = tuple(index[qubit] for qubit in item.qubits)
        if item.is_control_flow():
            blocks = item.operation.blocks
            yield item, passes(item) * max(duration(block, target, qubits) for block in blocks)
        elif item.name == "delay":
            yield item, delay_seconds(item, target)
        else:
            properties = target[item.name].get(qubits) if item.name in target else None
            yield item, getattr(properties, "duration", None) or 0


def passes(item: CircuitInstruction) -> int:
    """Return how often the block of a control-flow instruction is counted."""
    return len(item.operation.params[0]) if isinstance(item.operation, ForLoopOp) else 1
