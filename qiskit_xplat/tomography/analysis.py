"""Chi, a physical channel and fidelities from the data of selective process tomography."""

from __future__ import annotations

from typing import Any

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import PTM, Chi, Operator
from qiskit_experiments.framework import AnalysisResultData, ExperimentData, Options

from ..core.arrays import ComplexArray
from ..core.errors import XplatError, warn
from ..core.readout import ReadoutCalibration, site_tallies
from ..core.resampling import estimate
from ..execution.analysis import CountsAnalysis, description_of
from ..execution.calibration import measured_tables
from ..execution.circuits.exact import unitary_of
from ..execution.circuits.reading import is_circuit, read_circuit
from .chi import ChiEstimate
from .design import PROTOCOL
from .estimator import ExactEstimator
from .planner import Method, Rows
from .plots import plot_matrices
from .projection import project_cptp
from .sampling import SampledEstimator


class SelectiveProcessTomographyAnalysis(CountsAnalysis):
    """The analysis of `SelectiveProcessTomography`.

    The result ``chi`` is a `ChiEstimate`. For all elements there are also ``state``, the nearest
    CPTP ``Choi``; ``process_fidelity``, from the linear estimate; and ``chi_correlation`` and
    ``chi_correlation_projected``, the paper's Eq. 11, which is no fidelity and has no error bar.
    The diagonal of an error channel gives ``process_fidelity`` too.

    Its options are ``target`` (a unitary or a circuit; by default the circuit's gates, or the
    identity for an error channel), ``readout_correction`` and ``plot``.
    """

    @classmethod
    def _default_options(cls) -> Options:
        options = super()._default_options()
        options.update_options(target=None, readout_correction=True)
        return options

    def _run_analysis(self, data: ExperimentData) -> tuple[list[AnalysisResultData], list[Any]]:
        description = description_of(data, PROTOCOL)
        rows, method = Rows(**description["rows"]), Method(**description["method"])
        num_rows, width = rows.inputs.shape
        table, repeats = measured_tables(data, num_rows, 1 if method.single else width, 2, width)
        calibration = None
        if repeats is not None and self.options.readout_correction:
            calibration = ReadoutCalibration(site_tallies(repeats, 2))
        elements, samples = description["elements"], description["samples"]
        estimator = (
            ExactEstimator(rows, table, method, calibration, elements)
            if samples is None
            else SampledEstimator(rows, table, method, calibration, samples)
        )
        chi = ChiEstimate(estimator.groups(), elements)
        results: dict[str, Any] = {"chi": chi}
        identity = ("I" * width,) * 2
        if elements != "all":
            if method.tableau is not None and identity in chi:
                error = chi.std_error(*identity).real
                results["process_fidelity"] = estimate(chi[identity].real, error)
            return _rows(results), [chi.plot()] if self._plotting else []

        results["state"] = project_cptp(chi)
        channels = {"measured": chi.to_chi(), "projected": Chi(results["state"])}
        target = self.options.target
        if target is None:
            target = description["target"] if method.tableau is None else np.eye(2**width)
        if target is None:
            reason = description.get("why_no_target") or "The circuit has no unitary."
            warn(f"{reason} For a process_fidelity, set the analysis option target.")
        else:
            unitary = _unitary(target, width)
            ideal = Chi(unitary)
            results["process_fidelity"] = estimator.overlap(PTM(unitary).data.real)
            results["chi_correlation"] = _correlation(channels["measured"].data, ideal.data)
            results["chi_correlation_projected"] = _correlation(
                channels["projected"].data, ideal.data
            )
            channels = {"ideal": ideal, **channels}
        matrices = {name: channel.data / 2**width for name, channel in channels.items()}
        return _rows(results), [plot_matrices(matrices), chi.plot()] if self._plotting else []


def _rows(results: dict[str, Any]) -> list[AnalysisResultData]:
    return [AnalysisResultData(name, value) for name, value in results.items()]


def _unitary(target: Any, width: int) -> Operator:
    if is_circuit(target):
        target = unitary_of(read_circuit(target, width).circuit)
    try:
        unitary = Operator(target)
        if unitary.num_qubits == width and unitary.is_unitary(atol=1e-6):
            return unitary
    except QiskitError:
        pass
    raise XplatError(f"The target must be a unitary on {width} qubits.")


def _correlation(a: ComplexArray, b: ComplexArray) -> float:
    return float(abs(np.vdot(b, a)) / (np.linalg.norm(a) * np.linalg.norm(b)))
