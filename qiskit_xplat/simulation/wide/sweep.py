"""Sampling a shallow noisy circuit exactly, by measuring one qubit after another.

A qubit's outcome depends only on the gates in its past light cone. So those run first, the qubit
is measured and dropped, and the next one's gates follow. Only the density matrix of the qubits in
between is ever held: the bond of a matrix product state that is never cut.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import FloatArray, IntArray, slices
from .blocks import Blocks, End
from .channels import Channel, ends, idle, in_front, in_turn

_MAX_FRONTIER = 9
_MAX_MERGED_WIRES = 6
_BATCH_NUMBERS = 2**16
_MATRIX_NUMBERS = 2**23


@dataclass(frozen=True)
class _Reading:
    """A channel, and then the ends of some of its outputs."""

    before: Channel
    ends: tuple[End, ...]

    @property
    def inputs(self) -> tuple[int, ...]:
        return self.before.inputs

    @cached_property
    def outputs(self) -> tuple[int, ...]:
        read = [end.qubit for end in self.ends]
        return tuple(qubit for qubit in self.before.outputs if qubit not in read)

    def matrices(self, values: FloatArray) -> FloatArray:
        """Return shape (rows, outcomes x Paulis out, Paulis in); the first end's bit leads."""
        read = tuple(end.qubit for end in self.ends)
        matrices = in_front(self.before.matrices(values), self.before.outputs, read)
        for place, end in enumerate(self.ends):
            effects = end.effects @ end.gates.matrices(values)
            matrices = effects[:, None] @ matrices.reshape(len(matrices), 2**place, 4, -1)
        return matrices.reshape(len(matrices), -1, 4 ** len(self.inputs))


class Sweep:
    """The steps that sample a group, and roughly the seconds that a row and a shot take."""

    def __init__(self, steps: Sequence[Channel | _Reading]) -> None:
        self._steps = steps
        self._numbers = self._largest = 1
        self.row_seconds = self.shot_seconds = 0.0
        live, shared = 0, True
        for step in steps:
            read = step.ends if isinstance(step, _Reading) else ()
            after = live - len(step.inputs) + len(step.outputs)
            size = max(4**live, 4**after * 2 ** len(read))
            channels = [step] if isinstance(step, Channel) else [step.before]
            channels += [end.gates for end in read]
            varying = sum(map(_size, channels))
            numbers = 4 ** len(step.inputs + step.outputs) * 2 ** len(read) if varying else 0
            self.row_seconds += 3e-7 * varying + 3e-9 * numbers
            # Until the first measurement, all shots have the same state.
            self.row_seconds += 3e-9 * size if shared else 0
            shared &= not read
            self.shot_seconds += 0 if shared else 3e-9 * (16 + size) * (1 if size <= 256 else 2)
            self._numbers += numbers
            self._largest, live = max(self._largest, size), after

    def sample(self, values: FloatArray, bits: NDArray[np.uint8], rng: np.random.Generator) -> None:
        """Write the group's outcomes into bits of shape (rows, shots, classical bits)."""
        batch = max(_BATCH_NUMBERS // self._largest, 16)
        shared = next(k for k, step in enumerate(self._steps) if isinstance(step, _Reading))
        for block in slices(len(values), _MATRIX_NUMBERS // self._numbers):
            matrices = [step.matrices(values[block]) for step in self._steps]
            for rows in slices(len(bits[block]), batch // bits.shape[1]):
                own = [matrix if len(matrix) == 1 else matrix[rows] for matrix in matrices]
                steps = list(zip(self._steps, own, strict=True))
                start = _run(steps[:shared], np.ones((1, 1, 1)), (), bits[block][rows], rng)
                for shots in slices(bits.shape[1], batch):
                    _run(steps[shared:], *start, bits[block][rows, shots], rng)


def _run(
    steps: Sequence[tuple[Channel | _Reading, FloatArray]],
    state: FloatArray,
    live: tuple[int, ...],
    bits: NDArray[np.uint8],
    rng: np.random.Generator,
) -> tuple[FloatArray, tuple[int, ...]]:
    """Take steps with their matrices; write what they measure, and return what they leave."""
    for step, matrix in steps:
        if isinstance(step, Channel):
            state, live = step.applied(matrix, state, live)
            continue
        branches = matrix @ in_front(state, live, step.inputs)
        branches = branches.reshape(len(branches), 2 ** len(step.ends), -1, state.shape[-1])
        outcomes, state = _drawn(branches, rng.random(bits.shape[:2]))
        for place, end in enumerate(reversed(step.ends)):
            bits[:, :, end.clbit] = outcomes >> place & 1
        live = step.outputs + tuple(qubit for qubit in live if qubit not in step.inputs)
    return state, live


def _drawn(branches: FloatArray, uniform: FloatArray) -> tuple[IntArray, FloatArray]:
    """Pick an outcome of (rows, outcomes, Paulis, shots); return it and the state after it."""
    # The expectation value of the identity is each outcome's probability.
    sums = list(accumulate(branches[:, :, 0].swapaxes(0, 1)))
    threshold = uniform * sums[-1]
    outcomes = np.sum([threshold >= total for total in sums[:-1]], axis=0)
    rows, count, paulis, shots = branches.shape
    starts = (np.arange(rows)[:, None] * count + outcomes) * (paulis * shots) + np.arange(shots)
    state = branches.take(starts[:, None] + shots * np.arange(paulis)[:, None])
    state *= 1 / state[:, :1]
    return outcomes, state


def _size(channel: Channel) -> int:
    if isinstance(channel.content, tuple):
        return int(sum(map(_size, channel.content)) + 4 ** (len(channel.inputs) - 1))
    return not channel.is_fixed


def sweep_of(blocks: Blocks, shots: int) -> Sweep | None:
    """Return the sweep through some blocks, unless its frontier is too large."""
    order = blocks.light_cones.order(_MAX_FRONTIER)
    return None if order is None else Sweep(_merged(blocks.steps(order), shots))


def _merged(steps: Iterator[Channel | End], shots: int) -> list[Channel | _Reading]:
    """Join neighbouring steps: one larger product is quicker than several passes over the shots."""
    merged: list[Channel | _Reading] = []
    for step in steps:
        last = merged[-1] if merged else None
        if isinstance(step, Channel):
            fixed = [own for own in (last, step) if isinstance(own, Channel) and own.is_fixed]
            if len(fixed) == 2 and sum(map(len, ends(fixed))) <= _MAX_MERGED_WIRES:
                merged[-1] = in_turn(fixed)
            else:
                merged.append(step)
        elif last is None or step.qubit not in last.outputs or shots < 4 ** (len(last.inputs) + 1):
            merged.append(_Reading(idle(step.qubit), (step,)))
        elif isinstance(last, _Reading):
            merged[-1] = _Reading(last.before, (*last.ends, step))
        else:
            merged[-1] = _Reading(last, (step,))
    return merged
