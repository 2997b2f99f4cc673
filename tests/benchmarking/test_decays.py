import os
from pathlib import Path

import numpy as np
import pytest

import qiskit_xplat as xp
from qiskit_xplat import XplatError, XplatWarning
from tests.oracles import assert_near, coverage, json_copy

HARPER = Path(os.environ.get("HARPER_DATA", "no folder")) / "melbourne_14_qubits.csv"
GROUPS = [(0,), (3, 1), (2,)]
# Each event puts a random Pauli other than the identity on each of its groups.
EVENTS = {(0,): 0.004, (1,): 0.02, (2,): 0.007, (0, 1): 0.003}


def runs_of(events, groups, rng, depths=(1, 8, 30), sequences=10, shots=1000, **options):
    """Twirled, an error leaves a group's bits as a random Pauli does, whatever the gates were."""
    width, runs = sum(map(len, groups)), []
    zero, one = options.get("misread", (0.01, 0.05))
    for depth in np.repeat(depths, sequences):
        ideal = rng.integers(2, size=width) * options.get("randomized", True)
        bits = np.tile(ideal, (shots, 1))
        for struck, chance in events.items():
            times = rng.binomial(depth, chance, shots)
            for turn in range(times.max()):
                for sites in (list(groups[k]) for k in struck):
                    pauli = rng.integers(1, 4 ** len(sites), shots) * (times > turn)
                    bits[:, sites] ^= pauli[:, None] >> np.arange(len(sites)) & 1
        bits ^= rng.random(bits.shape) < np.where(bits, one, zero)
        keys, counts = np.unique(bits @ 2 ** np.arange(width), return_counts=True)
        found = {format(key, f"0{width}b"): int(n) for key, n in zip(keys, counts, strict=True)}
        runs.append((depth, "".join(map(str, ideal[::-1])), found))
    return runs


def fidelity_of(events):
    return np.prod([1 - chance for chance in events.values()])


@pytest.mark.parametrize("bit_order", ["little", "big"])
def test_groups_their_correlations_and_the_layer(bit_order):
    runs = runs_of(EVENTS, GROUPS, np.random.default_rng(1))
    if bit_order == "big":
        runs = [(m, bits[::-1], {k[::-1]: n for k, n in own.items()}) for m, bits, own in runs]
    found = xp.analyze_decays(runs, groups=GROUPS, bit_order=bit_order)
    for group, exact in zip(GROUPS, [0.007, 0.023, 0.007], strict=True):
        assert_near(found.infidelities[group], exact, largest_error=6e-4)
    assert_near(found.process_fidelity, fidelity_of(EVENTS), largest_error=8e-4)
    assert next(iter(found.correlations)) == ((0,), (3, 1))
    assert_near(
        found.correlations[(3, 1), (0,)], 0.003 / np.sqrt(0.007 * 0.023), largest_error=0.03
    )
    assert_near(found.correlations[(0,), (2,)], 0, largest_error=0.03)
    assert str(json_copy(found)) == str(found)
    assert len(found.plot().axes) == 2
    assert list(found.to_dataframe().quantity.value_counts()) == [3, 3, 1]


def test_an_error_on_all_qubits_counts_once():
    events, groups = {(0,): 0.003, tuple(range(12)): 0.01}, [(k,) for k in range(12)]
    runs = runs_of(events, groups, np.random.default_rng(2), (1, 5, 12), 6, 3000)
    assert_near(xp.analyze_decays(runs).process_fidelity, fidelity_of(events), largest_error=0.004)


def test_a_wide_layer_warns_of_errors_on_many_groups():
    groups, rng = [(k,) for k in range(30)], np.random.default_rng(3)
    events = {(k,): 0.002 for k in range(30)} | {(4, 20): 0.004}
    found = xp.analyze_decays(runs_of(events, groups, rng, sequences=4))
    assert_near(found.process_fidelity, fidelity_of(events), largest_error=0.004)
    with pytest.warns(XplatWarning, match="three groups or more"):
        xp.analyze_decays(runs_of(events | {tuple(range(10)): 0.01}, groups, rng, sequences=4))


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"sequences": 1, "shots": 10_000}, {"randomized": False}])
def test_errors_cover(options):
    rng, depths = np.random.default_rng(4), (1, 8, 30, 80, 200)
    repeats = (runs_of(EVENTS, GROUPS, rng, depths, **options) for _ in range(40))
    found = [xp.analyze_decays(runs, groups=GROUPS).process_fidelity for runs in repeats]
    assert 0.55 <= coverage(found, fidelity_of(EVENTS)) <= 0.9


def test_a_dead_qubit_is_set_aside():
    runs = runs_of(EVENTS | {(2,): 0.7}, GROUPS, np.random.default_rng(5))
    with pytest.warns(XplatWarning, match=r"\[\(2,\)\] is over"):
        found = xp.analyze_decays(runs, groups=GROUPS)
    assert_near(found.process_fidelity, fidelity_of(EVENTS) / 0.993, largest_error=0.001)


def test_a_qubit_that_always_reads_zero_is_not_perfect():
    runs = runs_of(EVENTS, GROUPS, np.random.default_rng(6), randomized=False)
    stuck = [(m, "0" + bits, {"0" + k: n for k, n in own.items()}) for m, bits, own in runs]
    with pytest.warns(XplatWarning, match=r"\[\(4,\)\] read the same"):
        found = xp.analyze_decays(stuck, groups=[*GROUPS, (4,)])
    assert np.isnan(found.infidelities[4,].n)
    assert "offset from unequal readout errors" in found.conditions.checks


def test_bad_runs_are_refused():
    runs = [(1, "01", {"01": 9}), (5, "00", {"00": 9})]
    for given, options, message in [
        ([], {}, "must be a list of"),
        (runs[:1], {}, "two or more"),
        ([*runs, (9, "000", {"00": 9})], {}, "000"),
        (runs, {"groups": [(0, 1), (1,)]}, "groups together"),
        (runs, {"groups": [(2,)]}, "Each group"),
        (runs, {"bit_order": "left"}, "bit_order"),
    ]:
        with pytest.raises(XplatError, match=message):
            xp.analyze_decays(given, **options)


@pytest.mark.skipif(not HARPER.exists(), reason="HARPER_DATA names no folder with the data")
def test_the_fourteen_qubits_of_harper_et_al():
    depths, counts = [1, 5, 10, 15, 20, 30, 45, 60, 75, 90, 105], np.loadtxt(HARPER, delimiter=",")
    found = xp.analyze_decays(zip(depths, ["0" * 14] * 11, counts, strict=True))
    assert set(list(found.correlations)[:3]) == {((1,), (13,)), ((2,), (12,)), ((9,), (10,))}
    assert found.process_fidelity.n == pytest.approx(0.8495, abs=0.002)
