"""The window and the shots that a wide circuit needs, worked out before it is run."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...core.arrays import all_outcomes, transform_sites
from ...core.errors import XplatError
from ...core.outcomes import OutcomeTable
from ..bases.settings_data import SettingsData
from ..data.view import View
from ..overlaps.components import ComponentOverlaps
from ..overlaps.covariance import Covariance
from ..overlaps.pooled import Pool
from ..overlaps.shot_noise import shots_for_variance
from ..theory.states import ExactState
from ..theory.wide_state import WideState
from ..windows.bias import MOST_SIMULATED, exact_expansion, miscount
from ..windows.design import site_vectors
from ..windows.estimate import MOST_MISSED_ENTROPY
from ..windows.expansion import Clusters, reciprocals
from ..windows.regions import Lattice, Region

_MOST_CELLS, _MOST_SETTINGS, _FEWEST_SHOTS = 6**8, 3**8, 20
_MOST_SAMPLED_CELLS, _MOST_REGIONS = 2**21, 24
_SHOTS = 1e6
# Each site of the machines that are planned for is depolarised this much.
_NOISE = 0.01
_BIAS_SHARE = 1 / 3


def window_plan(states: Sequence[WideState], std_error: float) -> tuple[int, int, int, Lattice]:
    """Return the settings, the shots of each, the narrowest window that fits, and its lattice."""
    size, dimension = states[0].num_sites, states[0].dimension
    lattice = Lattice(size, [bond for state in states for bond in state.bonds])
    # Gates have errors on both of their sites, which a window of 1 counts twice.
    narrowest = 2 if lattice.bonds else 1
    # A bias is a share of -ln F, and so largest where F is 1/e.
    loss, least = min(1, _NOISE * size), math.inf
    longest = int(math.log(_MOST_SETTINGS + 0.5, dimension + 1))
    for window in range(narrowest, size + 1):
        regions = lattice.regions(window)
        cells = (dimension * (dimension + 1)) ** lattice.largest_region(window)
        if cells > _MOST_CELLS or max(own.cost(regions) for own in states) > MOST_SIMULATED:
            break
        clusters = Clusters(lattice, window)
        ideals = [own for state in dict.fromkeys(states) if (own := state.ideal) is not None]
        found = [
            miscount(exact_expansion(own, range(size), clusters), 0, window, True) for own in ideals
        ]
        if any(abs(own.entropy or 0) > min(MOST_MISSED_ENTROPY / 2, std_error) for own in found):
            continue
        bias = loss * math.exp(-loss) * max((own.share for own in found), default=0)
        if bias > _BIAS_SHARE * std_error:
            least = min(least, bias)
            continue
        if (vectors := site_vectors(lattice, window, dimension + 1, longest)) is None:
            break
        num_settings = (dimension + 1) ** vectors.shape[1]
        shots = shots_for_variance(*_variances(states, clusters), std_error**2 - bias**2)
        return num_settings, max(_FEWEST_SHOTS, math.ceil(shots / num_settings)), window, lattice
    looser = (
        f"Ask for a std_error of {least / _BIAS_SHARE * 1.05:.2g} or more; or for"
        if least < 0.1
        else "For"
    )
    raise XplatError(
        f"No affordable window suits this circuit: its light cone is too wide. {looser} a Clifford "
        "circuit use MeasurementSettings.for_target. The fidelity of each qubit and coupled pair "
        "needs only MeasurementSettings.complete(n, window=2, graph=circuit), and "
        "compare_subsystems(a, b, 'local')."
    )


def _expected(state: ExactState, region: Region) -> View:
    """Return a view with exactly the counts that a region's state leads one to expect."""
    width, dimension = len(region), state.dimension
    settings = SettingsData.from_bases(all_outcomes(width, dimension + 1), dimension)
    weights = state.reduced(region).probabilities(settings, range(width))(slice(None))
    weights = transform_sites(
        weights, [(1 - _NOISE) * np.eye(dimension) + _NOISE / dimension] * width
    )
    digits = np.tile(all_outcomes(width, dimension), (len(settings), 1))
    offsets = np.arange(len(settings) + 1) * weights.shape[1]
    table = OutcomeTable(digits, _SHOTS * np.maximum(weights, 0).ravel(), offsets, dimension)
    return View("", settings, tuple(range(width)), table)


def _variances(states: Sequence[ExactState], clusters: Clusters) -> tuple[float, float]:
    """Return V1 and V2: with M shots in all, F_max has the variance V1 / M + V2 / M^2.

    What each region adds to ln F is taken to be independent, and a sample stands for all.
    """
    regions, dimension = clusters.regions, states[0].dimension
    cells = (dimension * (dimension + 1)) ** max(map(len, regions))
    size = min(len(regions), _MOST_REGIONS, max(4, _MOST_SAMPLED_CELLS // cells))
    found = []
    for place in ((np.arange(size) + 0.5) * len(regions) / size).astype(int).tolist():
        views = [_expected(state, regions[place]) for state in states]
        masks, shots = range(2 ** len(regions[place])), _SHOTS * len(views[0].settings)
        overlaps = ComponentOverlaps(views, list(map(Pool.of, views)), [(0, 1), (0, 0)], masks)
        counts = clusters.shares(place, clusters.widest).sum(axis=0) * [[1], [-1]]
        noise = Covariance(1)
        overlaps.add_to(noise, (counts * reciprocals(overlaps.values))[None])
        log = np.sum(counts * np.log(np.maximum(overlaps.values, 1e-9)))
        found.append(
            [noise.linear()[0, 0] * shots, (noise.quadratic + noise.excess)[0, 0] * shots**2, log]
        )
    linear, quadratic, log = len(regions) * np.mean(found, axis=0)
    square = min(float(np.exp(2 * log)), 1)
    return linear * square, quadratic * square
