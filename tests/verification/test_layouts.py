"""Random counts come back from every layout, with no warning."""

from collections import Counter
from itertools import product

import numpy as np
import pandas as pd
import pytest

from qiskit_xplat import MeasurementRecord, MeasurementSettings
from tests.verification.layouts import LAYOUTS


def random_counts(seed):
    rng = np.random.default_rng(seed)
    width = 1 + (seed + 2) % 5
    labels = rng.permutation(["".join(own) for own in product("XYZ", repeat=width)]).tolist()
    labels, shots = labels[: rng.integers(3, 13)], int(rng.choice([37, 100, 1024]))
    draws = [rng.choice(2**width, shots, p=rng.dirichlet([0.5] * 2**width)) for _ in labels]
    return labels, [dict(Counter(f"{k:0{width}b}" for k in row)) for row in draws]


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize("seeds", [range(2), pytest.param(range(2, 30), marks=pytest.mark.slow)])
def test_counts_come_back(name, seeds, tmp_path):
    for seed in seeds:
        labels, counts = random_counts(seed)
        (folder := tmp_path / str(seed)).mkdir()
        settings = MeasurementSettings.from_paulis(labels)
        record = MeasurementRecord.from_file(
            LAYOUTS[name](labels, counts, folder), settings=settings
        )
        assert (record.settings, record.counts) == (settings, counts), seed


def test_cells_that_are_dictionaries_or_truth_values(tmp_path):
    labels, counts = random_counts(0)
    settings = MeasurementSettings.from_paulis(labels)
    table = pd.DataFrame({"basis": labels, "counts": counts})[::-1]
    for own in (table, table.set_index("basis"), table[["counts"]]):
        assert MeasurementRecord.from_counts(settings, own).counts == counts
    (tmp_path / "shots.csv").write_text("basis,q1,q0\nXZ,False,True\nXZ,FALSE,FALSE\n")
    assert MeasurementRecord.from_file(tmp_path / "shots.csv").counts == [{"01": 1, "00": 1}]


@pytest.mark.parametrize("bit_order", ["little", "big"])
def test_a_calibration_as_a_whole_matrix(bit_order, tmp_path):
    sites = np.array([[[0.97, 0.08], [0.03, 0.92]], [[0.99, 0.15], [0.01, 0.85]]])
    matrix = np.rint(10**4 * np.kron(*sites[:: 1 if bit_order == "big" else -1]))
    states = ["00", "01", "10", "11"]
    np.save(tmp_path / "columns.npy", matrix)
    np.save(tmp_path / "rows.npy", matrix.T.astype(int))
    data = pd.DataFrame({"basis": ["ZZ"], "counts": [{"00": 5}]})
    for own in (*tmp_path.iterdir(), pd.DataFrame(matrix.T, states, states)):
        record = MeasurementRecord.from_file(data, calibration=own, bit_order=bit_order)
        np.testing.assert_allclose(record.calibration.matrices, sites)
