"""The Weyl noise of hard cycles, as cycle benchmarking learns it and cancellation uses it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from uncertainties import UFloat

from ..core import checks
from ..core.arrays import ComplexArray, IntArray
from ..core.constructors import PrivateConstructor
from ..core.digest import digest
from ..core.errors import XplatError
from ..core.resampling import estimate
from ..qutrit.weyl_tables import rates_of, weyl_labels
from ..results.chip import chip_panel
from ..results.conditions import Conditions, Source
from ..results.figures import Panel, Series, listed_panel
from ..results.result import Number, Result
from ..results.text import Table, format_estimate, gate_title

_SHOWN_RATES = 10
CycleKey = tuple[tuple[int, int, int], ...]


def cycle_key(gates: IntArray) -> CycleKey:
    """Return a hard cycle's gates in a form that does not depend on how they were written."""
    return tuple(sorted((min(a, b), max(a, b), power) for a, b, power in gates.tolist()))


def _cycle_title(key: CycleKey) -> str:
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


class LearnedNoise(Result, metaclass=PrivateConstructor):
    """The ``noise`` result of `CycleBenchmarking` on qutrits: a Weyl channel for each hard cycle.

    It includes the twirl layer. Unlike ``error_rates``, it splits the rates that decays cannot tell
    apart, and that assumes that level 0 is prepared without error.
    """

    def __init__(
        self,
        cycles: dict[CycleKey, list[BlockNoise]],
        physical_qubits: Sequence[int],
        backend: str | None,
        conditions: Conditions | None = None,
    ) -> None:
        self._cycles, self._backend = cycles, backend
        known = Source(backend=backend, physical_qubits=tuple(physical_qubits))
        self.conditions = conditions or Conditions(sources=(known,))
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
            known = checks.shown([*map(_cycle_title, self._cycles)])
            raise XplatError(
                f"The noise was learned for the cycles {known}, but the circuit has "
                f"{_cycle_title(key)!r}. Run CycleBenchmarking on this circuit."
            )
        return self._cycles[key]

    def _blocks(self) -> Iterator[tuple[dict[str, Any], dict[str, UFloat]]]:
        """Yield each block's labels, and the rate of each operator; the identity's comes first."""
        qubits = self.conditions.qubits_by_site(len(self._qubits) // 2)
        for place, (key, blocks) in enumerate(self._cycles.items()):
            names = {(a, b): "cz" if power == 1 else "cz_dagger" for a, b, power in key}
            for block in blocks:
                title = gate_title(names.get(block.sites, "idle"), block.sites, qubits)  # type: ignore[arg-type]
                own = tuple(qubit for site in block.sites for qubit in qubits[site])
                errors = np.linalg.norm(rates_of(block.deviations, 3), axis=0)
                rates = map(estimate, rates_of(block.eigenvalues, 3), errors)
                labels = {"cycle": place, "gate": title, "sites": block.sites, "qubits": own}
                yield labels, dict(zip(weyl_labels(len(block.sites), 3), rates, strict=True))

    def _numbers(self) -> list[Number]:
        rates = (
            Number("rate", rate, labels | {"error": name})
            for labels, own in self._blocks()
            for name, rate in list(own.items())[1:]
        )
        return sorted(rates, key=lambda number: -number.value.nominal_value)

    def _title(self) -> str:
        return "Learned noise, which assumes that level 0 is prepared without error"

    def _answer(self) -> str:
        first = self._numbers()[0]
        where = "{error} after {gate}".format_map(first.labels)
        return f"largest rate = {format_estimate(first.value)}, of {where}"

    def _tables(self) -> list[Table]:
        header = ["cycle", "gate", "error"]
        rows = [
            [*(str(n.labels[k]) for k in header), format_estimate(n.value)] for n in self._numbers()
        ]
        return [Table([[*header, "rate"], *rows], self._title(), _SHOWN_RATES)]

    def _panels(self) -> list[Panel]:
        largest = self._numbers()[:_SHOWN_RATES]
        names = ["{error} after {gate} in cycle {cycle}".format_map(own.labels) for own in largest]
        series = Series("", [own.value for own in largest], bool(self.conditions.warnings))
        return [listed_panel(f"Rate, the {len(names)} largest", names, [series])]

    def _chip_panels(self) -> list[Panel]:
        cycles: dict[int, dict[tuple[int, ...], float]] = defaultdict(dict)
        for labels, rates in self._blocks():
            cycles[labels["cycle"]][labels["qubits"]] = 1 - next(iter(rates.values())).n
        [source] = self.conditions.sources
        return [chip_panel(source, f"Infidelity in cycle {k}", own) for k, own in cycles.items()]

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
        return {"version": 2, "cycles": cycles, **fields, "conditions": self.conditions.document()}

    @classmethod
    def __json_decode__(cls, value: dict[str, Any]) -> LearnedNoise:
        cycles = {
            cycle_key(np.array(cycle["gates"])): [
                BlockNoise(tuple(b["sites"]), b["eigenvalues"], b["deviations"])
                for b in cycle["blocks"]
            ]
            for cycle in value["cycles"]
        }
        conditions = value.get("conditions") and Conditions.from_document(value["conditions"])
        return cls(cycles, value["physical_qubits"], value["backend"], conditions)
