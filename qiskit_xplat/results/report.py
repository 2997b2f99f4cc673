"""One HTML page of any results, to send to a colleague."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from .. import __version__
from ..core.errors import XplatError
from ..core.files import PathLike, check_path, save_text
from .analysis_results import data_sections
from .html import Section, page_html
from .result import Reportable, section_of

if TYPE_CHECKING:
    from qiskit_experiments.framework import ExperimentData


def report(
    results: Reportable | ExperimentData | Iterable[Reportable | ExperimentData], path: PathLike
) -> None:
    """Write one HTML page: the answers first, then tables, figures, conditions and warnings.

    The page holds its images, runs no script, and loads nothing.

    Args:
        results: A result, a record or an analysed ``ExperimentData``; or a list of them.
        path: The file, whose name ends in ``.html``.
    """
    check_path(path, "A report", ".html", ".htm")
    listed = isinstance(results, Iterable) and not isinstance(results, Reportable | str | Mapping)
    items = list(results) if listed and isinstance(results, Iterable) else [results]
    if not items:
        raise XplatError("There is nothing to report. Give at least one result.")
    save_report([section for item in items for section in _sections(item)], path)


def save_report(sections: Sequence[Section], path: PathLike) -> None:
    """Write a page atomically."""
    save_text(path, page_html(sections, f"Written by qiskit-xplat {__version__}."))


def _sections(item: object) -> list[Section]:
    if isinstance(item, Reportable):
        return [section_of(item)]
    if hasattr(item, "analysis_results"):
        return data_sections(item)
    raise XplatError(
        f"A report cannot show a {type(item).__name__}, which has no conditions. Give results such "
        "as those of compare, records, or the ExperimentData of a run."
    )
