"""Purities and fidelities from the data of a randomized measurement."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from qiskit_experiments.framework import AnalysisResultData, ExperimentData
from uncertainties import UFloat

from ..core.errors import warn
from ..core.resampling import estimate, proportion
from ..execution.analysis import CountsAnalysis, result_row
from ..qutrit.leakage import corrected_leakage
from ..results.conditions import RAW, Conditions
from ..results.diagnostics import Check, Diagnostics
from ..results.figures import Series, figure_of, figure_text
from .comparison import SubsystemComparisons
from .data.record_data import RecordData
from .data.view import View
from .design import reference_record
from .diagnostics.estimates import of_largest
from .diagnostics.shots import SHOTS, WIDE_REMEDY
from .experiment_data import experiment_tables
from .overlaps.choice import subsystem_list
from .overlaps.fidelities import renyi_entropy
from .overlaps.shot_noise import variance_floor
from .pair import CompareOptions, compare_by_window, compare_each
from .plots import MAX_PLOTTED_SITES, size_panel
from .purities import estimate_purity, subsystem_purities
from .record import MeasurementRecord, record_data
from .targets.fidelity import fidelity_with, gives_fidelity_alone
from .targets.parities import ghz_state
from .windows.choice import default_window, is_too_wide, used_window

_PLOTTED_OF_WIDE = 6
# In standard errors: 1.645 would give 95% if they were known, and not estimated.
_BOUND = 1.75
_COMPARED = "overlap", "fidelity_max", "fidelity_gm"
_Estimates = list[tuple[tuple[int, ...], dict[str, UFloat], Conditions]]


class RandomizedMeasurementAnalysis(CountsAnalysis):
    """The analysis of `RandomizedMeasurement`.

    Results are ``purity`` and ``renyi_entropy``; with a reference also ``overlap``,
    ``fidelity_max`` and ``fidelity_gm``; and for qutrits ``leakage``. With a readout calibration
    they are corrected, and each has a twin such as ``raw_purity``. Each has its conditions as
    columns. One that fails a check has the quality "bad", a ``warning`` and ``suggested_shots``.

    Its options are ``subsystems`` ("chain", "all" or a list, for one row each; by default the whole
    register), ``reference`` (in place of the experiment's), ``readout_correction``,
    ``window`` and ``graph`` (as in `compare`), ``bias_correction``, ``seed`` (of the bootstrap)
    and ``plot``.

    A register that is too wide to be taken whole gets the window of its settings or of its circuit,
    if either has one. Direct fidelity estimation, and a GHZ state's populations and parities, give
    the result ``fidelity`` alone. Its column ``lower_bound`` holds with 95% confidence, and for a
    GHZ state ``entangled`` says whether that proves entanglement of all its qubits. With
    post-selection, ``kept_fraction`` is a result and a column.
    """

    @property
    def _format_version(self) -> int:
        return 1 if self.options.window is None else 2

    _OPTIONS: ClassVar = {
        "subsystems": None,
        "window": None,
        "graph": None,
        "reference": None,
        "readout_correction": True,
        "bias_correction": True,
        "seed": 0,
    }

    def _run_analysis(self, data: ExperimentData) -> tuple[list[AnalysisResultData], list[Any]]:
        record = record_data(MeasurementRecord.from_experiment_data(data))
        reference = data.metadata["reference"]
        if self.options.reference is not None:
            register = data.metadata["measured_sites"], data.metadata["num_circuit_sites"]
            checks = data.metadata.get("postselect", ())
            reference = reference_record(
                self.options.reference, record.settings, record.kind, *register, checks
            )
        reference = reference and record_data(reference)
        kept = []
        if (discarded := record.discarded_shots) is not None:
            source = replace(record.source, readout=RAW)
            share = proportion(source.shots or 0, (source.shots or 0) + discarded)
            kept.append(result_row("kept_fraction", share, Conditions("counts", sources=(source,))))
            if reference and reference.view().counts is None:
                reference = replace(reference, settings=record.settings)
        window, whole = self.options.window, self.options.subsystems is None
        if record.settings.target is not None or (
            whole
            and window is None
            and gives_fidelity_alone(record.settings, reference and reference.outcomes)
        ):
            return self._for_target(record, reference) + kept, []
        view, corrected, figure = record.view(), self.options.readout_correction, None
        window = default_window(view) if window is None and whole else window
        raw: _Estimates = []
        if window is None and whole and is_too_wide(view):
            found = _undefined(view, reference)
        elif window is not None and used_window(window, [view]) is not None:
            found, raw, figure = self._by_window(record, reference, window)
        else:
            found = self._estimates(record, reference, corrected)
            if corrected and (record.calibration or (reference and reference.calibration)):
                raw = self._estimates(record, reference, False)
        of_largest((sites, conditions.diagnostics) for sites, _, conditions in found).warn()
        results = _results(found, "") + _results(raw, "raw_") + kept
        if record.settings.dimension == 3:
            shots = record.leaked_shots + view.shots.sum()
            leakage = proportion(record.leaked_shots, shots)
            corrected = corrected and not (view.calibration and view.calibration.dead)
            levels, calibration = experiment_tables(data)
            own = Conditions("counts", sources=(view.source_of(),))
            if corrected and calibration is not None:
                results.append(result_row("raw_leakage", leakage, own.with_readout(RAW)))
                leakage = corrected_leakage(levels, calibration)
            results.append(
                result_row("leakage", leakage, own if corrected else own.with_readout(RAW))
            )
        return results, [figure or self._figure(record, reference)] if self._plotting else []

    def _for_target(self, record: RecordData, reference: Any) -> list[AnalysisResultData]:
        if reference is None:
            warn("Settings for a target give only its fidelity. Pass the target as reference=.")
            return []
        ghz, results = ghz_state(reference.outcomes), []
        for prefix, flag in zip(("", "raw_"), self._corrections(record), strict=False):
            value, conditions = fidelity_with(record, reference.outcomes, flag)
            if not prefix:
                conditions.diagnostics.warn()
            bound = value.n - _BOUND * value.s
            beside: dict[str, Any] = {"lower_bound": bound}
            if ghz and len(ghz.bits) > 1:
                beside["entangled"] = bool(bound > max(ghz.p, 1 - ghz.p))
            results.append(result_row(f"{prefix}fidelity", value, conditions, **beside))
        return results

    def _corrections(self, record: RecordData) -> list[bool]:
        """Return whether the readout is corrected, for a result and then for any raw twin."""
        corrected = self.options.readout_correction
        return [True, False] if corrected and record.calibration else [corrected]

    def _compare_options(self, corrected: bool, graph: Any = None) -> CompareOptions:
        return CompareOptions(self.options.bias_correction, corrected, self.options.seed, graph)

    def _by_window(
        self, record: RecordData, reference: Any, window: Any
    ) -> tuple[_Estimates, _Estimates, Any]:
        """Return the corrected estimates, the raw ones if they differ, and a figure if any."""
        corrected, chosen = self.options.readout_correction, self.options.subsystems
        whole, options = record.view().sites, self._compare_options(corrected, self.options.graph)
        found: dict[bool, _Estimates] = {corrected: [], not corrected: []}
        figure = None
        for sites in [whole] if chosen is None else subsystem_list(chosen, whole):
            if result := reference and compare_by_window(record, reference, options, window, sites):
                for flag, own in [
                    (corrected, result),
                    *([(False, result.raw)] if result.raw else []),
                ]:
                    values = _of_purity(own.purity_a) | {n: getattr(own, n) for n in _COMPARED}
                    checked = replace(result.conditions, sources=own.conditions.sources)
                    found[flag].append((sites, values, checked))
                figure = result.plot() if self._plotting else None
                continue
            for flag in self._corrections(record):
                if reference is not None or len(sites) <= window:
                    found[flag] += self._estimates(record, reference, flag, [sites])
                else:
                    purity = estimate_purity(record.view(sites, flag), window, options.graph)
                    found[flag].append((sites, _of_purity(purity.value), purity.conditions))
        return found[corrected], found[not corrected], figure

    def _compared(self, record: Any, reference: Any, subsystems: Any, corrected: bool) -> Any:
        options = self._compare_options(corrected)
        return SubsystemComparisons(compare_each(record, reference, options, subsystems))

    def _estimates(
        self, record: RecordData, reference: Any, corrected: bool, subsystems: Any = None
    ) -> _Estimates:
        subsystems = self.options.subsystems if subsystems is None else subsystems
        subsystems = [range(record.settings.num_sites)] if subsystems is None else subsystems
        purities = subsystem_purities(record, subsystems, None, corrected)
        found = [(sites, _of_purity(own.value), own.conditions) for sites, own in purities.items()]
        if reference is not None:
            for sites, own in self._compared(record, reference, subsystems, corrected).items():
                found.append((sites, {n: getattr(own, n) for n in _COMPARED}, own.conditions))
        return found

    def _figure(self, record: RecordData, reference: Any) -> Any:
        view, corrected = record.view(), self.options.readout_correction
        sizes = np.arange(1.0, min(len(view.sites), MAX_PLOTTED_SITES) + 1)
        longest = max(1, int((variance_floor(view, view, sizes) < 1).sum()))
        if is_too_wide(view) or default_window(view):
            longest = min(longest, default_window(view) or _PLOTTED_OF_WIDE)
        chain = [view.sites[: size + 1] for size in range(longest)]
        chain = [view.sites] if record.settings.is_global else chain
        if reference is not None:
            return self._compared(record, reference, chain, corrected).plot()
        found = subsystem_purities(record, chain, None, corrected)
        checks = {sites: purity.conditions.diagnostics for sites, purity in found.items()}
        warned = [bool(own.warning) for own in checks.values()]
        series = Series(figure_text(record.name), [own.value for own in found.values()], warned)
        conditions = replace(found[chain[-1]].conditions, diagnostics=of_largest(checks.items()))
        return figure_of("Purity", [size_panel("Purity", chain, [series])], conditions)


def _of_purity(purity: UFloat) -> dict[str, UFloat]:
    return {"purity": purity, "renyi_entropy": renyi_entropy(purity)}


def _undefined(view: View, reference: Any) -> _Estimates:
    """Return NaN for a register that is too wide, with what to ask for instead."""
    warning = (
        f"Too few shots for {len(view.sites)} sites, whose cost grows exponentially. Set the "
        f"analysis option 'subsystems' or 'window'. {WIDE_REMEDY}"
    )
    names = "purity", "renyi_entropy", *(() if reference is None else _COMPARED)
    conditions = Conditions("none", Diagnostics([Check(SHOTS, warning)]), (view.source_of(),))
    return [(view.sites, {name: estimate(np.nan, np.nan) for name in names}, conditions)]


def _results(found: _Estimates, prefix: str) -> list[AnalysisResultData]:
    return [
        result_row(prefix + name, value, conditions, subsystem=list(sites))
        for sites, values, conditions in found
        for name, value in values.items()
    ]


class RandomizedProcessMeasurementAnalysis(RandomizedMeasurementAnalysis):
    """The analysis of `RandomizedProcessMeasurement`, with the same results and options.

    They are of the Choi state, so against a unitary the ``overlap`` is the process fidelity.
    """
