import numpy as np
import pytest
from qiskit.circuit.library import CXGate, XGate
from qiskit.quantum_info import SuperOp
from qiskit_aer import AerSimulator
from scipy.stats import binom

from qiskit_xplat import SelectiveProcessTomography, XplatError, XplatWarning, estimate_chi
from tests.oracles import assert_near, json_copy, result
from tests.tomography.channels import drawn, exact_triples, overlap, random_channel

CHANNEL = random_channel(1)
SHOTS = np.arange(1000, 1012)
COUNTS = drawn(exact_triples(CHANNEL), SHOTS, np.random.default_rng(1))
FLIPS = [("0", "Z", 1), ("1", "Z", 0), ("+", "X", 0), ("-", "X", 1), ("r", "Y", 1), ("l", "Y", 0)]


@pytest.mark.parametrize("scale", [1, 100])
def test_frequencies_need_their_shots(scale):
    data = [(p, b, (scale * row / row.sum()).round(5)) for p, b, row in COUNTS]
    expected = estimate_chi(COUNTS).process_fidelity(XGate())
    found = estimate_chi(data, shots=SHOTS).process_fidelity(XGate())
    assert (found.n, found.s) == pytest.approx((expected.n, expected.s))
    with pytest.warns(XplatWarning, match="not counts.*shots="):
        chi = json_copy(estimate_chi(data))
    assert chi.process_fidelity(XGate()).n == pytest.approx(expected.n, abs=1e-4)
    assert np.isnan([chi.process_fidelity(XGate()).s, chi.std_error("X", "Y").real]).all()
    for shots, message in [(10, "cannot come from 10 shots"), ([5, 5], "2 entries"), (0, "shots")]:
        with pytest.raises(XplatError, match=message):
            estimate_chi(data, shots=shots)


def test_certain_outcomes_are_probabilities_or_single_shots_by_their_type():
    with pytest.warns(XplatWarning, match="not counts"):
        estimate_chi([(p, b, {bit: 1.0}) for p, b, bit in FLIPS], "diagonal")
    with pytest.warns(XplatWarning, match="Too few shots.*times the shots"):
        estimate_chi([(p, b, {bit: 1}) for p, b, bit in FLIPS], "diagonal")


def test_single_shots_of_one_setting_add_up():
    data = drawn(exact_triples(CHANNEL) * 100, 1, np.random.default_rng(1))
    summed = [(*data[k][:2], sum(row for _, _, row in data[k::12])) for k in range(12)]
    found, expected = (estimate_chi(own).process_fidelity(XGate()) for own in (data, summed))
    assert (found.n, found.s) == pytest.approx((expected.n, expected.s))
    assert_near(found, overlap(SuperOp(CHANNEL), XGate()))


def test_seeing_few_wrong_shots_is_no_proof_that_they_are_rare():
    found = []
    for wrong in range(40):
        each = np.bincount(np.arange(wrong) % 6, minlength=6).tolist()
        rows = zip(FLIPS, each, strict=True)
        data = [(p, b, {bit: 200 - k, 1 - bit: k}) for (p, b, bit), k in rows]
        found.append(estimate_chi(data, "diagonal").process_fidelity(XGate()))
    for chance in np.linspace(0.0005, 0.012, 50):
        missed = [abs(own.n - 1 + 1.5 * chance) > 3 * own.s for own in found]
        assert binom.pmf(range(40), 1200, chance) @ missed < 0.02


def test_samples_that_miss_the_few_large_terms_allow_for_them():
    # Three of a CX's 15 diagonal terms are 1 and the others 0, and this seed draws none of them.
    experiment = SelectiveProcessTomography(
        CXGate(), "diagonal", preparation="ancilla", num_samples=16, seed=45
    )
    experiment.analysis.set_options(plot=False)
    chi = result(experiment.run(AerSimulator(), shots=1000, seed_simulator=1), "chi")
    assert chi["II", "II"].real < 0.1
    assert 0.25 - chi["II", "II"].real < 3 * chi.std_error("II", "II").real


def test_coarsely_rounded_numbers_count_as_fewer_shots():
    rows = [("0", "Z"), ("1", "Z"), ("+", "X"), ("-", "X"), ("r", "Y"), ("l", "Y")]

    def fidelity(pair, **options):
        triples = [(*row, {"0": pair[k % 2], "1": pair[1 - k % 2]}) for k, row in enumerate(rows)]
        return estimate_chi(triples, "diagonal", **options).process_fidelity(np.eye(2))

    for rounded, counts in [((97, 3), (97, 3)), ((0.972, 0.028), (972, 28))]:
        found, known = fidelity(rounded, shots=1024), fidelity(counts)
        assert (found.n, found.s) == pytest.approx((known.n, known.s))
