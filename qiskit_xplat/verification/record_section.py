"""What a notebook and a report show of a record."""

from __future__ import annotations

from dataclasses import replace

from ..core.checks import several
from ..results.conditions import Conditions
from ..results.html import Section
from ..results.result import section_of
from ..results.text import Table
from .data.record_data import RecordData


def record_section(record: RecordData, conditions: Conditions) -> Section:
    """Return a record's settings and shots, and its calibration if it has one."""
    view, sites = record.view(), record.settings.num_sites
    settings = f"{len(record.settings):,} {record.settings.ensemble} settings"
    answer = f"a {record.kind} on {several(sites, 'site')}, in {settings}"
    shots = () if view.counts is None else sorted({view.shots.min(), view.shots.max()})
    each = " to ".join(f"{int(number):,}" for number in shots) or "exact"
    rows = [
        ["settings", "shots of each", "leaked shots"],
        [settings, each, f"{record.leaked_shots:,}"],
    ]
    table = Table([row[: 2 + (record.settings.dimension == 3)] for row in rows])
    own = Section(f"Record {record.name}".strip(), answer, [table], conditions)
    if record.calibration is None:
        return own
    readout = section_of(record.calibration)
    errors = replace(readout.tables[0], caption=readout.title)
    return replace(own, tables=[table, errors], panels=readout.panels)
