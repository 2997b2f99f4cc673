"""Arrays indexed by the outcomes of many sites, with site 0 as the fastest index."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
BoolArray: TypeAlias = NDArray[np.bool_]
IntArray: TypeAlias = NDArray[np.integer[Any]]
FloatArray: TypeAlias = NDArray[np.floating[Any]]
ComplexArray: TypeAlias = NDArray[np.complexfloating[Any, Any]]

# Matrix products up to this size cost about as much as one pass over the data.
_BLOCK_SIZE = 32


def tensor_product(matrices: Iterable[Array]) -> Array:
    """Return the Kronecker product of one matrix per site, site 0 first."""
    product, *others = matrices
    for matrix in others:
        rows = len(matrix) * len(product)
        product = (matrix[:, None, :, None] * product[None, :, None, :]).reshape(rows, -1)
    return product


def transform_sites(values: Array, matrices: Iterable[Array]) -> Array:
    """Apply one matrix per site to each row of `values`, without forming their product.

    With matrices of shape (m, d), shape (rows, d^n) becomes (rows, m^n).
    """
    rows, done = len(values), 1
    for block in site_blocks(matrices):
        if done == 1:
            values = values.reshape(-1, block.shape[1]) @ block.T
        else:
            values = block @ values.reshape(-1, block.shape[1], done)
        done *= len(block)
    return values.reshape(rows, -1)


def site_blocks(matrices: Iterable[Array]) -> Iterator[Array]:
    """Yield products of neighbouring sites' matrices, of the size that is fastest to apply."""
    group: list[Array] = []
    size = 1
    for matrix in matrices:
        if group and size * max(matrix.shape) > _BLOCK_SIZE:
            yield tensor_product(group)
            group, size = [], 1
        group.append(matrix)
        size *= max(matrix.shape)
    yield tensor_product(group)


def all_outcomes(num_sites: int, dimension: int) -> IntArray:
    """Return the digits of every outcome in index order, shape (d^n, n)."""
    index = np.arange(dimension**num_sites)[:, None]
    return (index // dimension ** np.arange(num_sites) % dimension).astype(np.uint8)


def place_values(columns: Sequence[IntArray], base: int) -> IntArray:
    """Return the index that one column of digits per site spells, site 0 fastest."""
    index = columns[-1].astype(np.min_scalar_type(base ** len(columns)))
    for column in columns[-2::-1]:
        index *= base
        np.add(index, column, out=index, casting="unsafe")
    return index


def slices(length: int, size: int) -> Iterator[slice]:
    """Cut ``range(length)`` into consecutive pieces of at most `size`, and at least one, items."""
    size = max(size, 1)
    for start in range(0, length, size):
        yield slice(start, min(start + size, length))


def nearest_unitaries(matrices: ComplexArray) -> ComplexArray:
    """Make matrices given to six digits exactly unitary, as gate synthesis needs."""
    left, _, right = np.linalg.svd(matrices)
    return np.asarray(left @ right)


def read_only(array: Array) -> Array:
    """Return a view that cannot be written to."""
    view = array.view()
    view.flags.writeable = False
    return view
