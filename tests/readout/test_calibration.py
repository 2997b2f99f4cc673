import numpy as np
import pytest

from qiskit_xplat import ReadoutCalibration, XplatError, XplatWarning, estimate_chi
from tests.oracles import json_copy, kron


def confused(matrices, distribution, total=1):
    dimension, width = len(matrices[0]), len(matrices)
    values = total * kron(matrices) @ distribution
    return {np.base_repr(k, dimension).zfill(width): value for k, value in enumerate(values)}


@pytest.mark.parametrize("dimension", [2, 3, 4])
def test_correction_undoes_each_sites_own_confusion(dimension):
    rng = np.random.default_rng(dimension)
    draws = rng.multinomial(20, np.ones(dimension) / dimension, (3, dimension)).swapaxes(1, 2)
    matrices = (draws + 80 * np.eye(dimension)) / 100
    levels = [kron([np.eye(dimension)[level]] * 3) for level in range(dimension)]
    counts = [{k: round(n) for k, n in confused(matrices, p, 10**6).items()} for p in levels]
    calibration = json_copy(ReadoutCalibration.from_counts(counts))
    np.testing.assert_allclose(calibration.matrices, matrices)
    truth = rng.dirichlet(np.ones(dimension**3))
    corrected = calibration.correct(confused(matrices, truth))
    np.testing.assert_allclose([corrected[key] for key in sorted(corrected)], truth)


def test_wide_registers_are_corrected_on_observed_outcomes():
    rest = "0" * 39
    zeros, ones = {rest + "0": 90, rest + "1": 10}, {"1" * 39 + "0": 20, "1" * 40: 80}
    corrected = ReadoutCalibration.from_counts([zeros, ones]).correct(
        {rest + "0": 3, rest + "1": 7}
    )
    assert corrected == pytest.approx({rest + "0": 1 / 7, rest + "1": 6 / 7})


def test_singular_confusion_names_its_site():
    with pytest.warns(XplatWarning, match="site 1 does not tell"):
        calibration = ReadoutCalibration.from_counts([{"00": 90, "01": 10}, {"01": 100}])
    with pytest.warns(XplatWarning, match="site 1 .* left uncorrected"):
        assert calibration.correct({"00": 9, "01": 11}) == pytest.approx({"00": 0.5, "01": 0.5})
    rows = [(state, basis, [5, 5]) for state in "01+-rl" for basis in "XYZ"]
    with pytest.raises(XplatError, match="site 0 is singular"):
        estimate_chi(rows, calibration=ReadoutCalibration([[[5, 5], [0, 0]]]))
