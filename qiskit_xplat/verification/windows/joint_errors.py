"""Errors that strike distant sites in the same shot, which no pair of sites need show.

Each shot gets a score on each half of the lattice: how likely its outcomes are there, by the other
shots. If some shots or circuits are worse than others all over, the two scores are correlated. A
second score says how much likelier a phase on all qubits would make the outcomes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.arrays import FloatArray, all_outcomes, place_values, transform_sites
from ...core.outcomes import OutcomeTable
from ..bases.ensembles import frames_of
from ..data.view import View
from .regions import Lattice, Region

_FEWEST_IN_A_BASIS = 4
_MOST_PHASE_SITES, _CLEAR_PARITY = 8, 3.5
_SIGNIFICANT = 3.3
_PARITIES = np.array([[1.0, 1], [1, -1]])


@dataclass(frozen=True)
class JointErrors:
    """What would explain the correlations; 0 where there is clearly none.

    Attributes:
        share: Of wholly random shots.
        phase_variance: Of a rotation about Z that is common to all qubits.
    """

    share: float
    phase_variance: float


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
    first = regions[: max(1, (len(regions) - 1) // 2)]
    near = lattice.around([site for region in first for site in region], window)
    second = [region for region in regions if near.isdisjoint(region)]
    (a, of_a), (b, of_b) = (_scores(view, table, own) for own in (first, second))
    products, shots = a * b, table.weights.sum()
    # A setting that suits one half often suits the other, so the responses are paired by setting.
    scales = (of_a * of_b) @ table.totals / shots
    if not scales[0] > 0:
        return None
    means = products @ table.weights / shots
    errors = np.sqrt((products - means[:, None]) ** 2 @ table.weights) / shots
    clear = (means > _SIGNIFICANT * errors) & (scales > 0)
    return JointErrors(*(means * clear / np.where(clear, scales, 1)).tolist())


def _scores(
    view: View, table: OutcomeTable, regions: list[Region]
) -> tuple[FloatArray, FloatArray]:
    """Return each entry's two scores less their means, and each row's response to their causes."""
    totals = np.zeros((2, len(table.weights)), dtype=np.float32)
    responses = np.zeros((2, table.num_rows))
    for region in regions:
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
            totals[kind] += ((scores - means) * enough).astype(np.float32).ravel()[cells]
            response = (scores**2).mean(axis=1, keepdims=True) if kind else means - 1
            responses[kind] += (response * enough)[bases, 0]
    return totals, responses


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
