"""Simulated repeats of a comparison. Each scenario returns the exact values and one repeat."""

import numpy as np
from qiskit.quantum_info import (
    Choi,
    DensityMatrix,
    Operator,
    random_quantum_channel,
    random_unitary,
)

from qiskit_xplat import MeasurementRecord, MeasurementSettings, ReadoutCalibration, compare
from qiskit_xplat.verification.settings import settings_data
from tests import oracles


def sampled(states, draw_settings, shots):
    def repeat(rng):
        settings = draw_settings(rng)
        return [oracles.measure(settings, state, shots, rng) for state in states]

    return oracles.exact(*states), repeat


def haar():
    return sampled(oracles.two_states(3), lambda r: MeasurementSettings.random(3, 60, seed=r), 100)


def equal_states():
    states = [oracles.two_states(3)[0]] * 2
    return sampled(states, lambda r: MeasurementSettings.random(3, 60, seed=r), 100)


def complete_pauli():
    return sampled(oracles.two_states(3), lambda _: oracles.complete_settings(3), 100)


def qutrits():
    def draw(rng):
        return MeasurementSettings.random(2, 60, dimension=3, seed=rng)

    return sampled(oracles.two_states(2, 3), draw, 100)


def global_cliffords():
    # Drawing from a large pool is as drawing anew, and spares making each matrix again.
    pool = MeasurementSettings.random(3, 3000, ensemble="global", seed=0)
    states = oracles.two_states(3)
    tables = [oracles.probabilities(pool, state) for state in states]

    def repeat(rng):
        chosen = rng.integers(len(pool), size=60)
        settings = MeasurementSettings(settings_data(pool).take(chosen))
        return [oracles.sampled_record(settings, table[chosen], 100, rng) for table in tables]

    return oracles.exact(*states), repeat


def misread(settings, state, errors, shots, calibration_shots, rng):
    """A record through a detector that misreads 0 and 1 with the given probabilities."""
    up, down = errors
    confusion = oracles.kron([np.array([[1 - up, down], [up, 1 - down]])] * settings.num_sites)
    levels = oracles.draw_counts(confusion.T[[0, -1]], calibration_shots, rng)
    spelled = [{f"{k:0{settings.num_sites}b}": n for k, n in row.items()} for row in levels]
    seen = oracles.probabilities(settings, state) @ confusion.T
    calibration = ReadoutCalibration.from_counts(spelled)
    return oracles.sampled_record(settings, seen, shots, rng, calibration=calibration)


def readout_corrected(draw=lambda rng: MeasurementSettings.random(3, 60, seed=rng), shots=100):
    states = oracles.two_states(3)

    def repeat(rng):
        settings = draw(rng)
        pairs = zip(states, [(0.01, 0.05), (0.03, 0.09)], strict=True)
        return [misread(settings, state, errors, shots, 500, rng) for state, errors in pairs]

    return oracles.exact(*states), repeat


def two_channels(num_qubits):
    gate = Choi(Operator(random_unitary(2**num_qubits, 1)))
    others = [Choi(random_quantum_channel(2**num_qubits, rank=2, seed=seed)) for seed in (2, 3)]
    return 0.93 * gate + 0.07 * others[0], 0.7 * gate + 0.3 * others[1]


def choi_states(channels):
    return [DensityMatrix(Choi(c).data / c.dim[0], (2,) * 2 * c.num_qubits) for c in channels]


def processes(draw=lambda rng: MeasurementSettings.random(4, 60, seed=rng)):
    states = choi_states(two_channels(2))

    def record(settings, state, rng):
        inputs = oracles.probabilities(settings, state).reshape(-1, 4)
        draws = rng.multinomial(40, inputs / inputs.sum(axis=1, keepdims=True)).reshape(-1, 16)
        document = {"format": "qiskit-xplat/record", "version": 1, "kind": "process"}
        document["settings"] = settings.__json_encode__()
        document["counts"] = [{f"{k:04b}": int(n) for k, n in enumerate(row)} for row in draws]
        return MeasurementRecord.__json_decode__(document)

    def repeat(rng):
        settings = draw(rng)
        return [record(settings, state, rng) for state in states]

    return oracles.exact(*states), repeat


def pooled_unevenly():
    """Each side has its own random Pauli bases, and its own shots in each."""
    states = oracles.two_states(2)

    def record(state, rng):
        settings = MeasurementSettings.random(2, 120, ensemble="pauli", seed=rng)
        return oracles.measure(settings, state, rng.choice([1, 5, 100], 120), rng)

    return oracles.exact(*states), lambda rng: [record(state, rng) for state in states]


def pooled_qutrits():
    settings = MeasurementSettings.complete(2, repeats=2, dimension=3)
    return sampled(oracles.two_states(2, 3), lambda _: settings, 100)


def pooled_and_corrected():
    return readout_corrected(lambda _: MeasurementSettings.complete(3), 500)


def pooled_processes():
    return processes(lambda _: MeasurementSettings.complete(4))


SCENARIOS = [haar, complete_pauli, qutrits, global_cliffords, readout_corrected, processes]
SCENARIOS += [pooled_unevenly, pooled_qutrits, pooled_and_corrected, pooled_processes]


def apart(ensemble, width, size, shots, dimension=2):
    """Each side draws its own settings."""
    states = oracles.two_states(width, dimension)

    def record(state, rng):
        options = {"ensemble": ensemble, "dimension": dimension, "seed": rng}
        return oracles.measure(
            MeasurementSettings.random(width, size, **options), state, shots, rng
        )

    return oracles.exact(*states), lambda rng: [record(state, rng) for state in states]


def pauli_shadows():
    return apart("pauli", 3, 3000, 1)


def sparse_pauli_shadows():
    return apart("pauli", 6, 3000, 1)


def haar_shadows():
    return apart("haar", 3, 3000, 1)


def shared_shadows():
    return sampled(oracles.two_states(3), lambda r: MeasurementSettings.random(3, 3000, seed=r), 1)


def own_settings():
    return apart("haar", 3, 400, 30)


def qutrit_shadows():
    return apart("haar", 2, 3000, 1, 3)


def corrected_shadows():
    return readout_corrected(lambda rng: MeasurementSettings.random(3, 5000, seed=rng), 1)


SHADOWS = [pauli_shadows, sparse_pauli_shadows, haar_shadows, shared_shadows, own_settings]
SHADOWS += [qutrit_shadows, corrected_shadows]


def repeated(scenario, repeats):
    truth, repeat = scenario()
    rng = np.random.default_rng(0)
    return truth, [compare(*repeat(rng), seed=rng) for _ in range(repeats)]
