"""The bilinear form of two outcome distributions whose mean over settings is Tr[rho sigma].

Its kernel is a product over sites of (d + 1) I - J, with J all ones. Each side is multiplied by a
square root of that, after its readout correction, and the form becomes a scalar product.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ...core.arrays import FloatArray, site_blocks, slices, transform_sites
from ...core.outcomes import OutcomeTable
from ..data.view import View
from .operators import contrasts

_MAX_DENSE_OUTCOMES = 2**26
_CHUNK_ENTRIES = 2**16
# Rough nanoseconds; only their ratios matter. The last stands for loading the compiled code.
_COST_PER_OUTCOME = 8.0
_COST_PER_PAIR = 0.5
_COST_PER_PAIR_AND_SITE = 0.2
_COST_OF_PAIR_KERNEL = 1e8


@cache
def kernel_root(dimension: int) -> FloatArray:
    """Return A with A^T A the kernel of one site. Its first row takes the marginal."""
    scales = np.sqrt([1] + [dimension + 1] * (dimension - 1))
    return np.asarray(scales[:, None] * contrasts(dimension))


@dataclass(frozen=True, eq=False)
class Signal:
    """Weights of the outcomes of each row.

    Attributes:
        source: A table, or a function from some rows to their dense weights.
        factors: Shape (sites, d, d): what each site's outcomes are multiplied by.
    """

    source: OutcomeTable | Callable[[slice], FloatArray]
    factors: FloatArray

    @property
    def is_plain(self) -> bool:
        """Whether the factors are `kernel_root`, with no correction."""
        return bool((self.factors == kernel_root(self.factors.shape[-1])).all())

    def transformed(self, rows: slice) -> FloatArray:
        """Return the weights of some rows with the factors applied, shape (rows, d^n)."""
        source = self.source
        dense = source.dense(rows) if isinstance(source, OutcomeTable) else source(rows)
        return transform_sites(dense, self._blocks)

    @cached_property
    def _blocks(self) -> list[FloatArray]:
        return list(site_blocks(self.factors))


def signal_of(view: View, weights: OutcomeTable | None = None, by_row: bool = False) -> Signal:
    """Return each setting's frequencies, or other weights of the record's outcomes."""
    source = view.frequencies if weights is None else weights.select(view.sites)
    if isinstance(source, OutcomeTable) and not by_row:
        source = source.averaged(view.rows_per_setting)
    if view.settings.is_global:
        return Signal(source, view.corrections)
    return Signal(source, kernel_root(view.settings.dimension) @ view.corrections)


def site_kernels(a: Signal, b: Signal) -> FloatArray:
    """Return the kernel of each site, shape (sites, outcome of a, outcome of b)."""
    return np.asarray(a.factors.swapaxes(1, 2) @ b.factors)


def kernel_sums(
    signals: Sequence[Signal], pairs: Sequence[tuple[int, int]], num_rows: int, every: bool
) -> FloatArray:
    """Return the form of some pairs of signals, shape (rows, pairs, subsystems).

    With `every`, there are 2^n subsystems, bit k of the index standing for site k; otherwise one.
    """
    tables = [signal.source for signal in signals if isinstance(signal.source, OutcomeTable)]
    num_sites, dimension, _ = signals[0].factors.shape
    if every or len(tables) < len(signals):
        return _dense_sums(signals, pairs, num_rows, every)
    hamming = dimension == 2 and num_sites <= 64 and all(signal.is_plain for signal in signals)
    if dimension**num_sites <= _MAX_DENSE_OUTCOMES:
        sizes = np.array([np.diff(table.offsets) for table in tables], dtype=float)
        num_pairs = sum(sizes[i] @ sizes[j] for i, j in pairs)
        cost = num_pairs * (_COST_PER_PAIR if hamming else _COST_PER_PAIR_AND_SITE * num_sites)
        outcomes = len(signals) * num_rows * dimension**num_sites
        if _COST_PER_OUTCOME * outcomes <= cost + _COST_OF_PAIR_KERNEL:
            return _dense_sums(signals, pairs, num_rows, every)
    from .pair_kernel import pair_sums

    sums = [
        pair_sums(tables[i], tables[j], None if hamming else site_kernels(signals[i], signals[j]))
        for i, j in pairs
    ]
    return np.stack(sums, axis=1)[..., None]


def _dense_sums(
    signals: Sequence[Signal], pairs: Sequence[tuple[int, int]], num_rows: int, every: bool
) -> FloatArray:
    num_sites, dimension, _ = signals[0].factors.shape
    out = np.empty((num_rows, len(pairs), 2**num_sites if every else 1))
    # A site outside the subsystem keeps its marginal alone; one inside keeps all components.
    subsets = [np.array([[dimension] + [0.0] * (dimension - 1), [1] * dimension])] * num_sites
    left, right = np.transpose(pairs)
    step = min(num_rows, max(1, _CHUNK_ENTRIES // dimension**num_sites))
    buffer = np.empty((len(signals), step, dimension**num_sites))
    for rows in slices(num_rows, step):
        vectors = buffer[:, : rows.stop - rows.start]
        for vector, signal in zip(vectors, signals, strict=True):
            vector[:] = signal.transformed(rows)
        if not every and len(pairs) > 2 * len(signals):
            stack = vectors.swapaxes(0, 1)
            out[rows, :, 0] = (stack @ stack.swapaxes(1, 2))[:, left, right]
            continue
        for place, (i, j) in enumerate(pairs):
            if every:
                out[rows, place] = transform_sites(vectors[i] * vectors[j], subsets)
            else:
                out[rows, place, 0] = np.einsum("rs,rs->r", vectors[i], vectors[j])
    return out


def diagonal_sums(table: OutcomeTable, values: FloatArray, every: bool) -> FloatArray:
    """Return each row's weighted sum of products of `values`, (entries, sites), over subsystems."""
    if not every:
        return table.row_sums(table.weights * values.prod(axis=1))[:, None]
    half = values.shape[1] // 2
    low, high = _subset_products(values[:, :half]), _subset_products(values[:, half:])
    low *= table.weights[:, None]
    parts = map(slice, table.offsets[:-1], table.offsets[1:])
    return np.array([(high[part].T @ low[part]).ravel() for part in parts])


def _subset_products(values: FloatArray) -> FloatArray:
    products = np.ones((len(values), 1))
    for column in values.T:
        products = np.hstack([products, products * column[:, None]])
    return products
