"""Whether the settings that measure one Pauli agree, and the error if they do not."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ...core.arrays import FloatArray, IntArray
from ...core.resampling import student_factor
from .covariance import Covariance
from .pooled import Pool

_FALSE_ALARMS = 2e-3
# A chi-squared needs about five shots of the rarer outcome; fewer are taken as that many.
_LEAST_VARIANCE = 20


@dataclass(frozen=True)
class Disagreement:
    """Scatter between settings beyond shot noise.

    Attributes:
        chi_squared: Of each component's values over the settings that measure it; of the worst one
            alone, if their sum is not beyond chance.
        freedom: Its degrees of freedom.
        variance: What a typical component varies by from circuit to circuit.
    """

    chi_squared: float
    freedom: int
    variance: float

    def warning(self, name: str) -> str:
        """Return what is wrong and what to do."""
        return (
            f"In record {name!r}, settings that measure the same Pauli disagree beyond shot noise "
            f"(chi-squared {self.chi_squared:,.0f} on {self.freedom:,}): the state or the readout "
            "varies between circuits, or the bit order is wrong. Results are of the average state, "
            "with wider errors. Use MeasurementSettings.complete with repeats=4 or more."
        )


def disagreement(pool: Pool, num_tests: int) -> Disagreement | None:
    """Test a pool, as one of `num_tests` that together should seldom raise a false alarm."""
    if pool.single_shots:
        return None
    settings = pool.shot_powers(0)
    tested = settings > 1
    tested[0] = False
    if not tested.any():
        return None
    first, second, _ = pool.setting_sums[:, tested]
    shots, moments, freedom = pool.shots[tested], pool.moments[tested], settings[tested] - 1
    each = shots / settings[tested]
    noise = np.maximum(
        moments - pool.means[tested] ** 2, moments * np.minimum(1, _LEAST_VARIANCE / each)
    )
    noise = np.maximum(noise, np.finfo(float).tiny)
    scatter = np.maximum(second - first**2 / shots, 0)
    terms, total = scatter / noise, float(freedom.sum())
    # Where few outcomes are likely, many Paulis move together, and count as fewer.
    squares = pool.means[pool.index] ** 2
    together = float(np.mean(squares.sum(axis=1))) * pool.index.shape[1]
    overall = special.chdtrc(total / together, terms.sum() / together)
    chances = special.chdtrc(freedom, terms)
    single = chances.min() * len(terms)
    if min(overall, single) > _FALSE_ALARMS / (2 * num_tests):
        return None
    excess = np.mean((scatter / freedom - noise) / each)
    failed = chances.argmin() if overall > _FALSE_ALARMS / (2 * num_tests) else slice(None)
    return Disagreement(
        float(terms[failed].sum()), round(freedom[failed].sum()), max(float(excess), 0)
    )


def add_scatter(
    covariance: Covariance,
    pool: Pool,
    found: Disagreement,
    outputs: IntArray,
    gradients: FloatArray,
) -> None:
    """Add each setting's effect on outputs with some gradients, (outputs, components)."""
    effects = np.zeros((len(pool.groups), len(outputs)))
    for part, shots, values in pool.by_setting():
        index = pool.index[pool.groups[part]]
        share = shots / pool.shots[index]
        # A setting pulls the mean towards itself, which hides this much of its deviation.
        residuals = share * (values - pool.means[index]) / np.sqrt(np.maximum(1 - share, 1e-9))
        effects[part] = np.einsum("qrs,rs->rq", gradients[:, index], residuals * (share < 1))
    squares = effects**2
    effective = squares.sum(axis=0) ** 2 / np.maximum((squares**2).sum(axis=0), 1e-300)
    effects *= [student_factor(max(2, round(number) + 1)) for number in effective]
    covariance.add(("scatter", id(pool.table)), outputs, effects)
    # A few settings say little of their scatter, and one says nothing. So each component also
    # gets the weight of one setting that varies as components do on average.
    prior = gradients / pool.shot_powers(0)
    prior[:, 0] = 0
    covariance.excess[np.ix_(outputs, outputs)] += found.variance * prior @ prior.T
