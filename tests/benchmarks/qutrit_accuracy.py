import numpy as np
from qiskit_ibm_runtime.fake_provider import FakeTorino

import qiskit_xplat as xp
from tests.benchmarks.measure import main
from tests.devices import depolarizing_simulator
from tests.mitigation.exact import ideal_distribution
from tests.oracles import result, result_rows


def transmon():
    return xp.QutritSimulator(3, noise=xp.QutritNoiseModel.transmon())


def ghz_table():
    ghz, run = xp.QutritCircuit.ghz(3), {"backend": transmon(), "seed_simulator": 1}
    for mitigation, shots in [(None, 20 * 1024), ("nox", 1024)]:
        experiment = xp.QutritStateTomography(ghz, mitigation=mitigation, purify=True, seed=1)
        rows = experiment.run(shots=shots, **run).analysis_results(dataframe=True)
        print(mitigation, xp.estimate_cost(experiment, run["backend"]).circuits, "circuits")
        for name, value in zip(rows.name, rows.value, strict=True):
            print(f"  {name} {value:.4f}") if "fidelity" in name else None
    projector = ghz.to_statevector().to_operator()
    experiment = xp.NoiselessOutputExtrapolation(
        ghz, observables=projector, extrapolation="exponential", seed=1
    )
    row = result_rows(experiment.run(shots=4096, **run), "expectation_value").iloc[0]
    print(
        f"exponential {row.value:.4f}, by {row.correction:.4f}, second order {row.second_order:.4f}"
    )


def second_order():
    """What NOX leaves of a state's fidelity, against what it says it leaves."""
    cases = [("GHZ", xp.QutritCircuit.ghz(2), 1), ("GHZ", xp.QutritCircuit.ghz(2), 2)]
    for depth, strength in [(1, 1.5), (3, 0.7), (3, 1.5)]:
        cases += [(f"depth {depth}", xp.QutritCircuit.random(2, depth, seed=depth), strength)]
    for name, circuit, strength in cases:
        experiment = xp.NoiselessOutputExtrapolation(
            circuit,
            observables=circuit.to_statevector().to_operator(),
            num_randomizations=150,
            seed=1,
        )
        backend = xp.QutritSimulator(2, noise=xp.QutritNoiseModel.transmon(strength))
        data = experiment.run(backend, analysis=None, shots=1000, seed_simulator=1)
        line = f"{name}, strength {strength}:"
        for method in ("linear", "exponential"):
            experiment.analysis.set_options(plot=False, extrapolation=method)
            row = result_rows(
                experiment.analysis.run(data, replace_results=True), "expectation_value"
            ).iloc[0]
            line += f" {method} leaves {1 - row.value:.4f} and says {row.second_order:.4f};"
        print(line, flush=True)


def mean_distances(backend, width, depth, shots, **options):
    """Bare, RC and NOX, all with readout calibration, over 20 random circuits."""
    found = []
    for seed in range(20):
        circuit = xp.QutritCircuit.random(width, depth, seed=1000 * width + 100 * depth + seed)
        bare = xp.RandomizedCompiling(circuit, twirl=False, **options)
        nox = xp.NoiselessOutputExtrapolation(circuit, seed=seed, **options)
        for experiment in (bare, nox):
            experiment.analysis.set_options(plot=False)
        bare, nox = (e.run(backend, shots=shots, seed_simulator=seed) for e in (bare, nox))
        rows = [(bare, "probabilities"), (nox, "rc_probabilities"), (nox, "probabilities")]
        found.append(
            [xp.variation_distance(result(*row), ideal_distribution(circuit)) for row in rows]
        )
    bare, twirled, final = np.mean(found, axis=0)
    print(
        f"{backend.name}, {width} qutrits, depth {depth}, {shots} shots: bare {bare:.4f}, RC "
        f"{twirled:.4f}, NOX {final:.4f}: {1 - final / bare:.0%} less, {bare / final:.1f} times",
        flush=True,
    )


def random_circuits():
    for width, depth in [(2, 1), (2, 2), (2, 3), (2, 6), (3, 2), (3, 4), (3, 6)]:
        mean_distances(transmon(), width, depth, 1024)


def qubit_pairs():
    for shots in (1024, 10_000):
        mean_distances(depolarizing_simulator(0.004), 2, 3, shots)
    backend = FakeTorino()
    mean_distances(backend, 2, 3, 10_000, physical_qubits=xp.best_line(backend, 4))


if __name__ == "__main__":
    main(ghz_table, second_order, random_circuits, qubit_pairs)
