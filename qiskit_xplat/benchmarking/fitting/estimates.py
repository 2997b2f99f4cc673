"""One block's eigenvalues from the counts of its series."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...core.arrays import IntArray, all_outcomes
from ...core.outcomes import OutcomeTable
from ..blocks import Block
from ..sequences import Series
from .decays import Decays, pooled, signals, without_offsets
from .joint_fit import joint_fit
from .leakage import returned
from .measured import Measured

Tables = Mapping[Series, OutcomeTable]


class BlockEstimate:
    """The decays of one block, and the eigenvalues of its twirled noise.

    Attributes:
        decays: Of each orbit. The first is the share of shots that never leaked.
        is_over: Whether a decay is too fast for the depths.
        logs: The logarithm of each Weyl operator's eigenvalue.
        is_split: Whether `logs` tells the members of an orbit apart.
    """

    def __init__(self, block: Block, tables: Tables, single: Tables, shifts: IntArray) -> None:
        num_settings = shifts.shape[1]
        self.block, self._num_settings = block, num_settings
        gate, depths = block.gate, np.array([series.depth for series in tables])
        found = [signals(table, series, block) for series, table in tables.items()]
        values, orbits = np.stack([own for own, _ in found], axis=1), gate.orbits[found[0][1]]
        shots = np.array([t.totals.reshape(len(values), -1).sum(axis=0) for t in tables.values()])
        if gate.dimension == 2:
            ideal = np.array([gate.ideal(own.depth, *own.bases(block).T).real for own in tables])
            flips = 1 - 2.0 * shifts[:, None, : len(orbits), block.sites]
            values = without_offsets(values, flips * ideal[..., 2 ** np.arange(gate.width)])
        back = self._returned(tables, single, orbits) if gate.dimension == 3 else None
        if back is not None:
            values = values * np.exp(-back.values)
        points = [pooled(own, orbits, num_settings) for own in values.swapaxes(0, 1)]
        self.decays = Decays(depths.tolist(), points, shots.mean() * np.bincount(orbits.ravel()))
        self.is_over, logs = self.decays.is_over(), self.decays.logs
        if not self.is_over:
            arguments = depths, orbits, gate.characters, shots, logs.values, num_settings
            logs, response = joint_fit(values, *arguments)
            if back is not None:
                effects = logs.effects - np.tensordot(back.effects, response, ([1, 2, 3],) * 2)
                logs = Measured(logs.values, effects, logs.samples)
        self.logs = logs[gate.orbits]
        self.is_split = bool(single) and gate.order > 1
        if self.is_split:
            # Decays fix the mean along an orbit, and a single pass how its members differ from it.
            self.logs += self._single_pass(single) @ (np.eye(len(gate.orbits)) - gate.orbit_mean)

    def _returned(self, tables: Tables, single: Tables, orbits: IntArray) -> Measured | None:
        """Return the logarithm of what shots that leaked and came back add to each signal.

        They come back in a random state, so they count only where an orbit leaves their site alone.
        """
        gate, depths = self.block.gate, [series.depth for series in tables]
        used = {**tables, **{s: t for s, t in single.items() if not s.depth and len(tables) < 3}}
        acts = all_outcomes(gate.width, 9) > 0
        alone = np.array([~acts[gate.orbits == k].any(axis=0) for k in range(orbits.max() + 1)])
        total = None
        for mask in np.unique(alone[alone.any(axis=1)], axis=0) if len(used) > 2 else ():
            sites = np.array(self.block.sites)[mask].tolist()
            if (found := returned(used, sites, depths, self._num_settings)) is not None:
                where = (alone == mask).all(axis=1)[orbits]
                own = found.map(lambda part, where=where: part[..., None, None] * where)  # type: ignore[misc]
                total = own if total is None else total + own
        return total

    def _single_pass(self, tables: Tables) -> Measured:
        """Return the logarithms of what one copy leaves of each operator, if 0 is prepared well."""
        (before, _), (after, operators) = (signals(t, s, self.block) for s, t in tables.items())
        powers = np.broadcast_to(np.arange(operators.shape[1]), operators.shape)
        readout = _not_zero(pooled(before, powers, self._num_settings))
        found = _not_zero(pooled(after / readout.values, operators, self._num_settings)).log()
        usage = np.zeros((len(readout.values), len(found.values)))
        np.add.at(usage, (powers[operators >= 0], operators[operators >= 0]), 1)
        effects = found.effects - readout.log().effects @ (usage / usage.sum(axis=0))
        return Measured(found.values, effects, found.samples)


def _not_zero(found: Measured) -> Measured:
    values = np.where(np.abs(found.values) > 1e-9, found.values, 1e-9)
    return Measured(values, found.effects, found.samples)
