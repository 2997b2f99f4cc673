"""What one lab measured, or what theory predicts, with the settings that it belongs to."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike
from qiskit.quantum_info import Pauli, SparsePauliOp
from uncertainties import UFloat

from ..circuits.reading import ProcessLike, StateLike
from ..core import checks, files
from ..core.arrays import IntArray
from ..core.counts import CountsLike
from ..core.errors import warn
from ..core.readout import ReadoutCalibration
from ..qutrit.circuit import QutritCircuit
from .data import merging, tables
from .data.record_data import Contents, counts_by_setting
from .data.view import View
from .diagnostics.advice import warn_of
from .formats import detection, npz, record_file
from .overlaps.choice import subsystem_list
from .overlaps.fidelities import renyi_entropy
from .purities import Purity, estimate_purities, estimate_purity
from .settings import MeasurementSettings
from .targets.fidelity import fidelity_with, mean_of
from .theory.light_cone import known_light_cone
from .theory.states import choi_state
from .theory.wide_state import theory_state

if TYPE_CHECKING:
    from qiskit_experiments.framework import ExperimentData


@dataclass(frozen=True, eq=False, repr=False)
class MeasurementRecord(Contents):
    """The outcomes of every setting on one platform. Build it with a ``from_`` method.

    Attributes:
        settings: The settings that were measured.
        name: How tables and figures call it.
        kind: "state", or "process" for the Choi state of a gate: outputs first, then inputs.
        backend: The backend's name, if known.
        qubits: The physical qubits on which the sites began, if known.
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

    @classmethod
    def from_counts(
        cls,
        settings: MeasurementSettings,
        counts: CountsLike,
        *,
        name: str = "",
        bit_order: str = "little",
        shots: int | Sequence[int] | None = None,
        calibration: ReadoutCalibration | None = None,
    ) -> MeasurementRecord:
        """Take the counts of each setting.

        Args:
            settings: The settings that were measured.
            counts: Dictionaries, a table of settings by outcomes, a sampler's result, or the
                results of Cirq, Braket or pytket. Keys are strings of digits, with spaces or in
                hexadecimal; integers; or tuples of levels or of +1 and -1.
            name: How tables and figures call the record.
            bit_order: "little" if site 0 is the last digit or entry of a key, "big" if the first.
            shots: If the values are frequencies: the shots of all settings, or of each.
            calibration: Corrects the readout of every estimate.
        """
        table = tables.counts_table(_checked(settings), counts, bit_order, shots)
        return cls(settings, table, name, calibration=calibration)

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
        table = tables.outcomes_table(_checked(settings), outcomes)
        return cls(settings, table, name, calibration=calibration)

    @classmethod
    def from_state(
        cls, settings: MeasurementSettings, state: StateLike | QutritCircuit, *, name: str = ""
    ) -> MeasurementRecord:
        """Take the exact probabilities of a ``Statevector``, a ``DensityMatrix`` or a circuit.

        A circuit can be of any width. Of a wide one, only what a subsystem or a window depends on
        is ever simulated.
        """
        width = _checked(settings).num_sites
        exact = theory_state(state, width, settings)
        return cls(settings, exact, name, _light_cone=known_light_cone(state, width, range(width)))

    @classmethod
    def from_channel(
        cls, settings: MeasurementSettings, channel: ProcessLike, *, name: str = ""
    ) -> MeasurementRecord:
        """Take the exact probabilities of a process: a circuit, gate, operator or channel."""
        tables.check_process_settings(_checked(settings))
        return cls(settings, choi_state(channel, settings.num_sites), name, "process")

    @classmethod
    def from_experiment_data(
        cls, data: ExperimentData, *, name: str | None = None
    ) -> MeasurementRecord:
        """Take the data of a randomized measurement, waiting for its jobs if need be."""
        from .data.experiment_data import experiment_fields

        fields = experiment_fields(data)
        return cls(**fields, name=fields["backend"] or "" if name is None else name)

    @classmethod
    def from_file(
        cls,
        path: files.PathLike,
        *,
        settings: MeasurementSettings | None = None,
        bit_order: str | None = None,
        name: str | None = None,
        calibration: ReadoutCalibration | None = None,
    ) -> MeasurementRecord:
        """Read a record, RandomMeas.jl's NPZ, a CSV table, a JSON list of counts or shadow text.

        Args:
            path: The file, whose content tells its format.
            settings: For a list of counts, or a table that gives its settings by number.
            bit_order: Of outcomes and Pauli labels; "little" unless the file or its format says.
            name: In place of the file's own.
            calibration: In place of the file's own.
        """
        fields = detection.fields_of(
            path, None if settings is None else _checked(settings), bit_order
        )
        given: dict[str, Any] = {"name": name, "calibration": calibration}
        return cls(**fields | {key: value for key, value in given.items() if value is not None})

    @classmethod
    def from_npz(
        cls, path: files.PathLike, *, name: str = "", stored_as: tuple[int, int] = (1, 0)
    ) -> MeasurementRecord:
        """Read RandomMeas.jl's format.

        `stored_as` gives the numbers that stand for a unitary's first and second row. The default
        also reads files of ones and twos; pass ``(0, 1)`` for a file written in Qiskit's way.
        """
        return cls(*npz.read(path, stored_as), name)

    def to_npz(self, path: files.PathLike, *, stored_as: tuple[int, int] = (1, 0)) -> None:
        """Write RandomMeas.jl's format, settings and raw shots only; see :meth:`from_npz`."""
        npz.write(path, self._view(None), stored_as)

    @property
    def num_sites(self) -> int:
        """The number of sites."""
        return self.settings.num_sites

    @property
    def shots(self) -> IntArray | None:
        """The shots of each setting; None for exact probabilities."""
        view = self._view(None)
        return None if view.counts is None else view.shots.astype(int)

    @property
    def counts(self) -> list[dict[str, int]] | None:
        """One dictionary per setting, site 0 on the right; None for exact probabilities."""
        return counts_by_setting(self)

    @property
    def leakage(self) -> float:
        """The fraction of shots that were read as leaked, with no correction for readout."""
        shots = self.shots
        return 0.0 if shots is None else self.leaked_shots / (self.leaked_shots + int(shots.sum()))

    def _view(self, subsystem: Any, corrected: bool = True) -> View:
        sites = self.settings._checked_sites(subsystem)
        calibration = self.calibration if checks.flag(corrected, "readout_correction") else None
        return View(
            self.name, self.settings, sites, self._data, calibration, None, self._light_cone
        )

    def purity(
        self,
        subsystem: Sequence[int] | None = None,
        *,
        readout_correction: bool = True,
        window: int | None = None,
    ) -> UFloat:
        """Return the estimate of Tr[rho^2], which can leave [0, 1]. For `window`, see `compare`."""
        found = estimate_purity(self._view(subsystem, readout_correction), window)
        warn_of([found.advice])
        return found.value

    def renyi_entropy(
        self,
        subsystem: Sequence[int] | None = None,
        *,
        readout_correction: bool = True,
        window: int | None = None,
    ) -> UFloat:
        """Return -log2 of the purity; NaN unless that is positive."""
        return renyi_entropy(
            self.purity(subsystem, readout_correction=readout_correction, window=window)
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
        found = self._purities(subsystems, sites, readout_correction)
        warn_of([purity.advice for purity in found.values()])
        return {subsystem: purity.value for subsystem, purity in found.items()}

    def _purities(
        self, subsystems: Any, sites: Any, corrected: bool
    ) -> dict[tuple[int, ...], Purity]:
        chosen = subsystem_list(subsystems, self._view(sites).sites)
        view = self._view(dict.fromkeys(site for part in chosen for site in part), corrected)
        return estimate_purities(view, chosen)

    def expectation_value(
        self,
        observable: str | Pauli | SparsePauliOp | ArrayLike,
        *,
        readout_correction: bool = True,
    ) -> UFloat:
        """Return the mean of a Pauli label, ``Pauli`` or ``SparsePauliOp``, site 0 on the right.

        A Hermitian matrix on all sites will do too, and is the way for qutrits.
        """
        return mean_of(self._view(None, readout_correction), observable)

    def fidelity(
        self, target: StateLike | QutritCircuit, *, readout_correction: bool = True
    ) -> UFloat:
        """Return <psi|rho|psi> for a circuit or a pure state; for a process, with a unitary."""
        found, warning = fidelity_with(self._view(None, readout_correction), target, self.kind)
        if warning:
            warn(warning)
        return found

    def merge(self, other: MeasurementRecord, *, more: str = "shots") -> MeasurementRecord:
        """Return this record joined with another of the same state on the same platform.

        Args:
            other: The later record.
            more: "shots" if it measured the same settings again, "settings" if further ones.
        """
        checks.instance(other, "other", MeasurementRecord)
        return replace(self, **merging.merged_fields(self, other, more))

    def save(self, path: files.PathLike) -> None:
        """Write the record and its settings as JSON, atomically."""
        files.save_document(path, self.__json_encode__())

    @classmethod
    def load(cls, path: files.PathLike) -> MeasurementRecord:
        """Read what :meth:`save` wrote. No code in a file is ever run."""
        return files.load_document(path, cls.__json_decode__)

    def __json_encode__(self) -> dict[str, Any]:
        return record_file.document_of(self)

    @classmethod
    def __json_decode__(cls, document: Any) -> MeasurementRecord:
        return cls(**record_file.fields_of(document))

    def __deepcopy__(self, memo: Any) -> MeasurementRecord:
        return self

    def __repr__(self) -> str:
        shots = self.shots
        amount = "exact" if shots is None else f"{shots.sum():,} shots"
        return (
            f"<MeasurementRecord {self.name!r}: {self.kind} on {self.num_sites} sites, "
            f"{len(self.settings)} settings, {amount}>"
        )


def _checked(settings: Any) -> MeasurementSettings:
    return checks.instance(settings, "settings", MeasurementSettings)
