"""Purities and fidelities from the data of a randomized measurement."""

from __future__ import annotations

from typing import Any

import numpy as np
from qiskit_experiments.framework import AnalysisResultData, ExperimentData, Options
from uncertainties import UFloat

from ..core.resampling import proportion
from ..execution.analysis import CountsAnalysis
from ..qutrit.leakage import corrected_leakage
from .comparison import compared
from .design import reference_record
from .estimators.advice import Advice, warn_of
from .estimators.fidelities import renyi_entropy
from .estimators.shot_noise import variance_floor
from .plots import MAX_PLOTTED_SITES, plot_subsystems
from .record import MeasurementRecord
from .run_data import experiment_tables

_Estimates = list[tuple[tuple[int, ...], dict[str, UFloat], Advice]]


class RandomizedMeasurementAnalysis(CountsAnalysis):
    """The analysis of `RandomizedMeasurement`.

    Results are ``purity`` and ``renyi_entropy``; with a reference also ``overlap``,
    ``fidelity_max`` and ``fidelity_gm``; and for qutrits ``leakage``. With a readout calibration
    they are corrected, and each has a twin such as ``raw_purity``. Each names its ``estimator``.
    One that is not to be trusted has the quality "bad", a ``warning`` and ``suggested_shots``.

    Its options are ``subsystems`` ("chain", "all" or a list, for one row each; by default the whole
    register), ``reference`` (in place of the experiment's), ``readout_correction``,
    ``bias_correction``, ``seed`` (of the bootstrap) and ``plot``.
    """

    @classmethod
    def _default_options(cls) -> Options:
        options = super()._default_options()
        options.update_options(
            subsystems=None, reference=None, readout_correction=True, bias_correction=True, seed=0
        )
        return options

    def _run_analysis(self, data: ExperimentData) -> tuple[list[AnalysisResultData], list[Any]]:
        record = MeasurementRecord.from_experiment_data(data)
        reference = data.metadata["reference"]
        if self.options.reference is not None:
            register = data.metadata["measured_sites"], data.metadata["num_circuit_sites"]
            reference = reference_record(
                self.options.reference, record.settings, record.kind, *register
            )
        corrected = self.options.readout_correction
        found = self._estimates(record, reference, corrected)
        warn_of([advice for _, _, advice in found])
        results = _results(found, "")
        if corrected and (record.calibration or (reference and reference.calibration)):
            results += _results(self._estimates(record, reference, False), "raw_")
        if record.settings.dimension == 3:
            shots = record.leaked_shots + record._view(None).shots.sum()
            leakage = proportion(record.leaked_shots, shots)
            levels, calibration = experiment_tables(data)
            if corrected and calibration is not None:
                results.append(AnalysisResultData("raw_leakage", leakage))
                leakage = corrected_leakage(levels, calibration)
            results.append(AnalysisResultData("leakage", leakage))
        return results, [self._figure(record, reference)] if self._plotting else []

    def _compared(self, record: Any, reference: Any, subsystems: Any, corrected: bool) -> Any:
        options = {"bias_correction": self.options.bias_correction, "seed": self.options.seed}
        return compared(record, reference, subsystems, readout_correction=corrected, **options)

    def _estimates(self, record: MeasurementRecord, reference: Any, corrected: bool) -> _Estimates:
        subsystems = self.options.subsystems
        subsystems = [range(record.num_sites)] if subsystems is None else subsystems
        found: _Estimates = []
        for subsystem, purity in record._purities(subsystems, None, corrected).items():
            values = {"purity": purity.value, "renyi_entropy": renyi_entropy(purity.value)}
            found.append((subsystem, values, purity.advice))
        if reference is not None:
            results = self._compared(record, reference, subsystems, corrected)
            for subsystem, result in results.items():
                values = {n: getattr(result, n) for n in ("overlap", "fidelity_max", "fidelity_gm")}
                found.append((subsystem, values, results._advice(subsystem)))
        return found

    def _figure(self, record: MeasurementRecord, reference: Any) -> Any:
        view, corrected = record._view(None), self.options.readout_correction
        sizes = np.arange(1.0, min(record.num_sites, MAX_PLOTTED_SITES) + 1)
        longest = max(1, int((variance_floor(view, view, sizes) < 1).sum()))
        chain = [range(size + 1) for size in range(longest)]
        if record.settings._is_global:
            chain = [range(record.num_sites)]
        if reference is not None:
            return self._compared(record, reference, chain, corrected).plot()
        found = record._purities(chain, None, corrected).values()
        reliable = [purity.advice.warning is None for purity in found]
        purities = [purity.value for purity in found]
        return plot_subsystems(list(map(len, chain)), reliable, [(record.name, purities)])


def _results(found: _Estimates, prefix: str) -> list[AnalysisResultData]:
    return [
        AnalysisResultData(
            prefix + name,
            value,
            quality="bad" if advice.warning else "good",
            extra={"subsystem": list(subsystem), "estimator": advice.estimator}
            | (
                {"warning": advice.warning, "suggested_shots": advice.shots}
                if advice.warning
                else {}
            ),
        )
        for subsystem, values, advice in found
        for name, value in values.items()
    ]


class RandomizedProcessMeasurementAnalysis(RandomizedMeasurementAnalysis):
    """The analysis of `RandomizedProcessMeasurement`, with the same results and options.

    They are of the Choi state, so against a unitary the ``overlap`` is the process fidelity.
    """
