"""Pauli data: every shot counts for every Pauli that it measures."""

import ast
import csv
import itertools
import os
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from qiskit.quantum_info import random_clifford, random_unitary

import qiskit_xplat as xp
from qiskit_xplat import MeasurementRecord, MeasurementSettings, XplatError, XplatWarning
from qiskit_xplat.verification.overlaps.per_setting import overlaps
from qiskit_xplat.verification.record import record_data
from tests import oracles
from tests.oracles import assert_near, exact, measure, two_states
from tests.verification import scenarios

RIGETTI = Path(os.environ.get("DEMARTY_DATA", "no folder"))


def pauli_values(labels, counts):
    """For each Pauli, the shots and the mean of each setting that measures it."""
    values = {}
    for label, row in zip(labels, counts, strict=True):
        shots = sum(row.values())
        for kept in itertools.product([0, 1], repeat=len(label)):
            pauli = "".join(letter if k else "I" for letter, k in zip(label, kept, strict=True))
            mask = int("".join(map(str, kept)), 2)
            total = sum(n * (-1) ** (int(key, 2) & mask).bit_count() for key, n in row.items())
            values.setdefault(pauli, []).append((shots, total / shots))
    return values


def test_values_are_the_sums_over_paulis():
    rng, labels = np.random.default_rng(1), [a + b for a in "XYZ" for b in "XYZ"]
    lists = [[*labels, "ZX", "ZX", "YY"], [*labels[::-1], "XZ"]]
    a, b = (
        measure(MeasurementSettings.from_paulis(own), state, rng.integers(300, 600, len(own)), rng)
        for own, state in zip(lists, two_states(2), strict=True)
    )
    first, second = pauli_values(lists[0], a.counts), pauli_values(lists[1], b.counts)

    def mean(rows):
        return sum(m * y for m, y in rows) / sum(m for m, _ in rows)

    def square(rows):
        if len(rows) == 1:
            [(m, y)] = rows
            return (m * y**2 - 1) / (m - 1)
        return mean([(m * n, y * z) for (m, y), (n, z) in itertools.permutations(rows, 2)])

    found = xp.compare(a, b)
    assert found.estimator == "pooled Paulis"
    assert found.overlap.n == pytest.approx(
        sum(mean(first[p]) * mean(second[p]) for p in first) / 4
    )
    assert found.purity_a.n == pytest.approx(sum(map(square, first.values())) / 4)
    assert "pooled Paulis" in str(found)


@pytest.mark.parametrize("kind", ["cliffords", "rotated", "haar"])
def test_each_side_may_have_bases_of_its_own(kind):
    rng, states = np.random.default_rng(2), two_states(2)
    own = MeasurementSettings.complete(2)
    cliffords = np.array([random_clifford(1, rng).to_matrix() for _ in range(100)])
    other = {
        "cliffords": cliffords[rng.integers(100, size=(200, 2))],
        "rotated": own.unitaries @ [random_unitary(2, k).data for k in (1, 2)],
        "haar": MeasurementSettings.random(2, 3000, seed=1).unitaries,
    }[kind]
    a = measure(own, states[0], 10**4, rng)
    b = measure(MeasurementSettings.from_unitaries(other), states[1], 10**5 // len(other), rng)
    found = xp.compare(a, b)
    assert found.estimator == ("shadows" if kind == "haar" else "pooled Paulis")
    for name, value in exact(*states).items():
        assert_near(getattr(found, name), value, largest_error=0.025)


def test_subsystems_and_matrices_pool_where_they_can():
    rng, states = np.random.default_rng(3), two_states(5)
    settings = MeasurementSettings.random(5, 200, ensemble="pauli", seed=3)
    a, b = (measure(settings, state, 500, rng) for state in states)
    found = xp.compare_subsystems(a, b, [[3, 0], [0, 1, 2, 3, 4]])
    assert [r.estimator for r in found.values()] == ["pooled Paulis", "same settings"]
    for sites, result in found.items():
        assert_near(result.fidelity_max, exact(*states, sites)["fidelity_max"])
    matrix = xp.fidelity_matrix([a, b, MeasurementRecord.from_state(settings, states[0])], [3, 0])
    assert matrix.estimator == "pooled Paulis"
    assert matrix.values[0, 1] == pytest.approx(found[3, 0].fidelity_max.n, abs=1e-3)


@pytest.mark.parametrize(
    "scenario",
    [scenarios.pooled_qutrits, scenarios.pooled_and_corrected, scenarios.pooled_processes],
)
def test_qutrits_calibrations_and_processes(scenario):
    truth, [found] = scenarios.repeated(scenario, 1)
    assert found.estimator == "pooled Paulis"
    for name, value in truth.items():
        assert_near(getattr(found, name), value, largest_error=0.06)


def test_shots_that_all_agree_still_have_an_error():
    counts = [{"0": 5, "1": 5}, {"0": 5, "1": 5}, {"0": 10}]
    with warnings.catch_warnings(action="ignore"):
        assert MeasurementRecord.from_counts(MeasurementSettings.complete(1), counts).purity().s > 0


def test_complete_designs():
    settings = MeasurementSettings.complete(7, window=3, repeats=2)
    assert len(settings) == 54
    assert settings[:27] == settings[27:]
    for start in range(5):
        part = settings[:27].select(range(start, start + 3)).unitaries
        assert len(np.unique(part, axis=0)) == 27
    assert len(MeasurementSettings.complete(2, window=5, dimension=3)) == 16
    with pytest.raises(XplatError, match="window"):
        MeasurementSettings.complete(40)
    with pytest.raises(XplatError, match="prime"):
        MeasurementSettings.complete(2, dimension=4)


def test_a_complete_design_merges_with_its_repeat():
    rng, settings = np.random.default_rng(4), MeasurementSettings.complete(2)
    a, b = (measure(settings, two_states(2)[0], 500, rng) for _ in range(2))
    assert a.merge(b, more="settings").settings == MeasurementSettings.complete(2, repeats=2)


def published(name, depth):
    with open(RIGETTI / name, encoding="utf-8-sig") as file:
        row = next(row for row in csv.reader(file) if row[0] == str(depth))
    cells = [ast.literal_eval(re.sub(r"array\((.*?)\)", r"\1", cell)) for cell in row[1:] if cell]
    labels = ["".join("XYZ"[k] for k in basis[::-1]) for basis, _ in cells]
    settings = MeasurementSettings.from_paulis(labels)
    return MeasurementRecord.from_counts(settings, [counts for _, counts in cells])


@pytest.mark.skipif(not RIGETTI.is_dir(), reason="set DEMARTY_DATA to the data's folder")
@pytest.mark.parametrize(
    ("depth", "purity"), [(0, 0.7303), (1, 0.4457), (2, 0.2459), (3, 0.1909), (8, 0.1438)]
)
def test_data_of_a_rigetti_device(depth, purity):
    with warnings.catch_warnings(record=True, action="always", category=XplatWarning) as caught:
        found = published("rigetti_27_bases.csv", depth).purity()
    assert found.n == pytest.approx(purity, abs=1e-4)
    assert any("disagree" in str(w.message) for w in caught) == bool(caught) == (depth > 0)


def test_pooling_beats_the_mean_over_random_bases():
    rng, state = np.random.default_rng(5), oracles.two_states(3)[0]
    settings = MeasurementSettings.random(3, 320, ensemble="pauli", seed=5)
    record = measure(settings, state, 1000, rng)
    per_setting = overlaps([record_data(record).view()], [(0, 0)], every=False)
    assert_near(record.purity(), state.purity().real, 4, per_setting.std() / np.sqrt(320) / 5)
