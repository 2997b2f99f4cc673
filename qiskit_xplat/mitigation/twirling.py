"""Randomly compiled and folded variants of a qutrit circuit, as rows of angles."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..circuits.program import Program
from ..core.arrays import ComplexArray, FloatArray, IntArray
from ..qutrit.cycles import Cycles, QutritDevice
from ..qutrit.weyl import clocks_after_cz
from ..qutrit.weyl_tables import combined, weyl_matrices

_WEYLS = weyl_matrices(1, 3)


@dataclass(frozen=True, eq=False)
class Variants:
    """Rows that go by randomization, then by setting, then by variant, so drift hits all alike.

    Variant 0 is the circuit itself; in variant j + 1, hard cycle j is amplified.

    Attributes:
        cycles: The circuit.
        bases: The rotations that settings choose from, shape (bases, 3, 3).
        settings: Each qutrit's rotation before it is measured, shape (settings, qutrits).
        copies: For each hard cycle, how often it stands when amplified; empty for no folding.
        num_randomizations: How many.
        seed: Of the twirls; None for no twirl.
        insertions: In place of folding, the Weyl numbers that follow each hard cycle in each
            variant: shape (randomizations x settings, variants, cycles, qutrits).
    """

    cycles: Cycles
    bases: ComplexArray
    settings: IntArray
    copies: Sequence[int]
    num_randomizations: int
    seed: int | None
    insertions: IntArray | None = None

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of randomizations, settings and variants."""
        variants = len(self.copies) + 1 if self.insertions is None else self.insertions.shape[1]
        return self.num_randomizations, len(self.settings), variants

    def _draw(self, stream: int, num_cycles: int) -> IntArray:
        """Return Weyl numbers of shape (randomizations x settings, cycles, qutrits)."""
        shape = self.shape[0] * self.shape[1], num_cycles, self.settings.shape[1]
        if self.seed is None:
            return np.zeros(shape, dtype=np.uint8)
        return np.random.default_rng([self.seed, stream]).integers(9, size=shape, dtype=np.uint8)

    @cached_property
    def twirls(self) -> list[IntArray]:
        """The Weyl operators before each cycle, then those of each cycle's further copies."""
        # Variants share the circuit's own twirls, so less noise is left in their differences.
        own = self._draw(0, len(self.cycles.hard))
        return [own, *(self._draw(j + 1, copies - 1) for j, copies in enumerate(self.copies))]

    def sequence(self, variant: int) -> list[int]:
        """Return the hard cycles of a variant, in order."""
        cycles = range(len(self.cycles.hard))
        return [
            j
            for j in cycles
            for _ in range(self.copies[j] if self.copies and j == variant - 1 else 1)
        ]

    def program(self, device: QutritDevice) -> Program:
        """Return all rows. Variants whose hard cycles are alike share a skeleton."""
        width, hard = device.num_qutrits, self.cycles.hard
        shapes: dict[tuple[bytes, ...], int] = {}
        skeletons: list[Any] = []
        kinds = []
        for variant in range(self.shape[2]):
            sequence = [hard[j] for j in self.sequence(variant)]
            kinds.append(shapes.setdefault(tuple(c.tobytes() for c in sequence), len(shapes)))
            if len(shapes) > len(skeletons):
                skeletons.append(device.skeleton(sequence, range(width)))
        compiler = _Compiler(self, device)

        def angles(kind: int, rows: IntArray) -> FloatArray:
            values = np.empty((len(rows), skeletons[kind].num_parameters))
            draws, variants = np.divmod(rows, self.shape[2])
            for variant in np.unique(variants).tolist():
                chosen = variants == variant
                values[chosen] = compiler.angles(variant, draws[chosen])
            return values

        rows = np.tile(kinds, self.shape[0] * self.shape[1])
        return Program(skeletons, rows, angles, self._metadata)

    def _metadata(self, row: int) -> dict[str, Any]:
        draw, variant = divmod(row, self.shape[2])
        randomization, setting = divmod(draw, self.shape[1])
        if self.insertions is not None:
            return {"randomization": randomization, "setting": setting, "variant": variant}
        amplified = variant - 1 if variant else None
        return {"randomization": randomization, "setting": setting, "amplified_cycle": amplified}


class _Compiler:
    """Merges twirls into easy gates. A gate has 81 twirled forms, each synthesised at most once."""

    def __init__(self, variants: Variants, device: QutritDevice) -> None:
        self._variants, self._device = variants, device
        easy, width = variants.cycles.easy, device.num_qutrits
        choices = variants.settings * width + np.arange(width)
        used, places = np.unique(choices, return_inverse=True)
        last = variants.bases[used // width] @ easy[-1, used % width]
        self._gates = np.concatenate([np.eye(3)[None], easy[:-1].reshape(-1, 3, 3), last])
        self._easy = 1 + np.arange((len(easy) - 1) * width).reshape(-1, width)
        self._last = 1 + self._easy.size + places.reshape(choices.shape)
        self._table = np.empty((81 * len(self._gates), device.angles_per_gate))
        self._known = np.zeros(len(self._table), dtype=bool)

    def angles(self, variant: int, draws: IntArray) -> FloatArray:
        """Return the angles of one variant for some pairs of a randomization and a setting."""
        variants = self._variants
        sequence, twirls = variants.sequence(variant), variants.twirls[0][draws].astype(int)
        if variant and variants.copies:
            extra = variants.twirls[variant][draws]
            twirls = np.concatenate([twirls[:, :variant], extra, twirls[:, variant:]], axis=1)
        layers, undo = [], np.zeros((len(draws), self._device.num_qutrits), dtype=int)
        for place, cycle in enumerate(sequence):
            # Between the copies of a cycle stands the identity, with the twirls of both.
            gates = 0 if place and sequence[place - 1] == cycle else self._easy[cycle]
            layers.append(81 * gates + 9 * twirls[:, place] + undo)
            p, q = np.divmod(twirls[:, place], 3)
            undo = 3 * (-clocks_after_cz(p, q, variants.cycles.hard[cycle], 3) % 3) + -q % 3
            if variants.insertions is not None:
                undo = combined(undo, variants.insertions[draws, variant, cycle], 1, 3)
        layers.append(81 * self._last[draws % len(self._last)] + undo)
        codes = np.stack(layers, axis=1)
        new = np.unique(codes[~self._known[codes]])
        if len(new):
            matrices = _WEYLS[new // 9 % 9] @ self._gates[new // 81] @ _WEYLS[new % 9]
            self._table[new] = self._device.angles(matrices)
            self._known[new] = True
        return np.asarray(self._table[codes].reshape(len(draws), -1))
