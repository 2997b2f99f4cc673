"""Chi from counts that were taken elsewhere."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..core import checks
from ..core.count_formats import counts_list
from ..core.counts import Counts
from ..core.errors import XplatError
from ..readout.calibration import ReadoutCalibration
from ..results.conditions import CORRECTED, RAW, Conditions, Source
from .chi import ChiEstimate
from .counts import given_counts
from .data import TomographyData
from .diagnostics import (
    POSITIVE,
    count_checks,
    diagonal_rates,
    negative_rate_remedy,
    negative_rate_warning,
)
from .paulis import ElementsLike, checked_elements, codes_of
from .planner import MAX_EXACT_QUBITS, Method, Rows

_STATES = {"+": (1, 0), "-": (1, 1), "r": (2, 0), "l": (2, 1), "0": (3, 0), "1": (3, 1)}


def estimate_chi(
    data: Iterable[tuple[str, str, Counts]],
    elements: ElementsLike = "all",
    *,
    calibration: ReadoutCalibration | None = None,
    bit_order: str = "little",
    shots: int | Sequence[int] | None = None,
) -> ChiEstimate:
    """Return elements of chi from any product inputs and Pauli measurements that determine them.

    It warns if repeated settings disagree, if the shots are too few or not known, and if a diagonal
    element is negative beyond chance.

    Args:
        data: Triples of a preparation, a basis and counts, such as ``("0+r", "XYZ", {...})``, with
            Qiskit's state labels 0 1 + - r l and qubit 0 on the right. Settings may repeat.
            A shot with a qubit in level 2 counts as lost, and is reported as ``leakage``.
        elements: "all", "diagonal" or a list of pairs of Pauli labels.
        calibration: Corrects the readout; of two levels or of three.
        bit_order: "big" if the counts have qubit 0 on the left. The labels have it on the right
            either way.
        shots: If the values are probabilities or percentages: the shots of all triples, or of
            each. Without it, their errors are NaN.

    Example:
        >>> flipped = [("0", "Z", {"1": 9}), ("1", "Z", {"0": 9}), ("+", "X", {"0": 9}),
        ...            ("-", "X", {"1": 9}), ("r", "Y", {"1": 9}), ("l", "Y", {"0": 9})]
        >>> estimate_chi(flipped, "diagonal")["X", "X"]
        (1+0j)
    """
    triples = list(data) if isinstance(data, Iterable) else []
    if not triples or not all(isinstance(t, tuple | list) and len(t) == 3 for t in triples):
        raise XplatError("data must be a list of (preparation, basis, counts) triples.")
    preparations, bases, counts = zip(*triples, strict=True)
    width = len(preparations[0]) if isinstance(preparations[0], str) else 1
    if not 0 < width <= MAX_EXACT_QUBITS:
        raise XplatError(f"estimate_chi takes 1 to {MAX_EXACT_QUBITS} qubits, not {width}.")
    for label in preparations:
        if not isinstance(label, str) or not re.fullmatch(f"[01+\\-rl]{{{width}}}", label):
            raise XplatError(
                f"The preparation {checks.shown(label)} must have {width} letters of 0 1 + - r l."
            )
    if calibration is not None:
        checks.instance(calibration, "calibration", ReadoutCalibration)
        if calibration.num_sites != width or calibration.dimension > 3:
            raise XplatError(f"The calibration must be of the {width} measured qubits.")
    elements = checked_elements(elements, width)
    states = np.array([[_STATES[letter] for letter in label[::-1]] for label in preparations])
    rows = Rows(states[..., 0], states[..., 1], np.array([codes_of(b, width) for b in bases]))
    listed = counts_list(counts)
    if len(listed) != len(triples):
        raise XplatError("Each triple must have the counts of one circuit, not those of several.")
    table, counted = given_counts(listed, width, bit_order, shots)
    if calibration is not None and calibration.dimension > table.dimension:
        table = replace(table, dimension=calibration.dimension)
    measured = TomographyData(rows, table, Method(), calibration, counted=counted)
    estimator = measured.estimator(elements)
    chi = ChiEstimate(estimator.groups(), elements, measured)
    chi.leakage = estimator.leakage()
    found = count_checks(chi, measured, estimator)
    if counted:
        rates, remedy = diagonal_rates(chi), negative_rate_remedy(Method(), calibration is not None)
        found.add(POSITIVE, negative_rate_warning(rates, len(rates), None, remedy))
    else:
        found.skip(POSITIVE, "needs counts")
    found.warn()
    total = round(table.totals.sum()) if counted else None
    source = Source(shots=total, readout=RAW if calibration is None else CORRECTED)
    chi.conditions = Conditions("linear inversion", found, (source,))
    return chi
