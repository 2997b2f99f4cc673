"""Telling hand-picked settings, whose mean is no overlap, from a random sample."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...core.arrays import place_values, transform_sites
from .ensembles import frames_of, is_complete, unfair_sites
from .pauli_frames import TOLERANCE, PauliFrame
from .settings_data import SettingsData

# A GHZ state's phase shows in (2/3)^n / 2 of the Pauli bases: this many give ten that see it.
_PAULI_SETTINGS = 20
_MAX_PATTERN_SITES = 16
_PATTERN_SCORE, _EMPTY_CELL = 8, 25
_MOST_PAULIS, _SHARED_SCORE = 2**18, 16


def pauli_settings_needed(width: int, dimension: int) -> int:
    """Return the fewest random Pauli settings that meet the rare bases of a state."""
    return math.ceil(_PAULI_SETTINGS * ((dimension + 1) / dimension) ** min(width, 150))


def is_hand_picked(settings: SettingsData, sites: Sequence[int]) -> bool:
    """Say whether settings are clearly neither a complete design nor a random sample."""
    if settings.ensemble == "haar" or not sites:
        return False
    if settings.is_global:
        return _share_paulis(settings)
    frames = frames_of(settings, sites)
    if frames is None:
        return _one_basis_for_all(settings, sites) or bool(unfair_sites(settings, sites))
    if is_complete(settings, sites):
        return False
    if _one_basis_for_all(settings, sites):
        return True
    enough = len(settings) >= pauli_settings_needed(len(sites), settings.dimension)
    if enough and _patterned(frames, settings.dimension):
        return True
    return (not enough or len(sites) > _MAX_PATTERN_SITES) and bool(unfair_sites(settings, sites))


def _one_basis_for_all(settings: SettingsData, sites: Sequence[int]) -> bool:
    """Say whether each of several settings turns several sites all alike."""
    if min(len(settings), len(sites)) < 2:
        return False
    return all(
        np.abs(own - own[:, :1]).max() < TOLERANCE
        for own in (settings.site_unitaries(sites, rows) for rows in (slice(8), slice(1000)))
    )


def _share_paulis(settings: SettingsData) -> bool:
    """Say whether global settings measure the same Paulis far more often than random ones do."""
    width, size = settings.num_sites, 2**settings.num_sites
    count = min(len(settings), _MOST_PAULIS // size)
    if count < 2:
        return False
    tableaus = settings.array[np.linspace(0, len(settings) - 1, count).astype(int)]
    # The first n columns of a tableau generate the Paulis that its Clifford turns into Z's.
    generators = (1 << np.arange(2 * width)) @ tableaus[:, :, :width]
    paulis = np.zeros((count, 1), dtype=np.int64)
    for generator in generators.T:
        paulis = np.hstack([paulis, paulis ^ generator[:, None]])
    repeats = np.unique(paulis[:, 1:], return_counts=True)[1]
    # Two random settings share (D - 1)/(D + 1) Paulis on average, with a variance below 2.
    excess = repeats @ (repeats - 1) / (count * (count - 1)) - (size - 1) / (size + 1)
    return bool(excess > _SHARED_SCORE * 2 / count)


def _patterned(frames: Sequence[PauliFrame], dimension: int) -> bool:
    """Say whether a list of Pauli bases is clearly no random sample."""
    bases = [frame.bases for frame in frames[:_MAX_PATTERN_SITES]]
    size, width, chance = len(bases[0]), len(bases), 1 / (dimension + 1)
    expected = -math.expm1(-size * chance**width) / chance**width
    if len(np.unique(place_values(bases, dimension + 1))) < 0.75 * expected:
        return True
    scores = np.array([[1, 1], [-(dimension**-0.5), dimension**0.5]])
    sizes = np.bitwise_count(np.arange(2**width))
    cells = size * chance**sizes * (1 - chance) ** (width - sizes)
    # One rare setting can give a score of many sites a large value, so those are not judged.
    judged = (sizes > 0) & (float(dimension) ** sizes < size)
    for basis in range(dimension + 1):
        found = np.bincount(place_values([own == basis for own in bases], 2), minlength=2**width)
        moments = transform_sites(found[None] / math.sqrt(size), [scores] * width)[0]
        if (abs(moments[judged]) > _PATTERN_SCORE).any() or (cells[found == 0] > _EMPTY_CELL).any():
            return True
    return False
