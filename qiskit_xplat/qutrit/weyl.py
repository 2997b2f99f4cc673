"""Weyl operators and their conjugation through Clifford gates, in integer arithmetic."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from ..core import checks
from ..core.arrays import ComplexArray, IntArray, tensor_product
from ..core.errors import XplatError
from ..core.unbiased_bases import is_prime

_GATE_SIZES = {"h": 1, "cz": 2, "cz_dagger": 2, "csum": 2}
_MAX_MATRIX_SIZE = 2**13


def clock_shift(p: int, q: int, dimension: int) -> ComplexArray:
    """Return the matrix Z^p X^q."""
    clock = np.exp(2j * np.pi * (p * np.arange(dimension) % dimension) / dimension)
    return np.asarray(clock[:, None] * np.roll(np.eye(dimension), q, axis=0))


def fourier(dimension: int) -> ComplexArray:
    """Return the Hadamard gate, which turns X into Z."""
    levels = np.arange(dimension)
    return np.asarray(np.exp(2j * np.pi * np.outer(levels, levels) / dimension) / dimension**0.5)


def clocks_after_cz(p: IntArray, q: IntArray, gates: IntArray, dimension: int) -> IntArray:
    """Return p, shape (..., sites), after a cycle of rows (a, b, power of CZ); q stays."""
    a, b, power = gates.T
    moved = p.astype(int)
    moved[..., a] += power * q[..., b]
    moved[..., b] += power * q[..., a]
    return np.asarray(moved % dimension)


class Weyl:
    """A product of ``W_pq = w^(-pq/2) Z^p X^q`` over sites, times a phase.

    Here w = exp(2 pi i / d), and 1/2 is the inverse of 2 modulo d. For d = 2 these are the Paulis.

    Args:
        p: The power of Z on each site, site 0 first.
        q: The power of X on each site.
        dimension: Any prime.
        phase: The operator is multiplied by exp(i pi phase / d).

    Example:
        >>> Weyl([0, 0], [1, 0]).conjugated([("cz", 0, 1)])
        Weyl([0, 1], [1, 0])
    """

    def __init__(
        self, p: int | Iterable[int], q: int | Iterable[int], *, dimension: int = 3, phase: int = 0
    ) -> None:
        self._dimension = checks.whole_number(dimension, "dimension", 2)
        if not is_prime(dimension):
            raise XplatError(f"Weyl operators need a prime dimension here, not {dimension}.")
        powers = [list(part) if isinstance(part, Iterable) else [part] for part in (p, q)]
        whole = all(isinstance(value, Integral) for value in [*powers[0], *powers[1], phase])
        if not whole or not 0 < len(powers[0]) == len(powers[1]):
            raise XplatError("p and q must each give an integer per site, and phase must be one.")
        self._p, self._q = (tuple(int(value) % dimension for value in part) for part in powers)
        self._phase = int(phase) % (2 * dimension)

    @property
    def p(self) -> tuple[int, ...]:
        """The power of Z on each site."""
        return self._p

    @property
    def q(self) -> tuple[int, ...]:
        """The power of X on each site."""
        return self._q

    @property
    def dimension(self) -> int:
        """The levels of a site."""
        return self._dimension

    @property
    def phase(self) -> int:
        """The phase, in units of pi / d."""
        return self._phase

    def _full_phase(self) -> int:
        """Return the phase in front of the product of Z^p X^q, in units of pi / d."""
        half = 1 if self._dimension == 2 else self._dimension + 1
        return self._phase - half * sum(p * q for p, q in zip(self._p, self._q, strict=True))

    def _with(self, p: Any, q: Any, full_phase: int) -> Weyl:
        own = Weyl(p, q, dimension=self._dimension)._full_phase()
        return Weyl(p, q, dimension=self._dimension, phase=int(full_phase) - own)

    def __matmul__(self, other: Weyl) -> Weyl:
        if not isinstance(other, Weyl):
            return NotImplemented
        if (len(other.p), other.dimension) != (len(self._p), self._dimension):
            raise XplatError(f"{self!r} and {other!r} act on different registers.")
        phase = self._full_phase() + other._full_phase() - 2 * np.dot(self._q, other.p)
        return self._with(np.add(self._p, other.p), np.add(self._q, other.q), phase)

    def adjoint(self) -> Weyl:
        """Return the inverse."""
        phase = -self._full_phase() - 2 * np.dot(self._p, self._q)
        return self._with(np.negative(self._p), np.negative(self._q), phase)

    def conjugated(self, gates: Iterable[Sequence[str | int]]) -> Weyl:
        """Return C W C^dagger, for gates such as ``("h", 0)`` and ``("cz", 0, 1)`` in order.

        The gates are "h", "cz", "cz_dagger" and "csum", whose control comes first.
        """
        p, q, phase = np.array(self._p), np.array(self._q), self._full_phase()
        for given, *places in gates:
            name = checks.one_of(given, "A gate's name", [*_GATE_SIZES])
            sites = checks.indices(places, f"The gate {name}", len(p))
            if len(sites) != _GATE_SIZES[name]:
                raise XplatError(f"The gate {name} acts on {_GATE_SIZES[name]} sites.")
            a, b = sites[0], sites[-1]
            if name == "h":
                phase += 2 * p[a] * q[a]
                p[a], q[a] = q[a], -p[a]
            elif name == "csum":
                p[a], q[b] = (p[a] - p[b]) % self._dimension, (q[a] + q[b]) % self._dimension
            else:
                power = 1 if name == "cz" else -1
                phase -= 2 * power * q[a] * q[b]
                p = clocks_after_cz(p, q, np.array([[a, b, power]]), self._dimension)
        return self._with(p, q, phase)

    def _factors(self) -> list[ComplexArray]:
        """Return one matrix per site; the first has the phase."""
        factors = [
            clock_shift(p, q, self._dimension) for p, q in zip(self._p, self._q, strict=True)
        ]
        phase = np.exp(1j * np.pi * (self._full_phase() % (2 * self._dimension)) / self._dimension)
        return [phase * factors[0], *factors[1:]]

    def to_matrix(self) -> ComplexArray:
        """Return the matrix, with site 0 as the fastest index."""
        if self._dimension ** len(self._p) > _MAX_MATRIX_SIZE:
            raise XplatError(f"The matrix of {len(self._p)} sites is too large.")
        return tensor_product(self._factors())

    def __json_encode__(self) -> dict[str, Any]:
        return {"p": self._p, "q": self._q, "dimension": self._dimension, "phase": self._phase}

    @classmethod
    def __json_decode__(cls, value: dict[str, Any]) -> Weyl:
        return cls(**value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Weyl) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash((self._p, self._q, self._dimension, self._phase))

    def __repr__(self) -> str:
        dimension = f", dimension={self._dimension}" if self._dimension != 3 else ""
        phase = f", phase={self._phase}" if self._phase else ""
        return f"Weyl({list(self._p)}, {list(self._q)}{dimension}{phase})"
