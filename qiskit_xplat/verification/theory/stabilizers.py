"""Pure states of any width that Clifford gates prepare, up to a last gate on each qubit."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford

from ...core.arrays import BoolArray, ComplexArray, FloatArray
from .states import ExactState
from .wide_state import WideState

if TYPE_CHECKING:
    import stim

_NONE = np.eye(2, dtype=complex)


@dataclass(frozen=True, eq=False)
class Stabilizers:
    """A stabilizer state, and the one-qubit gates that follow it.

    Attributes:
        x, z: Shape (generators, sites).
        last_gates: Shape (sites, 2, 2): the identity, unless it is no Clifford gate.
    """

    simulator: stim.TableauSimulator
    x: BoolArray
    z: BoolArray
    last_gates: ComplexArray

    def means(self, x: BoolArray, z: BoolArray) -> FloatArray:
        """Return the expectation value of some Paulis before the last gates: 1, -1 or 0."""
        import stim

        helpers = np.zeros((len(x), self.simulator.num_qubits - x.shape[1]), bool)
        rows = zip(np.hstack([helpers, x]), np.hstack([helpers, z]), strict=True)
        paulis = (stim.PauliString.from_numpy(xs=xs, zs=zs) for xs, zs in rows)
        return np.array(list(map(self.simulator.peek_observable_expectation, paulis)), float)


@lru_cache(maxsize=4096)
def _tableau(entries: bytes, size: int) -> stim.Tableau | None:
    import stim

    matrix = np.frombuffer(entries, complex).reshape(size, size)
    try:
        gate = Clifford.from_matrix(matrix)
    except QiskitError:
        return None
    exact = gate.to_operator().equiv(matrix)
    return stim.Tableau.from_unitary_matrix(gate.to_matrix(), endian="little") if exact else None


def stabilizers_of(state: ExactState) -> Stabilizers | None:
    """Return a circuit's state in that form, if it has it and its other wires end unentangled."""
    import stim

    if not isinstance(state, WideState) or state.dimension != 2:
        return None
    # The other wires come first, so that canonical stabilizers end in those without them.
    helpers = sorted({wire for step in state.steps for wire in step.wires} - set(state.wires))
    places = {wire: place for place, wire in enumerate([*helpers, *state.wires])}
    simulator, waiting = (
        stim.TableauSimulator(),
        defaultdict[int, ComplexArray](lambda: _NONE),
    )
    simulator.set_num_qubits(len(places))

    def applied(matrix: ComplexArray, wires: tuple[int, ...]) -> bool:
        if (tableau := _tableau(np.asarray(matrix, complex).tobytes(), len(matrix))) is not None:
            simulator.do_tableau(tableau, [places[wire] for wire in wires])
        return tableau is not None

    def flushed(wire: int, place: int, following: ComplexArray) -> bool:
        """Apply a wire's gates. A last Z rotation waits on, if the following step lets it pass."""
        if applied(gate := waiting.pop(wire, _NONE), (wire,)):
            return True
        bits = np.arange(following.shape[1]) >> place & 1
        upper, lower = gate[[0, 1], (np.abs(gate) > 1e-3).argmax(axis=1)]
        waiting[wire] = np.diag([1, np.exp(1j * np.angle(lower / upper))])
        passes = np.abs(following[:, bits[:, None] != bits]).max() < 1e-12
        return bool(passes) and applied(waiting[wire].conj() @ gate, (wire,))

    for wires, operators in state.steps:
        if len(wires) == len(operators) == 1:
            waiting[wires[0]] = operators[0] @ waiting[wires[0]]
        elif not all(flushed(wire, place, operators) for place, wire in enumerate(wires)):
            return None
        elif len(operators) == 1:
            if not applied(operators[0], wires):
                return None
        elif (
            len(wires) == 1
            and not operators[:, 1].any()
            and simulator.peek_bloch(places[wires[0]]).weight
        ):
            simulator.reset(places[wires[0]])
        else:
            return None
    last = [_NONE if applied(waiting[w], (w,)) else waiting[w] for w in state.wires]
    x, z = np.array([own.to_numpy() for own in simulator.canonical_stabilizers()]).swapaxes(0, 1)
    own = ~(x | z)[:, : len(helpers)].any(axis=1)
    if own.sum() < len(state.wires):
        return None
    return Stabilizers(simulator, x[own, len(helpers) :], z[own, len(helpers) :], np.array(last))
