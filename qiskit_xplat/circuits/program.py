"""An experiment's circuits as a few skeletons and many rows of angles."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from ..core.arrays import FloatArray, IntArray, slices


@dataclass(frozen=True)
class Pub:
    """Rows of one skeleton; `values` has a column for each of ``circuit.parameters``."""

    circuit: QuantumCircuit
    rows: IntArray
    values: FloatArray

    def bound(self) -> Iterator[QuantumCircuit]:
        """Yield a new circuit for each row, without the pulses that it turns by zero."""
        pulses = []
        if "r" in self.circuit.count_ops():
            items = enumerate(self.circuit.data)
            pulses = [k for k, item in items if item.name == "r" and item.is_parameterized()]
        for values in self.values.tolist():
            circuit = self.circuit.assign_parameters(values) if values else self.circuit.copy()
            for place in reversed(pulses):
                if not circuit.data[place].params[0]:
                    del circuit.data[place]
            yield circuit


@dataclass(frozen=True)
class Program:
    """Circuits in the order in which they are to run, built only when they are needed.

    Attributes:
        skeletons: Circuits whose parameters all come from one `ParameterVector`.
        skeleton_of_row: Shape (rows,).
        angles: Maps a skeleton's index and some of its rows to an array (rows, vector length).
        metadata: Maps a row to a new dictionary of plain Python values.
    """

    skeletons: Sequence[QuantumCircuit]
    skeleton_of_row: IntArray
    angles: Callable[[int, IntArray], FloatArray]
    metadata: Callable[[int], dict[str, Any]]
    _columns: dict[int, IntArray] = field(default_factory=dict, init=False, compare=False)

    @classmethod
    def from_circuits(cls, circuits: Sequence[QuantumCircuit]) -> Program:
        """Return the program that runs bound circuits as they are."""
        metadata = [circuit.metadata for circuit in circuits]
        bare = [circuit.copy() for circuit in circuits]
        for circuit in bare:
            circuit.metadata = {}
        return cls(
            bare,
            np.arange(len(bare)),
            lambda _, rows: np.zeros((len(rows), 0)),
            lambda row: dict(metadata[row]),
        )

    def __len__(self) -> int:
        return len(self.skeleton_of_row)

    def values(self, skeleton: int, rows: IntArray) -> FloatArray:
        """Return the angles that a skeleton still uses; transpilation may have removed some."""
        if skeleton not in self._columns:
            parameters = self.skeletons[skeleton].parameters
            self._columns[skeleton] = np.array([parameter.index for parameter in parameters], int)
        columns = self._columns[skeleton]
        return self.angles(skeleton, rows)[:, columns] if len(columns) else np.zeros((len(rows), 0))

    def groups(self, rows: range, num_blocks: int = 1) -> Iterator[tuple[int, IntArray]]:
        """Cut rows into consecutive blocks, and yield each block's rows skeleton by skeleton."""
        for block in slices(len(rows), -(-len(rows) // num_blocks)):
            members = np.array(rows[block])
            members = members[np.argsort(self.skeleton_of_row[members], kind="stable")]
            kinds, starts = np.unique(self.skeleton_of_row[members], return_index=True)
            groups = zip(kinds.tolist(), np.split(members, starts[1:]), strict=True)
            yield from sorted(groups, key=lambda group: int(group[1][0]))

    def pubs(self, rows: range, num_blocks: int = 1) -> Iterator[Pub]:
        """Yield the `groups` of some rows with their angles."""
        for skeleton, members in self.groups(rows, num_blocks):
            yield Pub(self.skeletons[skeleton], members, self.values(skeleton, members))

    def circuits(self, rows: range | None = None) -> list[QuantumCircuit]:
        """Return new bound circuits, with their metadata."""
        rows = range(len(self)) if rows is None else rows
        circuits = {}
        for pub in self.pubs(rows):
            for row, circuit in zip(pub.rows.tolist(), pub.bound(), strict=True):
                circuit.metadata = self.metadata(row)
                circuits[row] = circuit
        return [circuits[row] for row in rows]
