"""The error rates of a cycle's gates and idle sites."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from uncertainties import UFloat

from ..core.constructors import PrivateConstructor
from ..core.resampling import estimate
from ..results.chip import chip_panel
from ..results.conditions import Conditions
from ..results.figures import Panel, Series, listed_panel
from ..results.gate_error import average_gate_error, gate_error_columns
from ..results.result import Number, Result
from ..results.text import Table, format_estimate, gate_title, largest_first, on_qubits

_PRINTED_ROWS, _PLOTTED_RATES, _PLOTTED_GATES = 8, 12, 20

RateKey = tuple[tuple[int, ...], tuple[str, ...]]
GroupPair = tuple[tuple[int, ...], tuple[int, ...]]


@dataclass(frozen=True)
class GateRates:
    """One gate's or idle site's infidelity, and each sum of rates that makes it up.

    Attributes:
        order: The sites as the gate names them, control first.
        reported: The infidelity by the backend's own figures.
    """

    sites: tuple[int, ...]
    name: str
    infidelity: UFloat
    rates: dict[tuple[str, ...], UFloat]
    order: tuple[int, ...]
    reported: float | None

    @property
    def size(self) -> int:
        """The levels of all its sites together; their square is the number of operators."""
        return math.isqrt(1 + sum(map(len, self.rates)))

    @property
    def average_error(self) -> UFloat:
        """The `infidelity` as an average gate error."""
        return average_gate_error(self.infidelity, self.size)

    @property
    def reported_error(self) -> float | None:
        """The average gate error by the backend's own figures."""
        return average_gate_error(self.reported, self.size) if self.reported else None


class ErrorRates(Result, Mapping[RateKey, UFloat], metaclass=PrivateConstructor):
    """How often each Pauli or Weyl error follows each gate of a cycle, and each idle site.

    A key is the gate's sites in rising order and the errors whose rates are summed, as in
    ``((0, 1), ("IX", "ZX"))``; the lowest site is on the right of a label. Errors that the gate
    turns into each other cannot be learned separately without trusting preparation or readout.
    ``rates[(0, 1), "IX"]`` finds the sum that holds one error. A qutrit's labels are I, X, X2, Z,
    ZX and so on, with dots between qutrits. Tables and figures name physical qubits. The
    rates of a gate that was set aside are NaN.

    Attributes:
        process_fidelity: Of the whole cycle.
        correlations: Between each two groups of `analyze_decays`; otherwise empty.
    """

    _PLACE = "gate"
    _MEANING = (
        "A rate is how often an error follows one copy of the gate; errors that the gate turns "
        "into each other come as a sum. The process infidelity is the sum of a gate's rates, and "
        "the average gate error is d/(d + 1) of it, for d levels. The twirl layer is the random "
        "one-qubit gates between the copies, which the backend's figure leaves out."
    )

    def __init__(
        self,
        gates: Sequence[GateRates],
        with_twirl: bool,
        conditions: Conditions,
        num_sites: int,
        process_fidelity: UFloat,
    ) -> None:
        self._gates, self._with_twirl, self.conditions = list(gates), with_twirl, conditions
        self._qubits, self.process_fidelity = conditions.qubits_by_site(num_sites), process_fidelity
        self._titles = {g.sites: gate_title(g.name, g.order, self._qubits) for g in gates}
        rates = {(g.sites, labels): rate for g in gates for labels, rate in g.rates.items()}
        self._rates = dict(sorted(rates.items(), key=lambda item: largest_first(item[1].n)))
        self.correlations: Mapping[GroupPair, UFloat] = {}
        self._sums = {(sites, label): own for sites, own in rates for label in own}

    @property
    def infidelities(self) -> dict[tuple[int, ...], UFloat]:
        """One minus the process fidelity of each gate and idle site, by its sites."""
        return {gate.sites: gate.infidelity for gate in self._gates}

    def __getitem__(self, key: RateKey | tuple[Sequence[int], str]) -> UFloat:
        sites, labels = tuple(key[0]), key[1]
        if isinstance(labels, str):
            labels = self._sums.get((sites, labels), (labels,))
        return self._rates[sites, labels]

    def __iter__(self) -> Iterator[RateKey]:
        return iter(self._rates)

    def __len__(self) -> int:
        return len(self._rates)

    def _on_qubits(self, sites: tuple[int, ...], labels: Sequence[str]) -> str:
        """Spell errors as "Z7 + X7 Z9". Those of qutrits and of unknown qubits stay as they are."""
        qubits = [self._qubits[site] for site in sites]
        if len(qubits[0]) != 1:
            return " + ".join(labels)
        return " + ".join(on_qubits(label, qubits) for label in labels)

    def _rate_table(self, limit: int | None) -> Table:
        rows = [[self._PLACE, "error", "on qubits", f"rate, {self._scope}"]]
        for (sites, labels), rate in self.items():
            names = " + ".join(labels), self._on_qubits(sites, labels)
            rows.append([self._titles[sites], *names, format_estimate(rate)])
        named = len(self._qubits[0]) == 1
        return Table([row if named else [*row[:2], row[3]] for row in rows], printed=limit)

    def table(self, limit: int | None = None) -> str:
        """Return the rates as a table, the largest first."""
        return str(self._rate_table(limit))

    @property
    def _scope(self) -> str:
        return f"{'with' if self._with_twirl else 'without'} the twirl layer"

    @property
    def _worst_first(self) -> list[GateRates]:
        return sorted(self._gates, key=lambda gate: largest_first(gate.infidelity.n))

    def _title(self) -> str:
        [first, *others] = self._titles.values()
        return f"Error rates of {'a layer' if others else first}, {self._scope}"

    def _answer(self) -> str:
        worst = self._worst_first[0]
        error, reported = format_estimate(worst.average_error), worst.reported_error
        which = f"worst: {self._titles[worst.sites]}, with " * (len(self._gates) > 1)
        beside = f" (the backend reports {reported:.3g})" if reported else ""
        return f"{which}average gate error = {error}{beside}"

    def _numbers(self) -> Iterator[Number]:
        known = {}
        for gate in self._gates:
            qubits = tuple(qubit for site in gate.sites for qubit in self._qubits[site])
            own = {"gate": self._titles[gate.sites], "sites": gate.sites, "qubits": qubits or None}
            known[gate.sites] = own | {"includes_twirl_layer": self._with_twirl}
        for (sites, labels), rate in self.items():
            yield Number("rate", rate, known[sites] | {"error": " + ".join(labels)})
        for gate in self._gates:
            yield Number("infidelity", gate.infidelity, known[gate.sites])
            beside = gate_error_columns(1 - gate.infidelity, gate.size, gate.reported)
            value = beside.pop("average_gate_error")
            yield Number("average_gate_error", value, known[gate.sites] | beside)

    def _tables(self) -> list[Table]:
        rows = [["gate", "process infidelity", "average gate error", "backend reports"]]
        for gate in self._worst_first:
            errors = gate.infidelity, gate.average_error
            reported = f"{gate.reported_error:.3g}" if gate.reported else "-"
            rows.append([self._titles[gate.sites], *map(format_estimate, errors), reported])
        return [self._rate_table(_PRINTED_ROWS), Table(rows, printed=_PRINTED_ROWS)]

    def _panels(self) -> list[Panel]:
        warned, several = bool(self.conditions.warnings), len(self._gates) > 1
        keys, rates = zip(*list(self.items())[:_PLOTTED_RATES], strict=True)
        names = [f"{self._titles[key[0]]}: " * several + self._on_qubits(*key) for key in keys]
        largest = f", the {len(keys)} largest" * (len(keys) < len(self))
        panels = [listed_panel(f"Rate{largest}", names, [Series("", rates, warned)])]
        if several:
            worst = self._worst_first[:_PLOTTED_GATES]
            series = [Series("measured", [gate.average_error for gate in worst], warned)]
            if any(gate.reported for gate in worst):
                reported = [estimate(gate.reported_error or math.nan, 0) for gate in worst]
                series.append(Series("backend reports", reported))
            largest = f", the {len(worst)} largest" * (len(worst) < len(self._gates))
            label = f"Average gate error{largest}"
            panels.insert(0, listed_panel(label, [self._titles[g.sites] for g in worst], series))
        return panels

    def _chip_panels(self) -> list[Panel]:
        if not self._qubits[0]:
            return []
        values = {
            tuple(q for site in gate.sites for q in self._qubits[site]): gate.average_error.n
            for gate in self._gates
        }
        return [chip_panel(self.conditions.sources[0], "Average gate error", values)]

    def __json_encode__(self) -> dict[str, Any]:
        gates = [
            {
                "sites": list(gate.sites),
                "name": gate.name,
                "infidelity": [gate.infidelity.nominal_value, gate.infidelity.std_dev],
                "rates": [[list(key), r.nominal_value, r.std_dev] for key, r in gate.rates.items()],
                "order": list(gate.order),
                "reported": gate.reported,
            }
            for gate in self._gates
        ]
        return {
            "gates": gates,
            "with_twirl": self._with_twirl,
            "conditions": self.conditions.document(),
            "num_sites": len(self._qubits),
            "process_fidelity": [self.process_fidelity.n, self.process_fidelity.s],
        }

    @classmethod
    def __json_decode__(cls, value: dict[str, Any]) -> ErrorRates:
        gates = [
            GateRates(
                tuple(gate["sites"]),
                gate["name"],
                estimate(*gate["infidelity"]),
                {tuple(labels): estimate(*rate) for labels, *rate in gate["rates"]},
                tuple(gate.get("order", gate["sites"])),
                gate.get("reported"),
            )
            for gate in value["gates"]
        ]
        # Format version 2 knew of no crosstalk, and kept neither of these.
        num_sites = value.get("num_sites", sum(len(gate.sites) for gate in gates))
        fidelity = math.prod(1 - gate.infidelity for gate in gates)
        fidelity = estimate(*value["process_fidelity"]) if "process_fidelity" in value else fidelity
        conditions = Conditions.from_document(value.get("conditions"))
        return cls(gates, value["with_twirl"], conditions, num_sites, fidelity)
