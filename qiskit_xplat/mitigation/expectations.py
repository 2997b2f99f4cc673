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
from .extrapolation import conditioned, distributions, exponential, linear, second_order
from .variant_counts import MeasuredVariants

_MAX_LISTED_OUTCOMES = 32
# An exponential needs every value this many standard errors to one side of the fully mixed one.
_RESOLVED = 3


@dataclass(frozen=True)
class Expectation:
    """An observable's real and imaginary part, extrapolated and plain, and how it was done."""

    final: Sequence[UFloat]
    plain: Sequence[UFloat]
    extrapolation: str
    second_order: float


@dataclass(frozen=True)
class Distribution:
    """Quasi-probabilities, extrapolated and plain; `second_order` is a variation distance."""

    final: dict[str, UFloat]
    plain: dict[str, UFloat]
    second_order: float


def _mixed_value(term: Mapping[str, Any]) -> list[float]:
    """Return a term's real and imaginary part in the fully mixed state."""
    value = np.mean(term["factors"], axis=1).prod() if "factors" in term else term["weights"].mean()
    return [value.real, value.imag]


def _weight_range(term: Mapping[str, Any]) -> list[float]:
    """Return about how far the real and the imaginary weights of a term's outcomes lie apart."""
    if "factors" not in term:
        return [np.ptp(term["weights"]), 0.0]
    # Projectors and Weyl strings have weights of size one; only the identity's are all alike.
    factors = np.asarray(term["factors"])
    varies = not np.allclose(factors, factors[:, :1])
    return [float(varies), float(varies and np.iscomplexobj(factors))]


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
        values = weights.products(factors) * joint[weights.select(qutrits).indices]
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
    mixed = membership @ np.array([_mixed_value(term) for term in terms])
    one_shot = np.array([np.divide(_weight_range(t), measured.shots[t["setting"]]) for t in terms])
    least = np.array([one_shot[own > 0].max(axis=0) for own in membership])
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
        candidates = [totals(linear(sums, copies)), exponential(each, copies, mixed)]
        return np.concatenate([np.stack(candidates, axis=1), each], axis=1).ravel()

    least_errors = np.repeat(least[:, None], 2 + num_variants, axis=1).ravel()
    with np.errstate(invalid="ignore"):
        found = np.array(measured.estimates(features, function, least_errors), dtype=object)
    left = second_order(lambda sums: (totals(sums) - mixed)[:, :1], measured.mean(features), copies)
    results = []
    for index, (straight, curved, *each) in enumerate(found.reshape(len(membership), -1, 2)):
        # A multiple of the identity is its own extrapolation, by any method.
        final, used = list(straight), "linear" if least[index].any() else method
        for part in range(2 if method == "exponential" else 0):
            values = np.array([v[part].nominal_value for v in each]) - mixed[index, part]
            errors = np.array([v[part].std_dev for v in each])
            if (values * np.sign(values[0]) > _RESOLVED * errors + 1e-12).all():
                final[part] = curved[part]
                used = "exponential" if part == 0 else used
        # An exponential takes out the half that is due to the mean rate of decay.
        rest = float(left[index]) / (2 if used == "exponential" else 1)
        results.append(Expectation(final, list(each[0]), used, rest))
    return results


def probabilities(measured: MeasuredVariants, copies: Sequence[int]) -> Distribution:
    """Return the quasi-probabilities in the computational basis."""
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
        left = sum(value.second_order for value in found)
    else:

        def features(weights: OutcomeTable, inverses: FloatArray) -> FloatArray:
            return measured.distributions(weights.take(rows), inverses)

        keys = labels(all_outcomes(width, 3))
        values = measured.estimates(
            features, lambda weights: distributions(weights, copies).ravel(), 1 / measured.shots[0]
        )
        [left] = second_order(
            lambda weights: conditioned(weights, weights.sum()) - 1 / len(keys),
            measured.mean(features),
            copies,
        )
    final, plain = (
        dict(zip(keys, half, strict=True)) for half in (values[: len(keys)], values[len(keys) :])
    )
    return Distribution(final, plain, float(left) / 2)


def seen_outcomes(measured: MeasuredVariants) -> Counter[str]:
    """Return the raw counts of the plain circuit in the computational basis, less leaked shots."""
    counts = measured.counts
    plain = counts.take(np.arange(0, counts.num_rows, measured.shape[1] * measured.shape[2]))
    kept = plain.where((plain.digits != LEAKED).all(axis=1))
    seen: Counter[str] = Counter()
    for row in kept.to_counts():
        seen.update(row)
    return seen
