"""Joining two records of one state: more shots of the same settings, or more settings."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtri

from ...core import checks
from ...core.arrays import FloatArray, IntArray
from ...core.digest import digest
from ...core.errors import XplatError, warn
from ...core.outcomes import OutcomeTable
from ...readout.calibration import calibration_of, confusion_of
from ...readout.confusion import Confusion
from ...readout.raw import MERGED_READOUT, NOTABLE_BIAS
from ...results.conditions import common_source
from ..bases.ensembles import difference, has_all_bases
from ..bases.settings_data import SettingsData
from .record_data import BackendReport, RecordData

# With this many counts free to vary, two runs agree by chance less than once in a million.
_DISTINCTIVE = 20
_SAME_READOUT = 0.01


def sources(record: RecordData) -> frozenset[str]:
    """Return the fingerprints of a record's counts and of all that were merged into them."""
    table = record.outcomes
    if not isinstance(table, OutcomeTable):
        return frozenset()
    if len(table.weights) - table.num_rows < _DISTINCTIVE:
        return record.merged_from | {digest(table.fingerprint, record.backend, record.date)}
    return record.merged_from | {table.fingerprint}


def merged(a: RecordData, b: RecordData, more: str) -> RecordData:
    """Return one record of both, with the first one's name and the conditions that they share."""
    checks.one_of(more, "more", ("shots", "settings"))
    both = f"Records {a.name!r} and {b.name!r}"
    first, second = a.outcomes, b.outcomes
    if not (isinstance(first, OutcomeTable) and isinstance(second, OutcomeTable)):
        raise XplatError(f"{both} cannot be merged: exact probabilities have no shots.")
    for label, left, right in [
        ("kind", a.kind, b.kind),
        ("number of sites", a.settings.num_sites, b.settings.num_sites),
        ("dimension", a.settings.dimension, b.settings.dimension),
        ("backend", a.backend or b.backend, b.backend or a.backend),
        ("qubits", a.qubits or b.qubits, b.qubits or a.qubits),
        ("post-selection", a.discarded_shots is not None, b.discarded_shots is not None),
        ("having a calibration", a.calibration is not None, b.calibration is not None),
    ]:
        if left != right:
            raise XplatError(
                f"{both} cannot be merged: they differ in {label}, {left} and {right}."
            )
    if sources(a) & sources(b):
        raise XplatError(f"{both} hold the same shots, which merging would count twice.")
    sites = range(a.settings.num_sites)
    conflict = difference(a.settings, sites, b.settings, sites)
    places: IntArray = np.arange(second.num_rows)
    if (
        more == "shots"
        and conflict
        and a.discarded_shots is not None
        and (found := _union(a.settings, b.settings))
    ):
        settings, places = found
    elif more == "shots":
        if conflict:
            raise XplatError(
                f"{both} used different settings ({conflict}). If the second measured further "
                "settings, pass more='settings'."
            )
        settings = a.settings
    else:
        settings, places = _joined(a.settings, b.settings, both), first.num_rows + places
    table = OutcomeTable.from_entries(
        np.concatenate([first.digits, second.digits]),
        np.concatenate([first.weights, second.weights]),
        np.concatenate([first.rows, places[second.rows]]),
        max(first.num_rows, int(places.max()) + 1),
        first.dimension,
    )
    calibration, shares = a.calibration, _shares(a, b, more)
    bias = shares[0] * a.readout_bias + (1 - shares[0]) * b.readout_bias
    if calibration is not None and b.calibration is not None and calibration != b.calibration:
        source = common_source(*calibration.conditions.sources, *b.calibration.conditions.sources)
        one, two = confusion_of(calibration), confusion_of(b.calibration)
        tallies, added = _tallies(one, two, shares)
        calibration = calibration_of(tallies, one.correlated + two.correlated or None, source)
        bias += added
    if bias > NOTABLE_BIAS:
        warn(f"{both}: {MERGED_READOUT}")
    joined = replace(
        _with_common_conditions(a, b), settings=settings, outcomes=table, calibration=calibration
    )
    if a.discarded_shots is not None:
        joined = replace(joined, discarded_shots=a.discarded_shots + (b.discarded_shots or 0))
    leaked = a.leaked_shots + b.leaked_shots
    return replace(
        joined, leaked_shots=leaked, readout_bias=bias, merged_from=sources(a) | sources(b)
    )


def _union(a: SettingsData, b: SettingsData) -> tuple[SettingsData, IntArray] | None:
    """Join what post-selection left of one list in two runs, and give the second's places in it."""
    if a.ensemble != b.ensemble:
        return None
    both, free = a.followed_by(b), defaultdict(list)
    drawn = both.target.supports if both.target else np.zeros((len(both), 0))
    keys = [
        own.tobytes() + support.tobytes() for own, support in zip(both.array, drawn, strict=True)
    ]
    for place in reversed(range(len(a))):
        free[keys[place]].append(place)
    places = np.array([free[key].pop() if free[key] else -1 for key in keys[len(a) :]])
    new = np.flatnonzero(places < 0)
    places[new] = len(a) + np.arange(len(new))
    return (both.take(np.r_[: len(a), len(a) + new]), places) if len(new) < len(b) else None


def _shares(a: RecordData, b: RecordData, more: str) -> list[float]:
    """Return the first record's weights in the estimators that the merged one can get."""
    shots = [own.source.shots or 1 for own in (a, b)]
    by_shots = shots[0] / sum(shots)
    by_settings = len(a.settings) / (len(a.settings) + len(b.settings))
    if more == "shots":
        return [by_shots]
    return [by_shots, by_settings] if a.settings.ensemble == "pauli" else [by_settings]


def _tallies(a: Confusion, b: Confusion, shares: list[float]) -> tuple[FloatArray, float]:
    """Add two calibrations, or weight them as their data if they differ; with the bias left."""
    first, second = a.tallies.sum(axis=1), b.tallies.sum(axis=1)
    change = np.einsum("sii->si", a.matrices - b.matrices)
    right = np.einsum("sii->si", a.tallies + b.tallies + 1) / (first + second + 2)
    scores = change**2 / (right * (1 - right) * (1 / first + 1 / second))
    if scores.sum() < chdtri(scores.size, _SAME_READOUT):
        return a.tallies + b.tallies, 0.0
    # A change of 1 in a site's readout error changes the log of a purity by about 4.
    share, shift = shares[0], 4 * abs(change.mean(axis=1).sum())
    bias = float(max(share * (1 - share) * shift**2 / 2, np.ptp(shares) * shift))
    shots = 1 / (share**2 / first + (1 - share) ** 2 / second)
    return np.round((share * a.matrices + (1 - share) * b.matrices) * shots[:, None]), bias


def _with_common_conditions(a: RecordData, b: RecordData) -> RecordData:
    source = common_source(a.source, b.source)
    known = source.physical_qubits and a.reported.readout_qubits and b.reported.readout_qubits

    def mean(name: str) -> Any:
        """Return figures of the backend's as they hold for all the shots together."""
        first, second = getattr(a.reported, name), getattr(b.reported, name)
        if not (first and second) or np.shape(first) != np.shape(second):
            return None
        shots = [a.source.shots or 1, b.source.shots or 1]
        return np.average([first, second], axis=0, weights=shots).tolist()

    reported = BackendReport.checked({n: mean(n) for n in ("readout_errors", "readout_flips")})
    reported = replace(reported, processing=source.processing)
    read = source.physical_qubits if known else None
    return replace(
        a,
        backend=source.backend,
        qubits=source.routed_from or source.physical_qubits,
        date=source.date,
        last_date=source.last_date,
        read_as=", and ".join(dict.fromkeys(filter(None, [a.read_as, b.read_as]))) or None,
        file_warnings=tuple(dict.fromkeys(a.file_warnings + b.file_warnings)),
        reported=replace(
            reported, simulated=source.simulated, couplers=source.couplers, readout_qubits=read
        ),
    )


def _joined(a: SettingsData, b: SettingsData, both: str) -> SettingsData:
    if a.ensemble != b.ensemble:
        raise XplatError(f"{both} mix the ensembles {a.ensemble!r} and {b.ensemble!r}. Use one.")
    # Finite ensembles repeat single settings by chance, and a complete design is run again.
    again = a == b and not has_all_bases(a, range(a.num_sites))
    shared = a.ensemble == "haar" and not set(map(bytes, a.array)).isdisjoint(map(bytes, b.array))
    if again or shared:
        raise XplatError(
            f"{both} share settings, which would count as independent. For more shots of the same "
            "settings, pass more='shots'."
        )
    return a.followed_by(b)
