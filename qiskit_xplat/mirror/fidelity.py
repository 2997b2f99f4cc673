"""A circuit's measured fidelity, beside what was predicted for it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from uncertainties import UFloat

from ..core.constructors import PrivateConstructor
from ..core.resampling import estimate
from ..results.chip import chip_panel
from ..results.conditions import Conditions, Source
from ..results.figures import Panel, Series, listed_panel, site_panel
from ..results.result import Number, Result
from ..results.text import Table, format_estimate, largest_first, qubit_label

REPORTED, LEARNED = "reported errors", "learned noise"
# Errors that differ by less than this share are the same for any purpose.
_TOLERANCE, _PRINTED_QUBITS = 0.1, 5


class CircuitFidelity(Result, metaclass=PrivateConstructor):
    """The ``circuit_fidelity`` result of `MirrorFidelity`.

    Attributes:
        process_fidelity: Of the circuit as it ran. NaN if the signal is lost.
        upper_bound: What the fidelity is then known to be below, and otherwise None.
        qubit_infidelities: For each of the circuit's qubits, the probability that the errors,
            traced back to the circuit's start, act on it.
        predictions: The fidelity by the backend's "reported errors", and by any "learned noise".
    """

    _MEANING = (
        "The process fidelity is the probability that the circuit runs without any error, whatever "
        "its input. A qubit's infidelity is the probability that an error, traced back to the "
        "circuit's start, acts on it; a deep circuit spreads each error over many qubits."
    )

    def __init__(
        self,
        process_fidelity: UFloat,
        upper_bound: float | None,
        qubit_infidelities: Sequence[UFloat],
        predictions: Mapping[str, UFloat],
        conditions: Conditions,
    ) -> None:
        self.process_fidelity, self.upper_bound = process_fidelity, upper_bound
        self.qubit_infidelities, self.predictions = list(qubit_infidelities), dict(predictions)
        self.conditions, self._qubits = (
            conditions,
            conditions.qubits_by_site(len(qubit_infidelities)),
        )

    @property
    def verdicts(self) -> dict[str, str]:
        """For each of the `predictions`: "agrees", "worse", "better" or "undecided".

        The measured fidelity agrees if it is within three errors, or has errors within a tenth.
        """
        return {name: self._verdict(own) for name, own in self.predictions.items()}

    def _verdict(self, predicted: UFloat) -> str:
        gap = self.process_fidelity - predicted
        if math.isnan(gap.n):
            return (
                "worse" if predicted.n - 3 * predicted.s > (self.upper_bound or 1) else "undecided"
            )
        allowed = max(3 * gap.s, _TOLERANCE * predicted.n * abs(math.log(max(predicted.n, 1e-99))))
        return "agrees" if abs(gap.n) <= allowed else "worse" if gap.n < 0 else "better"

    def _in_words(self, name: str) -> str:
        verdict, measured, predicted = (
            self.verdicts[name],
            self.process_fidelity.n,
            self.predictions[name].n,
        )
        if verdict in ("agrees", "undecided"):
            return verdict
        known = 0 < measured < 1 and 0 < predicted < 1
        ratio = (
            f", with {math.log(measured) / math.log(predicted):.2g} times the errors"
            if known
            else ""
        )
        return f"the circuit runs {verdict}{ratio}"

    def _title(self) -> str:
        return "Fidelity of the circuit"

    def _answer(self) -> str:
        return f"process fidelity: {fidelity_text(self)}"

    def _numbers(self) -> Iterator[Number]:
        yield Number("process_fidelity", self.process_fidelity, {"upper_bound": self.upper_bound})
        for name, verdict in self.verdicts.items():
            yield Number(
                "predicted_fidelity", self.predictions[name], {"by": name, "verdict": verdict}
            )
        for site, (own, qubits) in enumerate(
            zip(self.qubit_infidelities, self._qubits, strict=True)
        ):
            yield Number("qubit_infidelity", own, {"site": site, "qubits": qubits or None})

    def _tables(self) -> list[Table]:
        rows = [
            ["", "process fidelity", "verdict" * bool(self.predictions)],
            ["measured", fidelity_text(self), ""],
        ]
        rows += [
            [f"from {k}", format_estimate(own), self._in_words(k)]
            for k, own in self.predictions.items()
        ]
        worst = sorted(enumerate(self.qubit_infidelities), key=lambda own: largest_first(own[1].n))
        qubits = [[qubit_label(self._qubits[k] or [k]), format_estimate(own)] for k, own in worst]
        return [Table(rows), Table([["qubit", "infidelity"], *qubits], printed=_PRINTED_QUBITS)]

    def _panels(self) -> list[Panel]:
        warned, names = bool(self.conditions.warnings), [f"from {k}" for k in self.predictions]
        label = "measured" if self.upper_bound is None else f"measured: {fidelity_text(self)}"
        whole = Series(
            "", [self.process_fidelity, *self.predictions.values()], [warned] + [False] * len(names)
        )
        each = Series("", self.qubit_infidelities, warned)
        return [
            listed_panel("Process fidelity", [label, *names], [whole], mark=1),
            site_panel("Infidelity", self._qubits, [each]),
        ]

    def _chip_panels(self) -> list[Panel]:
        return chip_maps(self, *self.conditions.sources)

    def __json_encode__(self) -> dict[str, Any]:
        return {
            "process_fidelity": [self.process_fidelity.n, self.process_fidelity.s],
            "upper_bound": self.upper_bound,
            "qubit_infidelities": [[own.n, own.s] for own in self.qubit_infidelities],
            "predictions": {name: [own.n, own.s] for name, own in self.predictions.items()},
            "conditions": self.conditions.document(),
        }

    @classmethod
    def __json_decode__(cls, value: dict[str, Any]) -> CircuitFidelity:
        return cls(
            estimate(*value["process_fidelity"]),
            value["upper_bound"],
            [estimate(*own) for own in value["qubit_infidelities"]],
            {name: estimate(*own) for name, own in value["predictions"].items()},
            Conditions.from_document(value["conditions"]),
        )


def chip_maps(found: CircuitFidelity, source: Source) -> list[Panel]:
    """Return the map of the qubits' infidelities, if the qubits are known."""
    own = list(zip(source.physical_qubits or (), found.qubit_infidelities, strict=False))
    values, errors = ({(qubit,): getattr(v, part) for qubit, v in own} for part in "ns")
    return [chip_panel(source, "Infidelity of the qubit", values, errors)] if own else []


def fidelity_text(found: CircuitFidelity) -> str:
    """Return a fidelity with its error, or its bound."""
    bound = found.upper_bound
    return format_estimate(found.process_fidelity) if bound is None else f"below {bound:.2g}"
