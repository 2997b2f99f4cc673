"""The trials of mirror circuits: `python -m tests.trials.mirror [share]`.

Probabilities come from each circuit's own instructions, by Pauli transfer matrices written here.
A cell draws its repeats from one large pool of independent groups of circuits.
"""

import itertools
import sys
from dataclasses import dataclass, field
from functools import reduce

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import QFTGate
from qiskit.quantum_info import PTM, Operator, random_unitary

import qiskit_xplat as xp
from qiskit_xplat.core.outcomes import OutcomeTable
from qiskit_xplat.mirror.estimate import estimated
from qiskit_xplat.mirror.polarizations import Polarizations
from qiskit_xplat.mirror.rows import GROUP, Rows
from tests.trials.cycles import depolarising, paulis, relaxation
from tests.trials.machine import rotation
from tests.trials.tally import Cell, run


def _bonds(width):
    return [(q, q + 1) for first in (0, 1) for q in range(first, width - 1, 2)]


def trotter(width, steps, field, coupling):
    circuit = QuantumCircuit(width)
    for _ in range(steps):
        circuit.rx(field, range(width))
        for pair in _bonds(width):
            circuit.rzz(coupling, *pair)
    return circuit


def qaoa(width, steps):
    circuit, rng = QuantumCircuit(width), np.random.default_rng(0)
    circuit.h(range(width))
    for cost, mixer in rng.uniform(0.2, 1.4, (steps, 2)):
        for pair in [*_bonds(width), (width - 1, 0)]:
            circuit.rzz(cost, *pair)
        circuit.rx(mixer, range(width))
    return circuit


def qft(width):
    circuit = QuantumCircuit(width)
    circuit.append(QFTGate(width), range(width))
    return circuit


def brickwork(width, depth):
    circuit, rng = QuantumCircuit(width), np.random.default_rng(0)
    for layer in range(depth):
        for qubit in range(width):
            circuit.append(random_unitary(2, seed=rng), [qubit])
        for qubit in range(layer % 2 * (width > 2), width - 1, 2):
            circuit.cz(qubit, qubit + 1)
    return circuit


CIRCUITS = {
    "small Trotter steps, 5": lambda: trotter(5, 8, 0.1, 0.2),
    "small Trotter steps, 2": lambda: trotter(2, 25, 0.05, 0.1),
    "small Trotter steps, 3": lambda: trotter(3, 12, 0.2, 0.3),
    "kicked Ising, 4": lambda: trotter(4, 3, 0.8, -np.pi / 2),
    "QAOA, 4": lambda: qaoa(4, 5),
    "QFT, 3": lambda: qft(3),
    "QFT, 5": lambda: qft(5),
    "random, 2": lambda: brickwork(2, 50),
    "random, 3": lambda: brickwork(3, 50),
    "random, 5": lambda: brickwork(5, 20),
}
BUDGETS = {"default": (15, 1024), "few shots": (15, 20), "one shot": (60, 1), "least": (5, 300)}


@dataclass
class Device:
    """`after` gives the errors that follow an instruction, as channels with their qubits.

    A circuit takes each of some `versions` of the device: by its time, or else in equal shares.
    """

    after: object
    thermal: float = 0
    misread: tuple = (0.01, 0.01)
    junk: float = 0
    stuck: bool = False
    known: dict = field(default_factory=dict)

    def evolved(self, state, circuit, values=None, noisy=True):
        """Take states with an axis for the row, and then one for each qubit from the first."""
        columns = {own: place for place, own in enumerate(circuit.parameters)}
        # One-qubit gates wait here, as matrices for each row, until a wider one comes.
        waiting = {}

        def apply(matrix, qubits):
            axes = [1 + q for q in reversed(qubits)]
            moved = np.moveaxis(state, axes, range(-len(axes), 0))
            flat = moved.reshape(len(state), -1, 4 ** len(axes)) @ matrix.swapaxes(-1, -2)
            return np.moveaxis(flat.reshape(moved.shape), range(-len(axes), 0), axes)

        for item in circuit.data:
            qubits = tuple(circuit.find_bit(qubit).index for qubit in item.qubits)
            if item.name in ("barrier", "measure"):
                continue
            if item.is_parameterized():
                phases = np.exp(1j * values[:, columns[item.params[0]]])
                steps = [(np.tile(np.eye(4), (len(phases), 1, 1)), qubits)]
                steps[0][0][:, [1, 2, 2, 1], [1, 2, 1, 2]] = np.c_[
                    phases.real, phases.real, phases.imag, -phases.imag
                ]
            elif (steps := self.known.get(key := (item.name, qubits, noisy, *item.params))) is None:
                own = [(Operator(item.operation), qubits), *self.after(item.name, qubits) * noisy]
                steps = self.known[key] = [(PTM(channel).data.real, q) for channel, q in own]
            for matrix, own in steps:
                if len(own) == 1:
                    waiting[own[0]] = matrix @ waiting.get(own[0], np.eye(4))
                else:
                    first, second = (waiting.pop(q, np.eye(4)) for q in own)
                    both = second[..., :, None, :, None] * first[..., None, :, None, :]
                    state = apply(matrix @ both.reshape(*both.shape[:-4], 16, 16), own)
        for qubit, matrix in waiting.items():
            state = apply(matrix, [qubit])
        return state

    def fidelity(self, circuit):
        paulis = np.eye(4**circuit.num_qubits).reshape(-1, *[4] * circuit.num_qubits)
        noisy, ideal = (self.evolved(paulis, circuit, noisy=own) for own in (True, False))
        return np.sum(noisy * ideal) / len(paulis)

    def probabilities(self, program, width):
        (zero, one), start = self.misread, np.array([1, 0, 0, 1 - 2 * self.thermal])
        reading = np.array([[1 - zero, one], [zero, 1 - one]]) @ [[1, 0, 0, 1], [1, 0, 0, -1]] / 2
        each = [np.outer([1, 0], [1, 0, 0, 0]) if self.stuck else reading, *[reading] * (width - 1)]
        found, start = (
            np.zeros((len(program), 2**width)),
            reduce(np.multiply.outer, [start] * width),
        )
        for pub in program.pubs(range(len(program))):
            state = self.evolved(np.array([start] * len(pub.rows)), pub.circuit, pub.values)
            state = state.transpose(0, *range(width, 0, -1)).reshape(len(state), -1)
            found[pub.rows] = state @ reduce(np.kron, each[::-1]).T
        found = (1 - self.junk) * found.clip(0) + self.junk / 2**width
        return found / found.sum(axis=1, keepdims=True)


def devices_with(fault, width, size):
    """Return the versions of a device, and a function from times to each one's share."""

    def errors(each=None, extra=lambda qubits: [], pulse=None, scale=1):
        each = each or depolarising(0.001 * scale)
        pulse = pulse or depolarising(0.0002)

        def after(name, qubits):
            if len(qubits) == 2:
                return [*extra(qubits), *((each, [q]) for q in qubits)]
            return [(pulse, qubits)] * (name in ("sx", "x"))

        return after

    def turned(label, angle, places):
        return errors(
            extra=lambda qubits: [(rotation({label: angle}), own) for own in places(qubits)]
        )

    def beside(qubits):
        return [(q, q + 1) for q in qubits if q + 1 < width and q + 1 not in qubits]

    def on(qubit, channel):
        return lambda qubits: [(channel, [qubit])] * (qubit in qubits)

    angle = 0.02 * size**0.5
    coupler = paulis(**dict.fromkeys(["ZZ", "XX", "YY"], 0.006 * size))
    courses = {
        "drift": ((0.7, 1.3), lambda t: t),
        "step": ((0.5, 2), lambda t: t > 0.5),
        "burst": ((1, 10), lambda t: abs(t - 0.55) < 0.05),
    }
    if fault in courses:
        scales, share = courses[fault]
        return [Device(errors(scale=size * own)) for own in scales], lambda t: [
            1 - share(t),
            share(t),
        ]
    if fault == "common phase":
        versions = [
            Device(turned("Z", own, lambda qubits: [[q] for q in qubits]))
            for own in (angle, -angle)
        ]
        return versions, lambda t: [0.5 + 0 * t] * 2
    device = {
        "depolarising": lambda: Device(errors(scale=size)),
        "dephasing": lambda: Device(errors(paulis(Z=0.002 * size))),
        "relaxation": lambda: Device(errors(relaxation(0.003 * size))),
        "bad qubit": lambda: Device(errors(extra=on(0, paulis(Z=0.004 * size)))),
        "bad coupler": lambda: Device(errors(extra=lambda q: [(coupler, q)] * (set(q) == {0, 1}))),
        "over-rotation": lambda: Device(turned("ZZ", angle, lambda qubits: [qubits])),
        "over-rotated pulses": lambda: Device(errors(pulse=rotation({"X": angle / 2}))),
        "detuned pulses": lambda: Device(errors(pulse=rotation({"Z": angle / 1.5}))),
        "detuning": lambda: Device(errors(extra=on(1, rotation({"Z": 2 * angle})))),
        "ZZ": lambda: Device(turned("ZZ", angle, beside)),
        "junk shots": lambda: Device(errors(), junk=0.01 * min(size, 3)),
        "thermal": lambda: Device(errors(), thermal=0.01 * size),
        "misreading": lambda: Device(errors(), misread=(0.005 * size, 0.025 * size)),
        "noisy rotations": lambda: Device(errors(pulse=depolarising(0.0005 * size))),
        "stuck qubit": lambda: Device(errors(), stuck=True),
    }[fault]()
    return [device], lambda t: [1 + 0 * t]


FAULTS = ["depolarising", "dephasing", "relaxation", "bad qubit", "bad coupler", "over-rotation"]
FAULTS += ["over-rotated pulses", "detuned pulses", "detuning", "ZZ", "junk shots", "common phase"]
FAULTS += ["thermal", "misreading", "noisy rotations"]
UNSTEADY = ["drift", "step", "burst", "stuck qubit"]


def native(circuit):
    return transpile(circuit, basis_gates=["rz", "sx", "x", "cz", "rzz"], optimization_level=1)


def cells_of(name, fault, size, pool=120, repeats=(30, 200)):
    """Return a cell for each budget."""
    circuit = native(CIRCUITS[name]())
    width, rng = circuit.num_qubits, np.random.default_rng(list(f"{name}{fault}{size}".encode()))
    versions, shares = devices_with(fault, width, size)
    truth = np.mean(shares(np.arange(0.5, 1000) / 1000), axis=1) @ [
        own.fidelity(circuit) for own in versions
    ]
    experiment = xp.MirrorFidelity(circuit, num_randomizations=pool * len(GROUP) // 3, seed=rng)
    program, description = experiment._transpiled_program(), experiment._metadata()
    chances = np.array([own.probabilities(program, width) for own in versions])
    arrays = dict(description["rows"])
    group = arrays.pop("group")
    digits, cells = np.arange(2**width)[:, None] >> np.arange(width) & 1, []
    for budget, (groups, shots) in BUDGETS.items():
        cell = Cell(f"{name}; {fault} x{size}; {budget}", truth, fault not in UNSTEADY)
        for done in range(max(repeats)):
            if done in repeats and not cell.doubtful:
                break
            rows = (len(group) * rng.choice(pool, (groups, 1), False) + range(len(group))).ravel()
            weights = np.array(shares(np.arange(len(rows)) / len(rows)), float)[..., None]
            counts = rng.multinomial(shots, (weights * chances[:, rows]).sum(axis=0))
            places, outcomes = np.nonzero(counts)
            table = OutcomeTable.from_entries(
                digits[outcomes], counts[counts > 0] * 1.0, places, len(rows), 2
            )
            drawn = Rows(**{key: own[rows] for key, own in arrays.items()}, group=group)
            signals = Polarizations(table, drawn, description["pairs"])
            found = estimated(
                signals, range(width), None, counts.sum(), description["share_as_written"]
            )
            lost = found.upper_bound is not None
            # A lost signal is no false alarm, but a bound below the truth is a silent miss.
            cell.good &= not lost
            cell.add(
                found.fidelity,
                found.diagnostics.warnings * bool(not lost or found.upper_bound > truth),
            )
        cells.append(cell)
    return cells


def main(share=0.2):
    run(cells_of, list(itertools.product(CIRCUITS, FAULTS + UNSTEADY, (1, 10))), share)


if __name__ == "__main__":
    main(*sys.argv[1:])
