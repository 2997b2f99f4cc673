"""What a backend's figures and learned noise say of a circuit's fidelity, before any shot."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from qiskit import QuantumCircuit
from uncertainties import UFloat

from ..circuits.layers import among, layer_label, layers_of
from ..core.arrays import FloatArray
from ..core.errors import XplatError, warn
from ..core.resampling import estimate
from ..execution.platforms.device import Device
from ..noise.learned import LearnedNoise, noise_data
from ..qutrit.weyl_tables import rates_of
from .layered import LayeredCircuit
from .rows import GROUP

_Values = TypeVar("_Values", float, FloatArray)

_SAMPLED_LAYERS = 16

POWERS: FloatArray = np.array([1, -0.5, -0.5])
"""Of each kind's polarization, in that of the circuit."""


def as_fidelity(polarization: _Values, width: int) -> _Values:
    """Return the process fidelity of a depolarising channel."""
    return polarization + (1 - polarization) * 0.25**width


def as_polarization(fidelity: FloatArray, width: int) -> FloatArray:
    """Undo `as_fidelity`."""
    return np.asarray((fidelity - 0.25**width) / (1 - 0.25**width))


def reported_losses(device: Device, body: QuantumCircuit, twirled: LayeredCircuit) -> list[float]:
    """Return the summed errors of the circuit and of a twirled half, by the backend's figures."""
    half = QuantumCircuit(twirled.width)
    # The half's loss only enters forecasts and bounds, for which a sample of its layers will do.
    places = np.random.default_rng(0).permutation(len(twirled.layers))[:_SAMPLED_LAYERS]
    for layer in (twirled.layers[place] for place in places):
        for name, *qubits in layer:
            getattr(half, name)(*qubits)
            half.sx(qubits * 2)
        half.barrier()
    return [
        device.total_error(body),
        device.total_error(half) * max(1, len(twirled.layers) / _SAMPLED_LAYERS),
    ]


def polarization_after(loss: float, width: int) -> float:
    """Return what errors of some summed rate leave, if each scrambles the whole register."""
    return math.exp(-loss / (1 - 0.25**width))


def expected_error(losses: Sequence[float], readout: FloatArray, shots: float) -> float:
    """Return about the standard error of the fidelity, from some shots of all circuits."""
    width, (own, half) = len(readout), losses
    left = np.array([polarization_after(x, width) for x in (own + half, 2 * half, 0)]).clip(1e-99)
    # A shot with k wrong bits counts (-1/2)^k. Errors that flip few bits leave more of its square.
    contrast, square = np.prod(1 - 1.5 * readout), np.prod(1 - 0.75 * readout)
    squares = square * (left**0.75 + (1 - left) * 0.625**width)
    variances = (squares - (contrast * as_fidelity(left, width)) ** 2).clip(0) / np.bincount(GROUP)
    relative = np.linalg.norm(POWERS * np.sqrt(variances * len(GROUP) / shots) / left)
    return float(min(1, polarization_after(own, width) * relative / max(abs(contrast), 1e-99)))


def learned_fidelity(noise: LearnedNoise, circuit: QuantumCircuit, qubits: Sequence[int]) -> UFloat:
    """Return the product of the learned fidelities of a circuit's layers, on its own qubits."""
    data = noise_data(noise)
    if data.dimension != 2:
        raise XplatError(
            "The noise is of qutrits. Learn it with CycleBenchmarking of this circuit."
        )
    cycles, total = {own.label: own for own in data.cycles}, estimate(1, 0)
    sites = {site for site, qubit in enumerate(data.physical_qubits) if qubit in qubits}
    # A small Clifford circuit is learned as one cycle.
    whole, *layers = (
        layer_label(among(own, qubits, data.physical_qubits))
        for own in [circuit, *layers_of(circuit)]
    )
    for label, copies in Counter([whole] if whole in cycles else layers).items():
        if label not in cycles:
            raise XplatError(
                f"The circuit has a layer of gates that is not among the learned {data.titles}. "
                "Run CycleBenchmarking on this very circuit, and on the same physical qubits."
            )
        if sites.intersection(data.set_aside(cycles[label])):
            warn("The noise of some of the circuit's qubits is unknown, and so predicts nothing.")
            return estimate(math.nan, math.nan)
        for block in cycles[label].blocks:
            if sites.intersection(block.sites):
                value, changes = (
                    rates_of(own, 2)[..., 0] for own in (block.eigenvalues, block.deviations)
                )
                total *= estimate(float(value), float(np.linalg.norm(changes))) ** copies
    return estimate(total.n, total.s)
