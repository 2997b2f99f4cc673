"""Overlaps from each side's own estimate of the state: pooled Paulis, shadows or theory."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.arrays import FloatArray, IntArray
from ...core.resampling import student_factor
from ..data.view import View
from ..theory.states import ExactState
from .alignment import setting_units
from .covariance import Covariance
from .drift import add_scatter, disagreement
from .operators import components_of, contrasts, supports
from .pooled import Pool
from .shadows import Shadows

POOLED, SHADOWS = "pooled Paulis", "shadows"


class ComponentOverlaps:
    """The overlaps of some pairs of views, on subsets of their sites that bit masks name.

    Attributes:
        values: Shape (pairs, masks).
        estimator: Its name.
        drift: As in `Method`.
    """

    def __init__(
        self,
        views: Sequence[View],
        pools: Sequence[Pool | None],
        pairs: Sequence[tuple[int, int]],
        masks: Sequence[int],
        num_tests: int = 1,
        units: Sequence[IntArray | None] | None = None,
    ) -> None:
        self._views, self._pairs = views, pairs
        self._dimension, width = views[0].settings.dimension, len(views[0].sites)
        self._supports = supports(width, self._dimension)
        chosen, subsets = np.array(masks)[:, None], np.arange(2**width)
        outside = width - np.bitwise_count(chosen)
        self._within = (subsets & ~chosen == 0) * float(self._dimension) ** outside
        self._pools = {place: pool for place, pool in enumerate(pools) if pool is not None}
        units = units or shadow_units(views, [pool is None for pool in pools])
        self._shadows = {
            place: Shadows(view, view.counts, own)
            for place, (view, own) in enumerate(zip(views, units, strict=True))
            if view.counts is not None and own is not None
        }
        self._num_units = 1 + max((int(own.max()) for own in units if own is not None), default=0)
        self.estimator = SHADOWS if self._shadows else POOLED
        self._means, self._variances = zip(*map(self._components, range(len(views))), strict=True)
        tests = ((k, disagreement(pool, num_tests * len(views))) for k, pool in self._pools.items())
        self._scatter = {place: found for place, found in tests if found}
        warnings = {k: found.warning(views[k].name) for k, found in self._scatter.items()}
        tested = any(pool.shows_drift for pool in self._pools.values())
        self.drift = warnings if tested else None
        self._pairing_noise: dict[int, FloatArray] = {}
        self._coincidences: dict[tuple[int, int], tuple[IntArray, FloatArray]] = {}
        self.values = np.array([self._overlap(i, j, masks) for i, j in pairs])

    def _components(self, place: int) -> tuple[FloatArray, FloatArray]:
        view = self._views[place]
        if isinstance(view.data, ExactState):
            means = components_of(view.data.reduced(view.sites))
            return means, np.zeros_like(means)
        if place in self._shadows:
            return self._shadows[place].means, self._shadows[place].variances
        pool = self._pools[place]
        return pool.to_standard(pool.means), pool.to_standard(pool.variances, 2)

    def _by_support(self, values: FloatArray) -> FloatArray:
        return np.asarray(np.bincount(self._supports, values), dtype=float)

    def _overlap(self, i: int, j: int, masks: Sequence[int]) -> FloatArray:
        products = self._means[i] * self._means[j]
        if i == j and i in self._pools:
            products, self._pairing_noise[i] = self._pools[i].squares()
        values = self._within @ self._by_support(products)
        if i in self._shadows and j in self._shadows:
            # Two shadows of one setting are not independent, and their pair is left out.
            _, own = self._coincidences[i, j] = self._shadows[i].coincidences(
                self._shadows[j], masks
            )
            num_pairs = len(self._shadows[i].units) * len(self._shadows[j].units)
            values = (num_pairs * values - own.sum(axis=0)) / (num_pairs - len(own))
        return np.asarray(values)

    def add_to(self, covariance: Covariance, weights: FloatArray, shared: bool = False) -> None:
        """Add the errors of sums of the values with some weights, (outputs, pairs, masks).

        With `shared`, overlaps on other sites of the same shots are added too.
        """
        used = np.asarray(weights.any(axis=2))
        for place, (i, j) in enumerate(self._pairs):
            outputs = np.flatnonzero(used[:, place])
            block, factors = np.ix_(outputs, outputs), weights[outputs, place] @ self._within
            noise = (1 + (i == j)) * self._by_support(self._variances[i] * self._variances[j])
            covariance.quadratic[block] += (factors * noise) @ factors.T
            if i == j and i in self._pools:
                covariance.excess[block] += (
                    factors * self._by_support(self._pairing_noise[i]) @ factors.T
                )
        for place in [*self._pools, *self._shadows]:
            own = [k for k, pair in enumerate(self._pairs) if place in pair]
            outputs = np.flatnonzero(used[:, own].any(axis=1))
            if len(outputs):
                self._add_view(covariance, place, outputs, weights[outputs], shared)

    def _add_view(
        self,
        covariance: Covariance,
        place: int,
        outputs: IntArray,
        weights: FloatArray,
        shared: bool,
    ) -> None:
        gradients = np.zeros((len(outputs), len(self._supports)))
        left_out = np.zeros((self._num_units, len(outputs)))
        for k, (i, j) in enumerate(self._pairs):
            if place not in (i, j):
                continue
            other, active = i + j - place, weights[:, k].any(axis=1)
            own = (1 + (i == j)) * weights[active, k]
            if (i, j) in self._coincidences:
                units, overlaps = self._coincidences[i, j]
                partners = len(self._shadows[other].units)
                own = own / (1 - len(units) / (partners * len(self._shadows[place].units)))
                left_out[np.ix_(units, active)] += overlaps @ own.T / partners
            gradients[active] += (own @ self._within)[:, self._supports] * self._means[other]
        side: Pool | Shadows
        if place in self._pools:
            side = self._pools[place]
            turned = side.to_standard(gradients, back=True)
            side.add_shot_noise(covariance, outputs, turned, shared)
            side.add_trend(covariance, outputs, turned)
            if place in self._scatter:
                add_scatter(covariance, side, self._scatter[place], outputs, turned)
        else:
            side = self._shadows[place]
            size = len(side.units)
            values = side.projections(gradients) - left_out[side.units]
            effects = np.zeros_like(left_out)
            effects[side.units] = (values - values.mean(axis=0)) / np.sqrt(size * (size - 1))
            covariance.add("settings", outputs, effects * student_factor(size))
        self._add_calibration(covariance, side, self._means[place], outputs, gradients)

    def _add_calibration(
        self,
        covariance: Covariance,
        side: Pool | Shadows,
        means: FloatArray,
        outputs: IntArray,
        gradients: FloatArray,
    ) -> None:
        calibration, dimension = side.view.calibration, self._dimension
        for place, site in enumerate(side.view.sites):
            if calibration is None or site >= calibration.num_sites:
                continue
            shape = -1, dimension**2, dimension ** (2 * place)
            moved = gradients.reshape(len(outputs), *shape)
            response = np.tensordot(moved, means.reshape(shape), axes=([1, 3], [0, 2]))
            vectors = side.vectors[place][:2000]
            errors = contrasts(dimension) @ calibration.site_errors(site) @ contrasts(dimension).T
            frame = np.einsum("bcx,bey->cexy", vectors, vectors) * (dimension + 1) / len(vectors)
            changes = np.tensordot(errors, frame, axes=2)
            effects = np.tensordot(changes, response, axes=([1, 2], [1, 2]))
            covariance.add(("readout", calibration.tallies.tobytes(), site), outputs, effects)


def shadow_units(views: Sequence[View], wanted: Sequence[bool]) -> list[IntArray | None]:
    """Return `setting_units` of the wanted views that have counts, and None for the others."""
    places = [k for k, view in enumerate(views) if wanted[k] and view.counts is not None]
    found = (
        dict(zip(places, setting_units([views[k] for k in places]), strict=True)) if places else {}
    )
    return [found.get(place) for place in range(len(views))]
