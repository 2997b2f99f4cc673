"""The trials of cycle benchmarking on qubits: `python -m tests.trials.cycles [share]`.

The counts come from the circuits' own angles, by Pauli transfer matrices written here.
"""

import itertools
import sys
from dataclasses import dataclass, field
from functools import cache, reduce

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import RXGate, RZGate, RZXGate, RZZGate
from qiskit.quantum_info import PTM, Kraus, Operator, Pauli, SuperOp

import qiskit_xplat as xp
from tests.trials.tally import Cell, attempt, run

PAULIS = np.array([Pauli(letter).to_matrix() for letter in "IXYZ"])
SX = np.array([[1, -1j], [-1j, 1]]) / 2**0.5
REPEATS = 6, 40, 200


def _circuit(width, *gates):
    circuit = QuantumCircuit(width)
    for name, *qubits in gates:
        getattr(circuit, name)(*qubits)
    return circuit


# Each has the pairs that it is asked to learn crosstalk on.
CYCLES = {
    "CZ": (_circuit(2, ("cz", 0, 1)), False),
    "CX": (_circuit(2, ("cx", 1, 0)), False),
    "ECR": (_circuit(2, ("ecr", 0, 1)), False),
    "ECR turned": (_circuit(2, ("ecr", 1, 0)), False),
    "RZZ": (_circuit(2, ("rzz", -np.pi / 2, 0, 1)), False),
    "X": (_circuit(1, ("x", 0)), False),
    "SX": (_circuit(1, ("sx", 0)), False),
    "idle": (_circuit(1), False),
    "CZ and idle": (_circuit(3, ("cz", 0, 1)), False),
    "CZ and idle, with crosstalk": (_circuit(3, ("cz", 0, 1)), [(1, 2)]),
    "CX and SX, with crosstalk": (_circuit(3, ("cx", 2, 0), ("sx", 1)), [(0, 1), (1, 2)]),
}
BUDGETS = {
    "default": (20, 1024),
    "few shots": (20, 30),
    "4 twirls": (4, 1024),
    "2 twirls": (2, 300),
}


def paulis(**rates):
    width = len(next(iter(rates)))
    rates["I" * width] = 1 - sum(rates.values())
    return Kraus([p**0.5 * Pauli(label).to_matrix() for label, p in rates.items()])


def depolarising(p):
    return paulis(X=p / 3, Y=p / 3, Z=p / 3)


def relaxation(p):
    return Kraus([np.diag([1, (1 - p) ** 0.5]), np.diag([p**0.5], 1)])


@dataclass
class Device:
    """`errors` follow each copy of the cycle; `strength` scales them with the time, from 0 to 1."""

    errors: list
    twirl_error: float = 0
    thermal: float = 0
    misread: tuple = (0.01, 0.01)
    junk: float = 0
    strength: object = None
    stuck: list = field(default_factory=list)


def device_with(fault, width, size):
    qubits = range(width)
    usual = [(depolarising(0.001 * size), [q]) for q in qubits]
    faint = [(depolarising(0.0002), [q]) for q in qubits]
    angle, last = 0.08 * size**0.5, width - 1
    both = RZXGate(angle) if width > 1 else RXGate(angle)
    pair = [last - 1, last]
    return {
        "depolarising": lambda: Device(usual),
        "dephasing": lambda: Device([(paulis(Z=0.002 * size), [q]) for q in qubits]),
        "relaxation": lambda: Device([(relaxation(0.003 * size), [q]) for q in qubits]),
        "bad qubit": lambda: Device([*faint, (paulis(X=0.004 * size), [0])]),
        "over-rotation": lambda: Device([*faint, (Operator(both), [0, 1][:width])]),
        "detuning": lambda: Device([*faint, (Operator(RZGate(angle)), [last])]),
        "ZZ": lambda: Device([*usual, (Operator(RZZGate(angle / 2)), pair)]),
        "joint flips": lambda: Device([*usual, (paulis(XY=0.0003 * size), pair)]),
        "junk shots": lambda: Device(usual, junk=0.01 * min(size, 3)),
        "drift": lambda: Device(usual, strength=lambda t: 0.7 + 0.6 * t),
        "step": lambda: Device(usual, strength=lambda t: np.where(t < 0.5, 0.5, 2)),
        "burst": lambda: Device(usual, strength=lambda t: np.where(abs(t - 0.55) < 0.05, 10, 1)),
        "thermal": lambda: Device(usual, thermal=0.01 * size),
        "misreading": lambda: Device(usual, misread=(0.005 * size, 0.025 * size)),
        "noisy twirls": lambda: Device(usual, twirl_error=0.0005 * size),
        "stuck qubit": lambda: Device(usual, stuck=[last]),
    }[fault]()


FAULTS = ["depolarising", "dephasing", "relaxation", "bad qubit", "over-rotation", "detuning"]
FAULTS += ["ZZ", "joint flips", "junk shots", "drift", "step", "burst", "thermal", "misreading"]
FAULTS += ["noisy twirls", "stuck qubit"]


def transfer_matrix(errors, width):
    total = SuperOp(np.eye(4**width))
    for channel, qubits in errors:
        total = total.compose(SuperOp(channel), qubits)
    return PTM(total).data.real


def noise_of(device, width):
    twirl = [(depolarising(device.twirl_error), [q]) for q in range(width)]
    return transfer_matrix(device.errors + twirl, width)


@cache
def _rotation(angles):
    first, second, third = (np.diag([1, np.exp(1j * a)]) for a in angles)
    gate = third @ SX @ second @ SX @ first
    return np.einsum("aij,jk,bkl,il->ab", PAULIS, gate, PAULIS, gate.conj()).real / 2


def counts_of(experiment, circuit, device, shots, rng):
    """Return the counts of each circuit, as an array."""
    program, width = experiment._transpiled_program(), circuit.num_qubits
    ideal, noise = PTM(Operator(circuit)).data.real, noise_of(device, width)
    (zero, one), start = device.misread, [1, 0, 0, 1 - 2 * device.thermal]
    reading = np.array([[1 - zero, one], [zero, 1 - one]]) @ [[0.5, 0, 0, 0.5], [0.5, 0, 0, -0.5]]
    stuck = np.outer([1, 0], [1, 0, 0, 0])
    reading = reduce(np.kron, [stuck if q in device.stuck else reading for q in range(width)][::-1])
    counts = np.zeros((len(program), 2**width), dtype=int)
    for pub in program.pubs(range(len(program))):
        quarters = (
            np.rint(pub.values / (np.pi / 2)).astype(int).reshape(len(pub.rows), -1, width, 3)
        )
        table = [_rotation(own) for own in itertools.product(np.pi / 2 * np.arange(4), repeat=3)]
        gates = np.array(table)[quarters % 4 @ [16, 4, 1]]
        strength = (
            1 if device.strength is None else device.strength(pub.rows / len(program))[:, None]
        )
        state = np.tile(reduce(np.kron, [np.array(start)] * width), (len(pub.rows), 1))
        for place in range(gates.shape[1]):
            if place:
                state = state @ ideal.T
                state = state + strength * (state @ noise.T - state)
            for qubit in range(width):
                # The fastest index is turned, and then becomes the slowest.
                state = gates[:, place, qubit] @ state.reshape(len(state), -1, 4).swapaxes(1, 2)
                state = state.reshape(len(state), -1)
        chances = (1 - device.junk) * (state @ reading.T).clip(0) + device.junk / 2**width
        counts[pub.rows] = rng.multinomial(shots, chances / chances.sum(axis=1, keepdims=True))
    return counts


def _depths(circuit, infidelity):
    """Return what the defaults are on a backend that reports this error."""
    order = 4 if "sx" in circuit.count_ops() else 2
    last = min(0.8 / infidelity, 256)
    second = max(2, int(last / 3 / order))
    return [order, order * second, order * max(second + 1, round(last / order))]


def cells_of(cycle, fault, size, budget, repeats=REPEATS):
    """Return the cell of the cycle's infidelity, and of a crosstalk rate if there is one."""
    (circuit, pairs), (twirls, shots) = CYCLES[cycle], BUDGETS[budget]
    width, name = circuit.num_qubits, f"{cycle}; {fault} x{size}; {budget}"
    device = device_with(fault, width, size)
    working = [q for q in range(width) if q not in device.stuck or width < 3 or "CZ" not in cycle]
    errors = [(channel, qubits) for channel, qubits in device.errors if set(qubits) <= {*working}]
    noise = noise_of(device, width) if not device.stuck else transfer_matrix(errors, width)
    infidelity = 1 - np.trace(noise) / 4**width
    mean = 1 if device.strength is None else np.mean(device.strength(np.arange(200) / 200 + 0.0025))
    unmodelled = width == 3 and fault in ("ZZ", "joint flips") and not pairs
    unmodelled |= "SX," in cycle and fault == "over-rotation"
    too_few = twirls < 4 and fault in ("over-rotation", "detuning", "ZZ")
    good = not (device.strength or device.stuck or unmodelled or too_few)
    cells = [Cell(f"{name}; infidelity", infidelity * mean, good)]
    label = {"ZZ": "ZZ", "joint flips": "XY"}.get(fault)
    if pairs and label:
        rate = {"ZZ": -np.log(np.cos(0.04 * size**0.5)) / 2, "XY": 0.0003 * size}[label]
        cells.append(Cell(f"{name}; {label} rate", rate, good))
    rng = np.random.default_rng(list(name.encode()))
    options = {"depths": _depths(circuit, infidelity), "num_randomizations": twirls}
    for done in range(max(repeats)):
        if done in repeats and not any(cell.doubtful for cell in cells):
            break
        experiment = xp.CycleBenchmarking(circuit, crosstalk=pairs, seed=rng, **options)
        experiment.analysis.set_options(plot=False)
        counts = counts_of(experiment, circuit, device, shots, rng)
        data, messages = attempt(lambda: xp.analyze_counts(experiment, counts))  # noqa: B023
        found = data.analysis_results(dataframe=True).set_index("name").value
        cells[0].add(1 - found["process_fidelity"], messages)
        for cell in cells[1:]:
            cell.add(found["crosstalk_rates"].get(((1, 2), label)), messages)
    return cells


def main(share=0.2):
    crossings = [
        (cycle, fault, size, budget)
        for cycle, fault, size, budget in itertools.product(CYCLES, FAULTS, (1, 10), BUDGETS)
        if CYCLES[cycle][0].num_qubits > 1 or fault not in ("ZZ", "joint flips")
    ]
    run(cells_of, crossings, share)


if __name__ == "__main__":
    main(*sys.argv[1:])
