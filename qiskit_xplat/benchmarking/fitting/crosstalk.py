"""The rates of errors on two sites of different blocks, from those blocks' connected slopes.

In the sparse Lindblad model, an error k of rate r adds r (c - 1) to the logarithm of an operator's
eigenvalue, where c is what commuting the two gives. If k is on two blocks, the connected part of a
product of their operators is r (c_a - 1)(c_b - 1), averaged over the cycle's orbit.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.sparse.csgraph import connected_components

from ...core.arrays import Array, ComplexArray, FloatArray, all_outcomes
from ...qutrit.weyl_tables import commutators, two_site_errors
from ..blocks import Block, Gate
from ..sequences import Series
from .correlations import BlockCorrelations
from .measured import Measured

_ZERO = 1e-8


@dataclass(frozen=True)
class Crosstalk:
    """The errors on a pair of sites.

    Attributes:
        sites: In rising order.
        rates: Of each operator on them, of which only those on both are not zero.
        sums: The sets of errors that the data gives only together. Each shares its sum equally.
        unknown: The errors of sets whose sum the data does not give either.
    """

    sites: tuple[int, int]
    rates: Measured
    sums: Sequence[Sequence[int]]
    unknown: frozenset[int]


def site_changes(gate: Gate, place: int) -> ComplexArray:
    """Return c - 1 for each of a block's operators (row) and each error on one site (column)."""
    digits = all_outcomes(gate.width, gate.dimension**2)[:, place]
    return np.asarray(commutators(gate.dimension)[digits] - 1)


def _along_orbit(gate: Gate, place: int, operators: Array, order: int) -> ComplexArray:
    found, changes = [], site_changes(gate, place)[:, 1:]
    for _ in range(order):
        found.append(changes[operators])
        operators = gate.images[operators]
    return np.array(found)


@lru_cache(maxsize=256)
def _solved(
    gates: tuple[Gate, Gate], bases: tuple[tuple[int, ...], ...], links: tuple[tuple[int, int], ...]
) -> tuple[ComplexArray, FloatArray, FloatArray]:
    """Return how the slopes give the rates, each rate's part in the joint rate, and the gauge."""
    order, dimension = math.lcm(*(gate.order for gate in gates)), gates[0].dimension
    measured = [gate.measured[list(own), 1:] for gate, own in zip(gates, bases, strict=True)]
    shape = len(bases[0]), measured[0].shape[1], measured[1].shape[1]
    columns, fitted = [], np.zeros(shape, dtype=bool)
    for places in links:
        a, b = map(_along_orbit, gates, places, measured, [order] * 2)
        columns.append(np.einsum("tsja,tskb->sjkba", a, b).reshape(math.prod(shape), -1) / order)
        j, k = (np.arange(1, dimension) * dimension**place - 1 for place in places)
        fitted[:, j[:, None], k] = True
    model, rows = np.hstack(columns), fitted.ravel()
    inverse = np.zeros(model.shape[::-1], dtype=complex)
    inverse[:, rows] = np.linalg.pinv(model[rows], _ZERO)
    seen = model.real.sum(axis=0) / (shape[0] * (shape[1] + 1) * (shape[2] + 1))
    gauge = np.eye(len(inverse)) - (inverse @ model).real
    return inverse.T.reshape(shape[0], -1, len(inverse)), seen, gauge


def fit_crosstalk(
    found: BlockCorrelations,
    places: slice,
    blocks: tuple[Block, Block],
    links: Sequence[tuple[int, int]],
    series: Series,
    units: int,
) -> tuple[list[Crosstalk], Measured]:
    """Return the errors on the links between two blocks, and the joint rate that they explain.

    Each link names its site in the first block first.
    """
    first, second = blocks
    bases = tuple(tuple(series.bases(block)[:, 1].tolist()) for block in blocks)
    local = tuple((first.sites.index(a), second.sites.index(b)) for a, b in links)
    inverse, seen, gauge = _solved((first.gate, second.gate), bases, local)
    rates, dimension = found.summed(inverse, places, units), first.gate.dimension
    results = []
    for (a, b), own in zip(links, np.split(np.arange(len(seen)), len(links)), strict=True):
        numbers = two_site_errors(dimension)
        numbers = numbers if a < b else numbers.reshape(dimension**2 - 1, -1).T.ravel()
        _, labels = connected_components(np.abs(gauge[np.ix_(own, own)]) > _ZERO)
        groups = [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]
        lost = [g for g in groups if np.abs(gauge[own[g]].sum(axis=0)).max() > _ZERO]
        results.append(
            Crosstalk(
                (min(a, b), max(a, b)),
                rates[own] @ np.eye(dimension**4)[numbers],
                [numbers[group].tolist() for group in groups if len(group) > 1],
                frozenset(k for group in lost for k in numbers[group].tolist()),
            )
        )
    return results, rates @ seen
