import warnings

import numpy as np
from qiskit.quantum_info import Statevector, random_statevector

import qiskit_xplat as xp
from tests import oracles
from tests.benchmarks.measure import main
from tests.verification import scenarios


def equal_states_complete_pauli():
    states = [oracles.two_states(3)[0]] * 2
    return scenarios.sampled(states, lambda _: oracles.complete_settings(3), 100)


def coverage():
    for scenario in [*scenarios.SCENARIOS, scenarios.equal_states, equal_states_complete_pauli]:
        truth, results = scenarios.repeated(scenario, 1000)
        shares = {n: oracles.coverage([getattr(r, n) for r in results], truth[n]) for n in truth}
        print(scenario.__name__, *(f"{name} {share:.1%}" for name, share in shares.items()))


def readout():
    rng, state = np.random.default_rng(2), random_statevector(64, 2)
    settings = xp.MeasurementSettings.random(6, 300, seed=2)
    errors = [(0.01, 0.03), (0.03, 0.06)]
    pair = [scenarios.misread(settings, state, own, 1000, 10**4, rng) for own in errors]
    print(xp.compare(*pair, seed=1))


def _mean_error(width, kind, shots, repeats):
    errors = []
    for repeat in range(repeats):
        rng = np.random.default_rng([width, repeat])
        state = (
            Statevector.from_int(0, 2**width)
            if kind == "product"
            else random_statevector(2**width, rng)
        )
        settings = xp.MeasurementSettings.random(width, 100, seed=rng)
        table = oracles.probabilities(settings, state)
        pair = [oracles.sampled_record(settings, table, shots, rng) for _ in range(2)]
        errors.append(abs(xp.compare(*pair, bias_correction=False, seed=rng).fidelity_max.n - 1))
    return np.mean(errors)


def scaling():
    """Fig. 2(c): the shots per setting at which 100 settings give a mean error of 0.05."""
    warnings.simplefilter("ignore", xp.XplatWarning)
    widths = np.arange(2, 11)
    for kind in ("product", "random"):
        needed = [15.0]
        for width in widths:
            shots = np.rint(needed[-1] * 2 ** np.linspace(0, 1.5, 4)).astype(int)
            errors = [_mean_error(width, kind, number, 100) for number in shots]
            slope, offset = np.polyfit(np.log(shots), np.log(errors), 1)
            needed.append(np.exp((np.log(0.05) - offset) / slope))
        fit, covariance = np.polyfit(widths, np.log2(needed[1:]), 1, cov=True)
        print(kind, np.rint(needed[1:]), f"exponent {fit[0]:.2f} +/- {covariance[0, 0] ** 0.5:.2f}")


if __name__ == "__main__":
    main(coverage, readout, scaling)
