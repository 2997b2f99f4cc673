import json
import os
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from qiskit.circuit.library import CZGate, RXGate, XGate
from qiskit.quantum_info import Operator, SuperOp
from scipy.stats import chi2_contingency

from qiskit_xplat import ReadoutCalibration, SelectiveProcessTomography, XplatWarning, estimate_chi
from tests.oracles import coverage, result
from tests.tomography.channels import (
    drawn,
    drifting,
    exact_data,
    exact_triples,
    overlap,
    random_channel,
    resampled,
)

GIARMATZI = Path(os.environ.get("GIARMATZI_DATA", "no folder"))


def test_the_chi_squared_is_pearsons():
    ends = (exact_triples(random_channel(1, seed)) * 3 for seed in (1, 2))
    rng = np.random.default_rng(1)
    data = drawn(drifting(*ends, 0.5, rng), rng.integers(500, 2000, 36), rng)
    tables = ([counts for _, _, counts in data[k::12]] for k in range(12))
    pearson = sum(chi2_contingency(table).statistic for table in tables)
    with pytest.warns(XplatWarning, match=f"chi-squared {pearson:,.0f} on 24.*in turn"):
        assert estimate_chi(data).conditions.checks["drift"] == "failed"


@pytest.mark.parametrize(
    ("gate", "repeats"),
    [(XGate(), 60), pytest.param(CZGate(), 30, marks=pytest.mark.slow)],
    ids=["x", "cz"],
)
def test_errors_hold_the_average_of_a_drifting_gate(gate, repeats):
    ends, rng = [SuperOp(Operator(gate)), random_channel(gate.num_qubits)], np.random.default_rng(1)
    first, second = (exact_triples(end) * 4 for end in ends)
    found = []
    for _ in range(repeats):
        with pytest.warns(XplatWarning, match="disagree beyond shot noise"):
            chi = estimate_chi(drawn(drifting(first, second, 0.4, rng), 10_000, rng))
        found.append(chi.process_fidelity(gate))
        rate = ("X", "X") if gate.name == "x" else ("ZZ", "ZZ")
        assert chi.std_error(*rate).real > 0.001
    assert 0.55 <= coverage(found, np.mean([overlap(end, gate) for end in ends])) <= 0.9


def test_bases_that_share_a_pauli_are_compared_and_others_are_not():
    rng = np.random.default_rng(1)
    first, second = (exact_triples(random_channel(2, seed)) for seed in (1, 2))
    assert estimate_chi(drawn(first, 1000, rng)).conditions.checks["drift"] == "passed"
    stepped = [b if b[1][0] == "Z" else a for a, b in zip(first, second, strict=True)]
    with pytest.warns(XplatWarning, match="disagree"):
        estimate_chi(drawn(stepped, 1000, rng))
    alone = estimate_chi(drawn(exact_triples(random_channel(1)), 1000, rng))
    assert alone.conditions.checks["drift"].startswith("not made")


def test_a_second_run_added_to_an_experiments_data_is_compared_with_the_first():
    rng = np.random.default_rng(1)
    exact, turned = (exact_data(SelectiveProcessTomography(RXGate(t))) for t in (1.0, 1.3))
    analysis = exact.experiment.analysis

    def joined(second):
        data = resampled(exact, 2000, rng)
        for own, other in zip(exact.data(), resampled(second, 2000, rng).data(), strict=True):
            data.add_data(other | {"metadata": own["metadata"]})
        return result(analysis.run(data, plot=False), "chi").conditions

    steady = joined(exact)
    assert (steady.checks["drift"], steady.sources[0].shots) == ("passed", 48_000)
    with pytest.warns(XplatWarning, match="disagree"):
        joined(turned)


def test_one_bad_circuit_among_many_warns():
    data = drawn(exact_triples(random_channel(2)) * 2, 1000, np.random.default_rng(1))
    preparation, basis, counts = data[7]
    data[7] = preparation, basis, counts + np.array([250, 0, 0, 0])
    with pytest.warns(XplatWarning, match="disagree"):
        estimate_chi(data)


def idle_qubit(run):
    """The first of a run's two preparations and measurements."""
    states = {"xp": "+", "xm": "-", "yp": "r", "ym": "l", "zp": "0", "zm": "1"}
    for key, counts in run.items():
        first = Counter()
        for bits, number in counts.items():
            first[bits[0]] += number
        state, basis, *_ = key.split(",")
        yield states[state], basis.upper(), first


@pytest.mark.skipif(not GIARMATZI.exists(), reason="set GIARMATZI_DATA to the data's folder")
def test_of_real_transmons_only_the_drifting_one_warns():
    for run in json.loads((GIARMATZI / "NMN_tomog_rerun.json").read_text()).values():
        fidelity = estimate_chi(idle_qubit(run)).process_fidelity(np.eye(2))
        assert 0.982 < fidelity.n < 0.987
        assert fidelity.s < 0.0003
    run = json.loads((GIARMATZI / "NMN_lab_rslts.json").read_text())["97,97"]
    with pytest.warns(XplatWarning, match="4,583 on 306"):
        fidelity = estimate_chi(idle_qubit(run)).process_fidelity(np.eye(2))
    assert fidelity.n == pytest.approx(0.7214, abs=1e-4)
    assert fidelity.s == pytest.approx(0.0027, rel=0.1)


def test_the_error_of_a_three_level_calibration_is_no_drift():
    rng, reading = np.random.default_rng(1), np.array([[96, 5, 2], [3, 91, 9], [1, 4, 89]]) / 100
    means = {"0": (0, 0, 1), "1": (0, 0, -1), "+": (1, 0, 0), "r": (0, 1, 0)}
    for _ in range(20):
        triples = []
        for state, vector in means.items():
            for basis, mean in zip("XYZ", vector, strict=True):
                counts = rng.multinomial(
                    50_000, reading @ [0.49 + 0.49 * mean, 0.49 - 0.49 * mean, 0.02]
                )
                triples.append((state, basis, dict(zip("012", counts.tolist(), strict=True))))
        calibration = ReadoutCalibration([rng.multinomial(1000, reading.T).T])
        with warnings.catch_warnings(record=True, action="always") as caught:
            estimate_chi(triples, calibration=calibration)
        assert not [own for own in caught if "disagree" in str(own.message)]
