"""pyGSTi's two-qubit gate-set tomography of the CZ in `coherent_errors`. It needs pygsti."""

import time

import numpy as np
import pygsti
from pygsti.modelpacks import smq2Q_XYCPHASE as pack
from qiskit.circuit.library import CZGate
from qiskit.quantum_info import PTM, SuperOp, pauli_basis
from scipy.linalg import logm

from tests.coherent.gates import faulty
from tests.trials.machine import rotation

SHOTS, CZ = 300_000, ("Gcphase", 0, 1)


def transfer_matrix(errors):
    total = SuperOp(np.eye(16))
    for channel, qubits in errors:
        total = total.compose(SuperOp(channel), list(qubits))
    return PTM(total).data.real


def true_model(machine):
    """Return pyGSTi's model of a machine, whose first qubit is our last."""
    model = pack.target_model("full TP")
    model[CZ] = transfer_matrix(machine.after["cz", (0, 1)]) @ model[CZ].to_dense()
    ground = np.array([1, 0, 0, 1 - 2 * machine.thermal])
    model["rho0"] = transfer_matrix(machine.first) @ np.kron(ground, ground) / 2
    zero, one = machine.misread
    reading = np.array([[1 - zero, one], [zero, 1 - one]]) @ [[1, 0, 0, 1], [1, 0, 0, -1]]
    effects = np.kron(reading, reading) @ transfer_matrix(machine.last) / 2
    labelled = dict(zip(["00", "01", "10", "11"], effects, strict=True))
    model["Mdefault"] = pygsti.modelmembers.povms.TPPOVM(labelled, evotype="default")
    return model


def angles_of(model):
    error = logm(model[CZ].to_dense() @ pack.target_model()[CZ].to_dense().T).real
    generators = {p: logm(PTM(rotation({p: 1})).data).real for p in pauli_basis(2).to_labels()[1:]}
    return {label: np.sum(own * error) / 8 for label, own in generators.items()}


def main():
    machine, angles, _ = faulty(CZGate(), np.random.default_rng(0))
    design = pack.create_gst_experiment_design(max_max_length=64, fpr=True)
    circuits, truth = design.all_circuits_needing_data, true_model(machine)
    print(len(circuits), "circuits", flush=True)
    counts = pygsti.data.simulate_data(truth, circuits, SHOTS // len(circuits), seed=1)
    protocol = pygsti.protocols.GateSetTomography(pack.target_model("full TP"), verbosity=0)
    start = time.process_time()
    results = protocol.run(
        pygsti.protocols.ProtocolData(design, counts), disable_checkpointing=True
    )
    print(f"analysis {time.process_time() - start:.0f} s of CPU time, without error bars")
    [estimate] = results.estimates.values()
    found = estimate.models["stdgaugeopt"]
    best = pygsti.gaugeopt_to_target(found, truth, item_weights={"spam": 0})
    for name, model in [("its own gauge", found), ("the gauge nearest the truth", best)]:
        misses = [own - angles[label] for label, own in angles_of(model).items()]
        print(f"rms error of the angles in {name}: {np.sqrt(np.mean(np.square(misses))):.5f}")


if __name__ == "__main__":
    main()
