"""What may be done to circuits after they are sent, in the terms that designs and vendors share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Flag, auto
from functools import partial

from .request import Request
from .samplers import is_runtime_sampler, sampler_option, with_options


class Alteration(Flag):
    """Kinds of change. A design names those that would falsify its result."""

    NONE = 0
    MERGING = auto()
    TWIRLING = auto()
    DECOUPLING = auto()
    MOVING = auto()
    ANY = MERGING | TWIRLING | DECOUPLING | MOVING

    def described(self) -> str:
        """Return what happens to the circuits, to follow "would"."""
        return " and ".join(text for kind, text in _EFFECTS.items() if kind in self)


_EFFECTS = {
    Alteration.MERGING: "merge gates across barriers",
    Alteration.TWIRLING: "add random gates",
    Alteration.DECOUPLING: "add pulses to idle qubits",
    Alteration.MOVING: "move circuits to other qubits",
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
    """

    name: str
    alters: Alteration
    off: Callable[[Request], Request] | None = None
    asked: bool = False
    warning: str = ""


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
_SAMPLER_SWITCHES = {
    "twirling.enable_gates": ("gate twirling", Alteration.TWIRLING | Alteration.MERGING),
    "twirling.enable_measure": (READOUT_TWIRLING, Alteration.TWIRLING | Alteration.MERGING),
    "dynamical_decoupling.enable": ("dynamical decoupling", Alteration.DECOUPLING),
}


def sampler_processing(request: Request) -> list[Processing]:
    """Return what the options of IBM's sampler do, on a device or in its local mode."""
    found = [
        Processing(name, alters, partial(_switched_off, path), asked=True)
        for path, (name, alters) in _SAMPLER_SWITCHES.items()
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
