"""The numbers and checks behind a comparison of two records."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..core import checks
from ..core.arrays import FloatArray
from ..core.checks import SeedLike
from ..core.errors import XplatError
from ..core.resampling import estimate, unseen_variance
from ..results.conditions import Conditions
from ..results.diagnostics import Diagnostics
from ..results.text import distinct_names
from .data.merging import sources
from .data.record_data import RecordData
from .data.view import View
from .diagnostics.bit_order import best_case, bit_order_check
from .diagnostics.estimates import DRIFT, of_largest, overlap_checks
from .diagnostics.readout import raw_readout_checks, waived_checks
from .diagnostics.shots import fidelity_error, shots_check
from .overlaps.choice import OVERLAP_AND_PURITIES, differing, estimate_overlaps, subsystem_list
from .overlaps.fidelities import fidelities
from .result import Comparison, comparison_of, with_checks
from .windowed import WindowedComparison, windowed
from .windows.choice import lattice_of, used_window, windows_of
from .windows.regions import GraphLike


@dataclass(frozen=True)
class CompareOptions:
    """The arguments of `compare` that say how to estimate."""

    bias_correction: bool
    readout_correction: bool
    seed: SeedLike
    graph: GraphLike | None = None

    def __post_init__(self) -> None:
        checks.flag(self.bias_correction, "bias_correction")
        if isinstance(self.graph, Iterator):
            vars(self)["graph"] = list(self.graph)

    def generator(self) -> np.random.Generator:
        """Return the generator of the resampling."""
        return checks.generator(0 if self.seed is None else self.seed)


class PairEstimates:
    """Two views' `QUANTITIES` on some subsystems, and `raw` ones if these are corrected.

    Attributes:
        windowed: Results that stand in for those of subsystems whose bases the settings lack.
    """

    def __init__(
        self,
        views: Sequence[View],
        subsystems: Sequence[tuple[int, ...]],
        bias_correction: bool,
        rng: np.random.Generator,
    ) -> None:
        self.views = views
        self.places = {subsystem: place for place, subsystem in enumerate(subsystems)}
        self.raw: PairEstimates | None = None
        self.windowed: dict[tuple[int, ...], Comparison] = {}
        found = estimate_overlaps(views, subsystems, rng)
        self.estimators = [method.estimator for method in found.methods]
        self.diagnostics = overlap_checks(found)
        order = found.index[OVERLAP_AND_PURITIES]
        linear = found.values[order], found.errors[order], found.deviations.swapaxes(0, 1)[order]
        whole = np.array([len(sites) == len(views[0].sites) for sites in subsystems])
        pure = whole & views[0].is_pure, whole & views[1].is_pure
        ratios = fidelities(linear, bias_correction, pure)
        if views[0].settings.is_global:
            # For a stabilizer state, every right shot gives the same ratio.
            shots = [view.shots.sum() for view in views if view.counts is not None]
            unseen = sum(unseen_variance(2 / own) for own in shots)
            ratios[0, 1] = np.sqrt(ratios[0, 1] ** 2 + unseen)
        self.values = np.vstack([linear[0], ratios[:, 0]])
        self.errors = np.vstack([linear[1], ratios[:, 1]])

    def check_bit_order(self) -> None:
        """Add that check to the largest subsystem's."""
        subsystem = max(self.places, key=len)
        place, (a, b) = self.places[subsystem], self.views
        chosen, found = [a.sites.index(site) for site in subsystem], self.diagnostics[place]
        fit = 0 if found.failed(DRIFT) else best_case(self.values[4], self.errors[4])[place]
        found.insert(
            1, bit_order_check(a.part(chosen), b.part(chosen), fit, self.estimators[place])
        )

    def check_raw_readout(self) -> None:
        """Add that check to each subsystem's."""
        estimated = partial(overlap_and_purities, [*self.places])
        numbers = self.values[3], self.errors[3], self.values[:3]
        found = raw_readout_checks(self.views, "max", numbers, estimated)
        for own, more in zip(self.diagnostics, found, strict=True):
            own += more

    def conditions(self, subsystem: tuple[int, ...]) -> Conditions:
        """Return a subsystem's conditions."""
        if subsystem in self.windowed:
            return self.windowed[subsystem].conditions
        place = self.places[subsystem]
        values, errors, name = self.values[:, place], self.errors[:, place], self.estimators[place]
        worst = np.nan_to_num(fidelity_error(*errors[3:]), nan=np.inf, posinf=np.inf)
        shots = shots_check(self.views, len(subsystem), worst, values[1:3], errors[1:3], name)
        own = [self.views[0].sites.index(site) for site in subsystem]
        sources = tuple(view.source_of(own) for view in self.views)
        return Conditions(name, Diagnostics([*self.diagnostics[place], shots]), sources)

    def comparison(self, subsystem: tuple[int, ...]) -> Comparison:
        """Return a subsystem's result."""
        if subsystem in self.windowed:
            return self.windowed[subsystem]
        place = self.places[subsystem]
        estimates = list(map(estimate, self.values[:, place], self.errors[:, place]))
        names = self.views[0].name, self.views[1].name
        raw = None if self.raw is None else self.raw.comparison(subsystem)
        return comparison_of(names, subsystem, estimates, self.conditions(subsystem), raw)

    def overall_conditions(self) -> Conditions:
        """Return those of all subsystems together, with the warnings of the largest."""
        failed = [part for part, place in self.places.items() if self.diagnostics[place].warning]
        chosen = [*failed, *self.windowed, max(self.places, key=len)]
        found = of_largest((part, self.conditions(part).diagnostics) for part in chosen)
        sources = tuple(view.source_of() for view in self.views)
        return Conditions(", ".join(dict.fromkeys(self.estimators)), found, sources)


def overlap_and_purities(subsystems: list[tuple[int, ...]], pair: Sequence[View]) -> FloatArray:
    """Return the values alone, shape (3, subsystems)."""
    found = estimate_overlaps(pair, subsystems, np.random.default_rng(0))
    return np.asarray(found.values[found.index[OVERLAP_AND_PURITIES]])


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


def _views(records: Sequence[RecordData], sites: Sequence[Any], corrected: bool) -> list[View]:
    names = distinct_names([own.name or label for own, label in zip(records, "ab", strict=True)])
    views = [
        replace(record.view(own, corrected), name=name)
        for record, own, name in zip(records, sites, names, strict=True)
    ]
    check_comparable(records, views)
    return views


def compare_directly(
    a: RecordData,
    b: RecordData,
    options: CompareOptions,
    subsystems: Any,
    sites: Any = None,
    sites_b: Any = None,
) -> PairEstimates:
    """Compare subsystems without windows, and without warnings. None is the whole of `sites`."""
    own = a.view(sites).sites
    if isinstance(subsystems, str) and subsystems == "local":
        whole = [a.view(sites), b.view(sites if sites_b is None else sites_b)]
        bonds = lattice_of(whole, options.graph, 2).bonds
        chosen = [*((site,) for site in own), *((own[i], own[j]) for i, j in bonds)]
    elif options.graph is not None and subsystems is not None:
        raise XplatError("A graph serves only for the subsystems 'local'.")
    else:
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
    rng, bias_correction = options.generator(), options.bias_correction
    views = _views((a, b), (used, used_b), options.readout_correction)
    found = PairEstimates(views, chosen, bias_correction, rng)
    found.check_bit_order()
    if options.readout_correction:
        found.check_raw_readout()
    else:
        for results in found.diagnostics:
            results += waived_checks(views)
    if any(view.calibration for view in views):
        raw_views = _views((a, b), (used, used_b), False)
        found.raw = PairEstimates(raw_views, chosen, bias_correction, rng)
    return found


def compare_each(
    a: RecordData,
    b: RecordData,
    options: CompareOptions,
    subsystems: Any,
    sites: Any = None,
    sites_b: Any = None,
) -> PairEstimates:
    """Do the work of `compare_subsystems`, without its warnings."""
    found = compare_directly(a, b, options, subsystems, sites, sites_b)
    for part, views in windows_of(found.views, list(found.places)).items():
        own = compare_by_window(a, b, options, None, part, views[1].sites)
        if own is not None:
            found.windowed[part] = own
            found.estimators[found.places[part]] = own.conditions.estimator
    return found


def compare_by_window(
    a: RecordData,
    b: RecordData,
    options: CompareOptions,
    window: object,
    sites: Any = None,
    sites_b: Any = None,
) -> WindowedComparison | None:
    """Do the work of `compare` with a window, without its warnings; None if none is needed."""
    own = sites, sites if sites_b is None else sites_b
    raw_views = _views((a, b), own, False)
    width = used_window(window, raw_views, options.graph)
    if width is None:
        return None
    if "process" in (a.kind, b.kind):
        raise XplatError("Windows are for states, not for processes.")
    views, rng = _views((a, b), own, options.readout_correction), options.generator()
    found = windowed(views, width, options.graph, options.bias_correction, rng, tested=True)
    if any(view.calibration for view in views):
        raw = windowed(raw_views, width, options.graph, options.bias_correction, rng)
        # What speaks against the window does so whatever the readout.
        shared = (check for check in found.conditions.diagnostics if check.name in found.checks)
        found = replace(found, raw=with_checks(raw, shared))
    if not options.readout_correction:
        return with_checks(found, waived_checks(views))

    def linear(own: Comparison) -> FloatArray:
        return np.array([[own.overlap.n], [own.purity_a.n], [own.purity_b.n]])

    def estimated(others: Sequence[View]) -> FloatArray:
        return linear(windowed(others, width, options.graph, False, rng))

    numbers = np.array([found.fidelity_max.n]), np.array([found.fidelity_max.s]), linear(found)
    [more] = raw_readout_checks(views, "max", numbers, estimated)
    return with_checks(found, more)


def with_whole_window(
    found: Comparison, views: Sequence[View], options: CompareOptions
) -> Comparison:
    """Add each site's loss to a comparison whose window holds all sites, if the data gives it."""
    try:
        own = windowed(views, len(found.subsystem), options.graph, False, options.generator())
    except XplatError:
        own = WindowedComparison(**vars(found), window=len(found.subsystem))
    return replace(own, **vars(found), bias=0.0, checks={})
