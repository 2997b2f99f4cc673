"""The same-settings estimator on all subsets of one region, with errors that add up."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.arrays import FloatArray
from ...core.resampling import student_factor
from ..data.view import View
from ..overlaps.covariance import Covariance
from ..overlaps.operators import contrasts
from ..overlaps.per_setting import overlaps
from ..overlaps.same_settings import SAME_SETTINGS


class SettingOverlaps:
    """Has the attributes and methods of `ComponentOverlaps`."""

    estimator, drift = SAME_SETTINGS, None

    def __init__(self, views: Sequence[View], pairs: Sequence[tuple[int, int]]) -> None:
        samples = overlaps(views, pairs, every=True)
        self._views, self._pairs, self._masks = views, pairs, np.arange(samples.shape[2])
        self.values = samples.mean(axis=0)
        self._deviations = samples - self.values

    def add_to(self, covariance: Covariance, weights: FloatArray, shared: bool = False) -> None:
        """Add the errors of sums of the values with some weights, (outputs, pairs, masks)."""
        size, outputs = len(self._deviations), np.arange(len(weights))
        effects = np.tensordot(self._deviations, weights, axes=([1, 2], [1, 2]))
        covariance.add(
            "settings", outputs, effects * student_factor(size) / np.sqrt(size * (size - 1))
        )
        for rank, view in enumerate(self._views):
            calibration, dimension = view.calibration, view.settings.dimension
            if calibration is None:
                continue
            uses = np.array([pair.count(rank) for pair in self._pairs])[:, None]
            differences = contrasts(dimension)[1:]
            for place, site in enumerate(view.sites):
                # Over random bases, a change of the correction rescales the site's traceless part.
                errors = differences @ calibration.site_errors(site) @ differences.T
                scales = np.trace(errors, axis1=1, axis2=2) / (dimension - 1)
                traceless = self.values - self.values[:, self._masks & ~(1 << place)] / dimension
                response = np.tensordot(weights, uses * traceless * (self._masks >> place & 1))
                source = "readout", calibration.tallies.tobytes(), site
                covariance.add(source, outputs, np.outer(scales, response))
