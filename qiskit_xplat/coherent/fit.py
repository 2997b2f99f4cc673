"""Fitting a block's model to its counts, from the shallow circuits up.

Gaussian priors hold what the circuits leave open, such as a common turn of all axes about Z. Their
widths follow what the data shows of like parameters, and enter the standard errors.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from ..core.arrays import BoolArray, FloatArray, all_outcomes
from .model import Model
from .transfer_matrices import pauli_labels

_OTHER, _USUAL_WIDTH = "other decoherence", 0.03
_WIDTHS = {"angle": 3, "tilt": 0.05, "pulse angle": 0.1, "contrast": 0.5}
_WIDTHS |= {"depolarisation": 0.5, "Pauli decay": 0.01, "decoherence": 0.05, _OTHER: 0.005}
_LEAST_WIDTHS = {"tilt": 0.01, "joint tilt": 0.002, "setting": 0.002}
_FIRST_TILT, _LEAST_PULSE_WIDTH, _LEAST_DECOHERENCE = 1e-3, 2e-5, 1e-4
_MOST_STEPS, _WIDTH_ROUNDS = 40, 5
# The rms error of the predicted probabilities; a phase error of one radian gives about this.
_LARGEST_DOUBT = 0.25
_LARGEST_STEP, _FAR_OFF, _LARGEST_JUMP = 0.5, 0.04, 20
_CHANCE_OF_SCATTER = 0.02


class Misfit(NamedTuple):
    """A chi-squared over its degrees of freedom, their number, and the chance of so much."""

    ratio: float
    freedom: float
    chance: float


@dataclass(frozen=True, eq=False)
class Fit:
    """A model at some values. Its arrays are of the `chosen` circuits.

    Attributes:
        widths: Of each parameter's prior.
        scatter: For each circuit, how many times the variance of its shots its misfit is taken as.
        wraps: Whether deeper circuits are left out because their turns cannot be counted.
    """

    model: Model
    counts: FloatArray
    chosen: BoolArray
    values: FloatArray
    widths: FloatArray
    scatter: FloatArray
    wraps: bool = False

    @cached_property
    def _predicted(self) -> tuple[FloatArray, FloatArray]:
        return self.model.predicted(self.values, self.chosen)

    @cached_property
    def shots(self) -> FloatArray:
        """Shape (circuits, 1)."""
        return np.asarray(self.counts[self.chosen].sum(axis=1, keepdims=True))

    @cached_property
    def chances(self) -> FloatArray:
        """The predicted probabilities, within their bounds."""
        own = self._predicted[0].clip(1e-9, 1)
        return np.asarray(own / own.sum(axis=1, keepdims=True))

    @cached_property
    def weights(self) -> FloatArray:
        """One over each frequency's error. No outcome is taken as rarer than a few shots show."""
        rarest = np.minimum(2 / self.shots, 0.05)
        return np.asarray(
            (self.shots / (self.chances + rarest)) ** 0.5 / self.scatter[self.chosen, None] ** 0.5
        )

    def _misfit(self, chances: FloatArray) -> FloatArray:
        return np.asarray((self.counts[self.chosen] / self.shots - chances) * self.weights)

    @cached_property
    def residuals(self) -> FloatArray:
        """Shape (circuits, outcomes), weighted."""
        return self._misfit(self._predicted[0])

    @cached_property
    def slopes(self) -> FloatArray:
        """Shape (circuits, outcomes, parameters), weighted."""
        return np.asarray(self._predicted[1] * self.weights[..., None])

    @cached_property
    def _normal_equations(self) -> tuple[FloatArray, FloatArray]:
        flat = self.slopes.reshape(-1, len(self.values))
        return flat.T @ flat, self.residuals.ravel() @ flat

    def _inverse(self, widths: FloatArray) -> FloatArray:
        scaled = self._normal_equations[0] * np.outer(widths, widths) + np.eye(len(widths))
        root = linalg.lapack.dtrtri(linalg.cholesky(scaled, lower=True), lower=True)[0] * widths
        return np.asarray(root.T @ root)

    @cached_property
    def covariance(self) -> FloatArray:
        """Of the parameters."""
        return self._inverse(self.widths)

    def _cost(self, values: FloatArray) -> float:
        with np.errstate(all="ignore"):
            misfit = self._misfit(self.model.predicted(values, self.chosen, slopes=False)[0])
            return float(np.sum(misfit**2) + np.sum((values / self.widths) ** 2))

    def settled(self, tolerance: float) -> Fit:
        """Take damped Gauss-Newton steps until the next would gain under some chi-squared."""
        fit = self
        for _ in range(_MOST_STEPS):
            curvature, pull = fit._normal_equations
            pull, prior = pull - fit.values / fit.widths**2, np.diag(fit.widths**-2)
            cost = np.sum(fit.residuals**2) + np.sum((fit.values / fit.widths) ** 2)
            for damping in (0, *10.0 ** np.arange(-3, 4)):
                matrix = curvature + prior + damping * np.diag(np.diag(curvature))
                step = linalg.cho_solve(linalg.cho_factor(matrix), pull)
                if step @ pull < tolerance * max(1, cost / fit.residuals.size):
                    return fit
                step /= max(1, np.abs(step).max() / _LARGEST_STEP)
                if fit._cost(fit.values + step) < cost:
                    break
            fit = replace(fit, values=fit.values + step)
        return fit

    @cached_property
    def whitened(self) -> FloatArray:
        """Shape (frequencies, parameters): its product with its transpose is the hat matrix."""
        scaled = self.covariance / np.outer(self.widths, self.widths)
        root = self.widths[:, None] * linalg.cholesky(
            scaled + 1e-13 * np.eye(len(scaled)), lower=True
        )
        return np.asarray(self.slopes.reshape(-1, len(self.values)) @ root)

    def misfits(self) -> dict[int, Misfit]:
        """Return that of each of the model's series."""
        outcomes, found = self.chances.shape[1], {}
        leverage = np.sum(self.whitened**2, axis=1).reshape(-1, outcomes).sum(axis=1)
        freedom = (outcomes - 1 - leverage).clip(0.01)
        squares = np.sum(self.residuals**2, axis=1) * self.scatter[self.chosen]
        # With few shots, the rare outcomes give the sum a longer tail.
        rare = np.sum(self.chances * self.weights**4, axis=1) * self.scatter[self.chosen] ** 2
        variances = 2 * freedom + rare / self.shots[:, 0] ** 3
        for series in np.unique(self.model.series[self.chosen]).tolist():
            own = self.model.series[self.chosen] == series
            ratio = squares[own].sum() / freedom[own].sum()
            count = 2 * freedom[own].sum() ** 2 / variances[own].sum()
            found[series] = Misfit(ratio, count, special.chdtrc(count, ratio * count))
        return found

    @property
    def decoherence(self) -> float:
        """About the infidelity that no rotation undoes."""
        gate = self.model.error_channel(self.values[None, self.model.parts[0]])[0]
        return float(abs(1 - np.linalg.norm(gate) / len(gate) ** 0.5))

    def reweighted(self) -> Fit:
        """Return the fit with the priors that the data suggests, and with its excess scatter."""
        kinds, widths = self.model.kinds, self.widths.copy()
        # Complete positivity keeps such a term below the infidelity that is not coherent.
        widths[kinds == _OTHER] = max(self.decoherence / 2, _LEAST_DECOHERENCE)
        # It also keeps each Pauli's decay near their mean. A signal that grew would fit the noise.
        widths[kinds == "Pauli decay"] = max(1.2 * self.decoherence, _LEAST_DECOHERENCE)
        widths[kinds == "decoherence"] = max(_WIDTHS["decoherence"], 2 * self.decoherence)
        least = {k: _LEAST_PULSE_WIDTH for k in kinds if "pulse" in k and k != "pulse angle"}
        least[_OTHER] = max(self.decoherence / 8, _LEAST_DECOHERENCE)
        # From a wide start, the tilts of the preparation would draw the pulses' axes after them.
        widths[np.char.startswith(kinds, "pulse tilt")] = _FIRST_TILT
        curvature, pull = self._normal_equations
        for _ in range(_WIDTH_ROUNDS):
            covariance = self._inverse(widths)
            values = covariance @ (pull + curvature @ self.values)
            known = 1 - np.diag(covariance) / widths**2
            for kind, floor in (least | _LEAST_WIDTHS).items():
                own = kinds == kind
                if known[own].sum() > 0.1:
                    # MacKay's rule: the mean square of those parameters that the data determines.
                    widths[own] = np.clip(
                        np.sqrt(np.sum(values[own] ** 2) / known[own].sum()), floor, 1
                    )
        scatter = self.scatter.copy()
        for series, (ratio, _, chance) in self.misfits().items():
            scatter[self.model.series == series] = ratio if chance < _CHANCE_OF_SCATTER else 1
        return replace(self, widths=widths, scatter=scatter)

    def refitted(self) -> Fit:
        """Return the values that follow from the `reweighted` priors."""
        return self.reweighted().settled(1)

    def has_decayed(self, depth: int) -> bool:
        """Say whether a signal could be below a circuit's shot noise, at twice the mean decay."""
        noise = 0.7 / np.sqrt(max(float(self.shots.mean()), 25))
        return bool(np.exp(-2 * self.decoherence * depth) < noise)

    def could_wrap(self, deeper: Fit) -> bool:
        """Say whether the angles are too uncertain to count the turns of some deeper circuits."""
        own = self.model.angles
        slopes = deeper._predicted[1][~self.chosen[deeper.chosen]][..., own]
        variances = np.sum(slopes @ self.covariance[np.ix_(own, own)] * slopes, axis=-1)
        return bool(variances.max(axis=1).mean() > _LARGEST_DOUBT**2)

    def with_phases_found(self) -> Fit:
        """Return the fit from the best quarter turns about Z, if it is far off without them."""
        if np.mean((self.residuals / self.weights) ** 2 - 0.25 / self.shots) < _FAR_OFF:
            return self
        places = [
            k for k, label in enumerate(pauli_labels(self.model.width)) if not label.strip("IZ")
        ]
        starts = np.zeros((4 ** len(places), len(self.values)))
        starts[:, places] = np.pi / 2 * (all_outcomes(len(places), 4) - 1.0)
        values = replace(self, values=min(starts, key=self._cost)).settled(10).values.copy()
        # Whole turns change nothing, and neither does half a turn about IZ, ZI and ZZ together.
        twins = values[places] + np.pi * np.arange(self.model.width)[:, None]
        values[places] = min(np.angle(np.exp(1j * twins)), key=np.linalg.norm)
        return replace(self, values=values)


def fitted(model: Model, counts: FloatArray) -> Fit:
    """Return the fit of all depths, or of those up to the last that the ones before it allow."""
    first, *others = np.unique(model.depths).tolist()
    widths = np.array([_WIDTHS.get(kind, _USUAL_WIDTH) for kind in model.kinds], float)
    start = np.zeros(len(widths)), widths, np.ones(len(counts))
    fit = Fit(model, counts, model.depths == first, *start).with_phases_found().settled(10)
    for depth in others:
        deeper = replace(fit, chosen=model.depths <= depth)
        # Circuits whose signal has gone would have their noise fitted as a slower decay.
        if depth != others[0] and fit.has_decayed(depth) and fit.refitted().has_decayed(depth):
            # From much shallower circuits, that decay may be noise.
            fit = replace(fit, wraps=depth > _LARGEST_JUMP * model.depths[fit.chosen].max())
            break
        if fit.could_wrap(deeper) and fit.reweighted().could_wrap(deeper):
            fit = replace(fit, wraps=True)
            break
        fit = deeper.settled(10)
    if model.depths[fit.chosen].max() == first:
        # One copy shows too little of the preparation and the readout to narrow their priors.
        return fit.settled(0.02)
    fit = fit.refitted()
    changed = fit.scatter.max() > 1 or fit.decoherence > _WIDTHS["decoherence"]
    return (fit.reweighted() if changed else fit).settled(0.02)
