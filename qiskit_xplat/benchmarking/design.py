"""The circuits of cycle benchmarking, on qubits or on either kind of qutrit."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cache, partial
from itertools import combinations
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from ..circuits.layers import layer_label
from ..circuits.program import Program
from ..circuits.rotations import append_rotation, new_angles, rotation_angles
from ..circuits.structure import circuit_digest, empty_like
from ..core import checks
from ..core.arrays import ComplexArray, FloatArray, IntArray, all_outcomes
from ..core.digest import digest
from ..core.errors import XplatError
from ..core.unbiased_bases import unbiased_bases
from ..execution.platforms.alterations import Alteration
from ..execution.platforms.device import Device
from ..execution.repetition import as_compiled, routed_in_place
from ..noise.data import cycle_key, unordered
from ..qutrit.circuit import QutritCircuit, cycles_of
from ..qutrit.cycles import QutritDevice
from ..qutrit.weyl_tables import weyl_matrices
from .bases import covering_bases
from .blocks import qubit_blocks, qutrit_blocks
from .depths import checked_depths, default_depths
from .sequences import DECAY, REFERENCE, Series, all_series

PROTOCOL = "cycle benchmarking"
_MAX_CIRCUITS = 1_000_000
_MAX_TWIRLS = 2**30


class CycleDesign:
    """Rows that go by randomization, then by series, then by setting, so drift hits all alike.

    With `either_order`, a qutrit CZ's two orders are one cycle, as in runs of format version 2.
    """

    cannot_bear = Alteration.ANY

    def __init__(
        self, cycles: list[QuantumCircuit] | QutritCircuit, options: Any, either_order: bool = False
    ) -> None:
        self._layers: list[QuantumCircuit] = []
        if isinstance(cycles, QutritCircuit):
            self.circuit, self.dimension, self.width = cycles, 3, cycles.num_qutrits
            keys = ((cycle_key(gates.tolist()), gates) for gates in cycles_of(cycles).hard)
            self._hard = {unordered(key) if either_order else key: gates for key, gates in keys}
            if not self._hard:
                raise XplatError("The circuit has no two-qutrit gate, and so no cycle to measure.")
            self.cycles = [qutrit_blocks(key, self.width) for key in self._hard]
        else:
            self.circuit, self.dimension, self.width = cycles[0], 2, cycles[0].num_qubits
            self._layers, self._hard = cycles, {}
            self.cycles = list(map(qubit_blocks, cycles))
        self.crosstalk = _checked_pairs(options.crosstalk, self.width)
        self._bases = None
        if isinstance(self.crosstalk, list):
            self._bases = [covering_bases(blocks, self.crosstalk) for blocks in self.cycles]
        self._order = math.lcm(*(block.gate.order for own in self.cycles for block in own))
        self.depths = (
            None if options.depths is None else checked_depths(options.depths, self._order)
        )
        self._depths = self.depths or default_depths([], self._order, self.dimension)
        self.seed = checks.fixed_seed(options.seed)
        self._size = checks.amount(options.num_randomizations, "num_randomizations", 2)
        self._reference = checks.flag(options.reference, "reference")
        self._series = all_series(self.cycles, self._depths, self._reference, self._bases)
        self._starts = np.cumsum([0, *(series.size for series in self._series)])
        twirls = self._size * self.width * sum(s.size * s.depth for s in self._series)
        if self._size * self._starts[-1] > _MAX_CIRCUITS or twirls > _MAX_TWIRLS:
            raise XplatError(
                f"The experiment has {self._size * self._starts[-1]:,} circuits with {twirls:,} "
                "twirls, past the limit. Use fewer randomizations, or lower depths."
            )
        # Random outcomes twirl the readout. All depths share them, so that its bias cancels.
        shape = self._size, max(series.size for series in self._series), self.width
        rng = np.random.default_rng([self.seed, len(self._series)])
        self._shifts = rng.integers(self.dimension, size=shape, dtype=np.uint8)
        gates = list(map(unordered, self._hard)) or "".join(map(circuit_digest, self._layers))
        fields = [PROTOCOL, gates, shape, self._depths, self._reference, self.seed]
        self.name = digest(*fields, *([] if self.crosstalk is False else [self.crosstalk]))

    @property
    def needs_version_3(self) -> bool:
        """Whether it has cycles that format version 2 could not hold."""
        return len(self._layers) > 1 or len(set(map(unordered, self._hard))) < len(self._hard)

    def description(self) -> dict[str, Any]:
        """Return what the analysis needs besides the counts."""
        crosstalk = (
            {} if self._bases is None else {"crosstalk": self.crosstalk, "bases": self._bases}
        )
        return crosstalk | {
            "protocol": PROTOCOL,
            "dimension": self.dimension,
            "cycles": [[block.fields() for block in blocks] for blocks in self.cycles],
            "labels": list(map(layer_label, self._layers)),
            "gate_orders": [[list(block.order) for block in blocks] for blocks in self.cycles],
            "depths": self._depths,
            "reference": self._reference,
            "shifts": self._shifts,
            "calibration_repeats": 0,
        }

    def as_compiled(self, device: Device) -> dict[str, Any]:
        """Return each block's process infidelity by the backend's figures, and any added gates."""
        reported, added = [], []
        for layer, blocks in zip(self._layers, self.cycles, strict=True):
            errors, gates = as_compiled(device, layer, [block.sites for block in blocks])
            reported += errors
            added.append(gates)
        return {"reported_infidelities": reported, "added_gates": added if any(added) else None}

    def options_on(self, device: Device) -> dict[str, Any]:
        """Return the depths that suit a device's limits, and its errors, and its couplers."""
        errors, scale, greatest = [], self.dimension - 1, math.inf
        for place, blocks in enumerate(self.cycles):
            skeleton = partial(self._decay_skeleton, device, place)
            # The difference leaves out the readout and the last layer.
            one, none = (device.qubit_errors(skeleton(depth)) for depth in (1, 0))
            by_site = (one - none).reshape(-1, scale).sum(axis=1)
            gates = [block for block in blocks if block.name != "idle"] or blocks
            errors += [float(by_site[list(block.sites)].sum()) for block in gates]
            greatest = min(greatest, device.greatest_depth(skeleton))
        pairs: Iterable[tuple[int, int]] = combinations(range(self.width), 2)
        if device.edges is not None:
            pairs = {(a // scale, b // scale) for a, b in device.edges if a // scale < b // scale}
        depths = default_depths(errors, self._order, self.dimension, greatest)
        return {"depths": depths, "crosstalk": sorted(map(list, pairs)) if self.crosstalk else None}

    def _decay_skeleton(self, device: Device, cycle: int, depth: int) -> QuantumCircuit:
        return self._skeleton(device, Series(cycle, DECAY, depth, self.cycles[cycle]))

    def _skeleton(self, device: Device, series: Series) -> QuantumCircuit:
        if isinstance(self.circuit, QutritCircuit):
            gates = list(self._hard.values())[series.cycle]
            hard = [None if series.kind == REFERENCE else gates] * series.depth
            return QutritDevice(device).skeleton(hard, range(self.width))
        body = routed_in_place(device, self._layers[series.cycle])
        circuit = empty_like(body, self.width)
        angles = new_angles(3 * self.width * (series.depth + 1))
        for layer in range(series.depth + 1):
            if layer and series.kind != REFERENCE:
                circuit.compose(body, inplace=True, copy=False)
                circuit.barrier()
            for qubit in range(self.width):
                append_rotation(circuit, qubit, angles)
            circuit.barrier()
        circuit.measure(range(self.width), range(self.width))
        return circuit

    def program(self, device: Device) -> Program:
        """Return the circuits."""
        if self.crosstalk is True and not device.name:
            raise XplatError(
                "crosstalk=True takes the pairs that a backend couples. Pass backend=, or pairs."
            )
        synthesis = QutritDevice(device).angles if self.dimension == 3 else rotation_angles
        known: dict[int, FloatArray] = {}
        codes = cache(self._codes)

        def angles(place: int, rows: IntArray) -> FloatArray:
            randomization, within = np.divmod(rows, self._starts[-1])
            own = codes(place)[randomization, within - self._starts[place]]
            used, where = np.unique(own, return_inverse=True)
            if new := [code for code in used.tolist() if code not in known]:
                known.update(zip(new, synthesis(self._matrices(np.array(new))), strict=True))
            return np.array([known[code] for code in used.tolist()])[where].reshape(len(rows), -1)

        kinds = np.repeat(np.arange(len(self._series)), np.diff(self._starts))
        skeletons = [self._skeleton(device, series) for series in self._series]
        return Program(skeletons, np.tile(kinds, self._size), angles, self._metadata)

    def _codes(self, place: int) -> IntArray:
        """Return the gates for `_matrices`, shape (randomizations, settings, layers, sites)."""
        series, dimension = self._series[place], self.dimension
        shape = self._size * series.size, series.depth, self.width
        rng = np.random.default_rng([self.seed, place])
        layers = series.layers(rng.integers(dimension**2, size=shape, dtype=np.uint8))
        codes = layers.reshape(self._size, series.size, -1, self.width).astype(np.uint16)
        inputs, outputs = series.site_bases().swapaxes(0, 1)
        # Bases are numbered from the computational one, which stands around every other layer.
        last = dimension**2 * self._shifts[:, : series.size] + dimension - outputs
        codes[:, :, 0] += (dimension**2 * (dimension - inputs)).astype(np.uint16)
        codes[:, :, -1] += (dimension**4 * last).astype(np.uint16)
        return codes

    def _matrices(self, codes: IntArray) -> ComplexArray:
        """Return shift x output basis x Weyl operator x input basis^dagger, for each code."""
        weyl, inputs, outputs, shifts = all_outcomes(4, self.dimension**2)[codes].T
        weyls, bases = weyl_matrices(1, self.dimension), unbiased_bases(self.dimension)[::-1]
        prepare = bases[inputs].conj().swapaxes(1, 2)
        return np.asarray(weyls[shifts] @ bases[outputs] @ weyls[weyl] @ prepare)

    def _metadata(self, row: int) -> dict[str, Any]:
        randomization, within = divmod(row, int(self._starts[-1]))
        place = int(np.searchsorted(self._starts, within, side="right")) - 1
        series = self._series[place]
        return {
            "randomization": randomization,
            "cycle": series.cycle,
            "kind": series.kind,
            "depth": series.depth,
            "setting": within - int(self._starts[place]),
        }


def _checked_pairs(value: Any, width: int) -> bool | list[list[int]]:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if not isinstance(value, Iterable) or isinstance(value, str):
        raise XplatError(f"crosstalk must be True, False or pairs, not {checks.shown(value)}.")
    name = "Each pair of crosstalk, which counts the cycle's own sites from 0,"
    pairs = {tuple(sorted(checks.indices(pair, name, width))) for pair in value}
    if any(len(pair) != 2 for pair in pairs):
        raise XplatError(f"{name} must have two of them, as in [(1, 2), (3, 4)].")
    return sorted(map(list, pairs))
