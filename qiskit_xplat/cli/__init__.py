"""The ``qiskit-xplat`` command."""

from __future__ import annotations

import argparse
import io
import json
import math
import sys
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from .. import __version__
from ..core.display import plain
from ..core.errors import XplatError, XplatWarning
from ..core.figures import save_figure
from .demo import run_demo
from ..verification.comparison import QUANTITIES, Comparison, compare, compared
from ..verification.matrix import fidelity_matrix
from ..verification.plots import MAX_PLOTTED_SITES
from ..verification.record import MeasurementRecord


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="qiskit-xplat", description="Find out how far the states on quantum computers agree."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    demo = commands.add_parser("demo", help="compare two simulated IBM devices and theory")
    demo.add_argument("--out", metavar="DIR", default="xplat-demo", help="default: %(default)s")
    files = commands.add_parser("compare", help="compare records; three or more give a matrix")
    files.add_argument("first", metavar="A.json", help="a record, or a RandomMeas.jl .npz file")
    files.add_argument("others", metavar="B.json", nargs="+", help="further records")
    files.add_argument("--subsystem", metavar="0,1,2", help="the sites to compare; default: all")
    files.add_argument("--json", action="store_true", help="print JSON in place of a table")
    files.add_argument("--plot", metavar="FILE", help="write a figure: .png, .pdf or .svg")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    options = _parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", XplatWarning)
            if options.command == "demo":
                run_demo(Path(options.out))
                output = ""
            else:
                output = _compare(options)
                print(output)
    except XplatError as error:
        print(f"qiskit-xplat: {plain(str(error))}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    for message in dict.fromkeys(str(w.message) for w in caught if w.category is XplatWarning):
        if message not in output:
            print(f"qiskit-xplat: warning: {plain(message)}", file=sys.stderr)
    return 0


def _load(path: str) -> MeasurementRecord:
    read = MeasurementRecord.from_npz if path.lower().endswith(".npz") else MeasurementRecord.load
    return read(path)


def _compare(options: argparse.Namespace) -> str:
    subsystem = None
    if options.subsystem is not None:
        try:
            subsystem = [int(site) for site in options.subsystem.split(",")]
        except ValueError:
            raise XplatError(
                f"--subsystem takes sites such as 0,1,2, not {options.subsystem!r}."
            ) from None
    paths = [options.first, *options.others]
    records = [_load(path) for path in paths]
    names = [record.name for record in records]
    records = [
        record if record.name and names.count(record.name) == 1 else replace(record, name=path)
        for record, path in zip(records, paths, strict=True)
    ]
    # A fixed seed, so that the same files always give the same numbers.
    if len(records) > 2:
        matrix = fidelity_matrix(records, subsystem, seed=0)
        if options.plot:
            save_figure(matrix.plot(), options.plot)
        fields = {"values": matrix.values.tolist(), "std_errors": matrix.std_errors.tolist()}
        return _json(vars(matrix) | fields) if options.json else str(matrix)
    a, b = records
    result = compare(a, b, subsystem, seed=0)
    if options.plot:
        sites = result.subsystem
        sizes = [] if a.settings._is_global else range(1, min(len(sites), MAX_PLOTTED_SITES))
        chain = [*(sites[:size] for size in sizes), sites]
        save_figure(compared(a, b, chain, seed=0).plot(), options.plot)
    return _json(_fields(result)) if options.json else str(result)


def _fields(result: Comparison) -> dict[str, Any]:
    fields = dict(vars(result))
    fields["raw"] = None if result.raw is None else _fields(result.raw)
    for name in QUANTITIES:
        fields[name] = {"value": fields[name].nominal_value, "std_error": fields[name].std_dev}
    return fields


def _json(document: dict[str, Any]) -> str:
    def strict(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: strict(item) for key, item in value.items()}
        if isinstance(value, list):
            return [strict(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return json.dumps(strict(document), indent=2)
