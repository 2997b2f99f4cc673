"""The estimated elements of a chi matrix."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
from qiskit.quantum_info import PTM, Chi
from uncertainties import UFloat

from ..circuits.reading import ProcessLike
from ..core.arrays import all_outcomes
from ..core.checks import TOLERANCE, shown
from ..core.constructors import PrivateConstructor
from ..core.errors import XplatError, warn
from ..core.resampling import estimate
from ..results.conditions import Conditions, listed
from ..results.figures import Panel
from ..results.result import Number, Result
from ..results.text import Table, format_estimate
from .data import TomographyData
from .groups import ExactGroup, SampledGroup
from .paulis import LETTERS, checked_pair, codes_of, index_of, label_of
from .plots import elements_panel
from .precision import SHOTS, shots_check
from .target import target_unitary

_MAX_SHOWN = 24
_MAX_RANKED_QUBITS = 4
_MAX_FIDELITY_QUBITS = 5


class ChiEstimate(Result, metaclass=PrivateConstructor):
    """Elements of chi, for the channel sum ``chi[m, n] E_m rho E_n``, with trace(chi) = 1.

    ``chi["XX", "YY"]`` is a complex number. Besides those requested, it has every element that the
    same data determines: ``("XX", "YY") in chi`` tests for one, and iterating yields them all.

    Attributes:
        leakage: The probability to end in a third level, averaged over all input states. The trace
            of chi is lower by as much. None if the counts have only two levels.
    """

    leakage: UFloat | None = None
    _data: TomographyData | None = None

    def __init__(
        self,
        groups: Mapping[str, ExactGroup | SampledGroup],
        requested: str | Sequence[Sequence[str]],
        data: TomographyData | None = None,
    ) -> None:
        self._groups = dict(groups)
        self._requested = requested
        self._data = data if self.num_qubits <= _MAX_FIDELITY_QUBITS else None

    @property
    def num_qubits(self) -> int:
        """The number of qubits."""
        return len(next(iter(self._groups)))

    def _element(self, pair: Any) -> tuple[complex, complex] | None:
        width = self.num_qubits
        left, right = (codes_of(label, width) for label in checked_pair(pair, width))
        group = self._groups.get(label_of(left ^ right))
        return None if group is None else group.element(left, right)

    def _measured(self, pair: Any) -> tuple[complex, complex]:
        found = self._element(pair)
        if found is None:
            raise XplatError(f"The element {tuple(pair)} was not measured. Add it to elements.")
        return found

    def __getitem__(self, pair: tuple[str, str]) -> complex:
        return self._measured(pair)[0]

    def std_error(self, left: str, right: str) -> complex:
        """Return the standard errors of an element's real and imaginary part, as one number."""
        return self._measured((left, right))[1]

    def __contains__(self, pair: object) -> bool:
        return self._element(pair) is not None

    def __iter__(self) -> Iterator[tuple[str, str]]:
        for name in self._groups:
            codes = codes_of(name, self.num_qubits)
            for left in map("".join, product(LETTERS, repeat=self.num_qubits)):
                yield left, label_of(codes_of(left, self.num_qubits) ^ codes)

    def to_chi(self) -> Chi:
        """Return the whole linear estimate in Qiskit's normalisation, which is 2^n times this."""
        width = self.num_qubits
        if len(self._groups) < 4**width:
            raise XplatError("Not every element was measured. Use elements='all'.")
        paulis, rows = all_outcomes(width, 4), np.arange(4**width)
        matrix = np.zeros((4**width, 4**width), dtype=complex)
        for name, group in self._groups.items():
            codes = codes_of(name, width)
            matrix[rows, rows ^ index_of(codes)] = (
                group.values
                if isinstance(group, ExactGroup)
                else [group.element(left, left ^ codes)[0] for left in paulis]
            )
        return Chi(2**width * matrix)

    def process_fidelity(self, target: ProcessLike) -> UFloat:
        """Return the process fidelity to a unitary, from the linear estimate; it can pass 1.

        Its error includes the correlations between elements, and the calibration's uncertainty.

        Args:
            target: A circuit, gate, operator or matrix. Every element that its own chi has must
                have been measured. For the chi of an error channel, it is the identity.
        """
        width = self.num_qubits
        if width > _MAX_FIDELITY_QUBITS:
            raise XplatError(
                f"A fidelity takes at most {_MAX_FIDELITY_QUBITS} qubits, not {width}. That to a "
                "Pauli P, such as the identity, is chi[P, P]."
            )
        transfer_matrix = PTM(target_unitary(target, width)).data.real
        outputs, inputs = np.nonzero(np.abs(transfer_matrix) > TOLERANCE)
        needed = map(label_of, all_outcomes(width, 4)[np.unique(outputs ^ inputs)])
        missing = [("I" * width, name) for name in needed if name not in self._groups]
        if missing:
            raise XplatError(
                f"The fidelity to this target needs elements that were not measured, such as "
                f"{shown(missing)}. Use elements='all'."
            )
        if self._data is None:
            raise XplatError(
                "This estimate was stored without its counts, which the error needs. Analyse the "
                "data again."
            )
        fidelity = self._data.estimator(self._requested).overlap(transfer_matrix)
        check = shots_check(self._data, {"the process fidelity": fidelity})
        if check.warning and not self.conditions.diagnostics.failed(SHOTS):
            warn(check.warning)
        return fidelity

    def _diagonal_labels(self) -> list[str]:
        """Return the Paulis of the measured diagonal; of a wide, sampled one, the lightest."""
        width = self.num_qubits
        group = self._groups.get("I" * width)
        if group is None:
            return []
        if width <= _MAX_RANKED_QUBITS or isinstance(group, ExactGroup):
            return list(map("".join, product(LETTERS, repeat=width)))
        singles = ["I" * k + p + "I" * (width - k - 1) for k in range(width) for p in "XYZ"]
        return ["I" * width, *singles]

    def _shown(self) -> tuple[list[tuple[str, str]], str]:
        """Return the requested elements, or the largest where they are many, and a title."""
        width = self.num_qubits
        if not isinstance(self._requested, str):
            pairs, title = [(m, n) for m, n in self._requested], "Elements of chi"
        else:
            pairs = [(label, label) for label in self._diagonal_labels()]
            title = "Diagonal of chi" + ", up to weight one" * (len(pairs) < 4**width)
        if len(pairs) > _MAX_SHOWN:
            pairs = sorted(pairs, key=lambda pair: -abs(self[pair]))[:_MAX_SHOWN]
            title += f": the {_MAX_SHOWN} largest"
        return pairs, title

    def _parts(self, pair: tuple[str, str]) -> tuple[UFloat, UFloat]:
        value, error = self._measured(pair)
        return estimate(value.real, error.real), estimate(value.imag, error.imag)

    def _physical_qubits(self) -> tuple[int, ...]:
        sources = self.conditions.sources
        return (sources[0].physical_qubits or ())[: self.num_qubits] if sources else ()

    def _title(self) -> str:
        qubits = self._physical_qubits()
        where = f"qubits {listed(qubits, 8)} from right to left" if len(qubits) > 1 else "qubit {}"
        if qubits and (began := self.conditions.sources[0].routed_from):
            where += f", routed there from {listed(began, 8)}"
        return f"{self._shown()[1]}, on {where.format(*qubits)}" if qubits else self._shown()[1]

    def _answer(self) -> str:
        pair = max(self._shown()[0], key=lambda pair: abs(self[pair]))
        real, imaginary = map(format_estimate, self._parts(pair))
        value = real if pair[0] == pair[1] else f"{real} + i ({imaginary})"
        lost = "" if self.leakage is None else f"; leakage = {format_estimate(self.leakage)}"
        return f"largest: chi[{pair[0]}, {pair[1]}] = {value}{lost}"

    def _numbers(self) -> Iterator[Number]:
        pairs: Any = self if self._requested == "all" else self._requested
        if self._requested == "diagonal":
            pairs = [(label, label) for label in self._diagonal_labels()]
        for left, right in pairs:
            real, imaginary = self._parts((left, right))
            yield Number("chi", real, {"m": left, "n": right, "part": "real"})
            if left != right:
                yield Number("chi", imaginary, {"m": left, "n": right, "part": "imaginary"})
        if self.leakage is not None:
            yield Number("leakage", self.leakage)

    def _tables(self) -> list[Table]:
        rows = [[*pair, *map(format_estimate, self._parts(pair))] for pair in self._shown()[0]]
        tables = [Table([["m", "n", "real", "imaginary"], *rows], self._title())]
        if self.leakage is not None:
            tables.append(Table([["leakage, counted as loss"], [format_estimate(self.leakage)]]))
        return tables

    def _panels(self) -> list[Panel]:
        pairs, warned = self._shown()[0], bool(self.conditions.warnings)
        return [
            elements_panel(pairs, list(map(self._parts, pairs)), self._physical_qubits(), warned)
        ]

    def __repr__(self) -> str:
        return f"<ChiEstimate: {len(self._groups)} x 4^{self.num_qubits} elements>"

    def __json_encode__(self) -> dict[str, Any]:
        groups = {name: vars(group) for name, group in self._groups.items()}
        data = None if self._data is None else self._data.encoded()
        stored = {"evidence": data, "conditions": self.conditions.document()}
        if self.leakage is not None:
            stored["leakage"] = {"value": self.leakage.n, "std_error": self.leakage.s}
        return {"groups": groups, "requested": self._requested, **stored}

    @classmethod
    def __json_decode__(cls, value: dict[str, Any]) -> ChiEstimate:
        groups: dict[str, ExactGroup | SampledGroup] = {
            name: SampledGroup(**fields) if "terms" in fields else ExactGroup(**fields)
            for name, fields in value["groups"].items()
        }
        stored = value.get("evidence")
        chi = cls(groups, value["requested"], stored and TomographyData.decoded(stored))
        chi.conditions = Conditions.from_document(value.get("conditions"))
        chi.leakage = estimate(**value["leakage"]) if "leakage" in value else None
        return chi
