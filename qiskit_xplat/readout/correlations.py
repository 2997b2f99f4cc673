"""Finding sites that a calibration's joint counts show to have correlated errors."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse, special

from ..core.checks import shown
from ..core.outcomes import OutcomeTable

INDEPENDENT = "independent readout"
_FALSE_ALARMS = 1e-3
# Fewer joint errors per shot than this move a two-site expectation value by under 0.004.
_HARMLESS = 1e-3


def correlated_pairs(table: OutcomeTable, num_levels: int) -> list[tuple[int, int]]:
    """Return the pairs of sites whose errors coincide more often than chance allows.

    The rows of `table` prepare the levels 0 to ``num_levels - 1`` in turn, any number of times.
    """
    found = set()
    num_tests = max(1, num_levels * table.num_sites * (table.num_sites - 1) // 2)
    for level in range(num_levels):
        chosen = table.rows % num_levels == level
        weights = table.weights[chosen]
        wrong = sparse.csr_array(table.digits[chosen] != level, dtype=float)
        shots, errors = weights.sum(), wrong.T @ weights
        both = sparse.triu(wrong.T @ wrong.multiply(weights[:, None]), 1).tocoo()
        rarer, commoner = np.sort([errors[both.row], errors[both.col]], axis=0)
        # A binomial tail, which is a little heavier than that of Fisher's exact test.
        chance = special.bdtrc(both.data - 1, rarer.astype(np.int64), commoner / shots)
        excess = (both.data - rarer * commoner / shots) / shots
        clear = (chance < _FALSE_ALARMS / num_tests) & (excess > _HARMLESS)
        found |= set(zip(both.row[clear].tolist(), both.col[clear].tolist(), strict=True))
    return sorted(found)


def correlation_warning(pairs: Sequence[tuple[int, int]]) -> str:
    """Return the warning for some correlated pairs."""
    return (
        f"The calibration shows correlated readout errors on the sites {shown(list(pairs))}, but "
        "the correction takes them to be independent, so corrected values are biased. "
        "Use other qubits, or judge the bias by the uncorrected values."
    )
