"""Noticing counts whose sites are in reverse order, or whose outcomes are the wrong way round."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from uncertainties import UFloat

from ...core.arrays import FloatArray
from ...core.errors import XplatError
from ...results.diagnostics import Check
from ..data.view import View
from ..overlaps.choice import OVERLAP_AND_PURITIES, AlignedViews, estimate_overlaps
from ..overlaps.per_setting import overlaps
from ..overlaps.same_settings import SAME_SETTINGS

# Either mistake takes F_GM below this, unless the state is almost fully mixed or symmetric.
_SUSPECT = 0.97
_SIGNIFICANT = 4
_MAX_SITES = 4
_FEWEST_SETTINGS, _SCREENED_SHARE = 8, 24
_REVERSED, _FLIPPED = "its sites in reverse order", "every outcome flipped"
_MIRRORED = f"{_REVERSED}, in the bases as in the outcomes"
_ORDERS = (
    "Cirq, Braket, PennyLane and pytket put site 0 on the left, which is bit_order='big'; "
    "Qiskit puts it on the right, which is 'little'."
)
_MISTAKES = {
    _REVERSED: _ORDERS,
    _MIRRORED: _ORDERS,
    _FLIPPED: (
        "Unless the states do differ so, check that 0 stands for the eigenvalue +1, the first "
        "row of a setting's unitary."
    ),
}


def _mistaken(view: View) -> Iterator[tuple[str, View]]:
    """Yield the view as it would be without each of `_MISTAKES`."""
    table = view.counts
    if table is None or view.rows_per_setting > 1:
        return
    if table.num_sites > 1:
        yield _REVERSED, replace(view, data=replace(table, digits=table.digits[:, ::-1]))
    if table.dimension == 2:
        yield _FLIPPED, replace(view, data=replace(table, digits=table.digits ^ 1))
    # Only Pauli bases are read from labels, which have an order of their own.
    if table.num_sites > 1 and view.settings.target is None and view.settings.frame(0):
        yield _MIRRORED, replace(view, sites=tuple(table.num_sites - 1 - k for k in view.sites))


@dataclass(frozen=True)
class _Fit:
    """An overlap, the purities' geometric mean, their ratio's error, and if settings disagree."""

    overlap: float
    scale: float
    error: float
    varies: bool


def _fit(a: View, b: View) -> _Fit:
    found = estimate_overlaps([a, b], [a.sites], np.random.default_rng(0))
    order = found.index[OVERLAP_AND_PURITIES]
    values, deviations = found.values[order, 0], found.deviations[:, order, 0]
    purities = np.maximum(values[1:], float(a.settings.dimension) ** -len(a.sites))
    scale = float(np.sqrt(purities.prod()))
    gradient = np.array([1, *(-values[0] / (2 * purities))]) / scale
    return _Fit(
        values[0], scale, float(np.std(deviations @ gradient)), bool(found.methods[0].drift)
    )


def _promising(views: Sequence[View], place: int) -> set[str]:
    """Return the mistakes that a few of the shared settings do not rule out."""
    size = len(views[0].settings)
    rows = np.arange(min(size, max(_FEWEST_SETTINGS, size // _SCREENED_SHARE)))
    few = [view.reordered(rows) for view in views]
    changed = {name: own for name, own in _mistaken(few[place]) if name != _MIRRORED}
    sides = [few[1 - place], few[place], *changed.values()]
    values = overlaps(sides, [(0, k) for k in range(len(sides))], False).mean(axis=0)[:, 0]
    needed = values[1] + max(values[0] - values[1], 0) / 5
    return {name for name, value in zip(changed, values[2:], strict=True) if value > needed}


def best_case(fidelity_gm: FloatArray, error: FloatArray) -> FloatArray:
    """Return the F_GM to judge by: a fit that is significantly better must lie beyond it."""
    return fidelity_gm + (_SIGNIFICANT - 1) * error


def bit_order_check(a: View, b: View, fidelity_gm: float, estimator: str) -> Check:
    """Check whether two records fit far better with one of them reversed or flipped."""
    return Check("bit order", _warning(a, b, fidelity_gm, estimator))


def target_order_check(view: View, found: UFloat, fidelity: Callable[[View], UFloat]) -> Check:
    """Check whether a record in settings for a target fits far better reversed or flipped."""
    if found.n + (_SIGNIFICANT - 1) * found.s < _SUSPECT:
        before = _Fit(found.n, 1, found.s, False)
        for name, changed in _mistaken(replace(view, calibration=None, inverses=view.corrections)):
            own = fidelity(changed)
            if _far_better(before, _Fit(own.n, 1, own.s, False), name, len(view.sites)):
                who = f"record {view.name!r} is read with {name}"
                return Check("bit order", f"The target fits far better if {who}. {_MISTAKES[name]}")
    return Check("bit order")


def _warning(a: View, b: View, fidelity_gm: float, estimator: str) -> str | None:
    # With the same settings neither mistake changes a purity, so F_GM would stay undefined.
    undefined = np.isnan(fidelity_gm) and estimator == SAME_SETTINGS
    if fidelity_gm > _SUSPECT or undefined or a.shares_shots(b):
        return None
    if estimator != SAME_SETTINGS:
        return _better_reading(a, b, set(_MISTAKES))
    # Mirrored settings are no longer shared.
    return _better_reading(a, b, None) or _better_reading(a, b, {_MIRRORED})


def _better_reading(a: View, b: View, mistakes: set[str] | None) -> str | None:
    """Try some mistakes on the first sites, or else the promising ones in shared settings."""
    places = [place for place, view in enumerate([a, b]) if view.counts is not None][::-1]
    whole = a.sites == b.sites and len(a.sites) == a.settings.num_sites == b.settings.num_sites
    if mistakes is None:
        views = AlignedViews([a, b]).views
        # On the whole register, changing either side gives the same overlap.
        places = places[:1] if whole else places
    else:
        views = [view.part(range(min(len(view.sites), _MAX_SITES))) for view in (a, b)]
    before = None
    for place in places:
        wanted = mistakes or _promising(views, place)
        for name, changed in _mistaken(views[place]) if wanted else ():
            if name not in wanted:
                continue
            try:
                before = before or _fit(*views)
                after = _fit(changed, views[1]) if place == 0 else _fit(views[0], changed)
            except XplatError:
                continue
            if _far_better(before, after, name, len(changed.sites)):
                if any(_spoils(own, place, name) for own in _controls(a, b, len(changed.sites))):
                    continue
                who = f"record {changed.name!r}"
                if name == _FLIPPED or (whole and (mistakes is None or name == _MIRRORED)):
                    other = views[1 - place]
                    who += f" (or {other.name!r})" * (other.counts is not None)
                return f"The records fit far better if {who} is read with {name}. {_MISTAKES[name]}"
    return None


def _controls(a: View, b: View, tried: int) -> Iterator[list[View]]:
    """Yield other sites of both records than the first few in view, which a mistake affects too."""
    width, size = len(a.sites), a.settings.num_sites
    if tried < width:
        yield [view.part(range(width - _MAX_SITES, width)) for view in (a, b)]
    if a.sites == b.sites and width < size == b.settings.num_sites:
        mirrored = tuple(size - 1 - site for site in a.sites[:tried])
        yield [replace(view, sites=mirrored) for view in (a, b)]


def _spoils(ends: Sequence[View], place: int, mistake: str) -> bool:
    """Say whether a change that mends some sites only moves the difference to these."""
    try:
        before = _fit(*ends)
        after = _fit(dict(_mistaken(ends[place]))[mistake], ends[1 - place])
    except XplatError:
        return False
    loss = before.overlap - after.overlap
    return bool(loss > 2 * np.hypot(before.error * before.scale, after.error * after.scale))


def _far_better(before: _Fit, after: _Fit, mistake: str, width: int) -> bool:
    old, new = before.overlap / after.scale, after.overlap / after.scale
    # Reversed sites make settings disagree, which also widens the error too far for the next test.
    if before.varies and not after.varies and mistake == _REVERSED:
        return True
    if not new - old > _SIGNIFICANT * np.hypot(
        before.error * before.scale / after.scale, after.error
    ):
        return False
    # The other mistakes give another true state, which on few sites can fit by chance.
    gain = 2 if mistake == _REVERSED else 4 if width > 1 else 20
    return gain * (1 - new) < 1 - old or (width > 3 and new > max(4 * old, 0.5))
