"""Faults at each stage of a run that is kept in a folder."""

import os
import signal
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from qiskit.quantum_info import random_unitary
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, PauliLindbladError, kraus_error
from qiskit_experiments.framework import BatchExperiment
from qiskit_experiments.library import T1
from qiskit_ibm_runtime.fake_provider import FakeManilaV2, FakeYorktownV2

from qiskit_xplat import (
    QutritNoiseModel,
    QutritReadoutCalibration,
    QutritSimulator,
    XplatError,
    XplatWarning,
    resume_experiment,
    run_experiment,
    submit_experiment,
)
from tests.execution.experiments import measurement
from tests.execution.ibm_stand_in import StandIn
from tests.oracles import result

DEVICE = FakeManilaV2()


def three_jobs():
    experiment = measurement()
    experiment.set_experiment_options(max_circuits=4)
    experiment.analysis.set_options(plot=False)
    return experiment


def outcome(data):
    value = result(data, "fidelity_max")
    return value.n, value.s


@cache
def uninterrupted():
    return outcome(three_jobs().run(StandIn(DEVICE).backend))


def assert_resumes(folder, service):
    assert outcome(resume_experiment(folder, service.backend)) == uninterrupted()
    assert service.paid() == 12
    assert outcome(resume_experiment(folder)) == uninterrupted()


def test_submit_now_and_analyse_later(tmp_path):
    service = StandIn(DEVICE)
    assert submit_experiment(three_jobs(), service.backend, folder=tmp_path) == [*service.submitted]
    assert not any(job.fetches for job in service.submitted.values())
    with pytest.raises(XplatError, match="3 of the run's 3 jobs have no counts"):
        resume_experiment(tmp_path)
    with pytest.raises(XplatError, match="not on 'fake_yorktown'"):
        resume_experiment(tmp_path, FakeYorktownV2())
    with pytest.raises(XplatError, match="already holds a run"):
        three_jobs().run(service.backend, folder=tmp_path)
    assert_resumes(tmp_path, service)
    assert not any(service.token in path.read_text() for path in tmp_path.iterdir())


@pytest.mark.filterwarnings("ignore:Submission stopped")
@pytest.mark.parametrize("fault", ["Refused", "Lost", "Failed", "Cancelled"])
def test_only_what_did_not_finish_is_sent_again(fault, tmp_path):
    service = StandIn(DEVICE, faults={1: fault})
    data = three_jobs().run(service.backend, folder=tmp_path).block_for_results()
    assert data.status().name == ("CANCELLED" if fault == "Cancelled" else "ERROR")
    assert data.analysis_results(dataframe=True).empty
    assert_resumes(tmp_path, service)
    assert service.submitted["job-1"].fetches == 1


def test_without_a_folder_a_failed_submission_still_returns_the_earlier_jobs():
    with pytest.warns(XplatWarning, match="job-1"):
        data = three_jobs().run(StandIn(DEVICE, faults={1: "Refused"}).backend)
    assert len(data.block_for_results().data()) == 4
    assert "unavailable" in data.errors()


def test_results_out_of_order(tmp_path):
    service = StandIn(DEVICE, faults={0: "Queued"})
    data = three_jobs().run(service.backend, folder=tmp_path)
    deadline = time.monotonic() + 120
    while len(data.data()) < 8 and time.monotonic() < deadline:
        time.sleep(0.05)
    waiting = data.status().name, sorted(path.name for path in tmp_path.glob("counts*"))
    service.submitted["job-1"].state = "Completed"
    assert waiting == ("QUEUED", ["counts-0001.json", "counts-0002.json"])
    assert outcome(data) == uninterrupted()
    assert data.data(-1)["job_id"] == "job-1"
    assert_resumes(tmp_path, service)


@pytest.mark.filterwarnings("ignore:Submission stopped")
@pytest.mark.parametrize("writes", range(1, 10))
def test_disk_full_after_any_write(writes, tmp_path, monkeypatch):
    service, allowed = StandIn(DEVICE), list(range(writes))

    def fsync(_):
        if not allowed:
            raise OSError(28, "No space left on device")
        allowed.pop()

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        try:
            data = three_jobs().run(service.backend, folder=tmp_path).block_for_results()
            kept = len(data.data())
        except XplatError:
            kept = 0
    assert kept == service.paid()
    assert_resumes(tmp_path, service)


def test_an_unreachable_job_is_not_paid_for_twice(tmp_path):
    service = StandIn(DEVICE)
    submit_experiment(three_jobs(), service.backend, folder=tmp_path)
    hidden = service.submitted.pop("job-2")
    with pytest.raises(XplatError, match=r"job-2.*not sent again"):
        resume_experiment(tmp_path, service.backend)
    service.submitted["job-2"] = hidden
    assert_resumes(tmp_path, service)
    (tmp_path / "counts-0001.json").write_text("{")
    with pytest.raises(XplatError, match=r"counts-0001.json.*Delete the file"):
        resume_experiment(tmp_path, service.backend)


KILLED_WHILE_WRITING = """
import os, pickle, signal, sys
from pathlib import Path
from tests.execution.test_resume import DEVICE, StandIn, three_jobs

folder, service, real = Path(sys.argv[1]), StandIn(DEVICE), os.fsync

def fsync(descriptor):
    if eval(sys.argv[2]):
        (folder / "service").write_bytes(pickle.dumps((service.submitted, service.attempts)))
        os.ftruncate(descriptor, 20)
        os.kill(os.getpid(), signal.SIGKILL)
    real(descriptor)

os.fsync = fsync
three_jobs().run(service.backend, folder=folder / "run").block_for_results()
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
@pytest.mark.parametrize(
    "moment", ["service.attempts == 2", "any(folder.glob('run/counts*'))"], ids=["id", "counts"]
)
def test_process_killed_while_writing(moment, tmp_path):
    import pickle

    command = [sys.executable, "-c", KILLED_WHILE_WRITING, tmp_path, moment]
    assert subprocess.run(command, cwd=Path(__file__).parents[2]).returncode == -signal.SIGKILL
    service = StandIn(DEVICE)
    service.submitted, service.attempts = pickle.loads((tmp_path / "service").read_bytes())
    assert list(tmp_path.glob("run/.*.partial"))
    assert_resumes(tmp_path / "run", service)


def test_a_seeded_composite_simulation_resumes_to_the_same_result(tmp_path):
    batch = BatchExperiment([measurement(), T1([2], [1e-6, 1e-4, 2e-4, 4e-4])])
    batch.set_experiment_options(max_circuits=7)
    batch.component_experiment(0).analysis.set_options(subsystems=[[1]], readout_correction=False)
    backend = AerSimulator.from_backend(DEVICE, seed_simulator=1)
    first = run_experiment(batch, backend, folder=tmp_path)
    expected = outcome(first), result(first, "T1").n
    (tmp_path / "counts-0001.json").unlink()
    resumed = resume_experiment(tmp_path, AerSimulator.from_backend(DEVICE))
    assert (outcome(resumed), result(resumed, "T1").n) == expected


def damping(rate, seed=1):
    """The same channel for every seed, by other Kraus operators."""
    operators = [np.diag([1, np.sqrt(1 - rate)]), [[0, np.sqrt(rate)], [0, 0]]]
    error = kraus_error(list(np.tensordot(random_unitary(2, seed).data, operators, 1)))
    model = NoiseModel()
    model.add_all_qubit_quantum_error(error.expand(error), "cx")
    model.add_all_qubit_quantum_error(PauliLindbladError(["Z"], [0.01]), "rz")
    return model


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("as_option", [False, True])
def test_a_simulation_goes_on_only_with_its_noise(as_option, tmp_path):
    def given(model):
        if as_option:
            return {"backend": AerSimulator(), "noise_model": model}
        return {"backend": AerSimulator(noise_model=model)}

    first = outcome(three_jobs().run(folder=tmp_path, seed_simulator=1, **given(damping(0.3))))
    assert outcome(resume_experiment(tmp_path)) == first
    (tmp_path / "counts-0001.json").unlink()
    for model in (None, damping(0.3001)):
        with pytest.raises(XplatError, match=r"other noise|Pass the model again"):
            resume_experiment(tmp_path, **given(model))
    assert outcome(resume_experiment(tmp_path, **given(damping(0.3)))) == first
    (tmp_path / "counts-0001.json").unlink()
    again, _ = outcome(resume_experiment(tmp_path, **given(damping(0.3 + 1e-13, seed=2))))
    assert abs(again - first[0]) < first[1]


@pytest.mark.filterwarnings("error")
def test_a_composite_with_a_noise_model_resumes(tmp_path):
    batch, model = BatchExperiment([three_jobs()]), damping(0.3)
    options = {"folder": tmp_path, "backend": AerSimulator(), "noise_model": model}
    first = outcome(run_experiment(batch, seed_simulator=1, **options))
    (tmp_path / "counts-0000.json").unlink()
    assert outcome(resume_experiment(**options)) == first


def test_a_simulation_of_qutrits_goes_on_only_with_its_noise(tmp_path):
    def backend(error):
        matrix = (1 - error) * np.eye(3) + error / 3
        return QutritSimulator(1, noise=QutritNoiseModel().add_readout_error(matrix))

    run = QutritReadoutCalibration(1).run(backend(0.1), folder=tmp_path, seed_simulator=1)
    first = [row["counts"] for row in run.block_for_results().data()]
    (tmp_path / "counts-0000.json").unlink()
    with pytest.raises(XplatError, match="other noise"):
        resume_experiment(tmp_path, backend(0.2))
    again = resume_experiment(tmp_path, backend(0.1)).block_for_results()
    assert [row["counts"] for row in again.data()] == first
