"""Adding the swaps that a circuit needs, and shielding its noise channels from a compiler."""

from __future__ import annotations

import math
from collections.abc import Sequence, Set

from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, CircuitInstruction, Instruction
from qiskit.exceptions import QiskitError
from qiskit.transpiler import CouplingMap, PassManager
from qiskit.transpiler.passes import HighLevelSynthesis, SabreSwap, Unroll3qOrMore
from qiskit.transpiler.passes.routing.algorithms import ApproximateTokenSwapper

from ..core.errors import XplatError
from .structure import NOISE_NAMES, names_in, nested, rewritten

_NOISE_LABEL = "xplat-noise-"
# A fixed number, as the default follows the machine's cores and would change the circuits.
_ROUTING_TRIALS = 16


class Unreachable(Exception):
    """No path joins the two qubits in ``args``."""


def routed(
    circuit: QuantumCircuit, edges: Set[tuple[int, int]] | None, seed: int | None, restore: bool
) -> tuple[QuantumCircuit, list[int]]:
    """Return a circuit that keeps to some edges, and where each qubit ends; None allows all.

    With `restore`, every qubit ends where it began.
    """
    places = list(range(circuit.num_qubits))
    if edges is None or not _uncoupled(circuit, edges):
        return circuit, places
    hidden, noise = hide_noise(circuit)
    try:
        passes = [HighLevelSynthesis(qubits_initially_zero=False), Unroll3qOrMore()]
        hidden = PassManager(passes).run(hidden)
    except QiskitError as error:
        raise XplatError(f"The circuit cannot be put into gates: {error}") from error
    coupling = CouplingMap()
    for place in places:
        coupling.add_physical_qubit(place)
    for edge in sorted(edges):
        coupling.add_edge(*edge)
    missing = _uncoupled(hidden, edges)
    for a, b in sorted(missing):
        if not math.isfinite(coupling.distance_matrix[a, b]):
            raise Unreachable(a, b)
    if missing:
        manager = PassManager(SabreSwap(coupling, "decay", seed=seed, trials=_ROUTING_TRIALS))
        hidden = manager.run(hidden)
        places = [manager.property_set["final_layout"][qubit] for qubit in hidden.qubits]
    if missing and restore:
        swapper = ApproximateTokenSwapper(coupling.graph.to_undirected(multigraph=False), seed)
        for a, b in swapper.map({end: begin for begin, end in enumerate(places)}):
            hidden.swap(a, b)
        places = sorted(places)
    return restore_noise(hidden, noise), places


def _uncoupled(circuit: QuantumCircuit, edges: Set[tuple[int, int]]) -> set[tuple[int, ...]]:
    free = {"barrier", "break_loop", "continue_loop", *NOISE_NAMES}
    spans = {
        qubits
        for item, qubits in nested(circuit)
        if len(qubits) > 1 and item.name not in free and not item.is_control_flow()
    }
    return spans - set(edges)


def hide_noise(circuit: QuantumCircuit) -> tuple[QuantumCircuit, list[Instruction]]:
    """Put labelled barriers in the place of noise channels, which no pass can then change."""
    noise: list[Instruction] = []

    def change(item: CircuitInstruction) -> list[CircuitInstruction]:
        if item.name not in NOISE_NAMES:
            return [item]
        marker = Barrier(len(item.qubits), label=f"{_NOISE_LABEL}{len(noise)}")
        noise.append(item.operation)
        return [item.replace(operation=marker)]

    clean = NOISE_NAMES.isdisjoint(names_in(circuit))
    return circuit if clean else rewritten(circuit, change), noise


def restore_noise(circuit: QuantumCircuit, noise: Sequence[Instruction]) -> QuantumCircuit:
    """Undo `hide_noise`."""

    def change(item: CircuitInstruction) -> list[CircuitInstruction]:
        if item.name == "barrier" and (item.label or "").startswith(_NOISE_LABEL):
            return [item.replace(operation=noise[int(item.label.removeprefix(_NOISE_LABEL))])]
        return [item]

    return rewritten(circuit, change) if noise else circuit
