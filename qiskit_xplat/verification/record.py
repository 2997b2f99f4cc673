"""What one lab measured, or what theory predicts, with the settings that it belongs to."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike
from qiskit.quantum_info import PauliList
from uncertainties import UFloat

from ..circuits.reading import ProcessLike, StateLike
from ..core import checks, files
from ..core.arrays import IntArray
from ..core.constructors import PrivateConstructor
from ..core.counts import CountsLike
from ..qutrit.circuit import QutritCircuit
from ..readout.calibration import ReadoutCalibration
from ..results.conditions import Conditions
from ..results.diagnostics import Diagnostics
from ..results.html import Section
from ..results.result import Reportable
from .data import merging, tables
from .data.record_data import RecordData, theory_record
from .diagnostics.estimates import of_largest
from .diagnostics.readout import readout_checks
from .formats import detection, npz, record_file
from .overlaps.fidelities import renyi_entropy
from .purities import estimate_purity, subsystem_purities
from .record_section import record_section
from .settings import MeasurementSettings, settings_data
from .targets.fidelity import fidelity_with, mean_of
from .targets.observables import Observable, is_list_of_observables
from .theory.states import choi_state
from .windows.regions import GraphLike

if TYPE_CHECKING:
    from pandas import DataFrame
    from qiskit_experiments.framework import ExperimentData


_ATTRIBUTES = "name", "kind", "backend", "qubits", "date", "calibration", "leaked_shots"


@dataclass(frozen=True, eq=False, repr=False)
class MeasurementRecord(Reportable, metaclass=PrivateConstructor):
    """The outcomes of every setting on one platform. Get it from `measure` or a ``from_`` method.

    Attributes:
        settings: The settings that were measured.
        name: How tables and figures call it.
        kind: "state", or "process" for the Choi state of a gate: outputs first, then inputs.
        backend: The backend's name, if known.
        qubits: The physical qubits on which the sites began, if known. Routing can move them;
            `conditions` names those on which they were read.
        date: When the run began, in ISO 8601, if known.
        calibration: The readout calibration by which estimates are corrected, if any.
        leaked_shots: Shots left out because a qutrit was read outside its three levels.

    Example:
        >>> from qiskit.quantum_info import DensityMatrix
        >>> settings = MeasurementSettings.from_paulis(["X", "Y", "Z"])
        >>> record = MeasurementRecord.from_state(settings, DensityMatrix([[0.8, 0], [0, 0.2]]))
        >>> round(record.purity().nominal_value, 6)
        0.68
    """

    settings: MeasurementSettings
    _data: RecordData
    name: str = ""
    kind: str = "state"
    backend: str | None = None
    qubits: tuple[int, ...] | None = None
    date: str | None = None
    calibration: ReadoutCalibration | None = None
    leaked_shots: int = 0

    def __post_init__(self) -> None:
        # `dataclasses.replace` changes the attributes, which the plain data must follow.
        own = {name: getattr(self, name) for name in _ATTRIBUTES}
        if self.qubits != self._data.qubits:
            own["reported"] = replace(self._data.reported, readout_qubits=None)
        if self.date != self._data.date:
            own["last_date"] = None
        vars(self)["_data"] = replace(self._data, settings=settings_data(self.settings), **own)

    @classmethod
    def _of(cls, data: RecordData) -> MeasurementRecord:
        own = {name: getattr(data, name) for name in _ATTRIBUTES}
        return cls(MeasurementSettings(data.settings), data, **own)

    @classmethod
    def from_counts(
        cls,
        settings: MeasurementSettings,
        counts: CountsLike | DataFrame,
        *,
        name: str = "",
        bit_order: str | None = None,
        shots: int | Sequence[int] | None = None,
        calibration: ReadoutCalibration | None = None,
    ) -> MeasurementRecord:
        """Take the counts of each setting.

        Args:
            settings: The settings that were measured.
            counts: Dictionaries, a table or a DataFrame, a sampler's result, or the
                results of Cirq, Braket or pytket. Keys are strings of digits, with spaces or in
                hexadecimal; integers; or tuples of levels or of +1 and -1. Qiskit's results are
                put in the order of the settings that their circuits' metadata name.
            name: How tables and figures call the record.
            bit_order: "big" if site 0 is the first digit or entry of a key; by default "little".
            shots: If the values are frequencies: the shots of every setting. For a list of
                dictionaries, it can be one number for each.
            calibration: Corrects the readout of every estimate.
        """
        found = detection.record_of_counts(settings_data(settings), counts, bit_order, shots)
        own = found.calibration if calibration is None else calibration
        return cls._of(replace(found, name=name, calibration=own))

    @classmethod
    def from_outcomes(
        cls,
        settings: MeasurementSettings,
        outcomes: ArrayLike | Iterable[ArrayLike],
        *,
        name: str = "",
        calibration: ReadoutCalibration | None = None,
    ) -> MeasurementRecord:
        """Take levels, or +1 and -1, of shape (settings, shots, sites) with site 0 first.

        The shots may differ by setting. With one shot each, the shape can be (settings, sites).
        """
        own = settings_data(settings)
        table = tables.outcomes_table(own, outcomes)
        return cls._of(tables.counted_record(own, table, name=name, calibration=calibration))

    @classmethod
    def from_state(
        cls, settings: MeasurementSettings, state: StateLike | QutritCircuit, *, name: str = ""
    ) -> MeasurementRecord:
        """Take the exact probabilities of a ``Statevector``, a ``DensityMatrix`` or a circuit.

        A circuit can be of any width. Of a wide one, only what a subsystem or a window depends on
        is ever simulated.
        """
        own = settings_data(settings)
        return cls._of(theory_record(state, own.num_sites, own, name))

    @classmethod
    def from_channel(
        cls, settings: MeasurementSettings, channel: ProcessLike, *, name: str = ""
    ) -> MeasurementRecord:
        """Take the exact probabilities of a process: a circuit, gate, operator or channel."""
        own = settings_data(settings)
        tables.check_process_settings(own)
        return cls._of(RecordData(own, choi_state(channel, own.num_sites), name, "process"))

    @classmethod
    def from_experiment_data(
        cls, data: ExperimentData, *, name: str | None = None
    ) -> MeasurementRecord:
        """Take the data of a randomized measurement, waiting for its jobs if need be."""
        from .experiment_data import experiment_record

        found = experiment_record(data)
        return cls._of(replace(found, name=found.backend or "" if name is None else name))

    @classmethod
    def from_file(
        cls,
        path: files.PathLike | DataFrame,
        *,
        settings: MeasurementSettings | None = None,
        bit_order: str | None = None,
        name: str | None = None,
        calibration: ReadoutCalibration | files.PathLike | DataFrame | None = None,
        shots: int | None = None,
        where: Mapping[str, object] | None = None,
    ) -> MeasurementRecord:
        """Read a record, or a lab's tables, JSON or arrays. `conditions` says what was read.

        Args:
            path: A file, whose content tells its format; a folder of files; or a DataFrame.
            settings: Needed unless the data names its Pauli bases.
            bit_order: Of outcomes and Pauli labels; "little" unless the file or its format says.
            name: In place of the file's own.
            calibration: In place of the file's own; or a file or table of each level's counts.
            shots: Of each setting, for probabilities that come without them.
            where: The rows, sheets or files to read, such as ``{"device": "ions"}``.
        """
        known = None if settings is None else settings_data(settings)
        found = detection.record_in(path, known, bit_order, shots, where, calibration)
        return cls._of(found if name is None else replace(found, name=name))

    @classmethod
    def from_npz(
        cls, path: files.PathLike, *, name: str = "", stored_as: tuple[int, int] = (1, 0)
    ) -> MeasurementRecord:
        """Read RandomMeas.jl's format.

        `stored_as` gives the numbers that stand for a unitary's first and second row. The default
        also reads files of ones and twos; pass ``(0, 1)`` for a file written in Qiskit's way.
        """
        return cls._of(RecordData(*npz.read(path, stored_as), name))

    def to_npz(self, path: files.PathLike, *, stored_as: tuple[int, int] = (1, 0)) -> None:
        """Write RandomMeas.jl's format, settings and raw shots only; see :meth:`from_npz`."""
        npz.write(path, self._data.view(), stored_as)

    @property
    def num_sites(self) -> int:
        """The number of sites."""
        return self.settings.num_sites

    @property
    def shots(self) -> IntArray | None:
        """The shots of each setting; None for exact probabilities."""
        view = self._data.view()
        return None if view.counts is None else view.shots.astype(int)

    @property
    def counts(self) -> list[dict[str, int]] | None:
        """One dictionary per setting, site 0 on the right; None for exact probabilities."""
        return self._data.counts()

    @property
    def leakage(self) -> float:
        """The fraction of shots that were read as leaked, with no correction for readout."""
        shots = self.shots
        return 0.0 if shots is None else self.leaked_shots / (self.leaked_shots + int(shots.sum()))

    @property
    def kept_fraction(self) -> float:
        """The fraction of all shots that post-selection kept; 1 if there was none."""
        return self._data.source.kept_fraction or 1.0

    @property
    def conditions(self) -> Conditions:
        """Where and when it was measured, and whether its readout is corrected."""
        found = [*readout_checks(self._data.view()), *self._data.file_checks]
        return Conditions("", Diagnostics(found), (self._data.source,))

    def _section(self) -> Section:
        return record_section(self._data, self.conditions)

    def purity(
        self,
        subsystem: Sequence[int] | None = None,
        *,
        readout_correction: bool = True,
        window: int | None = None,
        graph: GraphLike | None = None,
    ) -> UFloat:
        """Return the estimate of Tr[rho^2], which can leave [0, 1]. For windows, see `compare`."""
        found = estimate_purity(self._data.view(subsystem, readout_correction), window, graph)
        found.conditions.diagnostics.warn()
        return found.value

    def renyi_entropy(
        self,
        subsystem: Sequence[int] | None = None,
        *,
        readout_correction: bool = True,
        window: int | None = None,
        graph: GraphLike | None = None,
    ) -> UFloat:
        """Return -log2 of the purity; NaN unless that is positive."""
        return renyi_entropy(
            self.purity(
                subsystem, readout_correction=readout_correction, window=window, graph=graph
            )
        )

    def purities(
        self,
        subsystems: str | Sequence[Sequence[int]] = "chain",
        *,
        sites: Sequence[int] | None = None,
        readout_correction: bool = True,
    ) -> dict[tuple[int, ...], UFloat]:
        """Return the purities of the "chain", of "all" subsystems or of listed ones.

        The chain is the first site, the first two, and so on, among `sites` if they are given.
        """
        found = subsystem_purities(self._data, subsystems, sites, readout_correction)
        of_largest((part, own.conditions.diagnostics) for part, own in found.items()).warn()
        return {subsystem: purity.value for subsystem, purity in found.items()}

    def expectation_value(
        self,
        observable: Observable | Sequence[Observable] | PauliList | Mapping[str, Observable],
        *,
        readout_correction: bool = True,
    ) -> UFloat | list[UFloat] | dict[str, UFloat]:
        """Return an observable's mean; for a list or a dictionary of them, one of means.

        Args:
            observable: A Pauli label with site 0 on the right, a ``Pauli``, ``SparsePauliOp`` or
                ``SparseObservable``; or a Hermitian matrix on all sites, which qutrits need.
            readout_correction: Whether to use the record's calibration.
        """
        view = self._data.view(None, readout_correction)
        if isinstance(observable, Mapping):
            return {name: mean_of(view, own) for name, own in observable.items()}
        if is_list_of_observables(observable):
            return [mean_of(view, own) for own in observable]  # type: ignore[union-attr]
        return mean_of(view, observable)

    def fidelity(
        self, target: StateLike | QutritCircuit, *, readout_correction: bool = True
    ) -> UFloat:
        """Return <psi|rho|psi> for a circuit or a pure state; for a process, with a unitary.

        A circuit may have more qubits than the record has sites. It is then measured and
        post-selected as the run's was; for other counts, the helpers must be last and end in 0.
        """
        found, conditions = fidelity_with(self._data, target, readout_correction)
        conditions.diagnostics.warn()
        return found

    def merge(self, other: MeasurementRecord, *, more: str = "shots") -> MeasurementRecord:
        """Return this record joined with another of the same state on the same platform.

        It has this one's name, and only those conditions that are known to hold for both.

        Args:
            other: The later record.
            more: "shots" if it measured the same settings again, "settings" if further ones.
        """
        return self._of(merging.merged(self._data, record_data(other, "other"), more))

    def save(self, path: files.PathLike) -> None:
        """Write the record and its settings as JSON, atomically."""
        files.save_document(path, self.__json_encode__())

    @classmethod
    def load(cls, path: files.PathLike) -> MeasurementRecord:
        """Read what :meth:`save` wrote. No code in a file is ever run."""
        return files.load_document(path, cls.__json_decode__)

    def __json_encode__(self) -> dict[str, Any]:
        return record_file.document_of(self._data)

    @classmethod
    def __json_decode__(cls, document: Any) -> MeasurementRecord:
        return cls._of(record_file.record_of(document))

    def __deepcopy__(self, memo: Any) -> MeasurementRecord:
        return self

    def __repr__(self) -> str:
        shots = self.shots
        amount = "exact" if shots is None else f"{shots.sum():,} shots"
        return (
            f"<MeasurementRecord {self.name!r}: {self.kind} on {self.num_sites} sites, "
            f"{len(self.settings)} settings, {amount}>"
        )


as_record = MeasurementRecord._of


def record_data(record: object, name: str = "Each record") -> RecordData:
    """Return the plain data of an argument."""
    return checks.instance(record, name, MeasurementRecord)._data
