"""A density matrix and its fidelity from the data of qutrit state tomography."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
from qiskit.quantum_info import DensityMatrix, Statevector
from qiskit_experiments.framework import AnalysisResultData, ExperimentData

from ..core import checks
from ..core.arrays import ComplexArray, FloatArray
from ..core.errors import XplatError
from ..execution.analysis import CountsAnalysis, description_of, result_row
from ..qutrit.circuit import QutritCircuit
from ..results.text import format_estimate
from .design import StateDesign
from .diagnostics import range_check
from .dual_frames import dual_frame, linear_state, tomography_bases
from .extrapolation import conditioned, distributions, second_order
from .metrics import nearest_simplex_point
from .plots import plot_states
from .signed_counts import measured_variants
from .variant_counts import CANCELLATION


class QutritStateTomographyAnalysis(CountsAnalysis):
    """The analysis of `QutritStateTomography`.

    Results are ``state``, the nearest physical ``DensityMatrix``; ``state_fidelity``, from the
    linear estimate, which has no bias and can pass 1; and ``leakage``. With purification there are
    also ``purified_state`` and ``purified_state_fidelity``. After NOX, each fidelity has a twin
    such as ``rc_state_fidelity`` that is not extrapolated, and ``state_fidelity`` has the columns
    ``correction`` and ``second_order`` of `NoiselessOutputExtrapolationAnalysis`; after error
    cancellation likewise, with ``sampling_overhead`` for ``second_order``. Where readout is
    corrected, so is ``leakage``, and ``raw_leakage`` is the share read as leaked.

    Its options are ``target`` (a state vector or a circuit; by default the one that ran),
    ``purify`` (overrides the experiment's), ``readout_correction`` and ``plot``.
    """

    _OPTIONS: ClassVar = {"target": None, "purify": None, "readout_correction": True}

    def _run_analysis(self, data: ExperimentData) -> tuple[list[AnalysisResultData], list[Any]]:
        description = description_of(data, StateDesign.PROTOCOL)
        measured = measured_variants(data, description, self.options.readout_correction)
        width, duals = measured.width, dual_frame(tomography_bases(description["bases"]))
        given = self.options.target
        target = description["ideal_state"] if given is None else _state_vector(given, width)
        purify = description["purify"] if self.options.purify is None else self.options.purify
        method = {"nox": "linear NOX", "pec": CANCELLATION}.get(description["mitigation"])
        prefixes = ["", "rc_"] if method else [""]

        def states(weights: FloatArray) -> list[ComplexArray]:
            both = distributions(weights, measured.copies)[: len(prefixes)]
            return [linear_state(probabilities, duals, width) for probabilities in both]

        def fidelities(weights: FloatArray) -> FloatArray:
            found = states(weights)
            found += [_purified(state) for state in found] if purify else []
            return np.array([np.vdot(target, state @ target).real for state in found])

        def from_mixed(weights: FloatArray) -> FloatArray:
            unleaked = weights.sum(axis=1, keepdims=True)
            state = linear_state(conditioned(weights, unleaked), duals, width)
            return np.array([[np.vdot(target, state @ target).real - 1 / len(target)]])

        names = [
            f"{p}{kind}state_fidelity" for kind in ["", "purified_"][: 1 + purify] for p in prefixes
        ]
        found = measured.estimates(measured.distributions, fidelities, 1 / measured.shots.sum())
        values = dict(zip(names, found, strict=True))
        mean, extras = measured.mean(measured.distributions), {}
        linear = states(mean)
        if method:
            beside = {"correction": found[0].nominal_value - found[1].nominal_value}
            if description["mitigation"] == "nox":
                beside["second_order"] = float(second_order(from_mixed, mean, measured.copies)[0])
            extras["state_fidelity"] = beside | measured.columns()
        results = {"state": DensityMatrix(_physical(linear[0]), (3,) * width), **values}
        if purify:
            results["purified_state"] = DensityMatrix(_purified(linear[0]), (3,) * width)
        twirled, mitigated = measured.conditions(data), measured.conditions(data, method)
        if method:
            fidelity, cancelled = values["state_fidelity"], method == CANCELLATION
            mitigated.diagnostics.extend(measured.checks(data, fidelity.std_dev))
            mitigated.diagnostics.append(range_check("The fidelity", fidelity, (0, 1), cancelled))
            mitigated.diagnostics.warn()
        rows = [
            result_row(
                name, value, twirled if name[:3] == "rc_" else mitigated, **extras.get(name, {})
            )
            for name, value in results.items()
        ]
        rows += measured.leakage_rows(data)
        if not self._plotting:
            return rows, []
        panels = {"Ideal": np.outer(target, target.conj())}
        labels = {
            "nox": ["RC and NOX", "RC"],
            "pec": ["Cancelled", "RC"],
            "rc": ["RC"],
            None: ["Bare"],
        }
        for place in reversed(range(len(prefixes))):
            label, fidelity = labels[description["mitigation"]][place], values[names[place]]
            panels[f"{label}: F = {format_estimate(fidelity)}"] = _physical(linear[place])
        return rows, [plot_states(panels, width, mitigated)]


def _state_vector(state: Any, width: int) -> ComplexArray:
    if isinstance(state, QutritCircuit):
        state = state.to_statevector()
    vector = checks.complex_array(state.data if isinstance(state, Statevector) else state, "target")
    if vector.shape != (3**width,) or abs(np.linalg.norm(vector) - 1) > 10 * checks.TOLERANCE:
        raise XplatError(f"target must be a normalised state vector of {width} qutrits.")
    return vector


def _physical(state: ComplexArray) -> ComplexArray:
    values, vectors = np.linalg.eigh(state)
    return np.asarray((vectors * nearest_simplex_point(values)) @ vectors.conj().T)


def _purified(state: ComplexArray) -> ComplexArray:
    vector = np.linalg.eigh(state)[1][:, -1]
    return np.outer(vector, vector.conj())
