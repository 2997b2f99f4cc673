from itertools import product

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import CCXGate, CXGate, SwapGate, TGate
from qiskit.quantum_info import Choi, Kraus, Operator, SuperOp, process_fidelity, random_unitary
from qiskit_aer import AerSimulator
from qiskit_aer.noise import (
    NoiseModel,
    ReadoutError,
    amplitude_damping_error,
    depolarizing_error,
    pauli_error,
)
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_xplat import SelectiveProcessTomography, XplatError, XplatWarning
from tests.devices import ideal_line
from tests.oracles import assert_near, coverage, finished, json_copy, result, result_rows
from tests.tomography.channels import exact_chi, exact_data, pulls, random_channel, resampled

MODES = [
    {"preparation": preparation, "readout": readout}
    for preparation, readout in product(["product", "ancilla"], ["parity", "single"])
]
each_mode = pytest.mark.parametrize("mode", MODES, ids=lambda mode: "-".join(mode.values()))


def analysed(data, name="chi"):
    return result(data.experiment.analysis.run(data, plot=False), name)


def assert_exact(chi, channel):
    truth = exact_chi(channel)
    np.testing.assert_allclose([chi[p] for p in chi], [truth[p] for p in chi], 0, 1e-9)


@each_mode
@pytest.mark.parametrize(
    ("width", "elements"),
    [
        (1, "all"),
        (2, "all"),
        (2, [("XY", "ZI"), ("YI", "XZ"), ("IX", "IZ")]),
        (3, [("XYI", "ZYZ")]),
    ],
)
def test_exact_probabilities_give_qiskits_chi(mode, width, elements):
    channel = random_channel(width)
    chi = analysed(exact_data(SelectiveProcessTomography(channel, elements, **mode)))
    assert len(list(chi)) >= (16**width if elements == "all" else 4**width * len(elements))
    assert_exact(chi, channel)


@each_mode
def test_assuming_unitality_is_right_only_for_unital_channels(mode):
    unital = 0.7 * SuperOp(random_unitary(4, 1)) + 0.3 * SuperOp(random_unitary(4, 2))
    pair, damping = ("IZ", "II"), Kraus(amplitude_damping_error(0.3)).expand(Kraus(np.eye(2)))
    chis = [
        analysed(exact_data(SelectiveProcessTomography(c, [pair], assume_unital=True, **mode)))
        for c in (unital, damping)
    ]
    assert_exact(chis[0], unital)
    # The term that is left out is R[IZ, II] = 0.3, of weight 1 / D^2.
    assert abs(chis[1][pair] - exact_chi(damping)[pair]) == pytest.approx(0.3 / 16)


@each_mode
def test_counts_on_a_line_of_qubits_agree_within_errors(mode):
    circuit = QuantumCircuit(3)
    circuit.ry(0.7, 0)
    circuit.cx(0, 2)
    circuit.append(random_channel(2), [2, 0])
    circuit.reset(1)
    qubits = [2, 3, 4, 1, 0] if mode["preparation"] == "ancilla" else [3, 2, 1]
    experiment = SelectiveProcessTomography(
        circuit, [("XIZ", "YZZ")], physical_qubits=qubits, readout_calibration=True, **mode
    )
    chi = result(experiment.run(ideal_line(5), shots=1000, seed_simulator=1), "chi")
    assert chi.std_error("XIZ", "YZZ").real < 0.004
    assert pulls(chi, exact_chi(SuperOp(circuit))).max() < 4


@pytest.mark.slow
@each_mode
def test_one_sigma_covers(mode):
    channel, rng = random_channel(2), np.random.default_rng(1)
    data, truth = exact_data(SelectiveProcessTomography(channel, **mode)), exact_chi(channel)
    found = [pulls(analysed(resampled(data, 200, rng)), truth) for _ in range(12)]
    assert 0.60 <= np.mean(np.array(found) <= 1) <= 0.76


@pytest.mark.slow
def test_fidelity_errors_cover_with_shots_and_calibration():
    circuit = QuantumCircuit(1)
    circuit.unitary(random_unitary(2, 1), 0)
    target = Operator(circuit)
    circuit.append(amplitude_damping_error(0.2), [0])
    data = exact_data(SelectiveProcessTomography(circuit, readout_calibration=1))
    for datum in data.data():
        values = np.array([[0.97, 0.12], [0.03, 0.88]]) @ list(datum["counts"].values())
        datum["counts"] = dict(zip("01", values, strict=True))
    rng = np.random.default_rng(1)
    found = [analysed(resampled(data, 300, rng), "process_fidelity") for _ in range(200)]
    assert 0.60 <= coverage(found, process_fidelity(SuperOp(circuit), target)) <= 0.76


@pytest.mark.parametrize(
    ("options", "limits"),
    [
        ({"preparation": "ancilla", "assume_unital": True}, (15, 63)),
        ({"preparation": "ancilla", "readout": "single", "assume_unital": True}, (15, 63)),
        ({"preparation": "ancilla"}, (30, 126)),
        ({"preparation": "ancilla", "readout": "single"}, (30, 126)),
        ({}, (36, 216)),
    ],
)
def test_circuits_for_one_element_and_for_the_diagonal(options, limits):
    for gate, limit, pair in zip(
        [CXGate(), CCXGate()], limits, [("XI", "YZ"), ("XIY", "ZZY")], strict=True
    ):
        for elements in ([pair], "diagonal"):
            assert len(SelectiveProcessTomography(gate, elements, **options).circuits()) <= limit


def test_the_default_adds_no_two_qubit_gate_and_merges_nothing():
    experiment = SelectiveProcessTomography(CXGate(), backend=FakeManilaV2())
    experiment.set_transpile_options(optimization_level=3)
    circuits = experiment._transpiled_circuits()
    assert len(circuits) == 144
    assert {(c.count_ops()["cx"], c.count_ops()["sx"]) for c in circuits} == {(1, 8)}


@pytest.mark.parametrize(
    "gate",
    [SwapGate(), CXGate(), pytest.param(CCXGate(), marks=pytest.mark.slow)],
    ids=lambda gate: gate.name,
)
def test_noiseless_gates(gate):
    data = SelectiveProcessTomography(gate).run(AerSimulator(), shots=4096, seed_simulator=1)
    assert_near(result(data, "process_fidelity"), 1, sigmas=3, largest_error=0.003)
    assert result(data, "chi_correlation") >= 0.99
    assert result(data, "chi_correlation_projected") >= 0.99
    assert result(data, "state").is_cptp()
    assert len(data.figure_names) == 2


def test_eq_11_is_not_the_process_fidelity():
    circuit = QuantumCircuit(2)
    circuit.swap(0, 1)
    circuit.append(depolarizing_error(0.3, 2), [0, 1])
    data = exact_data(SelectiveProcessTomography(circuit))
    assert analysed(data, "process_fidelity").n == pytest.approx(0.71875)
    assert analysed(data, "chi_correlation") == pytest.approx(0.995, abs=1e-3)
    assert analysed(data, "state") == Choi(SuperOp(circuit))


def noisy_clifford(error):
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.y(1)
    circuit.cx(0, 1)
    circuit.s(1)
    circuit.append(error, [0, 1])
    return circuit


@each_mode
@pytest.mark.parametrize("elements", ["diagonal", [("XY", "ZI")], "all"])
def test_error_channel_is_the_error_after_the_gate(mode, elements):
    error = random_channel(2)
    experiment = SelectiveProcessTomography(
        noisy_clifford(error), elements, error_channel=True, **mode
    )
    data = exact_data(experiment)
    assert_exact(analysed(data), error)
    if isinstance(elements, str):
        assert analysed(data, "process_fidelity").n == pytest.approx(process_fidelity(error))


@each_mode
@pytest.mark.slow
def test_sampled_terms_cover_with_their_sampling_error(mode):
    error, found = random_channel(2), []
    for seed in range(12):
        experiment = SelectiveProcessTomography(
            noisy_clifford(error),
            [("XY", "ZI"), ("II", "II"), ("IZ", "II")],
            num_samples=100,
            error_channel=True,
            seed=seed,
            **mode,
        )
        chi = result(experiment.run(AerSimulator(), shots=50, seed_simulator=1), "chi")
        found.append(pulls(chi, exact_chi(error)))
    assert 0.60 <= np.mean(np.array(found) <= 1) <= 0.76


def test_too_few_samples_warn():
    def fidelity_row(size):
        experiment = SelectiveProcessTomography(
            CXGate(), "diagonal", num_samples=size, error_channel=True, seed=1
        )
        data = experiment.run(AerSimulator(), shots=50, seed_simulator=1)
        return result_rows(data, "process_fidelity").iloc[0]

    with pytest.warns(XplatWarning, match="9 terms can agree by chance"):
        assert "num_samples=10 or more" in fidelity_row(9).warning
    assert "warning" not in fidelity_row(10)


def test_all_elements_from_samples():
    circuit = QuantumCircuit(1)
    circuit.t(0)
    circuit.append(amplitude_damping_error(0.2), [0])
    experiment = SelectiveProcessTomography(circuit, num_samples=400, seed=1)
    data = experiment.run(AerSimulator(), shots=50, seed_simulator=1)
    assert_near(
        result(data, "process_fidelity"), process_fidelity(SuperOp(circuit), Operator(TGate()))
    )


@pytest.mark.slow
def test_fidelity_of_a_thirty_qubit_layer():
    layer, noise = QuantumCircuit(30), NoiseModel()
    for qubit in range(0, 30, 2):
        layer.h(qubit)
        layer.cx(qubit, qubit + 1)
    noise.add_all_qubit_quantum_error(
        pauli_error([("II", 0.98), ("XI", 0.015), ("ZY", 0.005)]), "cx"
    )
    experiment = SelectiveProcessTomography(
        layer, "diagonal", num_samples=500, error_channel=True, seed=1
    )
    backend = AerSimulator(method="stabilizer", noise_model=noise)
    data = json_copy(finished(experiment.run(backend, shots=16, seed_simulator=1)))
    assert_near(result(data, "process_fidelity"), 0.98**15, sigmas=3, largest_error=0.01)
    label = "I" * 28 + "XI"
    chi = result(data, "chi")
    assert abs(chi[label, label] - 0.015 * 0.98**14) < 4 * chi.std_error(label, label).real < 0.05


@each_mode
@pytest.mark.parametrize("num_samples", [None, 300])
def test_readout_is_corrected_on_the_qubits_that_are_read(mode, num_samples):
    noise = NoiseModel()
    for qubit, (up, down) in enumerate([(0.02, 0.2), (0.1, 0.0)]):
        noise.add_readout_error(ReadoutError([[1 - up, up], [down, 1 - down]]), [qubit])
    experiment = SelectiveProcessTomography(
        CXGate(),
        "diagonal",
        error_channel=True,
        readout_calibration=10,
        num_samples=num_samples,
        seed=1,
        **mode,
    )
    data = experiment.run(AerSimulator(noise_model=noise), shots=1000, seed_simulator=1)
    assert_near(result(data, "process_fidelity"), 1, largest_error=0.02)
    raw = experiment.analysis.run(data, readout_correction=False)
    assert result(raw, "process_fidelity").n < 0.85


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((CXGate(), [("X", "XX")]), {}, "2 letters"),
        ((CXGate(), [("XA", "XX")]), {}, "2 letters"),
        ((CXGate(), ("XX", "YY")), {}, "pair of labels"),
        ((CXGate(), []), {}, "no elements"),
        ((CXGate(), "some"), {}, "must be one of"),
        ((CXGate(),), {"preparation": "ancilla", "physical_qubits": [0, 1]}, "ancillas"),
        ((TGate(),), {"error_channel": True}, "Clifford"),
        ((QuantumCircuit(8),), {}, "429,981,696 circuits.*num_samples"),
        ((QuantumCircuit(500), "diagonal"), {}, r"e389 circuits"),
        ((QuantumCircuit(30),), {"num_samples": 10}, "circuits"),
        ((Operator(np.diag([1, 2])),), {}, "not a unitary"),
    ],
)
def test_bad_requests_are_refused(arguments, options, message):
    with pytest.raises(XplatError, match=message):
        SelectiveProcessTomography(*arguments, **options)


def test_unbound_and_transpiled_circuits_are_refused():
    circuit = QuantumCircuit(1)
    circuit.rx(Parameter("t"), 0)
    with pytest.raises(XplatError, match="unbound"):
        SelectiveProcessTomography(circuit)
    with pytest.raises(XplatError, match="transpiled"):
        SelectiveProcessTomography(transpile(circuit.assign_parameters([1]), FakeManilaV2()))
