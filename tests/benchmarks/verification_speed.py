"""Needs ``pip install qurrium==1.0.0``."""

import warnings

import numpy as np
from qiskit.quantum_info import random_statevector
from qiskit_experiments.framework import BaseExperiment
from qiskit_ibm_runtime.fake_provider import FakeTorino

import qiskit_xplat as xp
from tests.benchmarks.measure import in_new_process, main, timed
from tests.oracles import finished, lopsided_circuit, probabilities, sampled_record


def records(width, num_settings, shots, count):
    rng, state = np.random.default_rng(1), random_statevector(2**width, 1)
    settings = xp.MeasurementSettings.random(width, num_settings, seed=1)
    table = np.vstack(
        [probabilities(settings[k : k + 5], state) for k in range(0, num_settings, 5)]
    )
    return [sampled_record(settings, table, shots, rng) for _ in range(count)]


def against_qurrium():
    from qurry.process.randomized_measure import (
        randomized_entangled_entropy,
        randomized_overlap_echo,
    )

    def both(width, num_settings, shots):
        pair = records(width, num_settings, shots, 2)
        settings, counts = pair[0].settings, [record.counts for record in pair]

        def ours():
            return xp.compare(*(xp.MeasurementRecord.from_counts(settings, c) for c in counts))

        def theirs():
            echo = randomized_overlap_echo(shots, *counts, backend="Rust")
            return echo, [randomized_entangled_entropy(shots, c, backend="Rust") for c in counts]

        ours()
        return timed(ours, 5), timed(theirs)

    warnings.filterwarnings("ignore", "Too few shots")
    both(4, 10, 500)
    for shape in [(10, 500, 150), (14, 100, 2000), (20, 100, 2000)]:
        (fast, found), (slow, (echo, _)) = both(*shape)
        print(
            f"{shape}: {fast:.3f} s against {slow:.1f} s, {slow / fast:.0f} times; "
            f"overlaps {found.overlap.n:.6f} and {echo['echo']:.6f}"
        )


def many_at_once():
    pool = records(10, 500, 150, 20)
    tasks = [
        lambda: xp.compare(*pool[:2]),
        lambda: xp.compare_subsystems(*pool[:2], "all"),
        lambda: [*xp.compare_subsystems(*pool[:2], "all").values()],
        lambda: xp.fidelity_matrix(pool),
    ]
    one, every, read, matrix = np.median([[timed(f, 3)[0] for f in tasks] for _ in range(15)], 0)
    print(f"one comparison {one:.4f} s; all subsystems {every / one:.1f} times that")
    print(f"with every result read {read / one:.1f} times; 20 records {matrix / one:.1f} times")


def _wide():
    settings = xp.MeasurementSettings.random(100, 500, seed=1)
    rng, ones = np.random.default_rng(1), np.abs(settings.unitaries[:, :, 1, 0]) ** 2
    pair = []
    for _ in range(2):
        shots = (rng.random((1000, 100)) < row for row in ones)
        counts = xp.MeasurementRecord.from_outcomes(settings, shots).counts
        pair.append(xp.MeasurementRecord.from_counts(settings, counts))
    parts = [range(start, start + 10) for start in range(0, 100, 10)]
    seconds, found = timed(lambda: xp.compare_subsystems(*pair, parts))
    return seconds, np.mean([result.fidelity_max.n for result in found.values()])


def hundred_qubits():
    (seconds, fidelity), peak = in_new_process(_wide)
    print(f"two records, ten subsystems: {seconds:.2f} s, {peak:.0f} MB, mean F_max {fidelity:.3f}")


def against_the_stock_route():
    backend = FakeTorino()
    options = {"backend": backend, "physical_qubits": xp.best_line(backend, 5)}
    settings = xp.MeasurementSettings.random(5, 100, seed=1)

    def seconds(run, count):
        experiment = xp.RandomizedMeasurement(lopsided_circuit(5), settings[:count], **options)
        return timed(lambda: finished(run(experiment, shots=1000, analysis=None)))[0]

    class Stock(xp.RandomizedMeasurement):
        _run_jobs = BaseExperiment._run_jobs

    def stock(experiment, **run_options):
        experiment.__class__ = Stock
        return BaseExperiment.run(experiment, **run_options)

    fast, two, six = seconds(xp.run_experiment, 100), seconds(stock, 2), seconds(stock, 6)
    slow = two + (six - two) / 4 * 98
    print(f"{fast:.2f} s against {slow:.0f} s, scaled from 2 and 6: {slow / fast:.0f} times")


if __name__ == "__main__":
    main(against_qurrium, many_at_once, hundred_qubits, against_the_stock_route)
