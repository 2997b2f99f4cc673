"""What a fixed error, preparation and readout predict for one block's circuits."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from ..core.arrays import BoolArray, FloatArray, IntArray, all_outcomes
from .frames import NUM_FRAMES, Block
from .settings import AXES, Settings
from .transfer_matrices import (
    dissipators,
    local_dissipators,
    pauli_labels,
    rotation,
    side_by_side,
    transfer_matrix,
)

_STEP = 1e-7
_SX = np.array([[1, -1j], [-1j, 1]]) / np.sqrt(2)


@cache
def _gate_dissipators(width: int) -> FloatArray:
    """Return the usual kinds of decoherence and then all kinds, so that their priors can differ."""
    paulis = np.array(list(map(np.diag, np.eye(4**width)[1:])))
    return np.vstack([[paulis.sum(axis=0)], paulis, local_dissipators(width), dissipators(width)])


def _channel(values: FloatArray, basis: FloatArray) -> FloatArray:
    """Return a rotation and then decoherence, for each row of angles and rates."""
    size = basis.shape[-1]
    # Rows that stand for derivatives mostly share their angles.
    angles, places = np.unique(values[:, : size - 1], axis=0, return_inverse=True)
    rates = np.eye(size) + np.tensordot(values[:, size - 1 :], basis, 1)
    return np.asarray(rates @ rotation(angles)[places.ravel()])


def with_slopes(
    function: Callable[[FloatArray], FloatArray], values: FloatArray, wanted: bool = True
) -> tuple[FloatArray, FloatArray]:
    """Return a function of rows at one row of values, and its derivatives by each of them."""
    found = function(values + _STEP * np.eye(1 + wanted * len(values), len(values), -1))
    return found[0], (found[1:] - found[0]) / _STEP


class Model:
    """The gate is any channel. All parameters are zero on a perfect device.

    Attributes:
        series: Each circuit's depth, negated if it repeats the frames' pulses alone.
        parts: Where the parameters of the gate, the frames' pulses, the preparation and the readout
            stand. Each part begins with the angles of a rotation.
        kinds: The name of the prior of each parameter.
        angles: The places of those that are repeated: the gate's, and then any pulses'.
    """

    def __init__(self, block: Block, settings: Settings) -> None:
        self.block, self.width = block, len(block.sites)
        self.frames, self.depths = settings.frames, settings.depths
        self.series = np.where(self.frames < NUM_FRAMES, self.depths, -self.depths)
        powers = len(AXES) ** np.arange(self.width)
        self._inputs = settings.inputs[:, block.sites] @ powers
        self._bases = settings.bases[:, block.sites] @ powers
        self.ideal = transfer_matrix(block.unitary)
        pulses = np.array([_SX if own else np.eye(2) for own in block.pulsed])
        self._pulse = transfer_matrix(side_by_side(pulses))
        turns = rotation(block.frames[..., None] * [0, 0, 1])
        self._turns = side_by_side(turns.transpose(2, 0, 1, 3, 4))
        self.has_pulses = bool((self.frames >= NUM_FRAMES).any())
        labels, outcomes, width = pauli_labels(self.width), 2**self.width, self.width
        tilts = ["joint tilt" if width == 2 and "I" not in p else "tilt" for p in labels]
        gate = ["angle"] * len(labels) + ["depolarisation"] + ["Pauli decay"] * len(labels)
        gate += ["decoherence"] * 9 * width
        kinds = [
            gate + ["other decoherence"] * len(dissipators(width)),
            [*map(_pulse_kind, labels), *["pulse decoherence"] * 9 * width] * self.has_pulses,
            tilts + ["contrast"] * width + ["setting"] * 3 * len(AXES) * width,
            tilts + ["contrast"] * outcomes * (outcomes - 1) + ["setting"] * 4 * len(AXES) * width,
        ]
        ends = np.cumsum([0, *map(len, kinds)]).tolist()
        self.parts = list(map(slice, ends, ends[1:]))
        self.kinds = np.concatenate(kinds)
        self.num_angles = len(labels)
        starts = ends[: 1 + self.has_pulses]
        self.angles = np.concatenate([start + np.arange(len(labels)) for start in starts])

    def error_channel(self, values: FloatArray) -> FloatArray:
        """Return the transfer matrix of what follows the ideal gate, for rows of its parameters."""
        return _channel(values, _gate_dissipators(self.width))

    def by_decoherence(self, slopes: FloatArray, changes: FloatArray) -> FloatArray:
        """Turn derivatives by the parameters into those by some changes of the error channel."""
        basis = dissipators(self.width)
        own = slopes[..., self.parts[0]][..., -len(basis) :]
        return np.asarray(own @ np.tensordot(basis, changes, ([1, 2], [1, 2])))

    def _layers(self, values: FloatArray) -> FloatArray:
        pulse = self._pulse[None, None]
        if self.has_pulses:
            pulse = _channel(values, local_dissipators(self.width))[:, None] @ pulse
        first, second, third = self._turns
        return np.asarray(third @ pulse @ second @ pulse @ first)

    def _tilt(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        size = self.num_angles
        return _channel(values[:, :size], np.zeros((0, size + 1, size + 1))), values[:, size:]

    def _products(self, sites: FloatArray) -> FloatArray:
        """Combine each site's matrix for each of its axes into one for each setting of all."""
        return side_by_side(sites[:, np.arange(self.width), all_outcomes(self.width, len(AXES))])

    def _states(self, values: FloatArray) -> FloatArray:
        tilt, rest = self._tilt(values)
        lengths, own = 1 - rest[:, : self.width, None, None], rest[:, self.width :]
        bloch = lengths * AXES + own.reshape(len(values), self.width, len(AXES), 3)
        states = self._products(np.insert(bloch, 0, 1, axis=-1)[..., None])[..., 0]
        return np.asarray(states @ tilt.swapaxes(1, 2))

    def _effects(self, values: FloatArray) -> FloatArray:
        (tilt, rest), size = self._tilt(values), 2**self.width
        misread = rest[:, : size * (size - 1)].reshape(-1, size - 1, size)
        confusion = np.eye(size) + np.hstack([-misread.sum(axis=1, keepdims=True), misread])
        own = rest[:, size * (size - 1) :].reshape(len(values), self.width, len(AXES), 1, 4)
        signed = (np.insert(AXES, 0, 0, axis=1)[:, None] + own) * [[1], [-1]]
        effects = self._products((np.eye(1, 4) + signed) / 2)
        return np.asarray(confusion[:, None] @ effects @ tilt[:, None])

    def predicted(
        self, values: FloatArray, chosen: BoolArray, slopes: bool = True
    ) -> tuple[FloatArray, FloatArray]:
        """Return probabilities (circuits, outcomes), and if wanted their derivatives."""
        functions = self.error_channel, self._layers, self._states, self._effects
        (error, by_gate), (layers, by_pulse), (states, by_state), (effects, by_effect) = (
            with_slopes(function, values[part], slopes)
            for function, part in zip(functions, self.parts, strict=True)
        )
        frames, depths, size = self.frames[chosen], self.depths[chosen], len(error)
        inputs, bases = self._inputs[chosen], self._bases[chosen]
        chances = np.zeros((len(frames), 2**self.width))
        found = np.zeros((*chances.shape, len(values) * slopes))
        for frame in np.unique(frames):
            repeats = frame < NUM_FRAMES
            gate = error @ self.ideal if repeats else np.eye(size)
            powers = _powers(layers[frame] @ gate, depths.max())
            changes = [layers[frame] @ by_gate @ self.ideal * repeats, by_pulse[:, frame] @ gate]
            by_unit = np.vstack(changes).reshape(-1, size**2).T
            for depth in np.unique(depths):
                own: IntArray = np.flatnonzero((frames == frame) & (depths == depth))
                left, right = effects[bases[own]], states[inputs[own]]
                final = (right @ powers[depth].T)[..., None]
                chances[own] = (left @ final)[..., 0]
                if not slopes:
                    continue
                # A change of the unit acts at each copy, between the earlier and the later ones.
                later = left.reshape(-1, size) @ powers[:depth].transpose(1, 2, 0).reshape(size, -1)
                earlier = right @ powers[:depth][::-1].reshape(-1, size).T
                summed = later.reshape(len(own), -1, depth) @ earlier.reshape(-1, depth, size)
                columns = [
                    (summed.reshape(-1, size**2) @ by_unit).reshape(*left.shape[:2], -1),
                    left @ powers[depth] @ by_state[:, inputs[own]].transpose(1, 2, 0),
                    (by_effect[:, bases[own]] @ final)[..., 0].transpose(1, 2, 0),
                ]
                found[own] = np.concatenate(columns, axis=-1)
        return chances, found


def _pulse_kind(label: str) -> str:
    """Group an SX pulse's angles, so that each that no circuit shows has one that is shown."""
    if "X" in label:
        return "pulse angle" if len(label.strip("I")) == 1 else "joint pulse angle"
    return f"pulse tilt {label.replace('Y', 'Z')}"


def _powers(matrix: FloatArray, highest: int) -> FloatArray:
    powers = np.array([np.eye(len(matrix)), matrix])
    while len(powers) <= highest:
        powers = np.vstack([powers, powers[1:] @ powers[-1]])
    return powers
