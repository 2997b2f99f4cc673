"""What an experiment has taken from a backend, and the note in which that travels with a run."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

from qiskit import QuantumCircuit
from qiskit_experiments.framework import BaseExperiment

from ...circuits.program import Program
from ...core.errors import XplatError, warn
from ..platforms.alterations import Processing
from .composite import leaves

DEFAULTS_KEY = "backend_defaults"
"""Of `BackendMemory.defaults`, in the metadata of an exported circuit."""


@dataclass
class BackendMemory:
    """An experiment's own. Fields are replaced and never changed, so copies may share them.

    Attributes:
        open_options: The names of the options that the user left to the backend.
        defaults: Their values, once a backend has given them.
        origin: What identifies that backend, whatever its calibration.
        handed_out: The distinct `defaults` with which circuits were exported or run.
        pinned: Whether any were exported, so that a run must not change the `defaults`.
        processing: What the service does to the circuits of the run.
        report: What the backend said of itself when the run began.
    """

    open_options: tuple[str, ...] = ()
    defaults: Mapping[str, Any] = field(default_factory=dict)
    origin: Sequence[str] | None = None
    handed_out: tuple[Mapping[str, Any], ...] = ()
    processing: Sequence[Processing] = ()
    report: dict[str, Any] | None = None
    pinned: bool = False

    def hand_out(self, defaults: Mapping[str, Any], by_run: bool = False) -> None:
        """Note that circuits with some defaults have left the experiment."""
        self.pinned |= not by_run
        if defaults not in self.handed_out:
            self.handed_out += (defaults,)

    def set_by_user(self, options: Mapping[str, Any]) -> bool:
        """Note new values of options that a backend can decide; say whether any is left to it."""
        opened = [name for name, value in options.items() if is_open(value)]
        self.open_options = (*(name for name in self.open_options if name not in options), *opened)
        self.defaults = {name: own for name, own in self.defaults.items() if name not in options}
        self.origin = None if opened else self.origin
        return bool(opened)

    def exported(self, program: Program) -> list[QuantumCircuit]:
        """Return a program's circuits, with the `defaults` in their metadata."""
        circuits = program.circuits()
        for circuit in circuits if self.defaults else ():
            circuit.metadata[DEFAULTS_KEY] = deepcopy(self.defaults)
        return circuits


def is_open(value: object) -> bool:
    """Say whether the value of an option that a backend can decide leaves it to the backend."""
    return value is None or value is True


def memory_of(experiment: BaseExperiment) -> BackendMemory:
    """Return an experiment's memory. A stock experiment gets one that is then forgotten."""
    return getattr(experiment, "_memory", None) or BackendMemory()


def take_defaults(
    experiment: BaseExperiment, defaults: Mapping[str, Any], origin: Sequence[str] | None
) -> None:
    """Set the options that were left to a backend. They then enter the configuration."""
    memory = memory_of(experiment)
    names = memory.open_options
    defaults = {name: defaults[name] for name in names if name in defaults}
    if defaults:
        experiment.set_experiment_options(**defaults)
        memory.open_options, memory.defaults, memory.origin = names, defaults, origin


def fix_defaults(experiment: BaseExperiment, defaults: Mapping[str, Any]) -> None:
    """Set the options that were left to a backend for good, as circuits are known to have them."""
    known = {n: defaults[n] for n in memory_of(experiment).open_options if n in defaults}
    if known:
        experiment.set_experiment_options(**known)


def remember_run(experiment: BaseExperiment, as_run: BaseExperiment) -> None:
    """Tell an experiment the defaults of its copy's run.

    It takes them, unless it has those of a backend of its own, or of circuits that it exported.
    """
    for leaf, twin in zip(leaves(experiment), leaves(as_run), strict=True):
        own, theirs = memory_of(leaf), memory_of(twin)
        if not own.pinned and (leaf.backend is None or not own.defaults):
            take_defaults(leaf, theirs.defaults, theirs.origin)
        own.hand_out(theirs.defaults, by_run=True)


def uncertain_defaults(experiment: BaseExperiment) -> Iterator[BaseExperiment]:
    """Yield the `leaves` whose circuits may have run with other defaults than they have."""
    for leaf in leaves(experiment):
        memory = memory_of(leaf)
        exposed = memory.handed_out or leaf.backend is not None
        if memory.open_options and exposed and memory.handed_out != (memory.defaults,):
            yield leaf


def warn_of_defaults(leaf: BaseExperiment) -> None:
    """Warn that nothing in some counts confirms an experiment's defaults."""
    memory = memory_of(leaf)
    names = " and ".join(memory.open_options)
    taken = f", here {spelled(memory.defaults)}" * bool(memory.defaults)
    warn(
        f"The default {names} of a {leaf.experiment_type} follow the backend's figures of the "
        f"day{taken}, and the counts do not say which they were taken with. Others give a wrong "
        f"result. Pass the {names} of the circuits that ran: they are in the circuits' metadata, "
        "in their OpenQASM, and in the experiment_options of the run's data.experiment."
    )


def warn_of_config(leaf: BaseExperiment) -> None:
    """Warn that a configuration, which fixes the defaults, does not fit all circuits that left."""
    memory = memory_of(leaf)
    if memory.open_options and any(own != memory.defaults for own in memory.handed_out):
        warn(
            f"This {leaf.experiment_type} has given circuits with other "
            f"{' and '.join(memory.open_options)} than its configuration has, and their plain "
            "counts would give a wrong result with it. Keep each run's data.experiment instead."
        )


def warn_of_export(leaf: BaseExperiment) -> None:
    """Warn when circuits first leave with a backend's defaults, which no counts can confirm."""
    memory = memory_of(leaf)
    if memory.defaults and memory.defaults not in memory.handed_out:
        warn(
            f"The circuits of this {leaf.experiment_type} have {spelled(memory.defaults)}, from "
            "the backend's figures of the day. Pass that when you build it again for their "
            "counts: a recalibration gives other circuits, and plain counts then give a wrong "
            "result. For counts that you already have, pass what their export had."
        )


def spelled(defaults: Mapping[str, Any]) -> str:
    """Return options as they are passed."""
    return ", ".join(f"{name}={value}" for name, value in defaults.items())


def run_note(experiment: BaseExperiment, dry_run: bool) -> str:
    """Return, as JSON, all that the analysis of a run needs from its backend."""
    memories = map(memory_of, leaves(experiment))
    parts = [{"defaults": own.defaults, "report": own.report} for own in memories]
    note = {"experiments": parts, **({"dry_run": True} if dry_run else {})}
    return json.dumps(note, separators=(",", ":"), default=lambda value: value.tolist())


def read_note(
    note: str | None, experiment: BaseExperiment
) -> list[tuple[BaseExperiment, Any, Any]]:
    """Return each of the `leaves` with its defaults and its report in a `run_note`, if any."""
    if note is None:
        return [(leaf, {}, {}) for leaf in leaves(experiment)]
    with suppress(KeyError, TypeError, ValueError):
        found = json.loads(note)
        if "dry_run" in found:
            raise XplatError("The jobs are those of a dry run, whose counts are random.")
        parts = zip(leaves(experiment), found["experiments"], strict=True)
        return [(leaf, dict(own["defaults"]), dict(own["report"] or {})) for leaf, own in parts]
    raise XplatError(
        "The run is of another experiment. Build this one with the same arguments and seed, or "
        "from the first one's config()."
    )
