"""The circuits of mirror circuit fidelity estimation."""

from __future__ import annotations

import math
from collections import Counter
from itertools import combinations
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from ..circuits.exact import ideal_gates
from ..circuits.program import Program
from ..circuits.structure import circuit_digest, empty_like, nested
from ..core import checks
from ..core.arrays import FloatArray, IntArray
from ..core.digest import digest
from ..core.errors import XplatError
from ..execution.platforms.alterations import Alteration
from ..execution.platforms.device import Device
from .layered import LayeredCircuit, layered, share_as_written
from .rows import DOUBLED, GROUP, KINDS, WITH_DOUBLED, drawn_rows
from .twirling import MirrorCircuit

PROTOCOL = "mirror circuits"
_FEWEST_GROUPS, _MOST_ENTRIES, _PAIRS_PER_QUBIT = 2, 2**27, 2
# With more two-qubit gates, four halves would leave no signal, and one error matters less.
_MOST_DOUBLED = 500


class MirrorDesign:
    """Groups of all the kinds of circuit, one after another, so that drift hits all alike."""

    # Decoupling is a way to run a circuit, and acts on both halves alike.
    cannot_bear = Alteration.ANY & ~Alteration.DECOUPLING
    refuses = Alteration.MERGING

    def __init__(self, circuit: QuantumCircuit, options: Any) -> None:
        self.circuit, self._width = circuit, circuit.num_qubits
        self.seed = checks.fixed_seed(options.seed)
        size = 3 * checks.amount(options.num_randomizations, "num_randomizations")
        if size * self._width > _MOST_ENTRIES:
            raise XplatError(f"{size:,} circuits are too many. Use fewer randomizations.")
        groups = max(_FEWEST_GROUPS, math.ceil(size / len(GROUP)))
        joined = (sorted(qubits) for _, qubits in nested(ideal_gates(circuit)))
        self._pairs = Counter(pair for own in joined for pair in combinations(own, 2))
        group = WITH_DOUBLED if 0 < self._pairs.total() <= _MOST_DOUBLED else GROUP
        self.rows = drawn_rows(group, groups, self._width, np.random.default_rng(self.seed))
        self.name = digest(PROTOCOL, circuit_digest(circuit), self._width, groups, self.seed)

    def description(self) -> dict[str, Any]:
        """Return what the analysis needs besides the counts."""
        pairs = [pair for pair, _ in self._pairs.most_common(_PAIRS_PER_QUBIT * self._width)]
        return {
            "protocol": PROTOCOL,
            "rows": dict(vars(self.rows)),
            "pairs": list(map(list, pairs)),
            "two_qubit_gates": self._pairs.total(),
            "share_as_written": share_as_written(self.circuit),
            "calibration_repeats": 0,
        }

    def halves(self, device: Device) -> tuple[QuantumCircuit, LayeredCircuit]:
        """Return the routed circuit, and the same in the form that is twirled."""
        body = device.route(self.circuit)[0]
        return body, layered(body, device.entangler)

    def program(self, device: Device) -> Program:
        """Return the circuits."""
        (body, twirled), own, kinds = self.halves(device), self.rows, self.rows.kinds
        nothing = layered(body.copy_empty_like(), device.entangler)
        parts = [(twirled, body), (twirled, None), (nothing, None)]
        if DOUBLED in own.group:
            parts.append((twirled.with_inverse(), None))
        mirrors = [
            MirrorCircuit(circuit, empty_like(body, self._width), written)
            for circuit, written in parts
        ]

        def angles(kind: int, rows: IntArray) -> FloatArray:
            def of_row(row: int) -> FloatArray:
                rng = np.random.default_rng([self.seed, 1, row])
                return mirrors[kind].angles(own.bases[row], own.inputs[row], own.outcomes[row], rng)

            return np.array(list(map(of_row, rows.tolist())))

        def metadata(row: int) -> dict[str, Any]:
            return {"kind": KINDS[kinds[row]], "group": row // len(own.group)}

        return Program([mirror.skeleton for mirror in mirrors], kinds, angles, metadata)
