"""Distances between distributions, and what twirling does to a channel."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sized
from typing import Any, TypeAlias

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.primitives import BitArray
from qiskit.quantum_info import SuperOp
from qiskit.quantum_info.operators.base_operator import BaseOperator
from qiskit.result import QuasiDistribution
from uncertainties import UFloat

from ..core import checks
from ..core.arrays import FloatArray
from ..core.count_formats import counts_list
from ..core.counts import Counts, spelled_alike
from ..core.errors import XplatError

Distribution: TypeAlias = Mapping[str, float | UFloat] | Counts | BitArray


def _normalised(distribution: Any) -> dict[Any, float]:
    if not isinstance(distribution, Mapping):
        rows = counts_list([distribution])
        if len(rows) != 1:
            raise XplatError(f"One distribution is needed, but the result has {len(rows)}.")
        [distribution] = rows
    values = {
        key: checks.real_number(getattr(value, "nominal_value", value), f"The value of {key!r}")
        for key, value in distribution.items()
    }
    total = math.fsum(values.values())
    if not total > 0:
        raise XplatError("The distribution is empty, or its values do not add up to more than 0.")
    return {key: value / total for key, value in values.items()}


def _as_outcomes(values: dict[Any, float]) -> dict[Any, float] | None:
    """Return a distribution as the reader of counts spells it, if it takes its labels."""
    try:
        return spelled_alike([values])[0]
    except XplatError:
        return None


def _matched(left: dict[Any, float], right: dict[Any, float]) -> list[dict[Any, float]]:
    """Return two distributions with equal keys for equal outcomes."""
    try:
        return spelled_alike([left, right])
    except XplatError:
        # One can have eigenvalues, and the other levels.
        first, second = _as_outcomes(left), _as_outcomes(right)
        if first and second:
            return spelled_alike([first, second])
        # Labels of the user's own, such as the spins -1, 0 and 1, are matched as they are.
        if len({(type(k), len(k) if isinstance(k, Sized) else 0) for k in [*left, *right]}) > 1:
            raise
        return [left, right]


def variation_distance(p: Distribution, q: Distribution) -> float:
    """Return half the summed absolute difference of two distributions (Eq. 11).

    Each maps outcomes to counts, probabilities or estimates, and is normalised first. Outcomes
    take any form that counts do, and both distributions must have their sites in the same order.

    Example:
        >>> variation_distance({"0": 3, "1": 1}, {"0": 0.5, "2": 0.5})
        0.5
    """
    left, right = _matched(_normalised(p), _normalised(q))
    keys = left.keys() | right.keys()
    return math.fsum(abs(left.get(key, 0) - right.get(key, 0)) for key in keys) / 2


def nearest_simplex_point(values: FloatArray) -> FloatArray:
    """Return the nearest probabilities, in Euclidean norm, to values that add up to one."""
    nearest = QuasiDistribution(dict(enumerate(values.tolist()))).nearest_probability_distribution()
    return np.array([nearest.get(place, 0.0) for place in range(len(values))])


def nearest_distribution(quasi_probabilities: Distribution) -> dict[str, float]:
    """Return the true distribution nearest to a mitigated one. Unlike that, it is biased.

    The outcomes keep their form, unless one is spelled in two ways.

    Example:
        >>> nearest_distribution({"0": 0.75, "1": 0.5, "2": -0.25})
        {'0': 0.625, '1': 0.375, '2': 0.0}
    """
    values = _normalised(quasi_probabilities)
    pooled = _as_outcomes(values)
    if pooled and len(pooled) < len(values):
        values = pooled
    nearest = nearest_simplex_point(np.array(list(values.values())))
    return dict(zip(values, nearest.tolist(), strict=True))


def coherent_fraction(error: BaseOperator) -> float:
    """Return the share of an error channel's infidelity that is coherent (Eqs. 12, 13 and 21).

    It holds to first order in the infidelity, for a ``qiskit.quantum_info`` channel or operator
    of any dimension that is meant to be the identity.

    Example:
        >>> from qiskit.quantum_info import Operator
        >>> round(coherent_fraction(Operator(np.diag([1, 1, np.exp(0.1j)]))), 6)
        1.0
    """
    if isinstance(error, np.ndarray):
        raise XplatError("Say what the array is, with Operator, Kraus, SuperOp or the like.")
    try:
        channel = SuperOp(error)
    except (QiskitError, ValueError, TypeError) as problem:
        raise XplatError(f"{checks.shown(error)} is not a channel: {problem}") from None
    matrix = checks.complex_array(channel.data, "The channel")
    if channel.dim[0] != channel.dim[1] or not channel.is_cptp(atol=1e-6):
        raise XplatError("The error must be a CPTP channel from a space to itself.")
    fidelity = np.trace(matrix).real / len(matrix)
    if fidelity > 1 - 1e-12:
        raise XplatError("The channel is the identity, and has no error to take a fraction of.")
    return float((np.linalg.norm(matrix) / math.sqrt(len(matrix)) - fidelity) / (1 - fidelity))


def randomizations_needed(precision: float, *, confidence: float = 0.95) -> int:
    """Return the randomizations that bring a mean within `precision` of the full twirl's (Eq. 7).

    The bound is for an observable whose values span a range of one, in any dimension.

    Example:
        >>> randomizations_needed(0.1)
        150
    """
    width = checks.real_number(precision, "precision", 1e-12)
    risk = 1 - checks.real_number(confidence, "confidence", 0, 1 - 1e-15)
    return max(1, math.ceil(-math.log(risk) / (2 * width**2)))
