"""Files written by each format version open for good. They hold simulated counts."""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import ExperimentDecoder
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_xplat import MeasurementRecord, MeasurementSettings, resume_experiment
from tests.execution import experiments
from tests.execution.ibm_stand_in import StandIn, Submitted
from tests.oracles import finished, lopsided_circuit, result

# The samples of cancellation undo noise that their simulator does not have.
pytestmark = pytest.mark.filterwarnings("ignore:Too few settings", "ignore:.*More was cancelled")

FIRST = Path(__file__).parent / "samples" / "v1"
SECOND = FIRST.with_name("v2")
ARCHIVES = {
    "": [FIRST / "runs.zip", SECOND / "runs.zip"],
    "1bc3f7b": [
        SECOND / "every-experiment.zip",
        SECOND / "default-depths.zip",
        SECOND / "orders.zip",
    ],
}
SAMPLES = {
    f"{kind} {release}".strip(): (path, kind, values)
    for release, paths in ARCHIVES.items()
    for path in paths
    for kind, values in json.loads(zipfile.ZipFile(path).read("values.json")).items()
}
VALUES = {name: values for name, (_, _, values) in SAMPLES.items()}
KINDS = [pytest.param(name, marks=[pytest.mark.slow] * (" " in name)) for name in SAMPLES]


@pytest.mark.parametrize(
    ("name", "purity"),
    [
        ("counts", 0.96440123),
        ("statevector", 1),
        ("process", 0.89287071),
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


def test_records_of_targets_and_wide_circuits(tmp_path):
    target, wide = (
        MeasurementRecord.load(SECOND / f"record-{n}.json") for n in ("target", "circuit")
    )
    assert target.fidelity(lopsided_circuit(2)).n == pytest.approx(0.96600412)
    assert wide.purity([0]).n == pytest.approx(1 - np.sin(0.7) ** 4 / 2)
    settings = MeasurementSettings.load(SECOND / "settings-target.json")
    for name, item in [
        ("record-target", target),
        ("record-circuit", wide),
        ("settings-target", settings),
    ]:
        item.save(tmp_path / "again.json")
        assert (tmp_path / "again.json").read_bytes() == (SECOND / f"{name}.json").read_bytes()


@pytest.mark.parametrize("kind", experiments.KINDS, ids=lambda kind: kind.__name__)
def test_a_folder_has_the_lowest_version_that_holds_it(kind, tmp_path):
    finished(kind().run(AerSimulator(), shots=10, analysis=None, folder=tmp_path))
    new = {experiments.benchmarking: 1, experiments.cancellation: 2}.get(kind, 0)
    new = 2 if kind in [experiments.coherent, experiments.mirror] else new
    assert json.loads((tmp_path / "run.json").read_text())["version"] == 1 + new
    assert new or "noise" not in kind().config().kwargs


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


def unpacked(sample, folder):
    path, kind, _ = SAMPLES[sample]
    with zipfile.ZipFile(path) as own:
        own.extractall(folder, [name for name in own.namelist() if name.startswith(f"{kind}/")])
    return folder / kind


# Their estimators are more precise than those releases', so a new analysis differs a little.
REFITTED = "benchmarking", "cancellation", "default_depths", "both_orders", "other_order"


def assert_as_released(data, kind, same_shots=True, stored=False):
    name, value, error = VALUES[kind]
    found = result(data, name)
    allowed = 1e-9 if same_shots else 4 * np.hypot(error, found.s) + 1e-9
    # Against a pure theory, those releases divided by the device's purity if it came out larger.
    allowed += error / 4 * (name == "fidelity_max")
    allowed += error * (kind.startswith(REFITTED) and not stored)
    assert abs(found.n - value) <= allowed < 0.25


@pytest.mark.parametrize("kind", KINDS)
def test_finished_runs_and_saved_data(kind, tmp_path):
    folder = unpacked(kind, tmp_path)
    assert_as_released(resume_experiment(folder / "aer"), kind)
    data = json.loads((folder / "data.json").read_text(), cls=ExperimentDecoder)
    assert_as_released(data, kind, stored=True)
    assert_as_released(data.experiment.analysis.run(data, replace_results=True), kind)


@pytest.mark.parametrize("kind", KINDS)
def test_unfinished_simulations(kind, tmp_path):
    folder = unpacked(kind, tmp_path) / "aer"
    (folder / "counts-0001.json").unlink()
    assert_as_released(resume_experiment(folder, AerSimulator()), kind, same_shots=False)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if "damped" not in kind.values[0]])
def test_unfinished_runs_on_a_device(kind, tmp_path):
    folder = unpacked(kind, tmp_path)
    jobs = json.loads((folder / "service.json").read_text())
    service = StandIn(FakeManilaV2(), attempts=2)
    service.submitted = {job_id: Submitted(**fields) for job_id, fields in jobs.items()}
    data = resume_experiment(folder / "ibm", service.backend)
    assert_as_released(data, kind, same_shots=False)
    # The backend's figures of today are not those of the run.
    stored = (folder / "ibm" / "run.json").read_text()
    for name in ("readout_errors", "reported_infidelities"):
        assert (name in data.metadata) == (name in stored)
    assert service.paid() == sum(job["circuits"] for job in jobs.values())
