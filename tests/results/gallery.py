"""One result of every kind, from short runs on simulated devices."""

import warnings
from functools import cache

from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate
from qiskit_experiments.framework import BatchExperiment
from qiskit_experiments.library import T1
from qiskit_ibm_runtime.fake_provider import FakeManilaV2, FakeTorino

import qiskit_xplat as xp
from tests.oracles import finished, lopsided_circuit, result

NAMES = "<script>alert(1)</script>", "=1+1", "$x^$"
LONG = "ibm_kingston 2026-12-24 morning run after recalibration, qubits 11-12 " + "W" * 30


def run(experiment, backend, shots=300):
    return finished(xp.run_experiment(experiment, backend, shots=shots, seed_simulator=1))


def _states():
    circuit, settings = lopsided_circuit(3), xp.MeasurementSettings.complete(3)
    options = {"shots": 500, "readout_calibration": True, "seed_simulator": 1}
    a, b = (
        xp.measure(circuit, settings, FakeManilaV2(), name=name, physical_qubits=own, **options)
        for name, own in zip(NAMES, [[2, 3, 4], [2, 1, 0]], strict=False)
    )
    theory = xp.MeasurementRecord.from_state(settings, circuit, name=NAMES[2])
    few = xp.measure(circuit, settings, FakeManilaV2(), name=LONG, shots=3, seed_simulator=1)
    experiment = xp.RandomizedMeasurement(circuit, settings, reference=circuit)
    pairs = [[0], [1], [2], [0, 1], [1, 2]]
    return {
        "comparison": xp.compare(a, b),
        "warned": xp.compare(few, a),
        "subsystems": xp.compare_subsystems(a, b, pairs),
        "matrix": xp.fidelity_matrix([a, b, theory, few]),
        "windows": xp.compare(a, b, window=2),
        "adaptive": xp.run_adaptive(
            [experiment], [FakeManilaV2()], std_error=0.05, max_shots=10**4, seed_simulator=1
        ),
        "calibration": a.calibration,
        "record": a,
        "theory": theory,
        "measurement data": run(experiment, FakeManilaV2()),
    }


def _gates():
    layer = QuantumCircuit(5)
    layer.cz(0, 1)
    layer.cx(3, 2)
    options = {"depths": [2, 8, 20], "num_randomizations": 3, "seed": 1}
    cycles = xp.CycleBenchmarking(layer, physical_qubits=[92, 99, 100, 101, 102], **options)
    cycles = run(cycles, FakeTorino(), 100)
    process = xp.SelectiveProcessTomography(CXGate(), physical_qubits=[4, 3], readout_calibration=1)
    batch = run(BatchExperiment([process, T1([0], [1e-6, 1e-4, 2e-4, 4e-4])]), FakeManilaV2())
    coherent = xp.CoherentErrorTomography(CXGate(), depths=[4], physical_qubits=[3, 4], seed=1)
    mirrors = [
        xp.MirrorFidelity(lopsided_circuit(2), num_randomizations=30, physical_qubits=own, seed=1)
        for own in ([0, 1], [4, 3])
    ]
    ranking = xp.rank_fidelities(run(own, FakeManilaV2(), 100) for own in mirrors)
    return {
        "ranking": ranking,
        "circuit": next(iter(ranking.values())),
        "angles": result(run(coherent, FakeManilaV2(), 100), "coherent_errors"),
        "rates": result(cycles, "error_rates"),
        "chi": result(batch, "chi"),
        "cycle data": cycles,
        "batch data": batch,
    }


def _qutrits():
    ghz = xp.QutritCircuit.ghz(2)
    backend = xp.QutritSimulator(2, noise=xp.QutritNoiseModel.transmon())
    options = {"num_randomizations": 2, "seed": 1}
    cycles = run(xp.CycleBenchmarking(ghz, depths=[3, 6], **options), backend, 100)
    observables = ["11", xp.Weyl([1, 2], [0, 0]), ("2", [1])]
    extrapolation = xp.NoiselessOutputExtrapolation(ghz, observables=observables, **options)
    return {
        "noise": result(cycles, "noise"),
        "qutrit rates": result(cycles, "error_rates"),
        "extrapolation data": run(extrapolation, backend),
        "state data": run(xp.QutritStateTomography(ghz, mitigation=None), backend),
        "readout data": run(xp.QutritReadoutCalibration(2), backend),
    }


@cache
def gallery():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return _states() | _gates() | _qutrits()
