"""The counts behind an estimate of chi, which a fidelity's error needs besides the elements."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

from ..core.arrays import FloatArray
from ..core.errors import XplatError
from ..core.outcomes import OutcomeTable
from ..readout.calibration import ReadoutCalibration
from .estimator import ExactEstimator
from .planner import Method, Rows
from .sampling import SampledEstimator


@dataclass(frozen=True, eq=False)
class TomographyData:
    """What was prepared, measured and counted.

    Attributes:
        table: Of dimension 3 if the readout tells leaked shots apart.
        samples: None unless terms were drawn.
        counted: False if the table has frequencies whose shots are not known.
        rotation_errors: The backend's figures, as from `uncorrected_errors`.
    """

    rows: Rows
    table: OutcomeTable
    method: Method
    calibration: ReadoutCalibration | None
    samples: dict[str, Any] | None = None
    counted: bool = True
    rotation_errors: FloatArray | None = None

    def estimator(self, elements: Any) -> ExactEstimator | SampledEstimator:
        """Return the estimator of some elements."""
        method = self.method
        if self.table.dimension > 2 and (method.single or method.unital or self.samples):
            raise XplatError(
                "The counts have shots in a third level, whose loss these circuits do not "
                "determine. Use readout='parity', without assume_unital or num_samples."
            )
        shared = self.rows, self.table, method, self.calibration, self.rotation_errors
        if self.samples is None:
            return ExactEstimator(*shared, elements, self.counted)
        return SampledEstimator(*shared, self.samples)

    def encoded(self) -> dict[str, Any]:
        """Return values that qiskit-experiments' encoder can store."""
        table = {field.name: getattr(self.table, field.name) for field in fields(self.table)}
        return vars(self) | {"rows": vars(self.rows), "table": table, "method": vars(self.method)}

    @classmethod
    def decoded(cls, value: dict[str, Any]) -> TomographyData:
        """Undo `encoded`."""
        parts = Rows(**value["rows"]), OutcomeTable(**value["table"]), Method(**value["method"])
        counted = value.get("counted", not (parts[1].weights % 1).any())
        further = value["calibration"], value["samples"], counted, value.get("rotation_errors")
        return cls(*parts, *further)
