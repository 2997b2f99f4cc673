"""Whether one rate per cycle and error describes the data."""

from __future__ import annotations

from functools import reduce
from operator import add

import numpy as np

from ..core.checks import shown
from ..core.drift import FEWEST_RANDOMIZATIONS, odd_stretch
from ..results.diagnostics import Check, Diagnostics
from ..results.text import format_estimate
from .fitting.layer import LayerEstimate
from .fitting.measured import Measured

_FALSE_ALARMS = 1e-3
_MOST_NAMED = 3


def decay_checks(layer: LayerEstimate) -> Diagnostics:
    """Return the checks of each block's decays, and of their steadiness."""
    over = [own.block.title for own in layer.blocks if own.is_over]
    working = [own for own in layer.blocks if not own.is_over]
    bent = [own.block.title for own in working if own.decays.is_bent(len(layer.blocks))]
    depths, results = layer.blocks[0].decays.depths.tolist(), Diagnostics()
    warning = f"A decay of {shown(over)} is over before the second of the depths {depths}"
    if working:
        warning += (
            ". That is set aside, and the results are of the rest of the layer. If it is not out "
            "of order, give lower depths."
        )
    else:
        warning += (
            ", so its rates are unreliable. Give lower depths, or check that the bit order and "
            "the counts are this experiment's."
        )
    results.add("decay resolved", warning if over else None)
    warning = (
        f"A decay of {shown(bent)} is no exponential, so one rate per cycle does not describe it. "
        f"The noise may drift, leak or outlast a cycle. Give lower depths than {depths}, near "
        "those of your circuits."
    )
    if len(depths) > 2:
        results.add("exponential decay", warning if bent else None)
    else:
        results.skip("exponential decay", "needs three depths")
    size = layer.blocks[0].logs.samples
    if size < FEWEST_RANDOMIZATIONS:
        coherent = [own.block.title for own in working if own.decays.scatters()]
        warning = (
            f"The twirls of {shown(coherent)} differ widely, as under coherent errors, and {size} "
            "randomizations are too few to know their mean. Take eight or more."
        )
        results.add("randomizations", warning if coherent else None)
    results.append(_drift_check(layer))
    return results


def _drift_check(layer: LayerEstimate) -> Check:
    own = [layer.blocks[place] for place in layer.logs]
    losses = Measured.stacked([b.logs.map(lambda logs: -logs.real.mean(axis=-1)) for b in own])
    if losses.samples < FEWEST_RANDOMIZATIONS:
        return Check("drift", not_made=f"needs {FEWEST_RANDOMIZATIONS} randomizations")
    names = [repr(b.block.title) for b in own]
    if len(own) > 1:
        losses, names = losses @ np.c_[np.eye(len(own)), np.ones(len(own))], [*names, "the layer"]
    effects = losses.effects.reshape(losses.samples, -1, len(names))
    if (found := odd_stretch(effects)) is None:
        return Check("drift")
    place, stretch = found
    sign = "larger" if effects[stretch, :, place].sum() > 0 else "smaller"
    return Check(
        "drift",
        f"The errors of {names[place]} changed during the run: they were {sign} in the "
        f"randomizations {stretch[0]} to {stretch[-1]} than in the rest of the {losses.samples}. "
        "The rates may be below their mean over time. Run it again when the device is steady.",
    )


def correlation_check(layer: LayerEstimate, modelled: bool) -> tuple[Check | None, float]:
    """Check the correlations that nothing was fitted to.

    The second value is how much of the logarithm of the fidelity they may have counted twice.
    """
    found, name = layer.unexplained, "crosstalk model" if modelled else "independent gates"
    if found is None:
        return None, 0.0
    # Crosstalk that is too weak to see on any one pair adds up over a chip.
    sets = np.zeros((len(layer.correlated), 2))
    sets[layer.coupled, 0], sets[:, 1] = 1, [len(own) == 2 for own in layer.correlated]
    sums = found @ sets
    chances = found.chances(layer.least) * len(layer.correlated)
    clear = [k for k in np.argsort(-found.values) if chances[k] < _FALSE_ALARMS]
    resolved = np.sqrt(np.maximum(sums.values.clip(0) ** 2 - (2 * sums.errors) ** 2, 0)).max()
    # An error shows in all of a site's bases but one.
    bias = max(resolved, found.values[clear].sum()) * (1 + 1 / layer.dimension) ** 2
    if not clear and sums.chances(layer.least).min() > _FALSE_ALARMS:
        return Check(name), bias
    titles = [
        " and ".join(repr(layer.blocks[b].block.title) for b in layer.correlated[k]) for k in clear
    ]
    if len(titles) > _MOST_NAMED:
        titles = [*titles[:_MOST_NAMED], f"and {len(titles) - _MOST_NAMED} more"]
    which = f"{'; '.join(titles) or 'Many gates'} go wrong in the same shots"
    if modelled:
        warning = (
            f"{which}, more often than the learned crosstalk explains. The noise has those errors "
            "twice. Add pairs of their qubits to crosstalk=; if it has them all, the errors are "
            "on three qubits or more, or drift together."
        )
    else:
        warning = (
            f"{which}. Each one's rates hold, but the cycle's fidelity and noise count a joint "
            "error twice. Run the experiment with crosstalk=True."
        )
    return Check(name, warning), bias


def gauge_check(layer: LayerEstimate) -> Check | None:
    """Say which pairs' errors the cycle turns into each other, and what they come to together."""
    pairs = [pair for pair in layer.crosstalk if pair.unknown]
    if not pairs:
        return None
    every = np.ones(layer.dimension**4)
    [total] = reduce(add, (pair.rates @ every for pair in pairs)).estimates(layer.least)
    reason = (
        f"the cycle turns errors on the pairs of sites {shown([pair.sites for pair in pairs])} "
        f"into each other, and their rates total {format_estimate(total)}"
    )
    return Check("crosstalk pair by pair", not_made=reason)
