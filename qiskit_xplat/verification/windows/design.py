"""Pauli settings that are complete on every region of a lattice, however many regions it has.

Each site gets a vector over the integers modulo d + 1, and setting s measures it in the basis
s . v. Sites whose vectors are independent then see every product of bases equally often.
"""

from __future__ import annotations

import math
from itertools import count

import numpy as np

from ...core.arrays import IntArray, all_outcomes
from ...core.unbiased_bases import is_prime
from .regions import Lattice, Region

_ATTEMPTS = 4


def site_vectors(lattice: Lattice, window: int, num_bases: int, longest: int) -> IntArray | None:
    """Return short vectors that are independent within each region; None past some length."""
    regions = lattice.regions(window)
    largest = lattice.largest_region(window)
    if largest > longest:
        return None
    units = np.eye(largest, dtype=int)
    if lattice.is_line:
        return units[np.arange(lattice.size) % largest]
    if sum(map(len, regions)) == lattice.size:
        # Separate regions are measured alike, as on a line, so that errors which join them show.
        places = {site: place for region in regions for place, site in enumerate(region)}
        return units[[places[site] for site in range(lattice.size)]]
    holding: list[list[Region]] = [[] for _ in range(lattice.size)]
    for region in regions:
        for site in region:
            holding[site].append(region)
    for length in range(largest, longest + 1):
        # Without a field there is no span, but unit vectors are independent all the same.
        choices = all_outcomes(length, num_bases) if is_prime(num_bases) else np.eye(length)
        for attempt in range(_ATTEMPTS):
            found = _greedy(lattice.order, holding, choices.astype(int), num_bases, attempt)
            if found is not None:
                return found
    return None


def _greedy(
    order: list[int], holding: list[list[Region]], choices: IntArray, modulus: int, seed: int
) -> IntArray | None:
    rng, powers = np.random.default_rng(seed), modulus ** np.arange(choices.shape[1])
    vectors = np.zeros((len(order), choices.shape[1]), dtype=int)
    for site in order:
        spanned = np.zeros(modulus ** choices.shape[1], dtype=bool)
        for region in holding[site]:
            known = vectors[[other for other in region if vectors[other].any()]]
            spanned[all_outcomes(len(known), modulus) @ known % modulus @ powers] = True
        free = np.flatnonzero(~spanned[choices @ powers])
        if not len(free):
            return None
        vectors[site] = choices[rng.choice(free)]
    return vectors


def complete_bases(vectors: IntArray, num_bases: int) -> IntArray:
    """Return each site's basis in each setting, shape (settings, sites)."""
    settings = all_outcomes(vectors.shape[1], num_bases).astype(np.float32)
    return np.asarray(settings @ vectors.T.astype(np.float32) % num_bases, dtype=np.uint8)


def interleaved(bases: IntArray) -> IntArray:
    """Return settings in steps of the golden ratio, so that no site stays long in one basis."""
    size = len(bases)
    stride = next(k for k in count(round(0.618 * size)) if math.gcd(k, size) == 1)
    return bases[np.arange(size) * stride % size]
