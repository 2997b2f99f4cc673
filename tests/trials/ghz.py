"""The trials of a post-selected GHZ state's fidelity: `python -m tests.trials.ghz [share]`."""

import itertools
import sys
from functools import reduce

import numpy as np
from qiskit.circuit.library import RYGate, RZGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Statevector, pauli_basis
from qiskit.transpiler import CouplingMap

import qiskit_xplat as xp
from tests.oracles import result
from tests.trials.mirror import FAULTS, UNSTEADY, devices_with, native
from tests.trials.tally import Cell, attempt, run

WIDTH = 4
SHOTS = {"default": 100, "many": 2000, "one shot": 1}
TURNS = [
    RYGate(-np.pi / 2).to_matrix() @ RZGate(-k * np.pi / WIDTH).to_matrix() for k in range(WIDTH)
]
RING = GenericBackendV2(WIDTH + 1, coupling_map=CouplingMap.from_ring(WIDTH + 1), noise_info=False)


def heralded(device, circuit, target):
    """Return the chance that the last qubit reads 0, and that times the others' fidelity."""
    start = reduce(np.multiply.outer, [np.array([1.0, 0, 0, 1 - 2 * device.thermal])] * (WIDTH + 1))
    zero, one = device.misread
    state = device.evolved(start[None], circuit)[0] @ [1 - zero + one, 0, 0, 1 - zero - one] / 2
    ideal = [Statevector(target).expectation_value(own).real for own in pauli_basis(WIDTH)]
    return np.array([state.flat[0], state.T.ravel() @ ideal / 2**WIDTH])


def cells_of(design, fault, size, budget, repeats=(10, 200)):
    name = f"{design}; {fault} x{size}; {budget}"
    rng = np.random.default_rng(list(name.encode()))
    made = xp.ghz_experiment(RING, WIDTH, num_checks=1, seed=rng)
    circuit, options = native(made._circuit), made.experiment_options
    angles = [[u] * WIDTH for u in [np.eye(2), *TURNS] * 20]
    settings = (
        options.settings
        if design == "stabilizers"
        else xp.MeasurementSettings.from_unitaries(angles)
    )
    experiment = xp.RandomizedMeasurement(
        circuit,
        settings,
        reference=options.reference,
        postselect=[WIDTH],
        readout_calibration=options.readout_calibration,
    )
    (versions, shares), program = (
        devices_with(fault, WIDTH + 1, size),
        experiment._transpiled_program(),
    )
    weights = np.array(shares(np.arange(len(program)) / len(program)), float)
    kept, right = weights.mean(axis=1) @ [
        heralded(own, circuit, options.reference) for own in versions
    ]
    chances = np.einsum(
        "vr,vro->ro", weights, [own.probabilities(program, WIDTH + 1) for own in versions]
    )
    # A calibration does not read the check.
    rows = [
        own if kind == 0 else own.reshape(2, -1).sum(axis=0)
        for own, kind in zip(chances, program.skeleton_of_row, strict=True)
    ]
    good = fault not in [*UNSTEADY, "junk shots", "thermal"] and budget != "one shot"
    cell = Cell(name, right / kept, good)
    for done in range(max(repeats)):
        if done in repeats and not cell.doubtful:
            break
        drawn = (rng.multinomial(SHOTS[budget], own) for own in rows)
        counts = [{k: int(n) for k, n in enumerate(own) if n} for own in drawn]
        cell.add(*attempt(lambda: result(xp.analyze_counts(experiment, counts), "fidelity")))  # noqa: B023
    return [cell]


def main(share=1):
    faults = FAULTS + UNSTEADY
    run(cells_of, list(itertools.product(["stabilizers", "angles"], faults, (1, 10), SHOTS)), share)


if __name__ == "__main__":
    main(*sys.argv[1:])
