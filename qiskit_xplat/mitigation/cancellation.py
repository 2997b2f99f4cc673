"""Undoing learned Weyl noise by inserting Weyl operators at random, with signs.

The inverse of a Weyl channel is a signed mixture of Weyl operators. Most draws from it are the
identity, so circuits are drawn apart by their number of insertions: none, one, and more.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core import checks
from ..core.arrays import FloatArray, IntArray, all_outcomes
from ..core.errors import XplatError
from ..noise.learned import BlockNoise, LearnedNoise
from ..qutrit.weyl_tables import rates_of

MAX_OVERHEAD = 1e4
_INSERTING_VARIANTS = 5
_LEAST_EIGENVALUE, _RESOLVED = 0.05, 3


class Inverse:
    """The inverse of the noise after each hard cycle of a circuit.

    Attributes:
        places: Each hard cycle's number with each of its blocks.
        overhead: The factor by which the shots grow for the same error.
    """

    def __init__(self, noise: LearnedNoise, hard: Sequence[IntArray], width: int) -> None:
        checks.instance(noise, "noise", LearnedNoise)
        if len(noise.physical_qubits) != 2 * width:
            raise XplatError(
                f"The noise was learned on {len(noise.physical_qubits) // 2} qutrits, but the "
                f"circuit has {width}. Run CycleBenchmarking on this circuit."
            )
        self._shape = len(hard), width
        self.places = [(k, block) for k, gates in enumerate(hard) for block in noise._after(gates)]
        self._mixtures = [_mixture(block) for _, block in self.places]
        norms = np.array([np.abs(mixture).sum() for mixture in self._mixtures])
        self._chances = 1 - np.array([abs(mixture[0]) for mixture in self._mixtures]) / norms
        self._norm = float(np.exp(min(np.log(norms).sum(), 300)))
        self.overhead = self._norm**2
        if self.overhead > MAX_OVERHEAD:
            raise XplatError(
                f"Cancelling this noise takes {self.overhead:.3g} times the shots, past the limit "
                f"of {MAX_OVERHEAD:,.0f}. Use fewer hard cycles or better qutrits, or else NOX."
            )

    def drawn(self, size: int, rng: np.random.Generator) -> tuple[IntArray, FloatArray]:
        """Return `size` independent sets of variants, the first of each with no insertion.

        The Weyl numbers have shape (size, variants, cycles, qutrits), and the signed weights with
        which a set's results add up to the noiseless one have shape (size, variants).
        """
        # The chances of at least one and at least two insertions from each place on.
        tails = np.zeros((len(self.places) + 1, 3))
        tails[:, 0] = 1
        for k, chance in reversed(list(enumerate(self._chances))):
            tails[k, 1:] = chance * tails[k + 1, :2] + (1 - chance) * tails[k + 1, 1:]
        none, one, more = 1 - tails[0, 1], tails[0, 1] - tails[0, 2], tails[0, 2]
        if not one > 0:
            return np.zeros((size, 1, *self._shape), dtype=np.uint8), np.ones((size, 1))
        multiple = int(
            np.clip(
                round(_INSERTING_VARIANTS * more / (one + more)), more > 0, _INSERTING_VARIANTS - 1
            )
        )
        single = _INSERTING_VARIANTS - multiple
        numbers = np.zeros((size, 1 + _INSERTING_VARIANTS, len(self.places)), dtype=int)
        numbers[:, 1 : 1 + single] = self._single(size, single, rng)
        numbers[:, 1 + single :] = self._multiple((size, multiple), tails, rng)
        shares = [none, *[one / single] * single, *[more / max(multiple, 1)] * multiple]
        weights = np.tile(self._norm * np.array(shares), (size, 1))
        insertions = np.zeros((*weights.shape, *self._shape), dtype=np.uint8)
        for k, ((cycle, block), mixture) in enumerate(
            zip(self.places, self._mixtures, strict=True)
        ):
            weights *= np.sign(mixture)[numbers[..., k]]
            insertions[:, :, cycle, list(block.sites)] = all_outcomes(len(block.sites), 9)[
                numbers[..., k]
            ]
        return insertions, weights

    def single_weights(self) -> list[FloatArray]:
        """Return for each place the mean weight of each operator as the only insertion."""
        none = np.prod([mixture[0] for mixture in self._mixtures])
        return [none * np.append(0, mixture[1:] / mixture[0]) for mixture in self._mixtures]

    def _single(self, size: int, count: int, rng: np.random.Generator) -> IntArray:
        """Draw one insertion each, with a set's draws spread evenly over all possible ones."""
        odds = np.concatenate([mixture[1:] / abs(mixture[0]) for mixture in self._mixtures])
        places = np.repeat(np.arange(len(self.places)), [len(own) - 1 for own in self._mixtures])
        operators = np.concatenate([np.arange(1, len(own)) for own in self._mixtures])
        # Operators that only turn phases act alike, and so do those of one sign.
        shifts = (operators % 3 > 0) | (operators // 9 % 3 > 0)
        order = np.lexsort((places, shifts, np.sign(odds)))
        edges = np.cumsum(np.abs(odds[order]))
        points = (np.arange(count) + rng.random((size, count))) / count
        chosen = order[np.searchsorted(edges[:-1], points * edges[-1], side="right")]
        return np.asarray(
            (places[chosen, None] == np.arange(len(self.places))) * operators[chosen, None]
        )

    def _multiple(
        self, shape: tuple[int, int], tails: FloatArray, rng: np.random.Generator
    ) -> IntArray:
        """Draw two insertions or more, place by place."""
        numbers, lacking = np.zeros((*shape, len(self.places)), dtype=int), np.full(shape, 2)
        for k, (chance, mixture) in enumerate(zip(self._chances, self._mixtures, strict=True)):
            if chance > 0:
                after = np.maximum(lacking - 1, 0)
                inserts = rng.random(shape) * tails[k, lacking] < chance * tails[k + 1, after]
                sizes = np.abs(mixture[1:])
                numbers[..., k] = inserts * (
                    1 + rng.choice(len(sizes), shape, p=sizes / sizes.sum())
                )
                lacking = np.where(inserts, after, lacking)
        return numbers


def _mixture(block: BlockNoise) -> FloatArray:
    sizes = np.abs(block.eigenvalues)
    errors = np.linalg.norm(block.deviations, axis=0)
    if not (sizes > np.maximum(_LEAST_EIGENVALUE, _RESOLVED * errors)).all():
        raise XplatError(
            f"The noise on the qutrits {list(block.sites)} cannot be inverted: it leaves nothing, "
            "or nothing that was resolved, of some Weyl operator. Learn it with lower depths and "
            "more shots, or use better qutrits."
        )
    return np.asarray(rates_of(1 / block.eigenvalues, 3))
