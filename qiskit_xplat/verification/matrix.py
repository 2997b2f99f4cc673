"""The fidelities between any number of records."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from ..core import checks
from ..core.arrays import FloatArray
from ..core.checks import SeedLike
from ..core.errors import XplatError
from ..core.resampling import estimate
from ..results.conditions import Conditions
from ..results.diagnostics import Check, Diagnostics
from ..results.figures import Panel
from ..results.result import Number, Result
from ..results.text import Table, distinct_names, format_estimate
from .data.record_data import RecordData
from .data.view import View
from .diagnostics.bit_order import best_case, bit_order_check
from .diagnostics.estimates import DRIFT, overlap_checks, record_checks
from .diagnostics.readout import (
    SAME_CORRECTION,
    raw_readout_checks,
    same_correction_checks,
    waived_checks,
)
from .diagnostics.shots import shots_check
from .overlaps.choice import estimate_overlaps
from .overlaps.fidelities import fidelities, fidelity
from .pair import (
    CompareOptions,
    check_comparable,
    compare_by_window,
    compare_directly,
    overlap_and_purities,
)
from .plots import matrix_panel
from .record import MeasurementRecord, record_data
from .result import MEANING, Comparison
from .windows.choice import used_window
from .windows.regions import GraphLike

_NAMES = {"max": "F_max", "gm": "F_GM"}


@dataclass(frozen=True, eq=False, repr=False)
class FidelityMatrix(Result):
    """The fidelity of each pair of records.

    Attributes:
        names: Of the records, in order.
        kind: "max" or "gm".
        values: Shape (records, records), symmetric.
        std_errors: Their standard errors.
        warning: Set if an entry is not to be trusted; says why, and what to do.
        estimator: As in `Comparison`.
        conditions: Likewise, with a source for each record.
    """

    names: list[str]
    kind: str
    values: FloatArray
    std_errors: FloatArray
    warning: str | None = None
    estimator: str = "same settings"
    conditions: Conditions = field(default=Conditions(), kw_only=True)

    _MEANING = MEANING

    def _title(self) -> str:
        return f"{_NAMES[self.kind]} of each pair of {len(self.names)} records"

    def _answer(self) -> str:
        lowest = min(self._numbers(), key=lambda own: np.nan_to_num(own.value.n), default=None)
        if lowest is None:
            return "one record, and so no pair"
        pair = " against ".join(map(str, lowest.labels.values()))
        return f"lowest {_NAMES[self.kind]} = {format_estimate(lowest.value)}, {pair}"

    def _numbers(self) -> Iterator[Number]:
        for i, j in combinations(range(len(self.names)), 2):
            value = estimate(self.values[i, j], self.std_errors[i, j])
            labels = {"record": self.names[i], "record_b": self.names[j]}
            yield Number(f"fidelity_{self.kind}", value, labels, self.conditions.of_pair(i, j))

    def _tables(self) -> list[Table]:
        rows = [[_NAMES[self.kind], *self.names]]
        for name, values, errors in zip(self.names, self.values, self.std_errors, strict=True):
            rows.append([name, *map(format_estimate, map(estimate, values, errors))])
        return [Table(rows)]

    def _panels(self) -> list[Panel]:
        return [matrix_panel(self.names, self.kind, self.values, self.std_errors)]


def fidelity_matrix(
    records: Iterable[MeasurementRecord],
    subsystem: Sequence[int] | None = None,
    *,
    kind: str = "max",
    window: int | None = None,
    graph: GraphLike | None = None,
    bias_correction: bool = True,
    readout_correction: bool = True,
    seed: SeedLike = None,
) -> FidelityMatrix:
    """Return F_max or, with ``kind="gm"``, F_GM of all pairs. Other arguments are as in `compare`.

    Example:
        >>> from qiskit.quantum_info import Statevector
        >>> from qiskit_xplat import MeasurementSettings
        >>> settings = MeasurementSettings.from_paulis(["X", "Y", "Z"])
        >>> states = [Statevector.from_label(label) for label in "0+1"]
        >>> records = [MeasurementRecord.from_state(settings, state) for state in states]
        >>> abs(fidelity_matrix(records).values[0]).round(6).tolist()
        [1.0, 0.5, 0.0]
    """
    checks.one_of(kind, "kind", ("max", "gm"))
    options = CompareOptions(bias_correction, readout_correction, seed, graph)
    if not isinstance(records, Iterable) or not (
        members := [record_data(own, f"Record {k}") for k, own in enumerate(records)]
    ):
        raise XplatError("fidelity_matrix needs a list of records.")
    subsystem = None if subsystem is None else checks.indices(subsystem, "subsystem")
    views = []
    names = distinct_names([own.name or f"record {k}" for k, own in enumerate(members)])
    for name, record in zip(names, members, strict=True):
        try:
            views.append(replace(record.view(subsystem, readout_correction), name=name))
        except XplatError as error:
            raise XplatError(f"Record {name!r}: {error}") from None
    for i, j in combinations(range(len(members)), 2):
        if i == 0 or members[i].merged_from or members[j].merged_from:
            check_comparable([members[i], members[j]], [views[i], views[j]])
    if (window := used_window(window, views, graph)) is None:
        values, errors, conditions = _directly(views, kind, options)
    else:
        named = [replace(record, name=name) for record, name in zip(members, names, strict=True)]
        values, errors, conditions = _by_window(named, subsystem, kind, window, options)
    conditions.diagnostics.warn()
    own = replace(conditions, sources=tuple(view.source_of() for view in views))
    warning = own.diagnostics.warning
    return FidelityMatrix(names, kind, values, errors, warning, own.estimator, conditions=own)


def _directly(
    views: Sequence[View], kind: str, options: CompareOptions
) -> tuple[FloatArray, FloatArray, Conditions]:
    found = estimate_overlaps(views, [views[0].sites], options.generator())
    own = np.diag(found.index)
    order = np.array(np.broadcast_arrays(found.index, own[:, None], own[None, :]))
    linear = found.values[order, 0], found.errors[order, 0]
    deviations = found.deviations[..., 0][:, order].swapaxes(0, 1)
    pure = np.array([view.is_pure for view in views])
    kinds = fidelities([*linear, deviations], options.bias_correction, (pure[:, None], pure))
    values, errors = kinds[int(kind == "gm")]
    [results], estimator = overlap_checks(found), found.methods[0].estimator
    fits = best_case(*fidelity("gm", *linear, deviations, False))
    worst, singles = np.nan_to_num(errors, nan=np.inf), range(len(views))

    def shots(i: int, j: int) -> Check:
        size, purities = len(views[0].sites), (linear[0][1:, i, j], linear[1][1:, i, j])
        check = shots_check([views[i], views[j]], size, worst[i, j], *purities, estimator)
        both = f"Records {views[i].name!r} and {views[j].name!r}"
        return replace(check, warning=check.warning and f"{both}: {check.warning}")

    alone, by_pair, readouts = [record_checks(found, k) for k in singles], {}, []
    for i, j in combinations(singles, 2):
        pair, checked = [views[i], views[j]], Diagnostics(alone[i] + alone[j])
        order_check = bit_order_check(
            views[i], views[j], fits[i, j] * (not checked.failed(DRIFT)), estimator
        )
        results += [order_check] * (i == 0)
        readout = waived_checks(pair)
        if options.readout_correction:
            numbers = values[i, j, None], errors[i, j, None], linear[0][:, i, j, None]
            estimated = partial(overlap_and_purities, [views[i].sites])
            [readout] = raw_readout_checks(pair, kind, numbers, estimated)
        readouts += [check for check in readout if check.name != SAME_CORRECTION]
        by_pair[i, j] = Diagnostics([*checked, order_check, shots(i, j), *readout])
    results.append(shots(*divmod(int(worst.argmax()), len(views))))
    results += same_correction_checks(views) + readouts
    return values, errors, Conditions(estimator, results, (), by_pair)


def _by_window(
    records: Sequence[RecordData], sites: Any, kind: str, window: Any, options: CompareOptions
) -> tuple[FloatArray, FloatArray, Conditions]:
    """Compare pair by pair: all at once would keep an effect of every shot on every pair."""
    values, errors = np.ones((len(records),) * 2), np.zeros((len(records),) * 2)
    estimators, results, by_pair = [], Diagnostics(), {}
    for i, j in combinations(range(len(records)), 2):
        pair = records[i], records[j], options
        found: Comparison | None = compare_by_window(*pair, window, sites)
        # Only another record's settings may need the window.
        if found is None:
            direct = compare_directly(*pair, None, sites, sites)
            found = direct.comparison(*direct.places)
        entry = getattr(found, f"fidelity_{kind}")
        values[[i, j], [j, i]], errors[[i, j], [j, i]] = entry.nominal_value, entry.std_dev
        estimators.append(found.estimator)
        results += found.conditions.diagnostics
        by_pair[i, j] = found.conditions.diagnostics
    estimator = ", ".join(dict.fromkeys(estimators)) or f"windows of {window}"
    return values, errors, Conditions(estimator, results, (), by_pair)
