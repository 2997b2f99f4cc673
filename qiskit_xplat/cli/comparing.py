"""The subcommand ``compare``."""

from __future__ import annotations

import json
import math
from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np
from uncertainties import UFloat

from ..core.errors import XplatError
from ..core.files import check_apart, check_path
from ..results.conditions import Conditions
from ..results.figures import save_figure
from ..results.report import save_report
from ..results.result import Result, section_of
from ..results.spreadsheet import save_csv
from ..verification.comparison import SubsystemComparisons, compare
from ..verification.matrix import fidelity_matrix
from ..verification.pair import CompareOptions, compare_directly
from ..verification.plots import MAX_PLOTTED_SITES
from ..verification.record import MeasurementRecord, record_data
from ..verification.result import Comparison
from ..verification.targets.fidelity import gives_fidelity_alone
from .flags import with_flags
from .target_fidelity import target_fidelity


def run_compare(options: Namespace) -> str:
    """Return the comparison of two records, or the matrix of more."""
    subsystem = None
    if options.subsystem is not None:
        try:
            subsystem = [int(site) for site in options.subsystem.split(",")]
        except ValueError:
            raise XplatError(
                f"--subsystem takes sites such as 0,1,2, not {options.subsystem!r}."
            ) from None
    paths = [options.first, *options.others]
    if options.report:
        check_path(options.report, "--report", ".html", ".htm")
    if options.csv:
        check_path(options.csv, "--csv", ".csv")
        check_apart(options.csv, *paths, flag="--csv")
    records = [MeasurementRecord.from_file(path) for path in paths]
    names = [record.name for record in records]
    records = [
        record if record.name and names.count(record.name) == 1 else replace(record, name=path)
        for record, path in zip(records, paths, strict=True)
    ]
    arguments: dict[str, Any] = {"window": options.window, "readout_correction": not options.raw}
    result: Result
    measured = [record_data(own).settings for own in records if own.shots is not None]
    others: list[Any] = [record_data(own).outcomes for own in records] * (
        not subsystem and not options.window
    )
    if any(gives_fidelity_alone(own, state) for own in measured for state in others or [None]):
        if subsystem or options.window or options.plot:
            raise XplatError(
                "Settings for a target give one number, for the whole register. Leave out "
                "--subsystem, --window and --plot."
            )
        result = target_fidelity(list(map(record_data, records)), not options.raw)
    elif len(records) > 2:
        result = fidelity_matrix(records, subsystem, **arguments)
    else:
        result = compare(records[0], records[1], subsystem, **arguments)
    result = _with_flags(result)
    drawn = [result]
    if type(result) is Comparison and (options.plot or options.report):
        drawn.append(_chain(records, result.subsystem, not options.raw))
    if options.plot:
        save_figure(drawn[-1].plot(), options.plot)
    if options.report:
        sections = map(section_of, drawn)
        worded = [replace(own, conditions=own.conditions.reworded(with_flags)) for own in sections]
        save_report(worded, options.report)
    if options.csv:
        save_csv(result.to_dataframe(), options.csv)
    return json.dumps(_plain(result), indent=2) if options.json else str(result)


def _chain(records: list[MeasurementRecord], sites: tuple[int, ...], corrected: bool) -> Result:
    """Return the comparisons of the first site, the first two, and so on, without warnings."""
    a, b = map(record_data, records)
    sizes = [] if a.settings.is_global else range(1, min(len(sites), MAX_PLOTTED_SITES))
    chain = [*(sites[:size] for size in sizes), sites]
    return SubsystemComparisons(
        compare_directly(a, b, CompareOptions(True, corrected, None), chain)
    )


def _with_flags(result: Any) -> Any:
    """Return a comparison or a matrix whose warnings name flags."""
    conditions = result.conditions.reworded(with_flags)
    raw = {"raw": _with_flags(result.raw)} if getattr(result, "raw", None) else {}
    return replace(result, warning=conditions.diagnostics.warning, conditions=conditions, **raw)


def _plain(value: Any) -> Any:
    """Return a result as strict JSON holds it, with null for what is not finite."""
    if isinstance(value, Conditions):
        sources = [{k: own for k, own in vars(s).items() if k != "couplers"} for s in value.sources]
        return _plain({"sources": sources, "checks": value.checks})
    if isinstance(value, Result):
        return _plain(vars(value))
    if isinstance(value, np.ndarray):
        return _plain(value.tolist())
    if isinstance(value, UFloat):
        return _plain({"value": value.nominal_value, "std_error": value.std_dev})
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
