"""Tests of what windows assume: that nothing is correlated further than they reach."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...core.arrays import FloatArray
from ...results.diagnostics import Diagnostics
from ..data.view import View
from ..diagnostics.correlations import distant_correlation
from ..diagnostics.shots import SHOTS
from ..theory.states import ExactState
from .product import WindowOverlaps

_SIGNIFICANT, _NOTABLE = 4, 0.05
# Noise on today's devices stays well below this share of the largest possible entropy.
_MOST_ENTROPY = 0.35
_LEAST_SHOTS = 500
REMEDY = (
    "Give a wider window, as plan_measurements finds it; or for a known pure state use "
    "MeasurementSettings.for_target; or compare_subsystems(a, b, 'local'), which assumes nothing."
)


def window_checks(
    views: Sequence[View], pairs: Sequence[tuple[int, int]], found: WindowOverlaps, window: int
) -> Diagnostics:
    """Return the checks of a window that need no circuit."""
    own, logs = [pairs.index((rank, rank)) for rank in range(len(views))], found.expansion.logs
    counted = [v for v in views if v.counts is not None and v.shots.sum() >= _LEAST_SHOTS]
    results = Diagnostics()
    if counted:
        results.add("correlations", *_correlations(counted, found, window))
    else:
        results.skip("correlations", "too few shots")
    if np.isfinite(logs[window - 1] + logs[window:]).all(axis=1).any():
        results.add("wider windows", *_wider(found, own, window))
    else:
        results.skip("wider windows", "the data supports none")
    results.add("entropy", *_entropies(list(zip(views, logs[window - 1, own], strict=True))))
    known = any(view.light_cone is not None for view in views)
    if not known and not counted and any(view.counts is not None for view in views):
        results.add(SHOTS, f"Too few shots to test the window. Take {_LEAST_SHOTS} or more in all.")
    return results


def _correlations(views: Sequence[View], overlaps: WindowOverlaps, window: int) -> Iterator[str]:
    lattice = overlaps.expansion.clusters.lattice
    for view in views:
        if view.counts is None:
            continue
        if found := distant_correlation(
            view, view.counts, window, lattice.order, lattice.distances
        ):
            first, second = found.sites
            yield (
                f"Record {view.name!r} has correlations further than a window of {window} reaches, "
                f"most between sites {first} and {second} ({found.score:.0f} errors). Windows do "
                f"not see them, so states that differ can look equal. {REMEDY}"
            )


def wider_gaps(
    found: WindowOverlaps, window: int, weights: FloatArray
) -> Iterator[tuple[int, float, float]]:
    """Yield each wider window, the widest first, what it adds to a sum of logs, and the error."""
    logs = found.expansion.logs
    for width in range(len(logs), window, -1):
        change = np.zeros(logs.shape)
        change[width - 1], change[window - 1] = weights, -weights
        error = np.sqrt(max(np.einsum("wp,wpvq,vq", change, found.covariance, change), 0))
        if error < 0.5:
            yield width, float(np.sum(change[change != 0] * logs[change != 0])), float(error)


def _wider(found: WindowOverlaps, own: Sequence[int], window: int) -> Iterator[str]:
    single = np.eye(found.expansion.logs.shape[1])
    ratios = [row - single[k] for k in own for row in np.delete(single, own, axis=0)]
    for weights in [*ratios, *single]:
        for width, gap, error in wider_gaps(found, window, weights):
            if abs(gap) > max(_SIGNIFICANT * error, _NOTABLE):
                what = "a fidelity" if weights.sum() == 0 else "an overlap or a purity"
                yield (
                    f"A window of {width} changes {what} by a factor of {np.exp(gap):.3g}, so the "
                    f"window of {window} is too narrow. Give a wider one."
                )
                return


def _entropies(purities: Sequence[tuple[View, float]]) -> Iterator[str]:
    for view, log in purities:
        share, state = -log / (len(view.sites) * np.log(view.settings.dimension)), view.data
        if share > _MOST_ENTROPY:
            yield (
                f"Through these windows, record {view.name!r} has {share:.0%} of the largest "
                "possible entropy. Unless it is that noisy, it is entangled beyond the window, and "
                f"all such states look alike. {REMEDY}"
            )
        elif type(state) is ExactState and len(view.sites) == state.num_sites:
            exact = state.overlap(state)
            if not view.is_pure and abs(np.log(exact) - log) > 2 * _NOTABLE:
                yield (
                    f"The windows give {view.name!r} a purity of {np.exp(log):.3g}, but its exact "
                    f"one is {exact:.3g}: it is correlated further than they reach. {REMEDY}"
                )
