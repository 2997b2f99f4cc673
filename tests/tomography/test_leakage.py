import numpy as np
import pytest
from qiskit.circuit.library import CXGate, XGate
from qiskit.quantum_info import Chi, Operator, SuperOp

from qiskit_xplat import (
    ReadoutCalibration,
    SelectiveProcessTomography,
    XplatError,
    analyze_counts,
    estimate_chi,
)
from tests.oracles import assert_near, coverage, json_copy, kron, result
from tests.tomography.channels import (
    drawn,
    exact_triples,
    in_three_levels,
    leaky,
    overlap,
    random_channel,
)

CHANCES = [0.2, 0.06, 0.1]
THREE_LEVELS = np.array([[0.97, 0.04, 0.01], [0.02, 0.9, 0.14], [0.01, 0.06, 0.85]])


def lossy_triples(channel, states="01+r"):
    return [(p, b, in_three_levels(row)) for p, b, row in exact_triples(channel, states)]


def many(probabilities):
    return np.rint(1e12 * probabilities)


@pytest.mark.parametrize(("width", "states"), [(1, "01+-rl"), (2, "01+r"), (2, "01+-r")])
def test_loss_from_one_level_gives_qiskits_chi(width, states):
    channel = leaky(random_channel(width), CHANCES[:width])
    chi = estimate_chi([(p, b, many(row)) for p, b, row in lossy_triples(channel, states)])
    np.testing.assert_allclose(chi.to_chi().data, Chi(channel).data, 0, 1e-9)
    assert chi.leakage.n == pytest.approx(1 - np.prod([1 - p / 2 for p in CHANCES[:width]]))


@pytest.mark.slow
def test_errors_of_leakage_and_fidelity_cover():
    channel, rng = leaky(SuperOp(XGate()), [0.2]), np.random.default_rng(1)
    exact = lossy_triples(channel)
    found = [estimate_chi(drawn(exact, rng.integers(500, 3000, 12), rng)) for _ in range(150)]
    assert 0.60 <= coverage([chi.leakage for chi in found], 0.1) <= 0.78
    fidelities = [chi.process_fidelity(XGate()) for chi in found]
    assert 0.60 <= coverage(fidelities, overlap(channel, XGate())) <= 0.78


def test_leakage_is_printed_tabulated_and_stored():
    rows = [("0", "Z", 96, 0), ("1", "Z", 0, 96), ("+", "X", 96, 0), ("-", "X", 0, 96)]
    rows += [("r", "Y", 96, 0), ("l", "Y", 0, 96)]
    chi = estimate_chi([(p, b, {"0": m, "1": n, "2": 4}) for p, b, m, n in rows], "diagonal")
    chi = json_copy(chi)
    assert chi.process_fidelity(np.eye(2)).n == pytest.approx(0.96)
    assert "leakage, counted as loss\n0.040" in str(chi)
    assert chi.to_dataframe().set_index("quantity").value["leakage"] == pytest.approx(0.04)
    unseen = estimate_chi([(p, b, [m, n, 0]) for p, b, m, n in rows], "diagonal").leakage
    assert abs(unseen.n) < 1e-12 < 1 / 576 < unseen.s
    assert estimate_chi([(p, b, [m, n]) for p, b, m, n in rows], "diagonal").leakage is None


@pytest.mark.parametrize("levels", [2, 3])
def test_a_calibration_of_two_or_three_levels(levels):
    confusion = THREE_LEVELS
    if levels == 2:
        confusion = np.array([[0.97, 0.1, 0], [0.03, 0.9, 0], [0, 0, 1]])
    channel, matrices = leaky(random_channel(2), CHANCES[:2]), [confusion, confusion @ confusion]
    chi = estimate_chi(
        [(p, b, many(kron(matrices) @ row)) for p, b, row in lossy_triples(channel)],
        calibration=ReadoutCalibration(many(np.array(matrices)[:, :levels, :levels])),
    )
    np.testing.assert_allclose(chi.to_chi().data, Chi(channel).data, 0, 1e-9)


def test_the_experiment_tells_leakage_from_a_one_that_is_read_as_two():
    channel, rng = leaky(SuperOp(Operator(CXGate())), CHANCES[:2]), np.random.default_rng(1)
    experiment = SelectiveProcessTomography(CXGate(), readout_calibration=True)
    experiment.analysis.set_options(plot=False)
    exact = {(p, b): row for p, b, row in lossy_triples(channel)}
    misread, counts = kron([np.array([[0.98, 0.03, 0], [0.02, 0.9, 0], [0, 0.07, 1]])] * 2), []
    for label in (circuit.metadata for circuit in experiment.circuits()):
        if "level" in label:
            row = np.eye(9)[4 * label["level"]]
        else:
            row = exact[label["preparation"], label["basis"]]
        counts.append(rng.multinomial(20_000, misread @ row / row.sum()))
    data = analyze_counts(experiment, counts)
    assert_near(result(data, "leakage"), 1 - 0.9 * 0.97, largest_error=0.003)
    assert_near(result(data, "process_fidelity"), overlap(channel, CXGate()), largest_error=0.004)
    assert "state" not in set(data.analysis_results(dataframe=True).name)


@pytest.mark.parametrize(
    "options", [{"readout": "single"}, {"assume_unital": True}, {"num_samples": 10, "seed": 1}]
)
def test_methods_that_cannot_measure_loss_refuse_it(options):
    experiment = SelectiveProcessTomography(XGate(), "diagonal", **options)
    with pytest.raises(XplatError, match="third level"):
        analyze_counts(experiment, [{"0": 9, "2": 1}] * len(experiment.circuits()))
