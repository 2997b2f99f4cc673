"""The experiments on a noiseless backend, against exact values."""

import numpy as np
from qiskit.circuit.library import CZGate
from qiskit.quantum_info import Chi, Operator, Statevector
from qiskit_experiments.framework import ParallelExperiment

import qiskit_xplat as xp
from tests.benchmarking.models import shift_of_the_control
from tests.oracles import assert_near, complete_settings, exact, lopsided_circuit, result


def probabilities(gates, width):
    """Simulate pairs of a matrix and its qubits, both in Qiskit's order, for a mock service."""
    state = np.eye(1, 2**width, dtype=complex).reshape([2] * width)
    for matrix, qubits in gates:
        order = [width - 1 - qubit for qubit in reversed(qubits)]
        order += [axis for axis in range(width) if axis not in order]
        moved = matrix @ state.transpose(order).reshape(len(matrix), -1)
        state = moved.reshape(state.shape).transpose(np.argsort(order))
    return (np.abs(state.ravel()) ** 2).round(12) * (1 - 1e-9)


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


def side_by_side(backend, qubits):
    parts = [overlap_experiment(physical_qubits=pair) for pair in (qubits[2:4], qubits[:2])]
    both = ParallelExperiment(parts, flatten_results=False)
    data = xp.run_experiment(both, backend, shots=2000).block_for_results()
    assert len(data.child_data()) == 2
    for child in data.child_data():
        assert_overlap(child)


PROTOCOLS = [verification, tomography, qutrits, side_by_side]

PAIR, STATE = xp.QutritCircuit(2).h(0).csum(0, 1), lopsided_circuit(2)
NOISE = shift_of_the_control(1e-4, 1e-5)
# Each with only the arguments that it requires, the name of a result, and its exact value.
DEFAULTS = {
    "RandomizedMeasurement": ([STATE, complete_settings(2)], "purity", 1),
    "RandomizedProcessMeasurement": ([lopsided_circuit(1), complete_settings(2)], "purity", 1),
    "SelectiveProcessTomography": ([lopsided_circuit(1)], "process_fidelity", 1),
    "CycleBenchmarking": ([CZGate()], "process_fidelity", 1),
    "CoherentErrorTomography": ([CZGate()], "process_fidelity", 1),
    "MirrorFidelity": ([STATE], "process_fidelity", 1),
    "RandomizedCompiling": ([PAIR], "probabilities", 1 / 3),
    "NoiselessOutputExtrapolation": ([PAIR], "probabilities", 1 / 3),
    "ProbabilisticErrorCancellation": ([PAIR, NOISE], "probabilities", 1 / 3),
    "QutritStateTomography": ([xp.QutritCircuit(1).h(0)], "state_fidelity", 1),
    "QutritReadoutCalibration": ([1], "leakage", 0),
}


def with_defaults(kind, backend):
    """Run an experiment with no option, on the first qubits and with the backend's own shots."""
    arguments, name, truth = DEFAULTS[kind]
    experiment = getattr(xp, kind)(*arguments)
    experiment.analysis.set_options(plot=False)
    found = result(experiment.run(backend), name)
    found = found["22"] if name == "probabilities" else found
    assert abs(found.n - truth) <= 4 * found.s + 1e-9 < 0.3
    return experiment
