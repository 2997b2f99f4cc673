"""The analyses of randomized compiling, NOX and readout calibration."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from qiskit_experiments.framework import AnalysisResultData, ExperimentData

from ..core.checks import one_of
from ..core.resampling import proportion
from ..execution.analysis import CountsAnalysis, description_of, result_row, run_source
from ..execution.calibration import measured_tables
from ..qutrit.encoding import levels_of, without_leakage
from ..readout.calibration import calibration_of
from ..readout.confusion import site_tallies
from ..readout.correlations import correlated_pairs
from ..results.conditions import RAW, Conditions
from ..results.diagnostics import Check, Diagnostics
from .design import CalibrationDesign, ExpectationDesign
from .diagnostics import range_check
from .expectations import expectations, probabilities, seen_outcomes
from .plots import plot_distributions
from .signed_counts import measured_variants
from .variant_counts import CANCELLATION


class RandomizedCompilingAnalysis(CountsAnalysis):
    """The analysis of `RandomizedCompiling`.

    Results are ``probabilities``, a dictionary from trit strings to estimates that can be negative
    (past eight qutrits, of the 32 most frequent outcomes); ``leakage``; and a row
    ``expectation_value`` for each observable, with its index as ``observable`` and its name as
    ``label``. The value is the real part, and ``imaginary`` the other. All are given no leakage.
    Where readout is corrected, so is ``leakage``, and ``raw_leakage`` is the share read as leaked.

    Its options are ``readout_correction`` and ``plot``.
    """

    _OPTIONS: ClassVar[dict[str, object]] = {"readout_correction": True}

    def _run_analysis(self, data: ExperimentData) -> tuple[list[AnalysisResultData], list[Any]]:
        description = description_of(data, ExpectationDesign.PROTOCOL)
        measured = measured_variants(data, description, self.options.readout_correction)
        copies, terms, method = measured.copies, description["terms"], description["extrapolation"]
        if method and self.options.get("extrapolation") is not None:
            method = one_of(self.options.extrapolation, "extrapolation", ("linear", "exponential"))
        cancelled = "cancellation" in description
        method = "linear" if cancelled else method
        outcomes = probabilities(measured, copies)
        final, plain = outcomes.final, outcomes.plain
        twirled = measured.conditions(data)
        mitigated = measured.conditions(
            data, CANCELLATION if cancelled else method and "linear NOX"
        )

        def beside(correction: float, **of_nox: object) -> dict[str, Any]:
            return {"correction": correction, **(measured.columns() or of_nox)} if method else {}

        common = measured.checks(data, max(own.std_dev for own in final.values()))
        # Most of the many probabilities lie at a limit, and have a calibration's bias too.
        ranges = (
            range_check(f"The probability of {key}", own, (0, 1), cancelled, further=2)
            for key, own in final.items()
        )
        impossible = [check for check in ranges if check.warning and cancelled][:1]
        mitigated = replace(mitigated, diagnostics=Diagnostics(common + impossible))
        mitigated.diagnostics.warn()

        moved = sum(abs(final[key].nominal_value - plain[key].nominal_value) for key in final)
        more = beside(moved / 2, second_order=outcomes.second_order)
        results = [result_row("probabilities", final, mitigated, **more)]
        results += [result_row("rc_probabilities", plain, twirled)] if method else []
        results += measured.leakage_rows(data)
        values = expectations(measured, terms, copies, method) if terms else []
        labels = description.get("labels") or [f"observable {k}" for k in range(len(values))]
        for index, (found, label) in enumerate(zip(values, labels, strict=True)):
            (real, imaginary), checks = found.final, Diagnostics()
            if method and "ranges" in description:
                limits = description["ranges"][index]
                checks.append(range_check(f"Observable {index}", real, limits, cancelled))
            own = mitigated
            if method == "exponential":
                checks.append(_extrapolation_check(index, found.extrapolation))
                own = replace(own, estimator=f"{found.extrapolation} NOX")
            checks.warn()
            own = replace(own, diagnostics=Diagnostics(common + checks))
            more = beside(
                real.nominal_value - found.plain[0].nominal_value,
                extrapolation=found.extrapolation,
                second_order=found.second_order,
            )
            names: dict[str, Any] = {"observable": index, "label": label}
            results.append(
                result_row("expectation_value", real, own, **names, imaginary=imaginary, **more)
            )
            if method:
                real, names["imaginary"] = found.plain
                results.append(result_row("rc_expectation_value", real, twirled, **names))
        if not self._plotting:
            return results, []
        seen, state = seen_outcomes(measured), description["ideal_state"]
        series: dict[str, Any] = {"raw": {key: n / seen.total() for key, n in seen.items()}}
        if description["calibration_repeats"] and self.options.readout_correction:
            series["readout corrected"] = plain
        else:
            series["raw"] = plain
        series |= {"cancelled" if cancelled else "extrapolated": final} if method else {}
        ideal = None if state is None else dict(zip(final, np.abs(state) ** 2, strict=True))
        return results, [plot_distributions(series, ideal, mitigated)]


def _extrapolation_check(index: int, used: str) -> Check:
    warning = (
        f"Observable {index} is not clearly on one side of its fully mixed value in all circuits, "
        "so an exponential is undefined. It was extrapolated linearly. More shots or fewer "
        "identities may resolve it."
    )
    return Check("exponential decay", None if used == "exponential" else warning)


class NoiselessOutputExtrapolationAnalysis(RandomizedCompilingAnalysis):
    """The analysis of `NoiselessOutputExtrapolation`.

    Its results are those of `RandomizedCompilingAnalysis`, extrapolated, and beside them
    ``rc_probabilities`` and ``rc_expectation_value``, which are not. An expectation value says
    which ``extrapolation`` it got. The further option ``extrapolation`` overrides the experiment's.

    Beside an extrapolated value, ``correction`` is how far it was moved, and ``second_order`` the
    rough size of what extrapolation leaves, which no error bar includes. For ``probabilities`` both
    are variation distances.
    """

    _OPTIONS: ClassVar = {"readout_correction": True, "extrapolation": None}


class ProbabilisticErrorCancellationAnalysis(RandomizedCompilingAnalysis):
    """The analysis of `ProbabilisticErrorCancellation`.

    Its results are those of `RandomizedCompilingAnalysis` with the noise cancelled, and beside them
    ``rc_probabilities`` and ``rc_expectation_value``, which are not. The errors include that of the
    learned noise. A cancelled value has the columns ``correction``, ``sampling_overhead`` and
    ``noise_date``.
    """


class QutritReadoutCalibrationAnalysis(CountsAnalysis):
    """The analysis of `QutritReadoutCalibration`.

    Results are ``readout_calibration``, a `ReadoutCalibration` from the shots in which no qutrit
    leaked, and ``leakage``, the fraction of the others, readout errors included.
    Its option is ``plot``.
    """

    def _run_analysis(self, data: ExperimentData) -> tuple[list[AnalysisResultData], list[Any]]:
        width = description_of(data, CalibrationDesign.PROTOCOL)["num_qutrits"]
        levels = levels_of(measured_tables(data, 3, 2 * width, 3)[0])
        kept, shots = without_leakage(levels), levels.weights.sum()
        source = run_source(data, shots, RAW)
        calibration = calibration_of(site_tallies(kept, 3), correlated_pairs(kept, 3), source)
        calibration.conditions.diagnostics.warn()
        leakage = proportion(shots - kept.weights.sum(), shots)
        results = [
            result_row("readout_calibration", calibration, calibration.conditions),
            result_row("leakage", leakage, Conditions("counts", sources=(source,))),
        ]
        return results, [calibration.plot()] if self._plotting else []
