"""Undoing learned Weyl noise by inserting Weyl operators at random, with signs.

The inverse of a Weyl channel is a signed mixture of Weyl operators. Most draws from it are the
identity, so circuits are drawn apart by their number of insertions: none, one, and more.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..core import checks
from ..core.arrays import FloatArray, IntArray, all_outcomes
from ..core.errors import XplatError
from ..noise.data import BlockNoise, cycle_key, cycle_title
from ..noise.learned import LearnedNoise, noise_data
from ..qutrit.circuit import QUBIT_ROUTE
from ..qutrit.weyl_tables import combined, rates_of
from ..results.diagnostics import Diagnostics

MAX_OVERHEAD = 1e4
_INSERTING_VARIANTS = 5
_LEAST_EIGENVALUE, _RESOLVED = 0.05, 3
# Insertions move a probability by about a quarter, and are to leave it an error of 0.05.
_SPREAD, _WANTED_ERROR = 0.25, 0.05
_UNRESOLVED = (
    "The noise on the qutrits {} cannot be inverted: it leaves nothing, or nothing that was "
    "resolved, of some Weyl operator. Learn it with lower depths and more shots, or use better "
    "qutrits."
)


class Inverse:
    """The inverse of the noise after each hard cycle of a circuit.

    Attributes:
        places: Each hard cycle's number with each of its blocks.
        overhead: The factor by which the shots grow for the same error.
        required_sets: How many sets of variants the scatter of the insertions calls for.
        diagnostics: What speaks against cancelling this circuit's noise with it.
    """

    def __init__(self, noise: LearnedNoise, hard: Sequence[IntArray], width: int) -> None:
        data = noise_data(checks.instance(noise, "noise", LearnedNoise))
        if data.dimension != 3:
            raise XplatError(f"The noise was learned on qubits, not on qutrits. {QUBIT_ROUTE}")
        if data.num_sites != width:
            raise XplatError(
                f"The noise was learned on {data.num_sites} qutrits, but the circuit has {width}. "
                "Run CycleBenchmarking on this circuit."
            )
        self._shape = len(hard), width
        wanted = [cycle_key(gates.tolist()) for gates in hard]
        cycles = list(map(data.of_qutrits, wanted))
        if dead := sorted({site for own in set(cycles) for site in data.set_aside(own)}):
            raise XplatError(_UNRESOLVED.format(dead))
        self.diagnostics = Diagnostics()
        warnings = (f"When this noise was learned: {text}" for text in noise.conditions.warnings)
        turned = (
            f"The noise was learned for {cycle_title(learned.key)!r}, and a device may run "
            f"{cycle_title(own)!r} with other errors. Run CycleBenchmarking on this circuit."
            for own, learned in zip(wanted, cycles, strict=True)
            if own != learned.key and data.ordered
        )
        self.diagnostics.add("learned noise", *dict.fromkeys([*warnings, *turned]))
        self.places = [(k, block) for k, own in enumerate(cycles) for block in own.blocks]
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

        # The chances of at least one and at least two insertions from each place on.
        self._tails = tails = np.zeros((len(self.places) + 1, 3))
        tails[:, 0] = 1
        for k, chance in reversed(list(enumerate(self._chances))):
            tails[k, 1:] = chance * tails[k + 1, :2] + (1 - chance) * tails[k + 1, 1:]
        none, one, more = 1 - tails[0, 1], tails[0, 1] - tails[0, 2], tails[0, 2]
        self._num_single, shares = 0, [none]
        if one > 0:
            multiple = round(_INSERTING_VARIANTS * more / (one + more))
            multiple = int(np.clip(multiple, more > 0, _INSERTING_VARIANTS - 1))
            self._num_single = single = _INSERTING_VARIANTS - multiple
            shares += [*[one / single] * single, *[more / max(multiple, 1)] * multiple]
        self._sizes = self._norm * np.array(shares)
        self.required_sets = math.ceil(np.sum((self._sizes[1:] * _SPREAD / _WANTED_ERROR) ** 2))

    def drawn(self, size: int, rng: np.random.Generator) -> tuple[IntArray, FloatArray]:
        """Return `size` independent sets of variants, the first of each with no insertion.

        The Weyl numbers have shape (size, variants, places), and the signed weights with which a
        set's results add up to the noiseless one have shape (size, variants).
        """
        numbers = np.zeros((size, len(self._sizes), len(self.places)), dtype=np.uint8)
        if single := self._num_single:
            numbers[:, 1 : 1 + single] = self._single(size, single, rng)
            numbers[:, 1 + single :] = self._multiple((size, _INSERTING_VARIANTS - single), rng)
        weights = np.tile(self._sizes, (size, 1))
        for k, mixture in enumerate(self._mixtures):
            weights *= np.sign(mixture)[numbers[..., k]]
        return numbers, weights

    def insertions(self, numbers: IntArray) -> IntArray:
        """Return what `drawn` numbers come to, with shape (size, variants, cycles, qutrits)."""
        found = np.zeros((*numbers.shape[:2], *self._shape), dtype=np.uint8)
        for k, (cycle, block) in enumerate(self.places):
            sites, each = list(block.sites), all_outcomes(len(block.sites), 9)[numbers[..., k]]
            found[:, :, cycle, sites] = combined(found[:, :, cycle, sites], each, 1, 3)
        return found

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

    def _multiple(self, shape: tuple[int, int], rng: np.random.Generator) -> IntArray:
        """Draw two insertions or more, place by place."""
        tails = self._tails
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
        raise XplatError(_UNRESOLVED.format(list(block.sites)))
    return np.asarray(rates_of(1 / block.eigenvalues, 3))
