"""One block's eigenvalues from the counts of its series, and whether blocks err together."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from ...core.arrays import IntArray
from ...core.outcomes import OutcomeTable
from ...noise.learned import BlockNoise
from ..blocks import Block
from ..sequences import DECAY, REFERENCE, SINGLE, Series
from .decays import Decays, Measured, pooled, signals

_FALSE_ALARMS = 1e-3
_NOTABLE_CORRELATION = 0.02


class BlockEstimate:
    """The decays of one block, and the eigenvalues of its twirled noise.

    Attributes:
        decays: Of each orbit. The first is the share of shots that did not leak.
        reference: The same for the twirl layers alone, if they were measured.
        logs: The logarithm of each Weyl operator's eigenvalue.
    """

    def __init__(
        self, block: Block, tables: Mapping[Series, OutcomeTable], shifts: IntArray
    ) -> None:
        self.block, self._tables, self._shifts = block, tables, shifts
        self.shots = float(min(table.totals.sum() for table in tables.values()))
        self.decays = self._decays(DECAY)
        kinds = {series.kind for series in tables}
        self.reference = self._decays(REFERENCE) if REFERENCE in kinds else None
        orbits = block.gate.orbits
        self.logs = Measured(self.decays.logs.values[orbits], self.decays.logs.effects[:, orbits])
        if SINGLE in kinds and block.gate.order > 1:
            # Decays fix the mean along an orbit, and a single pass how its members differ from it.
            same = orbits[:, None] == orbits
            apart, single = np.eye(len(orbits)) - same / same.sum(axis=0), self._single_pass()
            self.logs = Measured(
                self.logs.values + single.values @ apart, self.logs.effects + single.effects @ apart
            )

    def _signals(self, series: Series) -> tuple[np.ndarray, IntArray]:
        own = next(block for block in series.blocks if block.sites == self.block.sites)
        return signals(self._tables[series], series, own, self._shifts)

    def _decays(self, kind: str) -> Decays:
        chosen, found = [series for series in self._tables if series.kind == kind], []
        for series in chosen:
            values, operators = self._signals(series)
            # Without the gate an orbit's members decay apart, so each must count equally.
            weights = 1 / np.bincount(operators.ravel())[operators] if kind == REFERENCE else None
            found.append(
                pooled(values, self.block.gate.orbits[operators], self._shifts.shape[1], weights)
            )
        return Decays([series.depth for series in chosen], found, self.shots)

    def _single_pass(self) -> Measured:
        """Return the logarithms of what one copy leaves of each operator, if 0 is prepared well."""
        none, one = (series for series in self._tables if series.kind == SINGLE)
        (before, _), (after, operators) = self._signals(none), self._signals(one)
        powers = np.broadcast_to(np.arange(operators.shape[1]), operators.shape)
        readout = pooled(before, powers, self._shifts.shape[1])
        scale = np.where(np.abs(readout.values) > 1e-9, readout.values, 1e-9)
        found = pooled(after / scale, operators, self._shifts.shape[1])
        usage = np.zeros((len(scale), len(found.values)))
        np.add.at(usage, (powers[operators >= 0], operators[operators >= 0]), 1)
        values = np.where(np.abs(found.values) > 1e-9, found.values, 1e-9)
        effects = found.effects / values - readout.effects / scale @ (usage / usage.sum(axis=0))
        return Measured(np.log(values), effects)

    def eigenvalues(self, own: bool = False) -> Measured:
        """Return the eigenvalues with the twirl layer, or with `own` those of the gate alone."""
        logs, effects = self.logs.values, self.logs.effects
        if own and self.reference is not None:
            orbits = self.block.gate.orbits
            logs = logs - self.reference.logs.values[orbits]
            effects = effects - self.reference.logs.effects[:, orbits]
        return Measured(np.exp(logs), np.exp(logs) * effects)

    def noise(self) -> BlockNoise:
        """Return the channel given that nothing leaks."""
        values = np.exp(self.logs.values - self.logs.values[0])
        effects = values * (self.logs.effects - self.logs.effects[:, :1])
        _, sizes, directions = np.linalg.svd(
            np.hstack([effects.real, effects.imag]), full_matrices=False
        )
        real, imaginary = np.hsplit((sizes[:, None] * directions)[: len(values) - 1], 2)
        return BlockNoise(self.block.sites, values, real + 1j * imaginary)


def joint_errors(
    tables: Mapping[Series, OutcomeTable], blocks: Sequence[Block], shifts: IntArray
) -> tuple[Block, Block] | None:
    """Return two blocks whose outcomes go wrong in the same shots, if any clearly do."""
    sums, expected = np.zeros((2, len(blocks), len(blocks)))
    squares = np.zeros(len(blocks))
    for series, table in tables.items():
        if series.kind != DECAY or len(blocks) < 2:
            continue
        wrong = np.empty((len(table.weights), len(blocks)))
        moves = shifts[:, : series.size].reshape(table.num_rows, -1)
        for place, block in enumerate(blocks):
            gate, sites = block.gate, list(block.sites)
            ideal = gate.ideal(series.depth, *series.bases(block).T)
            outcome = np.abs(ideal @ gate.characters.conj()).argmax(axis=1)
            digits = outcome[:, None] // gate.dimension ** np.arange(len(sites))
            right = (np.tile(digits, (len(shifts), 1)) + moves[:, sites]) % gate.dimension
            wrong[:, place] = (table.digits[:, sites] != right[table.rows]).any(axis=1)
        # Within each circuit, since twirls and bases make whole circuits better or worse.
        means = np.transpose(
            [table.row_sums(own * table.weights) / table.totals for own in wrong.T]
        )
        centred, variances = wrong - means[table.rows], means * (1 - means)
        sums += centred.T @ (centred * table.weights[:, None])
        expected += variances.T @ (
            variances * table.totals[:, None] ** 2 / np.maximum(table.totals[:, None] - 1, 1)
        )
        squares += table.totals @ variances
    scores = np.triu(sums / np.sqrt(expected + np.abs(sums) + 1), 1)
    scores[sums < _NOTABLE_CORRELATION * np.sqrt(np.outer(squares, squares))] = 0
    first, second = divmod(int(scores.argmax()), len(scores))
    clear = special.ndtr(-scores.max()) * scores.size / 2 < _FALSE_ALARMS
    return (blocks[first], blocks[second]) if clear else None
