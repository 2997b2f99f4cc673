"""All decays of a block in one fit, in which signals of the same shots share their noise."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array, ComplexArray, FloatArray, IntArray
from .decays import by_unit
from .measured import Measured

_STEPS = 5


def joint_fit(
    signals: ComplexArray,
    depths: IntArray,
    orbits: IntArray,
    characters: ComplexArray,
    shots: FloatArray,
    guess: ComplexArray,
    num_settings: int,
) -> tuple[Measured, ComplexArray]:
    """Fit A mu^m by generalized least squares, with a mu for each orbit and an A for each signal.

    Args:
        signals: Shape (randomizations, depths, settings, powers).
        depths: In rising order.
        orbits: Of each signal, shape (settings, powers).
        characters: The value of each power on each outcome.
        shots: Of all randomizations together, shape (depths, settings).
        guess: Of each ln mu.
        num_settings: The units of a randomization.

    Returns:
        Each ln mu, and its response to a change in the logarithm of each signal.
    """
    found, steps = Measured.mean_of(signals), (depths - depths[0])[:, None, None].astype(float)
    member = (orbits[..., None] == np.arange(len(guess))).astype(float)
    start, logs = found.values[0], guess
    for _ in range(_STEPS):
        curve = np.exp(steps * logs[orbits])
        fitted = start * curve
        weights = np.linalg.inv(_covariance(fitted, characters, shots, found.errors**2))
        of_start = curve.conj()[..., None] * weights
        to_start = np.linalg.solve((of_start * curve[..., None, :]).sum(axis=0), of_start)
        slopes = (steps * fitted)[..., None] * member
        # What the prefactors can take up tells nothing of a decay.
        taken = (to_start @ slopes).sum(axis=0)
        free = slopes - curve[..., None] * taken
        weighted = np.moveaxis(_adjoint(free) @ weights, 2, 0).reshape(len(guess), -1)
        information = weighted @ free.reshape(-1, len(guess))
        response = np.linalg.solve(information + 1e-9 * np.eye(len(guess)), weighted)
        misses = found.values - fitted
        change = response @ misses.ravel()
        change /= np.maximum(1, np.abs(change) * steps.max())
        start = start + (to_start @ misses[..., None]).sum(axis=0)[..., 0] - taken @ change
        logs = logs + change
    response = response.reshape(len(guess), *fitted.shape)
    effects = np.einsum("odsj,rdsj->rso", response, found.effects)
    return Measured(logs, by_unit(effects, num_settings), len(signals)), response * fitted


def _adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


def _covariance(
    fitted: ComplexArray, characters: ComplexArray, shots: FloatArray, scatter: FloatArray
) -> ComplexArray:
    """Return that of each setting's signals at each depth, by the fit and not by their own luck."""
    size, shots = len(characters), shots[..., None]
    chances = np.maximum((fitted @ characters.conj()).real / size, 0) + 1 / shots
    leaked = np.maximum(1 - chances.sum(axis=-1, keepdims=True), 0) + 1 / shots
    chances /= chances.sum(axis=-1, keepdims=True) + leaked
    means = (chances @ characters.T)[..., None]
    one_shot = characters * chances[..., None, :] @ _adjoint(characters) - means @ _adjoint(means)
    spread = np.einsum("dsjj->dsj", one_shot).real
    # Coherent errors scatter the twirls by about the square of what they have taken.
    typical = spread.mean(axis=(1, 2), keepdims=True)
    coherent = max(np.sum(scatter - spread / shots), 0) / np.sum(spread * typical)
    return np.asarray(one_shot * (1 / shots + coherent * typical)[..., None])
