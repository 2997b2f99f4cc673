"""The Weyl noise of hard cycles, as cycle benchmarking learns it and cancellation uses it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core import checks
from ..core.arrays import ComplexArray, IntArray
from ..core.digest import digest
from ..core.errors import XplatError
from .weyl_tables import rates_of

CycleKey = tuple[tuple[int, int, int], ...]


def cycle_key(gates: IntArray) -> CycleKey:
    """Return a hard cycle's gates in a form that does not depend on how they were written."""
    return tuple(sorted((min(a, b), max(a, b), power) for a, b, power in gates.tolist()))


def _title(key: CycleKey) -> str:
    return " + ".join(f"{'cz' if power == 1 else 'cz_dagger'} {a},{b}" for a, b, power in key)


@dataclass(frozen=True, eq=False)
class BlockNoise:
    """The channel after one gate, or on one idle qutrit, given that nothing leaks.

    Attributes:
        sites: Its qutrits.
        eigenvalues: One for each Weyl operator.
        deviations: Shape (directions, operators): independent changes by one standard error.
    """

    sites: tuple[int, ...]
    eigenvalues: ComplexArray
    deviations: ComplexArray


class LearnedNoise:
    """The ``noise`` result of `CycleBenchmarking` on qutrits: a Weyl channel for each hard cycle.

    It includes the twirl layer. Unlike ``error_rates``, it splits the rates that decays cannot tell
    apart, and that assumes that level 0 is prepared without error.
    """

    def __init__(
        self,
        cycles: dict[CycleKey, list[BlockNoise]],
        physical_qubits: Sequence[int],
        backend: str | None,
    ) -> None:
        self._cycles, self._backend = cycles, backend
        self._qubits = tuple(physical_qubits)

    @property
    def physical_qubits(self) -> tuple[int, ...]:
        """Where it was learned."""
        return self._qubits

    @property
    def _name(self) -> str:
        values = [b.eigenvalues.round(12) + 0.0 for own in self._cycles.values() for b in own]
        return digest(list(self._cycles), values)

    def _after(self, gates: IntArray) -> list[BlockNoise]:
        key = cycle_key(gates)
        if key not in self._cycles:
            raise XplatError(
                f"The noise was learned for the cycles {checks.shown([*map(_title, self._cycles)])}"
                f", but the circuit has {_title(key)!r}. Run CycleBenchmarking on this circuit."
            )
        return self._cycles[key]

    def __deepcopy__(self, memo: object) -> LearnedNoise:
        return self

    def __repr__(self) -> str:
        errors = [
            1 - np.prod([rates_of(block.eigenvalues, 3)[0] for block in blocks])
            for blocks in self._cycles.values()
        ]
        return (
            f"<LearnedNoise: cycles with errors of {np.round(errors, 4).tolist()}; "
            "assumes that level 0 is prepared without error>"
        )

    def __json_encode__(self) -> dict[str, Any]:
        cycles = [
            {
                "gates": list(map(list, key)),
                "blocks": [vars(b) | {"sites": list(b.sites)} for b in own],
            }
            for key, own in self._cycles.items()
        ]
        fields = {"physical_qubits": list(self._qubits), "backend": self._backend}
        return {"version": 2, "cycles": cycles, **fields}

    @classmethod
    def __json_decode__(cls, value: dict[str, Any]) -> LearnedNoise:
        cycles = {
            cycle_key(np.array(cycle["gates"])): [
                BlockNoise(tuple(b["sites"]), b["eigenvalues"], b["deviations"])
                for b in cycle["blocks"]
            ]
            for cycle in value["cycles"]
        }
        return cls(cycles, value["physical_qubits"], value["backend"])
