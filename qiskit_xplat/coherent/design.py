"""The circuits of coherent error tomography."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

from ..circuits.blocks import blocks_of
from ..circuits.program import Program
from ..circuits.rotations import append_rotation, new_angles, rotation_angles
from ..circuits.storage import storable
from ..circuits.structure import circuit_digest, empty_like
from ..core import checks
from ..core.arrays import FloatArray, IntArray
from ..core.digest import digest
from ..core.errors import XplatError
from ..execution.platforms.alterations import Alteration
from ..execution.platforms.device import Device
from ..execution.repetition import (
    as_compiled,
    deciding_errors,
    listed_depths,
    pulses_in,
    routed_in_place,
)
from .frames import NUM_FRAMES, framed
from .settings import ONTO_Z, drawn_settings

PROTOCOL = "coherent error tomography"
# Deeper circuits gain little: Z errors of 0.01 rad then detune the levels that a frame has matched.
_DEEPEST, _DECAY, _LARGEST_RATIO, _MOST_COPIES = 96, 0.4, 6.2, 10_000
# A large reported error may be coherent, or corrected since. The fit drops what has decayed.
_SHALLOWEST = 15


def default_depths(errors: list[float], greatest: float = math.inf) -> list[int]:
    """Return rising depths, up to where the gates' decoherence begins to tell."""
    suited = np.clip(_DECAY / np.median(deciding_errors(errors, 2)), _SHALLOWEST, _DEEPEST)
    last = max(2, math.floor(min(float(suited), greatest)))
    # A decay's curvature, which slow noise gives it, shows best at this share of the last depth.
    middle = max(1, 0.4 * last)
    steps = math.ceil(math.log(middle, _LARGEST_RATIO))
    return sorted({last, *(round(depth) for depth in np.geomspace(1, middle, steps + 1))})


class CoherentDesign:
    """An input, copies of the cycle that are each followed by one frame, and a basis."""

    cannot_bear = Alteration.ANY

    def __init__(self, cycle: QuantumCircuit, options: Any) -> None:
        self.circuit, self._width = cycle, cycle.num_qubits
        self._blocks = list(map(framed, blocks_of(cycle, 2)))
        self.depths = options.depths
        if self.depths is not None:
            # One copy is what keeps a large angle from passing for a small one.
            self.depths = sorted({1, *listed_depths(self.depths, [1, 8, 64])})
            if not 1 < self.depths[-1] <= _MOST_COPIES:
                raise XplatError(
                    f"The greatest depth is {self.depths[-1]}, but must be from 2 to {_MOST_COPIES}"
                    ": only repetition tells a gate's errors from those of preparation and readout."
                )
        self._depths = self.depths or default_depths([])
        self.seed = checks.fixed_seed(options.seed)
        self._settings = drawn_settings(self._blocks, self._depths, self.seed)
        self._pulsed = np.zeros(self._width, bool)
        self._frames = np.zeros((len(self._blocks[0].frames), self._width, 3))
        for block in self._blocks:
            self._pulsed[list(block.sites)] = block.pulsed
            self._frames[:, block.sites] = block.frames
        self.name = digest(PROTOCOL, circuit_digest(cycle), self._width, self._depths, self.seed)

    def description(self) -> dict[str, Any]:
        """Return what the analysis needs besides the counts."""
        return {
            "protocol": PROTOCOL,
            "cycle": storable(self.circuit),
            "blocks": [block.fields() for block in self._blocks],
            "settings": dict(vars(self._settings)),
            "depths": self._depths,
            "calibration_repeats": 0,
        }

    def as_compiled(self, device: Device) -> dict[str, Any]:
        """Return the backend's infidelities, any added gates, and whether it has SX pulses."""
        reported, added = as_compiled(device, self.circuit, [own.sites for own in self._blocks])
        frame = self._frame(QuantumCircuit(self._width), new_angles(3 * self._width))
        kept = pulses_in(device.native_gates(frame)) == pulses_in(frame.count_ops())
        return {"reported_infidelities": reported, "added_gates": added, "other_pulses": not kept}

    def options_on(self, device: Device) -> dict[str, Any]:
        """Return the depths that suit a device's limits and its errors."""
        skeleton = partial(self._skeleton, routed_in_place(device, self.circuit), True)
        by_site = device.qubit_errors(skeleton(1)) - device.qubit_errors(skeleton(0))
        gates = [block for block in self._blocks if block.name != "idle"] or self._blocks
        errors = [float(by_site[list(block.sites)].sum()) for block in gates]
        return {"depths": default_depths(errors, device.greatest_depth(skeleton))}

    def _frame(self, circuit: QuantumCircuit, angles: Iterator[Parameter]) -> QuantumCircuit:
        for qubit, pulsed in enumerate(self._pulsed):
            if pulsed:
                append_rotation(circuit, qubit, angles)
            else:
                circuit.rz(next(angles), qubit)
        circuit.barrier()
        return circuit

    def _skeleton(self, body: QuantumCircuit, with_cycle: bool, depth: int) -> QuantumCircuit:
        circuit, angles = empty_like(body, self._width), new_angles(9 * self._width)
        unit = body.copy() if with_cycle else body.copy_empty_like()
        if with_cycle:
            unit.barrier()
        # All copies share the frame's parameters, so a deep circuit has as few as a shallow one.
        self._frame(unit, angles)
        for copies in (depth, 0):
            for qubit in range(self._width):
                append_rotation(circuit, qubit, angles)
            circuit.barrier()
            for _ in range(copies):
                circuit.compose(unit, inplace=True, copy=False)
        circuit.measure(range(self._width), range(self._width))
        return circuit

    def program(self, device: Device) -> Program:
        """Return the circuits."""
        own, body = self._settings, routed_in_place(device, self.circuit)
        shapes, kinds = np.unique(
            np.c_[own.frames < NUM_FRAMES, own.depths], axis=0, return_inverse=True
        )
        frames = self._frames[:, self._pulsed[:, None] | np.eye(1, 3, dtype=bool)]
        inputs, bases = rotation_angles(ONTO_Z.conj().swapaxes(1, 2)), rotation_angles(ONTO_Z)

        def angles(_: int, rows: IntArray) -> FloatArray:
            parts = frames[own.frames[rows]], inputs[own.inputs[rows]], bases[own.bases[rows]]
            return np.hstack([part.reshape(len(rows), -1) for part in parts])

        def metadata(row: int) -> dict[str, Any]:
            return {"frame": int(own.frames[row]), "depth": int(own.depths[row])}

        skeletons = [self._skeleton(body, *shape) for shape in shapes.tolist()]
        return Program(skeletons, kinds.ravel(), angles, metadata)
