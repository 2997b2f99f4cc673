"""The path under which released versions stored a `LearnedNoise`."""

import sys


def __getattr__(name: str) -> object:
    if name != "LearnedNoise":
        raise AttributeError(name)
    return getattr(sys.modules["qiskit_xplat"], name)
