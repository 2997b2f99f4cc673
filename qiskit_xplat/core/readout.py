"""The path under which released versions stored a `ReadoutCalibration`."""

import sys


def __getattr__(name: str) -> object:
    if name != "ReadoutCalibration":
        raise AttributeError(name)
    return getattr(sys.modules["qiskit_xplat"], name)
