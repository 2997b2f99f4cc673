"""Progress bars for terminals and notebooks."""

from __future__ import annotations

import sys
from typing import Any


def progress_bar(total: int, description: str, unit: str) -> Any:
    """Return a bar that appears after a second, and only in a terminal or a notebook."""
    from tqdm import tqdm

    in_notebook = "ipykernel" in sys.modules and hasattr(sys.stderr, "pub_thread")
    return tqdm(
        total=total,
        desc=description,
        unit=unit,
        delay=1,
        leave=False,
        disable=False if in_notebook else None,
    )
