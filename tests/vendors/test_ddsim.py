import numpy as np
import pytest
from mqt.ddsim import DDSIMProvider, qasm_simulator_backend

from tests.oracles import coverage, exact, lopsided_circuit, result
from tests.vendors.protocols import DEFAULTS, PROTOCOLS, overlap_experiment, with_defaults

BACKEND = DDSIMProvider().get_backend("qasm_simulator")


@pytest.fixture
def repeatable(next_seed, monkeypatch):
    simulator = qasm_simulator_backend.CircuitSimulator
    monkeypatch.setattr(
        qasm_simulator_backend,
        "CircuitSimulator",
        lambda circuit, **options: simulator(circuit, **options | {"seed": next_seed()}),
    )


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_protocols(protocol, repeatable):
    protocol(BACKEND, [1, 0, 4, 2])


def test_seeded_error_bars_cover():
    runs = (
        overlap_experiment().run(BACKEND, shots=200, seed_simulator=s) for s in [0, *range(150)]
    )
    first, *found = (result(data, "overlap") for data in runs)
    assert first.n == found[0].n
    truth = exact(lopsided_circuit(2), lopsided_circuit(2, 1))["overlap"]
    assert coverage(found, truth) == pytest.approx(0.68, abs=3 * np.sqrt(0.22 / 150))


@pytest.mark.parametrize("kind", DEFAULTS)
def test_defaults(kind, repeatable):
    with_defaults(kind, BACKEND)
