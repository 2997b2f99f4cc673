"""How many settings and shots a wanted error takes, worked out before anything is measured.

One setting's estimate of a fidelity has the variance V0 + V1 / M + V2 / M^2 for M shots. This is
the form of the paper's Eqs. C8 and C9, with the constants computed for the state at hand.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np

from ...circuits.reading import StateLike
from ...core import checks
from ...core.arrays import FloatArray, slices, transform_sites
from ...core.checks import SeedLike
from ...core.constructors import PrivateConstructor
from ...core.errors import XplatError
from ...qutrit.circuit import QutritCircuit
from ..diagnostics.settings import settings_needed
from ..overlaps.shot_noise import product_moments, shots_for_variance
from ..settings import MeasurementSettings, settings_data
from ..theory.states import exact_state, num_sites_of
from ..theory.wide_state import wide_state
from .window_plan import window_plan

_MIN_SETTINGS = 50
_MIN_SHOTS = 2
_PILOT_SETTINGS = 1000
_MAX_OUTCOMES = 2**16
_MAX_SITES = 100
# A design this small measures most Paulis at one time only, where a drift would go unseen.
_FEWEST_FOR_ONE_PASS, _REPEATED_SETTINGS = 27, 30


@dataclass(frozen=True)
class MeasurementPlan(metaclass=PrivateConstructor):
    """What each of two labs should measure.

    Attributes:
        num_settings: Haar-random settings, unless there is a window.
        shots: Per setting.
        window: For a wide circuit, that of its settings and of `compare`.
        graph: With a window, the pairs of sites that are neighbours.
    """

    num_settings: int
    shots: int
    window: int | None = None
    graph: list[tuple[int, int]] | None = field(default=None, compare=False, kw_only=True)
    _register: tuple[int, int, int, int] | None = field(default=None, compare=False, kw_only=True)

    def settings(self) -> MeasurementSettings:
        """Return the planned settings, which are the same each time. Send other labs their file."""
        if self._register is None:
            raise XplatError("Only a plan from plan_measurements knows its sites.")
        sites, dimension, seed, passes = self._register
        if self.window is None:
            return MeasurementSettings.random(
                sites, self.num_settings, dimension=dimension, seed=seed
            )
        return MeasurementSettings.complete(
            sites, window=self.window, graph=self.graph, repeats=passes, dimension=dimension
        )

    def __repr__(self) -> str:
        window = "" if self.window is None else f", window={self.window}"
        return f"MeasurementPlan(num_settings={self.num_settings}, shots={self.shots}{window})"


def plan_measurements(
    state: int | StateLike | QutritCircuit,
    std_error: float,
    *,
    other: StateLike | QutritCircuit | None = None,
    dimension: int = 2,
    seed: SeedLike = None,
) -> MeasurementPlan:
    """Return the cheapest settings and shots that give F_max with a standard error.

    At least 50 settings are planned, and more from 7 qubits on, so that the error bar can be
    trusted. The plan does not hold for random Pauli bases, which need more. A circuit of more than
    16 qubits gets a complete design on the narrowest window whose bias is under a third of the
    error, on the circuit's own graph.

    Args:
        state: A state or a circuit; or a number of sites, for the costliest pure state on them,
            which is a product state.
        std_error: The wanted standard error.
        other: The second lab's state. By default it is the same; a different one needs more
            settings.
        dimension: The levels of a site. A `QutritCircuit` sets it to 3.
        seed: Of the settings that are simulated, and of the plan's own.

    Example:
        >>> plan_measurements(6, 0.05)
        MeasurementPlan(num_settings=50, shots=215)
    """
    wanted = checks.real_number(std_error, "std_error", 1e-9) ** 2
    dimension = (
        3 if hasattr(state, "num_qutrits") else checks.whole_number(dimension, "dimension", 2)
    )
    second = state if other is None else other
    if isinstance(state, Integral):
        if other is not None or checks.whole_number(state, "The number of sites") > _MAX_SITES:
            raise XplatError(f"Give at most {_MAX_SITES} sites, and `other` only with a state.")
        num_sites = int(state)
        moments = _product_moments(dimension) ** num_sites
    else:
        num_sites = num_sites_of(state, dimension)
        if dimension**num_sites > _MAX_OUTCOMES:
            return _wide_plan([state, second], num_sites, dimension, wanted)
        moments = _simulated_moments(state, second, dimension, seed)
    constant, linear, quadratic = _variance_parts(moments)
    # The shots at which the fewest settings suffice; more would be wasted.
    fewest = max(_MIN_SETTINGS, settings_needed("haar", num_sites, dimension))
    spare = fewest * wanted - constant
    enough = shots_for_variance(linear, quadratic, spare) if spare > 0 else math.inf
    best = math.sqrt(quadratic / constant) if constant else math.inf
    shots = max(_MIN_SHOTS, math.ceil(min(best, enough)))
    needed = (constant + linear / shots + quadratic / shots**2) / wanted
    register = num_sites, dimension, checks.fixed_seed(seed)
    return MeasurementPlan(max(fewest, math.ceil(needed)), shots, _register=(*register, 1))


def _wide_plan(circuits: list[Any], width: int, dimension: int, variance: float) -> MeasurementPlan:
    first = wide_state(circuits[0], width, dimension)
    second = first if circuits[1] is circuits[0] else wide_state(circuits[1], width, dimension)
    if first is None or second is None:
        raise XplatError(f"{width} sites are too many to simulate. Give their number, or circuits.")
    count, shots, window, lattice = window_plan([first, second], math.sqrt(variance))
    passes = math.ceil(_REPEATED_SETTINGS / count) if count < _FEWEST_FOR_ONE_PASS else 1
    register = width, dimension, 0, passes
    return MeasurementPlan(
        passes * count, shots, window, graph=list(lattice.bonds), _register=register
    )


def _variance_parts(moments: FloatArray) -> tuple[float, float, float]:
    """Return V0, V1 and V2 of overlap / purity, linearised. See `_simulated_moments`."""
    purity, overlap, aa, ab, bb, a_aa, a_ab, a_bb, b_aa, pairs_aa, pairs_ab = moments
    ratio = overlap / purity
    constant = bb - 2 * ratio * ab + ratio**2 * aa
    linear = (a_bb - bb) - 4 * ratio * (a_ab - ab) + 4 * ratio**2 * (a_aa - aa) + (b_aa - bb)
    quadratic = (pairs_ab - a_bb - b_aa + bb) + 2 * ratio**2 * (pairs_aa - 2 * a_aa + aa)
    first, second, third = np.maximum([constant, linear, quadratic], 0) / purity**2
    return first, second, third


def _product_moments(d: int) -> FloatArray:
    """Return the moments of one site in a pure state; those of a product state are powers."""
    return np.repeat([1, *product_moments(d)], [2, 3, 4, 2])


def _simulated_moments(first: Any, second: Any, dimension: int, seed: SeedLike) -> FloatArray:
    """Return means over settings of products of the distributions a, of the purer state, and b.

    With K the kernel, x_a = a K a and x_b = a K b, they are: x_a and x_b; their three products;
    the three products of K a and K b, averaged over a; (K a)^2 over b; K^2 over (a, a) and (a, b).
    """
    width = num_sites_of(first, dimension)
    pilot = MeasurementSettings.random(width, _PILOT_SETTINGS, dimension=dimension, seed=seed)
    settings = settings_data(pilot)
    states = [exact_state(state, width, dimension) for state in (first, second)]
    states.sort(key=lambda state: -np.linalg.norm(state.data))
    evaluators = [state.probabilities(settings, range(width)) for state in states]
    kernel = (dimension + 1) * np.eye(dimension) - 1
    samples = []
    for rows in slices(len(settings), 2**18 // dimension**width):
        a, b = (evaluate(rows) for evaluate in evaluators)
        ka, kb = (transform_sites(p, [kernel] * width) for p in (a, b))
        squared = transform_sites(a, [kernel**2] * width)
        own, cross = (a * ka).sum(axis=1), (a * kb).sum(axis=1)
        terms = a * ka**2, a * ka * kb, a * kb**2, b * ka**2, a * squared, b * squared
        sums = [term.sum(axis=1) for term in terms]
        samples.append([own, cross, own**2, own * cross, cross**2, *sums])
    return np.asarray(np.concatenate(samples, axis=1).mean(axis=1))
