import numpy as np
from qiskit import transpile
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeTorino

import qiskit_xplat as xp
from qiskit_xplat.execution.platforms.device import Device
from qiskit_xplat.execution.platforms.limits import NUM_BLOCKS
from qiskit_xplat.execution.runs.plan import make_plan
from tests.benchmarks.measure import in_new_process, main, timed
from tests.oracles import finished


def papers_experiment(backend, num_randomizations=20):
    return xp.QutritStateTomography(
        xp.QutritCircuit.ghz(3),
        bases="gell-mann",
        num_randomizations=num_randomizations,
        physical_qubits=xp.best_line(backend, 6),
        seed=1,
    )


def all_angles(experiment, backend):
    """Make every PUB that a run would submit, and count their angles."""
    plan = make_plan(experiment, backend, None, {"shots": 1000})
    return sum(pub.values.size for rows in plan.jobs for pub in plan.program.pubs(rows, NUM_BLOCKS))


def _ready():
    backend = FakeTorino()
    _ = backend.target
    fast, _ = timed(lambda: all_angles(papers_experiment(backend), backend))
    experiment = papers_experiment(backend)
    program = experiment._labelled(Device(experiment.physical_qubits))
    options = {"initial_layout": experiment.physical_qubits, "optimization_level": 0}
    slow, _ = timed(
        lambda: transpile(program.circuits(range(150)), backend, num_processes=1, **options), 2
    )
    return fast, slow / 150 * 43_740


def ready_to_submit():
    (fast, slow), peak = in_new_process(_ready)
    print(f"{fast:.2f} s against {slow:.0f} s (from 150): {slow / fast:.0f} times; {peak:.0f} MB")


def ghz_on_aer():
    backend = xp.QutritSimulator(3, noise=xp.QutritNoiseModel.transmon())
    experiment = xp.QutritStateTomography(xp.QutritCircuit.ghz(3), backend=backend, seed=1)
    fast, _ = timed(lambda: finished(experiment.run()))
    circuits, aer = [backend._lowered(c) for c in experiment._transpiled_circuits()], AerSimulator()
    slow, _ = timed(lambda: [aer.run(circuit).result().get_counts() for circuit in circuits])
    print(f"{fast:.1f} s with analysis, against {slow:.1f} s: {fast / slow:.2f} of the time")


def wide_circuits():
    sizes = []
    for width, depth in [(12, 5), (12, 20), (25, 20), (50, 10), (50, 20)]:
        circuit = xp.QutritCircuit.random(width, depth, seed=1)

        def build(circuit=circuit):
            experiment = xp.NoiselessOutputExtrapolation(circuit, seed=1)
            program = experiment._labelled(Device(experiment.physical_qubits))
            return sum(pub.values.size for pub in program.pubs(range(len(program)))) // 14

        seconds, gates = timed(build)
        sizes.append([gates, seconds])
        print(f"{width} x {depth}: {gates:,} gates, {seconds:.2f} s")
    print(f"time grows as gates^{np.polyfit(*np.log(sizes).T, 1)[0]:.2f}")


if __name__ == "__main__":
    main(ready_to_submit, ghz_on_aer, wide_circuits)
