"""Chi elements and their errors from circuits that cover every term."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from uncertainties import UFloat

from ..core.arrays import FloatArray, IntArray, all_outcomes, tensor_product, transform_sites
from ..core.errors import XplatError
from ..core.outcomes import OutcomeTable
from ..core.resampling import STEP, estimate
from ..readout.calibration import ReadoutCalibration
from .groups import ExactGroup
from .inversion import Inversion
from .parities import bit_values
from .paulis import COMMUTATION, index_of, label_of, product_phase, products_of, pulled_back
from .planner import Method, Rows


@dataclass(frozen=True)
class _Basis:
    """The rows of one output basis, and the Paulis that it measures, with their outcome values."""

    rows: IntArray
    paulis: IntArray
    values: FloatArray


class ExactEstimator:
    """The linear estimate of every element that some counts determine."""

    def __init__(
        self,
        rows: Rows,
        table: OutcomeTable,
        method: Method,
        calibration: ReadoutCalibration | None,
        elements: Any,
    ) -> None:
        self._table, self._method = table, method
        self._width = width = rows.inputs.shape[1]
        self._paulis = all_outcomes(width, 4)
        self._inputs, self._signs = pulled_back(self._paulis, method.tableau)
        self._bases = list(self._find_bases(rows.outputs, bit_values(calibration, width)))
        codes = index_of(rows.inputs) * 2**width + rows.flips @ 2 ** np.arange(width)
        _, first, self._state_of_row = np.unique(codes, return_index=True, return_inverse=True)
        self._states = rows.inputs[first], rows.flips[first]
        self._products, self._shares = self._solve(index_of(products_of(elements, width)))

    def _find_bases(self, outputs: IntArray, bits: FloatArray) -> Iterator[_Basis]:
        codes = index_of(outputs)
        order = np.argsort(codes, kind="stable")
        subsets = all_outcomes(self._width, 2)
        sites = np.stack([np.ones_like(bits), bits], axis=-1)
        parities = np.array([tensor_product(variant) for variant in sites])
        for members in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
            basis = outputs[members[0]]
            if self._method.single:
                yield _Basis(members, codes[members[:1]], bits[:, (basis != 0).argmax(), :, None])
            elif basis.any():
                kept = np.flatnonzero(((subsets == 0) | (basis != 0)).all(axis=1))[1:]
                yield _Basis(members, index_of(subsets[kept] * basis), parities[..., kept])

    def _solve(self, wanted: IntArray) -> tuple[IntArray, dict[int, tuple[IntArray, FloatArray]]]:
        """Return the determined products, and for each output a shot's share in their terms."""
        members = defaultdict(list)
        for basis in self._bases:
            for pauli in basis.paulis.tolist():
                members[pauli].append(basis.rows)
        products, missing = np.arange(4**self._width), []
        inversions, pooled = {}, {}
        # Heavy Paulis have few rows, and rule out most products early.
        for pauli in np.argsort(-(self._paulis != 0).sum(axis=1), kind="stable")[:-1].tolist():
            determined = np.zeros(len(products), dtype=bool)
            if pauli in members:
                own = np.concatenate(members[pauli])
                states, places = np.unique(self._state_of_row[own], return_inverse=True)
                shots = np.bincount(places, self._table.totals[own]).astype(float)
                key = states.tobytes(), (shots / shots.max()).round(9).tobytes()
                if key not in inversions:
                    inputs, flips = (part[states] for part in self._states)
                    inversions[key] = Inversion(inputs, flips, shots, self._method)
                pooled[pauli] = states, shots, inversions[key]
                _, determined = inversions[key].coefficients(self._inputs[products ^ pauli])
            determined |= (products == pauli) & self._method.unital
            lacking = products[~determined & np.isin(products, wanted)]
            missing += [(pauli, product ^ pauli) for product in lacking.tolist()]
            products = products[determined | np.isin(products, wanted)]
        if missing:
            raise XplatError(self._missing_message(missing))
        shares = {}
        for pauli, (states, shots, inversion) in pooled.items():
            coefficients, _ = inversion.coefficients(self._inputs[products ^ pauli])
            shares[pauli] = states, coefficients * self._signs[products ^ pauli] / shots[:, None]
        return products, shares

    def _missing_message(self, terms: list[tuple[int, int]]) -> str:
        settings = dict.fromkeys(
            f"{label_of(self._inputs[term]).replace('I', 'Z')} -> "
            + label_of(self._paulis[output]).replace("I", "Z")
            for output, term in terms
        )
        more = f" and {len(settings) - 8} more" if len(settings) > 8 else ""
        return (
            "The data does not determine the requested elements. Missing settings, as all "
            f"eigenstates of an input basis -> the basis to measure: {', '.join([*settings][:8])}"
            f"{more}."
        )

    def _moments(self) -> Iterator[tuple[IntArray, FloatArray, FloatArray, FloatArray]]:
        """Yield each basis's Paulis, shares (Paulis, rows, products), means and covariances."""
        for basis in self._bases:
            shots = self._table.totals[basis.rows]
            shares = []
            for pauli in basis.paulis.tolist():
                states, coefficients = self._shares[pauli]
                places = np.searchsorted(states, self._state_of_row[basis.rows])
                shares.append(coefficients[places] * shots[:, None])
            frequencies = self._table.take(basis.rows).dense() / shots[:, None]
            means, values = frequencies @ basis.values, basis.values[0]
            second = (frequencies[:, None, :] * values.T) @ values
            # Probabilities in place of counts say nothing of their errors.
            pairs = np.where(shots > 1.5, shots - 1, np.nan)[:, None, None]
            covariance = (second - means[0, :, :, None] * means[0, :, None, :]) / pairs
            yield basis.paulis, np.array(shares), means, covariance

    def groups(self) -> dict[str, ExactGroup]:
        """Return the elements of each determined product E_m E_n."""
        size, products = 4**self._width, self._paulis[self._products]
        phases = product_phase(self._paulis[:, None], products)
        terms = np.zeros((len(self._bases[0].values), size, len(products)))
        terms[:, 0] = self._products == 0
        # An element's variance needs only the summed covariances of terms with a given product.
        correlations = np.zeros((2, size, len(products)))
        for paulis, shares, means, covariance in self._moments():
            terms[:, paulis] += (means.transpose(2, 0, 1) @ shares).swapaxes(0, 1)
            parts = np.array([phases[paulis].real, phases[paulis].imag])
            for place, pauli in enumerate(paulis):
                joint = np.einsum("srg,rg,rs->sg", shares, shares[place], covariance[:, place])
                correlations[:, paulis ^ pauli] += parts * parts[:, place, None] * joint

        def transformed(values: Any) -> Any:
            flat = values.swapaxes(1, 2).reshape(-1, size)
            return transform_sites(flat, [COMMUTATION] * self._width).reshape(len(values), -1, size)

        outer = product_phase(self._paulis, self._paulis ^ products[:, None])
        chi = outer * transformed(terms * phases) / size
        variances = transformed(correlations) / size**2
        variances = np.where(outer.imag == 0, variances, variances[::-1])
        shifts = (chi[1:] - chi[0]) / STEP
        variances += [(shifts.real**2).sum(axis=0), (shifts.imag**2).sum(axis=0)]
        errors = np.sqrt(np.maximum(variances, self._least_error**2))
        errors[1, self._products == 0] = 0
        return {
            label_of(product): ExactGroup(chi[0, place], errors[0, place] + 1j * errors[1, place])
            for place, product in enumerate(products)
        }

    @property
    def _least_error(self) -> float:
        """The weight of one shot: that no shot went wrong does not show that none would."""
        return float(1 / self._table.weights.sum())

    def overlap(self, transfer_matrix: FloatArray) -> UFloat:
        """Return Tr[T^T R] / D^2, the process fidelity to a unitary with transfer matrix T."""
        totals, variance = np.ones(len(self._bases[0].values)), 0.0
        for paulis, shares, means, covariance in self._moments():
            targets = transfer_matrix[paulis[:, None], paulis[:, None] ^ self._products]
            weights = np.einsum("srg,sg->rs", shares, targets)
            totals += np.einsum("vrs,rs->v", means, weights)
            variance += np.einsum("rs,rst,rt->", weights, covariance, weights)
        variance += (((totals[1:] - totals[0]) / STEP) ** 2).sum()
        size = 4**self._width
        return estimate(
            totals[0] / size, np.maximum(variance / size**2, self._least_error**2) ** 0.5
        )
