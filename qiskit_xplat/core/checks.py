"""Checks of arguments that every protocol takes."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any, TypeAlias, TypeVar

import numpy as np
from qiskit.quantum_info import Pauli

from .arrays import ComplexArray
from .errors import XplatError

_T = TypeVar("_T")

SeedLike: TypeAlias = int | np.integer[Any] | np.random.Generator | np.random.SeedSequence | None

TOLERANCE = 1e-6
"""How far a matrix may be from unitary, Hermitian or normalised; admits single precision."""


def shown(value: object) -> str:
    """Return a value as it appears in a message: escaped, and shortened if long."""
    shortener = reprlib.Repr()
    shortener.maxstring = shortener.maxother = 80
    shortener.maxlist = shortener.maxtuple = 12
    return shortener.repr(value)


def several(number: int, noun: str) -> str:
    """Return "1 site" or "2 sites"."""
    return f"{number:,} {noun}{'s' * (number > 1)}"


def whole_number(value: object, name: str, minimum: int = 1) -> int:
    """Return an integer of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise XplatError(f"{name} must be an integer of at least {minimum}, not {shown(value)}.")
    return int(value)


def amount(value: object, name: str, minimum: int = 1) -> int:
    """Return a number of shots or samples, which may be written as 1e3."""
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return whole_number(int(value) if whole else value, name, minimum)  # type: ignore[call-overload]


def pauli_label(value: object) -> object:
    """Return the label of a ``Pauli``, with any sign, and any other value as it is."""
    return value.to_label() if isinstance(value, Pauli) else value


def real_number(value: object, name: str, low: float = -math.inf, high: float = math.inf) -> float:
    """Return a finite number between `low` and `high`, both included."""
    if isinstance(value, Real) and math.isfinite(value) and low <= float(value) <= high:
        return float(value)
    raise XplatError(f"{name} must be a finite number from {low} to {high}, not {shown(value)}.")


def flag(value: object, name: str) -> bool:
    """Return a boolean; a string such as "no" would otherwise count as true."""
    if not isinstance(value, bool | np.bool_):
        raise XplatError(f"{name} must be True or False, not {shown(value)}.")
    return bool(value)


def one_of(value: object, name: str, choices: Sequence[_T]) -> _T:
    """Return the choice that `value` names."""
    for choice in choices:
        if isinstance(value, type(choice)) and value == choice:
            return choice
    raise XplatError(f"{name} must be one of {', '.join(map(repr, choices))}, not {shown(value)}.")


def instance(value: object, name: str, kind: type[_T]) -> _T:
    """Return a value of the given class."""
    if not isinstance(value, kind):
        raise XplatError(f"{name} must be a {kind.__name__}, not a {type(value).__name__}.")
    return value


def indices(values: object, name: str, size: int | None = None) -> tuple[int, ...]:
    """Return at least one distinct index, each below `size`."""
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise XplatError(f"{name} must be a list of indices such as [0, 1], not {shown(values)}.")
    result = tuple(whole_number(value, f"Each index of {name}", 0) for value in values)
    if not result:
        raise XplatError(f"{name} is empty. Give at least one index.")
    if len(set(result)) < len(result):
        raise XplatError(f"{name} {shown(list(result))} has a repeat. Give each index once.")
    if size is not None and max(result) >= size:
        raise XplatError(f"{name} has index {max(result)}, out of range. Use 0 to {size - 1}.")
    return result


def complex_array(values: Any, name: str) -> ComplexArray:
    """Return a finite complex copy of an array."""
    try:
        array = np.array(values, dtype=complex)
    except (TypeError, ValueError, OverflowError):
        raise XplatError(f"{name} must be a regular array of numbers.") from None
    if not np.isfinite(array).all():
        raise XplatError(f"{name} contains NaN or infinity. Give finite numbers.")
    return array


def non_unitary(matrices: ComplexArray) -> tuple[int, ...] | None:
    """Return the index of the first matrix in a stack that is not unitary, if there is one."""
    products = matrices @ matrices.conj().swapaxes(-1, -2)
    defects = np.abs(products - np.eye(matrices.shape[-1])).max(axis=(-1, -2))
    found = np.argwhere(~(defects <= 10 * TOLERANCE))
    return tuple(found[0].tolist()) if len(found) else None


def generator(seed: object) -> np.random.Generator:
    """Return the random generator for a ``seed=`` argument."""
    if seed is None or isinstance(seed, np.random.Generator | np.random.SeedSequence):
        return np.random.default_rng(seed)
    return np.random.default_rng(whole_number(seed, "seed", 0))


def fixed_seed(seed: object) -> int:
    """Return an integer seed that can be stored, drawing one unless it is given."""
    if isinstance(seed, Integral):
        return whole_number(seed, "seed", 0)
    return int(generator(seed).integers(2**53))
