"""The estimated elements of a chi matrix."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from qiskit.quantum_info import PTM, Chi
from uncertainties import UFloat

from ..circuits.reading import ProcessLike
from ..core.arrays import all_outcomes
from ..core.checks import TOLERANCE, shown
from ..core.errors import XplatError
from ..core.resampling import estimate
from ..results.text import format_estimate, format_table
from .data import TomographyData
from .groups import ExactGroup, SampledGroup
from .paulis import LETTERS, checked_pair, codes_of, index_of, label_of
from .plots import plot_elements
from .target import target_unitary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_SHOWN = 24
_MAX_RANKED_QUBITS = 4
_MAX_FIDELITY_QUBITS = 5


class ChiEstimate:
    """Elements of chi, for the channel sum ``chi[m, n] E_m rho E_n``, with trace(chi) = 1.

    ``chi["XX", "YY"]`` is a complex number. Besides those requested, it has every element that the
    same data determines: ``("XX", "YY") in chi`` tests for one, and iterating yields them all.
    """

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
        return self._data.estimator(self._requested).overlap(transfer_matrix)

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

    def plot(self) -> Figure:
        """Return bars with errors for the requested elements; for all of chi, for its diagonal."""
        pairs, title = self._shown()
        values, errors = np.transpose([self._measured(pair) for pair in pairs])
        return plot_elements(pairs, values, errors, title)

    def __str__(self) -> str:
        pairs, title = self._shown()
        rows = [["m", "n", "real", "imaginary"]]
        for pair in pairs:
            value, error = self._measured(pair)
            parts = estimate(value.real, error.real), estimate(value.imag, error.imag)
            rows.append([*pair, *map(format_estimate, parts)])
        return f"{title}\n{format_table(rows)}"

    def __repr__(self) -> str:
        return f"<ChiEstimate: {len(self._groups)} x 4^{self.num_qubits} elements>"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def __json_encode__(self) -> dict[str, Any]:
        groups = {name: vars(group) for name, group in self._groups.items()}
        data = None if self._data is None else self._data.encoded()
        return {"groups": groups, "requested": self._requested, "evidence": data}

    @classmethod
    def __json_decode__(cls, value: dict[str, Any]) -> ChiEstimate:
        groups: dict[str, ExactGroup | SampledGroup] = {
            name: SampledGroup(**fields) if "terms" in fields else ExactGroup(**fields)
            for name, fields in value["groups"].items()
        }
        stored = value.get("evidence")
        return cls(
            groups, value["requested"], None if stored is None else TomographyData.decoded(stored)
        )
