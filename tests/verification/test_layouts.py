"""Random counts come back from every layout, with no warning."""

from collections import Counter
from itertools import product

import numpy as np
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
