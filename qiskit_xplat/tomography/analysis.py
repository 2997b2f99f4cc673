"""Chi, a physical channel and fidelities from the data of selective process tomography."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from qiskit.quantum_info import PTM, Chi, Operator
from qiskit_experiments.framework import AnalysisResultData, ExperimentData
from uncertainties import UFloat

from ..core.arrays import ComplexArray, FloatArray
from ..core.errors import warn
from ..execution.analysis import CountsAnalysis, description_of, result_row, run_source
from ..readout.raw import RAW_READOUT, WAIVED
from ..results.conditions import CORRECTED, RAW, Conditions
from ..results.gate_error import gate_error_columns
from .chi import ChiEstimate
from .counts import run_counts, separate_repeats
from .data import TomographyData
from .design import PROTOCOL
from .diagnostics import (
    POSITIVE,
    ROTATIONS,
    count_checks,
    diagonal_rates,
    element_parts,
    few_samples_warning,
    lowest_rate,
    negative_rate_remedy,
    negative_rate_warning,
    rotation_warning,
)
from .planner import Method, Rows
from .plots import plot_matrices
from .projection import project_cptp
from .raw_readout import raw_readout_check
from .rotations import rotation_loss, uncorrected_errors
from .target import target_unitary


class SelectiveProcessTomographyAnalysis(CountsAnalysis):
    """The analysis of `SelectiveProcessTomography`.

    The result ``chi`` is a `ChiEstimate`. For all elements there are also ``state``, the nearest
    CPTP ``Choi``; ``process_fidelity``, from the linear estimate; and ``chi_correlation`` and
    ``chi_correlation_projected``, the paper's Eq. 11, which is no fidelity and has no error bar.
    The diagonal of an error channel gives ``process_fidelity`` too. Beside it stand the columns
    ``average_gate_error`` and, from the backend, ``reported_gate_error``.

    Counts with a third level also give ``leakage``, and no ``state``: that process loses trace.

    It warns if uncorrected readout or the basis rotations explain much of the result, if circuits
    that should agree do not, if an error rate is negative beyond chance, and if shots or sampled
    terms are too few. The text is kept in the column ``warning``.

    Its options are ``target`` (a unitary or a circuit; by default the circuit's gates, or the
    identity for an error channel), ``readout_correction`` and ``plot``.
    """

    _OPTIONS: ClassVar = {"target": None, "readout_correction": True}

    def _run_analysis(self, data: ExperimentData) -> tuple[list[AnalysisResultData], list[Any]]:
        description = description_of(data, PROTOCOL)
        measured = self._measured(data, description)
        method, calibration, samples = measured.method, measured.calibration, measured.samples
        elements, (num_rows, width) = description["elements"], measured.rows.inputs.shape
        estimator = measured.estimator(elements)
        chi = ChiEstimate(estimator.groups(), elements, measured)
        chi.leakage = estimator.leakage()
        results: dict[str, Any] = {"chi": chi}
        if chi.leakage is not None:
            results["leakage"] = chi.leakage
        identity, rates = ("I" * width,) * 2, diagonal_rates(chi)
        num_candidates, matrices, transfer_matrix = len(rates), {}, None
        if elements == "all":
            channels = {"measured": chi.to_chi()}
            if chi.leakage is None:
                results["state"] = project_cptp(chi)
                channels["projected"] = Chi(results["state"])
            target = self._target(description, width)
            if target is not None:
                ideal, transfer_matrix = Chi(target), PTM(target).data.real
                results["process_fidelity"] = estimator.overlap(transfer_matrix)
                for channel, suffix in zip(channels.values(), ("", "_projected"), strict=False):
                    results[f"chi_correlation{suffix}"] = _correlation(channel.data, ideal.data)
                rates |= lowest_rate(channels["measured"], target, estimator.overlap)
                num_candidates += 4**width
                channels = {"ideal": ideal, **channels}
            matrices = {name: channel.data / 2**width for name, channel in channels.items()}
        elif method.tableau is not None and identity in chi:
            results["process_fidelity"] = _identity_element(chi)

        fidelity = results.get("process_fidelity")
        rates |= {} if fidelity is None else {"the infidelity": 1 - fidelity}
        num_samples = None if samples is None else num_rows // len(samples["products"])
        remedy = negative_rate_remedy(method, calibration is not None)
        found = count_checks(chi, measured, estimator, fidelity)
        if num_samples is not None:
            found.add("samples", few_samples_warning(num_samples))
        found.add(POSITIVE, negative_rate_warning(rates, num_candidates, num_samples, remedy))
        if calibration is None:
            if self.options.readout_correction:
                found.append(raw_readout_check(chi, fidelity, measured, description))
            else:
                found.skip(RAW_READOUT, WAIVED)
        if measured.rotation_errors is None:
            found.skip(ROTATIONS, "no errors of one-qubit gates were reported")
        elif fidelity is not None:
            plain = _without_rotations(measured, elements, transfer_matrix)
            found.add(ROTATIONS, rotation_warning(plain, rotation_loss(measured.rotation_errors)))
        found.warn()
        shots = measured.table.totals.sum()
        source = run_source(data, shots, RAW if calibration is None else CORRECTED)
        began = (source.physical_qubits or ())[:width]
        if (read := tuple(description.get("readout_qubits") or began)) != began:
            source = replace(source, physical_qubits=read, routed_from=began)
        name = "linear inversion" if samples is None else "sampled terms"
        name += ", of the error after the ideal gate" * (method.tableau is not None)
        conditions = chi.conditions = Conditions(name, found, (source,))
        reported = description.get("reported_infidelity")
        beside = {} if fidelity is None else gate_error_columns(fidelity, 2**width, reported)
        listed = [
            result_row(name, value, conditions, **beside if name == "process_fidelity" else {})
            for name, value in results.items()
        ]
        if not self._plotting:
            return listed, []
        return listed, [*([plot_matrices(matrices, conditions)] if matrices else []), chi.plot()]

    def _measured(self, data: ExperimentData, description: Mapping[str, Any]) -> TomographyData:
        rows, method = Rows(**description["rows"]), Method(**description["method"])
        (num_rows, width), samples = rows.inputs.shape, description["samples"]
        table, calibration = run_counts(
            data, num_rows, 1 if method.single else width, width, self.options.readout_correction
        )
        if samples is None:
            table, repeated = separate_repeats(data, table)
            rows = rows.take(repeated)
        errors = description.get("rotation_errors")
        errors = None if errors is None else uncorrected_errors(errors, calibration is not None)
        return TomographyData(rows, table, method, calibration, samples, rotation_errors=errors)

    def _target(self, description: Mapping[str, Any], width: int) -> Operator | None:
        target = self.options.target
        if target is None:
            whole = description["method"]["tableau"] is None
            target = description["target"] if whole else np.eye(2**width)
        if target is None:
            reason = description.get("why_no_target") or "The circuit has no unitary."
            warn(f"{reason} For a process_fidelity, set the analysis option target.")
            return None
        return target_unitary(target, width)


def _identity_element(chi: ChiEstimate) -> UFloat:
    label = "I" * chi.num_qubits
    return element_parts(chi, label, label)[0]


def _without_rotations(
    measured: TomographyData, elements: Any, transfer_matrix: FloatArray | None
) -> UFloat:
    """Return the fidelity to a target, or else to the identity, with its statistical error."""
    estimator = replace(measured, rotation_errors=None).estimator(elements)
    if transfer_matrix is None:
        return _identity_element(ChiEstimate(estimator.groups(), elements))
    return estimator.overlap(transfer_matrix)


def _correlation(a: ComplexArray, b: ComplexArray) -> float:
    return float(abs(np.vdot(b, a)) / (np.linalg.norm(a) * np.linalg.norm(b)))
