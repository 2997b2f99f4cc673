"""Whether one rate per cycle and gate describes the data."""

from __future__ import annotations

from collections.abc import Sequence

from ..core.checks import shown
from ..results.diagnostics import Diagnostics
from .blocks import Block
from .fitting.estimates import BlockEstimate


def decay_checks(found: Sequence[BlockEstimate], joint: tuple[Block, Block] | None) -> Diagnostics:
    """Return the checks of a cycle, given any two of its blocks that have correlated errors."""
    over = [own for own in found if own.decays.is_over()]
    bent = [own for own in found if own not in over and own.decays.is_bent(len(found))]
    depths, results = found[0].decays.depths.tolist(), Diagnostics()
    warning = (
        f"A decay of {shown([own.block.title for own in over])} is over before the second of the "
        f"depths {depths}, so its rates are unreliable. Give lower depths, or check that the bit "
        "order and the counts are this experiment's."
    )
    results.add("decay resolved", warning if over else None)
    warning = (
        f"A decay of {shown([own.block.title for own in bent])} is no exponential, so one rate "
        "per cycle does not describe it. The noise may drift, leak or outlast a cycle. Give lower "
        f"depths than {depths}, near those of your circuits."
    )
    if len(depths) > 2:
        results.add("exponential decay", warning if bent else None)
    else:
        results.skip("exponential decay", "needs three depths")
    if len(found) > 1:
        crosstalk = joint and (
            f"{joint[0].title!r} and {joint[1].title!r} go wrong in the same shots. Each one's "
            "rates hold, but the cycle's fidelity and noise take them to be independent, and count "
            "a joint error twice. Look for crosstalk between them."
        )
        results.add("independent gates", crosstalk)
    return results
