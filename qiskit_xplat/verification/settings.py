"""The random unitaries that every lab applies before it measures."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford, Pauli, PauliList, random_clifford

from ..circuits.qasm import Tool, portable_qasm
from ..circuits.reading import StateLike
from ..circuits.rotations import euler_angles
from ..core import checks, files
from ..core.arrays import Array, ComplexArray, FloatArray, IntArray, all_outcomes, read_only
from ..core.checks import SeedLike
from ..core.errors import XplatError
from ..core.outcomes import DIGITS
from ..core.outcomes import labels as spelled
from ..core.unbiased_bases import unbiased_bases
from .bases.pauli_frames import PauliFrame, find_frame
from .bases.target_paulis import Aim, drawn_settings
from .formats.settings_file import read_bases, read_tableaus

_MAX_MATRIX_ENTRIES = 2**27
# More Pauli bases than this are stored by number; as matrices they take 100 bytes each.
_MAX_SPELLED_OUT = 2**20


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

    # Pauli settings are kept as the number of each site's basis, 64 times smaller than matrices.
    _bases: IntArray | None = None
    _levels = 2
    _aim: Aim | None = None

    @classmethod
    def _from_bases(
        cls, bases: IntArray, dimension: int, aim: Aim | None = None
    ) -> MeasurementSettings:
        """Take indices into `unbiased_bases`, shape (settings, sites)."""
        unbiased_bases(dimension)
        settings = cls.__new__(cls)
        settings._bases = read_only(np.asfortranarray(bases, dtype=np.uint8))
        settings._levels, settings._aim = dimension, aim
        settings._ensemble = "pauli" if aim is None else "target"
        return settings

    @cached_property
    def _array(self) -> Array:
        _check_size(len(self) * self.num_sites * self.dimension**2)
        return read_only(self._site_unitaries(range(self.num_sites)))

    def _site_unitaries(self, sites: Sequence[int], rows: slice = slice(None)) -> ComplexArray:
        if self._bases is None:
            return self._array[rows][:, list(sites)]
        return np.ascontiguousarray(unbiased_bases(self._levels)[self._bases[rows][:, list(sites)]])

    @cached_property
    def _frames(self) -> dict[int, PauliFrame | None]:
        return {}

    def _frame(self, site: int) -> PauliFrame | None:
        """Return a site's bases by number, if they are Pauli bases up to a common rotation."""
        if self._bases is not None:
            return PauliFrame(self._bases[:, site], unbiased_bases(self._levels), standard=True)
        if site not in self._frames:
            discrete = self._ensemble not in ("haar", "global")
            self._frames[site] = find_frame(self._array[:, site]) if discrete else None
        return self._frames[site]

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
            return cls._from_bases(rng.integers(dimension + 1, size=shape), dimension)
        if ensemble == "global":
            if dimension != 2:
                raise XplatError("Global settings are for qubits only. Use ensemble='haar'.")
            tableaus = [random_clifford(num_sites, rng).tableau for _ in range(shape[0])]
            return cls(np.array(tableaus), ensemble)
        from scipy.stats import unitary_group

        draws = unitary_group.rvs(dimension, size=shape[0] * num_sites, random_state=rng)
        return cls(draws.reshape(*shape, dimension, dimension), ensemble)

    @classmethod
    def complete(
        cls, num_sites: int, *, window: int | None = None, repeats: int = 1, dimension: int = 2
    ) -> MeasurementSettings:
        """Return all products of Pauli bases, which leave no error from the choice of settings.

        Args:
            num_sites: The qubits or qudits to measure.
            window: If given, the design is complete on each run of this many neighbouring sites,
                and has (d + 1)^window settings however long the line is.
            repeats: How often the whole design is run, one pass after the other. With two or
                more, a state that varies from circuit to circuit shows in every basis.
            dimension: The levels of a site, a prime.

        Example:
            >>> len(MeasurementSettings.complete(100, window=4, repeats=2))
            162
        """
        num_sites = checks.whole_number(num_sites, "num_sites")
        period = num_sites if window is None else checks.whole_number(window, "window")
        period, dimension = min(period, num_sites), _checked_dimension(dimension)
        repeats = checks.amount(repeats, "repeats")
        if (dimension + 1) ** period * repeats * num_sites * dimension**2 > _MAX_MATRIX_ENTRIES:
            raise XplatError(
                f"{repeats} x {dimension + 1}^{period} settings on {num_sites} sites are too many. "
                "Give a narrower window, or use MeasurementSettings.random."
            )
        bases = all_outcomes(period, dimension + 1)[:, np.arange(num_sites) % period]
        return cls._from_bases(np.tile(bases, (repeats, 1)), dimension)

    @classmethod
    def for_target(
        cls, state: StateLike, num_settings: int, *, seed: SeedLike = None
    ) -> MeasurementSettings:
        """Draw the Pauli settings that best measure the fidelity with one pure state of qubits.

        They serve ``record.fidelity(state)``, and give no purity or overlap between labs.

        Args:
            state: A circuit of Clifford gates of any width, or any circuit or pure state whose
                vector fits in memory.
            num_settings: How many settings. Many, with few shots each, give the smallest error.
            seed: Makes the draw repeatable here.
        """
        size = checks.amount(num_settings, "num_settings")
        _check_size(4 * size * (getattr(state, "num_qubits", None) or 1))
        bases, aim = drawn_settings(state, size, checks.generator(seed))
        return cls._from_bases(bases, 2, aim)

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
        return cls._from_bases(np.array(bases), 2)

    @property
    def ensemble(self) -> str:
        """Where the settings come from: "haar", "pauli", "global", "target" or "explicit"."""
        return self._ensemble

    @property
    def num_settings(self) -> int:
        """The number of settings."""
        return len(self._array if self._bases is None else self._bases)

    @property
    def num_sites(self) -> int:
        """The number of sites."""
        if self._bases is not None:
            return int(self._bases.shape[1])
        return int(self._array.shape[1]) // (2 if self._is_global else 1)

    @property
    def dimension(self) -> int:
        """The levels of a site."""
        compact = self._is_global or self._bases is not None
        return self._levels if compact else int(self._array.shape[2])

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

    def to_qasm3(self, *, tool: Tool | None = None) -> list[str]:
        """Return one OpenQASM 3 program per setting: its gates, then qubit k measured to bit k.

        Qiskit, Cirq, pytket, Braket and PennyLane all load local settings as they are. For global
        settings, name the `tool`: "cirq", "pytket", "braket" or "pennylane".
        """
        return [portable_qasm(self._circuit(row), tool=tool) for row in range(len(self))]

    def _circuit(self, setting: int) -> QuantumCircuit:
        circuit = QuantumCircuit(self.num_sites, self.num_sites)
        if self._is_global:
            circuit.compose(self._clifford_circuit(setting), inplace=True)
        else:
            for site, angles in enumerate(self[setting : setting + 1].to_angles()[0]):
                circuit.u(*angles, site)
        circuit.measure(circuit.qubits, circuit.clbits)
        return circuit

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
        if self._aim is not None:
            raise XplatError("Settings for a target serve its whole register, and have no part.")
        chosen = [checks.indices([site], "sites", self.num_sites)[0] for site in sites]
        distinct = len(checks.indices(set(chosen), "sites")) == len(chosen)
        if distinct and self._bases is not None:
            return self._from_bases(self._bases[:, chosen], self._levels)
        return MeasurementSettings(
            self._array[:, chosen], self.ensemble if distinct else "explicit"
        )

    def __len__(self) -> int:
        return self.num_settings

    def __getitem__(self, settings: slice) -> MeasurementSettings:
        if not isinstance(settings, slice) or not range(len(self))[settings]:
            raise XplatError("Take a slice with at least one setting, such as settings[:10].")
        return self._take(settings)

    def _take(self, rows: slice | IntArray) -> MeasurementSettings:
        if self._bases is not None:
            aim = None if self._aim is None else self._aim.take(rows)
            return self._from_bases(self._bases[rows], self._levels, aim)
        return MeasurementSettings(self._array[rows], self._ensemble)

    def _followed_by(self, other: MeasurementSettings) -> MeasurementSettings:
        if self._bases is not None and other._bases is not None:
            aims = [vars(part._aim).values() for part in (self, other) if part._aim is not None]
            aim = Aim(*map(np.concatenate, zip(*aims, strict=True))) if aims else None
            return self._from_bases(np.concatenate([self._bases, other._bases]), self._levels, aim)
        return MeasurementSettings(np.concatenate([self._array, other._array]), self._ensemble)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, MeasurementSettings) or self.dimension != other.dimension:
            return False
        if self._bases is not None and other._bases is not None:
            return np.array_equal(self._bases, other._bases)
        return np.array_equal(self._array, other._array)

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
        large = len(self) * self.num_sites > _MAX_SPELLED_OUT
        if self._bases is not None and (self._aim or (large and self._levels < len(DIGITS))):
            aim = {} if self._aim is None else self._aim.fields()
            compact = {"dimension": self._levels, "bases": spelled(self._bases)}
            return {**document, **files.header("settings", 2), **compact, **aim}
        return {**document, "unitaries": files.encode_complex(self._array)}

    @classmethod
    def __json_decode__(cls, document: Any) -> MeasurementSettings:
        files.check_header(document, "settings")
        ensemble = files.field(document, "ensemble", str)
        checks.one_of(
            ensemble, "The field 'ensemble'", ("haar", "pauli", "global", "target", "explicit")
        )
        if ensemble == "global":
            return cls(read_tableaus(files.field(document, "cliffords", list)), ensemble)
        if ensemble == "target" or (ensemble == "pauli" and "bases" in document):
            dimension = _checked_dimension(files.field(document, "dimension", int))
            bases = read_bases(files.field(document, "bases", list), dimension)
            if ensemble == "pauli":
                return cls._from_bases(bases, dimension)
            aim = Aim.from_fields(document, bases.shape)
            return cls._from_bases(bases, checks.one_of(dimension, "The dimension", [2]), aim)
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
