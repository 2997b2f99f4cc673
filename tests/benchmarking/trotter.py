"""A Trotter circuit with crosstalk in its layers, for IBM's Estimator to cancel."""

from itertools import pairwise

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import PauliLindbladMap, SparsePauliOp, Statevector
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import PauliLindbladError
from qiskit_ibm_runtime.executor_estimator import Estimator
from uncertainties import ufloat

import qiskit_xplat as xp
from tests.oracles import result

LABELS = ["IIIIIZ", "IIZIII", "IIIZZI", "IZZIII", "IIXXII", "ZZIIZZ"]


def circuit(width=6, steps=3):
    found = QuantumCircuit(width)
    for _ in range(steps):
        for qubit in range(width):
            found.rx(0.25 + 0.06 * qubit, qubit)
        for start in (0, 1):
            for qubit in range(start, width - 1, 2):
                found.rzz(0.5, qubit, qubit + 1)
    return found


def _terms(gates, line, rng):
    """Return random rates on all terms of a line of physical qubits."""
    terms = [(p, [q], rng.exponential(2e-4)) for q in line for p in "XYZ"]
    for pair in map(list, pairwise(line)):
        mean = 2e-4 if set(pair) in gates else 8e-4
        terms += [(a + b, pair, rng.exponential(mean)) for a in "XYZ" for b in "XYZ"]
    return terms


def cancelled(line, crosstalk, shots, seed=1):
    """Return each observable's ideal value and the Estimator's; None learns and cancels nothing."""
    couplers = CouplingMap(pairwise(line))
    couplers.make_symmetric()
    device = {"coupling_map": couplers, "basis_gates": ["rz", "sx", "cz"], "optimization_level": 1}
    laid_out = transpile(circuit(), initial_layout=line, **device)
    observables = [SparsePauliOp(label) for label in LABELS]
    pubs = [(laid_out, [own.apply_layout(laid_out.layout) for own in observables])]
    estimator, rng = Estimator(AerSimulator(fusion_enable=False)), np.random.default_rng(seed)
    options, qubits = estimator.options, sorted(line)
    options.resilience.pec_mitigation, options.resilience.pec.noise_gain = True, 0
    options.resilience.measure_mitigation = False
    options.default_shots, options.simulator.seed_simulator = shots, seed
    options.twirling.num_randomizations, options.twirling.shots_per_randomization = shots // 4, 4
    layers, true, noisy = estimator.find_unique_layers(pubs), [], []
    for layer in layers:
        wires = [laid_out.find_bit(qubit).index for qubit in layer.qubits]
        body = layer.operation.body
        gates = [[wires[body.find_bit(q).index] for q in item.qubits] for item in body.data]
        terms = _terms(list(map(set, gates)), line, rng)
        terms = [(p, list(map(qubits.index, own)), rate) for p, own, rate in terms]
        true.append(PauliLindbladMap.from_sparse_list(terms, len(line)))
        # The same noise for the experiment, which runs on Aer by itself.
        noisy.append(QuantumCircuit(len(line)))
        for gate in gates:
            noisy[-1].cz(*map(qubits.index, gate))
        for letters, own, rate in terms:
            noisy[-1].append(PauliLindbladError([letters[::-1]], [rate]), own)
    options.simulator.layer_noise_model = list(zip(layers, true, strict=True))
    maps = [PauliLindbladMap.identity(len(line))] * len(layers)
    if crosstalk is not None:
        pairs = [(qubits.index(a), qubits.index(b)) for a, b in pairwise(line)]
        experiment = xp.CycleBenchmarking(
            noisy, crosstalk=crosstalk and pairs, physical_qubits=qubits, seed=seed
        )
        noise = result(experiment.run(AerSimulator(), seed_simulator=seed), "noise")
        maps = [noise.to_pauli_lindblad_map(layer) for layer in layers]
    options.resilience.layer_noise_model = list(zip(layers, maps, strict=True))
    found, state = estimator.run(pubs).result()[0].data, Statevector(circuit())
    ideal = [state.expectation_value(own).real for own in observables]
    return list(zip(ideal, map(ufloat, found.evs, found.stds), strict=True))
