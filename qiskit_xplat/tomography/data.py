"""The counts behind an estimate of chi, which a fidelity's error needs besides the elements."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

from ..core.outcomes import OutcomeTable
from ..readout.calibration import ReadoutCalibration
from .estimator import ExactEstimator
from .planner import Method, Rows
from .sampling import SampledEstimator


@dataclass(frozen=True, eq=False)
class TomographyData:
    """What was prepared, measured and counted; `samples` is None unless terms were drawn."""

    rows: Rows
    table: OutcomeTable
    method: Method
    calibration: ReadoutCalibration | None
    samples: dict[str, Any] | None = None

    def estimator(self, elements: Any) -> ExactEstimator | SampledEstimator:
        """Return the estimator of some elements."""
        shared = self.rows, self.table, self.method, self.calibration
        if self.samples is None:
            return ExactEstimator(*shared, elements)
        return SampledEstimator(*shared, self.samples)

    def encoded(self) -> dict[str, Any]:
        """Return values that qiskit-experiments' encoder can store."""
        table = {field.name: getattr(self.table, field.name) for field in fields(self.table)}
        return vars(self) | {"rows": vars(self.rows), "table": table, "method": vars(self.method)}

    @classmethod
    def decoded(cls, value: dict[str, Any]) -> TomographyData:
        """Undo `encoded`."""
        parts = Rows(**value["rows"]), OutcomeTable(**value["table"]), Method(**value["method"])
        return cls(*parts, value["calibration"], value["samples"])
