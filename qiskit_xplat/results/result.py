"""The base of all results: one way to print, tabulate, plot and show each with its conditions."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from uncertainties import UFloat

from ..core.errors import XplatError
from .chip import on_one_scale
from .conditions import Conditions
from .figures import AxesLike, Panel, figure_of
from .html import Section, section_html
from .text import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True)
class Number:
    """A row of a tidy table. Its `conditions` are given only if they are not the result's."""

    quantity: str
    value: UFloat
    labels: Mapping[str, object] = field(default_factory=dict)
    conditions: Conditions | None = None


class Reportable:
    """What a notebook and `report` can show."""

    def _section(self) -> Section:
        raise NotImplementedError

    def _repr_html_(self) -> str:
        return section_html(self._section())


def section_of(item: Reportable) -> Section:
    """Return what a report shows of a result or a record."""
    return item._section()


class Result(Reportable):
    """Numbers with their standard errors, and the ``conditions`` under which they were taken."""

    conditions: Conditions = Conditions()
    _MEANING = ""

    def _title(self) -> str:
        """Say what the result is of."""
        raise NotImplementedError

    def _answer(self) -> str:
        """Return its main number, in a few words."""
        raise NotImplementedError

    def _numbers(self) -> Iterable[Number]:
        raise NotImplementedError

    def _tables(self) -> list[Table]:
        raise NotImplementedError

    def _panels(self) -> Sequence[Panel]:
        raise NotImplementedError

    def _chip_panels(self) -> Sequence[Panel]:
        return []

    def to_dataframe(self) -> DataFrame:
        """Return a row for each number, with labels, ``value``, ``std_error`` and conditions."""
        from pandas import DataFrame

        numbers, known = list(self._numbers()), {}
        labels = dict.fromkeys(name for number in numbers for name in number.labels)
        rows = []
        for number in numbers:
            conditions = number.conditions or self.conditions
            if id(conditions) not in known:
                known[id(conditions)] = conditions.columns()
            own = {"value": number.value.nominal_value, "std_error": number.value.std_dev}
            first = {"quantity": number.quantity, **labels, **number.labels}
            rows.append(first | own | known[id(conditions)])
        table = DataFrame(rows, columns=None if rows else ["quantity", "value", "std_error"])
        return table.astype({"value": float, "std_error": float})

    def plot(self, ax: AxesLike = None) -> Figure:
        """Draw the result with its conditions, and return the figure.

        Args:
            ax: Matplotlib's axes to draw on, one for each panel. By default a figure is made.
        """
        return figure_of(self._title(), self._panels(), self.conditions, ax)

    def plot_chip(self, ax: AxesLike = None) -> Figure:
        """Draw the values of qubits and couplers on each chip's layout. `ax` is as in `plot`."""
        if not (panels := self._chip_panels()):
            raise XplatError(
                f"This {type(self).__name__} has no values of single physical qubits or of pairs. "
                "They need data that names its qubits; for states, also a window, or "
                "compare_subsystems with subsystems of one or two sites; for processes, "
                "subsystems of one or two outputs together with their inputs."
            )
        return figure_of(self._title(), on_one_scale(panels), self.conditions, ax)

    def _section(self) -> Section:
        def panels() -> list[Panel]:
            return [*self._panels(), *on_one_scale(self._chip_panels())]

        texts = self._title(), self._answer(), self._tables()
        return Section(*texts, self.conditions, panels, meaning=self._MEANING)

    def __str__(self) -> str:
        parts = [*map(str, self._tables()), repr(self.conditions)]
        return "\n\n".join(filter(None, parts))

    def __repr__(self) -> str:
        return str(self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))
