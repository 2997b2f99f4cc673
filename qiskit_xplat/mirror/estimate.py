"""A circuit's fidelity with its error, or a bound where the signal is lost, and the checks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from uncertainties import UFloat

from ..core.arrays import FloatArray
from ..core.drift import FEWEST_RANDOMIZATIONS, odd_stretch
from ..core.resampling import estimate, few_samples_factor
from ..readout.confusion import READOUT_CONTRAST
from ..results.diagnostics import Check, Diagnostics
from .polarizations import Polarizations, combined
from .prediction import POWERS, as_fidelity, polarization_after
from .rows import EMPTY, TWIRLED, WRITTEN

# A signal is resolved from so many errors on, and shots are suggested for twice as many.
_RESOLVED, _BOUND = 7, 3
# Of the correction for errors that cancel, which is of second order and takes the halves as alike.
_UNSEEN_SHARE, _PER_EXCESS = 0.5, 16
# What one error in a sixth of the shots changes. A noisier correction is applied only in part.
_LIKELY_EXCESS = 0.015
# A rotation that is spelled with Clifford gates keeps some of its errors, and gets new ones.
_SHARED_IF_SPELLED = 0.35
_FEWEST_GROUPS, _USUAL_RATIO, _MARGIN, _CLEAR_POLARIZATION = 5, 2.0, 1.5, 0.1


@dataclass(frozen=True)
class Estimate:
    """The fidelity is NaN if there is an upper bound.

    Attributes:
        qubits: Each one's probability to have an error, with the others maximally mixed.
    """

    fidelity: UFloat
    upper_bound: float | None
    qubits: list[UFloat]
    diagnostics: Diagnostics


def _jackknife(values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return an estimate without its bias of first order, and its standard error."""
    size, mean = len(values) - 1, values[1:].mean(axis=0)
    effects = (mean - values[1:]) * np.sqrt((size - 1) / size)
    error = np.linalg.norm(effects, axis=0) * few_samples_factor(size - 1)
    return values[0] + (size - 1) * (values[0] - mean), error


def _shrunk(values: FloatArray, limits: tuple[float, float] = (-math.inf, math.inf)) -> float:
    """Return a jackknife's estimate within limits, drawn towards zero as far as it may be noise."""
    value, error = map(float, _jackknife(values))
    return float(np.clip(value, *limits)) * max(0, 1 - (error / (value or 1)) ** 2)


def _twirled_loss(found: Polarizations) -> float:
    """Return the summed error rates of one twirled half."""
    _, twirled, empty = found.of_kinds[0]
    return -math.log(np.clip(twirled / max(empty, 1e-9), 0.01, 1)) / 2


def _concentration(found: Polarizations) -> float:
    """Return 1 if one or two errors make up a twirled half's loss, and 2/n for n equal ones."""
    excess = 2 * found.local_excess if found.whole_excess is None else found.whole_excess
    return float(np.clip(4 * _shrunk(excess) / max(_twirled_loss(found) ** 2, 1e-9), 0, 1))


def _qubit_infidelities(found: Polarizations) -> list[UFloat]:
    errors = _jackknife(found.of_qubits)[1][TWIRLED]
    lost = (found.of_qubits[0, TWIRLED] < 3 * errors) | np.isin(range(found.width), found.dead)
    infidelities = np.where(lost, np.nan, 0.75 * (1 - combined(found.of_qubits)))
    # Errors that undo each other change these at second order, by up to about three times this.
    _, twirled, empty = found.of_qubits[0].clip(1e-9)
    losses = np.where(lost, 0, np.log(empty / twirled).clip(0) / 2)
    second_order = (0.75 - infidelities[0]) * losses * losses.max() / 3 * _concentration(found)
    return list(map(estimate, infidelities[0], np.hypot(_jackknife(infidelities)[1], second_order)))


def _drift_check(found: Polarizations) -> Check:
    signals = found.signals.reshape(-1, len(found.group))[:, found.group <= TWIRLED]
    if len(signals) < FEWEST_RANDOMIZATIONS:
        return Check("drift", not_made="needs more randomizations")
    if (odd := odd_stretch((signals - signals.mean(axis=0))[..., None])) is None:
        return Check("drift")
    start, end = (f"{own / len(signals):.0%}" for own in (odd[1].start, odd[1].stop))
    return Check(
        "drift",
        f"The errors changed during the run: from {start} to {end} of it they differ from the "
        "rest. The fidelity is near its mean over time, and its error includes the change. Run it "
        "again when the device is steady.",
    )


def _loss_ratio(found: Polarizations, losses: Sequence[float] | None) -> float:
    """Return how many times the circuit's errors a twirled half has."""
    *mirrors, empty = found.of_qubits[0].mean(axis=1).tolist()
    if min(mirrors) < _CLEAR_POLARIZATION * empty:
        return losses[1] / max(losses[0], 1e-9) if losses else _USUAL_RATIO
    written, twirled = (-math.log(own / empty) for own in mirrors)
    return twirled / max(2 * written - twirled, 1e-9)


def _lost_signal(
    found: Polarizations, errors: FloatArray, losses: Sequence[float] | None, shots: float
) -> tuple[float, Check]:
    """Return an upper bound on the fidelity, and the warning that says what shots it would take."""
    low, high = (found.of_kinds[0].clip(0) + sign * _BOUND * errors for sign in (-1, 1))
    lowest = (low[:EMPTY] / high[EMPTY]).clip(1e-12, 1)
    highest = (high[:EMPTY] / low[EMPTY].clip(1e-12)).clip(1e-12, 1)
    # Without the twirled half's own signal, only its size relative to the circuit can bound that.
    # Its further errors are mostly of single qubits, and so show half as much as those of pairs.
    ratio = _MARGIN * max(2 * _loss_ratio(found, losses) - 1, 1)
    assumed = highest[WRITTEN] ** (1 / (1 + ratio))
    measured = min(1, highest[WRITTEN] / lowest[TWIRLED] ** 0.5)
    bound = as_fidelity(min(assumed, measured), found.width)
    proviso = f", if the twirled inverse has at most {ratio:,.1f} times the circuit's errors"
    likely = highest
    if losses:
        predicted = [polarization_after(own, found.width) for own in (sum(losses), 2 * losses[1])]
        likely = np.clip(predicted, lowest, highest)
    factor = float(
        np.clip(np.max(2 * _RESOLVED * errors[:EMPTY] / likely / high[EMPTY]) ** 2, 4, 1e12)
    )
    warning = (
        f"The signal is lost in the noise, and the fidelity is only known to be below {bound:.2g}"
        f"{proviso * bool(assumed < min(measured, 0.995))}. "
        f"It would take {'about' if losses else 'at least'} {factor * shots:.0e} shots in all, "
        f"{factor:,.0f} times as many. Raise shots and num_randomizations, or shorten the circuit."
    )
    return bound, Check(
        "signal", warning, suggested_shots=round(factor * shots / len(found.signals))
    )


def _fidelity(found: Polarizations, as_written: float) -> UFloat:
    kinds, plain = found.of_kinds[0], combined(found.of_kinds)
    value = float(as_fidelity(plain[0], found.width))
    # At most, every error of a twirled half undoes one of the circuit's, or one of the other half.
    loss = _twirled_loss(found)
    limits = -loss * (1 / np.clip(value, 0.2, 1) - 1), loss**2 / 2
    usual, least = np.abs(limits).max() / (4 * math.sqrt(found.width)), max(value, 0.05)
    change, unsure = _shrunk(found.cancellation, limits), float(_jackknife(found.cancellation)[1])
    doubt = math.hypot(min(unsure, max(usual, abs(change))), _UNSEEN_SHARE * change)
    # Halves of unlike loss have unlike errors, whose axes need be no Paulis: coherent errors add
    # up in the circuit alone, and only its inverse has a rotation spelled with Clifford gates.
    scale = loss / (2 * found.width)
    coherent = scale * (1 / least - math.exp(2 * loss))
    # The second matters only as far as the Paulis' eigenvalues are seen to differ.
    spelled = min(scale * (loss + math.log(least)), 3 * math.hypot(change, unsure))
    # Where no doubled mirror shows the excess of all other errors, it is taken as like this one.
    excess = local = max(0, _shrunk(found.local_excess))
    if found.whole_excess is not None:
        further = found.whole_excess - found.local_excess
        excess = max(0, _shrunk(further))
        # An error that only the twirled halves have changes the estimate the other way.
        shared = np.clip(-math.log(least) / max(loss, 1e-9), 0, 1)
        shared *= as_written + (1 - as_written) * _SHARED_IF_SPELLED
        whole = found.cancellation - (2 * shared - 1) * further
        total, noise = _jackknife(whole)
        likely = max(excess, min(loss**2 / 4, _LIKELY_EXCESS))
        trusted = float(likely**2 / (likely**2 + noise**2 + 1e-99))
        plain = plain * np.exp(trusted * (whole - whole[0]))
        change += trusted * (float(np.clip(total, *limits)) - change)
        doubt += trusted * (_UNSEEN_SHARE * abs(_shrunk(whole)) - doubt)
    # The excess of a single error levels off, while its effect goes on growing.
    doubt = max(doubt, excess * (_UNSEEN_SHARE + min(_PER_EXCESS * excess, 1)))
    unlike = max(0, coherent, spelled, (1 - as_written) * _UNSEEN_SHARE * local)
    doubt = math.hypot(doubt, unlike, found.shifted_by_pulses / 2)
    slopes = POWERS * np.array([1, *(kinds[WRITTEN] / kinds[1:])]) / np.sqrt(np.prod(kinds[1:]))
    error = np.maximum(_jackknife(plain)[1], np.linalg.norm(slopes * found.shot_errors))
    error *= 1 - 0.25**found.width
    return estimate(value * math.exp(change), math.hypot(error, doubt * value))


def estimated(
    found: Polarizations,
    qubits: Sequence[int],
    losses: Sequence[float] | None,
    shots: float,
    as_written: float,
) -> Estimate:
    """Return the fidelity.

    `losses` are the reported errors of the circuit and of a twirled half, and `as_written` is the
    share of that half's two-qubit gates that the circuit has itself.
    """
    checks, each, undefined = Diagnostics(), _qubit_infidelities(found), estimate(np.nan, np.nan)
    warning = (
        f"The qubits {[qubits[site] for site in found.dead]} read wrong about half the time even "
        "in empty circuits, so the fidelity is undefined. Use other qubits, or check that the "
        "bit order and the counts are this experiment's."
    )
    checks.add(READOUT_CONTRAST, warning if found.dead else None)
    if found.dead:
        return Estimate(undefined, None, each, checks)
    groups, kinds = len(found.of_kinds) - 1, found.of_kinds[0]
    warning = (
        f"{len(found.signals)} circuits are too few to know how they scatter, so the error may be "
        "too small. Take 30 randomizations or more."
    )
    errors = np.maximum(_jackknife(found.of_kinds)[1], found.shot_errors)
    scatters = np.ptp(found.signals) > 0
    checks.add("randomizations", warning if groups < _FEWEST_GROUPS and scatters else None)
    checks.append(_drift_check(found))
    if (kinds < _RESOLVED * errors)[TWIRLED:].any():
        bound, check = _lost_signal(found, errors, losses, shots)
        return Estimate(undefined, bound, each, Diagnostics([*checks, check]))
    checks.add("signal")
    return Estimate(_fidelity(found, as_written), None, each, checks)
