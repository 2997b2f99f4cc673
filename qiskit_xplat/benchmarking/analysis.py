"""Fidelities, error rates and learned noise from the data of cycle benchmarking."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np
from qiskit_experiments.framework import AnalysisResultData, ExperimentData
from uncertainties import UFloat

from ..core.arrays import FloatArray
from ..core.outcomes import OutcomeTable
from ..core.resampling import estimate
from ..execution.analysis import CountsAnalysis, description_of, result_row, run_source
from ..execution.calibration import measured_tables
from ..noise.learned import LearnedNoise, cycle_key
from ..qutrit.encoding import levels_of
from ..qutrit.weyl_tables import rates_of, weyl_labels
from ..results.conditions import CANCELS, Conditions
from ..results.diagnostics import Check, Diagnostics
from ..results.gate_error import gate_error_columns
from ..results.text import gate_title
from .blocks import Block
from .design import PROTOCOL
from .diagnostics import decay_checks
from .fitting.estimates import BlockEstimate, joint_errors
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
    ``includes_twirl_layer`` says which. A single gate's fidelity has the columns
    ``average_gate_error`` and, from the backend, ``reported_gate_error``. Qutrits also get
    ``leakage``, per cycle, and one ``noise``, a `LearnedNoise`. A result that fails a check has the
    quality "bad" and a ``warning``.

    Its option is ``plot``.
    """

    def _run_analysis(self, data: ExperimentData) -> tuple[list[AnalysisResultData], list[Any]]:
        description = description_of(data, PROTOCOL)
        dimension, shifts = description["dimension"], description["shifts"]
        cycles = _blocks(description)
        tables = _tables(data, all_series(cycles, description["depths"], description["reference"]))
        source = run_source(data, sum(table.totals.sum() for table in tables.values()), CANCELS)
        reported = description.get("reported_infidelities")
        results, figures, noise = [], [], {}
        every_check: list[Check] = []
        for place, blocks in enumerate(cycles):
            own = {series: table for series, table in tables.items() if series.cycle == place}
            found = [BlockEstimate(block, own, shifts) for block in blocks]
            diagnostics = decay_checks(found, joint_errors(own, blocks, shifts))
            diagnostics.warn()
            conditions = Conditions(_ESTIMATOR, diagnostics, (source,))
            every_check += diagnostics
            rows: list[tuple[str, Any, dict[str, Any]]] = []
            for prefix in ["", "gate_"][: 1 + description["reference"]]:
                fidelity, rates = _rates(found, not prefix, reported, conditions)
                scope = {"includes_twirl_layer": not prefix}
                size, single = len(blocks[0].gate.unitary), len(blocks) == 1
                errors = (
                    gate_error_columns(fidelity, size, reported and reported[0]) if single else {}
                )
                rows += [(f"{prefix}process_fidelity", fidelity, scope | errors)]
                rows += [(f"{prefix}error_rates", rates, scope)]
            if dimension == 3:
                rows.append(("leakage", _leakage(found), {"includes_twirl_layer": True}))
                gates = [[*b.sites, _POWERS[b.name]] for b in blocks if b.name in _POWERS]
                noise[cycle_key(np.array(gates))] = [block.noise() for block in found]
            results += [result_row(n, v, conditions, cycle=place, **e) for n, v, e in rows]
            if self._plotting:
                figures += [plot_decays(found, conditions), rates.plot()]
        if noise:
            conditions = Conditions(_ESTIMATOR, Diagnostics(every_check), (source,))
            qubits, backend = description["physical_qubits"], description["backend"]
            learned = LearnedNoise(noise, qubits, backend, conditions)
            assumption = "level 0 is prepared without error"
            results.append(result_row("noise", learned, conditions, assumption=assumption))
        return results, figures


def _blocks(description: Mapping[str, Any]) -> list[list[Block]]:
    """Return each cycle's blocks, with titles that name their physical qubits."""
    dimension, orders = description["dimension"], description.get("gate_orders")
    qubits = np.reshape(description["physical_qubits"], (-1, dimension - 1)).tolist()
    cycles = [[Block.of(**own, dimension=dimension) for own in c] for c in description["cycles"]]
    for place, blocks in enumerate(cycles):
        for k, block in enumerate(blocks):
            order = tuple(orders[place][k] if orders else ()) or block.sites
            blocks[k] = replace(block, order=order, title=gate_title(block.name, order, qubits))
    return cycles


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


def _rates(
    found: Sequence[BlockEstimate],
    with_twirl: bool,
    reported: Sequence[float] | None,
    conditions: Conditions,
) -> tuple[UFloat, ErrorRates]:
    gates, fidelity = [], 1.0
    relative: Any = 0.0
    for own, known in zip_longest(found, reported or ()):
        block, gate, least = own.block, own.block.gate, _least_error(own)
        eigenvalues = own.eigenvalues(not with_twirl)
        values, effects = (rates_of(part, gate.dimension) for part in vars(eigenvalues).values())
        labels, sums = np.array(weyl_labels(gate.width, gate.dimension)), {}
        for orbit in range(1, gate.orbits.max() + 1):
            inside = gate.orbits == orbit
            key = tuple(sorted(labels[inside].tolist()))
            sums[key] = _estimate(values[inside].sum(), effects[:, inside].sum(axis=1), least)
        infidelity = _estimate(1 - values[0], effects[:, 0], least)
        gates.append(
            GateRates(block.sites, block.name, infidelity, sums, block.order, known or None)
        )
        fidelity, relative = fidelity * values[0], relative + effects[:, 0] / values[0]
    return _estimate(fidelity, fidelity * relative, least), ErrorRates(
        gates, with_twirl, conditions
    )


def _leakage(found: Sequence[BlockEstimate]) -> UFloat:
    kept = float(np.exp(sum(own.logs.values[0].real for own in found)))
    effects = kept * np.sum([own.logs.effects[:, 0].real for own in found], axis=0)
    return _estimate(1 - kept, effects, _least_error(found[0]))
