"""What a circuit prepares in the shots in which some of its qubits read 0."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...circuits.exact import MAX_ENTRIES
from ...core.checks import TOLERANCE
from ...core.errors import XplatError
from .stabilizers import stabilizers_of
from .states import ExactState, exact_state
from .wide_state import wide_state


@dataclass(frozen=True)
class Register:
    """Which of a circuit's qubits are the sites, and which the checks."""

    width: int
    sites: Sequence[int]
    checks: Sequence[int] = ()

    def heralded(self, state: Any) -> ExactState | None:
        """Return the state of the sites where the checks are 0, unless they always are."""
        if not self.checks or always_zero(state, self.width, self.checks):
            return None
        size = 2 ** len(self.sites)
        try:
            data = exact_state(state, self.width, 2, [*self.sites, *self.checks]).data
        except XplatError as error:
            if 4**self.width <= MAX_ENTRIES:
                raise
            raise XplatError(
                f"The target's checks {list(self.checks)} do not always read 0, and the state that "
                f"they herald cannot be worked out for {self.width} qubits. Give as the target a "
                f"circuit of {len(self.sites)} qubits that prepares that state without checks."
            ) from error
        kept = data[:size] if data.ndim == 1 else data[:size, :size]
        norm = np.linalg.norm(kept) if data.ndim == 1 else np.trace(kept).real
        if norm < TOLERANCE:
            raise XplatError(f"In the reference, the qubits {list(self.checks)} never all read 0.")
        return ExactState(kept / norm, len(self.sites), 2)


def always_zero(state: Any, width: int, checks: Sequence[int]) -> bool:
    """Say whether a circuit leaves some qubits in 0, so that post-selecting changes nothing."""
    own = wide_state(state, width, 2, checks)
    if own is None:
        return False
    if (known := stabilizers_of(own)) is not None and (known.last_gates == np.eye(2)).all():
        each = np.eye(len(checks), dtype=bool)
        return bool((known.means(each & False, each) == 1).all())
    levels = (own.reduced([site]).data for site in range(len(checks)))
    return all(abs(level.flat[0]) > 1 - TOLERANCE for level in levels)
