"""Values that keep each circuit's effect on them, so that any sum of them has its error."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special
from uncertainties import UFloat

from ...core.arrays import Array, FloatArray
from ...core.resampling import degrees_of_freedom, estimate, tail_factor


@dataclass(frozen=True)
class Measured:
    """Values, and each unit's independent effect on them.

    A unit is one setting of one randomization, whose scatter includes that of its shots.

    Attributes:
        values: Any shape.
        effects: That shape, after an axis of units, which go by randomization.
        samples: The number of randomizations.
    """

    values: Array
    effects: Array
    samples: int

    @classmethod
    def mean_of(cls, samples: Array) -> Measured:
        """Return the mean along the first axis, whose entries are the units."""
        size, mean = len(samples), samples.mean(axis=0)
        return cls(mean, (samples - mean) / np.sqrt(size * (size - 1)), size)

    @classmethod
    def stacked(cls, parts: Sequence[Measured]) -> Measured:
        """Return some of one shape along a new first axis."""
        effects = np.stack([own.effects for own in parts], axis=1)
        return cls(np.array([own.values for own in parts]), effects, parts[0].samples)

    def map(self, linear: Callable[[Array], Array]) -> Measured:
        """Apply a linear function that acts on the last axes."""
        return Measured(linear(self.values), linear(self.effects), self.samples)

    def __getitem__(self, index: Any) -> Measured:
        return self.map(lambda own: own[..., index])

    def __matmul__(self, matrix: Array) -> Measured:
        return self.map(lambda own: own @ matrix)

    def __add__(self, other: Measured) -> Measured:
        return Measured(self.values + other.values, self.effects + other.effects, self.samples)

    def __sub__(self, other: Measured) -> Measured:
        return self + other.map(np.negative)

    def exp(self) -> Measured:
        """Return the exponential."""
        return Measured(np.exp(self.values), np.exp(self.values) * self.effects, self.samples)

    def log(self) -> Measured:
        """Return the logarithm."""
        return Measured(np.log(self.values), self.effects / self.values, self.samples)

    @property
    def errors(self) -> FloatArray:
        """The standard errors; of a complex value, the root of its mean squared distance."""
        return np.asarray(np.sqrt((np.abs(self.effects) ** 2).sum(axis=0)))

    def estimates(self, least: float) -> list[UFloat]:
        """Return real values with errors that allow for few and skewed units, and `least` more."""
        errors = np.hypot(self.errors * tail_factor(self.effects, self.samples), least)
        return list(map(estimate, np.ravel(self.values), errors.ravel()))

    def chances(self, least: float | FloatArray) -> FloatArray:
        """Return how often each real value would come out this large, were it truly zero."""
        freedom = degrees_of_freedom(self.effects, self.samples)
        return np.asarray(special.stdtr(freedom, -self.values / np.hypot(self.errors, least)))
