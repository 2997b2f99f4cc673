from itertools import product

import numpy as np
import pytest
from qiskit.circuit.library import CXGate, CZGate, IGate, RZZGate
from qiskit.quantum_info import Chi, Kraus
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from qiskit_ibm_runtime.fake_provider import FakeLimaV2, FakeManilaV2

from qiskit_xplat import (
    SelectiveProcessTomography,
    XplatWarning,
    estimate_chi,
    resume_experiment,
    submit_experiment,
)
from qiskit_xplat.tomography.diagnostics import readout_loss
from tests.oracles import assert_near, finished, json_copy, result, result_rows
from tests.tomography.channels import distribution, random_channel, resampled, thermal_data

RATES = {"elements": "diagonal", "error_channel": True}
RUN = {"shots": 4000, "seed_simulator": 1}


def misreading(*errors):
    noise = NoiseModel()
    for qubit, error in enumerate(errors):
        up, down = 0.5 * error, 1.5 * error
        noise.add_readout_error(ReadoutError([[1 - up, up], [down, 1 - down]]), [qubit])
    return AerSimulator(noise_model=noise)


@pytest.mark.parametrize("readout", ["parity", "single"])
def test_the_warning_predicts_what_readout_takes_from_a_perfect_gate(readout):
    experiment = SelectiveProcessTomography(
        CZGate(), physical_qubits=[2, 0], readout=readout, **RATES
    )
    loss = readout_loss([0.08, 0.01], readout == "single")
    with pytest.warns(XplatWarning, match=f"infidelity of {loss:.2g},.*readout_calibration=True"):
        data = finished(experiment.run(misreading(0.01, 0.2, 0.08), **RUN))
    assert_near(result(data, "process_fidelity"), 1 - loss, largest_error=0.003)
    assert "Readout" in result_rows(json_copy(data), "process_fidelity").warning.iloc[0]


@pytest.mark.parametrize("elements", ["all", [("IZ", "XI")]])
def test_a_devices_figures_are_kept_with_the_run(elements, tmp_path):
    experiment = SelectiveProcessTomography(CXGate(), elements)
    experiment.analysis.set_options(plot=False)
    submit_experiment(experiment, FakeManilaV2(), folder=tmp_path / "run", **RUN)
    with pytest.warns(XplatWarning, match="Readout errors count"):
        data = finished(resume_experiment(tmp_path / "run"))
    finished(experiment.analysis.run(data, readout_correction=False))


def raw_readout(data):
    return result(data, "chi").conditions.checks.get("raw readout")


@pytest.mark.parametrize(
    ("gate", "pair", "options"),
    [
        (IGate(), ("I", "Z"), {}),
        (RZZGate(0.2), ("II", "IZ"), {}),
        (RZZGate(0.2), ("II", "IZ"), {"readout": "single"}),
    ],
)
def test_an_element_that_is_all_unequal_misreading_warns(gate, pair, options):
    experiment = SelectiveProcessTomography(gate, [pair], **options)
    experiment.analysis.set_options(plot=False)
    with pytest.warns(XplatWarning, match=r"Re chi\[I+, I?Z\] is 0\.0.*about -?0\.00"):
        data = finished(experiment.run(misreading(0.06, 0.06), **RUN))
    assert raw_readout(data) == "failed"
    assert raw_readout(experiment.run(AerSimulator(), **RUN)) == "passed"
    experiment.set_experiment_options(readout_calibration=True)
    assert raw_readout(experiment.run(misreading(0.06, 0.06), **RUN)) is None


def test_a_poor_fidelity_does_not_hide_an_element_that_is_readout():
    dephasing = Kraus([np.sqrt(0.5) * np.eye(2), np.sqrt(0.5) * np.diag([1, -1])])
    experiment = SelectiveProcessTomography(dephasing)
    experiment.analysis.set_options(target=IGate(), plot=False)
    with pytest.warns(XplatWarning, match="readout alone shifts elements"):
        finished(experiment.run(misreading(0.05), shots=20_000, seed_simulator=1))


def test_the_rates_are_those_of_the_route_that_runs():
    experiment = SelectiveProcessTomography(IGate(), [("I", "Z")], physical_qubits=[4])
    assert raw_readout(experiment.run(FakeLimaV2(), **RUN)) == "passed"
    with pytest.warns(XplatWarning, match=r"Re chi\[I, Z\]"):
        finished(experiment.run(FakeLimaV2(), backend_run=True, **RUN))


@pytest.mark.parametrize(("error", "outcome"), [(0.04, "not made: it depends"), (0.001, "passed")])
def test_a_run_stored_with_mean_rates_passes_only_if_any_split_would(error, outcome):
    experiment = SelectiveProcessTomography(IGate(), [("I", "Z")])
    data = finished(experiment.run(misreading(error), analysis=None, **RUN))
    del data.metadata["readout_flips"]
    assert raw_readout(experiment.analysis.run(data)).startswith(outcome)


def test_readout_that_is_corrected_or_a_small_part_is_quiet():
    backend = misreading(0.01, 0.01)
    corrected = SelectiveProcessTomography(CXGate(), readout_calibration=True, **RATES)
    poor = SelectiveProcessTomography(random_channel(2))
    poor.analysis.set_options(target=CXGate(), plot=False)
    corrected.analysis.set_options(plot=False)
    for experiment in (corrected, poor):
        assert "warning" not in result_rows(experiment.run(backend, **RUN), "process_fidelity")


@pytest.mark.parametrize(
    ("gate", "options"), [(CXGate(), RATES), (RZZGate(1.0), {})], ids=["cx", "rzz"]
)
def test_thermal_population_behind_a_calibration_gives_negative_rates(gate, options):
    experiment = SelectiveProcessTomography(gate, readout_calibration=True, **options)
    data = resampled(thermal_data(experiment, 0.01), 50_000, np.random.default_rng(1))
    with pytest.warns(XplatWarning, match=r"negative error rate.* is -0\.00.*thermal"):
        finished(experiment.analysis.run(data, plot=False))


def test_rates_of_zero_are_quiet_though_half_of_them_read_negative():
    experiment = SelectiveProcessTomography(CXGate(), readout_calibration=True)
    data, rng = thermal_data(experiment, 0), np.random.default_rng(1)
    for _ in range(10):
        finished(experiment.analysis.run(resampled(data, 100, rng), plot=False))


def test_counts_from_elsewhere_that_no_channel_gives():
    impossible, rng, data = Chi(2 * np.diag([0.8, 0.15, 0.15, -0.1])), np.random.default_rng(1), []
    for state, basis in product("01+-rl", "XYZ"):
        exact = distribution(impossible, state, basis)
        counts = rng.multinomial(1000, list(exact.values()))
        data.append((state, basis, dict(zip(exact, counts, strict=True))))
    with pytest.warns(XplatWarning, match=r"chi\[Z, Z\] is -0\.(09|10)"):
        estimate_chi(data, "diagonal")
