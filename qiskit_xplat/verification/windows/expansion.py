"""The logarithm of an overlap as a cluster expansion, cut off at the regions of a window.

With O(A) the overlap on the sites A, ln O(A) is the sum of terms m(S) over the subsets S of A. A
window keeps the terms of the sets that lie within a region. On a line their sum is the product of O
over all windows, divided by that over the windows' intersections (Vermersch et al., 2024).
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Array, FloatArray, IntArray, all_outcomes, transform_sites
from .regions import Lattice, Region

_SUMS, _DIFFERENCES = np.array([[1.0, 0], [1, 1]]), np.array([[1.0, 0], [-1, 1]])


def _over_subsets(values: Array, matrix: FloatArray) -> FloatArray:
    """Transform the last axis, whose index is a bit mask of a region's sites."""
    size = values.shape[-1]
    flat = np.asarray(values, dtype=float).reshape(-1, size)
    return transform_sites(flat, [matrix] * (size.bit_length() - 1)).reshape(values.shape)


def _masks(region: Region) -> list[int]:
    masks = [0]
    for site in region:
        masks += [mask | 1 << site for mask in masks]
    return masks


class Clusters:
    """All sets of sites that lie within a region of the widest window, by number.

    Attributes:
        regions: Those of the widest window.
        numbers: For each region, the number of each of its subsets. The empty set is 0.
        windows: For each set, the narrowest window that keeps it.
        owners: For each set, the last region that holds it.
    """

    def __init__(self, lattice: Lattice, widest: int) -> None:
        self.lattice, self.widest, self.regions = lattice, widest, lattice.regions(widest)
        self._known: dict[int, int] = {}
        self.numbers = [
            np.array([self._known.setdefault(mask, len(self._known)) for mask in _masks(region)])
            for region in self.regions
        ]
        self.windows, self.owners = np.zeros((2, len(self._known)), dtype=int)
        for place, numbers in enumerate(self.numbers):
            self.owners[numbers] = place
        self.owners[0] = -1
        for window in range(widest, 0, -1):
            for region in lattice.regions(window):
                self.windows[[self._known[mask] for mask in _masks(region)]] = window

    def number(self, *sites: int) -> int:
        """Return the number of a set of sites."""
        return self._known[sum(1 << site for site in sites)]

    @cached_property
    def members(self) -> Any:
        """A sparse matrix with a 1 for each site (column) of each set (row)."""
        rows, columns = [], []
        for place, (region, numbers) in enumerate(zip(self.regions, self.numbers, strict=True)):
            owned = self.owners[numbers] == place
            subsets, sites = np.nonzero(all_outcomes(len(region), 2) * owned[:, None])
            rows.append(numbers[subsets])
            columns.append(np.array(region)[sites])
        entries = np.concatenate(rows), np.concatenate(columns)
        return csr_array((np.ones(len(entries[0])), entries), (len(self.owners), self.lattice.size))

    def kept(self, place: int, windows: int | IntArray) -> Array:
        """Say which of a region's subsets it adds to the sum of a window, or of each of several."""
        numbers = self.numbers[place]
        own = self.windows[numbers] <= np.asarray(windows)[..., None]
        return np.asarray(own & (self.owners[numbers] == place))

    def shares(self, place: int, window: int) -> FloatArray:
        """Return each site's weights of ln O on a region's subsets, with terms shared evenly."""
        inside = all_outcomes(len(self.regions[place]), 2).T
        even = inside * self.kept(place, window) / np.maximum(inside.sum(axis=0), 1)
        return _over_subsets(even, _DIFFERENCES.T)


class Expansion:
    """The terms of the overlaps of some pairs of states, filled in region by region.

    Attributes:
        logs: Shape (windows, pairs); NaN where an overlap that counts is not positive.
        terms: Shape (sets, pairs): m(S).
        weights: Shape (sets, pairs): the sum of <P>_a <P>_b over the Paulis on exactly these sites.
        slopes: Shape (sets, windows, pairs): how `logs` changes with `weights`.
    """

    def __init__(self, clusters: Clusters, num_pairs: int, dimension: int) -> None:
        self.clusters, self.dimension = clusters, dimension
        self.logs = np.zeros((clusters.widest, num_pairs))
        self.terms, self.weights = np.zeros((2, len(clusters.owners), num_pairs))
        self.slopes = np.zeros((len(clusters.owners), *self.logs.shape))

    def add(self, place: int, overlaps: FloatArray) -> FloatArray:
        """Take the next region's overlaps, (pairs, subsets), and say how `logs` depends on them.

        Regions share Paulis, and each is counted in its last one only, with its whole effect. The
        result has shape (windows, pairs, subsets).
        """
        clusters, numbers = self.clusters, self.clusters.numbers[place]
        sizes = float(self.dimension) ** np.bitwise_count(np.arange(len(numbers)))
        undefined, owned = ~(overlaps > 0), clusters.owners[numbers] == place
        logs, inverses = np.log(np.where(undefined, 1, overlaps)), reciprocals(overlaps)
        counts = _over_subsets(clusters.kept(place, 1 + np.arange(clusters.widest)), _DIFFERENCES.T)
        self.logs += np.where(np.abs(counts) @ undefined.T > 0, np.nan, counts @ logs.T)
        terms = _over_subsets(logs, _DIFFERENCES)
        self.terms[numbers] = np.where(_over_subsets(undefined, _SUMS) > 0, np.nan, terms).T
        self.weights[numbers] = _over_subsets(overlaps * sizes, _DIFFERENCES).T
        slopes = _over_subsets(counts[:, None] * inverses / sizes, _SUMS.T)
        self.slopes[numbers[1:]] += slopes.transpose(2, 0, 1)[1:]
        whole = self.slopes[numbers].transpose(1, 2, 0) * owned
        return np.asarray(_over_subsets(whole, _DIFFERENCES.T) * sizes)

    def by_site(self, window: int) -> FloatArray:
        """Return each site's Shapley value of `logs`, shape (sites, pairs). They add up to it."""
        members = self.clusters.members
        kept = np.where(self.clusters.windows[:, None] <= window, self.terms, 0)
        return np.asarray(members.T @ (kept / np.maximum(members.sum(axis=1), 1)[:, None]))

    def within(self, sites: list[int], window: int) -> FloatArray:
        """Return `logs` of a part of the lattice, shape (pairs,)."""
        outside = np.ones(self.clusters.lattice.size)
        outside[sites] = 0
        chosen = (self.clusters.members @ outside == 0) & (self.clusters.windows <= window)
        return np.asarray(self.terms[chosen].sum(axis=0))


def reciprocals(overlaps: FloatArray) -> FloatArray:
    """Return the slope of each logarithm, or 0 where there is none."""
    return np.asarray((overlaps > 0) / np.where(overlaps > 0, overlaps, 1))
