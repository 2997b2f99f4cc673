"""An experiment's rows as circuits of true qutrit gates."""

from __future__ import annotations

from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from ..core.arrays import IntArray
from ..core.errors import XplatError
from ..execution.experiment import TemplateExperiment, has_qutrits
from .circuit import QutritCircuit
from .cycles import CYCLE_END, CZ_NAMES, Cycles, MatrixDevice


def qutrit_rows(experiment: TemplateExperiment[Any]) -> list[QutritCircuit]:
    """Return one circuit for each of ``experiment.circuits()``, without its measurements."""
    if not has_qutrits(experiment):
        raise XplatError("The experiment is on qubits. Use circuits() or to_qasm().")
    width = experiment.num_qubits // 2
    program = experiment._labelled(MatrixDevice(width))
    circuits = {}
    for pub in program.pubs(range(len(program))):
        entries = np.ascontiguousarray(pub.values).view(complex)
        gates = entries.reshape(len(pub.rows), -1, width, 3, 3)
        # Twirl layers that run alone have nothing between them.
        hard = _hard_cycles(pub.circuit) or [np.zeros((0, 3), int)] * (gates.shape[1] - 1)
        for row, easy in zip(pub.rows.tolist(), gates, strict=True):
            circuits[row] = QutritCircuit._from_cycles(Cycles(easy, hard))
    return [circuits[row] for row in range(len(program))]


def _hard_cycles(skeleton: QuantumCircuit) -> list[IntArray]:
    powers = {name: power for power, name in CZ_NAMES.items()}
    cycles, gates = [], []
    for item in skeleton.data:
        if item.name in powers:
            a, b = (skeleton.find_bit(qubit).index // 2 for qubit in item.qubits[::2])
            gates.append([a, b, powers[item.name]])
        elif item.name == CYCLE_END:
            cycles.append(np.array(gates))
            gates = []
    return cycles
