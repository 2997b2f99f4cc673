"""The plain data of `LearnedNoise`: for each cycle, channels on single gates, sites and pairs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ..core.arrays import ComplexArray
from ..core.checks import shown
from ..core.digest import digest
from ..core.errors import XplatError

CycleKey: TypeAlias = tuple[tuple[Any, ...], ...]
"""A cycle's gates. Each is its sites as it names them, then its name or a qutrit CZ's power."""

CZ_NAMES = {1: "cz", -1: "cz_dagger"}
_SYMMETRIC = {*CZ_NAMES, "cz", "swap", "iswap", "rxx", "ryy", "rzz"}


def cycle_key(gates: Iterable[Sequence[Any]]) -> CycleKey:
    """Return a cycle's gates in a form that does not depend on the order in which they stand."""
    return tuple(sorted(map(tuple, gates), key=lambda gate: min(gate[:-1])))


def unordered(key: CycleKey) -> CycleKey:
    """Return a cycle in which each gate that is ideally symmetric has its sites in rising order."""
    return tuple((*sorted(g[:-1]), g[-1]) if g[-1] in _SYMMETRIC else g for g in key)


def cycle_title(key: CycleKey) -> str:
    """Return a cycle's gates with their sites."""
    gates = (f"{CZ_NAMES.get(name, name)} {','.join(map(str, sites))}" for *sites, name in key)
    return " + ".join(gates) or "idle"


@dataclass(frozen=True, eq=False)
class BlockNoise:
    """The channel after one gate, on one idle site or between two sites, given that nothing leaks.

    Attributes:
        sites: In rising order.
        eigenvalues: One for each Pauli or Weyl operator.
        deviations: Shape (directions, operators): independent changes by one standard error.
        crosstalk: Whether it joins the sites of two other blocks, and has two-site errors only.
        sums: The sets of errors that were learned only together, and share their rate equally.
    """

    sites: tuple[int, ...]
    eigenvalues: ComplexArray
    deviations: ComplexArray
    crosstalk: bool = False
    sums: Sequence[Sequence[int]] = ()


@dataclass(frozen=True, eq=False)
class NoiseData:
    """The channels of some cycles. A gate that was set aside has none.

    Attributes:
        ordered: Whether a key tells in which order a symmetric gate named its sites.
    """

    cycles: Mapping[CycleKey, Sequence[BlockNoise]]
    physical_qubits: tuple[int, ...]
    backend: str | None
    dimension: int = 3
    ordered: bool = True

    @property
    def num_sites(self) -> int:
        """The qubits, or the qutrits."""
        return len(self.physical_qubits) // (self.dimension - 1)

    @property
    def name(self) -> str:
        """A hash of the channels."""
        values = [b.eigenvalues.round(12) + 0.0 for own in self.cycles.values() for b in own]
        return digest(list(self.cycles), values)

    def learned_as(self, key: CycleKey) -> CycleKey:
        """Return a cycle's key, or failing that the key of the same gates in the other order."""
        for own in sorted(self.cycles, key=lambda own: own != key):
            if unordered(own) == unordered(key):
                return own
        raise XplatError(
            f"The noise was learned for the cycles {shown([*map(cycle_title, self.cycles)])}, "
            f"not for {shown(cycle_title(key))}. Run CycleBenchmarking on this circuit."
        )

    def set_aside(self, key: CycleKey) -> list[int]:
        """Return the sites whose noise in a cycle is not known."""
        known = np.concatenate([[], *(block.sites for block in self.cycles[key])])
        return np.setdiff1d(range(self.num_sites), known).tolist()  # type: ignore[no-any-return]
