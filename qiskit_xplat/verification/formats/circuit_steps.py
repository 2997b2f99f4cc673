"""A wide circuit's state in a record's document: plain matrices, so that loading runs no code."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core import checks, files
from ...core.errors import XplatError
from ..bases.settings_data import SettingsData
from ..theory.fusion import Step
from ..theory.wide_state import WideState


def document_of(state: WideState) -> dict[str, Any]:
    """Return the field "circuit"."""
    steps = [
        {"wires": list(s.wires), "kraus": files.encode_complex(s.operators)} for s in state.steps
    ]
    return {"sites": list(state.wires), "steps": steps}


def state_of(document: dict[str, Any], num_sites: int, dimension: int) -> WideState:
    """Return the state that the field "circuit" describes."""
    sites = checks.indices(map(files.whole, files.field(document, "sites", list)), "sites")
    if len(sites) != num_sites:
        raise XplatError(f"Its circuit has {len(sites)} sites, but its settings have {num_sites}.")
    steps = []
    for place, entry in enumerate(files.field(document, "steps", list)):
        checks.instance(entry, f"Step {place}", dict)
        wires = checks.indices(map(files.whole, files.field(entry, "wires", list)), "wires")
        operators = files.decode_complex(files.field(entry, "kraus", list), "kraus")
        size = dimension ** len(wires)
        if operators.ndim != 3 or operators.shape[1:] != (size, size):
            raise XplatError(f"Step {place} must list matrices of size {size}, for its wires.")
        total = np.einsum("kab,kac->bc", operators.conj(), operators)
        if np.abs(total - np.eye(size)).max() > 10 * checks.TOLERANCE:
            raise XplatError(f"Step {place} is neither a unitary nor a channel.")
        steps.append(Step(wires, operators))
    return WideState(steps, sites, dimension)


def optional_state(
    document: Mapping[str, Any], key: str, settings: SettingsData
) -> WideState | None:
    """Return the state that a field describes, if the document has it."""
    steps = files.optional_field(document, key, dict)
    return None if steps is None else state_of(steps, settings.num_sites, settings.dimension)
