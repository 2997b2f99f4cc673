"""Growing a GHZ state along a tree of couplers, and choosing the parity checks on it."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement, islice

import numpy as np
import rustworkx

# The errors that are worth one more step. Each gives other trees, of which the best is taken.
_PATIENCES = 0.02, 0.003
# The shares of the spare qubits that are dropped beforehand, the worst first.
_DROPPED = 0, 0.6, 0.85, 1
_JITTER, _FINALISTS = 0.3, 100
# Of the errors on a path, about half flip bits, which is what a check sees.
_CAUGHT = 0.5
# A readout error lowers a parity twice as much as a fidelity, and its correction raises the error.
_READOUT_WEIGHT = 2


@dataclass(frozen=True)
class Chip:
    """The errors of the working qubits: of their readout, of a step's wait, and of their links."""

    readout: Mapping[int, float]
    waiting: Mapping[int, float]
    links: Mapping[int, Mapping[int, float]]


@dataclass(frozen=True, eq=False)
class Tree:
    """Each qubit but the root under its parent, in the order in which they joined.

    Attributes:
        checks: Further qubits, each with two neighbours whose parity it reads. If these are one and
            the same, it compares that qubit's bit at two times.
    """

    chip: Chip
    root: int
    parents: Mapping[int, int]
    checks: Mapping[int, tuple[int, int]]

    @cached_property
    def steps(self) -> dict[int, int]:
        """When each qubit of the state joins it, if each serves its slowest branch first."""
        children, heights = defaultdict[int, list[int]](list), dict[int, int]()
        for qubit in reversed([self.root, *self.parents]):
            children[qubit].sort(key=lambda child: -heights[child])
            heights[qubit] = max(
                (k + heights[c] for k, c in enumerate(children[qubit], 1)), default=0
            )
            children[self.parents.get(qubit, -1)].append(qubit)
        steps = {self.root: 0}
        for qubit in reversed(heights):
            steps |= {child: steps[qubit] + k for k, child in enumerate(children[qubit], 1)}
        return dict(sorted(steps.items(), key=lambda own: own[1]))

    @cached_property
    def errors(self) -> dict[int, float]:
        """Of each qubit's gate and wait. A flip there also reaches all that join through it."""
        depth, links = max(self.steps.values()), self.chip.links
        return {
            qubit: links[qubit].get(self.parents.get(qubit, -1), 0)
            + self.chip.waiting[qubit] * (depth - step)
            for qubit, step in self.steps.items()
        }

    def seen_by(self, first: int, second: int) -> set[int]:
        """Return the qubits whose flips change the parity of two."""
        return {*self._to_root(first)} ^ {*self._to_root(second)} or {first}

    def _to_root(self, qubit: int) -> Iterator[int]:
        while qubit != self.root:
            yield qubit
            qubit = self.parents[qubit]

    @cached_property
    def loss(self) -> float:
        """About the errors that are left in the kept shots, those of readout included."""
        seen = set[int]().union(*(self.seen_by(*own) for own in self.checks.values()))
        left = sum(error * (1 - _CAUGHT * (qubit in seen)) for qubit, error in self.errors.items())
        readout = _READOUT_WEIGHT * sum(self.chip.readout[qubit] for qubit in self.steps)
        return left + readout + sum(self._price(*own) for own in self.checks.items())

    def _price(self, check: int, pair: tuple[int, int]) -> float:
        # A misread check only costs shots, or lets an error pass.
        return sum(self.chip.links[check][qubit] for qubit in pair) + self.chip.readout[check] / 4

    def with_checks(self, number: int) -> Tree | None:
        """Add the checks that see the most new errors, if enough qubits are next to the tree."""
        checks, left = dict[int, tuple[int, int]](), dict(self.errors)
        options = (
            {
                (check, pair): self.seen_by(*pair)
                for check in sorted(self.chip.links.keys() - self.steps.keys())
                for pair in combinations_with_replacement(
                    sorted(self.chip.links[check].keys() & self.steps.keys()), 2
                )
            }
            if number
            else {}
        )
        for _ in range(number):
            gains = {
                own: _CAUGHT * sum(left[qubit] for qubit in seen) - self._price(*own)
                for own, seen in options.items()
                if own[0] not in checks
            }
            if not gains:
                return None
            best = max(gains, key=gains.__getitem__)
            checks[best[0]] = best[1]
            left |= dict.fromkeys(options[best], 0)
        return replace(self, checks=checks)


def _without_worst(chip: Chip, size: int) -> Chip:
    """Drop the qubits with the worst readout that no others need, until some are left."""
    graph = rustworkx.PyGraph(multigraph=False)
    graph.extend_from_edge_list([(a, b) for a, own in chip.links.items() for b in own])
    kept = (
        max(rustworkx.connected_components(graph), key=len, default=set[int]()) & chip.links.keys()
    )
    graph.remove_nodes_from(list(set(graph.node_indices()) - kept))
    while len(kept) > size:
        worst = max(
            sorted(kept - rustworkx.articulation_points(graph)), key=chip.readout.__getitem__
        )
        graph.remove_node(worst)
        kept.remove(worst)
    return replace(
        chip, links={a: {b: e for b, e in chip.links[a].items() if b in kept} for a in sorted(kept)}
    )


def _grown(
    chip: Chip, root: int, size: int, patience: float, rng: np.random.Generator
) -> Tree | None:
    """Add the qubit that can join soonest, counting its errors as a delay, until enough have."""
    parents, free_at = dict[int, int](), {root: 0}
    jitter = dict(zip(chip.readout, _JITTER * rng.random(len(chip.readout)), strict=True))
    offers: list[tuple[float, int, int]] = []

    def offer(qubit: int) -> None:
        delays = (
            (
                (error + _READOUT_WEIGHT * chip.readout[other] + chip.waiting[other]) / patience
                + jitter[other],
                other,
            )
            for other, error in chip.links[qubit].items()
            if other not in free_at
        )
        if best := min(delays, default=None):
            heapq.heappush(offers, (free_at[qubit] + best[0], qubit, best[1]))

    offer(root)
    while offers and len(free_at) < size:
        _, parent, child = heapq.heappop(offers)
        if child not in free_at:
            parents[child] = parent
            free_at[parent] = free_at[child] = free_at[parent] + 1
            offer(child)
        offer(parent)
    return Tree(chip, root, parents, {}) if len(free_at) == size else None


def best_tree(
    chip: Chip, num_qubits: int, num_checks: int, rng: np.random.Generator
) -> Tree | None:
    """Return the tree that loses the least, of those grown from each root; None if none fits."""
    # Where all are coupled, one root is as good as another.
    dense = all(len(own) == len(chip.links) - 1 for own in chip.links.values())
    spare = max(len(chip.links) - num_qubits, 0)
    parts = [
        _without_worst(chip, num_qubits + round((1 - own) * spare))
        for own in _DROPPED[: 1 if dense else None]
    ]
    grown = (
        replace(tree, chip=chip)
        for part in parts
        for root in list(part.links)[: 1 if dense else None]
        for patience in _PATIENCES
        if (tree := _grown(part, root, num_qubits, patience, rng))
    )
    finalists = sorted(grown, key=lambda tree: tree.loss)
    checked = filter(None, (tree.with_checks(num_checks) for tree in finalists))
    return min(islice(checked, _FINALISTS), key=lambda tree: tree.loss, default=None)
