from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Statevector, random_statevector

from qiskit_xplat import (
    MeasurementRecord,
    MeasurementSettings,
    ReadoutCalibration,
    XplatError,
    XplatWarning,
    compare,
    compare_subsystems,
    fidelity_matrix,
)
from qiskit_xplat.core.unbiased_bases import unbiased_bases
from tests.oracles import (
    assert_near,
    complete_settings,
    exact,
    lopsided_circuit,
    measure,
    two_states,
)


@pytest.mark.parametrize(("width", "dimension"), [(4, 2), (2, 3), (2, 5)])
def test_complete_design_is_exact_on_every_subsystem(width, dimension):
    choices = np.array(list(product(range(dimension + 1), repeat=width)))
    settings = MeasurementSettings.from_unitaries(unbiased_bases(dimension)[choices])
    states = two_states(width, dimension)
    records = [MeasurementRecord.from_state(settings, state) for state in states]
    results = compare_subsystems(*records, "all")
    assert len(results) == 2**width - 1
    for subsystem, together in results.items():
        for found in (together, compare(*records, subsystem[::-1])):
            for name, truth in exact(*states, subsystem).items():
                assert_near(getattr(found, name), truth, largest_error=1e-9)


def test_pauli_labels_follow_qiskits_order_and_signs():
    settings = MeasurementSettings.from_paulis(["XYZ"])
    record = measure(settings, Statevector.from_label("-r0"), 5, np.random.default_rng(0))
    assert record.counts == [{"100": 5}]


def by_definition(first, second, kernels, same):
    """The mean over pairs of distinct shots."""
    values = np.prod([k[first[:, None, s], second[None, :, s]] for s, k in enumerate(kernels)], 0)
    return values[~np.eye(*values.shape, dtype=bool)].mean() if same else values.mean()


@pytest.mark.filterwarnings("ignore:Too few")
@pytest.mark.filterwarnings("ignore:Readout is corrected in")
@pytest.mark.parametrize("cost", [0.0, 1e30], ids=["dense", "pairs"])
@given(st.integers(1, 8), st.sampled_from([2, 3]), st.booleans(), st.integers(0, 1000))
def test_both_kernels_equal_the_sum_over_pairs_of_shots(cost, width, d, calibrated, seed):
    rng = np.random.default_rng(seed)
    settings = MeasurementSettings.random(width, 3, dimension=d, seed=seed)
    a, b = ([rng.integers(d, size=(rng.integers(2, 30), width)) for _ in range(3)] for _ in "ab")
    calibration, inverses = None, [np.eye(d)] * width
    if calibrated:
        calibration = ReadoutCalibration(rng.integers(9, size=(width, d, d)) + 50 * np.eye(d))
        inverses = np.linalg.inv(calibration.matrices)
    kernel = d * (-1.0 / d) ** (1 - np.eye(d))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("qiskit_xplat.verification.overlaps.kernel._COST_PER_OUTCOME", cost)
        found = compare(
            MeasurementRecord.from_outcomes(settings, a, calibration=calibration),
            MeasurementRecord.from_outcomes(settings, b),
        )
    for estimate, left, right, kernels in [
        (found.overlap, a, b, [m.T @ kernel for m in inverses]),
        (found.purity_a, a, a, [m.T @ kernel @ m for m in inverses]),
        (found.purity_b, b, b, [kernel] * width),
    ]:
        values = [
            by_definition(x, y, kernels, left is right) for x, y in zip(left, right, strict=True)
        ]
        assert estimate.nominal_value == pytest.approx(np.mean(values), abs=1e-8)


@pytest.mark.filterwarnings("ignore:Too few")
@pytest.mark.parametrize("width", [40, 70])
def test_wide_registers_need_no_array_of_all_outcomes(width):
    shots = np.random.default_rng(width).random((2, 12, width)) < 0.02
    record = MeasurementRecord.from_outcomes(MeasurementSettings.random(width, 2, seed=1), shots)
    kernels = [np.array([[2.0, -1], [-1, 2]])] * width
    truth = np.mean([by_definition(row, row, kernels, True) for row in shots.astype(int)])
    assert record.purity().nominal_value == pytest.approx(truth)


def test_shots_may_differ_by_side_and_setting():
    rng, states = np.random.default_rng(1), two_states(3)
    settings = MeasurementSettings.random(3, 400, seed=1)
    a = measure(settings, states[0], rng.integers(20, 200, 400), rng)
    results = compare_subsystems(a, measure(settings, states[1], 60, rng), seed=1)
    assert list(results) == [(0,), (0, 1), (0, 1, 2)]
    for subsystem, found in results.items():
        for name, truth in exact(*states, subsystem).items():
            assert_near(getattr(found, name), truth, largest_error=0.03)
        assert_near(found.renyi_entropy_a, -np.log2(exact(*states, subsystem)["purity_a"]))
        assert_near(found.renyi_entropy_b, -np.log2(exact(*states, subsystem)["purity_b"]))
    assert_near(a.renyi_entropy([1]), -np.log2(exact(*states, [1])["purity_a"]))


def test_registers_may_differ_in_size_and_in_sites():
    rng, (small, other) = np.random.default_rng(2), two_states(2)
    wide = DensityMatrix(random_statevector(4, 9)).expand(other)
    settings = MeasurementSettings.random(4, 300, seed=2)
    a, b = measure(settings.select([2, 3]), small, 200, rng), measure(settings, wide, 200, rng)
    assert_near(compare(a, b, subsystem_b=[2, 3]).fidelity_max, exact(small, other)["fidelity_max"])
    part = compare_subsystems(a, b, "all", sites_b=[2, 3])[(1,)]
    assert_near(part.overlap, exact(small, other, [1])["overlap"])
    with pytest.raises(XplatError, match="on 2 and 4 sites"):
        compare(a, b)


def test_a_record_and_its_copy_do_not_pair_shots_with_themselves(tmp_path):
    settings = MeasurementSettings.random(4, 500, seed=3)
    state = two_states(4)[1]
    record = measure(settings, state, 15, np.random.default_rng(3))
    record.save(tmp_path / "copy.json")
    for other in (record, MeasurementRecord.load(tmp_path / "copy.json")):
        found = compare(record, other)
        assert_near(found.overlap, exact(state, state)["overlap"])
        assert (found.fidelity_max.n, found.fidelity_max.s) == pytest.approx((1, 0))


def test_two_parts_of_one_record_do_not_pair_shots_with_themselves():
    bell = Statevector([0.8, 0, 0, 0.6])
    settings = MeasurementSettings.random(1, 3000, seed=4).select([0, 0])
    record = measure(settings, bell, 2, np.random.default_rng(4))
    found = compare(record, record, [0], subsystem_b=[1])
    assert_near(found.overlap, 0.8**4 + 0.6**4, largest_error=0.03)


def test_all_subsystems_agree_with_each_alone_under_calibration():
    rng = np.random.default_rng(5)
    calibration = ReadoutCalibration(rng.integers(90, size=(3, 2, 2)) + 900 * np.eye(2))
    settings = MeasurementSettings.random(3, 100, seed=5)
    record = measure(settings, two_states(3)[0], 100, rng, calibration=calibration)
    for subsystem, purity in record.purities("all").items():
        alone = record.purity(subsystem)
        assert (purity.n, purity.s) == pytest.approx((alone.n, alone.s), rel=1e-6)


def test_theory_takes_vectors_matrices_and_circuits():
    circuit, settings = lopsided_circuit(5), MeasurementSettings.random(5, 20, seed=6)
    measured = circuit.measure_all(inplace=False)
    states = [Statevector(circuit), DensityMatrix(circuit), measured]
    purities = [
        MeasurementRecord.from_state(settings, s).purities([[3, 0], [4, 1, 2]]) for s in states
    ]
    for found in purities[1:]:
        assert [p.n for p in found.values()] == pytest.approx([p.n for p in purities[0].values()])


def test_a_reset_in_a_theory_circuit_gives_a_mixed_state():
    circuit = QuantumCircuit(2)
    circuit.ry(1.0, 0)
    circuit.cx(0, 1)
    circuit.reset(0)
    purity = MeasurementRecord.from_state(complete_settings(2), circuit).purity()
    assert purity.n == pytest.approx(np.cos(0.5) ** 4 + np.sin(0.5) ** 4)


def test_too_few_shots_are_reported_and_the_suggestion_is_enough():
    rng, state = np.random.default_rng(7), random_statevector(2**9, 7)
    settings = MeasurementSettings.random(9, 100, seed=7)
    few = [measure(settings, state, 20, rng) for _ in range(2)]
    with pytest.warns(XplatWarning, match="Too few shots for 9 sites"):
        found = compare(*few, seed=1)
    assert found.warning in str(found)
    assert compare(*few, [0, 1]).warning is None
    enough = compare(*(measure(settings, state, found.suggested_shots, rng) for _ in range(2)))
    assert_near(enough.fidelity_max, 1)


def test_nothing_is_clipped():
    record = MeasurementRecord.from_counts(complete_settings(1), [{"0": 1, "1": 1}] * 3)
    with pytest.warns(XplatWarning, match="Too few"):
        assert record.purity().n == pytest.approx(-1)


@pytest.mark.parametrize(
    "settings",
    [
        MeasurementSettings.from_paulis(["ZX", "ZY", "ZZ"] * 20),
        MeasurementSettings.random(1, 300, seed=1).select([0, 0]),
    ],
)
def test_settings_that_are_no_fair_sample_give_a_warning(settings):
    with pytest.warns(XplatWarning, match="not uniform and independent"):
        MeasurementRecord.from_state(settings, random_statevector(4, 1)).purity()


def test_matrix_agrees_with_exact_values_and_with_compare():
    rng, settings = np.random.default_rng(8), MeasurementSettings.random(3, 300, seed=8)
    states = [*two_states(3), *two_states(3, seed=1)]
    records = [measure(settings, s, 200, rng, name=f"lab {k}") for k, s in enumerate(states)]
    records[3] = MeasurementRecord.from_state(settings, states[3])
    for kind in ("max", "gm"):
        matrix = fidelity_matrix(records, [2, 0], kind=kind, seed=1)
        assert matrix.names == ["lab 0", "lab 1", "lab 2", "record 3"]
        for i, j in product(range(4), repeat=2):
            truth = exact(states[i], states[j], [2, 0])[f"fidelity_{kind}"]
            alone = getattr(compare(records[i], records[j], [2, 0], seed=1), f"fidelity_{kind}")
            assert_near(alone, truth)
            assert (matrix.values[i, j], matrix.std_errors[i, j]) == pytest.approx(
                (alone.n, alone.s)
            )


def test_bad_comparisons_are_refused():
    rng, state = np.random.default_rng(9), random_statevector(4, 9)
    settings = MeasurementSettings.random(2, 20, seed=9)

    def record(own, name="b", shots=500):
        return measure(own, random_statevector(own.dimension**2, 1), shots, rng, name=name)

    a = measure(settings, state, 500, rng, name="a")
    whole = record(MeasurementSettings.random(2, 20, ensemble="global", seed=1))
    for call, message in [
        (lambda: compare(a, a, [0], subsystem_b=[1]), "different settings.*setting 0, site 0"),
        (lambda: fidelity_matrix([a, a, whole]), "'a #1' and 'b'"),
        (lambda: compare(whole, record(whole.settings[:5])), "20 and 5 settings"),
        (lambda: compare(a, record(MeasurementSettings.random(2, 20, dimension=3))), "dimensions"),
        (lambda: compare(a, whole), "ensembles"),
        (lambda: whole.purity([0]), "nothing of a subsystem"),
        (lambda: compare_subsystems(whole, whole), "nothing of a subsystem"),
        (lambda: compare(whole, record(whole.settings, shots=1)), "one shot"),
        (lambda: compare(a, a, [0, 2]), "out of range"),
        (lambda: compare(a, a, [1, 1]), "repeat"),
        (lambda: compare(a, a, []), "empty"),
        (lambda: compare(a, state), "MeasurementRecord"),
        (lambda: MeasurementSettings.from_unitaries(1.01 * settings.unitaries), "not unitary"),
        (lambda: MeasurementSettings.from_paulis(["XI"]), "X, Y and Z"),
        (lambda: MeasurementRecord.from_state(settings, random_statevector(8)), "2 sites"),
        (lambda: MeasurementRecord.from_state(settings, np.diag([2, -1, 0, 0])), "negative"),
        (lambda: MeasurementRecord.from_outcomes(settings, np.full((20, 3, 2), 2)), "levels"),
        (
            lambda: measure(settings, state, 9, rng, calibration=ReadoutCalibration([np.eye(2)])),
            "of 1 sites",
        ),
    ]:
        with pytest.raises(XplatError, match=message):
            call()
