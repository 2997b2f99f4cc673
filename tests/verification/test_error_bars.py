import numpy as np
import pytest
from qiskit.quantum_info import random_statevector

from qiskit_xplat import MeasurementSettings, compare
from tests.oracles import assert_near, coverage, measure
from tests.verification.scenarios import SCENARIOS, equal_states, misread, repeated


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::qiskit_xplat.XplatWarning")
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_one_sigma_covers_the_mean_is_right_and_false_alarms_are_rare(scenario):
    truth, results = repeated(scenario, 300)
    assert sum(bool(found.warning) for found in results) <= 3
    for name in ("fidelity_max", "purity_b"):
        estimates = [getattr(found, name) for found in results]
        values = np.array([estimate.n for estimate in estimates])
        assert 0.60 <= coverage(estimates, truth[name]) <= 0.76
        assert abs(values.mean() - truth[name]) < 4 * values.std() / np.sqrt(len(values))


def test_two_sigma_covers_where_the_purities_are_equal():
    # Without the error of choosing the larger purity, low values get the smallest error bars.
    truth, results = repeated(equal_states, 300)
    estimates = [found.fidelity_max for found in results]
    pulls = np.array([(e.n - truth["fidelity_max"]) / e.s for e in estimates])
    assert 0.60 <= np.mean(abs(pulls) < 1) <= 0.76
    assert np.mean(pulls < -2) < 0.04


@pytest.mark.filterwarnings("ignore:Too few shots")
def test_bias_correction_raises_the_fidelity_of_equal_states():
    rng, state = np.random.default_rng(1), random_statevector(16, 1)
    settings = MeasurementSettings.random(4, 100, seed=1)
    pairs = [[measure(settings, state, 25, rng) for _ in range(2)] for _ in range(200)]
    plain, corrected = (
        np.mean([compare(*pair, bias_correction=flag, seed=1).fidelity_max.n for pair in pairs])
        for flag in (False, True)
    )
    assert plain < 0.975
    # Where the purities are equal, the bootstrap finds sqrt(2) - 1 of the bias of their maximum.
    assert (corrected - plain) / (1 - plain) == pytest.approx(2**0.5 - 1, abs=0.15)


def test_correction_keeps_a_detector_from_counting_as_a_fault_of_the_state():
    rng, state = np.random.default_rng(2), random_statevector(64, 2)
    settings = MeasurementSettings.random(6, 300, seed=2)
    a, b = (misread(settings, state, e, 1000, 10**4, rng) for e in [(0.01, 0.03), (0.03, 0.06)])
    found = compare(a, b, seed=1)
    assert_near(found.fidelity_max, 1, sigmas=3, largest_error=0.03)
    assert 1 - found.raw.fidelity_max.n > 10 * found.raw.fidelity_max.s
