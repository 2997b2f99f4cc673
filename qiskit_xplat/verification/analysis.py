"""Purities and fidelities from the data of a randomized measurement."""

from __future__ import annotations

from typing import Any

import numpy as np
from qiskit_experiments.framework import AnalysisResultData, ExperimentData, Options
from uncertainties import UFloat

from ..core.errors import warn
from ..core.resampling import estimate, proportion
from ..execution.analysis import CountsAnalysis
from ..qutrit.leakage import corrected_leakage
from .comparison import compared, compared_by_window
from .data.record_data import RecordData
from .design import reference_record
from .diagnostics.advice import Advice, warn_of
from .diagnostics.shots import WIDE_REMEDY
from .experiment_data import experiment_tables
from .overlaps.choice import Verdict, subsystem_list
from .overlaps.fidelities import renyi_entropy
from .overlaps.shot_noise import variance_floor
from .plots import MAX_PLOTTED_SITES, plot_subsystems
from .purities import estimate_purity, subsystem_purities
from .record import MeasurementRecord, record_data
from .targets.fidelity import fidelity_with
from .windows.estimate import default_window, is_too_wide, used_window

_PLOTTED_OF_WIDE = 6
_COMPARED = "overlap", "fidelity_max", "fidelity_gm"
_Estimates = list[tuple[tuple[int, ...], dict[str, UFloat], Advice]]


class RandomizedMeasurementAnalysis(CountsAnalysis):
    """The analysis of `RandomizedMeasurement`.

    Results are ``purity`` and ``renyi_entropy``; with a reference also ``overlap``,
    ``fidelity_max`` and ``fidelity_gm``; and for qutrits ``leakage``. With a readout calibration
    they are corrected, and each has a twin such as ``raw_purity``. Each names its ``estimator``.
    One that is not to be trusted has the quality "bad", a ``warning`` and ``suggested_shots``.

    Its options are ``subsystems`` ("chain", "all" or a list, for one row each; by default the whole
    register), ``reference`` (in place of the experiment's), ``readout_correction``,
    ``window`` (as in `compare`), ``bias_correction``, ``seed`` (of the bootstrap) and ``plot``.

    A register that is too wide to be taken whole gets the window of its settings or of its circuit,
    if either has one. Settings for a target give the result ``fidelity`` alone.
    """

    @property
    def _format_version(self) -> int:
        return 1 if self.options.window is None else 2

    @classmethod
    def _default_options(cls) -> Options:
        options = super()._default_options()
        options.update_options(
            subsystems=None,
            window=None,
            reference=None,
            readout_correction=True,
            bias_correction=True,
            seed=0,
        )
        return options

    def _run_analysis(self, data: ExperimentData) -> tuple[list[AnalysisResultData], list[Any]]:
        record = record_data(MeasurementRecord.from_experiment_data(data))
        reference = data.metadata["reference"]
        if self.options.reference is not None:
            register = data.metadata["measured_sites"], data.metadata["num_circuit_sites"]
            reference = reference_record(
                self.options.reference, record.settings, record.kind, *register
            )
        reference = reference and record_data(reference)
        if record.settings.target is not None:
            return self._for_target(record, reference), []
        raw: _Estimates
        corrected, figure = self.options.readout_correction, None
        window = self.options.window
        if window is None and self.options.subsystems is None:
            window = default_window(record.view(None))
        if window is None and self.options.subsystems is None and is_too_wide(record.view(None)):
            found, raw = _undefined(record, reference), []
        elif used_window(window, record.view(None)) is not None:
            found, raw, figure = self._by_window(record, reference, window)
        else:
            found = self._estimates(record, reference, corrected)
            calibrated = corrected and (record.calibration or (reference and reference.calibration))
            raw = self._estimates(record, reference, False) if calibrated else []
        warn_of([advice for _, _, advice in found])
        results = _results(found, "") + _results(raw, "raw_")
        if record.settings.dimension == 3:
            shots = record.leaked_shots + record.view(None).shots.sum()
            leakage = proportion(record.leaked_shots, shots)
            levels, calibration = experiment_tables(data)
            if corrected and calibration is not None:
                results.append(AnalysisResultData("raw_leakage", leakage))
                leakage = corrected_leakage(levels, calibration)
            results.append(AnalysisResultData("leakage", leakage))
        return results, [figure or self._figure(record, reference)] if self._plotting else []

    def _for_target(self, record: RecordData, reference: Any) -> list[AnalysisResultData]:
        if reference is None:
            warn("Settings for a target give only its fidelity. Pass the target as reference=.")
            return []
        results = []
        corrections = (
            [True, False] if self.options.readout_correction and record.calibration else [False]
        )
        for name, corrected in zip(["fidelity", "raw_fidelity"], corrections, strict=False):
            value, warning = fidelity_with(
                record.view(None, corrected), reference.outcomes, "state"
            )
            extra = {"estimator": "target's Paulis"} | ({"warning": warning} if warning else {})
            results.append(
                AnalysisResultData(name, value, quality="bad" if warning else "good", extra=extra)
            )
        for warning in [r.extra["warning"] for r in results[:1] if "warning" in r.extra]:
            warn(warning)
        return results

    def _by_window(
        self, record: RecordData, reference: Any, window: int
    ) -> tuple[_Estimates, _Estimates, Any]:
        """Return the corrected estimates, the raw ones if they differ, and a figure if any."""
        corrected, chosen = self.options.readout_correction, self.options.subsystems
        whole = record.view(None).sites
        options = {
            name: self.options[name] for name in ("bias_correction", "readout_correction", "seed")
        }
        found: _Estimates = []
        raw: _Estimates = []
        figure = None
        for sites in [whole] if chosen is None else subsystem_list(chosen, whole):
            both = reference and compared_by_window(record, reference, window, sites, **options)
            if both:
                result, advice = both
                for estimates, own in [(found, result), (raw, result.raw or result)][
                    : 1 + bool(result.raw)
                ]:
                    values = {"purity": own.purity_a, "renyi_entropy": own.renyi_entropy_a}
                    estimates.append(
                        (sites, values | {n: getattr(own, n) for n in _COMPARED}, advice)
                    )
                figure = result.plot() if self._plotting else None
                continue
            for estimates, flag in [(found, corrected), (raw, False)][
                : 1 + bool(corrected and record.calibration)
            ]:
                if reference is not None or len(sites) <= window:
                    estimates += self._estimates(record, reference, flag, [sites])
                    continue
                purity = estimate_purity(record.view(sites, flag), window)
                values = {"purity": purity.value, "renyi_entropy": renyi_entropy(purity.value)}
                estimates.append((sites, values, purity.advice))
        return found, raw, figure

    def _compared(self, record: Any, reference: Any, subsystems: Any, corrected: bool) -> Any:
        options = {"bias_correction": self.options.bias_correction, "seed": self.options.seed}
        return compared(record, reference, subsystems, readout_correction=corrected, **options)

    def _estimates(
        self, record: RecordData, reference: Any, corrected: bool, subsystems: Any = None
    ) -> _Estimates:
        subsystems = self.options.subsystems if subsystems is None else subsystems
        subsystems = [range(record.settings.num_sites)] if subsystems is None else subsystems
        found: _Estimates = []
        for subsystem, purity in subsystem_purities(record, subsystems, None, corrected).items():
            values = {"purity": purity.value, "renyi_entropy": renyi_entropy(purity.value)}
            found.append((subsystem, values, purity.advice))
        if reference is not None:
            results = self._compared(record, reference, subsystems, corrected)
            for subsystem, result in results.items():
                values = {n: getattr(result, n) for n in _COMPARED}
                found.append((subsystem, values, results._advice(subsystem)))
        return found

    def _figure(self, record: RecordData, reference: Any) -> Any:
        view, corrected = record.view(None), self.options.readout_correction
        sizes = np.arange(1.0, min(record.settings.num_sites, MAX_PLOTTED_SITES) + 1)
        longest = max(1, int((variance_floor(view, view, sizes) < 1).sum()))
        if is_too_wide(view) or default_window(view):
            longest = min(longest, default_window(view) or _PLOTTED_OF_WIDE)
        chain = [range(size + 1) for size in range(longest)]
        if record.settings.is_global:
            chain = [range(record.settings.num_sites)]
        if reference is not None:
            return self._compared(record, reference, chain, corrected).plot()
        found = subsystem_purities(record, chain, None, corrected).values()
        reliable = [purity.advice.warning is None for purity in found]
        purities = [purity.value for purity in found]
        return plot_subsystems(list(map(len, chain)), reliable, [(record.name, purities)])


def _undefined(record: RecordData, reference: Any) -> _Estimates:
    """Return NaN for a register that is too wide, with what to ask for instead."""
    message = (
        f"Too few shots for {record.settings.num_sites} sites, whose cost grows exponentially. "
        f"Set the analysis option 'subsystems' or 'window'. {WIDE_REMEDY}"
    )
    names = "purity", "renyi_entropy", *(() if reference is None else _COMPARED)
    advice = Advice(Verdict("none"), record.settings.num_sites, message, None)
    return [(record.view(None).sites, {name: estimate(np.nan, np.nan) for name in names}, advice)]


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
