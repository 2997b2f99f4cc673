"""Circuits as users bring them: scheduled, through OpenQASM, or transpiled for another backend."""

import json

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, transpile
from qiskit.circuit.library import XGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, SuperOp, process_fidelity
from qiskit.transpiler import InstructionProperties, PassManager
from qiskit.transpiler.passes import ALAPScheduleAnalysis, PadDynamicalDecoupling
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2

import qiskit_xplat as xp
from qiskit_xplat.cli import main
from qiskit_xplat.execution.cycles import read_cycles
from qiskit_xplat.execution.platforms.device import Device
from qiskit_xplat.mirror.fidelity import CircuitFidelity
from qiskit_xplat.results.conditions import Conditions, Source

pytestmark = pytest.mark.filterwarnings("error::qiskit_xplat.XplatWarning")
DEVICE = FakeGuadalupeV2()


def transpiled(**options):
    circuit = QuantumCircuit(3)
    circuit.ry(0.4, range(3))
    circuit.cx([0, 1], [1, 2])
    circuit.measure_all()
    return transpile(circuit, DEVICE, initial_layout=[14, 13, 12], seed_transpiler=1, **options)


def decoupled(circuit):
    padding = PadDynamicalDecoupling(target=DEVICE.target, dd_sequence=[XGate()] * 2)
    return PassManager([ALAPScheduleAnalysis(target=DEVICE.target), padding]).run(circuit)


def through_qasm2(circuit):
    return qasm2.loads(qasm2.dumps(circuit), custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)


def through_qasm3(circuit):
    pytest.importorskip("qiskit_qasm3_import")
    return qasm3.loads(qasm3.dumps(circuit))


@pytest.mark.parametrize(
    ("change", "scheduling"),
    [(decoupled, None), (through_qasm2, None), (through_qasm3, None), (through_qasm3, "alap")],
)
def test_a_circuit_that_lost_its_layout_stays_on_its_qubits(change, scheduling):
    circuit = transpiled(scheduling_method=scheduling)
    experiment = xp.MirrorFidelity(change(circuit))
    assert experiment.physical_qubits == (12, 13, 14)
    assert Operator(experiment._circuit).equiv(Operator(xp.MirrorFidelity(circuit)._circuit))
    assert xp.MirrorFidelity(change(circuit), physical_qubits=[2, 1, 0]).physical_qubits == (
        2,
        1,
        0,
    )


def test_idle_qubits_stay_if_they_are_few_or_all_or_placed():
    circuit = QuantumCircuit(4, 2)
    circuit.delay(160, range(4))
    assert xp.MirrorFidelity(circuit).num_qubits == 4
    circuit.x(2)
    assert xp.MirrorFidelity(circuit).physical_qubits == (2,)
    assert xp.MirrorFidelity(circuit, physical_qubits=[4, 3, 2, 1]).num_qubits == 4
    circuit.measure([2, 0], [0, 1])
    experiment = xp.MirrorFidelity(circuit)
    # The stored circuit has no measurements, so that most of its qubits are idle.
    config = json.loads(
        json.dumps(experiment.config(), cls=ExperimentEncoder), cls=ExperimentDecoder
    )
    assert experiment.num_qubits == xp.MirrorFidelity.from_config(config).num_qubits == 4


@pytest.mark.parametrize("scheduling", [None, "alap"])
def test_layers_are_found_on_hardware_qubits(scheduling):
    circuit = through_qasm3(transpiled(scheduling_method=scheduling))
    assert xp.CycleBenchmarking(circuit).physical_qubits == (12, 13, 14)
    with pytest.raises(xp.XplatError, match="no single layer"):
        xp.CoherentErrorTomography(circuit)


@pytest.mark.parametrize(
    ("backend", "qubits"), [("fake_guadalupe", "12,13,14"), ("fake_manila:2,3,4", "2,3,4")]
)
def test_the_command_ranks_a_file_as_wide_as_a_device(backend, qubits, tmp_path, capsys):
    qasm2.dump(transpiled(), path := tmp_path / "wide.qasm")
    options = ["--backend", backend, "--randomizations", "30", "--shots", "50"]
    assert main(["rank", str(path), *options]) == 0
    printed = capsys.readouterr()
    assert f"qubits {qubits};" in printed.out
    assert "before transpilation" not in printed.err


def test_qubits_past_a_simulators_width_have_no_reported_error():
    circuit = QuantumCircuit(2)
    circuit.sx(0)
    circuit.cz(0, 1)
    device = Device([59, 60], AerSimulator())
    assert device.total_error(circuit) == 0
    assert not device.qubit_errors(circuit).any()


@pytest.mark.parametrize("reported", [1e-4, 0.05])
def test_no_gate_is_predicted_to_beat_its_coherence_limit(reported):
    backend, circuit = GenericBackendV2(2, seed=1), QuantumCircuit(2)
    backend.target.update_instruction_properties(
        "cx", (0, 1), InstructionProperties(4e-6, reported)
    )
    circuit.cx(0, 1)
    simulated = NoiseModel.from_backend(backend)._local_quantum_errors["cx"][0, 1]
    device = Device([0, 1], backend)
    assert np.exp(-device.total_error(circuit)) == pytest.approx(
        process_fidelity(SuperOp(simulated))
    )
    assert device.qubit_errors(circuit).sum() == pytest.approx(1.25 * reported)


def test_a_transpiled_cycle_can_keep_its_one_qubit_gates():
    circuit = QuantumCircuit(2)
    circuit.cz(0, 1)
    circuit.h(0)
    native = transpile(circuit, DEVICE, initial_layout=[12, 13])
    assert read_cycles(native, None, lambda _: None).stripped
    found = read_cycles(native, None, lambda _: None, whole=True)
    assert (found.qubits, found.stripped) == ((12, 13), False)
    assert Operator(found.circuits[0]).equiv(Operator(circuit))


def test_no_line_is_recommended_that_has_the_broken_gate():
    backend = GenericBackendV2(2, ["cz", "rzz", "rz", "sx", "x"], seed=1)
    backend.target.update_instruction_properties("rzz", (0, 1), InstructionProperties(1e-7, 0.9))
    circuit = QuantumCircuit(2)
    circuit.rzz(0.3, 0, 1)
    with pytest.warns(xp.XplatWarning, match=r"rzz on \[0, 1\] has error 0.90.$"):
        xp.estimate_cost(xp.MirrorFidelity(circuit), backend)


def test_a_rankings_figures_show_every_prediction_and_name_each_layout_once():
    def result(value, qubits):
        conditions = Conditions(sources=(Source(backend="chip", physical_qubits=qubits),))
        return CircuitFidelity.__json_decode__(
            {
                "process_fidelity": [value, 0.01],
                "upper_bound": None,
                "qubit_infidelities": [[0.1, 0.01]] * 2,
                "predictions": {"reported errors": [0.7, 0], "learned noise": [0.6, 0.01]},
                "conditions": conditions.document(),
            }
        )

    results = [result(0.9, (3, 4)), result(0.8, (0, 1))]
    ranking = xp.rank_fidelities(results)
    legend = [own.get_text() for own in ranking.plot().axes[0].get_legend().get_texts()]
    assert legend == ["measured", "from reported errors", "from learned noise"]
    titles = [axis.get_title() for axis in ranking.plot_chip().axes[:2]]
    assert titles == ["chip on 3,4", "chip on 0,1"]
    named = xp.rank_fidelities(dict(zip(["chip:3,4", "chipped"], results, strict=True)))
    assert [own.title for own in named.conditions.sources] == ["chip:3,4", "chipped on chip"]
