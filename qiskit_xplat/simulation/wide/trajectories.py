"""A sweep that holds a state vector for each shot, in place of a density matrix.

Each block of gates, with its errors, is a channel. A shot applies one of its Kraus operators K,
drawn with probability |K psi|^2, so its outcomes have exactly the density matrix's distribution.
A frontier of n qubits then costs 2^n and not 4^n.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import ComplexArray, FloatArray, slices
from .blocks import Blocks, End
from .channels import MAX_GATE_QUBITS, Channel, in_turn, kraus_operators
from .commuting import Commuted

MAX_FRONTIER = 20
_BREADTHS = (1, 16, 128)
_AMPLITUDE_SECONDS = 3e-9
_STEP_SECONDS = 1e-7
_SEARCH_SECONDS = 0.25
_MATRIX_NUMBERS = 2**22


class Trajectories:
    """The steps that sample a group, and roughly the seconds that a row and a shot take."""

    def __init__(self, steps: Sequence[Channel | End], commuted: Commuted) -> None:
        self._steps, self._commuted = steps, commuted
        self._fixed: dict[int, ComplexArray] = {}
        self._layout = np.zeros((len(steps), 4), np.int64)
        self._strides = np.zeros((len(steps), MAX_GATE_QUBITS), np.uint64)
        self._numbers = self._largest = 1
        self.row_seconds = self.shot_seconds = 0.0
        # The qubit of each bit of an amplitude's index, lowest first. A step leaves its own on top.
        frontier: list[int] = []
        for place, step in enumerate(steps):
            if isinstance(step, End):
                gates, inputs, outputs, clbit = step.gates, [step.qubit], [], step.clbit
            else:
                gates, inputs, outputs, clbit = step, [*step.inputs], [*step.outputs], -1
            self._strides[place, : len(inputs)] = [1 << frontier.index(q) for q in inputs[::-1]]
            others = [qubit for qubit in frontier if qubit not in inputs]
            self._layout[place] = 2 ** len(inputs), 2 ** len(outputs), 2 ** len(others), clbit
            size = 2 ** (len(others) + max(len(inputs), len(outputs)))
            frontier, self._largest = others + outputs[::-1], max(self._largest, size)
            self.shot_seconds += _STEP_SECONDS + _AMPLITUDE_SECONDS * size
            if gates.is_fixed:
                self._fixed[place] = _operators(step, np.zeros((1, 0)))
            else:
                numbers = 4 ** (len(inputs) + len(outputs))
                self._numbers += numbers
                self.row_seconds += 5e-6 + 4e-7 * numbers

    def sample(self, values: FloatArray, bits: NDArray[np.uint8], rng: np.random.Generator) -> None:
        """Write the group's outcomes into bits of shape (rows, shots, classical bits)."""
        from .trajectory_kernel import run_shots

        scratch = np.zeros((4, self._largest))
        for block in slices(len(values), _MATRIX_NUMBERS // self._numbers):
            operators = [
                self._fixed[place] if place in self._fixed else _operators(step, values[block])
                for place, step in enumerate(self._steps)
            ]
            starts = np.cumsum([0, *(own.size for own in operators[:-1])])
            shapes = [(own[0].size if len(own) > 1 else 0, own.shape[1]) for own in operators]
            choice = [step.choice if isinstance(step, Channel) else -1 for step in self._steps]
            table = np.column_stack([self._layout, starts, shapes, choice])
            entries = np.concatenate([own.ravel() for own in operators])
            choices = self._commuted.choices(bits[block].shape[:2], rng)
            run_shots(table, self._strides, entries, choices, bits[block], rng, *scratch)


def _operators(step: Channel | End, values: FloatArray) -> ComplexArray:
    """Return a step's Kraus operators for each row; a measurement's odd ones read 1."""
    if isinstance(step, Channel):
        return kraus_operators(step.matrices(values))
    effects = step.effects @ step.gates.matrices(values)
    both = kraus_operators(effects.reshape(-1, 1, 4)).reshape(len(effects), 2, -1, 1, 2)
    return both.swapaxes(1, 2).reshape(len(effects), -1, 1, 2)


def trajectories_of(blocks: Blocks, shots: int, limit: float = np.inf) -> Trajectories | None:
    """Return the trajectories for some shots in all; None if too wide, or over `limit` seconds."""
    commuted, best, seconds = Commuted(blocks.blocks), None, limit
    blocks = Blocks(commuted.blocks, blocks.readings, commuted.diagonal)
    for breadth in _BREADTHS:
        order = blocks.light_cones.order(MAX_FRONTIER, breadth)
        if order is not None and order.work * shots * _AMPLITUDE_SECONDS < seconds:
            best, seconds = order, order.work * shots * _AMPLITUDE_SECONDS
        # Search on only while that is short beside what a better order could save.
        if seconds < _SEARCH_SECONDS * breadth:
            break
    return None if best is None else Trajectories(list(_joined(blocks.steps(best))), commuted)


def _joined(steps: Iterator[Channel | End]) -> Iterator[Channel | End]:
    """Join what acts on one qubit to its next block, which saves a pass over the amplitudes."""
    waiting: defaultdict[int, list[Channel]] = defaultdict(list)
    for step in steps:
        if isinstance(step, End):
            if step.qubit in waiting:
                yield in_turn(waiting.pop(step.qubit))
            yield step
        elif len(step.outputs) == 1 and step.choice < 0:
            waiting[step.outputs[0]].append(step)
        else:
            before = [in_turn(waiting.pop(qubit)) for qubit in step.inputs if qubit in waiting]
            # A step's matrices can differ by row or by case, but not by both.
            if step.choice >= 0 and not all(own.is_fixed for own in before):
                yield from (*before, step)
            else:
                yield replace(in_turn([*before, step]), choice=step.choice)
