from itertools import product

import numpy as np
import pytest
from qiskit.quantum_info import Chi, Operator, Pauli, SuperOp, process_fidelity
from qiskit_aer import AerSimulator

from qiskit_xplat import SelectiveProcessTomography, XplatError, estimate_chi
from tests.oracles import assert_near, coverage, json_copy, lopsided_circuit, result
from tests.tomography.channels import distribution, exact_chi, pulls, random_channel

pytestmark = pytest.mark.filterwarnings("ignore:The numbers are not counts")

CHANNEL = random_channel(2)


def triples(states, width=2, channel=CHANNEL):
    return [
        (preparation, basis, distribution(channel, preparation, basis))
        for preparation in map("".join, product(states, repeat=width))
        for basis in map("".join, product("XYZ", repeat=width))
    ]


@pytest.mark.parametrize("states", ["01+r", "01+-rl", "1-l+", "01+-r"])
def test_complete_and_overcomplete_designs_give_qiskits_chi(states):
    chi = estimate_chi(triples(states))
    np.testing.assert_allclose(chi.to_chi().data, Chi(CHANNEL).data, 0, 1e-9)
    assert np.isnan(chi.std_error("XI", "ZY").real)


def test_all_of_three_qubits():
    channel = random_channel(3)
    found = estimate_chi(triples("01+r", 3, channel)).to_chi()
    np.testing.assert_allclose(found.data, Chi(channel).data, 0, 1e-9)


@pytest.mark.parametrize("states", ["01+-rl", "01+-r"])
def test_unequal_shots_and_repeats_keep_errors_honest(states):
    rng, design, found = np.random.default_rng(1), triples(states), []
    for _ in range(10):
        data = []
        for preparation, basis, exact in design + design[::3]:
            counts = rng.multinomial(rng.integers(50, 500), list(exact.values()))
            data.append((preparation, basis, dict(zip(exact, counts, strict=True))))
        found.append(pulls(estimate_chi(data), exact_chi(CHANNEL)))
    assert 0.60 <= np.mean(np.array(found) <= 1) <= 0.76


def test_missing_settings_are_named_and_the_rest_can_be_read():
    data = [triple for triple in triples("01+-rl") if triple[:2] != ("+0", "XZ")]
    data = [t for t in data if not (t[1] == "XY" and t[0][0] in "rl" and t[0][1] in "01")]
    with pytest.raises(XplatError, match=r"Missing settings.*YZ -> XY"):
        estimate_chi(data)
    chi = json_copy(estimate_chi(data, "diagonal"))
    assert chi["XY", "XY"] == pytest.approx(exact_chi(CHANNEL)["XY", "XY"])
    assert ("ZX", "II") not in chi
    with pytest.raises(XplatError, match="was not measured"):
        chi["ZX", "II"]
    with pytest.raises(XplatError, match="Not every element"):
        chi.to_chi()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([], "triples"),
        ([("0x", "ZZ", {"00": 1})], "preparation"),
        ([("00", "Z", {"00": 1})], "2 letters"),
        ([("00", "ZZ", {"0": 1})], "width"),
    ],
)
def test_bad_data_is_refused(data, message):
    with pytest.raises(XplatError, match=message):
        estimate_chi(data)


def test_counts_can_have_qubit_0_on_the_left():
    data = [(p, b, {k[::-1]: v for k, v in row.items()}) for p, b, row in triples("01+r")]
    found = estimate_chi(data, bit_order="big").to_chi()
    np.testing.assert_allclose(found.data, Chi(CHANNEL).data, 0, 1e-9)


def test_the_process_fidelity_is_qiskits():
    target, chi = lopsided_circuit(2), estimate_chi(triples("01+r"))
    expected = process_fidelity(CHANNEL, Operator(target))
    for given in (target, Operator(target), Operator(target).data):
        assert json_copy(chi).process_fidelity(given).n == pytest.approx(expected)
    with pytest.raises(XplatError, match="unitary on 2 qubits"):
        chi.process_fidelity(np.eye(2))
    stored = {key: value for key, value in chi.__json_encode__().items() if key != "evidence"}
    with pytest.raises(XplatError, match="without its counts"):
        type(chi).__json_decode__(stored).process_fidelity(target)


def test_the_error_of_the_process_fidelity_is_its_scatter():
    rng, target = np.random.default_rng(1), Operator(lopsided_circuit(1))
    channel = 0.9 * SuperOp(target) + 0.1 * SuperOp(random_channel(1))
    design, found = triples("01+r", 1, channel), []
    for _ in range(150):
        data = [(p, b, rng.multinomial(300, [row["0"], row["1"]])) for p, b, row in design]
        found.append(estimate_chi(data).process_fidelity(target))
    assert 0.60 <= coverage(found, process_fidelity(channel, target)) <= 0.76


@pytest.mark.parametrize("num_samples", [None, 200])
def test_the_diagonal_gives_the_fidelity_to_a_pauli_and_no_other(num_samples):
    experiment = SelectiveProcessTomography(CHANNEL, "diagonal", num_samples=num_samples, seed=1)
    experiment.analysis.set_options(plot=False)
    chi = json_copy(result(experiment.run(AerSimulator(), shots=100, seed_simulator=1), "chi"))
    assert_near(chi.process_fidelity(Pauli("XZ")), exact_chi(CHANNEL)["XZ", "XZ"].real)
    with pytest.raises(XplatError, match="not measured"):
        chi.process_fidelity(lopsided_circuit(2))
