"""Sums over pairs of observed outcomes, compiled. They need no array of all outcomes."""

from __future__ import annotations

import os
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from ...core.arrays import Array, FloatArray, slices, tensor_product
from ...core.compiling import compiled
from ...core.outcomes import OutcomeTable

_TABLE_SIZE = 81


def _hamming_weight_signature(context: Any, difference: Any) -> Any:
    """Type (-2)^-D of a word with D bits set, built from sign and exponent so it vectorises."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        distance = builder.ctpop(arguments[0])
        word = distance.type
        exponent = builder.shl(builder.sub(word(1023), distance), word(52))
        bits = builder.or_(exponent, builder.shl(distance, word(63)))
        return builder.bitcast(bits, context.get_value_type(numba.float64))

    return numba.float64(numba.uint64), generate


_hamming_weight = intrinsic(_hamming_weight_signature)


@compiled
def _qubit_sums(a: Any, b: Any, same: bool, first: int, last: int, out: Array) -> None:
    (codes_a, weights_a, offsets_a), (codes_b, weights_b, offsets_b) = a, b
    for row in range(first, last):
        total = 0.0
        for i in range(offsets_a[row], offsets_a[row + 1]):
            part = slice(offsets_b[row], i if same else offsets_b[row + 1])
            codes, weights, code, inner = codes_b[part], weights_b[part], codes_a[i], 0.0
            for j in range(len(codes)):
                inner += weights[j] * _hamming_weight(code ^ codes[j])
            total += weights_a[i] * (2 * inner + weights_a[i] if same else inner)
        out[row] = total


@compiled
def _table_sums(a: Any, b: Any, tables: Array, first: int, last: int, out: Array) -> None:
    (codes_a, weights_a, offsets_a), (codes_b, weights_b, offsets_b) = a, b
    for row in range(first, last):
        total = 0.0
        part = slice(offsets_b[row], offsets_b[row + 1])
        for i in range(offsets_a[row], offsets_a[row + 1]):
            products = weights_b[part].copy()
            for block in range(len(tables)):
                line, codes = tables[block, codes_a[block, i]], codes_b[block, part]
                for j in range(len(codes)):
                    products[j] *= line[codes[j]]
            total += weights_a[i] * products.sum()
        out[row] = total


def pair_sums(a: OutcomeTable, b: OutcomeTable, kernels: FloatArray | None) -> FloatArray:
    """Return each row's sum of ``a(s) b(t) prod kernels[site, s, t]``.

    None stands for the Hamming kernel of at most 64 qubits.
    """
    out = np.zeros(a.num_rows)
    extra: Any
    if kernels is None:
        function, extra, scale = _qubit_sums, a is b, 2.0**a.num_sites
        sides = [(_words(table), table.weights, table.offsets) for table in (a, b)]
    else:
        width = max(1, int(np.log(_TABLE_SIZE + 0.5) / np.log(a.dimension)))
        blocks = list(slices(a.num_sites, width))
        extra = np.zeros((len(blocks), a.dimension**width, a.dimension**width))
        for table, block in zip(extra, blocks, strict=True):
            product = tensor_product(kernels[block])
            table[: len(product), : len(product)] = product
        function, scale = _table_sums, 1.0
        sides = [(_block_codes(table, blocks), table.weights, table.offsets) for table in (a, b)]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with ThreadPoolExecutor(cores) as pool:
        parts = slices(a.num_rows, a.num_rows // (4 * (cores or 1)))
        for future in [pool.submit(function, *sides, extra, p.start, p.stop, out) for p in parts]:
            future.result()
    return scale * out


def _words(table: OutcomeTable) -> Array:
    packed = np.zeros((len(table.digits), 8), dtype=np.uint8)
    packed[:, : -(-table.num_sites // 8)] = np.packbits(table.digits, axis=1)
    return packed.view(np.uint64).ravel()


def _block_codes(table: OutcomeTable, blocks: list[slice]) -> Array:
    powers = [table.dimension ** np.arange(block.stop - block.start) for block in blocks]
    codes = [table.digits[:, b] @ p.astype(np.uint8) for b, p in zip(blocks, powers, strict=True)]
    return np.array(codes, dtype=np.uint8)
