"""A state's components from Pauli bases, each from every shot that measured it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...core.arrays import FloatArray, IntArray, place_values, slices, transform_sites
from ...core.outcomes import OutcomeTable
from ..bases.ensembles import frames_of
from ..bases.pauli_frames import PauliFrame
from ..data.view import View
from .covariance import Covariance
from .operators import contrast_vectors, contrasts, measured_components, supports
from .trend import Trend, shapes

MAX_CELLS = 2**25
_CHUNK_CELLS = 2**18
# Pairing different settings is given up where it would multiply a variance by more than this.
_MOST_WASTE = 2
_LEAST_NOISE, _LEAST_REPEATED = 0.05, 0.02


class Pool:
    """The counts of a view, summed over the settings that share a product of Pauli bases.

    Each input of a process is a stratum of its own. Components are in the frame of the view's own
    bases until `to_standard` turns them.

    Attributes:
        shots: For each component, how many measured it.
        means: The components.
        variances: Of the means, from shots.
        moments: The mean square of one shot's value.
    """

    def __init__(self, view: View, table: OutcomeTable, frames: Sequence[PauliFrame]) -> None:
        self.view, self.table, self.frames = view, table, frames
        self.dimension, self.strata = table.dimension, view.rows_per_setting
        self.index = measured_components(len(frames), self.dimension)
        self.groups = place_values([frame.bases for frame in frames], self.dimension + 1)
        self.factors = contrasts(self.dimension) @ view.corrections
        columns = [table.columns[site] for site in view.sites]
        for place, frame in enumerate(frames):
            if frame.outcomes is not None:
                columns[place] = frame.outcomes[table.rows // self.strata, columns[place]]
        self._outcomes = place_values(columns, self.dimension)
        self.single_shots = table.shot_range[1] == 1 and len(table.weights) == table.num_rows
        size = self.index.shape[1]
        starts = self.groups.astype(np.intp) * (self.strata * size)
        if self.strata > 1:
            starts = (starts[:, None] + size * np.arange(self.strata)).ravel()
        self._cells = starts if self.single_shots else np.repeat(starts, np.diff(table.offsets))
        self._cells += self._outcomes
        weights = None if self.single_shots else table.weights
        tally = np.bincount(self._cells, weights, self.index.size * self.strata)
        self._tally = tally.astype(float).reshape(-1, self.strata, size)
        self._totals = self._tally.sum(axis=2, keepdims=True)

    @classmethod
    def of(cls, view: View) -> Pool | None:
        """Return a view's pool, if every product of Pauli bases has two shots or more."""
        table, dimension, width = view.counts, view.settings.dimension, len(view.sites)
        num_bases = (dimension + 1) ** width
        cells = num_bases * dimension**width * view.rows_per_setting
        if table is None or num_bases > len(view.settings) or cells > MAX_CELLS:
            return None
        frames = frames_of(view.settings, view.sites)
        # Outcomes are renumbered before they are summed, which a correction would not survive.
        if frames is None or (view.calibration and any(f.outcomes is not None for f in frames)):
            return None
        pool = cls(view, table, frames)
        if pool._totals.min() < 2:
            return None
        pool._estimate()
        return pool

    def summed(self, values: FloatArray, groups: IntArray | slice = slice(None)) -> FloatArray:
        """Add values for each contrast of some bases, or one for each basis, by component."""
        index = self.index[groups]
        weights = values if values.shape == index.shape else np.repeat(values, index.shape[1])
        return np.bincount(index.ravel(), weights.ravel(), index.shape[1] ** 2).astype(float)

    def _estimate(self) -> None:
        flat = (self._tally / self._totals).reshape(-1, self.index.shape[1])
        first = transform_sites(flat, self.factors).reshape(self._tally.shape)
        second = transform_sites(flat, self.factors**2).reshape(self._tally.shape)
        shots = self._totals.sum(axis=1)
        self.shots = self.summed(shots)
        shares = shots / self.strata
        self.means = self.summed(shares * first.sum(axis=1)) / self.shots
        self.moments = self.summed(shares * second.sum(axis=1)) / self.shots
        noise = (np.maximum(second - first**2, 0) / (self._totals - 1)).sum(axis=1)
        self.variances = self.summed(shares**2 * noise) / self.shots**2

    def by_setting(self) -> Iterator[tuple[slice, FloatArray, FloatArray]]:
        """Yield some settings, their shots (settings, 1) and their values of each contrast."""
        table, size = self.table, self.index.shape[1]
        for part in slices(len(self.groups), _CHUNK_CELLS // (size * self.strata)):
            rows = slice(part.start * self.strata, part.stop * self.strata)
            entries = slice(table.offsets[rows.start], table.offsets[rows.stop])
            cells = (table.rows[entries] - rows.start) * size + self._outcomes[entries]
            tally = np.bincount(cells, table.weights[entries], (rows.stop - rows.start) * size)
            dense = tally.reshape(-1, size) / table.totals[rows, None]
            mean = dense.reshape(-1, self.strata, size).mean(axis=1)
            yield part, self.view.shots[part, None], transform_sites(mean, self.factors)

    def shot_powers(self, power: int) -> FloatArray:
        """Return each component's sum of shots^power over the settings that measure it."""
        sums = np.bincount(self.groups, self.view.shots**power, len(self.index))
        return self.summed(sums.astype(float))

    @cached_property
    def _fading(self) -> FloatArray:
        """For a `Trend`: each component's number of sites, and that over one shot's variance."""
        sizes = np.bitwise_count(supports(len(self.frames), self.dimension))
        noise = np.maximum(self.moments - self.means**2, _LEAST_NOISE * self.moments)
        return np.array([sizes, sizes / noise])

    @cached_property
    def _over_settings(self) -> tuple[FloatArray, FloatArray]:
        sums, scores = np.zeros((3, len(self.means))), np.zeros(len(self.groups))
        weights = self._fading[1] * self.means
        for part, shots, values in self.by_setting():
            terms = shots * values, shots * values**2, (shots * values) ** 2
            sums += [self.summed(term, self.groups[part]) for term in terms]
            index = self.index[self.groups[part]]
            scores[part] = (shots * (values - self.means[index]) * weights[index]).sum(axis=1)
        return sums, scores

    @property
    def setting_sums(self) -> FloatArray:
        """Each component's sums of m y, m y^2 and m^2 y^2, where m shots gave y."""
        return self._over_settings[0]

    @property
    def shows_drift(self) -> bool:
        """Whether several settings measure enough of the state for them to be compared."""
        squares, repeated = self.means[1:] ** 2, self.shot_powers(0)[1:] > 1
        return not self.single_shots and bool(squares @ repeated > _LEAST_REPEATED * squares.sum())

    @cached_property
    def trend(self) -> Trend:
        """What the settings show of a drift. Its outputs are the components."""
        shots, courses = self.view.shots, shapes(len(self.groups))
        sums = (np.bincount(self.groups, shots * own, len(self.index)) for own in courses)
        lags = np.array([self.summed(own.astype(float)) for own in sums]) / self.shots
        sizes, weights = self._fading
        squares = sizes * weights * self.means**2
        whole, *lagged = (own[self.index].sum(axis=1) for own in (squares, *(squares * lags)))
        expected = shots * (courses * whole[self.groups] - np.array(lagged)[:, self.groups])
        return Trend(self._over_settings[1], expected, sizes * self.means * lags)

    def add_trend(self, covariance: Covariance, outputs: IntArray, gradients: FloatArray) -> None:
        """Add what a drift does to outputs with some gradients, (outputs, components)."""
        if not self.single_shots:
            shifts = np.zeros((2, covariance.size))
            shifts[:, outputs] = self.trend.shifts @ gradients.T
            covariance.add_trend(id(self.table), replace(self.trend, shifts=shifts))

    def squares(self) -> tuple[FloatArray, FloatArray]:
        """Return each component's unbiased square, and the variance that its pairing adds.

        Different settings are paired where there are several, since the state may vary between
        circuits; otherwise different shots.
        """
        plain = self.means**2 - self.variances
        if self.single_shots:
            return plain, np.zeros_like(plain)
        total, second, third = self.shots, self.shot_powers(2), self.shot_powers(3)
        pairs = np.maximum(total**2 - second, 1)
        waste = total * (total**3 - 2 * total * second + third) / pairs**2
        across = (self.shot_powers(0) > 1) & (waste <= _MOST_WASTE)
        sums, _, own = self.setting_sums
        squares = np.where(across, (sums**2 - own) / pairs, plain)
        linear = 4 * np.maximum(plain, 0) * self.variances * (waste - 1)
        return squares, np.where(across, linear + 2 * self.variances**2 * second / pairs, 0)

    @cached_property
    def vectors(self) -> list[FloatArray]:
        """For each site, the standard components of each basis's contrasts."""
        return [contrast_vectors(frame.unitaries) for frame in self.frames]

    def to_standard(self, values: FloatArray, power: int = 1, back: bool = False) -> FloatArray:
        """Turn rows of components to the standard frame, or back; with power 2, variances."""
        if all(frame.standard for frame in self.frames):
            return values
        size = self.dimension**2
        turns = [np.vstack([v[0, 0], v[:, 1:].reshape(-1, size)]) ** power for v in self.vectors]
        turned = transform_sites(np.atleast_2d(values), [t if back else t.T for t in turns])
        return turned.reshape(values.shape)

    def add_shot_noise(
        self, covariance: Covariance, outputs: IntArray, gradients: FloatArray, shared: bool
    ) -> None:
        """Add each shot's effect on outputs with some gradients, (outputs, components).

        With `shared`, other pools of the same shots are added too, so each shot is kept apart.
        """
        size, count = self.index.shape[1], len(outputs)
        scaled = gradients / self.shots
        blocks = []
        for part in slices(len(self.index), _CHUNK_CELLS // (size * self.strata)):
            tally, totals = self._tally[part], self._totals[part]
            picked = scaled[:, self.index[part]].reshape(-1, size)
            values = transform_sites(picked, self.factors.swapaxes(1, 2))
            values = values.reshape(count, -1, 1, size)
            values = values - (values * tally).sum(axis=-1, keepdims=True) / totals
            values *= totals.mean(axis=1, keepdims=True) / np.sqrt(totals * (totals - 1))
            if shared:
                blocks.append(values.reshape(count, -1).T.astype(np.float32, order="C"))
            else:
                covariance.add(None, outputs, values.reshape(count, -1).T, tally.ravel())
        if shared:
            effects = np.concatenate(blocks).take(self._cells, axis=0)
            covariance.add(("shots", id(self.table)), outputs, effects, self.table.weights)
