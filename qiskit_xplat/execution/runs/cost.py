"""What a run will cost."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import Backend
from qiskit_experiments.framework import BaseExperiment

from ...results.text import format_table
from ..platforms.limits import SECONDS_PER_JOB, two_qubit_gates
from .plan import make_plan


@dataclass(frozen=True)
class RunCost:
    """What a run submits.

    Attributes:
        circuits: Circuits, counting each row of angles.
        shots: Shots of all circuits together, as the sampler's twirling rounds them.
        jobs: The provider's jobs, or tasks.
        two_qubit_gates: Native two-qubit gates of all circuits together, for one shot of each.
        qpu_seconds: The billed time by IBM's formula; None for other vendors.
        expected_fidelity: For a `MirrorFidelity`, what the backend's reported errors predict.
        expected_error: About the standard error that the shots would then leave it with.
    """

    circuits: int
    shots: int
    jobs: int
    two_qubit_gates: int
    qpu_seconds: float | None
    expected_fidelity: float | None = None
    expected_error: float | None = None

    def __str__(self) -> str:
        rows = [
            ["circuits", f"{self.circuits:,}"],
            ["shots", f"{self.shots:,}"],
            ["jobs", f"{self.jobs:,}"],
            ["two-qubit gates", f"{self.two_qubit_gates:,}"],
        ]
        if self.qpu_seconds is not None:
            rows.append(["QPU time", f"about {self.qpu_seconds:,.0f} s"])
        if self.expected_error is not None:
            error = f"with an error of about {self.expected_error:.1g}"
            rows.append(["expected fidelity", f"{self.expected_fidelity:.3g}, {error}"])
        return format_table(rows)


def estimate_cost(
    experiment: BaseExperiment,
    backend: Backend | None = None,
    *,
    sampler: BaseSamplerV2 | None = None,
    **run_options: object,
) -> RunCost:
    """Return what `run_experiment` would submit with the same arguments, submitting nothing.

    It warns of broken qubits as the run would.

    Example:
        >>> from qiskit.circuit.library import CXGate
        >>> from qiskit_ibm_runtime.fake_provider import FakeManilaV2
        >>> from qiskit_xplat import SelectiveProcessTomography
        >>> experiment = SelectiveProcessTomography(CXGate(), "diagonal")
        >>> cost = estimate_cost(experiment, FakeManilaV2(), shots=1000)
        >>> cost.circuits, cost.shots, cost.jobs
        (36, 36000, 1)
    """
    backend_run = bool(run_options.pop("backend_run", None)) or None
    plan = make_plan(experiment, backend, sampler, run_options, backend_run)
    program, jobs = plan.program, len(plan.jobs) * len(plan.pieces)
    repeats = np.bincount(program.skeleton_of_row, minlength=len(program.skeletons))
    shots = sum(plan.request.executed(piece)[1] for piece in plan.pieces)
    seconds = [plan.platform.shot_seconds(circuit, plan.request) for circuit in program.skeletons]
    billed = (
        None
        if None in seconds
        else float(SECONDS_PER_JOB * jobs + shots * (repeats @ np.array(seconds)))
    )
    forecast = getattr(plan.experiment, "_forecast", lambda _: None)(len(program) * shots)
    fidelity, error = forecast or (None, None)
    return RunCost(
        circuits=len(program),
        shots=len(program) * shots,
        jobs=jobs,
        two_qubit_gates=int(repeats @ [two_qubit_gates(c) for c in program.skeletons]),
        qpu_seconds=billed,
        expected_fidelity=fidelity,
        expected_error=error,
    )
