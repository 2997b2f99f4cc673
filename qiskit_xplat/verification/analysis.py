"""Purities and fidelities from the data of a randomized measurement."""

from __future__ import annotations

from typing import Any

import numpy as np
from qiskit_experiments.framework import AnalysisResultData, ExperimentData, Options

from ..core.errors import warn
from ..core.resampling import proportion
from ..execution.analysis import CountsAnalysis
from .comparison import compared
from .design import reference_record
from .estimators.fidelities import renyi_entropy
from .estimators.shot_noise import variance_floor
from .plots import MAX_PLOTTED_SITES, plot_subsystems
from .record import MeasurementRecord


class RandomizedMeasurementAnalysis(CountsAnalysis):
    """The analysis of `RandomizedMeasurement`.

    Results are ``purity`` and ``renyi_entropy``; with a reference also ``overlap``,
    ``fidelity_max`` and ``fidelity_gm``; and for qutrits ``leakage``. With a readout calibration
    they are corrected, and each has a twin such as ``raw_purity``. If the shots are too few, a
    result's quality is "bad" and it has a ``warning`` and ``suggested_shots``.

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
        results = self._results(record, reference, corrected, "")
        for warning in [r.extra["warning"] for r in results if "warning" in r.extra][-1:]:
            warn(warning)
        if corrected and (record.calibration or (reference and reference.calibration)):
            results += self._results(record, reference, False, "raw_")
        if record.settings.dimension == 3:
            shots = record.leaked_shots + record._view(None).shots.sum()
            results.append(AnalysisResultData("leakage", proportion(record.leaked_shots, shots)))
        return results, [self._figure(record, reference)] if self._plotting else []

    def _compared(self, record: Any, reference: Any, subsystems: Any, corrected: bool) -> Any:
        options = {"bias_correction": self.options.bias_correction, "seed": self.options.seed}
        return compared(record, reference, subsystems, readout_correction=corrected, **options)

    def _results(
        self, record: MeasurementRecord, reference: Any, corrected: bool, prefix: str
    ) -> list[AnalysisResultData]:
        subsystems = self.options.subsystems
        subsystems = [range(record.num_sites)] if subsystems is None else subsystems
        found = []
        for subsystem, (purity, *advice) in record._purities(subsystems, None, corrected).items():
            values = {"purity": purity, "renyi_entropy": renyi_entropy(purity)}
            found.append((subsystem, values, advice))
        if reference is not None:
            for subsystem, result in self._compared(
                record, reference, subsystems, corrected
            ).items():
                values = {n: getattr(result, n) for n in ("overlap", "fidelity_max", "fidelity_gm")}
                found.append((subsystem, values, [result.warning, result.suggested_shots]))
        return [
            AnalysisResultData(
                prefix + name,
                value,
                quality="bad" if warning else "good",
                extra={"subsystem": list(subsystem)}
                | ({"warning": warning, "suggested_shots": shots} if warning else {}),
            )
            for subsystem, values, (warning, shots) in found
            for name, value in values.items()
        ]

    def _figure(self, record: MeasurementRecord, reference: Any) -> Any:
        view, corrected = record._view(None), self.options.readout_correction
        sizes = np.arange(1.0, min(record.num_sites, MAX_PLOTTED_SITES) + 1)
        longest = max(1, int((variance_floor(view, view, sizes) < 1).sum()))
        chain = [range(size + 1) for size in range(longest)]
        if record.settings._is_global:
            chain = [range(record.num_sites)]
        if reference is not None:
            return self._compared(record, reference, chain, corrected).plot()
        purities, warnings, _ = zip(*record._purities(chain, None, corrected).values(), strict=True)
        reliable = [warning is None for warning in warnings]
        return plot_subsystems(list(map(len, chain)), reliable, [(record.name, purities)])


class RandomizedProcessMeasurementAnalysis(RandomizedMeasurementAnalysis):
    """The analysis of `RandomizedProcessMeasurement`, with the same results and options.

    They are of the Choi state, so against a unitary the ``overlap`` is the process fidelity.
    """
