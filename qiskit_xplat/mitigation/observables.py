"""Observables as weights on the outcomes of product bases, sharing settings where they can."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from qiskit.quantum_info import DensityMatrix, Operator

from ..core import checks
from ..core.arrays import Array, ComplexArray, all_outcomes, tensor_product
from ..core.errors import XplatError
from ..core.unbiased_bases import unbiased_bases
from ..qutrit.weyl import Weyl
from ..results.conditions import listed
from .dual_frames import outcome_weights

_Operator: TypeAlias = Weyl | str | Operator | DensityMatrix | ArrayLike
Observable: TypeAlias = _Operator | tuple[_Operator, Sequence[int]]
"""A Weyl string, an outcome or a Hermitian matrix; alone, or with the qutrits that it acts on."""

_MAX_DENSE_QUTRITS = 5
_UNBIASED = unbiased_bases(3)[[3, 0, 1, 2]]
# The computational basis alone carries the identity, which then needs no further settings.
_PROJECTORS = _UNBIASED.conj()[..., :, None] * _UNBIASED[..., None, :]
_DUALS = (_PROJECTORS - (np.arange(4) > 0)[:, None, None, None] * np.eye(3) / 3).reshape(12, 3, 3)


def checked_observables(observables: Any) -> list[Any]:
    """Return a list of observables, given one, a list of them, or None."""
    if observables is None:
        return []
    if isinstance(observables, Mapping):
        raise XplatError("Give the observables as a list. Their results have the column 'label'.")
    if not isinstance(observables, list | tuple) or _is_placed(observables):
        return [observables]
    return list(observables)


def observable_label(observable: Any, index: int) -> str:
    """Return how results name a valid observable."""
    if _is_placed(observable):
        return f"{observable_label(observable[0], index)} on qutrits {listed(observable[1])}"
    return str(observable) if isinstance(observable, str | Weyl) else f"matrix {index}"


def _is_placed(observable: Any) -> bool:
    """Say whether an observable is a pair of an operator and its qutrits."""
    if not isinstance(observable, list | tuple) or len(observable) != 2:
        return False
    places = observable[1]
    listed = isinstance(places, list | tuple | range | np.ndarray)
    return listed and all(isinstance(place, int | np.integer) for place in places)


class Measurements:
    """The settings that some observables need. Setting 0 is the computational basis.

    Attributes:
        terms: Dictionaries with an ``observable``, a ``setting``, some ``qutrits``, and either
            ``weights`` for their joint outcomes or ``factors`` for each one's outcome.
        ranges: The least and the greatest real part that each observable's mean can have.
    """

    def __init__(self, observables: Sequence[Any], num_qutrits: int) -> None:
        self._bases = list(_UNBIASED)
        self._settings = [np.zeros(num_qutrits, dtype=int)]
        self.terms: list[dict[str, Any]] = []
        self.ranges: list[list[float]] = []
        for index, observable in enumerate(observables):
            operator, qutrits = observable, tuple(range(num_qutrits))
            if _is_placed(observable):
                operator = observable[0]
                qutrits = checks.indices(observable[1], f"Observable {index}", num_qutrits)
            for places, bases, fields in _terms(operator, len(qutrits), f"Observable {index}"):
                own = [qutrits[place] for place in places]
                setting = self._setting(own, [self._basis(basis) for basis in bases])
                self.terms.append(
                    {"observable": index, "setting": setting, "qutrits": own} | fields
                )
            self.ranges.append(_range(operator, len(qutrits)))

    @property
    def bases(self) -> ComplexArray:
        """The rotations in use, shape (bases, 3, 3)."""
        return np.array(self._bases)

    @property
    def settings(self) -> Array:
        """Each qutrit's rotation, shape (settings, qutrits)."""
        return np.asarray(np.maximum(np.array(self._settings), 0))

    def _basis(self, rotation: ComplexArray) -> int:
        for place, known in enumerate(self._bases):
            if np.allclose(np.abs((known.conj() * rotation).sum(axis=1)), 1, rtol=0, atol=1e-13):
                return place
        self._bases.append(rotation)
        return len(self._bases) - 1

    def _setting(self, qutrits: list[int], bases: list[int]) -> int:
        self._settings.append(np.full(len(self._settings[0]), -1))
        fits = (((s[qutrits] == bases) | (s[qutrits] < 0)).all() for s in self._settings)
        place = next(place for place, fit in enumerate(fits) if fit)
        self._settings[place][qutrits] = bases
        if place < len(self._settings) - 1:
            self._settings.pop()
        return place


def _terms(operator: Any, width: int, name: str) -> Iterator[tuple[Any, Any, dict[str, Any]]]:
    """Yield the places, rotations and weights of each part of an operator on `width` qutrits."""
    if isinstance(operator, str):
        if not re.fullmatch(f"[012]{{{width}}}", operator):
            raise XplatError(
                f"{name}, {checks.shown(operator)}, must be {width} digits of 0, 1, 2."
            )
        levels = [int(digit) for digit in reversed(operator)]
        yield range(width), [_UNBIASED[0]] * width, {"factors": np.eye(3)[levels]}
    elif isinstance(operator, Weyl):
        if (len(operator.p), operator.dimension) != (width, 3):
            raise XplatError(f"{name}, {operator!r}, must act on {width} qutrits.")
        places = [k for k in range(width) if k == 0 or operator.p[k] or operator.q[k]]
        factors = np.array(operator._factors())[places]
        values = np.einsum("bsi,kij,bsj->kbs", _UNBIASED, factors, _UNBIASED.conj())
        bases = (np.abs(values).min(axis=2) > 0.5).argmax(axis=1)
        values = values[range(len(places)), bases]
        if len(places) > 1 and not (operator.p[0] or operator.q[0]):
            values[1] *= values[0, 0]
            places, bases, values = places[1:], bases[1:], values[1:]
        yield places, _UNBIASED[bases], {"factors": values}
    else:
        yield from _matrix_terms(_hermitian(operator, width, name), width)


def _range(operator: Any, width: int) -> list[float]:
    if isinstance(operator, str | Weyl):
        return [0.0 if isinstance(operator, str) else -1.0, 1.0]
    values = np.linalg.eigvalsh(_hermitian(operator, width, "An observable"))
    return [float(values[0]), float(values[-1])]


def _hermitian(operator: Any, width: int, name: str) -> ComplexArray:
    data = operator.data if isinstance(operator, Operator | DensityMatrix) else operator
    matrix = checks.complex_array(data, f"{name}, unless a Weyl or a string of levels,")
    if matrix.shape != (3**width, 3**width) or width > _MAX_DENSE_QUTRITS:
        raise XplatError(
            f"{name} has shape {matrix.shape}, but is put on {width} qutrits. Give a matrix on at "
            f"most {_MAX_DENSE_QUTRITS} qutrits with its place, as in (matrix, [0, 2])."
        )
    if np.abs(matrix - matrix.conj().T).max() > checks.TOLERANCE * max(1, np.abs(matrix).max()):
        raise XplatError(f"{name} is not Hermitian. For a Weyl string, use the class Weyl.")
    return (matrix + matrix.conj().T) / 2


def _matrix_terms(matrix: ComplexArray, width: int) -> Iterator[tuple[Any, Any, dict[str, Any]]]:
    negligible = 1e-12 * np.abs(matrix).max()
    for bases in ([_UNBIASED[0]] * width, _local_eigenbases(matrix, width)):
        rotation = tensor_product(bases)
        rotated = rotation @ matrix @ rotation.conj().T
        if np.abs(rotated - np.diag(np.diag(rotated))).max() <= negligible:
            yield range(width), bases, {"weights": np.diag(rotated).real.copy()}
            return
    weights = outcome_weights(matrix, _DUALS, width)
    for setting, own in zip(all_outcomes(width, 4), weights, strict=True):
        if np.abs(own).max() > negligible:
            yield range(width), _UNBIASED[setting], {"weights": own}


def _local_eigenbases(matrix: ComplexArray, width: int) -> list[ComplexArray]:
    """Return the product basis that diagonalises a matrix, if any does."""
    rng, bases = np.random.default_rng(0), []
    for site in range(width):
        high, low = 3 ** (width - 1 - site), 3**site
        probe = rng.normal(size=(high, low)) + 1j * rng.normal(size=(high, low))
        tensor = matrix.reshape(high, 3, low, high, 3, low)
        local = np.einsum("ab,aibcjd,cd->ij", probe.conj(), tensor, probe, optimize=True)
        bases.append(np.linalg.eigh(local)[1].conj().T)
    return bases
