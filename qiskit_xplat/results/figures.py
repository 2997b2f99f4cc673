"""Figures that need neither pyplot nor a display, so analysis threads can draw them."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..core.errors import XplatError
from ..core.files import PathLike, atomic_file
from .text import plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def new_figure(
    width: float, height: float, rows: int = 1, columns: int = 1, **options: Any
) -> tuple[Figure, Any]:
    """Return a figure of a size in inches, and its axes as `Figure.subplots` gives them."""
    from .notebook_figure import NotebookFigure

    figure = NotebookFigure(figsize=(width, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def figure_text(name: str) -> str:
    """Return a name that Matplotlib draws as it is, not as mathematics."""
    return plain(name).replace("$", r"\$")


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write a figure atomically, in the format of the path's suffix."""
    suffix = Path(path).suffix.lstrip(".").lower() or "png"
    if suffix not in ("png", "pdf", "svg", "jpg", "jpeg", "eps"):
        raise XplatError(f"Cannot draw a {suffix!r} file. End the name in .png, .pdf or .svg.")
    with atomic_file(path) as file:
        figure.savefig(file, format=suffix, dpi=150)
