"""Comparing two records, on one subsystem or on many."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from ..core.checks import SeedLike
from ..results.text import format_estimate, format_table
from .diagnostics.settings import SETTINGS
from .diagnostics.shots import SHOTS
from .pair import CompareOptions, PairEstimates, compare_by_window, compare_directly
from .plots import plot_subsystems
from .record import MeasurementRecord, record_data
from .result import QUANTITIES, Comparison

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_NOTES = {SETTINGS: "poor settings", SHOTS: "too few shots"}


class SubsystemComparisons(Mapping[tuple[int, ...], Comparison]):
    """A `Comparison` for each subsystem, under the tuple of its sites in the first record."""

    def __init__(self, estimates: PairEstimates) -> None:
        self._estimates = estimates

    def __getitem__(self, subsystem: Sequence[int]) -> Comparison:
        return self._estimates.comparison(tuple(subsystem))

    def __iter__(self) -> Iterator[tuple[int, ...]]:
        return iter(self._estimates.places)

    def __len__(self) -> int:
        return len(self._estimates.places)

    def plot(self) -> Figure:
        """Return a figure of fidelities and purities against the size of the subsystem."""
        results = list(self.values())
        a, b = results[0].names
        return plot_subsystems(
            [len(result.subsystem) for result in results],
            [result.warning is None for result in results],
            [(a, [r.purity_a for r in results]), (b, [r.purity_b for r in results])],
            [[r.fidelity_max for r in results], [r.fidelity_gm for r in results]],
        )

    def __repr__(self) -> str:
        names = [view.name for view in self._estimates.views]
        rows = [["sites", "overlap", *(f"purity of {n}" for n in names), "F_max", "F_GM", ""]]
        for subsystem, result in self.items():
            cells = [format_estimate(getattr(result, name)) for name in QUANTITIES]
            failed = [check.name for check in result.conditions.diagnostics if check.warning]
            note = _NOTES.get(failed[0], "see its warning") if failed else ""
            rows.append([",".join(map(str, subsystem)), *cells, note])
        return format_table(rows)


def compare(
    a: MeasurementRecord,
    b: MeasurementRecord,
    subsystem: Sequence[int] | None = None,
    *,
    subsystem_b: Sequence[int] | None = None,
    window: int | None = None,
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
        window: For a wide state with short-range correlations, whose sites are in the order of
            a line: how many neighbours to look at together, about twice the circuit's depth.
            The result is then a `WindowedComparison`.
        bias_correction: Whether to remove the fidelities' bias, as the bootstrap finds it.
        readout_correction: Whether to use the calibrations that the records carry.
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
    both = record_data(a), record_data(b), CompareOptions(bias_correction, readout_correction, seed)
    found: Comparison | None = compare_by_window(*both, window, subsystem, subsystem_b)
    if found is None:
        [found] = SubsystemComparisons(
            compare_directly(*both, None, subsystem, subsystem_b)
        ).values()
    found.conditions.diagnostics.warn()
    return found


def compare_subsystems(
    a: MeasurementRecord,
    b: MeasurementRecord,
    subsystems: str | Sequence[Sequence[int]] = "chain",
    *,
    sites: Sequence[int] | None = None,
    sites_b: Sequence[int] | None = None,
    bias_correction: bool = True,
    readout_correction: bool = True,
    seed: SeedLike = None,
) -> SubsystemComparisons:
    """Compare two records on many subsystems at once. Other arguments are as in `compare`.

    Args:
        a: A record.
        b: Another, or the same.
        subsystems: "chain" for the first site, the first two, and so on; "all"; or a list.
        sites: The sites from which subsystems are taken; by default all.
        sites_b: The sites of `b` that stand for them, if they are others.
    """
    options = CompareOptions(bias_correction, readout_correction, seed)
    found = compare_directly(record_data(a), record_data(b), options, subsystems, sites, sites_b)
    found.warn()
    return SubsystemComparisons(found)
