"""The plain data beneath `MeasurementSettings`, on which estimators and file formats work."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford, PauliList

from ...circuits.rotations import euler_angles
from ...core import checks
from ...core.arrays import Array, ComplexArray, FloatArray, IntArray, read_only
from ...core.errors import XplatError
from ...core.outcomes import DIGITS
from ...core.unbiased_bases import unbiased_bases
from .pauli_frames import PauliFrame, find_frame
from .target_paulis import TargetPaulis

MAX_MATRIX_ENTRIES = 2**27


@dataclass(frozen=True, eq=False)
class SettingsData:
    """A list of settings, which has either `explicit` or `bases`.

    Attributes:
        explicit: Unitaries of shape (settings, sites, d, d), or tableaus (settings, 2n, 2n + 1).
        bases: Indices into `unbiased_bases`, shape (settings, sites): 64 times smaller.
        target: The Paulis that the bases were drawn for, in direct fidelity estimation.
        window: That of a design which is complete on the regions of a `graph`.
    """

    ensemble: str
    dimension: int
    explicit: Array | None = None
    bases: IntArray | None = None
    target: TargetPaulis | None = None
    window: int | None = None
    graph: tuple[tuple[int, int], ...] | None = None
    _frames: dict[int, PauliFrame | None] = field(default_factory=dict, init=False)

    @classmethod
    def from_array(cls, array: Array, ensemble: str) -> SettingsData:
        """Take checked unitaries, or for the ensemble "global" tableaus."""
        return cls(ensemble, 2 if ensemble == "global" else array.shape[2], read_only(array))

    @classmethod
    def from_bases(
        cls, bases: IntArray, dimension: int, target: TargetPaulis | None = None
    ) -> SettingsData:
        """Take the number of each site's Pauli basis."""
        unbiased_bases(dimension)
        numbers = read_only(np.asfortranarray(bases, dtype=np.uint8))
        return cls("pauli" if target is None else "target", dimension, None, numbers, target)

    @classmethod
    def from_unitaries(cls, unitaries: Any, ensemble: str = "explicit") -> SettingsData:
        """Check and take unitaries."""
        array = checks.complex_array(unitaries, "unitaries")
        if array.ndim != 4 or not array.size or array.shape[2] != array.shape[3]:
            raise XplatError(f"unitaries must have shape (settings, sites, d, d): {array.shape}.")
        checked_dimension(array.shape[2])
        place = checks.non_unitary(array)
        if place is not None:
            raise XplatError(
                f"The matrix of setting {place[0]}, site {place[1]} is not unitary. Give at least "
                "six digits of each entry."
            )
        return cls.from_array(array, ensemble)

    @classmethod
    def from_paulis(cls, labels: Any) -> SettingsData:
        """Check and take Pauli labels."""
        listed = isinstance(labels, Iterable | PauliList) and not isinstance(labels, str)
        rows: list[Any] = [checks.pauli_label(label) for label in labels] if listed else []
        if not rows:
            raise XplatError(f"labels must be a list such as ['XZY'], not {checks.shown(labels)}.")
        for place, label in enumerate(rows):
            if not isinstance(label, str) or not re.fullmatch("[XYZ]+", label):
                raise XplatError(f"Label {place}, {checks.shown(label)}, must be of X, Y and Z.")
            if len(label) != len(rows[0]):
                raise XplatError(f"Label {place}, {label!r}, is not as long as {rows[0]!r}.")
        bases = [["XYZ".index(letter) for letter in reversed(label)] for label in rows]
        return cls.from_bases(np.array(bases), 2)

    def __len__(self) -> int:
        return len(self.array if self.bases is None else self.bases)

    @property
    def num_sites(self) -> int:
        """The number of sites."""
        width = (self.array if self.bases is None else self.bases).shape[1]
        return int(width) // (2 if self.is_global else 1)

    @property
    def is_global(self) -> bool:
        """Whether each setting is one Clifford on all qubits."""
        return self.ensemble == "global"

    @cached_property
    def array(self) -> Array:
        """What `explicit` is, or would be."""
        if self.explicit is not None:
            return self.explicit
        check_size(len(self) * self.num_sites * self.dimension**2)
        return read_only(self.site_unitaries(range(self.num_sites)))

    def site_unitaries(self, sites: Sequence[int], rows: slice = slice(None)) -> ComplexArray:
        """Return the unitaries of some sites, shape (settings, sites, d, d)."""
        if self.bases is None:
            return self.array[rows][:, list(sites)]
        numbers = self.bases[rows][:, list(sites)]
        return np.ascontiguousarray(unbiased_bases(self.dimension)[numbers])

    def frame(self, site: int) -> PauliFrame | None:
        """Return a site's bases by number, if they are Pauli bases up to a common rotation."""
        if self.bases is not None:
            return PauliFrame(self.bases[:, site], unbiased_bases(self.dimension), standard=True)
        if site not in self._frames:
            discrete = self.ensemble not in ("haar", "global")
            self._frames[site] = find_frame(self.array[:, site]) if discrete else None
        return self._frames[site]

    def axes(self, before: ComplexArray | None = None) -> FloatArray:
        """Return the Bloch vector that each qubit reads as 0, before any gates on the sites."""
        found = np.zeros((len(self), self.num_sites, 3))
        for site in range(self.num_sites):
            rows = self.site_unitaries([site])[:, 0, 0]
            zero, one = (rows if before is None else rows @ before[site]).T
            plane = 2 * zero * one.conj()
            found[:, site] = np.c_[plane.real, plane.imag, np.abs(zero) ** 2 - np.abs(one) ** 2]
        return found

    def angles(self) -> FloatArray:
        """Return the angles of OpenQASM's U gate, shape (settings, sites, 3)."""
        if self.is_global or self.dimension != 2:
            raise XplatError("Only local settings on qubits have angles. Use the unitaries.")
        return euler_angles(self.array)

    def clifford_circuit(self, setting: int) -> QuantumCircuit:
        """Return the gates of a global setting."""
        return Clifford(self.array[setting]).to_circuit()

    def circuit(self, setting: int) -> QuantumCircuit:
        """Return a setting's gates, followed by the measurement of qubit k into bit k."""
        circuit = QuantumCircuit(self.num_sites, self.num_sites)
        if self.is_global:
            circuit.compose(self.clifford_circuit(setting), inplace=True)
        else:
            for site, angles in enumerate(self.take(slice(setting, setting + 1)).angles()[0]):
                circuit.u(*angles, site)
        circuit.measure(circuit.qubits, circuit.clbits)
        return circuit

    def checked_sites(self, subsystem: Any) -> tuple[int, ...]:
        """Return the sites of a subsystem that these settings can tell of; None is all."""
        whole = tuple(range(self.num_sites))
        sites = whole if subsystem is None else checks.indices(subsystem, "subsystem", len(whole))
        if self.is_global and sites != whole:
            raise XplatError("Global settings mix all qubits, and tell nothing of a subsystem.")
        return sites

    def select(self, sites: Sequence[int]) -> SettingsData:
        """Return the settings of some sites, which may repeat."""
        if self.is_global:
            raise XplatError("Global settings act on all qubits, and have no part for some sites.")
        if self.target is not None:
            raise XplatError("Settings for a target serve its whole register, and have no part.")
        chosen = [checks.indices([site], "sites", self.num_sites)[0] for site in sites]
        distinct = len(checks.indices(set(chosen), "sites")) == len(chosen)
        if distinct and self.bases is not None:
            return self.from_bases(self.bases[:, chosen], self.dimension)
        return self.from_array(self.array[:, chosen], self.ensemble if distinct else "explicit")

    def take(self, rows: slice | IntArray) -> SettingsData:
        """Return some of the settings."""
        if self.bases is None:
            found = self.from_array(self.array[rows], self.ensemble)
        else:
            found = self.from_bases(self.bases[rows], self.dimension, self.target)
        target = self.target and self.target.take(rows)
        return replace(found, target=target, window=self.window, graph=self.graph)

    def followed_by(self, other: SettingsData) -> SettingsData:
        """Return these settings, and then those of the same ensemble."""
        parts = [vars(part.target).values() for part in (self, other) if part.target is not None]
        target = TargetPaulis(*map(np.concatenate, zip(*parts, strict=True))) if parts else None
        if self.bases is None or other.bases is None:
            joined = self.from_array(np.concatenate([self.array, other.array]), self.ensemble)
        else:
            joined = self.from_bases(
                np.concatenate([self.bases, other.bases]), self.dimension, target
            )
        if (self.window, self.graph) == (other.window, other.graph):
            joined = replace(joined, window=self.window, graph=self.graph)
        return replace(joined, target=target)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, SettingsData) or self.dimension != other.dimension:
            return False
        if self.bases is not None and other.bases is not None:
            return np.array_equal(self.bases, other.bases)
        return np.array_equal(self.array, other.array)

    def __repr__(self) -> str:
        return (
            f"<MeasurementSettings: {len(self)} {self.ensemble} settings on {self.num_sites} "
            f"sites of dimension {self.dimension}>"
        )


def checked_dimension(dimension: object) -> int:
    """Return the levels of a site."""
    checked = checks.whole_number(dimension, "The dimension", 2)
    if checked > len(DIGITS):
        raise XplatError(f"The dimension {checked} is past the limit of {len(DIGITS)} levels.")
    return checked


def check_size(entries: int) -> None:
    """Refuse unitaries that would not fit in memory."""
    if entries > MAX_MATRIX_ENTRIES:
        raise XplatError(f"The unitaries would take {16 * entries >> 30:,} GiB. Use fewer.")
