"""The mean of each Weyl operator at each depth, and the exponentials that they follow."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ...core.arrays import Array, ComplexArray, FloatArray, IntArray, place_values
from ...core.outcomes import OutcomeTable
from ...core.resampling import student_factor
from ..blocks import Block
from ..sequences import Series

_STEPS = 12
_FALSE_ALARMS = 1e-4
# A smaller miss, as a share of the first value, does not matter however sure it is.
_NOTABLE = 0.02
_RESOLVED, _LEAST_LEFT = 3, 0.03


@dataclass(frozen=True)
class Measured:
    """Values, and each unit's independent effect on them.

    A unit is one setting of one randomization, whose scatter includes that of its shots.

    Attributes:
        values: Any shape.
        effects: That shape, after an axis of units.
    """

    values: Array
    effects: Array

    @property
    def errors(self) -> FloatArray:
        """The standard errors; of a complex value, the root of its mean squared distance."""
        return np.asarray(np.sqrt((np.abs(self.effects) ** 2).sum(axis=0)))


def signals(
    table: OutcomeTable, series: Series, block: Block, shifts: IntArray
) -> tuple[Array, IntArray]:
    """Return what is left of each power of Z, (randomizations, settings, powers), and its operator.

    The operator is -1 where an ideal circuit gives no signal. A shot that leaked counts as zero.
    """
    gate, size = block.gate, len(block.gate.unitary)
    columns = [table.columns[site] for site in block.sites]
    moves = shifts[:, : series.size].reshape(table.num_rows, -1)[:, list(block.sites)]
    undone = [
        (own + gate.dimension - move[table.rows]) % gate.dimension
        for own, move in zip(columns, moves.T, strict=True)
    ]
    kept = table.weights * (np.max(columns, axis=0) < gate.dimension)
    tally = np.bincount(
        table.rows * size + place_values(undone, gate.dimension), kept, table.num_rows * size
    )
    means = tally.reshape(-1, size) / table.totals[:, None] @ gate.characters.T
    inputs, outputs = series.bases(block).T
    ideal = gate.ideal(series.depth, inputs, outputs)
    operators = np.where(np.abs(ideal) > 0.5, gate.measured[outputs], -1)
    return means.reshape(len(shifts), series.size, size) * ideal.conj(), operators


def pooled(
    values: Array, groups: IntArray, num_settings: int, weights: FloatArray | None = None
) -> Measured:
    """Return the mean of `signals` in each group, (settings, powers), that is not negative."""
    size = len(values)
    member = groups[..., None] == np.arange(groups.max() + 1)
    shares = member * (1.0 if weights is None else weights[..., None])
    each = np.einsum("rsj,sjg->rsg", values, shares / shares.sum(axis=(0, 1)), optimize=True)
    effects = np.zeros((size, num_settings, each.shape[2]), dtype=complex)
    scale = student_factor((size - 1) * len(groups) // 2 + 2) / np.sqrt(size * (size - 1))
    effects[:, : len(groups)] = (each - each.mean(axis=0)) * scale
    return Measured(each.sum(axis=1).mean(axis=0), effects.reshape(size * num_settings, -1))


class Decays:
    """A fit of A mu^m to each orbit's signal.

    Attributes:
        points: The signals, shape (depths, orbits).
        logs: The logarithm of mu, which for qutrits is complex.
        curves: A and ln mu.
    """

    def __init__(self, depths: Sequence[int], found: Sequence[Measured], shots: float) -> None:
        self.depths = np.array(depths)
        self.points = Measured(
            np.array([own.values for own in found]),
            np.stack([own.effects for own in found], axis=1),
        )
        values, least = self.points.values, 1 / shots
        # Each orbit's own scatter would favour the depths at which it happened to be small.
        variances = self.points.errors**2 + least**2
        typical = variances[:, 1:].mean(axis=1, keepdims=True)
        weights = 1 / (variances + typical * variances.sum(axis=0) / typical.sum())
        steps = (self.depths - self.depths[0])[:, None].astype(float)
        start, logs = _first_guess(values, steps[:, 0], np.sqrt(variances))
        for _ in range(_STEPS):
            curve = np.exp(steps * logs)
            slopes = np.stack([curve, start * steps * curve], axis=-1).swapaxes(0, 1)
            weighted = slopes.conj().swapaxes(1, 2) * weights.T[:, None]
            # Shape (orbits, 2, depths): how the two parameters answer to each point.
            response = np.linalg.pinv(weighted @ slopes, hermitian=True) @ weighted
            first, second = np.einsum("opm,mo->po", response, values - start * curve)
            damping = np.maximum(1, np.abs(second) * steps.max())
            start, logs = start + first / damping, logs + second / damping
        self.fitted = start * np.exp(steps * logs)
        effects = np.einsum("opm,umo->upo", response, self.points.effects)
        self.logs = Measured(logs, effects[:, 1])
        misses = self.points.effects - np.einsum("omp,upo->umo", slopes, effects)
        self._misses = Measured(values - self.fitted, misses)
        self._least = least

    def is_over(self) -> bool:
        """Say whether some signal has gone by the second depth."""
        first, second = np.abs(self.points.values[:2])
        gone = (second < _RESOLVED * self.points.errors[1]) | (second <= _LEAST_LEFT * first)
        return bool(gone.any())

    def is_bent(self, num_tests: int) -> bool:
        """Say whether some signal is clearly no exponential."""
        sizes = np.abs(self._misses.values)
        errors = np.hypot(self._misses.errors, self._least)
        squares = np.abs(self._misses.effects) ** 2
        freedom = np.maximum(
            squares.sum(axis=0) ** 2 / np.maximum((squares**2).sum(axis=0), 1e-300), 1
        )
        chance = 2 * special.stdtr(3 * freedom, -sizes / errors) * num_tests * sizes.shape[1]
        notable = sizes > _NOTABLE * np.abs(self.points.values[0])
        return len(self.depths) > 2 and bool(((chance < _FALSE_ALARMS) & notable).any())


def _first_guess(
    values: Array, steps: FloatArray, errors: FloatArray
) -> tuple[ComplexArray, ComplexArray]:
    """Follow each signal to the last depth that resolves it, so that its phase does not wrap."""
    start = np.where(np.abs(values[0]) > 1e-9, values[0], 1e-9)
    logs = np.full(len(start), -3 / steps[1], dtype=complex)
    alive = np.ones(len(start), dtype=bool)
    for place in range(1, len(steps)):
        alive &= np.abs(values[place]) > 2 * errors[place]
        expected = start * np.exp(steps[place] * (logs if place > 1 else 0))
        with np.errstate(all="ignore"):
            found = (logs if place > 1 else 0) + np.log(values[place] / expected) / steps[place]
        logs = np.where(alive, found, logs)
    return start, logs
