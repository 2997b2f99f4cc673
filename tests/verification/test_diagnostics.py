"""A result that is not to be trusted says so, and good data stays quiet."""

import itertools
import warnings

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator

import qiskit_xplat as xp
from qiskit_xplat import MeasurementRecord, MeasurementSettings, ReadoutCalibration, XplatWarning
from tests.oracles import assert_near, measure, two_states
from tests.verification import awkward


def labels(width, letters="XYZ"):
    return list(map("".join, itertools.product(letters, repeat=width)))


def opposite_ghz(settings, shots=300):
    rng = np.random.default_rng(1)
    states = awkward.state_and_opposite("GHZ", settings.num_sites)
    return [awkward.measured(settings, state, shots, rng) for state in states]


POOR = {
    "few": MeasurementSettings.random(6, 30, ensemble="pauli", seed=1),
    "no Y": MeasurementSettings.from_paulis(labels(4, "XZ") * 10),
    "a few, often": MeasurementSettings.from_paulis(labels(4)[::2] * 5),
    "odd Y": MeasurementSettings.from_paulis(p for p in labels(6) if p.count("Y") % 2),
    "always a Z": MeasurementSettings.from_paulis(p for p in labels(6) if "Z" in p),
    "few Haar": MeasurementSettings.random(6, 8, seed=1),
}


@pytest.mark.parametrize("name", POOR)
def test_poor_settings_warn_and_are_never_enough(name):
    pair = opposite_ghz(POOR[name], 3000)
    with pytest.warns(XplatWarning) as caught:
        found = xp.compare(*pair)
    assert "Measure " in str(caught[0].message)
    assert str(caught[0].message) in found.warning
    assert xp.next_step(*pair, 10).more == "settings"


# On an odd number of qubits, flipping every outcome turns one GHZ state into the other.
@pytest.mark.filterwarnings("ignore:The records fit far better")
@pytest.mark.parametrize("width", [4, 5, 6])
def test_enough_random_bases_are_quiet_and_right(width):
    settings = MeasurementSettings.random(width, 240, ensemble="pauli", seed=width)
    assert_near(xp.compare(*opposite_ghz(settings)).fidelity_max, 0, largest_error=0.3)


def test_an_adaptive_run_completes_a_poor_design():
    circuit = QuantumCircuit(3)
    circuit.h(0)
    circuit.cx(0, [1, 2])
    reference = awkward.state_and_opposite("GHZ", 3)[1]
    settings = MeasurementSettings.from_paulis(["ZZZ", "XZZ", "ZYZ", "ZZX"])
    experiment = xp.RandomizedMeasurement(circuit, settings, reference=reference)
    options = {"std_error": 0.05, "max_shots": 10**5, "seed": 1, "seed_simulator": 1}
    found = xp.run_adaptive([experiment], [AerSimulator()], **options)
    assert found.reached
    assert found.comparison.estimator == "pooled Paulis"
    assert_near(found.comparison.fidelity_max, 0)


def jittering(repeats, rng, jitter=0.3):
    """A GHZ state whose phase varies from circuit to circuit, compared with the ideal one."""
    settings = MeasurementSettings.complete(3, repeats=repeats)
    ideal = awkward.state_and_opposite("GHZ", 3)[0]
    vectors = np.tile(ideal, (len(settings), 1))
    vectors[:, -1] *= np.exp(1j * rng.normal(0, jitter, len(settings)))
    theory = MeasurementRecord.from_state(settings, ideal)
    with warnings.catch_warnings(action="ignore", category=XplatWarning):
        return xp.compare(awkward.measured(settings, vectors, 1000, rng), theory)


def test_a_state_that_varies_warns_and_the_error_holds_its_average():
    rng = np.random.default_rng(2)
    found = [jittering(4, rng) for _ in range(60)]
    truth = (1 + np.exp(-(0.3**2) / 2)) / 2
    assert all("disagree" in result.warning for result in found)
    assert np.mean([abs(r.overlap.n - truth) < 2 * r.overlap.s for r in found]) >= 0.85
    assert np.median([r.overlap.s for r in found]) < 0.012
    assert not any(jittering(4, rng, 0).warning for _ in range(30))


def test_an_impossible_purity_warns():
    rng, settings = np.random.default_rng(3), MeasurementSettings.complete(2)
    stale = ReadoutCalibration.from_counts([{"00": 9000, "01": 900}, {"11": 9000, "10": 900}])
    record = measure(settings, two_states(2)[0], 5000, rng, calibration=stale)
    with pytest.warns(XplatWarning, match="outside the possible 0.25 to 1.*calibration"):
        record.purity()
    assert record.purity(readout_correction=False).n < 1


def calibration_counts(rng, together):
    rows = []
    for level in (0, 1):
        wrong = rng.random((4000, 4)) < 0.02
        wrong[:, [1, 3]] |= rng.random((4000, 1)) < together
        keys, counts = np.unique((wrong ^ level) @ 2 ** np.arange(4), return_counts=True)
        rows.append({f"{key:04b}": int(n) for key, n in zip(keys, counts, strict=True)})
    return rows


def test_correlated_readout_warns_wherever_the_record_goes(tmp_path):
    rng = np.random.default_rng(4)
    for _ in range(30):
        ReadoutCalibration.from_counts(calibration_counts(rng, 0))
    with pytest.warns(XplatWarning, match=r"correlated readout.*\[\(1, 3\)\]"):
        calibration = ReadoutCalibration.from_counts(calibration_counts(rng, 0.01))
    settings = MeasurementSettings.complete(4)
    measure(settings, two_states(4)[1], 200, rng, calibration=calibration).save(tmp_path / "a")
    record = MeasurementRecord.load(tmp_path / "a")
    with pytest.warns(XplatWarning, match="correlated readout"):
        record.purity([3, 1])
    record.purity([0, 1])


def test_the_same_data_prints_the_same():
    pair = opposite_ghz(MeasurementSettings.random(4, 100, seed=1))
    assert str(xp.compare(*pair)) == str(xp.compare(*pair))
    assert str(xp.fidelity_matrix(pair)) == str(xp.fidelity_matrix(pair))
    assert xp.next_step(*pair, 0.01).num_settings == xp.next_step(*pair, 0.01).num_settings
