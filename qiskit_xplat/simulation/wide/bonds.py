"""The bonds of Aer's matrix product states: how large they get, and in which order of qubits."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from qiskit import QuantumCircuit
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ...circuits.structure import active_qubits, extend, names_in, nested
from ...core.arrays import FloatArray, slices
from ...core.errors import warn
from ..noise_models import error_instructions
from .groups import Group, is_dynamic

if TYPE_CHECKING:
    from qiskit_aer.noise import NoiseModel

MAX_BOND = "matrix_product_state_max_bond_dimension"
THRESHOLD = "matrix_product_state_truncation_threshold"
_ROUNDING = 1e-14
_LARGEST_EXPONENT = 100
_DOUBLING = frozenset(
    {"cx", "cy", "cz", "ch", "cp", "cs", "csx", "crx", "cry", "crz", "cu", "cu1", "ecr"}
    | {"rxx", "ryy", "rzz", "rzx"}
)


@dataclass(frozen=True)
class Bonds:
    """What the gates of a circuit allow, whatever their angles.

    Attributes:
        final: The most that each bond can reach.
        cubes: The sum over gates of their bonds cubed, to which their time is proportional.
        local: Whether all gates are on neighbours. If not, Aer moves qubits, and these are guesses.
    """

    final: FloatArray
    cubes: float
    local: bool

    @property
    def largest(self) -> float:
        """The largest bond."""
        return float(self.final.max())


def bonds_of(
    circuit: QuantumCircuit, *, entangling_noise: bool = False, cap: float | None = None
) -> Bonds:
    """Bound the bonds: a gate across one doubles or quadruples it, up to twice its neighbours."""
    places = {qubit: place for place, qubit in enumerate(sorted(active_qubits(circuit)))}
    top = min(np.log2(cap or np.inf), _LARGEST_EXPONENT)
    looped = not names_in(circuit).isdisjoint(("for_loop", "while_loop"))
    exponents, cubes, local = [0.0] * (len(places) + 1), 0.0, True
    for item, qubits in nested(circuit):
        if len(qubits) < 2 or item.name in ("barrier", "pauli") or item.is_control_flow():
            continue
        own = [places[qubit] for qubit in qubits]
        cuts = range(min(own) + 1, max(own) + 1)
        local &= len(cuts) < len(own)
        growth = 1 if item.name in _DOUBLING and not entangling_noise else len(own)
        for cut in cuts:
            exponents[cut] = min(top if looped else exponents[cut] + growth, top)
        for cut in (*cuts, *reversed(cuts)):
            near = (cut, len(places) - cut) if looped else exponents[cut - 1 : cut + 2 : 2]
            exponents[cut] = min(exponents[cut], min(near) + (not looped))
        cubes += sum(8 ** exponents[cut] for cut in cuts)
    return Bonds(2 ** np.array(exponents), cubes, local)


def in_line(group: Group) -> Group:
    """Return a group with qubits that interact as neighbours; a device numbers them otherwise."""
    pairs = [pair for _, qubits in nested(group.circuit) for pair in pairwise(qubits)]
    if not pairs or is_dynamic(group.circuit):
        return group
    graph = csr_matrix((np.ones(len(pairs)), np.array(pairs).T), (group.width, group.width))
    other = group.reordered(reverse_cuthill_mckee(graph + graph.T, symmetric_mode=True).tolist())
    return min(group, other, key=lambda own: bonds_of(own.circuit).cubes)


def stays_within(group: Group, values: FloatArray, bond: int) -> bool:
    """Run one row's gates without noise, and stop as soon as a bond is too large."""
    from qiskit_aer import AerSimulator

    bound = group.circuit.assign_parameters(values.tolist()) if values.size else group.circuit
    gates = [item for item in bound.data if item.is_standard_gate() or item.name == "unitary"]
    simulator = AerSimulator(method="matrix_product_state", **{MAX_BOND: bond + 1})
    state = None
    for part in slices(len(gates), 2 * group.width):
        circuit = QuantumCircuit(bound.qubits)
        if state is not None:
            circuit.set_matrix_product_state(state)
        extend(circuit, gates[part])
        circuit.save_matrix_product_state(label="state")
        state = simulator.run(circuit, shots=1).result().data()["state"]
        if max(map(len, state[1]), default=1) > bond:
            return False
    return True


def warn_of_truncation(
    circuits: Iterable[tuple[QuantumCircuit, NoiseModel | None]], options: Mapping[str, Any]
) -> None:
    """Warn if the user's options let Aer cut the bonds of some circuits."""
    cap, threshold = options.get(MAX_BOND), options.get(THRESHOLD) or 0
    for circuit, model in circuits if cap or threshold > _ROUNDING else ():
        errors = error_instructions(circuit, model)
        entangling = any(width > 1 and name != "pauli" for name, width in errors)
        bonds = bonds_of(circuit, entangling_noise=entangling)
        largest = bonds.largest if bonds.local else 2 ** (len(active_qubits(circuit)) // 2)
        name = MAX_BOND if cap and largest > cap else THRESHOLD
        if name == MAX_BOND or (threshold > _ROUNDING and largest > 1):
            warn(
                f"With {name}={options[name]}, Aer may cut away some of the state's entanglement, "
                "and the counts are then approximate. Leave the option out for exact counts."
            )
            return
