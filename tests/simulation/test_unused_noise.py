import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate, CZGate, UnitaryGate, iSwapGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, pauli_error
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_experiments.framework import BatchExperiment, ParallelExperiment
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qiskit_xplat as xp
from tests.oracles import finished

FLIP, FLIP_ONE = pauli_error([("IX", 1)]), pauli_error([("X", 1)])
SETTINGS = xp.MeasurementSettings.from_paulis(["ZZ"])


def model_of(*errors, basis=None):
    model = NoiseModel(basis)
    for error, name, *qubits in errors:
        add = model.add_quantum_error if qubits else model.add_all_qubit_quantum_error
        add(error, name, *qubits)
    return model


def experiment(gate, qubits=(0, 1)):
    circuit = QuantumCircuit(2)
    circuit.append(gate, range(gate.num_qubits))
    return xp.RandomizedMeasurement(circuit, SETTINGS, physical_qubits=qubits)


def counts(own, model, **options):
    backend = None if "sampler" in options else AerSimulator(noise_model=model)
    return finished(own.run(backend, analysis=None, shots=5, **options)).data(0)["counts"]


def composite_gate():
    circuit = QuantumCircuit(2)
    circuit.cz(0, 1)
    return circuit.to_gate(label="slow")


@pytest.mark.parametrize(
    ("gate", "errors", "message"),
    [
        (iSwapGate(), [(FLIP, "iswap")], "'iswap', which the simulator runs as other gates"),
        (iSwapGate(), [(FLIP, "iswap"), (FLIP, "cx")], "'iswap', which the simulator runs as"),
        (UnitaryGate(CZGate(), "slow"), [(FLIP, "slow")], "label 'slow', which no transpiled"),
        (composite_gate(), [(FLIP, "slow"), (FLIP, "cz")], "label 'slow', which no transpiled"),
        (CZGate(), [(FLIP, "cz", [1, 0])], r"for qubits \[1, 0\], .* runs on \[0, 1\]"),
        (CZGate(), [(FLIP, "cz", [2, 3])], r"None of .* 2-qubit errors, .* on qubits \[0, 1\]"),
        (CXGate(), [(FLIP, "cz"), (FLIP_ONE, "sx")], r"on \['cz'\], ever acts: .* have \['cx'\]"),
        (CXGate(), [(FLIP, "cx"), (FLIP_ONE, "id")], r"None of .* 1-qubit errors, on \['id'\]"),
    ],
)
def test_noise_that_never_acts_gives_a_warning(gate, errors, message):
    with pytest.warns(xp.XplatWarning, match=message):
        counts(experiment(gate), model_of(*errors))


def test_the_warnings_remedy_makes_the_noise_act():
    model = model_of((FLIP, "iswap"), basis=["rz", "sx", "cx", "unitary"])
    assert counts(experiment(UnitaryGate(iSwapGate(), "iswap")), model) == {"01": 5}


def test_a_model_may_hold_more_than_a_run_needs():
    spare = [(FLIP, "cz"), (FLIP, "cx", [1, 2]), (FLIP, "slow", [2, 3]), (FLIP_ONE, "reset")]
    assert counts(experiment(CXGate()), model_of((FLIP, "cx", [0, 1]), *spare)) == {"01": 5}
    both = model_of((FLIP, "cx", [0, 1]), (FLIP, "cx", [1, 0]))
    assert counts(experiment(CXGate()), both) == {"01": 5}
    assert counts(experiment(UnitaryGate([[0, 1], [1, 0]])), both) == {"01": 5}


def test_a_label_does_not_hide_a_gate_from_a_devices_error():
    backend = GenericBackendV2(2, seed=1)
    for gate in backend.target["cx"].values():
        gate.error = 0.15
    model, own = NoiseModel.from_backend(backend), experiment(CXGate(label="mine"))

    def unharmed(**options):
        return (
            finished(own.run(analysis=None, shots=2000, **options)).data(0)["counts"].get("00", 0)
            / 2000
        )

    for options in [
        {"backend": backend},
        {"backend": AerSimulator(noise_model=model)},
        {"sampler": AerSampler.from_backend(backend)},
    ]:
        assert abs(unharmed(**options) - 0.85) < 0.04
    model.add_all_qubit_quantum_error(FLIP, "mine")
    assert unharmed(backend=backend, noise_model=model) < 0.02


def test_a_label_hides_a_gate_from_a_hand_built_error_with_a_warning():
    circuit = QuantumCircuit(2)
    circuit.cz(0, 1)
    circuit.cz(0, 1, label="mine")
    own = xp.RandomizedMeasurement(circuit, SETTINGS)
    with pytest.warns(xp.XplatWarning, match="labelled 'mine' .* without .* error on 'cz'"):
        assert counts(own, model_of((FLIP, "cz"))) == {"01": 5}
    assert counts(own, model_of((FLIP, "cz"), (FLIP, "mine"))) == {"00": 5}


def test_a_devices_model_on_a_pair_that_it_does_not_couple():
    model = NoiseModel.from_backend(FakeManilaV2())
    counts(experiment(CXGate(), [2, 1]), model)
    with pytest.warns(xp.XplatWarning, match=r"no 'cx' on qubits \[0, 2\]"):
        counts(experiment(CXGate(), [0, 2]), model)


def test_wherever_the_noise_is_attached():
    model, own = model_of((FLIP, "iswap")), experiment(iSwapGate())
    backend, options = AerSimulator(noise_model=model), {"analysis": None, "shots": 5}
    for run in [
        lambda: own.run(AerSimulator(), noise_model=model, **options),
        lambda: own.run(FakeManilaV2(), noise_model=model, **options),
        lambda: own.run(sampler=AerSampler.from_backend(backend), **options),
        lambda: own.run(
            sampler=AerSampler(options={"backend_options": {"noise_model": model}}), **options
        ),
        lambda: BatchExperiment([own]).run(backend, **options),
    ]:
        with pytest.warns(xp.XplatWarning, match="'iswap'"):
            finished(run())
    device = FakeManilaV2()
    finished(own.run(device, backend_run=True, **options))
    finished(own.run(device, **options))
    device.set_options(noise_model=model)
    with pytest.warns(xp.XplatWarning, match="ignores a noise model that is set among its options"):
        finished(own.run(device, **options))


def test_a_seeded_composites_own_run_warns():
    with pytest.warns(xp.XplatWarning, match="seed_simulator=7, a ParallelExperiment's own run"):
        finished(
            ParallelExperiment([experiment(CXGate())]).run(
                AerSimulator(), analysis=None, seed_simulator=7
            )
        )


def test_qutrit_noise_on_gates_that_do_not_occur():
    error, circuit = xp.QutritChannels.depolarizing(0.1, 2), xp.QutritCircuit(2).cz_dagger(0, 1)
    own = xp.RandomizedMeasurement(circuit, xp.MeasurementSettings.random(2, 1, dimension=3))

    def run(*gates, **options):
        noise = xp.QutritNoiseModel().add_gate_error(error, *gates, **options)
        finished(own.run(xp.QutritSimulator(3, noise=noise), analysis=None, shots=5))

    run(qutrits=[1, 0])
    for gates, options in [(["cz"], {}), ([], {"qutrits": [1, 2]})]:
        with pytest.warns(xp.XplatWarning, match=r"ever acts: .*'cz_dagger', \(0, 1\)"):
            run(*gates, **options)


@pytest.mark.slow
def test_a_composite_warns_exactly_where_circuits_share_random_numbers():
    circuit = QuantumCircuit(6)
    circuit.h(range(6))
    own = xp.RandomizedMeasurement(circuit, xp.MeasurementSettings.from_paulis(["Z" * 6] * 2))
    backend, seeded = AerSimulator(), {"seed_simulator": 1}

    def share(run, *arguments, **options):
        first, second = finished(run(*arguments, analysis=None, shots=20, **options)).data()
        return first["counts"] == second["counts"]

    for composite in (ParallelExperiment([own]), BatchExperiment([ParallelExperiment([own])])):
        for options in (seeded, {"sampler": SamplerV2(backend, {"simulator": seeded})}):
            with pytest.warns(xp.XplatWarning, match="same random numbers.*run_experiment"):
                assert share(composite.run, backend, **options)
    assert not share(composite.run, backend)
    assert not share(composite.run, backend, backend_run=True, **seeded)
    assert not share(composite.run, sampler=AerSampler(seed=1))
    assert not share(xp.run_experiment, composite, backend, **seeded)
    composite.set_experiment_options(separate_jobs=True)
    with pytest.warns(xp.XplatWarning, match="same random numbers"):
        assert share(composite.run, backend, **seeded)
    separate = BatchExperiment([own])
    separate.set_experiment_options(separate_jobs=True)
    assert not share(separate.run, backend, **seeded)
