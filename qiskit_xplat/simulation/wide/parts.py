"""Groups of qubits, each with its method and its cost, and the joining of their shots."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import FloatArray, slices
from ...core.counts import BitCounts
from ..aer_calls import AerCall, rows_in_memory, shot_pieces
from .cliffords import quarter_turns
from .groups import Group
from .pauli_frames import PauliFrames
from .sweep import Sweep
from .trajectories import Trajectories

_CALL_SECONDS = 2.0
_CALL_BITS = 2**25
_MAX_CALL_ROWS = 512


@dataclass(frozen=True)
class Part:
    """How one group is simulated.

    Attributes:
        group: Its circuit and noise.
        method: "sweep", "trajectories", "stim", or one of Aer's.
        engine: The package's own sampler, or Aer's options.
        row_seconds: Roughly what a row takes on one core, whatever its shots.
        shot_seconds: Roughly what each shot adds.
        by_shot: Whether Aer may simulate each shot anew.
    """

    group: Group
    method: str
    engine: Sweep | Trajectories | PauliFrames | Mapping[str, Any]
    row_seconds: float
    shot_seconds: float
    by_shot: bool = False

    def seconds(self, shots: int) -> float:
        """Return roughly how long a row takes."""
        return self.row_seconds + shots * self.shot_seconds

    def sample(self, values: FloatArray, bits: NDArray[np.uint8], rng: np.random.Generator) -> None:
        """Write the group's outcomes into bits of shape (rows, shots, classical bits)."""
        values, shots = values[:, self.group.columns], bits.shape[1]
        if not isinstance(self.engine, Mapping):
            self.engine.sample(values, bits, rng)
            return
        values = quarter_turns(values) if self.method == "stabilizer" else values
        options = {**self.engine, "method": self.method, "noise_model": self.group.model}
        for block in slices(len(values), rows_in_memory(self.group.circuit)):
            pieces = shot_pieces(shots) if self.by_shot else [shots]
            runs = [(piece, int(rng.integers(2**60))) for piece in pieces]
            call = AerCall([(self.group.circuit, values[block])], runs, options)
            for row, counts in zip(bits[block], call.counts(), strict=True):
                # Counts come sorted by outcome, which would correlate the groups.
                outcomes = sorted(counts)
                digits = np.frombuffer("".join(outcomes).encode(), np.uint8) - ord("0")
                which = np.repeat(np.arange(len(outcomes)), [counts[key] for key in outcomes])
                row |= digits.reshape(len(outcomes), -1)[rng.permutation(which), ::-1]


@dataclass(frozen=True)
class JointCall:
    """Some shots of some rows of a skeleton that has `width` classical bits."""

    parts: Sequence[Part]
    values: FloatArray
    shots: int
    width: int
    seed: int

    def counts(self) -> list[BitCounts]:
        """Return the counts of each row."""
        rng = np.random.default_rng(self.seed)
        bits = np.zeros((len(self.values), self.shots, self.width), np.uint8)
        for part in self.parts:
            part.sample(self.values, bits, rng)
        strings = np.ascontiguousarray(bits[..., ::-1] + ord("0")).view(f"S{self.width}")
        tallies = (sorted(Counter(row).items()) for row in strings[..., 0].tolist())
        return [{key.decode(): count for key, count in own} for own in tallies]


def call_sizes(parts: Sequence[Part], shots: int, width: int) -> tuple[int, int]:
    """Return the rows and shots of a call that is short enough to show progress, and to cancel."""
    fixed, each = sum(p.row_seconds for p in parts), sum(p.shot_seconds for p in parts)
    taken = int(min(shots, max(_CALL_SECONDS, 4 * fixed) / each, _CALL_BITS / width)) or 1
    rows = min(_CALL_SECONDS / (fixed + taken * each), _CALL_BITS / width / taken, _MAX_CALL_ROWS)
    return int(rows) or 1, taken
