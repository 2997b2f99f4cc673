"""Messages in the command's words: its flags in place of Python's arguments."""

from __future__ import annotations

import ast
import re
import shlex
from contextlib import suppress

_FLAGS = {
    "MeasurementSettings.complete with repeats=4": "'settings --repeats' with 4",
    "MeasurementSettings.complete with a window": "'settings --window'",
    "MeasurementSettings.complete": "'settings --ensemble complete'",
    "MeasurementSettings.random": "'settings --ensemble haar'",
    "MeasurementSettings.for_target": "'settings --target'",
    "MeasurementRecord.from_outcomes": "a table with a row for each shot",
    "use from_outcomes": "use a table with a row for each shot",
    "Use record.fidelity(target)": "Compare it with the target's 'theory'",
    "readout_calibration=True": "'export --calibration' and 'import --calibration'",
    "readout_correction=False": "--raw",
    "bit_order='little'": "'import --bit-order little'",
    "or give the shots": "or import it with --shots",
    "Give it as the calibration": "Import it with --calibration",
    "pass an array of shape (settings, shots, sites) to MeasurementRecord.from_outcomes": (
        "save an array of shape (settings, shots, sites) with numpy.save"
    ),
    "bit_order='big'": "'import --bit-order big'",
    "Check bit_order": "Check --bit-order",
    "Give the settings too": "Import it with --settings",
    "leave the settings out": "leave --settings out",
    "give a window": "give a --window",
    "Give a window": "Give a --window",
    "compare_subsystems(a, b, 'local')": "compare a --subsystem of one or two sites",
    ", as plan_measurements finds it": "",
    "see plot_chip() or table()": "see the --report",
    "Give a wider window": "Give a wider --window",
    "Give a wider one": "Give a wider --window",
    "Give a narrower one": "Give a narrower --window",
    "Give a narrower window": "Give a narrower --window",
    "a smaller subsystem": "a smaller --subsystem",
    "shots and num_randomizations": "--shots and --randomizations",
    "num_randomizations": "--randomizations",
    "num_sites": "The number of sites",
    "num_settings": "--count",
    "Use 'haar'": "Use --ensemble haar",
    "ensemble='haar'": "--ensemble haar",
}
# What stands in quotes is a name of the user's, and stays.
_QUOTED = r"""(?<!\w)(['"])(?:\\.|(?!\1)[^\\])*\1"""
_WHERE = r"where=\{(?P<choice>.*?['\"])\}"
_PATTERN = re.compile("|".join([*map(re.escape, _FLAGS), _QUOTED, _WHERE]))


def with_flags(message: str) -> str:
    """Return a warning or an error whose remedy can be typed."""
    return _PATTERN.sub(_flag, message)


def _flag(found: re.Match[str]) -> str:
    if found["choice"]:
        with suppress(AttributeError, SyntaxError, TypeError, ValueError):
            [choice] = ast.literal_eval(f"{{{found['choice']}}}").items()
            return f"import --where {shlex.quote('='.join(choice))}"
    return _FLAGS.get(found[0], found[0])
