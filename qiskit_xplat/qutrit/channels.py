"""Noise channels of qutrits."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit.quantum_info import Kraus

from ..core import checks
from ..core.errors import XplatError
from .weyl import Weyl


def _kraus(operators: Any, num_qutrits: int) -> Kraus:
    kept = [np.asarray(operator, dtype=complex) for operator in operators if np.any(operator)]
    return Kraus(kept, input_dims=(3,) * num_qutrits, output_dims=(3,) * num_qutrits)


class QutritChannels:
    """Common channels, each as a ``Kraus`` for `QutritNoiseModel`.

    Example:
        >>> QutritChannels.relaxation(0.01, 0.02).is_cptp()
        True
    """

    @staticmethod
    def weyl(probabilities: Mapping[Weyl, float]) -> Kraus:
        """Apply each Weyl operator with its probability, and otherwise nothing."""
        if not isinstance(probabilities, Mapping) or not probabilities:
            raise XplatError("A Weyl channel needs a dictionary such as {Weyl(0, 1): 0.01}.")
        shapes = {(len(checks.instance(w, "A key", Weyl).p), w.dimension) for w in probabilities}
        (width, dimension), *others = shapes
        if others or dimension != 3:
            raise XplatError("The Weyl operators must all act on the same number of qutrits.")
        weights = [checks.real_number(p, "A probability", 0, 1) for p in probabilities.values()]
        if sum(weights) > 1 + 1e-12:
            raise XplatError(f"The probabilities add up to {sum(weights):.6g}, more than 1.")
        operators = [p**0.5 * w.to_matrix() for w, p in zip(probabilities, weights, strict=True)]
        return _kraus([max(0, 1 - sum(weights)) ** 0.5 * np.eye(3**width), *operators], width)

    @staticmethod
    def depolarizing(probability: float, num_qutrits: int = 1) -> Kraus:
        """Replace the state by the maximally mixed one with a probability."""
        share = checks.real_number(probability, "probability", 0, 1)
        width = checks.one_of(num_qutrits, "num_qutrits", (1, 2, 3))
        powers = list(product(range(3), repeat=width))
        errors = [Weyl(p, q) for p, q in product(powers, repeat=2)][1:]
        return QutritChannels.weyl(dict.fromkeys(errors, share / 9**width))

    @staticmethod
    def relaxation(one_to_zero: float, two_to_one: float) -> Kraus:
        """Let level 1 fall to 0, and level 2 to 1, each with its probability."""
        first = checks.real_number(one_to_zero, "one_to_zero", 0, 1)
        second = checks.real_number(two_to_one, "two_to_one", 0, 1)
        squares = [
            np.diag([1, 1 - first, 1 - second]),
            np.diag([first, 0], 1),
            np.diag([0, second], 1),
        ]
        return _kraus(np.sqrt(squares), 1)

    @staticmethod
    def dephasing(probability: float) -> Kraus:
        """Erase all coherences with a probability."""
        share = checks.real_number(probability, "probability", 0, 1) / 3
        return QutritChannels.weyl({Weyl(1, 0): share, Weyl(2, 0): share})

    @staticmethod
    def cross_kerr(phases: ArrayLike) -> Kraus:
        """Multiply excited levels (j, k) of two qutrits by exp(i ``phases[j - 1][k - 1]``)."""
        angles = checks.complex_array(phases, "phases")
        if angles.shape != (2, 2) or angles.imag.any():
            raise XplatError("phases must be real, of shape (2, 2), for the levels 1 and 2.")
        return _kraus([np.diag(np.exp(1j * np.pad(angles, (1, 0)).T.ravel()))], 2)
