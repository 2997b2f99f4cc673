"""The order in which a sweep measures qubits, chosen to keep its frontier small.

The frontier is the qubits that a gate has reached and that are not yet measured. Gates that share
a qubit keep their order, unless both are diagonal with their errors: relaxation keeps even CZ gates
from commuting. Sets of qubits and of gates are the bits of integers.
"""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator, Sequence
from heapq import nsmallest
from itertools import chain
from typing import NamedTuple


class Order(NamedTuple):
    """Qubits in the order of their measurement, with the sets that they leave.

    Attributes:
        work: The amplitudes of the frontier, summed over gates and measurements.
        turns: Each qubit, and the gates still to run before it is measured.
        frontier: The qubits that are reached and not measured.
        measured: The qubits of `turns`.
        done: The gates of `turns`.
    """

    work: int = 0
    turns: tuple[tuple[int, int], ...] = ()
    frontier: int = 0
    measured: int = 0
    done: int = 0


def members(bits: int) -> Iterator[int]:
    """Yield the members of a set, lowest first."""
    while bits:
        lowest = bits & -bits
        yield lowest.bit_length() - 1
        bits ^= lowest


class LightCones:
    """The qubits and the gates in the past of each qubit's end."""

    def __init__(
        self,
        gates: Sequence[Sequence[int]],
        qubits: Iterable[int],
        diagonal: Container[int] = (),
    ) -> None:
        """Take the qubits of each gate, those that are measured, and the gates that commute."""
        self._qubits = {qubit: 1 << qubit for qubit in chain(qubits, *gates)}
        self._gates = dict.fromkeys(self._qubits, 0)
        # A diagonal gate waits only for the last gate on each qubit that is not diagonal.
        earlier = self._qubits.copy(), self._gates.copy()
        for place, own in enumerate(gates):
            reaches, pasts = earlier if place in diagonal else (self._qubits, self._gates)
            reached, past = 0, 1 << place
            for qubit in own:
                reached |= reaches[qubit]
                past |= pasts[qubit]
            for qubit in own:
                self._qubits[qubit] |= reached
                self._gates[qubit] |= past
                if place not in diagonal:
                    earlier[0][qubit], earlier[1][qubit] = reached, past
        self._future = dict.fromkeys(self._qubits, 0)
        for qubit, reached in self._qubits.items():
            for other in members(reached):
                self._future[other] |= 1 << qubit
        self._all = sum(1 << qubit for qubit in self._qubits)

    def order(self, max_frontier: int, breadth: int = 1) -> Order | None:
        """Search with a beam of some breadth; None if each order tried outgrows the frontier."""
        beam = [Order()]
        for _ in self._qubits:
            moves: dict[int, tuple[int, int, int, int]] = {}
            for place, order in enumerate(beam):
                for size, work, qubit in self._moves(order, max_frontier):
                    # What remains depends on which qubits are measured, not on their order.
                    measured, move = order.measured | 1 << qubit, (size, work, qubit, place)
                    moves[measured] = min(move, moves.get(measured, move))
            best = nsmallest(breadth, moves.values())
            beam = [self._after(beam[place], qubit, work) for _, work, qubit, place in best]
        return beam[0] if beam else None

    def _moves(self, order: Order, max_frontier: int) -> list[tuple[int, int, int]]:
        """Return the qubits worth measuring next, each after its frontier's size and its work."""
        near, left, undone = 0, self._all & ~order.measured, ~order.done
        for qubit in members(order.frontier):
            near |= self._future[qubit]
        moves = []
        for qubit in members(near & left or left):
            size = (self._qubits[qubit] & left | order.frontier).bit_count()
            if size <= max_frontier:
                passes = 1 + (self._gates[qubit] & undone).bit_count()
                moves.append((size, order.work + (passes << size), qubit))
        # A measurement that needs no new qubit is never worth putting off.
        if moves and min(moves)[0] == order.frontier.bit_count():
            return [min(moves)]
        return moves

    def _after(self, order: Order, qubit: int, work: int) -> Order:
        measured, gates = order.measured | 1 << qubit, self._gates[qubit]
        turns = (*order.turns, (qubit, gates & ~order.done))
        frontier = (order.frontier | self._qubits[qubit]) & ~measured
        return Order(work, turns, frontier, measured, order.done | gates)
