"""Shadows, conventions and the command line. One benchmark needs ``pip install pennylane``."""

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import qiskit_xplat as xp
from qiskit_xplat.verification.bases.settings_data import SettingsData
from qiskit_xplat.verification.settings import settings_data
from tests import oracles
from tests.benchmarks.measure import in_new_process, main, timed
from tests.verification import awkward, chain, scenarios

PARTS = [range(k, k + size) for size in (2, 3) for k in range(51 - size)]


def coverage():
    for scenario in scenarios.SHADOWS:
        truth, results = scenarios.repeated(scenario, 300)
        shares = {n: oracles.coverage([getattr(r, n) for r in results], truth[n]) for n in truth}
        print(scenario.__name__, *(f"{n} {share:.0%}" for n, share in shares.items()), flush=True)


def _shadow(size):
    settings = xp.MeasurementSettings.random(50, size, ensemble="pauli", seed=1)
    state = chain.state_of(chain.gates(50, 1))
    bits = chain.shots_of(state, settings.unitaries, 1, np.random.default_rng(1))[:, 0]
    return np.array(settings_data(settings).bases), bits


def _load_and_estimate(path):
    read = xp.MeasurementRecord.from_file
    loading, record = timed(lambda: read(path))
    return loading, timed(lambda: record.purities(PARTS))[0]


def shadow_file():
    bases, bits = _shadow(10**5)
    words = np.array([f"{basis} {sign}" for basis in "XYZ" for sign in (1, -1)])[2 * bases + bits]
    with tempfile.TemporaryDirectory() as folder:
        for size in (10**4, 10**5):
            path = Path(folder, "shadow.txt")
            path.write_text("\n".join(["50", *map(" ".join, words[:size].tolist())]))
            (loading, estimating), peak = in_new_process(_load_and_estimate, path)
            print(f"{size} shots: {loading:.2f} s to load, {estimating:.2f} s, {peak:.0f} MB")


def against_pennylane():
    import pennylane

    bases, bits = _shadow(10**5)
    record = xp.MeasurementRecord.from_outcomes(
        xp.MeasurementSettings(SettingsData.from_bases(bases, 2)), bits
    )
    shadow = pennylane.ClassicalShadow(bits.astype(int), bases.astype(int))
    fast, ours = timed(lambda: record.purities(PARTS))
    slow, theirs = timed(lambda: [shadow.entropy(list(part), alpha=2) for part in PARTS])
    gap = np.abs(np.exp(-np.array(theirs)) - [value.n for value in ours.values()]).max()
    print(f"{fast:.2f} s against {slow:.1f} s, {slow / fast:.0f} times; equal to {gap:.3f}")


def conventions():
    """Random states of 2 to 5 qubits: the share that warns of reversed or flipped counts."""
    rng, flip = np.random.default_rng(1), str.maketrans("01", "10")
    changes = {"right": str, "reversed": lambda k: k[::-1], "flipped": lambda k: k.translate(flip)}
    found = {name: [] for name in [*changes, "unrelated"]}
    for repeat in range(400):
        width = 2 + repeat % 4
        settings = xp.MeasurementSettings.random(width, 100, seed=rng)
        if repeat % 8 > 3:
            settings = xp.MeasurementSettings.complete(width)
        vectors = rng.normal(size=(2, 2**width, 2)) @ [1, 1j]
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        own, other = (xp.MeasurementRecord.from_state(settings, vector) for vector in vectors)
        counts = awkward.measured(settings, vectors[0], 500, rng).counts
        for name, shares in found.items():
            rows = [{changes.get(name, str)(k): n for k, n in row.items()} for row in counts]
            record = xp.MeasurementRecord.from_counts(settings, rows)
            warning = xp.compare(record, other if name == "unrelated" else own).warning
            shares.append("fit far better" in (warning or ""))
    print({name: f"{np.mean(shares):.1%}" for name, shares in found.items()})


def command_line():
    def seconds(*arguments):
        return timed(lambda: subprocess.check_output([sys.executable, *arguments]), 5)[0]

    stock = seconds("-c", "import qiskit_experiments.framework")
    sample = str(Path(__file__).parents[1] / "samples" / "v1" / "record-counts.json")
    for arguments in (["--help"], ["compare", sample, sample]):
        own = seconds("-m", "qiskit_xplat", *arguments)
        print(f"{arguments[0]}: {own:.2f} s, {own / stock:.3f} of importing qiskit-experiments")


if __name__ == "__main__":
    warnings.simplefilter("ignore", xp.XplatWarning)
    main(coverage, shadow_file, against_pennylane, conventions, command_line)
