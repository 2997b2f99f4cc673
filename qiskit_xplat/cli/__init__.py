"""The ``qiskit-xplat`` command. Qiskit is imported only once the arguments have been read."""

from __future__ import annotations

import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from .arguments import parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    options = parser().parse_args(arguments)
    from ..core.errors import XplatError, XplatWarning
    from ..results.text import plain
    from .flags import with_flags

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    module, function = options.action
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", XplatWarning)
            output = getattr(import_module(f".{module}", __name__), function)(options)
    except XplatError as error:
        print(f"qiskit-xplat: {plain(with_flags(str(error)))}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    try:
        print(output, flush=True)
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python would flush again on exit, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    messages = (str(item.message) for item in caught if item.category is XplatWarning)
    for message in dict.fromkeys(map(with_flags, messages)):
        if plain(message) not in output:
            print(f"qiskit-xplat: warning: {plain(message)}", file=sys.stderr)
    return 0
