"""Fidelities, error rates and learned noise from the data of cycle benchmarking."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice
from math import hypot, nan
from typing import Any

import numpy as np
from qiskit_experiments.framework import AnalysisResultData, ExperimentData
from uncertainties import UFloat

from ..core.outcomes import OutcomeTable
from ..core.resampling import estimate
from ..execution.analysis import CountsAnalysis, description_of, result_row, run_source
from ..execution.calibration import measured_tables
from ..execution.repetition import with_notes
from ..noise.data import CycleNoise, NoiseData, learnable_sets
from ..noise.learned import ASSUMPTIONS, LearnedNoise
from ..qutrit.encoding import levels_of
from ..qutrit.weyl_tables import two_site_errors, weyl_labels
from ..results.conditions import CANCELS, Conditions, Source
from ..results.diagnostics import Diagnostics
from ..results.gate_error import gate_error_columns
from ..results.text import gate_title
from .blocks import Block, key_of
from .crosstalk_rates import CrosstalkRates
from .design import PROTOCOL
from .diagnostics import correlation_check, decay_checks, gauge_check
from .fitting.decays import unshifted
from .fitting.layer import LayerEstimate
from .fitting.measured import Measured
from .plots import plot_decays
from .rates import ErrorRates, GateRates
from .sequences import DECAY, REFERENCE, SINGLE, Series, all_series

_ESTIMATOR = "exponential fits"
Row = tuple[str, Any, dict[str, Any]]


class CycleBenchmarkingAnalysis(CountsAnalysis):
    """The analysis of `CycleBenchmarking`.

    For each distinct cycle, whose place is in the column ``cycle``, the results are
    ``process_fidelity`` and ``error_rates``, an `ErrorRates`. With crosstalk, ``crosstalk_rates``
    is an `ErrorRates` of pairs, and ``error_rates`` no longer holds those errors. All include one
    twirl layer. With a reference, their twins such as ``gate_process_fidelity`` do not; the column
    ``includes_twirl_layer`` says which. A single gate's fidelity has the columns
    ``average_gate_error`` and, from the backend, ``reported_gate_error``. A layer's fidelity leaves
    out the gates in the column ``set_aside``. Qutrits also get ``leakage``, per cycle. One
    ``noise``, a `LearnedNoise`, holds all cycles. A result that fails a check has the quality "bad"
    and a ``warning``.

    Its option is ``plot``.
    """

    def _run_analysis(self, data: ExperimentData) -> tuple[list[AnalysisResultData], list[Any]]:
        description = description_of(data, PROTOCOL)
        dimension, cycles = description["dimension"], _blocks(description)
        options = description["depths"], description["reference"], description.get("bases")
        tables = _tables(data, all_series(cycles, *options))
        source = run_source(data, sum(table.totals.sum() for table in tables.values()), CANCELS)
        every_report = iter(description.get("reported_infidelities") or ())
        modelled, every_check = "crosstalk" in description, Diagnostics()
        labels = iter(description.get("labels", ()))
        results, figures, noise = [], [], []
        for place, blocks in enumerate(cycles):
            layer, *reference = _layers(description, tables, place)
            diagnostics = decay_checks(layer)
            check, bias = correlation_check(layer, modelled)
            diagnostics += filter(None, [check, gauge_check(layer)])
            if not diagnostics.warning:
                diagnostics += [c for own in reference for c in decay_checks(own) if c.warning][:1]
            diagnostics.warn()
            every_check += diagnostics
            conditions = Conditions(_ESTIMATOR, diagnostics, (_as_run(source, description, place),))
            reported = list(islice(every_report, len(blocks)))
            rows = _rows(layer, True, modelled, bias, reported, conditions)
            if self._plotting:
                figures.append(plot_decays(layer.blocks, conditions))
                figures += [own.plot() for _, own, _ in rows if isinstance(own, ErrorRates)]
            for own in reference:
                rows += _rows(layer.without(own), False, modelled, bias, reported, conditions)
            if dimension == 3:
                [kept] = layer.survival().estimates(layer.least)
                rows.append(("leakage", _complement(kept), {"includes_twirl_layer": True}))
            results += [result_row(n, v, conditions, cycle=place, **e) for n, v, e in rows]
            noise.append(CycleNoise(key_of(blocks), layer.noise(), next(labels, None)))
        conditions = Conditions(_ESTIMATOR, every_check, (source,))
        ordered = any(map(any, description.get("gate_orders") or ()))
        qubits, backend = tuple(description["physical_qubits"]), description["backend"]
        learned = LearnedNoise(NoiseData(noise, qubits, backend, dimension, ordered), conditions)
        results.append(result_row("noise", learned, conditions, assumption=ASSUMPTIONS[dimension]))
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
    shifts, dimension = data.metadata["shifts"], data.metadata["dimension"]
    (size, _, width), starts = shifts.shape, np.cumsum([0, *(own.size for own in series)])
    table, _ = measured_tables(data, size * starts[-1], width * (dimension - 1), dimension)
    table = levels_of(table) if dimension == 3 else table
    rows = np.hsplit(np.arange(table.num_rows).reshape(size, -1), starts[1:-1])
    parts = (unshifted(table.take(part.ravel()), shifts, dimension) for part in rows)
    return dict(zip(series, parts, strict=True))


def _layers(
    description: Mapping[str, Any], tables: Mapping[Series, OutcomeTable], place: int
) -> list[LayerEstimate]:
    """Return a cycle's estimate, and that of its twirl layers if they were measured alone."""
    decay, reference, single = (
        {s: table for s, table in tables.items() if (s.cycle, s.kind) == (place, kind)}
        for kind in (DECAY, REFERENCE, SINGLE)
    )
    scale = description["dimension"] - 1
    site = {qubit: k // scale for k, qubit in enumerate(description["physical_qubits"])}
    couplers = [
        (site[a], site[b]) for a, b in description.get("couplers") or () if site.keys() >= {a, b}
    ]
    pairs, shifts = [(a, b) for a, b in description.get("crosstalk", ())], description["shifts"]
    return [
        LayerEstimate(own, single, pairs, couplers, shifts) for own in (decay, reference) if own
    ]


def _as_run(source: Source, description: Mapping[str, Any], place: int) -> Source:
    """Say where a cycle ran with other gates than it was written in."""
    added = description.get("added_gates")
    stripped = (
        "the circuit's one-qubit gates and delays left out" if description.get("stripped") else None
    )
    return with_notes(source, stripped, added and added[place])


def _complement(value: UFloat) -> UFloat:
    return estimate(1 - value.n, value.s)


def _sums(
    found: Measured, groups: Sequence[Sequence[int]], labels: Sequence[str], least: float
) -> dict[tuple[str, ...], UFloat]:
    members = np.transpose([np.isin(range(len(labels)), own) for own in groups])
    keys = (tuple(sorted(labels[k] for k in own)) for own in groups)
    return dict(zip(keys, (found @ members).estimates(least), strict=True))


def _gate_rates(layer: LayerEstimate, place: int, reported: float | None) -> GateRates:
    block = layer.blocks[place].block
    groups, labels = block.gate.orbit_members, weyl_labels(block.gate.width, layer.dimension)
    unknown = Measured(np.full(len(labels), nan), np.full((2, len(labels)), nan), 2)
    found = layer.probabilities(place) if place in layer.logs else unknown
    sums = _sums(found, groups, labels, hypot(layer.least, layer.gauge_error(place)))
    infidelity = _complement(sums.pop((labels[0],)))
    return GateRates(block.sites, block.name, infidelity, sums, block.order, reported or None)


def _pair_rates(layer: LayerEstimate) -> list[GateRates]:
    labels, every = weyl_labels(2, layer.dimension), two_site_errors(layer.dimension).tolist()
    found = []
    for pair in layer.crosstalk:
        rates = _sums(pair.rates, learnable_sets(every, pair.sums), labels, layer.least)
        lost = {labels[k] for k in pair.unknown}
        rates |= {key: estimate(nan, nan) for key in rates if lost.intersection(key)}
        [total] = _sums(pair.rates, [every], labels, layer.least).values()
        total = estimate(nan, nan) if lost else total
        found.append(GateRates(pair.sites, "crosstalk", total, rates, pair.sites, None))
    unknown: dict[tuple[str, ...], UFloat] = {(labels[k],): estimate(nan, nan) for k in every}
    found += [GateRates(p, "crosstalk", estimate(nan, nan), unknown, p, None) for p in layer.lost]
    return found


def _rows(
    layer: LayerEstimate,
    with_twirl: bool,
    modelled: bool,
    bias: float,
    reported: Sequence[float],
    conditions: Conditions,
) -> list[Row]:
    """Return a cycle's fidelity and rates. `bias` is what the fidelity may count twice."""
    prefix, scope = "" if with_twirl else "gate_", {"includes_twirl_layer": with_twirl}
    places = range(len(layer.blocks))
    gates = [_gate_rates(layer, k, reported[k] if reported else None) for k in places]
    [found] = layer.fidelity().estimates(layer.least)
    fidelity = estimate(
        found.n, hypot(found.s, found.n * bias, sum(map(layer.gauge_error, places)))
    )
    beside: dict[str, Any] = {}
    if len(gates) == 1:
        beside = gate_error_columns(fidelity, gates[0].size, gates[0].reported)
    elif dead := [layer.blocks[k].block.title for k in places if k not in layer.logs]:
        beside = {"set_aside": "; ".join(dead)}
    width = sum(len(gate.sites) for gate in gates)
    shared = with_twirl, conditions, width, fidelity
    rows: list[Row] = [
        (f"{prefix}process_fidelity", fidelity, scope | beside),
        (f"{prefix}error_rates", ErrorRates(gates, *shared), scope),
    ]
    if modelled:
        rows.append(
            (f"{prefix}crosstalk_rates", CrosstalkRates(_pair_rates(layer), *shared), scope)
        )
    return rows
