"""Recognising Pauli bases among one site's unitaries, in any order and orientation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.arrays import ComplexArray, IntArray

TOLERANCE = 2e-5
"""How far two bases may differ and count as the same."""


@dataclass(frozen=True, eq=False)
class PauliFrame:
    """Up to d + 1 mutually unbiased bases, and the one that each setting uses.

    Attributes:
        bases: Shape (settings,).
        unitaries: Shape (bases, d, d).
        outcomes: Shape (settings, d): each outcome's number in its basis, if they ever differ.
        standard: Whether the unitaries are `unbiased_bases`.
    """

    bases: IntArray
    unitaries: ComplexArray
    outcomes: IntArray | None = None
    standard: bool = False


def find_frame(unitaries: ComplexArray) -> PauliFrame | None:
    """Number the bases of one site's unitaries, (settings, d, d), if they are mutually unbiased."""
    dimension = unitaries.shape[-1]
    bases = np.zeros(len(unitaries), dtype=np.uint8)
    outcomes = np.zeros((len(unitaries), dimension), dtype=np.uint8)
    found: list[ComplexArray] = []
    left = np.arange(len(unitaries))
    while len(left):
        products = unitaries[left].reshape(-1, dimension) @ unitaries[left[0]].conj().T
        overlaps = np.abs(products.reshape(-1, dimension, dimension)) ** 2
        same = overlaps.max(axis=-1).min(axis=-1) > 1 - TOLERANCE
        if np.abs(overlaps[~same] - 1 / dimension).max(initial=0) > TOLERANCE:
            return None
        bases[left[same]], outcomes[left[same]] = len(found), overlaps[same].argmax(axis=-1)
        found.append(unitaries[left[0]])
        left = left[~same]
    in_order = (outcomes == np.arange(dimension)).all()
    return PauliFrame(bases, np.array(found), None if in_order else outcomes)
