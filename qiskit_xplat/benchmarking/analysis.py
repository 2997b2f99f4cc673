"""Fidelities, error rates and learned noise from the data of cycle benchmarking."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qiskit_experiments.framework import AnalysisResultData, ExperimentData
from uncertainties import UFloat

from ..core.arrays import FloatArray
from ..core.outcomes import OutcomeTable
from ..core.resampling import estimate
from ..execution.analysis import CountsAnalysis, description_of, result_row
from ..execution.calibration import measured_tables
from ..qutrit.encoding import levels_of
from ..qutrit.learned import LearnedNoise, cycle_key
from ..qutrit.weyl_tables import rates_of, weyl_labels
from ..results.conditions import Conditions
from ..results.diagnostics import Check, Diagnostics
from .blocks import Block
from .design import PROTOCOL
from .diagnostics import decay_checks
from .estimates import BlockEstimate, joint_errors
from .plots import plot_decays
from .rates import ErrorRates, GateRates
from .sequences import Series, all_series

_ESTIMATOR = "exponential fits"
_POWERS = {"cz": 1, "cz_dagger": -1}


class CycleBenchmarkingAnalysis(CountsAnalysis):
    """The analysis of `CycleBenchmarking`.

    For each distinct cycle, whose place is in the column ``cycle``, the results are
    ``process_fidelity`` and ``error_rates``, an `ErrorRates`. Both include one twirl layer. With a
    reference, ``gate_process_fidelity`` and ``gate_error_rates`` do not; the column
    ``includes_twirl_layer`` says which. Qutrits also get ``leakage``, per cycle, and one ``noise``,
    a `LearnedNoise`. A result that fails a check has the quality "bad" and a ``warning``.

    Its option is ``plot``.
    """

    def _run_analysis(self, data: ExperimentData) -> tuple[list[AnalysisResultData], list[Any]]:
        description = description_of(data, PROTOCOL)
        dimension, shifts = description["dimension"], description["shifts"]
        cycles = [
            [Block.of(**own, dimension=dimension) for own in c] for c in description["cycles"]
        ]
        tables = _tables(data, all_series(cycles, description["depths"], description["reference"]))
        results, figures, noise = [], [], {}
        every_check: list[Check] = []
        for place, blocks in enumerate(cycles):
            own = {series: table for series, table in tables.items() if series.cycle == place}
            found = [BlockEstimate(block, own, shifts) for block in blocks]
            diagnostics = decay_checks(found, joint_errors(own, blocks, shifts))
            diagnostics.warn()
            conditions, every_check = Conditions(_ESTIMATOR, diagnostics), every_check + diagnostics
            rows: list[tuple[str, Any, dict[str, bool]]] = []
            for prefix in ["", "gate_"][: 1 + description["reference"]]:
                fidelity, rates = _rates(found, with_twirl=not prefix)
                scope = {"includes_twirl_layer": not prefix}
                rows += [(f"{prefix}process_fidelity", fidelity, scope)]
                rows += [(f"{prefix}error_rates", rates, scope)]
            if dimension == 3:
                rows.append(("leakage", _leakage(found), {"includes_twirl_layer": True}))
                gates = [[*b.sites, _POWERS[b.name]] for b in blocks if b.name in _POWERS]
                noise[cycle_key(np.array(gates))] = [block.noise() for block in found]
            results += [result_row(n, v, conditions, cycle=place, **e) for n, v, e in rows]
            if self._plotting:
                worst = sorted(found, key=lambda own: own.logs.values.real.mean())
                figures += [plot_decays({b.block.title: b.decays for b in worst}), rates.plot()]
        if noise:
            learned = LearnedNoise(noise, description["physical_qubits"], description["backend"])
            conditions = Conditions(_ESTIMATOR, Diagnostics(every_check))
            assumption = "level 0 is prepared without error"
            results.append(result_row("noise", learned, conditions, assumption=assumption))
        return results, figures


def _tables(data: ExperimentData, series: Sequence[Series]) -> Mapping[Series, OutcomeTable]:
    """Return each series' counts, with rows by randomization and then by setting."""
    size, _, width = data.metadata["shifts"].shape
    dimension, starts = data.metadata["dimension"], np.cumsum([0, *(own.size for own in series)])
    table, _ = measured_tables(data, size * starts[-1], width * (dimension - 1), dimension)
    table = levels_of(table) if dimension == 3 else table
    rows = np.hsplit(np.arange(table.num_rows).reshape(size, -1), starts[1:-1])
    return {own: table.take(part.ravel()) for own, part in zip(series, rows, strict=True)}


def _least_error(found: BlockEstimate) -> float:
    """Return what one wrong shot at the last depth would add to a rate."""
    return float(1 / found.shots / found.decays.depths[-1])


def _estimate(value: float, effects: FloatArray, least: float) -> UFloat:
    return estimate(value, float(np.hypot(np.linalg.norm(effects), least)))


def _rates(found: Sequence[BlockEstimate], with_twirl: bool) -> tuple[UFloat, ErrorRates]:
    gates, fidelity = [], 1.0
    relative: Any = 0.0
    for own in found:
        gate, eigenvalues, least = (
            own.block.gate,
            own.eigenvalues(not with_twirl),
            _least_error(own),
        )
        values, effects = (rates_of(part, gate.dimension) for part in vars(eigenvalues).values())
        labels, sums = np.array(weyl_labels(gate.width, gate.dimension)), {}
        for orbit in range(1, gate.orbits.max() + 1):
            inside = gate.orbits == orbit
            key = tuple(sorted(labels[inside].tolist()))
            sums[key] = _estimate(values[inside].sum(), effects[:, inside].sum(axis=1), least)
        infidelity = _estimate(1 - values[0], effects[:, 0], least)
        gates.append(GateRates(own.block.sites, own.block.name, infidelity, sums))
        fidelity, relative = fidelity * values[0], relative + effects[:, 0] / values[0]
    return _estimate(fidelity, fidelity * relative, least), ErrorRates(gates, with_twirl)


def _leakage(found: Sequence[BlockEstimate]) -> UFloat:
    kept = float(np.exp(sum(own.logs.values[0].real for own in found)))
    effects = kept * np.sum([own.logs.effects[:, 0].real for own in found], axis=0)
    return _estimate(1 - kept, effects, _least_error(found[0]))
