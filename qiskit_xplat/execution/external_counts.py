"""Analysing counts that a lab took itself, with any hardware and software."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from qiskit.quantum_info import Pauli
from qiskit_experiments.framework import AnalysisStatus, BaseExperiment, ExperimentData

from ..core.checks import instance
from ..core.count_formats import TableRow, listed
from ..core.counts import CountsLike, key_width, levels_read, read_counts
from ..core.errors import XplatError, XplatWarning, warn
from ..core.outcomes import OutcomeTable
from ..core.tables.table import BASIS
from .experiment import CountsLeakage, TemplateExperiment, has_qutrits
from .runs.backend_memory import (
    DEFAULTS_KEY,
    fix_defaults,
    memory_of,
    uncertain_defaults,
    warn_of_defaults,
)
from .runs.composite import analyse, bare_program, leaves, set_options_for
from .runs.plan import dated, empty_data, finalized, own_metadata

_SITE_0_ON_THE_LEFT = {"braket": "Braket", "cirq": "Cirq", "pytket": "pytket"}


def analyze_counts(
    experiment: BaseExperiment, counts: CountsLike, *, bit_order: str | None = None
) -> ExperimentData:
    """Analyse the counts of an experiment's circuits, wherever they were run.

    It waits for the analysis, so its warnings and errors come from this call. The results name
    a backend only if the counts do, as a Qiskit ``Result`` does, and name
    qubits only if the experiment has others than 0, 1, 2 and so on.

    Args:
        experiment: One of this package's, or a composite of them. In another process, build it
            with the same arguments, seed and settings, or restore it from its ``config()``.
            Plain counts do not say which default depths a backend gave, so pass those too.
        counts: One entry for each circuit, in the order of ``circuits()``, ``to_qasm()`` and
            ``qutrit_circuits()``: a dictionary, a row of a table, or a result of Qiskit, Cirq,
            Braket or pytket; Qiskit's may each hold several circuits. A qutrit is one digit, its
            level, or the two bits of its pair.
        bit_order: "little" if the first bit or qutrit is on the right, as in Qiskit; "big" if it
            is on the left, as in Cirq, Braket, PennyLane and pytket. By default it is what a
            DataFrame's column of that name says, or else "little".

    Example:
        >>> from qiskit_xplat import QutritReadoutCalibration
        >>> counts = [{"0": 100}, {"1": 90, "0": 10}, {"2": 80, "1": 20}]
        >>> data = analyze_counts(QutritReadoutCalibration(1), counts)
        >>> data.analysis_results("readout_calibration", dataframe=True).value.iloc[0].matrices[0]
        array([[1. , 0.1, 0. ],
               [0. , 0.9, 0.2],
               [0. , 0. , 0.8]])
    """
    for leaf in leaves(instance(experiment, "experiment", BaseExperiment)):
        if isinstance(leaf, TemplateExperiment):
            leaf._check_circuits_are_known()
    given = list(counts) if isinstance(counts, Iterator) else counts
    rows, labels, bit_order = listed(given, bit_order)
    experiment = finalized(experiment.copy())
    _settle_defaults(experiment, labels)
    program = bare_program(experiment)
    if len(rows) != len(program) and (shots := _shots(rows)):
        # They may be of a run, whose calibration was fitted to its shots.
        as_run = set_options_for(experiment.copy(), shots)
        if len(rows) == len(longer := bare_program(as_run)):
            experiment, program = as_run, longer
    if len(rows) != len(program):
        raise XplatError(
            f"There are counts of {len(rows):,} circuits, but the {experiment.experiment_type} has "
            f"{len(program):,}. Give one entry for each circuit, in their order, with any "
            "calibration circuits among them."
        )
    metadata = list(map(program.metadata, range(len(program))))
    widths = [program.skeletons[kind].num_clbits for kind in program.skeleton_of_row]
    qutrits = [all(has_qutrits(leaf) for leaf, _ in _parts(experiment, own)) for own in metadata]
    levels = levels_read(rows, max(widths)) if isinstance(experiment, CountsLeakage) else 2
    bits = _as_bits(rows, widths, qutrits, bit_order, levels)
    _check_labels(labels, metadata)
    _check_bases(experiment, labels, metadata)
    if bit_order == "little" and any(
        width > 1 + of_qutrits for width, of_qutrits in zip(widths, qutrits, strict=True)
    ):
        _warn_of_the_tools_order(given)
    # The backend that an experiment was built for says nothing of where its circuits ran.
    placed = any(own.physical_qubits != tuple(range(own.num_qubits)) for own in leaves(experiment))
    _forget_backend(experiment)
    data = dated(empty_data(experiment), None)
    for own in own_metadata(data):
        own["placed"] = placed
        if isinstance(name := getattr(given, "backend_name", None), str):
            own["backend"] = name or None
    data.add_data(
        [
            {"counts": own, "metadata": label, "shots": sum(own.values()), "meas_level": 2}
            for own, label in zip(bits, metadata, strict=True)
        ]
    )
    return _analysed(data) if experiment.analysis else data


def _forget_backend(experiment: BaseExperiment) -> None:
    experiment._backend = None  # Its setter takes nothing but a backend.
    for child in getattr(experiment, "component_experiment", list)():
        _forget_backend(child)


def _settle_defaults(experiment: BaseExperiment, labels: Sequence[Any]) -> None:
    """Take a backend's defaults from the circuits that ran, or warn where they may differ."""
    confirmed = set()
    for label in labels:
        for leaf, own in _parts(experiment, label):
            if id(leaf) not in confirmed and _entry(own, "design") is not None:
                confirmed.add(id(leaf))
                fix_defaults(leaf, _entry(own, DEFAULTS_KEY) or {})
    for leaf in uncertain_defaults(experiment):
        if id(leaf) not in confirmed:
            warn_of_defaults(leaf)
            # A composite's rows are read from its circuits, which is no export to warn of.
            memory_of(leaf).hand_out(memory_of(leaf).defaults)


def _parts(experiment: BaseExperiment, metadata: Any) -> Iterator[tuple[BaseExperiment, Any]]:
    """Yield each experiment that has a part in a circuit, with that part's metadata."""
    if not hasattr(experiment, "component_experiment"):
        yield experiment, metadata
        return
    children = dict(enumerate(experiment.component_experiment()))
    places, parts = (_entry(metadata, f"composite_{key}") or () for key in ("index", "metadata"))
    for place, own in zip(places, parts, strict=False):
        if place in children:
            yield from _parts(children[place], own)


def _shots(rows: Sequence[Mapping[Any, Any]]) -> int:
    """Return the shots of the first circuit, or 0 if it has no counts."""
    try:
        return max(0, int(sum(rows[0].values())))
    except (IndexError, OverflowError, TypeError, ValueError):
        return 0


def _as_bits(
    rows: Sequence[Mapping[Any, Any]],
    widths: list[int],
    qutrits: list[bool],
    bit_order: str,
    qubit_levels: int,
) -> list[dict[str, int]]:
    """Return the counts as a run gives them: strings of bits, the first on the right."""
    first = qutrits.index(True) if any(qutrits) else None
    levels = first is not None and _has_levels(rows[first], widths[first] // 2, first)
    shapes = [
        (width // 2, 3) if levels and of_qutrits else (width, qubit_levels)
        for width, of_qutrits in zip(widths, qutrits, strict=True)
    ]
    found: dict[int, dict[str, int]] = {}
    for sites, dimension in dict.fromkeys(shapes):
        own = [shape == (sites, dimension) for shape in shapes]
        # Other circuits keep their places, so that a message has the right number.
        filled = [row if kept else {"0" * sites: 1} for row, kept in zip(rows, own, strict=True)]
        table = read_counts(filled, sites, dimension, bit_order=bit_order)
        spelled = (_on_pairs(table) if dimension > qubit_levels else table).to_counts()
        found |= {place: spelled[place] for place in np.flatnonzero(own).tolist()}
    return [found[place] for place in range(len(rows))]


def _has_levels(row: Mapping[Any, Any], num_qutrits: int, place: int) -> bool:
    """Say whether the counts of qutrits are their levels, or else the bits of their pairs."""
    if isinstance(row, TableRow):
        return len(row) != 1 << 2 * num_qutrits
    if not row:
        raise XplatError(f"Counts {place} are empty. Every circuit needs a shot.")
    try:
        width = key_width([row])
    except XplatError:
        raise XplatError(
            f"Counts {place} have numbers as outcomes, which can be levels or pairs of bits. Use "
            "strings or tuples of levels, or Cirq's result itself: its histogram() folds qutrits "
            "in base 2."
        ) from None
    if width not in (num_qutrits, 2 * num_qutrits):
        raise XplatError(
            f"Counts {place} have outcomes of width {width}, where {num_qutrits} levels or "
            f"{2 * num_qutrits} bits were expected. Keep leading zeros and drop other registers."
        )
    return width == num_qutrits


def _on_pairs(levels: OutcomeTable) -> OutcomeTable:
    pairs = np.stack([levels.digits & 1, levels.digits >> 1], axis=-1)
    return replace(levels, digits=pairs.reshape(len(pairs), -1), dimension=2)


def _check_bases(
    experiment: BaseExperiment, labels: Sequence[Any], expected: Sequence[Any]
) -> None:
    """Compare the Pauli letters that a table gives its circuits with their settings."""
    unitaries = cache(lambda leaf: leaf.experiment_options.settings.unitaries)
    for place, (label, metadata) in enumerate(zip(labels, expected, strict=True)):
        basis = label.get(BASIS)
        parts = list(_parts(experiment, metadata)) if basis else []
        if len(parts) != 1 or "setting" not in parts[0][1]:
            continue
        leaf, own = parts[0]
        if getattr(leaf.experiment_options.get("settings"), "ensemble", "global") == "global":
            continue
        pairs = zip(unitaries(leaf)[own["setting"]], basis, strict=False)
        # A basis is a Pauli's if its first vector is an eigenvector of that.
        if not all(
            len(u) == 2 and abs(u[0] @ Pauli(letter).to_matrix() @ u[0].conj()) > 0.99
            for u, letter in pairs
        ):
            raise XplatError(
                f"The table's basis for circuit {place} is not that of setting {own['setting']}. "
                "Check bit_order and the settings, and number the circuits as in circuits()."
            )


def _check_labels(labels: Sequence[Any], expected: Sequence[Mapping[str, Any]]) -> None:
    """Compare the results' metadata with the experiment's."""
    foreign = False
    for place, (label, own) in enumerate(zip(labels, expected, strict=True)):
        if "design" in own and _entry(label, "design") is not None:
            foreign |= label["design"] != own["design"]
            for key in sorted(own.keys() & label.keys() - {"design"}):
                if label[key] != own[key]:
                    raise XplatError(
                        f"Result {place} is of a circuit whose {key} is {label[key]!r}, where "
                        f"{own[key]!r} was expected. Keep the order of circuits(), and build the "
                        "experiment with the same arguments and seed."
                    )
    if foreign:
        warn(
            "The results are labelled as those of other circuits than the experiment's. Check "
            "that it was built with the same circuit, settings and seed."
        )


def _entry(mapping: object, key: str) -> Any:
    return mapping.get(key) if isinstance(mapping, Mapping) else None


def _warn_of_the_tools_order(given: Any) -> None:
    if isinstance(given, Sequence):
        tool = _SITE_0_ON_THE_LEFT.get(type(given[0]).__module__.partition(".")[0])
        if tool is not None:
            warn(
                f"The results are {tool}'s, which have the first bit on the left, but are read "
                "with it on the right. Pass bit_order='big', unless they were measured in reverse."
            )


def _analysed(data: ExperimentData) -> ExperimentData:
    # An analysis has a thread of its own, where a warning that is an error would be lost.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", XplatWarning)
        data = analyse(data.experiment.analysis, data).block_for_results()
    for item in caught:
        if issubclass(item.category, XplatWarning):
            warn(str(item.message))
        else:
            warnings.warn_explicit(item.message, item.category, item.filename, item.lineno)
    if data.analysis_status() == AnalysisStatus.ERROR:
        cause = data.analysis_errors().strip().rpartition(f"{XplatError.__name__}: ")[2]
        raise XplatError(f"The analysis of the counts failed. {cause}")
    return data
