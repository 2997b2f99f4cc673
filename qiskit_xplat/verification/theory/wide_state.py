"""The exact state of a circuit of any width, simulated one light cone at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property, reduce
from itertools import combinations
from operator import or_
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford, Kraus, Operator

from ...circuits.exact import MAX_ENTRIES, light_cone
from ...circuits.reading import is_circuit, read_circuit
from ...circuits.structure import IDLE_NAMES, inline_error
from ...core.arrays import Array, ComplexArray, FloatArray
from ...core.errors import XplatError
from ...qutrit.circuit import cycles_of
from ..bases.settings_data import SettingsData
from .fusion import Step, fused, is_diagonal
from .states import ExactState, as_circuit, exact_state

# Up to this many amplitudes, a circuit's whole state is worked out at once.
_WHOLE_STATE = 2**20
_MAX_GATE_SITES = 6
_SAMPLED_REGIONS, _STEP_COST = 12, 2**14
_MOST_GATES_PER_SITE, _FEWEST_SITES = 100, 5
_CHANNELS = {
    "measure": [[[1, 0], [0, 0]], [[0, 0], [0, 1]]],
    "reset": [[[1, 0], [0, 0]], [[0, 1], [0, 0]]],
}


class WideState(ExactState):
    """What some steps prepare from all wires in 0, on the wires that are its sites."""

    steps: Sequence[Step]
    wires: tuple[int, ...]

    def __init__(self, steps: Sequence[Step], wires: Sequence[int], dimension: int) -> None:
        vars(self).update(
            steps=steps, wires=tuple(wires), num_sites=len(wires), dimension=dimension
        )

    @cached_property
    def data(self) -> ComplexArray:
        """The whole state, if it fits."""
        return self.reduced(range(self.num_sites)).data

    @cached_property
    def _fused(self) -> Sequence[Step]:
        return fused(self.steps) if self.dimension == 2 else self.steps

    @cached_property
    def bonds(self) -> list[tuple[int, int]]:
        """The pairs of sites that a step joins."""
        sites = {wire: site for site, wire in enumerate(self.wires)}
        joined = ([sites[wire] for wire in step.wires if wire in sites] for step in self._fused)
        return [pair for own in joined for pair in combinations(own, 2)]

    @cached_property
    def ideal(self) -> WideState | None:
        """The pure state that the gates prepare without noise, unless they involve other wires."""
        gates, sites = [step for step in self.steps if len(step.operators) == 1], set(self.wires)
        if not all(sites.issuperset(step.wires) for step in gates):
            return None
        return (
            self if len(gates) == len(self.steps) else WideState(gates, self.wires, self.dimension)
        )

    @property
    def is_pure(self) -> bool:
        """Whether the state is known to be pure."""
        return self.ideal is self

    def light_cone_width(self, sites: Sequence[int]) -> int:
        """Return the longest run of some sites that one of them depends on."""
        parents, last = self._before
        bits = {self.wires[site]: 1 << place for place, site in enumerate(sites)}
        cones: list[int] = []
        for step, own in zip(self._fused, parents, strict=True):
            cones.append(
                reduce(or_, (cones[k] for k in own), sum(bits.get(w, 0) for w in step.wires))
            )
        ends = (
            reduce(or_, (cones[k] for k in last.get(wire, [])), bit) for wire, bit in bits.items()
        )
        return 1 + max(cone.bit_length() - (cone & -cone).bit_length() for cone in ends)

    def cost(self, regions: Sequence[Sequence[int]]) -> float:
        """Return about how many entries are worked on for the states of some regions."""
        sample = regions[:: max(1, len(regions) // _SAMPLED_REGIONS)]
        sizes = [_sizes(*self._simulation(region), self.dimension) for region in sample]
        if max(map(max, sizes)) > MAX_ENTRIES:
            return np.inf
        return sum(sum(own) + _STEP_COST * len(own) for own in sizes) * len(regions) / len(sample)

    @cached_property
    def _before(self) -> tuple[list[list[int]], dict[int, list[int]]]:
        """The steps that each step must follow, and those that each wire's end must.

        Diagonal steps commute, and so need not follow each other.
        """
        parents: list[list[int]] = []
        turned: dict[int, list[int]] = {}
        last: dict[int, list[int]] = {}
        for place, (wires, operators) in enumerate(self._fused):
            diagonal = is_diagonal(operators)
            earlier = turned if diagonal else last
            parents.append([k for wire in wires for k in earlier.get(wire, [])])
            for wire in wires:
                if diagonal:
                    last.setdefault(wire, []).append(place)
                else:
                    turned[wire], last[wire] = [place], [place]
        return parents, last

    def _cone(self, wires: Sequence[int]) -> list[Step]:
        """Return the steps that reach some wires, each as late as it can be."""
        parents, last = self._before
        done: dict[int, None] = {}
        waiting = [place for wire in sorted(wires, reverse=True) for place in last.get(wire, [])]
        while waiting:
            needed = [k for k in parents[waiting[-1]] if k not in done]
            if needed:
                # A step that has parents of its own goes first, so that new wires enter late.
                waiting.append(max(needed, key=lambda k: (bool(parents[k]), k)))
            else:
                done[waiting.pop()] = None
        return [self._fused[place] for place in done]

    def _simulation(self, sites: Sequence[int]) -> tuple[list[Step], list[int], bool]:
        """Return the steps that reach some sites, their wires, and whether a vector will do."""
        kept = [self.wires[site] for site in sites]
        steps, dimension = self._cone(kept), self.dimension
        involved = {*kept, *(wire for step in steps for wire in step.wires)}
        size = dimension ** len(involved)
        small = size <= max(2**18, min(dimension ** (2 * len(kept) + 4), MAX_ENTRIES))
        pure = small and all(len(step.operators) == 1 for step in steps)
        idle = involved - self._before[1].keys()
        return [*(Step((wire,), np.eye(dimension)[None] + 0j) for wire in idle), *steps], kept, pure

    def reduced(self, sites: Sequence[int]) -> ExactState:
        """Return the state of some sites, in their order."""
        (steps, kept, pure), dimension = self._simulation(sites), self.dimension
        tensor, axes = _evolved(steps, kept, pure, dimension)
        if pure:
            whole = ExactState(tensor.ravel(), len(axes), dimension)
            return whole.reduced([len(axes) - 1 - axes.index((wire, 0)) for wire in kept])
        order = [axes.index((wire, side)) for side in (0, 1) for wire in reversed(kept)]
        matrix = tensor.transpose(order).reshape(dimension ** len(kept), -1)
        return ExactState(matrix, len(kept), dimension)

    def probabilities(
        self, settings: SettingsData, sites: Sequence[int]
    ) -> Callable[[slice], FloatArray]:
        """Return a function from some settings to the probabilities on `sites`."""
        whole = settings.is_global or tuple(sites) == tuple(range(settings.num_sites))
        own = settings if whole else settings.select(sites)
        return self.reduced(sites).probabilities(own, range(len(sites)))


def _ends(steps: Sequence[Step], kept: Sequence[int], pure: bool) -> list[list[int]]:
    """Return the wires that a density matrix loses after each step."""
    last = {wire: place for place, step in enumerate(steps) for wire in step.wires}
    return [
        [w for w in step.wires if not pure and last[w] == place and w not in kept]
        for place, step in enumerate(steps)
    ]


def _sizes(steps: Sequence[Step], kept: Sequence[int], pure: bool, dimension: int) -> list[float]:
    """Return the entries of the state at each step."""
    sizes, live = [], set[int]()
    for step, ending in zip(steps, _ends(steps, kept, pure), strict=True):
        live.update(step.wires)
        sizes.append(float(dimension) ** min((2 - pure) * len(live), 100))
        live.difference_update(ending)
    return sizes


def _evolved(
    steps: Sequence[Step], kept: Sequence[int], pure: bool, dimension: int
) -> tuple[Array, list[tuple[int, int]]]:
    """Return a vector or a density matrix as a tensor, with the wire and side of each axis.

    A wire enters with its first step. In a density matrix, it is traced out after its last.
    """
    if max(_sizes(steps, kept, pure, dimension)) > MAX_ENTRIES:
        raise XplatError(
            f"The exact state of these {len(kept)} sites has too many entries, past the limit "
            f"of {MAX_ENTRIES:,}. Give a window, or fewer sites, of a shallow circuit."
        )
    sides, ends = (0,) if pure else (0, 1), _ends(steps, kept, pure)
    tensor: Array = np.ones((), dtype=complex)
    axes: list[tuple[int, int]] = []
    for (wires, operators), ending in zip(steps, ends, strict=True):
        own = [(wire, side) for side in sides for wire in reversed(wires)]
        for axis in own:
            if axis not in axes:
                tensor, axes = np.multiply.outer(tensor, np.eye(dimension)[0]), [*axes, axis]
        matrix = operators[0] if pure else np.einsum("kab,kcd->acbd", operators, operators.conj())
        inputs = range(len(own), 2 * len(own)), [axes.index(axis) for axis in own]
        tensor = np.tensordot(matrix.reshape((dimension,) * 2 * len(own)), tensor, axes=inputs)
        axes = own + [axis for axis in axes if axis not in own]
        for wire in ending:
            tensor = np.trace(tensor, axis1=axes.index((wire, 0)), axis2=axes.index((wire, 1)))
            axes = [axis for axis in axes if axis[0] != wire]
    return tensor, axes


def _steps(circuit: QuantumCircuit, wires: Sequence[int]) -> Iterator[Step]:
    for item in circuit.data:
        own = tuple(wires[circuit.find_bit(qubit).index] for qubit in item.qubits)
        operation = item.operation
        body = operation.to_circuit() if isinstance(operation, Clifford) else None
        opaque = item.is_control_flow() or inline_error(operation) is not None
        if item.name in IDLE_NAMES or not own:
            continue
        if item.name in _CHANNELS:
            yield Step(own, np.array(_CHANNELS[item.name], dtype=complex))
        elif item.name == "kraus" and len(own) <= _MAX_GATE_SITES:
            yield Step(own, np.array(operation.params, dtype=complex))
        elif hasattr(operation, "__array__") and body is None and len(own) <= _MAX_GATE_SITES:
            yield Step(own, Operator(operation).data[None])
        elif inline_error(operation) is not None and len(own) <= _MAX_GATE_SITES:
            yield Step(own, np.array(Kraus(inline_error(operation)).data))
        elif not opaque and (body := body or operation.definition) is not None:
            yield from _steps(body, own)
        else:
            raise XplatError(
                f"The theory of a wide circuit cannot follow its {item.name!r} instruction. Use "
                "gates, noise channels and resets only."
            )


def wide_state(
    state: Any, width: int, dimension: int, keep: Sequence[int] | None = None
) -> WideState | None:
    """Return the state of a circuit on all its sites or on some; None for anything else."""
    kept, state = range(width) if keep is None else keep, as_circuit(state)
    if getattr(state, "num_qutrits", None) == width and dimension == 3:
        cycles, steps = cycles_of(state), []
        phases = np.exp(2j * np.pi / 3 * np.outer(range(3), range(3))).ravel()
        for gates, pairs in zip(cycles.easy, [*cycles.hard, np.zeros((0, 3), int)], strict=True):
            steps += [Step((wire,), gate[None]) for wire, gate in enumerate(gates)]
            steps += [Step((a, b), np.diag(phases**power)[None]) for a, b, power in pairs.tolist()]
        return WideState(steps, kept, 3)
    if not is_circuit(state) or dimension != 2:
        return None
    circuit = read_circuit(state, width).circuit
    if circuit.num_qubits != width:
        return None
    circuit, places = light_cone(circuit, kept)
    return WideState(list(_steps(circuit, range(circuit.num_qubits))), places, 2)


def known_circuit(
    state: Any, width: int, dimension: int, keep: Sequence[int] | None
) -> WideState | None:
    """Return `wide_state` of a circuit that windows can serve, and can follow."""
    gates = getattr(state, "data", ()) if is_circuit(state) else ()
    if len(keep or range(width)) >= _FEWEST_SITES and len(gates) <= _MOST_GATES_PER_SITE * width:
        with suppress(XplatError):
            return wide_state(state, width, dimension, keep)
    return None


def theory_state(
    state: Any, width: int, settings: SettingsData, keep: Sequence[int] | None = None
) -> ExactState:
    """Return a state or a circuit's: whole if it is small, and otherwise as its steps."""
    dimension = settings.dimension
    if dimension**width <= _WHOLE_STATE and settings.target is None:
        try:
            return exact_state(state, width, dimension, keep)
        except XplatError:
            if dimension ** (2 * width) <= MAX_ENTRIES:
                raise
    try:
        wide = wide_state(state, width, dimension, keep)
    except XplatError as error:
        try:
            return exact_state(state, width, dimension, keep)
        except XplatError:
            raise error from None
    return wide or exact_state(state, width, dimension, keep)
