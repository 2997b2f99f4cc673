"""Finding a table's header, and which column holds what. docs/file-formats.md lists the names."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, islice, pairwise

from ..checks import shown
from ..errors import XplatError
from ..files import MAX_SITES
from .cells import cleaned, is_outcome, label_in, plain_name
from .sheet import Sheet, check_cells

_NUMBER = "(index|idx|number|num|id|no|nr)?"
# The first of a role's patterns that any column has gives it the role.
ROLES = {
    "setting": (f"settings?{_NUMBER}", f"circuits?{_NUMBER}"),
    "basis": ("(pauli|measurement)?bas[ie]s|paulis?|(pauli|basis)(string|label)", "labels?"),
    "outcome": ("outcomes?|bitstrings?", "bits", "results?"),
    "count": ("counts?|occurrences", "frequency"),
    "probability": ("probabilit(y|ies)|probs?", "p|freq|fraction|population|percent(age)?"),
    "shots": ("shots", "(n|num|numberof)shots|repetitions"),
    "total": ("total(shots|counts?)?|shotstotal|sum|all",),
}
_ELSE_SETTING = f"file(name)?|circuitname|unitary{_NUMBER}|level|prep(ared)?(state|level)?"
_ELSE_OUTCOME = "(measured|basis)?state|measured|measurements?|readout"
SITE = "(?:q|qubit|qutrit|site|bit|c)([0-9]{1,6})"
_SITE_BASIS = "(?:basis|pauli)(?:q|qubit|site)?([0-9]{1,6})|(?:q|qubit|site)([0-9]{1,6})basis"
_PREFIXED_OUTCOME = "(?:counts?|n|p|prob|probability)([0-9]+)"
_INDEX = "|unnamed[0-9]+|index"
# The first of these that a table has names its backend.
MACHINES = "backend", "device", "machine", "qpu", "processor", "system", "platform", "lab"
_KINDS = {
    "backend": f"({'|'.join(MACHINES)})(name)?{_NUMBER}",
    "time": f"(date|day|time|run|job|task|batch|round|repeat|session|file|circuit)(name)?{_NUMBER}"
    "|timestamp|datetime|repetition|rep|name|label",
    "index": f"{_INDEX}|(shot|row|sample)?(index|idx|number|num|id|no|nr)|shot|row",
    "bit_order": "(metadata)?((qu)?bitorder|endian(ness)?)",
    "harmless": "(note|comment|remark)s?|description|operator|(counts?|p|prob|probability)?"
    "((std|standard)?(err|error|dev)|std|sigma|uncertainty)|metadata.+|"
    + "|".join(ROLES["probability"]),
}
_MAX_TITLE_LINES = 50


@dataclass(frozen=True)
class Header:
    """Which column holds what.

    Attributes:
        cells: The header's own.
        roles: The column of each of `ROLES` that is there.
        sites: The column of each site's outcome, if each has one.
        bases: The column of each site's basis, if each has one.
        wide: The outcome, or else the setting, of each column of counts, if there are several.
        rank: How sure it is that this is a header, from 0 to 4.
    """

    cells: list[str]
    roles: dict[str, int]
    sites: list[int]
    bases: list[int]
    wide: dict[int, str]
    rank: int

    @property
    def others(self) -> list[int]:
        """The columns that have no role."""
        used = {*self.roles.values(), *self.sites, *self.bases, *self.wide}
        return [column for column in range(len(self.cells)) if column not in used]

    def kind(self, column: int) -> str | None:
        """Return the `column_kind` of a column without a role."""
        return column_kind(self.cells[column])

    def columns(self, *roles: str) -> list[int]:
        """Return the columns of those roles that are there."""
        return [self.roles[role] for role in roles if role in self.roles]


def header_of(cells: list[str], place: str) -> Header | None:
    """Return what a row says as a header, if it names the outcomes."""
    if cells in (["", "0"], ["", "count"], ["", "counts"]):  # As pandas saves a Series.
        return Header(cells, {"outcome": 0, "count": 1}, [], [], {}, 1)
    # Most rows are data, whose numbers need not be tried against every name.
    plain = ((k, plain_name(cell)) for k, cell in enumerate(cells) if not cell[:1].isdigit())
    names = {column: name for column, name in plain if name or column < 2}
    if not (names or _are_all_bits(cells)):
        return None

    def named(pattern: str) -> list[int]:
        matches = re.compile(pattern).fullmatch
        return [column for column, name in names.items() if matches(name)]

    found = {role: next(filter(None, map(named, tiers)), []) for role, tiers in ROLES.items()}
    sites = {} if found["outcome"] else _numbered(names, SITE)
    bases = _numbered(names, _SITE_BASIS)
    if not (found["setting"] or found["basis"] or bases):
        found["setting"] = named(_ELSE_SETTING)[:1]
    labelled = bool(found["setting"] or found["basis"] or bases)
    wide = {} if found["outcome"] or sites else _outcome_columns(cells, names)
    if not (found["outcome"] or sites) and (not wide or (named("measured.*") and not labelled)):
        found["outcome"], wide = named(_ELSE_OUTCOME)[:1], {}
    rank = 4 * labelled
    if not (found["outcome"] or sites):
        index = [column for column in named(_INDEX) if column not in wide and column < 2]
        if not labelled and index and not wide:
            found["outcome"], wide = index[-1:], _setting_columns(cells)
        elif not labelled:
            found["setting"] = index[-1:]
        # A title such as "circuit,5" looks like a table of one outcome.
        rank = 1 + (len(wide) > 1) + labelled
        if not wide or not (labelled or index or _are_all_bits([*wide.values()])):
            return None
    elif not labelled and (found["count"] or found["probability"]):
        rank = 3
    elif not (labelled or sites):
        wide = _setting_columns(cells)
        rank = 3 * bool(wide)
    if wide:
        found |= {"total": found["total"] or found["count"], "count": [], "probability": []}
    for role, columns in found.items():
        if len(columns) > 1 and rank and not (role == "probability" and found["count"]):
            twice = shown([cells[column] for column in columns])
            raise XplatError(f"{place} has the columns {twice} for the {role}. Keep one.")
    roles = {role: columns[0] for role, columns in found.items() if columns}
    return Header(cells, roles, _by_site(sites, place), _by_site(bases, place), wide, rank)


def _numbered(names: dict[int, str], pattern: str) -> dict[int, int]:
    matches = ((column, re.fullmatch(pattern, name)) for column, name in names.items())
    return {column: int(m[m.lastindex or 1]) for column, m in matches if m}


def _by_site(numbers: dict[int, int], place: str) -> list[int]:
    first = min(numbers.values(), default=0)
    if first > 1 or sorted(numbers.values()) != list(range(first, first + len(numbers))):
        raise XplatError(f"{place} must number its sites' columns 0, 1, 2 and so on.")
    if len(numbers) > MAX_SITES:
        raise XplatError(f"{place} names more than the limit of {MAX_SITES:,} sites.")
    return sorted(numbers, key=numbers.__getitem__)


def _outcome_columns(cells: Sequence[str], names: dict[int, str]) -> dict[int, str]:
    bare = {column: cell for column, cell in enumerate(cells) if is_outcome(cell)}
    matches = ((column, re.fullmatch(_PREFIXED_OUTCOME, name)) for column, name in names.items())
    prefixed = {column: match for column, match in matches if match}
    # Counts are preferred to probabilities beside them.
    letter = min((match[0][0] for match in prefixed.values()), default="")
    return bare or {column: m[1] for column, m in prefixed.items() if m[0][0] == letter}


def _setting_columns(cells: Sequence[str]) -> dict[int, str]:
    pattern = r"[xyz ]+|[0-9]+|(setting|circuit|calibration|counts?)[-_ ]?([0-9]+|[xyz]+)(\.qasm)?"
    return {
        column: cell
        for column, cell in enumerate(cells)
        if re.fullmatch(pattern, cell, re.IGNORECASE) and label_in(cell)
    }


def _are_all_bits(cells: Sequence[str]) -> bool:
    """Say whether cells cannot well be a row of data, since they are outcomes of one width."""
    alike = len(set(cells)) == len(cells) > 2 and len(set(map(len, cells))) == 1
    return alike and len(cells[0]) > 1 and set("".join(cells)) <= set("012")


def find_header(sheet: Sheet) -> tuple[int, Header] | None:
    """Return the row near the top that is most surely a header."""
    rows = range(min(len(sheet), _MAX_TITLE_LINES))
    top = list(map(sheet.cells, rows))
    for cells, below in pairwise(top):
        # A pivot table has the name of its columns in the corner, and that of its rows below.
        if len(below) == 1 < len(cells) and is_label_column(below[0]) and is_outcome(cells[1]):
            cells[0] = below[0]
    found = [(row, own) for row in rows if (own := header_of(top[row], sheet.place(row)))]
    return max(found, key=lambda pair: pair[1].rank, default=None)


def text_sheet(text: str, sure: bool = False) -> Sheet | None:
    """Return the cells of delimited text, if it has a header; or a `sure` one."""
    top = list(islice(io.StringIO(text[: 2**22]), _MAX_TITLE_LINES))
    found: list[tuple[int, int, int, str]] = []
    for line, content in enumerate(top, 1):
        for delimiter in ",;\t| ":
            own_line = content.removeprefix("# ") if delimiter == " " else content
            cells = list(map(cleaned, _split(own_line, delimiter)))
            while cells and not cells[-1]:
                cells.pop()
            own = header_of(cells, f"Line {line}") if delimiter in content or not found else None
            # Any sentence has spaces, so with them every column must be known.
            if own and own.rank >= 2 * sure and not (delimiter == " " and own.others):
                found.append((own.rank, -line, len(cells), delimiter))
        if found and max(found)[0] == 4:
            break
    if not found:
        return None
    _, before, width, delimiter = max(found, key=lambda own: own[:3])
    check_cells(max(text.count(delimiter), text.count("\n") * width))
    if delimiter == " ":
        text = re.sub(rf"\A((?:.*\n){{{-before - 1}}})# ", r"\1", text)
    titles = (_split(content, delimiter) for content in top[: -before - 1])
    body = _rows(text, delimiter, -before - 1)
    return Sheet.of_rows(chain(enumerate(titles, 1), body), "Line")


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _rows(text: str, delimiter: str, skipped: int) -> Iterator[tuple[int, list[str]]]:
    lines = (match[0] for match in re.finditer(".*\n|.+", text))
    reader = csv.reader(islice(lines, skipped, None), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            yield skipped + reader.line_num, row
    except csv.Error as error:
        cause = "has a cell past the limit of" if "field limit" in str(error) else "is no CSV:"
        detail = f"{csv.field_size_limit():,} characters" if "field limit" in str(error) else error
        raise XplatError(f"Line {skipped + reader.line_num} {cause} {detail}.") from None


@lru_cache(maxsize=1024)
def column_kind(cell: str) -> str | None:
    """Return which of `_KINDS` a column of some name is, if that is known."""
    name = plain_name(cell)
    return next((kind for kind, own in _KINDS.items() if re.fullmatch(own, name)), None)


@lru_cache(maxsize=1024)
def is_label_column(cell: str) -> bool:
    """Say whether a column of some name tells the setting."""
    pattern = "|".join([*ROLES["setting"], ROLES["basis"][0], _SITE_BASIS, _ELSE_SETTING])
    return re.fullmatch(pattern, plain_name(cell)) is not None
