"""Whether the settings are enough, and fair enough, for their mean to be an overlap."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...core.checks import several
from ..bases.ensembles import basis_counts, frames_of, is_complete, unfair_sites
from ..bases.fairness import is_hand_picked, pauli_settings_needed
from ..bases.settings_data import SettingsData
from ..data.view import View
from ..overlaps.shot_noise import product_moments
from .shots import TOLERATED_ERROR

SETTINGS = "settings"
# With fewer Haar settings, opposite GHZ states are over three errors off in 2% of draws or more.
_HAAR_SETTINGS, _HAAR_GROWTH, _FEWEST = 12, 25 / 24, {1: 10, 2: 12, 3: 20}
# Whatever the width, a global setting measures about one of a stabilizer state's stabilizers.
_GLOBAL_SETTINGS = 30
# The same for the purity of a product state, in which nothing cancels.
_PURITY_SETTINGS, _PURITY_GROWTH = 14, 17 / 15


def settings_needed(ensemble: str, width: int, dimension: int) -> int:
    """Return the fewest random settings that meet the rare ones which show a state's features."""
    if ensemble == "pauli":
        return pauli_settings_needed(width, dimension)
    if ensemble == "global":
        return _GLOBAL_SETTINGS
    growth = (product_moments(dimension)[0] * _HAAR_GROWTH) ** min(width, 150)
    return _FEWEST.get(width) or math.ceil(_HAAR_SETTINGS * growth)


def settings_warning(settings: SettingsData, sites: Sequence[int]) -> str | None:
    """Say why a mean over these settings may miss part of the state, if it may."""
    width, dimension, size = len(sites), settings.dimension, len(settings)
    if frames_of(settings, sites) is None:
        if is_hand_picked(settings, sites):
            return _hand_picked(settings, sites)
        needed = settings_needed("global" if settings.is_global else "haar", width, dimension)
        return _too_few(size, width, needed) if size < needed else None
    if is_complete(settings, sites):
        return None
    needed, num_bases = pauli_settings_needed(width, dimension), (dimension + 1) ** width
    remedy = f"all {num_bases:,} bases (MeasurementSettings.complete), " * (num_bases < 10**5)
    remedy += f"{needed:,} or more random ones, " * (needed < min(num_bases, 10**7))
    remedy = f"Measure {remedy}{'or ' * bool(remedy)}in Haar-random settings."
    remedy += " For a shallow circuit, give a window instead." * (num_bases >= 10**5)
    counts = basis_counts(settings, sites)
    seen = np.zeros(0) if counts is None else counts[counts > 0]
    if 0 < len(seen) < num_bases <= size and not np.ptp(seen):
        return (
            "The Pauli settings are not uniform and independent, and leave bases out: they hold "
            f"{len(seen):,} of the {num_bases:,} on sites {list(sites)}, and so miss part of the "
            f"state. {remedy} If they were made for a window, give it to compare or purity."
        )
    if size < needed:
        return (
            f"{size:,} Pauli settings are too few for {several(width, 'site')}: they can "
            f"miss the few bases in which states differ. {remedy}"
        )
    if is_hand_picked(settings, sites):
        return (
            "The Pauli settings are not uniform and independent, and leave bases out, so they "
            f"miss part of the state. {remedy}"
        )
    return None


def _hand_picked(settings: SettingsData, sites: Sequence[int]) -> str:
    if settings.is_global:
        return (
            "The global settings measure the same Paulis again and again, so they are no random "
            "sample, and their mean is no overlap. Draw them with MeasurementSettings.random."
        )
    return (
        f"The settings on sites {unfair_sites(settings, sites) or list(sites[:2])} are not uniform "
        "and independent, so their mean is no overlap. Use MeasurementSettings.random or "
        "MeasurementSettings.complete."
    )


def _too_few(size: int, width: int, needed: int) -> str:
    remedy = f"{needed:,} or more" if needed < 10**5 else "a smaller subsystem, or give a window"
    return (
        f"Too few settings for {several(width, 'site')}: {size:,} can miss the rare ones "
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
