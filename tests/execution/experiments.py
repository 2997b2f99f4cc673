"""One small experiment of each kind, and a number that its analysis gives."""

from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate

import qiskit_xplat as xp
from tests.benchmarking.models import shift_of_the_control
from tests.oracles import lopsided_circuit, result_rows

QUTRITS = xp.QutritCircuit.random(2, 1, seed=1)


def quiet(experiment):
    for leaf in getattr(experiment, "component_experiment", lambda: [experiment])():
        leaf.analysis.set_options(plot=False)
    return experiment


def numbers(data, name):
    return [(value.n, value.s) for value in result_rows(data, name).value]


def measurement(**options):
    circuit, settings = lopsided_circuit(2), xp.MeasurementSettings.random(2, 12, seed=1)
    return xp.RandomizedMeasurement(circuit, settings, reference=circuit, **options)


def process_measurement(**options):
    settings = xp.MeasurementSettings.random(4, 6, seed=1)
    return xp.RandomizedProcessMeasurement(CXGate(), settings, reference=CXGate(), **options)


def tomography(**options):
    return xp.SelectiveProcessTomography(
        CXGate(), "diagonal", num_samples=12, error_channel=True, **options
    )


def compiling(**options):
    return xp.RandomizedCompiling(
        QUTRITS, observables=[xp.Weyl([1, 0], [0, 1])], num_randomizations=4, **options
    )


def extrapolation(**options):
    return xp.NoiselessOutputExtrapolation(
        QUTRITS, observables="01", num_randomizations=4, **options
    )


def state_tomography(**options):
    return xp.QutritStateTomography(xp.QutritCircuit(1).h(0), mitigation=None, **options)


def calibration(**options):
    return xp.QutritReadoutCalibration(1, **options)


def benchmarking(**options):
    return xp.CycleBenchmarking(CXGate(), depths=[2, 6], num_randomizations=3, **options)


def coherent(**options):
    cycle = QuantumCircuit(2)
    cycle.x(1)
    return xp.CoherentErrorTomography(cycle, depths=[3], **options)


def mirror(**options):
    return xp.MirrorFidelity(lopsided_circuit(2), num_randomizations=30, **options)


def cancellation(**options):
    circuit, noise = xp.QutritCircuit(2).h(0).csum(0, 1), shift_of_the_control(0.02, 0.002)
    return xp.ProbabilisticErrorCancellation(
        circuit, noise, observables="11", num_randomizations=4, **options
    )


def default_benchmarking(**options):
    return xp.CycleBenchmarking(CXGate(), num_randomizations=2, **options)


KINDS = {
    measurement: "fidelity_max",
    process_measurement: "fidelity_max",
    tomography: "process_fidelity",
    compiling: "expectation_value",
    extrapolation: "expectation_value",
    state_tomography: "state_fidelity",
    calibration: "leakage",
    benchmarking: "process_fidelity",
    coherent: "process_fidelity",
    mirror: "process_fidelity",
    cancellation: "expectation_value",
}
