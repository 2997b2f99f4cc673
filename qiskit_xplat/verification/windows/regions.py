"""The graph of a register's sites, and the regions into which a window cuts it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import CouplingMap
from scipy.sparse import csr_array

from ...core import checks
from ...core.arrays import FloatArray
from ...core.errors import XplatError
from ...qutrit.circuit import QutritCircuit
from ..theory.wide_state import wide_state

GraphLike: TypeAlias = Iterable[Sequence[int]] | CouplingMap | QuantumCircuit | QutritCircuit
Region: TypeAlias = tuple[int, ...]


class Lattice:
    """Sites numbered from 0, and the bonds between them.

    Attributes:
        gaps: For each site or bond that was left out from between others, those others.
        rim: The sites that have lost a neighbour.
    """

    def __init__(self, size: int, bonds: Iterable[Sequence[int]] | None = None) -> None:
        """Take the bonds, which are by default those of a line."""
        pairs = zip(range(size), range(1, size), strict=False) if bonds is None else bonds
        self.size, self.bonds = size, tuple(sorted({(min(pair), max(pair)) for pair in pairs}))
        self._neighbours: list[list[int]] = [[] for _ in range(size)]
        for a, b in self.bonds:
            self._neighbours[a].append(b)
            self._neighbours[b].append(a)
        self._regions: dict[int, list[Region]] = {}
        self.gaps: list[list[int]] = []
        self.rim: list[int] = []

    @classmethod
    def checked(cls, graph: Any, size: int, dimension: int) -> Lattice:
        """Take a user's ``graph`` argument."""
        if isinstance(graph, QuantumCircuit | QutritCircuit):
            state = wide_state(graph, size, dimension)
            if state is None:
                raise XplatError(f"The circuit that is the graph must have {size} sites.")
            return cls(size, state.bonds)
        if not isinstance(graph, Iterable) or isinstance(graph, str):
            raise XplatError(
                "graph must be a list of pairs of sites, a CouplingMap or a circuit, not "
                f"{checks.shown(graph)}."
            )
        bonds = [checks.indices(pair, "A pair of the graph", size) for pair in graph]
        if any(len(pair) != 2 for pair in bonds):
            raise XplatError("graph must list pairs of sites, such as [(0, 1), (1, 2)].")
        return cls(size, bonds)

    @property
    def is_line(self) -> bool:
        """Whether only sites with consecutive numbers are bonded."""
        return all(b == a + 1 for a, b in self.bonds)

    def on(self, sites: Sequence[int]) -> Lattice:
        """Return the lattice of some sites, numbered in their order."""
        return self if list(sites) == list(range(self.size)) else _Part(self, sites)

    def around(self, sites: Iterable[int], radius: int) -> set[int]:
        """Return the sites that are at most some bonds from any of these."""
        found = set(sites)
        edge = found
        for _ in range(radius):
            edge = {other for site in edge for other in self._neighbours[site]} - found
            found = found | edge
        return found

    @cached_property
    def _matrix(self) -> Any:
        a, b = np.reshape(np.array(self.bonds, dtype=np.int32), (-1, 2)).T
        return csr_array((np.ones(2 * len(a)), (np.r_[a, b], np.r_[b, a])), (self.size,) * 2)

    @property
    def has_plaquettes(self) -> bool:
        """Whether any four bonds form a loop."""
        paths = (self._matrix @ self._matrix).tocoo()
        return bool((paths.data[paths.row != paths.col] > 1).any())

    @cached_property
    def order(self) -> list[int]:
        """The sites in an order that sweeps across the lattice, with neighbours near each other."""
        if self.is_line:
            return list(range(self.size))
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        return list(reverse_cuthill_mckee(self._matrix, symmetric_mode=True).tolist())

    def distances(self, sites: Sequence[int], limit: int) -> FloatArray:
        """Return the bonds from each of some sites to every site; infinite past a limit."""
        from scipy.sparse.csgraph import dijkstra

        return np.asarray(dijkstra(self._matrix, indices=list(sites), limit=limit))

    def regions(self, window: int) -> list[Region]:
        """Return sets of sites, none within another, that hold every path of `window` sites.

        Such a path lies within half its length of its middle, which is a site or a bond.
        """
        if window not in self._regions:
            balls = self._balls(window)
            holding: list[list[frozenset[int]]] = [[] for _ in range(self.size)]
            for ball in balls:
                for site in ball:
                    holding[site].append(ball)
            largest = [own for own in balls if not any(own < b for b in holding[min(own)])]
            rank = np.argsort(self.order)
            largest.sort(key=lambda own: sorted(rank[list(own)]))
            self._regions[window] = [tuple(sorted(own)) for own in largest]
        return self._regions[window]

    def _balls(self, window: int) -> set[frozenset[int]]:
        centres = [(site,) for site in range(self.size)] + [*self.bonds] * (1 - window % 2)
        return {frozenset(self.around(own, (window - 1) // 2)) for own in centres}

    def largest_region(self, window: int) -> int:
        """Return the most sites that a region has."""
        return max(map(len, self.regions(window)))


class _Part(Lattice):
    """Some sites of a lattice. Those left out still join their neighbours, which they entangled."""

    def __init__(self, whole: Lattice, sites: Sequence[int]) -> None:
        self._whole, self._sites = whole, list(sites)
        self._places = {site: place for place, site in enumerate(sites)}
        bonds = map(self._kept, whole.bonds)
        super().__init__(len(sites), [pair for pair in bonds if len(pair) == 2])
        others = (site for site in range(whole.size) if site not in self._places)
        ends = {site: self._kept(whole.around([site], 1)) for site in others}
        self.rim = [site for own in ends.values() for site in own]
        self.gaps = [own for own in ends.values() if len(own) > 1]
        self.gaps += [ends[a] + ends[b] for a, b in whole.bonds if ends.get(a) and ends.get(b)]

    def _kept(self, sites: Iterable[int]) -> list[int]:
        return [self._places[site] for site in sites if site in self._places]

    def around(self, sites: Iterable[int], radius: int) -> set[int]:
        return set(self._kept(self._whole.around([self._sites[k] for k in sites], radius)))

    @cached_property
    def order(self) -> list[int]:
        return self._kept(self._whole.order)

    def distances(self, sites: Sequence[int], limit: int) -> FloatArray:
        return self._whole.distances([self._sites[k] for k in sites], limit)[:, self._sites]

    def _balls(self, window: int) -> set[frozenset[int]]:
        return {frozenset(self._kept(own)) for own in self._whole.regions(window)} - {frozenset()}
