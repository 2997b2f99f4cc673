"""From the wrong bits of mirror circuits to the circuit's polarization, with a jackknife.

Arrays of means have a first axis for the jackknife: all groups, and then all but each one.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..core.arrays import FloatArray, IntArray, all_outcomes, tensor_product
from ..core.outcomes import OutcomeTable
from .prediction import POWERS, as_fidelity, as_polarization
from .rows import DOUBLED, EMPTY, TWIRLED, WRITTEN, Rows

_LEAST_CONTRAST, _LEAST_EIGENVALUE, _RESOLVED, _CLEAR = 0.1, 0.005, 2, 5
_KINDS = [WRITTEN, TWIRLED, EMPTY]
# From a qubit's weight being left out or kept, to its being left out or replaced by its sign.
_TO_SIGNS = np.array([[1, 0], [-1 / 3, 4 / 3]])


class Polarizations:
    """The signals of the kinds of circuit. An axis of kinds leaves the doubled one out.

    A shot's weight is the product over its qubits of (1 + 3 s / r) / 4, where s is -1 for a wrong
    bit and r is the mean of s in the empty circuits. Its mean is the mirror's process fidelity.

    Attributes:
        dead: The qubits whose readout tells nothing. They are left out of the weights.
        group: The kinds of the circuits that run together.
        signals: Each circuit's mean weight.
    """

    def __init__(self, table: OutcomeTable, rows: Rows, pairs: Sequence[Sequence[int]]) -> None:
        self._rows, self._kinds, self.width = rows, rows.kinds, table.num_sites
        self.group = rows.group
        self._blocks = [np.arange(self.width)[:, None], np.reshape(pairs, (-1, 2)).astype(int)]
        parts = [slice(*ends) for ends in zip(table.offsets, table.offsets[1:], strict=False)]
        wrong = [
            table.digits[own] != right for own, right in zip(parts, rows.outcomes, strict=True)
        ]
        shares = [
            table.weights[own] / total for own, total in zip(parts, table.totals, strict=True)
        ]
        self._signs = np.array([1 - 2 * p @ own for p, own in zip(shares, wrong, strict=True)])
        contrasts = self._signs[self._kinds == EMPTY].mean(axis=0)
        self.dead: list[int] = np.flatnonzero(contrasts < _LEAST_CONTRAST).tolist()
        steps = np.where(contrasts < _LEAST_CONTRAST, np.inf, contrasts / 0.75) ** -1
        offsets = np.where(steps, 0.25, 1)
        moments, local, places = [], [], list(map(_places, self._blocks))
        for own, share in zip(wrong, shares, strict=True):
            factors = np.where(own, offsets - steps, offsets + steps)
            weights, without = factors.prod(axis=1), np.c_[1 / factors, np.ones(len(own))]
            products = (without.T * (share * weights)) @ without
            moments.append([products[-1, -1], share @ weights**2])
            local.append([products[own] for own in places])
        self.signals, squares = np.transpose(moments)
        # The mean of each block's products of signs, times the other qubits' weight.
        self._local = [
            np.array(own) @ tensor_product([_TO_SIGNS] * size).T
            for size, own in enumerate(zip(*local, strict=True), 1)
        ]
        self._shots, self._squares = table.totals, squares

    def _means(self, values: FloatArray, kind: int) -> FloatArray:
        shape = len(values) // len(self.group), len(self.group), *values.shape[1:]
        groups = values.reshape(shape)[:, kind == self.group].mean(axis=1)
        total = groups.sum(axis=0)
        return np.concatenate([[total / len(groups)], (total - groups) / (len(groups) - 1)])

    @cached_property
    def of_kinds(self) -> FloatArray:
        """Shape (jackknife, kinds)."""
        means = [self._means(self.signals, kind) for kind in _KINDS]
        return as_polarization(np.transpose(means), self.width)

    @cached_property
    def shot_errors(self) -> FloatArray:
        """The part of the error of each of `of_kinds` that its circuits' scatter must exceed."""
        scatter = (self._squares - self.signals**2) / np.maximum(self._shots - 1, 1)
        # Even if no shot was wrong, two more of each kind might have been.
        unseen = 2 * (1.5 / np.bincount(self._kinds, self._shots)) ** 2
        variances = np.bincount(self._kinds, scatter) / np.bincount(self._kinds) ** 2 + unseen
        return np.asarray(np.sqrt(variances[_KINDS].clip(0)) / (1 - 0.25**self.width))

    @cached_property
    def of_qubits(self) -> FloatArray:
        """Shape (jackknife, kinds, qubits): each qubit's own polarization."""
        return np.stack([self._means(self._signs, kind) for kind in _KINDS], axis=1)

    @cached_property
    def shifted_by_pulses(self) -> float:
        """The most, as a share of the signal, that the input's last pulse can add or take.

        Its phase error is not twirled, and adds to the circuit's own coherent errors. Only coherent
        errors of pulses scatter the empty circuits, by about twice the infidelity of one.
        """
        empty, written = self._kinds == EMPTY, self._kinds == WRITTEN
        flips, bits = (1 - self._signs[empty]) / 2, self._rows.outcomes[empty]
        means = np.choose(bits, [flips.mean(axis=0, where=bits == bit) for bit in (0, 1)])
        noise = (means + 1 / self._shots[empty, None]) / self._shots[empty, None]
        pulse = _extra_scatter(flips - means, noise, 2) / 2
        own = self.signals[written]
        noise = (self._squares[written] - own**2) / np.maximum(self._shots[written] - 1, 1)
        coherent = _extra_scatter(own - own.mean(), noise, 1) / max(own.mean(), 0.1)
        return float(2 * np.sqrt(self.width * pulse * coherent))

    def _eigenvalues(self, size: int) -> list[FloatArray]:
        """Return the blocks' Pauli eigenvalues in both mirrors, given no error on other qubits."""
        paulis, signals = all_outcomes(size, 4), self._local[size - 1]
        bases = self._rows.bases[:, self._blocks[size - 1], None].swapaxes(2, 3) + 1
        # A Pauli that no circuit measured gets the mean of all on its sites.
        measured = ((paulis == 0) | (paulis == bases)).all(axis=-1) + 1e-6
        measured[self._kinds == EMPTY] = 1
        lost = signals[..., :1] - signals[..., (paulis > 0) @ 2 ** np.arange(size)]
        found = []
        for kind in _KINDS:
            whole = self._means(measured, kind) * self._means(signals[..., :1], kind).clip(1e-99)
            found.append(1 - self._means(lost * measured, kind) / whole)
        spam = found[EMPTY].clip(0.5, 2)
        written, twirled = found[WRITTEN] / spam, found[TWIRLED] / spam
        # Dividing by the root of an eigenvalue within its error of zero would give noise alone.
        least = (_RESOLVED * twirled[1:].std(axis=0) * len(twirled) ** 0.5).clip(
            _LEAST_EIGENVALUE, 1
        )
        return [written.clip(-1.5, 1.5), twirled.clip(least, 1.5)]

    @cached_property
    def _local_fidelities(self) -> FloatArray:
        """Of both mirrors, the circuit and the doubled mirror, by a cluster expansion in pairs."""
        logs = []
        for size in (1, 2):
            written, twirled = self._eigenvalues(size)
            each = np.array([written, twirled, written / np.sqrt(twirled), twirled**2])
            logs.append(np.log(each.mean(axis=-1).clip(_LEAST_EIGENVALUE)))
        degrees = np.bincount(self._blocks[1].ravel(), minlength=self.width)
        return np.asarray(np.exp(logs[0] @ (1 - degrees) + logs[1].sum(axis=-1)))

    @cached_property
    def cancellation(self) -> FloatArray:
        """The logarithm of what undoes the errors' cancelling between the two halves.

        The mean of a square exceeds the square of the mean, so the root must be taken of each Pauli
        eigenvalue. That is done for the errors on one qubit and on a gate's pair.
        """
        fidelities = self._local_fidelities
        written, twirled = as_polarization(fidelities[:2], self.width)
        plain = as_fidelity(written / np.sqrt(twirled.clip(fidelities[1] / 4)), self.width)
        return np.asarray(np.log(fidelities[2] / plain.clip(fidelities[2] / 4)))

    @cached_property
    def local_excess(self) -> FloatArray:
        """The logarithm of what that cancelling adds to a twirled half's own fidelity.

        A sum s of squared error rates adds k^2 s / 2 to the log fidelity of k halves. So four
        halves exceed twice two by 4 s, and the root of two exceeds one by s / 2.
        """
        two, four = as_polarization(self._local_fidelities[[1, 3]], self.width).clip(1e-9)
        return np.asarray(np.log((four / two**2).clip(0.25, 1e3)) / 8)

    @cached_property
    def whole_excess(self) -> FloatArray | None:
        """The same for errors of any kind, if the doubled mirror has a signal."""
        if DOUBLED not in self.group:
            return None
        doubled = as_polarization(self._means(self.signals, DOUBLED), self.width)
        if doubled.min() <= 0 or doubled[0] < _CLEAR * doubled[1:].std() * len(doubled) ** 0.5:
            return None
        _, twirled, empty = self.of_kinds.T
        return np.asarray(np.log((doubled * empty / twirled**2).clip(1e-9)) / 8)


def _places(blocks: IntArray) -> tuple[IntArray, IntArray]:
    """Return the qubits whose weights each subset of each block leaves out; -1 stands for none."""
    kept = all_outcomes(2, 2)[: 2 ** blocks.shape[1]].astype(bool)
    kept[:, blocks.shape[1] :] = True
    first, second = np.where(kept, -1, blocks[:, None, [0, -1]]).transpose(2, 0, 1)
    return first, second


def _extra_scatter(deviations: FloatArray, noise: FloatArray, fitted: int) -> float:
    """Return the scatter that is clearly beyond shot noise, less some means of each column."""
    squares = deviations**2 * len(deviations) / (len(deviations) - fitted)
    clear = np.mean(squares - noise) - _RESOLVED * np.sqrt(2 * np.mean(noise**2) / noise.size)
    return float(np.sqrt(max(clear, 0))) if noise.any() else 0.0


def combined(polarizations: FloatArray) -> FloatArray:
    """Return the circuit's polarization, given those of the kinds along the second axis."""
    written, *others = polarizations.swapaxes(0, 1)
    return np.asarray(written * np.maximum(np.prod(others, axis=0), 1e-99) ** POWERS[1])
