"""A circuit's fidelity from the data of its mirror circuits."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from qiskit_experiments.framework import AnalysisResultData, ExperimentData
from uncertainties import UFloat

from ..core.resampling import estimate
from ..execution.analysis import CountsAnalysis, description_of, result_row, run_source
from ..execution.calibration import measured_tables
from ..results.conditions import CANCELS, Conditions
from .design import PROTOCOL
from .estimate import estimated
from .fidelity import LEARNED, REPORTED, CircuitFidelity
from .polarizations import Polarizations
from .prediction import as_fidelity, polarization_after
from .rows import Rows

# No device has two-qubit gates as good as this, nor a readout that is perfect.
_BEST_GATE_ERROR, _PERFECT_READOUT = 5e-5, 0.9999
# Of the errors that a backend reports; its figures are seldom further off.
_BEST_SHARE = 0.4


class MirrorFidelityAnalysis(CountsAnalysis):
    """The analysis of `MirrorFidelity`.

    The results are ``process_fidelity``, and ``circuit_fidelity``, a `CircuitFidelity` that also
    has each qubit's part and the predictions. If the signal is lost the fidelity is NaN, beside the
    columns ``upper_bound`` and ``suggested_shots``. A result that fails a check has the quality
    "bad" and a ``warning``.

    Its option is ``plot``.
    """

    def _run_analysis(self, data: ExperimentData) -> tuple[list[AnalysisResultData], list[Any]]:
        description = description_of(data, PROTOCOL)
        rows, qubits = Rows(**description["rows"]), description["physical_qubits"]
        table, _ = measured_tables(data, len(rows.bases), len(qubits), 2)
        signals, shots = Polarizations(table, rows, description["pairs"]), table.totals.sum()
        losses = description.get("reported_losses")
        found = estimated(signals, qubits, losses, shots, description["share_as_written"])
        found.diagnostics.add("halves kept apart", _cancelled(description, signals, found.fidelity))
        found.diagnostics.warn()
        conditions = Conditions(PROTOCOL, found.diagnostics, (run_source(data, shots, CANCELS),))
        predictions = {}
        if losses:
            left = polarization_after(losses[0], len(qubits))
            predictions[REPORTED] = estimate(as_fidelity(left, len(qubits)), 0)
        if learned := description.get("learned_fidelity"):
            predictions[LEARNED] = estimate(*learned)
        whole = CircuitFidelity(
            found.fidelity, found.upper_bound, found.qubits, predictions, conditions
        )
        bound = {} if found.upper_bound is None else {"upper_bound": found.upper_bound}
        return [
            result_row("process_fidelity", found.fidelity, conditions, **bound),
            result_row("circuit_fidelity", whole, conditions),
        ], [whole.plot()] if self._plotting else []


def _cancelled(
    description: Mapping[str, Any], signals: Polarizations, fidelity: UFloat
) -> str | None:
    """Say if the counts are too good for the circuit to have run."""
    most = 1 - fidelity.n + 3 * fidelity.s
    reported, _ = description.get("reported_losses") or (0, 0)
    if 1 - most > math.exp(-_BEST_SHARE * reported) and "decoupling" not in description.get(
        "processing", ""
    ):
        return (
            "The circuit ran far better than the backend reports. A gate that is off by over pi/2 "
            "cancels between the two halves: check the gates with CoherentErrorTomography."
        )
    real = not description.get("simulated") and signals.of_qubits[0, -1].min() < _PERFECT_READOUT
    if not (real and most < _BEST_GATE_ERROR * description["two_qubit_gates"]):
        return None
    return (
        "The mirror circuits did as well as the empty ones, so a compiler may have cancelled their "
        "two halves. Run them as they are, with their barriers and without optimisation."
    )
