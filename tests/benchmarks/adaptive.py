"""Adaptive runs on 8 qubits, against the best fixed split of a grid."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector, random_statevector, state_fidelity
from qiskit_aer import AerSimulator
from scipy.optimize import brentq

import qiskit_xplat as xp
from qiskit_xplat.verification.overlaps import overlaps
from tests import oracles
from tests.benchmarks.measure import main

WIDTH, WANTED, REPEATS = 8, 0.05, 100


def circuits(kind, fidelity):
    first = QuantumCircuit(WIDTH)
    if kind == "GHZ":
        first.h(0)
        first.cx(0, range(1, WIDTH))
    elif kind == "random":
        first.initialize(random_statevector(2**WIDTH, 1))

    def turned(angle):
        second = first.copy()
        second.ry(angle, range(WIDTH))
        return second

    def excess(angle):
        return state_fidelity(Statevector(first), Statevector(turned(angle))) - fidelity

    return first, turned(brentq(excess, 0, 0.7) if fidelity < 1 else 0)


def best_fixed(pair):
    """Return the cheapest shots, settings and shots per setting whose true scatter is as wanted."""
    rng, found = np.random.default_rng(1), []
    settings = xp.MeasurementSettings.random(WIDTH, 6000, seed=rng)
    tables = [oracles.probabilities(settings, Statevector(circuit)) for circuit in pair]
    for shots in np.rint(np.geomspace(50, 3200, 19)).astype(int):
        views = [oracles.sampled_record(settings, t, shots, rng)._view(None) for t in tables]
        samples = overlaps(views, [(0, 1), (0, 0), (1, 1)], False)[..., 0]
        for size in np.rint(np.geomspace(10, 1280, 50)).astype(int):
            means = samples[rng.integers(len(samples), size=(2000, size))].mean(axis=1)
            if np.std(means[:, 0] / means[:, 1:].max(axis=1)) <= WANTED:
                found.append((2 * int(size * shots), int(size), int(shots)))
                break
    return min(found)


def adaptive(pair, seed):
    settings = xp.MeasurementSettings.random(WIDTH, 100, seed=seed)
    experiments = [xp.RandomizedMeasurement(circuit, settings) for circuit in pair]
    options = {"std_error": WANTED, "max_shots": 10**7, "seed": seed, "seed_simulator": seed}
    return xp.run_adaptive(experiments, [AerSimulator()] * 2, **options)


def against_a_grid():
    for kind in ("product", "GHZ", "random"):
        for fidelity in (1, 0.7):
            pair = circuits(kind, fidelity)
            best, runs = best_fixed(pair), [adaptive(pair, seed) for seed in range(REPEATS)]
            shots = np.mean([run.shots for run in runs])
            estimates = [run.comparison.fidelity_max for run in runs]
            print(
                f"{kind} {fidelity}: grid {best}, adaptive {shots:.0f}, ratio {shots / best[0]:.2f}, "
                f"coverage {oracles.coverage(estimates, fidelity):.0%}, "
                f"scatter {np.std([e.n for e in estimates]):.3f}",
                flush=True,
            )


if __name__ == "__main__":
    main(against_a_grid)
