"""The noise of cycles, as cycle benchmarking learns it and error cancellation takes it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from qiskit.circuit import CircuitInstruction
from qiskit.quantum_info import PauliLindbladMap
from uncertainties import UFloat

from ..circuits.layers import labels_and_sites
from ..circuits.reading import ProcessLike
from ..core import checks
from ..core.constructors import PrivateConstructor
from ..core.errors import XplatError, warn
from ..core.files import PathLike, load_document, save_document
from ..core.resampling import estimate
from ..qutrit.weyl_tables import rates_of, two_site_errors, weyl_labels
from ..results.chip import chip_panel, chip_places
from ..results.conditions import Conditions, Source
from ..results.figures import Panel, Series, listed_panel
from ..results.result import Number, Result
from ..results.text import Table, format_estimate, gate_title
from .data import CZ_NAMES, BlockNoise, CycleNoise, NoiseData, learnable_sets
from .lindblad import lindblad_map
from .noise_file import noise_document, read_noise, released_noise

_SHOWN_RATES = 10
ASSUMPTIONS = {
    2: "sums of rates split equally",
    3: "level 0 is prepared without error",
}


class LearnedNoise(Result, metaclass=PrivateConstructor):
    """The ``noise`` result of `CycleBenchmarking`: a Pauli or Weyl channel after each cycle.

    It includes the twirl layer. Decays give some rates only as sums, which a channel must split.
    For qubits they are split equally, as IBM's tools do. For qutrits the split is measured, which
    assumes that level 0 is prepared without error. ``conditions`` has the date and any warnings.
    """

    _format_version = 3

    def __init__(self, data: NoiseData, conditions: Conditions | None = None) -> None:
        known = Source(backend=data.backend, physical_qubits=data.physical_qubits)
        self._data, self.conditions = data, conditions or Conditions(sources=(known,))

    @property
    def physical_qubits(self) -> tuple[int, ...]:
        """Where it was learned."""
        return self._data.physical_qubits

    def to_pauli_lindblad_map(
        self, cycle: int | CircuitInstruction | ProcessLike | None = None
    ) -> PauliLindbladMap:
        """Return the noise after a cycle of qubits, for IBM's Estimator, Aer or Stim.

        The map counts the cycle's qubits, idle ones too, in rising physical order. Its rates are
        not negative: those that came out so are cancelled against the least significant others.

        Args:
            cycle: If several were learned, one's number in the column ``cycle``, or the box, gate
                or circuit that was given for it. A box's map has the box's own qubits only.
        """
        data = self._data
        if data.dimension != 2:
            raise XplatError(
                "A PauliLindbladMap is of qubits. Give the noise of qutrits to "
                "ProbabilisticErrorCancellation."
            )
        chosen, sites = self._chosen(cycle)
        for text in self.conditions.warnings:
            warn(f"When this noise was learned: {text}")
        if dead := [data.physical_qubits[s] for s in data.set_aside(chosen) if s in sites]:
            warn(f"The map has no noise on the qubits {dead}, which were set aside. Avoid them.")
        return lindblad_map(chosen.blocks, sorted(sites, key=data.physical_qubits.__getitem__))

    def _chosen(self, cycle: Any) -> tuple[CycleNoise, list[int]]:
        data = self._data
        found, sites = list(data.cycles), list(range(data.num_sites))
        if isinstance(cycle, int | np.integer):
            found = found[checks.whole_number(cycle, "cycle", 0) :][:1]
        elif cycle is not None:
            notes = getattr(getattr(cycle, "operation", None), "annotations", ())
            if any("before" in str(getattr(note, "site", "")).lower() for note in notes):
                raise XplatError("The map acts after the gates. Box them with site='after'.")
            labels, sites = labels_and_sites(cycle, data.physical_qubits)
            found = next(filter(None, ([c for c in found if c.label == own] for own in labels)), [])
        if len(found) != 1:
            raise XplatError(
                f"The noise was learned for the cycles {data.titles}, of which {len(found)} fit, "
                "in their angles and delays too. Choose one, by its number from 0 or by its box."
            )
        return found[0], sites

    def save(self, path: PathLike) -> None:
        """Write the noise and its conditions as JSON."""
        save_document(path, self.__json_encode__())

    @classmethod
    def load(cls, path: PathLike) -> LearnedNoise:
        """Read what `save` wrote. No code is run."""
        return cls(*load_document(path, read_noise))

    def _blocks(self) -> Iterator[tuple[BlockNoise, dict[str, Any], dict[str, UFloat]]]:
        """Yield each block, its labels, and the rate of each error or sum of errors."""
        dimension = self._data.dimension
        qubits = self.conditions.qubits_by_site(self._data.num_sites)
        for place, cycle in enumerate(self._data.cycles):
            gates = {
                tuple(sorted(sites)): (str(CZ_NAMES.get(n, n)), sites) for *sites, n in cycle.key
            }
            for block in cycle.blocks:
                other = "crosstalk" if block.crosstalk else "idle", block.sites
                name, order = gates.get(block.sites, other)
                title = gate_title(name, order, qubits)
                own = tuple(qubit for site in block.sites for qubit in qubits[site])
                labels = {"cycle": place, "gate": title, "sites": block.sites, "qubits": own}
                yield block, labels, _rates(block, dimension)

    def _numbers(self) -> list[Number]:
        rates = (
            Number("rate", rate, labels | {"error": name})
            for _, labels, own in self._blocks()
            for name, rate in own.items()
        )
        return sorted(rates, key=lambda number: -number.value.nominal_value)

    def _title(self) -> str:
        return f"Learned noise, which assumes that {ASSUMPTIONS[self._data.dimension]}"

    def _answer(self) -> str:
        for first in self._numbers():
            where = "{error} after {gate}".format_map(first.labels)
            return f"largest rate = {format_estimate(first.value)}, of {where}"
        return "no rate was resolved"

    def _tables(self) -> list[Table]:
        header = ["cycle", "gate", "error"]
        rows = [
            [*(str(n.labels[k]) for k in header), format_estimate(n.value)] for n in self._numbers()
        ]
        return [Table([[*header, "rate"], *rows], self._title(), _SHOWN_RATES)]

    def _panels(self) -> list[Panel]:
        largest = self._numbers()[:_SHOWN_RATES]
        names = ["{error} after {gate} in cycle {cycle}".format_map(own.labels) for own in largest]
        series = Series("", [own.value for own in largest], bool(self.conditions.warnings))
        return [listed_panel(f"Rate, the {len(names)} largest", names, [series])]

    def _chip_panels(self) -> list[Panel]:
        [source] = self.conditions.sources
        qubits = self.conditions.qubits_by_site(self._data.num_sites)
        cycles: dict[int, dict[tuple[int, ...], float]] = defaultdict(dict)
        for block, labels, rates in self._blocks():
            places = [labels["qubits"]]
            if block.crosstalk:
                places = chip_places(source, [qubits[site] for site in block.sites])
            cycles[labels["cycle"]] |= dict.fromkeys(places, sum(own.n for own in rates.values()))
        return [chip_panel(source, f"Infidelity in cycle {k}", own) for k, own in cycles.items()]

    def __deepcopy__(self, memo: object) -> LearnedNoise:
        return self

    def __repr__(self) -> str:
        dimension = self._data.dimension
        errors = [
            1 - np.prod([rates_of(block.eigenvalues, dimension)[0] for block in cycle.blocks])
            for cycle in self._data.cycles
        ]
        return (
            f"<LearnedNoise: cycles with errors of {np.round(errors, 4).tolist()}; "
            f"assumes that {ASSUMPTIONS[dimension]}>"
        )

    def __json_encode__(self) -> dict[str, Any]:
        return noise_document(self._data, self.conditions)

    @classmethod
    def __json_decode__(cls, value: dict[str, Any]) -> LearnedNoise:
        if "format" in value:
            return cls(*read_noise(value))
        conditions = value.get("conditions") and Conditions.from_document(value["conditions"])
        return cls(released_noise(value), conditions)


def noise_data(noise: LearnedNoise) -> NoiseData:
    """Return the channels."""
    return noise._data


def _rates(block: BlockNoise, dimension: int) -> dict[str, UFloat]:
    values, changes = (rates_of(own, dimension) for own in (block.eigenvalues, block.deviations))
    labels = weyl_labels(len(block.sites), dimension)
    listed = two_site_errors(dimension).tolist() if block.crosstalk else range(1, len(labels))
    return {
        " + ".join(sorted(labels[k] for k in own)): estimate(
            values[own].sum(), float(np.linalg.norm(changes[:, own].sum(axis=1)))
        )
        for own in learnable_sets(listed, block.sums)
    }
