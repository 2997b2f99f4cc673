"""The fidelity of a record with a known pure state, and the mean of an observable."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit.quantum_info import DensityMatrix, Operator, Pauli, SparsePauliOp, Statevector
from uncertainties import UFloat

from ...circuits.exact import MAX_ENTRIES
from ...circuits.reading import is_circuit, read_circuit
from ...core import checks
from ...core.arrays import FloatArray
from ...core.errors import XplatError
from ...core.outcomes import OutcomeTable
from ...core.resampling import estimate, unseen_variance
from ...results.conditions import Conditions
from ...results.diagnostics import Diagnostics
from ..bases.fairness import is_hand_picked
from ..bases.settings_data import SettingsData
from ..data.record_data import RecordData
from ..data.view import View
from ..diagnostics.bit_order import bit_order_check, target_order_check
from ..diagnostics.estimates import method_checks
from ..diagnostics.readout import raw_readout_checks, readout_checks, waived_checks
from ..diagnostics.shots import MEANINGLESS_ERROR, TOLERATED_ERROR, precision_check
from ..overlaps.choice import Method, one_shot_variance
from ..overlaps.components import ComponentOverlaps
from ..overlaps.covariance import Covariance
from ..overlaps.pooled import Pool
from ..overlaps.same_settings import SAME_SETTINGS, SameSettings
from ..overlaps.shot_noise import rare_shot_variance
from ..theory.postselection import Register, always_zero
from ..theory.states import ExactState, choi_state, pure_state
from ..theory.wide_state import WideState, theory_state
from .direct_fidelity import direct_fidelity, target_means
from .observables import checked_observable, expectation_value
from .parities import (
    ESTIMATOR,
    coherence_weights,
    ghz_fidelity,
    ghz_state,
    has_populations_and_parities,
    undetermined,
)

_MOST_EXPANDED_SITES, _DIRECT = 8, "target's Paulis"


def mean_of(view: View, observable: Any) -> UFloat:
    """Return the mean of a sum of Paulis, or of a Hermitian matrix on all sites."""
    width, dimension = len(view.sites), view.settings.dimension
    if isinstance(observable, np.ndarray | Operator | list | tuple) or dimension != 2:
        matrix = _hermitian(observable, width, dimension)
        found, conditions = _overlap(view, matrix, None)
        results, readout = conditions.diagnostics, 0.0
        # No eigenvalue is further from their mean than this.
        centred = matrix.data - np.eye(len(matrix.data)) * np.diag(matrix.data).mean()
        scale = np.abs(centred).sum(axis=1).max() or np.inf
    else:
        terms = checked_observable(observable, width)
        if isinstance(view.data, ExactState):
            listed = terms.to_sparse_list()
            return estimate(sum(_exact_mean(view.data, *term) for term in listed), 0)
        found, results, readout = expectation_value(view, view.data, terms)
        scale = np.abs(terms.coeffs) @ (terms.paulis.x | terms.paulis.z).any(axis=1) or np.inf
    results.append(precision_check("the mean", found, MEANINGLESS_ERROR * scale, readout))
    results.warn()
    return found


def _exact_mean(state: ExactState, label: str, sites: list[int], weight: complex) -> float:
    """Return one term's mean from the state of its own sites, which a wide state can give."""
    if not sites:
        return weight.real
    wide = isinstance(state, WideState)
    own = state.reduced(sites).data if wide else state.data
    known = (Statevector if own.ndim == 1 else DensityMatrix)(own)
    return float(
        (weight * known.expectation_value(Pauli(label[::-1]), None if wide else sites)).real
    )


def _hermitian(observable: Any, width: int, dimension: int) -> ExactState:
    size = dimension**width
    matrix = (
        np.zeros(0)
        if isinstance(observable, str)
        else checks.complex_array(observable, "observable")
    )
    if matrix.shape != (size, size) or np.abs(matrix - matrix.conj().T).max() > checks.TOLERANCE:
        raise XplatError(
            f"For {width} sites of dimension {dimension}, give the observable as a Hermitian "
            f"matrix of size {size}."
        )
    return ExactState(matrix, width, dimension)


def target_state(target: Any, record: RecordData) -> ExactState:
    """Return a target's state. A circuit that is wider than the record is measured as that was."""
    settings, width, register = record.settings, record.settings.num_sites, record.register
    if isinstance(target, ExactState):
        return target
    if record.kind == "process":
        return choi_state(target, width)
    whole = register.width if register else width
    if not is_circuit(target) or read_circuit(target, width).circuit.num_qubits <= width:
        return theory_state(target, width, settings)
    target = read_circuit(target, whole).circuit
    if register is None or whole != target.num_qubits:
        register = Register(target.num_qubits, range(width))
        if not always_zero(target, register.width, range(width, register.width)):
            raise XplatError(
                f"The target has {register.width} qubits, and the record {width} sites. Give a "
                "circuit whose further qubits come last and end in 0, or the one that was measured."
            )
    return register.heralded(target) or theory_state(
        target, register.width, settings, register.sites
    )


def gives_fidelity_alone(settings: SettingsData, state: Any) -> bool:
    """Say whether settings are made for a known state's fidelity, and give nothing else."""
    if settings.target is not None:
        return True
    known = isinstance(state, ExactState) and has_populations_and_parities(settings)
    return known and ghz_state(state) is not None


def check_target(settings: SettingsData, state: ExactState) -> None:
    """Refuse a target whose fidelity the counts of such settings would not give."""
    if settings.target is not None:
        target_means(settings, settings.target, state)
    elif (ghz := ghz_state(state)) and coherence_weights(settings, ghz) is None:
        raise XplatError(undetermined(settings.num_sites))


def fidelity_with(record: RecordData, target: Any, corrected: bool) -> tuple[UFloat, Conditions]:
    """Return the fidelity of all a record's sites with a target, and its conditions."""
    view, target = record.view(None, corrected), target_state(target, record)
    found, conditions = _fidelity(view, target, record.kind)

    def estimated(views: Sequence[View]) -> FloatArray:
        return np.array([[_fidelity(views[0], target, record.kind)[0].n], [1], [1]])

    if view.counts is not None and conditions.estimator in (_DIRECT, ESTIMATOR):
        order = target_order_check(view, found, lambda own: _fidelity(own, target, record.kind)[0])
        conditions.diagnostics.insert(0, order)
    if corrected:
        numbers = np.array([found.n]), np.array([found.s]), np.array([[found.n], [1], [1]])
        [more] = raw_readout_checks([view], "pure", numbers, estimated)
        conditions.diagnostics.extend(more)
    else:
        conditions.diagnostics.extend(waived_checks([view]))
    return found, replace(conditions, sources=(view.source_of(),))


def _fidelity(view: View, target: ExactState, kind: str) -> tuple[UFloat, Conditions]:
    width, settings, table = len(view.sites), view.settings, view.counts
    if table is not None and settings.target is not None:
        found, results = direct_fidelity(view, table, settings.target, target)
        return found, Conditions(_DIRECT, Diagnostics(results + readout_checks(view)))
    parities = table is not None and kind == "state" and has_populations_and_parities(settings)
    if table is not None and parities and (ghz := ghz_state(target)):
        found, results = ghz_fidelity(view, table, ghz)
        return found, Conditions(ESTIMATOR, Diagnostics(results + readout_checks(view)))
    if table is not None and settings.dimension**width > MAX_ENTRIES:
        raise XplatError(
            f"A fidelity of {width} sites needs MeasurementSettings.for_target. For a shallow "
            "circuit, compare with MeasurementRecord.from_state and a window instead."
        )
    found, conditions = _overlap(view, pure_state(target), 1)
    conditions.diagnostics.append(precision_check("the fidelity", found, TOLERATED_ERROR))
    return found, conditions


def _overlap(view: View, other: ExactState, purity: float | None) -> tuple[UFloat, Conditions]:
    """Return Tr[rho other]. With the other's known `purity`, the settings' noise partly cancels."""
    if isinstance(view.data, ExactState):
        return estimate(view.data.overlap(other), 0), Conditions("exact")
    theory = View("target", view.settings, view.sites, other)
    pool = None if view.settings.is_global else Pool.of(view)
    if pool is not None:
        masks, noise = [2 ** len(view.sites) - 1], Covariance(1)
        pooled = ComponentOverlaps([view, theory], [pool, None], [(0, 1)], masks)
        pooled.add_to(noise, np.ones((1, 1, 1)))
        value = pooled.values[0, 0]
        rare = one_shot_variance(view, theory) + rare_shot_variance(view, theory, value)
        found = estimate(value, np.sqrt(noise.matrix()[0, 0] + rare))
        method = Method(pooled.estimator, [], pooled.drift)
    elif is_hand_picked(view.settings, view.sites):
        return _term_by_term(view, view.data, other)
    else:
        problem = SameSettings([view, theory], [(0, 1), (1, 1)], [view.sites])
        values, errors, deviations = (
            part[..., 0] for part in problem.solve(np.random.default_rng(0))
        )
        found = estimate(values[0], errors[0])
        if purity is not None:
            ratio = purity * values[0] / values[1]
            # For a stabilizer state in global settings, every right shot gives the same ratio.
            variance = np.var(deviations @ [purity, -ratio]) / values[1] ** 2
            found = estimate(ratio, np.sqrt(variance + unseen_variance(2 / view.shots.sum())))
        method = Method(SAME_SETTINGS, [(view.settings, view.sites)])
    results = Diagnostics(method_checks(method) + readout_checks(view))
    if purity is not None:
        results.insert(0, bit_order_check(theory, view, found.n + found.s, method.estimator))
    return found, Conditions(method.estimator, results)


def _term_by_term(view: View, table: OutcomeTable, other: ExactState) -> tuple[UFloat, Conditions]:
    """Return Tr[rho other] from hand-picked settings: NaN unless they measure all its Paulis."""
    results = method_checks(Method("", [(view.settings, view.sites)]))
    found = estimate(np.nan, np.nan)
    if view.settings.dimension == 2 and len(view.sites) <= _MOST_EXPANDED_SITES:
        matrix = other.data if other.data.ndim == 2 else np.outer(other.data, other.data.conj())
        scale = np.abs(matrix).max() or 1
        terms = scale * SparsePauliOp.from_operator(matrix / scale, atol=1e-9, rtol=1e-9)
        found, own, _ = expectation_value(view, table, terms)
        results = results if np.isnan(found.n) else own
    return found, Conditions("measured Paulis", Diagnostics(results + readout_checks(view)))
