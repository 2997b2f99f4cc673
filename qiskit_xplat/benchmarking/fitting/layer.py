"""The noise of a whole cycle, in which each error belongs to one block or to one pair of sites."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import partial, reduce
from itertools import islice
from operator import add

import numpy as np

from ...core.arrays import IntArray
from ...noise.data import BlockNoise
from ...qutrit.weyl_tables import commutators, rates_of
from .correlations import BlockCorrelations
from .crosstalk import Crosstalk, fit_crosstalk, site_changes
from .estimates import BlockEstimate, Tables
from .measured import Measured

Pairs = Sequence[tuple[int, int]]
_MOST_TRIPLES = 300


class LayerEstimate:
    """What some series of one kind say of a cycle's blocks, and of the pairs of sites between them.

    Attributes:
        blocks: All of them.
        logs: By its place, each working block's logarithms of eigenvalues, less the crosstalk. A
            block whose decay is over is set aside, unless all are.
        crosstalk: On each of the given pairs that joins two working blocks.
        lost: The given pairs that join a block which is set aside to another.
        least: What one wrong shot at the last depth would add to a rate.
        unexplained: For each of `correlated`, the rate of errors that are seen in all its blocks at
            once, beyond what `crosstalk` explains. None for a single block.
        correlated: The places of two blocks, or of three.
        coupled: Those of `correlated` that a coupler joins.
    """

    def __init__(
        self, tables: Tables, single: Tables, pairs: Pairs, couplers: Pairs, shifts: IntArray
    ) -> None:
        series, units = next(iter(tables)), shifts.shape[1]
        self.blocks = [BlockEstimate(block, tables, single, shifts) for block in series.blocks]
        self.dimension = series.blocks[0].gate.dimension
        self.least = 1 / min(t.totals.sum() for t in tables.values()) / max(s.depth for s in tables)
        working = [k for k, own in enumerate(self.blocks) if not own.is_over]
        self.logs = {k: self.blocks[k].logs for k in working or range(len(self.blocks))}
        self.crosstalk: list[Crosstalk] = []
        links = _links(pairs, {s: k for k, own in enumerate(series.blocks) for s in own.sites})
        lost = (own for both, own in links.items() if not set(both) <= set(working))
        self.lost = [(min(pair), max(pair)) for own in lost for pair in own]
        self.unexplained: Measured | None = None
        self.correlated: list[tuple[int, ...]] = []
        self.coupled: list[int] = []
        if len(working) > 1:
            self._correlate(tables, working, pairs, couplers, units)

    def _correlate(
        self, tables: Tables, working: list[int], pairs: Pairs, couplers: Pairs, units: int
    ) -> None:
        blocks = [self.blocks[k].block for k in working]
        owner = {site: k for k, block in enumerate(blocks) for site in block.sites}
        links, near = _links(pairs, owner), _links([*pairs, *couplers], owner)
        triples = list(islice(_triangles(links), _MOST_TRIPLES))
        found = BlockCorrelations(blocks, tables, list(near), triples)
        joint, columns = found.joint_rates(units), {pair: k for k, pair in enumerate(found.pairs)}
        series = next(iter(tables))
        for (a, b), own in links.items():
            both = blocks[a], blocks[b]
            errors, seen = fit_crosstalk(found, found.pairs[a, b], both, own, series, units)
            self.crosstalk += errors
            joint.values[columns[a, b]] -= seen.values
            joint.effects[:, columns[a, b]] -= seen.effects
        for pair in self.crosstalk:
            rates = pair.rates.map(lambda own: own.reshape(*own.shape[:-1], -1, self.dimension**2))
            for axis, site in zip((-2, -1), pair.sites, strict=True):
                self._take_off(working[owner[site]], site, rates.map(partial(np.sum, axis=axis)))
        # Errors on three sites would hide among the rates of their three pairs.
        cumulant = np.tile([[-1], [1], [1], [1]], (series.size, 1, 1)) / series.size
        cumulant *= (1 - 1 / self.dimension) ** 3
        parts = [joint, *(found.summed(cumulant, own, units) for own in found.triples.values())]
        values = np.hstack([part.values for part in parts])
        effects = np.hstack([part.effects for part in parts])
        self.unexplained = Measured(values, effects, joint.samples)
        self.correlated = [(working[a], working[b]) for a, b in found.pairs]
        self.correlated += [tuple(working[owner[site]] for site in own) for own in found.triples]
        self.coupled = [columns[pair] for pair in near]

    def _take_off(self, place: int, site: int, rates: Measured) -> None:
        own = self.blocks[place]
        gate = own.block.gate
        changes = site_changes(gate, own.block.sites.index(site)).T
        self.logs[place] -= rates @ (changes if own.is_split else changes @ gate.orbit_mean)

    def without(self, reference: LayerEstimate) -> LayerEstimate:
        """Return the noise that is left when that of the twirl layers alone is taken off."""
        found, other = copy(self), {pair.sites: pair.rates for pair in reference.crosstalk}
        found.logs = {
            place: logs - reference.logs[place] @ self.blocks[place].block.gate.orbit_mean
            for place, logs in self.logs.items()
            if place in reference.logs
        }
        found.crosstalk = [
            replace(pair, rates=pair.rates - other[pair.sites])
            for pair in self.crosstalk
            if pair.sites in other
        ]
        return found

    def probabilities(self, place: int) -> Measured:
        """Return how often each operator follows a block. The identity's is its fidelity."""
        return self.logs[place].exp().map(partial(rates_of, dimension=self.dimension))

    def gauge_error(self, place: int) -> float:
        """Return the error of a block's rates from not knowing how each sum of them is split.

        Decays give the geometric mean of an orbit's eigenvalues, and rates need the plain one. If
        a sum s of k rates is all on one error, the fidelity is higher by s^2 (1 - 1/k) / 2.
        """
        own = self.blocks[place]
        if own.is_split or place not in self.logs:
            return 0.0
        rates, orbits = self.probabilities(place).values, own.block.gate.orbit_members
        return float(sum(rates[k].sum() ** 2 * (1 - 1 / len(k)) for k in orbits) / 4)

    def fidelity(self) -> Measured:
        """Return the probability of no error in the working blocks, or between them."""
        fidelities = (self.probabilities(place)[0] for place in self.logs)
        logs = [replace(own, values=np.maximum(own.values, 1e-9)).log() for own in fidelities]
        logs += [pair.rates @ -np.ones(self.dimension**4) for pair in self.crosstalk]
        return reduce(add, logs).exp()

    def survival(self) -> Measured:
        """Return the probability that no site leaks."""
        return reduce(add, (own[0].map(np.real) for own in self.logs.values())).exp()

    def noise(self) -> list[BlockNoise]:
        """Return the channels, given that nothing leaks."""
        found = []
        for place, logs in self.logs.items():
            own = self.blocks[place]
            sums = [] if own.is_split else [k for k in own.block.gate.orbit_members if len(k) > 1]
            found.append(_channel(own.block.sites, logs - logs[[0]], False, sums))
        changes = np.kron(*[commutators(self.dimension)] * 2).T - 1
        return found + [_channel(c.sites, c.rates @ changes, True, c.sums) for c in self.crosstalk]


def _channel(
    sites: tuple[int, ...], logs: Measured, crosstalk: bool, sums: Sequence[Sequence[int]]
) -> BlockNoise:
    found = logs.exp()
    parts = np.hstack([found.effects.real, found.effects.imag])
    _, sizes, directions = np.linalg.svd(parts, full_matrices=False)
    rank = max(1, np.count_nonzero(sizes > 1e-6 * sizes[0]))
    real, imaginary = np.hsplit((sizes[:, None] * directions)[:rank], 2)
    return BlockNoise(sites, found.values, real + 1j * imaginary, crosstalk, sums)


def _links(pairs: Pairs, owner: dict[int, int]) -> dict[tuple[int, int], list[tuple[int, int]]]:
    """Return the pairs of sites that join each two blocks, with the lower block's site first."""
    links = defaultdict(list)
    for pair in dict.fromkeys(pairs):
        if owner.keys() >= set(pair) and owner[pair[0]] != owner[pair[1]]:
            a, b = sorted(pair, key=owner.__getitem__)
            links[owner[a], owner[b]].append((a, b))
    return links


def _triangles(
    links: dict[tuple[int, int], list[tuple[int, int]]],
) -> Iterator[tuple[int, int, int]]:
    later = defaultdict(set)
    for own in links.values():
        for a, b in own:
            later[a].add(b)
    for a, others in list(later.items()):
        yield from ((a, b, c) for b in sorted(others) for c in sorted(others & later[b]))
