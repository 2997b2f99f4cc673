"""The analyses of randomized compiling, NOX and readout calibration."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
from qiskit_experiments.framework import AnalysisResultData, ExperimentData

from ..core.checks import one_of
from ..core.errors import warn
from ..core.resampling import proportion
from ..execution.analysis import CountsAnalysis, description_of
from ..execution.calibration import measured_tables
from ..qutrit.encoding import levels_of, without_leakage
from ..readout.calibration import ReadoutCalibration
from ..readout.confusion import site_tallies
from .design import CalibrationDesign, ExpectationDesign
from .expectations import expectations, probabilities, seen_outcomes
from .plots import plot_confusion, plot_distributions
from .signed_counts import measured_variants

_OF_EXTRAPOLATION = "extrapolation", "second_order"


class RandomizedCompilingAnalysis(CountsAnalysis):
    """The analysis of `RandomizedCompiling`.

    Results are ``probabilities``, a dictionary from trit strings to estimates that can be negative
    (past eight qutrits, of the 32 most frequent outcomes); ``leakage``; and a row
    ``expectation_value`` for each observable, with its index as ``observable``. The value is the
    real part; a Weyl string also has an ``imaginary`` one. All are conditioned on no leakage.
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
        results = [AnalysisResultData("probabilities", final)]
        if method:
            moved = sum(abs(final[key].nominal_value - plain[key].nominal_value) for key in final)
            results[0].extra = {"correction": moved / 2, "second_order": outcomes.second_order}
            results.append(AnalysisResultData("rc_probabilities", plain))
        results += [AnalysisResultData(*row) for row in measured.leakage().items()]
        for index, found in enumerate(
            expectations(measured, terms, copies, method) if terms else []
        ):
            rows = [("expectation_value", found.final), ("rc_expectation_value", found.plain)]
            for name, (real, imaginary) in rows if method else rows[:1]:
                extra = {"observable": index, "imaginary": imaginary}
                if method and name == "expectation_value":
                    extra["extrapolation"] = found.extrapolation
                    extra["correction"] = real.nominal_value - found.plain[0].nominal_value
                    extra["second_order"] = found.second_order
                results.append(AnalysisResultData(name, real, extra=extra))
            if method and found.extrapolation != method:
                warn(
                    f"Observable {index} is not clearly on one side of its fully mixed value in "
                    "all circuits, so an exponential is undefined. It was extrapolated linearly. "
                    "More shots or fewer identities may resolve it."
                )
        for row in results if cancelled else ():
            if "correction" in row.extra:
                row.extra = {k: v for k, v in row.extra.items() if k not in _OF_EXTRAPOLATION}
                row.extra["sampling_overhead"] = description["cancellation"]["overhead"]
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
        return results, [plot_distributions(series, ideal)]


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
    learned noise. A cancelled value has the columns ``correction`` and ``sampling_overhead``.
    """


class QutritReadoutCalibrationAnalysis(CountsAnalysis):
    """The analysis of `QutritReadoutCalibration`.

    Results are ``readout_calibration``, a `ReadoutCalibration` from the shots in which no qutrit
    leaked, and ``leakage``, the fraction of the others, misread ones included.
    Its option is ``plot``.
    """

    def _run_analysis(self, data: ExperimentData) -> tuple[list[AnalysisResultData], list[Any]]:
        width = description_of(data, CalibrationDesign.PROTOCOL)["num_qutrits"]
        levels = levels_of(measured_tables(data, 3, 2 * width, 3)[0])
        kept, shots = without_leakage(levels), levels.weights.sum()
        calibration = ReadoutCalibration(site_tallies(kept, 3))
        results = [
            AnalysisResultData("readout_calibration", calibration),
            AnalysisResultData("leakage", proportion(shots - kept.weights.sum(), shots)),
        ]
        return results, [plot_confusion(calibration.matrices)] if self._plotting else []
