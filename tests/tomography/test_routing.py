import pytest
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_xplat import SelectiveProcessTomography, XplatWarning
from tests.oracles import finished, json_copy, result, result_rows


def distant_cx(qubits):
    circuit = QuantumCircuit(3)
    circuit.cx(0, 2)
    experiment = SelectiveProcessTomography(
        circuit, "diagonal", error_channel=True, physical_qubits=qubits
    )
    experiment.analysis.set_options(plot=False)
    return experiment


def test_an_error_is_named_by_the_qubit_on_which_routing_left_it():
    noise = NoiseModel()
    noise.add_readout_error(ReadoutError([[0.8, 0.2], [0.2, 0.8]]), [1])
    backend = AerSimulator.from_backend(FakeManilaV2(), noise_model=noise)
    with pytest.warns(XplatWarning, match="Readout errors"):
        data = finished(distant_cx([3, 2, 1]).run(backend, shots=100, seed_simulator=1))
    chi = result(json_copy(data), "chi")
    [source] = chi.conditions.sources
    read = source.physical_qubits
    assert read != source.routed_from == (3, 2, 1)
    label = "".join("X" if qubit == 1 else "I" for qubit in read[::-1])
    assert chi[label, label].real == pytest.approx(0.1, abs=0.02)
    assert "{},{},{} from right to left, routed there from 3,2,1".format(*read) in str(chi)
    for table in (chi.to_dataframe(), result_rows(data, "process_fidelity")):
        assert tuple(table.physical_qubits.iloc[0]) == read
        assert tuple(table.routed_from.iloc[0]) == (3, 2, 1)


def test_qubits_that_stay_in_place_are_not_called_routed():
    backend = AerSimulator.from_backend(FakeManilaV2(), noise_model=NoiseModel())
    chi = result(distant_cx([3, 1, 2]).run(backend, shots=100, seed_simulator=1), "chi")
    assert chi.conditions.sources[0].physical_qubits == (3, 1, 2)
    assert "routed" not in str(chi)
