"""Run with the lowest version of each dependency."""

import pytest
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2
from qiskit_experiments.framework import ParallelExperiment
from qiskit_ibm_runtime import IBMBackend
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qiskit_xplat as xp
from qiskit_xplat.execution.platforms.lookup import platform_of
from tests.oracles import result
from tests.vendors.protocols import (
    DEFAULTS,
    PROTOCOLS,
    assert_overlap,
    overlap_experiment,
    with_defaults,
)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_protocols(protocol):
    protocol(AerSimulator(), [1, 0, 4, 2])


def test_aers_sampler_gets_the_right_angles():
    parts = [overlap_experiment(physical_qubits=pair) for pair in ([0, 1], [2, 3])]
    both = ParallelExperiment(parts, flatten_results=False)
    data = xp.run_experiment(both, sampler=SamplerV2(), shots=2000).block_for_results()
    assert_overlap(data.child_data(1))


def test_a_fake_device_and_a_folder(tmp_path):
    first = result(overlap_experiment().run(FakeManilaV2(), folder=tmp_path), "overlap")
    assert result(xp.resume_experiment(tmp_path), "overlap").n == pytest.approx(first.n)


def test_an_old_runtime_is_reported():
    platform = platform_of(IBMBackend(FakeManilaV2().configuration(), None, None))
    with pytest.raises(xp.XplatWarning, match=r"Install version 0\.52"):
        platform.sampler(platform.request({}, None, False))


@pytest.mark.parametrize("kind", DEFAULTS)
def test_defaults(kind):
    with_defaults(kind, AerSimulator())
