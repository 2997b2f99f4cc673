"""All three protocols on a noiseless backend, against exact values."""

import numpy as np
from qiskit.circuit.library import CXGate
from qiskit.quantum_info import Chi, Operator, Statevector
from qiskit_experiments.framework import ParallelExperiment

import qiskit_xplat as xp
from tests.oracles import assert_near, complete_settings, exact, lopsided_circuit, result


def overlap_experiment(width=2, **options):
    other = Statevector(lopsided_circuit(width, 1))
    experiment = xp.RandomizedMeasurement(
        lopsided_circuit(width), complete_settings(width), reference=other, **options
    )
    experiment.analysis.set_options(plot=False)
    return experiment


def assert_overlap(data, width=2):
    truth = exact(lopsided_circuit(width), lopsided_circuit(width, 1))["overlap"]
    assert_near(result(data, "overlap"), truth, largest_error=0.02)


def verification(backend, qubits):
    experiment = overlap_experiment(3, physical_qubits=qubits[2::-1], readout_calibration=1)
    assert_overlap(experiment.run(backend, shots=1000), 3)


def tomography(backend, qubits):
    process = lopsided_circuit(2)
    process.rzz(-2.2, 0, 1)
    process.rxx(4.0, 0, 1)
    experiment = xp.SelectiveProcessTomography(
        process, [("ZY", "XY")], physical_qubits=qubits[:2], seed=1
    )
    experiment.analysis.set_options(plot=False)
    chi = result(experiment.run(backend, shots=1000), "chi")
    found, truth = chi["ZY", "XY"], Chi(Operator(process)).data[14, 6] / 4
    assert abs(truth) > 0.05
    assert abs(found - truth) < 4 * abs(chi.std_error("ZY", "XY")) < 0.03


def qutrits(backend, qubits):
    circuit = xp.QutritCircuit.random(2, 1, seed=1)
    truth = circuit.to_statevector().probabilities()
    level = np.base_repr(np.argmax(truth), 3).zfill(2)
    experiment = xp.NoiselessOutputExtrapolation(
        circuit, observables=level, num_randomizations=4, physical_qubits=qubits[:4], seed=1
    )
    experiment.analysis.set_options(plot=False)
    found = result(experiment.run(backend, shots=2000), "expectation_value")
    assert_near(found, truth.max(), largest_error=0.03)


def benchmarking(backend, qubits):
    experiment = xp.CycleBenchmarking(
        CXGate(), depths=[2, 4], num_randomizations=2, physical_qubits=qubits[:2], seed=1
    )
    experiment.analysis.set_options(plot=False)
    assert_near(result(experiment.run(backend, shots=200), "process_fidelity"), 1, 1, 0.001)


def side_by_side(backend, qubits):
    parts = [overlap_experiment(physical_qubits=pair) for pair in (qubits[2:4], qubits[:2])]
    both = ParallelExperiment(parts, flatten_results=False)
    data = xp.run_experiment(both, backend, shots=2000).block_for_results()
    assert len(data.child_data()) == 2
    for child in data.child_data():
        assert_overlap(child)


PROTOCOLS = [verification, tomography, qutrits, benchmarking, side_by_side]
