"""Finding the settings that several records share, whatever their order."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.arrays import FloatArray, IntArray, slices
from ..bases.ensembles import frames_of
from ..bases.pauli_frames import TOLERANCE
from ..data.view import View
from .operators import contrast_vectors

_NUM_KEYS = 6


def setting_keys(view: View) -> FloatArray:
    """Return a few numbers per setting that agree only where the sites are measured alike."""
    settings, dimension = view.settings, view.settings.dimension
    size = len(view.sites) * dimension**3
    mixing = np.random.default_rng(0).standard_normal((size, _NUM_KEYS)) / np.sqrt(size)
    parts = (
        contrast_vectors(settings.site_unitaries(view.sites, rows)).reshape(-1, size) @ mixing
        for rows in slices(len(settings), 2**20 // size)
    )
    return np.concatenate(list(parts))


def _numbered(keys: FloatArray) -> IntArray:
    """Give rows that agree within the tolerance the same number."""
    numbers = np.zeros(len(keys), dtype=np.intp)
    for column in keys.T:
        order = np.lexsort((column, numbers))
        new = (np.diff(numbers[order]) > 0) | (np.diff(column[order]) > TOLERANCE)
        numbers[order] = np.concatenate([[0], np.cumsum(new)])
    return numbers


def setting_units(views: Sequence[View]) -> list[IntArray]:
    """Number each view's settings, so that those which are one random draw share a number.

    Pauli bases also coincide by chance. They are one draw only if a list begins as another does,
    or is another in a new order.
    """
    keys = [setting_keys(view) for view in views]
    numbers = np.split(_numbered(np.concatenate(keys)), np.cumsum(list(map(len, keys)))[:-1])
    units: list[IntArray] = []
    unused = sum(map(len, keys))
    for view, own in zip(views, numbers, strict=True):
        if not _recur_by_chance(view, own):
            units.append(own)
            continue
        found = unused + np.arange(len(own))
        unused += len(own)
        for earlier, theirs in zip(numbers, units, strict=False):
            size = min(len(own), len(earlier))
            if np.array_equal(own[:size], earlier[:size]):
                found[:size] = theirs[:size]
            elif np.array_equal(np.sort(own), np.sort(earlier)):
                found[np.argsort(own, kind="stable")] = theirs[np.argsort(earlier, kind="stable")]
        units.append(found)
    return units


def _recur_by_chance(view: View, numbers: IntArray) -> bool:
    """Say whether settings come from a finite set, as Pauli bases or a SIC's do."""
    if view.settings.ensemble == "haar":
        return False
    if frames_of(view.settings, view.sites) is not None:
        return True
    first = view.settings.site_unitaries(view.sites[:1]).round(4)
    return 4 * len(np.unique(first, axis=0)) < len(np.unique(numbers))
