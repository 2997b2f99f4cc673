"""A circuit's steps in a form that shows what its gates do, and not how they were written.

A run of gates on two qubits that amounts to a controlled rotation becomes one diagonal gate
between one-qubit gates. Diagonal gates commute, so light cones are then as narrow as they can be.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import ComplexArray

_NEGLIGIBLE = 1e-9
_HADAMARD = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
_FLIP = np.array([[0, 1], [1, 0]]) + 0j


class Step(NamedTuple):
    """Kraus operators, shape (operators, d^k, d^k), on k wires; the first is the fastest index."""

    wires: tuple[int, ...]
    operators: ComplexArray


def is_diagonal(operators: ComplexArray) -> bool:
    """Say whether some matrices are diagonal."""
    return bool(np.abs(operators * (1 - np.eye(operators.shape[-1]))).max() < _NEGLIGIBLE)


def fused(steps: Sequence[Step]) -> list[Step]:
    """Return steps of qubits that do the same, up to a phase."""
    waiting: dict[int, ComplexArray] = {}
    found = []
    for step in (part for block in _blocks(steps) for part in _around_a_diagonal(block)):
        wires, operators = step
        if len(wires) == len(operators) == 1:
            waiting[wires[0]] = operators[0] @ waiting.get(wires[0], np.eye(2))
            continue
        for place, wire in enumerate(wires):
            gate = waiting.pop(wire, None)
            if gate is not None and is_diagonal(gate @ _FLIP) and is_diagonal(operators):
                # A flip passes a diagonal gate, and only reorders its entries.
                index = np.arange(operators.shape[1]) ^ 1 << place
                waiting[wire], operators = gate, operators[:, index[:, None], index]
            elif gate is not None:
                found.append(Step((wire,), gate[None]))
        found.append(Step(wires, operators))
    return found + [Step((wire,), gate[None]) for wire, gate in waiting.items()]


def _blocks(steps: Sequence[Step]) -> list[Step]:
    """Join the gates on a pair that have nothing but one-qubit gates between them."""
    found: dict[int, Step] = {}
    # For each wire, its last step on several wires, and the one-qubit gates since.
    since: dict[int, list[int]] = {}
    for place, step in enumerate(steps):
        wires, operators = found[place] = step
        if len(wires) == len(operators) == 1:
            since.setdefault(wires[0], [-1]).append(place)
            continue
        firsts = {since.get(wire, [-1])[0] for wire in wires}
        earlier = found.get(min(firsts)) if len(firsts) == len(operators) == 1 else None
        if earlier is not None and len(wires) == len(earlier.wires) == 2 * len(earlier.operators):
            low, high = np.eye(2), np.eye(2)
            for own in since[wires[0]][1:]:
                low = found.pop(own).operators[0] @ low
            for own in since[wires[1]][1:]:
                high = found.pop(own).operators[0] @ high
            order = [0, 1, 2, 3] if earlier.wires == wires else [0, 2, 1, 3]
            first = found.pop(min(firsts)).operators[0][np.ix_(order, order)]
            found[place] = Step(wires, operators @ np.kron(high, low) @ first)
        since |= {wire: [place] for wire in wires}
    return list(found.values())


def _around_a_diagonal(step: Step) -> Iterator[Step]:
    wires, operators = step
    if len(wires) != 2 or len(operators) > 1:
        yield step
        return
    if is_diagonal(operators):
        # Without a conditional phase it does not join its qubits.
        a, b, c, d = operators[0].diagonal()
        if abs(a * d - b * c) > _NEGLIGIBLE:
            yield step
        else:
            yield Step(wires[:1], np.diag([a, b])[None])
            yield Step(wires[1:], np.diag([1, c / a])[None])
        return
    from qiskit.synthesis import TwoQubitWeylDecomposition

    parts = TwoQubitWeylDecomposition(operators[0], fidelity=None)
    if abs(parts.b) + abs(parts.c) > _NEGLIGIBLE:
        yield step
        return
    yield Step(wires[:1], (_HADAMARD @ parts.K2r)[None])
    yield Step(wires[1:], (_HADAMARD @ parts.K2l)[None])
    if abs(parts.a) > _NEGLIGIBLE:
        yield Step(wires, np.diag(np.exp(1j * parts.a * np.array([1, -1, -1, 1])))[None])
    yield Step(wires[:1], (parts.K1r @ _HADAMARD)[None])
    yield Step(wires[1:], (parts.K1l @ _HADAMARD)[None])
