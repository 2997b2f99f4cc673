"""What may be done to circuits after they are sent, in the terms that designs and vendors share."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Flag, auto
from functools import partial

from .request import Request
from .samplers import is_runtime_sampler, sampler_option, twirled_shots, with_options


class Alteration(Flag):
    """Kinds of change. A design names those that would falsify its result."""

    NONE = 0
    MERGING = auto()
    TWIRLING = auto()
    DECOUPLING = auto()
    MOVING = auto()
    SHARING = auto()
    ANY = MERGING | TWIRLING | DECOUPLING | MOVING | SHARING

    def described(self) -> str:
        """Return what happens to the circuits, to follow "would"."""
        return " and ".join(text for kind, text in _EFFECTS.items() if kind in self)


_EFFECTS = {
    Alteration.MERGING: "merge gates across barriers",
    Alteration.TWIRLING: "add random gates",
    Alteration.DECOUPLING: "add pulses to idle qubits",
    Alteration.MOVING: "move circuits to other qubits",
    Alteration.SHARING: "give many shots the same random gates",
}


@dataclass(frozen=True)
class Processing:
    """Something that a sampler or a service will do to a run's circuits.

    Attributes:
        name: As a result's conditions record it.
        off: Returns a request that prevents it. None if nothing does.
        asked: Whether the user chose it. Otherwise it is the vendor's default.
        warning: For a design that cannot bear it, if it cannot be prevented. It follows the
            backend's name.
        unshared: How to keep it without `Alteration.SHARING`.
    """

    name: str
    alters: Alteration
    off: Callable[[Request], Request] | None = None
    asked: bool = False
    warning: str = ""
    unshared: str = ""


def unseen_barriers(remedy: str) -> Processing:
    """Return the work of a vendor's compiler that gets circuits without their barriers."""
    warning = (
        "is not sent the barriers, so its compiler may merge a process with the gates around it, "
        f"or undo twirls and folds. {remedy}"
    )
    return Processing("compilation without barriers", Alteration.MERGING, warning=warning)


def debiasing(off: Callable[[Request], Request], asked: bool) -> Processing:
    """Return IonQ's way of running a circuit as random variants, on changing ions."""
    return Processing("debiasing", Alteration.MOVING | Alteration.TWIRLING, off, asked)


def by_run_options(**options: object) -> Callable[[Request], Request]:
    """Return what sets some run options in a request."""
    return lambda request: replace(request, options={**request.options, **options})


READOUT_TWIRLING = "readout twirling"
# Either kind of twirling drops the barriers, and merges one-qubit gates into its own.
_TWIRLS = Alteration.TWIRLING | Alteration.MERGING
# Last come the most shots of a random variant that count as independent. If m shots share one, a
# variance grows by 1 + (m - 1) r, where r is the part of a shot's variance that the variant
# decides. With readout twirling r is at most about the mean readout error. Coherent gate errors can
# make it large.
_SAMPLER_SWITCHES = {
    "twirling.enable_gates": ("gate twirling", _TWIRLS, 1),
    "twirling.enable_measure": (READOUT_TWIRLING, _TWIRLS, 4),
    "dynamical_decoupling.enable": ("dynamical decoupling", Alteration.DECOUPLING, math.inf),
}


def sampler_processing(request: Request) -> list[Processing]:
    """Return what the options of IBM's sampler do, on a device or in its local mode."""
    _, each = twirled_shots(request.sampler, request.shots)
    found = [
        Processing(
            name,
            alters | Alteration.SHARING if each > most else alters,
            partial(_switched_off, path),
            asked=True,
            unshared=f"Set twirling.shots_per_randomization to {most}, from {each:,} here",
        )
        for path, (name, alters, most) in _SAMPLER_SWITCHES.items()
        if sampler_option(request.sampler, path)
    ]
    if is_runtime_sampler(request.sampler) and sampler_option(request.sampler, "experimental"):
        found.append(Processing("experimental sampler options", Alteration.NONE, asked=True))
    resets = sampler_option(request.sampler, "execution.init_qubits")
    if request.options.get("init_qubits", resets) is False:
        found.append(Processing("no reset between shots", Alteration.NONE, asked=True))
    return found


def _switched_off(path: str, request: Request) -> Request:
    return replace(request, sampler=with_options(request.sampler, {path: False}))
