"""The experiment that prepares a GHZ state and measures its fidelity."""

from __future__ import annotations

import math
from itertools import combinations

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import Backend

from ...core import checks
from ...core.errors import XplatError
from ...execution.platforms.lookup import platform_of
from ...execution.platforms.platform import Platform
from ...execution.platforms.reported_errors import BROKEN_ERROR, qubit_and_link_errors
from ..bases.settings_data import SettingsData
from ..experiment import RandomizedMeasurement
from ..settings import MeasurementSettings
from .tree import Chip, Tree, best_tree

_PARITIES, _POPULATIONS, _CALIBRATIONS = 200, 40, 60
_WANTED_ERROR, _FEWEST_SHOTS, _MOST_SHOTS = 0.005, 100, 4000
# For a backend that reports nothing, so that a tree is still made shallow.
_LEAST_WAITING, _STEP_SECONDS = 1e-4, 1e-7


def _chip(platform: Platform, size: int) -> Chip:
    target = platform.target
    own, links = qubit_and_link_errors(target, size)
    working = [qubit for qubit, error in enumerate(own) if error < BROKEN_ERROR]
    if platform.coupling is None:
        working = working[:size]
        for a, b in combinations(working, 2):
            links[a][b] = links[b][a] = links[a].get(b, 0)
    gates = (
        props
        for name in target.operation_names
        for pair, props in target[name].items()
        if len(pair or ()) == 2
    )
    step = np.median(
        [seconds for props in gates if (seconds := getattr(props, "duration", 0))]
        or [_STEP_SECONDS]
    )
    waiting = dict.fromkeys(working, _LEAST_WAITING)
    for qubit, times in enumerate(target.qubit_properties or ()):
        if qubit in waiting and times is not None and times.t1 and times.t2:
            waiting[qubit] += step * (1 / times.t1 + 2 / times.t2) / 4
    joined = {a: {b: error for b, error in links[a].items() if b in waiting} for a in working}
    return Chip({qubit: own[qubit] for qubit in working}, waiting, joined)


def _circuit(tree: Tree) -> QuantumCircuit:
    """Return the gates, with the state's qubits first and the checks last."""
    wires = {qubit: place for place, qubit in enumerate([*tree.steps, *tree.checks])}
    circuit = QuantumCircuit(len(wires))
    circuit.h(0)
    early = {check: first for check, (first, second) in tree.checks.items() if first == second}
    for qubit in tree.steps:
        if qubit != tree.root:
            circuit.cx(wires[tree.parents[qubit]], wires[qubit])
        for check in (check for check, own in early.items() if own == qubit):
            circuit.cx(wires[qubit], wires[check])
    for check, pair in tree.checks.items():
        for qubit in sorted(set(pair), key=tree.steps.__getitem__):
            circuit.cx(wires[qubit], wires[check])
    return circuit


def _settings(width: int, rng: np.random.Generator) -> MeasurementSettings:
    """Return random stabilizers of X and Y, with settings along Z spread among them."""
    bases = rng.integers(2, size=(_PARITIES, width))
    bases[:, 0] ^= bases.sum(axis=1) % 2
    places = np.linspace(0, _PARITIES, _POPULATIONS, endpoint=False).astype(int)
    return MeasurementSettings(SettingsData.from_bases(np.insert(bases, places, 2, axis=0), 2))


def _budget(errors: list[float]) -> tuple[int, int | bool]:
    """Return the shots of each circuit and the `readout_calibration`, for some readout errors."""
    # The correction multiplies a parity's noise by one over its contrast.
    contrast = math.prod(1 - 2 * error for error in errors)
    # Each of a site's two calibrated errors enters the fidelity with a factor of 3/4.
    variance = 0.25 / contrast**2 / _PARITIES + sum(errors) * (
        0.25 / _POPULATIONS + 2 * 0.75**2 / _CALIBRATIONS
    )
    shots = round(np.clip(variance / _WANTED_ERROR**2, _FEWEST_SHOTS, _MOST_SHOTS))
    # Where the shots run out, the parities' noise dominates, and the usual calibration is enough.
    settings = _PARITIES + _POPULATIONS
    affordable = shots * (settings + 2 * _CALIBRATIONS) <= _MOST_SHOTS * settings
    return shots, _CALIBRATIONS if affordable else True


def ghz_experiment(
    backend: Backend, num_qubits: int, *, num_checks: int = 0, seed: checks.SeedLike = None
) -> RandomizedMeasurement:
    """Return the experiment that finds the fidelity of a GHZ state on a backend's best qubits.

    It has a readout calibration, and as many shots as the reported errors call for, up to about a
    million in all. Its results ``fidelity`` and ``raw_fidelity`` have the columns ``lower_bound``
    and ``entangled``. Its ``physical_qubits`` are those of the state, and then the checks.

    Args:
        backend: Whose couplers and reported errors decide the qubits and the gates.
        num_qubits: Of the state.
        num_checks: Further qubits that read parities. Shots in which one fails are discarded.
        seed: Of the search and of the settings. A recalibration can change the qubits all the same.

    Example:
        >>> from qiskit_ibm_runtime.fake_provider import FakeManilaV2
        >>> ghz_experiment(FakeManilaV2(), 4, num_checks=1, seed=1).experiment_options.postselect
        [4]
    """
    width = checks.whole_number(num_qubits, "num_qubits", 2)
    size = width + checks.whole_number(num_checks, "num_checks", 0)
    platform = platform_of(checks.instance(backend, "backend", Backend)).with_room_for(size)
    chip, rng = _chip(platform, size), checks.generator(seed)
    if (tree := best_tree(chip, width, num_checks, rng)) is None:
        raise XplatError(
            f"Found no room for {width} connected qubits and {num_checks} checks among the "
            f"{len(chip.readout)} working qubits of {platform.name!r}. Ask for fewer."
        )
    target = QuantumCircuit(width)
    target.h(0)
    target.cx(range(width - 1), range(1, width))
    shots, calibration = _budget([chip.readout[qubit] for qubit in tree.steps])
    experiment = RandomizedMeasurement(
        _circuit(tree),
        _settings(width, rng),
        reference=target,
        postselect=range(width, size),
        readout_calibration=calibration,
        backend=backend,
        physical_qubits=[*tree.steps, *tree.checks],
    )
    experiment.set_run_options(shots=shots)
    return experiment
