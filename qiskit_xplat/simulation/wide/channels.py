"""Gates and errors as Pauli transfer matrices, for many rows of angles at once.

A state of n qubits is the real array of its Pauli expectation values, with an axis (I, X, Y, Z)
for each qubit. It has a first axis for the rows and a last one for the shots, either of which has
length 1 while they all agree.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from qiskit.circuit import CircuitInstruction, Gate, Parameter, ParameterExpression
from qiskit.circuit.library import PauliGate, get_standard_gate_name_mapping
from qiskit.quantum_info import Operator

from ...circuits.structure import inline_error
from ...core.arrays import ComplexArray, FloatArray

if TYPE_CHECKING:
    from qiskit_aer.noise import QuantumError

MAX_GATE_QUBITS = 3
ZERO = np.array([1.0, 0, 0, 1])
"""The state |0>."""

_ROUNDING = 1e-14
_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_SIGNS = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]])
_RESET = np.outer(ZERO, [1, 0, 0, 0])[None]
_STANDARD = get_standard_gate_name_mapping()


class Unsupported(Exception):
    """An instruction that has no small transfer matrix."""


@dataclass(frozen=True)
class Channel:
    """A map from some qubits to others; the first of each is its matrix's most significant.

    Its `content` is a matrix of shape (1, outputs, inputs), a gate whose parameters have the given
    `columns` among the angles, or channels that act in turn. With a `choice`, it is several
    matrices, of which each shot takes one.
    """

    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    content: FloatArray | Gate | tuple[Channel, ...]
    columns: Mapping[Parameter, int] | None = None
    choice: int = -1

    @property
    def is_fixed(self) -> bool:
        """Whether it is the same for all rows."""
        return isinstance(self.content, np.ndarray)

    def matrices(self, values: FloatArray) -> FloatArray:
        """Return the matrix for each row of angles, or one for all."""
        if isinstance(self.content, np.ndarray):
            return self.content
        if not isinstance(self.content, tuple):
            return _turned(self.content, self.columns or {}, values)
        if len({qubit for own in (self, *self.content) for qubit in own.inputs + own.outputs}) == 1:
            factors = [own.matrices(values) for own in reversed(self.content)]
            return np.asarray(reduce(np.matmul, factors))
        size = 4 ** len(self.inputs)
        state: FloatArray = np.eye(size)[None]
        live = self.inputs
        for own in self.content:
            state, live = own.applied(own.matrices(values), state, live)
        return in_front(state, live, self.outputs).reshape(len(state), -1, size)

    def applied(
        self, matrices: FloatArray, state: FloatArray, live: tuple[int, ...]
    ) -> tuple[FloatArray, tuple[int, ...]]:
        """Return the state after the channel, of shape (rows, Paulis, shots), and its qubits."""
        front = in_front(state, live, self.inputs)
        after = matrices * front if not self.inputs else matrices @ front
        others = tuple(qubit for qubit in live if qubit not in self.inputs)
        return after.reshape(len(after), -1, state.shape[-1]), self.outputs + others


def in_front(state: FloatArray, live: tuple[int, ...], qubits: tuple[int, ...]) -> FloatArray:
    """Return a state with shape (rows, Paulis of some qubits, other Paulis and shots)."""
    if live[: len(qubits)] != qubits:
        first = [1 + live.index(qubit) for qubit in qubits]
        rest = [axis for axis in range(1, len(live) + 2) if axis not in first]
        state = state.reshape(len(state), *[4] * len(live), -1).transpose(0, *first, *rest)
    return state.reshape(len(state), 4 ** len(qubits), -1)


def ends(channels: Sequence[Channel]) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Return the qubits that channels in turn take, and those that they leave."""
    inputs: list[int] = []
    live: list[int] = []
    for own in channels:
        inputs += [qubit for qubit in own.inputs if qubit not in live]
        live = [*own.outputs, *(qubit for qubit in live if qubit not in own.inputs)]
    return tuple(inputs), tuple(live)


def idle(qubit: int) -> Channel:
    """Return the channel that does nothing to a qubit."""
    return Channel((qubit,), (qubit,), np.eye(4)[None])


def in_turn(channels: Sequence[Channel]) -> Channel:
    """Return channels as one, having multiplied out what no angle changes."""
    merged: list[Channel] = []
    for own in channels:
        if merged and own.is_fixed and merged[-1].is_fixed:
            pair = Channel(*ends([merged[-1], own]), (merged[-1], own))
            merged[-1] = Channel(pair.inputs, pair.outputs, pair.matrices(np.zeros((1, 0))))
        else:
            merged.append(own)
    return merged[0] if len(merged) == 1 else Channel(*ends(merged), tuple(merged))


def kraus_operators(matrices: FloatArray) -> ComplexArray:
    """Return shape (rows, operators, levels out, levels in), the likeliest operator first."""
    after, before = (pauli_basis(size.bit_length() // 2) for size in matrices.shape[1:])
    levels = after.shape[-1], before.shape[-1]
    choi = after.reshape(len(after), -1).T @ matrices @ before.reshape(len(before), -1).conj()
    choi = choi.reshape(-1, levels[0], levels[0], levels[1], levels[1]).swapaxes(2, 3)
    weights, vectors = np.linalg.eigh(choi.reshape(len(choi), levels[0] * levels[1], -1))
    weights = np.where(weights > _ROUNDING, weights / levels[0], 0)
    operators = (vectors * np.sqrt(weights)[:, None]).swapaxes(1, 2)[:, weights.any(axis=0)]
    return np.asarray(operators[:, ::-1].reshape(len(matrices), -1, *levels))


def pauli_probabilities(matrix: FloatArray) -> dict[str, float]:
    """Return the Pauli errors that the twirl of a transfer matrix has, by their labels."""
    width = len(matrix).bit_length() // 2
    weights = reduce(np.kron, [_SIGNS] * width) @ np.diag(matrix) / len(matrix)
    labels = map("".join, product("IXYZ", repeat=width))
    return {k: p for k, p in zip(labels, weights.tolist(), strict=True) if p > _ROUNDING}


class Reader:
    """Turns the instructions and errors of one circuit into channels."""

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        self._columns = {parameter: place for place, parameter in enumerate(parameters)}
        self._errors: dict[int, tuple[QuantumError, FloatArray]] = {}

    def instruction(self, item: CircuitInstruction, qubits: tuple[int, ...]) -> Channel:
        """Return an instruction without the error that a noise model adds to it."""
        if item.name == "quantum_channel":
            return self.error(inline_error(item.operation), qubits)
        wires = qubits[::-1]
        if len(qubits) > MAX_GATE_QUBITS:
            raise Unsupported
        if item.is_standard_gate() and item.is_parameterized():
            used = {p for value in item.params for p in getattr(value, "parameters", ())}
            return Channel(wires, wires, item.operation, {p: self._columns[p] for p in used})
        params = item.params if item.is_standard_gate() else item.operation.params
        return Channel(wires, wires, _fixed(item.name, params, len(qubits)))

    def error(self, error: QuantumError, qubits: tuple[int, ...]) -> Channel:
        """Return one of Aer's errors."""
        if error.num_qubits != len(qubits) or len(qubits) > MAX_GATE_QUBITS:
            raise Unsupported
        if id(error) not in self._errors:
            self._errors[id(error)] = error, _mixture(error)
        return Channel(qubits[::-1], qubits[::-1], self._errors[id(error)][1])


def _mixture(error: QuantumError) -> FloatArray:
    # Aer's own conversion takes a hundred times as long for a device's two-qubit errors.
    width = error.num_qubits
    described = (error if hasattr(error, "probabilities") else error.to_quantum_error()).to_dict()
    total = np.zeros((1, 4**width, 4**width))
    for weight, term in zip(described["probabilities"], described["instructions"], strict=True):
        matrix = np.eye(4**width)[None]
        for item in term:
            name, params, qubits = item["name"], item.get("params", ()), tuple(item["qubits"])
            if not params or name == "pauli":
                matrix = _known(name, tuple(params), qubits, width) @ matrix
            else:
                matrix = _widened(_fixed(name, params, len(qubits)), qubits, width) @ matrix
        total += weight * matrix
    return total


@cache
def _known(name: str, params: tuple[str, ...], qubits: tuple[int, ...], width: int) -> FloatArray:
    return _widened(_fixed(name, params, len(qubits)), qubits, width)


def _widened(matrix: FloatArray, qubits: tuple[int, ...], width: int) -> FloatArray:
    wires = tuple(reversed(range(width)))
    whole = Channel(wires, wires, (Channel(qubits[::-1], qubits[::-1], matrix),))
    return whole.matrices(np.zeros((1, 0)))


def _fixed(name: str, params: Sequence[Any], width: int) -> FloatArray:
    if name == "delay":
        return np.eye(4)[None]
    if name == "reset":
        return _RESET
    if name == "superop":
        # Its matrix acts on stacked columns.
        columns = pauli_basis(width).swapaxes(1, 2).reshape(4**width, -1)
        return np.asarray((columns.conj() @ params[0] @ columns.T).real[None] / 2**width)
    if name in ("kraus", "unitary"):
        return np.asarray(_conjugations(np.array(params)).sum(axis=0, keepdims=True))
    if name == "diagonal":
        return _conjugations(np.diag(params)[None])
    if name == "pauli":
        return _conjugations(PauliGate(params[0]).to_matrix()[None])
    if not isinstance(_STANDARD.get(name), Gate):
        raise Unsupported
    return _standard(name, tuple(map(float, params)))


def _standard(name: str, angles: tuple[float, ...]) -> FloatArray:
    if not angles:
        return _without_angles(name)
    return _conjugations(Operator(_STANDARD[name].base_class(*angles)).data[None])


@cache
def _without_angles(name: str) -> FloatArray:
    return _conjugations(Operator(_STANDARD[name]).data[None])


def _turned(gate: Gate, columns: Mapping[Parameter, int], values: FloatArray) -> FloatArray:
    angles = np.stack([evaluated(angle, columns, values) for angle in gate.params], axis=1)
    if gate.name in ("rz", "p", "u1"):
        cosine, sine = np.cos(angles[:, 0]), np.sin(angles[:, 0])
        matrices = np.zeros((len(angles), 4, 4))
        matrices[:, 0, 0] = matrices[:, 3, 3] = 1
        matrices[:, 1, 1] = matrices[:, 2, 2] = cosine
        matrices[:, 2, 1], matrices[:, 1, 2] = sine, -sine
        return matrices
    distinct, which = np.unique(angles, axis=0, return_inverse=True)
    unitaries = np.array([Operator(gate.base_class(*own)).data for own in distinct.tolist()])
    return _conjugations(unitaries)[which.ravel()]


def evaluated(
    angle: ParameterExpression | float, columns: Mapping[Parameter, int], values: FloatArray
) -> FloatArray:
    """Return an angle in each row."""
    if isinstance(angle, Parameter):
        return values[:, columns[angle]]
    if not isinstance(angle, ParameterExpression):
        return np.full(len(values), angle)
    bound = (angle.bind({p: row[columns[p]] for p in angle.parameters}) for row in values)
    return np.array([float(value) for value in bound])


@cache
def pauli_basis(width: int) -> ComplexArray:
    """Return the matrices of all Paulis on some qubits."""
    one = np.ones((1, 1), complex)
    return np.array([reduce(np.kron, factors, one) for factors in product(_PAULIS, repeat=width)])


def _conjugations(operators: ComplexArray) -> FloatArray:
    """Return the transfer matrix of rho -> K rho K^dagger for each operator K."""
    size = operators.shape[-1]
    basis = pauli_basis(size.bit_length() - 1)
    images = operators[:, None] @ basis @ operators.conj().swapaxes(1, 2)[:, None]
    flat = basis.reshape(len(basis), -1)
    return np.asarray((flat.conj() @ images.reshape(-1, *flat.shape).swapaxes(1, 2)).real / size)
