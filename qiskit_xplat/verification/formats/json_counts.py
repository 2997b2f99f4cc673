"""Counts in JSON, however they are nested, laid out as a table so that one set of rules holds."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain
from typing import Any

from ...core.checks import shown
from ...core.errors import XplatError
from ...core.tables.cells import basis_in, label_in, plain_name
from ...core.tables.columns import ROLES, column_kind, header_of, is_label_column
from ...core.tables.sheet import Sheet, check_cells
from ...core.tables.table import outcomes_lead, read_sheet
from ...core.tables.tally import Reading, Tally, pick_one
from .arrays import TO_OUTCOMES
from .qiskit_results import ResultReader, is_result

_SHOTS = "memory|samples|bitstrings|outcomes|shots|measurements"
# The fields that can hold the data, the best first.
_DATA = (
    "(measurement)?counts?|histogram",
    _SHOTS,
    "probabilities|probs",
    "data|results?|records|rows",
)
_METADATA = "meta(data)?|header|info"
_HARMLESS = f"{_METADATA}|notes?|comments?|tags|(physical)?qubits"
# The column that a list's order fills, until it is known that nothing else names the settings.
_POSITION = "\0"
_Fields = dict[str, Any]


def read_json(document: Any, reading: Reading) -> Tally:
    """Return the counts in a document."""
    if (table := _as_table(document)) is not None:
        return read_sheet(Sheet.of_rows(enumerate(map(_cells, table)), "Entry"), reading)
    walk = _Walk(reading)
    walk.visit(document, {}, "")
    if not walk.groups:
        raise XplatError("It holds no counts.")
    sheet = Sheet.of_rows(walk.rows(), "Entry")
    tally = read_sheet(sheet, reading, walk.by_position)
    return replace(tally, dense=frozenset(walk.dense))


def _cells(row: Any) -> list[str]:
    return ["" if cell is None else str(cell) for cell in row]


def _nested(value: Any) -> bool:
    return isinstance(value, Mapping | list | tuple)


def _as_table(node: Any) -> list[Any] | None:
    """Return the rows, header first, of a table that is stored by rows or by columns."""
    if isinstance(node, list) and node and all(isinstance(row, list) for row in node):
        header = header_of(_cells(node[0]), "Entry 0")
        return node if header and header.rank > 2 else None
    if not isinstance(node, Mapping) or not node or not all(map(_nested, node.values())):
        return None
    if {"columns", "data"} <= node.keys() <= {"columns", "index", "data"}:
        rows, index = node["data"], node.get("index", range(len(node["data"])))
        if len(rows) != len(index) or not all(isinstance(row, list) for row in rows):
            raise XplatError("Its 'data' must have a list for each entry of its 'index'.")
        return [["", *node["columns"]], *([k, *row] for k, row in zip(index, rows, strict=True))]
    header = header_of(_cells(node), "It")
    columns = [c if isinstance(c, Mapping) else dict(enumerate(c)) for c in node.values()]
    if not header or header.rank < 3 or any(_nested(v) for c in columns for v in c.values()):
        return None
    index = dict.fromkeys(chain.from_iterable(columns))
    check_cells(len(index) * len(columns))
    return [list(node), *([column.get(key) for column in columns] for key in index)]


class _Walk:
    """Collects `groups`: the fields that hold for some counts, and those counts if they nest."""

    def __init__(self, reading: Reading) -> None:
        self.groups: list[tuple[_Fields, Mapping[Any, Any] | None]] = []
        self.dense: set[int] = set()
        self._reading, self._results = reading, ResultReader()
        self._positions: Counter[tuple[str, ...]] = Counter()
        self._amount, self.by_position = "count", False

    def visit(self, node: Any, fields: _Fields, under: str) -> None:
        if isinstance(node, Mapping):
            self._visit_object(node, fields, under)
        elif not _nested(node):
            raise XplatError(f"It has {shown(node)} where counts are needed.")
        elif node and all(map(_nested, node)):
            inside = _POSITION in fields or _names_setting(fields)
            if inside and not any(isinstance(own, Mapping) for own in node):
                raise XplatError(f"It has lists of lists of numbers. {TO_OUTCOMES}")
            for own in node:
                self.visit(own, fields | {_POSITION: None}, under)
        elif any(isinstance(own, str) for own in node) or re.fullmatch(_SHOTS, under):
            self._add(fields, Counter(map(str, node)))
        else:
            self.dense.add(len(node))
            self._add(fields, dict(enumerate(node)))

    def _add(self, fields: _Fields, counts: Mapping[Any, Any] | None) -> None:
        if counts is not None and not counts:
            raise XplatError(f"Its counts {len(self.groups)} are empty. Each setting needs a shot.")
        if counts and None in counts.values():
            self._reading.notes.append("null counts as 0")
        # Each machine, and each run that can be picked, has a list of its own.
        where = self._reading.where
        run = tuple(
            str(value)
            for key, value in fields.items()
            if column_kind(key) == "backend" or (where and plain_name(key) in where)
        )
        self.groups.append((fields | {_POSITION: self._positions[run]}, counts))
        self._positions[run] += 1

    def _visit_object(self, node: Mapping[Any, Any], fields: _Fields, under: str) -> None:
        if is_result(dict(node)):
            self._reading.notes.append("a saved Qiskit result")
            node = self._results.plain(dict(node))
        inner = {str(key): value for key, value in node.items() if _nested(value)}
        if not inner:
            if not _is_row(node):
                self._add(fields, node)
            else:
                self._add(_merged(fields, node), None)
            return
        scalars = {key: value for key, value in node.items() if not _nested(value)}
        fields = _merged(fields, scalars | _from_metadata(inner))
        name = next((k for own in _DATA for k in inner if re.fullmatch(own, plain_name(k))), "")
        if any(
            re.fullmatch(ROLES["outcome"][0], plain_name(str(k)))
            for k in (scalars if name else node)
        ):
            self._add(_merged(fields, {key: self._cell(key, inner[key]) for key in inner}), None)
        elif name:
            self._visit_data(inner, name, fields)
        else:
            self._visit_keyed(inner, fields, under)

    def _cell(self, key: str, value: Any) -> str:
        """Return a nested field as one cell. A list of letters has no order that all agree on."""
        listed = isinstance(value, list) and len(value) > 1 and is_label_column(key)
        if listed and "bit_order" not in self._reading.facts:
            self._reading.warnings.append(
                f"The lists in {shown(key)} were read as the outcomes are, with site 0 last. "
                "Confirm that with bit_order='little', or give bit_order='big'."
            )
        return str(value)

    def _visit_data(self, inner: _Fields, name: str, fields: _Fields) -> None:
        """Visit the field that holds the data, and account for those beside it."""
        data, listed = inner.pop(name), {}
        self._amount = "probability" if name.lower().startswith("prob") else self._amount
        for key, value in inner.items():
            flat = isinstance(value, list) and not any(map(_nested, value))
            beside = flat and isinstance(data, list) and all(map(_nested, data))
            if beside and len(value) == len(data) and (is_label_column(key) or key == "shots"):
                listed[key] = value
            elif flat and is_label_column(key) and not beside:
                fields = _merged(fields, {key: self._cell(key, value)})
            elif key == "schema" or re.fullmatch(_HARMLESS, plain_name(key)):
                self._reading.notes.append(f"ignored {shown(key)}")
            else:
                self._unused(key)
        for k, own in enumerate(data if listed else [data]):
            more = {key: values[k] for key, values in listed.items()}
            self.visit(own, _merged(fields, more), plain_name(name))

    def _unused(self, key: str) -> None:
        self._reading.warnings.append(
            f"The field {shown(key)} was not used. Remove it if that is right."
        )

    def _visit_keyed(self, inner: _Fields, fields: _Fields, under: str) -> None:
        """Visit an object whose keys are settings, outcomes, row numbers or machines."""
        for key in [key for key in inner if re.fullmatch(_HARMLESS, plain_name(key))]:
            self._reading.notes.append(f"ignored {shown(key)}")
            del inner[key]
        grids = all(isinstance(own, Mapping) for own in inner.values())
        keys = list(dict.fromkeys(map(str, chain(*inner.values())))) if grids else []
        if keys and outcomes_lead(list(inner), keys):
            turned: dict[str, _Fields] = {key: {} for key in keys}
            for outcome, own in inner.items():
                for key, value in own.items():
                    turned[str(key)][outcome] = value
            inner = turned
        if not _names_setting(fields) and all(map(label_in, inner)):
            for key, own in inner.items():
                named = isinstance(own, Mapping) and _names_setting(own)
                self.visit(own, fields if named else fields | {"setting": key}, under)
            return
        wanted = self._reading.where.get("key", set())
        names = self._reading.picked("key", list(inner)) if wanted & inner.keys() else list(inner)
        if len(names) > 1 and not wanted & inner.keys():
            raise XplatError(
                f"It has the keys {shown(names)}, which are no settings. "
                f"{pick_one('key', names[0])}."
            )
        for name in names:
            self.visit(inner[name], fields | {"key": name} if names[1:] else fields, under)

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the header and the rows, each with the number of its group."""
        names = dict.fromkeys(chain.from_iterable(fields for fields, _ in self.groups))
        nested = {counts is not None for _, counts in self.groups}
        if len(nested) > 1:
            odd = next(k for k, (_, counts) in enumerate(self.groups) if counts is None)
            keys = [key for key in self.groups[odd][0] if key != _POSITION]
            raise XplatError(f"Entry {odd} has the keys {shown(keys)}, but others hold counts.")
        if _names_setting(names) or len(self.groups) == 1 or nested == {False}:
            del names[_POSITION]
        self.by_position = _POSITION in names
        check_cells(len(names) * sum(len(counts or "1") for _, counts in self.groups))
        header = ["setting" if name == _POSITION else name for name in names]
        yield 0, header + ["outcome", self._amount] * (True in nested)
        for place, (fields, counts) in enumerate(self.groups):
            cells = _cells(map(fields.get, names))
            if counts is None:
                yield place, cells
            for outcome, value in (counts or {}).items():
                yield place, [*cells, str(outcome), "0" if value is None else str(value)]


def _is_row(node: Mapping[Any, Any]) -> bool:
    """Say whether an object's keys name columns. Outcomes have letters only past ten levels."""
    words = [key for key in map(str, node) if key[:1].isalpha()]
    if not words or any(word.isalpha() and is_label_column(word) for word in words):
        return bool(words)
    return len({len(str(key)) for key in node}) > 1 or str in set(map(type, node.values()))


def _from_metadata(inner: _Fields) -> _Fields:
    """Return the fields of an object's metadata that can name a setting or the bit order."""
    return {
        f"metadata.{key}": value
        for name, own in inner.items()
        if isinstance(own, Mapping) and re.fullmatch(_METADATA, plain_name(name))
        for key, value in zip(map(str, own), own.values(), strict=True)
        if not _nested(value)
        and (is_label_column(key) or column_kind(key) == "bit_order" or basis_in(str(value)))
    }


def _names_setting(fields: Mapping[Any, Any]) -> bool:
    return any(is_label_column(str(key)) for key in fields if key != _POSITION)


def _merged(outer: _Fields, own: Mapping[Any, Any]) -> _Fields:
    return outer | {str(key): value for key, value in own.items() if value is not None}
