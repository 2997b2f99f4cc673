"""A process infidelity as the average gate error that vendors quote."""

from __future__ import annotations

from typing import Any

from uncertainties import UFloat


def average_gate_error(infidelity: UFloat | float, size: int) -> UFloat | float:
    """Return the infidelity averaged over input states, for a gate on `size` levels in all."""
    return infidelity * (size / (size + 1))


def gate_error_columns(fidelity: UFloat, size: int, reported: float | None) -> dict[str, Any]:
    """Return what stands beside a process fidelity, given the backend's process infidelity."""
    columns = {"average_gate_error": average_gate_error(1 - fidelity, size)}
    return columns | (
        {"reported_gate_error": average_gate_error(reported, size)} if reported else {}
    )
