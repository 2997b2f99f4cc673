"""Learning the noise of a whole layer: `python -m tests.benchmarks.crosstalk [name]`."""

import time
import warnings

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeKingston

import qiskit_xplat as xp
from qiskit_xplat.execution.runs.plan import make_plan
from tests.benchmarking import trotter
from tests.benchmarks.measure import in_new_process, main, timed
from tests.trials.layers import Layer, rates_of

SHOTS = 225_000


def _ours(layer, backend, seed, crosstalk=True, depths=None):
    start = time.perf_counter()
    experiment = xp.CycleBenchmarking(
        layer.circuit(), crosstalk=crosstalk, depths=depths, backend=backend, seed=seed
    )
    experiment.analysis.set_options(plot=False)
    program = make_plan(experiment, backend, None, {"shots": SHOTS // 540}).program
    angles = sum(pub.values.size for pub in program.pubs(range(len(program))))
    prepared = time.perf_counter() - start
    counts = layer.counts(program, SHOTS // len(program), np.random.default_rng(seed))
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        data = xp.analyze_counts(experiment, counts)
        found = data.analysis_results(dataframe=True).set_index("name").value
        learned = rates_of(found["noise"].to_pauli_lindblad_map())
    print(f"{len(program)} circuits of depths {data.metadata['depths']}, {angles:,} angles")
    print(f"here: {prepared:.1f} s to prepare, {time.perf_counter() - start:.1f} s to analyse")
    with warnings.catch_warnings(action="ignore"):
        seconds, _ = timed(lambda: experiment.analysis.run(data, True).block_for_results())
    print(f"of which {seconds:.1f} s are the analysis of a run's own data")
    print("fidelity", found["process_fidelity"], f"for {layer.fidelity:.4f}")
    print(found["noise"].conditions.checks, flush=True)
    return dict(found), learned


def _peer(layer, backend, seed):
    from qiskit_ibm_runtime.results import QuantumProgramResult
    from qiskit_noise_learning.protocols import prepare_vanilla_program, process_vanilla_result
    from samplomatic import InjectNoise, Twirl

    boxed, rng = QuantumCircuit(layer.width), np.random.default_rng(seed)
    with boxed.box([Twirl(), InjectNoise("layer")]):
        boxed.cz(*zip(*layer.gates, strict=True))
        boxed.noop(range(layer.width))
    start = time.perf_counter()
    program = prepare_vanilla_program(backend, [boxed[0]])
    prepared, items, circuits = time.perf_counter() - start, [], 0
    for item in program.items:
        results = []
        for index in np.ndindex(item.samplex_arguments.shape):
            arguments = item.samplex_arguments[index] if index else item.samplex_arguments
            drawn = dict(item.samplex.sample(arguments, num_randomizations=item.shape[-1], rng=rng))
            bits = layer.sample(item.circuit, drawn.pop("parameter_values"), program.shots, rng)
            results.append(drawn | {item.circuit.cregs[0].name: bits})
            circuits += len(bits)
        stacked = {name: np.array([own[name] for own in results]) for name in results[0]}
        items.append({n: own.reshape(*item.shape, *own.shape[2:]) for n, own in stacked.items()})
    result = QuantumProgramResult(items, passthrough_data=program.passthrough_data)
    start = time.perf_counter()
    [found], _, _ = process_vanilla_result(result)
    print(f"peer: {circuits} circuits, {circuits * program.shots} shots")
    print(f"peer: {prepared:.1f} s to prepare, {time.perf_counter() - start:.1f} s to analyse")
    return rates_of(found)


def _errors(name, layer, sums):
    """Print the rms error of the ZZ terms, and of all that can be learned."""
    exact, every = layer.sums(layer.rates), layer.sums(_every(layer).rates)
    for place, pairs in [("between gates", layer.others), ("inside gates", layer.gates)]:
        misses = {key: sums.get(key, 0) - exact.get(key, 0) for key in every if key[0] in pairs}
        zz = np.sqrt(np.mean([own**2 for (_, label), own in misses.items() if label == "ZZ"]))
        rest = np.sqrt(np.mean(np.square([*misses.values()])))
        print(f"{name}, {place}: ZZ {zz:.2e}, all {rest:.2e}")
    print(f"{name}: total rate {sum(sums.values()):.4f} for {sum(exact.values()):.4f}", flush=True)


def _every(layer):
    return Layer.on(layer.gates + layer.others, len(layer.gates), np.random.default_rng(0))


def _on_kingston(layer):
    backend = FakeKingston()
    assert backend.target.num_qubits == layer.width
    with warnings.catch_warnings(action="ignore"):
        return _ours(layer, backend, 1)


def _kingston(random):
    backend = FakeKingston()
    layer = Layer.on(backend.coupling_map, 60, np.random.default_rng(1) if random else None)
    (found, learned), memory = in_new_process(_on_kingston, layer)
    print(f"{memory:.0f} MB, with the simulation")
    table = {
        (sites, labels[0]): rate
        for name in ("error_rates", "crosstalk_rates")
        for (sites, labels), rate in found[name].items()
    }
    exact = layer.sums(layer.rates)
    scores = np.array([abs(rate.n - exact.get(key, 0)) / rate.s for key, rate in table.items()])
    print(f"of {len(scores)} rates, {np.mean(scores < 1):.1%} within one error,", end=" ")
    print(f"{np.mean(scores > 3):.1%} past three")
    _errors("table", layer, {key: rate.n for key, rate in table.items()})
    _errors("map", layer, layer.sums(learned))
    _errors("peer", layer, layer.sums(_peer(layer, backend, 1)))


def against_the_peer():
    """Needs qiskit-noise-learning==0.1.0."""
    for random in (False, True):
        _kingston(random)


def without_crosstalk():
    backend = FakeKingston()
    _ours(Layer.on(backend.coupling_map, 60), backend, 1, crosstalk=False)


def _of_size(distance):
    couplers = CouplingMap.from_heavy_hex(distance)
    backend = AerSimulator(
        coupling_map=couplers, basis_gates=["rz", "sx", "cz"], method="stabilizer"
    )
    layer = Layer.on(couplers, couplers.size() * 5 // 13)
    print(f"{layer.width} qubits")
    _ours(layer, backend, 1, depths=[2, 20, 60])


def scaling():
    for distance in (5, 9, 15):
        print(f"{in_new_process(_of_size, distance)[1]:.0f} MB")


def estimator():
    for line, choices in [([0, 1, 2, 3, 4, 5], (True, False, None)), ([5, 0, 7, 2, 6, 1], [True])]:
        for crosstalk in choices:
            found = trotter.cancelled(line, crosstalk, 8000)
            print(line, crosstalk, *(f"{value:.3f} ({ideal:.3f})" for ideal, value in found))
            print("errors off:", *(f"{(value.n - ideal) / value.s:.1f}" for ideal, value in found))


if __name__ == "__main__":
    main(against_the_peer, without_crosstalk, scaling, estimator)
