"""The circuits of selective process tomography."""

from __future__ import annotations

from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford

from ..circuits.exact import ideal_gates, unitary_of
from ..circuits.program import Program
from ..circuits.rotations import append_rotation, new_angles, rotation_angles
from ..circuits.structure import circuit_digest, empty_like
from ..core import checks
from ..core.arrays import Array, FloatArray, IntArray
from ..core.digest import digest
from ..core.errors import XplatError
from ..core.unbiased_bases import unbiased_bases
from ..execution.calibration import calibration_repeats, qubit_calibration, with_calibration
from ..execution.platforms.alterations import Alteration
from ..execution.platforms.device import Device
from .paulis import checked_elements, label_of
from .planner import MAX_EXACT_QUBITS, Method, exact_rows, sampled_rows

PROTOCOL = "selective process tomography"
STATE_LETTERS = ("01", "+-", "rl", "01")
"""Qiskit's labels of the two eigenstates of each Pauli code."""

_BASES = unbiased_bases(2)[[2, 0, 1, 2]]
_READ_ANGLES = rotation_angles(_BASES)
_STATES = _BASES.conj().swapaxes(1, 2)
_PREPARE_ANGLES = rotation_angles(np.stack([_STATES, _STATES[..., ::-1]], axis=1))


class TomographyDesign:
    """Inputs before a process and readouts after it, with barriers between."""

    cannot_bear = Alteration.ANY

    def __init__(self, circuit: QuantumCircuit, options: Any) -> None:
        self.circuit, self.width = circuit, circuit.num_qubits
        self.elements = checked_elements(options.elements, self.width)
        self.seed = checks.fixed_seed(options.seed)
        self.method = Method(
            checks.one_of(options.preparation, "preparation", ("product", "ancilla")) == "ancilla",
            checks.one_of(options.readout, "readout", ("parity", "single")) == "single",
            checks.flag(options.assume_unital, "assume_unital"),
            _tableau(circuit) if checks.flag(options.error_channel, "error_channel") else None,
        )
        self.samples: dict[str, Any] | None = None
        if options.num_samples is None:
            self.rows = exact_rows(self.elements, self.width, self.method)
        else:
            size = checks.amount(options.num_samples, "num_samples", 2)
            rng = checks.generator(self.seed)
            self.rows, *rest = sampled_rows(self.elements, self.width, self.method, size, rng)
            self.samples = dict(zip(("products", "signs"), rest, strict=True))
        self.repeats = calibration_repeats(options.readout_calibration, len(self.rows.inputs))
        self.name = digest(
            circuit_digest(circuit), vars(self.method), vars(self.rows), self.repeats
        )

    def description(self) -> dict[str, Any]:
        """Return what the analysis needs besides the counts."""
        target, lack = None, None
        try:
            target = unitary_of(self.circuit) if self.elements == "all" else None
        except XplatError as error:
            lack = str(error)
        return {
            "protocol": PROTOCOL,
            "elements": self.elements,
            "method": vars(self.method),
            "rows": vars(self.rows),
            "samples": self.samples,
            "target": target,
            "why_no_target": lack,
            "own_bits": self.circuit.num_clbits,
            "calibration_repeats": self.repeats,
        }

    def program(self, device: Device) -> Program:
        """Return the circuits. The process is routed once, so it is the same in all of them."""
        body, places = device.route(self.circuit)
        rows, width = self.rows, self.width
        supports = [
            (rows.inputs != 0) & self.method.ancilla,
            (rows.outputs != 0) & self.method.single,
        ]
        shapes, kinds = np.unique(np.hstack(supports), axis=0, return_inverse=True)
        mixer = cache(lambda support: _mixer(device, support, width))
        # Calibrated qubits must be the ones that are read, so they then return to their places.
        folder = cache(lambda support: _folder(device, support, places, bool(self.repeats)))
        skeletons = []
        for shape in shapes:
            inputs, outputs = (
                tuple(np.flatnonzero(half).tolist()) for half in shape.reshape(2, -1)
            )
            fold, read = folder(outputs) if outputs else (None, places)
            skeletons.append(_skeleton(mixer(inputs) if inputs else None, body, places, fold, read))
        program = Program(skeletons, kinds, self._angles, self._metadata)
        return with_calibration(
            program, *qubit_calibration(empty_like(body, width), places), self.repeats
        )

    def _angles(self, _: int, chosen: IntArray) -> FloatArray:
        rows = self.rows
        prepare = _PREPARE_ANGLES[rows.inputs[chosen], rows.flips[chosen]]
        return np.hstack([prepare, _READ_ANGLES[rows.outputs[chosen]]]).reshape(len(chosen), -1)

    def _metadata(self, row: int) -> dict[str, Any]:
        inputs, flips = self.rows.inputs[row].tolist(), self.rows.flips[row].tolist()
        if self.method.ancilla:
            preparation = "+-"[any(flips)] + label_of(inputs)
        else:
            pairs = zip(inputs, flips, strict=True)
            preparation = "".join(STATE_LETTERS[code][flip] for code, flip in pairs)[::-1]
        return {"preparation": preparation, "basis": label_of(self.rows.outputs[row].tolist())}


def _tableau(circuit: QuantumCircuit) -> Array:
    with suppress(QiskitError):
        return np.asarray(Clifford(ideal_gates(circuit)).tableau)
    # Gates such as T can make up a Clifford circuit, as in the definition of a controlled gate.
    if circuit.num_qubits <= MAX_EXACT_QUBITS:
        with suppress(QiskitError):
            return np.asarray(Clifford.from_matrix(unitary_of(circuit)).tableau)
    raise XplatError(
        "error_channel=True needs a circuit of Clifford gates. For any other, measure "
        "elements='all' and compose the result with the inverse of the gate."
    )


def _mixer(device: Device, support: tuple[int, ...], width: int) -> QuantumCircuit:
    """Return a circuit that leaves the first qubits in (I + Z...Z) / D, with Z on `support`."""
    circuit = QuantumCircuit(2 * width - 1)
    others = [qubit for qubit in range(width) if qubit != support[0]]
    for ancilla, qubit in enumerate(others, width):
        circuit.h(qubit)
        circuit.cx(qubit, ancilla)
    for qubit in support[1:]:
        circuit.cx(qubit, support[0])
    # Routed backwards, it ends with every qubit in place; where they begin is all the same.
    return device.route(circuit.reverse_ops())[0].reverse_ops()


def _folder(
    device: Device, support: tuple[int, ...], places: list[int], restore: bool
) -> tuple[QuantumCircuit, list[int]]:
    """Return a circuit that puts the parity of `support` on its first qubit, and where that is."""
    circuit = QuantumCircuit(len(places))
    for control, target in zip(support[:0:-1], support[-2::-1], strict=True):
        circuit.cx(control, target)
    routed, ends = device.route(circuit, places, restore=restore)
    return routed, [ends[support[0]]]


def _skeleton(
    mixer: QuantumCircuit | None,
    body: QuantumCircuit,
    places: list[int],
    fold: QuantumCircuit | None,
    read: list[int],
) -> QuantumCircuit:
    circuit, angles = empty_like(body, len(read)), new_angles(6 * len(places))
    if mixer is not None:
        circuit.compose(mixer, inplace=True)
    for qubit in range(len(places)):
        append_rotation(circuit, qubit, angles)
    circuit.barrier()
    circuit.compose(body, clbits=body.clbits, inplace=True)
    circuit.barrier()
    for qubit in places:
        append_rotation(circuit, qubit, angles)
    if fold is not None:
        circuit.compose(fold, inplace=True)
    circuit.barrier()
    circuit.measure(read, range(len(read)))
    return circuit
