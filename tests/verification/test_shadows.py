"""One shot per setting, settings that the labs do not share, and means from any record."""

import itertools

import numpy as np
import pytest
from qiskit.circuit.library import CXGate
from qiskit.quantum_info import (
    Pauli,
    PauliList,
    SparseObservable,
    SparsePauliOp,
    Statevector,
    random_hermitian,
    random_statevector,
    state_fidelity,
)

import qiskit_xplat as xp
from qiskit_xplat import MeasurementRecord, MeasurementSettings, XplatError, XplatWarning
from tests.oracles import assert_near, coverage, exact, kron, lopsided_circuit, measure, two_states
from tests.verification import awkward, scenarios


def shadows(record):
    return [
        kron(
            [
                3 * np.outer(u[int(s)].conj(), u[int(s)]) - np.eye(2)
                for u, s in zip(row, key[::-1], strict=True)
            ]
        )
        for row, [key] in zip(record.settings.unitaries, record.counts, strict=True)
    ]


@pytest.mark.filterwarnings("ignore:Too few")
def test_values_are_means_over_pairs_of_different_settings():
    rng, settings = np.random.default_rng(1), MeasurementSettings.random(3, 30, seed=1)
    a, b = (
        measure(s, state, 1, rng)
        for s, state in zip([settings[:20], settings[10:]], two_states(3), strict=True)
    )
    left, right = shadows(a), shadows(b)
    cross = [
        np.vdot(x, y).real for i, x in enumerate(left) for j, y in enumerate(right) if i != j + 10
    ]
    own = [np.vdot(x, y).real for x, y in itertools.permutations(left, 2)]
    found = xp.compare(a, b)
    assert found.estimator == "shadows"
    assert (found.overlap.n, found.purity_a.n) == pytest.approx((np.mean(cross), np.mean(own)))


@pytest.mark.filterwarnings("ignore:Too few shots")
@pytest.mark.parametrize("scenario", scenarios.SHADOWS)
def test_estimates_are_right(scenario):
    truth, [found] = scenarios.repeated(scenario, 1)
    for name in ("overlap", "purity_a", "purity_b"):
        assert_near(getattr(found, name), truth[name], largest_error=0.3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Too few shots")
@pytest.mark.parametrize("scenario", [scenarios.pauli_shadows, scenarios.own_settings])
def test_one_sigma_covers(scenario):
    truth, results = scenarios.repeated(scenario, 300)
    for name in ("overlap", "purity_b", "fidelity_max"):
        assert 0.60 <= coverage([getattr(found, name) for found in results], truth[name]) <= 0.76


def test_shared_settings_keep_their_estimator_in_any_order():
    rng, settings = np.random.default_rng(2), MeasurementSettings.random(3, 80, seed=2)
    a, b = (measure(settings, state, 200, rng) for state in two_states(3))
    unitaries = settings.unitaries[::-1].round(7)
    turned = MeasurementRecord.from_counts(
        MeasurementSettings.from_unitaries(unitaries), b.counts[::-1]
    )
    assert xp.compare(a, turned).estimator == "same settings"
    assert xp.compare(a, turned).fidelity_max.n == pytest.approx(xp.compare(a, b).fidelity_max.n)


def test_a_setting_that_is_run_again_is_not_paired_with_itself():
    rng, state = np.random.default_rng(3), two_states(4)[0]
    unitaries = np.tile(MeasurementSettings.random(4, 400, seed=3).unitaries, (30, 1, 1, 1))
    record = measure(MeasurementSettings.from_unitaries(unitaries), state, 1, rng)
    assert_near(record.purity(), exact(state, state)["overlap"])


def test_a_subsystem_that_is_too_large_is_refused_with_the_limit():
    settings = MeasurementSettings.random(30, 500, ensemble="pauli", seed=1)
    record = MeasurementRecord.from_outcomes(settings, np.zeros((500, 30), int))
    with pytest.raises(XplatError, match="at most 10 sites, not 30"):
        record.purity()


DESIGNS = {
    "complete": (MeasurementSettings.complete(3), 1000),
    "pauli shadows": (MeasurementSettings.random(3, 20000, ensemble="pauli", seed=1), 1),
    "haar shadows": (MeasurementSettings.random(3, 20000, seed=1), 1),
    "haar": (MeasurementSettings.random(3, 2000, seed=1), 50),
    "global": (MeasurementSettings.random(3, 150, ensemble="global", seed=1), 500),
}
SUM = SparsePauliOp(["XYZ", "IYI", "ZIX", "III"], [0.5, -1, 0.7, 2])


@pytest.mark.parametrize("design", DESIGNS)
def test_means_and_fidelities_of_any_record(design):
    (settings, shots), state = DESIGNS[design], two_states(3)[0]
    record, target = (
        measure(settings, state, shots, np.random.default_rng(4)),
        random_statevector(8, 0),
    )
    assert_near(record.expectation_value(SUM), state.expectation_value(SUM).real, 4, 0.05)
    assert_near(
        record.expectation_value("-IXY"), -state.expectation_value(SparsePauliOp("IXY")).real
    )
    assert_near(record.fidelity(target), state_fidelity(state, target), 4, 0.02)
    theory = MeasurementRecord.from_state(settings, state)
    assert theory.expectation_value(SUM).n == pytest.approx(state.expectation_value(SUM).real)
    assert theory.fidelity(target).n == pytest.approx(state_fidelity(state, target))


@pytest.mark.slow
def test_means_are_corrected_for_readout_and_their_errors_cover():
    rng, state = np.random.default_rng(5), two_states(3)[0]
    settings = MeasurementSettings.complete(3)
    records = [scenarios.misread(settings, state, (0.03, 0.1), 300, 500, rng) for _ in range(150)]
    truth = state.expectation_value(SUM).real
    assert 0.58 <= coverage([record.expectation_value(SUM) for record in records], truth) <= 0.78
    raw = [record.expectation_value(SUM, readout_correction=False) for record in records]
    assert coverage(raw, truth) < 0.4


def test_qutrits_and_processes():
    rng, state = np.random.default_rng(6), two_states(2, 3)[0]
    record = measure(MeasurementSettings.complete(2, dimension=3), state, 2000, rng)
    matrix = random_hermitian(9, seed=1).data
    assert_near(record.expectation_value(matrix), np.vdot(matrix, state.data).real)
    assert_near(record.fidelity(random_statevector((3, 3), 0)), 0.93, largest_error=0.01)
    gate = MeasurementRecord.from_channel(MeasurementSettings.complete(4), CXGate())
    assert gate.fidelity(np.eye(4)).n == pytest.approx(0.25)


def test_bad_observables_and_targets():
    record = measure(
        MeasurementSettings.from_paulis(["XZ"]), two_states(2)[0], 9, np.random.default_rng(1)
    )
    with pytest.warns(XplatWarning, match="No setting"):
        assert np.isnan(record.expectation_value("ZZ").n)
    for call, message in [
        (lambda: record.expectation_value("Z"), "on 1 qubits"),
        (lambda: record.expectation_value("AB"), "label such as"),
        (lambda: record.expectation_value("iXZ"), "Hermitian"),
        (lambda: record.fidelity(two_states(2)[0]), "must be pure"),
    ]:
        with pytest.raises(XplatError, match=message):
            call()


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("mistake", ["reverse order", "flipped"])
def test_a_wrong_convention_is_named(design, mistake):
    (settings, shots), state = DESIGNS[design], random_statevector(8, 7)
    right = measure(settings, state, shots, np.random.default_rng(7))
    flip = str.maketrans("01", "10")
    change = (lambda key: key.translate(flip)) if mistake == "flipped" else (lambda key: key[::-1])
    counts = [{change(key): n for key, n in row.items()} for row in right.counts]
    wrong = MeasurementRecord.from_counts(settings, counts, name="lab")
    theory = MeasurementRecord.from_state(settings, state)
    with pytest.warns(XplatWarning) as caught:
        xp.compare(wrong, theory)
    assert "'lab'" in str(caught[0].message)
    assert mistake in str(caught[0].message)
    assert xp.compare(right, theory).warning is None


@pytest.mark.parametrize("width", [3, 7])
def test_a_forgotten_order_of_both_bases_and_outcomes_is_named(width):
    rng, circuit = np.random.default_rng(7), lopsided_circuit(width)
    labels = ["".join(row) for row in rng.choice(list("XYZ"), (200, width))]
    right = measure(MeasurementSettings.from_paulis(labels), Statevector(circuit), 200, rng)
    settings = MeasurementSettings.from_paulis([label[::-1] for label in labels])
    wrong = MeasurementRecord.from_counts(settings, right.counts, bit_order="big")
    with pytest.warns(XplatWarning) as caught:
        xp.compare(wrong, MeasurementRecord.from_state(settings, circuit))
    assert any("in the bases as in the outcomes" in str(item.message) for item in caught)


def test_reversed_outcomes_in_settings_for_a_target_are_named():
    state = random_statevector(8, 7)
    settings = MeasurementSettings.for_target(state, 100, seed=7)
    right = measure(settings, state, 500, np.random.default_rng(7))
    assert right.fidelity(state).n == pytest.approx(1, abs=0.03)
    with pytest.warns(XplatWarning) as caught:
        MeasurementRecord.from_counts(settings, right.counts, bit_order="big").fidelity(state)
    assert "reverse order" in str(caught[0].message)


def test_states_that_differ_are_not_blamed_on_a_convention():
    rng, settings = np.random.default_rng(8), MeasurementSettings.random(3, 60, seed=8)
    records = [
        awkward.measured(settings, random_statevector(8, k).data, 500, rng) for k in range(40)
    ]
    assert not any(xp.compare(a, b).warning for a, b in itertools.pairwise(records))


def test_a_difference_at_one_end_of_a_line_is_not_taken_for_reversed_sites():
    rng, settings = np.random.default_rng(9), MeasurementSettings.complete(5)
    a, b = (awkward.measured(settings, vector, 50, rng) for vector in np.eye(2, 32))
    assert xp.compare(a, b).warning is None
    backwards = MeasurementRecord.from_counts(settings, b.counts, bit_order="big")
    with pytest.warns(XplatWarning) as caught:
        xp.compare(MeasurementRecord.from_state(settings, np.eye(32)[1]), backwards)
    assert any("reverse order" in str(item.message) for item in caught)


def test_several_observables_give_a_value_each():
    state, settings = Statevector(lopsided_circuit(2)), MeasurementSettings.complete(2)
    record = measure(settings, state, 4000, np.random.default_rng(1))
    operators = [SparseObservable("0r"), SparseObservable("XZ") - 2 * SparseObservable("+1")]
    listed = ["IZ", Pauli("-ZI"), *operators, Pauli("YX").to_matrix()]
    plus, right = Statevector.from_label("+1"), Statevector.from_label("0r")
    right_values = [
        state.expectation_value(Pauli(label)).real for label in ("IZ", "-ZI", "XZ", "YX")
    ]
    right_values[2:3] = [
        abs(right.inner(state)) ** 2,
        right_values[2] - 2 * abs(plus.inner(state)) ** 2,
    ]
    for found, own in zip(record.expectation_value(listed), right_values, strict=True):
        assert_near(found, own, largest_error=0.03)
    assert len(record.expectation_value(PauliList(["IZ", "ZI"]))) == 2
    assert_near(
        record.expectation_value({"spin": "IZ"})["spin"], right_values[0], largest_error=0.03
    )
    assert_near(record.expectation_value(listed[-1].tolist()), right_values[-1], largest_error=0.03)
    with pytest.raises(XplatError, match="past the limit"):
        record.expectation_value(SparseObservable("0" * 40))
