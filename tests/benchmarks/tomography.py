import warnings

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import CCXGate, CXGate, CZGate, RXGate, RZZGate, SwapGate, XGate
from qiskit.quantum_info import Chi, Choi, Operator, SuperOp, random_hermitian, random_unitary
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, amplitude_damping_error, depolarizing_error
from qiskit_experiments.framework import ExperimentData
from qiskit_experiments.library import ProcessTomography
from qiskit_ibm_runtime.fake_provider import FakeTorino

import qiskit_xplat as xp
from tests.benchmarks.measure import in_new_process, main, timed
from tests.oracles import finished, kron, result
from tests.tomography.channels import (
    drawn,
    drifting,
    exact_chi,
    exact_data,
    exact_triples,
    in_three_levels,
    leaky,
    overlap,
    pulls,
    random_channel,
    resampled,
    thermal_data,
)


def toffoli():
    circuit = QuantumCircuit(3)
    circuit.ccx(0, 1, 2)
    return circuit


def noiseless_gates():
    for gate in (SwapGate(), CXGate(), CCXGate()):
        data = xp.SelectiveProcessTomography(gate).run(AerSimulator(), shots=4096, seed_simulator=1)
        names = ["chi_correlation", "chi_correlation_projected", "process_fidelity"]
        print(gate.name, *(f"{name} {result(data, name):.4f}" for name in names))


def coverage():
    rng = np.random.default_rng(1)
    for preparation in ("product", "ancilla"):
        for readout in ("parity", "single"):
            shares, worst = [], 0
            for width, repeats in [(1, 300), (2, 40), (3, 4)]:
                channel = random_channel(width)
                experiment = xp.SelectiveProcessTomography(
                    channel, preparation=preparation, readout=readout
                )
                data, truth = exact_data(experiment), exact_chi(channel)
                draws = [data, *(resampled(data, 500, rng) for _ in range(repeats))]
                exact, *found = (
                    result(experiment.analysis.run(d, plot=False), "chi") for d in draws
                )
                worst = max(worst, *(abs(exact[pair] - truth[pair]) for pair in truth))
                shares.append(f"{np.mean([pulls(chi, truth) <= 1 for chi in found]):.1%}")
            print(preparation, readout, shares, f"largest exact deviation {worst:.0e}")


def thirty_qubits():
    layer, noise = QuantumCircuit(30), NoiseModel()
    for qubit in range(0, 30, 2):
        layer.h(qubit)
        layer.cx(qubit, qubit + 1)
    noise.add_all_qubit_quantum_error(depolarizing_error(0.02, 2), "cx")
    experiment = xp.SelectiveProcessTomography(
        layer, "diagonal", num_samples=1000, error_channel=True, seed=1
    )
    data = experiment.run(
        AerSimulator(method="stabilizer", noise_model=noise), shots=32, seed_simulator=1
    )
    print(f"{result(data, 'process_fidelity'):.4f}, exact {(1 - 0.02 * 15 / 16) ** 15:.4f}")


def shots_for_one_element():
    """The scatter of one element over repeats, at equal total shots, for a relaxing Toffoli."""
    circuit, rng, pair = toffoli(), np.random.default_rng(1), ("XZI", "IIZ")
    for qubit in range(3):
        circuit.append(amplitude_damping_error(0.05).to_quantumchannel(), [qubit])
    stock = ProcessTomography(circuit, backend=AerSimulator())
    stock.analysis.set_options(rescale_positive=False, target=None)
    place = tuple(int(label.translate(str.maketrans("IXYZ", "0123")), 4) for label in pair)
    theirs = exact_data(stock, circuits=stock._transpiled_circuits())
    ours = exact_data(xp.SelectiveProcessTomography(circuit, [pair]))
    values = [
        [
            Chi(result(stock.analysis.run(resampled(theirs, 128, rng)), "state")).data[place] / 8
            for _ in range(150)
        ],
        [
            result(ours.experiment.analysis.run(resampled(ours, 1024, rng), plot=False), "chi")[
                pair
            ]
            for _ in range(1000)
        ],
    ]
    print(
        "means", np.round([np.mean(v) for v in values], 4), "scatter", [np.std(v) for v in values]
    )
    print(f"{np.var(values[0]) / np.var(values[1]):.1f} times fewer shots")


def all_of_three_qubits():
    def run(kind, **options):
        return finished(kind(toffoli()).run(AerSimulator(), shots=1024, **options))

    fast, _ = timed(lambda: run(xp.SelectiveProcessTomography), 3)
    for options in ({}, {"backend_run": True}):
        slow, data = timed(lambda options=options: run(ProcessTomography, **options), 2)
        fidelity = result(data, "process_fidelity")
        print(f"{fast:.2f} s against {slow:.1f} s {options}: {slow / fast:.1f}x; F {fidelity:.3f}")


def _warned(data):
    """Whether the analysis warns, and its results."""
    analysis = data.experiment.analysis
    analysis.set_options(plot=False)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", xp.XplatWarning)
        rows, _ = analysis._run_analysis(data)
    return any(w.category is xp.XplatWarning for w in caught), {r.name: r.value for r in rows}


def _noisy_cx(infidelity):
    circuit = QuantumCircuit(2)
    circuit.cx(0, 1)
    if infidelity:
        circuit.append(depolarizing_error(infidelity * 16 / 15, 2), [0, 1])
    return circuit


def uncorrected_readout():
    """How often a CX of fidelity 0.994 warns, and how often it is three errors off in silence."""
    experiment = xp.SelectiveProcessTomography(CZGate(), "diagonal", error_channel=True)
    found = _warned(experiment.run(FakeTorino(), analysis=None, shots=4000, seed_simulator=1))
    print(f"FakeTorino: warned {found[0]}, {found[1]['process_fidelity']:.3f}")
    for infidelity, misread in [(0.006, e) for e in (0, 1e-4, 5e-4, 1e-3, 2e-3, 0.01)] + [
        (0.1, 5e-3)
    ]:
        noise = NoiseModel()
        if misread:
            flips = [[1 - misread, misread], [misread, 1 - misread]]
            noise.add_all_qubit_readout_error(ReadoutError(flips))
        experiment = xp.SelectiveProcessTomography(
            _noisy_cx(infidelity), "diagonal", error_channel=True
        )
        run = {"backend": AerSimulator(noise_model=noise), "analysis": None, "shots": 1024}
        found = [_warned(experiment.run(seed_simulator=seed, **run)) for seed in range(50)]
        values = [(warned, rows["process_fidelity"]) for warned, rows in found]
        silent = [not warned and abs(f.n - 1 + infidelity) > 3 * f.s for warned, f in values]
        print(
            f"infidelity {infidelity}, misread {misread}: {values[0][1]:.4f}, "
            f"warned {np.mean([warned for warned, _ in values]):.0%}, silent {np.mean(silent):.0%}",
            flush=True,
        )


def negative_rates():
    """How often a CX with readout calibration warns, with and without thermal population."""
    rng, diagonal = np.random.default_rng(1), {"elements": "diagonal", "error_channel": True}
    sampled = {"num_samples": 20, **diagonal}
    cases = [(0, 0, shots, options) for shots in (10, 1024) for options in (diagonal, {}, sampled)]
    cases += [(0.0045, population, 1024, diagonal) for population in (0, 0.003, 0.01, 0.03)]
    cases += [(0.0045, population, 10_000, diagonal) for population in (0, 0.003, 0.01)]
    for infidelity, population, shots, options in cases:
        found = []
        for seed in range(20 if "num_samples" in options else 1):
            experiment = xp.SelectiveProcessTomography(
                _noisy_cx(infidelity), readout_calibration=True, seed=seed, **options
            )
            data = thermal_data(experiment, population)
            misread = np.kron(*[[[0.99, 0.02], [0.01, 0.98]]] * 2)
            for datum in data.data():
                values = misread @ list(datum["counts"].values())
                datum["counts"] = dict(zip(datum["counts"], values, strict=True))
            repeats = 10 if "num_samples" in options else 200
            found += [_warned(resampled(data, shots, rng)) for _ in range(repeats)]
        line = f"warned {np.mean([warned for warned, _ in found]):.1%}"
        if options is diagonal:
            truth = exact_chi(depolarizing_error(infidelity * 16 / 15, 2).to_quantumchannel())
            far = [not warned and pulls(rows["chi"], truth).max() > 4 for warned, rows in found]
            line += f", a rate four errors off in silence {np.mean(far):.1%}"
        print(
            f"{options}, infidelity {infidelity}, thermal {population}, {shots} shots: {line}",
            flush=True,
        )


def _depolarized(gate, strength):
    noise = depolarizing_error(strength, gate.num_qubits).to_quantumchannel()
    return SuperOp(Operator(gate)).compose(noise)


def _cell(name, channel, target, repeats, draw):
    """Print how often `estimate_chi` warns, and how often it is three errors off in silence."""
    truth, fidelity, found = exact_chi(channel), overlap(channel, target), []
    for _ in range(repeats):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", xp.XplatWarning)
            triples, options = draw()
            chi = xp.estimate_chi(triples, **options)
            own = chi.process_fidelity(target)
        pull, warned = abs(own.n - fidelity) / own.s, bool(caught)
        rates = [
            abs(chi[m, n] - truth[m, n]) / chi.std_error(m, n).real for m, n in truth if m == n
        ]
        silent = not warned
        found.append(
            [warned, silent and pull > 3, silent * np.mean(np.array(rates) > 3), pull > 3, pull < 1]
        )
    line = "warned {:.1%}, silent {:.1%}, of rates {:.1%}; missed {:.1%}, covered {:.0%}"
    print(f"{name}: {line.format(*np.mean(found, axis=0))}", flush=True)


def steady_counts():
    """Data that meets the assumptions, with few and unequal shots, leakage and a calibration."""
    rng, confusion = np.random.default_rng(1), np.array([[0.98, 0.05], [0.02, 0.95]])
    for gate, strength, states, copies, repeats in [
        (XGate(), 0.008, "01+-rl", 3, 400),
        (CZGate(), 0.01, "01+r", 2, 150),
        (CCXGate(), 0.05, "01+r", 1, 30),
    ]:
        width, channel = gate.num_qubits, _depolarized(gate, strength)
        exact = exact_triples(channel, states) * copies
        lossy = leaky(channel, [0.06, 0.01, 0.02][:width])
        levels = [(p, b, in_three_levels(row)) for p, b, row in exact_triples(lossy, states)]
        misread = [(p, b, kron([confusion] * width) @ row) for p, b, row in exact]

        def calibrated(misread=misread, width=width):
            tallies = [rng.multinomial(500, confusion.T).T for _ in range(width)]
            return drawn(misread, 500, rng), {"calibration": xp.ReadoutCalibration(tallies)}

        def counts(triples, fewest, most=None):
            shots = np.geomspace(fewest, most or fewest, 50).round().astype(int)
            return lambda: (drawn(triples, rng.choice(shots, len(triples)), rng), {})

        cells = [
            ("10 shots", channel, counts(exact, 10)),
            ("50 shots", channel, counts(exact, 50)),
            ("2,000 shots", channel, counts(exact, 2000)),
            ("20 to 5,000 shots", channel, counts(exact, 20, 5000)),
            ("leakage", lossy, counts(levels * copies, 300)),
            ("calibration", channel, calibrated),
        ]
        cells += [("single shots", channel, counts(exact * 10, 1))] * (width == 1)
        for name, truth, draw in cells:
            _cell(f"{gate.name}, {name}", truth, gate, repeats, draw)


def drifting_counts():
    """A gate that varies from circuit to circuit, from below the shot noise to far above."""
    rng = np.random.default_rng(1)
    for name, gate, other, copies, repeats in [
        ("x turns", XGate(), _depolarized(RXGate(2.4), 0.05), 2, 300),
        ("x decays", XGate(), _depolarized(XGate(), 0.4), 2, 600),
        (
            "cz turns",
            CZGate(),
            _depolarized(CZGate(), 0.05).compose(Operator(RZZGate(0.7))),
            1,
            100,
        ),
        ("cz decays", CZGate(), _depolarized(CZGate(), 0.4), 1, 100),
    ]:
        ends = _depolarized(gate, 0.05), other
        first, second = (exact_triples(end) * copies for end in ends)
        for strength in (0.15, 0.4, 1):

            def draw(first=first, second=second, strength=strength):
                return drawn(drifting(first, second, strength, rng), 2000, rng), {}

            _cell(f"{name} {strength}", 0.5 * (ends[0] + ends[1]), gate, repeats, draw)


def sparse_samples():
    """Sampled terms of a CX's diagonal, of which four in five are zero."""
    rng = np.random.default_rng(1)
    for size in (12, 20, 30, 60):
        found = []
        for seed in range(200):
            experiment = xp.SelectiveProcessTomography(
                CXGate(), "diagonal", preparation="ancilla", num_samples=size, seed=seed
            )
            design, data = experiment._design, ExperimentData(experiment=experiment)
            for row in range(size):
                label = design._metadata(row)
                sign, pauli = label["preparation"][0], label["preparation"][1:]
                even = 0.5 + 0.5 * int(f"{sign}1") * (pauli in ("IZ", "XI", "XZ"))
                hits = int(rng.binomial(1000, even))
                counts = {"00": hits, "10" if pauli[1] == "I" else "01": 1000 - hits}
                data.add_data({"counts": counts, "metadata": {"design": design.name, "row": row}})
            warned, rows = _warned(data)
            chi = rows["chi"]
            missed = abs(chi["II", "II"] - 0.25) > 3 * chi.std_error("II", "II").real
            found.append([warned, missed and not warned])
        print("{} samples: warned {:.1%}, silent {:.1%}".format(size, *np.mean(found, axis=0)))


def noisy_rotations():
    """A CZ with readout calibration, among one-qubit gates of several errors."""
    rng = np.random.default_rng(1)
    experiment = xp.SelectiveProcessTomography(
        CZGate(), "diagonal", error_channel=True, readout_calibration=True
    )
    for gate, pulse in [(0.002, 1e-5), (0.002, 4e-4), (0.01, 4e-4), (0.01, 4e-3)]:
        noise = NoiseModel()
        noise.add_all_qubit_quantum_error(depolarizing_error(gate * 16 / 15, 2), "cz")
        noise.add_all_qubit_quantum_error(depolarizing_error(pulse * 4 / 3, 1), "sx")
        backend = AerSimulator(method="density_matrix", noise_model=noise)
        data = finished(experiment.run(backend, shots=10**6, analysis=None, seed_simulator=1))
        for shots in (1000, 30_000):
            found = []
            for _ in range(40):
                own = resampled(data, shots, rng)
                own.metadata.update(data.metadata)
                warned, rows = _warned(own)
                fidelity = rows["process_fidelity"]
                found.append([warned, not warned and abs(fidelity.n - 1 + gate) > 3 * fidelity.s])
            line = "warned {:.0%}, silent {:.0%}".format(*np.mean(found, axis=0))
            print(f"cz {gate}, sx {pulse}, {shots} shots: {1 - fidelity:.4f}, {line}", flush=True)


def _noisy_gate(width):
    choi = Choi(Operator(random_unitary(2**width, 1))).data
    noise = random_hermitian(4**width, seed=1).data
    return Choi(choi + 0.2 * 2**width * noise / np.linalg.norm(noise))


def _five_qubits():
    channel = _noisy_gate(5)
    seconds, found = timed(lambda: xp.project_cptp(channel))
    return seconds, found.is_cptp()


def projection():
    xp.project_cptp(_noisy_gate(1), method="cvxpy")
    channel = _noisy_gate(4)
    fast, dual = timed(lambda: xp.project_cptp(channel), 3)
    slow, primal = timed(lambda: xp.project_cptp(channel, method="cvxpy"))
    difference = np.abs(dual.data - primal.data).max()
    print(f"4 qubits: {fast:.2f} s against {slow:.1f} s, {slow / fast:.0f} times; {difference:.0e}")
    print("5 qubits: (seconds, CPTP), MB:", in_new_process(_five_qubits))


if __name__ == "__main__":
    main(
        noiseless_gates,
        coverage,
        thirty_qubits,
        shots_for_one_element,
        all_of_three_qubits,
        uncorrected_readout,
        negative_rates,
        steady_counts,
        drifting_counts,
        sparse_samples,
        noisy_rotations,
        projection,
    )
