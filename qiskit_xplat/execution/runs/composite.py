"""Programs for any experiment, `BatchExperiment` and `ParallelExperiment` included."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.exceptions import QiskitError
from qiskit_experiments.framework import (
    AnalysisStatus,
    BaseAnalysis,
    BaseExperiment,
    BatchExperiment,
    CompositeAnalysis,
    ExperimentData,
    ParallelExperiment,
)

from ...circuits.program import Program
from ...circuits.structure import active_qubits, registers_like
from ...core.arrays import FloatArray, IntArray
from ...core.errors import XplatError
from ..platforms.device import Device
from ..platforms.lookup import platform_of
from ..platforms.platform import Platform


def leaves(experiment: BaseExperiment) -> Iterator[BaseExperiment]:
    """Yield an experiment, or all those that a composite is made of."""
    if not hasattr(experiment, "component_experiment"):
        yield experiment
        return
    for child in experiment.component_experiment():
        yield from leaves(child)


def designs(experiment: BaseExperiment) -> list[Any]:
    """Return the design of each of the `leaves`; None for a stock experiment."""
    return [getattr(leaf, "_design", None) for leaf in leaves(experiment)]


def options_for(experiment: BaseExperiment, shots: int) -> list[dict[str, int]]:
    """Return the options that each of the `leaves` must change, to run with some shots."""
    found = designs(experiment)
    return [own.options_for(shots) if hasattr(own, "options_for") else {} for own in found]


def set_options_for(experiment: BaseExperiment, shots: int) -> BaseExperiment:
    """Fit a private copy of an experiment to its shots, and return it.

    The numbers become ordinary options, so its stored configuration gives the same rows.
    """
    for leaf, options in zip(leaves(experiment), options_for(experiment, shots), strict=True):
        if options:
            leaf.set_experiment_options(**options)
    _store_children(experiment)
    return experiment


def _store_children(experiment: BaseExperiment) -> None:
    """Make a composite's configuration name its own children, not those that it was copied from."""
    if not hasattr(experiment, "component_experiment"):
        return
    children = experiment.component_experiment()
    for name in ("__init_args__", "__init_kwargs__"):
        stored = getattr(experiment, name)
        if "experiments" in stored:
            setattr(experiment, name, stored | {"experiments": children})
    for child in children:
        _store_children(child)


def program_to_send(experiment: BaseExperiment, platform: Platform) -> Program:
    """Return an experiment's rows as they are submitted."""
    program = program_of(experiment)
    return replace(program, skeletons=list(map(platform.finished, program.skeletons)))


def program_to_read(experiment: BaseExperiment) -> Program:
    """Return the rows and bits of `program_to_send`, whatever has become of the device since."""
    return program_of(experiment, compiled=False)


def bare_program(experiment: BaseExperiment) -> Program:
    """Return the rows of an experiment's ``circuits()``."""
    if hasattr(experiment, "_labelled"):
        program: Program = experiment._labelled(Device(experiment.physical_qubits))
        return program
    return Program.from_circuits(experiment.circuits())


def program_of(experiment: BaseExperiment, compiled: bool = True) -> Program:
    """Return the rows that `_transpiled_circuits` would, without binding them."""
    for kind, combine in ((BatchExperiment, _batch), (ParallelExperiment, _parallel)):
        # A subclass that makes its circuits in another way is run as any stock experiment.
        if type(experiment)._transpiled_circuits is kind._transpiled_circuits:
            children = experiment.component_experiment()
            if not children:
                raise XplatError(f"The {experiment.experiment_type} has no experiments.")
            return combine(experiment, [program_of(child, compiled) for child in children])
    return _compiled(experiment) if compiled else _uncompiled(experiment)


def _compiled(experiment: BaseExperiment) -> Program:
    if hasattr(experiment, "_transpiled_program"):
        program: Program = experiment._transpiled_program()
        return program
    circuits = experiment._transpiled_circuits()
    if not circuits or any(circuit.parameters for circuit in circuits):
        raise XplatError(f"{experiment.experiment_type} must give circuits, with no parameters.")
    if experiment.backend is not None:
        platform = platform_of(experiment.backend)
        for circuit in circuits:
            platform.check(circuit)
    return Program.from_circuits(circuits)


def _uncompiled(experiment: BaseExperiment) -> Program:
    if not hasattr(experiment, "_labelled"):
        # A stock experiment may write its rows' metadata while it transpiles.
        with suppress(QiskitError):
            return _compiled(experiment)
    return Device(experiment.physical_qubits).compile(bare_program(experiment))


def _batch(experiment: BatchExperiment, programs: Sequence[Program]) -> Program:
    first_row = np.cumsum([0, *map(len, programs)])
    first_skeleton = np.cumsum([0, *(len(program.skeletons) for program in programs)])

    def angles(skeleton: int, rows: IntArray) -> FloatArray:
        child = int(np.searchsorted(first_skeleton, skeleton, side="right")) - 1
        own = skeleton - int(first_skeleton[child])
        return programs[child].angles(own, rows - first_row[child])

    def metadata(row: int) -> dict[str, Any]:
        child = int(np.searchsorted(first_row, row, side="right")) - 1
        return {
            "experiment_type": experiment.experiment_type,
            "composite_metadata": [programs[child].metadata(row - int(first_row[child]))],
            "composite_index": [child],
        }

    kinds = [program.skeleton_of_row + first_skeleton[k] for k, program in enumerate(programs)]
    skeletons = [skeleton for program in programs for skeleton in program.skeletons]
    return Program(skeletons, np.concatenate(kinds), angles, metadata)


def _parallel(experiment: ParallelExperiment, programs: Sequence[Program]) -> Program:
    children = experiment.component_experiment()
    table = np.full((max(map(len, programs)), len(programs)), -1)
    for child, program in enumerate(programs):
        table[: len(program), child] = program.skeleton_of_row
    combinations, kinds = np.unique(table, axis=0, return_inverse=True)
    members = [
        [(child, kind) for child, kind in enumerate(combination) if kind >= 0]
        for combination in combinations.tolist()
    ]
    skeletons = [
        _side_by_side([(programs[c].skeletons[k], children[c].physical_qubits) for c, k in parts])
        for parts in members
    ]

    def angles(skeleton: int, rows: IntArray) -> FloatArray:
        return np.hstack([programs[child].values(kind, rows) for child, kind in members[skeleton]])

    def metadata(row: int) -> dict[str, Any]:
        parts = members[kinds[row]]
        ends = np.cumsum([0, *(programs[c].skeletons[k].num_clbits for c, k in parts)]).tolist()
        return {
            "experiment_type": experiment.experiment_type,
            "composite_index": [child for child, _ in parts],
            "composite_metadata": [programs[child].metadata(row) for child, _ in parts],
            "composite_qubits": [list(children[child].physical_qubits) for child, _ in parts],
            "composite_clbits": [list(range(ends[k], ends[k + 1])) for k in range(len(parts))],
        }

    return Program(skeletons, kinds, angles, metadata)


def _side_by_side(parts: Sequence[tuple[QuantumCircuit, Sequence[int]]]) -> QuantumCircuit:
    circuits = [circuit for circuit, _ in parts]
    joint = QuantumCircuit(max(circuit.num_qubits for circuit in circuits))
    if any(circuit.has_control_flow_op() for circuit in circuits):
        # Each condition then finds its register, and no two registers share a bit.
        for place, circuit in enumerate(circuits):
            joint.add_register(*registers_like(circuit, f"part{place}"))
    elif size := sum(circuit.num_clbits for circuit in circuits):
        joint.add_register(ClassicalRegister(size, "c"))
    vector = iter(ParameterVector("joint", sum(c.num_parameters for c in circuits)))
    first_bit = 0
    for circuit, qubits in parts:
        part = circuit.assign_parameters([next(vector) for _ in circuit.parameters])
        own = {part.qubits[qubit] for qubit in qubits if qubit < part.num_qubits}
        part.data = [i for i in part.data if i.name != "delay" or own.issuperset(i.qubits)]
        if not active_qubits(part) <= set(qubits):
            raise XplatError(
                f"An experiment on qubits {list(qubits)} was routed through others, which a "
                "ParallelExperiment cannot allow. Give it connected qubits."
            )
        bits = range(first_bit, first_bit + part.num_clbits)
        joint.compose(part, range(part.num_qubits), bits, inplace=True)
        first_bit += part.num_clbits
    return joint


def job_boundaries(experiment: BaseExperiment, program: Program) -> list[int]:
    """Return the rows at which ``separate_jobs=True`` demands a new job."""

    def owner(node: BaseExperiment, metadata: dict[str, Any]) -> tuple[int, ...]:
        if not (isinstance(node, BatchExperiment) and node.experiment_options.separate_jobs):
            return ()
        [index], [inner] = metadata["composite_index"], metadata["composite_metadata"]
        return (index, *owner(node.component_experiment(index), inner))

    if not experiment.experiment_options.get("separate_jobs"):
        return []
    owners = [owner(experiment, program.metadata(row)) for row in range(len(program))]
    return [row for row in range(1, len(owners)) if owners[row] != owners[row - 1]]


def analyse(analysis: BaseAnalysis, data: ExperimentData) -> ExperimentData:
    """Start an analysis. If a composite's child fails, so does the whole, keeping the others."""
    if not isinstance(analysis, CompositeAnalysis):
        return analysis.run(data)
    children: list[ExperimentData] = []
    analysis = analysis.copy()
    _watch(analysis, children)
    data = analysis.run(data)

    def check_children(_: ExperimentData) -> None:
        failures = [
            f"The analysis of {child.experiment_type} on qubits "
            f"{child.metadata.get('physical_qubits')} failed: {child.analysis_errors()}"
            for child in children
            if child.analysis_status() == AnalysisStatus.ERROR
        ]
        if failures:
            raise XplatError("\n".join(failures))

    data.add_analysis_callback(check_children)
    return data


def _watch(analysis: CompositeAnalysis, children: list[ExperimentData]) -> None:
    """Collect the children's data, which a composite that flattens its results throws away."""
    split = analysis._component_experiment_data

    def split_and_keep(data: ExperimentData) -> list[ExperimentData]:
        parts: list[ExperimentData] = split(data)
        children.extend(parts)
        return parts

    analysis._component_experiment_data = split_and_keep
    for child in analysis.component_analysis():
        if isinstance(child, CompositeAnalysis):
            _watch(child, children)
