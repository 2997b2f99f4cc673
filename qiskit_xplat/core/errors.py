"""The package's one exception and one warning."""

from __future__ import annotations

import inspect
import warnings

from qiskit.exceptions import QiskitError


class XplatError(QiskitError):
    """Bad input. The message names the value and the remedy."""

    def __str__(self) -> str:
        return str(self.message)


class XplatWarning(UserWarning):
    """A result or a run that needs a second look, such as too few shots or a broken qubit."""


def warn(message: str) -> None:
    """Issue an `XplatWarning`, attributed to the line that called into the package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("qiskit_xplat."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, XplatWarning, stacklevel=level)
