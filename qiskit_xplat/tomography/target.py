"""The unitary to which a process is compared."""

from __future__ import annotations

from typing import Any

from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator

from ..circuits.exact import unitary_of
from ..circuits.reading import is_circuit, read_circuit
from ..core.errors import XplatError


def target_unitary(target: Any, width: int) -> Operator:
    """Return the unitary of a circuit's ideal gates, a gate, an operator or a matrix."""
    if is_circuit(target):
        target = unitary_of(read_circuit(target, width).circuit)
    try:
        unitary = Operator(target)
        if unitary.num_qubits == width and unitary.is_unitary(atol=1e-6):
            return unitary
    except (QiskitError, TypeError, ValueError):
        pass
    raise XplatError(f"The target must be a unitary on {width} qubits.")
