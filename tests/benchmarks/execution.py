import gc
import subprocess
import sys
import tempfile
import time
import warnings
from itertools import combinations, pairwise

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate
from qiskit_aer import AerSimulator
from qiskit_aer.noise import depolarizing_error
from qiskit_experiments.framework import BatchExperiment
from qiskit_experiments.library import T1
from qiskit_ibm_runtime.fake_provider import FakeKingston, FakeMiami, FakeTorino

import qiskit_xplat as xp
from tests.benchmarks.measure import in_new_process, main, resident_megabytes, timed
from tests.benchmarks.qutrit_speed import papers_experiment
from tests.execution.ibm_stand_in import StandIn
from tests.oracles import finished, lopsided_circuit, result
from tests.simulation.test_trajectories import coupler_orders, kicked_ising, random_cz
from tests.simulation.test_wide_simulation import MPS, brickwork, graph_state, haar, noisy


def _through_the_stand_in(num_randomizations):
    service = StandIn(FakeTorino(), simulate=False)
    experiment = papers_experiment(service.backend, num_randomizations)
    # Random bits calibrate nothing.
    experiment.analysis.set_options(readout_correction=False)
    before = resident_megabytes("VmRSS")
    with tempfile.TemporaryDirectory() as folder:
        options = {"shots": 1000, "folder": folder}
        seconds, _ = timed(lambda: finished(experiment.run(service.backend, **options)))
    jobs = service.submitted.values()
    largest = max(job.shots for job in jobs), max(len(job.payload) for job in jobs)
    return seconds, before, service.paid(), len(jobs), largest


def large_run():
    for num_randomizations in (2, 10, 20):
        (seconds, before, *rest), peak = in_new_process(_through_the_stand_in, num_randomizations)
        print(f"{seconds:.1f} s, {peak:.0f} MB from {before:.0f}; rows, jobs, largest job: {rest}")


def mixed_batch():
    backend = FakeTorino()
    line, circuit = xp.best_line(backend, 5), lopsided_circuit(5)
    settings = xp.MeasurementSettings.random(5, 100, seed=1)
    children = {
        "fidelity_max": xp.RandomizedMeasurement(
            circuit, settings, reference=circuit, physical_qubits=line
        ),
        "process_fidelity": xp.SelectiveProcessTomography(CXGate(), physical_qubits=line[:2]),
        "expectation_value": xp.NoiselessOutputExtrapolation(
            xp.QutritCircuit.random(2, 3, seed=1),
            observables="01",
            physical_qubits=line[:4],
            seed=1,
        ),
        "T1": T1(line[:1], np.linspace(1e-6, 6e-4, 12)),
    }
    batch = BatchExperiment([*children.values()])
    seconds, data = timed(lambda: finished(xp.run_experiment(batch, backend, seed_simulator=1)))
    print(f"{len(data.data())} circuits in {seconds:.1f} s")
    for name, child in children.items():
        alone = result(
            child.run(backend, shots=1024, seed_simulator=2, backend_run=name == "T1"), name
        )
        apart = result(data, name) - alone
        print(
            f"{name}: {result(data, name)} and alone {alone}: {abs(apart.n) / apart.s:.1f} errors"
        )


def import_time():
    def seconds(module):
        code = (
            f"import time; t = time.perf_counter(); import {module}; print(time.perf_counter() - t)"
        )
        return float(subprocess.check_output([sys.executable, "-c", code]))

    runs = [
        [
            seconds("qiskit_xplat; qiskit_xplat.RandomizedMeasurement"),
            seconds("qiskit_experiments.framework"),
        ]
        for _ in range(9)
    ]
    ours, theirs = np.median(runs, axis=0)
    print(f"{ours:.2f} s against {theirs:.2f} s: {ours / theirs:.2f} times")


def _time_wide(title, circuit, settings, backend, shots, qubits=None, **options):
    experiment = xp.RandomizedMeasurement(circuit, settings, physical_qubits=qubits)

    def run():
        try:
            finished(experiment.run(backend, analysis=None, shots=shots, **options))
        except xp.XplatError:
            return ", refused"
        return ""

    start, outcome = time.process_time(), run()
    print(f"{title}: {time.process_time() - start:.1f} s{outcome}", flush=True)


def _pauli_noise():
    return noisy(depolarizing_error(0.004, 2), [[0.99, 0.01], [0.03, 0.97]])


def wide_brickwork():
    settings = xp.MeasurementSettings.complete(100, window=4)
    for depth in (2, 3):
        circuit = brickwork(100, depth)
        _time_wide(f"{depth} layers, no noise", circuit, settings, AerSimulator(), 1000)
        _time_wide(f"{depth} layers, Pauli noise", circuit, settings, _pauli_noise(), 1000)
    _time_wide("3 layers, Haar settings", circuit, haar(100, 81), _pauli_noise(), 1000)
    _time_wide("3 layers, 81 shots by Aer", circuit, settings, _pauli_noise(), 1, method=MPS)
    _time_wide("20 layers", brickwork(100, 20), settings, AerSimulator(), 1000)
    for backend, width in [(FakeKingston(), 100), (FakeTorino(), 40)]:
        line, settings = xp.best_line(backend, width), haar(width, 81)
        for depth in (2, 3, 20):
            title = f"{depth} layers, {width} qubits of {backend.name}"
            _time_wide(title, brickwork(width, depth), settings, backend, 1000, line)


def _ghz(width):
    circuit = QuantumCircuit(width)
    circuit.h(0)
    circuit.cx(range(width - 1), range(1, width))
    return circuit


def wide_cliffords():
    rows = [(q, q + 1) for q in range(100) if q % 10 < 9]
    grid = graph_state(rows + [(q, q + 10) for q in range(90)], 100)
    letters = np.random.default_rng(1).choice(list("XYZ"), (4000, 100))
    states = {"GHZ": _ghz(100), "line": graph_state(pairwise(range(100)), 100), "grid": grid}
    for name, circuit in states.items():
        for count, shots in [(1000, 4), (4000, 1)]:
            settings = xp.MeasurementSettings.from_paulis(["".join(r) for r in letters[:count]])
            for noise, backend in [("no", AerSimulator()), ("Pauli", _pauli_noise())]:
                title = f"{name}, {count} x {shots}, {noise} noise"
                _time_wide(title, circuit, settings, backend, shots)


def by_width():
    backend = FakeKingston()
    line, widths = xp.best_line(backend, 100), (4, 5, 6, 7, 8, 10, 12, 14, 20, 24, 30, 50, 100)
    _time_chip("first run", _ghz(3), backend, 1)
    print("qubits:", *widths)
    for depth, count, shots in [(0, 3, 4), (0, 200, 500), (3, 81, 1000), (8, 20, 1000)]:
        found = []
        for width in widths:
            circuit = brickwork(width, depth) if depth else _ghz(width)
            own = xp.RandomizedMeasurement(
                circuit, haar(width, count), physical_qubits=line[:width]
            )
            gc.collect()
            start = time.process_time()
            finished(own.run(backend, analysis=None, shots=shots))
            found.append(time.process_time() - start)
        worst = max(a / b for a, b in combinations(found, 2))
        title = f"{f'{depth} layers' if depth else 'GHZ'}, {count} x {shots}:"
        print(title, *(f"{own:.2f}" for own in found), f"; worst ratio {worst:.2f}", flush=True)


def _time_chip(title, circuit, backend, shots=412):
    settings = xp.MeasurementSettings.random(circuit.num_qubits, 243, ensemble="pauli", seed=1)
    start, outcome = time.process_time(), ""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", category=xp.XplatWarning)
            xp.measure(circuit, settings, backend, shots=shots, readout_calibration=True)
    except xp.XplatError:
        outcome = ", refused"
    print(f"{title}: {time.process_time() - start:.0f} s{outcome}", flush=True)


def whole_chip():
    backend = FakeKingston()
    orders = coupler_orders(backend)
    for name, couplers in orders.items():
        _time_chip(f"RZZ(-pi/2), {name}", kicked_ising(156, couplers, -np.pi / 2), backend)
    _time_chip("RZZ(0.7), shuffled", kicked_ising(156, orders["shuffled"], 0.7), backend)
    _time_chip("CZ, shuffled", random_cz(156, orders["shuffled"]), backend)


def square_lattice():
    backend = FakeMiami()
    orders = coupler_orders(backend)
    _time_chip("sorted", kicked_ising(120, orders["sorted"], 0.7), backend)
    _time_chip("two steps", kicked_ising(120, orders["in layers"], 0.7, steps=2), backend)


def twirled_chip():
    for device in (FakeKingston(), FakeMiami()):
        start, backend = time.process_time(), xp.pauli_twirled(device)
        print(f"twirling {device.name}: {time.process_time() - start:.0f} s")
        couplers = coupler_orders(device)["shuffled"]
        circuit = kicked_ising(device.num_qubits, couplers, -np.pi / 2, steps=10, kick=np.pi / 2)
        _time_chip("ten Clifford steps", circuit, backend)
        step = kicked_ising(device.num_qubits, couplers, 0.7)
        _time_chip("one step, RZZ(0.7), 41 shots", step, backend, 41)


if __name__ == "__main__":
    main(
        large_run,
        mixed_batch,
        import_time,
        wide_brickwork,
        wide_cliffords,
        by_width,
        whole_chip,
        square_lattice,
        twirled_chip,
    )
