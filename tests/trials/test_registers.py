"""A quick part of the trials of whole registers, and a test of their exact answers."""

import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix, Kraus, Operator, Pauli

from tests.trials import circuits, dense, faults
from tests.trials.registers import CIRCUITS, STUCK, Crossing, Trial

QUICK = [
    Crossing("W", STUCK, 1, "pooled Paulis", "default"),
    Crossing("QAOA", STUCK, 1, "target", "plan"),
    Crossing("Ising, 1 step of 0.2", "common phase", 10, "pooled Paulis", "least"),
    Crossing("GHZ", "unequal readout", 1, "target", "one shot"),
    Crossing("brickwork", "over-rotation", 10, "same settings", "default"),
    Crossing("cluster", "junk shots", 10, "shadows", "default"),
]


@pytest.mark.parametrize("crossing", QUICK, ids=lambda crossing: ", ".join(map(str, crossing)))
def test_no_cell_fails(crossing):
    assert not [str(cell) for cell in Trial(crossing).run((8, 70)) if cell.failed]


def test_the_exact_answers_agree_with_qiskit():
    _, gates = CIRCUITS["efficient_su2"]
    decay = faults.decay(1, 0.3)
    state = dense.density(faults.noisy(gates, end=[decay]), 4)
    known = DensityMatrix(circuits.to_qiskit(gates, 4)).evolve(Kraus(list(decay.kraus)), [1])
    assert np.allclose(state, known.data)
    assert np.allclose(dense.pauli("XIZY"), Pauli("XIZY").to_matrix())
    layer = circuits.random_layer(circuits.line(4), np.random.default_rng(1))
    turns = np.array([[gate.matrix for gate in layer]])
    [counts] = dense.counts(faults.Machine([]), [state], turns, 10**12, np.random.default_rng(1))
    turned = known.evolve(Operator(circuits.to_qiskit(layer, 4)))
    assert np.allclose(counts / 10**12, turned.probabilities(), atol=1e-5)
