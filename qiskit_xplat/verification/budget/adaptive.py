"""Measuring in rounds until a fidelity has a wanted error (Elben et al., Appendix C.3)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from qiskit.providers import Backend

from ...core import checks
from ...core.checks import SeedLike
from ...core.digest import derived_seed
from ...core.errors import XplatError, warn
from ...core.files import PathLike
from ...core.progress import progress_bar
from ...execution.platforms.lookup import platform_of
from ...execution.runs.plan import make_plan
from ...execution.runs.running import run_experiment
from ...readout.raw import RAW_READOUT
from ...results.conditions import Conditions
from ...results.diagnostics import Check, Diagnostics
from ...results.figures import Panel, listed_panel
from ...results.html import Section
from ...results.result import Number, Result, section_of
from ...results.text import Table
from ..bases.ensembles import difference, with_missing_bases
from ..bases.settings_data import SettingsData
from ..design import MeasurementDesign
from ..diagnostics.readout import SAME_CORRECTION
from ..diagnostics.settings import settings_needed, settings_warning
from ..experiment import RandomizedMeasurement, RandomizedProcessMeasurement
from ..record import MeasurementRecord
from ..result import Comparison, comparison_numbers, with_checks
from ..settings import MeasurementSettings, settings_data
from .decision import NextStep, next_step

_FIRST_SETTINGS, _MOST_FIRST_SETTINGS, _FIRST_SHOTS = 16, 1000, 20


@dataclass(frozen=True, repr=False)
class AdaptiveResult(Result):
    """The outcome of `run_adaptive`.

    Attributes:
        comparison: Of the two records; None if the first round failed.
        records: Each platform's merged rounds.
        reached: Whether the wanted error was reached.
        message: Says so, or why not.
        shots: Spent on both platforms together.
        rounds: The settings and the shots of each that every finished round added.
        unmerged: What a failed round had measured, which is not in `records`.
    """

    comparison: Comparison | None
    records: tuple[MeasurementRecord, ...]
    reached: bool
    message: str
    shots: int
    rounds: tuple[tuple[int, int], ...]
    unmerged: tuple[MeasurementRecord, ...] = ()

    @property
    def conditions(self) -> Conditions:  # type: ignore[override]
        """The comparison's, with the check of whether the wanted error was reached."""
        own = Conditions() if self.comparison is None else self.comparison.conditions
        check = Check("error reached", None if self.reached else self.message)
        return replace(own, diagnostics=Diagnostics([*own.diagnostics, check]))

    def _compared(self) -> Section:
        empty = Section("An adaptive run", "no result", [], Conditions())
        return empty if self.comparison is None else section_of(self.comparison)

    def _title(self) -> str:
        return self._compared().title

    def _answer(self) -> str:
        return self._compared().answer

    def _numbers(self) -> Iterator[Number]:
        check = self.conditions.diagnostics[-1:]
        found = self.comparison and with_checks(self.comparison, check)
        return iter(()) if found is None else comparison_numbers(found)

    def _tables(self) -> list[Table]:
        rows = [["round", "settings", "shots of each"]]
        rows += [[str(k), f"{n:,}", f"{m:,}"] for k, (n, m) in enumerate(self.rounds, 1)]
        return [*self._compared().tables, Table(rows, self.message * self.reached)]

    def _panels(self) -> Sequence[Panel]:
        return self._compared().panels() or [listed_panel("No round was finished", [], [])]


def run_adaptive(
    experiments: Sequence[RandomizedMeasurement | RandomizedProcessMeasurement],
    backends: Sequence[Backend] | None = None,
    *,
    std_error: float,
    max_shots: int,
    subsystem: Sequence[int] | None = None,
    kind: str = "max",
    folder: PathLike | None = None,
    seed: SeedLike = None,
    **run_options: object,
) -> AdaptiveResult:
    """Run two experiments in rounds, as `next_step` advises, until an error or a budget is reached.

    It begins with 20 shots of as many of the experiments' Haar or global settings as an error bar
    needs, or of all other settings. It draws further ones once theirs are used up, and adds the
    bases that a Pauli design lacks.

    Args:
        experiments: Two randomized measurements of the same settings, or one with a state or a
            circuit as its reference.
        backends: One for each experiment, unless they have their own.
        std_error: The wanted standard error of the fidelity.
        max_shots: For both platforms together, calibration included.
        subsystem: The sites to compare; by default all.
        kind: "max" for F_max, "gm" for F_GM.
        folder: Keeps each run in a folder of its own, and the merged records, after every round.
        seed: Of further settings and of the decisions.
        run_options: As for `run_experiment`, except ``shots``.
    """
    rng = checks.generator(seed)
    checks.real_number(std_error, "std_error", 1e-9)
    checks.one_of(kind, "kind", ("max", "gm"))
    max_shots = checks.amount(max_shots, "max_shots")
    rounds = _Rounds(experiments, backends, max_shots, run_options)
    if subsystem is not None:
        rounds.pool.checked_sites(subsystem)
    sampled = rounds.pool.ensemble in ("haar", "global")
    width = rounds.pool.num_sites if subsystem is None else len(tuple(subsystem))
    fewest = settings_needed(rounds.pool.ensemble, width, rounds.pool.dimension)
    count = max(_FIRST_SETTINGS, min(fewest, max_shots // (4 * _FIRST_SHOTS), _MOST_FIRST_SETTINGS))
    settings = rounds.further(count if sampled else len(rounds.pool), rng)
    shots = min(_FIRST_SHOTS, rounds.affordable(settings))
    if shots < 2:
        raise XplatError(f"max_shots={max_shots} is too few for two shots of the first settings.")
    more, step, outcome = "settings", None, "the budget ran out"
    with progress_bar(max_shots, "Shots of the budget", "shot") as bar:
        while shots:
            try:
                rounds.run(settings, shots, more, folder)
                step = next_step(*rounds.pair(), std_error, subsystem, kind=kind, seed=rng)
            except Exception as error:
                if not rounds.records and not rounds.unmerged:
                    raise
                outcome = f"a round failed: {error}"
                break
            bar.update(rounds.spent - bar.n)
            if step.more is None:
                break
            present = settings_data(rounds.records[0].settings)
            sites = step.comparison.subsystem
            if present.ensemble == "explicit" and (warning := settings_warning(present, sites)):
                outcome = f"it is clear that no shots will do. {warning}"
                break
            more, settings, shots = rounds.fitted(step, rng)
    reached = step is not None and step.more is None
    cost = f"{rounds.spent:,} shots in {len(rounds.history)} rounds"
    message = f"The standard error {std_error} was reached with {cost}."
    if not reached:
        message = f"The standard error {std_error} was not reached: after {cost}, {outcome}"
        warn(message)
    records = rounds.pair() if rounds.records else ()
    comparison = None if step is None else step.comparison
    history = tuple(rounds.history)
    if reached and comparison is not None:
        found = comparison.conditions.diagnostics
        Diagnostics(own for own in found if own.name in (RAW_READOUT, SAME_CORRECTION)).warn()
    return AdaptiveResult(
        comparison, records, reached, message, rounds.spent, history, rounds.unmerged
    )


class _Rounds:
    """The experiments, and all that they have measured so far."""

    def __init__(
        self, experiments: Any, backends: Any, budget: int, options: dict[str, Any]
    ) -> None:
        listed = list(experiments) if isinstance(experiments, Sequence) else [experiments]
        designs = [getattr(experiment, "_design", None) for experiment in listed]
        self._designs = [design for design in designs if isinstance(design, MeasurementDesign)]
        if not 1 <= len(self._designs) == len(listed) <= 2:
            raise XplatError("experiments must be one or two randomized measurements.")
        first, last = self._designs[0], self._designs[-1]
        if len(listed) == 1 and (first.theory is None or first.theory.shots is not None):
            raise XplatError("A single experiment needs a state or a circuit as its reference.")
        backends = [None] * len(listed) if backends is None else backends
        if not isinstance(backends, Sequence) or len(backends) != len(listed):
            raise XplatError(f"backends must be a list of {len(listed)}, one for each experiment.")
        if not {"shots", "sampler"}.isdisjoint(options):
            raise XplatError(
                "run_adaptive chooses the shots itself, and takes backends, no sampler."
            )
        self.pool, sites = settings_data(first.settings), range(first.settings.num_sites)
        same_size = last.settings.num_sites == len(sites) and last.kind == first.kind
        theirs = settings_data(last.settings)
        found = difference(self.pool, sites, theirs, sites) if same_size else "their sites"
        if self.pool.target is not None:
            raise XplatError("Settings for a target give no F_max. Use record.fidelity(target).")
        if found:
            raise XplatError(
                f"The experiments have different settings ({found}). Give both the same."
            )
        # Planning each run now shows any mistake before a shot is spent.
        pairs = zip(listed, backends, strict=True)
        self._experiments = [
            make_plan(e, backend, None, options, fit_to_shots=False).experiment
            for e, backend in pairs
        ]
        if any(own.run_options.get("dry_run") for own in self._experiments):
            raise XplatError(
                "A dry_run has no counts to choose the next round by. Pass it to each "
                "experiment's own run."
            )
        self._budget, self._used = budget, 0
        self.spent = 0
        self.history: list[tuple[int, int]] = []
        self.records: list[MeasurementRecord] = []
        self.unmerged: tuple[MeasurementRecord, ...] = ()

    def further(self, count: int, rng: np.random.Generator) -> SettingsData:
        """Return the next unused settings."""
        pool, left = self.pool, len(self.pool) - self._used
        if count <= left:
            return pool.take(slice(self._used, self._used + count))
        drawn = MeasurementSettings.random(
            pool.num_sites,
            count - max(left, 0),
            ensemble=pool.ensemble,
            dimension=pool.dimension,
            seed=rng.spawn(1)[0],
        )
        new = settings_data(drawn)
        return pool.take(slice(self._used, None)).followed_by(new) if left > 0 else new

    def _circuits(self, settings: SettingsData, experiment: Any) -> tuple[Any, int]:
        own = experiment.copy()
        own.set_experiment_options(settings=MeasurementSettings(settings), reference=None)
        design = own._design
        # The budget counts these circuits, and the rounds' calibrations add up.
        own.set_experiment_options(readout_calibration=design.repeats)
        return own, design.num_rows + design.repeats * settings.dimension

    def affordable(self, settings: SettingsData) -> int:
        """Return the shots per circuit that the budget still allows."""
        circuits = sum(self._circuits(settings, e)[1] for e in self._experiments)
        return (self._budget - self.spent) // circuits

    def fitted(self, step: NextStep, rng: np.random.Generator) -> tuple[str, SettingsData, int]:
        """Return a step as far as the budget goes; it has no shots if that is used up."""
        present = settings_data(self.records[0].settings)
        # A step counts the shots that post-selection keeps.
        kept = min(record.kept_fraction for record in self.records)
        step = replace(step, shots=round(step.shots / kept))
        if step.more == "settings" and present.ensemble != "explicit":
            settings = self.further(step.num_settings, rng)
            if self._used >= len(self.pool):
                settings = with_missing_bases(settings, present, step.comparison.subsystem)
            count = min(len(settings), len(settings) * self.affordable(settings) // step.shots)
            if count and self.affordable(first := settings.take(slice(count))) >= step.shots:
                return "settings", first, step.shots
        return "shots", present, min(step.shots, self.affordable(present))

    def run(self, settings: SettingsData, shots: int, more: str, folder: Any) -> None:
        """Measure one round on each platform, and merge it."""
        new = []
        for side, experiment in zip("ab", self._experiments, strict=False):
            own, circuits = self._circuits(settings, experiment)
            name = f"round-{len(self.history) + 1}-{side}"
            options: dict[str, Any] = {
                "shots": shots,
                "folder": None if folder is None else Path(folder, name),
            }
            seed = own.run_options.get("seed_simulator", platform_of(own.backend).own_seed)
            if seed is not None:
                options["seed_simulator"] = derived_seed(seed, name)
            data = run_experiment(own, analysis=None, **options).block_for_results()
            if data.errors():
                raise XplatError(data.errors().strip())
            self.spent += circuits * shots
            new.append(MeasurementRecord.from_experiment_data(data))
            self.unmerged = tuple(new)
        if self.records:
            new = [
                old.merge(record, more=more) for old, record in zip(self.records, new, strict=True)
            ]
        self.records, self.unmerged = new, ()
        self.history.append((len(settings), shots))
        self._used += len(settings) * (more == "settings")
        for side, record in zip("ab", new if folder is not None else (), strict=False):
            record.save(Path(folder, f"record-{side}.json"))

    def pair(self) -> tuple[MeasurementRecord, MeasurementRecord]:
        """Return the two records to compare."""
        first, theory = self.records[0], self._designs[0].theory
        if len(self.records) == 1 and theory is not None:
            return first, replace(theory, settings=first.settings)
        return first, self.records[1]
