"""Errors that strike distant sites in the same shot, which no pair of sites need show.

Each shot gets a score on each half of the lattice: how likely its outcomes are there, by the other
shots. If some shots or circuits are worse than others all over, the two scores are correlated.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.arrays import FloatArray, place_values
from ...core.outcomes import OutcomeTable
from ..bases.ensembles import frames_of
from ..data.view import View
from .regions import Lattice, Region

_FEWEST_IN_A_BASIS = 4


@dataclass(frozen=True)
class JointErrors:
    """The share of wholly random shots that would explain the correlation, and its error."""

    share: float
    std_error: float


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
    halves = [_scores(view, table, own) for own in (first, second)]
    if not all(contrast > 0 for _, contrast in halves):
        return None
    products, shots = halves[0][0] * halves[1][0], table.weights.sum()
    mean, scale = table.weights @ products / shots, halves[0][1] * halves[1][1]
    return JointErrors(
        mean / scale, np.sqrt(table.weights @ (products - mean) ** 2) / shots / scale
    )


def _scores(view: View, table: OutcomeTable, regions: list[Region]) -> tuple[FloatArray, float]:
    """Return each entry's score less its mean, and by how much a random shot's is lower."""
    total, contrast = np.zeros(len(table.weights), dtype=np.float32), 0.0
    for region in regions:
        sites, size = [view.sites[place] for place in region], table.dimension ** len(region)
        frames = frames_of(view.settings, sites)
        bases = np.arange(table.num_rows)
        if frames is not None and all(frame.outcomes is None for frame in frames):
            codes = place_values([frame.bases for frame in frames], table.dimension + 1)
            bases = np.unique(codes, return_inverse=True)[1]
        cells = (size * bases)[table.rows]
        cells += place_values([table.columns[site] for site in sites], table.dimension)
        tally = np.bincount(cells, table.weights, size * (bases.max() + 1)).reshape(-1, size)
        shots = tally.sum(axis=1, keepdims=True)
        scores = size * (tally - 1) / np.maximum(shots - 1, 1)
        means = (scores * tally).sum(axis=1, keepdims=True) / shots
        enough = shots >= _FEWEST_IN_A_BASIS
        total += ((scores - means) * enough).astype(np.float32).ravel()[cells]
        contrast += float(((means - 1) * shots * enough).sum() / shots.sum())
    return total, contrast
