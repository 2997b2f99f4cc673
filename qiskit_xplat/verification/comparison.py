"""Comparing two records, on one subsystem or on many."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

from ..core.checks import SeedLike
from ..core.constructors import PrivateConstructor
from ..readout.raw import RAW_READOUT
from ..results.chip import chip_panel, chip_places
from ..results.conditions import Conditions, listed
from ..results.figures import Panel, Series, figure_text
from ..results.result import Number, Result
from ..results.text import Table, format_estimate
from .data.view import View
from .diagnostics.settings import SETTINGS
from .diagnostics.shots import SHOTS
from .pair import (
    CompareOptions,
    PairEstimates,
    compare_by_window,
    compare_directly,
    compare_each,
    with_whole_window,
)
from .plots import SYMBOLS, size_panel
from .record import MeasurementRecord, record_data
from .result import MEANING, QUANTITIES, Comparison, comparison_numbers, sites_label
from .windows.regions import GraphLike

_NOTES = {SETTINGS: "poor settings", SHOTS: "too few shots", RAW_READOUT: "much is readout"}


class SubsystemComparisons(
    Result, Mapping[tuple[int, ...], Comparison], metaclass=PrivateConstructor
):
    """A `Comparison` for each subsystem, under the tuple of its sites in the first record."""

    _MEANING = MEANING

    def __init__(self, estimates: PairEstimates) -> None:
        self._estimates = estimates

    def __getitem__(self, subsystem: Sequence[int]) -> Comparison:
        return self._estimates.comparison(tuple(subsystem))

    def __iter__(self) -> Iterator[tuple[int, ...]]:
        return iter(self._estimates.places)

    def __len__(self) -> int:
        return len(self._estimates.places)

    @cached_property
    def conditions(self) -> Conditions:  # type: ignore[override]
        """Those of all the subsystems together, with the warnings of the largest."""
        return self._estimates.overall_conditions()

    def _title(self) -> str:
        return " against ".join(view.name for view in self._estimates.views)

    def _answer(self) -> str:
        largest = self[max(self, key=len)]
        sites = sites_label(largest.subsystem)
        return f"F_max = {format_estimate(largest.fidelity_max)} on sites {sites}"

    def _numbers(self) -> Iterator[Number]:
        return (number for result in self.values() for number in comparison_numbers(result))

    def _tables(self) -> list[Table]:
        named = {s.name: k for k, s in enumerate(self.conditions.sources) if s.physical_qubits}
        header = ["sites", *(f"qubits on {name}" for name in named), "overlap"]
        header += [f"purity of {view.name}" for view in self._estimates.views]
        rows = [[*header, "F_max", "F_GM", "note"]]
        for sites, result in self.items():
            qubits = [result.conditions.sources[k].physical_qubits or () for k in named.values()]
            cells = [format_estimate(getattr(result, name)) for name in QUANTITIES]
            failed = [check.name for check in result.conditions.diagnostics if check.warning]
            note = _NOTES.get(failed[0], "see its warning") if failed else ""
            rows.append([listed(sites), *map(listed, qubits), *cells, note])
        return [Table(rows if any(row[-1] for row in rows[1:]) else [row[:-1] for row in rows])]

    def _panels(self) -> list[Panel]:
        results = list(self.values())
        parts, warned = list(self), [bool(result.warning) for result in results]

        def series(name: str, quantity: str) -> Series:
            return Series(name, [getattr(result, quantity) for result in results], warned)

        a, b = map(figure_text, results[0].names)
        fidelities = [series(symbol, f"fidelity_{kind}") for kind, symbol in SYMBOLS.items()]
        purities = [series(a, "purity_a"), series(b, "purity_b")]
        return [size_panel("Fidelity", parts, fidelities), size_panel("Purity", parts, purities)]

    def _chip_panels(self) -> list[Panel]:
        views, panels = self._estimates.views, []
        for view, source in zip(views, self.conditions.sources, strict=True):
            values, errors = {}, {}
            theirs = dict(zip(views[0].sites, view.sites, strict=True))
            for sites in self:
                for key in chip_places(source, _qubit_groups(view, [theirs[k] for k in sites])):
                    values[key] = 1 - self[sites].fidelity_max.nominal_value
                    errors[key] = self[sites].fidelity_max.std_dev
            panels += [chip_panel(source, "1 - F_max", values, errors)] if values else []
        return panels


def _qubit_groups(view: View, sites: Sequence[int]) -> list[tuple[int, ...]]:
    """Return each site's qubits. Only outputs with their own inputs show what a process does."""
    if view.rows_per_setting > 1:
        width = view.settings.num_sites // 2
        outputs = {site % width for site in sites}
        sites = sorted(outputs) if len(sites) == 2 * len(outputs) else []
    return list(map(view.qubits_of, sites))


def compare(
    a: MeasurementRecord,
    b: MeasurementRecord,
    subsystem: Sequence[int] | None = None,
    *,
    subsystem_b: Sequence[int] | None = None,
    window: int | None = None,
    graph: GraphLike | None = None,
    bias_correction: bool = True,
    readout_correction: bool = True,
    seed: SeedLike = None,
) -> Comparison:
    """Return the overlap, purities and fidelities of two records.

    Args:
        a: A record.
        b: Another, or the same.
        subsystem: The sites to compare; by default all.
        subsystem_b: The sites of `b` that stand for them, if they are others.
        window: For a wide state with short-range correlations: the length of the paths of
            neighbours that are looked at together, as `plan_measurements` finds it. The result
            is then a `WindowedComparison`. Settings made with a graph supply their own window.
        graph: Which of the first record's sites are neighbours: pairs, a ``CouplingMap`` or a
            circuit. By default that of the settings, or of a record's circuit, or else a line.
        bias_correction: Whether to remove the fidelities' bias, as the bootstrap finds it.
        readout_correction: Whether to use the calibrations that the records carry. False
            compares the devices with their readout errors, and does not warn of those.
        seed: Of the resampling. The default is fixed, so the same data gives the same answer.

    Example:
        >>> from qiskit.quantum_info import Statevector
        >>> from qiskit_xplat import MeasurementSettings
        >>> settings = MeasurementSettings.from_paulis(["X", "Y", "Z"])
        >>> a = MeasurementRecord.from_state(settings, Statevector.from_label("0"))
        >>> b = MeasurementRecord.from_state(settings, Statevector.from_label("+"))
        >>> round(compare(a, b).fidelity_max.nominal_value, 6)
        0.5
    """
    pair = record_data(a), record_data(b)
    options = CompareOptions(bias_correction, readout_correction, seed, graph)
    found: Comparison | None = compare_by_window(*pair, options, window, subsystem, subsystem_b)
    if found is None:
        direct = compare_directly(*pair, options, None, subsystem, subsystem_b)
        found = direct.comparison(*direct.places)
        found = found if window is None else with_whole_window(found, direct.views, options)
    found.conditions.diagnostics.warn()
    return found


def compare_subsystems(
    a: MeasurementRecord,
    b: MeasurementRecord,
    subsystems: str | Sequence[Sequence[int]] = "chain",
    *,
    sites: Sequence[int] | None = None,
    sites_b: Sequence[int] | None = None,
    graph: GraphLike | None = None,
    bias_correction: bool = True,
    readout_correction: bool = True,
    seed: SeedLike = None,
) -> SubsystemComparisons:
    """Compare two records on many subsystems at once. Other arguments are as in `compare`.

    Settings made with a graph supply their window where they lack some bases of a subsystem.

    Args:
        a: A record.
        b: Another, or the same.
        subsystems: "chain" for the first site, the first two, and so on; "all"; a list; or
            "local" for each site and each pair of neighbours.
        sites: The sites from which subsystems are taken; by default all.
        sites_b: The sites of `b` that stand for them, if they are others.
    """
    options = CompareOptions(bias_correction, readout_correction, seed, graph)
    found = compare_each(record_data(a), record_data(b), options, subsystems, sites, sites_b)
    results = SubsystemComparisons(found)
    results.conditions.diagnostics.warn()
    return results
