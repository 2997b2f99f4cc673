"""Which window and which lattice apply, where the user has not said."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core import checks
from ...core.errors import XplatError
from ..bases.ensembles import difference, has_all_bases, is_complete
from ..bases.fairness import is_hand_picked
from ..data.view import View
from ..diagnostics.shots import TOLERATED_ERROR
from ..overlaps.shadows import size_limit
from ..overlaps.shot_noise import variance_floor
from .product import is_covered
from .regions import Lattice

_MOST_OUTCOMES, _WIDEST_DEFAULT = 2**16, 8
# Each subsystem is a windowed estimate of its own, and "all" can name 65,535.
_MOST_SUBSYSTEMS = 256


def used_window(window: object, views: Sequence[View], graph: object = None) -> int | None:
    """Return a window, unless there is none or the sites in view are better taken whole.

    Settings that were made for a window supply it, where they leave out bases of these sites. Of
    several labs' designs the narrowest does, since only its regions are complete in all.
    """
    view = views[0]
    designed = [own for own in views if own.settings.window and own.counts is not None] or [view]
    if window is None and view.rows_per_setting == 1:
        windows = [own.settings.window for own in designed if own.settings.window]
        window = min(windows) if windows and any(map(_lacks_bases, designed)) else None
    if window is None:
        if graph is not None:
            raise XplatError("A graph serves only for windows. Give a window too.")
        return None
    width = checks.whole_number(window, "window")
    if view.settings.is_global or view.rows_per_setting > 1:
        raise XplatError("Windows need local settings, and a state.")
    if width < len(view.sites):
        return width
    # However few they are, a design may measure sites alike that no region holds together.
    alike = any(_lacks_bases(own) and _is_designed(own, width) for own in views)
    return width if alike and len(lattice_of(views, graph, width).regions(width)) > 1 else None


def windows_of(
    views: Sequence[View], subsystems: Sequence[tuple[int, ...]]
) -> dict[tuple[int, ...], list[View]]:
    """Return the views of those subsystems that need the settings' window, unless too many do."""
    found: dict[tuple[int, ...], list[View]] = {}
    for sites in subsystems if any(view.settings.window for view in views) else ():
        own = [view.part([views[0].sites.index(site) for site in sites]) for view in views]
        if used_window(None, own) is not None:
            found[sites] = own
        if len(found) > max(_MOST_SUBSYSTEMS, len(views[0].sites)):
            return {}
    return found


def _lacks_bases(view: View) -> bool:
    return not has_all_bases(view.settings, view.sites)


def _is_designed(view: View, window: int) -> bool:
    """Say whether settings are a design for windows, and so no random sample on other sites."""
    settings = view.settings
    balanced = is_complete(settings, range(min(window, settings.num_sites)))
    return settings.window is not None or balanced or is_hand_picked(settings, view.sites)


def is_too_wide(view: View) -> bool:
    """Say whether a view's shots can tell nothing of all its sites together."""
    width, settings = len(view.sites), view.settings
    if settings.is_global or view.counts is None:
        return False
    if view.counts.shot_range[0] < 2:
        return width > size_limit(view)
    floor = variance_floor(view, view, np.array([float(width)]))[0]
    return settings.dimension**width > _MOST_OUTCOMES and bool(floor > TOLERATED_ERROR**2)


def default_window(view: View) -> int | None:
    """Return the window that the settings were made for, or else one that a wide circuit suits."""
    settings, width = view.settings, len(view.sites)
    if settings.is_global or view.rows_per_setting > 1:
        return None
    if settings.window is not None:
        return settings.window
    for window in range(1, min(width, _WIDEST_DEFAULT + 1) if settings.ensemble == "pauli" else 0):
        repeats = not difference(settings, view.sites[window:], settings, view.sites[:-window])
        if repeats and is_covered(view, Lattice(width).regions(window)):
            return window
    cone = view.light_cone
    suits = cone is not None and settings.dimension**cone <= 2**_WIDEST_DEFAULT
    return cone if suits and is_too_wide(view) else None


def lattice_of(views: Sequence[View], graph: Any, window: int) -> Lattice:
    """Return the lattice in view: the user's, the settings', the circuit's, or else a line."""
    first, line = views[0], Lattice(len(views[0].sites))
    if graph is not None:
        return Lattice.checked(graph, first.settings.num_sites, first.settings.dimension).on(
            first.sites
        )
    for view in views:
        if view.settings.graph is not None:
            return Lattice(view.settings.num_sites, view.settings.graph).on(view.sites)
    counted = [view for view in views if view.counts is not None]
    for view in views:
        if view.circuit is None:
            continue
        own = Lattice(view.settings.num_sites, view.circuit.bonds).on(view.sites)
        if own.is_line or own.largest_region(window) > max(_WIDEST_DEFAULT, window):
            continue
        # Settings that were made for the line may leave out bases of the circuit's regions.
        if all(
            is_covered(v, own.regions(window))
            or not is_covered(v, line.regions(window))
            or not _is_designed(v, window)
            for v in counted
        ):
            return own
    if len(first.sites) == first.settings.num_sites:
        return line
    # Closing a gap in a line brings sites together that a periodic design measures alike.
    part = Lattice(first.settings.num_sites).on(first.sites)
    closed, gapped = (
        all(is_covered(v, own.regions(window)) for v in counted) for own in (line, part)
    )
    return part if gapped and not closed else line
