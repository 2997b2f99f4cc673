"""Coherent error tomography, against the angles that a simulated machine was given."""

import json

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import (
    CPhaseGate,
    CXGate,
    CZGate,
    ECRGate,
    HGate,
    IGate,
    RXXGate,
    RZZGate,
    XGate,
    iSwapGate,
)
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Chi, Operator, SuperOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, coherent_unitary_error, depolarizing_error
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder

import qiskit_xplat as xp
from tests.coherent.gates import decoherence, faulty, measured, pulls, usual_machine
from tests.oracles import assert_near, result
from tests.trials.coherent import CYCLES, machine_with
from tests.trials.machine import Machine, random_angles, rotation

GATES = [CZGate(), RZZGate(0.7), CPhaseGate(-2.0), CXGate(), ECRGate(), RXXGate(np.pi / 2)]


def assert_right(found, angles, largest_error=0.0007, sites=None):
    misses, errors = pulls(found, angles, sites)
    assert np.abs(misses).max() < 4
    assert errors.max() < largest_error


@pytest.mark.parametrize("gate", [*GATES, XGate(), HGate(), IGate()], ids=lambda gate: gate.name)
def test_the_angles_and_the_infidelity_are_free_of_preparation_and_readout(gate):
    rng = np.random.default_rng(1)
    machine, angles, infidelity = faulty(gate, rng)
    found = measured(xp.CoherentErrorTomography(gate, seed=1), machine, rng)
    sites = (0, 1)[: gate.num_qubits]
    assert_right(found, angles)
    assert_near(found.infidelities[sites], infidelity, largest_error=0.0003)
    coherent = sum(angle**2 for angle in angles.values()) / 4
    assert_near(found.coherent_infidelities[sites], coherent, largest_error=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize("depths", [None, [2, 16, 128], [1, 21]])
def test_a_large_angle_does_not_wrap(depths):
    rng = np.random.default_rng(2)
    angles = random_angles(2, 0.05, rng) | {"ZZ": 0.3, "IZ": -2 * np.pi / 21}
    machine = Machine({("cz", (0, 1)): [(rotation(angles), (0, 1))]}, misread=(0.01, 0.02))
    experiment = xp.CoherentErrorTomography(CZGate(), depths=depths, seed=1)
    assert_right(measured(experiment, machine, rng), angles, 0.01)


def test_a_depth_whose_turns_cannot_be_counted_is_left_out():
    rng = np.random.default_rng(3)
    machine, angles, _ = faulty(CZGate(), rng, 0.03, 0.0005)
    experiment = xp.CoherentErrorTomography(CZGate(), depths=[2, 600], seed=1)
    with pytest.warns(xp.XplatWarning, match="deeper circuits of 'cz 0,1' are left out"):
        assert_right(measured(experiment, machine, rng), angles, 0.1)


def test_the_errors_of_a_frames_pulses_are_removed():
    rng = np.random.default_rng(4)
    machine, angles, infidelity = faulty(CXGate(), rng)
    for qubit in (0, 1):
        machine.after["sx", (qubit,)] = [
            (rotation({"X": 0.02}), [qubit]),
            *decoherence([qubit], 0.001),
        ]
    found = measured(xp.CoherentErrorTomography(CXGate(), seed=1), machine, rng)
    assert_right(found, angles, 0.001)
    assert_near(found.infidelities[0, 1], infidelity, largest_error=0.0004)
    assert "measured and removed" in str(found)


@pytest.mark.parametrize(
    ("fault", "size", "check"),
    [
        ("drift", 2, "drift"),
        ("burst", 2, "drift"),
        ("ZZ", 1, "crosstalk"),
        ("leakage", 10, "leakage"),
        ("common phase", 10, "exponential decay"),
    ],
)
def test_what_no_fixed_error_explains_is_named_and_widens_the_errors(fault, size, check):
    rng, circuit = np.random.default_rng(5), CYCLES["CZ and idle" if fault == "ZZ" else "CZ"]
    machine, angles, infidelity = machine_with(fault, size, circuit, rng)
    with pytest.warns(xp.XplatWarning, match="'cz 0,1'"):
        found = measured(xp.CoherentErrorTomography(circuit, seed=1), machine, rng)
    assert [name for name, own in found.conditions.checks.items() if own == "failed"] == [check]
    assert_right(found, angles, 0.004)
    assert_near(found.infidelities[0, 1], infidelity, largest_error=0.005)
    assert found[(0, 1), "ZI"].s > 0.001 or found.infidelities[0, 1].s > 0.0004


def test_a_layer_takes_one_gates_circuits_and_sets_a_dead_qubit_aside():
    rng, layer = np.random.default_rng(6), QuantumCircuit(5)
    layer.cz(3, 0)
    layer.rzz(0.4, 1, 4)
    angles = {sites: random_angles(2, 0.01, rng) for sites in [(0, 3), (1, 4)]}
    after = {("cz", (3, 0)): (0, 3), ("rzz", (1, 4)): (1, 4)}
    machine = usual_machine(
        {k: [(rotation(angles[s]), s)] for k, s in after.items()}, range(5), rng
    )
    machine.stuck = (2,)
    experiment = xp.CoherentErrorTomography(layer, seed=1)
    program, parts = experiment._transpiled_program(), [(0, 3), (1, 4), (2,)]
    assert len(program) == len(xp.CoherentErrorTomography(CZGate())._transpiled_program())
    a, b, c = (machine.probabilities(experiment, rng, own, program) for own in parts)
    chances = np.einsum("rda,reb,rc->redcba", a.reshape(-1, 2, 2), b.reshape(-1, 2, 2), c)
    with pytest.warns(xp.XplatWarning, match="'idle 2' are undetermined"):
        data = xp.analyze_counts(experiment, rng.multinomial(700, chances.reshape(-1, 32)))
    found = result(data, "coherent_errors")
    for sites, own in angles.items():
        assert_right(found, own, sites=sites)
    assert found[(3, 0), "XZ"] == found[(0, 3), "ZX"]
    assert np.isnan(found[(2,), "Z"].n)
    assert data.analysis_results("process_fidelity", dataframe=True).set_aside.iloc[0] == "idle 2"
    assert_near(
        found.process_fidelity,
        np.prod([np.trace(rotation(t).data).real ** 2 / 16 for t in angles.values()]),
    )


def test_chi_and_the_usual_names_follow_from_the_channel():
    rng = np.random.default_rng(7)
    machine, angles, _ = faulty(CZGate(), rng)
    found = measured(xp.CoherentErrorTomography(CZGate(), seed=1), machine, rng)
    channel = SuperOp(np.eye(16))
    for error, qubits in machine.after["cz", (0, 1)]:
        channel = channel.compose(SuperOp(error), list(qubits))
    for label, element in zip(angles, Chi(channel).data[0, 1:] / 4, strict=True):
        value, error = found.chi((0, 1), label)
        assert abs(value.real - element.real) < 4 * error.real < 0.001
        assert abs(value.imag - element.imag) < 4 * error.imag < 0.001
    value, error = found.chi((0, 1), "II")
    assert abs(value - Chi(channel).data[0, 0] / 4) < 4 * error.real < 0.002
    unitary = rotation(angles).data
    phases = np.angle(np.diag(unitary))
    table = found.to_dataframe().set_index("quantity")
    for name, truth in [
        ("conditional_phase", phases @ [1, -1, -1, 1]),
        ("phase_0", phases[1] - phases[0]),
        ("phase_1", phases[2] - phases[0]),
        ("swap_angle", abs(unitary[1, 2])),
    ]:
        assert abs(table.value[name] - truth) < 4 * table.std_error[name] + 1e-4 < 0.002


@pytest.mark.slow
@pytest.mark.parametrize(
    ("gate", "undone"),
    [(CZGate(), ["IZ", "ZI"]), (RZZGate(0.7), ["IZ", "ZI", "ZZ"]), (CXGate(), ["IZ", "ZI", "ZZ"])],
    ids=["cz", "rzz", "cx"],
)
def test_the_correction_undoes_its_angles_and_gains_what_it_says(gate, undone):
    rng = np.random.default_rng(8)
    angles = random_angles(2, 0.003, rng) | {"IZ": 0.05, "ZI": -0.04, "ZZ": 0.03}
    errors = [(rotation(angles), (0, 1)), *decoherence((0, 1))]
    machine = usual_machine({(gate.name, (0, 1)): errors}, (0, 1), rng)
    first = measured(xp.CoherentErrorTomography(gate, seed=1), machine, rng)
    stored = json.dumps(
        xp.CoherentErrorTomography(first.corrected_cycle, seed=2), cls=ExperimentEncoder
    )
    again = measured(json.loads(stored, cls=ExperimentDecoder), machine, rng, 600_000)
    for label in undone:
        assert (
            abs(again[(0, 1), label].n)
            < 4 * np.hypot(*(own[(0, 1), label].s for own in (first, again)))
            < 0.003
        )
    assert_near(again.process_fidelity - first.corrected_fidelity, 0, largest_error=0.0005)
    assert (first.corrected_fidelity - first.process_fidelity).n > 0.001


def test_cycle_benchmarking_takes_the_corrected_gate_and_confirms_the_gain():
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(
        coherent_unitary_error(rotation({"IZ": 0.1, "XI": 0.04})), "cz"
    )
    backend = AerSimulator(noise_model=noise)
    data = xp.CoherentErrorTomography(CZGate(), depths=[4, 12], seed=1).run(
        backend, seed_simulator=1
    )
    found = result(data, "coherent_errors")
    assert_near(found.process_fidelity, np.cos(np.hypot(0.1, 0.04) / 2) ** 2)
    again = xp.CycleBenchmarking(
        found.corrected_cycle, depths=[2, 20], num_randomizations=8, seed=1
    )
    fidelity = result(again.run(backend, seed_simulator=1), "process_fidelity")
    assert_near(fidelity, np.cos(0.02) ** 2, largest_error=0.0002)
    assert_near(found.corrected_fidelity, np.cos(0.02) ** 2, largest_error=0.0002)
    copy = json.loads(json.dumps(found, cls=ExperimentEncoder), cls=ExperimentDecoder)
    assert str(copy) == str(found)
    assert Operator(copy.corrected_cycle) == Operator(found.corrected_cycle)


def test_a_correction_survives_composing_and_keeps_an_rzz_on_its_side_of_zero():
    rng, wider = np.random.default_rng(9), QuantumCircuit(3)
    errors = [(rotation({"ZZ": 0.03, "IZ": -0.04}), (0, 1))]
    machine = Machine({("rzz", (0, 1)): errors}, misread=(0.01, 0.01))
    first = measured(xp.CoherentErrorTomography(RZZGate(0.02), seed=1), machine, rng)
    wider.compose(first.corrected_cycle, [0, 1], inplace=True)
    assert 0 < wider.data[0].params[0] < 1e-5
    again = measured(xp.CoherentErrorTomography(wider, seed=1), machine, rng)
    assert_right(again, {"IZ": 0, "ZZ": 0.01})


@pytest.mark.parametrize(
    ("gate", "angles"), [(IGate(), {"Z": 2.8}), (CZGate(), {"IZ": -2.5, "ZI": 1.2, "ZZ": 0.1})]
)
def test_an_uncalibrated_phase_is_found(gate, angles):
    sites = (0, 1)[: gate.num_qubits]
    machine = Machine({(gate.name, sites): [(rotation(angles), sites)]}, misread=(0.01, 0.01))
    experiment = xp.CoherentErrorTomography(gate, seed=1)
    assert_right(measured(experiment, machine, np.random.default_rng(0)), angles)


def test_a_bad_gate_is_not_drawn_towards_a_good_one():
    rng, experiment = (
        np.random.default_rng(11),
        xp.CoherentErrorTomography(CZGate(), depths=[2], seed=1),
    )
    machine, _, infidelity = faulty(CZGate(), rng, infidelity=0.4)
    assert_near(
        measured(experiment, machine, rng, 60_000).infidelities[0, 1],
        infidelity,
        largest_error=0.05,
    )


@pytest.mark.parametrize("seed", [1, 6])
def test_a_gate_whose_deepest_circuits_have_decayed_keeps_its_infidelity(seed):
    errors = [(depolarizing_error(0.04, 2).to_quantumchannel(), (0, 1))]
    machine = Machine({("cz", (0, 1)): errors}, misread=(0.02, 0.04))
    experiment = xp.CoherentErrorTomography(CZGate(), seed=seed)
    found = measured(experiment, machine, np.random.default_rng(seed), 470_000)
    assert_near(found.infidelities[0, 1], 0.04 * 15 / 16, largest_error=0.002)


def test_pulses_that_disturb_each_other_in_turn_are_named_and_widen_the_errors():
    turn, angles = rotation({"X": 0.002}), {"XI": 0.01, "ZZ": 0.03}
    after = {("sx", (qubit,)): [(turn, [1 - qubit])] for qubit in (0, 1)}
    machine = Machine(after | {("ecr", (0, 1)): [(rotation(angles), (0, 1))]}, misread=(0.02, 0.04))
    with pytest.warns(xp.XplatWarning, match="could not be removed"):
        found = measured(
            xp.CoherentErrorTomography(ECRGate(), seed=1), machine, np.random.default_rng(0)
        )
    assert_right(found, angles, 0.01)


def test_a_hundred_shots_a_circuit_keep_all_depths():
    rng = np.random.default_rng(10)
    machine, angles, _ = faulty(CZGate(), rng)
    found = measured(xp.CoherentErrorTomography(CZGate(), seed=1), machine, rng, 46_000)
    assert_right(found, angles, 0.001)


def test_a_transpiled_gate_keeps_its_one_qubit_gates_and_its_qubits():
    backend, circuit = GenericBackendV2(5, ["cz", "rz", "sx", "x"], seed=1), QuantumCircuit(2)
    circuit.cx(0, 1)
    experiment = xp.CoherentErrorTomography(transpile(circuit, backend, initial_layout=[2, 4]))
    assert experiment.physical_qubits == (2, 4)
    assert Operator(experiment._cycle).equiv(CXGate())


def test_what_cannot_be_measured_is_refused():
    chain, unbound = QuantumCircuit(3), QuantumCircuit(2)
    chain.cz([0, 1], [1, 2])
    unbound.rzz(Parameter("angle"), 0, 1)
    for cycle, options, message in [
        (iSwapGate(), {}, "SelectiveProcessTomography"),
        (chain, {}, "no single layer"),
        (unbound, {}, "unbound"),
        (CZGate(), {"depths": [1]}, "from 2"),
        (CZGate(), {"depths": 8}, "must be a list"),
    ]:
        with pytest.raises(xp.XplatError, match=message):
            xp.CoherentErrorTomography(cycle, **options)
