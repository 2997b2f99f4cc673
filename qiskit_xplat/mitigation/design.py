"""The circuits of the qutrit experiments."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..circuits.program import Program
from ..core import checks
from ..core.arrays import ComplexArray, IntArray, all_outcomes
from ..core.digest import digest
from ..core.errors import XplatError, warn
from ..execution.calibration import calibration_repeats, with_calibration
from ..execution.platforms.alterations import Alteration
from ..execution.platforms.device import Device
from ..noise.learned import noise_data
from ..qutrit.circuit import QutritCircuit, cycles_of
from ..qutrit.cycles import QutritDevice
from .cancellation import Inverse
from .dual_frames import tomography_bases
from .observables import Measurements, checked_observables, observable_label
from .twirling import Variants

MAX_DENSE_QUTRITS = 8
_MAX_CIRCUITS = 1_000_000
_MAX_TOMOGRAPHY_QUTRITS = 5


class _VariantsDesign:
    _FEWEST_SETS = 20
    # A state's fidelity pools all its settings, and an observable may have only one.
    _POOLS_SETTINGS = False

    def __init__(
        self,
        circuit: QutritCircuit,
        options: Any,
        bases: ComplexArray,
        settings: IntArray,
        twirl: bool,
        fold: bool,
        repeated: bool = True,
    ) -> None:
        self._circuit, cycles = circuit, cycles_of(circuit)
        self.seed = checks.fixed_seed(options.seed)
        size = options.num_randomizations
        copies = _copies(options.get("num_identities", 1), len(cycles.hard)) if fold else []
        seed = self.seed if twirl and cycles.hard else None
        self.inverse, self.noise, insertions = None, options.get("noise"), None
        if self.noise is not None:
            self.inverse = Inverse(self.noise, cycles.hard, circuit.num_qutrits)
            self.inverse.diagnostics.warn()
            pooled = len(settings) if self._POOLS_SETTINGS else 1
            self.required = max(2, math.ceil(self.inverse.required_sets / pooled))
            size = max(self._FEWEST_SETS, self.required) if size is None else size
            # The insertions' scatter is part of the error, and one randomization shows none.
            size = checks.amount(size, "num_randomizations", 2)
            rng = np.random.default_rng([self.seed, len(cycles.hard) + 1])
            self._operators, self._weights = self.inverse.drawn(
                min(size * len(settings), _MAX_CIRCUITS + 1), rng
            )
            insertions, seed = self.inverse.insertions(self._operators), self.seed
        self.num_randomizations = size = checks.amount(size, "num_randomizations")
        self._variants = Variants(
            cycles, bases, settings, copies, size if repeated else 1, seed, insertions
        )
        num_rows = math.prod(self._variants.shape)
        if num_rows > _MAX_CIRCUITS:
            raise XplatError(
                f"The experiment has {num_rows:,} circuits, past the limit of {_MAX_CIRCUITS:,}. "
                "Use fewer randomizations, settings or hard cycles."
            )
        self._repeats = calibration_repeats(options.readout_calibration, num_rows)
        fields = [bases.round(8) + 0.0, settings.tolist(), copies, self._variants.shape, seed]
        fields += [] if self.noise is None else [noise_data(self.noise).name]
        self.name = digest(cycles.name, fields, self._repeats)

    @property
    def cannot_bear(self) -> Alteration:
        """Decoupling treats every copy of a cycle alike, but is no part of learned noise."""
        if self.noise is not None:
            return Alteration.ANY
        if self._variants.seed is not None:
            return Alteration.MERGING | Alteration.TWIRLING | Alteration.MOVING
        # The bare circuit is the baseline for a twirled one.
        return Alteration.TWIRLING | Alteration.MOVING

    def program(self, device: Device) -> Program:
        """Return the circuits."""
        learned = None if self.noise is None else noise_data(self.noise).backend
        if learned and device.name and learned != device.name:
            warn(
                f"The noise was learned on {learned!r}, but is cancelled on {device.name!r}. "
                "Unless they are one machine, run CycleBenchmarking on this one."
            )
        qutrits = QutritDevice(device)
        calibration = qutrits.skeleton([], range(qutrits.num_qutrits)), qutrits.level_angles()
        return with_calibration(self._variants.program(qutrits), *calibration, self._repeats)

    def description(self) -> dict[str, Any]:
        """Return what the analysis needs besides the counts."""
        small = self._circuit.num_qutrits <= MAX_DENSE_QUTRITS
        variants, cancellation = self._variants, {}
        if self.inverse is not None:
            cancellation["cancellation"] = {
                "noise": self.noise,
                "weights": self._weights,
                "operators": self._operators,
                "required_randomizations": self.required,
                "overhead": self.inverse.overhead,
                "easy": variants.cycles.easy,
                "hard": list(variants.cycles.hard),
                "bases": variants.bases,
                "settings": variants.settings,
            }
        return {
            **cancellation,
            "num_qutrits": self._circuit.num_qutrits,
            "shape": list(self._variants.shape),
            "copies": list(self._variants.copies),
            "twirled": self._variants.seed is not None,
            "calibration_repeats": self._repeats,
            "ideal_state": self._circuit.to_statevector().data if small else None,
        }


def _copies(num_identities: Any, num_cycles: int) -> list[int]:
    """Return how often each cycle stands when amplified: three copies of a CZ are the identity."""
    each = isinstance(num_identities, Iterable)
    given = list(num_identities) if each else [num_identities]
    copies = [3 * checks.whole_number(number, "num_identities") + 1 for number in given]
    if each and len(copies) != num_cycles:
        raise XplatError(
            f"num_identities has {len(copies)} entries, but the circuit has {num_cycles} hard "
            "cycles. Give one number for each, or one for all."
        )
    return copies if each else copies * num_cycles


class ExpectationDesign(_VariantsDesign):
    """A circuit in the computational basis and in those that its observables need."""

    PROTOCOL = "qutrit randomized compiling"

    def __init__(self, circuit: QutritCircuit, options: Any, fold: bool) -> None:
        self.observables = checked_observables(options.observables)
        plan = Measurements(self.observables, circuit.num_qutrits)
        self._terms, self._ranges = plan.terms, plan.ranges
        self._extrapolation = None
        if fold:
            choices = ("linear", "exponential")
            self._extrapolation = checks.one_of(options.extrapolation, "extrapolation", choices)
        twirl = fold or checks.flag(options.get("twirl", True), "twirl")
        super().__init__(circuit, options, plan.bases, plan.settings, twirl, fold)

    def description(self) -> dict[str, Any]:
        """Return what the analysis needs besides the counts."""
        own = {
            "protocol": self.PROTOCOL,
            "terms": self._terms,
            "ranges": self._ranges,
            "labels": [observable_label(own, k) for k, own in enumerate(self.observables)],
            "extrapolation": self._extrapolation,
        }
        return super().description() | own


class StateDesign(_VariantsDesign):
    """A circuit in every product of some tomographically complete bases."""

    PROTOCOL = "qutrit state tomography"
    _FEWEST_SETS = 12
    _POOLS_SETTINGS = True

    def __init__(self, circuit: QutritCircuit, options: Any) -> None:
        self._mitigation = checks.one_of(
            options.mitigation, "mitigation", ("nox", "pec", "rc", None)
        )
        if (self._mitigation == "pec") != (options.get("noise") is not None):
            raise XplatError("mitigation='pec' and noise= go together. Give both, or neither.")
        self._bases = checks.one_of(options.bases, "bases", ("mub", "gell-mann"))
        self._purify = checks.flag(options.purify, "purify")
        bases, width = tomography_bases(self._bases), circuit.num_qutrits
        if width > _MAX_TOMOGRAPHY_QUTRITS:
            raise XplatError(
                f"Tomography of {width} qutrits takes {len(bases)}^{width} settings; the limit is "
                f"{_MAX_TOMOGRAPHY_QUTRITS} qutrits. Measure observables instead."
            )
        settings = all_outcomes(width, len(bases)).astype(int)
        twirl = self._mitigation is not None
        fold = self._mitigation == "nox"
        super().__init__(circuit, options, bases, settings, twirl, fold, repeated=twirl)

    def description(self) -> dict[str, Any]:
        """Return what the analysis needs besides the counts."""
        own = {"bases": self._bases, "mitigation": self._mitigation, "purify": self._purify}
        return super().description() | own | {"protocol": self.PROTOCOL}


class CalibrationDesign:
    """All qutrits prepared in level 0, in level 1 and in level 2."""

    PROTOCOL = "qutrit readout calibration"
    cannot_bear = Alteration.TWIRLING | Alteration.MOVING

    def __init__(self, num_qutrits: int) -> None:
        self._num_qutrits = num_qutrits
        self.name = digest(self.PROTOCOL, num_qutrits)

    def program(self, device: Device) -> Program:
        """Return the three circuits."""
        qutrits = QutritDevice(device)
        skeleton, levels = qutrits.skeleton([], range(self._num_qutrits)), qutrits.level_angles()
        return Program(
            [skeleton], np.zeros(3, int), lambda _, rows: levels[rows], lambda row: {"level": row}
        )

    def description(self) -> dict[str, Any]:
        """Return what the analysis needs besides the counts."""
        own = {"num_qutrits": self._num_qutrits, "calibration_repeats": 0}
        return {"protocol": self.PROTOCOL, **own}
