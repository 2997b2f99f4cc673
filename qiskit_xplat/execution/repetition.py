"""What experiments that repeat a cycle ask of a device."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from qiskit import QuantumCircuit

from ..circuits.structure import IDLE_NAMES, NOISE_NAMES
from ..core import checks
from ..core.errors import XplatError
from ..results.conditions import Source
from .platforms.device import Device

_UNKNOWN_ERROR = {2: 0.005, 3: 0.08}
_OUT_OF_ORDER = 0.5


def listed_depths(depths: object, example: Sequence[int]) -> list[int]:
    """Return a user's depths, each once and in rising order."""
    if not isinstance(depths, Iterable) or isinstance(depths, str):
        raise XplatError(f"depths must be a list such as {list(example)}.")
    return sorted({checks.amount(depth, "Each depth") for depth in depths})


def deciding_errors(errors: Sequence[float], dimension: int) -> list[float]:
    """Return the errors per cycle that depths should suit, given 0 where none is reported."""
    known = [error for error in errors if error > 0] or [_UNKNOWN_ERROR[dimension]]
    # No depth resolves a gate that is out of order, so the others decide.
    return [error for error in known if error < _OUT_OF_ORDER] or known


def routed_in_place(device: Device, cycle: QuantumCircuit) -> QuantumCircuit:
    """Return a routed cycle that leaves each qubit where it was, so that it can be repeated."""
    body, places = device.route(cycle, restore=True)
    if places != list(range(cycle.num_qubits)):
        raise XplatError("The cycle renames its qubits. Write that with swap gates.")
    return body


def as_compiled(
    device: Device, cycle: QuantumCircuit, blocks: Iterable[Sequence[int]]
) -> tuple[list[float], str | None]:
    """Return each block's process infidelity by the backend's figures, and any added gates."""
    body = device.route(cycle, restore=True)[0]
    errors = device.qubit_errors(body)
    written, native = pulses_in(cycle.count_ops()), pulses_in(device.native_gates(body))
    more = sum(native.values()) > sum(written.values())
    added = f"{_listed(written)} run as {_listed(native)}" if more else None
    return [float(errors[list(sites)].sum()) for sites in blocks], added


def pulses_in(counts: Mapping[str, int]) -> dict[str, int]:
    """Return the numbers of those instructions that drive a qubit."""
    free = {"rz", *IDLE_NAMES, *NOISE_NAMES}
    return {name: number for name, number in counts.items() if name not in free}


def _listed(counts: Mapping[str, int]) -> str:
    return " and ".join(f"{number} {name}" for name, number in counts.items()) or "no pulse"


def with_notes(source: Source, *notes: Any) -> Source:
    """Return a source that also says how a cycle ran otherwise than it was written."""
    return replace(
        source, processing=", and ".join(filter(None, [source.processing, *notes])) or None
    )
