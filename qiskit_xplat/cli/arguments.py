"""The command's arguments. Each subcommand's `action` names a module and a function."""

from __future__ import annotations

from argparse import ArgumentParser
from typing import Any

from .. import __version__

_CIRCUIT = "an OpenQASM 2 or 3 file"
_TOOLS = ["braket", "cirq", "pennylane", "pytket"]


def _add_outputs(own: ArgumentParser) -> None:
    own.add_argument("--plot", metavar="FILE", help="write a figure: .png, .pdf or .svg")
    own.add_argument("--report", metavar="FILE.html", help="write a page to send to others")
    own.add_argument("--csv", metavar="FILE.csv", help="write a row for each number")


def parser() -> ArgumentParser:
    """Return the parser of all subcommands."""
    main = ArgumentParser(
        prog="qiskit-xplat", description="Find out how far you can trust a quantum computer."
    )
    main.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = main.add_subparsers(dest="command", required=True)

    def command(name: str, module: str, function: str, text: str, out: str = "") -> ArgumentParser:
        own = commands.add_parser(name, help=text, description=text)
        own.set_defaults(action=(module, function))
        if out:
            kind = "FILE" if "." in out else "DIR"
            own.add_argument("--out", metavar=kind, default=out, help="default: %(default)s")
        return own

    own = command(
        "settings", "exchange", "draw_settings", "choose what both labs measure", "settings.json"
    )
    own.add_argument("sites", type=int, nargs="?", help="the number of qubits or qudits")
    own.add_argument(
        "--target", metavar="FILE", help=f"for the fidelity with this state alone: {_CIRCUIT}"
    )
    own.add_argument(
        "--ensemble",
        choices=["haar", "pauli", "global", "complete"],
        help="default: haar, or complete with --window or --repeats",
    )
    own.add_argument(
        "--count", type=int, help="of random settings; default: 100, or more if needed"
    )
    own.add_argument("--window", type=int, help="a design that is complete on so many neighbours")
    own.add_argument(
        "--graph", metavar="FILE", help=f"a circuit whose gates join the neighbours: {_CIRCUIT}"
    )
    own.add_argument("--repeats", type=int, help="of a complete design")
    own.add_argument("--dimension", type=int, default=2, help="the levels of a site; default: 2")
    own.add_argument("--seed", type=int, help="makes the draw repeatable")

    own = command(
        "export", "exchange", "export", "write an OpenQASM 3 file for each setting", "circuits"
    )
    own.add_argument("settings", metavar="SETTINGS.json")
    own.add_argument("--circuit", metavar="FILE", help=f"prepares the state: {_CIRCUIT}")
    own.add_argument("--tool", choices=_TOOLS, help="write in its dialect")
    own.add_argument("--calibration", action="store_true", help="add two readout circuits")
    own.add_argument(
        "--table",
        metavar="FILE",
        nargs="?",
        const="",
        help="in place of circuits, a .csv or .xlsx to fill in; default: counts.csv in --out",
    )

    own = command(
        "import", "exchange", "import_data", "make a record from a lab's data", "record.json"
    )
    own.add_argument(
        "data", metavar="FILE", help="a table, a workbook, JSON, arrays, shadow text or a folder"
    )
    own.add_argument("--settings", metavar="FILE", help="unless the data names its bases")
    own.add_argument(
        "--bit-order",
        choices=["little", "big"],
        help="big if site 0 is on the left; default: little",
    )
    own.add_argument("--calibration", metavar="FILE", help="each prepared level's counts")
    own.add_argument("--shots", type=int, help="of each setting, for probabilities without them")
    own.add_argument(
        "--where",
        metavar="COLUMN=VALUE",
        action="append",
        help="read only these rows, such as device=ions; can be repeated",
    )
    own.add_argument("--name", help="how results call the record")

    own = command(
        "theory", "exchange", "theory", "make the record of an exact state", "theory.json"
    )
    own.add_argument(
        "settings", metavar="SETTINGS.json", help="settings, or a record that has them"
    )
    own.add_argument("circuit", metavar="CIRCUIT.qasm", help=_CIRCUIT)
    own.add_argument("--name", default="theory", help="default: %(default)s")

    own = command(
        "compare", "comparing", "run_compare", "compare records; three or more give a matrix"
    )
    own.add_argument(
        "first", metavar="A.json", help="a record, or a file that names its own settings"
    )
    own.add_argument("others", metavar="B.json", nargs="+", help="further records")
    own.add_argument("--subsystem", metavar="0,1,2", help="the sites to compare; default: all")
    own.add_argument(
        "--window", type=int, help="for a wide, shallow circuit: sites to take together"
    )
    own.add_argument("--json", action="store_true", help="print JSON in place of a table")
    _add_outputs(own)
    own.add_argument("--raw", action="store_true", help="let readout errors count, uncorrected")

    own = command(
        "rank", "ranking", "run_rank", "rank machines by a circuit's fidelity", "xplat-runs"
    )
    own.add_argument("circuit", metavar="CIRCUIT.qasm", help=_CIRCUIT)
    several: dict[str, Any] = {"action": "append", "default": []}
    own.add_argument(
        "--backend",
        metavar="NAME[:QUBITS]",
        help="a fake device, or one of the saved IBM account, as in fake_torino:4,5,6; repeatable",
        **several,
    )
    own.add_argument("--yes", action="store_true", help="submit to IBM, and keep the runs in --out")
    own.add_argument("--export", metavar="DIR", help="write the circuits, to run them elsewhere")
    own.add_argument("--tool", choices=_TOOLS, help="export in its dialect")
    own.add_argument(
        "--counts", metavar="FILE.json", help="of exported circuits; repeatable", **several
    )
    own.add_argument("--bit-order", choices=["little", "big"], help="big if qubit 0 is on the left")
    own.add_argument("--shots", type=int, default=1000, help="of each circuit; default: 1000")
    own.add_argument(
        "--randomizations", type=int, default=100, help="a third of the circuits; default: 100"
    )
    own.add_argument("--seed", type=int, default=0, help="default: 0")
    _add_outputs(own)

    command(
        "demo", "demo", "run_demo", "compare two simulated IBM devices and theory", "xplat-demo"
    )
    return main
