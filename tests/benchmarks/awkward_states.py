"""Error bars and warnings on structured states."""

import sys
import warnings

import numpy as np

import qiskit_xplat as xp
from qiskit_xplat.readout.calibration import confusion_of
from qiskit_xplat.verification.diagnostics.settings import settings_needed
from tests import oracles
from tests.benchmarks.measure import main
from tests.verification import awkward
from tests.verification.test_diagnostics import calibration_counts, jittering

SHOTS = {4: 500, 6: 800, 8: 1500, 10: 2500, 12: 5000}


def designs(width):
    """Yield the ensemble, its size, the shots, and whether they are ample."""
    shots, haar = SHOTS[width], settings_needed("haar", width, 2)
    pauli = settings_needed("pauli", width, 2)
    yield from [("haar", 10, shots, False), ("haar", haar, shots, width < 10)]
    yield "pauli", 30, shots, False
    yield "pauli", pauli, shots if width <= 8 else 500, True
    if width <= 8:
        yield "haar", 4 * haar, shots, True
        yield from [("complete", 1, 20, False), ("complete", 1, 400, True)]


def sweep():
    """Each line has the three relations. Widths among the arguments choose those."""
    for width in [int(word) for word in sys.argv if word.isdigit()] or SHOTS:
        for *design, ample in designs(width):
            for kind in awkward.KINDS:
                found = np.array([
                    [(c.fidelity_max.n, c.fidelity_max.s, bool(c.warning)) for c in row]
                    for row in awkward.comparisons(kind, width, *design, 200)
                ])  # fmt: skip
                pulls, warned = (
                    abs(found[..., 0] - awkward.FIDELITIES) / found[..., 1],
                    found[..., 2],
                )
                shares = [((pulls > 3) * (1 - warned)), warned, pulls < 1]
                silent, loud, covered = (100 * share.mean(axis=0) for share in shares)
                print(width, *design, "ample" * ample or "-", kind, end=" ")
                print(f"silent misses {silent} warned {loud} one sigma {covered}", flush=True)


def unequal_purities():
    """F_max's coverage at each gap between the purities, on states drawn anew in every repeat."""
    rng = np.random.default_rng(2027)
    for settings in (xp.MeasurementSettings.complete(2), None):
        for gap in (0, 0.01, 0.02, 0.04, 0.08):
            pulls = []
            for _ in range(1000):
                own = settings or xp.MeasurementSettings.random(2, 60, seed=rng)
                first = oracles.two_states(2, seed=int(rng.integers(10, 10**9)))[0]
                pair = first, (1 - gap) * first + gap * type(first)(np.eye(4) / 4)
                records = [oracles.measure(own, state, 300, rng) for state in pair]
                found = xp.compare(*records).fidelity_max
                pulls.append(abs(found.n - oracles.exact(*pair)["fidelity_max"]) / found.s)
            shares = [f"{np.mean(np.array(pulls) < k):.1%}" for k in (1, 2, 3)]
            print("complete" if settings else "Haar", gap, *shares, flush=True)


def jitter():
    rng = np.random.default_rng(1)
    for size in (0, 0.03, 0.1, 0.3):
        found, truth = (
            [jittering(4, rng, size) for _ in range(1000)],
            (1 + np.exp(-(size**2) / 2)) / 2,
        )
        within = np.mean([abs(r.overlap.n - truth) < 2 * r.overlap.s for r in found])
        warned = np.mean([bool(r.warning) for r in found])
        print(f"{size} rad: two errors hold {within:.1%}, {warned:.1%} warn")


def correlated_readout():
    rng = np.random.default_rng(1)
    for share in (0, 0.003, 0.01):
        found = [
            xp.ReadoutCalibration.from_counts(calibration_counts(rng, share)) for _ in range(1000)
        ]
        print(f"{share}: {np.mean([bool(confusion_of(c).correlated) for c in found]):.1%} warn")


if __name__ == "__main__":
    warnings.simplefilter("ignore", xp.XplatWarning)
    main(sweep, unequal_purities, jitter, correlated_readout)
