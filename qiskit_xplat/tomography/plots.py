"""Figures of chi matrices."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from uncertainties import UFloat

from ..core.arrays import ComplexArray, FloatArray, all_outcomes
from ..results.conditions import Conditions
from ..results.figures import Panel, Series, draw_series, figure_of
from .paulis import label_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_LABELS = 16


def plot_matrices(matrices: Mapping[str, ComplexArray], conditions: Conditions) -> Figure:
    """Draw real and imaginary parts side by side; past two qubits, for the heaviest Paulis."""
    stack = np.array(list(matrices.values()))
    size, limit = stack.shape[-1], np.abs(stack).max()
    weights = np.abs(np.diagonal(stack, axis1=1, axis2=2)).sum(axis=0)
    kept = np.sort(np.argsort(-weights, kind="stable")[:_MAX_LABELS])
    labels = [label_of(codes) for codes in all_outcomes(size.bit_length() // 2, 4)[kept]]

    def draw(title: str, values: FloatArray, last: bool, axis: Axes) -> None:
        image = axis.imshow(values[np.ix_(kept, kept)], cmap="RdBu_r", vmin=-limit, vmax=limit)
        axis.set_title(title)
        axis.set_xticks(range(len(kept)), labels, rotation=90, family="monospace", fontsize=8)
        axis.set_yticks(range(len(kept)), labels, family="monospace", fontsize=8)
        if last:
            axis.figure.colorbar(image, ax=axis, shrink=0.8)

    panels = [
        Panel(partial(draw, rf"{part} $\chi$, {name}", own, name == [*matrices][-1]), 3.7, 3.5)
        for part, values in [("Re", stack.real), ("Im", stack.imag)]
        for name, own in zip(matrices, values, strict=True)
    ]
    title = f"The {len(kept)} of {size} Paulis with the most weight" * (len(kept) < size)
    return figure_of(title, panels, conditions, columns=len(stack))


def _short(label: str, qubits: Sequence[int]) -> str:
    if len(label) <= 8:
        return label
    places = zip(label[::-1], qubits or range(len(label)), strict=True)
    letters = [f"{letter}{qubit}" for letter, qubit in places if letter != "I"]
    return " ".join(letters[:6]) + " ..." * (len(letters) > 6) or "I"


def elements_panel(
    pairs: Sequence[tuple[str, str]],
    parts: Sequence[tuple[UFloat, UFloat]],
    qubits: Sequence[int],
    warned: bool,
) -> Panel:
    """Return a panel of each element's real and imaginary part."""
    diagonal = all(left == right for left, right in pairs)
    real, imaginary = zip(*parts, strict=True)
    series = [Series("real", real, warned), Series("imaginary", imaginary, warned)]
    labels = [", ".join(_short(own, qubits) for own in pair[diagonal:]) for pair in pairs]
    upright = sum(map(len, labels)) > 30

    def draw(axis: Axes) -> None:
        sizes = np.sort([abs(value.nominal_value) for value in real])
        # Error rates would vanish beside the identity's element on a linear axis.
        if diagonal and 0 < sizes[-2:][0] < 0.1 * sizes[-1]:
            axis.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(sizes[-2])) / 10)
        draw_series(axis, range(len(pairs)), [Series("", real, warned)] if diagonal else series)
        axis.set_xticks(range(len(pairs)), labels, rotation=90 * upright, family="monospace")
        axis.axhline(0, color="grey", lw=0.6)
        axis.set(
            xlabel="m = n" if diagonal else "m, n", ylabel=r"$\chi_{mn}$", xlim=(-1, len(pairs))
        )

    return Panel(
        draw, max(4.8, 1.5 + 0.28 * len(pairs)), 3.4 + 0.09 * upright * max(map(len, labels))
    )
