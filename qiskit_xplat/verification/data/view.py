"""What an estimator sees of a record: its data on some sites."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...core.arrays import FloatArray, IntArray
from ...core.outcomes import OutcomeTable
from ...readout.confusion import Confusion
from ...results.conditions import CORRECTED, EXACT, RAW, Source
from ..bases.settings_data import SettingsData
from ..theory.states import ExactState
from ..theory.wide_state import WideState


@dataclass(frozen=True, eq=False)
class View:
    """A record's data on some of its sites.

    Attributes:
        name: For messages.
        settings: Of all the record's sites.
        sites: The sites in view, in order.
        data: Counts on all sites, or an exact state. A process has a row of counts for each
            input of each setting, and the input's digits are part of each outcome.
        calibration: Of the first sites, if their readout is to be corrected.
        inverses: The inverse confusion matrices in use, if not the calibration's own.
        readout_bias: What one calibration leaves of the readout errors of merged runs.
        source: Of all the record's sites.
        reported_errors: The readout errors of the first sites, by the backend's own figures.
        circuit: What was to be prepared, if it is known and shallow enough to keep.
        reported_flips: Those of 0 and of 1 apart, if it reported both.
        light_cone: The most sites in a row that one depends on, if the circuit is known.
    """

    name: str
    settings: SettingsData
    sites: tuple[int, ...]
    data: OutcomeTable | ExactState
    calibration: Confusion | None = None
    light_cone: int | None = None
    source: Source = field(default_factory=Source)
    reported_errors: tuple[float, ...] | None = None
    circuit: WideState | None = None
    inverses: FloatArray | None = None
    readout_bias: float = 0.0
    reported_flips: tuple[tuple[float, ...], ...] | None = None

    @property
    def counts(self) -> OutcomeTable | None:
        """The counts, unless the data is exact."""
        return self.data if isinstance(self.data, OutcomeTable) else None

    @property
    def rows_per_setting(self) -> int:
        """The rows of counts that make one setting."""
        return 1 if self.counts is None else self.counts.num_rows // len(self.settings)

    @cached_property
    def shots(self) -> FloatArray:
        """The shots of each setting; infinite for exact data."""
        if self.counts is None:
            return np.full(len(self.settings), np.inf)
        return np.asarray(self.counts.totals.reshape(len(self.settings), -1).sum(axis=1))

    @cached_property
    def corrections(self) -> FloatArray:
        """The inverse confusion matrix of each site in view, shape (sites, d, d)."""
        corrections = np.tile(np.eye(self.settings.dimension), (len(self.sites), 1, 1))
        inverses = self.inverses
        if inverses is None and self.calibration is not None:
            inverses = self.calibration.inverses
        if inverses is not None:
            sites = np.array(self.sites)
            corrections[sites < len(inverses)] = inverses[sites[sites < len(inverses)]]
        return corrections

    @cached_property
    def is_pure(self) -> bool:
        """Whether the sites in view are known to be in a pure state."""
        whole = len(self.sites) == self.settings.num_sites
        return whole and isinstance(self.data, ExactState) and self.data.is_pure

    @property
    def ideal_state(self) -> ExactState | None:
        """The pure state that the sites in view have or would have without noise, if known."""
        return self.whole_ideal_state if len(self.sites) == self.settings.num_sites else None

    @property
    def whole_ideal_state(self) -> ExactState | None:
        """The same of all the record's sites."""
        if isinstance(self.data, ExactState) and self.data.is_pure:
            return self.data
        return None if self.circuit is None else self.circuit.ideal

    @property
    def light_cone_width(self) -> int | None:
        """The most sites in view, in a row, that one depends on."""
        return (
            self.light_cone if self.circuit is None else self.circuit.light_cone_width(self.sites)
        )

    def qubits_of(self, site: int) -> tuple[int, ...]:
        """Return the qubits on which a site was read, or a process's input prepared, if known."""
        is_input = self.rows_per_setting > 1 and 2 * site >= self.settings.num_sites
        return self._first_qubits(site) if is_input else self._of(site, self.source.physical_qubits)

    def _first_qubits(self, site: int) -> tuple[int, ...]:
        return self._of(site, self.source.routed_from or self.source.physical_qubits)

    def _of(self, site: int, of_all: tuple[int, ...] | None) -> tuple[int, ...]:
        qubits, width = of_all or (), self.settings.num_sites
        if 2 * len(qubits) == width:
            return (qubits[site % len(qubits)],)
        size = 0 if len(qubits) % width else len(qubits) // width
        return qubits[size * site : size * (site + 1)]

    def source_of(self, places: Iterable[int] | None = None) -> Source:
        """Return where and when the sites in view, or those at some places, were measured."""
        if self.counts is None:
            return Source(self.name, readout=EXACT)
        sites = self.sites if places is None else [self.sites[place] for place in places]
        qubits = tuple(dict.fromkeys(qubit for site in sites for qubit in self.qubits_of(site)))
        readout = RAW if self.calibration is None else CORRECTED
        began = tuple(dict.fromkeys(qubit for site in sites for qubit in self._first_qubits(site)))
        own = replace(self.source, name=self.name, physical_qubits=qubits or None, readout=readout)
        return replace(own, routed_from=None if began == qubits else began)

    def part(self, places: Sequence[int]) -> View:
        """Return the view of the sites at some places of this one."""
        sites = tuple(self.sites[place] for place in places)
        return self if sites == self.sites else replace(self, sites=sites)

    def reordered(self, order: IntArray) -> View:
        """Return the view with its settings in another order."""
        data, strata = self.data, self.rows_per_setting
        if isinstance(data, OutcomeTable):
            data = data.take((strata * order[:, None] + np.arange(strata)).ravel())
        return replace(self, settings=self.settings.take(order), data=data)

    @cached_property
    def frequencies(self) -> OutcomeTable | Callable[[slice], FloatArray]:
        """Each row's frequencies on the sites, or a function from rows to probabilities."""
        if isinstance(self.data, ExactState):
            return self.data.probabilities(self.settings, self.sites)
        return self.data.select(self.sites).frequencies()

    def __getstate__(self) -> dict[str, object]:
        # The probabilities of an exact state are a local function, which is made again.
        return {name: value for name, value in vars(self).items() if name != "frequencies"}

    def with_inverses(self, inverses: FloatArray) -> View:
        """Return the view with another readout correction."""
        view = replace(self, inverses=inverses)
        vars(view)["frequencies"] = self.frequencies
        return view

    def shares_shots(self, other: View) -> bool:
        """Say whether two views are of the same shots, as are a record's and its copy's."""
        a, b = self.counts, other.counts
        if a is None or b is None:
            return False
        return a is b or a.has_counts_of(b)
