"""The layers of parallel gates in a circuit, or in the boxes that IBM's Estimator makes of one."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, BoxOp, CircuitInstruction

from ..core.checks import shown
from ..core.digest import digest
from ..core.errors import XplatError
from .layouts import input_width
from .reading import ProcessLike, QubitsLike, Reading, read_circuit
from .structure import IDLE_NAMES, NOISE_NAMES, active_qubits, extend, rewritten, with_bits

# A layer holds no one-qubit gate, and a gate that has this angle is not Clifford.
_ANY_ANGLE = 0.123
SYMMETRIC = frozenset({"cz", "swap", "iswap", "rxx", "ryy", "rzz"})


def box_qubits(box: CircuitInstruction) -> list[int]:
    """Return the physical qubits of a box from a circuit that is laid out on a device."""
    # A qubit has no public number apart from its circuit, which a box does not know.
    found = [qubit._index for qubit in box.qubits]
    if not isinstance(box.operation, BoxOp) or None in found or len(set(found)) < len(found):
        raise XplatError(
            f"The {box.name!r} instruction is no box on a device's qubits. Give what the "
            "Estimator's find_unique_layers returns, or a circuit."
        )
    return found


def box_layer(box: CircuitInstruction, qubits: Sequence[int]) -> QuantumCircuit:
    """Return the layer in a box, as a circuit whose wires are some physical qubits."""
    own = box_qubits(box)
    if box.operation.body.num_clbits:
        raise XplatError(
            "The box holds measurements, whose errors the Estimator learns itself. Give the boxes "
            "of gates only."
        )
    layers = layers_of(box.operation.body)
    if len(layers) != 1:
        raise XplatError(f"The box holds {len(layers)} layers of two-qubit gates, not one.")
    return among(layers[0], own, qubits)


def among(layer: QuantumCircuit, own: Sequence[int], qubits: Sequence[int]) -> QuantumCircuit:
    """Return a layer on its `own` physical qubits as a circuit whose wires are some others."""
    if unknown := sorted(set(own).difference(qubits)):
        raise XplatError(f"The layer has the qubits {shown(unknown)}, whose noise was not learned.")
    return QuantumCircuit(len(qubits)).compose(layer, [qubits.index(qubit) for qubit in own])


def laid_out_qubits(circuit: QuantumCircuit) -> list[int]:
    """Return the `used_qubits` of a circuit that has a layout, and otherwise all its wires."""
    return list(range(circuit.num_qubits)) if circuit.layout is None else used_qubits(circuit)


def used_qubits(circuit: QuantumCircuit, number: int | None = None) -> list[int]:
    """Return a circuit's wires, without those that only fill it up to a device's width.

    Where no transpiler's layout names those, they are the idle wires, if most wires are idle or
    if that leaves the `number` that is wanted.
    """
    # Scheduling pads every other qubit of the device with delays.
    acted_on = {
        qubit for item in circuit.data if item.name not in IDLE_NAMES for qubit in item.qubits
    }
    busy = {circuit.find_bit(qubit).index for qubit in acted_on}
    if input_width(circuit) is not None:
        return sorted(busy.union(circuit.layout.initial_index_layout(filter_ancillas=True)))
    named = set() if circuit.layout is None else active_qubits(circuit)
    wires = named or range(circuit.num_qubits)
    return sorted(busy if 0 < 2 * len(busy) < len(wires) or len(busy) == number else wires)


def read_as_it_runs(
    circuit: QuantumCircuit, physical_qubits: QubitsLike | None = None
) -> tuple[QuantumCircuit, Sequence[int]]:
    """Return a plain circuit on its `used_qubits` in rising order, and where they run.

    That is on their own numbers, or on `physical_qubits`, which may also place every wire.
    """
    width = circuit.num_qubits
    given = Reading(circuit, circuit.qubits, range(width)).numbered(
        physical_qubits, "physical_qubits"
    )
    number = None if given is None else len(given)
    wires = range(width) if number == width else used_qubits(circuit, number)
    if len(wires) < width or circuit.layout is not None:
        circuit = _on_wires(circuit, wires)
    return read_circuit(circuit, by_bits=False).circuit, wires if given is None else given


def _on_wires(circuit: QuantumCircuit, wires: Sequence[int]) -> QuantumCircuit:
    result = with_bits(QuantumCircuit(len(wires)), circuit)
    kept = dict(zip([circuit.qubits[wire] for wire in wires], result.qubits, strict=True))
    for item in circuit.data:
        qubits = [kept[qubit] for qubit in item.qubits if qubit in kept]
        if qubits and item.name == "barrier":
            result.barrier(qubits)
        elif qubits or not item.qubits:
            extend(result, [item.replace(qubits=qubits)])
    return result


def layers_of(circuit: QuantumCircuit) -> list[QuantumCircuit]:
    """Return a circuit's gates on several qubits, each as early as it can stand, layer by layer.

    A barrier or a box ends a layer, and a noise channel stays with the layer before it. Delays are
    kept if there is one layer only. The wires are the `laid_out_qubits`.
    """
    bare = with_bits(QuantumCircuit(circuit.qubits), circuit)
    for item in circuit.data:
        fence = [CircuitInstruction(Barrier(len(item.qubits)), item.qubits)] * (item.name == "box")
        extend(bare, [*fence, item, *fence] * (item.name != "measure"))
    plain = read_circuit(bare.assign_parameters([_ANY_ANGLE] * bare.num_parameters)).circuit
    index = {plain.qubits[wire]: place for place, wire in enumerate(laid_out_qubits(circuit))}
    layers, reached = [QuantumCircuit(len(index))], [0] * len(index)
    for item in plain.data:
        sites = [index[qubit] for qubit in item.qubits if qubit in index]
        place = max((reached[site] for site in sites), default=0)
        if item.is_control_flow():
            raise XplatError(f"The circuit has a {item.name!r}, and so no fixed layers of gates.")
        if sites and (item.name in NOISE_NAMES or item.name == "delay"):
            layers[max(place - 1, 0)].append(item.operation, sites)
        elif item.name == "barrier" or len(sites) > 1:
            if item.name != "barrier":
                layers += [QuantumCircuit(len(index))] * (place == len(layers))
                layers[place].append(item.operation, sites)
            for site in sites:
                reached[site] = place + (item.name != "barrier")
    if len(layers) > 1:
        layers = [rewritten(own, lambda item: [item] * (item.name != "delay")) for own in layers]
    return layers[: max(reached)]


def layer_label(layer: QuantumCircuit) -> str:
    """Return a hash of what each qubit undergoes, but for noise and a symmetric gate's order."""
    steps: list[list[object]] = [[] for _ in layer.qubits]
    for item in layer.data:
        if item.name != "barrier" and item.name not in NOISE_NAMES:
            sites = [layer.find_bit(qubit).index for qubit in item.qubits]
            numbers = [np.round(np.asarray(own, complex), 8) + 0.0 for own in item.params]
            step = item.name, sorted(sites) if item.name in SYMMETRIC else sites, numbers
            for site in sites:
                steps[site].append([*step, getattr(item.operation, "unit", None)])
    return digest(steps)


def labels_and_sites(
    layer: CircuitInstruction | ProcessLike, qubits: Sequence[int]
) -> tuple[list[str], list[int]]:
    """Return the labels that a layer may have been read under, and its places among some qubits."""
    if isinstance(layer, CircuitInstruction):
        sites = [qubits.index(qubit) for qubit in box_qubits(layer) if qubit in qubits]
        return [layer_label(box_layer(layer, qubits))], sites
    found = []
    with suppress(XplatError):
        reading = read_circuit(layer)
        found.append((reading.circuit, reading.wires))
    if isinstance(layer, QuantumCircuit) and len(layers := layers_of(layer)) == 1:
        found.append((layers[0], laid_out_qubits(layer)))
    laid_out = getattr(layer, "layout", None) is not None
    circuits = (among(own, wires, qubits) if laid_out else own for own, wires in found)
    return list(map(layer_label, circuits)), list(range(len(qubits)))
