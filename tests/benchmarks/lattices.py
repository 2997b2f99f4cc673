"""Windows on structured states of whole chips, against exact contractions."""

import warnings
from functools import partial

import numpy as np
from qiskit_aer import AerSimulator

import qiskit_xplat as xp
from tests.benchmarks.measure import main, timed
from tests.benchmarks.wide_registers import analysed
from tests.trials import circuits as c
from tests.trials import faults
from tests.trials.network import Network


def _sampled(network, settings, shots, rng):
    bits = network.shots(settings, -(-shots // len(settings)), rng)
    return xp.MeasurementRecord.from_outcomes(settings, bits)


def planned_on_a_line():
    line, rng = c.line(100), np.random.default_rng(1)
    states = {"cluster": c.cluster(line)}
    for steps, field in [
        (1, 0.2),
        (1, 0.4),
        (1, 0.8),
        (1, 1.2),
        (1, np.pi / 2),
        (2, 0.4),
        (2, 0.8),
    ]:
        states[f"{steps} steps at {field:.2f}"] = c.kicked_ising(line, steps, field)
    for name, gates in states.items():
        circuit = c.to_qiskit(gates, 100)
        plan = xp.plan_measurements(circuit, 0.03)
        settings, noisy = plan.settings(), Network(faults.usual(gates, 100), 100)
        device = _sampled(noisy, settings, plan.shots * len(settings), rng)
        theory = xp.MeasurementRecord.from_state(settings, circuit)
        found = xp.compare(device, theory, window=plan.window)
        exact = noisy.overlap(Network(faults.noisy(gates), 100))
        print(
            name,
            plan,
            found.fidelity_max,
            f"{found.bias=:.4f} {exact=:.4f}",
            found.warning,
            flush=True,
        )


def _with_pauli_errors(gates, width, settings, shots, size, rng):
    """Aer's noiseless shots, with the errors of `faults.usual` carried through CZ or RZZ(pi/2)."""
    ideal = xp.measure(
        c.to_qiskit(gates, width),
        settings,
        AerSimulator(),
        shots=shots,
        seed_simulator=int(rng.integers(2**30)),
    )
    keys = "".join(key * number for own in ideal.counts for key, number in own.items())
    bits = (
        np.frombuffer(keys.encode(), np.uint8).reshape(len(settings), shots, width)[..., ::-1] & 1
    )
    x, z = np.zeros((2, width, len(settings), shots), dtype=bool)

    def depolarise(qubits, chance):
        struck = np.nonzero(rng.random(x.shape[1:], dtype=np.float32) < chance)
        for part in (own[qubit] for own in (x, z) for qubit in qubits):
            part[struck] ^= rng.random(len(struck[0])) < 0.5

    for gate in (own for own in gates if len(own.qubits) == 2):
        for qubit, other in (gate.qubits, gate.qubits[::-1]):
            z[qubit] ^= x[other] ^ (x[qubit] & (gate.name == "rzz"))
        depolarise(gate.qubits, 0.005 * size)
    turns = settings.unitaries
    measured = turns.conj().swapaxes(2, 3) @ c.Z @ turns
    for qubit in range(width):
        depolarise([qubit], 0.004 * size)
        for part, pauli in ((x, c.X), (z, c.Z)):
            flips = ~np.isclose(pauli @ measured[:, qubit], measured[:, qubit] @ pauli).all(
                axis=(1, 2)
            )
            bits[..., qubit] ^= part[qubit] & flips[:, None]
    return xp.MeasurementRecord.from_outcomes(settings, bits)


def heavy_hex():
    chip, rng = c.heavy_hex(16, 8), np.random.default_rng(2)
    settings = xp.MeasurementSettings.complete(156, window=4, graph=chip.bonds)
    rows = c.heavy_hex_rows(16, 8)
    for name, gates in [
        ("graph", c.random_graph_state(chip)),
        ("Ising", c.kicked_ising(chip, 1, 0.8)),
    ]:
        sizes = 0.5, 1
        a, b = (Network(faults.usual(gates, 156, size), 156) for size in sizes)
        print(name, "exactly", a.overlap(b, rows) / a.overlap(a, rows), flush=True)
        pair = [_with_pauli_errors(gates, 156, settings, 10**6 // 243, size, rng) for size in sizes]
        print(analysed(pair, 4), flush=True)
        theory = xp.MeasurementRecord.from_state(settings, c.to_qiskit(gates, 156))
        exact = b.overlap(Network(faults.noisy(gates), 156), rows)
        found = xp.compare(pair[1], theory, window=4)
        print(
            "against theory",
            found.fidelity_max,
            f"{found.bias=:.4f} {exact=:.4f}",
            found.warning,
            flush=True,
        )


def scaling():
    rng = np.random.default_rng(3)
    for columns in (16, 160):
        chip = c.heavy_hex(columns, 8)
        settings = xp.MeasurementSettings.complete(chip.width, window=4, graph=chip.bonds)
        state = Network(faults.noisy(c.on_all(chip, "rx", 0.3)), chip.width)
        pair = [_sampled(state, settings, 10**5, rng) for _ in range(2)]
        print(chip.width, "sites,", len(settings), "settings:", analysed(pair, 4), flush=True)


def square_lattice():
    chip = c.square(12, 10)
    for field in (0.1, 0.2, 0.3, 0.4, 0.5, 0.8):
        circuit = c.to_qiskit(c.kicked_ising(chip, 1, field), 120)
        try:
            print(field, *timed(partial(xp.plan_measurements, circuit, 0.025)), flush=True)
        except xp.XplatError as error:
            print(field, error, flush=True)


def faulty_qubit():
    """The qubit and the axis of a rotation by 0.5 are drawn anew in each repeat."""
    line, rng = c.line(24), np.random.default_rng(4)
    for gates in (c.cluster(line), c.kicked_ising(line, 1, 0.8), c.brickwork(line)):
        circuit, hits = c.to_qiskit(gates, 24), []
        plan = xp.plan_measurements(circuit, 0.03)
        settings = plan.settings()
        theory = xp.MeasurementRecord.from_state(settings, circuit)
        for _ in range(40):
            site, axis = int(rng.integers(24)), rng.normal(size=3)
            turn = c.rotation(np.tensordot(axis / np.linalg.norm(axis), c.PAULIS[1:], 1), 0.5)
            state = Network(faults.usual(gates, 24, end=[faults.unitary([site], turn)]), 24)
            device = _sampled(state, settings, plan.shots * len(settings), rng)
            losses = xp.compare(device, theory, window=plan.window).losses
            gap = max(losses, key=lambda own: own.n) - losses[site]
            hits.append([gap.n == 0, gap.n <= 2 * gap.s])
        print(
            plan, "largest, and within two errors of it, in", np.sum(hits, 0), "of 40", flush=True
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", xp.XplatWarning)
    main(planned_on_a_line, heavy_hex, scaling, square_lattice, faulty_qubit)
