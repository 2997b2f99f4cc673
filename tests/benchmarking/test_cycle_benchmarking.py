import json
import pickle
from collections import Counter

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate, CZGate, ECRGate, SGate, TGate, iSwapGate
from qiskit.quantum_info import random_clifford
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import BatchExperiment
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qiskit_xplat as xp
from qiskit_xplat import CycleBenchmarking, XplatError, XplatWarning
from tests.benchmarking import models
from tests.benchmarking.models import CZ_RATES
from tests.oracles import assert_near, coverage, finished, json_copy, result, result_rows
from tests.trials.cycles import cells_of

RUN = {"shots": 500, "seed_simulator": 1}


def analysed(experiment, counts):
    experiment.analysis.set_options(plot=False)
    return xp.analyze_counts(experiment, counts)


def of_cz(seed, rates=CZ_RATES, depths=(2, 66, 200), **options):
    experiment = CycleBenchmarking(CZGate(), depths=depths, seed=seed)
    rng = np.random.default_rng(seed)
    return analysed(experiment, models.drawn_counts(experiment, rates, 277, rng, **options))


def test_rates_of_a_cz_are_free_of_preparation_and_readout():
    data = of_cz(1)
    assert_near(result(data, "process_fidelity"), 0.996, largest_error=1e-4)
    rates = result(data, "error_rates")
    assert len(rates) == 9
    for (_, labels), found in rates.items():
        assert_near(found, sum(CZ_RATES.get(label, 0) for label in labels), largest_error=1e-4)
    assert next(iter(rates)) == ((0, 1), ("IX", "ZX"))
    assert rates[(0, 1), "ZX"] is rates[(0, 1), ("IX", "ZX")]
    assert "IX + ZX" in str(rates).splitlines()[1]
    assert str(json_copy(rates)) == str(pickle.loads(pickle.dumps(rates))) == str(rates)


@pytest.mark.slow
def test_one_sigma_covers():
    found = [result(of_cz(seed, depths=(2, 20, 60)), "error_rates") for seed in range(40)]
    shares = [
        coverage([r[key] for r in found], sum(CZ_RATES.get(p, 0) for p in key[1]))
        for key in found[0]
    ]
    assert 0.60 <= np.mean(shares) <= 0.76


@pytest.mark.parametrize(
    "gate", [SGate(), ECRGate(), iSwapGate(), random_clifford(2, 5).to_circuit()]
)
def test_any_clifford_without_noise_has_no_error(gate):
    order = CycleBenchmarking(gate)._design._order
    experiment = CycleBenchmarking(gate, depths=[order, 3 * order], num_randomizations=2, seed=1)
    assert result(experiment.run(AerSimulator(), shots=20), "process_fidelity").n == pytest.approx(
        1
    )


def test_a_layer_with_an_idle_qubit_and_a_reference():
    layer = QuantumCircuit(5)
    layer.cx(3, 0)
    layer.cx(1, 2)
    layer.append(models.channel({"Z": 0.01}), [4])
    experiment = CycleBenchmarking(
        layer, depths=[2, 8, 20], num_randomizations=6, reference=True, seed=1
    )
    assert len(experiment.circuits()) == 2 * 3 * 9 * 6
    twirl = {"X": 0.001, "Y": 0.001, "Z": 0.001}
    data = experiment.run(models.noisy({"IZ": 0.02}, "cx", twirl), **RUN)
    own, dressed = result(data, "gate_error_rates"), result(data, "error_rates")
    for key, value in [
        (((0, 3), "ZI"), 0.02),
        (((1, 2), "IZ"), 0.02),
        (((4,), "Z"), 0.01),
        (((0, 3), "IZ"), 0),
    ]:
        assert_near(own[key], value, largest_error=0.001)
    assert_near(dressed.infidelities[1, 2], 1 - 0.98 * 0.997**4, largest_error=0.002)
    assert_near(result(data, "gate_process_fidelity"), 0.98**2 * 0.99, largest_error=0.003)
    assert list(result_rows(data, "gate_error_rates").includes_twirl_layer) == [False]
    assert len(data.figure_names) == 2


def test_default_depths_follow_the_backend_and_survive_a_folder(tmp_path):
    experiment = CycleBenchmarking(CXGate(), num_randomizations=2, seed=1)
    data = experiment.run(models.noisy({"XZ": 0.04}, "cx"), folder=tmp_path, **RUN)
    assert finished(data).metadata["depths"] == [2, 6, 20]
    assert json.loads((tmp_path / "run.json").read_text())["version"] == 2
    assert (
        result(xp.resume_experiment(tmp_path), "process_fidelity").n
        == result(data, "process_fidelity").n
    )
    (tmp_path / "counts-0000.json").unlink()
    assert_near(
        result(
            xp.resume_experiment(tmp_path, models.noisy({"XZ": 0.04}, "cx")), "process_fidelity"
        ),
        0.96,
    )
    backend = FakeManilaV2()
    on_device = CycleBenchmarking(CXGate(), backend=backend).experiment_options.depths
    assert 0.4 < on_device[-1] * backend.target["cx"][0, 1].error < 0.8
    batch = BatchExperiment([experiment], flatten_results=True)
    data = xp.run_experiment(batch, models.noisy({"XZ": 0.04}, "cx"), **RUN)
    assert_near(result(data, "process_fidelity"), 0.96)


def test_default_depths_follow_an_idle_qubits_lifetimes():
    idle, backend = QuantumCircuit(1), FakeManilaV2()
    idle.delay(9600, 0)
    experiment = CycleBenchmarking(idle, num_randomizations=6, reference=True, seed=1)
    own, time = backend.qubit_properties(0), 9600 * backend.dt
    truth = (1 + np.exp(-time / own.t1) + 2 * np.exp(-time / own.t2)) / 4
    assert_near(result(experiment.run(backend, **RUN), "gate_process_fidelity"), truth, 4, 0.001)


def test_decays_that_are_over_or_bent_warn():
    with pytest.warns(XplatWarning, match="over before the second"):
        of_cz(2, {"XX": 0.05}, (2, 60, 80))
    experiment, rng = (
        CycleBenchmarking(CZGate(), depths=[2, 20, 60], seed=3),
        np.random.default_rng(3),
    )
    two_speeds = sum(models.drawn_counts(experiment, {"XX": p}, 200, rng) for p in (0.001, 0.05))
    with pytest.warns(XplatWarning, match="no exponential"):
        assert list(result_rows(analysed(experiment, two_speeds), "error_rates").quality) == ["bad"]


def test_crosstalk_between_gates_warns():
    layer = QuantumCircuit(2)
    layer.append(models.channel({"XX": 0.01}), [0, 1])
    experiment = CycleBenchmarking(layer, depths=[1, 8, 20], num_randomizations=4, seed=1)
    counts = AerSimulator().run(experiment.circuits(), **RUN).result()
    with pytest.warns(XplatWarning, match="same shots"):
        analysed(experiment, counts)


@pytest.mark.parametrize("noise", [models.shift_noise(), xp.QutritNoiseModel.transmon()])
def test_qutrit_rates_are_those_of_the_twirled_channel(noise):
    experiment = CycleBenchmarking(xp.QutritCircuit(2).csum(0, 1), num_randomizations=5, seed=1)
    data, exact = (
        experiment.run(xp.QutritSimulator(2, noise=noise), **RUN),
        models.twirled_rates(noise),
    )
    assert_near(result(data, "process_fidelity"), exact["I.I"], largest_error=0.01)
    for (_, labels), found in result(data, "error_rates").items():
        assert_near(found, sum(exact[label] for label in labels), largest_error=0.01)
    assert "assumes" in repr(json_copy(result(data, "noise")))


@pytest.mark.slow
def test_leakage_of_qubit_pairs():
    experiment = CycleBenchmarking(xp.QutritCircuit.ghz(2), num_randomizations=2, seed=1)
    data = experiment.run(models.noisy({"XI": 0.001, "IX": 0.001}, "cx"), **RUN)
    leakage, fidelity = result(data, "leakage"), result(data, "process_fidelity")
    assert 5 * leakage.s < leakage.n < 1 - fidelity.n


def test_each_distinct_hard_cycle_is_measured_once():
    circuit = xp.QutritCircuit(3).cz(0, 1).cz_dagger(2, 1).cz(1, 0).cz(0, 1)
    experiment = CycleBenchmarking(circuit, depths=[3, 6], num_randomizations=2, reference=True)
    rows = experiment.qutrit_circuits()
    assert {c.metadata["cycle"] for c in experiment.circuits()} == {0, 1, 2}
    assert len(rows) == len(experiment.circuits())
    assert rows[0].to_statevector().probabilities().max() == pytest.approx(1)


def test_a_cycles_final_measurements_warn_once_at_the_callers_line():
    cycle = QuantumCircuit(2)
    cycle.cz(0, 1)
    with pytest.warns(XplatWarning, match="final measurements") as caught:
        CycleBenchmarking(cycle.measure_all(inplace=False))
    assert [own.filename for own in caught] == [__file__]


def test_bad_cycles_are_refused():
    chain = QuantumCircuit(5)
    chain.cx(range(4), range(1, 5))
    chain.rzz(0.3, 0, 1)
    for call, message in [
        (lambda: CycleBenchmarking(TGate()), "not Clifford"),
        (lambda: CycleBenchmarking(CZGate(), depths=[2, 2]), "too few"),
        (lambda: CycleBenchmarking(CZGate(), depths=[2, 5]), "multiples of 2"),
        (lambda: CycleBenchmarking(CZGate(), num_randomizations=1), "at least 2"),
        (lambda: CycleBenchmarking(chain), "not Clifford: see its 'rzz'"),
        (lambda: CycleBenchmarking(CZGate(), crosstalk=[(0, 2)]), "own sites from 0"),
        (lambda: CycleBenchmarking(CZGate(), crosstalk=[(0,)]), "two of them"),
        (lambda: CycleBenchmarking(CZGate(), crosstalk=True).circuits(), "Pass backend="),
        (lambda: CycleBenchmarking([CZGate(), SGate()]), "same qubits"),
        (lambda: xp.RandomizedCompiling(chain), "to_pauli_lindblad_map"),
        (lambda: CycleBenchmarking(xp.QutritCircuit(1).h(0)), "no two-qutrit gate"),
    ]:
        with pytest.raises(XplatError, match=message):
            call()


@pytest.mark.parametrize(
    ("crossing", "ending"),
    [
        (("X", "over-rotation", 1, "default"), "right"),
        (("CZ", "over-rotation", 10, "4 twirls"), "right"),
        (("ECR turned", "relaxation", 10, "few shots"), "right"),
        (("CZ", "bad qubit", 10, "default"), "widened"),
        (("CZ", "burst", 1, "default"), "warned"),
        (("SX", "step", 10, "default"), "warned"),
        (("CZ and idle", "stuck qubit", 1, "4 twirls"), "warned"),
    ],
    ids=str,
)
def test_some_trials(crossing, ending):
    [cell] = cells_of(*crossing, repeats=[4])
    assert not cell.failed, cell
    assert (cell.ending == "warned") == (ending == "warned")


def test_the_two_orders_of_a_qutrit_cz_have_their_own_noise():
    dephasing = [np.kron(np.eye(3), own) for own in xp.QutritChannels.dephasing(0.06).data]
    backend = xp.QutritSimulator(2, noise=xp.QutritNoiseModel().add_gate_error(dephasing))
    circuit = xp.QutritCircuit(2).cz(0, 1).cz(1, 0)
    experiment = CycleBenchmarking(circuit, depths=[3, 9], num_randomizations=2, seed=1)
    experiment.analysis.set_options(plot=False)
    rows = result_rows(experiment.run(backend, **RUN), "error_rates").sort_values("cycle")
    for rates, hit, spared in zip(rows.value, ["I.Z", "Z.I"], ["Z.I", "I.Z"], strict=True):
        assert_near(rates[(0, 1), hit], 0.02, largest_error=0.002)
        assert_near(rates[(0, 1), spared], 0, largest_error=0.002)


def test_leakage_that_returns_is_no_weyl_noise():
    """Each qutrit leaks with 2% per cycle, and returns in a random level with 6%."""
    experiment = CycleBenchmarking(
        xp.QutritCircuit(2).cz(0, 1), depths=[3, 12, 30], num_randomizations=3, seed=1
    )
    rng, counts = np.random.default_rng(1), []
    for row, twin in zip(experiment.qutrit_circuits(), experiment.circuits(), strict=True):
        # A leaked qutrit gives its partner random phases, which only the last basis does not see.
        sees_phases = np.array(divmod(twin.metadata["setting"], 4))[::-1, None] != 3
        ideal = rng.choice(9, 2000, p=row.to_statevector().probabilities())
        levels, leaked = np.array([ideal % 3, ideal // 3]), np.zeros((2, 2000), bool)
        for _ in range(row.num_hard_cycles):
            lost = leaked | leaked[::-1] & sees_phases
            levels = np.where(lost, rng.integers(3, size=levels.shape), levels)
            leaked ^= rng.random(leaked.shape) < np.where(leaked, 0.06, 0.02)
        outcomes = Counter(([1, 4] @ np.where(leaked, 3, levels)).tolist())
        counts.append({format(key, "04b"): number for key, number in outcomes.items()})
    data = analysed(experiment, counts)
    assert_near(result(data, "leakage"), 1 - 0.98**2, largest_error=0.001)
