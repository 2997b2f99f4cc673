"""The plain data beneath `MeasurementRecord`, on which estimators and file formats work."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...core import checks
from ...core.errors import XplatError
from ...core.outcomes import OutcomeTable
from ...readout.calibration import ReadoutCalibration, confusion_of
from ..bases.settings_data import SettingsData
from ..theory.light_cone import known_light_cone
from ..theory.states import ExactState
from ..theory.wide_state import theory_state
from .view import View


@dataclass(frozen=True, eq=False, repr=False)
class RecordData:
    """The attributes of a `MeasurementRecord`, and those that it keeps to itself.

    Attributes:
        outcomes: The counts, or an exact state.
        merged_from: The fingerprints of the counts that were merged into these.
        light_cone: The most sites in a row that one depends on, if the circuit is known.
    """

    settings: SettingsData
    outcomes: OutcomeTable | ExactState
    name: str = ""
    kind: str = "state"
    backend: str | None = None
    qubits: tuple[int, ...] | None = None
    date: str | None = None
    calibration: ReadoutCalibration | None = None
    leaked_shots: int = 0
    merged_from: frozenset[str] = frozenset()
    light_cone: int | None = None

    def __post_init__(self) -> None:
        checks.instance(self.name, "name", str)
        if self.calibration is None:
            return
        calibration = checks.instance(self.calibration, "calibration", ReadoutCalibration)
        sites = self.settings.num_sites // (2 if self.kind == "process" else 1)
        if (calibration.num_sites, calibration.dimension) != (sites, self.settings.dimension):
            raise XplatError(
                f"The calibration is of {calibration.num_sites} sites of dimension "
                f"{calibration.dimension}, but the record measured {sites} of dimension "
                f"{self.settings.dimension}. Calibrate the measured sites, in their order."
            )

    def view(self, subsystem: Any = None, corrected: bool = True) -> View:
        """Return the data on some sites, by default all."""
        sites = self.settings.checked_sites(subsystem)
        used = self.calibration if checks.flag(corrected, "readout_correction") else None
        confusion = None if used is None else confusion_of(used)
        return View(self.name, self.settings, sites, self.outcomes, confusion, self.light_cone)

    def counts(self) -> list[dict[str, int]] | None:
        """Return one dictionary per setting, with a process's inputs together; None if exact."""
        table = self.outcomes
        if isinstance(table, ExactState):
            return None
        step = table.num_rows // len(self.settings)
        return replace(table, offsets=table.offsets[::step]).to_counts()


def theory_record(
    state: Any, width: int, settings: SettingsData, name: str, keep: Sequence[int] | None = None
) -> RecordData:
    """Return the record of a state or a circuit of some width, on all its sites or on some."""
    exact = theory_state(state, width, settings, keep)
    cone = known_light_cone(state, width, keep or range(width))
    return RecordData(settings, exact, name, light_cone=cone)
