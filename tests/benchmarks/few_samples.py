"""Error bars that rest on the scatter of a few sampled terms."""

import warnings

import numpy as np
from qiskit.circuit.library import CZGate

import qiskit_xplat as xp
from tests.benchmarking import models
from tests.benchmarks.measure import main
from tests.oracles import result


def report(name, found):
    """The last axis holds quantities. The mean of all repeats stands for the truth."""
    values, errors = np.vectorize(lambda x: (x.n, x.s))(np.array(found))
    pulls = np.abs(values - values.mean(axis=0)) / errors
    print(
        f"{name}: {np.mean(pulls <= 1):.0%} within one error, {np.mean(pulls > 3):.1%} beyond "
        f"three; least error {(errors / values.std(axis=0)).min():.2f} of the scatter",
        flush=True,
    )


def sampled_tomography():
    backend = models.noisy({"IX": 0.04, "ZZ": 0.02})
    for size in (2, 4, 10, 20):
        found = []
        for seed in range(200):
            experiment = xp.SelectiveProcessTomography(
                CZGate(), "diagonal", error_channel=True, num_samples=size, seed=seed
            )
            experiment.analysis.set_options(plot=False)
            with warnings.catch_warnings(action="ignore"):
                data = experiment.run(backend, shots=200, seed_simulator=seed)
                found.append([result(data, "process_fidelity")])
        report(size, found)


if __name__ == "__main__":
    main(sampled_tomography)
