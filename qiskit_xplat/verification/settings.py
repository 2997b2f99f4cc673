"""The random unitaries that every lab applies before it measures."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit.quantum_info import Clifford, Pauli, PauliList, random_clifford

from ..circuits.qasm import Tool, portable_qasm
from ..circuits.reading import StateLike
from ..core import checks, files
from ..core.arrays import ComplexArray, FloatArray
from ..core.checks import SeedLike
from ..core.constructors import PrivateConstructor
from ..core.errors import XplatError
from .bases.settings_data import MAX_MATRIX_ENTRIES, SettingsData, check_size, checked_dimension
from .formats import settings_file
from .targets.drawing import settings_for
from .windows.design import complete_bases, interleaved, site_vectors
from .windows.regions import GraphLike, Lattice

_LONGEST_VECTOR = 10


class MeasurementSettings(metaclass=PrivateConstructor):
    """A list of settings: in each, one unitary per site, or one Clifford on all qubits.

    Build them with :meth:`complete`, :meth:`random`, :meth:`for_target` or a ``from_`` method, and
    send other labs the file from :meth:`save`. Slices such as ``settings[:10]`` are settings too.

    Example:
        >>> MeasurementSettings.random(3, 100, seed=1)
        <MeasurementSettings: 100 haar settings on 3 sites of dimension 2>
    """

    def __init__(self, data: SettingsData) -> None:
        self._data = data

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
        dimension = checked_dimension(dimension)
        checks.one_of(ensemble, "ensemble", ("haar", "pauli", "global"))
        check_size(shape[0] * num_sites * dimension**2)
        rng = checks.generator(seed)
        if ensemble == "pauli":
            return cls(SettingsData.from_bases(rng.integers(dimension + 1, size=shape), dimension))
        if ensemble == "global":
            if dimension != 2:
                raise XplatError("Global settings are for qubits only. Use ensemble='haar'.")
            tableaus = [random_clifford(num_sites, rng).tableau for _ in range(shape[0])]
            return cls(SettingsData.from_array(np.array(tableaus), ensemble))
        from scipy.stats import unitary_group

        draws = unitary_group.rvs(dimension, size=shape[0] * num_sites, random_state=rng)
        return cls(SettingsData.from_array(draws.reshape(*shape, dimension, dimension), ensemble))

    @classmethod
    def complete(
        cls,
        num_sites: int,
        *,
        window: int | None = None,
        graph: GraphLike | None = None,
        repeats: int = 1,
        dimension: int = 2,
    ) -> MeasurementSettings:
        """Return all products of Pauli bases, which leave no error from the choice of settings.

        Args:
            num_sites: The qubits or qudits to measure.
            window: If given, the design is complete only on regions that hold each path of this
                many sites. The number of settings then does not grow with the register.
            graph: Which sites are neighbours, for a window: pairs, a ``CouplingMap``, or the
                circuit. By default they form a line. The settings keep it for `compare`, and
                come in an order in which slow drift affects all bases alike.
            repeats: How often the whole design is run, one pass after the other. With two or
                more, a state that varies from circuit to circuit shows in every basis.
            dimension: The levels of a site, a prime.

        Example:
            >>> len(MeasurementSettings.complete(100, window=4, repeats=2))
            162
        """
        num_sites = checks.whole_number(num_sites, "num_sites")
        period = num_sites if window is None else checks.whole_number(window, "window")
        period, dimension = min(period, num_sites), checked_dimension(dimension)
        repeats = checks.amount(repeats, "repeats")
        if graph is not None and window is None:
            raise XplatError("A graph serves only for windows. Give a window too.")
        lattice = (
            Lattice(num_sites) if graph is None else Lattice.checked(graph, num_sites, dimension)
        )
        room = MAX_MATRIX_ENTRIES / (repeats * num_sites * dimension**2)
        longest = int(math.log(room * (1 + 1e-9), dimension + 1))
        if graph is None:
            vectors = (
                np.eye(period, dtype=int)[np.arange(num_sites) % period]
                if period <= longest
                else None
            )
        else:
            vectors = site_vectors(lattice, period, dimension + 1, min(longest, _LONGEST_VECTOR))
        if vectors is None:
            size = period if graph is None else lattice.largest_region(period)
            raise XplatError(
                f"{repeats} x {dimension + 1}^{size} settings on {num_sites} sites are too many. "
                "Give a narrower window, or use MeasurementSettings.random."
            )
        bases = complete_bases(vectors, dimension + 1)
        bases = np.tile(bases if graph is None else interleaved(bases), (repeats, 1))
        data = SettingsData.from_bases(bases, dimension)
        return cls(data if graph is None else replace(data, window=period, graph=lattice.bonds))

    @classmethod
    def for_target(
        cls, state: StateLike, num_settings: int, *, seed: SeedLike = None
    ) -> MeasurementSettings:
        """Draw Pauli settings for direct fidelity estimation of one pure state of qubits.

        They serve ``record.fidelity(state)``, and give no purity or overlap between labs.

        Args:
            state: A circuit of Clifford gates of any width, which may begin with resets and end in
                any one-qubit gates; or any circuit or pure state whose vector fits in memory.
            num_settings: How many settings. Many, with few shots each, give the smallest error.
            seed: Makes the draw repeatable here.
        """
        size = checks.amount(num_settings, "num_settings")
        check_size(4 * size * (getattr(state, "num_qubits", None) or 1))
        return cls(settings_for(state, size, checks.generator(seed)))

    @classmethod
    def from_unitaries(cls, unitaries: ArrayLike) -> MeasurementSettings:
        """Take unitaries of shape (settings, sites, d, d), each applied before measuring."""
        return cls(SettingsData.from_unitaries(unitaries))

    @classmethod
    def from_paulis(cls, labels: Iterable[str | Pauli] | PauliList) -> MeasurementSettings:
        """Take labels such as "XZY", site 0 on the right. Outcome 0 is eigenvalue +1."""
        return cls(SettingsData.from_paulis(labels))

    @property
    def ensemble(self) -> str:
        """Where the settings come from: "haar", "pauli", "global", "target" or "explicit"."""
        return self._data.ensemble

    @property
    def num_settings(self) -> int:
        """The number of settings."""
        return len(self._data)

    @property
    def num_sites(self) -> int:
        """The number of sites."""
        return self._data.num_sites

    @property
    def dimension(self) -> int:
        """The levels of a site."""
        return self._data.dimension

    @property
    def unitaries(self) -> ComplexArray:
        """Shape (settings, sites, d, d); for global settings, (settings, 2^n, 2^n)."""
        if not self._data.is_global:
            return self._data.array
        check_size(len(self) * 4**self.num_sites)
        return np.array([Clifford(tableau).to_matrix() for tableau in self._data.array])

    def to_angles(self) -> FloatArray:
        """Return theta, phi and lambda of OpenQASM's U gate, shape (settings, sites, 3)."""
        return self._data.angles()

    def to_qasm3(self, *, tool: Tool | None = None) -> list[str]:
        """Return one OpenQASM 3 program per setting: its gates, then qubit k measured to bit k.

        Qiskit, Cirq, pytket, Braket and PennyLane all load local settings as they are. For global
        settings, name the `tool`: "cirq", "pytket", "braket" or "pennylane".
        """
        return [portable_qasm(self._data.circuit(row), tool=tool) for row in range(len(self))]

    def select(self, sites: Sequence[int]) -> MeasurementSettings:
        """Return the settings of some sites, in their order.

        Naming a site twice gives two parts of a register the same unitaries, to compare them.
        """
        return MeasurementSettings(self._data.select(sites))

    def __len__(self) -> int:
        return self.num_settings

    def __getitem__(self, settings: slice) -> MeasurementSettings:
        if not isinstance(settings, slice) or not range(len(self))[settings]:
            raise XplatError("Take a slice with at least one setting, such as settings[:10].")
        return MeasurementSettings(self._data.take(settings))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MeasurementSettings) and self._data == other._data

    def __deepcopy__(self, memo: Any) -> MeasurementSettings:
        return self

    def __repr__(self) -> str:
        return repr(self._data)

    def save(self, path: files.PathLike) -> None:
        """Write the settings as JSON, atomically."""
        files.save_document(path, self.__json_encode__())

    @classmethod
    def load(cls, path: files.PathLike) -> MeasurementSettings:
        """Read what :meth:`save` wrote."""
        return files.load_document(path, cls.__json_decode__)

    def __json_encode__(self) -> dict[str, Any]:
        return settings_file.document_of(self._data)

    @classmethod
    def __json_decode__(cls, document: Any) -> MeasurementSettings:
        return cls(settings_file.settings_of(document))


def settings_data(settings: object) -> SettingsData:
    """Return the plain data of a ``settings`` argument."""
    return checks.instance(settings, "settings", MeasurementSettings)._data
