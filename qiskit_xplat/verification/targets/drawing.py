"""Drawing the settings for a known target."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...circuits.reading import is_circuit, read_circuit
from ...core.errors import XplatError
from ..bases.settings_data import SettingsData
from ..bases.target_paulis import drawn_settings, is_clifford, stabilizer_settings
from ..theory.stabilizers import stabilizers_of
from ..theory.wide_state import wide_state

# Up to this width any target's vector is cheap, and its settings are plain Pauli bases.
_NARROW = 12


def settings_for(state: Any, size: int, rng: np.random.Generator) -> SettingsData:
    """Return Pauli bases; for a wide stabilizer state with last gates, turned by those."""
    found = None
    if is_circuit(state) and (circuit := read_circuit(state).circuit).num_qubits > _NARROW:
        with suppress(XplatError):
            steps = None if is_clifford(circuit) else wide_state(circuit, circuit.num_qubits, 2)
            found = steps and stabilizers_of(steps)
    if not found:
        bases, paulis = drawn_settings(state, size, rng)
        return SettingsData.from_bases(bases, 2, paulis)
    bases, paulis = stabilizer_settings(found.x, found.z, size, rng)
    settings = SettingsData.from_bases(bases, 2, paulis)
    if (found.last_gates == np.eye(2)).all():
        return settings
    turned = settings.array @ found.last_gates.conj().swapaxes(1, 2)
    return replace(SettingsData.from_array(turned, "target"), target=paulis)
