"""The published data of Brydges et al., Science 364, 260 (2019)."""

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp, Statevector
from scipy.io import loadmat
from scipy.sparse.linalg import expm_multiply

from qiskit_xplat import MeasurementRecord, MeasurementSettings, XplatWarning, compare
from tests.brydges import FOLDER, MISSING

pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason=MISSING)

# By quench time: overlap with theory, theory's purity on these settings, F_max and F_GM.
REFERENCE = [
    (0.6847, 0.8145, 0.8406, 0.8806),
    (0.7417, 0.9811, 0.7560, 0.8651),
    (0.7465, 0.9835, 0.7590, 0.8294),
    (0.6787, 0.9819, 0.6912, 0.7827),
    (0.6519, 0.9871, 0.6604, 0.7987),
    (0.6269, 0.9999, 0.6269, 0.7427),
]


def measured(time, shots=slice(None)):
    data = loadmat(FOLDER / f"unitaries_10_T_{time}_flr_1.mat")
    settings = MeasurementSettings.from_unitaries(data["unitaries"].tolist())
    outcomes = data[f"qstates{time}"].astype(int)[:, shots, None] >> np.arange(9, -1, -1) & 1
    return MeasurementRecord.from_outcomes(settings, outcomes)


@pytest.mark.filterwarnings("ignore:Too few shots")
@pytest.mark.parametrize("time", range(6))
def test_published_purities_and_reference_fidelities(time):
    record = measured(time)
    published = loadmat(FOLDER / "MeasurementResults_Fig2.mat")["TrRho2"][time]
    np.testing.assert_allclose([p.n for p in record.purities().values()], published, 0, 1e-9)

    couplings = loadmat(FOLDER / "Jij_10.mat")["Jij"]
    terms = [
        (p, [i, j], c / 2)
        for (i, j), c in np.ndenumerate(couplings)
        if i != j
        for p in ("XX", "YY")
    ]
    hamiltonian = SparsePauliOp.from_sparse_list(terms, 10).to_matrix(sparse=True)
    state = expm_multiply(-1e-3j * time * hamiltonian, Statevector.from_label("01" * 5).data)
    found = compare(
        record, MeasurementRecord.from_state(record.settings, state), bias_correction=False
    )
    values = [found.overlap.n, found.purity_b.n, found.fidelity_max.n, found.fidelity_gm.n]
    np.testing.assert_allclose(values, REFERENCE[time], 0, 1e-3)


@pytest.mark.parametrize("time", range(6))
def test_half_the_shots_are_too_few_for_ten_ions_and_enough_for_five(time):
    halves = measured(time, slice(75)), measured(time, slice(75, None))
    with pytest.warns(XplatWarning, match="Too few shots"):
        whole = compare(*halves, seed=1)
    assert whole.suggested_shots > 150
    assert abs(whole.fidelity_max.n - 1) < 3.5 * whole.fidelity_max.s
    assert compare(*halves, range(5), seed=1).warning is None
