"""Standard errors from resampling and from linear propagation."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np
from scipy import special
from uncertainties import UFloat, ufloat

from .arrays import FloatArray
from .outcomes import OutcomeTable

STEP = 1e-4
"""The fraction of a standard error by which an input is moved to find a derivative."""

ENOUGH_SAMPLES = 20
"""From so many samples on, their scatter is all but never under half of its true size."""

# Set by simulating coherent errors, for under 2% of results beyond three errors.
_MISSES, _PRIOR_FREEDOM, _PER_SKEW = 0.005, 1.5, 3.0


def estimate(value: float, std_error: float) -> UFloat:
    """Return a value with its standard error, which is zero for an exact value."""
    if std_error:
        return ufloat(float(value), float(std_error))
    # `uncertainties` warns of a zero passed to its constructor, but not of one set afterwards.
    exact = ufloat(float(value), 1.0)
    exact.std_dev = 0.0
    return exact


def proportion(hits: float, shots: float) -> UFloat:
    """Return a share of independent shots, with its binomial error or else that of one shot."""
    share = hits / shots
    # That no shot hit does not show that none would.
    return estimate(share, max(np.sqrt(share * (1 - share) / shots), 1 / shots))


def unseen_variance(change: float) -> float:
    """Return the variance to add for rare shots, each of which would move a mean by `change`.

    Where nearly all shots agree, their scatter understates how often one differs. With two such
    shots added, three errors cover in 98% of runs or more, however rare they are.
    """
    return 2 * change**2


def student_factor(num_samples: int) -> float:
    """Return what widens a standard error found from few samples, so that it still covers 68%."""
    return float(special.stdtrit(num_samples - 1, special.ndtr(1)))


def variance_of_mean(samples: FloatArray) -> float:
    """Return it from the samples' scatter, widened if they are few. One sample gives NaN."""
    size = len(samples)
    return float(samples.var(ddof=1) / size * student_factor(size) ** 2) if size > 1 else np.nan


def degrees_of_freedom(effects: FloatArray, num_samples: int) -> FloatArray:
    """Return Satterthwaite's degrees of freedom of the error that some samples' effects give."""
    squares = np.abs(effects) ** 2
    shares = squares / np.maximum(squares.sum(axis=0), 1e-100)
    counted = np.minimum(3 / np.maximum((shares * shares).sum(axis=0), 1e-9), len(effects))
    return np.asarray(counted * (1 - 1 / num_samples))


def few_samples_factor(freedom: FloatArray | float) -> FloatArray:
    """Return what widens an error of few degrees of freedom, so that one and three of it cover."""
    tails = special.stdtrit(freedom, 1 - _MISSES / 2) / 3
    return np.asarray(np.maximum(special.stdtrit(freedom, special.ndtr(1)), tails))


def tail_factor(effects: FloatArray, num_samples: int) -> FloatArray:
    """Return what widens an error found from few or skewed samples, so that three of it cover.

    Under coherent errors most twirls do little harm and a few do much. A run that lacks those few
    has too good a mean and too small a scatter at once. The first axis of `effects` holds what
    each sample adds to a result, for one or more means of `num_samples` each.
    """
    freedom = degrees_of_freedom(effects, num_samples) + _PRIOR_FREEDOM
    few = few_samples_factor(freedom)
    squares = effects * effects
    skew = np.abs((squares * effects).sum(axis=0)) / np.maximum(squares.sum(axis=0), 1e-100) ** 1.5
    # So much skew arises by chance.
    return np.asarray(few * (1 + _PER_SKEW * np.maximum(skew - 2 / np.maximum(freedom, 10), 0)))


def bootstrap_deviations(
    samples: FloatArray, num_resamples: int, rng: np.random.Generator
) -> FloatArray:
    """Return how resampled means of `samples` deviate: (samples, ...) becomes (resamples, ...).

    The deviations average to zero exactly, so a bias found with them has no noise of first order.
    """
    size = len(samples)
    draws = rng.integers(size, size=(num_resamples, size))
    draws += size * np.arange(num_resamples)[:, None]
    weights = np.bincount(draws.ravel(), minlength=draws.size).reshape(draws.shape)
    weights = (weights - weights.mean(axis=0)) / np.sqrt(size * (size - 1))
    flat = samples.reshape(size, -1)
    return np.asarray(weights @ flat).reshape(num_resamples, *samples.shape[1:])


def shot_fluctuation(counts: OutcomeTable, rng: np.random.Generator) -> OutcomeTable:
    """Draw signed weights that have the covariance of the table's frequencies.

    Each shot gets a random sign. Unlike a resampled shot, it is then never counted twice, so
    quadratic forms of the result also vary as they do between repeats of the experiment.
    """
    signed = 2 * rng.binomial(counts.weights.astype(np.int64), 0.5) - counts.weights
    shots = counts.totals[counts.rows]
    centred = signed - counts.weights * counts.row_sums(signed)[counts.rows] / shots
    return replace(counts, weights=centred / np.sqrt(shots * np.maximum(shots - 1, 1)))


def propagate(
    function: Callable[[FloatArray], FloatArray],
    center: FloatArray,
    deviations: Iterable[FloatArray],
) -> tuple[FloatArray, FloatArray]:
    """Return ``function(center)`` and its standard error, given independent deviations."""
    value = function(center)
    squares = (own**2 for own in responses(function, center, deviations))
    return value, np.sqrt(sum(squares, np.zeros_like(value)))


def responses(
    function: Callable[[FloatArray], FloatArray],
    center: FloatArray,
    deviations: Iterable[FloatArray],
) -> Iterator[FloatArray]:
    """Yield what each deviation does to ``function(center)``, to first order."""
    value = function(center)
    for deviation in deviations:
        yield (function(center + STEP * deviation) - value) / STEP


def matrix_root(covariance: FloatArray) -> FloatArray:
    """Return R with R R^T the positive part of each symmetric matrix in a stack."""
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0))[..., None, :])
