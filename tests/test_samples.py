"""Files written by each format version open for good. They hold simulated counts."""

import shutil
from pathlib import Path

import pytest

from qiskit_xplat import MeasurementRecord, MeasurementSettings, resume_experiment
from tests.oracles import result

FIRST = Path(__file__).parent / "samples" / "v1"


@pytest.mark.parametrize(
    ("name", "purity"),
    [
        ("counts", 0.96486947),
        ("statevector", 1),
        ("process", 0.89270461),
        ("density-matrix", 1),
        ("qutrit", 0.90398023),
    ],
)
def test_records_open_whole(name, purity, tmp_path):
    path = FIRST / f"record-{name}.json"
    record = MeasurementRecord.load(path)
    assert record.purity().n == pytest.approx(purity)
    record.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_bytes() == path.read_bytes()


def test_global_settings():
    settings = MeasurementSettings.load(FIRST / "settings.json")
    assert (settings.ensemble, settings.unitaries.shape) == ("global", (2, 4, 4))


def test_run_folder(tmp_path):
    data = resume_experiment(shutil.copytree(FIRST / "run", tmp_path / "run"))
    for name, value in [
        ("overlap", 0.87064992),
        ("process_fidelity", 0.8896875),
        ("expectation_value", 0.01770730),
        ("state_fidelity", 1.00571800),
    ]:
        assert result(data, name).n == pytest.approx(value)
