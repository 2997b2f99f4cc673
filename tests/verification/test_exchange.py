"""Merging records, and passing settings and records to other labs' tools."""

import io
import zipfile

import numpy as np
import pytest
from qiskit import qasm3
from qiskit.circuit.library import UGate
from qiskit.quantum_info import Operator, Statevector, random_statevector

from qiskit_xplat import MeasurementRecord, MeasurementSettings, XplatError, compare
from tests.oracles import assert_near, kron, measure

SETTINGS = MeasurementSettings.random(3, 40, seed=1)
STATE = random_statevector(8, 1)


def test_merged_shots_and_settings_equal_one_record():
    shots = np.random.default_rng(1).integers(2, size=(40, 200, 3))
    whole = MeasurementRecord.from_outcomes(SETTINGS, shots)
    early, late = (MeasurementRecord.from_outcomes(SETTINGS, s) for s in np.split(shots, [70], 1))
    head = MeasurementRecord.from_outcomes(SETTINGS[:15], shots[:15])
    tail = MeasurementRecord.from_outcomes(SETTINGS[15:], shots[15:])
    for merged in (early.merge(late), head.merge(tail, more="settings")):
        assert (merged.counts, merged.settings) == (whole.counts, SETTINGS)
        assert merged.purity().n == pytest.approx(whole.purity().n)
    pauli = MeasurementSettings.random(3, 40, ensemble="pauli", seed=1)
    for call, message in [
        (lambda: head.merge(tail), "different settings"),
        (lambda: early.merge(late, more="settings"), "share settings"),
        (lambda: early.merge(late).merge(late), "same shots"),
        (lambda: compare(early.merge(late), late), "share some shots"),
        (lambda: head.merge(MeasurementRecord.from_outcomes(pauli, shots), more="settings"), "mix"),
        (lambda: early.merge(MeasurementRecord.from_state(SETTINGS, STATE)), "no shots"),
    ]:
        with pytest.raises(XplatError, match=message):
            call()


@pytest.mark.parametrize("ensemble", ["haar", "pauli", "global"])
def test_settings_export_the_same_unitaries(ensemble, tmp_path):
    settings = MeasurementSettings.random(3, 4, ensemble=ensemble, seed=2)
    settings.save(tmp_path / "settings.json")
    loaded = MeasurementSettings.load(tmp_path / "settings.json")
    assert (loaded, loaded.ensemble) == (settings, ensemble)
    for program, unitaries in zip(loaded.to_qasm3(), settings.unitaries, strict=True):
        circuit = qasm3.loads(program).remove_final_measurements(inplace=False)
        assert Operator(circuit).equiv(unitaries if ensemble == "global" else kron(unitaries))
    if ensemble != "global":
        assert Operator(UGate(*settings.to_angles()[3, 1])).equiv(settings.unitaries[3, 1])


def write_npz(path, results, **changes):
    arrays = {"measurement_results": results, "measurement_settings": SETTINGS.unitaries}
    arrays |= dict(zip(("NU", "NM", "N"), results.shape, strict=True)) | changes
    np.savez(path, **{name: value for name, value in arrays.items() if value is not None})
    return path


def test_a_stored_one_is_the_first_row(tmp_path):
    states = [STATE.evolve(kron(row)) for row in SETTINGS.unitaries]
    rng = np.random.default_rng(3)
    rows = np.array([rng.choice(8, 300, p=s.probabilities()) for s in states])[..., None]
    rows = rows >> np.arange(3) & 1
    theory = MeasurementRecord.from_state(SETTINGS, STATE)
    for stored, options in [(1 - rows, {}), (1 + rows, {}), (rows, {"stored_as": (0, 1)})]:
        record = MeasurementRecord.from_npz(write_npz(tmp_path / "in.npz", stored), **options)
        assert_near(compare(record, theory).fidelity_gm, 1, largest_error=0.01)


def test_export_writes_a_one_for_the_first_row(tmp_path):
    settings = MeasurementSettings.from_paulis(["ZZX"])
    record = measure(settings, Statevector.from_label("10+"), 4, np.random.default_rng(0))
    record.to_npz(tmp_path / "out.npz")
    with np.load(tmp_path / "out.npz") as file:
        assert file["measurement_results"].tolist() == [[[1, 1, 0]] * 4]
        assert [file[name] for name in ("N", "NU", "NM")] == [3, 1, 4]
        np.testing.assert_array_equal(file["measurement_settings"], settings.unitaries)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"measurement_settings": None}, "lacks the array 'measurement_settings'"),
        ({"NM": None}, "lacks the array 'NM'"),
        ({"NU": 41}, "NU is 41"),
        ({"N": np.array([{}], dtype=object)}, "No pickle"),
        ({"measurement_results": np.full((40, 5, 3), 7)}, "must all be"),
    ],
)
def test_bad_npz_files_are_refused(changes, message, tmp_path):
    path = write_npz(tmp_path / "bad.npz", np.zeros((40, 5, 3), dtype=int), **changes)
    with pytest.raises(XplatError, match=message):
        MeasurementRecord.from_npz(path)


def test_npz_header_cannot_claim_more_than_the_file_holds(tmp_path):
    header = io.BytesIO()
    fields = {"descr": "<i8", "fortran_order": False, "shape": (10**6, 10**6, 3)}
    np.lib.format.write_array_header_1_0(header, fields)
    with zipfile.ZipFile(tmp_path / "huge.npz", "w") as archive:
        archive.writestr("measurement_results.npy", header.getvalue())
    with pytest.raises(XplatError, match="shorter than its shape"):
        MeasurementRecord.from_npz(tmp_path / "huge.npz")
