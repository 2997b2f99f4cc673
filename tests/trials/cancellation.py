"""The trials of randomized compiling and cancellation: `python -m tests.trials.cancellation`.

The counts come from the circuits' own gates, by density matrices of two qutrits.
"""

import itertools
import sys

import numpy as np

import qiskit_xplat as xp
from qiskit_xplat.qutrit.cycles import MatrixDevice
from tests.trials.tally import Cell, attempt, summary

REPEATS = 4, 34, 100
SHIFT, CLOCK = np.roll(np.eye(3), 1, axis=0), np.diag(np.exp(2j * np.pi / 3 * np.arange(3)))
power = np.linalg.matrix_power
WEYLS = [power(CLOCK, p) @ power(SHIFT, q) for p in range(3) for q in range(3)]
SWAP = np.eye(9)[[3 * (k % 3) + k // 3 for k in range(9)]]


def _repeated(copies):
    circuit = xp.QutritCircuit(2).h(0).h(1)
    for place in range(copies):
        circuit.cz(place % 2, 1 - place % 2)
    return circuit


CIRCUITS = {
    "GHZ": xp.QutritCircuit.ghz(2),
    "random": xp.QutritCircuit.random(2, 2, seed=3),
    "both orders": _repeated(4),
}


def _on_first(*operators):
    return [np.kron(np.eye(3), own) for own in operators]


def channel_of(fault, size):
    """Return the Kraus operators after a CZ, whose first qutrit is the fastest index."""
    p, phases = 0.004 * size, np.sqrt(size) * np.array([0, 0, 0, 0, 0.05, -0.08, 0, 0.1, 0.17])
    decay = np.diag([1, 1 - p, 1 - 2 * p]), np.diag([p, 0], 1), np.diag([0, 2 * p], 1)
    turn = np.linalg.eigh(SHIFT + SHIFT.T)
    return {
        "level shifts": _on_first((1 - p) ** 0.5 * np.eye(3), p**0.5 * SHIFT),
        "relaxation": _on_first(*np.sqrt(decay)),
        "cross-Kerr": [np.diag(np.exp(1j * phases))],
        "over-rotation": _on_first(turn[1] * np.exp(1j * (p / 2) ** 0.5 * turn[0]) @ turn[1].T),
    }.get(fault, _on_first((1 - p) ** 0.5 * np.eye(3), p**0.5 * CLOCK))


FAULTS = ["level shifts", "relaxation", "cross-Kerr", "over-rotation", "dephasing", "misreading"]
FAULTS += ["burst", "recalibration"]


def superoperator(operators):
    return sum(np.kron(own, own.conj()) for own in operators)


def twirled(operators):
    every = [np.kron(a, b) for a in WEYLS for b in WEYLS]
    return [np.linalg.norm([np.vdot(w, own) for own in operators]) / 9 * w for w in every]


def final_states(program, operators, strength=np.ones_like):
    """Return each circuit's density matrix. `strength` scales the noise with the time."""
    noise = [superoperator(operators), superoperator([SWAP @ own @ SWAP for own in operators])]
    states = np.zeros((len(program), 9, 9), complex)
    for pub in program.pubs(range(len(program))):
        gates = np.ascontiguousarray(pub.values).view(complex).reshape(len(pub.rows), -1, 2, 3, 3)
        layers = np.einsum("rlab,rlcd->lracbd", gates[:, :, 1], gates[:, :, 0])
        hard = [item for item in pub.circuit.data if item.name.startswith("qutrit_cz")]
        state, scale = np.diag(np.eye(9)[0]), strength(pub.rows / len(program))[:, None]
        for layer, item in zip(layers.reshape(-1, len(gates), 9, 9), [*hard, None], strict=True):
            state = layer @ state @ layer.conj().swapaxes(1, 2)
            if item is not None:
                turns = np.outer(range(3), range(3)).ravel() * (-1) ** ("dagger" in item.name)
                flat = state * np.exp(2j * np.pi / 3 * (turns[:, None] - turns))
                flat, own = flat.reshape(-1, 81), pub.circuit.find_bit(item.qubits[0]).index // 2
                state = (flat + scale * (flat @ noise[own].T - flat)).reshape(-1, 9, 9)
        states[pub.rows] = state
    return states


def _analysed(experiment, name, operators, misread, rng, strength=np.ones_like):
    states = final_states(experiment._labelled(MatrixDevice(2)), operators, strength)
    reading = np.eye(3) + misread * np.array([[-1, 3, 1], [1, -4, 5], [0, 1, -6]])
    chances = np.einsum("rii->ri", states).real.clip(0) @ np.kron(reading, reading).T
    experiment.analysis.set_options(plot=False)
    data = xp.analyze_counts(experiment, rng.multinomial(1024, chances / chances.sum(1)[:, None]))
    return data.analysis_results(name, dataframe=True).value.iloc[0]


def cell_of(circuit, fault, size, twirls, repeats=REPEATS):
    """Return the cell of the fidelity under some twirls, or with None under cancellation."""
    name = f"{circuit}; {fault} x{size}; {twirls or 'cancelled'}"
    circuit, operators = CIRCUITS[circuit], channel_of(fault, size)
    ideal, misread = circuit.to_statevector(), 0.001 * size * (fault == "misreading")
    options = {
        "observables": [ideal.to_operator()],
        "seed": np.random.default_rng([*name.encode()]),
    }
    rng, exact = options["seed"], 1.0
    if twirls:
        bare = xp.RandomizedCompiling(circuit, twirl=False, readout_calibration=False)
        state = final_states(bare._labelled(MatrixDevice(2)), twirled(operators))[0]
        exact = (ideal.data.conj() @ state @ ideal.data).real
    today = channel_of(fault, size / 3) if fault == "recalibration" else operators
    # What a backend that reports these errors gives by default.
    depths = [3, 66, 198] if size == 1 else [3, 6, 21]

    def strength(time):
        return np.where((fault == "burst") & (abs(time - 0.55) < 0.05), 10, 1)

    def estimate():
        if twirls:
            experiment = xp.RandomizedCompiling(circuit, num_randomizations=twirls, **options)
        else:
            learning = xp.CycleBenchmarking(circuit, depths=depths, num_randomizations=8, seed=rng)
            noise = _analysed(learning, "noise", operators, misread, rng, strength)
            experiment = xp.ProbabilisticErrorCancellation(circuit, noise, **options)
        return _analysed(experiment, "expectation_value", today, misread, rng)

    cell = Cell(name, exact, fault not in ("burst", "recalibration"))
    for done in range(max(repeats)):
        if done in repeats and not cell.doubtful:
            break
        cell.add(*attempt(estimate))
    return cell


def main(*parts):
    cells = []
    for own in itertools.product(CIRCUITS, FAULTS, (1, 10), (None, 2, 4, 20)):
        steady = own[1] not in ("burst", "recalibration")
        if (steady or own[3] is None) and all(part in str(own) for part in parts):
            cells.append(cell_of(*own))
            if cells[-1].failed:
                print(cells[-1], flush=True)
    for name, cancelled in [("Randomized compiling", False), ("Cancellation", True)]:
        if own := [cell for cell in cells if cell.name.endswith("cancelled") == cancelled]:
            print(name, summary(own))


if __name__ == "__main__":
    main(*sys.argv[1:])
