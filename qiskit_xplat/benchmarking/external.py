"""Error rates from another lab's sequences of simultaneous randomized benchmarking."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from itertools import combinations
from math import hypot, nan
from operator import add
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from uncertainties import UFloat

from ..core import checks
from ..core.arrays import IntArray
from ..core.count_formats import counts_list
from ..core.counts import key_width, read_counts
from ..core.errors import XplatError
from ..core.outcomes import OutcomeTable
from ..core.resampling import estimate
from ..qutrit.weyl_tables import weyl_labels
from ..results.conditions import CANCELS, Conditions, Source
from ..results.diagnostics import Diagnostics
from .fitting.groups import GroupDecay, GroupRuns
from .fitting.measured import Measured
from .group_rates import Correlations, GroupRates
from .rates import ErrorRates, GateRates, GroupPair

Run: TypeAlias = tuple[int, str | int, Mapping[str, int] | Mapping[int, int] | ArrayLike]

_MAX_GROUP, _MAX_GROUPS = 5, 300


def analyze_decays(
    runs: Iterable[Run], *, groups: Sequence[Sequence[int]] | None = None, bit_order: str = "little"
) -> ErrorRates:
    """Return the error rates of qubits that were twirled side by side with random Clifford gates.

    Args:
        runs: For each sequence, its depth, the outcome that it ideally gives, and its counts. A
            depth's sequences may be summed, with the counts of wrong bits against an outcome of 0s.
        groups: The sites that were twirled together, such as ``[(0, 1), (2,)]``. By default each
            was twirled by itself. Other sites are ignored.
        bit_order: "little" if site 0 is the rightmost bit of an outcome, or else "big".

    Returns:
        Per unit of depth, ``infidelities[group]`` and the layer's ``process_fidelity``, which
        counts a joint error once. ``correlations[a, b]`` is the correlation coefficient of an error
        on the group a and one on the group b, the largest first.

    Example:
        >>> runs = [(1, "0", {"0": 98_000, "1": 2000}), (51, "1", {"0": 21_000, "1": 79_000})]
        >>> round(analyze_decays(runs).infidelities[0,].n, 4)
        0.0075
    """
    depths, expected, wrong = _read(runs, bit_order)
    chosen = _checked_groups(groups, wrong.num_sites)
    found = GroupRuns(depths, expected, wrong, chosen)
    decays, least = found.decays(), 1 / found.shots[-1] / found.depths[-1]
    working = [k for k, own in enumerate(decays) if not own.is_over and k not in found.stuck]
    diagnostics = _decay_checks(decays, chosen, found)
    fidelities = {k: _fidelity(decays[k].log, found.weights[k]) for k in working}
    unknown, gates = estimate(nan, nan), []
    for k, (sites, decay) in enumerate(zip(chosen, decays, strict=True)):
        floor = hypot(least, decay.offset_error * found.weights[k])
        [own] = fidelities[k].estimates(floor) if k in fidelities else [unknown]
        error = estimate(1 - own.n, own.s)
        rates = {tuple(sorted(weyl_labels(len(sites), 2)[1:])): error}
        gates.append(GateRates(sites, "group", error, rates, sites, None))
    fidelity, correlations = unknown, {}
    if working:
        log = reduce(add, (own.log() for own in fidelities.values()))
        # All qubits tend to be misread in the same direction.
        assumed = sum(decays[k].assumed * found.weights[k] for k in working)
        floor = hypot(least, assumed, *(decays[k].offset_error * found.weights[k] for k in working))
        if len(working) > 1:
            joint, total, error = _joint(found, decays, working, diagnostics)
            log, floor = log + total, hypot(floor, error)
            correlations = _correlations([gates[k] for k in working], joint.estimates(least))
        [fidelity] = log.exp().estimates(floor * float(np.exp(log.values)))
    diagnostics.warn()
    source = Source(shots=round(found.shots.sum()), readout=CANCELS)
    conditions = Conditions("exponential fits", diagnostics, (source,))
    result = GroupRates(gates, True, conditions, wrong.num_sites, fidelity)
    result.correlations = Correlations(correlations)
    return result


def _read(runs: Any, bit_order: str) -> tuple[IntArray, IntArray, OutcomeTable]:
    """Return each run's depth and expected bits, and the counts of the bits that differ."""
    try:
        depths, outcomes, counts = zip(
            *((depth, bits, own) for depth, bits, own in runs), strict=True
        )
    except (TypeError, ValueError):
        raise XplatError("runs must be a list of (depth, expected outcome, counts).") from None
    found = np.array([checks.amount(depth, "Each depth", 0) for depth in depths])
    if len(set(found)) < 2:
        raise XplatError(f"All runs have the depth {found[0]}, but a decay needs two or more.")
    if not all(isinstance(own, str | int | np.integer) for own in outcomes):
        raise XplatError("Each expected outcome must be a string of bits, such as '0110'.")
    rows, ideal = counts_list(list(counts)), [{own: 1} for own in outcomes]
    width = key_width(ideal if isinstance(outcomes[0], str) else rows)
    table, expected = (read_counts(own, width, 2, bit_order=bit_order) for own in (rows, ideal))
    return found, expected.digits, replace(table, digits=table.digits ^ expected.digits[table.rows])


def _checked_groups(groups: Any, width: int) -> list[tuple[int, ...]]:
    if groups is not None and (isinstance(groups, str) or not isinstance(groups, Iterable)):
        raise XplatError(f"groups must be a list such as [(0, 1), (2,)], not {groups!r}.")
    given = [[site] for site in range(width)] if groups is None else groups
    found = [checks.indices(own, "Each group", width) for own in given]
    checks.indices([site for own in found for site in own], "The groups together", width)
    if len(found) > _MAX_GROUPS or max(map(len, found)) > _MAX_GROUP:
        raise XplatError(
            f"At most {_MAX_GROUPS} groups of {_MAX_GROUP} sites are analysed at once. Name some "
            "of them in groups=."
        )
    return found


def _fidelity(log: Measured, weight: float) -> Measured:
    found = log.exp()
    return Measured(1 - weight + weight * found.values, weight * found.effects, found.samples)


def _decay_checks(
    decays: Sequence[GroupDecay], groups: Sequence[tuple[int, ...]], runs: GroupRuns
) -> Diagnostics:
    found, named = Diagnostics(), list(zip(groups, decays, strict=True))
    over = [sites for sites, own in named if own.is_over]
    warning = (
        f"The decay of the groups {checks.shown(over)} is over before the second depth. They are "
        "set aside, and the fidelity is of the rest. Check bit_order and the expected outcomes, or "
        "measure lower depths."
    )
    found.add("decay resolved", warning if over else None)
    stuck = [groups[k] for k in runs.stuck]
    warning = (
        f"A qubit of the groups {checks.shown(stuck)} read the same in every shot, as a dead one "
        "does. They are set aside. To tell it from a perfect one, vary the ideal outcomes."
    )
    found.add("dead qubits", warning if stuck else None)
    if any(own.assumed > 0.5 * own.log.errors for own in decays):
        reason = (
            "taken to be about 0.05; vary the ideal outcomes, or follow the decays to their end"
        )
        found.skip("offset from unequal readout errors", reason)
    bent = [sites for sites, own in named if own.is_bent and not own.is_over]
    warning = (
        f"The decay of the groups {checks.shown(bent)} is no exponential, so one rate does not "
        "describe it. The noise may drift or leak, or groups= may not be those that were twirled."
    )
    if runs.is_pooled or len(runs.depths) < 3:
        found.skip("exponential decay", "needs three depths, and two sequences of each")
    else:
        found.add("exponential decay", warning if bent else None)
    return found


def _joint(
    runs: GroupRuns, decays: Sequence[GroupDecay], working: list[int], diagnostics: Diagnostics
) -> tuple[Measured, Measured, float]:
    """Return each pair's joint rate, what joint errors add to ln F, and a further error of that."""
    offsets = np.array([own.offset for own in decays])
    rates, wider, error, exact = runs.joint_errors(working, offsets)
    scale = np.median([decays[k].scale for k in working])
    # The weak signals of many groups together are limited by their shots, not by the sequences.
    rates = replace(rates, effects=scale * rates.effects)
    total = rates @ np.ones(len(rates.values))
    if exact:
        return rates, total + wider, error
    warning = (
        "Some errors strike three groups or more at once, and the layer is too wide to count them "
        "rightly. Its fidelity is too high. Name at most 20 groups in groups=."
    )
    clear = abs(wider.values) > 3.5 * hypot(float(wider.errors), error)
    diagnostics.add("errors on two groups at most", warning if clear else None)
    return rates, total, float(abs(wider.values)) * bool(clear)


def _correlations(gates: Sequence[GateRates], joint: Sequence[UFloat]) -> dict[GroupPair, UFloat]:
    rates = [np.clip(gate.infidelity.n, gate.infidelity.s, 0.9) for gate in gates]
    spreads = {g.sites: np.sqrt(rate * (1 - rate)) for g, rate in zip(gates, rates, strict=True)}
    return {
        (a, b): estimate(own.n / spreads[a] / spreads[b], own.s / spreads[a] / spreads[b])
        for (a, b), own in zip(combinations(spreads, 2), joint, strict=True)
    }
