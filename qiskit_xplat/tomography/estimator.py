"""Chi elements and their errors from circuits that cover every term."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from uncertainties import UFloat

from ..core.arrays import FloatArray, IntArray, all_outcomes, transform_sites
from ..core.errors import XplatError
from ..core.outcomes import OutcomeTable
from ..core.resampling import STEP, estimate
from ..readout.calibration import ReadoutCalibration
from .drift import Scatter
from .groups import UNSEEN, ExactGroup
from .inversion import Inversion
from .parities import Basis, bases_of, level_values
from .paulis import COMMUTATION, index_of, label_of, product_phase, products_of, pulled_back
from .planner import Method, Rows
from .rotations import relative_bias


class ExactEstimator:
    """The linear estimate of every element that some counts determine.

    Trace preservation fixes the terms R[I, i], unless the table has a third level. Then they are
    measured like any others, from the shots that did not leak.
    """

    def __init__(
        self,
        rows: Rows,
        table: OutcomeTable,
        method: Method,
        calibration: ReadoutCalibration | None,
        rotation_errors: FloatArray | None,
        elements: Any,
        counted: bool,
    ) -> None:
        self._table, self._method, self._counted = table, method, counted
        self._rotation_errors, self._lossy = rotation_errors, table.dimension > 2
        self._width = width = rows.inputs.shape[1]
        self._paulis = all_outcomes(width, 4)
        self._inputs, self._signs = pulled_back(self._paulis, method.tableau)
        values = level_values(calibration, width, table.dimension)
        self._bases = list(bases_of(rows.outputs, values, method.single))
        codes = index_of(rows.inputs) * 2**width + rows.flips @ 2 ** np.arange(width)
        _, first, self._state_of_row = np.unique(codes, return_index=True, return_inverse=True)
        self._states = rows.inputs[first], rows.flips[first]
        self._products, self._shares = self._solve(index_of(products_of(elements, width)))

    @cached_property
    def scatter(self) -> Scatter:
        """The test of repeated settings against each other."""
        return Scatter(self._bases, self._table, self._state_of_row)

    def _solve(self, wanted: IntArray) -> tuple[IntArray, dict[int, tuple[IntArray, FloatArray]]]:
        """Return the determined products, and for each output a shot's share in their terms."""
        members = defaultdict(list)
        for basis in self._bases:
            for pauli in basis.paulis.tolist():
                members[pauli].append(basis.rows)
        products, missing = np.arange(4**self._width), []
        inversions, pooled = {}, {}
        # Heavy Paulis have few rows, and rule out most products early.
        order = np.argsort(-(self._paulis != 0).sum(axis=1), kind="stable").tolist()
        for pauli in order if self._lossy else order[:-1]:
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
        if self._lossy:
            _, shots, inversion = pooled[0]
            self._survival = inversion.coefficients(self._paulis[:1])[0][:, 0] / shots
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

    def _shares_of(self, basis: Basis) -> FloatArray:
        """Return the share of one shot in each term, shape (Paulis, rows, products)."""
        own = (self._shares[pauli] for pauli in basis.paulis.tolist())
        states = self._state_of_row[basis.rows]
        return np.array([shares[np.searchsorted(known, states)] for known, shares in own])

    def _moments(self) -> Iterator[tuple[Basis, FloatArray, FloatArray]]:
        """Yield each basis, the sums of its Paulis over each row's shots, and their covariances.

        The shapes are (variants, rows, Paulis) and (kinds, rows, Paulis, Paulis). The first kind is
        shot noise. A second comes from the scatter between circuits, if that is suspect.
        """
        for place, basis in enumerate(self._bases):
            counts, values = self._table.take(basis.rows).dense(), basis.values[0]
            # Repeats of a setting share one distribution, which a few shots alone would not show.
            _, settings = np.unique(self._state_of_row[basis.rows], return_inverse=True)
            pooled = np.zeros((settings.max() + 1, counts.shape[1]))
            np.add.at(pooled, settings, counts)
            total = pooled.sum(axis=1)[:, None, None]
            frequencies = pooled[:, None, :] / total
            means, second = frequencies @ values, (frequencies * values.T) @ values
            # A single shot has no scatter, but its square bounds the variance.
            centred = (second - means * means.swapaxes(1, 2)) * total / np.maximum(total - 1, 1)
            shots = counts.sum(axis=1)[:, None, None]
            kinds = [np.where(total > 1, centred, second)[settings] / shots]
            if self._counted and self.scatter.suspect:
                kinds.append(self.scatter.covariance(place, kinds[0]))
            yield basis, counts @ basis.values, np.array(kinds) * shots**2

    def _bias(self, paulis: IntArray) -> FloatArray:
        """Return the rotations' relative effect on some outputs' terms, (Paulis, products)."""
        if self._rotation_errors is None:
            return np.zeros((len(paulis), len(self._products)))
        inputs = self._inputs[paulis[:, None] ^ self._products]
        return relative_bias(self._rotation_errors, inputs, self._paulis[paulis, None])

    def groups(self) -> dict[str, ExactGroup]:
        """Return the elements of each determined product E_m E_n."""
        size, products = 4**self._width, self._paulis[self._products]
        phases = product_phase(self._paulis[:, None], products)
        terms = np.zeros((len(self._bases[0].values), size, len(products)))
        terms[:, 0] = (self._products == 0) & (not self._lossy)
        # An element's variance needs only the summed covariances of terms with a given product.
        num_kinds = 1 + (self._counted and self.scatter.suspect)
        correlations = np.zeros((num_kinds, 2, size, len(products)))
        one_shot = np.zeros(len(products))
        for basis, sums, covariances in self._moments():
            paulis, shares = basis.paulis, self._shares_of(basis)
            terms[:, paulis] += (sums.transpose(2, 0, 1) @ shares).swapaxes(0, 1)
            one_shot = np.maximum(one_shot, _largest_effect(shares))
            parts = np.array([phases[paulis].real, phases[paulis].imag])
            for own, covariance in zip(correlations, covariances, strict=True):
                for place, pauli in enumerate(paulis):
                    joint = np.einsum("srg,rg,rs->sg", shares, shares[place], covariance[:, place])
                    own[:, paulis ^ pauli] += parts * parts[:, place, None] * joint
        if self._rotation_errors is not None:
            terms = np.concatenate([terms, terms[:1] * (1 + STEP * self._bias(np.arange(size)))])

        def transformed(values: Any) -> Any:
            flat = values.swapaxes(1, 2).reshape(-1, size)
            return transform_sites(flat, [COMMUTATION] * self._width).reshape(len(values), -1, size)

        outer = product_phase(self._paulis, self._paulis ^ products[:, None])
        chi = outer * transformed(terms * phases) / size
        variances = np.max(list(map(transformed, correlations)), axis=0) / size**2
        variances = np.maximum(np.where(outer.imag == 0, variances, variances[::-1]), 0)
        shifts = (chi[1:] - chi[0]) / STEP
        variances += [(shifts.real**2).sum(axis=0), (shifts.imag**2).sum(axis=0)]
        errors = self._errors(variances, one_shot[:, None] / size)
        errors[1, self._products == 0] = 0
        return {
            label_of(product): ExactGroup(chi[0, place], errors[0, place] + 1j * errors[1, place])
            for place, product in enumerate(products)
        }

    def _errors(self, variances: Any, one_shot: Any) -> Any:
        """Return standard errors, given the most that one shot changes."""
        return np.sqrt(variances + UNSEEN * one_shot**2) * (1 if self._counted else np.nan)

    def _total(self, weights_of: Callable[[Basis], FloatArray]) -> UFloat:
        """Return a sum over all shots, given their weights of shape (2, Paulis, rows).

        The first weights give the sum, and the second its bias.
        """
        totals, variances, bias, one_shot = np.zeros(1), np.zeros(1), 0.0, 0.0
        for basis, sums, covariances in self._moments():
            weights, biased = weights_of(basis)
            totals = totals + np.einsum("vrs,sr->v", sums, weights)
            variances = variances + np.einsum("sr,krst,tr->k", weights, covariances, weights)
            bias += np.einsum("rs,sr->", sums[0], biased)
            one_shot = max(one_shot, float(_largest_effect(weights)))
        variance = max(variances.max(), 0) + (((totals - totals[0]) / STEP) ** 2).sum() + bias**2
        return estimate(totals[0], self._errors(variance, one_shot))

    def overlap(self, transfer_matrix: FloatArray) -> UFloat:
        """Return Tr[T^T R] / D^2, the process fidelity to a unitary with transfer matrix T."""

        def weights(basis: Basis) -> Any:
            outputs = basis.paulis[:, None]
            targets = transfer_matrix[outputs, outputs ^ self._products]
            both = np.stack([targets, targets * self._bias(basis.paulis)], axis=-1)
            return (self._shares_of(basis) @ both).transpose(2, 0, 1)

        total = self._total(weights) + (not self._lossy)
        return estimate(total.nominal_value / 4**self._width, total.std_dev / 4**self._width)

    def leakage(self) -> UFloat | None:
        """Return 1 - R[I, I], the chance to leak averaged over all inputs, if it was measured."""
        if not self._lossy:
            return None

        def weights(basis: Basis) -> FloatArray:
            found = np.zeros((2, len(basis.paulis), len(basis.rows)))
            found[0, 0] = self._survival[self._state_of_row[basis.rows]]
            return found

        kept = self._total(weights)
        return estimate(1 - kept.nominal_value, kept.std_dev)


def _largest_effect(shares: FloatArray) -> FloatArray:
    """Return about the most that another outcome of one shot changes, given (Paulis, rows, ...)."""
    # It flips the signs of 2^(n-1) of the 2^n - 1 Paulis.
    sizes = np.abs(shares)
    return np.asarray((sizes.sum(axis=0) + sizes.max(axis=0)).max(axis=0))
