"""A few noisy qubits, simulated as density matrices from the instructions that are sent.

All rows of a skeleton are evolved together. With `levels=3`, a qubit can leak, and then reads 1.
"""

from dataclasses import dataclass, field
from functools import reduce

import numpy as np
from qiskit.quantum_info import Kraus, Operator, SparsePauliOp, SuperOp, pauli_basis
from scipy.linalg import expm


def rotation(angles):
    """Return exp(-i sum of t P / 2), for angles under Pauli labels."""
    return Operator(expm(-0.5j * SparsePauliOp(list(angles), list(angles.values())).to_matrix()))


def random_angles(width, size, rng):
    labels = pauli_basis(width).to_labels()[1:]
    return dict(zip(labels, rng.normal(0, size, len(labels)), strict=True))


def tilt(size, rng):
    """Return a rotation of one qubit by an angle, about a random axis."""
    axis = rng.normal(size=3)
    return rotation(dict(zip("XYZ", size * axis / np.linalg.norm(axis), strict=True)))


@dataclass
class Machine:
    """Errors are lists of a channel and its qubits.

    Attributes:
        after: Maps an instruction's name and qubits to the errors that follow it.
        first, last: The errors after the first barrier, and before the one that is last but one.
        varying: Maps the times of some rows, from 0 to 1, to the strength of `unsteady`'s errors.
        phases: Maps times and a generator to the angle of an RZ on each qubit, after each gate in
            `after`. Each row is averaged over `variants` of them.
    """

    after: dict = field(default_factory=dict)
    first: list = field(default_factory=list)
    last: list = field(default_factory=list)
    thermal: float = 0
    misread: tuple = (0, 0)
    junk: float = 0
    stuck: tuple = ()
    levels: int = 2
    unsteady: dict = field(default_factory=dict)
    varying: object = None
    phases: object = None
    variants: int = 1

    def _superoperator(self, errors, qubits):
        size, width = self.levels, len(qubits)
        total = SuperOp(Operator(np.eye(size**width), (size,) * width, (size,) * width))
        for channel, own in errors:
            if set(own) <= set(qubits):
                total = total.compose(self._embedded(channel), [qubits.index(q) for q in own])
        return total.data.T

    def _embedded(self, channel):
        kraus = Kraus(channel)
        width = len(kraus.input_dims())
        if kraus.input_dims()[0] == self.levels:
            return SuperOp(kraus)
        inside = reduce(np.kron, [np.eye(3)[:, :2]] * width)
        operators = [inside @ own @ inside.T for own in kraus.data]
        operators[0] += np.eye(3**width) - inside @ inside.T
        return SuperOp(Kraus(operators, (3,) * width, (3,) * width))

    def chances(self, pub, times, qubits, rng, known=None):
        """Return the outcomes' probabilities in each row, on qubits that no gate leaves."""
        circuit, size, known = pub.circuit, self.levels, {} if known is None else known
        digits = np.arange(size ** len(qubits))[:, None] // size ** np.arange(len(qubits)) % size
        # An RZ multiplies an element of the column-stacked state by exp(i angle x this).
        turns = ((digits == 1)[None] * 1 - (digits == 1)[:, None]).reshape(-1, len(qubits))
        start = np.array([1 - self.thermal, self.thermal, 0])[digits].prod(axis=1)
        values, times = np.tile(pub.values, (self.variants, 1)), np.tile(times, self.variants)
        state = np.tile(np.diag(start).ravel() + 0j, (len(values), 1))
        drifts = self.phases and np.exp(1j * self.phases(times, rng)[:, qubits] @ turns.T)
        columns = {own: place for place, own in enumerate(circuit.parameters)}
        barriers, seen, factors = circuit.count_ops().get("barrier"), 0, {}
        for item, own in _instructions(circuit, qubits):
            if item.name == "rz":
                key = item.params[0], own
                if key not in factors:
                    angle = values[:, [columns[key[0]]]] if item.is_parameterized() else key[0]
                    factors[key] = np.exp(1j * angle * turns[:, qubits.index(own[0])])
                state = state * factors[key]
            elif item.name == "barrier":
                seen += 1
                for name in ["first"] * (seen == 1) + ["last"] * (seen == barriers - 1):
                    if name not in known:
                        known[name] = self._superoperator(getattr(self, name), qubits)
                    state = state @ known[name]
            elif item.name != "measure":
                place = item.name, own
                key = *place, *item.params
                if key not in known:
                    errors = [(Operator(item.operation), own), *self.after.get(place, [])]
                    further = self._superoperator(self.unsteady.get(place, []), qubits)
                    known[key] = self._superoperator(errors, qubits), further
                state = state @ known[key][0]
                if place in self.unsteady:
                    state = state + self.varying(times)[:, None] * (state @ known[key][1] - state)
                if self.phases and place in self.after:
                    state = state * drifts
        levels = state[:, :: len(digits) + 1].real.reshape(self.variants, len(pub.rows), -1)
        zero, one = self.misread
        reading = np.array([[1 - zero, one, one], [zero, 1 - one, 1 - one]])[:, :size]
        each = [np.outer([1, 0], [1] * size) if q in self.stuck else reading for q in qubits]
        found = levels.mean(axis=0).clip(0) @ reduce(np.kron, each[::-1]).T
        return (1 - self.junk) * found / found.sum(axis=1)[:, None] + self.junk / found.shape[1]

    def probabilities(self, experiment, rng, qubits=None, program=None):
        program = program or experiment._transpiled_program()
        qubits = list(qubits or range(experiment.num_qubits))
        found, known = np.zeros((len(program), 2 ** len(qubits))), {}
        for pub in program.pubs(range(len(program))):
            found[pub.rows] = self.chances(pub, pub.rows / len(program), qubits, rng, known)
        return found

    def counts(self, experiment, shots, rng):
        return rng.multinomial(shots, self.probabilities(experiment, rng))


def _instructions(circuit, qubits):
    wires = {circuit.qubits[qubit]: qubit for qubit in qubits}
    for item in circuit.data:
        if item.name == "barrier":
            yield item, ()
        elif item.qubits[0] in wires:
            yield item, tuple(wires[qubit] for qubit in item.qubits)
