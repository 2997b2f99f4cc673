import numpy as np
import pytest
from qiskit.quantum_info import random_unitary

import qiskit_xplat as xp
from qiskit_xplat import ProbabilisticErrorCancellation, QutritCircuit, XplatError
from qiskit_xplat.mitigation import signed_counts
from qiskit_xplat.mitigation.cancellation import Inverse
from tests.benchmarking.models import shift_noise, shift_of_the_control
from tests.mitigation.exact import ideal_distribution
from tests.oracles import assert_near, finished, json_copy, result, result_rows

CSUM = QutritCircuit(2).csum(0, 1)
BACKEND = xp.QutritSimulator(2, noise=shift_noise(control_only=True))


@pytest.fixture(scope="module")
def learned():
    experiment = xp.CycleBenchmarking(CSUM, num_randomizations=4, seed=1)
    experiment.analysis.set_options(plot=False)
    return result(experiment.run(BACKEND, shots=4000, seed_simulator=1), "noise")


def test_what_folding_cannot_reach_is_cancelled(learned, tmp_path):
    experiment = ProbabilisticErrorCancellation(
        CSUM, learned, observables=[("0", [1]), "00"], seed=1
    )
    data = experiment.run(BACKEND, seed_simulator=1, folder=tmp_path)
    for found in result_rows(data, "expectation_value").value:
        assert_near(found, 1, 3, 0.005)
    assert_near(result_rows(data, "rc_expectation_value").value.iloc[1], 0.97)
    assert (
        result_rows(data, "probabilities").sampling_overhead.iloc[0] == experiment.sampling_overhead
    )
    assert (
        len({circuit.size() for circuit in experiment.circuits() if "variant" in circuit.metadata})
        == 1
    )
    assert str(result(xp.resume_experiment(tmp_path), "probabilities")) == str(
        result(data, "probabilities")
    )


def test_draws_average_to_the_inverse():
    inverse = Inverse(shift_of_the_control(0.2), [np.array([[1, 0, 1]])] * 3, 2)
    numbers, weights = inverse.drawn(20000, np.random.default_rng(1))
    insertions = inverse.insertions(numbers)
    found = np.zeros((3, 3, 3))
    np.add.at(found, tuple(np.moveaxis(insertions[..., 0], -1, 0)), weights / 20000)
    one = np.linalg.inv(0.8 * np.eye(3) + 0.2 * np.roll(np.eye(3), 1, axis=0))[:, 0]
    assert found == pytest.approx(np.einsum("a,b,c->abc", one, one, one), abs=0.015)
    assert inverse.overhead == pytest.approx(np.abs(one).sum() ** 6)


@pytest.mark.slow
def test_a_deeper_circuit_and_its_tomography():
    circuit = QutritCircuit(2).h(0).csum(0, 1).unitary(np.eye(3)[[1, 0, 2]], 0).h(1).csum(1, 0)
    noise = shift_of_the_control(0.03)
    backend = xp.QutritSimulator(
        2,
        noise=xp.QutritNoiseModel().add_gate_error(
            xp.QutritChannels.weyl({xp.Weyl([0, 0], [1, 0]): 0.03}), qutrits=[0, 1]
        ),
    )
    data = ProbabilisticErrorCancellation(circuit, noise, seed=2).run(
        backend, shots=4000, seed_simulator=2
    )
    for key, value in ideal_distribution(circuit).items():
        assert_near(result(data, "probabilities")[key], value, largest_error=0.005)
    data = xp.QutritStateTomography(circuit, noise=noise, num_randomizations=6, seed=2).run(
        backend, seed_simulator=2
    )
    assert_near(result(data, "state_fidelity"), 1, largest_error=0.015)
    assert result(data, "rc_state_fidelity").n < 0.96


def test_knowing_the_ideal_circuit_does_not_pull_the_result_towards_it():
    circuit = QutritCircuit(2).unitary(random_unitary(3, 1), 0).csum(0, 1).h(0).csum(1, 0)
    experiment = ProbabilisticErrorCancellation(
        circuit,
        shift_of_the_control(0.1),
        num_randomizations=400,
        readout_calibration=False,
        seed=1,
    )
    experiment.analysis.set_options(plot=False)
    deaf = np.arange(1, 10)
    found = result(xp.analyze_counts(experiment, np.tile(deaf, (2400, 1))), "probabilities")
    for place, key in enumerate(sorted(found)):
        assert_near(found[key], deaf[place] / 45, largest_error=0.003)


@pytest.mark.filterwarnings("ignore:2 randomizations are too few")
def test_few_randomizations_keep_the_shot_noise_of_the_signed_sum(monkeypatch):
    monkeypatch.setattr(signed_counts, "_MAX_SIMULATED", 0)
    experiment = ProbabilisticErrorCancellation(
        CSUM, shift_of_the_control(0.3), num_randomizations=2, readout_calibration=False, seed=1
    )
    experiment.analysis.set_options(plot=False)
    rng, shares = np.random.default_rng(1), np.arange(1, 10) / 45

    def found(counts):
        return list(result(xp.analyze_counts(experiment, counts), "probabilities").values())

    repeats = [[p.n for p in found(rng.multinomial(900, shares, 12))] for _ in range(40)]
    errors = [p.s for p in found(np.tile(20 * np.arange(1, 10), (12, 1)))]
    assert np.mean(errors / np.std(repeats, axis=0, ddof=1)) == pytest.approx(1, abs=0.15)


@pytest.mark.slow
def test_the_luck_of_the_draws_is_taken_off(monkeypatch):
    experiment = ProbabilisticErrorCancellation(
        QutritCircuit(2).csum(0, 1).csum(1, 0), shift_of_the_control(0.03), seed=1
    )
    data, errors = finished(experiment.run(BACKEND, shots=20_000, seed_simulator=1)), []
    for limit in (2**25, 0):
        monkeypatch.setattr(signed_counts, "_MAX_SIMULATED", limit)
        errors.append(
            sum(p.s for p in result(data.experiment.analysis.run(data), "probabilities").values())
        )
    assert errors[0] < 0.6 * errors[1]


@pytest.mark.parametrize("simulated", [True, False])
def test_the_error_holds_that_of_the_learned_noise(simulated, monkeypatch):
    monkeypatch.setattr(signed_counts, "_MAX_SIMULATED", 2**25 * simulated)
    noise = json_copy(shift_of_the_control(0.03, error=0.02))
    data = ProbabilisticErrorCancellation(CSUM, noise, observables="00", seed=1).run(
        BACKEND, seed_simulator=1
    )
    assert result(data, "expectation_value").s == pytest.approx(
        0.02, rel=0.15 if simulated else 0.6
    )


def test_noise_that_does_not_fit_is_refused(learned):
    for call, message in [
        (lambda: ProbabilisticErrorCancellation(QutritCircuit.ghz(2), learned), "for the cycles"),
        (
            lambda: ProbabilisticErrorCancellation(QutritCircuit(3).cz(0, 1), learned),
            "on 2 qutrits",
        ),
        (
            lambda: ProbabilisticErrorCancellation(CSUM, learned, physical_qubits=[2, 3, 4, 5]),
            "on the qubits",
        ),
        (lambda: ProbabilisticErrorCancellation(deep(100), learned), "times the shots"),
        (
            lambda: ProbabilisticErrorCancellation(CSUM, shift_of_the_control(0.4, 0.3)),
            "cannot be inverted",
        ),
        (lambda: ProbabilisticErrorCancellation(CSUM, None), "LearnedNoise"),
        (lambda: xp.QutritStateTomography(CSUM, mitigation="pec"), "go together"),
    ]:
        with pytest.raises(XplatError, match=message):
            call()


def deep(copies):
    circuit = QutritCircuit(2)
    for _ in range(copies):
        circuit.csum(0, 1)
    return circuit


def test_deep_cancellation_takes_the_randomizations_that_it_needs():
    noise = shift_of_the_control(0.03)
    assert (
        ProbabilisticErrorCancellation(deep(2), noise).experiment_options.num_randomizations == 20
    )
    experiment = ProbabilisticErrorCancellation(deep(30), noise)
    required = experiment.required_randomizations
    assert experiment.experiment_options.num_randomizations == required > 50
    assert experiment.config().kwargs["num_randomizations"] == required


def test_signs_that_do_not_sum_to_one_change_no_constant(monkeypatch):
    monkeypatch.setattr(signed_counts, "_MAX_SIMULATED", 0)
    options = {"num_randomizations": 3, "readout_calibration": False, "observables": "02"}
    for seed in range(5):
        experiment = ProbabilisticErrorCancellation(
            deep(30), shift_of_the_control(0.03), seed=seed, **options
        )
        experiment.analysis.set_options(plot=False)
        counts = np.tile(10**6 * np.arange(1, 10), (18, 1))
        assert result(
            xp.analyze_counts(experiment, counts), "expectation_value"
        ).n == pytest.approx(3 / 45)


def test_too_few_randomizations_warn():
    options = {"num_randomizations": 4, "readout_calibration": False, "seed": 1}
    experiment = ProbabilisticErrorCancellation(deep(30), shift_of_the_control(0.03), **options)
    with pytest.warns(xp.XplatWarning, match=f"Take {experiment.required_randomizations}"):
        finished(experiment.run(BACKEND, shots=100, seed_simulator=1))


def test_cancelling_more_than_there_is_warns():
    experiment = ProbabilisticErrorCancellation(
        CSUM, shift_of_the_control(0.08), observables="00", seed=1
    )
    with pytest.warns(xp.XplatWarning, match="outside the possible 0 to 1"):
        data = finished(experiment.run(BACKEND, seed_simulator=1))
    assert list(result_rows(data, "expectation_value").quality) == ["bad"]
    assert list(result_rows(data, "rc_expectation_value").quality) == ["good"]


def test_noise_brings_its_warnings_its_order_and_its_date(learned):
    with pytest.warns(xp.XplatWarning, match="may run 'cz 1,0' with other errors"):
        ProbabilisticErrorCancellation(QutritCircuit(2).csum(1, 0), learned)
    document = learned.__json_encode__()
    document["conditions"]["checks"].append({"name": "drift", "warning": "It drifted."})
    document["conditions"]["sources"][0] |= {"date": "2020-01-02T03:04+00:00", "simulated": False}
    with pytest.warns(xp.XplatWarning, match="When this noise was learned: It drifted"):
        experiment = ProbabilisticErrorCancellation(CSUM, learned.__json_decode__(document), seed=1)
    with pytest.warns(xp.XplatWarning):
        row = result_rows(experiment.run(BACKEND, seed_simulator=1), "probabilities").iloc[0]
    assert row.noise_date.startswith("2020-01-02")
    assert "It drifted" in row.warning
    assert "over a day" in row.warning
