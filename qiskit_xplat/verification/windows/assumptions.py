"""Tests of what windows assume: that nothing is correlated further than they reach."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...results.diagnostics import Diagnostics
from ..data.view import View
from ..diagnostics.correlations import distant_correlation
from ..diagnostics.shots import SHOTS
from ..theory.states import ExactState
from ..theory.wide_state import WideState
from .product import WindowOverlaps

_SIGNIFICANT, _NOTABLE = 4, 0.05
# Noise on today's devices stays well below this share of the largest possible entropy.
_MOST_ENTROPY = 0.35
_LEAST_SHOTS = 500
_REMEDY = "Give a wider window; for a known pure state, use MeasurementSettings.for_target."


def window_checks(
    views: Sequence[View], pairs: Sequence[tuple[int, int]], found: WindowOverlaps, window: int
) -> Diagnostics:
    """Return the checks of a window."""
    own = [pairs.index((rank, rank)) for rank in range(len(views))]
    purities = list(zip(views, found.logs[window - 1, own], strict=True))
    known = [view for view in views if view.light_cone is not None]
    counted = [v for v in views if v.counts is not None and v.shots.sum() >= _LEAST_SHOTS]
    wider = np.isfinite(found.logs[window - 1] + found.logs[window:]).all(axis=1).any()
    checks = {
        "light cone": list(_light_cones(known, window)) if known else "no circuit is known",
        "correlations": list(_correlations(counted, window)) if counted else "too few shots",
        "wider windows": list(_wider(found, own, window)) if wider else "the data supports none",
        "entropy": list(_entropies(purities)),
    }
    results = Diagnostics()
    for name, result in checks.items():
        if isinstance(result, str):
            results.skip(name, result)
        else:
            results.add(name, *result)
    if not known and not counted and any(view.counts is not None for view in views):
        results.add(SHOTS, f"Too few shots to test the window. Take {_LEAST_SHOTS} or more in all.")
    return results


def _light_cones(views: Sequence[View], window: int) -> Iterator[str]:
    view = max(views, key=lambda view: view.light_cone or 0)
    if (view.light_cone or 0) > window:
        yield (
            f"The circuit of {view.name!r} has a light cone of {view.light_cone} sites, wider than "
            f"the window of {window}, which misses what is correlated further. {_REMEDY}"
        )


def _correlations(views: Sequence[View], window: int) -> Iterator[str]:
    for view in views:
        if view.counts is not None and (found := distant_correlation(view, view.counts, window)):
            first, second = found.sites
            yield (
                f"Record {view.name!r} has correlations further than a window of {window} reaches, "
                f"most between sites {first} and {second} ({found.score:.0f} errors). Windows do "
                f"not see them, so states that differ can look equal. {_REMEDY}"
            )


def _wider(found: WindowOverlaps, own: Sequence[int], window: int) -> Iterator[str]:
    single = np.eye(found.logs.shape[1])
    ratios = [row - single[k] for k in own for row in np.delete(single, own, axis=0)]
    for width in range(len(found.logs), window, -1):
        for weights in [*ratios, *single]:
            change = np.zeros(found.logs.shape)
            change[width - 1], change[window - 1] = weights, -weights
            gap = float(np.sum(change[change != 0] * found.logs[change != 0]))
            error = np.sqrt(np.einsum("wp,wpvq,vq", change, found.covariance, change))
            if abs(gap) > max(_SIGNIFICANT * error, _NOTABLE) and error < 0.5:
                what = "a fidelity" if weights.sum() == 0 else "an overlap or a purity"
                yield (
                    f"A window of {width} changes {what} by a factor of {np.exp(gap):.3g}, so the "
                    f"window of {window} is too narrow. Give a wider one."
                )
                return


def _entropies(purities: Sequence[tuple[View, float]]) -> Iterator[str]:
    for view, log in purities:
        width, state = len(view.sites), view.data
        share = -log / (width * np.log(view.settings.dimension))
        if share > _MOST_ENTROPY:
            yield (
                f"Through these windows, record {view.name!r} has {share:.0%} of the largest "
                "possible entropy. Unless it is that noisy, it is entangled beyond the window, and "
                f"all such states look alike. {_REMEDY}"
            )
        elif (
            isinstance(state, ExactState)
            and not isinstance(state, WideState)
            and width == state.num_sites
        ) and abs(np.log(exact := state.overlap(state)) - log) > 2 * _NOTABLE:
            yield (
                f"The windows give {view.name!r} a purity of {np.exp(log):.3g}, but its exact "
                f"one is {exact:.3g}: it is correlated further than they reach. {_REMEDY}"
            )
