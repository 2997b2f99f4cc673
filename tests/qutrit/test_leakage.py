import numpy as np
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

from qiskit_xplat import QutritCircuit, RandomizedCompiling
from qiskit_xplat.core.counts import read_counts
from qiskit_xplat.qutrit.encoding import levels_of
from qiskit_xplat.qutrit.leakage import corrected_leakage
from tests.oracles import assert_near, coverage, draw_counts, kron, result

RATES = [(0.05, 0.1), (0.08, 0.02), (0.01, 0.15), (0.03, 0.06)]
CONFUSIONS = [np.array([[1 - up, down], [up, 1 - down]]) for up, down in RATES]


def test_true_leakage_is_found_through_readout_errors_and_covered():
    rng, confusion = np.random.default_rng(1), kron(CONFUSIONS)
    truth = rng.dirichlet(np.ones(16))
    leaked = 1 - truth.reshape(4, 4)[:3, :3].sum()

    def levels(distributions, shots):
        return levels_of(read_counts(draw_counts(distributions @ confusion.T, shots, rng), 4, 2))

    found = [
        corrected_leakage(levels(truth[None], 4000), levels(np.eye(16)[[0, 5, 10]], 1000))
        for _ in range(200)
    ]
    assert 0.60 <= coverage(found, leaked) <= 0.76
    assert abs(np.mean([value.n for value in found]) - leaked) < 0.005


def test_an_experiment_reports_the_leakage_of_a_perfect_detector():
    """Only the CX gates of the hard cycle are noisy, so the calibration's levels are pure."""
    found = []
    for confusions in ([], CONFUSIONS):
        noise = NoiseModel(["rz", "sx", "x", "cx", "cz"])
        noise.add_all_qubit_quantum_error(depolarizing_error(0.02, 2), "cx")
        for qubit, matrix in enumerate(confusions):
            noise.add_readout_error(ReadoutError(matrix.T), [qubit])
        experiment = RandomizedCompiling(
            QutritCircuit.ghz(2), num_randomizations=1, readout_calibration=bool(confusions), seed=1
        )
        found += [experiment.run(AerSimulator(noise_model=noise), shots=50_000, seed_simulator=1)]
    perfect = result(found[0], "leakage")
    assert perfect.n > 0.03
    assert_near(result(found[1], "leakage") - perfect, 0, largest_error=0.004)
    assert result(found[1], "raw_leakage").n > perfect.n + 0.03
