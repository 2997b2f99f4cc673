"""Chi, a physical channel and fidelities from the data of selective process tomography."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from qiskit.quantum_info import PTM, Chi, Operator
from qiskit_experiments.framework import AnalysisResultData, ExperimentData

from ..core.arrays import ComplexArray
from ..core.errors import warn
from ..core.resampling import estimate
from ..execution.analysis import CountsAnalysis, description_of, result_row, run_source
from ..execution.calibration import measured_tables
from ..readout.calibration import ReadoutCalibration
from ..readout.confusion import site_tallies
from ..readout.raw import RAW_READOUT, UNREPORTED
from ..results.conditions import CORRECTED, RAW, Conditions
from ..results.diagnostics import Diagnostics
from ..results.gate_error import gate_error_columns
from .chi import ChiEstimate
from .data import TomographyData
from .design import PROTOCOL
from .diagnostics import (
    POSITIVE,
    diagonal_rates,
    few_samples_warning,
    lowest_rate,
    negative_rate_remedy,
    negative_rate_warning,
    readout_loss,
    readout_warning,
)
from .planner import Method, Rows
from .plots import plot_matrices
from .projection import project_cptp
from .target import target_unitary


class SelectiveProcessTomographyAnalysis(CountsAnalysis):
    """The analysis of `SelectiveProcessTomography`.

    The result ``chi`` is a `ChiEstimate`. For all elements there are also ``state``, the nearest
    CPTP ``Choi``; ``process_fidelity``, from the linear estimate; and ``chi_correlation`` and
    ``chi_correlation_projected``, the paper's Eq. 11, which is no fidelity and has no error bar.
    The diagonal of an error channel gives ``process_fidelity`` too. Beside it stand the columns
    ``average_gate_error`` and, from the backend, ``reported_gate_error``.

    It warns if uncorrected readout explains much of the result, if an error rate is negative beyond
    chance, and if sampled terms are too few. The text is kept in the column ``warning``.

    Its options are ``target`` (a unitary or a circuit; by default the circuit's gates, or the
    identity for an error channel), ``readout_correction`` and ``plot``.
    """

    _OPTIONS: ClassVar = {"target": None, "readout_correction": True}

    def _run_analysis(self, data: ExperimentData) -> tuple[list[AnalysisResultData], list[Any]]:
        description = description_of(data, PROTOCOL)
        rows, method = Rows(**description["rows"]), Method(**description["method"])
        num_rows, width = rows.inputs.shape
        table, repeats = measured_tables(data, num_rows, 1 if method.single else width, 2, width)
        calibration = None
        if repeats is not None and self.options.readout_correction:
            calibration = ReadoutCalibration(site_tallies(repeats, 2))
        elements, samples = description["elements"], description["samples"]
        measured = TomographyData(rows, table, method, calibration, samples)
        estimator = measured.estimator(elements)
        chi = ChiEstimate(estimator.groups(), elements, measured)
        results: dict[str, Any] = {"chi": chi}
        identity, rates = ("I" * width,) * 2, diagonal_rates(chi)
        num_candidates, matrices = len(rates), {}
        if elements == "all":
            results["state"] = project_cptp(chi)
            channels = {"measured": chi.to_chi(), "projected": Chi(results["state"])}
            target = self._target(description, width)
            if target is not None:
                ideal = Chi(target)
                results["process_fidelity"] = estimator.overlap(PTM(target).data.real)
                results["chi_correlation"] = _correlation(channels["measured"].data, ideal.data)
                results["chi_correlation_projected"] = _correlation(
                    channels["projected"].data, ideal.data
                )
                rates |= lowest_rate(channels["measured"], target, estimator.overlap)
                num_candidates += 4**width
                channels = {"ideal": ideal, **channels}
            matrices = {name: channel.data / 2**width for name, channel in channels.items()}
        elif method.tableau is not None and identity in chi:
            results["process_fidelity"] = estimate(
                chi[identity].real, chi.std_error(*identity).real
            )

        fidelity = results.get("process_fidelity")
        rates |= {} if fidelity is None else {"the infidelity": 1 - fidelity}
        num_samples = None if samples is None else num_rows // len(samples["products"])
        remedy = negative_rate_remedy(method, calibration is not None)
        found = Diagnostics()
        if samples is not None:
            found.add("samples", few_samples_warning(num_samples))
        found.add(POSITIVE, negative_rate_warning(rates, num_candidates, num_samples, remedy))
        if calibration is None and self.options.readout_correction:
            if (errors := description.get("readout_errors")) is None:
                found.skip(RAW_READOUT, UNREPORTED)
            else:
                loss = readout_loss(errors, method.single)
                found.add(RAW_READOUT, readout_warning(chi, fidelity, loss))
        found.warn()
        source = run_source(data, table.totals.sum(), RAW if calibration is None else CORRECTED)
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


def _correlation(a: ComplexArray, b: ComplexArray) -> float:
    return float(abs(np.vdot(b, a)) / (np.linalg.norm(a) * np.linalg.norm(b)))
