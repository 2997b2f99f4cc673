"""Compiling inner loops. Only kernels import this, for numba is slow to load."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any]) -> Any:
    """Return a function that is compiled on first use, and runs without Python's lock."""
    options = {"nogil": True, "fastmath": {"reassoc", "contract"}}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder to cache in can be written.
        return numba.njit(**options)(function)
