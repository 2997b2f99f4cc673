"""The random unitaries that every lab applies before it measures."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit, qasm3
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, Pauli, PauliList, random_clifford

from ..core import checks, files
from ..core.arrays import Array, ComplexArray, FloatArray, read_only
from ..core.bases import unbiased_bases
from ..core.checks import SeedLike
from ..core.errors import XplatError
from ..core.outcomes import DIGITS
from ..execution.circuits.rotations import euler_angles

_MAX_MATRIX_ENTRIES = 2**27


class MeasurementSettings:
    """A list of settings: in each, one unitary per site, or one Clifford on all qubits.

    Build them with :meth:`random`, :meth:`from_unitaries` or :meth:`from_paulis`, and send other
    labs the file from :meth:`save`. Slices such as ``settings[:10]`` are settings too.

    Example:
        >>> MeasurementSettings.random(3, 100, seed=1)
        <MeasurementSettings: 100 haar settings on 3 sites of dimension 2>
    """

    def __init__(self, array: Array, ensemble: str) -> None:
        # Unitaries of shape (settings, sites, d, d), or tableaus (settings, 2n, 2n + 1).
        self._array = read_only(array)
        self._ensemble = ensemble

    @classmethod
    def random(
        cls,
        num_sites: int,
        num_settings: int,
        *,
        ensemble: str = "haar",
        dimension: int = 2,
        seed: SeedLike = None,
    ) -> MeasurementSettings:
        """Draw settings.

        Args:
            num_sites: The qubits or qudits to measure.
            num_settings: How many settings.
            ensemble: "haar" for Haar-random unitaries on each site; "pauli" for random Pauli
                bases, in a prime dimension; "global" for random Cliffords on all qubits.
            dimension: The levels of a site.
            seed: Makes the draw repeatable here. Other labs need the settings, not the seed.
        """
        num_sites = checks.whole_number(num_sites, "num_sites")
        shape = checks.amount(num_settings, "num_settings"), num_sites
        dimension = _checked_dimension(dimension)
        checks.one_of(ensemble, "ensemble", ("haar", "pauli", "global"))
        _check_size(shape[0] * num_sites * dimension**2)
        rng = checks.generator(seed)
        if ensemble == "pauli":
            return cls(unbiased_bases(dimension)[rng.integers(dimension + 1, size=shape)], ensemble)
        if ensemble == "global":
            if dimension != 2:
                raise XplatError("Global settings are for qubits only. Use ensemble='haar'.")
            tableaus = [random_clifford(num_sites, rng).tableau for _ in range(shape[0])]
            return cls(np.array(tableaus), ensemble)
        from scipy.stats import unitary_group

        draws = unitary_group.rvs(dimension, size=shape[0] * num_sites, random_state=rng)
        return cls(draws.reshape(*shape, dimension, dimension), ensemble)

    @classmethod
    def from_unitaries(cls, unitaries: ArrayLike) -> MeasurementSettings:
        """Take unitaries of shape (settings, sites, d, d), each applied before measuring."""
        array = checks.complex_array(unitaries, "unitaries")
        if array.ndim != 4 or not array.size or array.shape[2] != array.shape[3]:
            raise XplatError(f"unitaries must have shape (settings, sites, d, d): {array.shape}.")
        _checked_dimension(array.shape[2])
        place = checks.non_unitary(array)
        if place is not None:
            raise XplatError(
                f"The matrix of setting {place[0]}, site {place[1]} is not unitary. Give at least "
                "six digits of each entry."
            )
        return cls(array, "explicit")

    @classmethod
    def from_paulis(cls, labels: Iterable[str | Pauli] | PauliList) -> MeasurementSettings:
        """Take labels such as "XZY", site 0 on the right. Outcome 0 is eigenvalue +1."""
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
        return cls(unbiased_bases(2)[np.array(bases)], "pauli")

    @property
    def ensemble(self) -> str:
        """Where the settings come from: "haar", "pauli", "global" or "explicit"."""
        return self._ensemble

    @property
    def num_settings(self) -> int:
        """The number of settings."""
        return len(self._array)

    @property
    def num_sites(self) -> int:
        """The number of sites."""
        return int(self._array.shape[1]) // (2 if self._is_global else 1)

    @property
    def dimension(self) -> int:
        """The levels of a site."""
        return 2 if self._is_global else int(self._array.shape[2])

    @property
    def _is_global(self) -> bool:
        return self._ensemble == "global"

    @property
    def unitaries(self) -> ComplexArray:
        """Shape (settings, sites, d, d); for global settings, (settings, 2^n, 2^n)."""
        if not self._is_global:
            return self._array
        _check_size(len(self) * 4**self.num_sites)
        return np.array([Clifford(tableau).to_matrix() for tableau in self._array])

    def to_angles(self) -> FloatArray:
        """Return theta, phi and lambda of OpenQASM's U gate, shape (settings, sites, 3)."""
        if self._is_global or self.dimension != 2:
            raise XplatError("Only local settings on qubits have angles. Use the unitaries.")
        return euler_angles(self._array)

    def to_qasm3(self) -> list[str]:
        """Return one OpenQASM 3 program per setting: its gates, then qubit k measured to bit k."""
        programs = []
        for setting in range(len(self)):
            circuit = QuantumCircuit(self.num_sites, self.num_sites)
            if self._is_global:
                circuit.compose(self._clifford_circuit(setting), inplace=True)
            else:
                for site, angles in enumerate(self[setting : setting + 1].to_angles()[0]):
                    circuit.u(*angles, site)
            circuit.measure(circuit.qubits, circuit.clbits)
            programs.append(qasm3.dumps(circuit))
        return programs

    def _checked_sites(self, subsystem: Any) -> tuple[int, ...]:
        """Return the sites of a subsystem that these settings can tell of; None is all."""
        whole = tuple(range(self.num_sites))
        sites = whole if subsystem is None else checks.indices(subsystem, "subsystem", len(whole))
        if self._is_global and sites != whole:
            raise XplatError("Global settings mix all qubits, and tell nothing of a subsystem.")
        return sites

    def _clifford_circuit(self, setting: int) -> QuantumCircuit:
        return Clifford(self._array[setting]).to_circuit()

    def select(self, sites: Sequence[int]) -> MeasurementSettings:
        """Return the settings of some sites, in their order.

        Naming a site twice gives two parts of a register the same unitaries, to compare them.
        """
        if self._is_global:
            raise XplatError("Global settings act on all qubits, and have no part for some sites.")
        chosen = [checks.indices([site], "sites", self.num_sites)[0] for site in sites]
        distinct = len(checks.indices(set(chosen), "sites")) == len(chosen)
        return MeasurementSettings(
            self._array[:, chosen], self.ensemble if distinct else "explicit"
        )

    def __len__(self) -> int:
        return self.num_settings

    def __getitem__(self, settings: slice) -> MeasurementSettings:
        if not isinstance(settings, slice) or not len(self._array[settings]):
            raise XplatError("Take a slice with at least one setting, such as settings[:10].")
        return MeasurementSettings(self._array[settings], self._ensemble)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MeasurementSettings) and np.array_equal(self._array, other._array)

    def __deepcopy__(self, memo: Any) -> MeasurementSettings:
        return self

    def __repr__(self) -> str:
        return (
            f"<MeasurementSettings: {len(self)} {self.ensemble} settings on {self.num_sites} "
            f"sites of dimension {self.dimension}>"
        )

    def save(self, path: files.PathLike) -> None:
        """Write the settings as JSON, atomically."""
        files.save_document(path, self.__json_encode__())

    @classmethod
    def load(cls, path: files.PathLike) -> MeasurementSettings:
        """Read what :meth:`save` wrote."""
        return files.load_document(path, cls.__json_decode__)

    def __json_encode__(self) -> dict[str, Any]:
        document = {**files.header("settings"), "ensemble": self._ensemble}
        if self._is_global:
            return {**document, "cliffords": [Clifford(row).to_dict() for row in self._array]}
        return {**document, "unitaries": files.encode_complex(self._array)}

    @classmethod
    def __json_decode__(cls, document: Any) -> MeasurementSettings:
        files.check_header(document, "settings")
        ensemble = files.field(document, "ensemble", str)
        checks.one_of(ensemble, "The field 'ensemble'", ("haar", "pauli", "global", "explicit"))
        if ensemble == "global":
            return cls(_read_tableaus(files.field(document, "cliffords", list)), ensemble)
        unitaries = files.decode_complex(files.field(document, "unitaries", list), "unitaries")
        return cls(cls.from_unitaries(unitaries)._array, ensemble)


def _checked_dimension(dimension: object) -> int:
    checked = checks.whole_number(dimension, "The dimension", 2)
    if checked > len(DIGITS):
        raise XplatError(f"The dimension {checked} is past the limit of {len(DIGITS)} levels.")
    return checked


def _check_size(entries: int) -> None:
    if entries > _MAX_MATRIX_ENTRIES:
        raise XplatError(f"The unitaries would take {16 * entries >> 30:,} GiB. Use fewer.")


def _read_tableaus(cliffords: list[Any]) -> Array:
    tableaus: list[Array] = []
    for place, entry in enumerate(cliffords):
        if not isinstance(entry, dict):
            raise XplatError(f"Clifford {place} must be an object.")
        halves = [files.field(entry, key, list) for key in ("destabilizer", "stabilizer")]
        width = len(tableaus[0]) // 2 if tableaus else len(halves[0])
        pattern = re.compile(f"[+-][IXYZ]{{{width}}}")
        for labels in halves:
            valid = all(isinstance(label, str) and pattern.fullmatch(label) for label in labels)
            if not (valid and 0 < len(labels) == width):
                raise XplatError(f"Clifford {place} must list {width} signed Pauli labels twice.")
        try:
            tableaus.append(Clifford(Clifford.from_dict(entry).tableau, validate=True).tableau)
        except QiskitError:
            raise XplatError(f"The labels of Clifford {place} belong to no unitary.") from None
    if not tableaus:
        raise XplatError("The field 'cliffords' is empty.")
    return np.array(tableaus)
