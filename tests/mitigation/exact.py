"""What an experiment's own circuits do, with no shot noise."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import ExperimentData


def without_measurements(circuit, backend):
    lowered = backend._lowered(circuit) if hasattr(backend, "_lowered") else circuit
    bare = QuantumCircuit(*lowered.qregs)
    bare.data = [item for item in lowered.data if item.name != "measure"]
    return bare


def exact_data(experiment, backend):
    experiment.backend = backend
    circuits = experiment._transpiled_circuits()
    bare = [without_measurements(circuit, backend) for circuit in circuits]
    for circuit in bare:
        circuit.save_probabilities()
    simulator = AerSimulator(method="density_matrix", noise_model=backend.options.noise_model)
    outcome = simulator.run(bare, shots=1).result()
    data = ExperimentData(experiment=experiment)
    for place, circuit in enumerate(circuits):
        values = np.rint(1e12 * outcome.data(place)["probabilities"]).astype(int)
        counts = {f"{k:0{circuit.num_clbits}b}": int(n) for k, n in enumerate(values) if n > 0}
        data.add_data({"counts": counts, "metadata": circuit.metadata})
    return experiment.analysis.run(data, plot=False)


def ideal_distribution(circuit):
    values = circuit.to_statevector().probabilities()
    return {np.base_repr(k, 3).zfill(circuit.num_qutrits): p for k, p in enumerate(values)}
