"""Clifford circuits with Pauli noise, sampled by Stim.

A shot is one noiseless outcome of its row, flipped by a random Pauli operator (its frame) that is
carried through the gates. Rows differ only in quarter turns about Z, which are powers of S. A half
turn is a Pauli, and joins the frame; an S adds Z to a frame's X or Y. So the shots of all rows pass
through Stim together.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import compress

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import CircuitInstruction, ParameterExpression
from qiskit.circuit.library import get_standard_gate_name_mapping

from ...circuits.structure import NOISE_NAMES, nested
from ...core.arrays import FloatArray, IntArray, slices
from ..noise_models import assignment_matrix, error_of
from .channels import Channel, Reader, Unsupported, evaluated, pauli_probabilities
from .cliffords import are_quarter_turns, clifford_of
from .groups import Group, is_dynamic

_NAMES = {name: name.upper() for name in ("x", "y", "z", "h", "s", "cx", "cy", "cz", "swap")}
_NAMES |= {"sdg": "S_DAG", "sx": "SQRT_X", "sxdg": "SQRT_X_DAG", "reset": "R"}
# For each angle of a gate, in the order of time: its place, and the gate that swaps its axis and Z.
_AXES: dict[str, tuple[tuple[int, str], ...]]
_AXES = dict.fromkeys(("rz", "p", "u1"), ((0, "I"),)) | {"rx": ((0, "H"),), "ry": ((0, "H_YZ"),)}
_AXES |= dict.fromkeys(("u", "u3"), ((2, "I"), (0, "H_YZ"), (1, "I")))
_STANDARD = get_standard_gate_name_mapping()
_BATCH_BITS = 2**20
_ROUNDING = 1e-12


@dataclass
class _Stage:
    """Lines of Stim that all rows share, and then each row's own turns of some qubits."""

    ideal: list[str] = field(default_factory=list)
    noisy: list[str] = field(default_factory=list)
    readings: list[tuple[int, int]] = field(default_factory=list)
    turned: list[int] = field(default_factory=list)
    angles: list[ParameterExpression] = field(default_factory=list)

    def add(self, line: str) -> None:
        self.ideal.append(line)
        self.noisy.append(line)


class PauliFrames:
    """The stages that sample a group, and roughly the seconds that a row and a shot take."""

    def __init__(self, group: Group, stages: Sequence[_Stage]) -> None:
        self._width = group.width
        self._columns = {own: place for place, own in enumerate(group.circuit.parameters)}
        self._angles = [angle for stage in stages for angle in stage.angles]
        # Stim's own objects would be pickled with their probabilities rounded.
        self._stages = [("\n".join(stage.noisy), stage.turned) for stage in stages]
        self._ideal = ["\n".join(stage.ideal) for stage in stages]
        readings = [own for stage in stages for own in stage.readings]
        last = {clbit: place for place, (_, clbit) in enumerate(readings)}
        self._clbits, self._kept = list(last), list(last.values())
        matrices = [assignment_matrix(group.model, readings[place][0]) for place in self._kept]
        self._reads_one = np.array(matrices)[:, :, 1]
        ideal, noisy = (sum(len(getattr(s, name)) for s in stages) for name in ("ideal", "noisy"))
        self.row_seconds = 5e-6 * len(stages) + 5e-8 * ideal + 1e-8 * group.width * len(readings)
        self.shot_seconds = 1e-10 * noisy + 4e-9 * group.width * (len(stages) + 4)

    def quarters(self, values: FloatArray) -> IntArray | None:
        """Return the number of quarters of each row's turns, unless any angle is another."""
        angles = np.zeros((len(values), len(self._angles)))
        for place, angle in enumerate(self._angles):
            angles[:, place] = evaluated(angle, self._columns, values)
        return np.round(angles / (np.pi / 2)).astype(int) % 4 if are_quarter_turns(angles) else None

    def sample(self, values: FloatArray, bits: NDArray[np.uint8], rng: np.random.Generator) -> None:
        """Write the group's outcomes into bits of shape (rows, shots, classical bits)."""
        import stim

        quarters = self.quarters(values)
        assert quarters is not None
        odd, half = quarters.T % 2 == 1, quarters.T >= 2
        ideal = self._references(odd.T, int(rng.integers(2**63)))
        stages = [(stim.Circuit(lines), turned) for lines, turned in self._stages]
        for batch in slices(len(bits) * bits.shape[1], _BATCH_BITS // self._width):
            rows, shots = np.divmod(np.arange(batch.start, batch.stop), bits.shape[1])
            seed, first = int(rng.integers(2**63)), 0
            frames = stim.FlipSimulator(batch_size=len(rows), num_qubits=self._width, seed=seed)
            for circuit, turned in stages:
                frames.do(circuit)
                own, first = slice(first, first + len(turned)), first + len(turned)
                mask = np.zeros((self._width, len(rows)), bool)
                if odd[own].any():
                    xs = frames.to_numpy(output_xs=True)[0]
                    mask[turned] = xs[turned] & odd[own].take(rows, axis=1)
                mask[turned] ^= half[own].take(rows, axis=1)
                frames.broadcast_pauli_errors(pauli="Z", mask=mask)
            found = ideal[rows] ^ frames.get_measurement_flips()[self._kept].T
            if (self._reads_one != [0, 1]).any():
                found = rng.random(found.shape) < np.where(found, *self._reads_one.T[::-1])
            whole = np.zeros((len(rows), bits.shape[2]), np.uint8)
            whole[:, self._clbits] = found
            bits[rows, shots] |= whole

    def _references(self, odd: NDArray[np.bool_], seed: int) -> NDArray[np.bool_]:
        """Return a possible outcome of each row, with an S for its odd turns and no errors."""
        import stim

        first, *later = map(stim.Circuit, self._ideal)
        start = stim.TableauSimulator(seed=seed)
        start.do(first)
        found: dict[bytes, list[bool]] = {}
        for row in odd:
            if row.tobytes() not in found:
                state, flags = start.copy(copy_rng=True), iter(row.tolist())
                for (_, turned), circuit in zip(self._stages, later, strict=False):
                    state.s(*compress(turned, flags))
                    state.do_circuit(circuit)
                found[row.tobytes()] = state.current_measurement_record()
        return np.array([found[row.tobytes()] for row in odd])[:, self._kept]


def pauli_frames_of(group: Group, values: Callable[[], FloatArray]) -> PauliFrames | None:
    """Return a group's sampler, if its gates are Clifford in all rows and its errors Pauli."""
    try:
        frames = None if is_dynamic(group.circuit) else PauliFrames(group, _stages(group))
    except Unsupported:
        return None
    return frames if frames and frames.quarters(values()[:, group.columns]) is not None else None


def _stages(group: Group) -> list[_Stage]:
    """Put each instruction in the first stage that its qubits and bits allow."""
    stages: Mapping[int, _Stage] = defaultdict(_Stage)
    reached: dict[object, int] = defaultdict(int)
    reader = Reader(group.circuit.parameters)
    known: dict[tuple[int, tuple[int, ...]], list[str]] = {}
    for item, qubits in nested(group.circuit):
        wires, error = (*item.qubits, *item.clbits), error_of(group.model, item, qubits)
        level, noise = max(reached[wire] for wire in wires), []
        if error is not None:
            if (id(error), qubits) not in known:
                known[id(error), qubits] = list(_error_lines(reader.error(error, qubits)))
            noise = known[id(error), qubits]
        if item.name == "measure":
            stages[level].noisy += noise
            stages[level].add(f"M {qubits[0]}")
            clbit, noise = group.circuit.find_bit(item.clbits[0]).index, []
            stages[level].readings.append((qubits[0], clbit))
        elif item.name in NOISE_NAMES:
            noise = list(_error_lines(reader.instruction(item, qubits)))
        elif item.name in _AXES and item.is_parameterized():
            for place, swap in _AXES[item.name]:
                swaps = [f"{swap} {qubits[0]}"] * (swap != "I")
                stages[level].turned.append(qubits[0])
                stages[level].angles.append(item.params[place])
                for line in swaps:
                    stages[level].add(line)
                    stages[level + 1].add(line)
                level += 1
        else:
            for name, places in _spelled(item):
                stages[level].add(f"{name} {' '.join(str(qubits[own]) for own in places)}")
        stages[level].noisy += noise
        reached.update(dict.fromkeys(wires, level))
    return [stages[level] for level in range(len(stages))]


def _spelled(item: CircuitInstruction) -> Sequence[tuple[str, Sequence[int]]]:
    """Return Stim's gates for an instruction, each with the places of its qubits."""
    if item.name in ("id", "delay"):
        return []
    if item.name in _NAMES:
        return [(_NAMES[item.name], range(len(item.qubits)))]
    if item.is_parameterized():
        raise Unsupported
    if item.is_standard_gate():
        return _standard(item.name, tuple(item.params))
    return _synthesised(item)


@lru_cache(maxsize=1024)
def _standard(name: str, angles: tuple[float, ...]) -> Sequence[tuple[str, Sequence[int]]]:
    return _synthesised(CircuitInstruction(_STANDARD[name].base_class(*angles)))


def _synthesised(item: CircuitInstruction) -> Sequence[tuple[str, Sequence[int]]]:
    clifford = clifford_of(item)
    if clifford is None:
        raise Unsupported
    return [(_NAMES[own.name], places) for own, places in nested(clifford.to_circuit())]


def _error_lines(channel: Channel) -> Iterator[str]:
    """Yield a Pauli channel as a chain of errors, of which at most one happens."""
    [matrix] = channel.matrices(np.zeros((1, 0)))
    if np.abs(matrix - np.diag(np.diag(matrix))).max() > _ROUNDING:
        raise Unsupported
    name, left = "E", 1.0
    for label, probability in pauli_probabilities(matrix).items():
        paulis = [f"{p}{qubit}" for p, qubit in zip(label, channel.inputs, strict=True) if p != "I"]
        if paulis:
            yield f"{name}({probability / max(left, probability)!r}) {' '.join(paulis)}"
            name, left = "ELSE_CORRELATED_ERROR", left - probability
