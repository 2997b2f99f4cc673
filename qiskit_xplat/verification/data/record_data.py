"""The fields of a record, on which estimators and file formats work."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from ...core import checks
from ...core.errors import XplatError
from ...core.outcomes import OutcomeTable
from ...core.readout import ReadoutCalibration
from ..settings import MeasurementSettings
from ..theory.states import ExactState


@dataclass(frozen=True, eq=False, repr=False)
class Contents:
    """What a `MeasurementRecord` holds, with none of its methods."""

    settings: MeasurementSettings
    _data: OutcomeTable | ExactState
    name: str = ""
    kind: str = "state"
    backend: str | None = None
    qubits: tuple[int, ...] | None = None
    date: str | None = None
    calibration: ReadoutCalibration | None = None
    leaked_shots: int = 0
    _merged_from: frozenset[str] = field(default_factory=frozenset)
    _light_cone: int | None = None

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


def counts_by_setting(record: Contents) -> list[dict[str, int]] | None:
    """Return one dictionary per setting, with a process's inputs together; None if exact."""
    table = record._data
    if isinstance(table, ExactState):
        return None
    step = table.num_rows // len(record.settings)
    return replace(table, offsets=table.offsets[::step]).to_counts()
