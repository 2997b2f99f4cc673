"""A noisy circuit as a sweep takes it: blocks of gates with their errors, and measurements."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...circuits.structure import measures_midway, nested
from ...core.arrays import FloatArray
from ..noise_models import assignment_matrix, error_of
from .channels import ZERO, Channel, Reader, Unsupported, ends, idle, in_turn
from .groups import Group
from .order import LightCones, Order, members

_PROJECTORS = np.array([[1, 0, 0, 1], [1, 0, 0, -1]]) / 2


@dataclass(frozen=True)
class End:
    """A qubit's last gates and its measurement, with the readout error, into a classical bit."""

    qubit: int
    clbit: int
    gates: Channel
    effects: FloatArray


class Blocks:
    """The runs of gates on the same several qubits, and each measured qubit's end."""

    def __init__(
        self,
        blocks: Sequence[Sequence[Channel]],
        readings: Mapping[int, End],
        diagonal: Container[int] = (),
    ) -> None:
        self.blocks, self.readings = blocks, readings
        self.light_cones = LightCones([ends(block)[0] for block in blocks], readings, diagonal)

    def steps(self, order: Order) -> Iterator[Channel | End]:
        """Yield what prepares, entangles, and measures or discards the qubits, in some order."""
        uses: Counter[int] = Counter()

        def prepared(qubits: Sequence[int]) -> list[Channel]:
            uses.update(qubits)
            return [Channel((), (q,), ZERO[None, :, None]) for q in qubits if uses[q] == 1]

        for qubit, places in order.turns:
            for place in members(places):
                channel = in_turn(self.blocks[place])
                yield from prepared(channel.inputs)
                yield channel
            yield from prepared([qubit])
            yield self.readings.get(qubit) or Channel((qubit,), (), np.eye(4)[None, :1])


def blocks_of(group: Group) -> Blocks | None:
    """Return a group's blocks, unless it has what a sweep cannot do."""
    if measures_midway(group.circuit):
        return None
    try:
        return _read(group)
    except Unsupported:
        return None


def _read(group: Group) -> Blocks:
    reader = Reader(group.circuit.parameters)
    blocks: list[list[Channel]] = []
    waiting: defaultdict[int, list[Channel]] = defaultdict(list)
    latest: dict[int, int] = {}
    readings = {}
    for item, qubits in nested(group.circuit):
        error = error_of(group.model, item, qubits)
        channels = [] if item.name == "measure" else [reader.instruction(item, qubits)]
        channels += [] if error is None else [reader.error(error, qubits)]
        if len(qubits) > 1:
            before = [in_turn(waiting.pop(qubit)) for qubit in qubits if qubit in waiting]
            previous = {latest.get(qubit, -1) for qubit in qubits}
            if len(previous) > 1 or previous == {-1}:
                latest.update(dict.fromkeys(qubits, len(blocks)))
                blocks.append([])
            blocks[latest[qubits[0]]] += [*before, *channels]
            continue
        [qubit] = qubits
        waiting[qubit] += channels
        if item.name == "measure":
            gates = in_turn(waiting.pop(qubit) or [idle(qubit)])
            effects = assignment_matrix(group.model, qubit).T @ _PROJECTORS
            clbit = group.circuit.find_bit(item.clbits[0]).index
            readings[qubit] = End(qubit, clbit, gates, effects)
    if len({reading.clbit for reading in readings.values()}) < len(readings):
        raise Unsupported
    return Blocks(_seen(blocks, set(readings)), readings)


def _seen(blocks: Sequence[list[Channel]], qubits: set[int]) -> list[list[Channel]]:
    """Return the blocks in the past of some qubits."""
    kept = []
    for block in reversed(blocks):
        if not qubits.isdisjoint(ends(block)[0]):
            qubits = qubits.union(ends(block)[0])
            kept.append(block)
    return kept[::-1]
