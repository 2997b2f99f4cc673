"""Comparing two records, on one subsystem or on many."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core import checks
from ..core.checks import SeedLike
from ..core.errors import XplatError
from ..core.resampling import estimate
from ..results.text import format_estimate, format_table
from .data.merging import sources
from .data.record_data import RecordData
from .data.view import View
from .diagnostics.advice import Advice, advice_on, warn_of
from .diagnostics.bit_order import best_case, orientation_doubt
from .overlaps.choice import differing, estimate_overlaps, subsystem_list
from .overlaps.fidelities import fidelity
from .plots import plot_subsystems
from .record import MeasurementRecord, record_data
from .result import QUANTITIES, Comparison
from .windowed import WindowedComparison, windowed
from .windows.estimate import used_window

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUSPECT_LOSS = 0.02


class SubsystemComparisons(Mapping[tuple[int, ...], Comparison]):
    """A `Comparison` for each subsystem, under the tuple of its sites in the first record."""

    def __init__(
        self,
        views: Sequence[View],
        subsystems: Sequence[tuple[int, ...]],
        bias_correction: bool,
        rng: np.random.Generator,
    ) -> None:
        self._views = views
        self._places = {subsystem: place for place, subsystem in enumerate(subsystems)}
        self._raw: SubsystemComparisons | None = None
        found = estimate_overlaps(views, subsystems, rng)
        self._verdicts = found.verdicts
        order = found.index[[0, 0, 1], [1, 0, 1]]
        linear = found.values[order], found.errors[order], found.deviations.swapaxes(0, 1)[order]
        ratios = np.array([fidelity(kind, *linear, bias_correction) for kind in ("max", "gm")])
        self._values = np.vstack([linear[0], ratios[:, 0]])
        self._errors = np.vstack([linear[1], ratios[:, 1]])

    def _check_orientation(self) -> None:
        subsystem = max(self._places, key=len)
        place, (a, b) = self._places[subsystem], self._views
        chosen, verdict = [a.sites.index(site) for site in subsystem], self._verdicts[place]
        fit = 0 if verdict.varies else best_case(self._values[4], self._errors[4])[place]
        if doubt := orientation_doubt(a.part(chosen), b.part(chosen), fit, verdict.estimator):
            verdict.data.insert(0, doubt)

    @property
    def _names(self) -> tuple[str, str]:
        return self._views[0].name, self._views[1].name

    def _advice(self, subsystem: tuple[int, ...]) -> Advice:
        place = self._places[subsystem]
        values, errors = self._values[:, place], self._errors[:, place]
        worst = errors[3:].max()
        error = np.inf if np.isnan(worst) else worst
        verdict = self._verdicts[place]
        return advice_on(verdict, self._views, len(subsystem), error, values[1:3], errors[1:3])

    def _warn(self) -> None:
        largest = max(self._places, key=len)
        doubted = [part for part, k in self._places.items() if self._verdicts[k].warnings]
        warn_of([self._advice(part) for part in [*doubted, largest]])

    def __getitem__(self, subsystem: Sequence[int]) -> Comparison:
        key = tuple(subsystem)
        place = self._places[key]
        estimates = list(map(estimate, self._values[:, place], self._errors[:, place]))
        advice = self._advice(key)
        return Comparison(
            self._names,
            key,
            **dict(zip(QUANTITIES, estimates, strict=True)),
            warning=advice.warning,
            suggested_shots=advice.shots,
            estimator=advice.estimator,
            raw=None if self._raw is None else self._raw[key],
        )

    def __iter__(self) -> Iterator[tuple[int, ...]]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)

    def plot(self) -> Figure:
        """Return a figure of fidelities and purities against the size of the subsystem."""
        results = list(self.values())
        a, b = self._names
        return plot_subsystems(
            [len(result.subsystem) for result in results],
            [result.warning is None for result in results],
            [(a, [r.purity_a for r in results]), (b, [r.purity_b for r in results])],
            [[r.fidelity_max for r in results], [r.fidelity_gm for r in results]],
        )

    def __repr__(self) -> str:
        rows = [["sites", "overlap", *(f"purity of {n}" for n in self._names), "F_max", "F_GM", ""]]
        for subsystem, result in self.items():
            cells = [format_estimate(getattr(result, name)) for name in QUANTITIES]
            note = self._advice(subsystem).label
            rows.append([",".join(map(str, subsystem)), *cells, note])
        return format_table(rows)


def check_comparable(records: Sequence[RecordData], views: Sequence[View]) -> None:
    """Check that two records measured the same kind of thing in the same way."""
    (a, b), (view_a, view_b) = records, views
    both = f"Records {view_a.name!r} and {view_b.name!r}"
    if a.kind != b.kind:
        raise XplatError(f"{both} are of a {a.kind} and of a {b.kind}, which do not compare.")
    if len(view_a.sites) != len(view_b.sites):
        raise XplatError(
            f"{both} are compared on {len(view_a.sites)} and {len(view_b.sites)} sites. "
            "Name a subsystem of the same size in each."
        )
    found = differing(view_a, view_b)
    # Shadows need no common settings, but they need local ones, and shots of their own.
    alike = a.settings.dimension == b.settings.dimension
    local = not (a.settings.is_global or b.settings.is_global)
    if found and not (alike and local and not view_a.shares_shots(view_b)):
        raise XplatError(
            f"{both} used different settings ({found}). Run both from one settings file."
        )
    merged = a.merged_from or b.merged_from
    if merged and sources(a) & sources(b) and not view_a.shares_shots(view_b):
        raise XplatError(f"{both} share some shots, through a merge. Compare independent records.")


def compared(
    a: RecordData,
    b: RecordData,
    subsystems: Any,
    sites: Any = None,
    sites_b: Any = None,
    *,
    bias_correction: bool = True,
    readout_correction: bool = True,
    seed: SeedLike = None,
) -> SubsystemComparisons:
    """Do the work of `compare_subsystems`, without its warning. None is the whole of `sites`."""
    records = a, b
    checks.flag(bias_correction, "bias_correction")
    own = a.view(sites).sites
    chosen = [own] if subsystems is None else subsystem_list(subsystems, own)
    used = list(dict.fromkeys(site for subsystem in chosen for site in subsystem))
    used_b: Any = used
    if sites_b is not None or (
        sites is None and (subsystems is None or isinstance(subsystems, str))
    ):
        used_b = b.view(sites_b).sites
        if len(used_b) == len(own):
            used_b = [used_b[own.index(site)] for site in used]
        else:
            used = list(own)
    rng = checks.generator(0 if seed is None else seed)

    def solve(corrected: bool) -> SubsystemComparisons:
        views = [
            replace(a.view(used, corrected), name=a.name or "a"),
            replace(b.view(used_b, corrected), name=b.name or "b"),
        ]
        check_comparable(records, views)
        return SubsystemComparisons(views, chosen, bias_correction, rng)

    result = solve(readout_correction)
    result._check_orientation()
    if readout_correction and (a.calibration or b.calibration):
        result._raw = solve(False)
    return result


def compared_by_window(
    a: RecordData,
    b: RecordData,
    window: object,
    sites: Any = None,
    sites_b: Any = None,
    *,
    bias_correction: bool = True,
    readout_correction: bool = True,
    seed: SeedLike = None,
) -> tuple[WindowedComparison, Advice] | None:
    """Do the work of `compare` with a window, without its warning; None if none is needed."""
    records = a, b
    width = used_window(window, a.view(sites))
    if width is None:
        return None
    if "process" in (a.kind, b.kind):
        raise XplatError("Windows are for states on a line of sites, not for processes.")
    checks.flag(bias_correction, "bias_correction")
    own, rng = (
        (a.view(sites).sites, sites if sites_b is None else sites_b),
        checks.generator(0 if seed is None else seed),
    )

    def solve(corrected: bool, tested: bool) -> tuple[WindowedComparison, Advice]:
        views = [
            replace(record.view(part, corrected), name=record.name or label)
            for record, part, label in zip(records, own, "ab", strict=True)
        ]
        check_comparable(records, views)
        result, advice = windowed(views, [a.qubits, b.qubits], width, bias_correction, rng, tested)
        # Either mistake spoils every site, and so costs far more than noise does.
        if tested and not np.median([loss.nominal_value for loss in result.losses]) < _SUSPECT_LOSS:
            first, second = (view.part(range(min(width, 4))) for view in views)
            if doubt := orientation_doubt(first, second, 0, result.estimator):
                advice.verdict.data.insert(0, doubt)
        return replace(result, warning=advice.warning), advice

    result, advice = solve(readout_correction, True)
    if readout_correction and (a.calibration or b.calibration):
        result = replace(result, raw=solve(False, False)[0])
    return result, advice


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
    options: dict[str, Any] = {
        "bias_correction": bias_correction,
        "readout_correction": readout_correction,
        "seed": seed,
    }
    both = record_data(a), record_data(b)
    if found := compared_by_window(*both, window, subsystem, subsystem_b, **options):
        warn_of([found[1]])
        return found[0]
    results = compared(*both, None, subsystem, subsystem_b, **options)
    results._warn()
    return next(iter(results.values()))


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
    results = compared(
        record_data(a),
        record_data(b),
        subsystems,
        sites,
        sites_b,
        bias_correction=bias_correction,
        readout_correction=readout_correction,
        seed=seed,
    )
    results._warn()
    return results
