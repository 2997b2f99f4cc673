"""Independent answers and simulated data, made with `qiskit.quantum_info` and plain NumPy."""

import json
from functools import reduce
from itertools import product

import numpy as np
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import DensityMatrix, partial_trace, random_statevector
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder

from qiskit_xplat import MeasurementRecord, MeasurementSettings


def kron(matrices):
    """Site 0 first."""
    return reduce(np.kron, list(matrices)[::-1])


def lopsided_circuit(num_qubits, seed=0):
    circuit = efficient_su2(num_qubits, reps=1, entanglement="linear")
    angles = np.random.default_rng(seed).uniform(0.2, 1.4, circuit.num_parameters)
    return circuit.assign_parameters(angles)


def two_states(num_sites, dimension=2, seed=0):
    """Mixed states of different purity, with no symmetry, that overlap well."""
    dims = (dimension,) * num_sites
    shared, one, two = (DensityMatrix(random_statevector(dims, seed + k)) for k in range(3))
    return 0.92 * shared + 0.08 * one, 0.7 * shared + 0.3 * two


def exact(a, b, subsystem=None):
    a, b = DensityMatrix(a), DensityMatrix(b)
    if subsystem is not None:
        rest = [site for site in range(len(a.dims())) if site not in subsystem]
        a, b = partial_trace(a, rest), partial_trace(b, rest)
    overlap, first, second = (np.vdot(x.data, y.data).real for x, y in [(a, b), (a, a), (b, b)])
    return {
        "overlap": overlap,
        "purity_a": first,
        "purity_b": second,
        "fidelity_max": overlap / max(first, second),
        "fidelity_gm": overlap / np.sqrt(first * second),
    }


def complete_settings(num_qubits):
    return MeasurementSettings.from_paulis(map("".join, product("XYZ", repeat=num_qubits)))


def probabilities(settings, state):
    """Shape (settings, outcomes)."""
    data, unitaries = np.asarray(state.data), settings.unitaries
    if settings.ensemble != "global" and data.ndim == 1:
        size, width = len(settings), settings.num_sites
        vectors = np.broadcast_to(data, (size, len(data)))
        for site in range(width):
            vectors = vectors.reshape(size, -1, settings.dimension, settings.dimension**site)
            vectors = np.einsum("rij,rajb->raib", unitaries[:, site], vectors, optimize=True)
        return np.abs(vectors.reshape(size, -1)) ** 2
    rho = DensityMatrix(state).data
    if settings.ensemble != "global":
        d, left = settings.dimension, rho[None, None]
        for u in unitaries.swapaxes(0, 1)[::-1]:
            rest = left.shape[-1] // d
            blocks = left.reshape(len(left), -1, d, rest, d, rest).transpose(0, 1, 2, 4, 3, 5)
            projectors = (u[..., None] * u[..., None, :].conj()).reshape(len(u), 1, d, d * d)
            left = projectors @ blocks.reshape(len(left), -1, d * d, rest**2)
            left = left.reshape(len(u), -1, rest, rest)
        return np.maximum(left[:, :, 0, 0].real, 0)
    return np.maximum(((unitaries @ rho) * unitaries.conj()).sum(axis=2).real, 0)


def draw_counts(distributions, shots, rng):
    draws = rng.multinomial(shots, distributions / distributions.sum(axis=1, keepdims=True))
    return [dict(zip(np.flatnonzero(r).tolist(), r[r > 0].tolist(), strict=True)) for r in draws]


def sampled_record(settings, distributions, shots, rng, **options):
    shots = np.broadcast_to(shots, len(settings))
    draws = rng.multinomial(shots, distributions / distributions.sum(axis=1, keepdims=True))
    base = settings.dimension
    digits = np.arange(draws.shape[1])[:, None] // base ** np.arange(settings.num_sites) % base
    outcomes = [np.repeat(digits.astype(np.uint8), row, axis=0) for row in draws]
    return MeasurementRecord.from_outcomes(settings, outcomes, **options)


def measure(settings, state, shots, rng, **options):
    return sampled_record(settings, probabilities(settings, state), shots, rng, **options)


def assert_near(estimate, truth, sigmas=4, largest_error=0.1):
    """The error bar must hold the truth, and be small enough to mean something."""
    assert estimate.std_dev < largest_error
    assert abs(estimate.nominal_value - truth) <= sigmas * estimate.std_dev + 1e-9


def coverage(estimates, truth):
    return np.mean([abs(e.nominal_value - truth) <= e.std_dev for e in estimates])


def finished(data):
    data.block_for_results()
    assert data.status().name == "DONE", data.errors()
    return data


def result_rows(data, name):
    return finished(data).analysis_results(name, dataframe=True)


def result(data, name):
    [value] = result_rows(data, name).value
    return value


def json_copy(value):
    return json.loads(json.dumps(value, cls=ExperimentEncoder), cls=ExperimentDecoder)
