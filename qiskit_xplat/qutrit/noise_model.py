"""Which channels act where on a simulated qutrit device."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Kraus
from qiskit.quantum_info.operators.base_operator import BaseOperator

from ..core import checks
from ..core.arrays import ComplexArray, all_outcomes
from ..core.errors import XplatError
from .channels import QutritChannels

_GATE_WIDTHS = {"cz": 2, "cz_dagger": 2, "single": 1}
_MAX_WIDTH = 4


@dataclass(frozen=True, eq=False)
class Channel:
    """Kraus operators on some qutrits, the first of which is the fastest index."""

    operators: ComplexArray
    width: int

    @cached_property
    def on_pairs(self) -> list[ComplexArray]:
        """The operators on qubit pairs. They leave the unused level alone."""
        code = all_outcomes(self.width, 3) @ 4 ** np.arange(self.width)
        outside = np.eye(4**self.width, dtype=complex)
        outside[code, code] = 0
        embedded = np.zeros((len(self.operators), *outside.shape), dtype=complex)
        embedded[:, code[:, None], code] = self.operators
        embedded[0] += outside
        return list(embedded)


@dataclass(frozen=True)
class NoiseRule:
    """A channel, and where it acts."""

    event: str
    channel: Channel
    qutrits: tuple[int, ...] | None
    spectators: tuple[int, ...] = ()


class QutritNoiseModel:
    """Noise for a `QutritSimulator`. Errors act after their gate or cycle, inside the twirl.

    A channel is a ``qiskit.quantum_info`` channel, a unitary or a list of Kraus operators, such as
    those of `QutritChannels`. Its first qutrit is its fastest index. Each method returns the model.

    Example:
        >>> noise = QutritNoiseModel().add_gate_error(QutritChannels.depolarizing(0.02, 2))
        >>> noise.add_cycle_error(QutritChannels.relaxation(0.01, 0.02))
        <QutritNoiseModel: errors after cycle, cz, cz_dagger>
    """

    def __init__(self) -> None:
        self._rules: list[NoiseRule] = []

    @classmethod
    def transmon(cls, strength: float = 1.0) -> QutritNoiseModel:
        """Return a made-up model with the kinds of error that transmon qutrits have.

        After each two-qutrit gate come cross-Kerr phases of 0.15, -0.25, 0.30 and 0.50 rad on the
        levels 11, 12, 21 and 22. In each hard cycle every qutrit relaxes from 1 with probability
        0.8% and from 2 with 1.6%, and dephases with 1.2%. Levels 0, 1 and 2 are read correctly in
        99%, 96% and 94% of shots. `strength` multiplies the phases and the error probabilities.
        """
        scale = checks.real_number(strength, "strength", 0, 10)
        misread = np.array([[-0.01, 0.03, 0.01], [0.008, -0.04, 0.05], [0.002, 0.01, -0.06]])
        phases = np.array([[0.15, -0.25], [0.30, 0.50]])
        return (
            cls()
            .add_gate_error(QutritChannels.cross_kerr(scale * phases))
            .add_cycle_error(QutritChannels.relaxation(0.008 * scale, 0.016 * scale))
            .add_cycle_error(QutritChannels.dephasing(0.012 * scale))
            .add_readout_error(np.eye(3) + scale * misread)
        )

    def add_gate_error(
        self,
        channel: BaseOperator | ArrayLike,
        gates: str | Sequence[str] = ("cz", "cz_dagger"),
        *,
        qutrits: Sequence[int] | None = None,
        spectators: Sequence[int] = (),
    ) -> QutritNoiseModel:
        """Add a channel after some gates.

        Args:
            channel: On the gate's qutrits and then the spectators, or on one qutrit, for each.
            gates: "cz", which a CSUM also runs as; "cz_dagger"; or "single", for the gate that
                each qutrit has in every easy cycle.
            qutrits: Only after the gate on these qutrits, which the channel takes in this order.
            spectators: Further qutrits that the channel acts on. They need `qutrits`.
        """
        checked = _channel(channel)
        names = [gates] if isinstance(gates, str) else list(gates)
        places = None if qutrits is None else checks.indices(qutrits, "qutrits")
        others = checks.indices(spectators, "spectators") if np.size(spectators) else ()
        if not names or (others and (places is None or set(others) & set(places))):
            raise XplatError("Name a gate, and for spectators the gate's own, other qutrits.")
        for name in names:
            width = _GATE_WIDTHS[checks.one_of(name, "gates", [*_GATE_WIDTHS])]
            if places is not None and len(places) != width:
                raise XplatError(f"The gate {name!r} acts on {width} qutrits, not on {places}.")
            _check_width(checked, width + len(others))
        self._rules += [NoiseRule(name, checked, places, others) for name in dict.fromkeys(names)]
        return self

    def add_cycle_error(
        self, channel: BaseOperator | ArrayLike, *, qutrits: Sequence[int] | None = None
    ) -> QutritNoiseModel:
        """Add a channel after every hard cycle, whichever gates it has.

        A channel of one qutrit acts on each of `qutrits`, by default on all. A wider one acts on
        `qutrits` together.
        """
        checked = _channel(channel)
        places = None if qutrits is None else checks.indices(qutrits, "qutrits")
        _check_width(checked, 1 if places is None else len(places))
        self._rules.append(NoiseRule("cycle", checked, places))
        return self

    def add_readout_error(
        self, matrix: ArrayLike, *, qutrits: Sequence[int] | None = None
    ) -> QutritNoiseModel:
        """Add a confusion matrix, (measured, prepared), to each of `qutrits`, by default to all."""
        array = checks.complex_array(matrix, "The confusion matrix")
        valid = array.shape == (3, 3) and not array.imag.any() and array.real.min() >= 0
        if not valid or np.abs(array.sum(axis=0) - 1).max() > checks.TOLERANCE:
            raise XplatError(
                "The confusion matrix must be 3 x 3 and hold probabilities, each column adding up "
                "to 1: it is indexed (measured, prepared)."
            )
        operators = np.diag(np.sqrt(array / array.sum(axis=0)).ravel()).reshape(9, 3, 3)
        places = None if qutrits is None else checks.indices(qutrits, "qutrits")
        self._rules.append(NoiseRule("readout", Channel(operators, 1), places))
        return self

    def __repr__(self) -> str:
        events = ", ".join(sorted({rule.event for rule in self._rules}))
        return f"<QutritNoiseModel: {f'errors after {events}' if events else 'no errors'}>"


def noise_rules(model: QutritNoiseModel) -> list[NoiseRule]:
    """Return a model's errors."""
    return model._rules


def channels_after(
    model: QutritNoiseModel, event: str, qutrits: Sequence[int]
) -> Iterator[tuple[Channel, Sequence[int]]]:
    """Yield the channels that follow a gate, a cycle or a readout, each with its qutrits."""
    for rule in noise_rules(model):
        targets = [*(qutrits if rule.qutrits is None else rule.qutrits), *rule.spectators]
        shared = set(qutrits).intersection(qutrits if rule.qutrits is None else rule.qutrits)
        if rule.event != event or len(shared) < _GATE_WIDTHS.get(event, 1):
            continue
        if rule.channel.width > 1:
            yield rule.channel, targets
        else:
            own = [t for t in targets if t in shared or t in rule.spectators]
            yield from ((rule.channel, [target]) for target in own)


def _check_width(channel: Channel, width: int) -> None:
    if channel.width not in (1, width):
        raise XplatError(
            f"The channel acts on {channel.width} qutrits, but is put on {width}. Name its "
            "qutrits, or give a channel of one qutrit for each."
        )


def _channel(channel: Any) -> Channel:
    try:
        data = Kraus(channel).data if isinstance(channel, BaseOperator) else channel
    except QiskitError as error:
        raise XplatError(f"The noise is not a channel: {error}") from None
    if isinstance(channel, BaseOperator) and isinstance(data, tuple):
        raise XplatError("The noise is not CPTP: it is not completely positive.")
    operators = checks.complex_array(data, "The noise")
    operators = operators[None] if operators.ndim == 2 else operators
    widths = [n for n in range(1, _MAX_WIDTH + 1) if operators.shape[1:] == (3**n, 3**n)]
    if not widths:
        raise XplatError(
            f"The noise has shape {operators.shape}. Give Kraus operators of 1 to {_MAX_WIDTH} "
            "qutrits: 3 x 3, 9 x 9 and so on."
        )
    total = np.einsum("kji,kjl->il", operators.conj(), operators)
    defect = np.abs(total - np.eye(len(total))).max()
    if defect > 10 * checks.TOLERANCE:
        raise XplatError(f"The noise is not CPTP: the sum of K^dagger K is {defect:.2g} from I.")
    values, vectors = np.linalg.eigh(total)
    return Channel(operators @ (vectors / np.sqrt(values)) @ vectors.conj().T, widths[0])
