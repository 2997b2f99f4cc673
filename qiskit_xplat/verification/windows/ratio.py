"""The windowed fidelity of two views: its bias, and where on the lattice it is lost."""

from __future__ import annotations

import numpy as np
from uncertainties import UFloat

from ...core.arrays import FloatArray
from ...core.resampling import estimate
from ..overlaps.choice import OVERLAP_AND_PURITIES
from .bias import TYPICAL
from .estimate import WindowEstimate

# Two machines' noise cancels in a fidelity, but its miscount does so only if it is of one kind.
_UNCANCELLED = 0.3
_MOST_EVEN = 0.02
_RESOLVED, _ROUNDING = 3, 1e-9


class WindowRatio:
    """The ratio of the overlap to the larger purity.

    Attributes:
        order: The places of the overlap and of the two purities.
        purer: 0 or 1, the view whose purity divides.
        losses: Each site's Shapley value of -ln F_max. A fault on one site gives it the largest.
        errors: Theirs.
    """

    def __init__(self, found: WindowEstimate) -> None:
        self._found, self.order = found, found.index[OVERLAP_AND_PURITIES]
        logs = found.logs(found.window)[0][self.order]
        self.purer = int(logs[2] > logs[1] if found.pure is None else found.pure != self.order[1])
        shares = found.found.expansion.by_site(found.window)[:, self.order]
        self.losses: FloatArray = shares[:, 1 + self.purer] - shares[:, 0]
        variances = np.maximum(found.found.site_variances[self.purer], 0)
        self.errors = np.sqrt(variances + found.least[self.order[0]])

    def log_bias(self, shares: tuple[float, float]) -> float:
        """Return the bias of the log of the overlap over the purities to some powers."""
        found, weights = self._found, np.zeros(len(self._found.unseen))
        np.add.at(weights, self.order, [-1, *shares])
        if not weights.any():
            return 0.0
        logs, covariance = found.logs(found.window)
        loss = abs(weights @ logs) + np.sqrt(max(float(weights @ covariance @ weights), 0))
        common = -(logs[self.order[1 + self.purer]] + (found.miscount.entropy or 0)) / 2
        loss += _UNCANCELLED * np.clip(common, 0, 1) * (found.pure is None)
        local = 0.0
        if found.miscount.by_site is not None:
            # Beside gaps the shares are those of one fault. Even noise has `spread` instead.
            even = np.clip(np.median(np.nan_to_num(self.losses)), -_MOST_EVEN, _MOST_EVEN)
            faults = np.abs(self.losses - even * bool(found.lattice.rim))
            clear = np.nan_to_num(faults - _RESOLVED * self.errors)
            local = float(np.maximum(clear, 0) @ found.miscount.by_site)
        spread = TYPICAL * found.miscount.share * loss
        return float(max(spread, local, found.change(weights)) + found.unseen[self.order[0]])

    def worst_region(self) -> tuple[list[int], UFloat] | None:
        """Return the run of neighbouring regions whose F_max is most clearly low, with it."""
        found, window = self._found.found, self._found.window
        clusters, terms = found.expansion.clusters, found.expansion.terms[:, self.order]
        kept = (clusters.windows <= window) & (clusters.owners >= 0)
        best, chosen, least = _ROUNDING, None, self._found.least[self.order[0]]
        for side, variances in enumerate(found.region_variances):
            each = np.bincount(
                clusters.owners[kept], (terms[:, 1 + side] - terms[:, 0])[kept], len(variances)
            )
            sums, squares = (np.cumsum([0, *np.nan_to_num(own)]) for own in (each, variances))
            # The best of many runs is high by chance, which the errors that are taken off make up.
            errors = np.sqrt(np.abs(squares - squares[:, None]) + least)
            scores = sums - sums[:, None] - _RESOLVED * errors
            start, stop = divmod(int(np.triu(scores).argmax()), len(sums))
            if scores[start, stop] > best:
                best, chosen = scores[start, stop], (start, stop, side)
        if chosen is None:
            return None
        sites = {site for own in clusters.regions[chosen[0] : chosen[1]] for site in own}
        logs = found.expansion.within(sorted(sites), window)[self.order]
        touched = [not sites.isdisjoint(region) for region in clusters.regions]
        loss = logs[1:].max() - logs[0]
        error = np.sqrt(found.region_variances[int(logs[2] > logs[1]), touched].sum() + least)
        value = float(np.exp(-loss))
        return sorted(sites), estimate(
            value, value * np.hypot(error, self._found.miscount.share * loss)
        )
