"""Letting diagonal gates pass each other, even with Pauli errors between them.

In a suitable Pauli basis of each qubit, such a gate with its errors is a diagonal channel and then
some bit flips, whose probabilities do not depend on the state. A shot therefore draws its flips
first, in the circuit's order, and owes them to each qubit until its next gate of another kind. A
gate that meets owed flips is still diagonal, with its levels exchanged, so all such gates commute.
Relaxation is no such error.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import ComplexArray, FloatArray
from .channels import Channel, idle, in_front, in_turn, kraus_operators, pauli_basis

_ROUNDING = 1e-12
_X, _Y, _Z = 1, 2, 3
_FLIP = np.array([np.eye(4), np.diag([1, 1, -1, -1])])
# The gate that exchanges an axis with Z.
_SWAPS = {
    _Z: np.eye(4),
    _X: np.diag([1.0, 1, -1, 1])[[0, 3, 2, 1]],
    _Y: np.diag([1.0, -1, 1, 1])[[0, 1, 3, 2]],
}


class Commuted:
    """A circuit's blocks with the flips taken out of those that are then `diagonal`.

    A block that depends on a shot's flips has a matrix for each case, and its `choice` says which
    of the `choices` picks among them.
    """

    def __init__(self, blocks: Iterable[Sequence[Channel]]) -> None:
        self.blocks: list[Sequence[Channel]] = []
        self.diagonal: set[int] = set()
        # Qubits, and the probabilities of their flips; None where a qubit's flip is applied.
        self._draws: list[tuple[tuple[int, ...], FloatArray | None]] = []
        self._axes: dict[int, int] = {}
        self._owing: set[int] = set()
        for block in blocks:
            self._add(block)
        for qubit in list(self._axes):
            self._leave(qubit)

    def choices(self, shape: tuple[int, ...], rng: np.random.Generator) -> NDArray[np.uint8]:
        """Draw the flips of some shots, and return the case of each choice on a last axis."""
        found = np.zeros((*shape, len(self._draws)), np.uint8)
        owed = defaultdict[int, NDArray[np.int64]](lambda: np.zeros(shape, np.int64))
        for place, (qubits, probabilities) in enumerate(self._draws):
            if probabilities is None:
                found[..., place] = owed.pop(qubits[0])
                continue
            flips = rng.choice(len(probabilities), shape, p=probabilities)
            case = flips << len(qubits)
            for bit, qubit in enumerate(reversed(qubits)):
                case |= owed[qubit] << bit
                owed[qubit] ^= flips >> bit & 1
            found[..., place] = case
        return found

    def _add(self, block: Sequence[Channel]) -> None:
        first = next(place for place, own in enumerate(block) if len(own.inputs) > 1)
        before, core = {own.inputs[0]: own for own in block[:first]}, in_turn(block[first:])
        axes = _kept_axes(core)
        swaps = [_swap(qubit, axis) for qubit, axis in axes.items()]
        turned = in_turn([*swaps, core, *swaps])
        if len(axes) < len(core.inputs) or _split(turned) is None:
            for qubit in core.inputs:
                self._leave(qubit)
            self.blocks.append([*before.values(), core])
            return
        joined = []
        for qubit, swap in zip(axes, swaps, strict=True):
            gates = [before.get(qubit, idle(qubit)), swap]
            between = in_turn([_swap(qubit, self._axes.get(qubit, _Z)), *gates])
            if qubit in self._axes and _split(between) is not None:
                joined.append(between)
            else:
                self._leave(qubit)
                self.blocks.append(gates)
        self._axes |= axes
        self._add_diagonal(in_turn([*joined, turned]))

    def _add_diagonal(self, channel: Channel) -> None:
        qubits, split = channel.inputs, _split(channel, np.inf)
        assert split is not None
        probabilities, factors = split
        if probabilities[1:].any() or not self._owing.isdisjoint(qubits):
            basis, levels = pauli_basis(len(qubits)), np.arange(len(factors))
            owed = levels[:, None] ^ levels
            cases = factors[:, owed[:, :, None], owed[:, None, :]].reshape(-1, 1, *owed.shape)
            images = (cases * basis).reshape(len(cases), len(basis), -1).swapaxes(1, 2)
            matrices = (basis.reshape(len(basis), -1).conj() @ images).real / len(levels)
            channel = Channel(qubits, qubits, matrices, choice=len(self._draws))
            self._draws.append((qubits, probabilities))
            self._owing.update(qubits)
        self.diagonal.add(len(self.blocks))
        self.blocks.append([channel])

    def _leave(self, qubit: int) -> None:
        """Apply the flip that a qubit is owed, and turn its axis back."""
        axis = self._axes.pop(qubit, _Z)
        if qubit in self._owing:
            own = (qubit,)
            self.blocks.append([Channel(own, own, _SWAPS[axis] @ _FLIP, choice=len(self._draws))])
            self._draws.append((own, None))
            self._owing.remove(qubit)
        elif axis != _Z:
            self.blocks.append([_swap(qubit, axis)])


def _swap(qubit: int, axis: int) -> Channel:
    return Channel((qubit,), (qubit,), _SWAPS[axis][None])


def _matrix(channel: Channel) -> FloatArray:
    """Return a fixed channel's matrix, with its outputs in the order of its inputs."""
    return in_front(channel.matrices(np.zeros((1, 0))), channel.outputs, channel.inputs)


def _kept_axes(channel: Channel) -> dict[int, int]:
    """Return for each qubit a Pauli whose expectation value is at most scaled, if it has one."""
    if not channel.is_fixed:
        return {}
    [matrix] = _matrix(channel)
    kept = np.abs(matrix - np.diag(np.diag(matrix))).max(axis=1) < _ROUNDING
    places = enumerate(reversed(channel.inputs))
    return {qubit: axis for k, qubit in places for axis in (_Y, _X, _Z) if kept[axis * 4**k]}


def _split(
    channel: Channel, tolerance: float = _ROUNDING
) -> tuple[FloatArray, ComplexArray] | None:
    """Return each flip's probability, and the factors on a density matrix's entries before it."""
    if not channel.is_fixed:
        return None
    [operators] = kraus_operators(_matrix(channel))
    levels = np.arange(operators.shape[-1])
    parts = operators[:, levels[:, None] ^ levels, levels]
    choi = np.einsum("kai,kbj->abij", parts, parts.conj())
    factors = choi[levels, levels]
    weights = factors[:, levels, levels].real
    choi[levels, levels] = 0
    if max(np.abs(choi).max(), np.ptp(weights, axis=1).max()) > tolerance:
        return None
    probabilities = np.where(weights[:, 0] > _ROUNDING, weights[:, 0], 0)
    factors[probabilities == 0] = 1
    return probabilities / probabilities.sum(), factors / factors[:, :1, :1].real
