"""Qutrit cycles as a Cirq circuit. Cirq is needed only here."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..core.errors import XplatError
from .cycles import CZ_LABELS, Cycles, cz_matrix

if TYPE_CHECKING:
    import cirq


def cirq_circuit(cycles: Cycles) -> cirq.Circuit:
    """Return one moment for each easy and each hard cycle."""
    try:
        import cirq
    except ImportError:
        raise XplatError("to_cirq needs Cirq. Install it with: pip install cirq-core") from None
    wires = cirq.LineQid.range(cycles.easy.shape[1], dimension=3)
    entanglers = {
        power: cirq.MatrixGate(cz_matrix(power), qid_shape=(3, 3), name=label)
        for power, label in CZ_LABELS.items()
    }
    moments = []
    for place, gates in enumerate(cycles.easy):
        if place:
            hard = cycles.hard[place - 1].tolist()
            moments.append(cirq.Moment(entanglers[p].on(wires[a], wires[b]) for a, b, p in hard))
        singles = (cirq.MatrixGate(g, qid_shape=(3,), name="U", unitary_check=False) for g in gates)
        moments.append(cirq.Moment(g.on(wire) for g, wire in zip(singles, wires, strict=True)))
    return cirq.Circuit(moments)
