"""The infidelities of groups of qubits that were twirled side by side, and their correlations."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from uncertainties import UFloat

from ..core.resampling import estimate
from ..results.conditions import listed
from ..results.figures import Panel, Series, listed_panel
from ..results.result import Number
from ..results.text import Table, format_estimate
from .rates import ErrorRates, GroupPair

_PRINTED_ROWS, _PLOTTED = 5, 14


class Correlations(dict[GroupPair, UFloat]):
    """The largest first. A pair is found in either order."""

    def __init__(self, found: Mapping[GroupPair, UFloat]) -> None:
        super().__init__(sorted(found.items(), key=lambda item: -item[1].nominal_value))

    def __missing__(self, pair: GroupPair) -> UFloat:
        if pair[::-1] not in self:
            raise KeyError(pair)
        return self[pair[1], pair[0]]


class GroupRates(ErrorRates):
    """The `ErrorRates` of `analyze_decays`. A Clifford twirl leaves each group one sum of rates."""

    _MEANING = (
        "A group's infidelity is how often it has an error, per unit of depth. A correlation is "
        "that of two groups having an error in the same layer, and is 0 if they are independent. "
        "The layer's fidelity counts such a joint error once."
    )

    def _title(self) -> str:
        return "Errors of groups that were twirled side by side"

    def _answer(self) -> str:
        return f"fidelity of the layer = {format_estimate(self.process_fidelity)}"

    def _numbers(self) -> Iterator[Number]:
        yield Number("process_fidelity", self.process_fidelity)
        for sites, value in self.infidelities.items():
            yield Number("infidelity", value, {"sites": sites})
        for (sites, other), value in self.correlations.items():
            yield Number("correlation", value, {"sites": sites, "sites_b": other})

    def _columns(self) -> dict[str, dict[str, UFloat]]:
        return {
            "process infidelity": {listed(g.sites): g.infidelity for g in self._worst_first},
            "correlation": {" and ".join(map(listed, k)): v for k, v in self.correlations.items()},
        }

    def _rate_table(self, limit: int | None) -> Table:
        return self._tables(limit)[0]

    def _tables(self, limit: int | None = _PRINTED_ROWS) -> list[Table]:
        captions = [self._answer(), ""]
        return [
            Table(
                [["sites", name], *([k, format_estimate(v)] for k, v in own.items())], text, limit
            )
            for (name, own), text in zip(self._columns().items(), captions, strict=True)
            if own
        ]

    def _panels(self) -> list[Panel]:
        warned = bool(self.conditions.warnings)
        return [
            listed_panel(
                name.capitalize() + f", the {_PLOTTED} largest" * (len(own) > _PLOTTED),
                list(own)[:_PLOTTED],
                [Series("", list(own.values())[:_PLOTTED], warned)],
            )
            for name, own in self._columns().items()
            if own
        ]

    def __json_encode__(self) -> dict[str, Any]:
        pairs = [[list(a), list(b), own.n, own.s] for (a, b), own in self.correlations.items()]
        return super().__json_encode__() | {"correlations": pairs}

    @classmethod
    def __json_decode__(cls, value: dict[str, Any]) -> ErrorRates:
        found = super().__json_decode__(value)
        pairs = {(tuple(a), tuple(b)): estimate(*own) for a, b, *own in value["correlations"]}
        found.correlations = Correlations(pairs)
        return found
