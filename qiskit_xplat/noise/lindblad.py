"""Learned qubit noise as the sparse Pauli-Lindblad model of van den Berg et al. (2023)."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from qiskit.quantum_info import PauliLindbladMap

from ..core.arrays import FloatArray
from ..qutrit.weyl_tables import rates_of, weyl_labels
from .data import BlockNoise

_NEGLIGIBLE = 1e-12


def nonnegative(rates: FloatArray, errors: FloatArray) -> FloatArray:
    """Return rates with the same sum, in which the least significant cancel the negative ones.

    Setting negative rates to zero would add noise, and a common threshold would shrink real rates.
    """
    order = np.argsort(rates / np.maximum(errors, _NEGLIGIBLE), kind="stable")
    found = np.empty_like(rates)
    found[order] = np.diff(np.maximum(np.cumsum(rates[order]), 0), prepend=0)
    return found


def _measured(block: BlockNoise) -> tuple[FloatArray, FloatArray]:
    """Return each generator's rate, which is zero for the identity, and its error."""
    rates = rates_of(np.log(block.eigenvalues), 2)
    rates[0] = 0
    return rates, np.linalg.norm(rates_of(block.deviations / block.eigenvalues, 2), axis=0)


def _shared(rates: FloatArray, block: BlockNoise) -> FloatArray:
    for members in map(list, block.sums):
        rates[members] = rates[members].mean()
    return rates


def _physical_rates(blocks: Sequence[BlockNoise]) -> list[tuple[BlockNoise, FloatArray]]:
    """Return rates of which none is negative, and which leave each gate its total error."""
    pairs, found = [block for block in blocks if block.crosstalk], []
    moved: dict[int, FloatArray] = defaultdict(lambda: np.zeros(4))
    if pairs:
        rates, errors = np.stack(list(map(_measured, pairs)), axis=1)
        kept = nonnegative(rates.ravel(), errors.ravel()).reshape(rates.shape)
        for block, before, after in zip(pairs, rates, kept, strict=True):
            found.append((block, _shared(after, block)))
            for axis, site in enumerate(block.sites):
                moved[site] += (before - after).reshape(4, 4).sum(axis=axis)
    for block in blocks:
        if not block.crosstalk:
            rates, errors = _measured(block)
            for place, site in enumerate(block.sites):
                rates[4**place * np.arange(1, 4)] += moved[site][1:]
            found.append((block, _shared(nonnegative(_shared(rates, block), errors), block)))
    return found


def lindblad_map(blocks: Sequence[BlockNoise], sites: Sequence[int]) -> PauliLindbladMap:
    """Return a cycle's noise on some of its sites, which are numbered in their order."""
    index = {site: place for place, site in enumerate(sites)}
    terms: dict[tuple[tuple[int, str], ...], float] = defaultdict(float)
    for block, rates in _physical_rates(blocks):
        for label, rate in zip(weyl_labels(len(block.sites), 2), rates.tolist(), strict=True):
            letters = zip(block.sites, label[::-1], strict=True)
            term = tuple(sorted((index[s], p) for s, p in letters if p != "I" and s in index))
            if term and rate > _NEGLIGIBLE:
                terms[term] += rate
    listed = [("".join(p for _, p in t), [k for k, _ in t], terms[t]) for t in sorted(terms)]
    return PauliLindbladMap.from_sparse_list(listed, len(sites))
