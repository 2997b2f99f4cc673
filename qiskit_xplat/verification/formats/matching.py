"""Matching the counts that a file holds with the settings, and with a calibration's levels."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.checks import shown
from ...core.count_formats import with_plain_keys
from ...core.counts import read_counts
from ...core.errors import XplatError
from ...core.files import MAX_SITES
from ...core.outcomes import DIGITS, OutcomeTable, labels
from ...core.tables.cells import Label
from ...core.tables.tally import Reading, Tally
from ...readout.calibration import ReadoutCalibration, calibration_of
from ...readout.confusion import site_tallies
from ...readout.correlations import correlated_pairs
from ..bases.ensembles import difference, frames_of
from ..bases.settings_data import SettingsData
from ..data.record_data import RecordData
from ..data.tables import counted_record, key_shape, with_levels

_SIDES = {"little": "right", "big": "left"}
# Angles may be rounded to two decimals.
_ANGLE_TOLERANCE = 0.02


def record_of_tally(tally: Tally, given: SettingsData | None, reading: Reading) -> RecordData:
    """Return the record of a file's counts."""
    order = sorted((k for k in tally.rows if not k.calibration), key=lambda k: k.number or 0)
    if not order:
        raise XplatError("It has only counts of a calibration. Give it as the calibration.")
    settings, order = _settings(order, tally, given, reading)
    _check_angles(order, settings, reading)
    table = _table(tally, order, settings, reading)
    levels = [label for label in tally.rows if label.calibration]
    calibration = calibration_of_tally(tally, levels, settings, reading) if levels else None
    return counted_record(settings, table, calibration=calibration)


def _check_angles(order: Sequence[Label], settings: SettingsData, reading: Reading) -> None:
    """Refuse a table whose U gates measure along other axes than the settings."""
    rows = {label: row for row, label in enumerate(order)} if reading.angles else {}
    stated = [own for own in reading.angles if own[0] in rows and own[1] < settings.num_sites]
    if not stated:
        return
    names, sites, *found = zip(*stated, strict=True)
    wanted = settings.angles()[[rows[name] for name in names], list(sites)].T[::2]
    theta, lam = np.stack([np.array(found), wanted], axis=1)
    axes = np.array([np.sin(theta) * np.exp(1j * lam), np.cos(theta)])
    if (odd := np.abs(axes[:, 0] - axes[:, 1]).max(axis=0) > _ANGLE_TOLERANCE).any():
        raise XplatError(
            f"Its angles for {names[odd.argmax()]}, site {sites[odd.argmax()]} are not those of "
            f"{settings!r}. Give the settings that it was exported from, and angles in radians."
        )
    reading.notes.append("the angles agree with the settings")


def _table(
    tally: Tally, order: Sequence[Label], settings: SettingsData, reading: Reading
) -> OutcomeTable:
    width, dimension = settings.num_sites, settings.dimension
    ones = tally.sites_first and width and {c for k in order for c in tally.rows[k]}
    if ones == {" ".join("1" * width)}:
        raise XplatError(
            "Every outcome is 1, which can be level 1 or the eigenvalue +1. Give a column "
            "'outcome' with strings such as '11' for the level, or '++' for the eigenvalue."
        )
    rows: list[Any] = tally.counts(order, width, dimension, reading)
    if (plain := with_plain_keys(rows)) != rows:
        reading.notes.append("+1 as level 0 and -1 as level 1")
    bit_order = "big" if tally.sites_first else reading.facts.get("bit_order", "little")
    if not tally.sites_first:
        reading.notes.append(f"outcomes with site 0 on the {_SIDES[bit_order]}")
    shape = key_shape(plain, width, dimension)
    reading.notes += ["two bits for each qutrit"] * (shape[1] != dimension)
    return read_counts(plain, *shape, bit_order=bit_order)


def _settings(
    order: list[Label], tally: Tally, given: SettingsData | None, reading: Reading
) -> tuple[SettingsData, list[Label]]:
    """Return the settings that the labels stand for, and the label of each."""
    if len({(label.number is None, not label.basis) for label in order}) > 1:
        raise XplatError("It names some settings by number and some by basis. Use one way.")
    numbers = [label.number for label in order if label.number is not None]
    # One number beside all the bases, as in run1_XZ, is no setting's.
    if order[0].basis and len(order) > 1 and len(set(numbers)) == 1:
        numbers = []
    if twice := [number for number, times in Counter(numbers).items() if times > 1]:
        raise XplatError(f"Setting {twice[0]} has several bases. Give each its own number.")
    if order[0].basis:
        return _from_bases(order, bool(numbers), tally, given, reading)
    if not numbers and (given is None or len(given) > 1):
        raise XplatError(
            "It does not say which setting its counts are of. Add a column 'setting' or 'basis', "
            "or give a folder with a file for each setting."
        )
    if given is None:
        raise XplatError("It numbers its settings, but names no bases. Give the settings too.")
    # Numbers can begin at 0 or at 1, since every setting must be there.
    if numbers and numbers not in (list(range(len(given))), list(range(1, len(given) + 1))):
        odd = sorted(set(numbers) ^ set(range(len(given))))
        raise XplatError(
            f"It has {len(numbers)} settings numbered {numbers[0]} to {numbers[-1]}, but 0 to "
            f"{len(given) - 1} are needed. These are missing or unknown: {shown(odd)}."
        )
    reading.notes += ["settings numbered from 1"] * (numbers[:1] == [1])
    return given, order


def _from_bases(
    order: list[Label], numbered: bool, tally: Tally, given: SettingsData | None, reading: Reading
) -> tuple[SettingsData, list[Label]]:
    if (width := max(len(label.basis) for label in order)) > MAX_SITES:
        raise XplatError(f"It has a basis of {width:,} sites, past the limit of {MAX_SITES:,}.")
    stated = "big" if tally.bases_first else reading.facts.get("bit_order")
    side = stated or tally.column_order or "little"
    # Beside a column for each site, a label can run either way.
    example = next((k.basis for k in order if k.basis != k.basis[::-1]), "")
    unsure = bool(example) and not stated and tally.sites_first and tally.column_order != "little"

    def read(side: str) -> SettingsData:
        return SettingsData.from_paulis(k.basis[:: -1 if side == "big" else 1] for k in order)

    own, sites = read(side), range(width)
    if given is not None and given.num_sites == width and numbered:
        if unsure and difference(given, sites, own, sites):
            side, own = "little", read("little")
        unsure = False
    if not tally.bases_first:
        reading.notes.append(f"bases with site 0 on the {_SIDES[side]}")
    if unsure and not tally.column_order:
        reading.warnings.append(
            f"Arrays were read with site 0 first, but names such as {shown(example)} with site 0 "
            "last. Give bit_order='big' if it is first in both, or 'little' if last in both; or "
            "else name the arrays by number."
        )
    elif unsure:
        reading.warnings.append(
            f"Bases such as {shown(example)} were read in the order of the sites' columns, with "
            "site 0 on the left. Confirm that with bit_order='big', or give bit_order='little' "
            "for Qiskit's labels."
        )
    if given is None:
        return own, order
    if given.num_sites != width or (numbered and difference(given, sites, own, sites)):
        raise XplatError(
            f"Its bases are not those of {given!r}. Check bit_order, or leave the settings out."
        )
    if numbered:
        return given, order
    names, wanted = dict(zip(pauli_labels(own) or (), order, strict=True)), pauli_labels(given)
    if wanted is not None and sorted(wanted) == sorted(names):
        return given, [names[name] for name in wanted]
    reading.warnings.append(
        f"Its {len(own)} bases are not one for each of {given!r}, and were used in their place. "
        "Add a column 'setting' with each one's number, or leave the settings out."
    )
    return own, order


def pauli_labels(settings: SettingsData) -> list[str] | None:
    """Return each setting's label with site 0 on the right, if all are Pauli bases of qubits."""
    if settings.dimension != 2 or settings.is_global:
        return None
    bases, sites = settings.bases, range(settings.num_sites)
    if bases is None:
        if frames_of(settings, sites) is None:
            return None
        standard = SettingsData.from_paulis(["X", "Y", "Z"]).array[:, 0]
        overlaps = np.abs(np.einsum("rsab,kab->rska", settings.array, standard.conj()))
        bases = overlaps.min(axis=-1).argmax(axis=-1)
        if difference(settings, sites, SettingsData.from_bases(bases, 2), sites):
            return None
    return [label.translate(str.maketrans("012", "XYZ")) for label in labels(bases)]


def calibration_of_tally(
    tally: Tally, order: Sequence[Label], settings: SettingsData, reading: Reading
) -> ReadoutCalibration:
    """Return the calibration in counts that are named by a level, or by the prepared digits."""
    width, dimension = settings.num_sites, settings.dimension
    order = sorted(order, key=lambda label: label.number or 0)
    numbers = [-1 if label.number is None else label.number for label in order]
    if numbers in (list(range(dimension)), list(range(1, dimension + 1))):
        prepared = [DIGITS[level] * width for level in range(dimension)]
    else:
        prepared = [str(number).zfill(width) for number in numbers]
    levels = set(DIGITS[:dimension])
    if set(map(len, prepared)) != {width} or any(
        set(d) != levels for d in zip(*prepared, strict=True)
    ):
        raise XplatError(
            f"A calibration needs counts for each of the levels 0 to {dimension - 1} of every "
            f"site, but it has {shown(list(map(str, order)))}. Give a table with the columns "
            "'prepared,outcome,count', or a JSON list with each level's counts."
        )
    if len(order) == dimension**width and not tally.sites_first:
        tally = _by_prepared_row(tally, dict(zip(prepared, order, strict=True)), settings)
    table, _ = with_levels(_table(tally, order, settings, reading), dimension)
    reading.notes.append(f"a readout calibration of {len(order)} prepared states")
    if len(order) == dimension and all(len(set(own)) == 1 for own in prepared):
        found = calibration_of(site_tallies(table, dimension), correlated_pairs(table, dimension))
    else:
        bit_order = reading.facts.get("bit_order", tally.column_order or "little")
        states = read_counts([{own: 1} for own in prepared], width, dimension, bit_order=bit_order)
        tallies = np.zeros((width, dimension, dimension))
        places = np.arange(width), table.digits, states.digits[table.rows]
        np.add.at(tallies, places, table.weights[:, None])
        found = calibration_of(tallies, None)
    found.conditions.diagnostics.warn()
    return found


def _by_prepared_row(tally: Tally, states: dict[str, Label], settings: SettingsData) -> Tally:
    """Transpose a whole assignment matrix if its columns, and not its rows, have equal shots."""
    order = list(states.values())
    rows = tally.counts(order, settings.num_sites, settings.dimension, Reading())
    if not all(row.keys() <= states.keys() for row in rows):
        return tally
    turned: dict[Label, dict[str, int]] = {label: {} for label in order}
    for state, row in zip(states, rows, strict=True):
        for outcome, count in row.items():
            turned[states[outcome]][state] = count
    before, after = (np.ptp([sum(r.values()) for r in own]) for own in (rows, turned.values()))
    # Counts that were made from probabilities are each off by up to a half.
    return replace(tally, rows=turned) if after < min(len(order), before / 4) else tally
