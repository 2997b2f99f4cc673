"""The plain data beneath `MeasurementRecord`, on which estimators and file formats work."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from ...core import checks, files
from ...core.errors import XplatError
from ...core.outcomes import OutcomeTable
from ...readout.calibration import ReadoutCalibration, calibration_of, confusion_of
from ...results.conditions import CORRECTED, EXACT, RAW, Source
from ...results.diagnostics import Check
from ..bases.settings_data import SettingsData
from ..theory.light_cone import known_light_cone
from ..theory.postselection import Register
from ..theory.states import ExactState
from ..theory.wide_state import WideState, known_circuit, theory_state
from .view import View


@dataclass(frozen=True)
class BackendReport:
    """What a backend said of itself when a run began.

    Attributes:
        readout_qubits: Those that were read, which routing can make others than a record's.
        readout_errors: Of each of them, on average over 0 and 1.
        readout_flips: How often each misreads 0, and how often 1.
        processing: What the sampler or the service did to the circuits.
    """

    simulated: bool | None = None
    couplers: tuple[tuple[int, int], ...] = ()
    readout_qubits: tuple[int, ...] | None = None
    readout_errors: tuple[float, ...] | None = None
    readout_flips: tuple[tuple[float, ...], ...] | None = None
    processing: str | None = None

    @classmethod
    def checked(cls, fields: Mapping[str, Any]) -> BackendReport:
        """Take the fields of a record's file, or of a run's metadata."""
        qubits = files.optional_field(fields, "readout_qubits", list)
        errors = files.optional_field(fields, "readout_errors", list)
        flips = tuple(
            _rates(checks.instance(own, "Each of 'readout_flips'", list))
            for own in files.optional_field(fields, "readout_flips", list) or ()
        )
        if flips and list(map(len, flips)) != [2] * len(errors or ()):
            raise XplatError(
                "The field 'readout_flips' must have two rates for each readout error."
            )
        return cls(
            files.optional_field(fields, "simulated", bool),
            tuple(files.pairs_field(fields, "couplers")),
            checks.indices(map(files.whole, qubits), "readout_qubits") if qubits else None,
            _rates(errors) if errors else None,
            flips or None,
            files.optional_field(fields, "processing", str),
        )


def _rates(values: Sequence[object]) -> tuple[float, ...]:
    return tuple(checks.real_number(value, "A readout error", 0, 1) for value in values)


@dataclass(frozen=True, eq=False, repr=False)
class RecordData:
    """The attributes of a `MeasurementRecord`, and those that it keeps to itself.

    Attributes:
        outcomes: The counts, or an exact state.
        last_date: When the last of the runs began that were merged into this one.
        merged_from: The fingerprints of the counts that were merged into these.
        circuit: What was to be prepared, if it is known and shallow enough to keep.
        light_cone: The most sites in a row that one depends on, if the circuit is known.
        read_as: What was read as what, if the counts come from another lab's file.
        file_warnings: Those that reading it gave.
        discarded_shots: Those that post-selection left out, if there was any.
        register: Of the circuit that was run, if that had more qubits than the sites.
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
    # Of the log of a purity, from correcting merged runs with one calibration.
    readout_bias: float = field(default=0.0, kw_only=True)
    last_date: str | None = None
    merged_from: frozenset[str] = frozenset()
    light_cone: int | None = None
    reported: BackendReport = BackendReport()
    circuit: WideState | None = None
    read_as: str | None = None
    file_warnings: tuple[str, ...] = ()
    discarded_shots: int | None = None
    register: Register | None = None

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
        circuit = self.outcomes if isinstance(self.outcomes, WideState) else self.circuit
        known = self.light_cone, self.source, self.reported.readout_errors, circuit
        view = View(self.name, self.settings, sites, self.outcomes, confusion, *known)
        return replace(
            view, reported_flips=self.reported.readout_flips, readout_bias=self.readout_bias
        )

    @cached_property
    def source(self) -> Source:
        """Where and when all sites were measured."""
        if isinstance(self.outcomes, ExactState):
            return Source(self.name, readout=EXACT)
        shots, own = round(self.outcomes.totals.sum()), self.reported
        began, read = tuple(self.qubits or ()) or None, own.readout_qubits
        moved = began and read and len(began) == len(read) and began != read
        place = self.backend, own.simulated, read if moved else began, self.date
        readout = RAW if self.calibration is None else CORRECTED
        rare = began if moved else None, self.last_date, self.leaked_shots or None
        kept = None if self.discarded_shots is None else shots / (shots + self.discarded_shots)
        told = self.read_as, own.processing, kept
        return Source(self.name, *place, shots, readout, own.couplers, *rare, *told)

    @property
    def file_checks(self) -> list[Check]:
        """Whether all in the file that the counts came from was accounted for."""
        warnings = self.file_warnings or [None] * bool(self.read_as)
        return [Check("file accounted for", warning) for warning in warnings]

    def calibrated(self, tallies: Any, correlated: Any) -> RecordData:
        """Return the record with a calibration that was measured in its own run."""
        # Only qubits can be routed, and end on others than those on which they began.
        known = self.reported.readout_qubits or self.settings.dimension > 2
        source = self.source if known else replace(self.source, physical_qubits=None)
        source = replace(source, read_as=None, kept_fraction=None)
        return replace(self, calibration=calibration_of(tallies, correlated, source))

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
    wide = isinstance(exact, WideState)
    circuit = None if wide else known_circuit(state, width, settings.dimension, keep)
    return RecordData(settings, exact, name, light_cone=cone, circuit=circuit)
