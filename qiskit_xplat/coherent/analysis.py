"""Each gate's angles and fidelity from the data of coherent error tomography."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from qiskit_experiments.framework import AnalysisResultData, ExperimentData

from ..circuits.blocks import blocks_of
from ..circuits.storage import restored
from ..core.arrays import FloatArray
from ..execution.analysis import CountsAnalysis, description_of, result_row, run_source
from ..execution.calibration import measured_tables
from ..execution.repetition import with_notes
from ..results.conditions import CANCELS, Conditions
from ..results.gate_error import gate_error_columns
from ..results.text import gate_title
from .correction import Adjustments, adjustable_gates
from .design import PROTOCOL
from .diagnostics import RESOLVED, checks_of, findings_of
from .errors import CoherentErrors
from .estimates import gate_errors
from .fit import fitted
from .frames import Block
from .model import Model
from .settings import AXES, Settings

_ESTIMATOR = "fit of the whole error channel"
_REMOVED = "frame pulses whose errors are measured and removed, and whose SX sets the X axis"
_INCLUDED = "frame pulses that the backend rewrites, so that their errors are included"


class CoherentErrorTomographyAnalysis(CountsAnalysis):
    """The analysis of `CoherentErrorTomography`.

    The results are ``coherent_errors``, a `CoherentErrors`; ``process_fidelity``, which leaves out
    the gates in the column ``set_aside``; and ``corrected_fidelity``, which is what to expect after
    the correction. A result that fails a check has the quality "bad" and a ``warning``.

    Its option is ``plot``.
    """

    def _run_analysis(self, data: ExperimentData) -> tuple[list[AnalysisResultData], list[Any]]:
        description = description_of(data, PROTOCOL)
        cycle, settings = restored(description["cycle"]), Settings(**description["settings"])
        blocks = [Block.of(**fields) for fields in description["blocks"]]
        table, _ = measured_tables(data, len(settings.depths), cycle.num_qubits, 2)
        qubits = [[qubit] for qubit in description["physical_qubits"]]
        titles = [gate_title(block.name, block.order, qubits) for block in blocks]
        reported = description.get("reported_infidelities") or [None] * len(blocks)
        rewritten, gates, findings = bool(description.get("other_pulses")), [], []
        adjustable = adjustable_gates(cycle)
        for block, written, figure in zip(blocks, blocks_of(cycle, 2), reported, strict=True):
            fit = fitted(Model(block, settings), table.select(block.sites).dense())
            findings.append(
                findings_of(fit, _neighbours(block, blocks, settings, description), len(blocks))
            )
            adjustments = Adjustments(written, block.pulsed, adjustable.get(block.sites))
            gates.append(gate_errors(fit, adjustments, findings[-1], rewritten, figure))
        pulses = any(any(own.pulsed) for own in blocks) and (_INCLUDED if rewritten else _REMOVED)
        diagnostics = checks_of(titles, findings, len(description["depths"]), bool(pulses))
        diagnostics.warn()
        source = run_source(data, table.totals.sum(), CANCELS)
        source = with_notes(source, description.get("added_gates"), pulses)
        conditions = Conditions(_ESTIMATOR, diagnostics, (source,))
        errors = CoherentErrors(gates, cycle, description["depths"], conditions)
        beside: dict[str, Any] = {}
        if len(gates) == 1:
            beside = gate_error_columns(errors.process_fidelity, 2**cycle.num_qubits, reported[0])
        elif lost := [
            title for title, g in zip(titles, gates, strict=True) if RESOLVED in g.failed
        ]:
            beside = {"set_aside": "; ".join(lost)}
        return [
            result_row("process_fidelity", errors.process_fidelity, conditions, **beside),
            result_row("corrected_fidelity", errors.corrected_fidelity, conditions),
            result_row("coherent_errors", errors, conditions),
        ], [errors.plot()] if self._plotting else []


def _neighbours(
    block: Block, blocks: Sequence[Block], settings: Settings, description: Mapping[str, Any]
) -> dict[str, FloatArray]:
    """Return the state that each other qubit keeps in each circuit, along its own axis."""
    return {
        f"qubit {description['physical_qubits'][site]}": (AXES @ axis)[settings.inputs[:, site]]
        for other in blocks
        if other is not block
        for site, axis in zip(other.sites, other.axes, strict=True)
    }
