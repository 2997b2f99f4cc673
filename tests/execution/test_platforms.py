"""A backend of an unknown vendor: R pulses, few shots a job, and one seed for all circuits."""

import json

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Measure, Parameter
from qiskit.circuit.controlflow import IfElseOp
from qiskit.circuit.library import CZGate, ECRGate, RGate, RXXGate, RZGate
from qiskit.providers import BackendV2, Options
from qiskit.quantum_info import Statevector
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator

import qiskit_xplat as xp
from tests.execution import experiments
from tests.execution.test_ibm_faults import teleportation
from tests.oracles import assert_near, result

ANGLE = Parameter("angle")


class Pulsed(BackendV2):
    max_circuits, max_shots = 5, 300

    def __init__(self, *gates):
        super().__init__(name="pulsed")
        self._target, self.sent = Target(num_qubits=4), []
        for gate in [RGate(ANGLE, Parameter("phase")), Measure(), *gates]:
            self._target.add_instruction(gate)
        self._target.add_instruction(IfElseOp, name="if_else")

    target = property(lambda self: self._target)

    @classmethod
    def _default_options(cls):
        return Options(shots=200, seed_simulator=None)

    def run(self, circuits, shots, seed_simulator=None):
        assert len(circuits) <= self.max_circuits
        assert shots <= self.max_shots
        self.sent.append((len(circuits), shots, seed_simulator))
        return AerSimulator().run(circuits, shots=shots, seed_simulator=seed_simulator)


def probabilities(circuit):
    measured = [item for item in circuit.data if item.name == "measure"]
    measured.sort(key=lambda item: circuit.find_bit(item.clbits[0]).index)
    qubits = [circuit.find_bit(item.qubits[0]).index for item in measured]
    return Statevector(circuit.remove_final_measurements(inplace=False)).probabilities(qubits)


@pytest.mark.parametrize("level", [0, 3])
@pytest.mark.parametrize(
    "gates", [[CZGate()], [ECRGate()], [RXXGate(ANGLE), RZGate(ANGLE)]], ids=["cz", "ecr", "rxx"]
)
@pytest.mark.parametrize("kind", [experiments.process_measurement, experiments.extrapolation])
def test_pulses_do_what_the_gates_did(kind, gates, level):
    experiment = kind(backend=Pulsed(*gates))
    experiment.set_transpile_options(optimization_level=level)
    for plain, sent in zip(experiment.circuits(), experiment._transpiled_circuits(), strict=True):
        np.testing.assert_allclose(probabilities(sent), probabilities(plain), atol=1e-7)


def test_a_process_keeps_its_boundaries_and_a_layer_takes_one_pulse():
    process = QuantumCircuit(2)
    process.h(0), process.t(0), process.sx(0), process.cz(0, 1)
    experiment = xp.SelectiveProcessTomography(process, backend=Pulsed(CZGate()))
    for circuit in experiment._transpiled_circuits():
        before, inside, after, _ = " ".join(item.name for item in circuit.data).split("barrier")
        assert inside.split() == ["r", "cz"]
        assert max(before.count("r"), after.count("r")) <= 2


def test_phases_are_carried_into_conditions():
    experiment = teleportation([0, 1, 2])
    data = experiment.run(Pulsed(CZGate()), shots=3000)
    assert_near(result(data, "fidelity_gm"), 1, largest_error=0.02)


def test_limits_and_default_shots(tmp_path):
    backend, experiment = Pulsed(CZGate()), experiments.measurement()
    assert xp.estimate_cost(experiment, backend) == xp.RunCost(12, 2400, 3, 12, None)
    data = experiment.run(backend, shots=700, folder=tmp_path)
    assert_near(result(data, "fidelity_gm"), 1)
    assert len(backend.sent) == xp.estimate_cost(experiment, backend, shots=700).jobs == 9
    assert {datum["shots"] for datum in data.data()} == {700}
    assert json.loads((tmp_path / "run.json").read_text())["version"] == 2


def test_no_two_circuits_share_a_seed():
    backend = Pulsed(CZGate())
    experiments.measurement().run(backend, shots=400, seed_simulator=1).block_for_results()
    sizes, _, seeds = zip(*backend.sent, strict=True)
    assert (set(sizes), len(set(seeds))) == ({1}, 24)


def test_aer_with_couplings_and_all_its_gates():
    circuit, settings = QuantumCircuit(3), xp.MeasurementSettings.complete(3)
    circuit.ry(0.7, 0)
    circuit.cx(0, 2)
    circuit.ccx(0, 2, 1)
    backend = AerSimulator(coupling_map=[[0, 1], [1, 2], [2, 3]])
    record = xp.measure(circuit, settings, backend, physical_qubits=[1, 2, 3], seed_simulator=1)
    assert_near(record.fidelity(circuit), 1, largest_error=0.01)
