"""Windows and targets on up to 1,000 qubits, with shots from the tests' matrix-product sampler."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
from qiskit_ibm_runtime.fake_provider import FakeKingston

import qiskit_xplat as xp
from tests import oracles
from tests.benchmarks.measure import in_new_process, main, timed
from tests.verification import awkward, chain
from tests.verification.test_targets import CIRCUITS, noisy_and_ideal


def records(states, window, total, rng, **options):
    settings = xp.MeasurementSettings.complete(len(states[0]), window=window)
    return [chain.measured(s, settings, total // len(settings), rng, **options) for s in states]


def _load_and_compare(folder, window):
    pair = [xp.MeasurementRecord.load(Path(folder, name)) for name in "ab"]
    seconds, found = timed(lambda: xp.compare(*pair, window=window))
    pair[0].save(Path(folder, "a"))
    return seconds, found.fidelity_max, found.warning


def analysed(pair, window):
    with tempfile.TemporaryDirectory() as folder:
        for name, record in zip("ab", pair, strict=True):
            record.save(Path(folder, name))
        (seconds, found, warning), peak = in_new_process(_load_and_compare, folder, window)
        size = Path(folder, "a").stat().st_size / 1e6
    return f"F_max {found} in {seconds:.1f} s, {peak:.0f} MB; a file of {size:.0f} MB; {warning}"


def hundred_qubits():
    backend, rng = FakeKingston(), np.random.default_rng(1)
    line = xp.best_line(backend, 100)
    for layers in (2, 3):
        states = chain.two_devices(100, layers)
        pair = records(states, 2 * layers, 10**6, rng)
        circuit, settings = chain.circuit_of(chain.gates(100, layers)), pair[0].settings
        experiment = xp.RandomizedMeasurement(circuit, settings, physical_qubits=line)
        print(layers, "layers: exactly", chain.exact(*states)["fidelity_max"])
        print(analysed(pair, 2 * layers))
        print(xp.estimate_cost(experiment, backend, shots=10**6 // len(settings)), flush=True)


def readout():
    rng = np.random.default_rng(2)
    for layers in (2, 3):
        states = chain.two_devices(100, layers)
        pair = [
            records([state], 2 * layers, 800_000, rng, errors=errors, calibration_shots=100_000)[0]
            for state, errors in zip(states, rng.uniform(0.01, 0.03, (2, 100, 2)), strict=True)
        ]
        found = xp.compare(*pair, window=2 * layers)
        print(layers, found.fidelity_max, found.raw.fidelity_max, found.warning, flush=True)


def coverage():
    rng, states = np.random.default_rng(3), chain.two_devices(30, 2)
    found = [xp.compare(*records(states, 4, 50_000, rng), window=4) for _ in range(200)]
    for name, value in chain.exact(*states).items():
        print(name, oracles.coverage([getattr(r, name) for r in found], value))
    print("warned", np.mean([bool(r.warning) for r in found]))


def warnings_from_counts():
    rng = np.random.default_rng(5)
    for label, states, window, shots in [
        ("opposite GHZ", [chain.ghz(100, sign) for sign in (1, -1)], 4, 5000),
        ("4 layers", chain.two_devices(100, 4), 4, 10_000),
        ("2 layers", chain.two_devices(100, 2), 2, 10_000),
        ("2 layers", chain.two_devices(100, 2), 4, 50_000),
    ]:
        found = [xp.compare(*records(states, window, shots, rng), window=window) for _ in range(20)]
        failed = sum(r.checks["correlations"] == "failed" for r in found)
        print(f"{label}, window {window}: {failed} of 20 show correlations", flush=True)


def scaling():
    rng = np.random.default_rng(6)
    for width in (10, 100, 1000):
        print(width, analysed(records(chain.two_devices(width, 2), 4, 10**5, rng), 4), flush=True)


def targets():
    rng = np.random.default_rng(7)
    for kind, build in CIRCUITS.items():
        noisy, ideal = noisy_and_ideal(kind, 100, 0.008)
        settings = xp.MeasurementSettings.for_target(build(100), 1000, seed=rng)
        found = chain.measured(noisy, settings, 4, rng).fidelity(build(100))
        print(kind, found, "exactly", chain.overlap(noisy, ideal))
    vector, circuit = awkward.state_and_opposite("GHZ", 10)[0], CIRCUITS["GHZ"](10)
    noisy, ideal = noisy_and_ideal("GHZ", 10, 0.03)
    for size in (100, 1000):
        values = []
        for _ in range(100):
            aimed = xp.MeasurementSettings.for_target(circuit, size, seed=rng)
            haar = xp.MeasurementSettings.random(10, size, seed=rng)
            a, b = (chain.measured(noisy, own, 10**4 // size, rng) for own in (aimed, haar))
            plain = xp.compare(b, xp.MeasurementRecord.from_state(haar, vector)).overlap
            values.append([a.fidelity(circuit).n, plain.n, b.fidelity(vector).n])
        print(f"10 qubits, {size} settings: target, Haar overlap, Haar fidelity", np.std(values, 0))
    print("exactly", chain.overlap(noisy, ideal))


def ion_traps():
    from tests.verification.test_ion_trap_data import measured

    for time in range(6):
        record = measured(time)
        cells = [record.purity()]
        for window in (2, 3, 4, 5):
            with warnings.catch_warnings(record=True, action="always") as caught:
                cells.append(f"{record.purity(window=window)}{'*' * bool(caught)}")
        print(time, *cells)


if __name__ == "__main__":
    warnings.simplefilter("ignore", xp.XplatWarning)
    main(
        hundred_qubits,
        readout,
        coverage,
        warnings_from_counts,
        scaling,
        targets,
        ion_traps,
    )
