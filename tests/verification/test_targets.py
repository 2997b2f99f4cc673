"""Settings drawn for a known state."""

import json

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import (
    DensityMatrix,
    Statevector,
    random_clifford,
    random_statevector,
    state_fidelity,
)
from qiskit_aer import AerSimulator

import qiskit_xplat as xp
from qiskit_xplat import MeasurementRecord, MeasurementSettings, XplatError
from tests.oracles import assert_near, coverage, lopsided_circuit, measure, result
from tests.verification import awkward, chain, scenarios


def ghz_circuit(width):
    circuit = QuantumCircuit(width)
    circuit.h(0)
    circuit.cx(range(width - 1), range(1, width))
    return circuit


def cluster_circuit(width):
    circuit = QuantumCircuit(width)
    circuit.h(range(width))
    circuit.cz(range(width - 1), range(1, width))
    return circuit


def noisy_and_ideal(kind, width, strength):
    """Matrix products, with relaxation and a small turn on every qubit of the noisy one."""
    ideal = chain.ghz(width, 1)
    if kind == "cluster":
        layers = np.tile(np.eye(2), (3, width, 1, 1))
        layers[0] = np.array([[1, 1], [1, -1]]) / 2**0.5
        ideal = chain.state_of(layers)
    decay = np.diag([1, (1 - strength) ** 0.5, (1 - strength) ** 0.5, 1 - strength])
    decay[3, 0] = strength
    noise = decay @ chain.transfer(chain.turn([0.02, 0, 0.003]))
    return [noise @ site for site in ideal], ideal


CIRCUITS = {"GHZ": ghz_circuit, "cluster": cluster_circuit}


@pytest.mark.parametrize("kind", CIRCUITS)
def test_a_hundred_qubits_from_four_thousand_shots(kind):
    circuit, (noisy, ideal) = CIRCUITS[kind](100), noisy_and_ideal(kind, 100, 0.008)
    settings = MeasurementSettings.for_target(circuit, 1000, seed=1)
    record = chain.measured(noisy, settings, 4, np.random.default_rng(1))
    assert_near(record.fidelity(circuit), chain.overlap(noisy, ideal), 3, 0.02)
    circuit.z(50)
    assert_near(record.fidelity(circuit), 0)


TARGETS = {
    "Clifford": random_clifford(4, 1).to_circuit(),
    "W": Statevector(awkward.state_and_opposite("W", 4)[1]),
    "random": random_statevector(16, 1),
}


@pytest.mark.parametrize("kind", TARGETS)
def test_errors_cover_with_a_calibration(kind):
    rng, target = np.random.default_rng(2), TARGETS[kind]
    state = 0.7 * DensityMatrix(target) + 0.3 * DensityMatrix(random_statevector(16, 2))
    found = []
    for _ in range(40):
        settings = MeasurementSettings.for_target(target, 60, seed=rng)
        found.append(
            scenarios.misread(settings, state, (0.02, 0.06), 30, 1000, rng).fidelity(target)
        )
    truth = state_fidelity(state, Statevector(target))
    assert 0.5 <= coverage(found, truth) <= 0.85
    assert np.mean([value.n for value in found]) == pytest.approx(truth, abs=0.025)


def test_files_slices_merges_and_refusals(tmp_path):
    rng, target = np.random.default_rng(3), TARGETS["Clifford"]
    settings = MeasurementSettings.for_target(target, 80, seed=3)
    a, b = (measure(part, Statevector(target), 5, rng) for part in (settings[:40], settings[40:]))
    a.merge(b, more="settings").save(tmp_path / "a")
    document = json.loads((tmp_path / "a").read_text())
    assert document["version"] == document["settings"]["version"] == 2
    record = MeasurementRecord.load(tmp_path / "a")
    assert record.fidelity(target).n == record.fidelity(Statevector(target)).n == pytest.approx(1)
    for call, message in [
        (record.purity, r"record.fidelity\(target\)"),
        (lambda: xp.compare(a, b, window=2), "drawn for a target"),
        (lambda: xp.fidelity_matrix([a, b]), "drawn for a target"),
        (lambda: record.to_npz(tmp_path / "a.npz"), "for a target"),
        (lambda: record.fidelity(TARGETS["W"]), "another target"),
        (lambda: record.fidelity(ghz_circuit(4)), "another target"),
        (lambda: MeasurementSettings.for_target(np.eye(4) / 4, 9), "pure state"),
        (lambda: MeasurementSettings.for_target(chain.circuit_of(chain.gates(40, 2)), 9), "window"),
    ]:
        with pytest.raises(XplatError, match=message):
            call()


def test_the_experiment_reports_the_fidelity_and_resumes(tmp_path):
    target = TARGETS["Clifford"]
    circuit = target.copy()
    circuit.ry(0.9, 1)
    settings = MeasurementSettings.for_target(target, 300, seed=4)
    experiment = xp.RandomizedMeasurement(circuit, settings, reference=target)
    data = experiment.run(AerSimulator(), shots=10, seed_simulator=1, folder=tmp_path)
    assert_near(result(data, "fidelity"), state_fidelity(Statevector(circuit), Statevector(target)))
    assert json.loads((tmp_path / "run.json").read_text())["version"] == 2
    assert result(xp.resume_experiment(tmp_path), "fidelity").n == result(data, "fidelity").n


def test_a_target_given_as_a_circuit_that_is_not_clifford():
    target, circuit = lopsided_circuit(3), lopsided_circuit(3)
    circuit.ry(0.9, 1)
    settings = MeasurementSettings.for_target(target, 300, seed=5)
    experiment = xp.RandomizedMeasurement(circuit, settings, reference=target)
    data = experiment.run(AerSimulator(), shots=50, seed_simulator=1)
    found = MeasurementRecord.from_experiment_data(data).fidelity(target)
    assert_near(found, state_fidelity(Statevector(circuit), Statevector(target)))
    assert result(data, "fidelity").n == found.n
