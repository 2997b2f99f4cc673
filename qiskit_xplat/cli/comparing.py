"""The subcommand ``compare``."""

from __future__ import annotations

import json
import math
from argparse import Namespace
from dataclasses import replace
from typing import Any

from uncertainties import UFloat

from ..core.errors import XplatError
from ..results.figures import save_figure
from ..verification.comparison import SubsystemComparisons, compare
from ..verification.matrix import fidelity_matrix
from ..verification.pair import CompareOptions, compare_directly
from ..verification.plots import MAX_PLOTTED_SITES
from ..verification.record import MeasurementRecord, record_data
from ..verification.result import Comparison
from ..verification.windowed import WindowedComparison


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
    records = [MeasurementRecord.from_file(path) for path in paths]
    names = [record.name for record in records]
    records = [
        record if record.name and names.count(record.name) == 1 else replace(record, name=path)
        for record, path in zip(records, paths, strict=True)
    ]
    if len(records) > 2:
        matrix = fidelity_matrix(records, subsystem, window=options.window)
        if options.plot:
            save_figure(matrix.plot(), options.plot)
        fields = {"values": matrix.values.tolist(), "std_errors": matrix.std_errors.tolist()}
        return json.dumps(_plain(vars(matrix) | fields), indent=2) if options.json else str(matrix)
    a, b = records
    result = compare(a, b, subsystem, window=options.window)
    if options.plot and isinstance(result, WindowedComparison):
        save_figure(result.plot(), options.plot)
    elif options.plot:
        sites = result.subsystem
        sizes = (
            [] if a.settings.ensemble == "global" else range(1, min(len(sites), MAX_PLOTTED_SITES))
        )
        chain = [*(sites[:size] for size in sizes), sites]
        both = record_data(a), record_data(b), CompareOptions(True, True, None)
        save_figure(SubsystemComparisons(compare_directly(*both, chain)).plot(), options.plot)
    return json.dumps(_plain(result), indent=2) if options.json else str(result)


def _plain(value: Any) -> Any:
    """Return a result as strict JSON holds it, with null for what is not finite."""
    if isinstance(value, Comparison):
        return _plain({key: own for key, own in vars(value).items() if key != "conditions"})
    if isinstance(value, UFloat):
        return _plain({"value": value.nominal_value, "std_error": value.std_dev})
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
