"""Expectation values of sums of Paulis, from records of qubits of any width."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Number
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import (
    Clifford,
    Operator,
    Pauli,
    PauliList,
    SparseObservable,
    SparsePauliOp,
)
from scipy import special
from uncertainties import UFloat

from ...core import checks
from ...core.arrays import FloatArray
from ...core.errors import XplatError, warn
from ...core.outcomes import OutcomeTable
from ...core.resampling import STEP, estimate, student_factor
from ..bases.pauli_frames import TOLERANCE
from ..data.view import View
from ..diagnostics.settings import settings_warning
from ..overlaps.operators import contrast_vectors

Observable: TypeAlias = str | Pauli | SparsePauliOp | SparseObservable | Operator | ArrayLike

_MOST_EXPANDED = 2**12
_LEAST_SHOTS = 20
_FALSE_ALARMS = 1e-3


def is_list_of_observables(given: object) -> bool:
    """Say whether something lists observables, and is not the rows of one matrix."""
    if isinstance(given, np.ndarray):
        return given.ndim == 3 or (given.ndim == 1 and given.dtype.kind in "OU")
    if not isinstance(given, list | tuple):
        return isinstance(given, PauliList)
    rows = (own for own in given if isinstance(own, list | tuple | np.ndarray))
    return not any(len(own) and isinstance(own[0], Number) for own in rows)


def _as_paulis(observable: SparseObservable) -> SparsePauliOp:
    projectors = (
        sum(letter not in "XYZ" for letter in own[0]) for own in observable.to_sparse_list()
    )
    if (size := sum(2**count for count in projectors if count)) > _MOST_EXPANDED:
        raise XplatError(
            f"The observable's projectors are a sum of {size:,} Paulis, past the limit of "
            f"{_MOST_EXPANDED:,}. Project on fewer sites; for a state's fidelity, use fidelity."
        )
    return SparsePauliOp.from_sparse_observable(observable)


def checked_observable(observable: object, num_sites: int) -> SparsePauliOp:
    """Return a label or an operator of Qiskit's as a Hermitian sum of Paulis on some qubits."""
    if isinstance(observable, SparseObservable):
        observable = _as_paulis(observable)
    try:
        terms = SparsePauliOp(Pauli(observable) if isinstance(observable, str) else observable)
        terms = terms.simplify(atol=0, rtol=0)
        weights = np.array(terms.coeffs, dtype=complex)
    except (QiskitError, TypeError, ValueError):
        raise XplatError(
            "The observable must be a label such as 'ZIX', a Pauli, or a SparsePauliOp or "
            f"SparseObservable of numbers, not {checks.shown(observable)}."
        ) from None
    if terms.num_qubits != num_sites:
        raise XplatError(
            f"The observable is on {terms.num_qubits} qubits, but the record has {num_sites}. "
            "Put an I on each of the others; site 0 is on the right."
        )
    if not np.isfinite(weights).all() or np.abs(weights.imag).max() > checks.TOLERANCE:
        raise XplatError("The observable must be Hermitian. Give real, finite coefficients.")
    return terms


@dataclass(frozen=True)
class _Term:
    """One Pauli as the settings see it.

    Attributes:
        weight: Its coefficient.
        scales: For each setting, what the parity of its outcomes counts for.
        parity: Shape (settings, sites) or (sites,): the outcomes that enter the parity.
        sampled: Whether the settings are a random sample. If not, each measures it or does not.
    """

    weight: float
    scales: FloatArray
    parity: np.ndarray
    sampled: bool


def _term(view: View, pauli: Pauli, weight: float) -> _Term:
    settings = view.settings
    if settings.is_global:
        images = [pauli.evolve(Clifford(tableau), frame="s") for tableau in settings.array]
        scales = np.array([0.0 if p.x.any() else 1 - p.phase for p in images])
        return _Term(weight, scales, np.array([p.z for p in images]), False)
    support = pauli.x | pauli.z
    scales, aligned = np.ones(len(settings)), True
    for site in np.flatnonzero(support).tolist():
        letter = 3 if not pauli.x[site] else 1 + int(pauli.z[site])
        frame = settings.frame(site)
        if frame is not None and frame.outcomes is None:
            along = contrast_vectors(frame.unitaries)[frame.bases, 1, letter]
        else:
            along = contrast_vectors(settings.site_unitaries([site])[:, 0])[:, 1, letter]
        aligned &= bool(np.abs(along - np.rint(along)).max() < 10 * TOLERANCE)
        scales *= along
    scales = np.rint(scales) if aligned else scales * 3.0 ** support.sum()
    return _Term(weight, scales, support, not aligned)


def parities(table: OutcomeTable, chosen: np.ndarray, inverses: FloatArray) -> FloatArray:
    """Return each entry's corrected parity of the sites chosen for all rows, or for each."""
    signs = inverses[:, 0] - inverses[:, 1]
    values = np.ones(len(table.weights))
    for site in np.flatnonzero(np.atleast_2d(chosen).any(axis=0)):
        own = signs[site][table.columns[site]]
        values *= own if chosen.ndim == 1 else np.where(chosen[table.rows, site], own, 1)
    return values


def _shares(view: View, table: OutcomeTable, term: _Term) -> FloatArray:
    """Return each entry's share of a term's mean."""
    settings = np.ones(len(term.scales)) if term.sampled else view.shots * np.abs(term.scales)
    rows = np.repeat(settings / settings.sum(), view.rows_per_setting) / view.rows_per_setting
    return np.asarray((rows / table.totals)[table.rows] * table.weights)


def expectation_value(view: View, table: OutcomeTable, observable: SparsePauliOp) -> UFloat:
    """Return an observable's mean, from the counts of a view of all sites."""
    terms = []
    for pauli, weight in zip(observable.paulis, observable.coeffs.real, strict=True):
        terms.append(_term(view, pauli, weight))
        if not terms[-1].scales.any():
            raise XplatError(
                f"No setting of record {view.name!r} measures {checks.shown(pauli.to_label())}. "
                "Add one that does, or ask for a Pauli on fewer sites."
            )
    settings = table.rows // view.rows_per_setting

    def means(inverses: FloatArray) -> Iterator[tuple[_Term, FloatArray, FloatArray]]:
        for term in terms:
            values = term.weight * term.scales[settings] * parities(table, term.parity, inverses)
            yield term, _shares(view, table, term), values

    value, floor, effects = 0.0, 0.0, np.zeros(len(table.weights))
    for term, shares, values in means(view.corrections):
        mean, shots = float(shares @ values), float(table.weights[shares > 0].sum())
        value += mean
        effects += shares * (values - mean) * np.sqrt(shots / max(shots - 1, 1))
        floor += bool(term.parity.any()) * (term.weight / shots) ** 2
    variance = floor + _variance(view, table, effects, [term for term in terms if term.sampled])
    if view.calibration is not None:
        used = np.any([np.atleast_2d(term.parity).any(axis=0) for term in terms], axis=0)
        sites = np.flatnonzero(used[: view.calibration.num_sites]).tolist()
        for inverses in view.calibration.shifted_inverses(sites):
            moved = means(view.with_inverses(inverses).corrections)
            change = sum(float(shares @ values) for _, shares, values in moved) - value
            variance += (change / STEP) ** 2
    return estimate(value, np.sqrt(variance))


def _variance(view: View, table: OutcomeTable, effects: FloatArray, sampled: list[_Term]) -> float:
    """Return the variance that the entries' effects add up to, and warn of what they show."""
    settings, size = table.rows // view.rows_per_setting, len(view.settings)
    totals = np.bincount(settings, effects, size)
    if sampled:
        widest = max((term.parity for term in sampled), key=np.sum)
        if warning := settings_warning(view.settings, np.flatnonzero(widest).tolist()):
            warn(warning)
        return float(totals @ totals * student_factor(size) ** 2 * size / max(size - 1, 1))
    noise = np.bincount(settings, effects**2 / table.weights, size)
    tested = (noise > 0) & (view.shots >= _LEAST_SHOTS)
    count = int(tested.sum())
    if count > 1:
        # The noise of all settings stands in for that of one whose shots happen to agree.
        typical = np.maximum(noise[tested], np.mean(noise[tested]))
        if special.chdtrc(count, (totals[tested] ** 2 / typical).sum()) < _FALSE_ALARMS:
            warn(
                f"In record {view.name!r}, the settings that measure this observable disagree "
                "beyond shot noise. The result is of the average state, with a wider error."
            )
            return float(noise.sum() + totals @ totals * count / (count - 1))
    return float(noise.sum())
