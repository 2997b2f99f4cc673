"""Which frame, depth, input and basis each circuit has."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import FloatArray, IntArray, all_outcomes
from ..core.unbiased_bases import unbiased_bases
from .frames import NUM_FRAMES, NUM_REFERENCES, Block

AXES: FloatArray = np.vstack([np.eye(3), -np.eye(3)])
"""The Bloch vectors that a site is prepared along, or that read 0."""

ONTO_Z = np.vstack([unbiased_bases(2), unbiased_bases(2)[:, ::-1]])
"""The unitary that turns each of the `AXES` onto Z."""


@dataclass(frozen=True, eq=False)
class Settings:
    """The circuits in the order in which they run.

    Attributes:
        frames, depths: Shape (circuits,). The frames past `NUM_FRAMES` are the references.
        inputs, bases: Shape (circuits, sites): places among the `AXES`.
    """

    frames: IntArray
    depths: IntArray
    inputs: IntArray
    bases: IntArray


def drawn_settings(blocks: Sequence[Block], depths: Sequence[int], seed: int) -> Settings:
    """Return all pairs of Pauli bases at the greatest depth, and a few of them at the others.

    Each block has its own order and signs, so that a neighbour's state cannot pass for its own.
    The circuits are shuffled, so that drift hits all frames and depths alike.
    """
    rng = np.random.default_rng(seed)
    most = 81 if any(len(block.sites) == 2 for block in blocks) else 36
    kinds = NUM_FRAMES + NUM_REFERENCES * any(any(block.pulsed) for block in blocks)
    ninths = dict(zip(depths[:0:-1], (9, 4), strict=False))
    series = [
        (frame, depth, most * (ninths.get(depth, 2) if frame < NUM_FRAMES else 2) // 9)
        for frame in range(kinds)
        for depth in depths
    ]
    frames, copies, sizes = np.transpose(series)
    axes = np.zeros((sizes.sum(), 2, sum(len(block.sites) for block in blocks)), np.uint8)
    for block in blocks:
        kept = np.abs(block.axes).argmax(axis=1)
        each = (_axes(kept, size, frame == 0, rng) for frame, _, size in series)
        axes[..., block.sites] = np.vstack(list(each))
    order = rng.permutation(len(axes))
    return Settings(
        frames.repeat(sizes)[order], copies.repeat(sizes)[order], *axes[order].swapaxes(0, 1)
    )


def _axes(kept: IntArray, size: int, with_kept: bool, rng: np.random.Generator) -> IntArray:
    """Return inputs and bases. Only the axes that the gate keeps show their product's decay."""
    width = len(kept)
    every = all_outcomes(2 * width, 3)
    if width == 2 and size < len(every):
        # Nine orthogonal arrays, in each of which any two columns have all nine pairs of bases.
        arrays = (every + 3 - np.tile(kept, 2)) @ [[1, 1], [1, 2], [2, 0], [0, 2]] % 3 @ [1, 3]
        order = np.r_[0, 1 + rng.permutation(8)] if with_kept else rng.permutation(9)
        every = every[np.isin(arrays, order[: size // 9])]
    chosen = np.resize(rng.permutation(every), (size, 2 * width))
    signs = rng.permuted(np.arange(size)[:, None].repeat(2 * width, axis=1) % 2, axis=0)
    return np.asarray(rng.permutation(chosen + 3 * signs).reshape(size, 2, width))
