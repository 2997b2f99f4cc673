"""Counts that were taken elsewhere."""

import json
import pickle
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from qiskit import qasm3
from qiskit.circuit.library import CXGate, XGate
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import BatchExperiment, ParallelExperiment

import qiskit_xplat as xp
from tests.execution import experiments
from tests.execution.experiments import numbers, quiet
from tests.oracles import assert_near, finished, json_copy, lopsided_circuit, result

AER = AerSimulator(seed_simulator=1)


def counts_of(experiment, shots=300):
    circuits = [circuit.decompose("circuit*") for circuit in experiment.circuits()]
    return AER.run(circuits, shots=shots).result().get_counts()


def respelled(counts, spell):
    return [{spell(key): count for key, count in row.items()} for row in counts]


def levels(bits):
    return tuple(int(bits[k : k + 2], 2) for k in range(0, len(bits), 2))


@pytest.mark.filterwarnings("ignore::qiskit_xplat.XplatWarning")
@pytest.mark.parametrize("kind", experiments.KINDS)
def test_a_runs_own_counts_give_its_results(kind):
    experiment, name = quiet(kind()), experiments.KINDS[kind]
    run = finished(experiment.run(AER, shots=200, seed_simulator=1))
    counts = [datum["counts"] for datum in sorted(run.data(), key=lambda d: d["metadata"]["row"])]
    backwards = respelled(counts, lambda key: key[::-1])
    data = xp.analyze_counts(quiet(json_copy(experiment)), backwards, bit_order="big")
    np.testing.assert_allclose(numbers(data, name), numbers(run, name), 1e-9, 1e-12)
    assert [*data.analysis_results(dataframe=True).name] == [
        *run.analysis_results(dataframe=True).name
    ]


def test_exported_programs_are_the_experiments_circuits():
    circuit, rng = lopsided_circuit(1), np.random.default_rng(1)
    experiment = quiet(xp.SelectiveProcessTomography(circuit, readout_calibration=True))
    circuits = [qasm3.loads(text) for text in experiment.to_qasm()]
    assert circuits[0].count_ops()["barrier"] == 3
    results = StatevectorSampler(seed=rng).run(circuits, shots=500).result()
    assert_near(result(xp.analyze_counts(experiment, results), "process_fidelity"), 1)


def test_levels_tables_and_pairs_of_bits_agree():
    experiment = quiet(experiments.extrapolation(seed=1))
    counts = counts_of(experiment)
    table = np.zeros((len(counts), 9), dtype=int)
    for place, row in enumerate(respelled(counts, levels)):
        for (high, low), count in row.items():
            table[place, 3 * high + low] = count
    expected = result(xp.analyze_counts(experiment, counts), "expectation_value")
    assert_near(expected, experiments.QUTRITS.to_statevector().probabilities()[1])
    for given, order in [(table, "little"), (respelled(counts, lambda k: levels(k)[::-1]), "big")]:
        found = result(xp.analyze_counts(experiment, given, bit_order=order), "expectation_value")
        assert (found.n, found.s) == pytest.approx((expected.n, expected.s))


@pytest.mark.parametrize("composite", [BatchExperiment, ParallelExperiment])
def test_composites(composite):
    process = xp.SelectiveProcessTomography(XGate(), physical_qubits=[4])
    process.analysis.set_options(target=lopsided_circuit(1))
    experiment = composite([quiet(process), quiet(experiments.compiling(seed=1))])
    counts = counts_of(experiment)
    if composite is BatchExperiment:
        counts[12:] = respelled(counts[12:], levels)
    data = xp.analyze_counts(experiment, counts)
    overlap = Statevector([0, 1]).inner(Statevector(lopsided_circuit(1)))
    overlap += Statevector([1, 0]).inner(Statevector([0, 1]).evolve(lopsided_circuit(1)))
    assert_near(result(data, "process_fidelity"), abs(overlap) ** 2 / 4)
    state = experiments.QUTRITS.to_statevector().data
    exact = state.conj() @ xp.Weyl([1, 0], [0, 1]).to_matrix() @ state
    assert_near(result(data, "expectation_value"), exact.real)


GOOD = [{"00": 9}, {"11": 9}, {"22": 9}]


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        (GOOD[:2], "counts of 2 circuits, but the QutritReadoutCalibration has 3"),
        (GOOD[0], "one entry per circuit"),
        ([{"000": 9}] * 3, "width 3, where 2 levels or 4 bits"),
        ([*GOOD[:2], {"1010": 9}], "Counts 2 .* width 4, where 2"),
        ([{0: 9}, {3: 9}, {6: 9}], "base 2"),
        ([*GOOD[:2], {"23": 9}], "Counts 2 have the outcome '23'"),
        ([{}, *GOOD[1:]], "Counts 0 are empty"),
        ([*GOOD[:2], {"22": 0.5}], "whole numbers"),
        ([{"1111": 9}] * 3, "analysis of the counts failed. Every shot of a circuit leaked"),
    ],
)
def test_wrong_counts_are_refused_by_name(counts, message):
    with pytest.raises(xp.XplatError, match=message):
        xp.analyze_counts(xp.QutritReadoutCalibration(2), counts)


def test_wrong_arguments_are_refused():
    with pytest.raises(xp.XplatError, match="width 3, where 2"):
        xp.analyze_counts(experiments.measurement(), [{"010": 9}] * 12)
    with pytest.raises(xp.XplatError, match="bit_order"):
        xp.analyze_counts(xp.QutritReadoutCalibration(2), GOOD, bit_order="left")
    with pytest.raises(xp.XplatError, match="experiment must be"):
        xp.analyze_counts(GOOD, xp.QutritReadoutCalibration(2))


def test_random_terms_that_were_drawn_anew_are_refused():
    first = quiet(experiments.tomography())
    stored = pickle.dumps(first)
    counts = counts_of(pickle.loads(stored))
    seeded = quiet(experiments.tomography(seed=first.experiment_options.seed))
    for same in (first, pickle.loads(stored), seeded):
        assert result(xp.analyze_counts(same, counts), "process_fidelity").n == pytest.approx(1)
    anew = experiments.tomography()
    for experiment in (anew, anew, BatchExperiment([anew])):
        with pytest.raises(xp.XplatError, match="without a seed"):
            xp.analyze_counts(experiment, counts)


def test_twirls_need_no_seed():
    counts = counts_of(experiments.extrapolation(seed=1))
    same, anew = (
        numbers(xp.analyze_counts(quiet(built), counts), "expectation_value")
        for built in (experiments.extrapolation(seed=1), experiments.extrapolation())
    )
    assert same == anew


def test_labels_in_qiskits_results_are_checked():
    experiment = quiet(xp.SelectiveProcessTomography(XGate(), "diagonal"))
    with pytest.raises(xp.XplatError, match="Keep the order"):
        xp.analyze_counts(experiment, AER.run(experiment.circuits()[::-1]).result())
    other = xp.SelectiveProcessTomography(np.eye(2), "diagonal")
    with pytest.warns(xp.XplatWarning, match="other circuits"):
        xp.analyze_counts(experiment, StatevectorSampler().run(other.circuits(), shots=9).result())


def test_the_analysis_warns_at_the_callers_line():
    experiment = quiet(xp.SelectiveProcessTomography(CXGate(), "diagonal", error_channel=True))
    backwards = respelled(counts_of(experiment), lambda key: key[::-1])
    with pytest.warns(xp.XplatWarning, match="negative") as caught:
        xp.analyze_counts(experiment, backwards)
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"), pytest.raises(xp.XplatWarning):
        xp.analyze_counts(experiment, backwards)


@pytest.mark.slow
def test_another_process_gets_the_same_numbers():
    experiment = quiet(experiments.tomography(seed=5, readout_calibration=True))
    rng = np.random.default_rng(1)
    counts = [
        row | {"01": row.get("01", 0) + int(rng.integers(9))} for row in counts_of(experiment)
    ]
    code = (
        "import json, sys; from tests.execution.test_outside import *;"
        "built = experiments.tomography(seed=5, readout_calibration=True);"
        "print(numbers(xp.analyze_counts(built, json.load(sys.stdin)), 'process_fidelity'))"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", code], input=json.dumps(counts), text=True
    )
    assert printed.strip() == str(
        numbers(xp.analyze_counts(experiment, counts), "process_fidelity")
    )


def test_what_a_table_says_of_its_bit_order_and_bases_counts():
    bases, counts = ["XZ", "YX", "ZZ"], [{"01": 3, "00": 1}, {"10": 4}, {"11": 2, "01": 2}]
    experiment = xp.RandomizedMeasurement(CXGate(), xp.MeasurementSettings.from_paulis(bases))
    experiment.analysis = None
    backwards = respelled(counts, lambda key: key[::-1])
    table = pd.DataFrame({"circuit": range(3), "counts": backwards, "bit_order": "big"})
    for own in (table, table.assign(basis=[basis[::-1] for basis in bases])):
        assert [row["counts"] for row in xp.analyze_counts(experiment, own).data()] == counts
    with pytest.raises(xp.XplatError, match="states the bit order 'big'"):
        xp.analyze_counts(experiment, table, bit_order="little")
    with pytest.raises(xp.XplatError, match="basis for circuit 0 is not"):
        xp.analyze_counts(experiment, table.assign(basis=bases))
    levels = pd.DataFrame({"counts": [{"00": 9, "10": 1}, {"11": 10}], "bit_order": "big"})
    assert list(xp.ReadoutCalibration.from_counts(levels).matrices[:, 1, 0]) == [0.1, 0]


@pytest.mark.parametrize("sampled", [False, True])
def test_the_results_of_several_jobs_are_placed_by_their_labels(sampled):
    experiment = experiments.measurement()
    experiment.analysis = None
    circuits, settings = experiment.circuits(), experiment.experiment_options.settings
    runner = StatevectorSampler(seed=1) if sampled else AER
    jobs = [runner.run(part, shots=50).result() for part in (circuits[:5], circuits[5:])]
    if sampled:
        counts = [pub.join_data().get_counts() for job in jobs for pub in job]
    else:
        counts = [row for job in jobs for row in job.get_counts()]
    assert [row["counts"] for row in xp.analyze_counts(experiment, jobs).data()] == counts
    with pytest.raises(xp.XplatError, match="Keep the order"):
        xp.analyze_counts(experiment, jobs[::-1])
    assert xp.MeasurementRecord.from_counts(settings, jobs[::-1]).counts == counts
    twice = runner.run(circuits[:6] * 2, shots=5).result()
    with pytest.warns(xp.XplatWarning, match="labelled as the settings"):
        xp.MeasurementRecord.from_counts(settings, twice)
