"""The coherent errors of a cycle's gates and idle sites."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from qiskit import QuantumCircuit
from uncertainties import UFloat

from ..circuits.storage import restored, storable
from ..core.checks import shown
from ..core.constructors import PrivateConstructor
from ..core.resampling import estimate
from ..results.chip import chip_panel
from ..results.conditions import Conditions
from ..results.figures import COLOURS, MARKERS, Panel, Series, figure_text, listed_panel
from ..results.result import Number, Result
from ..results.text import Table, format_estimate, gate_title, largest_first, on_qubits
from .correction import corrected_cycle
from .estimates import INFIDELITIES, GateErrors
from .transfer_matrices import pauli_labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

AngleKey = tuple[tuple[int, ...], str]

_PRINTED_ROWS, _PLOTTED_ANGLES, _PLOTTED_LINES = 8, 15, 5
_NAMES = {"ZZ": "conditional phase", "IZ": "single-qubit phase", "ZI": "single-qubit phase"}
_NAMES |= dict.fromkeys(["XX", "YY", "XY", "YX"], "swap angle")


class CoherentErrors(Result, Mapping[AngleKey, UFloat], metaclass=PrivateConstructor):
    """The angles t of the rotation exp(-i sum of t P / 2) that follows each ideal gate, in radians.

    A key is the gate's sites and a Pauli P, as in ``errors[(0, 1), "IZ"]``. The first site is on
    the right of the label. Iteration gives the largest angles first, and an angle that the data
    does not determine is NaN. Tables and figures name physical qubits.
    """

    _MEANING = (
        "Each gate is followed by the rotation exp(-i sum of t P / 2) over the Paulis P, with the "
        "angles t in radians. The coherent part of a process infidelity is that of this rotation "
        "alone. The correction is made of Z rotations and of a change of the gate's own angle."
    )

    def __init__(
        self,
        gates: Sequence[GateErrors],
        cycle: QuantumCircuit,
        depths: Sequence[int],
        conditions: Conditions,
    ) -> None:
        self._gates = {tuple(gate.sites): gate for gate in gates}
        self._cycle, self._depths, self.conditions = cycle, list(depths), conditions
        self._qubits = conditions.qubits_by_site(cycle.num_qubits)
        self._titles = {
            k: gate_title(g.name, g.order, self._qubits) for k, g in self._gates.items()
        }
        angles = {
            (sites, label): estimate(*own)
            for sites, gate in self._gates.items()
            for label, own in zip(pauli_labels(len(sites)), gate.angles, strict=True)
        }
        self._angles = dict(sorted(angles.items(), key=lambda own: largest_first(abs(own[1].n))))

    def _key(self, key: Any) -> AngleKey:
        if not (isinstance(key, tuple) and len(key) == 2 and isinstance(key[1], str)):
            raise KeyError(f"A key is a gate's sites and a Pauli, such as {next(iter(self))}.")
        sites, label = tuple(np.atleast_1d(key[0]).tolist()), key[1]
        found = (sites[::-1], label[::-1]) if sites[::-1] < sites else (sites, label)
        if found not in self._angles:
            raise KeyError(f"No angle is {key}. The gates have the sites {shown([*self._gates])}.")
        return found

    def __getitem__(self, key: tuple[Sequence[int], str]) -> UFloat:
        return self._angles[self._key(key)]

    def __iter__(self) -> Iterator[AngleKey]:
        return iter(self._angles)

    def __len__(self) -> int:
        return len(self._angles)

    def chi(self, sites: Sequence[int], pauli: str) -> tuple[complex, complex]:
        """Return chi[I, P] of a gate's error channel and its errors, as `ChiEstimate` gives them.

        Its imaginary part is half the angle, to first order. Its real part comes from relaxation.
        For the identity, it is the process fidelity.
        """
        identity = set(pauli) == {"I"}
        own, label = self._key((sites, "Z" * len(pauli) if identity else pauli))
        if identity:
            infidelity, error = self._gates[own].summary["infidelity"]
            return complex(1 - infidelity), complex(error)
        value, error = self._gates[own].chi[:, pauli_labels(len(own)).index(label)].T
        return complex(*value), complex(*error)

    def _each(self, name: str) -> dict[tuple[int, ...], UFloat]:
        return {sites: estimate(*gate.summary[name]) for sites, gate in self._gates.items()}

    def _product(self, name: str) -> UFloat:
        known = [1 - own for own in self._each(name).values() if not math.isnan(own.n)]
        total = math.prod(known, start=estimate(1 if known else math.nan, 0))
        return estimate(total.n, total.s)

    @property
    def infidelities(self) -> dict[tuple[int, ...], UFloat]:
        """One minus the process fidelity of each gate and idle site, by its sites."""
        return self._each("infidelity")

    @property
    def coherent_infidelities(self) -> dict[tuple[int, ...], UFloat]:
        """The part of each of the `infidelities` that its angles make."""
        return self._each("coherent_infidelity")

    @property
    def process_fidelity(self) -> UFloat:
        """The product over all gates and idle sites whose angles are determined."""
        return self._product("infidelity")

    @property
    def corrected_fidelity(self) -> UFloat:
        """The `process_fidelity` to expect from the `corrected_cycle`."""
        return self._product("corrected_infidelity")

    @property
    def corrected_cycle(self) -> QuantumCircuit:
        """The cycle with the Z rotations, and the angle of an RZZ or its like, that undo the most.

        Use it in the cycle's place, on the same physical qubits. `CoherentErrorTomography` and
        `CycleBenchmarking` take its errors against the original gates.
        """
        return corrected_cycle(self._cycle, {k: gate.changes for k, gate in self._gates.items()})

    def _spelled(self, key: AngleKey) -> str:
        return on_qubits(key[1], [self._qubits[site] or (site,) for site in key[0]])

    def _title(self) -> str:
        [first, *others] = self._titles.values()
        return f"Coherent errors of {'a layer' if others else first}"

    def _answer(self) -> str:
        key, angle = next(iter(self.items()))
        return f"largest angle: {format_estimate(angle)} rad, about {self._spelled(key)}"

    def _numbers(self) -> Iterator[Number]:
        known = {}
        for sites, gate in self._gates.items():
            qubits = tuple(qubit for site in sites for qubit in self._qubits[site]) or None
            own = {"gate": self._titles[sites], "sites": sites, "qubits": qubits}
            known[sites] = own | {"failed_checks": ", ".join(gate.failed)}
        for (sites, label), angle in self.items():
            yield Number("angle", angle, known[sites] | {"pauli": label})
        for sites, gate in self._gates.items():
            yield from (
                Number(name, estimate(*own), known[sites]) for name, own in gate.summary.items()
            )

    def _angle_table(self, limit: int | None) -> Table:
        rows = [["gate", "Pauli", "on qubits", "angle in rad", "part of the"]]
        for (sites, label), angle in self.items():
            name = _NAMES.get(label, "") * ("swap_angle" in self._gates[sites].summary)
            rows.append(
                [
                    self._titles[sites],
                    label,
                    self._spelled((sites, label)),
                    format_estimate(angle),
                    name,
                ]
            )
        return Table(
            rows if any(row[-1] for row in rows[1:]) else [r[:-1] for r in rows], printed=limit
        )

    def table(self, limit: int | None = None) -> str:
        """Return the angles as a table, the largest first."""
        return str(self._angle_table(limit))

    def _tables(self) -> list[Table]:
        named = [["gate", "conditional phase", "first qubit's phase", "second's", "swap angle"]]
        losses = [["gate", "process infidelity", "coherent part", "with corrected_cycle"]]
        sizes = self.coherent_infidelities
        for sites in sorted(sizes, key=lambda sites: largest_first(sizes[sites].n)):
            gate = self._gates[sites]
            cells = [format_estimate(estimate(*own)) for own in gate.summary.values()]
            losses.append([self._titles[sites], *cells[: len(INFIDELITIES)]])
            if others := cells[len(INFIDELITIES) :]:
                others[1:3] = others[1:3][:: 1 if gate.order == gate.sites else -1]
                named.append([self._titles[sites], *others])
        tables = [Table(rows, printed=_PRINTED_ROWS) for rows in (named, losses) if len(rows) > 1]
        return [self._angle_table(_PRINTED_ROWS), *tables]

    def _label(self, key: AngleKey) -> str:
        return f"{self._titles[key[0]]}: " * (len(self._gates) > 1) + self._spelled(key)

    def _draw_growth(self, keys: Sequence[AngleKey], axis: Axes) -> None:
        depths = np.array(self._depths)
        for place, (sites, label) in enumerate(keys):
            values, errors = (
                depths * self._gates[sites].growth[:, pauli_labels(len(sites)).index(label)].T
            )
            name, colour = figure_text(self._label((sites, label))), COLOURS[place]
            axis.errorbar(
                depths, values, errors, fmt=MARKERS[place], ms=4, color=colour, label=name
            )
            axis.axline((0, 0), slope=np.nan_to_num(self[sites, label].n), color=colour, lw=0.8)
        axis.axhline(0, color="grey", lw=0.6, ls="--")
        axis.set(xlabel="Copies of the cycle", ylabel="Accumulated angle in rad")
        axis.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, frameon=False)

    def _panels(self) -> list[Panel]:
        keys = list(self)[:_PLOTTED_ANGLES]
        series = Series("", [self[k] for k in keys], [bool(self._gates[k[0]].failed) for k in keys])
        label = "Angle in rad" + f", the {len(keys)} largest" * (len(keys) < len(self))
        growth = Panel(partial(self._draw_growth, keys[:_PLOTTED_LINES]), 5.6)
        return [listed_panel(label, list(map(self._label, keys)), [series]), growth]

    def _chip_panels(self) -> list[Panel]:
        if not self._qubits[0]:
            return []
        largest: dict[tuple[int, ...], UFloat] = {}
        for (sites, label), angle in self.items():
            acted_on = (site for site, p in zip(sites, label[::-1], strict=True) if p != "I")
            largest.setdefault(tuple(self._qubits[site][0] for site in acted_on), angle)
        values, errors = ({k: getattr(own, part) for k, own in largest.items()} for part in "ns")
        return [chip_panel(self.conditions.sources[0], "Largest angle in rad", values, errors)]

    def __json_encode__(self) -> dict[str, Any]:
        return {
            "gates": list(map(vars, self._gates.values())),
            "cycle": storable(self._cycle),
            "depths": self._depths,
            "conditions": self.conditions.document(),
        }

    @classmethod
    def __json_decode__(cls, value: dict[str, Any]) -> CoherentErrors:
        gates = [GateErrors(**fields) for fields in value["gates"]]
        conditions = Conditions.from_document(value["conditions"])
        return cls(gates, restored(value["cycle"]), value["depths"], conditions)
