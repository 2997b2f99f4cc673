"""Mitigated probabilities and expectation values."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from uncertainties import UFloat

from ..core.arrays import Array, FloatArray, all_outcomes, transform_sites
from ..core.outcomes import OutcomeTable, labels
from ..qutrit.encoding import LEAKED
from .design import MAX_DENSE_QUTRITS
from .extrapolation import conditioned, distributions, exponential, linear
from .measured import MeasuredVariants

_MAX_LISTED_OUTCOMES = 32
# An exponential needs every value this many standard errors from zero, on the same side.
_RESOLVED = 3


@dataclass(frozen=True)
class Expectation:
    """An observable's real and imaginary part, extrapolated and plain, and how it was done."""

    final: Sequence[UFloat]
    plain: Sequence[UFloat]
    extrapolation: str


def _term_sums(term: Mapping[str, Any], weights: OutcomeTable, inverses: FloatArray) -> Array:
    """Return each row's corrected sum of a term's weights over the outcomes with no leakage."""
    qutrits = term["qutrits"]
    factors = inverses.sum(axis=1).astype(complex)
    if "factors" in term:
        factors[qutrits] = np.einsum("ks,ksm->km", term["factors"], inverses[qutrits])
        values = weights.products(factors)
    else:
        factors[qutrits] = 1
        joint = transform_sites(term["weights"][None], inverses[qutrits].swapaxes(1, 2))[0]
        values = weights.products(factors) * joint[weights.select(qutrits)._index]
    values = values * weights.weights
    return weights.row_sums(values.real) + 1j * weights.row_sums(values.imag)


def expectations(
    measured: MeasuredVariants,
    terms: Sequence[Mapping[str, Any]],
    copies: Sequence[int],
    method: Any,
) -> list[Expectation]:
    """Return the value of each observable that some terms belong to."""
    num_variants = measured.shape[2]
    owners = np.array([term["observable"] for term in terms])
    membership = (owners == np.arange(owners.max() + 1)[:, None]).astype(float)
    settings = sorted({term["setting"] for term in terms})

    def features(weights: OutcomeTable, inverses: FloatArray) -> FloatArray:
        own = {s: weights.take(s * num_variants + np.arange(num_variants)) for s in settings}
        identity = {"qutrits": [0], "factors": np.ones((1, 3))}
        unleaked = {s: _term_sums(identity, own[s], inverses).real for s in settings}
        sums = [_term_sums(term, own[term["setting"]], inverses) for term in terms]
        return np.dstack([np.real(sums), np.imag(sums), [unleaked[t["setting"]] for t in terms]])

    def totals(sums: FloatArray) -> FloatArray:
        return np.asarray(np.tensordot(membership, conditioned(sums[..., :2], sums[..., 2:]), 1))

    def function(sums: FloatArray) -> FloatArray:
        # Only an exponential needs each amplified circuit's value by itself.
        each = totals(sums if method == "exponential" else sums[:, [0] * num_variants])
        candidates = [totals(linear(sums, copies)), exponential(each, copies)]
        return np.concatenate([np.stack(candidates, axis=1), each], axis=1).ravel()

    with np.errstate(invalid="ignore"):
        found = np.array(measured.estimates(features, function), dtype=object)
    results = []
    for straight, curved, *each in found.reshape(len(membership), -1, 2):
        final, used = list(straight), "linear"
        for part in range(2 if method == "exponential" else 0):
            values = np.array([variant[part].nominal_value for variant in each])
            errors = np.array([variant[part].std_dev for variant in each])
            if (values * np.sign(values[0]) > _RESOLVED * errors + 1e-12).all():
                final[part] = curved[part]
                used = "exponential" if part == 0 else used
        results.append(Expectation(final, list(each[0]), used))
    return results


def probabilities(
    measured: MeasuredVariants, copies: Sequence[int]
) -> tuple[dict[str, UFloat], dict[str, UFloat]]:
    """Return the extrapolated and the plain quasi-probabilities in the computational basis."""
    width, rows = measured.width, np.arange(measured.shape[2])
    if width > MAX_DENSE_QUTRITS:
        keys = [key for key, _ in seen_outcomes(measured).most_common(_MAX_LISTED_OUTCOMES)]
        terms = [
            {"observable": place, "setting": 0, "qutrits": list(range(width))}
            | {"factors": np.eye(3)[[int(digit) for digit in key[::-1]]]}
            for place, key in enumerate(keys)
        ]
        found = expectations(measured, terms, copies, "linear")
        values = [*(value.final[0] for value in found), *(value.plain[0] for value in found)]
    else:
        keys = labels(all_outcomes(width, 3))
        values = measured.estimates(
            lambda weights, inverses: measured.distributions(weights.take(rows), inverses),
            lambda weights: distributions(weights, copies).ravel(),
        )
    final, plain = values[: len(keys)], values[len(keys) :]
    return dict(zip(keys, final, strict=True)), dict(zip(keys, plain, strict=True))


def seen_outcomes(measured: MeasuredVariants) -> Counter[str]:
    """Return the raw counts of the plain circuit in the computational basis, less leaked shots."""
    counts = measured.counts
    plain = counts.take(np.arange(0, counts.num_rows, measured.shape[1] * measured.shape[2]))
    kept = plain.where((plain.digits != LEAKED).all(axis=1))
    seen: Counter[str] = Counter()
    for row in kept.to_counts():
        seen.update(row)
    return seen
