"""The trials of coherent error tomography: `python -m tests.trials.coherent [share]`."""

import itertools
import sys
from dataclasses import replace

import numpy as np
from qiskit.quantum_info import Kraus

import qiskit_xplat as xp
from tests.coherent.gates import decoherence, infidelity_of, measured, usual_machine
from tests.trials.cycles import _circuit, depolarising, paulis, relaxation
from tests.trials.machine import random_angles, rotation
from tests.trials.tally import Cell, attempt, run

# The first gate of each is judged.
CYCLES = {
    "CZ": _circuit(2, ("cz", 0, 1)),
    "RZZ": _circuit(2, ("rzz", 0.7, 0, 1)),
    "weak phase": _circuit(2, ("cp", -0.2, 0, 1)),
    "CX": _circuit(2, ("cx", 1, 0)),
    "ECR": _circuit(2, ("ecr", 0, 1)),
    "ECR turned": _circuit(2, ("ecr", 1, 0)),
    "MS": _circuit(2, ("rxx", np.pi / 2, 0, 1)),
    "X": _circuit(1, ("x", 0)),
    "idle": _circuit(1, ("id", 0)),
    "CZ and idle": _circuit(3, ("cz", 0, 1)),
}
BUDGETS = {"default": 1024, "few shots": 100, "one shot": 1}
STEADY = ["none", "depolarising", "dephasing", "relaxation", "bad qubit", "over-rotation"]
STEADY += ["detuning", "junk shots", "thermal", "misreading", "noisy pulses"]
UNSTEADY = ["ZZ", "common phase", "drift", "step", "burst", "stuck qubit", "leakage"]


def leaking(rate):
    """Return leakage from level 1, of which 2% returns at each copy."""
    up, down = np.zeros((2, 3, 3))
    up[2, 1], down[1, 2] = rate**0.5, 0.02**0.5
    return Kraus([np.diag([1, (1 - rate) ** 0.5, 0.98**0.5]), up, down], (3,), (3,))


def machine_with(fault, size, circuit, rng):
    """Return a machine, and its first gate's angles and infidelity, as means over time."""
    gate = circuit.data[0]
    named = tuple(circuit.find_bit(qubit).index for qubit in gate.qubits)
    sites, place, last = tuple(sorted(named)), (gate.name, named), max(named)
    angles, z = random_angles(len(sites), 0.01, rng), "Z" + "I" * last
    angles[z] += 0.02 * size * (fault == "detuning")
    angles["XX"[: last + 1]] += 0.02 * size * (fault == "over-rotation")
    noise = {
        "none": [],
        "depolarising": [(depolarising(0.002 * size), [q]) for q in sites],
        "dephasing": [(paulis(Z=0.002 * size), [q]) for q in sites],
        "relaxation": [(relaxation(0.004 * size), [q]) for q in sites],
        "bad qubit": [(paulis(X=0.004 * size), [0])],
    }.get(fault, decoherence(sites))
    errors = [(rotation(angles), sites), *noise]
    machine = usual_machine({place: list(errors)}, range(circuit.num_qubits), rng)
    infidelity, everywhere = infidelity_of(errors, sites), np.ones(circuit.num_qubits)
    course = {
        "drift": lambda t: t - 0.5,
        "step": lambda t: np.sign(t - 0.5) / 2,
        "burst": lambda t: (abs(t - 0.55) < 0.05) - 0.1,
    }.get(fault)
    if course:
        machine.phases = lambda t, _: np.outer(0.003 * size * course(t), everywhere)
    elif fault == "common phase":
        # Three points of Gauss and Hermite's rule, the middle one taken four times.
        points = 0.001 * size * 3**0.5 * np.array([-1, 0, 0, 0, 0, 1])
        machine.phases = lambda t, _: np.outer(points.repeat(len(t) // 6), everywhere)
        machine.variants = 6
    elif fault == "ZZ":
        machine.after[place].append((rotation({"ZZ": 0.002 * size}), (1, 2)))
    elif fault == "leakage":
        machine.after[place].append((leaking(0.0003 * size), [last]))
        machine.levels, infidelity = 3, infidelity + 0.00015 * size
    elif fault == "noisy pulses":
        for q in range(circuit.num_qubits):
            turn = rotation({"X": rng.normal(0, 0.002 * size), "Z": rng.normal(0, 0.001 * size)})
            machine.after["sx", (q,)] = [(turn, [q]), (depolarising(0.0003 * size), [q])]
    changes = {
        "junk shots": {"junk": 0.01 * min(size, 3)},
        "thermal": {"thermal": 0.01 * size},
        "misreading": {"misread": (0.005 * size, 0.025 * size)},
        "stuck qubit": {"stuck": (last,)},
    }
    return replace(machine, **changes.get(fault, {})), angles, infidelity


def cells_of(cycle, fault, size, budget, repeats=(4, 40)):
    """Return the cell of all the angles' misses, and that of the infidelity's."""
    name, circuit = f"{cycle}; {fault} x{size}; {budget}", CYCLES[cycle]
    good = fault in STEADY and budget != "one shot"
    cells = Cell(f"{name}; angles", 0, good), Cell(f"{name}; infidelity", 0, good)
    rng = np.random.default_rng(list(name.encode()))
    for done in range(max(repeats)):
        if done in repeats and not any(cell.doubtful for cell in cells):
            break
        machine, angles, infidelity = machine_with(fault, size, circuit, rng)
        experiment = xp.CoherentErrorTomography(circuit, seed=rng)
        shots = BUDGETS[budget] * len(experiment._transpiled_program())
        found, messages = attempt(lambda: measured(experiment, machine, rng, shots))  # noqa: B023
        sites = (0, 1)[: len(next(iter(angles)))]
        for label, angle in angles.items():
            cells[0].add(found[sites, label] - angle, messages)
        cells[1].add(found.infidelities[sites] - infidelity, messages)
    return cells


def main(share=0.1):
    every = itertools.product(CYCLES, STEADY + UNSTEADY, (1, 10), BUDGETS)
    run(cells_of, [c for c in every if c[1] != "ZZ" or CYCLES[c[0]].num_qubits == 3], share)


if __name__ == "__main__":
    main(*sys.argv[1:])
