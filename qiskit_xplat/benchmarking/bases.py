"""Settings in which each gate, and each given pair of sites, is seen in all products of bases."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import rustworkx as rx

from ..core.arrays import IntArray, all_outcomes, place_values
from ..core.errors import XplatError
from .blocks import Block

_MOST_SETTINGS = 256
# A qubit's three bases and a qutrit's four are the elements of a field.
_PRODUCTS = {3: np.outer(range(3), range(3)) % 3}
_PRODUCTS[4] = np.array([[0, 0, 0, 0], [0, 1, 2, 3], [0, 2, 3, 1], [0, 3, 1, 2]])


def _orthogonal_array(order: int, rank: int) -> IntArray:
    """Return columns of order^rank entries, each two of which hold all pairs equally often."""
    vectors = all_outcomes(rank, order).astype(int)
    lines = [v for v in vectors[1:] if v[v > 0][0] == 1]
    terms = _PRODUCTS[order][np.array(lines)[:, None], vectors]
    return np.asarray(terms.sum(-1) % 3 if order == 3 else np.bitwise_xor.reduce(terms, -1))


def covering_bases(blocks: Sequence[Block], pairs: Sequence[Sequence[int]]) -> IntArray:
    """Return each site's basis in each setting, shape (settings, sites).

    Nine settings serve qubits that can be coloured in four colours, as on any lattice.
    """
    order, mates = blocks[0].gate.dimension + 1, {s: b.sites for b in blocks for s in b.sites}
    graph = rx.PyGraph(multigraph=False)
    graph.add_nodes_from(range(len(mates)))
    inner = (pair for block in blocks for pair in combinations(block.sites, 2))
    graph.add_edges_from_no_data([(a, b) for a, b in [*pairs, *inner]])
    # In this order, a bipartite graph gets two colours.
    roots = sorted(map(min, rx.connected_components(graph)))
    sites = [s for root in roots for layer in rx.bfs_layers(graph, [root]) for s in sorted(layer)]
    rank = max(len(block.sites) for block in blocks)
    while order**rank <= _MOST_SETTINGS:
        columns, chosen = _orthogonal_array(order, rank), {}  # type: ignore[var-annotated]
        for site in sites:
            taken = {chosen.get(other) for other in graph.neighbors(site)}
            known = [columns[chosen[mate]] for mate in mates[site] if mate in chosen]
            fitting = (
                k
                for k, column in enumerate(columns)
                if k not in taken
                and len(set(place_values([*known, column], order))) == order ** (len(known) + 1)
            )
            if (found := next(fitting, None)) is None:
                break
            chosen[site] = found
        else:
            return columns[[chosen[site] for site in range(len(sites))]].T
        rank += 1
    raise XplatError(
        f"Crosstalk on {len(pairs):,} pairs takes over {_MOST_SETTINGS} settings. Give as "
        "crosstalk= the pairs that may disturb each other."
    )
