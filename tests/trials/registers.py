"""Trials of every estimator of states that takes a register whole, on four qubits.

`python -m tests.trials.registers [share]` runs a seeded share of the crossings of circuit, fault
and budget, and prints the cells that fail and the summary.
"""

import itertools
import sys
import zlib
from collections import Counter
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator

import qiskit_xplat as xp
from tests.trials import circuits, dense
from tests.trials.faults import FAULTS, Machine, noisy, usual
from tests.trials.tally import Cell, attempt, summary

Settings, Record = xp.MeasurementSettings, xp.MeasurementRecord
WIDTH, SHARE = 4, 0.025
REPEATS = 8, 40, 200
LINE, RING, STAR = circuits.line(WIDTH), circuits.ring(WIDTH), circuits.tree(WIDTH)
CIRCUITS = {
    "product": (LINE, circuits.product(LINE)),
    "GHZ": (LINE, circuits.ghz(LINE)),
    "W": (LINE, circuits.w_state(LINE)),
    "cluster": (LINE, circuits.cluster(LINE)),
    "graph": (RING, circuits.random_graph_state(RING)),
    "Ising, 1 step of 0.2": (LINE, circuits.kicked_ising(LINE, 1, 0.2)),
    "Ising, 2 steps of 0.8": (STAR, circuits.kicked_ising(STAR, 2, 0.8)),
    "Ising, 3 steps of pi/2": (RING, circuits.kicked_ising(RING, 3, np.pi / 2)),
    "Trotter": (LINE, circuits.trotter(LINE)),
    "QAOA": (RING, circuits.qaoa(RING)),
    "efficient_su2": (LINE, circuits.efficient_su2(LINE)),
    "brickwork": (LINE, circuits.brickwork(LINE)),
    "Bell pairs": (LINE, circuits.bell_pairs(LINE, 2)),
}
STUCK = "stuck qubit"


def _stuck(gates, lattice, size):
    readout = np.array([[[0.99, 0.02], [0.01, 0.98]]] * (WIDTH - 1) + [[[1, 1], [0, 0]]])
    return Machine([usual(gates, WIDTH, size)], readout=readout)


ALL_FAULTS = FAULTS | {STUCK: _stuck}
# Settings and shots of each. For None, the plan says; for 0, the fewest that give no warning.
BUDGETS = {
    "pooled Paulis": {
        "default": (81, 1024),
        "plan": (324, 500),
        "one shot": (81 * 20, 1),
        "least": (81, 0),
    },
    "same settings": {"default": (100, 1024), "plan": None, "least": (30, 0)},
    "shadows": {"default": (150, 1024), "one shot": (1500, 1), "least": (0, 1)},
    "global Cliffords": {"default": (40, 1024), "one shot": (100, 1), "least": (0, 30)},
    "target": {
        "default": (100, 1024),
        "plan": (200, 10),
        "one shot": (400, 1),
        "least": (30, 0),
    },
}


@cache
def _cliffords():
    """Drawing Cliffords is slow, so each repeat takes its own slice of these."""
    settings = Settings.random(WIDTH, 1500, ensemble="global", seed=0)
    return settings, settings.unitaries


@cache
def _calibration_shots(method, size, shots):
    """Return what `readout_calibration=True` gives each level."""
    circuit = QuantumCircuit(WIDTH)
    settings = Settings.random(WIDTH, size, seed=0)
    settings = Settings.for_target(circuit, size, seed=0) if method == "target" else settings
    experiment = xp.RandomizedMeasurement(circuit, settings, readout_calibration=True)
    return (xp.estimate_cost(experiment, AerSimulator(), shots=shots).circuits - size) // 2 * shots


def _record(settings, counts, **options):
    if counts[0].sum() > 1:
        return Record.from_counts(settings, counts, **options)
    bits = counts.argmax(axis=1)[:, None] >> np.arange(WIDTH) & 1
    return Record.from_outcomes(settings, bits, **options)


class Crossing(NamedTuple):
    circuit: str
    fault: str
    size: int
    method: str
    budget: str


class Trial:
    """One crossing, with a cell for each estimate that its records give."""

    def __init__(self, crossing):
        self.crossing, self.name = crossing, ", ".join(map(str, crossing))
        self.rng = np.random.default_rng(zlib.crc32(self.name.encode()))
        lattice, gates = CIRCUITS[crossing.circuit]
        self.ideal = dense.density(noisy(gates), WIDTH)
        self.vector = np.linalg.eigh(self.ideal)[1][:, -1]
        self.machine = ALL_FAULTS[crossing.fault](gates, lattice, crossing.size)
        self.states = [dense.density(own, WIDTH) for own in self.machine.variants]
        self.other = Machine([usual(gates, WIDTH, 2)])
        self.other_state = dense.density(self.other.variants[0], WIDTH)
        self.cells = {}

    @cached_property
    def label(self):
        """The Pauli with the largest mean, on as many qubits as can be."""
        labels = list(map("".join, itertools.product("ZXYI", repeat=WIDTH)))[:-1]
        means = [abs(dense.overlap(dense.pauli(label), self.ideal)) for label in labels]
        return labels[np.argmax(np.round(means, 6))]

    @cached_property
    def budget(self):
        given = BUDGETS[self.crossing.method][self.crossing.budget]
        if given is None:
            plan = xp.plan_measurements(self.vector, std_error=0.05, seed=1)
            return plan.num_settings, plan.shots
        if all(given):
            return given
        for power in range(2, 22 if self.crossing.method == "global Cliffords" else 24):
            budget = tuple(own or round(2 ** (power / 2)) for own in given)
            first = self.estimates(*budget)[0]
            if not attempt(first[2])[1]:
                break
        return budget

    def settings(self, size):
        method = self.crossing.method
        if method == "global Cliffords":
            settings, unitaries = _cliffords()
            step = int(self.rng.integers(1, len(settings) // size + 1))
            start = int(self.rng.integers(len(settings) - step * (size - 1)))
            chosen = slice(start, start + step * size, step)
            return settings[chosen], unitaries[chosen]
        if method == "pooled Paulis":
            settings = Settings.complete(WIDTH, repeats=size // 3**WIDTH)
        elif method == "target":
            settings = Settings.for_target(self.vector, size, seed=self.rng)
        else:
            settings = Settings.random(WIDTH, size, seed=self.rng)
        return settings, settings.unitaries

    def record(self, settings, unitaries, shots):
        """Return the faulty machine's record, or None if it is refused."""
        counts = dense.counts(self.machine, self.states, unitaries, shots, self.rng)

        def made():
            calibration = None
            if self.machine.readout is not None:
                each = _calibration_shots(self.crossing.method, len(settings), shots)
                levels = dense.calibration_counts(self.machine.readout, each, self.rng)
                calibration = xp.ReadoutCalibration.from_counts(levels)
            return _record(settings, counts, calibration=calibration)

        return attempt(made)[0]

    def estimates(self, size, shots):
        """Measure once, and return each estimate's name, its truth and how to get it."""
        method, (settings, unitaries) = self.crossing.method, self.settings(size)
        record = self.record(settings, unitaries, shots)
        state = np.tensordot(self.machine.mean_weights(size), self.states, 1)
        ideal, other, label, sites = self.ideal, self.other_state, self.label, None
        found = [
            ("fidelity", dense.overlap(state, ideal), lambda: record.fidelity(self.vector)),
        ]
        if self.crossing.fault == STUCK and method not in ("target", "global Cliffords"):
            state, ideal, other = map(dense.without_last_qubit, (state, ideal, other))
            label, sites = "I" + label[1:].replace("III", "ZZZ"), range(WIDTH - 1)

        def with_theory():
            theory = Record.from_state(settings, self.vector)
            return xp.compare(record, theory, sites).fidelity_max

        def with_other():
            own, turns = self.settings(size) if method == "shadows" else (settings, unitaries)
            counts = dense.counts(self.other, [self.other_state], turns, shots, self.rng)
            # Correcting one side only would rightly be warned of.
            perfect = record.calibration and xp.ReadoutCalibration([10**9 * np.eye(2)] * WIDTH)
            return xp.compare(record, _record(own, counts, calibration=perfect), sites).fidelity_max

        if method != "target" and (method, shots) != ("global Cliffords", 1):
            found[:0] = [
                ("F_max with theory", dense.fidelity_max(state, ideal), with_theory),
                ("F_max of two", dense.fidelity_max(state, other), with_other),
                ("purity", dense.overlap(state, state), lambda: record.purity(sites)),
            ]
        if method != "target":
            mean = dense.overlap(dense.pauli(label[-len(sites or label) :]), state)
            found.append(("Pauli", mean, lambda: record.expectation_value(label)))
        return found if record else [(name, truth, _refuse) for name, truth, _ in found]

    def is_good(self, name, cell):
        """Say whether the data meets the assumptions, and is ample for this estimate."""
        _, fault, _, method, budget = self.crossing
        holds_stuck = fault == STUCK and (name == "fidelity" or method == "global Cliffords")
        values = [value for value, _, _ in cell.repeats if np.isfinite(value)] or [0]
        precise = np.std(values) < 0.05 * (cell.truth if name == "purity" else 1)
        # Few global settings often miss a Pauli altogether.
        measured = (name, method) != ("Pauli", "global Cliffords")
        ample = budget != "least" and precise and measured
        return self.machine.steady and not holds_stuck and ample

    def run(self, repeats=REPEATS):
        """Repeat every cell a few times, and those that are still doubtful more and more."""
        done, doubtful = 0, None
        for total in repeats:
            for _ in range(total - done):
                for name, truth, call in self.estimates(*self.budget):
                    if doubtful is None or name in doubtful:
                        cell = self.cells.setdefault(name, Cell(f"{name}: {self.name}", truth))
                        cell.add(*attempt(call))
            for name, cell in self.cells.items():
                cell.good = self.is_good(name, cell)
            done, doubtful = total, {n for n, cell in self.cells.items() if cell.doubtful}
            if not doubtful:
                break
        return list(self.cells.values())


def _refuse():
    raise xp.XplatError("The record cannot be made.")


def crossings(share):
    """Return a seeded share of all crossings."""
    faults = [(name, size) for name in ALL_FAULTS for size in (1, 10)[: 1 + (name != "none")]]
    budgets = [(method, budget) for method, own in BUDGETS.items() for budget in own]
    every = [Crossing(c, *f, *b) for c, f, b in itertools.product(CIRCUITS, faults, budgets)]
    order = np.random.default_rng(0).permutation(len(every))
    return [every[place] for place in order[: round(share * len(every))]]


def main(share=SHARE):
    cells = []
    for crossing in crossings(float(share)):
        for cell in Trial(crossing).run():
            cells.append(cell)
            if cell.failed:
                print(cell, flush=True)
    print(summary(cells))
    print("Cells by repeats:", dict(sorted(Counter(len(c.repeats) for c in cells).items())))


if __name__ == "__main__":
    main(*sys.argv[1:])
