"""Whether one fixed error explains a block's counts, and what does if it does not.

Each other cause is a pattern in the residuals. Its size is estimated beside all that the fit can
absorb, which is a score test.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from ..core.arrays import FloatArray, all_outcomes
from ..core.checks import shown
from ..results.diagnostics import Diagnostics
from .fit import Fit
from .frames import NUM_FRAMES
from .transfer_matrices import pauli_labels

RESOLVED, WRAPPING, FIXED = "angles resolved", "wrapping", "fixed error"
DRIFT, CROSSTALK, LEAKAGE, DECAY = "drift", "crosstalk", "leakage", "exponential decay"

_FALSE_ALARMS, _STRETCHES, _MOST_NAMED, _STUCK = 1e-3, 10, 3, 0.45
_WARNINGS = {
    RESOLVED: "Some angles of {} are undetermined. A qubit or the gate may be out of order, or the "
    "shots too few. Check that the bit order and the counts are this experiment's.",
    WRAPPING: "The deeper circuits of {} are left out, since the shallower ones do not show how "
    "often an angle has turned in them. Take more shots, or depths that are closer together.",
    DRIFT: "The errors of {} changed during the run. The angles are means over time, and their "
    "errors are widened by the change. Run it again when the device is steady.",
    CROSSTALK: "The errors of {} depend on another qubit's state. The angles are means over it, "
    "with errors widened by the change. CycleBenchmarking with crosstalk=True learns such errors.",
    LEAKAGE: "The qubits of {} seem to leak: deep circuits favour one outcome in every basis. The "
    "infidelity may be too low, and its error is widened. Recalibrate the gate.",
    DECAY: "The signal of {} does not decay exponentially, as when a qubit's frequency varies "
    "between shots. The infidelity per copy depends on the depth, and its error is widened. Give "
    "depths near those of your circuits.",
    FIXED: "No fixed error explains the counts of {}, so the error bars are widened. The errors "
    "may drift, leak or involve other qubits. Measure the gate alone, or at lower depths.",
}


@dataclass
class Findings:
    """The checks that a block failed, each with a detail, and what they add to its errors."""

    angles: FloatArray
    infidelity: float = 0
    failed: dict[str, str] = field(default_factory=dict)


def _clearest(fit: Fit, patterns: FloatArray, num_blocks: int) -> tuple[FloatArray, int | None]:
    """Return each pattern's size if it is significant and else 0, and the clearest one's place."""
    flat = patterns.reshape(fit.residuals.size, -1)
    total = np.sum(flat**2, axis=0)
    left = np.maximum(total - np.sum((fit.whitened.T @ flat) ** 2, axis=0), 1e-6 * total + 1e-12)
    scores = fit.residuals.ravel() @ flat / np.sqrt(left)
    clear = np.abs(scores) > -special.ndtri(_FALSE_ALARMS / (2 * len(scores) * num_blocks))
    sizes = np.abs(scores / np.sqrt(left) * clear).reshape(patterns.shape[2:])
    return sizes, int(np.abs(scores).argmax()) if clear.any() else None


def findings_of(fit: Fit, neighbours: Mapping[str, FloatArray], num_blocks: int) -> Findings:
    """Check a fit. `neighbours` has, for each circuit, the state that other qubits keep."""
    model, size = fit.model, fit.model.num_angles
    found, depths = Findings(np.zeros(size)), model.depths[fit.chosen, None, None]
    by_angle, by_decay = fit.slopes[..., :size], fit.slopes[..., size : 2 * size] * (size + 1)
    dephased = [
        [label[k] in "XY" for label in pauli_labels(model.width)] for k in range(model.width)
    ]
    shares = np.array([[True] * size, *dephased], float)
    # The slopes by the infidelity of depolarisation, and by that of each site's dephasing.
    losses = by_decay @ (shares.T / shares.sum(axis=1))
    if not fit.chosen.all():
        found.failed[WRAPPING] = ""
    # Half the bases are upside down, so a working qubit reads both values alike.
    ones = fit.counts.sum(axis=0) @ all_outcomes(model.width, 2) / fit.counts.sum()
    if np.abs(ones - 0.5).max() > _STUCK:
        found.failed[RESOLVED], found.angles = "", found.angles + 1
        return found

    times = (np.flatnonzero(fit.chosen)[:, None] + 0.5) / len(fit.chosen)
    stretches = (times * _STRETCHES).astype(int) == np.arange(_STRETCHES)
    shapes = np.hstack([times, np.cos(2 * np.pi * times), np.sin(2 * np.pi * times), stretches])
    shapes = (shapes - shapes.mean(axis=0)) / shapes.std(axis=0).clip(1e-9)
    varying = np.concatenate([by_angle, losses[..., :1]], axis=-1)
    sizes, place = _clearest(fit, varying[..., None] * shapes[:, None, None], num_blocks)
    if place is not None:
        found.failed[DRIFT], found.angles, found.infidelity = (
            "",
            sizes[:-1].max(axis=1),
            sizes[-1].max(),
        )

    if neighbours:
        local = 4 ** np.arange(model.width)[:, None] * np.arange(1, 4) - 1
        along = np.einsum("cosk,sk->cos", by_angle[..., local], model.block.axes)
        states = np.transpose(list(neighbours.values()))[fit.chosen]
        sizes, place = _clearest(fit, along[..., None] * states[:, None, None], num_blocks)
        if place is not None:
            found.failed[CROSSTALK] = list(neighbours)[place % len(neighbours)]
            found.infidelity = np.hypot(found.infidelity, np.sum(sizes**2) / 4)
            spread = np.linalg.norm(sizes, axis=1, keepdims=True) * model.block.axes
            found.angles[local] = np.hypot(found.angles[local], spread)

    outcomes, leaks = np.arange(2**model.width), []
    for site, bits in enumerate(all_outcomes(model.width, 2).T):
        leaks.append(
            (fit.chances + fit.chances[:, outcomes ^ 2**site]) * (bits - 0.5) * fit.weights
        )
    copies = depths * (model.frames[fit.chosen, None, None] < NUM_FRAMES)
    growing = [
        (LEAKAGE, np.stack(leaks, axis=-1) * copies, 1),
        (DECAY, losses * depths, depths.max()),
    ]
    # The first takes two depths to see, and the second three.
    for name, patterns, scale in growing[: len(np.unique(depths)) - 1]:
        sizes, place = _clearest(fit, patterns, num_blocks)
        if place is not None:
            found.failed[name] = ""
            found.infidelity = np.hypot(found.infidelity, scale * sizes[place])

    misfits = fit.misfit_by_depth().values()
    unexplained = min(chance for _, chance in misfits) * len(misfits) * num_blocks < _FALSE_ALARMS
    if unexplained and found.failed.keys() <= {WRAPPING}:
        found.failed[FIXED] = ""
    return found


def checks_of(titles: Sequence[str], findings: Iterable[Findings], num_depths: int) -> Diagnostics:
    """Return one check of each kind for all the blocks."""
    results, failed = Diagnostics(), [own.failed for own in findings]
    for name, warning in _WARNINGS.items():
        which = [
            shown(title) + f" (on {own[name]})" * bool(own[name])
            for title, own in zip(titles, failed, strict=True)
            if name in own and (name == RESOLVED or RESOLVED not in own)
        ]
        more = f" and {len(which) - _MOST_NAMED} more" * (len(which) > _MOST_NAMED)
        if name == CROSSTALK and len(titles) == 1:
            results.skip(name, "needs idle neighbours or other gates in the cycle")
        elif name == DECAY and num_depths < 3:
            results.skip(name, "needs three depths")
        else:
            results.add(
                name, warning.format(", ".join(which[:_MOST_NAMED]) + more) if which else None
            )
    return results
