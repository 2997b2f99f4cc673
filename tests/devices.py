"""Small simulated devices."""

from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error


def ideal_line(num_qubits):
    backend = GenericBackendV2(
        num_qubits, coupling_map=CouplingMap.from_line(num_qubits), noise_info=False, seed=0
    )
    backend.name = "line"
    return backend


def depolarizing_simulator(probability, **options):
    """Noise on two-qubit gates only."""
    noise = NoiseModel(["rz", "sx", "x", "cx", "cz"])
    noise.add_all_qubit_quantum_error(depolarizing_error(probability, 2), ["cx", "cz"])
    return AerSimulator(noise_model=noise, **options)
