"""Eqs. E9 and E10 of Elben et al., with no shot noise."""

import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix, Statevector, partial_trace
from qiskit_aer.noise import depolarizing_error
from scipy.linalg import expm

from qiskit_xplat import MeasurementRecord, MeasurementSettings, compare
from tests.oracles import (
    assert_near,
    complete_settings,
    draw_counts,
    lopsided_circuit,
    probabilities,
)


def slope(state):
    width = state.num_qubits
    return 2 * width - sum(partial_trace(state, [k]).purity().real for k in range(width))


@pytest.mark.parametrize("width", [2, 4])
@pytest.mark.parametrize("strength", [0.002, 0.006])
def test_miscalibration_costs_both_fidelities_its_square(width, strength):
    rng, state = np.random.default_rng(width), Statevector(lopsided_circuit(width))
    settings = MeasurementSettings.random(width, 4000, seed=rng)
    draws = rng.normal(size=(4000, width, 2, 2, 2)) @ [1, 1j]
    errors = expm(0.5j * np.sqrt(strength) * (draws + draws.conj().swapaxes(2, 3)))
    applied = MeasurementSettings.from_unitaries(settings.unitaries @ errors)
    flawed = MeasurementRecord.from_counts(
        settings, draw_counts(probabilities(applied, state), 10**12, rng)
    )
    found = compare(MeasurementRecord.from_state(settings, state), flawed, seed=1)
    loss = strength * slope(state)
    assert_near(found.fidelity_gm, 1 - loss, largest_error=0.25 * loss)
    assert_near(found.fidelity_max, 1 - loss, largest_error=0.5 * loss)


@pytest.mark.parametrize("width", [2, 4])
def test_depolarisation_is_linear_in_f_max_and_quadratic_in_f_gm(width):
    state, settings, losses = DensityMatrix(lopsided_circuit(width)), complete_settings(width), []
    for strength in (0.001, 0.002):
        mixed = state
        for qubit in range(width):
            mixed = mixed.evolve(depolarizing_error(2 * strength, 1).to_quantumchannel(), [qubit])
        found = compare(*(MeasurementRecord.from_state(settings, s) for s in (state, mixed)))
        assert 1 - found.fidelity_max.n == pytest.approx(strength * slope(state), rel=0.01)
        losses.append(1 - found.fidelity_gm.n)
    assert losses[1] / losses[0] == pytest.approx(4, rel=0.01)
