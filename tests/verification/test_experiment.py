import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import Parameter
from qiskit.quantum_info import DensityMatrix, Kraus, Statevector, partial_trace
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_xplat import (
    MeasurementRecord,
    MeasurementSettings,
    QutritCircuit,
    QutritNoiseModel,
    QutritSimulator,
    RandomizedMeasurement,
    RandomizedProcessMeasurement,
    XplatError,
    compare,
)
from tests.devices import ideal_line
from tests.oracles import (
    assert_near,
    complete_settings,
    exact,
    finished,
    json_copy,
    lopsided_circuit,
    result,
    result_rows,
)
from tests.verification.scenarios import choi_states, two_channels

RUN = {"shots": 500, "seed_simulator": 1}


def record_of(experiment, backend, **options):
    data = experiment.run(backend, analysis=None, **RUN | options)
    return MeasurementRecord.from_experiment_data(data)


@pytest.mark.slow
@pytest.mark.parametrize("ensemble", ["haar", "pauli", "global"])
def test_routed_state_agrees_with_theory(ensemble):
    circuit = lopsided_circuit(3)
    circuit.cx(0, 2)
    other = Statevector(circuit).evolve(lopsided_circuit(1, 5), [1])
    settings = MeasurementSettings.random(3, 70, ensemble=ensemble, seed=1)
    experiment = RandomizedMeasurement(
        circuit, settings, reference=other, physical_qubits=[3, 2, 1], readout_calibration=True
    )
    data = experiment.run(ideal_line(4), **RUN)
    assert_near(result(data, "fidelity_max"), exact(circuit, other)["fidelity_max"])
    assert_near(result(data, "purity"), 1, largest_error=0.15)
    assert len(data.figure_names) == 1
    record = MeasurementRecord.from_experiment_data(data)
    assert (record.name, record.backend, record.qubits) == ("line", "line", (3, 2, 1))
    same = MeasurementRecord.from_state(settings, circuit)
    assert_near(compare(record, same, seed=1).fidelity_gm, 1, largest_error=0.01)


def test_own_registers_final_measurements_and_some_qubits():
    circuit = QuantumCircuit(QuantumRegister(1, "a"), QuantumRegister(3, "b"), ClassicalRegister(2))
    circuit.compose(lopsided_circuit(4), inplace=True)
    truth = partial_trace(Statevector(circuit), [0, 2])
    circuit.measure_all()
    experiment = RandomizedMeasurement(
        circuit, complete_settings(2), measured_qubits=[3, 1], reference=circuit
    )
    experiment.analysis.set_options(subsystems="all")
    data = experiment.run(AerSimulator(), **RUN)
    rows = result_rows(data, "overlap")
    assert list(rows.subsystem) == [[0], [1], [0, 1]]
    for value, kept in zip(rows.value, [[1], [0], None], strict=True):
        assert_near(value, exact(truth, truth, kept)["overlap"], largest_error=0.02)


def test_feed_forward_keeps_its_own_bits():
    circuit = QuantumCircuit(2, 1)
    circuit.h(0)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(0)
    circuit.ry(0.9, 1)
    target = Statevector([np.cos(0.45), 0, np.sin(0.45), 0])
    experiment = RandomizedMeasurement(circuit, complete_settings(2), reference=target)
    assert_near(result(experiment.run(AerSimulator(), **RUN), "overlap"), 1, largest_error=0.03)


def test_calibration_travels_in_the_record(tmp_path):
    noise = NoiseModel()
    for qubit, (up, down) in enumerate([(0.02, 0.15), (0.0, 0.01), (0.1, 0.04)]):
        noise.add_readout_error(ReadoutError([[1 - up, up], [down, 1 - down]]), [qubit])
    circuit = lopsided_circuit(3)
    experiment = RandomizedMeasurement(
        circuit, complete_settings(3), reference=circuit, readout_calibration=8
    )
    data = experiment.run(AerSimulator(noise_model=noise), **RUN)
    assert_near(result(data, "overlap"), 1, largest_error=0.03)
    assert result(data, "raw_overlap").n < 0.85
    MeasurementRecord.from_experiment_data(data).save(tmp_path / "record.json")
    loaded = MeasurementRecord.load(tmp_path / "record.json")
    assert loaded.purity().n == pytest.approx(result(data, "purity").n)


@pytest.mark.filterwarnings("ignore:Too few")
def test_too_few_shots_mark_the_result():
    experiment = RandomizedMeasurement(
        lopsided_circuit(8), MeasurementSettings.random(8, 20, seed=1)
    )
    [row] = result_rows(experiment.run(AerSimulator(), shots=10, seed_simulator=1), "purity").iloc
    assert row.quality == "bad"
    assert row.suggested_shots > 10


def test_readout_errors_of_qubit_pairs_are_no_leakage():
    noise = NoiseModel()
    noise.add_all_qubit_readout_error(ReadoutError([[0.98, 0.02], [0.02, 0.98]]))
    settings = MeasurementSettings.complete(2, dimension=3)
    experiment = RandomizedMeasurement(QutritCircuit.ghz(2), settings, readout_calibration=4)
    data = experiment.run(AerSimulator(noise_model=noise), shots=2000, seed_simulator=1)
    assert_near(result(data, "leakage"), 0, largest_error=0.004)
    assert result(data, "raw_leakage").n > 0.02


def test_process_on_two_machines(tmp_path):
    channels, settings = two_channels(2), MeasurementSettings.random(4, 150, seed=1)
    first = RandomizedProcessMeasurement(Kraus(channels[0]), settings)
    record_of(first, AerSimulator()).save(tmp_path / "first.json")
    reference = MeasurementRecord.load(tmp_path / "first.json")
    second = RandomizedProcessMeasurement(
        channels[1], settings, reference=reference, readout_calibration=True
    )
    data = json_copy(finished(second.run(AerSimulator(), **RUN)))
    truth = exact(*choi_states(channels))
    for name in ("fidelity_max", "fidelity_gm", "overlap"):
        assert_near(result(data, name), truth[name], largest_error=0.04)
    theory = MeasurementRecord.from_channel(settings, channels[0])
    assert_near(compare(reference, theory, seed=1).fidelity_max, 1, largest_error=0.01)
    with pytest.raises(XplatError, match="process and of a state"):
        compare(theory, MeasurementRecord.from_state(settings, choi_states(channels)[0]))


def test_transmon_qutrits_against_their_emulation_on_qubit_pairs():
    circuit = QutritCircuit.random(2, 1, seed=3)
    settings = MeasurementSettings.random(2, 80, dimension=3, seed=1)
    experiment = RandomizedMeasurement(circuit, settings, reference=circuit)
    theory = MeasurementRecord.from_state(settings, circuit)
    for backend in (QutritSimulator(2), ideal_line(4)):
        record = record_of(experiment, backend)
        assert record.leakage == 0
        assert_near(compare(record, theory, seed=1).fidelity_max, 1, largest_error=0.02)
    experiment.set_experiment_options(readout_calibration=True)
    transmon = record_of(experiment, QutritSimulator(2, noise=QutritNoiseModel.transmon()))
    data = experiment.run(FakeManilaV2(), **RUN)
    assert 0.02 < result(data, "raw_leakage").n < 0.3
    found = compare(transmon, MeasurementRecord.from_experiment_data(data))
    assert 0.7 < found.fidelity_max.n < 1 - 3 * found.fidelity_max.s


def test_later_edits_of_the_circuit_do_not_reach_the_experiment():
    circuit = lopsided_circuit(2)
    experiment = RandomizedMeasurement(circuit, complete_settings(2), reference=circuit)
    before = DensityMatrix(circuit)
    circuit.x(0)
    restored = RandomizedMeasurement.from_config(experiment.config())
    data = restored.run(AerSimulator(), analysis=None, **RUN)
    assert_near(result(restored.analysis.run(data, reference=before), "overlap"), 1)


def test_bad_experiments_are_refused_before_submission():
    settings, circuit = complete_settings(2), lopsided_circuit(2)
    unbound = QuantumCircuit(2)
    unbound.rx(Parameter("t"), 0)
    other = MeasurementRecord.from_state(
        MeasurementSettings.random(2, 9, ensemble="global"), circuit
    )
    apart = RandomizedMeasurement(circuit, settings, physical_qubits=[0, 2])
    for call, message in [
        (lambda: RandomizedMeasurement(unbound, settings), "unbound parameters"),
        (lambda: RandomizedMeasurement(transpile(circuit, FakeManilaV2()), settings), "transpiled"),
        (lambda: RandomizedMeasurement(lopsided_circuit(3), settings), "for 3 sites"),
        (lambda: RandomizedMeasurement(QutritCircuit(2), settings), "dimension 3"),
        (lambda: RandomizedMeasurement(circuit, settings, physical_qubits=[1]), "2 are needed"),
        (lambda: RandomizedMeasurement(circuit, settings, reference=other), "different settings"),
        (lambda: RandomizedProcessMeasurement(circuit, settings), "for 4 sites"),
        (lambda: apart.run(FakeManilaV2()), "would leave physical_qubits"),
        (lambda: apart.run(), "no backend"),
    ]:
        with pytest.raises(XplatError, match=message):
            call()
