"""Whether the settings are enough, and fair enough, for their mean to be an overlap."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...core.arrays import place_values, transform_sites
from ..bases.ensembles import basis_counts, frames_of, unfair_sites
from ..bases.pauli_frames import PauliFrame
from ..bases.settings_data import SettingsData
from ..data.view import View
from ..overlaps.shot_noise import product_moments
from .shots import TOLERATED_ERROR

SETTINGS = "settings"
# A GHZ state's phase shows in (2/3)^n / 2 of the Pauli bases: this many give ten that see it.
_PAULI_SETTINGS = 20
# With fewer Haar settings, opposite GHZ states are over three errors off in 2% of draws or more.
_HAAR_SETTINGS, _HAAR_GROWTH, _FEWEST = 12, 25 / 24, {1: 10, 2: 12, 3: 20}
# The same for the purity of a product state, in which nothing cancels.
_PURITY_SETTINGS, _PURITY_GROWTH = 14, 17 / 15
_MAX_PATTERN_SITES = 16
_PATTERN_SCORE, _EMPTY_CELL = 8, 25


def settings_needed(ensemble: str, width: int, dimension: int) -> int:
    """Return the fewest random settings that meet the rare ones which show a state's features."""
    if ensemble == "pauli":
        return math.ceil(_PAULI_SETTINGS * ((dimension + 1) / dimension) ** min(width, 150))
    if ensemble == "global":
        return 2
    growth = (product_moments(dimension)[0] * _HAAR_GROWTH) ** min(width, 150)
    return _FEWEST.get(width) or math.ceil(_HAAR_SETTINGS * growth)


def settings_warning(settings: SettingsData, sites: Sequence[int]) -> str | None:
    """Say why a mean over these settings may miss part of the state, if it may."""
    width, dimension, size = len(sites), settings.dimension, len(settings)
    frames = None if settings.is_global else frames_of(settings, sites)
    if frames is None:
        if unfair := unfair_sites(settings, sites):
            return (
                f"The settings on sites {unfair} are not uniform and independent, so their mean "
                "is no overlap. Use MeasurementSettings.random or MeasurementSettings.complete."
            )
        needed = settings_needed("global" if settings.is_global else "haar", width, dimension)
        return _too_few(size, width, needed) if size < needed else None
    counts = basis_counts(settings, sites)
    if counts is not None and not np.ptp(counts):
        return None
    needed, num_bases = settings_needed("pauli", width, dimension), (dimension + 1) ** width
    remedy = f"all {num_bases:,} bases (MeasurementSettings.complete), " * (num_bases < 10**5)
    remedy += f"{needed:,} or more random ones, " * (needed < min(num_bases, 10**7))
    remedy = f"Measure {remedy}{'or ' * bool(remedy)}in Haar-random settings."
    remedy += " For a shallow circuit, give a window instead." * (num_bases >= 10**5)
    if size < needed:
        return (
            f"{size:,} Pauli settings are too few for {width} site{'s' * (width > 1)}: they can "
            f"miss the few bases in which states differ. {remedy}"
        )
    if _patterned(frames, dimension) or (
        width > _MAX_PATTERN_SITES and unfair_sites(settings, sites)
    ):
        return (
            "The Pauli settings are not uniform and independent, and leave bases out, so they "
            f"miss part of the state. {remedy}"
        )
    return None


def _too_few(size: int, width: int, needed: int) -> str:
    remedy = f"{needed:,} or more" if needed < 10**5 else "a smaller subsystem, or give a window"
    return (
        f"Too few settings for {width} site{'s' * (width > 1)}: {size:,} can miss the rare ones "
        f"that carry the result, and then its error is too small. Measure {remedy}."
    )


def skew_warning(view: View, width: int, relative_error: float) -> str | None:
    """Say that a purity's error may be too small, if few settings leave a large one."""
    settings = view.settings
    growth = (product_moments(settings.dimension)[0] * _PURITY_GROWTH) ** min(width, 150)
    needed = math.ceil(_PURITY_SETTINGS * growth)
    if width < 4 or settings.is_global or len(settings) >= needed:
        return None
    return _too_few(len(settings), width, needed) if relative_error > TOLERATED_ERROR else None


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
