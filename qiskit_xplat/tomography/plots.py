"""Figures of chi matrices."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..core.arrays import ComplexArray, all_outcomes
from ..results.figures import new_figure
from .paulis import label_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_LABELS = 16


def plot_matrices(matrices: Mapping[str, ComplexArray]) -> Figure:
    """Draw real and imaginary parts side by side; past two qubits, for the heaviest Paulis."""
    stack = np.array(list(matrices.values()))
    size = stack.shape[-1]
    weights = np.abs(np.diagonal(stack, axis1=1, axis2=2)).sum(axis=0)
    kept = np.sort(np.argsort(-weights, kind="stable")[:_MAX_LABELS])
    labels = [label_of(codes) for codes in all_outcomes(size.bit_length() // 2, 4)[kept]]
    limit = np.abs(stack).max()
    figure, axes = new_figure(3.5 * len(stack) + 1, 7.2, 2, len(stack), squeeze=False)
    for column, (name, matrix) in enumerate(matrices.items()):
        shown = matrix[np.ix_(kept, kept)]
        for axis, part, values in zip(
            axes[:, column], ("Re", "Im"), (shown.real, shown.imag), strict=True
        ):
            image = axis.imshow(values, cmap="RdBu_r", vmin=-limit, vmax=limit)
            axis.set_title(rf"{part} $\chi$, {name}")
            axis.set_xticks(range(len(kept)), labels, rotation=90, family="monospace", fontsize=8)
            axis.set_yticks(range(len(kept)), labels, family="monospace", fontsize=8)
    figure.colorbar(image, ax=axes, shrink=0.6)
    if len(kept) < size:
        figure.suptitle(f"The {len(kept)} of {size} Paulis with the most weight")
    return figure


def _short(label: str) -> str:
    if len(label) <= 8:
        return label
    letters = [f"{letter}{qubit}" for qubit, letter in enumerate(label[::-1]) if letter != "I"]
    return " ".join(letters[:6]) + " ..." * (len(letters) > 6) or "I"


def plot_elements(
    pairs: Sequence[tuple[str, str]], values: ComplexArray, errors: ComplexArray, title: str
) -> Figure:
    """Draw a bar with its error for each element's real and imaginary part."""
    diagonal = all(left == right for left, right in pairs)
    figure, axis = new_figure(max(4.5, 1.5 + (0.3 if diagonal else 0.5) * len(pairs)), 3.8)
    x = np.arange(len(pairs))
    if diagonal:
        axis.bar(x, values.real, yerr=errors.real, capsize=2)
        second = np.sort(np.abs(values))[-2:][0]
        # Error rates would vanish beside the identity's bar on a linear axis.
        if 0 < second < 0.1 * np.abs(values).max():
            axis.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(second)) / 10)
    else:
        axis.bar(x - 0.2, values.real, 0.4, yerr=errors.real, capsize=2, label="real")
        axis.bar(x + 0.2, values.imag, 0.4, yerr=errors.imag, capsize=2, label="imaginary")
        axis.legend(frameon=False)
    labels = [_short(m) if diagonal else f"{_short(m)}, {_short(n)}" for m, n in pairs]
    axis.set_xticks(x, labels, rotation=90 if len(pairs) > 4 else 0, family="monospace")
    axis.axhline(0, color="grey", lw=0.6)
    axis.set(title=title, ylabel=r"$\chi_{mn}$", xlim=(-1, len(pairs)))
    return figure
