"""Chi elements from random terms. Nothing here grows as 2^n."""

from __future__ import annotations

from typing import Any

import numpy as np
from uncertainties import UFloat

from ..core.arrays import FloatArray
from ..core.outcomes import OutcomeTable
from ..core.resampling import STEP, estimate
from ..readout.calibration import ReadoutCalibration
from .groups import UNSEEN, SampledGroup, variance_of_mean
from .parities import level_values
from .paulis import index_of, label_of, pulled_back
from .planner import Method, Rows
from .rotations import relative_bias


class SampledEstimator:
    """The estimate from the circuits of `sampled_rows`."""

    def __init__(
        self,
        rows: Rows,
        table: OutcomeTable,
        method: Method,
        calibration: ReadoutCalibration | None,
        rotation_errors: FloatArray | None,
        samples: dict[str, Any],
    ) -> None:
        self._outputs, self._products = rows.outputs, samples["products"]
        self._shots = float(table.weights.sum())
        support, frequencies = rows.outputs != 0, table.frequencies()
        means = []
        for bits in level_values(calibration, support.shape[1])[..., 1]:
            if method.single:
                values = bits[support.argmax(axis=1)[table.rows], table.digits[:, 0]]
            else:
                values = np.ones(len(table.weights))
                for qubit, own in enumerate(bits):
                    values *= np.where(support[table.rows, qubit], own[table.digits[:, qubit]], 1)
            means.append(table.row_sums(frequencies.weights * values))
        if rotation_errors is not None:
            products = np.tile(self._products, (len(support) // len(self._products), 1))
            inputs, _ = pulled_back(rows.outputs ^ products, method.tableau)
            bias = relative_bias(rotation_errors, inputs, rows.outputs)
            means.append(means[0] * (1 + STEP * bias))
        self._terms = np.array(means) * samples["signs"]

    def groups(self) -> dict[str, SampledGroup]:
        """Return the elements of each product E_m E_n that was sampled."""
        step = len(self._products)
        return {
            label_of(product): SampledGroup(
                self._outputs[place::step], self._terms[:, place::step], step / self._shots
            )
            for place, product in enumerate(self._products)
        }

    def overlap(self, transfer_matrix: FloatArray) -> UFloat:
        """Return the process fidelity to a unitary, given samples of each product that it has."""
        size = len(transfer_matrix)
        outputs = index_of(self._outputs).reshape(-1, len(self._products))
        targets = transfer_matrix[outputs, outputs ^ index_of(self._products)]
        samples = (self._terms.reshape(-1, *outputs.shape) * targets).sum(axis=2)
        samples = (1 + (size - 1) * samples) / size
        means = samples.mean(axis=1)
        variance = variance_of_mean(samples[0], samples[0]) + UNSEEN * (2 / self._shots) ** 2
        return estimate(means[0], (variance + (((means - means[0]) / STEP) ** 2).sum()) ** 0.5)

    def leakage(self) -> None:
        """Return nothing, for sampled terms are read in two levels."""
