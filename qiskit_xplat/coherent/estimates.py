"""From a block's fit to the numbers that are reported, with their standard errors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.arrays import FloatArray
from .correction import Adjustments
from .diagnostics import RESOLVED, Findings
from .fit import Fit
from .model import with_slopes
from .transfer_matrices import chi_weights, pauli_labels, rotation

_LARGEST_ERROR = 0.1
INFIDELITIES = "infidelity", "coherent_infidelity", "corrected_infidelity"


@dataclass(frozen=True, eq=False)
class GateErrors:
    """What is known of one gate or idle site. Each array's last axis is a value and its error.

    Attributes:
        order: The sites as the gate names them.
        angles: Shape (Paulis, 2).
        chi: Shape (real and imaginary part, Paulis, 2), of the elements chi[I, P].
        summary: The `INFIDELITIES`, and for a diagonal gate its angles under their usual names.
        growth: Shape (depths, Paulis, 2): the angles that each depth gives by itself.
        changes: Those of `Adjustments`.
        failed: The names of the checks that it failed.
        reported: The infidelity by the backend's own figures.
    """

    sites: list[int]
    name: str
    order: list[int]
    angles: FloatArray
    chi: FloatArray
    summary: dict[str, FloatArray]
    growth: FloatArray
    changes: FloatArray
    failed: list[str]
    reported: float | None


def _named_angles(angles: FloatArray) -> dict[str, FloatArray]:
    t = dict(zip(pauli_labels(2), angles.T, strict=True))
    return {
        "conditional_phase": -2 * t["ZZ"],
        "phase_0": t["IZ"] + t["ZZ"],
        "phase_1": t["ZI"] + t["ZZ"],
        "swap_angle": np.hypot(t["XX"] + t["YY"], t["XY"] - t["YX"]) / 2,
    }


def _growth(fit: Fit, depths: list[int]) -> FloatArray:
    size = fit.model.num_angles
    found = np.full((len(depths), size, 2), np.nan)
    for place, depth in enumerate(depths):
        if (own := fit.model.depths[fit.chosen] == depth).any():
            slopes = fit.slopes[own, :, :size].reshape(-1, size)
            weights = np.sum(slopes**2, axis=0).clip(1e-12)
            shifts = fit.residuals[own].ravel() @ slopes / weights
            found[place] = np.c_[fit.values[:size] + shifts, weights**-0.5]
    return found


def gate_errors(
    fit: Fit,
    adjustments: Adjustments,
    findings: Findings,
    with_pulses: bool,
    reported: float | None,
) -> GateErrors:
    """Return a block's numbers. `with_pulses` says that the frames' errors may remain in them."""
    model, size, part = fit.model, fit.model.num_angles, fit.model.parts[0]
    block, values, deviation = (
        model.block,
        (fit.values + findings.shift)[part],
        findings.deviation[part],
    )
    covariance = fit.covariance[part, part] + np.outer(deviation, deviation)
    unsure = findings.infidelity
    covariance[range(size), range(size)] += findings.angles**2
    if with_pulses and model.has_pulses:
        covariance[range(size), range(size)] += np.sum(fit.values[model.angles[size:]] ** 2)
    errors = np.sqrt(np.diag(covariance)[:size])
    if lost := bool(errors.max() > _LARGEST_ERROR):
        findings.failed[RESOLVED] = ""
    changes = adjustments.best(values[:size] * (not lost))
    after, before = adjustments.around(changes)
    named = model.width == 2 and not any(block.pulsed)

    def numbers(rows: FloatArray) -> FloatArray:
        channels = model.error_channel(rows)
        each = channels, rotation(rows[:, :size]), after @ channels @ before
        infidelities = [1 - np.trace(own, axis1=1, axis2=2) / (size + 1) for own in each]
        chi = np.tensordot(channels, chi_weights(model.width), ([1, 2], [1, 2]))
        others = _named_angles(rows[:, :size]).values() if named else ()
        return np.column_stack([chi.real, chi.imag, *infidelities, *others])

    found, slopes = with_slopes(numbers, values)
    variances = np.sum(covariance @ slopes * slopes, axis=0)
    # An angle that is zero within its error still adds to an infidelity.
    variances[2 * size :][:3] += np.sum(errors**2 / 4) ** 2 + unsure**2 * np.array([1, 0, 1])
    pairs = np.c_[found, np.sqrt(variances)] * (np.nan if lost else 1)
    names = *INFIDELITIES, *(_named_angles(values[None, :size]) if named else ())
    return GateErrors(
        sites=list(block.sites),
        name=block.name,
        order=list(block.order),
        angles=np.c_[values[:size], errors] * (np.nan if lost else 1),
        chi=pairs[: 2 * size].reshape(2, size, 2),
        summary=dict(zip(names, pairs[2 * size :], strict=True)),
        growth=_growth(fit, np.unique(model.depths).tolist()),
        changes=changes,
        failed=list(findings.failed),
        reported=reported,
    )
