"""Circuits of qutrits."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.quantum_info import Operator, Statevector, random_unitary

from ..core import checks, files
from ..core.arrays import ComplexArray, nearest_unitaries, read_only
from ..core.checks import SeedLike
from ..core.errors import XplatError
from .cycles import CZ_LABELS, Cycles, cz_matrix
from .encoding import append_cz, append_ideal_gate, gate_angles
from .to_cirq import cirq_circuit
from .weyl import Weyl, clock_shift, fourier

if TYPE_CHECKING:
    import cirq
    from matplotlib.figure import Figure
    from qiskit.visualization.circuit.text import TextDrawing

_POWERS = {"CZ": 1, "CZ†": -1, "CSUM": 1}
_NO_GATES = np.zeros((0, 3), dtype=int)
_MAX_ENTRIES = 3**16


class _Operation(NamedTuple):
    label: str
    qutrits: tuple[int, ...]
    matrix: ComplexArray | None = None


class QutritGate(NamedTuple):
    """An entry of `QutritCircuit.gates`. The first qutrit is the matrix's fastest index."""

    name: str
    qutrits: tuple[int, ...]
    matrix: ComplexArray | None


_FIXED_GATES = {
    "CZ": ("cz", read_only(cz_matrix(1))),
    "CZ†": ("cz_dagger", read_only(cz_matrix(-1))),
    "CSUM": ("csum", read_only(np.eye(9, dtype=complex)[:, [0, 4, 8, 3, 7, 2, 6, 1, 5]])),
    "barrier": ("barrier", None),
}
QUBIT_ROUTE = (
    "For qubits, IBM's Estimator twirls, extrapolates and cancels: learn its layers with "
    "CycleBenchmarking(layers, crosstalk=True), and give it noise.to_pauli_lindblad_map(layer)."
)


class QutritCircuit:
    """A circuit of one-qutrit gates and CZ gates. Each gate method returns the circuit.

    Gates are sorted into cycles as early as they can go: neighbouring one-qutrit gates merge, and
    two-qutrit gates on different qutrits share a hard cycle unless a barrier parts them.

    Example:
        >>> circuit = QutritCircuit(2).h(0).csum(0, 1)
        >>> circuit.to_statevector().probabilities().round(3).tolist()
        [0.333, 0.0, 0.0, 0.0, 0.333, 0.0, 0.0, 0.0, 0.333]
    """

    def __init__(self, num_qutrits: int) -> None:
        self._num_qutrits = checks.whole_number(num_qutrits, "num_qutrits")
        self._operations: list[_Operation] = []

    @classmethod
    def ghz(cls, num_qutrits: int = 3) -> QutritCircuit:
        """Return the circuit of Goss et al. for the state with all qutrits in 0, 1 or 2."""
        circuit = cls(num_qutrits).h(0)
        for qutrit in range(1, num_qutrits):
            circuit.h(qutrit).cz_dagger(qutrit - 1, qutrit).barrier().h(qutrit)
        return circuit

    @classmethod
    def random(cls, num_qutrits: int, depth: int, *, seed: SeedLike = None) -> QutritCircuit:
        """Return Haar-random gates around `depth` cycles of CZ-dagger on alternating neighbours."""
        circuit = cls(checks.whole_number(num_qutrits, "num_qutrits", 2))
        rng = checks.generator(seed)
        for layer in range(checks.whole_number(depth, "depth", 0) + 1):
            if layer:
                first = (layer - 1) % 2 if num_qutrits > 2 else 0
                for qutrit in range(first, num_qutrits - 1, 2):
                    circuit.cz_dagger(qutrit, qutrit + 1)
                circuit.barrier()
            for qutrit in range(num_qutrits):
                circuit.unitary(random_unitary(3, rng), qutrit)
        return circuit

    @classmethod
    def _from_cycles(cls, cycles: Cycles) -> QutritCircuit:
        """Return a circuit with a gate for each qutrit in each easy cycle, and barriers between."""
        circuit = cls(cycles.easy.shape[1])
        barrier, found = _Operation("barrier", tuple(range(circuit.num_qutrits))), []
        for place, gates in enumerate(read_only(cycles.easy)):
            if place:
                hard = cycles.hard[place - 1].tolist()
                found += [barrier, *(_Operation(CZ_LABELS[p], (a, b)) for a, b, p in hard), barrier]
            found += [_Operation("U", (qutrit,), gate) for qutrit, gate in enumerate(gates)]
        circuit._operations = found
        return circuit

    @property
    def gates(self) -> list[QutritGate]:
        """The gates in order, each a tuple of its ``name``, ``qutrits`` and ``matrix``.

        The name is "unitary" for every one-qutrit gate, or "cz", "cz_dagger", "csum" or "barrier".
        The first qutrit is the matrix's fastest index, and a barrier's matrix is None.

        Example:
            >>> [gate[:2] for gate in QutritCircuit(2).h(0).csum(0, 1).gates]
            [('unitary', (0,)), ('csum', (0, 1))]
        """
        found = []
        for label, qutrits, own in self._operations:
            name, matrix = _FIXED_GATES[label] if own is None else ("unitary", own)
            found.append(QutritGate(name, qutrits, matrix))
        return found

    @property
    def num_qutrits(self) -> int:
        """The number of qutrits."""
        return self._num_qutrits

    @property
    def num_hard_cycles(self) -> int:
        """The number of cycles of two-qutrit gates."""
        return len(self._cycles().hard)

    def _append(self, label: str, qutrits: Any, matrix: Any = None) -> QutritCircuit:
        places = checks.indices(qutrits, f"The gate {label} on qutrits", self._num_qutrits)
        stored = None if matrix is None else read_only(matrix)
        self._operations.append(_Operation(label, places, stored))
        return self

    def h(self, k: int) -> QutritCircuit:
        """Apply the Hadamard gate, the Fourier transform of three levels."""
        return self._append("H", [k], fourier(3))

    def x(self, k: int) -> QutritCircuit:
        """Raise the level by one, modulo three."""
        return self._append("X", [k], clock_shift(0, 1, 3))

    def z(self, k: int) -> QutritCircuit:
        """Multiply level j by w^j, with w = exp(2 pi i / 3)."""
        return self._append("Z", [k], clock_shift(1, 0, 3))

    def weyl(self, p: int, q: int, k: int) -> QutritCircuit:
        """Apply ``W_pq = w^(-pq/2) Z^p X^q``."""
        operator = Weyl([p], [q])
        return self._append(f"W{operator.p[0]}{operator.q[0]}", [k], operator.to_matrix())

    def unitary(self, matrix: ArrayLike | Operator, k: int) -> QutritCircuit:
        """Apply any 3 x 3 unitary."""
        array = checks.complex_array(matrix, "The matrix")
        if array.shape != (3, 3):
            raise XplatError(f"The matrix must be a 3 x 3 unitary, not of shape {array.shape}.")
        if checks.non_unitary(array[None]) is not None:
            raise XplatError("The matrix is not unitary. Give at least six digits of each entry.")
        return self._append("U", [k], array)

    def cz(self, a: int, b: int) -> QutritCircuit:
        """Multiply levels (j, k) by w^(jk)."""
        return self._append("CZ", [a, b])

    def cz_dagger(self, a: int, b: int) -> QutritCircuit:
        """Multiply levels (j, k) by w^(-jk)."""
        return self._append("CZ†", [a, b])

    def csum(self, control: int, target: int) -> QutritCircuit:
        """Add the control's level to the target's. It runs as a CZ between Hadamard gates."""
        return self._append("CSUM", [control, target])

    def barrier(self) -> QutritCircuit:
        """Keep later gates out of the cycles of earlier two-qutrit gates."""
        return self._append("barrier", range(self._num_qutrits))

    def copy(self) -> QutritCircuit:
        """Return a copy that later gates on this circuit do not change."""
        circuit = QutritCircuit(self._num_qutrits)
        circuit._operations = list(self._operations)
        return circuit

    def _cycles(self) -> Cycles:
        identity = np.tile(np.eye(3, dtype=complex), (self._num_qutrits, 1, 1))
        easy = [identity.copy()]
        hard: list[list[list[int]]] = []
        reached = np.zeros(self._num_qutrits, dtype=int)

        def apply(matrix: ComplexArray, qutrit: int) -> None:
            easy[reached[qutrit]][qutrit] = matrix @ easy[reached[qutrit]][qutrit]

        for label, qutrits, matrix in self._operations:
            if matrix is not None:
                apply(matrix, qutrits[0])
            elif label == "barrier":
                reached[:] = reached.max()
            else:
                if label == "CSUM":
                    apply(fourier(3), qutrits[1])
                cycle = reached[list(qutrits)].max()
                if cycle == len(hard):
                    hard.append([])
                    easy.append(identity.copy())
                hard[cycle].append([*qutrits, _POWERS[label]])
                reached[list(qutrits)] = cycle + 1
                if label == "CSUM":
                    apply(fourier(3).conj().T, qutrits[1])
        return Cycles(nearest_unitaries(np.array(easy)), [np.array(cycle) for cycle in hard])

    def _evolved(self, columns: int) -> ComplexArray:
        size = 3**self._num_qutrits
        if size * columns > _MAX_ENTRIES:
            raise XplatError(f"The exact result for {self._num_qutrits} qutrits is too large.")
        cycles, index = self._cycles(), np.arange(size)
        values = np.eye(size, columns, dtype=complex)
        for gates, hard in zip(cycles.easy, [*cycles.hard, _NO_GATES], strict=True):
            for qutrit, gate in enumerate(gates):
                values = (gate @ values.reshape(-1, 3, 3**qutrit * columns)).reshape(size, columns)
            for a, b, power in hard:
                turns = power * (index // 3**a % 3) * (index // 3**b % 3)
                values *= np.exp(2j * np.pi / 3 * turns)[:, None]
        return values

    def to_operator(self) -> Operator:
        """Return the unitary, with qutrit 0 as the fastest index."""
        dims = (3,) * self._num_qutrits
        return Operator(self._evolved(3**self._num_qutrits), input_dims=dims, output_dims=dims)

    def to_statevector(self) -> Statevector:
        """Return the state that the circuit prepares from level 0."""
        return Statevector(self._evolved(1)[:, 0], dims=(3,) * self._num_qutrits)

    def to_qubit_circuit(self) -> QuantumCircuit:
        """Return the circuit on qubit pairs, up to a phase; qutrit k is qubits 2k and 2k + 1."""
        circuit, cycles = QuantumCircuit(2 * self._num_qutrits), self._cycles()
        for gates, hard in zip(cycles.easy, [*cycles.hard, _NO_GATES], strict=True):
            for qutrit, angles in enumerate(gate_angles(gates, native=False)):
                if not np.allclose(gates[qutrit], np.eye(3), rtol=0, atol=1e-12):
                    append_ideal_gate(circuit, [2 * qutrit, 2 * qutrit + 1], iter(angles))
            for a, b, power in hard:
                append_cz(circuit, int(a), int(b), int(power), None)
        return circuit

    def to_cirq(self) -> cirq.Circuit:
        """Return the circuit on ``cirq.LineQid(k, dimension=3)``, without measurements.

        Each cycle is a moment. Even moments have one gate on every qutrit; odd ones have the CZ
        gates. Cirq takes qutrit 0 as the slowest index, and puts it on the left of an outcome.
        """
        return cirq_circuit(self._cycles())

    def to_dict(self) -> dict[str, object]:
        """Return the `gates` as plain values for ``json.dump``, in a documented format."""
        gates = [{"name": name, "qutrits": list(qutrits)} for name, qutrits, _ in self.gates]
        for gate, (_, _, matrix) in zip(gates, self._operations, strict=True):
            if matrix is not None:
                gate["matrix"] = files.encode_complex(matrix)
        return {**files.header("qutrit-circuit"), "num_qutrits": self._num_qutrits, "gates": gates}

    def draw(self, output: str = "text", **options: object) -> TextDrawing | Figure | str:
        """Draw the circuit with one wire per qutrit, as ``QuantumCircuit.draw`` does."""
        picture = QuantumCircuit(self._num_qutrits)
        for label, qutrits, _ in self._operations:
            if label == "barrier":
                picture.barrier()
            else:
                picture.append(Gate("qutrit", len(qutrits), [], label=label), qutrits)
        return picture.draw(output, **options)

    def __str__(self) -> str:
        return str(self.draw())

    def __repr__(self) -> str:
        return f"<QutritCircuit: {self._num_qutrits} qutrits, {self.num_hard_cycles} hard cycles>"

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, QutritCircuit) and self.__json_encode__() == other.__json_encode__()
        )

    def __json_encode__(self) -> dict[str, Any]:
        gates = [
            [label, list(qutrits), None if matrix is None else files.encode_complex(matrix)]
            for label, qutrits, matrix in self._operations
        ]
        return {"num_qutrits": self._num_qutrits, "gates": gates}

    @classmethod
    def __json_decode__(cls, value: dict[str, Any]) -> QutritCircuit:
        circuit = cls(value["num_qutrits"])
        for label, qutrits, pairs in value["gates"]:
            circuit._append(
                label, qutrits, None if pairs is None else files.decode_complex(pairs, "gates")
            )
        return circuit


def qutrit_circuit(value: Any) -> QutritCircuit:
    """Return a copy of an experiment's circuit argument."""
    if not isinstance(value, QutritCircuit):
        raise XplatError(
            f"A QutritCircuit is needed, not a {type(value).__name__}. Build the circuit with "
            f"QutritCircuit(num_qutrits); it is put on qubit pairs for you. {QUBIT_ROUTE}"
        )
    return value.copy()


cycles_of = QutritCircuit._cycles
