"""Adaptive runs on 8 qubits, against the best fixed split of a grid."""

from bisect import bisect_left
from itertools import product

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector, random_statevector, state_fidelity
from scipy.optimize import brentq

import qiskit_xplat as xp
from qiskit_xplat.core.resampling import bootstrap_deviations, estimate, student_factor
from qiskit_xplat.verification.budget.adaptive import _FIRST_SETTINGS, _FIRST_SHOTS
from qiskit_xplat.verification.diagnostics.settings import settings_needed
from qiskit_xplat.verification.overlaps.fidelities import fidelity
from tests import oracles
from tests.benchmarks.measure import main

WIDTH, WANTED, REPEATS = 8, 0.05, 200


def circuits(kind, truth):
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
        return state_fidelity(Statevector(first), Statevector(turned(angle))) - truth

    return first, turned(brentq(excess, 0, 0.7) if truth < 1 else 0)


def per_setting(tables, shots, rng):
    """Return each setting's overlap and two purities."""
    a, b = (rng.multinomial(shots, t / t.sum(axis=1, keepdims=True)) / shots for t in tables)
    kernel = oracles.kron([np.array([[2.0, -1], [-1, 2]])] * WIDTH)
    purities = [(shots * (p @ kernel * p).sum(axis=1) - 2**WIDTH) / (shots - 1) for p in (a, b)]
    return np.transpose([(a @ kernel * b).sum(axis=1), *purities])


def reported_error(samples, rng):
    """The error that `compare` would give for these settings."""
    deviations = student_factor(len(samples)) * bootstrap_deviations(samples, 100, rng)
    return fidelity("max", samples.mean(axis=0), deviations.std(axis=0), deviations.T, False)[1]


def median_error(samples, size, rng):
    draws = samples[rng.integers(len(samples), size=(100, size))]
    return np.median([reported_error(draw, rng) for draw in draws])


def scatter(samples, size, rng):
    """Of F_max over repeats, which leaves out its bias and is not known to a single run."""
    means = samples[rng.integers(len(samples), size=(2000, size))].mean(axis=1)
    return np.std(means[:, 0] / means[:, 1:].max(axis=1))


def best_fixed(states, error):
    """Return the fewest shots, with their split, whose `error` is the wanted one."""
    rng, found = np.random.default_rng(1), []
    settings = xp.MeasurementSettings.random(WIDTH, 6000, seed=rng)
    tables = [oracles.probabilities(settings, state) for state in states]
    sizes = np.rint(np.geomspace(settings_needed("haar", WIDTH, 2), 1280, 100)).astype(int).tolist()
    for shots in np.rint(np.geomspace(50, 3200, 37)).astype(int).tolist():
        samples = per_setting(tables, shots, rng)

        def is_enough(size, samples=samples):
            return error(samples, size, rng) <= WANTED

        for size in sizes[bisect_left(sizes, True, key=is_enough) :][:1]:
            found.append((2 * size * shots, size, shots))
    return min(found)


def adaptive(states, seed):
    """The rounds of `run_adaptive`, with shots drawn by NumPy, which is faster here than Aer."""
    rng = np.random.default_rng(seed)
    settings = xp.MeasurementSettings.random(WIDTH, _FIRST_SETTINGS, seed=rng)
    pair = [oracles.measure(settings, state, _FIRST_SHOTS, rng) for state in states]
    while (step := xp.next_step(*pair, WANTED, seed=rng)).more:
        settings = pair[0].settings
        if step.more == "settings":
            settings = xp.MeasurementSettings.random(WIDTH, step.num_settings, seed=rng)
        new = [oracles.measure(settings, state, step.shots, rng) for state in states]
        pair = [old.merge(more, more=step.more) for old, more in zip(pair, new, strict=True)]
    return 2 * pair[0].shots.sum(), step.comparison.fidelity_max


def against_a_grid():
    for kind, truth in product(("product", "GHZ", "random"), (1, 0.7)):
        states = [Statevector(circuit) for circuit in circuits(kind, truth)]
        shots, estimates = zip(*(adaptive(states, seed) for seed in range(REPEATS)), strict=True)
        wide = [estimate(e.n, 2 * e.s) for e in estimates]
        print(
            f"{kind} {truth}: adaptive {np.mean(shots):.0f}, coverage "
            f"{oracles.coverage(estimates, truth):.0%} and {oracles.coverage(wide, truth):.0%}, "
            f"mean {np.mean(estimates).n:.3f}, scatter {np.std([e.n for e in estimates]):.3f}"
        )
        for error in (median_error, scatter):
            best = best_fixed(states, error)
            print(
                f"  by {error.__name__}: {best}, ratio {np.mean(shots) / best[0]:.2f}", flush=True
            )


if __name__ == "__main__":
    main(against_a_grid)
