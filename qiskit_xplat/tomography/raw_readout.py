"""Whether readout errors that nothing corrects distort an estimate of chi."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from uncertainties import UFloat

from ..core.arrays import FloatArray, all_outcomes
from ..core.checks import TOLERANCE
from ..core.resampling import estimate
from ..readout.calibration import ReadoutCalibration
from ..readout.raw import RAW_READOUT, RESOLVED, UNREPORTED, explains_much
from ..results.diagnostics import Check
from ..results.text import format_estimate
from .chi import ChiEstimate
from .data import TomographyData
from .diagnostics import printed_elements, readout_loss
from .paulis import label_of

_ONLY_MEANS = "it depends on whether 0 or 1 is misread more, which was not reported"
_WORST_ERROR = 0.45
# Reported rates stand in for a calibration of so many shots that it has no error.
_SHOTS = 10**9
_MOST_SHIFTED = 64


def raw_readout_check(
    chi: ChiEstimate, fidelity: UFloat | None, data: TomographyData, description: Mapping[str, Any]
) -> Check:
    """Hold a result against the readout errors that the backend reported when the run began."""
    means, flips = description.get("readout_errors"), description.get("readout_flips")
    if means is None:
        return Check(RAW_READOUT, not_made=UNREPORTED)
    # Of a mean alone, the extremes are that every error is of 0, or every one of 1.
    cases = [flips] if flips else [np.outer(means, own) for own in ([1, 1], [2, 0], [0, 2])]
    rates = np.array(cases, dtype=float)
    if not rates.any():
        return Check(RAW_READOUT)

    def shift(own: FloatArray) -> str | None:
        corrected = _as_reported(data, own, description["elements"])
        pairs = _candidates(chi, corrected, description["elements"] == "all")
        return _shifted_element(chi, corrected, pairs, fidelity is not None)

    loss = readout_loss(rates[0].mean(axis=1).tolist(), data.method.single)
    if problem := _lost_fidelity(fidelity, loss) or shift(rates[0]):
        return Check(
            RAW_READOUT,
            "Readout errors count as the gate's here. By the backend's own figures, readout alone "
            f"{problem}. Run with readout_calibration=True, on qubits such as those of best_line.",
        )
    return Check(RAW_READOUT, not_made=_ONLY_MEANS if any(map(shift, rates[1:])) else None)


def _lost_fidelity(fidelity: UFloat | None, loss: float) -> str | None:
    if fidelity is None:
        return None
    infidelity = 1 - fidelity.nominal_value
    if not explains_much(min(loss, infidelity), infidelity, fidelity.std_dev):
        return None
    return (
        f"would give a perfect gate an infidelity of {loss:.2g}, and the measured one is "
        f"{format_estimate(1 - fidelity)}"
    )


def _as_reported(data: TomographyData, flips: FloatArray, elements: Any) -> ChiEstimate:
    """Return chi, corrected for the rates at which each qubit misreads 0 and 1."""
    flips = flips / np.maximum(flips.mean(axis=1, keepdims=True) / _WORST_ERROR, 1)
    matrices = np.eye(2) + flips[:, None, :] * np.array([[-1, 1], [1, -1]])
    calibration = ReadoutCalibration(np.rint(_SHOTS * matrices))
    # Only the values are needed, so the test for drift is left out.
    corrected = replace(data, calibration=calibration, rotation_errors=None, counted=False)
    return ChiEstimate(corrected.estimator(elements).groups(), elements)


def _candidates(chi: ChiEstimate, corrected: ChiEstimate, whole: bool) -> list[tuple[str, str]]:
    """Return the printed elements and, of a whole matrix, those that a correction moves most."""
    pairs = printed_elements(chi)
    if not whole:
        return pairs
    shifts = np.triu(np.abs(chi.to_chi().data - corrected.to_chi().data))
    largest = np.argsort(-shifts, axis=None, kind="stable")[:_MOST_SHIFTED]
    labels = list(map(label_of, all_outcomes(chi.num_qubits, 4)))
    return pairs + [(labels[k // len(labels)], labels[k % len(labels)]) for k in largest]


def _shifted_element(
    chi: ChiEstimate, corrected: ChiEstimate, pairs: Sequence[tuple[str, str]], has_fidelity: bool
) -> str | None:
    """Describe the element that a correction moves by the most errors, if that is resolved."""
    found = []
    for m, n in pairs:
        numbers = np.array([chi[m, n], chi.std_error(m, n), corrected[m, n]])
        for part, (value, error, without) in [("Re", numbers.real), ("Im", numbers.imag)]:
            shift = abs(value - without)
            # A fidelity answers for the large elements, but not for one that is largely readout.
            matters = not has_fidelity or explains_much(shift, abs(value), error)
            if matters and error > 0 and shift > max(RESOLVED * error, TOLERANCE):
                found.append((shift / error, f"{part} chi[{m}, {n}]", value, error, without))
    if not found:
        return None
    _, name, value, error, without = max(found)
    return (
        f"shifts elements of chi well beyond their errors: {name} is "
        f"{format_estimate(estimate(value, error))}, and would be about "
        f"{format_estimate(estimate(without, error)).partition(' ')[0]} without it"
    )
