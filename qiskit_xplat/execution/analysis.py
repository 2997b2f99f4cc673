"""The analysis class that the package's analyses derive from, and the counts that they read."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

from qiskit_experiments.framework import (
    AnalysisConfig,
    AnalysisResultData,
    BaseAnalysis,
    ExperimentData,
    Options,
)

from ..circuits.reading import is_circuit, read_circuit
from ..circuits.storage import storable
from ..core.checks import shown
from ..core.errors import XplatError
from ..results.conditions import Conditions, Source, source_of

_SOURCE_FIELDS = "backend", "simulated", "physical_qubits", "date", "couplers", "processing"


class CountsAnalysis(BaseAnalysis):
    """An analysis that needs only an experiment's counts and metadata."""

    _OPTIONS: ClassVar[Mapping[str, object]] = {}

    @classmethod
    def _default_options(cls) -> Options:
        options = super()._default_options()
        options.update_options(plot=True, **cls._OPTIONS)
        return options

    def set_options(self, **fields: object) -> None:
        """Set analysis options. A misspelt one is refused, where it would change nothing."""
        known = [name for name, _ in self.options.items()]
        for name in fields:
            # A composite broadcasts options to all its children, whatever they take.
            if name not in known and not fields.get("broadcast") and name != "broadcast":
                raise XplatError(f"{name!r} is not an option of {type(self).__name__}: {known}.")
        super().set_options(**fields)

    def config(self) -> AnalysisConfig:
        """Return the configuration, with each circuit as it is read and in a form that stores."""
        config = super().config()
        options = {
            name: storable(read_circuit(value).circuit) if is_circuit(value) else value
            for name, value in config.options.items()
        }
        return replace(config, options=options)

    @property
    def _plotting(self) -> bool:
        return bool(self.options.plot) and getattr(self, "_generate_figures", None) != "never"


def run_source(data: ExperimentData, shots: float, readout: str) -> Source:
    """Return what a run's metadata says of where and when it was made."""
    known = {name: data.metadata.get(name) for name in _SOURCE_FIELDS}
    known["backend"] = known["backend"] or data.backend_name or None
    known |= {} if data.metadata.get("placed", True) else {"physical_qubits": None}
    return source_of(known | {"shots": round(shots), "readout": readout})


def result_row(name: str, value: object, conditions: Conditions, **more: Any) -> AnalysisResultData:
    """Return a row of an analysis, with the columns of its conditions and some more."""
    found = conditions.diagnostics
    cells = conditions.columns() | {"suggested_shots": found.suggested_shots}
    more |= {column: cell for column, cell in cells.items() if cell is not None}
    return AnalysisResultData(name, value, quality="bad" if found.warning else "good", extra=more)


def description_of(data: ExperimentData, protocol: str) -> Mapping[str, Any]:
    """Wait for an experiment's counts, and return its metadata if it is of the given protocol."""
    if not isinstance(data, ExperimentData):
        raise XplatError(f"An ExperimentData is needed, not a {type(data).__name__}.")
    # Not `block_for_results`, which an analysis would wait for for ever.
    for future in data._job_futures.values():
        if not future.cancelled():
            future.exception()
    if data.metadata.get("protocol") != protocol:
        raise XplatError(
            f"The data is from a {data.experiment_type or 'unknown'} experiment, not from "
            f"{protocol}. For a composite, use flatten_results=False and a child's data."
        )
    return dict(data.metadata)


def counts_by_row(data: ExperimentData, num_rows: int) -> list[Mapping[str, float]]:
    """Return each circuit's counts in the design's order. Repeats of a circuit are pooled."""
    found: dict[int, Any] = {}
    seen = set()
    for datum in data.data():
        metadata = datum.get("metadata") or {}
        row = metadata.get("row", -1)
        if metadata.get("design") != data.metadata["design"] or row not in range(num_rows):
            raise XplatError(
                "The data holds counts of another experiment, or of one with another seed. "
                "Rebuild the experiment from its config()."
            )
        if "counts" not in datum:
            raise XplatError("The data has no counts. Run the experiment with meas_level=2.")
        # One job added twice brings no new shots.
        if datum.get("job_id") is not None and (datum["job_id"], row) in seen:
            continue
        seen.add((datum.get("job_id"), row))
        counts = datum["counts"]
        found[int(row)] = Counter(found[row]) + Counter(counts) if row in found else counts
    missing = [row for row in range(num_rows) if row not in found]
    if missing:
        raise XplatError(
            f"The counts of {len(missing)} of {num_rows} circuits are missing: {shown(missing)}. "
            "See errors(); a run kept in a folder can be finished with resume_experiment."
        )
    return [found[row] for row in range(num_rows)]
