"""What a report shows of an ``ExperimentData``: its rows of results, and its figures."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC
from math import isnan, nan
from numbers import Real
from typing import Any

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import DensityMatrix
from uncertainties import UFloat

from ..core.errors import XplatError
from .conditions import COLUMNS, Conditions, listed
from .diagnostics import Diagnostics
from .html import Section
from .result import Result, section_of
from .text import Table, format_estimate

# The first of these that an experiment has is its answer.
_ANSWERS = ["fidelity_max", "fidelity", "gate_process_fidelity", "process_fidelity"]
_ANSWERS += ["state_fidelity", "expectation_value", "purity", "EPC"]
_FRAMEWORK = {"name", "experiment", "components", "value", "quality", "experiment_id", "result_id"}
_FRAMEWORK |= {"tags", "run_time", "created_time", "suggested_shots", "observable"}
_LABELS = "label", "subsystem", "cycle"
_MOST_ANSWERS, _PRINTED_OUTCOMES = 4, 9
_SIMULATORS = re.compile("simulator|qiskit_aer|fake_provider|fake_backends", re.IGNORECASE)
Row = dict[str, Any]


def data_sections(data: Any) -> list[Section]:
    """Wait for an analysis, and return a section for each experiment and each of its results."""
    sections = list(_sections(data.block_for_results(), {}))
    if not sections:
        raise XplatError(
            f"The {data.experiment_type} data has no analysis results. "
            + (data.errors().strip() or "Run its analysis, or report a record made from it.")
        )
    if problems := data.errors().strip():
        found = Diagnostics()
        found.add("analysis", f"Some results are missing. {problems.splitlines()[-1]}")
        sections.append(Section(data.experiment_type, "incomplete", [], Conditions("", found)))
    return sections


def _run_facts(data: Any, of_parent: Row) -> Row:
    """Return what some data knows of its run, for the rows of stock experiments, which do not."""
    found, metadata = {k: own for k, own in of_parent.items() if k != "shots"}, data.metadata
    if "date" in metadata:
        found["date"] = metadata["date"]
    elif "date" not in found:
        found["date"] = data.start_datetime and data.start_datetime.astimezone(UTC).isoformat()
    if data.backend is not None:
        kinds = [data.backend_name or "", *(own.__module__ for own in type(data.backend).__mro__)]
        found |= {"simulated": True} if _SIMULATORS.search(" ".join(kinds)) else {}
    # The circuits of other experiments are not all of one result.
    if not {"design", "component_metadata"} & set(metadata):
        found["shots"] = sum(datum.get("shots") or 0 for datum in data.data())
    return found


def _sections(data: Any, of_parent: Row) -> Iterator[Section]:
    facts = _run_facts(data, of_parent)
    groups: dict[tuple[str, ...], list[Row]] = {}
    for cells in data.analysis_results(dataframe=True, columns="all").to_dict("records"):
        row = {key: value for key, value in cells.items() if not _is_empty(value)}
        # A composite's children share one table.
        owner = tuple(str(row.get(key)) for key in ("experiment", "components", "date"))
        groups.setdefault(owner, []).append(row)
    sections, drawn = [], set()
    for rows in groups.values():
        sections.append(_experiment(rows, facts))
        for row in rows:
            if isinstance(row.get("value"), Result):
                own = section_of(row["value"])
                drawn.add(own.title)
                # A result that an earlier release stored has no conditions of its own.
                if not own.conditions.estimator:
                    own = replace(own, conditions=_conditions([row], facts))
                sections.append(own)
    figures = []
    for name in data.figure_names:
        with suppress(QiskitError):  # Saved data can list figures that it does not hold.
            figures.append(data.figure(name).figure)
    figures = [own for own in figures if getattr(own, "get_label", str)() not in drawn]
    if len(groups) == 1:
        sections[0] = replace(sections[0], figures=figures)
    elif figures:
        title = f"Figures of the {data.experiment_type}"
        sections.append(Section(title, "", [], Conditions(), figures=figures))
    yield from sections
    for child in data.child_data():
        yield from _sections(child, facts)


def _is_empty(value: object) -> bool:
    from pandas import NA, NaT

    return any(value is own for own in (None, NA, NaT)) or (type(value) is float and isnan(value))


def _conditions(rows: Sequence[Row], facts: Row) -> Conditions:
    """Return what holds for some rows together. Those of stock experiments say less."""
    stock = {"physical_qubits": [getattr(part, "index", 0) for part in rows[0]["components"]]}
    stock |= {name: fact for name, fact in facts.items() if fact}
    main = [row for row in rows if not row["name"].startswith("raw_")]
    each = [Conditions.from_columns(stock | row) for row in main]
    estimators = dict.fromkeys(filter(None, (own.estimator for own in each)))
    checks = Diagnostics(check for own in each for check in own.diagnostics)
    for row in main:
        if row.get("quality") == "bad" and "warning" not in row:
            checks.add("quality", f"The analysis gave {row['name']} the quality 'bad'.")
    sources = max((own.sources for own in each), key=len)
    return Conditions("; ".join(estimators), checks, sources)


def _text(value: object) -> str:
    if isinstance(value, UFloat):
        return format_estimate(value)
    if isinstance(value, list | tuple) and all(isinstance(item, int) for item in value):
        return listed(value, 12)
    if isinstance(value, Real) and not isinstance(value, bool):
        return f"{float(value):.4g}"
    if isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind in "iuf":
        more = ["..."] * (len(value) > _PRINTED_OUTCOMES)
        return ", ".join([*map(_text, value[:_PRINTED_OUTCOMES].tolist()), *more])
    if isinstance(value, DensityMatrix):
        return f"a density matrix of purity {_text(value.purity().real)}"
    return str(value) if isinstance(value, str | bool | np.bool_) else f"a {type(value).__name__}"


def _name(row: Row) -> str:
    labels = (f"{key} " * (key != "label") + _text(row[key]) for key in _LABELS if key in row)
    return ", ".join([row["name"], *labels])


def _experiment(rows: Sequence[Row], facts: Row) -> Section:
    table, outcomes = [["result", "value", "notes"]], []
    for row in rows:
        value = row.get("value", nan)
        if isinstance(value, dict) and all(isinstance(own, UFloat) for own in value.values()):
            order = sorted(value, key=lambda key: -value[key].nominal_value)
            cells = [["outcome", row["name"]], *([key, _text(value[key])] for key in order)]
            outcomes.append(Table(cells, printed=_PRINTED_OUTCOMES))
        elif not isinstance(value, Result):
            further = [key for key in row if key not in {*_FRAMEWORK, *COLUMNS, *_LABELS}]
            notes = ["\N{WARNING SIGN} has a warning"] * (row.get("quality") == "bad")
            texts = {key: _text(row[key]) for key in further}
            # The mere type of a value tells a reader nothing.
            notes += [f"{k}: {t}" for k, t in texts.items() if t != f"a {type(row[k]).__name__}"]
            table.append([_name(row), _text(value), "; ".join(notes)])
    kinds = UFloat, float, DensityMatrix, object
    # Estimates make the best answer, but not every stock experiment gives one.
    ranked = ([row for row in rows if isinstance(row.get("value"), kind)] for kind in kinds)
    scalars = next(filter(None, ranked))
    names = [row["name"] for row in scalars]
    first = next((name for name in (*_ANSWERS, *names) if name in names), None)
    chosen = [row for row in scalars if row["name"] == first][-_MOST_ANSWERS:]
    answer = "; ".join(f"{_name(row)}: {_text(row.get('value', nan))}" for row in chosen)
    if outcomes and first not in _ANSWERS:
        answer = "probability of {}: {}".format(*outcomes[0].rows[1])
    elif any(isinstance(row.get("value"), Result) for row in rows) and first not in _ANSWERS:
        answer = ""
    tables = [Table(table)] * (len(table) > 1) + outcomes
    return Section(rows[0].get("experiment", ""), answer, tables, _conditions(rows, facts))
