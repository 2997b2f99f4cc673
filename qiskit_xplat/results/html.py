"""Results as HTML: a fragment for notebooks, and a page that needs no other file."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any

from .conditions import Conditions
from .figures import Panel, figure_of
from .text import Table, plain

if TYPE_CHECKING:
    from jinja2 import Environment

_DOTS_PER_INCH = 130


@dataclass(frozen=True)
class Section:
    """What is shown of one result.

    Attributes:
        answer: Its main number, in a few words.
        panels: Gives the figures, which only a report draws.
        figures: Finished ones: Matplotlib's, or SVG text.
        meaning: Defines the numbers, for a reader who has only the report.
    """

    title: str
    answer: str
    tables: Sequence[Table]
    conditions: Conditions
    panels: Callable[[], Sequence[Panel]] = list
    figures: Sequence[Any] = field(default_factory=list)
    meaning: str = ""


@cache
def _templates() -> Environment:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    loader = PackageLoader(__package__)
    found = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    found.filters["text"] = plain
    found.filters["number"] = lambda text: plain(text).replace(" +/- ", " ± ")
    return found


def _image(figure: Any) -> str:
    """Return a figure as the address of an image, in which no script can run."""
    if isinstance(figure, str | bytes):
        kind, content = "svg+xml", figure.encode() if isinstance(figure, str) else figure
    else:
        buffer = io.BytesIO()
        figure.savefig(buffer, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
        kind, content = "png", buffer.getvalue()
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def section_html(section: Section) -> str:
    """Return the view for a notebook."""
    return _templates().get_template("notebook.html").render(section=section)


def page_html(sections: Sequence[Section], footer: str) -> str:
    """Return a report. Each panel is an image of its own, so that a phone can stack them."""
    images = [
        [*map(_image, own.figures), *(_image(figure_of("", [p], None)) for p in own.panels())]
        for own in sections
    ]
    page = _templates().get_template("report.html")
    return page.render(sections=sections, images=images, footer=footer)
