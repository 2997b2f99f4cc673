"""The checks of an estimate of chi: readout, rotations, drift, precision, impossible rates."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from qiskit.quantum_info import PTM, Chi, Operator, pauli_basis
from scipy import special
from uncertainties import UFloat

from ..core.arrays import FloatArray
from ..core.resampling import estimate
from ..readout.raw import explains_much
from ..results.diagnostics import Diagnostics
from ..results.text import format_estimate
from .chi import ChiEstimate
from .data import TomographyData
from .estimator import ExactEstimator
from .planner import Method
from .precision import shots_check
from .sampling import SampledEstimator

DRIFT, POSITIVE, ROTATIONS = "drift", "positive rates", "basis rotations"
_FEWEST_SAMPLES = 10
# How often shot noise alone may make some rate of a physical channel look negative.
_FALSE_ALARMS = 0.001


def printed_elements(chi: ChiEstimate) -> list[tuple[str, str]]:
    """Return the elements that a table of chi shows."""
    return chi._shown()[0]


def element_parts(chi: ChiEstimate, left: str, right: str) -> tuple[UFloat, UFloat]:
    """Return an element's real and imaginary part, each with its error."""
    value, error = chi[left, right], chi.std_error(left, right)
    return estimate(value.real, error.real), estimate(value.imag, error.imag)


def count_checks(
    chi: ChiEstimate,
    data: TomographyData,
    estimator: ExactEstimator | SampledEstimator,
    fidelity: UFloat | None = None,
) -> Diagnostics:
    """Check that the shots are enough, and that repeated settings agree."""
    estimates = {} if fidelity is None else {"the process fidelity": fidelity}
    for m, n in printed_elements(chi):
        estimates[f"Re chi[{m}, {n}]"], estimates[f"Im chi[{m}, {n}]"] = element_parts(chi, m, n)
    found = Diagnostics([shots_check(data, estimates)])
    if not data.counted:
        found.skip(DRIFT, "needs counts")
    elif isinstance(estimator, SampledEstimator):
        found.skip(DRIFT, "the errors include the scatter of the sampled terms")
    elif not estimator.scatter.tested:
        found.skip(DRIFT, "needs repeated settings")
    else:
        found.add(DRIFT, estimator.scatter.warning())
    return found


def rotation_warning(fidelity: UFloat, loss: float) -> str | None:
    """Say so if the rotations' `loss` explains much of a fidelity, whose error leaves it out."""
    infidelity = 1 - fidelity.nominal_value
    if not explains_much(min(loss, infidelity), infidelity, fidelity.std_dev):
        return None
    return (
        "Errors of the one-qubit gates that prepare the inputs and choose the bases count as the "
        "gate's here. By the backend's own figures, these basis rotations alone would give a "
        f"perfect gate an infidelity of {loss:.2g}, and the measured one is {infidelity:.2g}. The "
        "error bars allow for that. For a Clifford gate, use CycleBenchmarking with "
        "reference=True; for any other, repeat the gate within the circuit, so that its errors "
        "outweigh theirs."
    )


def readout_loss(errors: Sequence[float], single: bool) -> float:
    """Return the share of a process fidelity that is lost to these readout errors."""
    # A readout error flips a Pauli's value, and three Paulis in four act on any one qubit.
    losses = 1.5 * np.array(errors, dtype=float)
    if single:
        # A Pauli is read on its first qubit alone.
        return float(losses @ 0.25 ** np.arange(len(losses)))
    return float(1 - np.prod(1 - losses))


def few_samples_warning(num_samples: int) -> str | None:
    """Say so if the sampled terms are too few for their scatter to give an error."""
    if num_samples >= _FEWEST_SAMPLES:
        return None
    return (
        f"Too few samples: {num_samples} terms can agree by chance, so the errors may be far too "
        f"small. Give num_samples={_FEWEST_SAMPLES} or more; many terms of few shots are best."
    )


def diagonal_rates(chi: ChiEstimate) -> dict[str, UFloat]:
    """Return the diagonal elements that are at hand, none of which a channel has below zero."""
    return {f"chi[{m}, {m}]": element_parts(chi, m, m)[0] for m in chi._diagonal_labels()}


def lowest_rate(
    chi: Chi, target: Operator, overlap: Callable[[FloatArray], UFloat]
) -> dict[str, UFloat]:
    """Return the lowest rate of a Pauli error after a target, given all of chi and its overlaps."""
    basis = pauli_basis(chi.num_qubits)
    paulis = basis.to_matrix(array=True)
    # Row P holds the Pauli coefficients of P U, up to a common factor.
    flat = paulis.reshape(len(basis), -1)
    vectors = (paulis @ target.data).reshape(flat.shape) @ flat.conj().T
    place = int(((vectors.conj() @ chi.data) * vectors).sum(axis=1).real.argmin())
    rate = overlap(PTM(Operator(paulis[place] @ target.data)).data.real)
    return {f"the rate of the error {basis[place].to_label()}": rate}


def negative_rate_warning(
    rates: dict[str, UFloat], num_candidates: int, num_samples: int | None, remedy: str
) -> str | None:
    """Say so if a rate is further below zero than chance puts the lowest of so many candidates."""
    chance = _FALSE_ALARMS / max(num_candidates, 1)
    limit = (
        special.ndtri(chance) if num_samples is None else special.stdtrit(num_samples - 1, chance)
    )
    negative = [name for name, rate in rates.items() if rate.nominal_value < limit * rate.std_dev]
    if not negative:
        return None
    name = min(negative, key=lambda name: rates[name].nominal_value / rates[name].std_dev)
    return (
        f"No channel has a negative error rate, but {name} is {format_estimate(rates[name])}. "
        f"Other rates can be off by as much, whatever their error bars. {remedy}"
    )


def negative_rate_remedy(method: Method, corrected: bool) -> str:
    """Return the likely cause of a negative rate, and its remedy."""
    if method.ancilla or method.single:
        return (
            "The gates that prepare and read each Pauli add errors of their own. Use "
            "preparation='product' and readout='parity', which need none."
        )
    if corrected:
        return (
            "The calibration takes errors of preparation, such as thermal population, for errors "
            "of readout, and removes them after the gate has moved them. Improve the qubits' "
            "reset, or rely only on sums of the rates that the gate maps onto each other."
        )
    return (
        "The device may have drifted during the run, or its one-qubit gates may be off. Calibrate "
        "it and run again."
    )
