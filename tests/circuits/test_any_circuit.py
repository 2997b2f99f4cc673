"""Whatever is in a circuit, the run, the theory and the run folder read it alike."""

import tempfile
from pathlib import Path

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator

import qiskit_xplat as xp
from tests.circuits.zoo import PIECES, REFUSED, UNITARY, circuit_of
from tests.oracles import assert_near, complete_settings, finished


def line():
    return GenericBackendV2(
        3, coupling_map=CouplingMap.from_line(3), control_flow=True, noise_info=False, seed=0
    )


def compared_with_itself(circuit, backend, shots):
    """Half of the circuits come from the given circuit, and half from what the folder kept."""
    experiment = xp.RandomizedMeasurement(circuit, complete_settings(3), reference=circuit)
    experiment.set_experiment_options(max_circuits=14)
    with tempfile.TemporaryDirectory() as folder:
        options = {"shots": shots, "seed_simulator": 1}
        finished(experiment.run(backend, analysis=None, folder=folder, **options))
        Path(folder, "counts-0000.json").unlink()
        stored = xp.resume_experiment(folder, backend)
        record = xp.MeasurementRecord.from_experiment_data(stored)
        stored.cancel_analysis()
    theory = xp.MeasurementRecord.from_state(record.settings, circuit)
    return xp.compare(record, theory, seed=0)


def assert_equals_itself(circuit, backend):
    found = compared_with_itself(circuit, backend, 400)
    assert_near(found.fidelity_max, 1, largest_error=0.04)
    if found.warning:
        # Settings disagree by chance in up to one run of 500. A real fault grows with the shots.
        closer = compared_with_itself(circuit, backend, 40_000)
        assert not closer.warning
        assert_near(closer.fidelity_max, 1, largest_error=0.004)


@pytest.mark.parametrize("piece", [piece for piece in PIECES if piece not in REFUSED])
def test_each_piece_equals_itself(piece):
    assert_equals_itself(circuit_of([piece, "standard"], 1), AerSimulator())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:In record .* disagree beyond shot noise")
@settings(max_examples=30, phases=[Phase.generate])
@given(st.lists(st.sampled_from(PIECES), min_size=2, max_size=5), st.integers(0, 99), st.booleans())
def test_any_mixture_equals_itself_or_is_refused(pieces, seed, routed):
    circuit = circuit_of(pieces, seed)
    if set(pieces).isdisjoint(REFUSED):
        assert_equals_itself(circuit, line() if routed else AerSimulator())
    else:
        with pytest.raises(xp.XplatError, match=r"loop|stretch|variable|neither a definition"):
            xp.RandomizedMeasurement(circuit, complete_settings(3), reference=circuit)


@pytest.mark.parametrize("piece", UNITARY)
def test_the_plain_form_is_what_a_backend_would_run(piece):
    from qiskit.circuit.library import PauliEvolutionGate
    from qiskit.quantum_info import Operator

    from qiskit_xplat.circuits.exact import unitary_of
    from qiskit_xplat.circuits.reading import read_circuit

    circuit = circuit_of([piece], 2)
    plain = read_circuit(circuit).circuit
    approximate = isinstance(circuit.data[-1].operation, PauliEvolutionGate)
    assert Operator(unitary_of(plain)).equiv(Operator(circuit)) != approximate
    if approximate:
        assert Operator(unitary_of(plain)).equiv(Operator(circuit.decompose()))
    assert read_circuit(plain).circuit == plain
