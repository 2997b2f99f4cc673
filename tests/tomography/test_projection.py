import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import Chi, Choi, random_hermitian, random_quantum_channel
from qiskit_aer.noise import amplitude_damping_error

from qiskit_xplat import XplatError, project_cptp


def disturbed(width, size, seed):
    choi = Choi(random_quantum_channel(2**width, rank=1, seed=seed)).data
    noise = random_hermitian(4**width, seed=seed).data
    return Choi(choi + size * noise / np.linalg.norm(noise))


@pytest.mark.parametrize("method", ["dual", "cvxpy"])
def test_amplitude_damping_is_left_as_it_is(method):
    damping = Choi(amplitude_damping_error(0.3).to_quantumchannel())
    np.testing.assert_allclose(
        project_cptp(Chi(damping), method=method).data, damping.data, 0, 1e-7
    )


@pytest.mark.parametrize("width", [1, 2])
def test_both_solvers_agree(width):
    channel = disturbed(width, 0.5, 1)
    dual, primal = (project_cptp(channel, method=method) for method in ("dual", "cvxpy"))
    assert primal.is_cptp()
    np.testing.assert_allclose(dual.data, primal.data, 0, 1e-6)


@given(st.integers(1, 3), st.sampled_from([0, 1e-9, 1e-4, 0.1, 3, 1000]), st.integers(0, 999))
def test_no_channel_is_nearer_than_the_projection(width, size, seed):
    channel = disturbed(width, size, seed)
    nearest = project_cptp(channel)
    assert nearest.is_cptp()
    # The defining inequality of a projection onto a convex set.
    for other in (disturbed(width, 0, seed), project_cptp(disturbed(width, 1.5 * size, seed))):
        assert np.vdot(channel.data - nearest.data, other.data - nearest.data).real < 1e-7 * (
            1 + size
        )


@pytest.mark.parametrize("matrix", [np.zeros((4, 4)), -np.eye(9), np.diag([50.0, 0, 0, -50])])
def test_matrices_far_from_any_channel(matrix):
    assert project_cptp(matrix).is_cptp()


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("method", ["dual", "cvxpy"])
def test_failure_to_converge_is_reported(method):
    with pytest.raises(XplatError, match="did not converge"):
        project_cptp(disturbed(2, 1, 1), method=method, max_iterations=1)


@pytest.mark.parametrize(
    ("channel", "message"),
    [
        (np.full((4, 4), np.nan), "NaN"),
        (Choi(np.full((4, 4), np.inf)), "infinity"),
        (np.eye(5), "shape"),
        (np.ones((4, 2)), "shape"),
        ("swap", "not a channel"),
    ],
)
def test_bad_input_is_refused(channel, message):
    with pytest.raises(XplatError, match=message):
        project_cptp(channel)
