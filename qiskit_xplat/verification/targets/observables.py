"""Expectation values of sums of Paulis, from records of qubits of any width."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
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
from ...core.arrays import FloatArray, IntArray
from ...core.errors import XplatError
from ...core.outcomes import OutcomeTable
from ...core.resampling import STEP, estimate, student_factor, unseen_variance
from ...results.diagnostics import Diagnostics
from ..bases.fairness import is_hand_picked
from ..bases.pauli_frames import TOLERANCE
from ..data.view import View
from ..diagnostics.dead_sites import dead_site_checks
from ..diagnostics.estimates import DRIFT
from ..diagnostics.settings import SETTINGS, settings_warning
from ..overlaps.drift import disagreement
from ..overlaps.operators import contrast_vectors
from ..overlaps.pooled import Pool
from ..overlaps.trend import shapes

Observable: TypeAlias = str | Pauli | SparsePauliOp | SparseObservable | Operator | ArrayLike

_MOST_EXPANDED = 2**12
_LEAST_SHOTS = 20
_FALSE_ALARMS = 1e-3
# A chi-squared needs about five shots of the rarer outcome; fewer are taken as that many.
_RARE_SHOTS = 5
# One Haar-random basis in 10^8 is this close to a given one.
_PARALLEL = 1e-4
# Observables are asked for in lists, so each gets only a share of the false alarms.
_OBSERVABLES = 10
_FEW_SETTINGS, _MOST_POOLED_SITES = 3, 6
# Settings whose mean time is this far from the run's middle, in half runs, feel a drift.
_NOTABLE_LAG = 0.2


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
    sites = np.flatnonzero(support).tolist()
    scales, direct, aligned = np.ones(len(settings)), np.ones(len(settings), bool), True
    for site in sites:
        letter = 2 if not pauli.x[site] else int(pauli.z[site])
        frame = settings.frame(site)
        if frame is not None and frame.outcomes is None:
            axes = contrast_vectors(frame.unitaries)[:, 1, 1:]
            rows: IntArray | slice = frame.bases
        else:
            axes, rows = (
                contrast_vectors(settings.site_unitaries([site])[:, 0])[:, 1, 1:],
                slice(None),
            )
        along = axes[rows, letter]
        aligned &= bool(np.abs(along - np.rint(along)).max() < 10 * TOLERANCE)
        direct &= (np.abs(np.delete(axes, letter, axis=1)).max(axis=1) < _PARALLEL)[rows]
        scales *= along
    if aligned:
        return _Term(weight, np.rint(scales), support, False)
    if direct.any() or is_hand_picked(settings, sites):
        return _Term(weight, np.rint(scales) * direct, support, False)
    # A shadow divides by 3^-n, the expected mean square. The one that was drawn is as unbiased,
    # and leaves no error from how many settings happen to lie near the Pauli.
    return _Term(weight, scales / (np.mean(scales**2) or 1), support, True)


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


def expectation_value(
    view: View, table: OutcomeTable, observable: SparsePauliOp
) -> tuple[UFloat, Diagnostics, float]:
    """Return an observable's mean, its checks, and the variance that is the calibration's.

    The counts are of a view of all sites. The mean is NaN if they cannot determine it.
    """
    terms, found = [], Diagnostics()
    for pauli, weight in zip(observable.paulis, observable.coeffs.real, strict=True):
        terms.append(_term(view, pauli, weight))
        if not terms[-1].scales.any():
            found.add(
                SETTINGS,
                f"No setting of record {view.name!r} measures {checks.shown(pauli.to_label())}, so "
                "the result is undefined. Add one that does, or use MeasurementSettings.complete.",
            )
            return estimate(np.nan, np.nan), found, 0
    settings = table.rows // view.rows_per_setting

    def means(inverses: FloatArray) -> Iterator[tuple[_Term, FloatArray, FloatArray]]:
        for term in terms:
            values = term.weight * term.scales[settings] * parities(table, term.parity, inverses)
            yield term, _shares(view, table, term), values

    value, variance, any_sampled = 0.0, 0.0, any(term.sampled for term in terms)
    effects, flips = np.zeros(len(table.weights)), np.zeros(len(view.settings))
    for term, shares, values in means(view.corrections):
        mean, shots = float(shares @ values), float(table.weights[shares > 0].sum())
        value += mean
        if term.sampled:
            # A setting pulls the mean towards itself, which hides this much of its deviation.
            pull = (term.scales**2 / (term.scales @ term.scales))[settings]
            effects += shares * (values - mean * pull * len(flips)) / np.maximum(1 - pull, 1e-9)
        else:
            own = shares * (values - mean) * np.sqrt(shots / max(shots - 1, 1))
            effects += own
            # The scatter between settings hides the shots of a term that only few of them measure.
            variance += any_sampled * float((own**2 / table.weights).sum())
        if term.parity.any():
            # One outcome is rare only as far as the mean is near its limit.
            limit = np.clip(abs(mean), abs(term.weight) / 3, abs(term.weight))
            variance += unseen_variance(2 * limit / shots)
            flips += (2 * term.weight * term.scales / shots) ** 2
    variance += _variance(view, table, effects, flips, terms, found)
    used = np.any([np.atleast_2d(term.parity).any(axis=0) for term in terms], axis=0)
    found += dead_site_checks(view, np.flatnonzero(used).tolist())
    readout = 0.0
    if view.calibration is not None:
        sites = np.flatnonzero(used[: view.calibration.num_sites]).tolist()
        for inverses in view.calibration.shifted_inverses(sites):
            moved = means(view.with_inverses(inverses).corrections)
            change = sum(float(shares @ values) for _, shares, values in moved) - value
            readout += (change / STEP) ** 2
    return estimate(value, np.sqrt(variance + readout)), found, readout


def _variance(
    view: View,
    table: OutcomeTable,
    effects: FloatArray,
    flips: FloatArray,
    terms: list[_Term],
    found: Diagnostics,
) -> float:
    """Return the variance that the entries' effects add up to, and note what they show.

    `flips` has, for each setting, the squared effect of one shot of the other parity.
    """
    settings, size = table.rows // view.rows_per_setting, len(view.settings)
    totals = np.bincount(settings, effects, size)
    if sampled := [term.parity for term in terms if term.sampled]:
        widest = np.flatnonzero(max(sampled, key=np.sum)).tolist()
        found.add(SETTINGS, settings_warning(view.settings, widest))
        return float(totals @ totals * student_factor(size) ** 2)
    noise = np.bincount(settings, effects**2 / table.weights, size)
    tested = (flips > 0) & (view.shots >= _LEAST_SHOTS)
    count = int(tested.sum())
    if count > 1:
        # The noise of all settings stands in for that of one whose shots happen to agree.
        typical = np.maximum(noise[tested], np.mean(noise[tested]))
        typical = np.maximum(typical, _RARE_SHOTS * flips[tested])
        if special.chdtrc(count, (totals[tested] ** 2 / typical).sum()) < _FALSE_ALARMS:
            found.add(
                DRIFT,
                f"In record {view.name!r}, the settings that measure this observable disagree "
                "beyond shot noise. The result is of the average state, with a wider error.",
            )
            return float(noise.sum() + totals @ totals * count / (count - 1))
    rarest = min(terms, key=lambda term: np.count_nonzero(term.scales))
    return float(noise.sum()) + _drift_of_others(view, table, rarest, found)


def _drift_of_others(view: View, table: OutcomeTable, term: _Term, found: Diagnostics) -> float:
    """Return a term's variance from a drift that only the other Paulis near its sites can show."""
    count, sites = np.count_nonzero(term.scales), np.flatnonzero(term.parity)
    if view.settings.is_global or not 0 < len(sites) <= _MOST_POOLED_SITES:
        return 0
    lags = shapes(len(term.scales))[:, term.scales != 0].mean(axis=1)
    if count > _FEW_SETTINGS and np.abs(lags).max() < _NOTABLE_LAG:
        return 0
    nearest = np.abs(np.arange(len(view.sites))[:, None] - sites).min(axis=1).argsort(kind="stable")
    widths = range(min(len(nearest), _MOST_POOLED_SITES), len(sites) - 1, -1)
    pool = next(filter(None, (Pool.of(view.part(nearest[:k].tolist())) for k in widths)), None)
    if pool is None or pool.single_shots:
        return 0
    variance = 0.0
    if (faded := replace(pool.trend, shifts=len(sites) * lags[:, None]).bias()) is not None:
        signs = term.scales[table.rows // view.rows_per_setting]
        mean = _shares(view, table, term) @ (signs * parities(table, term.parity, view.corrections))
        variance += (faded[0] * mean) ** 2
    if count <= _FEW_SETTINGS and (drift := disagreement(pool, _OBSERVABLES)):
        found.add(DRIFT, drift.warning(view.name))
        # A component is a Pauli's mean over 2^(n/2).
        variance += 2 ** len(pool.frames) * drift.variance / count
    return float(term.weight**2 * variance)
