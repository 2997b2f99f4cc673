import numpy as np
import pytest
from qiskit.quantum_info import Operator, random_hermitian, state_fidelity
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from qiskit_experiments.framework import ExperimentData

from qiskit_xplat import (
    NoiselessOutputExtrapolation,
    QutritChannels,
    QutritCircuit,
    QutritNoiseModel,
    QutritReadoutCalibration,
    QutritSimulator,
    QutritStateTomography,
    RandomizedCompiling,
    Weyl,
    XplatError,
    XplatWarning,
    analyze_counts,
    coherent_fraction,
    nearest_distribution,
    plot_variation_distances,
    variation_distance,
)
from tests.devices import depolarizing_simulator
from tests.mitigation.exact import exact_data, ideal_distribution
from tests.oracles import assert_near, coverage, finished, json_copy, kron, result, result_rows

CIRCUIT = QutritCircuit.random(2, 2, seed=1)
SPIN_X = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]) / np.sqrt(2)
CONFUSIONS = [
    np.array([[0.9, 0.1, 0.05], [0.1, 0.85, 0.15], [0.0, 0.05, 0.8]]),
    np.array([[0.98, 0.2, 0.0], [0.01, 0.8, 0.1], [0.01, 0.0, 0.9]]),
]


def misreading(noise=None):
    noise = noise or QutritNoiseModel()
    for qutrit, matrix in enumerate(CONFUSIONS):
        noise.add_readout_error(matrix, qutrits=[qutrit])
    return noise


def test_every_kind_of_observable_is_exact_through_readout_errors():
    circuit, eye = QutritCircuit.random(3, 2, seed=2), np.eye(3)
    pair, weyl = random_hermitian((3, 3), seed=1), Weyl([0, 1, 2], [0, 1, 0], phase=1)
    whole = Operator(np.eye(27), (3,) * 3, (3,) * 3)
    cases = [
        (weyl, weyl.to_matrix()),
        ((Weyl(0, 1), [2]), kron([eye, eye, Weyl(0, 1).to_matrix()])),
        ("021", np.diag(np.eye(27)[7])),
        (("2", [1]), kron([eye, np.diag(eye[2]), eye])),
        ((SPIN_X, [0]), kron([SPIN_X, eye, eye])),
        ((kron([SPIN_X, np.diag([1, 0, -1])]), [1, 2]), kron([eye, SPIN_X, np.diag([1, 0, -1])])),
        ((pair, [2, 0]), whole.compose(pair, [2, 0]).data),
    ]
    experiment = RandomizedCompiling(
        circuit, observables=[c[0] for c in cases], num_randomizations=2
    )
    data = exact_data(experiment, QutritSimulator(3, noise=misreading()))
    rows, state = result_rows(data, "expectation_value"), circuit.to_statevector().data
    found = [
        real.n + 1j * imaginary.n
        for real, imaginary in zip(rows.value, rows.imaginary, strict=True)
    ]
    np.testing.assert_allclose(found, [np.vdot(state, m @ state) for _, m in cases], atol=1e-8)
    assert variation_distance(result(data, "probabilities"), ideal_distribution(circuit)) < 1e-8


def test_observables_take_few_settings():
    ghz = QutritCircuit.ghz(3)
    for observables, settings in [
        ([ghz.to_statevector().to_operator()], 10),
        ([(SPIN_X, [0]), (kron([SPIN_X] * 2), [1, 2]), "000"], 2),
    ]:
        options = {"num_randomizations": 1, "readout_calibration": False}
        assert (
            len(RandomizedCompiling(ghz, observables=observables, **options).circuits()) == settings
        )


def test_halving_commuting_noise_quarters_the_bias():
    biases = []
    for strength in (0.01, 0.005):
        noise = QutritNoiseModel().add_cycle_error(QutritChannels.dephasing(strength))
        experiment = NoiselessOutputExtrapolation(
            CIRCUIT, num_randomizations=1, num_identities=[1, 2], seed=1
        )
        data = exact_data(experiment, QutritSimulator(2, noise=noise))
        names = ["rc_probabilities", "probabilities"]
        biases.append(
            [variation_distance(result(data, n), ideal_distribution(CIRCUIT)) for n in names]
        )
    assert np.divide(*biases) == pytest.approx([2, 4], rel=0.05)
    assert biases[0][1] < 0.1 * biases[0][0]


def test_exponential_is_exact_for_a_pure_decay_and_falls_back_at_zero():
    noise = QutritNoiseModel().add_gate_error(QutritChannels.depolarizing(0.1, 2))
    observables = [Weyl([0, 0], [1, 1], phase=3), Weyl([1, 0], [0, 0])]
    experiment = NoiselessOutputExtrapolation(
        QutritCircuit.ghz(2),
        observables=observables,
        num_randomizations=2,
        extrapolation="exponential",
    )
    with pytest.warns(XplatWarning, match="Observable 1"):
        data = exact_data(experiment, QutritSimulator(2, noise=noise)).block_for_results()
    rows = result_rows(data, "expectation_value")
    assert [value.n for value in rows.value] == pytest.approx([-1, 0], abs=1e-8)
    assert list(rows.extrapolation) == ["exponential", "linear"]
    assert result_rows(data, "rc_expectation_value").value.iloc[0].n == pytest.approx(-0.9)


def test_exponential_is_exact_whatever_the_offset():
    circuit, matrix = QutritCircuit.random(2, 1, seed=3), random_hermitian((3, 3), seed=1).data
    state = circuit.to_statevector().data
    projector = np.outer(state, state.conj())
    matrices = [projector, np.eye(9) - projector, matrix + 5 * np.eye(9), 2 * np.eye(9)]
    experiment = NoiselessOutputExtrapolation(
        circuit, observables=[*matrices, "12"], num_randomizations=1, extrapolation="exponential"
    )
    noise = QutritNoiseModel().add_gate_error(QutritChannels.depolarizing(0.1, 2))
    rows = result_rows(exact_data(experiment, QutritSimulator(2, noise=noise)), "expectation_value")
    truth = [*(np.vdot(state, m @ state).real for m in matrices), abs(state[5]) ** 2]
    assert [value.n for value in rows.value] == pytest.approx(truth, abs=1e-8)


def test_correction_and_second_order_account_for_the_ideal_value():
    """Under depolarisation all decay rates are equal, so half of `second_order` is left."""
    noise = QutritNoiseModel().add_gate_error(QutritChannels.depolarizing(0.02, 2))
    backend, state = QutritSimulator(2, noise=noise), CIRCUIT.to_statevector()
    options = {"num_randomizations": 1, "num_identities": [1, 2], "seed": 1}
    opposite = np.eye(9) - state.to_operator().data
    experiment = NoiselessOutputExtrapolation(CIRCUIT, observables=opposite, **options)
    data = exact_data(experiment, backend)
    tomography = exact_data(QutritStateTomography(CIRCUIT, **options), backend)
    lost = (1 - 0.98**2) * 8 / 9
    for source, name, truth, correction in [
        (data, "expectation_value", 0, -lost),
        (tomography, "state_fidelity", 1, lost),
    ]:
        row = result_rows(json_copy(finished(source)), name).iloc[0]
        assert row.value.n - row.correction == pytest.approx(truth - correction)
        assert row.second_order / 2 == pytest.approx(abs(row.value.n - truth), rel=0.15)
    row, ideal = result_rows(data, "probabilities").iloc[0], ideal_distribution(CIRCUIT)
    assert row.second_order / 2 == pytest.approx(variation_distance(row.value, ideal), rel=0.15)
    before = variation_distance(result(data, "rc_probabilities"), ideal)
    assert row.correction + row.second_order / 2 == pytest.approx(before, rel=0.02)


@pytest.mark.parametrize("twirl", [True, False])
@pytest.mark.slow
def test_error_bars_cover_shots_twirls_and_calibration(twirl):
    noise = misreading(
        QutritNoiseModel().add_gate_error(QutritChannels.cross_kerr([[0, 0.3], [0.5, 0]]))
    )
    backend, circuit = QutritSimulator(2, noise=noise), QutritCircuit.random(2, 1, seed=4)
    kind = NoiselessOutputExtrapolation if twirl else RandomizedCompiling
    found = []
    for seed in range(60):
        experiment = kind(
            circuit, num_randomizations=6, seed=seed, **{} if twirl else {"twirl": False}
        )
        experiment.analysis.set_options(plot=False)
        data = experiment.run(backend, shots=400, seed_simulator=seed)
        found.append(list(result(data, "probabilities").values()))
    covered = [coverage(runs, np.mean([p.n for p in runs])) for runs in zip(*found, strict=True)]
    # The scatter of six twirls is widened, so that three errors cover too.
    assert 0.60 <= np.mean(covered) <= (0.85 if twirl else 0.76)


@pytest.mark.parametrize("size", [2, 4, 12])
def test_randomizations_that_agree_by_chance_keep_the_shot_noise(size):
    experiment = NoiselessOutputExtrapolation(
        QutritCircuit.random(2, 1, seed=1),
        observables="00",
        num_randomizations=size,
        readout_calibration=False,
        seed=1,
    )
    experiment.analysis.set_options(plot=False)
    counts = 50 * np.arange(1, 10)
    data = analyze_counts(experiment, np.tile(counts, (2 * size, 1)))
    shares = counts / counts.sum()
    binomial = np.sqrt(shares * (1 - shares) / (size * counts.sum()))
    for name, gain in [("rc_", 1), ("", np.hypot(4 / 3, 1 / 3))]:
        errors = [p.s for _, p in sorted(result(data, f"{name}probabilities").items())]
        assert np.mean(errors / binomial) == pytest.approx(gain, rel=0.1)
        assert result(data, f"{name}expectation_value").s == pytest.approx(errors[0], rel=0.01)


@pytest.mark.parametrize("twirl", [True, False])
def test_errors_do_not_depend_on_the_order_of_the_keys(twirl):
    experiment = RandomizedCompiling(
        QutritCircuit(1), num_randomizations=2, twirl=twirl, readout_calibration=False, seed=1
    )
    experiment.analysis.set_options(plot=False)
    counts = {"0": 50, "1": 30, "2": 20}
    first, second = (
        result(analyze_counts(experiment, [own] * 2), "probabilities")["1"].s
        for own in (counts, dict(reversed(counts.items())))
    )
    assert first == pytest.approx(second)


def test_leakage_is_reported_and_conditioned_away_after_extrapolation():
    options = {"num_randomizations": 8, "readout_calibration": False, "seed": 1}
    data = exact_data(
        NoiselessOutputExtrapolation(CIRCUIT, **options), depolarizing_simulator(0.004)
    )
    plain, final = result(data, "rc_probabilities"), result(data, "probabilities")
    assert 0.01 < result(data, "leakage").n < 0.06
    assert sum(p.n for p in final.values()) == pytest.approx(1)
    ideal = ideal_distribution(CIRCUIT)
    assert variation_distance(final, ideal) < variation_distance(plain, ideal) / 3


def test_readout_of_qubit_pairs_is_corrected_with_its_false_leakage():
    noise = NoiseModel()
    for qubit, (up, down) in enumerate([(0.05, 0.1), (0.08, 0.02), (0.01, 0.15), (0.03, 0.06)]):
        noise.add_readout_error(ReadoutError([[1 - up, up], [down, 1 - down]]), [qubit])
    experiment = RandomizedCompiling(CIRCUIT, seed=1)
    data = experiment.run(AerSimulator(noise_model=noise), shots=20_000, seed_simulator=1)
    assert result(data, "raw_leakage").n > 0.02
    assert_near(result(data, "leakage"), 0, largest_error=0.003)
    for key, truth in ideal_distribution(CIRCUIT).items():
        assert_near(result(data, "probabilities")[key], truth, largest_error=0.003)


def test_outcomes_on_which_all_shots_agree_keep_the_error_of_one_shot():
    circuit, backend = QutritCircuit(2).x(0).cz(0, 1), QutritSimulator(2)
    observables = ["01", "22", Weyl([1, 0], [0, 0]), (np.diag([5, 7, 9]), [1])]
    experiment = NoiselessOutputExtrapolation(
        circuit, observables=observables, num_randomizations=2, seed=1
    )
    data = experiment.run(backend, shots=50, seed_simulator=1)
    rows = result_rows(data, "expectation_value")
    # A calibration that saw no misreading in 50 shots has an error of its own.
    assert rows.value.iloc[0].s > 1 / 50
    assert result(data, "leakage").s >= result(data, "raw_leakage").s == pytest.approx(0.01)
    experiment.set_experiment_options(readout_calibration=False)
    data = experiment.run(backend, shots=50, seed_simulator=1)
    rows = result_rows(data, "expectation_value")
    assert [value.s for value in rows.value] == pytest.approx([0.01, 0.01, 0.01, 0.04])
    shares = [result(data, "leakage"), rows.imaginary.iloc[2]]
    shares += [*result(data, "probabilities").values(), *result(data, "rc_probabilities").values()]
    shares += [result(QutritReadoutCalibration(1).run(backend, shots=20), "leakage")]
    assert [share.s for share in shares] == pytest.approx([0.01] * 20 + [1 / 60])


def test_a_circuit_with_no_hard_cycle():
    experiment = NoiselessOutputExtrapolation(QutritCircuit(2).x(0), observables="01", seed=1)
    data = experiment.run(QutritSimulator(2, noise=misreading()), seed_simulator=1)
    assert_near(result(data, "expectation_value"), 1, largest_error=0.04)


def test_wide_circuits_list_their_frequent_outcomes():
    circuit = QutritCircuit(9).h(8).csum(8, 7).x(0)
    experiment = RandomizedCompiling(
        circuit, num_randomizations=3, observables=[("1", [0])], seed=1
    )
    data = experiment.run(QutritSimulator(9), shots=300, seed_simulator=1)
    assert sorted(result(data, "probabilities")) == ["000000001", "110000001", "220000001"]
    assert result(data, "expectation_value").n == pytest.approx(1)


@pytest.mark.parametrize(("outcome", "message"), [("11", "Every shot"), ("01", "singular")])
def test_hopeless_data_is_refused(outcome, message):
    experiment = RandomizedCompiling(QutritCircuit(1))
    data = ExperimentData(experiment=experiment)
    data.add_data([{"counts": {outcome: 9}, "metadata": c.metadata} for c in experiment.circuits()])
    with pytest.raises(XplatError, match=message):
        experiment.analysis._run_analysis(data)


def test_readout_calibration_by_itself():
    data = exact_data(QutritReadoutCalibration(2), QutritSimulator(2, noise=misreading()))
    np.testing.assert_allclose(result(data, "readout_calibration").matrices, CONFUSIONS, atol=1e-9)


@pytest.mark.parametrize(("bases", "settings"), [("mub", 16), ("gell-mann", 81)])
def test_tomography_is_exact(bases, settings):
    experiment = QutritStateTomography(CIRCUIT, mitigation=None, bases=bases, readout_calibration=1)
    assert len(experiment.circuits()) == settings + 3
    noise = misreading(QutritNoiseModel().add_gate_error(QutritChannels.depolarizing(0.1, 2)))
    data = exact_data(experiment, QutritSimulator(2, noise=noise))
    ideal = CIRCUIT.to_statevector().to_operator().data
    np.testing.assert_allclose(
        result(data, "state").data, 0.81 * ideal + 0.19 * np.eye(9) / 9, atol=1e-8
    )
    assert result(data, "state_fidelity").n == pytest.approx(0.81 + 0.19 / 9)


@pytest.mark.slow
def test_ghz_tomography_on_the_transmon_preset():
    ghz, backend = QutritCircuit.ghz(3), QutritSimulator(3, noise=QutritNoiseModel.transmon())
    bare = exact_data(QutritStateTomography(ghz, mitigation=None), backend)
    assert 0.80 <= result(bare, "state_fidelity").n <= 0.84
    experiment = QutritStateTomography(ghz, purify=True, num_randomizations=8, seed=1)
    data = experiment.run(backend, seed_simulator=1)
    assert result(data, "state_fidelity").n >= 0.95
    assert result(data, "rc_purified_state_fidelity").n >= 0.99
    assert result(data, "state").is_valid()
    assert state_fidelity(result(data, "purified_state"), ghz.to_statevector()) > 0.99


def test_metrics():
    assert nearest_distribution({"0": 0.9, "1": 0.2, "2": -0.1}) == pytest.approx(
        {"0": 0.85, "1": 0.15, "2": 0}
    )
    # Depolarisation leaves a coherent fraction of second order.
    assert 0 < coherent_fraction(QutritChannels.depolarizing(0.01)) < 0.001
    figure = plot_variation_distances([1, 2], {"bare": [[0.1, 0.3], [0.2, 0.6]]})
    assert list(figure.axes[0].containers[0][0].get_ydata()) == pytest.approx([0.2, 0.4])
    with pytest.raises(XplatError, match="width"):
        variation_distance({"0": 1}, {"00": 1})
