"""How far a window miscounts local errors, from a state's own overlaps on the regions.

One error disturbs every Pauli that it touches, and a window that does not hold them all counts it
more or less than once. Depolarising some sites A of a pure state takes 1 - Tr[rho_A^2] / d^|A| from
the overlap, to first order. What it takes from the windowed overlap follows from the expansion.
Errors at the circuit's end disturb the widest set of Paulis, so they stand for all.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import FloatArray, transform_sites
from ..overlaps.operators import components_of, supports
from ..theory.states import ExactState
from .expansion import Clusters, Expansion
from .regions import Lattice

# A mixed state answers less to a further error: by this share of its entropy per site, or by all.
_USUAL_DEFICIT = 0.4
# More entropy per site than this is not put down to noise.
_MOST_NOISE = 0.12
_UNJOINED, _NEXT_ORDER = 1e-9, 0.12
_MOST_LEVELS, MOST_SIMULATED = 2**8, 2**33
TYPICAL = 3**-0.5
"""Real noise is miscounted by anything from nothing to the full share. This is the rms of that."""


@dataclass(frozen=True)
class Miscount:
    """What a window gets wrong.

    Attributes:
        share: Of the windowed loss, for errors that are spread over the lattice.
        by_site: The same for errors on each one site, of a known pure state or a part of a lattice.
        entropy: The windowed -ln(purity) of a state that is known to be pure.
    """

    share: float
    by_site: FloatArray | None = None
    entropy: float | None = None


def exact_expansion(state: ExactState, sites: Sequence[int], clusters: Clusters) -> Expansion:
    """Return the expansion of the purity of some of a state's sites."""
    found, dimension = Expansion(clusters, 1, state.dimension), state.dimension
    to_subsets = np.array([[dimension, 0.0], [1, 1]])
    for place, region in enumerate(clusters.regions):
        squares = components_of(state.reduced([sites[k] for k in region])) ** 2
        by_support = np.bincount(supports(len(region), dimension), squares)
        found.add(place, transform_sites(by_support[None], [to_subsets] * len(region)))
    return found


def miscount(expansion: Expansion, pair: int, window: int, pure: bool) -> Miscount:
    """Return what a window gets wrong, from one of an expansion's purities."""
    clusters, dimension = expansion.clusters, expansion.dimension
    weights, members = expansion.weights[:, pair], clusters.members
    effects = weights * expansion.slopes[:, window - 1, pair]
    counted, own = members.T @ effects, weights[[*map(clusters.number, range(members.shape[1]))]]
    # What a site shares with one that is left out is not in view, whatever the window.
    inner = ~np.isin(np.arange(len(own)), clusters.lattice.rim)
    inner |= not inner.any()
    kinds = [(counted[inner], 1 - (1 + own[inner]) / dimension**2)]
    if clusters.widest > 1 and clusters.lattice.bonds:
        a, b = np.transpose(clusters.lattice.bonds)
        both = (members.T @ members.multiply(effects[:, None])).tocsr()[a, b]
        joint = weights[[clusters.number(*bond) for bond in clusters.lattice.bonds]]
        true = 1 - (1 + own[a] + own[b] + joint) / dimension**4
        # Neighbours that no term joins had no gate, and so have no errors in common.
        terms = np.abs(expansion.terms[:, pair, None]) if pure else np.ones((len(weights), 1))
        joined = np.ravel((members.T @ members.multiply(terms)).tocsr()[a, b]) > _UNJOINED
        joined &= inner[a] & inner[b]
        kinds += [((counted[a] + counted[b] - np.ravel(both))[joined], true[joined])]
    entropy = -float(expansion.logs[window - 1, pair])
    if pure:
        # Errors need not be spread evenly, so deviations of both signs cancel only in part.
        gaps = [max(abs((n - true).sum()), np.abs(n - true).sum() / 2) for n, true in kinds]
    else:
        noise = np.clip(np.nan_to_num(entropy) / len(own), 0, _MOST_NOISE)
        means = [(np.mean(n - true), len(n)) for n, true in kinds if len(n)]
        gaps = [size * max(0, gap + _USUAL_DEFICIT * noise, -gap - noise) for gap, size in means]
    share = max(gap / max(n.sum(), 1e-9) for gap, (n, _) in zip(gaps, kinds, strict=False))
    if not pure:
        return Miscount(float(share), _beside_gaps(expansion, pair, window, counted))
    by_site = np.abs(counted - 1 + (1 + own) / dimension**2) / np.maximum(counted, 0.1)
    return Miscount(float(share), by_site, entropy)


def _beside_gaps(
    expansion: Expansion, pair: int, window: int, counted: FloatArray
) -> FloatArray | None:
    """Return `Miscount.by_site` for a part of a lattice, whose state is mixed even without noise.

    Paulis that avoid a site which is left out are longer, so errors beside it are miscounted more.
    Depolarising one of the sites A takes 1 - P(A without it) / (d P(A)) from the overlap, with P
    the purity, and the terms that hold the site give that ratio.
    """
    clusters, lattice = expansion.clusters, expansion.clusters.lattice
    if not lattice.rim:
        return None
    terms = np.nan_to_num(expansion.terms[:, pair]) * (clusters.windows <= window)
    true = np.maximum(1 - np.exp(-(clusters.members.T @ terms)) / expansion.dimension, 0)
    return fault_shares(expansion.dimension**2 * (counted - true), lattice, window)


def fault_shares(extra: FloatArray, lattice: Lattice, window: int) -> FloatArray:
    """Return `Miscount.by_site`, given how often a window counts each site's Paulis too much.

    A fault is one Pauli more often than all, and that one may carry the whole difference.
    """
    own = np.minimum(np.abs(extra) / np.maximum(1 + extra, 0.1), 1)
    # The loss of a site is spread over those that it is entangled with.
    near = (list(lattice.around([site], window // 2)) for site in range(lattice.size))
    return np.array([own[sites].max() for sites in near])


def exact_extra(state: ExactState, sites: Sequence[int], clusters: Clusters) -> FloatArray | None:
    """Return the `extra` of `fault_shares` for some of a pure state's sites, if that is cheap.

    Any sites have the purity of all the others, so it is enough that either are few.
    """
    lattice, dimension, everything = clusters.lattice, state.dimension, set(range(state.num_sites))
    near = sorted(lattice.around(lattice.rim, clusters.widest))
    parts = [set(sites), *(set(sites) - {sites[k]} for k in near)]
    few = [sorted(own if 2 * len(own) < len(everything) else everything - own) for own in parts]
    if dimension ** max(map(len, few)) > _MOST_LEVELS:
        return None
    regions = [[sites[k] for k in own] for own in clusters.regions]
    if state.cost(few) + state.cost(regions) > MOST_SIMULATED:
        return None
    purities = np.array([own.overlap(own) for own in map(state.reduced, few)])
    found = exact_expansion(state, sites, clusters)
    counted = clusters.members.T @ (found.weights[:, 0] * found.slopes[:, -1, 0])
    extra = np.zeros(len(sites))
    extra[near] = dimension**2 * (counted[near] - 1 + purities[1:] / (dimension * purities[0]))
    return extra


def junk_response(expansion: Expansion, pair: int, window: int) -> float:
    """Return what wholly random shots take from a windowed log, per share of them."""
    return float(expansion.weights[:, pair] @ expansion.slopes[:, window - 1, pair])


def across_gaps(expansion: Expansion, pair: int) -> float:
    """Return what a window may miss of an entropy where sites are left out of the lattice.

    Such a site correlates its neighbours further than gates do, in all records alike. Between two
    of them that costs about half of one's own entropy, and all of it for each further neighbour.
    """
    clusters, entropies = expansion.clusters, -np.nan_to_num(expansion.terms[:, pair])
    return float(
        sum(
            (len(own) - 1.5) * entropies[[*map(clusters.number, own)]].max(initial=0)
            for own in clusters.lattice.gaps
        )
    )


def around_plaquettes(expansion: Expansion, pair: int, window: int) -> float:
    """Return what a window may miss of an entropy on a lattice with short loops.

    There the expansion does not end at the light cone. Its next order is about a tenth of the last.
    """
    if window < 2 or not expansion.clusters.lattice.has_plaquettes:
        return 0
    last, before = expansion.logs[[window - 1, window - 2], pair]
    return float(_NEXT_ORDER * abs(np.nan_to_num(last - before)))
