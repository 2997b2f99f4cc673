"""The error rates of a cycle's gates and idle sites."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from uncertainties import UFloat

from ..core.resampling import estimate
from ..results.text import format_estimate, format_table
from .plots import plot_rates

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PRINTED_ROWS = 8

RateKey = tuple[tuple[int, ...], tuple[str, ...]]


@dataclass(frozen=True)
class GateRates:
    """One gate's or idle site's infidelity, and each sum of rates that makes it up."""

    sites: tuple[int, ...]
    name: str
    infidelity: UFloat
    rates: dict[tuple[str, ...], UFloat]

    @property
    def title(self) -> str:
        """The gate and its sites."""
        return f"{self.name} {','.join(map(str, self.sites))}"


class ErrorRates(Mapping[RateKey, UFloat]):
    """How often each Pauli or Weyl error follows each gate of a cycle, and each idle site.

    A key is the gate's sites in rising order and the errors whose rates are summed, as in
    ``((0, 1), ("IX", "ZX"))``; the lowest site is on the right of a label. Errors that the gate
    turns into each other cannot be told apart without trusting preparation or readout.
    ``rates[(0, 1), "IX"]`` finds the sum that holds one error. A qutrit's labels are I, X, X2, Z,
    ZX and so on, with dots between qutrits.
    """

    def __init__(self, gates: Sequence[GateRates], with_twirl: bool) -> None:
        self._gates, self._with_twirl = list(gates), with_twirl
        rates = {(g.sites, labels): rate for g in gates for labels, rate in g.rates.items()}
        self._rates = dict(sorted(rates.items(), key=lambda item: -item[1].nominal_value))

    @property
    def infidelities(self) -> dict[tuple[int, ...], UFloat]:
        """One minus the process fidelity of each gate and idle site, by its sites."""
        return {gate.sites: gate.infidelity for gate in self._gates}

    def __getitem__(self, key: RateKey | tuple[Sequence[int], str]) -> UFloat:
        sites, labels = tuple(key[0]), key[1]
        if isinstance(labels, str):
            labels = next(
                (own for at, own in self._rates if at == sites and labels in own), (labels,)
            )
        return self._rates[sites, labels]

    def __iter__(self) -> Iterator[RateKey]:
        return iter(self._rates)

    def __len__(self) -> int:
        return len(self._rates)

    def table(self, limit: int | None = None) -> str:
        """Return the rates as a table, the largest first."""
        titles = {gate.sites: gate.title for gate in self._gates}
        rows = [["gate", "error", f"rate, {self._scope}"]]
        for (sites, labels), rate in list(self._rates.items())[:limit]:
            rows.append([titles[sites], " + ".join(labels), format_estimate(rate)])
        rest = len(self) + 1 - len(rows)
        return format_table(rows) + f"\nand {rest} smaller; see table()" * bool(rest)

    @property
    def _scope(self) -> str:
        return f"{'with' if self._with_twirl else 'without'} the twirl layer"

    def plot(self) -> Figure:
        """Return a figure of each gate's infidelity, and of the largest rates."""
        titles = {gate.sites: gate.title for gate in self._gates}
        rates = {f"{titles[sites]}: {' + '.join(labels)}": r for (sites, labels), r in self.items()}
        return plot_rates({gate.title: gate.infidelity for gate in self._gates}, rates, self._scope)

    def __repr__(self) -> str:
        return self.table(_PRINTED_ROWS)

    def __json_encode__(self) -> dict[str, Any]:
        gates = [
            {
                "sites": list(gate.sites),
                "name": gate.name,
                "infidelity": [gate.infidelity.nominal_value, gate.infidelity.std_dev],
                "rates": [[list(key), r.nominal_value, r.std_dev] for key, r in gate.rates.items()],
            }
            for gate in self._gates
        ]
        return {"gates": gates, "with_twirl": self._with_twirl}

    @classmethod
    def __json_decode__(cls, value: dict[str, Any]) -> ErrorRates:
        gates = [
            GateRates(
                tuple(gate["sites"]),
                gate["name"],
                estimate(*gate["infidelity"]),
                {tuple(labels): estimate(*rate) for labels, *rate in gate["rates"]},
            )
            for gate in value["gates"]
        ]
        return cls(gates, value["with_twirl"])
