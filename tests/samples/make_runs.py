"""Writes the runs that a release must go on opening. All counts are simulated.

From the root of a checkout of that release: ``PYTHONPATH=. python make_runs.py runs.zip``. Names
of experiments after the file's choose only those.
"""

import dataclasses
import json
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

from qiskit.circuit.library import CXGate, PauliEvolutionGate, QFTGate
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import amplitude_damping_error
from qiskit_experiments.framework import BatchExperiment, ExperimentEncoder, ParallelExperiment
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qiskit_xplat as xp
from tests.benchmarking.models import shift_of_the_control
from tests.execution import experiments
from tests.execution.ibm_stand_in import StandIn
from tests.oracles import complete_settings, lopsided_circuit, result


def of_circuit(circuit):
    reference = Statevector(lopsided_circuit(2))
    return xp.RandomizedMeasurement(circuit, complete_settings(2), reference=reference)


def high_level():
    circuit = lopsided_circuit(2)
    circuit.append(lopsided_circuit(2, 1).to_gate(), [1, 0])
    circuit.append(PauliEvolutionGate(SparsePauliOp(["XX", "ZI"], [1, 0.8]), 0.4), [0, 1])
    circuit.append(QFTGate(2), [0, 1])
    return of_circuit(circuit)


def padded():
    circuit = lopsided_circuit(2).measure_all(inplace=False)
    circuit.delay(160)
    return of_circuit(circuit)


def damped():
    circuit = lopsided_circuit(2)
    circuit.append(amplitude_damping_error(0.3), [0])
    return of_circuit(circuit)


def composite():
    gate = xp.SelectiveProcessTomography(QFTGate(1), physical_qubits=[3], readout_calibration=1)
    side = ParallelExperiment([high_level(), gate])
    return BatchExperiment([side, experiments.calibration()])


def windows():
    circuit = lopsided_circuit(2).tensor(lopsided_circuit(2, 1))
    settings = xp.MeasurementSettings.complete(4, window=2)
    experiment = xp.RandomizedMeasurement(circuit, settings, reference=circuit)
    experiment.analysis.set_options(window=2)
    return experiment


def target():
    circuit = lopsided_circuit(2)
    circuit.delay(0.32, 0, "us")
    settings = xp.MeasurementSettings.for_target(circuit, 30, seed=1)
    return xp.RandomizedMeasurement(circuit, settings, reference=circuit)


def default_depths():
    return BatchExperiment([xp.CycleBenchmarking(CXGate(), num_randomizations=2, seed=1)])


def both_orders():
    circuit = xp.QutritCircuit(2).cz(1, 0).cz(0, 1)
    return xp.CycleBenchmarking(circuit, depths=[3, 6], num_randomizations=2, seed=1)


def other_order():
    circuit = xp.QutritCircuit(2).h(1).csum(1, 0)
    return xp.ProbabilisticErrorCancellation(
        circuit, shift_of_the_control(0.02, 0.002), observables="11", seed=1
    )


KINDS = experiments.KINDS | {target: "fidelity", default_depths: "process_fidelity"}
KINDS |= {both_orders: "process_fidelity", other_order: "expectation_value"}
KINDS |= dict.fromkeys([high_level, padded, damped, composite, windows], "overlap")


def built(kind):
    experiment = kind()
    experiment.set_experiment_options(max_circuits=-(-len(experiment.circuits()) // 2))
    experiment.analysis.set_options(plot=False)
    return experiment


def write(root):
    values = {}
    for kind, name in KINDS.items():
        if sys.argv[2:] and kind.__name__ not in sys.argv:
            continue
        folder = root / kind.__name__
        data = xp.run_experiment(
            built(kind), AerSimulator(), folder=folder / "aer", shots=400, seed_simulator=1
        )
        found = result(data, name)
        values[kind.__name__] = [name, found.n, found.s]
        data._figures.clear()
        (folder / "data.json").write_text(json.dumps(data, cls=ExperimentEncoder))
        if kind is damped:
            continue
        # The first job is at IBM and the second failed there.
        service = StandIn(FakeManilaV2(), faults={1: "Failed"})
        delay = {"execution": {"rep_delay": 4e-4}} if kind is high_level else {}
        sampler = SamplerV2(service.backend, delay)
        experiment = data.experiment.copy()
        experiment._backend = None
        experiment.set_run_options(seed_simulator=None)
        xp.submit_experiment(experiment, sampler=sampler, folder=folder / "ibm", shots=400)
        jobs = {job_id: dataclasses.asdict(job) for job_id, job in service.submitted.items()}
        (folder / "service.json").write_text(json.dumps(jobs, default=str))
    (root / "values.json").write_text(json.dumps(values))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with (
        tempfile.TemporaryDirectory() as scratch,
        zipfile.ZipFile(sys.argv[1], "w", zipfile.ZIP_LZMA) as archive,
    ):
        write(Path(scratch))
        for path in sorted(Path(scratch).rglob("*.json")):
            archive.write(path, path.relative_to(scratch))
