from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, SuperOp, random_hermitian
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from scipy.linalg import expm

from qiskit_xplat import (
    NoiselessOutputExtrapolation,
    QutritCircuit,
    QutritNoiseModel,
    QutritSimulator,
    RandomizedCompiling,
    Weyl,
    XplatError,
    coherent_fraction,
)
from tests.devices import ideal_line
from tests.mitigation.exact import without_measurements
from tests.qutrit.circuits import CZ, assert_same_on_code_space, code_space, random_circuits

BACKENDS = {"simulator": QutritSimulator(3), "pairs": AerSimulator(), "line": ideal_line(6)}


@pytest.mark.slow
@pytest.mark.parametrize("name", BACKENDS)
@settings(max_examples=5)
@given(st.integers(2, 3), st.integers(0, 3), st.integers(0, 10**6))
def test_every_twirled_and_folded_circuit_equals_the_original(name, width, level, seed):
    circuit, unitary = random_circuits(width, seed, length=7, line=name == "line")
    identities = np.random.default_rng(seed).integers(1, 3, circuit.num_hard_cycles).tolist()
    experiment = NoiselessOutputExtrapolation(
        circuit,
        num_randomizations=2,
        num_identities=identities,
        readout_calibration=False,
        backend=BACKENDS[name],
        seed=seed,
    )
    experiment.set_transpile_options(optimization_level=level)
    for variant in experiment._transpiled_circuits():
        bare = QuantumCircuit(2 * width)
        lowered = without_measurements(variant, BACKENDS[name])
        for item in lowered.data:
            bare.append(item.operation, [lowered.find_bit(qubit).index for qubit in item.qubits])
        assert_same_on_code_space(Operator(bare).data, unitary)


@pytest.mark.parametrize("level", range(4))
@pytest.mark.parametrize(("backend", "per_cz"), [(AerSimulator(), 6), (FakeManilaV2(), 8)])
def test_folds_and_twirls_survive_in_the_fewest_gates(level, backend, per_cz):
    experiment = NoiselessOutputExtrapolation(
        QutritCircuit(2).cz(0, 1), num_randomizations=3, backend=backend, readout_calibration=False
    )
    experiment.set_transpile_options(optimization_level=level)
    circuits = experiment._transpiled_circuits()
    gates = [c.num_nonlocal_gates() for c in circuits]
    assert gates == [per_cz + 2 * 4, 4 * per_cz + 5 * 4] * 3


def test_twirling_keeps_the_depth_and_reaches_spectators():
    circuit, options = QutritCircuit(3).cz(0, 1), {"readout_calibration": False, "seed": 1}
    bare = RandomizedCompiling(circuit, twirl=False, **options).circuits()
    twirled = RandomizedCompiling(circuit, **options).circuits()
    assert {c.depth() for c in twirled} == {c.depth() for c in bare}

    def spectator_angles(variant):
        return tuple(
            i.params[0] for i in variant.data if i.name == "rz" and variant.qubits[4] in i.qubits
        )

    assert len(set(map(spectator_angles, bare))) == 1
    assert len(set(map(spectator_angles, twirled))) > 5


def test_the_full_twirl_of_a_coherent_error_is_a_weyl_channel():
    error = expm(0.1j * random_hermitian(9, seed=1).data)
    backend = QutritSimulator(2, noise=QutritNoiseModel().add_gate_error(error))
    experiment = RandomizedCompiling(
        QutritCircuit(2).cz(0, 1),
        num_randomizations=700,
        readout_calibration=False,
        backend=backend,
        seed=1,
    )
    variants = {str([i.params for i in c.data]): c for c in experiment._transpiled_circuits()}
    assert len(variants) == 81
    code = np.ix_(code_space(2), code_space(2))
    errors = [
        Operator(without_measurements(c, backend)).data[code] @ CZ.conj() for c in variants.values()
    ]
    twirled = SuperOp(np.mean([np.kron(e.conj(), e) for e in errors], axis=0))
    weyls = [Weyl(w[:2], w[2:]).to_matrix() for w in product(range(3), repeat=4)]
    expected = sum(abs(np.vdot(w, error) / 9) ** 2 * np.kron(w.conj(), w) for w in weyls)
    np.testing.assert_allclose(twirled.data, expected, atol=1e-9)
    assert coherent_fraction(Operator(error)) == pytest.approx(1)
    assert coherent_fraction(twirled) < 0.01


def test_compared_rows_and_calibration_are_interleaved():
    experiment = NoiselessOutputExtrapolation(QutritCircuit.ghz(3), readout_calibration=4)
    metadata = [circuit.metadata for circuit in experiment.circuits()]
    assert [m["amplified_cycle"] for m in metadata if "level" not in m] == [None, 0, 1] * 20
    assert [m["row"] // 18 for m in metadata if m.get("level") == 0] == [0, 1, 2, 3]


def test_bad_experiments_are_refused():
    ghz, manila = QutritCircuit.ghz(2), FakeManilaV2()
    far = QutritCircuit(3).cz(0, 2)
    for call, message in [
        (lambda: RandomizedCompiling(QuantumCircuit(2)), "QutritCircuit is needed"),
        (lambda: RandomizedCompiling(ghz, physical_qubits=[0, 1]), "4 are needed"),
        (lambda: RandomizedCompiling(ghz, physical_qubits=[0, 2, 3, 4]).run(manila), "not couple"),
        (lambda: RandomizedCompiling(ghz, physical_qubits=[0, 1, 3, 4]).run(manila), "not couple"),
        (lambda: RandomizedCompiling(far).run(ideal_line(6)), "Qutrits 0 and 2"),
        (lambda: RandomizedCompiling(far).run(QutritSimulator(2)), "needs 6 qubits"),
        (lambda: RandomizedCompiling(ghz, num_randomizations=0), "at least 1"),
        (lambda: RandomizedCompiling(ghz, observables=[np.triu(np.ones((9, 9)))]), "Hermitian"),
        (lambda: RandomizedCompiling(ghz, observables=[np.eye(3)]), "with its place"),
        (lambda: RandomizedCompiling(ghz, observables=["03"]), "digits"),
        (lambda: NoiselessOutputExtrapolation(ghz, num_identities=[1, 1]), "1 hard"),
        (lambda: NoiselessOutputExtrapolation(ghz, extrapolation="cubic"), "one of"),
    ]:
        with pytest.raises(XplatError, match=message):
            call()
