"""Structured states, and repeats of comparing them."""

import itertools
import warnings

import numpy as np

import qiskit_xplat as xp
from qiskit_xplat.core.outcomes import OutcomeTable
from qiskit_xplat.verification.data.record_data import RecordData
from qiskit_xplat.verification.record import as_record
from qiskit_xplat.verification.settings import settings_data

KINDS = ("GHZ", "W", "cluster", "product", "random")
RELATIONS = ("equal", "similar", "orthogonal")


def bits(width):
    return np.arange(2**width)[:, None] >> np.arange(width) & 1


def state_and_opposite(kind, width):
    """Two orthogonal states of one kind, which differ as little as they can."""
    b, rng = bits(width), np.random.default_rng(width)
    ones, sign = b.sum(axis=1), 1 - 2 * b[:, 0]
    if kind == "random":
        first, second = rng.normal(size=(2, 2**width, 2)) @ [1, 1j]
        second -= first * np.vdot(first, second) / np.vdot(first, first)
    elif kind == "W":
        first = ones == 1
        second = first * np.exp(2j * np.pi * (b @ np.arange(width)) / width)
    elif kind == "product":
        first, second = np.eye(2, 2**width)
    else:
        first = ones % width == 0 if kind == "GHZ" else (-1.0) ** (b[:, 1:] & b[:, :-1]).sum(axis=1)
        second = first * sign
    return [vector / np.linalg.norm(vector) + 0j for vector in (first, second)]


def amplitudes(settings, vectors):
    """Of one state vector, or of one for each setting."""
    unitaries = settings.unitaries
    values = np.broadcast_to(vectors, (len(settings), 2**settings.num_sites))
    for start in range(0, settings.num_sites, 4):
        block = np.ones((len(settings), 1, 1))
        for u in unitaries[:, start : start + 4].swapaxes(0, 1):
            block = (u[:, :, None, :, None] * block[:, None, :, None, :]).reshape(
                len(u), 2 * block.shape[1], -1
            )
        values = block @ values.reshape(len(settings), -1, block.shape[1]).swapaxes(1, 2)
    return values.reshape(len(settings), -1)


def drawn(settings, amplitude, shots, rng):
    weights = amplitude.real**2 + amplitude.imag**2
    tallies = rng.multinomial(shots, weights / weights.sum(axis=1, keepdims=True))
    rows, outcomes = np.nonzero(tallies)
    digits = bits(settings.num_sites).astype(np.uint8)[outcomes]
    offsets = np.searchsorted(rows, np.arange(len(settings) + 1))
    table = OutcomeTable(digits, 1.0 * tallies[rows, outcomes], offsets, 2)
    return as_record(RecordData(settings_data(settings), table))


def measured(settings, vectors, shots, rng):
    return drawn(settings, amplitudes(settings, vectors), shots, rng)


def comparisons(kind, width, ensemble, size, shots, repeats):
    """Yield each repeat's comparisons with an equal, a similar and an orthogonal state."""
    rng = np.random.default_rng([KINDS.index(kind), width, size])
    pair = state_and_opposite(kind, width)
    for _ in range(repeats):
        settings = (
            xp.MeasurementSettings.complete(width, repeats=size)
            if ensemble == "complete"
            else xp.MeasurementSettings.random(width, size, ensemble=ensemble, seed=rng)
        )
        own, other = (amplitudes(settings, vector) for vector in pair)
        sides = own, own, np.sqrt(0.8) * own + np.sqrt(0.2) * other, other
        first, *others = (drawn(settings, side, shots, rng) for side in sides)
        with warnings.catch_warnings(action="ignore", category=xp.XplatWarning):
            found = list(map(xp.compare, itertools.repeat(first), others))
        yield found


FIDELITIES = (1, 0.8, 0)
