"""Sites whose readout says nothing of the state."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special

from ...readout.confusion import READOUT_CONTRAST, dead_warning
from ...results.diagnostics import Check
from ..bases.fairness import is_hand_picked
from ..data.view import View

_CHANCE = 1e-9
_MOSTLY = 0.7
_GLOBAL_SETTINGS = 40


def dead_sites(view: View, sites: Sequence[int]) -> list[int]:
    """Return those of some sites that the calibration or the counts show to be dead."""
    known = [] if view.calibration is None else view.calibration.dead
    return [site for site in sites if site in known or _is_stuck(view, site)]


def dead_site_checks(view: View, sites: Sequence[int]) -> list[Check]:
    """Return a failed check if any of some sites is dead."""
    if not (dead := dead_sites(view, sites)):
        return []
    qubits = [qubit for site in dead for qubit in view.qubits_of(site)]
    return [Check(READOUT_CONTRAST, f"Record {view.name!r}: {dead_warning(dead, qubits)}")]


def _is_stuck(view: View, site: int) -> bool:
    """Say whether a site gave one reading far more often than any state would in its bases."""
    table, settings = view.counts, view.settings
    if table is None:
        return False
    reading, share = table.level_shares[site].argmax(), table.level_shares[site].max()
    if share < _MOSTLY:
        return False
    if settings.is_global:
        many = share > 1 - 1e-6 and len(settings) >= _GLOBAL_SETTINGS
        return bool(many) and not is_hand_picked(settings, view.sites)
    rows = settings.site_unitaries([site])[:, 0, reading]
    # The mean projector's largest eigenvalue bounds the mean of the probabilities.
    best = np.linalg.eigvalsh((rows.conj().T * view.shots) @ rows / view.shots.sum())[-1] + 1e-5
    # Ordinary misreading can carry a site a little past that bound.
    if best >= 1 or share < (1 + best) / 2:
        return False
    surprise = special.rel_entr([share, max(1 - share, 0)], [best, 1 - best]).sum()
    return bool(view.shots.sum() * surprise > -np.log(_CHANCE))
