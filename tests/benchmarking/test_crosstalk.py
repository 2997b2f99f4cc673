import json

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, PauliLindbladError, depolarizing_error
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qiskit_xplat as xp
from qiskit_xplat import CycleBenchmarking, XplatWarning
from qiskit_xplat.benchmarking.fitting import correlations
from tests.oracles import assert_near, finished, json_copy, result, result_rows
from tests.trials.layers import Layer, rates_of

RUN = {"shots": 1000, "seed_simulator": 1}


def learned(layer, pairs, seed=1, shots=400, **options):
    options = {"depths": [2, 16, 48], "num_randomizations": 8, "seed": seed, **options}
    experiment = CycleBenchmarking(layer.circuit(), crosstalk=pairs, **options)
    experiment.analysis.set_options(plot=False)
    counts = layer.counts(experiment._transpiled_program(), shots, np.random.default_rng(seed))
    return xp.analyze_counts(experiment, counts)


def with_terms(circuit, terms):
    """Return a circuit and Lindblad noise, whose letters go with their qubits from the left."""
    circuit = circuit.copy()
    for (qubits, letters), rate in terms.items():
        circuit.append(PauliLindbladError([letters[::-1]], [rate]), qubits)
    return circuit


def simulated(circuit, pairs, depths=(4, 12, 32), **options):
    experiment = CycleBenchmarking(
        circuit, crosstalk=pairs, depths=depths, num_randomizations=5, seed=1, **options
    )
    experiment.analysis.set_options(plot=False)
    return finished(experiment.run(AerSimulator(), **RUN))


@pytest.mark.parametrize("couplers", [CouplingMap.from_grid(3, 4), CouplingMap.from_ring(9)])
def test_every_term_of_a_layer_is_learned_in_nine_settings(couplers):
    layer = Layer.on(couplers, 4, np.random.default_rng(2))
    layer.rates = {term: 5 * rate for term, rate in layer.rates.items()}
    data, exact = learned(layer, couplers), layer.sums(layer.rates)
    assert len(data.data()) == 8 * 3 * 9
    assert_near(result(data, "process_fidelity"), layer.fidelity, largest_error=0.001)
    found = {**result(data, "error_rates"), **result(data, "crosstalk_rates")}
    assert {(sites, labels[0]) for sites, labels in found} == set(exact)
    scores = np.array([(r.n - exact[sites, own[0]]) / r.s for (sites, own), r in found.items()])
    assert 0.75 < scores.std() < 1.15
    assert max(rate.s for rate in found.values()) < 4e-4
    rates = rates_of(result(data, "noise").to_pauli_lindblad_map())
    assert min(rates.values()) > 0
    assert sum(rates.values()) == pytest.approx(sum(layer.rates.values()), rel=0.02)


def test_crosstalk_that_is_not_asked_for_widens_and_warns():
    layer = Layer.on(CouplingMap.from_line(6), 2)
    layer.rates[layer.others[0], "XY"] = 0.004
    with pytest.warns(XplatWarning, match="same shots.*crosstalk=True"):
        found = result(learned(layer, False), "process_fidelity")
    assert found.n < layer.fidelity - 0.003
    assert_near(found, layer.fidelity, largest_error=0.01)


@pytest.mark.parametrize(
    ("term", "pairs"),
    [
        (((0, 3), "ZX"), [(1, 2), (2, 3)]),
        (((0, 2), "XZ"), [(1, 2), (2, 3)]),
        (((1, 2, 3), "ZZZ"), [(1, 2), (2, 3), (1, 3)]),
    ],
)
def test_a_model_that_misses_a_correlation_says_so(term, pairs):
    layer = QuantumCircuit(4)
    layer.cz(0, 1)
    with pytest.warns(XplatWarning, match="more often than the learned crosstalk explains"):
        data = simulated(with_terms(layer, {term: 0.01}), pairs)
    assert result(data, "noise").conditions.checks["crosstalk model"] == "failed"


def test_terms_that_the_cycle_turns_into_each_other_come_as_a_sum():
    layer = QuantumCircuit(3)
    layer.h(0)
    layer.cx(2, 1)
    data = simulated(with_terms(layer, {((0, 1), "XX"): 0.006, ((0, 2), "YX"): 0.003}), True)
    rates = result(data, "crosstalk_rates")
    assert_near(rates[(0, 1), ("XX", "XZ")], 0.006, largest_error=5e-4)
    assert_near(rates[(0, 2), ("XY",)], 0.003, largest_error=5e-4)
    assert_near(result(data, "error_rates").infidelities[1, 2], 0, largest_error=5e-4)
    terms = rates_of(result(data, "noise").to_pauli_lindblad_map())
    assert terms[(0, 1), "XX"] == pytest.approx(terms[(0, 1), "ZX"]) == pytest.approx(0.003, 0.15)
    assert str(json_copy(rates)) == str(rates)
    assert set(rates.to_dataframe().quantity) == {"rate", "total_rate"}


def test_pairs_that_the_cycle_turns_into_each_other_give_only_their_total():
    layer = QuantumCircuit(3)
    layer.iswap(0, 1)
    data = simulated(with_terms(layer, {((1, 2), "ZZ"): 0.004}), True)
    rates = result(data, "crosstalk_rates")
    assert np.isnan([own.n for own in rates.infidelities.values()]).all()
    total = rates.conditions.checks["crosstalk pair by pair"].split("total ")[1].split()[0]
    assert float(total) == pytest.approx(0.004, abs=4e-4)
    assert_near(result(data, "process_fidelity"), 0.996, largest_error=3e-4)


@pytest.mark.slow
def test_a_reference_takes_off_the_twirl_layer_of_unequal_qubits():
    layer = QuantumCircuit(3)
    layer.cz(0, 1)
    layer = with_terms(layer, {((1, 2), "ZX"): 0.004, ((0,), "Z"): 0.002})

    noise = NoiseModel(["rz", "sx", "cz"])
    noise.add_quantum_error(depolarizing_error(0.012, 1), "sx", [1])
    options = {"depths": [2, 12, 40], "num_randomizations": 6, "reference": True, "seed": 1}
    experiment = CycleBenchmarking(layer, crosstalk=[(2, 1)], **options)
    data = experiment.run(AerSimulator(noise_model=noise), shots=8000, seed_simulator=1)
    assert_near(result(data, "gate_crosstalk_rates")[(1, 2), "XZ"], 0.004, largest_error=2e-4)
    assert_near(result(data, "gate_error_rates")[(0, 1), "IZ"], 0.002, largest_error=2e-4)
    assert_near(result(data, "gate_error_rates")[(0, 1), "ZI"], 0, largest_error=2e-4)
    assert_near(result(data, "gate_process_fidelity"), np.exp(-0.006), largest_error=4e-4)


def test_a_dead_gate_is_set_aside():
    layer = Layer.on(CouplingMap.from_line(6), 3)
    rest = {term: rate for term, rate in layer.rates.items() if not set(term[0]) <= {2, 3}}
    exact, layer.rates = np.exp(-sum(rest.values())), layer.rates | {((2, 3), "XX"): 2}
    with pytest.warns(XplatWarning, match="'cz 2,3'.*set aside"):
        data = learned(layer, layer.others)
    assert_near(result(data, "process_fidelity"), exact, largest_error=3e-4)
    assert list(result_rows(data, "process_fidelity").set_aside) == ["cz 2,3"]
    assert np.isnan(result(data, "error_rates").infidelities[2, 3].n)
    assert np.isnan(result(data, "crosstalk_rates").infidelities[1, 2].n)
    assert "undefined" in str(result(data, "error_rates"))
    with pytest.warns(XplatWarning) as caught:
        result(data, "noise").to_pauli_lindblad_map()
    assert "no noise on the qubits [2, 3]" in str(caught[-1].message)


def test_a_backends_couplers_travel_with_the_run(tmp_path):
    layer = QuantumCircuit(4)
    layer.cz(0, 1)
    options = {"depths": [2, 8], "num_randomizations": 2, "physical_qubits": [3, 4, 2, 1]}
    experiment = CycleBenchmarking(layer, crosstalk=True, seed=1, **options)
    data = finished(experiment.run(FakeManilaV2(), folder=tmp_path, shots=200, seed_simulator=1))
    rates = result(data, "crosstalk_rates")
    assert set(rates.infidelities) == {(0, 2), (2, 3)}
    assert "1 cz run as 2 sx and 1 cx" in str(rates)
    assert len(rates.plot_chip().axes) == 2
    assert json.loads((tmp_path / "run.json").read_text())["version"] == 3
    (tmp_path / "counts-0000.json").unlink()
    again = result(xp.resume_experiment(tmp_path, FakeManilaV2()), "crosstalk_rates")
    assert again.table() == rates.table()


def test_a_wide_layer_is_taken_in_tiles(monkeypatch):

    layer = Layer.on(CouplingMap.from_ring(8), 3)
    whole = result(learned(layer, layer.others), "crosstalk_rates").table()
    monkeypatch.setattr(correlations, "_TILE", 4)
    assert result(learned(layer, layer.others), "crosstalk_rates").table() == whole


@pytest.mark.slow
def test_cross_kerr_phases_on_a_spectator_are_cancelled():
    phases = xp.QutritChannels.cross_kerr([[0.15, -0.25], [0.3, 0.5]])
    noise = xp.QutritNoiseModel().add_cycle_error(phases, qutrits=[1, 2])
    backend, circuit = xp.QutritSimulator(3, noise=noise), xp.QutritCircuit(3).h(0).h(2).csum(0, 1)
    data = CycleBenchmarking(circuit, crosstalk=True, seed=1).run(backend, seed_simulator=1)
    assert_near(result(data, "process_fidelity"), abs(np.trace(phases.data[0]) / 9) ** 2)
    ideal = [circuit.to_statevector().to_operator()]
    experiment = xp.ProbabilisticErrorCancellation(
        circuit, result(data, "noise"), observables=ideal, seed=1
    )
    cancelled = experiment.run(backend, seed_simulator=1)
    assert_near(result(cancelled, "expectation_value"), 1, largest_error=0.01)
    assert result(cancelled, "rc_expectation_value").n < 0.975
