from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector, random_statevector
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qiskit_xplat as xp
from tests.execution.ibm_stand_in import StandIn
from tests.oracles import (
    assert_near,
    complete_settings,
    exact,
    lopsided_circuit,
    measure,
    two_states,
)

CIRCUITS = [lopsided_circuit(3), lopsided_circuit(3).compose(lopsided_circuit(1, 1), [1])]


def experiments(settings=None, **options):
    settings = settings or xp.MeasurementSettings.random(3, 25, seed=1)
    return [xp.RandomizedMeasurement(circuit, settings, **options) for circuit in CIRCUITS]


def test_the_decision_follows_the_larger_source_of_error():
    rng, settings = np.random.default_rng(1), xp.MeasurementSettings.random(4, 40, seed=1)
    a, b = random_statevector(16, 1), random_statevector(16, 2)
    for states, shots, wanted, more in [
        ((a, a), 15, 0.01, "shots"),
        ((a, b), 2000, 0.01, "settings"),
        ((a, a), 2000, 0.05, None),
    ]:
        step = xp.next_step(*(measure(settings, s, shots, rng) for s in states), wanted, seed=1)
        assert step.more == more


@pytest.mark.parametrize("settings", [None, complete_settings(3)], ids=["haar", "complete"])
@pytest.mark.slow
def test_adaptive_run_reaches_its_error(settings, tmp_path):
    found = xp.run_adaptive(
        experiments(settings),
        [AerSimulator()] * 2,
        std_error=0.03,
        max_shots=10**6,
        folder=tmp_path,
        seed=1,
        seed_simulator=1,
    )
    assert found.reached
    assert_near(found.comparison.fidelity_max, exact(*CIRCUITS)["fidelity_max"], largest_error=0.03)
    assert found.shots == sum(record.shots.sum() for record in found.records)
    assert xp.MeasurementRecord.load(tmp_path / "record-b.json").counts == found.records[1].counts


def test_a_budget_that_runs_out_gives_the_result_so_far():
    [experiment, _] = experiments(reference=CIRCUITS[1], readout_calibration=True)
    with pytest.warns(xp.XplatWarning, match="was not reached.*budget"):
        found = xp.run_adaptive(
            [experiment], [AerSimulator()], std_error=1e-3, max_shots=5000, seed=1, seed_simulator=1
        )
    assert not found.reached
    assert 4500 < found.shots <= 5000
    assert_near(found.comparison.fidelity_max, exact(*CIRCUITS)["fidelity_max"])


def test_a_failed_round_loses_nothing():
    failing = StandIn(FakeManilaV2(), faults={2: "Failed"}, fresh=True)
    backends = [AerSimulator(seed_simulator=1), failing.backend]
    with pytest.warns(xp.XplatWarning, match="a round failed"):
        found = xp.run_adaptive(experiments(), backends, std_error=1e-3, max_shots=10**6, seed=1)
    assert len(found.rounds) == 2
    assert found.shots == sum(record.shots.sum() for record in found.records + found.unmerged)


def test_a_backend_that_repeats_its_shots_stops_the_run():
    backends = [AerSimulator(seed_simulator=1), StandIn(FakeManilaV2()).backend]
    pair = experiments(complete_settings(3))
    with pytest.warns(xp.XplatWarning, match="same shots"):
        found = xp.run_adaptive(pair, backends, std_error=1e-3, max_shots=10**6, seed=1)
    assert (len(found.rounds), len(found.unmerged)) == (1, 2)


def test_small_runs_that_agree_by_chance_are_not_taken_for_copies():
    settings = xp.MeasurementSettings.from_paulis(["X", "Y", "Z"])
    counts = [{"0": 9, "1": 11}, {"0": 10, "1": 10}, {"0": 20}]
    record = xp.MeasurementRecord.from_counts(settings, counts)
    early, late = (replace(record, date=f"2026-01-0{day}") for day in (1, 2))
    assert early.merge(late).shots.tolist() == [40, 40, 40]
    with pytest.raises(xp.XplatError, match="same shots"):
        early.merge(late).merge(late)


@pytest.mark.filterwarnings("ignore:Too few shots")
@pytest.mark.parametrize("dimension", [2, 3])
def test_a_plan_gives_the_error_that_it_promises(dimension):
    rng, states = np.random.default_rng(2), two_states(5 - dimension, dimension)
    plan = xp.plan_measurements(states[1], 0.025, other=states[0], dimension=dimension, seed=1)
    values = []
    for _ in range(150):
        settings = xp.MeasurementSettings.random(
            5 - dimension, plan.num_settings, dimension=dimension, seed=rng
        )
        values.append(
            xp.compare(
                *(measure(settings, s, plan.shots, rng) for s in states), seed=1
            ).fidelity_max.n
        )
    assert np.std(values) == pytest.approx(0.025, rel=0.2)


def test_a_number_of_sites_plans_for_a_product_state():
    for state, dimension in [(QuantumCircuit(4), 2), (Statevector.from_int(0, (3, 3, 3, 3)), 3)]:
        simulated = xp.plan_measurements(state, 0.03, dimension=dimension, seed=1)
        assert xp.plan_measurements(4, 0.03, dimension=dimension).shots == pytest.approx(
            simulated.shots, rel=0.15
        )
