"""Errors that strike distant sites in the same shot, which no pair of sites need show.

Each shot gets a score on each region: how likely its outcomes are there, by the other shots. If
some shots are worse than others all over, or a coupler that the lattice lacks has errors, the
scores of distant regions are correlated. A second score says how much likelier a phase on all
qubits would make the outcomes.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Array, FloatArray, all_outcomes, place_values, transform_sites
from ...core.outcomes import OutcomeTable
from ..bases.ensembles import frames_of
from ..data.view import View
from .regions import Lattice, Region

_FEWEST_IN_A_BASIS = 4
_MOST_PHASE_SITES, _CLEAR_PARITY = 8, 3.5
# Between these many errors, a share goes from counting for nothing to counting in full.
_LIKELY = 2, 3
_PARITIES = np.array([[1.0, 1], [1, -1]])


@dataclass(frozen=True)
class JointErrors:
    """What would explain the correlations.

    Attributes:
        sizes: A share of wholly random shots, and the variance of a rotation about Z that is
            common to all qubits. Errors that join only some regions count as the share that has
            the same sum over all pairs of regions.
        errors: Theirs; infinite for a cause that the settings do not show.
        chance: The error that the share would have if there were no joint errors.
    """

    sizes: FloatArray
    errors: FloatArray
    chance: float

    def likely_share(self, largest_error: float) -> float:
        """Return the share as far as it exceeds chance, if it is measured well enough."""
        if not self.chance < largest_error:
            return 0
        share = max(float(self.sizes[0]), 0)
        return share * float(np.interp(share / max(self.chance, 1e-12), _LIKELY, [0, 1]))


def joint_errors(
    view: View, table: OutcomeTable, lattice: Lattice, window: int
) -> JointErrors | None:
    """Return what a view's counts show; None if they are too few, or the lattice too small."""
    regions: list[Region] = []
    used: set[int] = set()
    for region in lattice.regions(window):
        if len(used.intersection(region)) <= len(region) // 2:
            regions.append(region)
            used.update(region)
    reaches = [lattice.around(region, window) for region in regions]
    near = np.array([[not own.isdisjoint(region) for region in regions] for own in reaches])
    if near.all():
        return None
    products = _over_distant_pairs((_scores(view, table, own) for own in regions), near)
    products, responses = np.split(products, [len(table.weights)], axis=1)
    shots = table.weights.sum()
    # A setting that suits one region often suits another, so the responses are paired by setting.
    scales = responses @ table.totals / shots
    if not scales[0] > 0:
        return None
    means = products @ table.weights / shots
    products -= means[:, None]
    squares = products**2 @ table.weights
    # Rare coincidences add to the variance as they do to the mean, each by its own size.
    rare = max(products[0] ** 3 @ table.weights, 0) / max(squares[0], 1e-30) * max(means[0], 0)
    chance = np.sqrt(max(squares[0] - rare * shots, 0)) / shots / scales[0]
    shown, scales = scales > 0, np.where(scales > 0, scales, 1)
    errors = np.where(shown, np.sqrt(squares) / shots / scales, np.inf)
    return JointErrors(means * shown / scales, errors, float(chance))


def _over_distant_pairs(values: Iterable[FloatArray], near: Array) -> FloatArray:
    """Return the sum of the products of all pairs of values that are not near each other.

    Only values that a later one is near are kept apart, so the memory does not grow with a line.
    """
    total: Any = 0
    passed: Any = 0
    waiting: dict[int, FloatArray] = {}
    for place, own in enumerate(values):
        for other in [k for k in waiting if not near[k, place:].any()]:
            passed = passed + waiting.pop(other)
        total += own * sum((v for k, v in waiting.items() if not near[k, place]), passed)
        waiting[place] = own
    return np.asarray(total, dtype=float)


def _scores(view: View, table: OutcomeTable, region: Region) -> FloatArray:
    """Return each entry's two scores less their means, then each row's response to their causes."""
    found = np.zeros((2, len(table.weights) + table.num_rows), dtype=np.float32)
    totals, responses = np.split(found, [len(table.weights)], axis=1)
    sites, size = [view.sites[place] for place in region], table.dimension ** len(region)
    frames = frames_of(view.settings, sites)
    bases, phased = np.arange(table.num_rows), False
    if frames is not None and all(frame.outcomes is None for frame in frames):
        codes = place_values([frame.bases for frame in frames], table.dimension + 1)
        bases = np.unique(codes, return_inverse=True)[1]
        phased = table.dimension == 2 and bases.max() + 1 == 3 ** len(sites)
        phased &= len(sites) <= _MOST_PHASE_SITES and all(own.standard for own in frames)
    cells = (size * bases)[table.rows]
    cells += place_values([table.columns[site] for site in sites], table.dimension)
    tally = np.bincount(cells, table.weights, size * (bases.max() + 1)).reshape(-1, size)
    shots = tally.sum(axis=1, keepdims=True)
    enough = shots >= _FEWEST_IN_A_BASIS
    kinds = [size * (tally - 1) / np.maximum(shots - 1, 1)]
    kinds += [_turned(tally / shots, shots)] if phased else []
    for kind, scores in enumerate(kinds):
        means = (scores * tally).sum(axis=1, keepdims=True) / shots
        totals[kind] = ((scores - means) * enough).astype(np.float32).ravel()[cells]
        response = (scores**2).mean(axis=1, keepdims=True) if kind else means - 1
        responses[kind] = (response * enough)[bases, 0]
    return found


def _turned(frequencies: FloatArray, shots: FloatArray) -> FloatArray:
    """Return how a phase changes the frequencies in all Pauli bases, in units of their mean."""
    width = frequencies.shape[1].bit_length() - 1
    parities = transform_sites(frequencies, [_PARITIES] * width)
    parities *= parities**2 * shots > _CLEAR_PARITY**2
    bases, holds = all_outcomes(width, 3).astype(int), all_outcomes(width, 2)
    changes = np.zeros_like(parities)
    for site in range(width):
        # A phase turns X into Y, and Y into -X.
        step = np.array([1, -1, 0])[bases[:, site]]
        others = parities[np.arange(len(bases)) + step * 3**site]
        changes -= step[:, None] * holds[:, site] * others
    return np.asarray(transform_sites(changes, [_PARITIES] * width))
