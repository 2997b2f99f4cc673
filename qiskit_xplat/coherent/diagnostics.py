"""Whether one fixed error explains a block's counts, and what does if it does not.

Each other cause is a pattern in the residuals. Its size is estimated beside all that the fit can
absorb, which is a score test.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from ..core.arrays import BoolArray, FloatArray, all_outcomes
from ..core.checks import shown
from ..results.diagnostics import Diagnostics
from .fit import Fit
from .frames import NUM_FRAMES
from .transfer_matrices import generators

RESOLVED, WRAPPING, FIXED, PULSES = "angles resolved", "wrapping", "fixed error", "frame pulses"
DRIFT, CROSSTALK, LEAKAGE, DECAY = "drift", "crosstalk", "leakage", "exponential decay"

_FALSE_ALARMS, _STRETCHES, _MOST_NAMED, _STUCK = 1e-3, 10, 3, 0.45
_SUSPECTS, _SLOW_SHARE, _RIVAL, _ABSORBED_SHARE = 4, 0.18, 0.8, 0.3
# The angle that doubles the chi-squared of circuits of one shot, in random bases.
_TURN_PER_MISFIT = 4
# The copies after which a leaked qubit returns.
_LEAKED_FOR = np.array([5, 25, 1e6])
_WARNINGS = {
    RESOLVED: "Some angles of {} are undetermined. A qubit or the gate may be out of order, or the "
    "shots too few. Check that the bit order and the counts are this experiment's, or give a poor "
    "gate lower depths.",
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
    PULSES: "The pulses between the copies of {} have errors that could not be removed, as when "
    "they disturb each other. The error bars are widened by them. Calibrate the SX gates, and run "
    "those of both qubits at the same time.",
    FIXED: "No fixed error explains the counts of {}, so the error bars are widened. The errors "
    "may drift, leak or involve other qubits. Measure the gate alone, or at lower depths.",
}


@dataclass
class Findings:
    """The checks that a block failed, each with a detail, and what they add to its errors.

    Attributes:
        shift, deviation: What a curved decay changes in the fit's parameters, with its error.
    """

    angles: FloatArray
    shift: FloatArray
    deviation: FloatArray
    infidelity: float = 0
    failed: dict[str, str] = field(default_factory=dict)


def _scores(fit: Fit, patterns: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return each pattern's size in standard errors, and that error."""
    flat = patterns.reshape(fit.residuals.size, -1)
    total = np.sum(flat**2, axis=0)
    left = np.maximum(total - np.sum((fit.whitened.T @ flat) ** 2, axis=0), 1e-6 * total + 1e-12)
    errors = left.reshape(patterns.shape[2:]) ** -0.5
    return np.tensordot(fit.residuals, patterns, 2) * errors, errors


def _losses(fit: Fit) -> FloatArray:
    """Return the slopes by the infidelity of depolarisation, and of dephasing of any sites."""
    model = fit.model
    turns = generators(model.width)[3 * 4 ** np.arange(model.width) - 1]
    turns = np.tensordot(all_outcomes(model.width, 2)[1:], turns, 1)
    changes = np.array([np.diag(np.arange(len(model.ideal)) > 0), *(turns @ turns)])
    changes *= -len(model.ideal) / np.trace(changes, axis1=1, axis2=2)[:, None, None]
    return model.by_decoherence(fit.slopes, changes)


def _drift_patterns(fit: Fit, varying: FloatArray) -> FloatArray:
    times = (np.flatnonzero(fit.chosen)[:, None] + 0.5) / len(fit.chosen)
    stretches = (times * _STRETCHES).astype(int) == np.arange(_STRETCHES)
    shapes = np.hstack([times, np.cos(2 * np.pi * times), np.sin(2 * np.pi * times), stretches])
    shapes = (shapes - shapes.mean(axis=0)) / shapes.std(axis=0).clip(1e-9)
    return np.asarray(varying[..., None] * shapes[:, None, None])


def _leakage_patterns(fit: Fit) -> FloatArray:
    width, own = fit.model.width, fit.chosen
    copies = fit.model.depths[own] * (fit.model.frames[own] < NUM_FRAMES)
    marginals = (
        fit.chances[..., None] + fit.chances[:, np.arange(2**width)[:, None] ^ [1, 2][:width]]
    )
    shifts = marginals * (all_outcomes(width, 2) - 0.5) * fit.weights[..., None]
    leaked = -_LEAKED_FOR * np.expm1(-copies[:, None] / _LEAKED_FOR)
    return np.asarray(shifts[..., None] * leaked[:, None, None])


def findings_of(fit: Fit, neighbours: Mapping[str, FloatArray], num_blocks: int) -> Findings:
    """Check a fit. `neighbours` has, for each circuit, the state that other qubits keep."""
    model, size = fit.model, fit.model.num_angles
    found, depths = (
        Findings(np.zeros(size), 0 * fit.values, 0 * fit.values),
        model.depths[fit.chosen],
    )
    if fit.wraps:
        found.failed[WRAPPING] = ""
    # Half the bases are upside down, so a working qubit reads both values alike.
    ones = fit.counts.sum(axis=0) @ all_outcomes(model.width, 2) / fit.counts.sum()
    if np.abs(ones - 0.5).max() > _STUCK:
        found.failed, found.angles = {RESOLVED: ""}, found.angles + 1
        return found
    causes: dict[str, tuple[float, str]] = {}

    def tested(name: str, scores: FloatArray, tried: int = 1, detail: str = "") -> BoolArray:
        clear = scores > -special.ndtri(_FALSE_ALARMS / (2 * scores.size * tried * num_blocks))
        causes.update({name: (scores.max(), detail)} if clear.any() else {})
        return np.asarray(clear)

    losses, by_angle = _losses(fit), fit.slopes[..., :size]
    scores, errors = _scores(
        fit, _drift_patterns(fit, np.concatenate([by_angle, losses[..., :1]], -1))
    )
    *found.angles[:], loss = (np.abs(scores) * errors * tested(DRIFT, np.abs(scores))).max(axis=1)
    # A gate that loses much in one copy is hard to tell from a poor preparation.
    unsure = [loss, fit.decoherence**2 / 4]
    if neighbours:
        local = (4 ** np.arange(model.width)[:, None] * np.arange(1, 4) - 1).ravel()
        states = np.array(list(neighbours.values()))[:, fit.chosen]
        pulls = np.einsum("co,cok->ck", fit.residuals, by_angle[..., local])
        suspects = np.argsort(
            -np.abs(states @ pulls / np.linalg.norm(pulls, axis=0).clip(1e-99)).max(axis=1)
        )[:_SUSPECTS]
        scores, errors = _scores(
            fit, by_angle[..., local, None] * states[suspects].T[:, None, None]
        )
        name = list(neighbours)[suspects[np.abs(scores).max(axis=0).argmax()]]
        sizes = (
            scores * errors * tested(CROSSTALK, np.abs(scores), -(-len(states) // _SUSPECTS), name)
        )
        found.angles[local] = np.hypot(found.angles[local], np.linalg.norm(sizes, axis=1))
    if len(set(depths)) > 1:
        scores, errors = _scores(fit, _leakage_patterns(fit))
        rates = scores * errors * tested(LEAKAGE, np.abs(scores))
        unsure += list(rates[range(model.width), np.abs(scores).argmax(axis=1)])
    if len(set(depths)) > 2:
        scores, errors = _scores(fit, losses * depths[:, None, None])
        unsure.append(
            depths.max() * np.max(np.abs(scores) * errors * tested(DECAY, np.abs(scores)))
        )
        # Slow noise makes the loss per copy rise with the depth, and is too common to rule out.
        absorbed = fit.covariance @ np.tensordot(
            losses[..., 0] * depths[:, None], fit.slopes, ([0, 1], [0, 1])
        )
        expected = (_SLOW_SHARE * fit.decoherence / depths.max()) ** 2
        trusted = expected / (expected + errors[0] ** 2)
        found.shift = -absorbed * errors[0] * scores[0] * trusted
        found.deviation = absorbed * errors[0] * trusted
    misfits = fit.misfits()
    ratios, freedom, _ = np.transpose(list(misfits.values()))
    unlikely = _FALSE_ALARMS / (len(misfits) * num_blocks)
    if unexplained := [series for series, own in misfits.items() if own.chance < unlikely]:
        # What scatters the circuits also damps their mean, and so passes for decoherence.
        unsure.append(min(ratios.max() - 1, 1) * fit.decoherence / 2)
        # A misfit that is not random has also moved the angles, by a share of what is left of it.
        left = freedom @ (1 - 1 / ratios).clip(0) * _ABSORBED_SHARE / size
        found.angles = np.sqrt(found.angles**2 + left * np.diag(fit.covariance)[:size])
        if (series := min(unexplained)) < 0:
            # What turns the qubits in the circuits without the gate passes for its error.
            turn = _TURN_PER_MISFIT * np.sqrt((misfits[series].ratio - 1) / fit.shots.mean())
            found.angles = np.hypot(found.angles, turn / series)
        causes = causes or {PULSES if series < 0 else FIXED: (1, "")}
    # A strong cause disturbs the tests of the others.
    clearest = max((score for score, _ in causes.values()), default=0)
    found.failed |= {k: text for k, (score, text) in causes.items() if score > _RIVAL * clearest}
    found.infidelity = float(np.linalg.norm(unsure))
    return found


def checks_of(
    titles: Sequence[str], findings: Iterable[Findings], num_depths: int, pulsed: bool
) -> Diagnostics:
    """Return one check of each kind for all the blocks."""
    results, failed = Diagnostics(), [own.failed for own in findings]
    for name, warning in _WARNINGS.items():
        which = [
            shown(title) + f" (on {own[name]})" * bool(own[name])
            for title, own in zip(titles, failed, strict=True)
            if name in own and (name in (RESOLVED, WRAPPING) or RESOLVED not in own)
        ]
        more = f" and {len(which) - _MOST_NAMED} more" * (len(which) > _MOST_NAMED)
        if name == CROSSTALK and len(titles) == 1:
            results.skip(name, "needs idle neighbours or other gates in the cycle")
        elif name == DECAY and num_depths < 3:
            results.skip(name, "needs three depths")
        elif name != PULSES or pulsed:
            results.add(
                name, warning.format(", ".join(which[:_MOST_NAMED]) + more) if which else None
            )
    return results
