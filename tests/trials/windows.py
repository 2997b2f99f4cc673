"""The trials of windows: `python -m tests.trials.windows [part of a cell's name]`."""

import itertools
import sys
from functools import cache, partial

import numpy as np

import qiskit_xplat as xp
from tests.trials import circuits as c
from tests.trials.faults import FAULTS, noisy, usual
from tests.trials.network import Network
from tests.trials.tally import Cell, attempt, summary
from tests.verification.chain import misread

WIDTH, SHOTS, REPEATS = 24, 120_000, (4, 34, 100)
LINE, RING, TREE = c.line(WIDTH), c.ring(WIDTH), c.tree(WIDTH)
LADDER, HEAVY_HEX = c.square(WIDTH // 2, 2), c.heavy_hex(11, 2)
ising = partial(c.kicked_ising, steps=1, field=0.8)

# Each has a lattice, a window, and whether that window suits it.
STATES = {
    "product": (c.product, LINE, 2, True),
    "cluster": (c.cluster, LINE, 5, True),
    "graph state": (c.random_graph_state, LINE, 5, True),
    "Ising h=0.4": (partial(ising, field=0.4), LINE, 4, True),
    "Ising h=1.2": (partial(ising, field=1.2), LINE, 5, True),
    "Ising twice h=0.8": (partial(ising, steps=2), LINE, 5, True),
    "Trotter": (partial(c.trotter, steps=2), LINE, 3, True),
    "QAOA": (c.qaoa, LINE, 4, True),
    "brickwork": (c.brickwork, LINE, 4, True),
    "efficient_su2": (c.efficient_su2, LINE, 5, True),
    "Ising on a ring": (ising, RING, 4, True),
    "Ising on a tree": (ising, TREE, 4, True),
    "Ising on a ladder": (partial(ising, field=0.5), LADDER, 3, True),
    "Ising on heavy-hex": (ising, HEAVY_HEX, 4, True),
    "cluster, narrow": (c.cluster, LINE, 4, False),
    "Ising h=1.2, narrow": (partial(ising, field=1.2), LINE, 3, False),
    "Ising twice h=1.4": (partial(ising, steps=2, field=1.4), LINE, 5, False),
    "cluster on heavy-hex": (c.cluster, HEAVY_HEX, 4, False),
    "GHZ": (c.ghz, LINE, 4, False),
    "W": (c.w_state, LINE, 4, False),
    "distant Bell pairs": (partial(c.bell_pairs, distance=2), LINE, 2, False),
}
# Windows assume that errors are local, and that every setting sees the same state.
UNSUITED = "junk shots", "common phase", "drift", "step", "burst"


class Source:
    """A machine's exact state, and its records."""

    def __init__(self, machine, width, settings):
        self.machine, self.settings = machine, settings
        self.networks = [Network(own, width) for own in machine.variants]
        self.weights = machine.mean_weights(len(settings))

    def overlap(self, other):
        pairs = [[a.overlap(b) for b in other.networks] for a in self.networks]
        return self.weights @ pairs @ other.weights

    def record(self, shots, rng, name):
        size = len(self.settings)
        shots = max(1, shots // size)
        bits = self.networks[0].shots(self.settings, shots, rng)
        for rank, network in enumerate(self.networks[1:], 1):
            weights = np.array([self.machine.weights((k + 0.5) / size) for k in range(size)])
            chance = weights[:, rank] / weights[:, : rank + 1].sum(axis=1)
            chosen = rng.random((size, shots)) < chance[:, None]
            bits[chosen] = network.shots(self.settings, shots, rng)[chosen]
        calibration = None
        if (readout := self.machine.readout) is not None:
            bits = misread(bits, readout[:, [1, 0], [0, 1]], rng)
            tallies = rng.multinomial(20_000, readout.transpose(0, 2, 1)).transpose(0, 2, 1)
            calibration = xp.ReadoutCalibration(tallies)
        return xp.MeasurementRecord.from_outcomes(
            self.settings, bits, calibration=calibration, name=name
        )


@cache
def _settings(state):
    _, lattice, window, _ = STATES[state]
    # Without a graph, the settings come in the order that is most exposed to drift.
    graph = {} if lattice is LINE else {"graph": lattice.bonds}
    return xp.MeasurementSettings.complete(lattice.width, window=window, **graph)


def cells_of(state, fault, size, repeats, shots=SHOTS):
    """Return the cells of a machine against theory, and against one with the usual noise.

    They get the first number of `repeats`, and each further one while any of them is doubtful.
    """
    make, lattice, window, suits = STATES[state]
    gates, settings, width = make(lattice), _settings(state), lattice.width
    machine = FAULTS[fault](gates, lattice, size)
    first, ideal, second = (
        Source(own, width, settings)
        for own in (
            machine,
            type(machine)([noisy(gates)]),
            type(machine)([usual(gates, width, 0.5)], readout=machine.readout),
        )
    )
    theory = xp.MeasurementRecord.from_state(settings, c.to_qiskit(gates, width))
    purities = first.overlap(first), second.overlap(second)
    name, good = f"{state}; {fault} x{size}", suits and fault not in UNSUITED and size == 1
    cells = [
        Cell(f"{name}; against theory", first.overlap(ideal), good),
        Cell(f"{name}; against a machine", first.overlap(second) / max(purities), good),
        Cell(f"{name}; purity", purities[0], good),
    ]
    rng = np.random.default_rng(list(name.encode()))
    for done in range(max(repeats)):
        if done in repeats and not any(cell.doubtful for cell in cells):
            break
        a, b = first.record(shots, rng, "a"), second.record(shots, rng, "b")
        for cell, other in zip(cells, (theory, b, None), strict=True):
            cell.add(*attempt(partial(_estimate, a, other, window)))
    return cells


def _estimate(record, other, window):
    if other is None:
        return record.purity(window=window)
    return xp.compare(record, other, window=window, seed=0).fidelity_max


def all_cells():
    """Every state meets the usual faults, and three states meet every fault."""
    for state, fault, size in itertools.product(STATES, FAULTS, (1, 10)):
        common = fault in ("depolarising", "over-rotation", "dephasing")
        if common or (
            state in ("cluster", "Ising h=0.4", "brickwork") and (fault, size) != ("none", 10)
        ):
            yield state, fault, size


def main(*parts):
    found = []
    for own in all_cells():
        if not parts or any(part in "{}; {} x{};".format(*own) for part in parts):
            found += cells_of(*own, REPEATS)
            print(*found[-3:], sep="\n", flush=True)
    print(summary(found))


if __name__ == "__main__":
    main(*sys.argv[1:])
