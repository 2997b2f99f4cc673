"""The theory side: an exact state, and its outcome probabilities in each setting."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit.quantum_info import Clifford, DensityMatrix, Operator, StabilizerState, Statevector

from ...circuits.exact import check_entries, choi_state_of, light_cone, state_of
from ...circuits.reading import is_circuit, read_circuit
from ...core import checks
from ...core.arrays import Array, ComplexArray, FloatArray, slices
from ...core.errors import XplatError
from ..bases.settings_data import SettingsData

_CHUNK_ENTRIES = 2**19
_BLOCK_SIZE = 16


@dataclass(frozen=True, eq=False)
class ExactState:
    """A state vector or a density matrix of sites of one dimension."""

    data: ComplexArray
    num_sites: int
    dimension: int

    @classmethod
    def checked(cls, values: Any, num_sites: int, dimension: int) -> ExactState:
        """Return a vector or a matrix as a state, if it is one."""
        data = checks.complex_array(values, "The state")
        size = dimension**num_sites
        if data.shape not in ((size,), (size, size)):
            raise XplatError(
                f"The state has shape {data.shape}, but the settings are for {num_sites} sites "
                f"of dimension {dimension}."
            )
        trace = np.vdot(data, data) if data.ndim == 1 else np.trace(data)
        if not abs(trace - 1) <= 10 * checks.TOLERANCE:
            raise XplatError(f"The state's probabilities add up to {abs(trace):.6g}. Normalise it.")
        if data.ndim == 2 and not _is_positive(data):
            raise XplatError("The density matrix must be Hermitian, with no negative eigenvalue.")
        return cls(data, num_sites, dimension)

    @property
    def is_pure(self) -> bool:
        """Whether the state is known to be pure."""
        return self.data.ndim == 1 or abs(self.overlap(self) - 1) < checks.TOLERANCE

    def cost(self, regions: Sequence[Sequence[int]]) -> float:
        """Return about how many entries are worked on for the states of some regions."""
        return float(self.data.size * len(regions))

    def overlap(self, other: ExactState) -> float:
        """Return Tr[rho sigma]."""
        a, b = sorted([self.data, other.data], key=np.ndim)
        if b.ndim == 1:
            return float(abs(np.vdot(a, b)) ** 2)
        return float(np.vdot(a, b @ a if a.ndim == 1 else b).real)

    def _axes(self, sites: Sequence[int]) -> list[int]:
        """Order a tensor's axes: the other sites, then these, with the first one fastest."""
        others = [site for site in range(self.num_sites) if site not in sites]
        return [self.num_sites - 1 - site for site in [*others, *reversed(sites)]]

    def _amplitudes(self, sites: Sequence[int]) -> ComplexArray:
        tensor = self.data.reshape((self.dimension,) * self.num_sites)
        return tensor.transpose(self._axes(sites)).reshape(-1, self.dimension ** len(sites))

    def reduced(self, sites: Sequence[int]) -> ExactState:
        """Return the state of some sites, in their order."""
        size = self.dimension ** len(sites)
        if self.data.ndim == 1 and len(sites) == self.num_sites:
            return ExactState(self._amplitudes(sites)[0], len(sites), self.dimension)
        check_entries(size**2)
        if self.data.ndim == 1:
            amplitudes = self._amplitudes(sites)
            return ExactState(amplitudes.T @ amplitudes.conj(), len(sites), self.dimension)
        axes = self._axes(sites)
        tensor = self.data.reshape((self.dimension,) * 2 * self.num_sites)
        tensor = tensor.transpose([*axes, *(self.num_sites + axis for axis in axes)])
        rest = len(self.data) // size
        matrix = np.einsum("aiaj->ij", tensor.reshape(rest, size, rest, size))
        return ExactState(matrix, len(sites), self.dimension)

    def probabilities(
        self, settings: SettingsData, sites: Sequence[int]
    ) -> Callable[[slice], FloatArray]:
        """Return a function from some settings to the probabilities on `sites`: (settings, d^k)."""
        if settings.is_global:
            state = (Statevector if self.data.ndim == 1 else DensityMatrix)(self.data)
            return lambda rows: np.array([
                state.evolve(settings.clifford_circuit(row)).probabilities()
                for row in range(len(settings))[rows]
            ])  # fmt: skip
        dimension, width = self.dimension, len(sites)
        pure = self.data.ndim == 1 and 2 * width > self.num_sites
        if pure:
            start = self._amplitudes(sites).ravel()
        else:
            # Each site's row and column index side by side, as one index of size d^2.
            tensor = self.reduced(sites).data.reshape((dimension,) * 2 * width)
            start = tensor.transpose(np.arange(2 * width).reshape(2, -1).T.ravel()).ravel()

        def evaluate(rows: slice) -> FloatArray:
            unitaries = settings.site_unitaries(sites, rows)
            parts = []
            for part in slices(len(unitaries), _CHUNK_ENTRIES // len(start)):
                maps = unitaries[part]
                if pure:
                    final = _apply(maps, start).reshape(len(maps), dimension**width, -1)
                    parts.append((final.real**2 + final.imag**2).sum(axis=-1))
                else:
                    maps = maps[..., :, None] * maps[..., None, :].conj()
                    parts.append(_apply(maps.reshape(*maps.shape[:3], -1), start).real)
            return np.concatenate(parts)

        return evaluate


def _apply(maps: ComplexArray, vector: ComplexArray) -> Array:
    """Apply each setting's maps, (settings, sites, m, d), to the fastest indices of a vector.

    Each index that is done becomes the slowest, so the sites end in front, in their order.
    """
    values: Array = vector[None]
    count = len(maps)
    sites_per_block = max(1, int(np.log(_BLOCK_SIZE + 0.5) / np.log(maps.shape[-1])))
    for part in slices(maps.shape[1], sites_per_block):
        block = np.ones((count, 1, 1), dtype=complex)
        for matrix in maps[:, part].swapaxes(0, 1):
            block = matrix[:, :, None, :, None] * block[:, None, :, None, :]
            block = block.reshape(count, block.shape[1] * block.shape[2], -1)
        values = block @ values.reshape(len(values), -1, block.shape[2]).swapaxes(1, 2)
    return values.reshape(count, -1)


def _is_positive(matrix: ComplexArray) -> bool:
    slack = 10 * checks.TOLERANCE
    try:
        np.linalg.cholesky(matrix + slack * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        return False
    return bool(np.abs(matrix - matrix.conj().T).max() <= slack)


def num_sites_of(state: Any, dimension: int) -> int:
    """Return how many sites a circuit or a state is for."""
    if getattr(state, "layout", None) is not None:
        state = read_circuit(state).circuit
    for name in ("num_qutrits", "num_qubits"):
        if getattr(state, name, None):
            return int(getattr(state, name))
    try:
        return round(math.log(len(np.asarray(state)), dimension))
    except (TypeError, ValueError, OverflowError):
        raise XplatError(f"A state or a circuit is needed, not {checks.shown(state)}.") from None


def as_circuit(state: Any) -> Any:
    """Return a stabilizer state or a Clifford as its circuit, and anything else as it is."""
    if isinstance(state, StabilizerState | Clifford):
        return getattr(state, "clifford", state).to_circuit()
    return state


def exact_state(
    state: Any, num_sites: int, dimension: int, keep: Sequence[int] | None = None
) -> ExactState:
    """Return what a circuit prepares, or a given state, on all its sites or on some."""
    state = as_circuit(state)
    if hasattr(state, "num_qutrits"):
        check_entries(3**state.num_qutrits)
        state = state.to_statevector()
    if is_circuit(state) or isinstance(state, Operator):
        circuit = read_circuit(state, num_sites).circuit
        if (circuit.num_qubits, 2) != (num_sites, dimension):
            raise XplatError(
                f"The circuit has {circuit.num_qubits} qubits, but the settings are for "
                f"{num_sites} sites of dimension {dimension}."
            )
        circuit, keep = light_cone(circuit, range(num_sites) if keep is None else keep)
        state, num_sites = state_of(circuit), circuit.num_qubits
    if not isinstance(state, Statevector | DensityMatrix | np.ndarray | list | tuple):
        raise XplatError(
            f"A Statevector, a DensityMatrix or a circuit is needed, not a {type(state).__name__}."
        )
    exact = ExactState.checked(state, num_sites, dimension)
    return exact if keep is None else exact.reduced(keep)


def pure_state(state: ExactState) -> ExactState:
    """Return the vector of a state that serves as a target."""
    data = state.data
    if data.ndim == 2:
        purity = np.vdot(data, data).real
        if purity < 1 - 100 * checks.TOLERANCE:
            raise XplatError(
                f"The target has the purity {purity:.4g}, but must be pure. For a mixed one, "
                "compare the record with MeasurementRecord.from_state."
            )
        column = data[:, np.diag(data).real.argmax()]
        data = column / np.linalg.norm(column)
    return ExactState(data, state.num_sites, state.dimension)


def choi_state(channel: Any, num_sites: int) -> ExactState:
    """Return the Choi state of a channel or circuit: outputs on the first sites, then inputs."""
    circuit = read_circuit(channel, num_sites // 2).circuit
    if 2 * circuit.num_qubits != num_sites:
        raise XplatError(
            f"A process on {circuit.num_qubits} qubits needs settings on {2 * circuit.num_qubits} "
            f"sites, outputs then inputs, not on {num_sites}."
        )
    return ExactState.checked(choi_state_of(circuit), num_sites, 2)
