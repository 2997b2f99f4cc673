"""The rates of errors that strike two sites which share no gate."""

from __future__ import annotations

from collections.abc import Iterator

from ..results.chip import chip_panel, chip_places
from ..results.figures import Panel, Series, listed_panel
from ..results.result import Number
from ..results.text import Table, format_estimate
from .rates import ErrorRates

_PRINTED_ROWS, _PLOTTED = 6, 12


class CrosstalkRates(ErrorRates):
    """`ErrorRates` whose sites are pairs, and whose ``infidelities`` are each pair's total rate."""

    _PLACE = "pair"
    _MEANING = (
        "A rate is how often an error strikes both sites of a pair in one copy of the cycle, if "
        "they share no gate. Errors that the cycle turns into each other come as a sum. The gates' "
        "own rates do not hold these errors, and the layer's fidelity counts each of them once."
    )

    def _title(self) -> str:
        return f"Crosstalk, {self._scope}"

    def _answer(self) -> str:
        for worst in self._worst_first:
            total = format_estimate(worst.infidelity)
            return f"worst: {self._titles[worst.sites]}, with a total rate of {total}"
        return "no pair joins two working gates or idle sites"

    def _numbers(self) -> Iterator[Number]:
        for number in super()._numbers():
            if number.quantity != "average_gate_error":
                name = "total_rate" if number.quantity == "infidelity" else number.quantity
                yield Number(name, number.value, number.labels)

    def _tables(self) -> list[Table]:
        rows = [[self._titles[g.sites], format_estimate(g.infidelity)] for g in self._worst_first]
        totals = Table([["pair", "total rate"], *rows], printed=_PRINTED_ROWS)
        return [self._rate_table(_PRINTED_ROWS), totals]

    def _panels(self) -> list[Panel]:
        warned, worst = bool(self.conditions.warnings), self._worst_first[:_PLOTTED]
        largest = dict(list(self.items())[:_PLOTTED])
        # Only errors on qubits are spelled with their place.
        unnamed = len(self._qubits[0]) != 1
        names = [f"{self._titles[key[0]]}: " * unnamed + self._on_qubits(*key) for key in largest]
        totals = Series("", [pair.infidelity for pair in worst], warned)
        return [
            listed_panel("Total rate", [self._titles[pair.sites] for pair in worst], [totals]),
            listed_panel("Rate", names, [Series("", list(largest.values()), warned)]),
        ]

    def _chip_panels(self) -> list[Panel]:
        if not (self._qubits[0] and self._gates):
            return []
        source = self.conditions.sources[0]
        totals = {
            place: pair.infidelity
            for pair in self._gates
            for place in chip_places(source, [self._qubits[site] for site in pair.sites])
        }
        values, errors = ({k: getattr(own, part) for k, own in totals.items()} for part in "ns")
        return [chip_panel(source, "Total rate of crosstalk", values, errors)]
