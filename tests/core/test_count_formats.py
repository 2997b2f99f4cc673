import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit.providers.basic_provider import BasicSimulator

from qiskit_xplat import ReadoutCalibration, XplatError
from qiskit_xplat.core.count_formats import counts_list
from qiskit_xplat.core.counts import read_counts


def read(counts, **options):
    return read_counts(counts_list(counts), 2, 2, **options).to_counts()


@pytest.mark.parametrize(
    "row",
    [
        {(0, 1): 3, (0, 0): 1},
        {(1, -1): 3, (1.0, 1.0): 1},
        {"+-": 3, "++": 1},
        {"1 -1": 3, "1 1": 1},
        [1, 3, 0, 0],
        np.array([1.0, 3, 0, 0]),
    ],
)
def test_forms_of_one_result(row):
    assert read([row]) == [{"01": 3, "00": 1}]
    assert read([row], bit_order="big") == [{"10": 3, "00": 1}]


def test_results_of_qiskit():
    circuit = QuantumCircuit(2)
    circuit.x(0)
    circuit.measure_all()
    pubs = StatevectorSampler().run([circuit] * 2, shots=5).result()
    for result in (pubs, list(pubs), BasicSimulator().run([circuit] * 2, shots=5).result()):
        assert read(result) == [{"01": 5}] * 2
    circuit.add_register(ClassicalRegister(1, "flag"))
    with pytest.raises(XplatError, match="registers"):
        read(StatevectorSampler().run([circuit]).result())


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ({(1, 1): 5}, "level 1 or the eigenvalue"),
        ({(1, -1): 5, (0, 1): 1}, "mix -1"),
        ([1, 0], r"2\^2 outcomes"),
        ([[0, 1], [1, 1]], "from_outcomes"),
        ({(0, 1): 1, "01": 1}, "two ways"),
    ],
)
def test_what_is_ambiguous_is_refused(row, cause):
    with pytest.raises(XplatError, match=cause):
        read([row])


def test_published_confusion_matrices():
    sites = np.array([[[0.98, 0.05], [0.02, 0.95]], [[0.9, 0.3], [0.1, 0.7]]])
    for given, options in [
        (sites, {}),
        (100 * sites.swapaxes(1, 2), {}),
        (np.kron(sites[1], sites[0]), {"dimension": 2}),
        (np.kron(sites[0], sites[1]).T, {"dimension": 2, "bit_order": "big"}),
    ]:
        assert ReadoutCalibration.from_counts(
            given, shots=1000, **options
        ).matrices == pytest.approx(sites)
    for given, cause in [
        (np.kron(*sites), "one site or of several"),
        (0.9 * sites, "Neither"),
        ([[0.9, 0.1, 0], [0, 0.9, 0.1], [0.1, 0, 0.9]], "Both the rows"),
    ]:
        with pytest.raises(XplatError, match=cause):
            ReadoutCalibration.from_counts(given, shots=1000)


def test_bit_order_of_a_calibration():
    calibration = ReadoutCalibration.from_counts([{"00": 90, "10": 10}, {"11": 9}], bit_order="big")
    assert calibration.matrices[:, 1, 0].tolist() == [0.1, 0]
    assert calibration.correct({"01": 9, "11": 1}, bit_order="big")["01"] == pytest.approx(1)
