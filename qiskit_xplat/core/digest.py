"""Hashes of plain data that are the same in every process."""

from __future__ import annotations

import hashlib
import json
from typing import Any

import numpy as np


def digest(*values: Any) -> str:
    """Return 16 hexadecimal digits that depend on nested lists, dictionaries and arrays."""
    text = json.dumps(values, sort_keys=True, default=_plain)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return [value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
    return value.item() if isinstance(value, np.generic) else str(value)


def derived_seed(seed: int, *context: Any) -> int:
    """Return a seed unrelated to that of any other context."""
    return int(digest(seed, *context), 16) >> 4
