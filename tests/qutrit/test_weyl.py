import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import Operator, Pauli

from qiskit_xplat import Weyl, XplatError
from tests.qutrit.circuits import OMEGA, X, Z


def gate_matrix(name, d):
    levels = np.outer(range(d), range(d))
    if name == "h":
        return np.exp(2j * np.pi * levels / d) / np.sqrt(d)
    if name == "csum":
        return np.eye(d * d)[:, [d * ((c + t) % d) + c for t in range(d) for c in range(d)]]
    return np.diag(np.exp((1 if name == "cz" else -1) * 2j * np.pi * levels / d).ravel())


@given(st.sampled_from([2, 3, 5]), st.integers(0, 10**6))
def test_conjugation_and_products_agree_with_matrices(d, seed):
    rng = np.random.default_rng(seed)
    a, b = (Weyl(*rng.integers(d, size=(2, 3)), dimension=d, phase=rng.integers(9)) for _ in "ab")
    clifford, gates = Operator(np.eye(d**3), (d,) * 3, (d,) * 3), []
    for name in rng.choice(["h", "cz", "cz_dagger", "csum"], 6).tolist():
        sites = rng.permutation(3)[: 1 if name == "h" else 2].tolist()
        dims = (d,) * len(sites)
        clifford = clifford.compose(Operator(gate_matrix(name, d), dims, dims), sites)
        gates.append((name, *sites))
    moved = clifford.data @ a.to_matrix() @ clifford.data.conj().T
    np.testing.assert_allclose(a.conjugated(gates).to_matrix(), moved, atol=1e-10)
    np.testing.assert_allclose((a @ b).to_matrix(), a.to_matrix() @ b.to_matrix(), atol=1e-10)
    np.testing.assert_allclose(a.adjoint().to_matrix(), a.to_matrix().conj().T, atol=1e-10)


def test_phase_and_site_conventions():
    np.testing.assert_allclose(
        Weyl([1, 0], [1, 2]).to_matrix(), np.kron(X @ X, OMEGA * Z @ X), atol=1e-12
    )
    np.testing.assert_allclose(
        Weyl([1, 0], [1, 1], dimension=2).to_matrix(), Pauli("XY").to_matrix(), atol=1e-12
    )


def test_many_sites_need_no_matrix():
    chain = [("csum", site, site + 1) for site in range(999)]
    assert Weyl([0] * 1000, [1] + [0] * 999).conjugated(chain) == Weyl([0] * 1000, [1] * 1000)


def test_dimension_must_be_prime():
    with pytest.raises(XplatError, match="prime"):
        Weyl(1, 1, dimension=4)
