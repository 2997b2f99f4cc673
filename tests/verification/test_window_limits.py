"""Windows beyond their plan: crosstalk off the graph, sites left out, and default arguments."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator

import qiskit_xplat as xp
from qiskit_xplat import MeasurementRecord, MeasurementSettings, XplatWarning
from tests.oracles import assert_near
from tests.trials import circuits as c
from tests.trials import faults
from tests.trials.network import Network
from tests.verification.test_lattices import measured, quietly

WIDTH = 12
LINE = c.line(WIDTH)
# What the sites between them correlate is unknown, and most of a precise purity's error.
GAP_BIAS = pytest.mark.filterwarnings("ignore:A window of 3 miscounts .* the purity")


def against_theory(gates, errors, window, graph, shots, width=WIDTH):
    """Return a faulty record and a theory's, and the exact states of both."""
    settings = MeasurementSettings.complete(width, window=window, graph=graph, repeats=2)
    channels = faults.noisy(gates, end=errors)
    theory = MeasurementRecord.from_state(settings, c.to_qiskit(gates, width))
    exact = Network(channels, width), Network(faults.noisy(gates), width)
    return measured(channels, settings, shots), theory, *exact


def bell_pairs_with_crosstalk(pauli, angle, nested):
    """Nested pairs, such as (0, 3) and (1, 2), are no line."""
    own = [(0, 3), (1, 2)] if nested else [(0, 1), (2, 3)]
    pairs = [(a + k, b + k) for k in range(0, 16, 4) for a, b in own]
    gates = [gate for a, b in pairs for gate in (c.Gate("h", (a,)), c.Gate("cx", (a, b)))]
    turn = c.rotation(np.kron(pauli, pauli), angle)
    idle = [(k, k + 1) for k in range(15) if (k, k + 1) not in pairs]
    errors = [faults.unitary(pair, turn) for pair in idle if angle]
    return against_theory(gates, errors, 2, pairs, 30_000, 16)


@pytest.mark.parametrize(("pauli", "nested"), [(c.Z, False), (c.X, True)])
def test_the_error_covers_weak_crosstalk_on_couplers_without_gates(pauli, nested):
    record, theory, real, ideal = bell_pairs_with_crosstalk(pauli, 0.05, nested)
    found = quietly(record, theory)
    assert_near(found.fidelity_max, real.overlap(ideal), 2)
    assert_near(found.purity_a, 1, 2.5)
    assert found.fidelity_max.s < 3 * (1 - real.overlap(ideal))


def test_strong_crosstalk_is_named_with_its_remedy_and_none_costs_nothing():
    record, theory, real, ideal = bell_pairs_with_crosstalk(c.Z, 0.15, False)
    with pytest.warns(XplatWarning, match="crosstalk.*the chip's coupling map"):
        assert_near(xp.compare(record, theory).fidelity_max, real.overlap(ideal), 2)
    found = xp.compare(*bell_pairs_with_crosstalk(c.Z, 0, False)[:2])
    assert found.fidelity_max.s < 3e-4
    assert (found.worst_region, found.worst_fidelity) == ((), None)


@pytest.mark.parametrize("site", [4, 5])
def test_the_bias_covers_a_fault_beside_a_site_that_is_left_out(site):
    gates, fault = c.kicked_ising(LINE, 1, 1.2), faults.unitary([site], c.rotation(c.X, 0.8))
    record, theory, real, ideal = against_theory(gates, [fault], 5, LINE.bonds, 150_000)
    sites = [k for k in range(WIDTH) if k != 6]
    exact = real.overlap(ideal, sites=sites) / ideal.overlap(ideal, sites=sites)
    found = quietly(record, theory, sites)
    assert_near(found.fidelity_max, exact, 2)
    assert found.fidelity_max.s < 0.06


def test_a_fault_that_gaps_hide_from_the_window_is_warned_of():
    gates, fault = c.cluster(LINE), faults.unitary([4], c.rotation(c.Z, 0.8))
    record, theory, real, ideal = against_theory(gates, [fault], 5, LINE.bonds, 30_000)
    sites = [k for k in range(WIDTH) if k not in (5, 7)]
    assert real.overlap(ideal, sites=sites) < 0.9 * ideal.overlap(ideal, sites=sites)
    with pytest.warns(XplatWarning, match=r"miss a fault on the sites \[4, 6, 8\]"):
        xp.compare(record, theory, sites)


def test_faulty_sites_of_a_symmetric_state_are_no_wrong_bit_order():
    errors = [faults.unitary([site], c.rotation(c.X, 0.6)) for site in (3, 4)]
    gates = c.kicked_ising(LINE, 1, 0.6)
    record, theory, real, ideal = against_theory(gates, errors, 3, LINE.bonds, 50_000)
    exact = real.overlap(ideal, sites=[3, 4]) / ideal.overlap(ideal, sites=[3, 4])
    assert_near(xp.compare(record, theory, [3, 4]).fidelity_max, exact)


@GAP_BIAS
def test_small_and_distant_subsystems_take_the_window_of_the_settings():
    fault = faults.unitary([3], c.rotation(c.X, 0.6))
    gates, parts = c.kicked_ising(LINE, 1, 0.6), [(0, 3), (0, 1), (0, 1, 4), (0, 1, 2, 3, 4)]
    record, theory, real, ideal = against_theory(gates, [fault], 3, LINE.bonds, 50_000)
    each, purities = xp.compare_subsystems(record, theory, parts), record.purities(parts)
    assert list(each) == list(purities) == parts
    assert "windows of 3" in str(each)
    for sites in parts:
        purity = real.overlap(real, sites=sites)
        for found in (xp.compare(record, theory, sites), each[sites]):
            assert_near(found.fidelity_max, real.overlap(ideal, sites=sites) / purity)
        assert_near(record.purity(sites), purity)
        assert_near(purities[sites], purity)


@GAP_BIAS
def test_a_design_without_a_graph_says_which_bases_it_lacks():
    gates = c.kicked_ising(LINE, 1, 0.6)
    record, _, real, _ = against_theory(gates, [], 3, None, 20_000)
    with pytest.warns(XplatWarning, match=r"hold 3 of the 9 on sites \[0, 3\].*window"):
        assert np.isnan(record.purity([0, 3]).n)
    assert_near(record.purity([0, 3], window=3), real.overlap(real, sites=[0, 3]))


def test_a_matrix_compares_the_pairs_that_need_no_window():
    line = c.line(5)
    gates, fault = c.on_all(line, "h"), faults.unitary([0], c.rotation(c.Z, 1.2))
    designed = MeasurementSettings.complete(5, window=2, graph=line.bonds)
    complete = MeasurementSettings.complete(5)
    records = [
        measured(faults.noisy(gates, end=errors), settings, 50_000, seed)
        for seed, (settings, errors) in enumerate(
            [(designed, []), (complete, []), (complete, [fault])]
        )
    ]
    matrix = xp.fidelity_matrix(records, [0, 2])
    assert matrix.values[1, 2] == pytest.approx(np.cos(0.6) ** 2, abs=4 * matrix.std_errors[1, 2])


def test_a_design_that_is_run_in_parts_keeps_its_window_and_graph():
    ring = c.ring(8)
    settings = MeasurementSettings.complete(8, window=3, graph=ring.bonds)
    whole = measured(faults.noisy(c.kicked_ising(ring, 1, 0.3)), settings, 50_000)
    head, tail = (
        MeasurementRecord.from_counts(settings[part], whole.counts[part])
        for part in (slice(10), slice(10, None))
    )
    assert head.merge(tail, more="settings").purity().n == pytest.approx(whole.purity().n)


def test_two_designs_are_compared_in_the_narrower_window():
    channels = faults.noisy(c.kicked_ising(LINE, 1, 0.4))
    a, b = (
        measured(
            channels, MeasurementSettings.complete(WIDTH, window=k, graph=LINE.bonds), 10**5, k
        )
        for k in (4, 3)
    )
    for found in (xp.compare(a, b), xp.compare(b, a)):
        assert found.window == 3
        assert_near(found.fidelity_max, 1)


@pytest.mark.filterwarnings("ignore:Too few shots")
def test_random_paulis_keep_the_graph_of_a_known_circuit():
    circuit = QuantumCircuit(7)
    circuit.rx(0.6, circuit.qubits)
    circuit.rzz(-np.pi / 2, [0, 0, 0, 6, 3, 5], [6, 3, 5, 1, 4, 2])
    settings = MeasurementSettings.random(7, 250, ensemble="pauli", seed=1)
    record = xp.measure(circuit, settings, AerSimulator(), shots=100, seed_simulator=1)
    found = record.purity(window=3)
    assert_near(found, 1, largest_error=0.3)
    assert found.s == record.purity(window=3, graph=circuit).s
