"""The mean of each Weyl operator at each depth, and the exponentials that they follow."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import Array, ComplexArray, FloatArray, IntArray, place_values
from ...core.outcomes import OutcomeTable
from ...core.resampling import tail_factor
from ..blocks import Block
from ..sequences import Series
from .measured import Measured

_STEPS = 8
_FALSE_ALARMS = 1e-4
# A smaller miss, as a share of the first value, does not matter however sure it is.
_NOTABLE = 0.02
_RESOLVED, _LEAST_LEFT, _CLEARLY_LEFT = 3, 0.03, 0.4


def unshifted(table: OutcomeTable, shifts: IntArray, dimension: int) -> OutcomeTable:
    """Return a series' counts without the random shifts of the outcomes. Leakage stays leakage."""
    moves = shifts[:, : table.num_rows // len(shifts)].reshape(table.num_rows, -1)[table.rows]
    undone = (table.digits + dimension - moves) % dimension
    return replace(table, digits=np.where(table.digits < dimension, undone, table.digits))


def block_outcomes(table: OutcomeTable, block: Block) -> IntArray:
    """Return the number of each entry's outcome on a block, or one past the last if it leaked."""
    columns, dimension = [table.columns[site] for site in block.sites], block.gate.dimension
    leaked = np.max(columns, axis=0) >= dimension
    return np.where(leaked, len(block.gate.unitary), place_values(columns, dimension))


def signals(table: OutcomeTable, series: Series, block: Block) -> tuple[Array, IntArray]:
    """Return what is left of each power of Z, (randomizations, settings, powers), and its operator.

    The operator is -1 where an ideal circuit gives no signal. A shot that leaked counts as zero.
    """
    gate, size = block.gate, len(block.gate.unitary)
    cells = table.rows * (size + 1) + block_outcomes(table, block)
    tally = np.bincount(cells, table.weights, table.num_rows * (size + 1)).reshape(-1, size + 1)
    means = tally[:, :size] / table.totals[:, None] @ gate.characters.T
    inputs, outputs = series.bases(block).T
    ideal = gate.ideal(series.depth, inputs, outputs)
    operators = np.where(np.abs(ideal) > 0.5, gate.measured[outputs], -1)
    return means.reshape(-1, series.size, size) * ideal.conj(), operators


def without_offsets(values: Array, signs: FloatArray) -> Array:
    """Return qubits' `signals` without the offsets that unequal readout errors give them.

    The offset of a qubit's Z follows its ideal bit, and so scatters the randomizations. The shapes
    are (randomizations, depths, settings, powers), and the same with qubits for the ideal Z.
    """
    values, powers = values.copy(), np.arange(values.shape[-1])
    for qubit, ideal in enumerate(np.moveaxis(signs, -1, 0)):
        x, y = (own - own.mean(axis=0) for own in (ideal, values[..., 1 << qubit].real))
        squares, freedom = np.sum(x * x), x[1:].size - 1
        offset = np.sum(x * y) / max(squares, 1e-9)
        if offset**2 * squares * freedom > _RESOLVED**2 * np.sum((y - offset * x) ** 2):
            holding = powers[powers >> qubit & 1 > 0]
            values[..., holding] -= offset * ideal[..., None] * values[..., holding ^ 1 << qubit]
    return values


def by_unit(effects: Array, num_settings: int) -> Array:
    """Return effects of shape (randomizations, settings, ...) for the experiment's units."""
    padded = np.zeros((len(effects), num_settings, *effects.shape[2:]), dtype=effects.dtype)
    padded[:, : effects.shape[1]] = effects
    return padded.reshape(-1, *effects.shape[2:])


def pooled(values: Array, groups: IntArray, num_settings: int) -> Measured:
    """Return the mean of `signals` in each group, (settings, powers), that is not negative."""
    member = groups[..., None] == np.arange(groups.max() + 1)
    shares = member / member.sum(axis=(0, 1))
    each = Measured.mean_of((values.swapaxes(0, 1) @ shares).swapaxes(0, 1))
    return Measured(each.values.sum(axis=0), by_unit(each.effects, num_settings), len(values))


class Decays:
    """A fit of A mu^m to each orbit's signal by itself, for checks and as a first guess.

    Attributes:
        points: The signals, shape (depths, orbits).
        logs: The logarithm of mu, which for qutrits is complex.
        fitted: The curves at the depths.
    """

    def __init__(self, depths: Sequence[int], found: Sequence[Measured], shots: FloatArray) -> None:
        self.depths = np.array(depths)
        self.points = Measured.stacked(found)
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
        self.logs = Measured(logs, effects[:, 1], self.points.samples)
        misses = self.points.effects - np.einsum("omp,upo->umo", slopes, effects)
        self._misses = Measured(values - self.fitted, misses, self.points.samples)
        # A few randomizations can agree by chance far better than their shots allow.
        self._shot_noise = np.sqrt(np.maximum(1 - np.abs(values) ** 2, least) * least)

    def scatters(self) -> bool:
        """Say whether the twirls differ by far more than their shots, as under coherent errors."""
        scatter, shots = (
            np.mean(own[1:, 1:] ** 2) for own in (self.points.errors, self._shot_noise)
        )
        return bool(scatter > max(4 * shots, 0.05**2))

    def is_over(self) -> bool:
        """Say whether some signal never was there, or has gone by the second depth."""
        (first, second), errors = np.abs(self.points.values[:2]), self.points.errors[:2]
        # Coherent errors scatter the twirls, so that a large signal can be within its errors.
        absent = first < np.minimum(_RESOLVED * errors[0], 0.5)
        gone = second <= np.maximum(_RESOLVED * errors[1], _LEAST_LEFT * first)
        gone &= second + 2 * errors[1] < _CLEARLY_LEFT * first
        return bool((absent | gone).any())

    def is_bent(self, num_tests: int) -> bool:
        """Say whether some signal is clearly no exponential."""
        sizes = np.abs(self._misses.values)
        widened = tail_factor(self._misses.effects.real, self.points.samples)
        chance = 2 * replace(self._misses, values=sizes / widened).chances(self._shot_noise)
        chance *= num_tests * sizes.shape[1]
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
