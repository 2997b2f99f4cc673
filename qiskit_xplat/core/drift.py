"""Whether the noise was the same in all randomizations, which run one after another."""

from __future__ import annotations

import numpy as np

from .arrays import FloatArray

FEWEST_RANDOMIZATIONS = 4
_SHUFFLES, _MOST_STRETCHES = 2000, 20
_FALSE_ALARMS = 0.003


def odd_stretch(effects: FloatArray) -> tuple[int, range] | None:
    """Return a quantity and a stretch of randomizations in which it clearly differs, if any does.

    The effects have shape (randomizations, settings, quantities). Without drift, each setting's
    could have come in any order, however they are distributed, so shuffles give the threshold.
    """
    size, rng = len(effects), np.random.default_rng(0)
    edges = np.unique(np.linspace(0, size, _MOST_STRETCHES + 1).round().astype(int))
    starts, stops = (edges[own] for own in np.triu_indices(len(edges), 1))
    starts, stops = (own[stops - starts < size] for own in (starts, stops))
    inside = (starts[:, None] <= np.arange(size)) & (np.arange(size) < stops[:, None])
    windows = (inside / np.sqrt((stops - starts) * (size - stops + starts))[:, None]).astype("f4")
    scaled = (effects / np.maximum(np.linalg.norm(effects, axis=(0, 1)), 1e-9)).astype("f4")
    scores = np.abs(windows @ scaled.sum(axis=1))
    settings, higher = np.arange(effects.shape[1]), 0
    # Most runs are cleared by the first few shuffles.
    for _ in range(_SHUFFLES):
        shuffled = scaled[rng.random(effects.shape[:2]).argsort(axis=0), settings].sum(axis=1)
        higher += np.abs(windows @ shuffled).max() >= 0.9999 * scores.max()
        if higher >= _FALSE_ALARMS * _SHUFFLES:
            return None
    window, quantity = np.unravel_index(scores.argmax(), scores.shape)
    return int(quantity), range(starts[window], stops[window])
