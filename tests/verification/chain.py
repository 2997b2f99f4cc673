"""Noisy brickwork states as matrix products in the Pauli basis: exact overlaps, and shots."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import random_unitary
from scipy.linalg import expm

import qiskit_xplat as xp

PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
PAIRS = np.einsum("aij,bkl->abikjl", PAULIS, PAULIS).reshape(16, 4, 4)


def transfer(unitary, basis=PAULIS):
    turned = unitary @ basis @ unitary.conj().T
    return np.einsum("aij,bji->ab", basis, turned).real / len(unitary)


def turn(angles):
    return expm(-0.5j * np.tensordot(angles, PAULIS[1:], 1))


def gates(width, layers, tilt=0.0, seed=0):
    """Shape (layers + 1, width, 2, 2). Each gate is off by `tilt` radians rms."""
    rng, other = np.random.default_rng(seed), np.random.default_rng(seed + 1)
    tilts = other.normal(0, tilt / 3**0.5, ((layers + 1) * width, 3))
    drawn = [turn(angles) @ random_unitary(2, rng).data for angles in tilts]
    return np.reshape(drawn, (layers + 1, width, 2, 2))


def circuit_of(layers):
    circuit = QuantumCircuit(layers.shape[1])
    for depth, layer in enumerate(layers):
        for qubit in range((depth - 1) % 2, len(layer) - 1, 2) if depth else ():
            circuit.cz(qubit, qubit + 1)
        for qubit, gate in enumerate(layer):
            circuit.unitary(gate, [qubit])
    return circuit


def state_of(layers, depolarising=0.0):
    """One tensor (left, Pauli, right) per site; their product is a Pauli's expectation value."""
    cz = transfer(np.diag([1, 1, 1, -1]), PAIRS) * np.array([1] + [1 - depolarising] * 15)[:, None]
    sites = [np.array([1.0, 0, 0, 1]).reshape(1, 4, 1)] * layers.shape[1]
    for depth, layer in enumerate(layers):
        for k in range((depth - 1) % 2, len(layer) - 1, 2) if depth else ():
            pair = np.einsum(
                "pqab,lam,mbr->lpqr", cz.reshape(4, 4, 4, 4), sites[k], sites[k + 1], optimize=True
            )
            u, s, v = np.linalg.svd(pair.reshape(4 * len(pair), -1), full_matrices=False)
            bond = int((s > 1e-12 * s[0]).sum())
            sites[k] = (u * np.sqrt(s))[:, :bond].reshape(-1, 4, bond)
            sites[k + 1] = (np.sqrt(s)[:, None] * v)[:bond].reshape(bond, 4, -1)
        sites = [transfer(gate) @ site for gate, site in zip(layer, sites, strict=True)]
    return sites


def ghz(width, sign):
    """As the sum of |0><0|, |1><1|, |0><1| and |1><0| on every site."""
    parts = np.array([[1, 0, 0, 1], [1, 0, 0, -1], [0, 1, 1j, 0], [0, 1, -1j, 0]])
    middle = np.einsum("lp,lr->lpr", parts, np.eye(4))
    first = np.tensordot([[0.5, 0.5, sign / 2, sign / 2]], middle, 1)
    return [first, *[middle] * (width - 2), middle.sum(axis=2, keepdims=True)]


def overlap(a, b):
    left = np.ones((1, 1))
    for x, y in zip(a, b, strict=True):
        left = np.einsum("ab,apc,bpd->cd", left, x, y, optimize=True) / 2
    return left.item().real


def exact(a, b):
    both, first, second = overlap(a, b), overlap(a, a), overlap(b, b)
    fidelities = {
        "fidelity_max": both / max(first, second),
        "fidelity_gm": both / (first * second) ** 0.5,
    }
    return {"overlap": both, "purity_a": first, "purity_b": second, **fidelities}


def two_devices(width, layers, seed=0):
    return state_of(gates(width, layers, 0, seed), 0.004), state_of(
        gates(width, layers, 0.05, seed), 0.008
    )


def shots_of(sites, rows, shots, rng):
    """Shape (settings, shots, sites) for the settings' unitaries, bit after bit."""
    rights = [np.ones(1)]
    for site in sites[:0:-1]:
        rights.insert(0, site[:, 0] @ rights[0])
    effects = np.einsum("rksi,pij,rksj->rksp", rows, PAULIS, rows.conj()).real / 2
    bits = np.empty((len(rows), shots, len(sites)), dtype=np.uint8)
    step = max(1, 8000 // shots)
    for start in range(0, len(rows), step):
        part = effects[start : start + step]
        left = np.ones((len(part), shots, 1))
        for k, (site, right) in enumerate(zip(sites, rights, strict=True)):
            maps = np.einsum("rsp,lpm->srlm", part[:, k], site)
            zero, one = left @ maps[0], left @ maps[1]
            chance = (one @ right).real
            drawn = bits[start : start + step, :, k] = rng.random(chance.shape) < chance
            left = (
                np.where(drawn[..., None], one, zero)
                / np.where(drawn, chance, 1 - chance)[..., None]
            )
    return bits


def misread(bits, errors, rng):
    """`errors` has shape (sites, 2): the chances that a 0 and a 1 are misread."""
    return np.array(
        [row ^ (rng.random(row.shape) < np.where(row, errors[:, 1], errors[:, 0])) for row in bits]
    )


def measured(sites, settings, shots, rng, errors=None, calibration_shots=0, name=""):
    bits, calibration = shots_of(sites, settings.unitaries, shots, rng), None
    if errors is not None:
        bits = misread(bits, errors, rng)
        wrong = rng.binomial(calibration_shots, errors)
        right = calibration_shots - wrong
        calibration = xp.ReadoutCalibration(
            np.transpose([[right[:, 0], wrong[:, 1]], [wrong[:, 0], right[:, 1]]], (2, 0, 1))
        )
    return xp.MeasurementRecord.from_outcomes(settings, bits, calibration=calibration, name=name)
