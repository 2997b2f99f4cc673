"""The plain data of `LearnedNoise`: for each cycle, channels on single gates, sites and pairs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from ..core.arrays import ComplexArray
from ..core.checks import shown
from ..core.digest import digest
from ..core.errors import XplatError

CycleKey: TypeAlias = tuple[tuple[Any, ...], ...]
"""A cycle's gates. Each is its sites as it names them, then its name or a qutrit CZ's power."""

CZ_NAMES = {1: "cz", -1: "cz_dagger"}


def cycle_key(gates: Iterable[Sequence[Any]]) -> CycleKey:
    """Return a cycle's gates in a form that does not depend on the order in which they stand."""
    return tuple(sorted(map(tuple, gates), key=lambda gate: min(gate[:-1])))


def unordered(key: CycleKey) -> CycleKey:
    """Return a cycle of qutrit CZ gates with each one's sites in rising order."""
    return tuple((*sorted(sites), power) for *sites, power in key)


def learnable_sets(errors: Iterable[int], sums: Sequence[Sequence[int]]) -> list[list[int]]:
    """Return the sums, and then by itself each of some errors that is in none of them."""
    return [*map(list, sums), *([k] for k in sorted(set(errors).difference(*sums)))]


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
class CycleNoise:
    """The channels after one cycle. A gate that was set aside has none.

    Attributes:
        label: For qubits, a hash that also tells apart angles and delays.
    """

    key: CycleKey
    blocks: Sequence[BlockNoise]
    label: str | None = None


@dataclass(frozen=True, eq=False)
class NoiseData:
    """The noise of an experiment's cycles, in their order.

    Attributes:
        ordered: Whether a key tells in which order a symmetric gate named its sites.
    """

    cycles: Sequence[CycleNoise]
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
        values = [b.eigenvalues.round(12) + 0.0 for own in self.cycles for b in own.blocks]
        return digest([own.key for own in self.cycles], values)

    def of_qutrits(self, key: CycleKey) -> CycleNoise:
        """Return a cycle's noise, or failing that the noise of its gates in the other order."""
        for own in sorted(self.cycles, key=lambda own: own.key != key):
            if unordered(own.key) == unordered(key):
                return own
        raise XplatError(
            f"The noise was learned for the cycles {self.titles}, not for "
            f"{shown(cycle_title(key))}. Run CycleBenchmarking on this circuit."
        )

    @property
    def titles(self) -> str:
        """The cycles' gates, for a message."""
        return shown([cycle_title(own.key) for own in self.cycles])

    def set_aside(self, cycle: CycleNoise) -> list[int]:
        """Return the sites whose noise in a cycle is not known."""
        return sorted(set(range(self.num_sites)).difference(*(own.sites for own in cycle.blocks)))
