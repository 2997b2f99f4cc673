"""How several results would scatter together, summed over the sources of noise."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from ...core.arrays import FloatArray, IntArray, slices
from ...core.resampling import matrix_root
from .trend import Trend


class Covariance:
    """The covariance of some outputs, built up from the first-order effect of each noisy unit.

    A unit is a shot, a setting or a direction of a calibration. Effects of the same source are
    added before they are squared, so outputs that share shots are correlated as they should be.

    Attributes:
        quadratic: The covariance of products of two fluctuations.
        excess: Any further covariance that is independent of the rest.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self.quadratic, self.excess, self._linear = np.zeros((3, size, size))
        self._sources: dict[Hashable, tuple[IntArray, FloatArray, FloatArray | None]] = {}
        self._trends: dict[Hashable, Trend] = {}

    def add(
        self,
        source: Hashable | None,
        outputs: IntArray,
        effects: FloatArray,
        counts: FloatArray | None = None,
    ) -> None:
        """Take the effects, (units, outputs), of units that each occur `counts` times.

        A source of None never comes again. The array of effects may be kept and changed.
        """
        if source is None:
            self._linear[np.ix_(outputs, outputs)] += _gram(effects, counts)
            return
        if source in self._sources:
            known, total, _ = self._sources[source]
            if np.array_equal(known, outputs):
                total += effects
                return
            union = np.union1d(known, outputs)
            wider = np.zeros((len(total), len(union)), dtype=total.dtype)
            wider[:, np.searchsorted(union, known)] = total
            wider[:, np.searchsorted(union, outputs)] += effects
            outputs, effects = union, wider
        self._sources[source] = outputs, effects, counts

    def add_trend(self, source: Hashable, trend: Trend) -> None:
        """Take what some sites show of the drift of a run."""
        self._trends[source] = self._trends[source] + trend if source in self._trends else trend

    def linear(self) -> FloatArray:
        """Return the covariance that the units' effects add up to."""
        linear = self._linear.copy()
        for outputs, effects, counts in self._sources.values():
            linear[np.ix_(outputs, outputs)] += _gram(effects, counts)
        return np.asarray(linear)

    def matrix(self) -> FloatArray:
        """Return the covariance of the outputs."""
        # The effects were taken at the measured values, whose own noise adds this much.
        root = matrix_root(self.linear() - 2 * self.quadratic)
        biases = (trend.bias() for trend in self._trends.values())
        drift = sum(np.outer(bias, bias) for bias in biases if bias is not None)
        return np.asarray(root @ root.T + self.quadratic + self.excess + drift)


def _gram(effects: FloatArray, counts: FloatArray | None) -> FloatArray:
    gram = np.zeros((effects.shape[1], effects.shape[1]))
    for part in slices(len(effects), 2**16):
        block = effects[part].astype(float, copy=False)
        gram += block.T @ (block if counts is None else block * counts[part, None])
    return gram
