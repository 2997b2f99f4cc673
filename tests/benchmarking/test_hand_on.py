import json

import numpy as np
import pytest
import stim
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Pauli
from qiskit_aer import AerSimulator
from qiskit_aer.noise import PauliLindbladError
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qiskit_xplat as xp
from qiskit_xplat import CycleBenchmarking, LearnedNoise, XplatError
from tests.benchmarking import trotter
from tests.benchmarking.models import shift_of_the_control
from tests.benchmarking.test_crosstalk import with_terms
from tests.oracles import assert_near, finished, json_copy, result, result_rows
from tests.trials.layers import rates_of

FEW = {"depths": [2, 10, 30], "num_randomizations": 4, "seed": 1}
TERMS = {((0, 1), "ZZ"): 0.006, ((1, 2), "XZ"): 0.004, ((2,), "Y"): 0.008, ((0,), "Z"): 0.002}


@pytest.fixture(scope="module")
def noise():
    layer = QuantumCircuit(3)
    layer.cz(0, 1)
    options = {"crosstalk": [(1, 2)], "physical_qubits": [7, 2, 4], **FEW}
    experiment = CycleBenchmarking(with_terms(layer, TERMS), **options)
    return result(experiment.run(AerSimulator(), shots=4000, seed_simulator=1), "noise")


def box(qubits, *gates):
    circuit = QuantumCircuit(9)
    with circuit.box():
        circuit.noop(qubits)
        circuit.rx(0.3, qubits[0])
        for gate in gates:
            circuit.cz(*gate)
    return circuit[0]


@pytest.mark.parametrize(
    ("cycle", "exact"),
    [
        (None, {((0, 2), "ZZ"): 6, ((0, 1), "XZ"): 4, ((1,), "Y"): 8, ((2,), "Z"): 2}),
        (box([7, 2], (2, 7)), {((0, 1), "ZZ"): 6, ((0,), "X"): 4, ((1,), "Z"): 2}),
    ],
)
def test_a_map_counts_its_qubits_in_physical_order(noise, cycle, exact):
    found = rates_of(noise.to_pauli_lindblad_map(cycle))
    for term in {*found, *exact}:
        assert found.get(term, 0) == pytest.approx(exact.get(term, 0) / 1000, abs=4e-4)


def test_aer_and_stim_take_the_map(noise):
    learned, circuit = noise.to_pauli_lindblad_map(), QuantumCircuit(3)
    circuit.h(range(3))
    error = PauliLindbladError(learned.generators().to_pauli_list(), 10 * learned.rates)
    circuit.append(error, range(3))
    circuit.save_expectation_value(Pauli("XIX"), range(3))
    in_aer = AerSimulator(method="density_matrix").run(circuit).result().data()["expectation_value"]
    lines = [
        f"E({(1 - np.exp(-20 * rate)) / 2}) " + " ".join(map("{}{}".format, letters, qubits))
        for letters, qubits, rate in learned.to_sparse_list()
    ]
    program = stim.Circuit("\n".join(["H 0 1 2", *lines, "MPP X0*X2"]))
    in_stim = 1 - 2 * program.compile_sampler(seed=1).sample(200_000).mean()
    assert [in_aer, in_stim] == pytest.approx([np.exp(-20 * 0.002)] * 2, abs=0.012)


def test_noise_is_saved_and_loaded_whole(noise, tmp_path):
    for own in (noise, shift_of_the_control(0.03, 0.001)):
        own.save(tmp_path / "noise.json")
        again = LearnedNoise.load(tmp_path / "noise.json")
        assert str(again) == str(json_copy(own)) == str(own)
        assert again.to_dataframe().equals(own.to_dataframe())
    assert noise.conditions.sources[0].date[:2] == "20"
    assert "split equally" in str(noise)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.update(version=4), "Upgrade"),
        (lambda d: d.update(cycles=[]), "empty"),
        (lambda d: d.update(conditions={}), "'conditions'"),
        (lambda d: d["cycles"][0].update(gates=[[0, 1]]), "its sites and its name"),
        (lambda d: d["cycles"][0]["blocks"].pop(0), "one other block"),
        (lambda d: d["cycles"][0]["blocks"][0]["eigenvalues"].pop(), "each of 16 operators"),
        (lambda d: d["cycles"][0]["blocks"][1].update(eigenvalues=[1, 0, 1, 1]), "positive"),
        (lambda d: d["cycles"][0]["blocks"][1].update(sites=[3]), "sites"),
    ],
)
def test_a_damaged_file_is_refused(noise, tmp_path, change, message):
    document = noise.__json_encode__()
    change(document)
    (tmp_path / "noise.json").write_text(json.dumps(document))
    with pytest.raises(XplatError, match=message):
        LearnedNoise.load(tmp_path / "noise.json")


def test_what_has_no_map_is_refused(noise):
    for call, message in [
        (lambda: noise.to_pauli_lindblad_map(1), "of which 0 fit"),
        (lambda: noise.to_pauli_lindblad_map(box([2, 4, 7], (2, 4))), "of which 0 fit"),
        (lambda: noise.to_pauli_lindblad_map(box([2, 7, 8], (2, 7))), "was not learned"),
        (lambda: shift_of_the_control(0.1).to_pauli_lindblad_map(), "is of qubits"),
        (lambda: xp.ProbabilisticErrorCancellation(xp.QutritCircuit.ghz(3), noise), "Estimator"),
        (lambda: CycleBenchmarking(box([1, 2], (1, 2)), physical_qubits=[0, 1]), "their own"),
    ]:
        with pytest.raises(XplatError, match=message):
            call()


def test_each_layer_of_a_transpiled_circuit_is_measured_once(tmp_path):
    circuit = trotter.circuit(4, steps=2).measure_all(inplace=False)
    laid_out = transpile(circuit, FakeManilaV2(), initial_layout=[4, 3, 2, 1], seed_transpiler=1)
    experiment = CycleBenchmarking(laid_out, depths=[2, 8], num_randomizations=2, seed=1)
    assert experiment.physical_qubits == (1, 2, 3, 4)
    data = finished(experiment.run(FakeManilaV2(), folder=tmp_path, shots=100, seed_simulator=1))
    rates = result_rows(data, "error_rates").value
    gates = {frozenset(k for k in own.infidelities if len(k) == 2) for own in rates}
    assert gates == {frozenset({(0, 1), (2, 3)}), frozenset({(1, 2)})}
    assert "one-qubit gates and delays left out" in str(rates.iloc[0])
    with pytest.raises(XplatError, match="Choose one"):
        result(data, "noise").to_pauli_lindblad_map()
    (tmp_path / "counts-0000.json").unlink()
    again = xp.resume_experiment(tmp_path, FakeManilaV2())
    assert [own.table() for own in result_rows(again, "error_rates").value] == [
        own.table() for own in rates
    ]


def test_a_transpiled_layer_is_found_by_its_physical_qubits(noise):
    layer = QuantumCircuit(2)
    layer.cz(0, 1)

    def on(*qubits):
        line = [(2, 7), (7, 2), (2, 4), (4, 8), (0, 1), (1, 3), (3, 5), (5, 6)]
        return transpile(layer, coupling_map=list(map(list, line)), initial_layout=list(qubits))

    assert noise.to_pauli_lindblad_map(on(2, 7)) == noise.to_pauli_lindblad_map()
    for qubits, message in [((2, 4), "0 fit"), ((0, 1), "was not learned")]:
        with pytest.raises(XplatError, match=message):
            noise.to_pauli_lindblad_map(on(*qubits))


def test_padding_and_shared_layers_are_not_measured():
    options = {"initial_layout": [3, 2, 1], "scheduling_method": "alap"}
    both = [transpile(trotter.circuit(3, steps), FakeManilaV2(), **options) for steps in (1, 2)]
    experiment = CycleBenchmarking(both, **FEW)
    assert experiment.physical_qubits == (1, 2, 3)
    assert {own.metadata["cycle"] for own in experiment.circuits()} == {0, 1}


def test_cycles_that_differ_in_an_angle_or_a_delay_keep_their_own_noise():
    cycles = []
    for angle, wait, label in [(1, 0, "ZI"), (-1, 0, "IZ"), (1, 160, "ZZ")]:
        cycles.append(QuantumCircuit(2))
        cycles[-1].rzz(angle * np.pi / 2, 0, 1)
        for qubit in range(2 * bool(wait)):
            cycles[-1].delay(wait, qubit)
        cycles[-1].append(PauliLindbladError([label], [0.01]), [0, 1])
    noise = result(CycleBenchmarking(cycles, **FEW).run(AerSimulator(), seed_simulator=1), "noise")
    for place, term in enumerate([((1,), "Z"), ((0,), "Z"), ((0, 1), "ZZ")]):
        for cycle in (place, cycles[place]):
            assert rates_of(noise.to_pauli_lindblad_map(cycle))[term] == pytest.approx(0.01, 0.1)
    waiting = box([1, 2], (1, 2))
    waiting.operation.body.delay(160, 0)
    boxes = [box([1, 2], (1, 2)), box([1, 2], (2, 1)), waiting]
    assert {own.metadata["cycle"] for own in CycleBenchmarking(boxes, **FEW).circuits()} == {0, 1}


@pytest.mark.slow
def test_ibms_estimator_cancels_the_learned_noise():
    for ideal, value in trotter.cancelled([5, 0, 7, 2, 6, 1], True, 4000):
        assert_near(value, ideal, 3, 0.07)
