import numpy as np
import pytest
from qiskit.circuit.library import CZGate
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error

from qiskit_xplat import SelectiveProcessTomography, XplatWarning
from tests.oracles import assert_near, json_copy, result

RUN = {"shots": 30_000, "seed_simulator": 1}
PULSES = {2: 0.012, 0: 0.003}


def run(gate_error, **options):
    noise = NoiseModel(["cz", "rz", "sx"])
    noise.add_all_qubit_quantum_error(depolarizing_error(gate_error * 16 / 15, 2), "cz")
    for qubit, error in (PULSES | {1: 0.2}).items():
        noise.add_quantum_error(depolarizing_error(error * 4 / 3, 1), "sx", [qubit])
    experiment = SelectiveProcessTomography(
        CZGate(), "diagonal", error_channel=True, physical_qubits=[*PULSES], **options
    )
    experiment.analysis.set_options(plot=False)
    return experiment.run(AerSimulator(method="density_matrix", noise_model=noise), **RUN)


@pytest.mark.parametrize("calibrated", [False, True])
def test_the_warning_predicts_what_rotations_take_from_a_perfect_gate(calibrated):
    with pytest.warns(XplatWarning, match="basis rotations.*CycleBenchmarking") as caught:
        chi = json_copy(result(run(0, readout_calibration=calibrated), "chi"))
    predicted = float(str(caught[0].message).split("infidelity of ")[1].split(",")[0])
    fidelity = chi.process_fidelity(np.eye(4))
    assert 1 - fidelity.n == pytest.approx(predicted, rel=0.1)
    assert fidelity.s == pytest.approx(predicted, rel=0.1)
    # The error of every rate holds what the rotations add to it.
    for label in ("IZ", "ZI", "ZX"):
        assert chi.std_error(label, label).real == pytest.approx(chi[label, label].real, rel=0.3)


@pytest.mark.parametrize("options", [{}, {"num_samples": 30, "seed": 1}])
def test_a_small_part_widens_the_error_without_a_warning(options):
    data = run(0.2, readout_calibration=True, **options)
    assert result(data, "chi").conditions.checks["basis rotations"] == "passed"
    assert_near(result(data, "process_fidelity"), 0.8, sigmas=1.5, largest_error=0.03)
