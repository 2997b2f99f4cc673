"""The qutrit experiments on a device that only Cirq models."""

import json

import cirq
import numpy as np
import pytest
from qiskit.primitives import BitArray
from qiskit.quantum_info import random_unitary

import qiskit_xplat as xp
from qiskit_xplat.qutrit.rows import qutrit_rows
from tests.mitigation.exact import exact_data
from tests.oracles import assert_near, finished, result
from tests.qutrit.circuits import CZ, CirqChannel, cirq_gate, random_circuits, wires

CIRCUIT = xp.QutritCircuit.random(2, 1, seed=3).cz(1, 0).unitary(random_unitary(3, 4), 0)
PHASES = np.array([[0.1, -0.2], [0.25, 0.3]])
DECAY = np.sqrt([np.diag([1, 0.97, 0.94]), np.diag([0.03, 0], 1), np.diag([0, 0.06], 1)])
CONFUSION = np.array([[0.98, 0.05, 0.01], [0.02, 0.92, 0.08], [0, 0.03, 0.91]])
NOISE = (
    xp.QutritNoiseModel()
    .add_gate_error(xp.QutritChannels.cross_kerr(PHASES), qutrits=[0, 1])
    .add_cycle_error(xp.QutritChannels.relaxation(0.03, 0.06), qutrits=[0])
    .add_readout_error(CONFUSION, qutrits=[1])
)


def noisy(circuit):
    """Return the circuit with the noise of `NOISE`, written for Cirq."""
    first, second = cirq.LineQid.range(2, dimension=3)
    kerr = cirq_gate(np.diag(np.exp(1j * np.pad(PHASES, (1, 0)).ravel())), 0, 1)
    operations = []
    for moment in circuit.to_cirq():
        operations += moment.operations
        if len(moment.operations[0].qubits) == 2:
            operations += [kerr, CirqChannel(DECAY).on(first)]
    misread = np.diag(np.sqrt(CONFUSION).ravel()).reshape(9, 3, 3)
    return cirq.Circuit(operations, CirqChannel(misread).on(second))


def nox(**options):
    observables = ["12", xp.Weyl([1, 0], [2, 1])]
    return xp.NoiselessOutputExtrapolation(CIRCUIT, observables=observables, seed=1, **options)


def tomography(**options):
    return xp.QutritStateTomography(CIRCUIT, seed=1, **options)


def values(data, name):
    found = data.analysis_results(name, dataframe=True).value
    return [v for entry in found for v in (entry.values() if isinstance(entry, dict) else [entry])]


@pytest.mark.parametrize(
    ("experiment", "names"),
    [
        (nox(num_randomizations=2, num_identities=[1, 2]), ["probabilities", "expectation_value"]),
        (tomography(mitigation="rc", num_randomizations=1), ["state_fidelity"]),
    ],
)
def test_without_shot_noise_cirq_and_the_simulator_agree(experiment, names):
    experiment.analysis.set_options(plot=False)
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    states = [
        simulator.simulate(noisy(c)).final_density_matrix for c in experiment.qutrit_circuits()
    ]
    table = np.rint(1e12 * np.einsum("kii->ki", states).real)
    found = xp.analyze_counts(experiment, table, bit_order="big")
    expected = finished(exact_data(experiment, xp.QutritSimulator(2, noise=NOISE)))
    for name in names:
        ours, theirs = ([v.n for v in values(data, name)] for data in (expected, found))
        np.testing.assert_allclose(theirs, ours, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("experiment", "names"),
    [
        (nox(), ["probabilities", "rc_probabilities", "expectation_value"]),
        (tomography(num_randomizations=10), ["state_fidelity", "rc_state_fidelity"]),
    ],
)
def test_sampled_in_cirq_the_results_agree_within_errors(experiment, names):
    simulator = cirq.DensityMatrixSimulator(seed=1)
    readout = cirq.measure(*cirq.LineQid.range(2, dimension=3), key="m")
    results = [
        simulator.run(noisy(circuit) + readout, repetitions=1000)
        for circuit in experiment.qutrit_circuits()
    ]
    found = xp.analyze_counts(experiment, results, bit_order="big")
    backend = xp.QutritSimulator(2, noise=NOISE)
    expected = finished(experiment.run(backend, shots=1000, seed_simulator=1))
    for name in names:
        for ours, theirs in zip(values(expected, name), values(found, name), strict=True):
            assert_near(theirs - ours, 0, sigmas=3, largest_error=0.04)


def test_cirqs_results_in_qiskits_order_are_warned_of():
    experiment, readout = xp.QutritReadoutCalibration(2), cirq.measure(*wires(2)[::-1], key="m")
    experiment.analysis.set_options(plot=False)
    simulator = cirq.DensityMatrixSimulator(seed=1)
    results = [
        simulator.run(noisy(c) + readout, repetitions=5000) for c in experiment.qutrit_circuits()
    ]
    found = result(xp.analyze_counts(experiment, results, bit_order="big"), "readout_calibration")
    np.testing.assert_allclose(found.matrices, [np.eye(3), CONFUSION], atol=0.016)
    with pytest.warns(xp.XplatWarning, match="Cirq's.*bit_order='big'"):
        xp.analyze_counts(experiment, results)


def test_rows_are_twirled_and_folded_and_keep_the_unitary():
    circuit, unitary = random_circuits(3, seed=2, length=14)
    experiment = xp.NoiselessOutputExtrapolation(circuit, num_randomizations=2, seed=1)
    rows, depth = experiment.qutrit_circuits(), circuit.num_hard_cycles
    assert len({json.dumps(row.to_dict()) for row in rows}) == len(rows) == 2 * (depth + 1) + 3
    for row, twin in zip(rows, experiment.circuits(), strict=True):
        if "level" in twin.metadata:
            assert row.to_statevector().probabilities()[13 * twin.metadata["level"]] > 1 - 1e-12
        else:
            assert row.num_hard_cycles == depth + 3 * (twin.metadata["amplified_cycle"] is not None)
            assert abs(np.vdot(row.to_cirq().unitary(wires(3)), unitary)) == pytest.approx(27)


def test_rows_of_a_randomized_measurement():
    settings = xp.MeasurementSettings.random(1, 3, dimension=3, seed=1)
    experiment = xp.RandomizedMeasurement(CIRCUIT, settings, measured_qubits=[1])
    for row, [unitary] in zip(qutrit_rows(experiment), settings.unitaries, strict=True):
        expected = np.kron(unitary, np.eye(3)) @ CIRCUIT.to_statevector().data
        np.testing.assert_allclose(row.to_statevector().data, expected, atol=1e-9)
    with pytest.raises(xp.XplatError, match="on qubits"):
        qutrit_rows(xp.SelectiveProcessTomography(np.eye(4)))


def test_listed_gates_json_and_cirq_give_the_unitary():
    circuit, unitary = random_circuits(3, seed=5, length=30)
    circuit.barrier()
    np.testing.assert_allclose(circuit.to_cirq().unitary(wires(3)), unitary, atol=1e-10)
    listed = [cirq_gate(m, *qutrits[::-1]) for _, qutrits, m in circuit.gates if m is not None]
    np.testing.assert_allclose(cirq.Circuit(listed).unitary(wires(3)), unitary, atol=1e-10)
    document, rebuilt = json.loads(json.dumps(circuit.to_dict())), xp.QutritCircuit(3)
    assert len({gate["name"] for gate in document["gates"]}) == 5
    for gate in document["gates"][:-1]:
        matrix = [np.array(gate["matrix"]) @ [1, 1j]] if gate["name"] == "unitary" else []
        getattr(rebuilt, gate["name"])(*matrix, *gate["qutrits"])
    np.testing.assert_allclose(rebuilt.to_operator().data, unitary, atol=1e-10)


def test_to_cirq_keeps_idle_qutrits_and_has_a_moment_for_each_cycle():
    circuit = xp.QutritCircuit(3).cz(0, 1).to_cirq()
    assert [len(moment) for moment in circuit] == [3, 1, 3]
    np.testing.assert_allclose(circuit.unitary(), np.kron(CZ, np.eye(3)), atol=1e-12)


@pytest.mark.parametrize(
    "same",
    [
        {"0x1": 3, "0x6": 1},
        {"0 01": 3, "1 10": 1},
        {(0, 0, 1): 3, (1, 1, 0): 1},
        {(1, 1, -1): 3, (-1, -1, 1): 1},
        BitArray.from_counts({"001": 3, "110": 1}),
    ],
)
def test_a_distance_reads_any_form_of_counts(same):
    assert xp.variation_distance(same, {"001": 0.5, "011": 0.4, "110": 0.1}) == pytest.approx(0.4)


def test_labels_that_are_no_counts():
    assert xp.variation_distance({-1: 1, 0: 1}, {0: 1, 1: 3}) == 0.75
    assert xp.nearest_distribution({"0x1": 1.5, "0x2": -0.5}) == {"0x1": 1, "0x2": 0}
    assert xp.nearest_distribution({"0 1": 1, "01": -0.5, "10": 0.5}) == {"01": 0.5, "10": 0.5}
    for unclear in [({1: 1}, {"01": 1}), ({1: 1, -1: 2}, {0: 1, 1: 2})]:
        with pytest.raises(xp.XplatError, match="mix"):
            xp.variation_distance(*unclear)
